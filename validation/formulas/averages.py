"""Options on a geometric mean G. Its logarithm is a weighted sum of log returns, and so is normal.

A return over dt counts with the share c(t) of the mean that is still to come, so that

    E[ln G] = ln G₀ + ∫c·d(growth − w/2),      Var(ln G) = ∫c² dw,      Var(ln G − ln S_T) = ∫(1 − c)² dw,

where G₀ is the mean if the spot stayed put (Kemna and Vorst, Journal of Banking and Finance 14, 1990). A
floating strike is Margrabe's option to exchange G for the spot (Journal of Finance 33, 1978).
"""

from itertools import pairwise

import numpy as np

from grids.support.columns import Floats, amend
from pde.contracts import StrikeOption
from pde.contracts.average import Average
from validation.formulas.clock import Clock
from validation.formulas.european import black
from validation.formulas.laws import Law
from validation.formulas.panels import gauss_rule, graded


def geometric_value(contract: StrikeOption, average: Average, clock: Clock) -> float:
    spot, share = clock.market.spot, average.past_share
    whole = clock.between(0.0, clock.expiry)
    growth, once, twice = (1 - share) ** np.array([1, 1, 2]) * _integrals(average, clock)
    at_rest = (average.past_mean or spot) ** share * spot ** (1 - share)
    expected = at_rest * np.exp(growth - once / 2 + twice / 2)
    if not contract.is_floating:
        return float(black(contract, expected, Law(whole.interest, 0.0, twice)).value)

    variance = max(float(whole.variance) - 2 * once + twice, 0.0)
    growth = whole.growth
    if contract.payoff == "cash-or-nothing":  # cash is not paid in units of G, so the odds are the plain ones
        growth = growth + twice - once
    return float(black(amend(contract, strike=expected), spot, Law(whole.interest, growth, variance)).value)


def _integrals(average: Average, clock: Clock) -> Floats:
    """∫c·d(growth), ∫c·dw and ∫c²·dw, for an average that starts today."""
    dates, period = average.schedule(clock.expiry)
    if period is None:
        steps = clock.between(np.array([0.0, *dates[:-1]]), np.array(dates))
        to_come = 1 - np.arange(len(dates)) / len(dates)
        return np.array([to_come @ steps.growth, to_come @ steps.variance, to_come**2 @ steps.variance])
    if period == 0:
        return np.zeros(3)
    # By parts, with c = 1 − t/T. The variance of OU noise changes fastest next to the ends.
    spans = pairwise(clock.corners(0.0, clock.expiry))
    edges = [graded(ends, 1e-6 * np.ptp(ends), np.ptp(ends)).clip(*ends) for ends in spans]
    times, years = gauss_rule(np.unique(np.concatenate(edges)))
    so_far, weights = clock.between(0.0, times), years / period
    twice = 2 * (1 - times / period) * so_far.variance
    return np.array([weights @ so_far.growth, weights @ so_far.variance, weights @ twice])
