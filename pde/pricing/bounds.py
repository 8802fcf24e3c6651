"""The bounds that a price's data imply. A solve that leaves them is unstable, and is never returned.

By the maximum principle, a value is no larger than the most that can be paid, discounted.
"""

import numpy as np

from grids.support.columns import Floats, Number, anywhere
from grids.support.errors import require
from pde.equation import Dynamics
from pde.problem import Problem

SLACK = 0.5  # of the bound, for the error of a very coarse grid
FAR = np.linspace(-8, 8, 801)[:, None]  # in standard deviations: no path that matters goes further
UNSTABLE = (
    "the solve is unstable: it gave {:.3g}, but this contract is worth from {:.3g} to {:.3g}. "
    "Give a grid with more steps, or other nodes."
)


def require_within_bounds(values: Floats, problem: Problem, dynamics: Dynamics) -> None:
    largest = _largest(problem, dynamics)
    least = -largest if problem.may_be_negative else 0.0
    slack = SLACK * np.where(np.isfinite(largest), largest, problem.scale + problem.spot)
    is_outside = (values < least - slack) | (values > largest + slack)
    require(~is_outside, UNSTABLE, values, least, largest)


def _largest(problem: Problem, dynamics: Dynamics) -> Number:
    """Infinite where a user's own function or a state leaves it unknown."""
    payoff = problem.function_payoff
    has_events = any(each.is_users for each in problem.conditions())
    if has_events or problem.states is not None or anywhere(problem.is_perpetual):
        return np.inf
    if problem.may_be_negative and payoff is None:
        return np.inf
    rates, expiry, deviation = dynamics.rates, problem.expiry, dynamics.deviation()
    discount = np.exp(np.maximum(-rates.interest(expiry), 0.0))
    most = problem.scale
    for rung in problem.layers[:-1]:  # a ladder can raise a put's strike
        most = most if rung.strike is None else np.maximum(most, rung.strike)
    if dynamics.is_martingale and payoff is None and problem.memory is None and not problem.reads_strike:
        growth = np.exp(rates.carry_extremes(expiry)[1])
        is_cash = problem.scale < problem.spot  # and so pays the same wherever the spot goes
        return np.asarray(discount * most * np.where(is_cash, 1.0, growth))
    if deviation is None:
        return np.inf
    reach = deviation + np.abs(dynamics.noiseless_growth(expiry)) / FAR[-1] + deviation**2 / FAR[-1]
    spots = problem.spot * np.exp(FAR * reach)
    paid = spots if payoff is None else np.abs(payoff.function(spots))
    return np.asarray(discount * (most + paid.max(axis=0)))
