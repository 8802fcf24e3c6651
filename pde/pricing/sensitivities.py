"""Derivatives beyond the five Greeks: vanna, volga, the passing of a real day, and any number of the market.

Each is a difference between solves on the price's own meshes. A second difference needs a step ε so long
that its own error shows, and so it is taken twice. For a difference of order p,

    D = D(ε) + (D(ε) − D(2ε))/(2ᵖ − 1)

by Richardson's rule, and the whole of that correction counts as error, beside that of the grids.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from boundary.dividend import Dividend
from grids.support.columns import Floats, Number, amend, stack
from grids.support.errors import one_of, require
from pde.engines import noiseless
from pde.engines.plan import SMOOTH_BUMP
from pde.equation import Dynamics
from pde.grid import Grid
from pde.market import Curve, Market
from pde.meshing.search import explored_like
from pde.models import Model
from pde.pricing import greeks
from pde.pricing.greeks import Bumped, Greek
from pde.pricing.later import later
from pde.pricing.valuation import Valuation
from pde.problem import SAME_DATE, Problem
from pde.refinement import NOISE, SPOT, Figure, PointValues, blank_point_values
from pde.timeline import time_to_first_date

Derivative: TypeAlias = Callable[[Valuation, float | None], Greek]  # given the relative tolerance

# Shares of the volatility. An exercise boundary or a kink moves node by node, and leaves ripples in the price
# that only a long step spans. A wrong one costs accuracy, which the error shows.
SMOOTH_STEP, RIPPLED_STEP = 1e-3, 2e-2
TIME_STEP = 3  # times the plan's own bump, as a share of the life
TYPICAL_DIVIDEND = 0.01  # of the spot
ROUNDING = 1e-13  # of a figure
MOMENT = 1e-9  # of the life: a coefficient is read this soon after today, when it may be singular
FAR_TAIL = 1e3  # the most by which two derivatives in the volatility magnify the noise that was left out


def named(name: str, model: Model, market: Market) -> Derivative | list[str]:
    """The derivative in a number of the model or the market; for a list, the names of its entries.

    That in the spot is delta, which only the caller can take through today's date.
    """
    of_model = ["vol", *model.parameters(), *([model.factor] if model.factor else [])]
    of_market = _market_names(market)
    known = [each for each in dict.fromkeys(of_model + of_market) if each != "vol_shift"]
    if name not in known and (entries := [each for each in known if each.startswith(f"{name}[")]):
        return entries
    one_of("name", name, known)
    return partial(greeks.sensitivity if name in of_model else _in_market, name)


def _market_names(market: Market) -> list[str]:
    names = ["spot", "rate", "dividend_yield"]
    for field in ("rate", "dividend_yield", "dividends", "proportional_dividends"):
        given = getattr(market, field)
        entries = given.zero_rates if isinstance(given, Curve) else given
        if isinstance(entries, tuple):
            names += [f"{field}[{index}]" for index in range(len(entries))]
    return names


def _in_market(name: str, valuation: Valuation, tol: float | None) -> Greek:
    field, *place = re.findall(r"\w+", name)
    index, problem = int(place[0]) if place else None, valuation.problem
    if field in ("rate", "dividend_yield"):
        unit = problem.scale * problem.expiry
        return greeks.by_difference(valuation, partial(greeks.higher_rate, field, index), unit, tol)
    assert index is not None
    unit = problem.scale / (problem.spot + 1e-100) if field == "dividends" else problem.scale
    return greeks.by_difference(valuation, partial(_higher_dividend, field, index), unit, tol)


def _higher_dividend(field: str, index: int, valuation: Valuation, share: float) -> Bumped:
    problem, market = valuation.problem, valuation.dynamics.rates
    assert isinstance(market, Market)
    message = "{}[{}] is paid today, so it only lowers the spot. Use delta."
    require(getattr(market, field)[index][0] > SAME_DATE * problem.expiry, message, field, index)
    amount = "share"
    step: Number = share * TYPICAL_DIVIDEND
    if field == "dividends":  # a layer lists the proportional ones first
        amount = "cash"
        step = step * (problem.spot + 1e-100)
        index += len(market.proportional_dividends)
    layers = []
    for layer in problem.layers:
        conditions = list(layer.conditions)
        places = [place for place, each in enumerate(conditions) if isinstance(each, Dividend)]
        for place in places[index : index + 1]:  # none are left after a knock-out
            conditions[place] = amend(
                conditions[place], **{amount: getattr(conditions[place], amount) + step}
            )
        layers.append(amend(layer, conditions=tuple(conditions)))
    return Bumped(step, amend(problem, layers=tuple(layers)), valuation.model, market)


def vanna(valuation: Valuation, tol: float | None = None) -> Greek:
    """∂²V/∂S∂σ, where σ is what vega moves."""

    def quotient(at: Callable[[int], PointValues], reach: int, step: Number) -> Floats:
        return (at(reach) - at(-reach))[Figure.DELTA] / (2 * reach * step)

    return _in_volatility(valuation, quotient, valuation.problem.spot + 1e-100, tol)


def volga(valuation: Valuation, tol: float | None = None) -> Greek:
    """∂²V/∂σ²."""

    def quotient(at: Callable[[int], PointValues], reach: int, step: Number) -> Floats:
        return (at(reach) - 2 * at(0) + at(-reach))[Figure.VALUE] / (reach * step) ** 2

    return _in_volatility(valuation, quotient, 1.0, tol)


def _in_volatility(valuation: Valuation, quotient: "Quotient", per: Number, tol: float | None) -> Greek:
    problem, vol = valuation.problem, _volatility(valuation)
    unit = problem.scale / (per * vol)
    if valuation.plan is None:
        return _without_noise(valuation, FAR_TAIL / (per * vol**2), unit, tol)
    has_ripples = problem.has_obstacle or any(problem.conditions())
    share = SMOOTH_STEP
    if has_ripples:
        share = min(RIPPLED_STEP, (tol or 1.0) ** 0.5 / 2)

    def step(part: Valuation) -> Number:
        return share * _volatility(part)

    def moved(part: Valuation, change: Number) -> tuple[Problem, Dynamics]:
        model = part.model.bumped(part.model.volatility, change)
        dynamics = model.dynamics(part.dynamics.rates, part.problem.expiry)
        return part.problem, explored_like(dynamics, part.dynamics)

    return _Differences(valuation, step, moved, quotient, order=2).refined(unit, tol)


def _volatility(valuation: Valuation) -> Number:
    """The size of what vega moves. For a shift, that of the implied volatility."""
    model = valuation.model
    size = 0.0 if model.volatility == "vol_shift" else np.abs(model.parameters().get(model.volatility, 0.0))
    implied = valuation.deviation / np.sqrt(valuation.problem.expiry + 1e-100)
    size = np.where(size > 0, size, implied)
    return size[()] if model.takes_columns else float(size.min())


def _without_noise(valuation: Valuation, magnified: Number, unit: Number, tol: float | None) -> Greek:
    """A value that is straight in the spot does not feel a little noise. Any other is left unknown."""
    figures, errors = valuation.estimate
    is_straight = (figures[Figure.GAMMA] == 0) | (valuation.problem.expiry == 0)
    zero = greeks.judged(
        np.zeros(len(is_straight)), magnified * np.nan_to_num(errors[Figure.VALUE]), unit, tol
    )
    value = np.where(is_straight, 0.0, np.nan)
    return Greek(value, np.where(is_straight, zero.error, np.inf), is_straight & zero.settled)


def calendar_theta(valuation: Valuation, tol: float | None = None) -> Greek:
    """∂V/∂t, with every curve and function of time left on its dates."""
    problem = valuation.problem
    unit = problem.scale * valuation.deviation / (problem.expiry + 1e-100)
    dynamics = valuation.dynamics
    is_local = dynamics.variance is None and dynamics.factor is None and dynamics.jumps is None
    if valuation.plan is not None and is_local:
        return _from_equation(valuation, unit, tol)

    def moved(part: Valuation, years: Number) -> tuple[Problem, Dynamics]:
        return part.problem.sooner(years), later(part.dynamics, years)

    def quotient(at: Callable[[int], PointValues], reach: int, step: Number) -> Floats:
        return (at(reach) - at(0))[Figure.VALUE] / (reach * np.where(step > 0, step, np.inf))

    return _Differences(valuation, _moment, moved, quotient, order=1).refined(unit, tol)


def _moment(valuation: Valuation) -> Number:
    """Years so few that twice as many pass no date and no kink."""
    problem, plan = valuation.problem, valuation.plan
    kinks = stack(problem.size, *valuation.dynamics.kinks())
    first_kink = np.where(kinks > SAME_DATE * problem.expiry, kinks, np.inf).min(axis=0, initial=np.inf)
    room = np.minimum(time_to_first_date(problem), first_kink)
    years = TIME_STEP * (plan.bump if plan else SMOOTH_BUMP) * np.minimum(problem.expiry, 10 * room)
    return years if problem.size > 1 else float(years[0])


def _from_equation(valuation: Valuation, unit: Number, tol: float | None) -> Greek:
    """V_t = r·V − (r − q)·S·Δ − ½·v·S²·Γ with today's coefficients, for a local volatility."""
    problem, (figures, errors) = valuation.problem, valuation.estimate
    delta, gamma = (greeks.find(name, valuation, tol and tol / 10) for name in ("delta", "gamma"))
    terms = np.array([figures[Figure.VALUE], delta.value, gamma.value])
    term_errors = np.array([errors[Figure.VALUE], delta.error, gamma.error])
    weights, soon = (_weights(valuation, share * problem.expiry) for share in (MOMENT, 1000 * MOMENT))
    error = (np.abs(weights) * term_errors).sum(axis=0) + np.abs(((soon - weights) * terms).sum(axis=0))
    is_held = ~valuation.is_stopped()
    return greeks.judged(is_held * (weights * terms).sum(axis=0), is_held * error, unit, tol)


