"""The five Greeks, each with an error of its own.

Delta and gamma are read from the mesh. Theta comes from the equation where it can,

    Θ = r·V − (r − q)·S·Δ − ½·v·S²·Γ.

Any other derivative is a difference between solves: see `differences`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from grids.support.columns import Number, Rows, stack, take
from pde.equation import Dynamics
from pde.market import Rates
from pde.meshing.moved_breaks import with_jumps_followed
from pde.meshing.search import explored_like
from pde.models import Model
from pde.pricing.differences import (
    DEFAULT_TOL,
    Continued,
    Greek,
    Input,
    first_difference,
    judged,
    longest_share,
    refined,
)
from pde.pricing.parameters import bumped
from pde.pricing.valuation import Valuation, valuations
from pde.problem import Problem
from pde.refinement import Figure
from pde.timeline import dates_meet, time_to_first_date, time_to_meeting

# The sizes of the inputs, where they have none of their own.
TYPICAL_VOLATILITY = 0.1
TYPICAL_RATE = 0.02
TYPICAL_AGEING = 0.1  # of the life
TINY = 1e-100  # added to a spot or a life, either of which may be 0

CANCELLING = 0.15  # where theta is a smaller share of its diffusion term, gamma's error would swamp it
POSTPONEMENT = 5e-5  # of the life
MAX_POSTPONEMENTS = 10


class Derivative(NamedTuple):
    name: str
    find: Callable[[Valuation, float | None], Greek]  # to a relative error; by default 1%, if that is cheap
    order_in_spot: int = 0  # 1 for delta and vanna, 2 for gamma
    figure: Figure | None = None  # if the price's own solves give it

    def needs_no_solve(self, valuation: Valuation, tol: float | None) -> bool:
        if self.figure is None:
            return False
        figures, errors = valuation.estimate
        return not (errors[self.figure] > (tol or DEFAULT_TOL) * np.abs(figures[self.figure])).any()


def _delta(valuation: Valuation, tol: float | None) -> Greek:
    problem = valuation.problem
    return from_mesh(valuation, Figure.DELTA, problem.scale / (problem.spot + TINY), tol)


def _gamma(valuation: Valuation, tol: float | None) -> Greek:
    problem = valuation.problem
    unit = problem.scale / ((problem.spot + TINY) ** 2 * valuation.deviation)
    return from_mesh(valuation, Figure.GAMMA, unit, tol)


def _vega(valuation: Valuation, tol: float | None) -> Greek:
    problem = valuation.problem
    volatility = Input(_size_of_volatility, partial(model_moved, valuation.model.volatility))
    return first_difference(valuation, volatility, problem.scale * np.sqrt(problem.horizon + TINY), tol)


def _size_of_volatility(valuation: Valuation) -> Number:
    model = valuation.model
    size = np.abs(model.parameters().get(model.volatility, 0.0))
    return np.where(size > 0, np.maximum(size, 1e-6), TYPICAL_VOLATILITY)[()]


def in_rate(name: str, valuation: Valuation, tol: float | None) -> Greek:
    """The derivative in the "rate" or the "dividend_yield", or in a point of its curve such as "rate[1]"."""
    problem = valuation.problem
    rate = Input(lambda _: TYPICAL_RATE, partial(_rates_moved, name))
    return first_difference(valuation, rate, problem.scale * (problem.horizon + TINY), tol)


def model_moved(name: str, valuation: Valuation, step: Number) -> tuple[Problem, Dynamics]:
    model = valuation.model.bumped(name, step)
    problem, dynamics = restated(valuation, valuation.problem, model, valuation.dynamics.rates)
    if dynamics.survey is not None and dynamics.knots is None:
        dynamics = with_jumps_followed(take(dynamics, 0), valuation.dynamics, float(take(problem.spot, 0)))
    return problem, dynamics


def _rates_moved(name: str, valuation: Valuation, step: Number) -> tuple[Problem, Dynamics]:
    rates = bumped(valuation.dynamics.rates, name, step)
    return restated(valuation, valuation.problem, valuation.model, rates)


def restated(valuation: Valuation, problem: Problem, model: Model, rates: Rates) -> tuple[Problem, Dynamics]:
    """Slightly changed inputs, with what the search of users' functions found for the price."""
    return problem, explored_like(model.dynamics(rates, problem.horizon), valuation.dynamics)


