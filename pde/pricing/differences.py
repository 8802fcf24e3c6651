"""A derivative of a price, as a difference between solves on the very same meshes, with an error of its own.

A first derivative is (V_h(p + ε) − V_h(p))/ε. The step ε shrinks with h², so that Richardson's extrapolation
removes its first-order error along with the grid's, and the levels' distance measures both.

A second derivative needs a step so long that it spans the ripples of a free boundary, on every level. It is a
central difference D, taken twice,

    D = D(ε) + (D(ε) − D(2ε))/3,

and the whole of that correction counts as error. A derivative that is too rough goes on through `refine`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from grids.support.columns import ALL, Bools, Floats, Number, Rows, collapsed
from pde.engines import noiseless
from pde.engines.plan import SMOOTH_BUMP, PricingPlan
from pde.equation import Dynamics
from pde.grid import Grid
from pde.pricing.valuation import Valuation
from pde.problem import Problem
from pde.refinement import NOISE, SPOT, Estimate, Figure, Plan, PointValues, Tolerance, refine

DEFAULT_TOL = 0.01  # relative
NEGLIGIBLE = 1e-4  # of a Greek's natural unit: a smaller Greek is judged as if it were this large

# Bounds on the work for a Greek that no `greek_tol` asks for. Beyond them it is named in the message.
MAX_EXTRA_WORK = 70  # times that of the price's finest grid
MAX_WORK = 3e7  # node-steps

EXTRAPOLATED_BUMP = 5  # times a plan's own: a step whose error is extrapolated away can be longer
COARSEST_BUMP = 16  # times that, two doublings further down
ROUNDING = 1e-13  # of a figure

DERIVATIVE = Figure.SENSITIVITY  # the line of a solve in which a difference is handed to `refine`


class Greek(NamedTuple):
    """Columns. `settled` says that the error is within the tolerance."""

    value: Floats
    error: Floats
    settled: Bools


class Input(NamedTuple):
    """Something that a price depends on.

    Attributes:
        size: Its typical size, of which a step is a share. Far too small a one costs accuracy to rounding,
            and far too large a one to curvature; the error shows either. It is negative for a step down.
        moved: What is to be solved once it has moved by a step.
    """

    size: Callable[[Valuation], Number]
    moved: Callable[[Valuation, Number], tuple[Problem, Dynamics]]

    def step(self, valuation: Valuation, share: float) -> Number:
        """One number if the rows agree, so that those which share a table still do."""
        return share * collapsed(self.size(valuation))


class Stencil(NamedTuple):
    """Σ weights[k]·figure(p + k·ε) / ε^power."""

    weights: dict[int, float]
    figure: Figure = Figure.VALUE
    power: int = 1

    def quotient(self, at: Callable[[int], PointValues], step: Number, reach: int = 1) -> Floats:
        """On [point, row], with `reach` steps for ε. `at` gives the solve at each multiple of the step."""
        total = sum(weight * at(reach * multiple)[self.figure] for multiple, weight in self.weights.items())
        return np.asarray(total / (reach * step) ** self.power)


FORWARD = Stencil({1: 1.0, 0: -1.0})


def first_difference(
    valuation: Valuation, of: Input, unit: Number, tol: float | None, finer: int = 0
) -> Greek:
    """The slope of the value, from the price's own levels or so many `finer`."""
    plan = valuation.plan
    if plan is None or valuation.own_grid is not None:
        return _single_difference(valuation, of, unit, tol)
    last = min(valuation.level + finer, plan.last_level)
    share = EXTRAPOLATED_BUMP * plan.bump
    differences = _Differences(valuation, of, FORWARD, share, shrinks_from=plan.grid(last).steps)
    return differences.refined(last, unit, tol)


def central_difference(
    valuation: Valuation, of: Input, stencil: Stencil, share: float, unit: Number, tol: float | None
) -> Greek:
    """With a step of this `share` of the input's size. The price must have a mesh."""
    differences = _Differences(valuation, of, stencil, share)
    if valuation.own_grid is None:
        return differences.refined(valuation.level, unit, tol)
    solved = differences.solve(valuation.own_grid)[DERIVATIVE]
    return judged(solved[SPOT], solved[NOISE], unit, tol)


def longest_share(valuation: Valuation) -> float:
    """Of an input's size: the step of a first difference on the coarsest level."""
    return COARSEST_BUMP * EXTRAPOLATED_BUMP * _bump(valuation)


def _bump(valuation: Valuation) -> float:
    if valuation.plan is None:
        return SMOOTH_BUMP
    return valuation.plan.bump


@dataclass(frozen=True, slots=True)
class Continued:
    """A `Plan` that goes on from a price's own grids. What one Greek solves, the others find solved."""

    valuation: Valuation

    @property
    def plan(self) -> PricingPlan:
        assert self.valuation.plan is not None
        return self.valuation.plan

    @property
    def last_level(self) -> int:
        return self.plan.last_level

    def grid(self, level: int) -> Grid:
        return self.plan.grid(level)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.plan.estimate(levels)

    def part(self, rows: Rows) -> Self:
        if rows is ALL:
            return self
        return replace(self, valuation=self.valuation.part(np.asarray(rows)))

    def solve(self, grid: Grid) -> PointValues:
        return self.valuation.on_grid(grid)


