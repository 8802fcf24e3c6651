"""European options on an arithmetic average A, in one dimension by Večeř's change of variables.

Let M be the spot over its forward, a martingale, and p(t) the share of E[A] that is fixed by the time t. With
M as the numeraire,

    y = p + (K − what is fixed so far)/(E[A]·M)      obeys      dy = −(y − p)·√v dB,

and A − K = E[A]·M·(1 − y) at expiry. So the value is e^(−∫r)·E[A]·u at y = K/E[A] today, where

    u_t + ½·v(t)·(y − p(t))²·u_yy = 0,      u = the payoff of an average of 1 at the strike y.

A past share of the average only lowers the strike. A floating strike has the same equation, in
y = E[A]/(the forward to expiry), both given the path so far; p is then the unfixed part of y, and u a payoff
of the spot at the strike y.

(Večeř, A new PDE approach for pricing arithmetic average Asian options, Journal of Computational Finance 4,
2001, whose z is 1 − y.) A fixing only changes p, so the march runs straight through all of them. It needs
returns whose law is the same at every spot, and so no local volatility and no cash dividend.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boundary.memory import Fixings, Mean
from boundary.payoff import StrikePayoff
from boundary.piecewise import Smoother
from grids.interpolation import interpolate, whole_span
from grids.space import SpaceMesh
from grids.support.columns import (
    ALL,
    Floats,
    Number,
    Rows,
    alike,
    amend,
    clamp,
    maximum,
    minimum,
    stack,
    take,
    within,
)
from grids.time import LIGHT_DAMPING, Interval
from pde.engines.one_factor.grid_family import SMOOTH, level_grid, usual_cells
from pde.engines.one_factor.motion import Lognormal
from pde.engines.one_factor.plan import chunk_rows, solve_in_chunks
from pde.engines.one_factor.scales import Scales, scales_of
from pde.engines.one_factor.time_steps import LEAST_SMOOTHING, LONGEST_LEAD, SMOOTH_POWER
from pde.engines.plan import SMOOTH_BUMP
from pde.engines.reductions.terms import terms_of
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels import layout
from pde.kernels.asian import march_average
from pde.problem import Problem
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    SPOT,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
    blank_point_values,
)
from pde.timeline import Timeline, timelines

# These shape the grids only, so a wrong one costs time.
WIDTH = 1.2  # of the mesh's concentration, in standard deviations of the average
WIDEST = 0.2  # in ln y. With much variance, u changes quickly just above p, which lies between 0 and 1
STEPS_A_CELL = 0.4
LONG_PERIOD = 0.05  # a variance between two fixings in which y can come close to p
NARROWEST = 1e-9  # in ln y; less is lost in rounding
LOWEST = -28.0  # ln y. Below it u is straight to within y, and weights as large as 1/y² overflow the sweep
LEAST_TO_COME = 1e-14  # the share that stands in for none, since y is measured in it
ESTIMATOR = ErrorEstimator()


class Averaging(NamedTuple):
    """How the average builds up. Arrays are [date or interval, row], from expiry back to today."""

    left: Floats  # years before expiry
    forwards: Floats  # over today's spot, at the late end of each interval, before that date's dividends
    unfixed: Floats  # the part of E[A]/S that is fixed on or after each interval's late end
    growth: Floats  # [row]: the part of E[A]/S that is not in the past
    forward: Floats  # [row]: to expiry, over today's spot
    period: Number | None  # of a continuous average, with its past
    is_floating: bool

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics, timeline: Timeline) -> "Averaging":
        left = timeline.time_left(problem, dynamics.kinks())
        carry = dynamics.rates.carry(problem.expiry - left)
        is_fixing, kept = np.zeros((len(left), 1)), np.ones(left.shape)
        memory, payoff = terms_of(problem)
        assert isinstance(memory, Mean)
        to_come = maximum(1 - memory.past_share, LEAST_TO_COME)
        for number, date in enumerate(timeline.dates):
            for _, index in date.conditions:
                condition = problem.top.conditions[index]
                if isinstance(condition, Fixings):
                    is_fixing[number] = 1.0
                elif number < len(left) - 1:  # a dividend of today's has left the spot already
                    jump = condition.spot_jump()
                    assert jump is not None
                    kept[number] *= jump.slope
        after = np.exp(carry) * np.cumprod(kept[::-1], axis=0)[::-1]
        forwards = (after / kept)[:-1]
        is_floating = payoff.strike is None
        if memory.period is not None:
            period = memory.period / to_come
            years = left[1:] - left[:-1]
            parts = forwards * years * _mean_growth(np.diff(carry, axis=0)) / period
            total = np.cumsum(parts, axis=0)
            elapsed = to_come - problem.expiry / period  # for theta: that moment was fixed at today's spot
            return cls(left, forwards, total - parts, total[-1] + elapsed, after[0], period, is_floating)
        total = np.cumsum(after * to_come * (is_fixing / is_fixing.sum()), axis=0)
        return cls(left, forwards, total[:-1], total[-1], after[0], None, is_floating)

    @property
    def is_continuous(self) -> bool:
        return self.period is not None

    def gap_at_kink(self, dynamics: Dynamics, intervals: Rows, left: Floats) -> Floats:
        """1 − p at the times `left`, each within the given interval."""
        unfixed = self.unfixed[intervals]
        if self.period is not None:
            ends, rates, expiry = self.left[:-1][intervals], dynamics.rates, dynamics.expiry
            fall = rates.carry(expiry - left) - rates.carry(expiry - ends)
            unfixed = unfixed + self.forwards[intervals] * (left - ends) * _mean_growth(fall) / self.period
        return 1 - unfixed / self.forward if self.is_floating else unfixed / self.growth

    @property
    def numeraire(self) -> Floats:
        """What u is a multiple of at expiry, as expected today, over today's spot."""
        return self.forward if self.is_floating else self.growth

    def start(self, problem: Problem) -> tuple[Floats, Floats]:
        """(a, b) such that y = a + b/S today."""
        memory, payoff = terms_of(problem)
        assert isinstance(memory, Mean)
        past = memory.past_share * memory.start
        if payoff.strike is None:
            return self.growth / self.forward, past / self.forward
        return np.zeros_like(self.growth), (payoff.strike - past) / self.growth


