"""The borrow that put-call parity leaves, once the stated rates and dividends are counted.

    call − put = e^(−rt)·(F − K)

holds for Europeans only. So a quote is first replaced by the European with the same implied volatility
(Carr and Wu, Journal of Financial Econometrics 8, 2010), less any `correction` that a model has given it.
That volatility depends on the forward, and the two are found in turns.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.calibration.flat import Black, flat_vols, needs_solver
from pde.market import Curve, Market, Rate, accrued
from pde.models.pure_stock import forward

PAIRS = 5  # of each expiry: those nearest the money, where quotes are tightest
LIKELY_BORROW = 0.15  # a year; a first forward that needs more than this speaks of a stale spot
LEAST_GAP = 1e-3  # of the spot; quotes and spot are never taken at quite the same moment
SETTLED_FORWARD = 2e-6
MAX_ROUNDS = 8


def pairs_near_the_money(rows: pd.DataFrame) -> pd.Series:
    """Which rows are the call or the put of a strike that is near its expiry's forward."""
    keys = ["years", "strike"]
    quotes = rows.groupby([*keys, "type"])["quote"].median().unstack().reindex(columns=["call", "put"])
    gaps = (quotes["call"] - quotes["put"]).dropna().abs().sort_values()
    nearest = gaps.groupby("years").head(PAIRS).index
    return pd.Series(pd.MultiIndex.from_frame(rows[keys]).isin(nearest), rows.index)


def parity_market(pairs: pd.DataFrame, stated: Market, guess: Market | None = None) -> Market:
    """The stated market, with the borrow added to its yield and a stale spot corrected."""
    if len(pairs) == 0:
        return stated
    quotes = pairs["quote"].to_numpy(np.float64)
    forwards = _forwards(pairs, quotes, stated)
    if not needs_solver(pairs, stated).any():
        return _with_forwards(stated, forwards)

    # Early exercise can be worth more than any borrow, so the stated market is the better first guess.
    market = guess or stated
    for _ in range(MAX_ROUNDS):
        vols = flat_vols(pairs, market, quotes) - pairs["correction"].to_numpy()
        before = forwards
        forwards = _forwards(pairs, Black.of(pairs, market).prices(vols), stated).fillna(before)
        used = forward(market, forwards.index.to_numpy())
        market = _with_forwards(stated, forwards)
        if (np.abs(forwards / used - 1) < SETTLED_FORWARD).all():
            break
    return market


def borrow(market: Market, stated: Market, years: Floats) -> Floats:
    """What parity added to the stated yield, as a zero rate to each of these times."""
    added = accrued(market.dividend_yield, years) - accrued(stated.dividend_yield, years)
    return np.asarray(added / years)


def zero_curve(zero_rates: pd.Series) -> Rate:
    """From zero rates by time: one rate, if that gives the same growth to every time."""
    last = float(zero_rates.iloc[-1])
    if np.abs((zero_rates - last) * zero_rates.index).max() < SETTLED_FORWARD:
        return last
    return Curve(tuple(zero_rates.index), tuple(zero_rates))


def _forwards(pairs: pd.DataFrame, europeans: Floats, market: Market) -> pd.Series:
    """By expiry. The median outvotes a stale quote."""
    prices = pairs.assign(price=europeans).groupby(["years", "strike", "type"])["price"].median().unstack()
    years, strikes = (prices.index.get_level_values(name).to_numpy() for name in ("years", "strike"))
    implied = strikes + (prices["call"] - prices["put"]) * np.exp(market.interest(years))
    forwards = implied.groupby("years").median()
    for years, value in forwards[forwards <= 0].items():
        message = "put-call parity gives a forward of {:g} at {:.3g} years. Check the quotes of that expiry."
        require(False, message, value, years)
    return forwards


def _with_forwards(stated: Market, forwards: pd.Series) -> Market:
    years, wanted = forwards.index.to_numpy(), forwards.to_numpy()
    gap = float(np.log(wanted[0] / forward(stated, years)[0]))
    if abs(gap) > max(LEAST_GAP, LIKELY_BORROW * years[0]):
        # A forward is linear in the spot.
        low, high = (forward(replace(stated, spot=n * stated.spot), years)[0] for n in (1, 2))
        stated = replace(stated, spot=stated.spot * float(1 + (wanted[0] - low) / (high - low)))

    # The yield also changes what a cash dividend takes off a later forward, hence the rounds.
    times = np.union1d(years, Market(1.0, 0.0, stated.dividend_yield).kinks())
    market, borrows = stated, np.zeros(len(years))
    for _ in range(5 * MAX_ROUNDS):
        excess = np.log(forward(market, years) / wanted)
        if np.abs(excess).max() < SETTLED_FORWARD / 10:
            break
        borrows += excess / years
        total = accrued(stated.dividend_yield, times) + Curve(tuple(years), tuple(borrows)).accrued(times)
        market = replace(stated, dividend_yield=Curve(tuple(times), tuple(total / times)))
    yields = accrued(market.dividend_yield, times) / times
    return replace(market, dividend_yield=zero_curve(pd.Series(yields, times)))
