"""Pandas objects are paired by position only where their labels agree."""

import copy
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import nicolson as nc
from grids import value_at

MARKET, FLAT, CALL = nc.Market(100, 0.05), nc.BlackScholes(0.2), nc.Call(100, 1.0)


@dataclass(frozen=True)
class Own(nc.VarianceModel):
    vol: float

    def variance(self, span):
        return self.vol**2 * span


def calls(x):
    return nc.Call(100 * x, 1.0)


# Each takes two Series of numbers a little below 1.
COMBINATIONS = {
    "contract and model": lambda x, y: nc.price(calls(x), nc.BlackScholes(y), MARKET),
    "own model": lambda x, y: nc.price(calls(x), Own(y), MARKET),
    "one contract": lambda x, y: nc.price(nc.Put(100 * x, y), FLAT, MARKET),
    "barrier": lambda x, y: nc.closed_form(nc.Call(100, x, barrier=nc.Barrier("down-out", y)), FLAT, MARKET),
    "market": lambda x, y: nc.closed_form(calls(x), FLAT, nc.Market(100 * y, 0.05)),
    "dividend": lambda x, y: nc.price(calls(x), FLAT, nc.Market(100, 0.05, dividends=[(0.5, y)])),
    "jumps": lambda x, y: nc.closed_form(calls(x), nc.JumpDiffusion(FLAT, nc.MertonJumps(y, 0, 0.1)), MARKET),
    "betas": lambda x, y: nc.MovingAverage(0.2, [x, y], 0.1),
    "correlation": lambda x, y: nc.closed_form(calls(x), nc.OUNoise.from_correlation(0.2, y), MARKET),
    "friction": lambda x, y: nc.closed_form(calls(x), nc.OUNoise.from_friction(2.0, y), MARKET),
    "price limit": lambda x, y: nc.OUNoise.from_price_limit(x, y / 10),
    "implied_vol": lambda x, y: nc.implied_vol(40 * y, calls(x), MARKET),
    "hedge": lambda x, y: nc.psi_ratio(calls(x), nc.Call(100, y), nc.OUNoise(0.2, 0.1), MARKET),
    "rows": lambda x, y: nc.Call([x, y], 1.0),
    "frames": lambda x, y: nc.closed_form(calls(x.to_frame("k")), nc.BlackScholes(y.to_frame("v")), MARKET),
    "columns": lambda x, y: nc.closed_form(calls(pd.DataFrame([x, x])), nc.BlackScholes(y), MARKET),
    "replaced": lambda x, y: nc.closed_form(replace(calls(x), expiry=y), FLAT, MARKET),
    "pickled": lambda x, y: nc.closed_form(pickle.loads(pickle.dumps(calls(x))), nc.BlackScholes(y), MARKET),
    "copied": lambda x, y: nc.closed_form(copy.deepcopy(calls(x)), nc.BlackScholes(y), MARKET),
    "curve": nc.Curve,
    "volatility curve": nc.VolatilityCurve,
    "ladder": nc.Ladder,
    "table": lambda x, y: nc.LocalVolatility.from_table(x, [100], y.to_frame()),
    "surface": lambda x, y: nc.price(CALL, FLAT, MARKET).surface(100 * x, y),
    "value_at": lambda x, y: value_at(x, y, 0.85),
}


@pytest.mark.parametrize("combine", COMBINATIONS.values(), ids=COMBINATIONS)
def test_indexes_that_differ_are_refused_and_equal_ones_pass(combine):
    x = pd.Series({"A": 0.8, "B": 0.9})
    combine(x, x.copy())
    for labels in (["B", "A"], ["A", "C"], [0, 1]):
        with pytest.raises(nc.InputError, match="different indexes"):
            combine(x, x.set_axis(labels))


def test_aligned_series_give_the_price_of_each_label():
    strikes, vols = pd.Series({"A": 90.0, "B": 110.0}), pd.Series({"B": 0.5, "A": 0.2})
    for model in (nc.BlackScholes, Own):
        value = nc.price(nc.Call(strikes, 1.0), model(vols.reindex(strikes.index)), MARKET).value
        assert type(value) is np.ndarray
        assert value[0] == pytest.approx(16.6994484, abs=1e-4)  # Black and Scholes


def test_values_that_are_labelled_by_their_points_must_be_in_their_order():
    rates = pd.Series({0.5: 0.03, 1.0: 0.05})
    assert nc.Curve(pd.Series([0.5, 1.0]), rates) == nc.Curve(rates.index, rates)
    vols = pd.DataFrame([[0.3, 0.2], [0.25, 0.15]], index=[0.5, 1.0], columns=[80, 120])
    assert nc.LocalVolatility.from_table(vols.index, vols.columns, vols).function(80.0, 1.0) == 0.25
    with pytest.raises(nc.InputError, match="another order"):
        nc.Curve([0.5, 1.0], rates.iloc[::-1])
    for wrong, cause in ((vols.iloc[::-1], "times"), (vols.iloc[:, ::-1], "spots"), (vols.T, "vols.T")):
        with pytest.raises(nc.InputError, match=cause):
            nc.LocalVolatility.from_table([0.5, 1.0], [80, 120], wrong)


@pytest.mark.parametrize("given", [{1: 0.03}, pd.DataFrame({1: [0.03]})])
def test_labels_are_not_taken_for_a_list_of_numbers(given):
    with pytest.raises(nc.InputError, match="Give a list of numbers"):
        nc.Curve([1.0], given)
    with pytest.raises(nc.InputError, match="Give a list of numbers"):
        nc.sweep(CALL, FLAT, MARKET, "vol", given)


@pytest.mark.parametrize("name", ["rate", "dividend_yield"])
def test_a_curve_in_percent_draws_a_warning(name):
    rates = {"rate": 0.05, name: nc.Curve([0.5, 1], [0.9, 3])}
    warning = rf"{name}\[1\] is 3, which is taken as 300% a year. For 3%, write 0.03"
    with pytest.warns(UserWarning, match=warning):
        nc.price(CALL, FLAT, nc.Market(100, **rates))
    with pytest.warns(UserWarning, match=warning):
        nc.sweep(CALL, FLAT, nc.Market(100, **rates), "vol", [0.2], greeks=False)
    with pytest.warns(UserWarning, match=warning):
        nc.price_book(pd.DataFrame({"type": ["call"]}), spot=100, strike=100, expiry=1, vol=0.2, **rates)