def _mean_growth(logs: Number) -> Floats:
    """The mean of e^x for x from 0 to `logs`."""
    logs = np.where(logs == 0, 1e-100, logs)
    return np.asarray(np.expm1(logs) / logs)


class Columns(NamedTuple):
    """What is fixed about each row's grids."""

    mesh: SpaceMesh  # in ln y
    powers: Floats  # with the leads, as `TimeMesh.times` takes them
    leads: Floats
    gauges: Floats  # [2, row]: the standard deviation of ln A, and the least error


@dataclass(frozen=True, slots=True)
class AsianPlan:
    problem: Problem
    dynamics: Dynamics
    timeline: Timeline
    averaging: Averaging
    columns: Columns
    cells: int  # on level 0
    intervals: tuple[Interval, ...]

    smooth = True
    doubling = 1
    bump = SMOOTH_BUMP
    grid_options = ()

    @property
    def last_level(self) -> int:
        return max(
            ESTIMATOR.first_level,
            int(math.log(Lognormal.needs.max_work / (self.cells * self.grid(0).steps), 4)),
        )

    def grid(self, level: int) -> Grid:
        return level_grid(self.cells, self.intervals, level)

    def solve(self, grid: Grid) -> PointValues:
        if self.problem.size > chunk_rows(grid):
            return solve_in_chunks(self, grid)
        nodes, values = self._march(grid)
        deviation, least_error = self.columns.gauges
        moves = np.exp(np.array(PROBE_OFFSETS)[:, None] * deviation)
        spots = self.problem.spot * moves
        constant, multiple = self.averaging.start(self.problem)
        moving = multiple / spots  # the part of y that moves with the spot
        y = constant / moves + moving
        u, slope, curvature = self._read(nodes, values, y)
        worth = self._worth()
        figures = blank_point_values(self.problem.size)
        figures[Figure.VALUE, :NOISE] = worth * spots * u
        figures[Figure.DELTA, :NOISE] = worth * (u - moving * slope)
        figures[Figure.GAMMA, :NOISE] = worth * moving * moving * curvature / spots
        rounding = 2e-16 * grid.nodes * worth * spots[SPOT] * (1 + np.abs(y[SPOT]))
        length = spots[SPOT] * deviation / 4
        figures[Figure.VALUE, NOISE] = least_error + rounding
        figures[Figure.DELTA, NOISE] = (least_error + rounding) / length
        figures[Figure.GAMMA, NOISE] = (least_error + rounding * grid.nodes) / length**2
        return figures

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return ESTIMATOR.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        """Today's values only, since later ones depend on the average so far."""
        nodes, values = self._march(grid)
        constant, multiple = self.averaging.start(self.problem)
        if multiple.item() > 0:
            spots = multiple / (nodes[nodes > constant][::-1, None] - constant)
        else:  # the value is a straight line
            spots = self.problem.spot * np.geomspace(0.1, 10, 101)[:, None]
        u = self._read(nodes, values, constant + multiple / spots)[0]
        return Surface(np.zeros(1), spots.T, (self._worth() * spots * u).T)

    def operator(self, grid: Grid) -> None:
        """Its equation is not in the spot."""

    def part(self, rows: Rows) -> "AsianPlan":
        if rows is ALL:
            return self
        dynamics, averaging, columns = take((self.dynamics, self.averaging, self.columns), rows)
        problem = self.problem.part(rows)
        return amend(self, problem=problem, dynamics=dynamics, averaging=averaging, columns=columns)

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "AsianPlan":
        averaging = Averaging.of(problem, dynamics, self.timeline)
        return amend(self, problem=problem, dynamics=dynamics, averaging=averaging)

    def _read(self, nodes: Floats, values: Floats, y: Floats) -> Floats:
        """u and its two derivatives. Where y ≤ 0 the past alone has reached the strike."""
        found = interpolate(nodes, values, np.where(y > 0, y, nodes[0]))
        is_call = float(terms_of(self.problem)[1].sign > 0)
        return np.where(y > 0, found, is_call * np.stack((1 - y, -np.ones_like(y), np.zeros_like(y))))

    def _worth(self) -> Floats:
        """Today's worth of the numeraire, for each unit of the spot."""
        return np.asarray(
            self.averaging.numeraire * np.exp(-self.dynamics.rates.interest(self.problem.expiry))
        )

    def _march(self, grid: Grid) -> tuple[Floats, Floats]:
        """y and u today, as [node, row]."""
        mesh, (space, powers, leads, _) = grid.time_mesh(self.intervals), self.columns
        left = mesh.times(self.averaging.left, powers if grid.grading else np.ones_like(powers), leads)
        schedule = np.zeros((2, *left.shape))
        schedule[layout.Schedule.VARIANCE] = self.dynamics.variance_left(left)
        middles = (left[1:] + left[:-1]) / 2
        schedule[layout.Schedule.DRIFT, 1:] = 1 - self.averaging.gap_at_kink(
            self.dynamics, mesh.interval[1:], middles
        )

        nodes = np.exp(space.nodes(grid.nodes - 1, self.cells)[0])
        in_y = StrikePayoff.vanilla(-terms_of(self.problem)[1].sign, 1.0)
        values = Smoother(nodes, grid.smoothing).join(in_y.at_expiry())
        march_average(nodes, values, whole_span(*nodes.shape), mesh.explicit, schedule)
        return nodes, values


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, AsianPlan]]:
    for rows, timeline in timelines(problem, dynamics.kinks()):
        part, its_dynamics = problem.part(rows), take(dynamics, rows)
        averaging = Averaging.of(part, its_dynamics, timeline)
        columns, counts = _design(
            part, its_dynamics, averaging, scales_of(part, its_dynamics, take(tol, rows))
        )
        for same in alike(np.vstack((counts, columns.leads == 0))):
            cells, *steps = counts[:, same][:, 0].tolist()
            restarts = (columns.leads[:, same][:, 0] == 0).tolist()
            *later, earliest = map(Interval, steps, restarts)
            intervals = (*later, earliest._replace(final_damping=LIGHT_DAMPING))
            plan = AsianPlan(part, its_dynamics, timeline, averaging, columns, cells, intervals)
            yield within(rows, same), plan.part(same)


