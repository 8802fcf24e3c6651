"""Lookbacks and floating strikes that watch the spot continuously, in the ratio z = state/spot.

With the share as numeraire the value is S·U(t, z), where

    U_t + ½·v·z²·U_zz − (r − q)·z·U_z + a(t)·f(z)·U_z − q·U = 0.

A mean is drawn to the spot at the rate a = 1/(the years that it covers so far), with f = 1 − z if it is
arithmetic and −z·ln z if it is geometric (Hansen and Jørgensen, Management Science 46, 2000). An extreme has
a = 0 and lives on one side of z = 1, where U_z = 0: a record that is about to be broken is worth nothing
(Goldman, Sosin and Gatto, Journal of Finance 34, 1979). Exercise pays ±(1 − z). Jumps add their usual term.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from boundary.memory import Extreme, Mean
from boundary.payoff import LinearPayoff, Payoff, StrikePayoff
from boundary.piecewise import Line, Piece, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.regions import ExerciseRegion
from grids.space import SpaceMesh
from grids.support.columns import Floats, Number, Rows, amend, take
from grids.support.errors import require
from grids.time import HEAVY_DAMPING, Interval
from pde.engines.jumps.limits import require_moderate_jumps, require_noise, require_stable_steps
from pde.engines.one_factor.grid_family import level_grid, usual_cells
from pde.engines.one_factor.jump_plan import (
    DEEPEST_FALL,
    LANDING_WEIGHT,
    MAX_NODES,
    MAX_PRODUCTS,
    STEPS_A_JUMP,
)
from pde.engines.one_factor.scales import scales_of
from pde.engines.plan import FREE_BOUNDARY_BUMP, SMOOTH_BUMP
from pde.engines.reductions.continuous_stepper import YOUNG, RatioStepper
from pde.engines.reductions.substitution import Jet, Substitution
from pde.engines.reductions.terms import paying, state_today, terms_of, with_strike_as_extreme
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.jump_reach import jump_reach
from pde.problem import Problem
from pde.refinement import ErrorEstimator, Estimate, PointValues
from pde.rollback import roll_back
from pde.timeline import Timeline, timelines

MAX_WORK = 8e6  # node-steps of the finest level, whose table must fit in memory

# These shape the grids only, so a wrong one costs time.
WIDTH = 0.5  # of the mesh's concentration at z = 1, in standard deviations
GRADING = 2.0  # of the steps after a kink, which spreads as the root of the time
STEPS_A_CELL = 0.6
FEWEST_CELLS = 24


@dataclass(frozen=True, slots=True)
class RatioDividend(StepCondition):
    """The spot keeps the share `kept`, so U(t⁻, z) = kept·U(t⁺, z/kept). It drags a minimum down with it."""

    times: tuple[Number, ...]
    kept: Number
    is_minimum: bool

    order = Order.DIVIDEND

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        if self.is_minimum:
            value = value.replaced(1, 1.0, Piecewise.line(value.at(1.0)))
        return value.composed(Line(0.0, 1 / self.kept)).map(lambda piece: _Scaled(piece, self.kept))


@dataclass(frozen=True, slots=True)
class _Scaled:
    piece: Piece
    multiple: Number

    def at(self, ratios: Any) -> Any:
        return self.multiple * self.piece.at(ratios)


def substitute(problem: Problem, dynamics: Dynamics) -> Substitution:
    """The problem in z, which takes the place of the spot."""
    problem, offset = with_strike_as_extreme(problem, dynamics)
    memory, payoff = terms_of(problem)
    paid: Payoff = StrikePayoff.vanilla(-payoff.sign, 1.0)
    if isinstance(memory, Extreme):  # it is always in the money
        paid = LinearPayoff(Line(-memory.side, memory.side))

    is_minimum = isinstance(memory, Extreme) and memory.side < 0
    conditions = []
    for condition in problem.top.conditions:
        jump = condition.spot_jump()
        conditions.append(
            condition if jump is None else RatioDividend(condition.times, jump.slope, is_minimum)
        )
    layer = paying(amend(problem.top, conditions=tuple(conditions)), paid, 1.0)
    spot = Jet(problem.spot, 1.0)
    ratio = state_today(problem).over(spot)
    in_ratio = amend(problem, layers=(layer,), spot=ratio.value, scale=np.maximum(ratio.value, 1.0))
    return Substitution(in_ratio, dynamics, ratio, spot, offset)


@dataclass(frozen=True, slots=True)
class RatioPlan:
    """One row, whose weights are tabulated."""

    problem: Problem
    dynamics: Dynamics
    timeline: Timeline
    region: ExerciseRegion
    mesh: SpaceMesh  # in ln z
    cells: int  # on level 0
    intervals: tuple[Interval, ...]
    gauges: Floats  # as a `GridFamily`'s
    powers: Floats  # as `TimeMesh.times` takes them

    doubling = 1
    grid_options = ()

    @property
    def estimator(self) -> ErrorEstimator:
        is_smooth = self.region != ExerciseRegion.ANYWHERE
        return ErrorEstimator(smooth=is_smooth, irregular=True, wobbles=self.problem.top.exercise is not None)

    @property
    def smooth(self) -> bool:
        return self.estimator.smooth

    @property
    def bump(self) -> float:
        return FREE_BOUNDARY_BUMP if self.problem.has_obstacle else SMOOTH_BUMP

    @property
    def last_level(self) -> int:
        coarsest = self.grid(0)
        allowed = math.log(MAX_WORK / coarsest.work, 4)
        if self.dynamics.jumps is not None:  # their matrix is dense
            allowed = min(allowed, math.log(MAX_PRODUCTS / 8 / (coarsest.nodes * coarsest.work), 8))
        return max(self.estimator.first_level, int(allowed))

    def grid(self, level: int) -> Grid:
        return level_grid(self.cells, self.intervals, level)

    def solve(self, grid: Grid) -> PointValues:
        return self._march(grid).point_values(self.gauges)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.estimator.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        return self._march(grid, keep_history=self.problem.has_obstacle).surface()

    def operator(self, grid: Grid) -> None:
        """Its equation is not in the spot."""

    def part(self, rows: Rows) -> "RatioPlan":
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "RatioPlan":
        return replace(self, problem=problem.row(0), dynamics=take(dynamics, 0))

    def _march(self, grid: Grid, keep_history: bool = False) -> RatioStepper:
        if self.dynamics.jumps is not None:
            require(
                grid.nodes <= MAX_NODES, "nodes is {}. With jumps the limit is {}.", grid.nodes, MAX_NODES
            )
            require_stable_steps(self.dynamics, grid)
        ratios = np.exp(self.mesh.nodes(grid.nodes - 1, self.cells)[0])
        dates = self.timeline.time_left(self.problem, self.dynamics.kinks())
        steps = grid.time_mesh(self.intervals)
        left = steps.times(dates, self.powers if grid.grading else np.ones_like(self.powers))
        stepper = RatioStepper(
            self.problem, self.dynamics, grid, ratios, steps, left, self.region, keep_history
        )
        roll_back(self.problem, self.timeline, stepper)
        return stepper


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, RatioPlan]]:
    for row in range(problem.size):
        yield np.array([row]), _plan(problem.row(row), take(dynamics, row), float(take(tol, row)))


def _plan(problem: Problem, dynamics: Dynamics, tol: float) -> RatioPlan:
    ((_, timeline),) = timelines(problem, dynamics.kinks())
    scales = scales_of(problem, dynamics.between_jumps(), tol)
    deviation, travel = float(scales.deviation), float(scales.travel)
    dividends = (each for each in problem.top.conditions if isinstance(each, RatioDividend))
    reach = float(scales.up + travel - sum(np.log(each.kept) * len(each.times) for each in dividends))
    if dynamics.jumps is not None:
        require_moderate_jumps(dynamics)
        require_noise(problem, deviation / math.sqrt(deviation**2 + dynamics.jump_variance()), "vol")
        rarity = math.log(problem.scale / scales.least_error)
        reach += min(jump_reach(dynamics, rarity).round_trip, DEEPEST_FALL)
    start = float(scales.log_spot)
    ends = [min(start, 0.0) - reach, 0.0, max(start, 0.0) + reach]
    if isinstance(problem.memory, Extreme):
        ends = ends[1:] if problem.memory.side > 0 else ends[:2]
    # Against a strong drift, diffusion reaches only a little way from z = 1.
    width = min(deviation, 1.5 * deviation**2 / (travel + 1e-300), 1.0)
    concentrations = [(0.0, WIDTH * width, 1.0)]
    if dynamics.jumps is not None:  # where they land
        concentrations.append((0.0, math.sqrt(dynamics.jumps.log_moments()[1]) + width, LANDING_WEIGHT))
    mesh = SpaceMesh(np.array(ends)[:, None], np.array(concentrations)[:, :, None])
    cells = max(int(usual_cells(mesh.length().item())), FEWEST_CELLS)

    # A date's kink spreads as the root of the time, so a short interval takes more than its share of steps.
    left = timeline.time_left(problem, dynamics.kinks())[:, 0]
    lengths = np.maximum(np.diff(left) / problem.expiry, np.diff(dynamics.variance_left(left)) / deviation**2)
    intervals = []
    for number, length in enumerate(lengths.tolist()):
        restarts = number == 0 or timeline.dates[number].eventful
        steps = max(round(STEPS_A_CELL * cells * length**0.75), 1 + restarts)
        jumps = dynamics.expected_jumps() * (left[number + 1] - left[number]) / problem.expiry
        intervals.append(Interval(max(steps, math.ceil(STEPS_A_JUMP * jumps)), restarts))
    intervals[-1] = intervals[-1]._replace(final_damping=HEAVY_DAMPING)
    # Where the variance's rate changes quickly towards today, so does the layer at z = 1.
    assert dynamics.variance is not None
    is_gradual = dynamics.variance.anchor == "inception" and not dynamics.variance.is_piecewise_linear
    probing = 1.0
    if isinstance(problem.memory, Mean):  # a young mean forgets z at once, so the probes would mislead
        is_gradual = True
        probing = float(np.clip(problem.memory.past_share / YOUNG, 1e-3, 1.0))
    powers = GRADING ** np.array([*(interval.restarts for interval in intervals), is_gradual])[:, None]
    gauges = np.array([[probing * width], [probing * deviation], [float(scales.least_error)]])
    region = _exercise_region(problem, dynamics)
    return RatioPlan(problem, dynamics, timeline, region, mesh, cells, tuple(intervals), gauges, powers)


def _exercise_region(problem: Problem, dynamics: Dynamics) -> ExerciseRegion:
    """In z. It can have two boundaries only where a rate is negative."""
    if (exercise := problem.continuous_exercise) is None:
        return ExerciseRegion.NONE
    rates, expiry = dynamics.rates, problem.expiry
    times = np.sort(np.clip([0.0, expiry, *rates.kinks()], 0.0, expiry))
    interest = np.diff(rates.interest(times))
    payoff = exercise.payoff.obstacle()
    assert isinstance(payoff, Line)
    if min(interest.min(), (interest - np.diff(rates.carry(times))).min()) < -1e-15:
        return ExerciseRegion.ANYWHERE
    return ExerciseRegion(int(payoff.slope))
