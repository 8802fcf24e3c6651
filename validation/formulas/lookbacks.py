"""Continuous European lookbacks, from the expected extreme of a Brownian motion with a constant drift.

With g = ln(forward/S), w the variance, θ = 2g/w, m = ln(X/S) for the extreme X so far, and η = 1 for the
highest spot and −1 for the lowest,

    E[extreme] = X·N(−η·d₂) + S·e^g·N(η·d₁) + (S/θ)·[e^g·N(η·d₁) − e^(θm)·N(η·(d₁ − θ√w))],

where d₁ and d₂ are Black's at the strike X (Goldman, Sosin and Gatto, Journal of Finance 34, 1979; Conze
and Viswanathan, Journal of Finance 46, 1991). Any variance will do if the drift keeps pace with it.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from pde.contracts import StrikeOption
from validation.formulas.clock import NO_VARIANCE, Clock
from validation.formulas.panels import gauss_rule
from validation.formulas.refusal import NoClosedForm


def extreme_side(contract: StrikeOption) -> int:
    """1 if it pays on the highest spot, and −1 on the lowest."""
    return -contract.sign if contract.is_floating else contract.sign


def level_to_beat(contract: StrikeOption) -> float:
    """The extreme so far, or the strike if that is further out."""
    assert contract.lookback is not None and contract.lookback.so_far is not None
    side, so_far = extreme_side(contract), float(contract.lookback.so_far)
    return so_far if contract.is_floating else side * max(side * so_far, side * contract.strike)


def lookback_value(contract: StrikeOption, clock: Clock) -> float:
    side, spot = extreme_side(contract), float(clock.market.spot)
    whole = clock.between(0.0, clock.expiry)
    level = side * max(side * level_to_beat(contract), side * spot)
    if whole.variance < NO_VARIANCE:
        forwards = spot * np.exp(clock.between(0.0, clock.corners(0.0, clock.expiry)).growth)
        extreme = side * max(side * level, np.max(side * forwards))
    elif clock.keeps_pace("growth", 0.0, clock.expiry):
        extreme = _expected_extreme(side, spot, level, float(whole.growth), float(whole.variance))
    else:
        raise NoClosedForm("a lookback where the drift does not keep pace with the variance")
    other = spot * np.exp(whole.growth) if contract.is_floating else contract.strike
    return float(side * (extreme - other) * np.exp(-whole.interest))


def _expected_extreme(side: int, spot: float, level: float, growth: float, variance: float) -> float:
    deviation, distance, theta = np.sqrt(variance), np.log(level / spot), 2 * growth / variance
    without_growth = (variance / 2 - distance) / deviation
    d1 = without_growth + growth / deviation
    direct = np.exp(growth) * ndtr(side * d1)
    if abs(theta) * (deviation + variance + abs(distance)) > 1:
        reflected = np.exp(theta * distance + log_ndtr(side * (d1 - theta * deviation)))
        renewal = (direct - reflected) / theta
    else:  # the bracket cancels, so take the mean of its derivative from 0 to θ
        shares, weights = gauss_rule(np.array([0.0, 1.0]))
        thetas = theta * shares
        above, below = without_growth + thetas * deviation / 2, without_growth - thetas * deviation / 2
        density = np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
        slopes = np.exp(thetas * variance / 2) * (
            variance / 2 * ndtr(side * above) + side * deviation * density
        )
        renewal = weights @ (slopes - distance * np.exp(thetas * distance) * ndtr(side * below))
    return float(level * ndtr(side * (deviation - d1)) + spot * (direct + renewal))
