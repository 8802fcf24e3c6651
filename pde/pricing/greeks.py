"""The Greeks, each with an error of its own.

Delta and gamma are read from the mesh. Theta comes from the equation where it can,

    Θ = r·V − (r − q)·S·Δ − ½·v·S²·Γ.

Any other derivative is a difference between solves on the very same meshes, (V_h(p + ε) − V_h(p))/ε. The
step ε shrinks with h², so that Richardson's extrapolation removes its first-order error along with the
grid's, and the levels' distance measures both. A Greek that is too rough goes on through `refine`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from grids.support.columns import ALL, Bools, Floats, Number, Rows, amend, stack, take
from pde.engines.plan import SMOOTH_BUMP, PricingPlan
from pde.grid import Grid
from pde.market import Rates
from pde.meshing.search import explored_like
from pde.models import Model
from pde.pricing.valuation import Valuation, valuations
from pde.problem import Problem
from pde.refinement import NOISE, SPOT, Estimate, Figure, Plan, PointValues, Tolerance, refine
from pde.timeline import dates_meet, time_to_first_date, time_to_meeting

NAMES = ("delta", "gamma", "theta", "vega", "rho")
DEFAULT_TOL = 0.01  # relative
NEGLIGIBLE = 1e-4  # of a Greek's natural unit: a smaller Greek is judged as if it were this large

# Bounds on the work for a Greek that no `greek_tol` asks for. Beyond them it is named in the message.
MAX_EXTRA_WORK = 70  # times that of the price's finest grid
MAX_WORK = 3e7  # node-steps

# Typical sizes, of which a bump is a share. Far too small a one costs accuracy to rounding, and far too
# large a one to curvature; the error shows either.
TYPICAL_VOLATILITY = 0.1
TYPICAL_RATE = 0.02
TYPICAL_AGEING = 0.1  # of the life
EXTRAPOLATED_BUMP = 5  # times a plan's own: a step whose error is extrapolated away can be longer
COARSEST_BUMP = 16  # times that, two doublings further down

CANCELLING = 0.15  # where theta is a smaller share of its diffusion term, gamma's error would swamp it
POSTPONEMENT = 5e-5  # of the life
MAX_POSTPONEMENTS = 10


class Greek(NamedTuple):
    """Columns. `settled` says that the error is within the tolerance."""

    value: Floats
    error: Floats
    settled: Bools


class Bumped(NamedTuple):
    """Inputs that lie a `step` from a valuation's own."""

    step: Number
    problem: Problem
    model: Model
    rates: Rates


Bump: TypeAlias = Callable[[Valuation, float], Bumped]  # given the share of the input's typical size


def find(name: str, valuation: Valuation, tol: float | None = None) -> Greek:
    """One of `NAMES`, to the relative error `tol`; by default to 1%, as far as that is cheap."""
    scale, spot, deviation = valuation.problem.scale, valuation.problem.spot + 1e-100, valuation.deviation
    life = valuation.problem.expiry + 1e-100
    if name == "delta":
        return _from_mesh(valuation, Figure.DELTA, scale / spot, tol)
    if name == "gamma":
        return _from_mesh(valuation, Figure.GAMMA, scale / (spot * spot * deviation), tol)
    if name == "theta":
        return _theta(valuation, scale * deviation / life, tol)
    if name == "vega":
        return by_difference(valuation, _more_volatility, scale * np.sqrt(life), tol)
    return by_difference(valuation, partial(higher_rate, "rate", None), scale * life, tol)


def needs_no_solve(name: str, valuation: Valuation, tol: float | None) -> bool:
    if name not in ("delta", "gamma"):
        return False
    figure = Figure[name.upper()]
    figures, errors = valuation.estimate
    return not (errors[figure] > (tol or DEFAULT_TOL) * np.abs(figures[figure])).any()


def sensitivity(name: str, valuation: Valuation, tol: float | None = None) -> Greek:
    """The derivative in a parameter of the model; "betas[0]" names the first β."""
    problem, model = valuation.problem, valuation.model
    if name in ("vol", model.volatility):
        return find("vega", valuation, tol)
    if name == model.factor:
        return _from_mesh(valuation, Figure.STATE_SLOPE, problem.scale * valuation.deviation, tol)
    value = model.parameters()[name]
    if np.all(np.isinf(value)):
        return Greek(np.zeros(problem.size), np.zeros(problem.size), np.ones(problem.size, bool))
    unit = problem.scale * valuation.deviation / _typical(valuation, name)
    if name not in model.time_scales:
        return by_difference(valuation, partial(_more_of, name, 1), unit, tol)
    # The grid's error changes over the span of a short τ or lag, which makes its slope large. And where a
    # date lies right on a lag, the two sides differ.
    finer, sides = int(model.factors == 1), (1, -1) if np.all(value > 0) else (1,)
    found = [by_difference(valuation, partial(_more_of, name, side), unit, tol, finer) for side in sides]
    mean, error, _ = np.mean(found, axis=0)
    return judged(mean, error, unit, tol)


