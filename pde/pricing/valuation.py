"""Valuing the rows of a problem: on meshes, or along the spot's one path where noise is negligible."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from grids.support.columns import (
    ALL,
    Bools,
    Flag,
    Floats,
    Ints,
    Number,
    Rows,
    alike,
    amend,
    anywhere,
    either,
    maximum,
    stack,
    take,
    within,
)
from grids.support.errors import InputError, require
from pde import engines
from pde.engines import noiseless
from pde.engines.plan import PricingPlan
from pde.equation import Dynamics
from pde.grid import Grid
from pde.market import Rates
from pde.meshing.search import explored
from pde.models import Model
from pde.pricing.bounds import require_within_bounds
from pde.pricing.own_grid import problem_on, require_options
from pde.problem import Problem
from pde.refinement import SPOT, Estimate, Figure, PointValues, Tolerance, refine

UNRESOLVABLE = 1e-9  # a smaller standard deviation is lost in the rounding of a mesh's nodes
MAX_DEVIATION = 12.0  # beyond this, and the next two, the spots of a mesh overflow
MAX_INTEREST = 100.0
LARGEST_SPOT = 1e30
NEXT_TO_ZERO = 1e-10  # of the money at stake

# The path without noise is tried first below the first standard deviation, or below the second if the spot
# travels that many of them. Its error is bounded like any other, so wrong values cost only time.
NEGLIGIBLE_DEVIATION = 1e-6
SMALL_DEVIATION = 0.01
FAR_TRAVEL = 40
TYPICAL_VOLATILITY = 0.2
EVENT_SEARCH = 8  # standard deviations, within which an event is searched for levels of its own
SURE_DELTA = 1e-5  # of the money at stake, over the spot


@dataclass(slots=True)
class Valuation:
    """Rows that were valued in one way, which can be repeated exactly for slightly changed inputs."""

    problem: Problem
    model: Model
    dynamics: Dynamics
    estimate: Estimate
    plan: PricingPlan | None = None  # None: along the path without noise
    levels: tuple[PointValues, ...] = ()  # each that was solved
    own_grid: Grid | None = None  # the user's, which is then the only level
    # One row's solve on a finer grid, by its place and the grid's size. Parts share it, and so do all Greeks.
    finer: dict[tuple[int | None, ...], Floats] = field(default_factory=dict)
    places: Rows = field(default_factory=lambda: ALL)  # of the rows, in the valuation that they are part of

    @property
    def level(self) -> int:
        return len(self.levels) - 1

    @property
    def grid(self) -> Grid | None:
        """The finest that was solved."""
        return self.own_grid or (self.plan.grid(self.level) if self.plan else None)

    @property
    def deviation(self) -> Number:
        """About how far the log spot spreads; never quite zero, since it serves as a unit."""
        deviation = self.dynamics.deviation()
        if deviation is None:
            deviation = TYPICAL_VOLATILITY * np.sqrt(self.problem.horizon)
        return np.maximum(deviation, NEGLIGIBLE_DEVIATION)

    def is_stopped(self) -> Bools:
        """The rows whose spot lies clearly inside the exercise region of an American."""
        (value, _, gamma, _), errors = self.estimate
        if (exercise := self.problem.continuous_exercise) is None:
            return np.zeros(self.problem.size, bool)
        payoff = exercise.payoff.obstacle().at(self.problem.spot)
        is_straight = (gamma == 0) & ~(errors[Figure.GAMMA] > 0)
        return np.asarray(is_straight & (value <= payoff + 1e-12 * self.problem.scale))

    def on_grid(self, grid: Grid) -> PointValues:
        """One solve, which is not repeated if the price or another Greek has made it."""
        assert self.plan is not None
        if grid is self.own_grid:
            return self.levels[0]
        known = (level for level in range(self.level, -1, -1) if self.plan.grid(level) == grid)
        level = next(known, None)
        if level is not None:
            return self.levels[level]
        places = np.asarray(within(self.places, np.arange(self.problem.size))).tolist()
        keys = [(place, grid.nodes, grid.steps, grid.velocities) for place in places]
        if missing := [row for row, key in enumerate(keys) if key not in self.finer]:
            plan = self.plan if len(missing) == len(keys) else self.plan.part(np.array(missing))
            for row, solved in zip(missing, np.moveaxis(plan.solve(grid), -1, 0), strict=True):
                self.finer[keys[row]] = solved
        return np.stack([self.finer[key] for key in keys], axis=-1)

    def part(self, rows: Ints) -> "Valuation":
        if len(rows) == self.problem.size:
            return self
        model, estimate, levels = take((self.model, self.estimate, self.levels), rows)
        if self.plan is None:
            return Valuation(self.problem.part(rows), model, take(self.dynamics, rows), estimate)
        plan = self.plan.part(rows)
        shared = self.own_grid, self.finer, within(self.places, rows)
        return Valuation(plan.problem, model, plan.dynamics, estimate, plan, levels, *shared)


def valuations(
    problem: Problem, model: Model, rates: Rates, tol: Floats, grid: Grid | None = None
) -> Iterator[tuple[Rows, Valuation]]:
    """Refine each row to its `tol`, or solve once on `grid`. A later valuation replaces an earlier one."""
    if anywhere(problem.is_perpetual):
        yield from _with_perpetuals(problem, model, rates, tol, grid)
        return
    dynamics = model.dynamics(rates, problem.expiry)
    if dynamics.has_own_rate:
        problem = _lifted_off_zero(problem, dynamics)
    dynamics = explored(dynamics, problem.spot)
    problem = problem_on(grid, problem)
    deviation = _checked_deviation(problem, dynamics)
    _require_homogeneity(problem, dynamics)
    if problem.needs_mesh and np.max(problem.spot) > 0:
        reach = EVENT_SEARCH * np.minimum(deviation, 1.0) + np.abs(rates.carry(problem.expiry)) + 0.01
        spots = np.where(problem.spot > 0, problem.spot, np.max(problem.spot))
        problem = problem.explored(float(np.min(spots / np.exp(reach))), float(np.max(spots * np.exp(reach))))
    quiet = _nearly_noiseless(problem, dynamics, deviation)
    if not anywhere(quiet):
        yield from _on_meshes(problem, model, dynamics, tol, grid)
        return

    deviations = np.broadcast_to(deviation, problem.size)
    (few,) = np.nonzero(np.broadcast_to(quiet, problem.size))
    part, (its_model, its_dynamics) = problem.part(few), take((model, dynamics), few)
    estimate = noiseless.estimate(part, its_dynamics, deviations[few])
    yield few, Valuation(part, its_model, its_dynamics, estimate)

    noiseless_error = np.full(problem.size, np.inf)
    noiseless_error[few] = estimate.errors[Figure.VALUE]
    # Within reach of a kink the price may be good enough, but only a mesh gives the Greeks.
    unsure = np.ones(problem.size, bool)
    unsure[few] = estimate.errors[Figure.DELTA] * part.spot > SURE_DELTA * part.scale
    can_mesh = (deviations >= UNRESOLVABLE) & (problem.spot > 0)
    (rows,) = np.nonzero(can_mesh if grid else can_mesh & (unsure | (noiseless_error > tol)))
    if len(rows) == 0:
        return
    try:
        meshed = list(_on_meshes(problem.part(rows), *take((model, dynamics), rows), tol[rows], grid))
    except InputError as error:
        raise error.among(rows) from None
    for chosen, valuation in meshed:
        places = within(rows, chosen)
        good_enough = np.maximum(noiseless_error, tol)[places]
        (better,) = np.nonzero(~(valuation.estimate.errors[Figure.VALUE] > good_enough))
        if len(better):
            yield within(places, better), valuation.part(better)


def _lifted_off_zero(problem: Problem, dynamics: Dynamics) -> Problem:
    """A spot at zero has no noise, but the model's own rate still needs a mesh. A tiny spot stands for it."""
    is_at_zero = (problem.spot == 0) & (problem.expiry > 0)
    message = (
        "today's dividend leaves the spot at 0, where a model that reads the spot has no extra_rate. "
        "Check the dividend."
    )
    require(dynamics.scales_with_spot | np.logical_not(is_at_zero), message)
    return amend(problem, spot=either(is_at_zero, NEXT_TO_ZERO * problem.scale, problem.spot))


