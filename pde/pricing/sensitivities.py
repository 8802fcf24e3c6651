"""Derivatives beyond the five Greeks: vanna, volga, the passing of a real day, and any parameter.

Each is a difference between solves on the price's own meshes: see `differences`.
"""

from functools import partial

import numpy as np

from boundary.dividend import Dividend
from grids.support.columns import Floats, Number, amend, stack
from grids.support.errors import one_of, require
from pde.equation import Dynamics
from pde.market import Market
from pde.models import Model
from pde.pricing import greeks
from pde.pricing.differences import Greek, Input, Stencil, central_difference, first_difference, judged
from pde.pricing.greeks import TINY, Derivative
from pde.pricing.later import later
from pde.pricing.parameters import Parameter, find_parameters
from pde.pricing.valuation import Valuation
from pde.problem import SAME_DATE, Problem
from pde.refinement import Figure

# Shares of the volatility. An exercise boundary or a kink moves node by node, and leaves ripples in the price
# that only a long step spans. A wrong one costs accuracy, which the error shows.
SMOOTH_STEP = 1e-3
RIPPLED_STEP = 2e-2
TYPICAL_PARAMETER = 0.1  # the least size of one that is no span of time
TYPICAL_DIVIDEND = 0.01  # of the spot
MOMENT = 1e-9  # of the life: a coefficient is read this soon after today, when it may be singular
FAR_TAIL = 1e3  # the most by which two derivatives in the volatility magnify the noise that was left out

SLOPE_OF_DELTA = Stencil({1: 0.5, -1: -0.5}, Figure.DELTA)
CURVATURE = Stencil({1: 1.0, 0: -2.0, -1: 1.0}, power=2)


def named(name: str, model: Model, market: Market) -> Derivative | list[str]:
    """The derivative in a number of the model or the market; for a list, the names of its entries."""
    of_model = ["vol", *model.parameters(), *filter(None, [model.factor])]
    of_market = find_parameters(market)
    known = [each for each in dict.fromkeys([*of_model, *of_market]) if each != "vol_shift"]
    if name not in known and (entries := [each for each in known if each.startswith(f"{name}[")]):
        return entries
    one_of("name", name, known)
    if name == "spot":
        return greeks.DELTA
    if name == "rate":
        return greeks.RHO
    if name in of_model:
        return Derivative(name, partial(_in_model, name))
    if of_market[name].path[0] in ("rate", "dividend_yield"):
        return Derivative(name, partial(greeks.in_rate, name))
    return Derivative(name, partial(_in_dividend, of_market[name]))


def _in_model(name: str, valuation: Valuation, tol: float | None) -> Greek:
    problem, model = valuation.problem, valuation.model
    if name in ("vol", model.volatility):
        return greeks.VEGA.find(valuation, tol)
    if name == model.factor:
        return greeks.from_mesh(valuation, Figure.SENSITIVITY, problem.scale * valuation.deviation, tol)
    value = model.parameters()[name]
    if np.all(np.isinf(value)):
        return Greek(np.zeros(problem.size), np.zeros(problem.size), np.ones(problem.size, bool))
    upwards = Input(partial(_size_of_parameter, name), partial(greeks.model_moved, name))
    unit = problem.scale * valuation.deviation / upwards.size(valuation)
    if name not in model.time_scales:
        return first_difference(valuation, upwards, unit, tol)
    # The grid's error changes over the span of a short τ or lag, which makes its slope large. And where a
    # date lies right on a lag, the two sides differ.
    finer = int(model.factors == 1)
    sides = [upwards]
    if np.all(value > 0):
        sides.append(upwards._replace(size=lambda part: -upwards.size(part)))
    mean, error, _ = np.mean([first_difference(valuation, side, unit, tol, finer) for side in sides], axis=0)
    return judged(mean, error, unit, tol)


def _size_of_parameter(name: str, valuation: Valuation) -> Number:
    size = np.abs(valuation.model.parameters()[name])
    if name not in valuation.model.time_scales:
        return np.maximum(size, TYPICAL_PARAMETER)
    return np.where(size > 0, size, valuation.problem.horizon / 100 + TINY)[()]


def _in_dividend(dividend: Parameter, valuation: Valuation, tol: float | None) -> Greek:
    problem, market = valuation.problem, valuation.dynamics.rates
    field, index, _ = dividend.path
    assert isinstance(market, Market) and isinstance(field, str) and isinstance(index, int)
    message = "{}[{}] is paid today, so it only lowers the spot. Use delta."
    require(getattr(market, field)[index][0] > SAME_DATE * problem.expiry, message, field, index)
    if field == "proportional_dividends":
        share = Input(lambda _: TYPICAL_DIVIDEND, partial(_dividend_moved, index, "share"))
        return first_difference(valuation, share, problem.scale, tol)
    place = len(market.proportional_dividends) + index  # a layer lists the proportional ones first
    cash = Input(_size_of_cash_dividend, partial(_dividend_moved, place, "cash"))
    return first_difference(valuation, cash, problem.scale / (problem.spot + TINY), tol)


def _size_of_cash_dividend(valuation: Valuation) -> Number:
    return TYPICAL_DIVIDEND * (valuation.problem.spot + TINY)


def _dividend_moved(index: int, amount: str, valuation: Valuation, step: Number) -> tuple[Problem, Dynamics]:
    layers = []
    for layer in valuation.problem.layers:
        conditions = list(layer.conditions)
        places = [place for place, each in enumerate(conditions) if isinstance(each, Dividend)]
        for place in places[index : index + 1]:  # none are left after a knock-out
            higher = getattr(conditions[place], amount) + step
            conditions[place] = amend(conditions[place], **{amount: higher})
        layers.append(amend(layer, conditions=tuple(conditions)))
    problem = amend(valuation.problem, layers=tuple(layers))
    return greeks.restated(valuation, problem, valuation.model, valuation.dynamics.rates)


