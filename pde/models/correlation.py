"""The correlation of consecutive OU returns, and the τ that gives one."""

import numpy as np

from grids.support.columns import Number
from grids.support.errors import number, positive, require

TRADING_DAY = 1 / 252


def return_correlation(x: Number) -> Number:
    """ρ = (1 − e^(−x))² / (2(x − 1 + e^(−x))) for returns over `x` correlation times."""
    excess = np.where(x < 1e-3, x * x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))), x + np.expm1(-x))
    return np.expm1(-x) ** 2 / (2 * excess)


def tau_from_correlation(daily_correlation: Number, day: float = TRADING_DAY) -> Number:
    rho = number("daily_correlation", daily_correlation)
    require(rho >= 0, "daily_correlation is {:g}, which OU noise cannot have; use MA, a MovingAverage.", rho)
    require(rho < 1, "daily_correlation is {:g}. It must be below 1.", rho)
    # ρ falls from 1 to 0 as x grows, so bisect ln x; all rows at once, which scipy's brentq cannot.
    low, high = np.full_like(rho, -40.0), np.full_like(rho, 40.0)
    for _ in range(60):
        middle = (low + high) / 2
        too_correlated = return_correlation(np.exp(middle)) > rho
        low, high = np.where(too_correlated, middle, low), np.where(too_correlated, high, middle)
    return number("tau", np.where(rho > 0, positive("day", day) * np.exp(-low), 0.0))