def _with_perpetuals(
    problem: Problem, model: Model, rates: Rates, tol: Floats, grid: Grid | None
) -> Iterator[tuple[Rows, Valuation]]:
    """Rows that never expire need a mesh however little noise there is, and no search in time."""
    for rows in alike(stack(problem.size, problem.is_perpetual)):
        part, (its_model, its_rates) = problem.part(rows), take((model, rates), rows)
        try:
            if anywhere(part.is_perpetual):
                found = _on_meshes(
                    part, its_model, its_model.dynamics(its_rates, part.horizon), tol[rows], grid
                )
            else:
                found = valuations(part, its_model, its_rates, tol[rows], grid)
            yield from ((within(rows, chosen), valuation) for chosen, valuation in found)
        except InputError as error:
            raise error.among(rows) from None


def _on_meshes(
    problem: Problem, model: Model, dynamics: Dynamics, tol: Floats, grid: Grid | None
) -> Iterator[tuple[Rows, Valuation]]:
    # Every row is planned before any is solved, so that a refusal wastes no work.
    for rows, plan in list(engines.plans(problem, dynamics, tol if problem.size > 1 else float(tol[0]))):
        its_model = take(model, rows)
        if grid is not None:
            require_options(plan, grid)
            solved = plan.solve(grid)
            if not grid.may_be_unstable:  # a student may want to see it blow up
                _check(solved[Figure.VALUE, SPOT], plan, rows)
            estimate = Estimate(solved[:, SPOT], np.full(solved[:, SPOT].shape, np.nan))
            yield rows, Valuation(plan.problem, its_model, plan.dynamics, estimate, plan, (solved,), grid)
            continue
        for done, levels, estimate in refine(plan, Tolerance(tol[rows])):
            part = plan.part(done)
            if anywhere(estimate.errors[Figure.VALUE] > tol[rows][done]):  # levels that agree are stable
                _check(estimate.figures[Figure.VALUE], part, within(rows, done))
            valuation = Valuation(
                part.problem, take(its_model, done), part.dynamics, estimate, part, tuple(levels)
            )
            yield within(rows, done), valuation