def _vanna(valuation: Valuation, tol: float | None) -> Greek:
    """∂²V/∂S∂σ, where σ is what vega moves."""
    return _in_volatility(valuation, SLOPE_OF_DELTA, valuation.problem.spot + TINY, tol)


def _volga(valuation: Valuation, tol: float | None) -> Greek:
    """∂²V/∂σ²."""
    return _in_volatility(valuation, CURVATURE, 1.0, tol)


def _in_volatility(valuation: Valuation, stencil: Stencil, per: Number, tol: float | None) -> Greek:
    problem, vol = valuation.problem, _volatility(valuation)
    unit = problem.scale / (per * vol)
    if valuation.plan is None:
        return _without_noise(valuation, FAR_TAIL / (per * vol**2), unit, tol)
    has_ripples = problem.has_obstacle or any(problem.conditions())
    share = SMOOTH_STEP
    if has_ripples:
        share = min(RIPPLED_STEP, (tol or 1.0) ** 0.5 / 2)
    volatility = Input(_volatility, partial(greeks.model_moved, valuation.model.volatility))
    return central_difference(valuation, volatility, stencil, share, unit, tol)


def _volatility(valuation: Valuation) -> Number:
    """The size of what vega moves. For a shift, that of the implied volatility."""
    model = valuation.model
    size = 0.0 if model.volatility == "vol_shift" else np.abs(model.parameters().get(model.volatility, 0.0))
    implied = valuation.deviation / np.sqrt(valuation.problem.horizon + TINY)
    size = np.where(size > 0, size, implied)
    return size[()] if model.takes_columns else float(size.min())


def _without_noise(valuation: Valuation, magnified: Number, unit: Number, tol: float | None) -> Greek:
    """A value that is straight in the spot does not feel a little noise. Any other is left unknown."""
    figures, errors = valuation.estimate
    is_straight = (figures[Figure.GAMMA] == 0) | (valuation.problem.expiry == 0)
    zero = judged(np.zeros(len(is_straight)), magnified * np.nan_to_num(errors[Figure.VALUE]), unit, tol)
    value = np.where(is_straight, 0.0, np.nan)
    return Greek(value, np.where(is_straight, zero.error, np.inf), is_straight & zero.settled)


def _calendar_theta(valuation: Valuation, tol: float | None) -> Greek:
    """∂V/∂t, with every curve and function of time left on its dates."""
    if np.any(valuation.problem.is_perpetual):
        return greeks.timeless(valuation)
    dynamics = valuation.dynamics
    unit = greeks.unit_of_theta(valuation)
    is_local = dynamics.variance is None and dynamics.factor is None and dynamics.jumps is None
    if valuation.plan is not None and is_local and not (valuation.problem.memory or valuation.problem.states):
        return _from_equation(valuation, unit, tol)
    return first_difference(valuation, Input(_size_of_day, _day_passed), unit, tol)


def _size_of_day(valuation: Valuation) -> Number:
    problem = valuation.problem
    kinks = stack(problem.size, *valuation.dynamics.kinks())
    first_kink = np.where(kinks > SAME_DATE * problem.expiry, kinks, np.inf).min(axis=0, initial=np.inf)
    years = np.asarray(greeks.size_of_ageing(valuation, first_kink))
    if problem.size == 1:
        return float(years[0])
    return years


def _day_passed(valuation: Valuation, years: Number) -> tuple[Problem, Dynamics]:
    return valuation.problem.sooner(years), later(valuation.dynamics, years)


def _from_equation(valuation: Valuation, unit: Number, tol: float | None) -> Greek:
    """V_t = (r + decay)·V − (r − q + convection)·S·Δ − diffusion·S²·Γ, with today's coefficients."""
    problem, (figures, errors) = valuation.problem, valuation.estimate
    delta, gamma = (greek.find(valuation, tol and tol / 10) for greek in (greeks.DELTA, greeks.GAMMA))
    terms = np.array([figures[Figure.VALUE], delta.value, gamma.value])
    term_errors = np.array([errors[Figure.VALUE], delta.error, gamma.error])
    weights, soon = (_weights(valuation, share * problem.expiry) for share in (MOMENT, 1000 * MOMENT))
    error = (np.abs(weights) * term_errors).sum(axis=0) + np.abs(((soon - weights) * terms).sum(axis=0))
    is_held = ~valuation.is_stopped()
    return judged(is_held * (weights * terms).sum(axis=0), is_held * error, unit, tol)


def _weights(valuation: Valuation, time: Number) -> Floats:
    """Of the value, delta and gamma."""
    problem, dynamics = valuation.problem, valuation.dynamics
    spot = problem.spot
    today = dynamics.at(np.ravel(time)[:1], np.ravel(spot))
    rate = dynamics.rates.interest(time) / time + np.ravel(today.decay)
    drift = dynamics.rates.carry(time) / time + np.ravel(today.convection[0])
    return stack(problem.size, rate, -drift * spot, -np.ravel(today.diffusion[0]) * spot**2)


VANNA = Derivative("vanna", _vanna, order_in_spot=1)
VOLGA = Derivative("volga", _volga)
CALENDAR_THETA = Derivative("calendar_theta", _calendar_theta)
BEYOND_GREEKS = {derivative.name: derivative for derivative in (VANNA, VOLGA, CALENDAR_THETA)}
