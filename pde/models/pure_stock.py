"""The spot without its dividends: a martingale X that starts at 1 and does not jump on their dates.

    S = (F − D)·X + D,

where F(t) is the forward, and D(t) is the value at t of the cash dividends that remain until a horizon
(Bühler, Volatility and dividends, 2010). An option on S at the strike K is then F − D options on X at the
strike (K − D)/(F − D). So a smile of X that is free of arbitrage gives one of S, and a local volatility σ
of X gives S the local volatility σ·(S − D)/S. Past the horizon D counts what was paid since, as a debt.
"""

import numpy as np

from grids.support.columns import Floats
from pde.market import Market
from pde.problem import SAME_DATE


def forward(market: Market, times: Floats) -> Floats:
    """The mean of the spot at these times, after any dividend of that date."""
    return _growth(market, times) * (market.spot - _cash_paid(market, times))


def floor_and_scale(market: Market, times: Floats, horizon: float) -> tuple[Floats, Floats]:
    """D and F − D."""
    growth = _growth(market, times)
    in_all = _cash_paid(market, np.array(horizon))
    return growth * (in_all - _cash_paid(market, times)), growth * (market.spot - in_all)


def _growth(market: Market, times: Floats) -> Floats:
    """Of a spot that pays no cash."""
    dates, shares = _by_date(market.proportional_dividends)
    kept = np.append(1.0, np.cumprod(1 - shares))
    return np.asarray(np.exp(market.carry(times)) * kept[_count_until(dates, times)])


def _cash_paid(market: Market, times: Floats) -> Floats:
    """How much of today's spot has gone into cash dividends by these times."""
    dates, amounts = _by_date(market.dividends)
    paid = np.append(0.0, np.cumsum(amounts / _growth(market, dates)))
    return np.asarray(paid[_count_until(dates, times)])


def _by_date(dividends: tuple[tuple[object, object], ...]) -> Floats:
    return np.array(sorted(dividends), dtype=np.float64).reshape(-1, 2).T


def _count_until(dates: Floats, times: Floats) -> np.ndarray:
    return np.asarray(np.searchsorted(dates, times * (1 + SAME_DATE), side="right"))