def _design(
    problem: Problem, dynamics: Dynamics, averaging: Averaging, scales: Scales
) -> tuple[Columns, Floats]:
    """With the cells of level 0, and then its steps in each interval, as [1 + interval, row]."""
    left = averaging.left
    variances = np.maximum(np.diff(dynamics.variance_left(left), axis=0), 0.0)
    late, early = (averaging.gap_at_kink(dynamics, ALL, ends) for ends in (left[:-1], left[1:]))
    at_kink = variances * (late * late + late * early + early * early) / 3  # ∫(1 − p)² dW
    so_far = np.cumsum(at_kink, axis=0)

    # A kink that is too far away to matter needs no narrow mesh, in which rounding would spoil gamma.
    constant, multiple = averaging.start(problem)
    y = constant + multiple / problem.spot
    start = np.log(np.where(y > 0, y, 1.0))
    deviation = np.maximum(np.sqrt(so_far[-1]), np.clip(np.abs(start) / 20, NARROWEST, 0.01))
    mesh = _space_mesh(start, deviation, scales, variances * (late != 0), late, averaging.is_continuous)
    demand = scales.demand * deviation / maximum(scales.deviation, NARROWEST)
    cells = usual_cells(mesh.length()) * SMOOTH.fineness(demand) // 4

    # The kink spreads as the root of its variance, and the steps follow that, or else the variance itself.
    before = so_far - at_kink
    leads = np.minimum(np.sqrt(before / (so_far + 1e-300)), LONGEST_LEAD) * (
        before > LEAST_SMOOTHING * at_kink
    )
    leads[1:] = np.where(at_kink[1:] > 0, leads[1:], LONGEST_LEAD)
    spread = (np.sqrt(so_far) - np.sqrt(before)) / deviation
    shares = np.maximum(spread, (late + early != 0) * variances / (variances.sum(axis=0) + 1e-300))
    if averaging.is_continuous:  # p moves on, even where there is little variance
        shares = np.maximum(shares, np.abs(early - late))
    # The two damped steps of a restart must lie in its own interval, or level 0 is not like the others.
    steps = np.maximum(np.rint(STEPS_A_CELL * cells * shares), 1 + (leads == 0))
    powers = np.full(left.shape, SMOOTH_POWER)
    powers[-1] = 1.0
    if averaging.is_continuous and not averaging.is_floating:
        powers[0] = 1.0  # the diffusion at the kink starts from nothing, which grades the steps
    gauges = stack(problem.size, deviation, scales.least_error)
    return Columns(mesh, powers, leads, gauges), np.vstack((cells, steps)).astype(np.int64)