def _more_volatility(valuation: Valuation, share: float) -> Bumped:
    model = valuation.model
    size = np.abs(model.parameters().get(model.volatility, 0.0))
    step = share * np.where(size > 0, np.maximum(size, 1e-6), TYPICAL_VOLATILITY)[()]
    return Bumped(step, valuation.problem, model.bumped(model.volatility, step), valuation.dynamics.rates)


def higher_rate(field: str, index: int | None, valuation: Valuation, share: float) -> Bumped:
    """The "rate" or the "dividend_yield": all of it, or the point of its curve at `index`."""
    rates, step = valuation.dynamics.rates, share * TYPICAL_RATE
    given = getattr(rates, field)
    if index is None:
        moved = given + step
    else:
        zero_rates = (rate + step * (place == index) for place, rate in enumerate(given.zero_rates))
        moved = amend(given, zero_rates=tuple(zero_rates))
    return Bumped(step, valuation.problem, valuation.model, amend(rates, **{field: moved}))


def _more_of(name: str, side: int, valuation: Valuation, share: float) -> Bumped:
    step = side * share * _typical(valuation, name)
    return Bumped(step, valuation.problem, valuation.model.bumped(name, step), valuation.dynamics.rates)


def _typical(valuation: Valuation, name: str) -> Number:
    size = np.abs(valuation.model.parameters()[name])
    if name not in valuation.model.time_scales:
        return np.maximum(size, TYPICAL_VOLATILITY)
    return np.where(size > 0, size, valuation.problem.expiry / 100 + 1e-100)[()]


def _older(valuation: Valuation, share: float) -> Bumped:
    """Every date comes closer, by so little that none passes today or a kink, even on the coarsest level."""
    problem, plan = valuation.problem, valuation.plan
    room = np.minimum(time_to_first_date(problem), _time_to_meeting(valuation) if plan else np.inf)
    longest_share = COARSEST_BUMP * EXTRAPOLATED_BUMP * (plan.bump if plan else SMOOTH_BUMP)
    step = share * np.minimum(TYPICAL_AGEING * problem.expiry, room / (2 * longest_share))
    return Bumped(step, problem.sooner(step), valuation.model, valuation.dynamics.rates)


def _time_to_meeting(valuation: Valuation) -> Number:
    problem, dynamics = valuation.problem, valuation.dynamics
    if not (kinks := dynamics.kinks()):
        return np.inf
    aged = explored_like(valuation.model.dynamics(dynamics.rates, 0.99 * problem.expiry), dynamics)
    return time_to_meeting(problem, kinks, aged.kinks())


def _theta(valuation: Valuation, unit: Number, tol: float | None) -> Greek:
    problem, plan = valuation.problem, valuation.plan
    if dates_meet(problem, valuation.dynamics.variance_jumps()):
        return Greek(
            np.full(problem.size, np.nan), np.full(problem.size, np.nan), np.ones(problem.size, bool)
        )
    terms = valuation.dynamics.ageing_terms(problem.depends_on_path)
    if terms is None or plan is None or not plan.smooth or problem.has_rights or problem.is_averaged:
        return _theta_by_moving_dates(valuation, unit, tol)
    rate, carry, variance_rate = terms
    weights = stack(problem.size, rate, -carry * problem.spot, -variance_rate / 2 * problem.spot**2)
    figures, errors = (table[: Figure.GAMMA + 1] for table in valuation.estimate)
    stopped = valuation.is_stopped()  # where the holder stops, time does not matter
    value = np.where(stopped, 0.0, (weights * figures).sum(axis=0))
    error = np.where(stopped, 0.0, (np.abs(weights) * errors).sum(axis=0))
    theta = judged(value, error, unit, tol)
    doubtful = ~theta.settled
    if problem.continuous_exercise is None:
        doubtful |= np.abs(value) < CANCELLING * np.abs(weights[Figure.GAMMA] * figures[Figure.GAMMA])
    if len(rows := np.flatnonzero(doubtful)):
        _fill(theta, rows, _theta_by_moving_dates(valuation.part(rows), take(unit, rows), tol))
    return theta


