"""Perpetual options, against McKean's formula and its relatives."""

import numpy as np
import pytest

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("error")
FOR_EVER = (100, np.inf, nc.American())
MARKET = nc.Market(100, 0.05)


def power(sign, vol, rate, dividend_yield=0.0):
    """The root γ for which S^γ solves the equation: the higher for `sign` 1."""
    return np.sort(np.roots([vol**2 / 2, rate - dividend_yield - vol**2 / 2, -rate]))[int(sign > 0)]


def mckean(sign, spot, vol, rate, dividend_yield=0.0):
    """The value and the boundary."""
    gamma = power(sign, vol, rate, dividend_yield)
    boundary = 100 * gamma / (gamma - 1)
    if sign * (spot - boundary) > 0:
        return sign * (spot - 100), boundary
    return sign * (boundary - 100) * (spot / boundary) ** gamma, boundary


@pytest.mark.parametrize("case", [(-1, 100, 0.2, 0.05, 0), (1, 120, 0.3, 0.03, 0.06), (-1, 40, 0.2, 0.05, 0)])
def test_the_value_the_boundary_and_the_greeks(case):
    sign, spot, vol, rate, dividend_yield = case
    option = {1: nc.Call, -1: nc.Put}[sign](*FOR_EVER)
    result = nc.price(option, nc.BlackScholes(vol), nc.Market(spot, rate, dividend_yield))
    value, boundary = mckean(*case)
    assert abs(result.value - value) <= result.error + 1e-12 <= 1e-4
    assert result.exercise_boundary.spots[0] == pytest.approx(boundary, rel=2e-4)
    assert result.theta == result.calendar_theta == 0

    for names, place, step in (
        ("delta gamma", 1, 1e-3 * spot),
        ("vega volga", 2, 1e-3 * vol),
        ("rho", 3, 1e-5),
    ):
        down, up = (mckean(*np.add(case, side * step * np.eye(5)[place]))[0] for side in (-1, 1))
        for name, right in zip(
            names.split(), ((up - down) / (2 * step), (up - 2 * value + down) / step**2), strict=False
        ):
            assert (
                abs(getattr(result, name) - right) <= getattr(result.errors, name) + 1e-3 * abs(right) + 1e-7
            ), name
    assert result.message == ""


def test_a_call_without_dividends_is_worth_the_share_and_is_never_exercised():
    result = nc.price(nc.Call(*FOR_EVER), nc.BlackScholes(0.2), MARKET)
    assert abs(result.value - 100) <= result.error + 1e-8
    assert np.isnan(result.exercise_boundary.spots).all()


def test_a_touch_and_a_knock_out():
    touch = nc.Put(80, np.inf, nc.American(), payoff="cash-or-nothing")
    result = nc.price(touch, nc.BlackScholes(0.2), MARKET)
    assert abs(result.value - 1.25**-2.5) <= result.error <= 1e-6
    # The barrier lies above the boundary, so the holder exercises just before the hit.
    result = nc.price(nc.Put(*FOR_EVER, barrier=nc.Barrier("down-out", 80)), nc.BlackScholes(0.2), MARKET)
    assert abs(result.value - 20 * 1.25**-2.5) <= result.error <= 1e-4


def test_a_local_volatility_that_differs_only_where_the_put_is_exercised():
    result = nc.price(nc.Put(*FOR_EVER), nc.LocalVolatility(lambda s, t: np.where(s > 30, 0.2, 0.25)), MARKET)
    assert abs(result.value - mckean(-1, 100, 0.2, 0.05)[0]) <= result.error <= 1e-4


def test_perpetuals_stand_among_other_expiries():
    result = nc.price(
        nc.Put(100, [1, np.inf, np.inf], nc.American()), nc.BlackScholes([0.2, 0.2, 0.3]), MARKET
    )
    right = [6.0903706, mckean(-1, 100, 0.2, 0.05)[0], mckean(-1, 100, 0.3, 0.05)[0]]
    assert result.value == pytest.approx(right, abs=1e-4)
    assert (result.theta == 0).tolist() == [False, True, True]


def priced(option=None, model=None, market=MARKET):
    return nc.price(option or nc.Put(*FOR_EVER), model or nc.BlackScholes(0.2), market)


FAULTS = {
    "unless the exercise is American": lambda: nc.Put(100, np.inf),
    "no exercise dates": lambda: nc.Put(100, np.inf, nc.Bermudan(times=[1.0])),
    "no barrier dates": lambda: nc.Put(*FOR_EVER, barrier=nc.Barrier("up-out", 120, monitoring_count=5)),
    "no knock-in": lambda: nc.Put(*FOR_EVER, barrier=nc.Barrier("up-in", 120)),
    "no dividends on dates": lambda: priced(market=nc.Market(100, 0.05, dividends=[(1, 2)])),
    "a curve of rates": lambda: priced(market=nc.Market(100, nc.Curve([1, 2], [0.03, 0.04]))),
    "changes with time": lambda: priced(model=nc.OUNoise(0.2, 0.1)),
    "two factors": lambda: priced(model=nc.Heston(0.04, 1, 0.04, 0.3, -0.5)),
    "has no solution": lambda: priced(nc.Call(*FOR_EVER), market=nc.Market(100, 0.05, -0.02)),
}


@pytest.mark.parametrize("words", FAULTS)
def test_what_cannot_last_for_ever_is_refused_by_name(words):
    with pytest.raises(nc.InputError, match=words):
        FAULTS[words]()