def _space_mesh(
    start: Floats, deviation: Floats, scales: Scales, variances: Floats, to_come: Floats, is_continuous: bool
) -> SpaceMesh:
    """ln y spreads no further than the log spot, so the edges lie where a European's would."""
    reach = maximum(scales.down, deviation)
    kink = clamp(0.0, start - reach, start + reach)
    low = minimum(maximum((start - reach + kink) / 2, LOWEST), start - minimum(deviation, 1.0))
    high = maximum((start + reach + kink) / 2, start + deviation)
    terms = [kink, minimum(WIDTH * deviation, WIDEST), 1.0]
    # In a long period y − p is lognormal, and so gathers just above p.
    for interval in np.flatnonzero(variances[:-1].max(axis=1) > LONG_PERIOD) if not is_continuous else ():
        fixed, spread = np.maximum(1 - to_come[interval], 1e-9), np.sqrt(variances[interval])
        weight = 0.3 * np.clip(variances[interval] / LONG_PERIOD - 1, 0.0, 1.0) * (fixed > 1e-9)
        terms += [np.log(fixed), 0.3 * np.exp(-2 * spread), weight]
    # The kink is slow to spread, since y − p starts near 0 there. Off a node it would make the levels wobble.
    size, margin = len(start), (high - low) / 8
    required = stack(size, low, clamp(kink, low + margin, high - margin), high)
    return SpaceMesh(required, stack(size, *terms).reshape(-1, 3, size))
