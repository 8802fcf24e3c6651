"""Quotes under a flat volatility, which is the scale on which a fit's misses are measured.

Each function takes rows with a `type`, `strike`, `years` and `exercise`. Black's formula on the forward
serves a European with no cash dividend in its life. The others need the solver, as in `nc.implied_vol`,
but with each curve replaced by its zero rate to the expiry, which lets many rows be solved side by side.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from grids.support.columns import Bools, Floats, Ints
from nicolson.implied.search import solve_vols
from pde.contracts import American, Call, European, Put
from pde.market import Market, accrued
from pde.models import BlackScholes, Model
from pde.models.pure_stock import forward
from pde.models.time_value import implied_deviations, log_time_value
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

SMALLEST_VALUE = 1e-12  # of the forward; a Fourier integral's rounding would show in a smaller time value


class Black(NamedTuple):
    """Black's formula for the Europeans with the terms of some rows."""

    years: Floats
    forward: Floats
    discount: Floats
    moneyness: Floats  # ln(strike/forward)
    intrinsic: Floats  # the value with no volatility

    @classmethod
    def of(cls, rows: pd.DataFrame, market: Market) -> "Black":
        years, strikes = rows["years"].to_numpy(np.float64), rows["strike"].to_numpy(np.float64)
        forwards = forward(market, years)
        discounts = np.exp(-np.asarray(market.interest(years)))
        gains = np.where(rows["type"] == "call", forwards - strikes, strikes - forwards)
        return cls(years, forwards, discounts, np.log(strikes / forwards), discounts * np.maximum(gains, 0))

    def prices(self, vols: Floats) -> Floats:
        log_values, _ = log_time_value(self.moneyness, vols * np.sqrt(self.years))
        return self.intrinsic + self.discount * self.forward * np.exp(log_values)

    def vegas(self, vols: Floats) -> Floats:
        log_values, over_vega = log_time_value(self.moneyness, vols * np.sqrt(self.years))
        return self.discount * self.forward * np.exp(log_values) / over_vega * np.sqrt(self.years)

    def vols(self, prices: Floats) -> Floats:
        """NaN for a price that no volatility gives."""
        values = (prices - self.intrinsic) / (self.discount * self.forward)
        is_possible = (values > 0) & (values < np.exp(np.minimum(self.moneyness, 0.0)))
        deviations = deviations_of(self.moneyness, values, np.sqrt(2 * np.abs(self.moneyness)) + 0.1)
        return np.where(is_possible, deviations / np.sqrt(self.years), np.nan)


def deviations_of(moneyness: Floats, values: Floats, guess: Floats) -> Floats:
    """Black's σ√t for time values in units of the discounted forward, brought within their bounds."""
    values = np.clip(values, SMALLEST_VALUE, 0.999 * np.exp(np.minimum(moneyness, 0.0)))
    return implied_deviations(moneyness, np.log(values), guess)


def needs_solver(rows: pd.DataFrame, market: Market) -> Bools:
    first_cash = min((date for date, amount in market.dividends if amount > 0), default=np.inf)
    return np.asarray((rows["exercise"] == "american") | (rows["years"] >= first_cash - 1e-9))


def flat_vols(rows: pd.DataFrame, market: Market, prices: Floats) -> Floats:
    """The implied volatility of each price; NaN where there is none."""
    vols = Black.of(rows, market).vols(prices)
    for places, batch in batches(rows, needs_solver(rows, market), BlackScholes(1.0), market):
        vols[places] = solve_vols(_without_curves(batch), prices[places]).vol
    return vols


def flat_prices(rows: pd.DataFrame, market: Market, vols: Floats) -> Floats:
    """The inverse of `flat_vols`."""
    prices = Black.of(rows, market).prices(vols)
    for places, batch in batches(rows, needs_solver(rows, market), BlackScholes(1.0), market):
        at_vols = Batch(batch.contract, BlackScholes(vols[places]), market, batch.size)
        prices[places] = price_batch(_without_curves(at_vols)).value
    return prices


def _without_curves(batch: Batch) -> Batch:
    market, years = batch.market, batch.contract.expiry
    rate = accrued(market.rate, years) / years
    dividend_yield = accrued(market.dividend_yield, years) / years
    return replace(batch, market=replace(market, rate=rate, dividend_yield=dividend_yield))


def batches(rows: pd.DataFrame, chosen: Bools, model: Model, market: Market) -> Iterator[tuple[Ints, Batch]]:
    """The options of the chosen rows, each kind together, with their places."""
    strikes, years = rows["strike"].to_numpy(np.float64), rows["years"].to_numpy(np.float64)
    for side, kind in (("call", Call), ("put", Put)):
        for style, exercise in (("european", European()), ("american", American())):
            places = np.flatnonzero(chosen & (rows["type"] == side) & (rows["exercise"] == style))
            if len(places):
                contract = kind(strikes[places], years[places], exercise)
                yield places, Batch(contract, model, market, len(places))