def timeless(valuation: Valuation) -> Greek:
    """The theta of a perpetual option."""
    size = valuation.problem.size
    return Greek(np.zeros(size), np.zeros(size), np.ones(size, bool))


def size_of_ageing(valuation: Valuation, room: Number) -> Number:
    """So little time that a step passes no date, and stays within `room`, even on the coarsest level."""
    problem = valuation.problem
    room = np.minimum(time_to_first_date(problem), room)
    return np.minimum(TYPICAL_AGEING * problem.expiry, room / (2 * longest_share(valuation)))


def unit_of_theta(valuation: Valuation) -> Number:
    return valuation.problem.scale * valuation.deviation / (valuation.problem.horizon + TINY)


def _size_of_age(valuation: Valuation) -> Number:
    if valuation.plan is None:
        return size_of_ageing(valuation, np.inf)
    return size_of_ageing(valuation, _time_to_meeting(valuation))


def _aged(valuation: Valuation, years: Number) -> tuple[Problem, Dynamics]:
    return restated(valuation, valuation.problem.sooner(years), valuation.model, valuation.dynamics.rates)


AGE = Input(_size_of_age, _aged)  # every date of the contract comes closer


def _time_to_meeting(valuation: Valuation) -> Number:
    problem, dynamics = valuation.problem, valuation.dynamics
    if not (kinks := dynamics.kinks()):
        return np.inf
    aged = explored_like(valuation.model.dynamics(dynamics.rates, 0.99 * problem.expiry), dynamics)
    return time_to_meeting(problem, kinks, aged.kinks())


def _theta(valuation: Valuation, tol: float | None) -> Greek:
    if np.any(valuation.problem.is_perpetual):
        return timeless(valuation)
    problem, plan = valuation.problem, valuation.plan
    unit = unit_of_theta(valuation)
    if dates_meet(problem, valuation.dynamics.variance_jumps()):
        return Greek(
            np.full(problem.size, np.nan), np.full(problem.size, np.nan), np.ones(problem.size, bool)
        )
    terms = valuation.dynamics.ageing_terms(problem.depends_on_path)
    remembers = problem.memory or problem.states
    if terms is None or plan is None or not plan.smooth or problem.has_rights or remembers:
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
        return first_difference(valuation, AGE, unit, tol)
    theta = Greek(np.full(problem.size, np.nan), np.full(problem.size, np.nan), np.ones(problem.size, bool))
    if len(clear := np.flatnonzero(~tangled)):
        _fill(theta, clear, first_difference(valuation.part(clear), AGE, take(unit, clear), tol))
    if len(rows := np.flatnonzero(tangled)) and postponements < MAX_POSTPONEMENTS:
        stuck = valuation.part(rows)
        later = stuck.problem.sooner(2 * POSTPONEMENT * stuck.problem.expiry)
        price_tol = np.fmax(stuck.estimate.errors[Figure.VALUE], 1e-7 * later.scale)
        for part, anew in valuations(later, stuck.model, stuck.dynamics.rates, price_tol, stuck.own_grid):
            value, error, _ = _theta_by_moving_dates(anew, take(unit, rows[part]), tol, postponements + 1)
            drift = 10 * POSTPONEMENT * np.abs(value)  # how far theta itself may have moved in that moment
            _fill(theta, rows[part], judged(value, error + drift, take(unit, rows[part]), tol))
    return theta


def from_mesh(valuation: Valuation, figure: Figure, unit: Number, tol: float | None) -> Greek:
    if valuation.plan is None or valuation.own_grid is not None:
        figures, errors = valuation.estimate
        return judged(figures[figure].copy(), errors[figure].copy(), unit, tol)
    return refined(valuation, Continued(valuation), list(valuation.levels), figure, unit, tol)


def _fill(whole: Greek, rows: Rows, part: Greek) -> None:
    for column, entries in zip(whole, part, strict=True):
        column[rows] = entries


DELTA = Derivative("delta", _delta, order_in_spot=1, figure=Figure.DELTA)
GAMMA = Derivative("gamma", _gamma, order_in_spot=2, figure=Figure.GAMMA)
THETA = Derivative("theta", _theta)
VEGA = Derivative("vega", _vega)
RHO = Derivative("rho", partial(in_rate, "rate"))
GREEKS = {greek.name: greek for greek in (DELTA, GAMMA, THETA, VEGA, RHO)}
NAMES = tuple(GREEKS)
