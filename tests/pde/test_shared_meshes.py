"""Strikes under one local volatility share a mesh, and still do not depend on each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from peers import american_put, fixed_point, process

import nicolson as nc

MARKET = nc.Market(100, 0.05, 0.01)
STRIKES = np.linspace(72, 128, 29)
SMILE = nc.LocalVolatility(lambda spot, t: 0.2 + 0.1 * np.exp(-t) * np.tanh(1 - spot / 100))
FIGURES = ("value", "error", "delta", "gamma", "theta", "vega", "rho")


@dataclass(frozen=True)
class Reverting(nc.Diffusion):
    vol: float

    def spot_vol(self, spot, t):
        return self.vol

    def spot_drift(self, spot, t):
        return np.log(100 / spot)


def test_strikes_between_the_nodes_are_within_their_errors():
    flat = nc.LocalVolatility(lambda spot, t: 0.2 + 0 * spot)
    result = nc.price(nc.Put(STRIKES, 1.0, nc.American()), flat, MARKET, tol=1e-4)
    peer = fixed_point("highPrecision")  # its put is struck at 100, and a price scales with spot and strike
    right = [k / 100 * peer(american_put(365), process(1e4 / k, 0.2, 0.05, 0.01)) for k in STRIKES]
    assert (np.abs(result.value - right) <= result.error + 1e-7).all() and (result.error <= 1e-4).all()


@pytest.mark.parametrize(
    ("model", "exercise", "market"),
    [
        (SMILE, nc.American(), MARKET),
        (SMILE, nc.Bermudan(count=3), nc.Market(100, 0.05, dividends=[(0.1, 2.0)])),
        (Reverting(0.3), nc.American(), nc.Market(100, nc.Curve([0.1, 0.25], [0.03, 0.05]))),
    ],
)
def test_a_row_has_the_same_bits_alone(model, exercise, market):
    together = nc.price(nc.Put(STRIKES, 0.25, exercise), model, market, tol=1e-3)
    for row in (3, 15, 22):
        alone = nc.price(nc.Put(STRIKES[row], 0.25, exercise), model, market, tol=1e-3)
        assert [getattr(together, name)[row] for name in FIGURES] == [
            getattr(alone, name) for name in FIGURES
        ]


def test_a_book_shares_only_what_its_rows_have_in_common():
    rows = [
        (spot, k, life, r) for spot in (95, 100) for k in (99, 101) for life in (0.2, 0.3) for r in (0, 0.05)
    ]
    book = pd.DataFrame(rows, columns=["spot", "strike", "expiry", "rate"])
    priced = nc.price_book(book, type="put", exercise="american", model=SMILE, tol=1e-3, jobs=1)
    for row in (0, 5, 10, 15):
        spot, strike, expiry, rate = rows[row]
        alone = nc.price(nc.Put(strike, expiry, nc.American()), SMILE, nc.Market(spot, rate), tol=1e-3)
        assert (priced.price[row], priced.theta[row], priced.rho[row]) == (
            alone.value,
            alone.theta,
            alone.rho,
        )


def test_many_strikes_call_the_function_little_more_than_a_few():
    calls = []

    def counted(spot, t):
        calls.append(t)
        return SMILE.function(spot, t)

    counts = []
    for size in (10, 200):
        nc.price(nc.Put(np.linspace(80, 120, size), 1.0, nc.American()), nc.LocalVolatility(counted), MARKET)
        counts.append(len(calls))
        calls.clear()
    assert counts[1] < 2 * counts[0]
