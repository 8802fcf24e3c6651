"""From a price history to models."""

from collections.abc import Mapping
from typing import Any
from warnings import warn

from grids.support.columns import Floats
from grids.support.errors import count, require
from nicolson.fitting.history import History, read_history
from nicolson.fitting.ma import estimate_ma
from nicolson.fitting.ou import estimate_ou
from nicolson.fitting.result import Fit
from nicolson.fitting.screening import checked_periods, screen
from nicolson.tables import Reading

HIGHEST_ORDER = 20
RETURNS_PER_BETA = 10


def fit(
    prices: Any,
    *,
    order: int = 1,
    periods_per_year: float | None = None,
    column: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> Fit:
    """Estimate OU noise and a moving average from a price history. Doubts about the data are warnings.

    The result's `ou`, `ma` and `black_scholes` are models, with `vol` a year and `tau` and `lag` in years.

    Args:
        prices: A file's path, a Series, a DataFrame or a list of at least 50 closes, in any currency.
        order: How many βs the moving average has, up to 20.
        periods_per_year: 252 for daily closes. It must be given for any other spacing.
        column: The prices' name, or position from 1. By default the adjusted close, or else the close.
        decimal, date_order, sheet, encoding: How to read a file that leaves them in doubt.
        rename: The columns that have other names in the file, as in `{"Tag": "date"}`.

    Example:
        >>> import nicolson as nc
        >>> import numpy as np
        >>> shocks = np.random.default_rng(0).normal(0, 0.2 / 252**0.5, 5001)
        >>> fitted = nc.fit(100 * np.exp(np.cumsum(shocks[1:] + 0.3 * shocks[:-1])))
        >>> round(fitted.ma.vol, 2), round(fitted.ma.betas[0], 1)
        (0.2, 0.3)
    """
    history = read_history(prices, column, Reading(decimal, date_order, sheet, encoding, rename))
    found = fit_history(history, order, periods_per_year)
    for warning in found.warnings:
        warn(warning, stacklevel=2)
    return found


def fit_history(history: History, order: int, periods_per_year: float | None) -> Fit:
    order, returns = count("order", order, HIGHEST_ORDER), history.returns
    message = "order is {}, too high for {} returns. Give {} or less, or a longer history."
    highest = len(returns) // RETURNS_PER_BETA
    require(order <= highest, message, order, len(returns), highest)
    periods = checked_periods(history, periods_per_year)
    ou, ma = estimate_ou(returns, periods), estimate_ma(returns, order, periods)
    warnings = (*history.warnings, *screen(history, periods))
    return Fit(history, periods, *_autocorrelation(returns), ou, ma, warnings)


def _autocorrelation(returns: Floats) -> tuple[float, float]:
    """At lag 1, with Lo and MacKinlay's standard error: 1/√N is too small when volatility clusters."""
    demeaned = returns - returns.mean()
    products, total = demeaned[1:] * demeaned[:-1], demeaned @ demeaned
    return float(products.sum() / total), float((products @ products) ** 0.5 / total)