def _theta_by_moving_dates(
    valuation: Valuation, unit: Number, tol: float | None, postponements: int = 0
) -> Greek:
    """Where a date lies on a kink of the coefficients, theta is taken a moment later, on new meshes."""
    problem = valuation.problem
    tangled = np.full(problem.size, _time_to_meeting(valuation) < POSTPONEMENT * problem.expiry)
    if valuation.plan is None or not tangled.any():
        return by_difference(valuation, _older, unit, tol)
    theta = Greek(np.full(problem.size, np.nan), np.full(problem.size, np.nan), np.ones(problem.size, bool))
    if len(clear := np.flatnonzero(~tangled)):
        _fill(theta, clear, by_difference(valuation.part(clear), _older, take(unit, clear), tol))
    if len(rows := np.flatnonzero(tangled)) and postponements < MAX_POSTPONEMENTS:
        stuck = valuation.part(rows)
        later = stuck.problem.sooner(2 * POSTPONEMENT * stuck.problem.expiry)
        price_tol = np.fmax(stuck.estimate.errors[Figure.VALUE], 1e-7 * later.scale)
        for part, anew in valuations(later, stuck.model, stuck.dynamics.rates, price_tol, stuck.own_grid):
            value, error, _ = _theta_by_moving_dates(anew, take(unit, rows[part]), tol, postponements + 1)
            drift = 10 * POSTPONEMENT * np.abs(value)  # how far theta itself may have moved in that moment
            _fill(theta, rows[part], judged(value, error + drift, take(unit, rows[part]), tol))
    return theta


def _from_mesh(valuation: Valuation, figure: Figure, unit: Number, tol: float | None) -> Greek:
    if valuation.plan is None or valuation.own_grid is not None:
        figures, errors = valuation.estimate
        return judged(figures[figure].copy(), errors[figure].copy(), unit, tol)
    return refined(valuation, valuation.plan, list(valuation.levels), figure, unit, tol)


def by_difference(valuation: Valuation, bump: Bump, unit: Number, tol: float | None, finer: int = 0) -> Greek:
    plan = valuation.plan
    if plan is None or valuation.own_grid is not None:
        return _single_difference(valuation, bump, unit, tol)
    last = min(valuation.level + finer, plan.last_level)
    difference = _Difference(valuation, bump, plan.grid(last).steps)
    solved = [difference.solve(plan.grid(level)) for level in range(last - 2 * plan.doubling, last + 1)]
    unused = [solved[0]] * (last + 1 - len(solved))
    return refined(valuation, difference, unused + solved, Figure.STATE_SLOPE, unit, tol)


def _single_difference(valuation: Valuation, bump: Bump, unit: Number, tol: float | None) -> Greek:
    """For a price that has no levels: on a grid of the user's own, or along the path without noise."""
    (value, _, gamma, _), errors = valuation.estimate
    share = SMOOTH_BUMP if valuation.plan is None else valuation.plan.bump
    step, problem, model, rates = bump(valuation, share)
    step = np.where(step == 0, np.inf, step)  # only for time, at expiry, when no date can come closer
    slope = (valuation.revalue(problem, model, rates) - value) / step
    # The noise that was left out changes by about its own size when an input does.
    noise = 2 * share * errors[Figure.VALUE] + 1e-15 * np.abs(value)
    is_alive = valuation.problem.expiry > 0
    error = 10 * share * np.abs(slope) + is_alive * noise / np.abs(step)
    if valuation.plan is None:
        slope = np.where(np.isnan(gamma) & is_alive, np.nan, slope)  # on a kink
    return judged(slope, error, unit, tol)


@dataclass(frozen=True, slots=True)
class DerivativePlan:
    """A `Plan` on a price's own grids, whose `solve` puts a derivative in the place of `STATE_SLOPE`."""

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
        return self if rows is ALL else replace(self, valuation=self.valuation.part(np.asarray(rows)))


@dataclass(frozen=True, slots=True)
class _Difference(DerivativePlan):
    bump: Bump
    steps: int  # of the grid on which the bump has its usual size

    def solve(self, grid: Grid) -> PointValues:
        share = EXTRAPOLATED_BUMP * self.plan.bump * (self.steps / grid.steps) ** 2
        step, problem, model, rates = self.bump(self.valuation, share)
        solved = self.valuation.on_grid(grid)
        slopes = (self.valuation.rebound(problem, model, rates).solve(grid) - solved)[
            Figure.VALUE, :NOISE
        ] / step
        misplaced = 0.0
        if any(layer.obstacle for layer in problem.layers):
            # A free boundary that lies off its place moves this derivative as it moves delta.
            deltas = solved[Figure.DELTA]
            spread = np.ptp(slopes, axis=0) / (np.ptp(deltas[:NOISE], axis=0) + deltas[NOISE] + 1e-300)
            misplaced = spread * deltas[NOISE]
        rounding = 4e-16 * (grid.nodes + grid.steps) ** 0.5 * np.abs(solved[Figure.VALUE, SPOT] / step)
        cut_off = 1e-9 * self.valuation.problem.scale * share / np.abs(step)
        result = solved.copy()
        result[Figure.STATE_SLOPE, :NOISE] = slopes
        result[Figure.STATE_SLOPE, NOISE] = misplaced + rounding + cut_off
        return result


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


def _fill(whole: Greek, rows: Rows, part: Greek) -> None:
    for column, entries in zip(whole, part, strict=True):
        column[rows] = entries
