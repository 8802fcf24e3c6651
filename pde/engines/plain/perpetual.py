"""A perpetual option, as a stationary problem in x = ln(S/K):

    max(a·V_xx + (μ − a)·V_x − r·V, payoff − V) = 0,      a = ½σ², μ = r − q.

McKean (Industrial Management Review 6, 1965) solves it for a constant σ. A payoff that grows with the spot
is solved for u = V/(1 + eˣ), which stays bounded however wide the mesh. The exercise boundary never moves,
so it is found first, and then kept on a node: the error falls regularly, and a bump gives a clean derivative.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from boundary.bounds import OBSTACLE, Bound
from boundary.conditions import Dirichlet, Edge, Open
from boundary.payoff import FunctionPayoff
from grids.breaks import find_breaks
from grids.fields import Field, x_of
from grids.support.columns import Floats, Number, Rows, amend, take
from grids.support.errors import InputError, require
from pde.engines.plain.plan import PlainPlan
from pde.engines.plan import SMOOTH_BUMP
from pde.engines.surface import FreeBoundary, Surface
from pde.equation import Breaks, Coefficients, Dynamics, Terms
from pde.grid import Grid
from pde.market import NO_RATES
from pde.meshing.features import merged
from pde.problem import Layer, Problem
from pde.refinement import NOISE, PROBE_OFFSETS, Estimate, Figure, PointValues

REACH = 25.0  # of the mesh beyond the spot and the strike, in x. Influence falls only as a power of the spot.
VIEW = 15.0  # likewise, of what is shown
SEARCH = 6.0  # and of the search for a function's breaks
BOUNDARY_LEVELS = (5, 7)  # at which the exercise boundary is found
SPANS = np.array([0.0, *np.geomspace(1e-3, 100, 200)])  # years, over which the model must stay the same


@dataclass(frozen=True, slots=True)
class PerpetualPlan:
    """A `PricingPlan` of one row. Its `stationary` plan has the exercise boundary among its breaks."""

    problem: Problem
    dynamics: Dynamics
    stationary: PlainPlan
    first: PlainPlan  # before any bump, whose meshes are kept
    cut_off: Floats  # [Figure, 1]

    smooth = False
    doubling = 1
    bump = 10 * SMOOTH_BUMP
    grid_options = ("exercise_method",)

    @property
    def last_level(self) -> int:
        return self.first.last_level

    def grid(self, level: int) -> Grid:
        """The steps mean nothing here, but a Greek scales its bump by them."""
        return replace(self.first.grid(level), steps=1 << level)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.first.estimate(levels)

    def part(self, rows: Rows) -> Self:
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> Self:
        stationary = _InLogSpot(problem.row(0), take(dynamics, 0)).plan()
        return amend(self, problem=problem, dynamics=dynamics, stationary=stationary)

    def operator(self, grid: Grid) -> None:
        raise InputError("discretize shows no matrix for a perpetual option. Give a finite expiry.")

    def solve(self, grid: Grid) -> PointValues:
        if self.stationary is not self.first:  # the same nodes, stretched a little to follow the boundary
            grid = replace(grid, mesh=lambda low, high, count: self.first.axes[0].nodes(count))
        stationary = amend(self.stationary, axes=(self.stationary.axes[0]._replace(spread=self._spread),))
        solved = stationary.solve(grid)
        solved[:, NOISE] += self.cut_off

        change = _InLogSpot(self.problem.row(0), take(self.dynamics, 0))
        x = np.clip(stationary.points[0] + self._spread * np.array([*PROBE_OFFSETS, 0.0]), *change.ends)[
            :, None
        ]
        spots, weight = change.spots(x), change.weight(x)
        u, slope, curvature = solved[: Figure.GAMMA + 1]
        result = np.zeros(solved.shape)
        # The weight's own derivatives in x are weight − 1. Noise adds up, whatever its sign.
        sign = np.where(np.arange(NOISE + 1) == NOISE, 1.0, -1.0)[:, None]
        result[Figure.VALUE] = weight * u
        result[Figure.DELTA] = (weight * slope + (weight - 1) * u) / spots
        result[Figure.GAMMA] = (weight * curvature + (weight - 1 + sign) * slope) / spots**2
        return result

    def surface(self, grid: Grid) -> Surface:
        """It has the one time 0."""
        change = _InLogSpot(self.problem.row(0), take(self.dynamics, 0))
        (found,) = self.stationary.surfaces(grid)
        x = found.spots[0]
        shown = (change.view[0] <= x) & (x <= change.view[1])
        boundary = found.exercise_boundary
        if boundary is not None:
            # A region that begins only at the far end of the mesh is none: the holder would wait for ever.
            is_seen = (boundary.lower < change.view[1]) & (boundary.upper > change.view[0])
            edges = (
                np.where(is_seen, change.spots(each), np.nan) for each in (boundary.lower, boundary.upper)
            )
            boundary = FreeBoundary(found.times, next(edges), next(edges))
        values = found.values * change.weight(x)
        return Surface(found.times, change.spots(x)[None, shown], values[:, shown], None, boundary)

    @property
    def _spread(self) -> float:
        return self.first.axes[0].spread


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, PerpetualPlan]]:
    for row in range(problem.size):
        rows = np.array([row])
        try:
            _require_timeless(problem.row(row), take(dynamics, row))
            stationary = _InLogSpot(problem.row(row), take(dynamics, row)).plan()
            cut_off = sum(
                stationary.cut_off(0.1 * float(take(tol, row))).values(), np.zeros((len(Figure), 1))
            )
        except InputError as error:
            raise error.among(rows) from None
        yield rows, PerpetualPlan(problem.part(rows), take(dynamics, rows), stationary, stationary, cut_off)


def _require_timeless(problem: Problem, dynamics: Dynamics) -> None:
    message = "a perpetual option is not supported with {}. Give a finite expiry."
    require(dynamics.factor is None, message, "a model of two factors")
    require(dynamics.jumps is None, message, "jumps")
    require(dynamics.rates.is_flat, message, "a curve of rates")
    require(problem.spot > 0, message, "a spot of 0")
    if dynamics.variance is not None:
        tables: list[Any] = [np.diff(dynamics.variance.variance(SPANS)) / np.diff(SPANS)]
    else:
        found = dynamics.at(SPANS, problem.spot * np.exp(np.linspace(-1, 1, 9)))
        tables = [np.atleast_2d(each) for each in (*found.diffusion, *found.convection, found.decay)]
    is_steady = all(np.allclose(table, table[0], rtol=1e-9, atol=0) for table in tables)
    require(is_steady, message, "a model that changes with time")


class _InLogSpot:
    """The change of variables, for one row."""

    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        self.problem = problem
        self.dynamics = dynamics
        self.layer = problem.top
        self.level = float(self.layer.strike or problem.spot)
        self.today = float(np.log(problem.spot / self.level))
        ends = [min(self.today, 0.0) - REACH, max(self.today, 0.0) + REACH]
        self.view = [ends[0] + REACH - VIEW, ends[1] - REACH + VIEW]
        self.barriers = {}
        for barrier in sorted(self.layer.barriers, key=lambda each: -each.side * float(each.level)):
            self.barriers[int(barrier.side > 0)] = barrier
            ends[barrier.side > 0] = float(np.log(barrier.level / self.level))
        self.ends = (ends[0], ends[1])
        far, near = np.abs(self.layer.payoff.at_expiry().at(self.spots(np.array([ends[1], ends[1] - 10]))))
        self.grows = bool(far > 10 * near and 1 not in self.barriers)

    def spots(self, x: Floats) -> Floats:
        return self.level * np.exp(x)

    def weight(self, x: Floats) -> Floats:
        return 1 + self.grows * np.exp(x)

    def plan(self) -> PlainPlan:
        """The boundary is found twice, the second time on a mesh that concentrates there."""
        jumps, breaks = self._jumps(), self._breaks()
        plan = self._plan_with(merged(self.ends, jumps, breaks))
        for level in BOUNDARY_LEVELS if self.layer.obstacle else ():
            boundary: Any = plan.surfaces(plan.grid(level))[0].exercise_boundary
            places = np.append(boundary.lower, boundary.upper)
            in_view = places[(self.view[0] < places) & (places < self.view[1])]
            plan = self._plan_with(merged(self.ends, jumps, [*breaks, *in_view.tolist()]))
        return plan

    def _plan_with(self, breaks: Breaks) -> PlainPlan:
        def terminal(spots: Floats) -> Floats:
            x = x_of(spots, self.ends)
            return np.asarray(self.layer.payoff.at_expiry().at(self.spots(x)) / self.weight(x))

        bounds = (
            () if self.layer.obstacle is None else (Bound(OBSTACLE, Field("the payoff", self._obstacle)),)
        )
        layer = Layer(FunctionPayoff(terminal, ()), bounds=bounds, edges=((self._edge(0), self._edge(1)),))
        dynamics = Dynamics(
            NO_RATES, np.inf, terms=(Terms((self._coefficients,)),), domain=(self.ends,), places=(breaks,)
        )
        return PlainPlan.of(Problem((layer,), np.array([[self.today]]), np.inf, self.problem.scale), dynamics)

    def _obstacle(self, x: Floats, time: float = 0.0) -> Floats:
        assert self.layer.obstacle is not None
        return np.asarray(self.layer.obstacle.floor(0.0, 1.0).at(self.spots(x)) / self.weight(x))

    def _edge(self, end: int) -> Edge:
        """On a barrier the holder gets what it pays, or exercises just before the hit."""
        if (barrier := self.barriers.get(end)) is None:
            return Open()
        assert barrier.pays is not None
        x = np.array([self.ends[end]])
        paid = barrier.pays.at(barrier.level) / self.weight(x)
        if self.layer.obstacle is not None:
            paid = np.maximum(paid, self._obstacle(x))
        return Dirichlet(float(paid[0]))

    def _coefficients(self, times: Floats, x: Floats) -> Coefficients:
        dynamics, rates = self.dynamics, self.dynamics.rates
        if dynamics.variance is None:
            found = dynamics.at(np.zeros(1), self.spots(x))
        else:
            found = Coefficients((dynamics.variance.variance(1.0) / 2,), (0.0,))
        nothing = np.zeros((1, len(x)))
        diffusion = found.diffusion[0] + nothing
        drift = found.convection[0] + dynamics.earns_carry * rates.carry(1.0)
        share = 1 - 1 / self.weight(x)  # both derivatives of the weight, over the weight
        convection = drift - diffusion + 2 * diffusion * share
        decay = found.decay + rates.interest(1.0) - drift * share + nothing
        return Coefficients((diffusion,), (convection,), nothing, decay, nothing)

    def _breaks(self) -> list[float]:
        if (payoff := self.problem.function_payoff) is None:
            return [0.0]
        return (
            self._found_in(payoff.function)
            if payoff.breaks is None
            else np.log(np.divide(payoff.breaks, self.level)).tolist()
        )

    def _jumps(self) -> list[float]:
        if self.dynamics.variance is not None:
            return []
        return self._found_in(lambda spots: np.log(self._diffusion(spots) + 1e-300))

    def _diffusion(self, spots: Floats) -> Floats:
        return np.ravel(self.dynamics.at(np.zeros(1), spots).diffusion[0] + 0 * spots)

    def _found_in(self, function: Any) -> list[float]:
        low, high = self.problem.spot * np.exp([-SEARCH, SEARCH])
        return list(np.log(np.divide(find_breaks(function, low, high).places, self.level)).tolist())