def _weights(valuation: Valuation, time: Number) -> Floats:
    problem, dynamics = valuation.problem, valuation.dynamics
    variance_rate = dynamics.volatilities(np.ravel(problem.spot), np.ravel(time))[0] ** 2
    rate, carry = dynamics.rates.interest(time) / time, dynamics.rates.carry(time) / time
    return stack(problem.size, rate, -carry * problem.spot, -variance_rate / 2 * problem.spot**2)


# Given the solve at each multiple of the step, how many steps to reach, and the step: [point, row].
Quotient: TypeAlias = Callable[[Callable[[int], PointValues], int, Number], Floats]


@dataclass(frozen=True, slots=True)
class _Differences(greeks.DerivativePlan):
    """A difference of this `order`, extrapolated from two steps."""

    step: Callable[[Valuation], Number]
    moved: Callable[[Valuation, Number], tuple[Problem, Dynamics]]
    quotient: Quotient
    order: int

    def refined(self, unit: Number, tol: float | None) -> Greek:
        valuation = self.valuation
        if valuation.plan is None or valuation.own_grid is not None:
            solved = self.solve(valuation.own_grid)[Figure.STATE_SLOPE]
            is_on_kink = np.isnan(valuation.estimate.figures[Figure.GAMMA]) & (valuation.problem.expiry > 0)
            return greeks.judged(np.where(is_on_kink, np.nan, solved[SPOT]), solved[NOISE], unit, tol)
        levels = [self.solve(self.grid(level)) for level in range(valuation.level + 1)]
        return greeks.refined(valuation, self, levels, Figure.STATE_SLOPE, unit, tol)

    def solve(self, grid: Grid | None) -> PointValues:
        """Without a grid, along the path without noise."""
        valuation, step = self.valuation, self.step(self.valuation)

        @cache
        def at(multiple: int) -> PointValues:
            if grid is not None and multiple == 0:
                return valuation.levels[0] if valuation.own_grid else valuation.on_grid(grid)
            problem, dynamics = self.moved(valuation, multiple * step)
            if grid is not None:
                return self.plan.rebind(problem, dynamics).solve(grid)
            values = blank_point_values(problem.size)
            values[Figure.VALUE, SPOT] = noiseless.values(problem, dynamics)
            return values

        near, far = self.quotient(at, 1, step), self.quotient(at, 2, step)
        correction = (near - far) / (2**self.order - 1)
        # Rounding counts as the quotient of an error in one of the solves.
        rounding = self.quotient(lambda multiple: ROUNDING * np.abs(at(0)) * (multiple > 0), 1, step)
        result = at(0).copy()
        result[Figure.STATE_SLOPE] = near + correction
        result[Figure.STATE_SLOPE, NOISE] = np.abs(correction[SPOT]) + rounding[SPOT]
        return result