def _check(values: Floats, plan: PricingPlan, rows: Rows) -> None:
    try:
        require_within_bounds(values, plan.problem, plan.dynamics)
    except InputError as error:
        raise error.among(rows) from None


def _checked_deviation(problem: Problem, dynamics: Dynamics) -> Number:
    """The standard deviation of the log spot at expiry. Where that is unknown, 1 for any life at all."""
    expiry, rates = problem.expiry, dynamics.rates
    interest, carry = rates.interest(expiry), rates.carry(expiry)
    reach = maximum(interest, -interest) + maximum(carry, -carry)
    message = "rate, dividend_yield and expiry compound to e^{:.0f}. Rates are decimals and times are years."
    require(reach <= MAX_INTEREST, message, reach)
    message = "spot is {:g}; the limit is {:g}. Use a larger unit."
    require(problem.spot < LARGEST_SPOT, message, problem.spot, LARGEST_SPOT)
    deviation = dynamics.deviation()
    if deviation is None:
        return np.sign(expiry)
    message = (
        "vol and expiry give a standard deviation of {:.3g} in the log spot; the limit is {:g}. "
        "Times are years."
    )
    require(deviation <= MAX_DEVIATION, message, deviation, MAX_DEVIATION)
    return deviation


def _require_homogeneity(problem: Problem, dynamics: Dynamics) -> None:
    if not problem.reads_strike or engines.needs_states(problem, dynamics):
        return
    why = "these resets need a value that scales with the spot and the strike, which {} breaks. Drop one."
    require(dynamics.scales_with_spot | (problem.expiry == 0), why, "a local volatility")
    for time, jump in problem.spot_jumps():
        require((jump.constant == 0) | np.logical_not(problem.is_ahead(time)), why, "a cash dividend")


def _nearly_noiseless(problem: Problem, dynamics: Dynamics, deviation: Number) -> Flag:
    """The rows for which the path without noise is worth trying."""
    at_zero = problem.spot == 0
    if not anywhere(deviation < SMALL_DEVIATION):
        return at_zero
    if engines.needs_states(problem, dynamics):
        return at_zero | (deviation < UNRESOLVABLE)
    if problem.memory is not None:
        from pde.engines import reductions

        is_still = reductions.needs_noise(problem, dynamics) & (deviation < UNRESOLVABLE)
        return at_zero | is_still | (problem.expiry == 0)
    if problem.needs_mesh:
        return at_zero | (deviation < UNRESOLVABLE)
    travel = np.abs(dynamics.noiseless_growth(problem.expiry)) * problem.spot
    for time, jump in problem.spot_jumps():
        travel = travel + (problem.spot - jump.at(problem.spot)) * problem.is_ahead(time)
    small = either(travel >= FAR_TRAVEL * deviation * problem.spot, SMALL_DEVIATION, NEGLIGIBLE_DEVIATION)
    return at_zero | (deviation < either(dynamics.has_fat_tails(), UNRESOLVABLE, small))