@dataclass(frozen=True, slots=True)
class _Differences(Continued):
    """Its `solve` gives the derivative too."""

    input: Input
    stencil: Stencil
    share: float
    shrinks_from: int | None = None  # the time steps at which the step is that share; None if it always is

    def refined(self, last: int, unit: Number, tol: float | None) -> Greek:
        solved = [self.solve(self.grid(level)) for level in range(last - 2 * self.plan.doubling, last + 1)]
        unused = [solved[0]] * (last + 1 - len(solved))
        return refined(self.valuation, self, unused + solved, DERIVATIVE, unit, tol)

    def solve(self, grid: Grid) -> PointValues:
        share = self.share
        if self.shrinks_from is not None:
            share *= (self.shrinks_from / grid.steps) ** 2
        step = self.input.step(self.valuation, share)
        at = cache(partial(self._solve_moved, grid, step))
        derivative = self.stencil.quotient(at, step)
        if self.shrinks_from is None:
            correction = (derivative - self.stencil.quotient(at, step, reach=2)) / 3
            derivative = derivative + correction
            rounding = ROUNDING * np.abs(at(0)[self.stencil.figure, SPOT] / step**self.stencil.power)
            noise = np.abs(correction[SPOT]) + rounding
        else:
            noise = self._noise_of_short_step(grid, at(0), derivative, share, step)
        result = at(0).copy()
        result[DERIVATIVE] = derivative
        result[DERIVATIVE, NOISE] = noise
        return result

    def _solve_moved(self, grid: Grid, step: Number, multiple: int) -> PointValues:
        if multiple == 0:
            return self.valuation.on_grid(grid)
        return self.plan.rebind(*self.input.moved(self.valuation, multiple * step)).solve(grid)

    def _noise_of_short_step(
        self, grid: Grid, solved: PointValues, slopes: Floats, share: float, step: Number
    ) -> Floats:
        problem = self.valuation.problem
        misplaced = 0.0
        if any(layer.obstacle for layer in problem.layers):
            # A free boundary that lies off its place moves this derivative as it moves delta.
            deltas = solved[Figure.DELTA]
            spread_of_delta = np.ptp(deltas[:NOISE], axis=0) + deltas[NOISE] + 1e-300
            misplaced = np.ptp(slopes[:NOISE], axis=0) / spread_of_delta * deltas[NOISE]
        rounding = 4e-16 * (grid.nodes + grid.steps) ** 0.5 * np.abs(solved[Figure.VALUE, SPOT] / step)
        cut_off = 1e-9 * problem.scale * share / np.abs(step)
        return np.asarray(misplaced + rounding + cut_off)


def _single_difference(valuation: Valuation, of: Input, unit: Number, tol: float | None) -> Greek:
    """For a price that has no levels: on a grid of the user's own, or along the path without noise."""
    (value, _, gamma, _), errors = valuation.estimate
    share = _bump(valuation)
    step = of.step(valuation, share)
    problem, dynamics = of.moved(valuation, step)
    if valuation.plan is None or valuation.own_grid is None:
        moved_value = noiseless.values(problem, dynamics)
    else:
        moved_value = valuation.plan.rebind(problem, dynamics).solve(valuation.own_grid)[Figure.VALUE, SPOT]
    step = np.where(step == 0, np.inf, step)  # only for time, at expiry, when no date can come closer
    slope = (moved_value - value) / step
    # The noise that was left out changes by about its own size when an input does.
    noise = 2 * share * errors[Figure.VALUE] + 1e-15 * np.abs(value)
    is_alive = valuation.problem.expiry > 0
    error = 10 * share * np.abs(slope) + is_alive * noise / np.abs(step)
    if valuation.plan is None:
        slope = np.where(np.isnan(gamma) & is_alive, np.nan, slope)  # on a kink
    return judged(slope, error, unit, tol)


def refined(
    valuation: Valuation,
    plan: Plan,
    levels: list[PointValues],
    figure: Figure,
    unit: Number,
    tol: float | None,
) -> Greek:
    relative, size = tol or DEFAULT_TOL, valuation.problem.size
    last_level = plan.last_level if tol else _last_cheap_level(plan, len(levels) - 1)
    tolerance = Tolerance(np.full(size, relative * NEGLIGIBLE * unit), relative, figure, last_level)
    value, error = np.empty((2, size))
    for rows, _, estimate in refine(plan, tolerance, levels):
        value[rows], error[rows] = estimate.figures[figure], estimate.errors[figure]
    greek = judged(value, error, unit, tol)
    if greek.settled.all() or (first := plan.estimate(levels)) is None:
        return greek
    # Where finer grids only added noise, the first figure stands, with an error that reaches the last.
    first_error = np.maximum(first.errors[figure], 2 * np.abs(value - first.figures[figure]))
    noisier = ~greek.settled & (first_error < error)
    return judged(
        np.where(noisier, first.figures[figure], value), np.where(noisier, first_error, error), unit, tol
    )


def _last_cheap_level(plan: Plan, level: int) -> int:
    allowed = min(MAX_EXTRA_WORK * plan.grid(level).work, MAX_WORK)
    last = plan.last_level
    while level < last and plan.grid(level + 1).work <= allowed:
        level += 1
    return level


def judged(value: Floats, error: Floats, unit: Number, tol: float | None) -> Greek:
    allowed = (tol or DEFAULT_TOL) * np.maximum(np.abs(value), NEGLIGIBLE * unit)
    return Greek(value, np.where(np.isnan(value), np.nan, error), ~(error > allowed))
