"""Users' functions that are steep, sudden or not smooth, where levels could agree on a wrong price."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_banded

import nicolson as nc

MARKET = nc.Market(100, 0.05)
CALL, PUT, AMERICAN_PUT = nc.Call(100, 1), nc.Put(100, 1), nc.Put(100, 1, nc.American())
HEAT = {"terminal": 0, "domain": (0, 1), "expiry": 10, "left": nc.Dirichlet(0), "right": nc.Dirichlet(0)}


def black(contract, variance, market=MARKET):
    return nc.closed_form(contract, nc.BlackScholes(variance**0.5), market).value


def textbook_put(vol, american, steps=4000):
    """Implicit Euler on an even mesh whose nodes straddle 90, clipped after each step. Good to 1e-3."""
    spots = np.arange(1, 4002, 2) * 100 / 1001
    cells = spots / (spots[1] - spots[0])
    spread, drift = (vol(spots) * cells) ** 2 / (2 * steps), 0.05 * cells / (2 * steps)
    spread[[0, -1]] = drift[[0, -1]] = 0
    bands = np.array(
        [np.roll(-spread - drift, 1), 1 + 2 * spread + 0.05 / steps, np.roll(drift - spread, -1)]
    )
    values = payoff = np.maximum(100 - spots, 0)
    for _ in range(steps):
        values = np.maximum(solve_banded((1, 1), bands, values), payoff * american)
    return values[500]


@pytest.mark.parametrize(
    "vol",
    [
        lambda spot: 0.2 + 0.1 * (spot / 100 - 1) ** 2,
        lambda spot: 0.2 * (spot / 100) ** -2,
        lambda spot: np.where(spot < 90000 / 1001, 0.4, 0.2),
    ],
    ids=["smile", "steep", "jump"],
)
@pytest.mark.parametrize("contract", [PUT, AMERICAN_PUT], ids=["european", "american"])
def test_a_local_volatility_may_grow_without_bound_or_jump(vol, contract):
    solved = nc.price(contract, nc.LocalVolatility(lambda spot, t: vol(spot)), MARKET)
    assert solved.value == pytest.approx(textbook_put(vol, contract is AMERICAN_PUT), abs=1e-3)


@pytest.mark.parametrize(
    ("vol", "variance"),
    [
        (lambda t: 1.0 if 0.3 < t < 0.304 else 0.2, 0.04 + 0.96 * 0.004),
        (lambda t: (0.04 + math.exp(-(((t - 0.3) / 0.002) ** 2))) ** 0.5, 0.04 + 0.002 * math.pi**0.5),
        (lambda t: 0.2 if t < 0.37 else 0.21, 0.37 * 0.04 + 0.63 * 0.0441),
    ],
    ids=["spike", "bell", "step"],
)
def test_a_sudden_change_of_local_volatility_is_found(vol, variance):
    solved = nc.price(CALL, nc.LocalVolatility(lambda spot, t: vol(t)), MARKET)
    assert abs(solved.value - black(CALL, variance)) <= solved.error <= 1e-4


@pytest.mark.parametrize(
    "variance",
    [
        lambda u: 0.04 * u + 0.02 * (u > 0.3),
        lambda u: 0.04 * u + 0.02 * np.clip((u - 0.3) * 365, 0, 1),
        lambda u: 0.04 * u + 0.02 * (u > 0),
        lambda u: 0.06 * (u > 0.5),
        lambda u: 0.06 * u**0.1,
    ],
    ids=["jump", "ramp", "at-once", "only-a-jump", "root"],
)
@pytest.mark.parametrize("anchor", ["expiry", "inception"])
def test_variance_may_come_in_a_lump(variance, anchor):
    knock_out, no_carry = nc.Call(100, 1, barrier=nc.Barrier("up-out", 130)), nc.Market(100, 0.0)
    for contract, market in ((CALL, MARKET), (knock_out, no_carry)):
        solved = nc.price(contract, nc.TotalVariance(variance, anchor), market)
        assert abs(solved.value - black(contract, 0.06, market)) <= solved.error <= 1e-4


@pytest.mark.parametrize(
    ("variance", "whole", "last_rate"),
    [
        (lambda u: 4 * (u - 100 * (1 - np.exp(-u / 100))), 0.0199334997, 0.0398006650),
        (lambda u: np.round(0.04 * u, 10), 0.04, 0.04),
    ],
    ids=["cancelling", "rounded"],
)
def test_rounding_in_a_variance_function_is_no_kink_and_no_fall(variance, whole, last_rate):
    solved = nc.price(CALL, nc.TotalVariance(variance, "expiry"), MARKET)
    assert abs(solved.value - black(CALL, whole)) <= solved.error
    older = black(nc.Call(100, 1 - 1e-6), (whole - 1e-6 * last_rate) / (1 - 1e-6))
    assert solved.calendar_theta == pytest.approx((older - black(CALL, whole)) / 1e-6, rel=1e-3)


def test_a_jump_in_variance_at_expiry_leaves_no_theta():
    assert math.isnan(nc.price(CALL, nc.TotalVariance(lambda u: 0.04 * u + 0.02 * (u >= 1)), MARKET).theta)


def test_a_flat_total_variance_is_not_refused_for_its_rounding():
    solved = nc.price(CALL, nc.VolatilityCurve([0.5, 1], [0.2 * 2**0.5, 0.2]), MARKET)
    assert abs(solved.value - black(CALL, 0.04)) <= solved.error


def test_a_local_volatility_in_percent_is_refused():
    with pytest.raises(nc.InputError, match=r"For 20%, return 0\.2"):
        nc.price(CALL, nc.LocalVolatility(lambda spot, t: 20), MARKET)


def test_the_error_covers_a_payoff_that_starts_like_a_root():
    def weighted(z):
        return (100 * math.exp(0.03 + 0.2 * z) - 100) ** 0.5 * math.exp(-0.05 - z * z / 2)

    option = nc.Option(lambda spot: np.sqrt(np.maximum(spot - 100, 0)), 1)
    solved = nc.price(option, nc.BlackScholes(0.2), MARKET)
    assert abs(solved.value - quad(weighted, -0.15 + 1e-12, 12)[0] / math.tau**0.5) <= solved.error <= 1e-4


def test_a_narrow_source_between_declared_breaks_gives_the_greens_function():
    equation = nc.Equation(
        diffusion=1, source=lambda x, t: 1000 * (abs(x - 0.7) < 0.001), breaks=[0.699, 0.701], **HEAT
    )
    assert nc.solve(equation, at=0.3, tol=1e-6).value == pytest.approx(2 * 0.3 * (1 - 0.7), abs=1e-6)


def test_a_diffusion_may_jump_at_a_declared_break():
    equation = nc.Equation(diffusion=lambda x, t: np.where(x < 0.5, 1, 3), source=1, breaks=[0.5], **HEAT)
    assert nc.solve(equation, at=0.5, tol=1e-6).value == pytest.approx((1 + 1 / 3) / 16, abs=1e-6)


def test_cash_dividends_where_the_spot_can_reach_zero():
    """The right value is extrapolated from Crank-Nicolson on even meshes of 25,000 and 50,000 cells."""
    market = nc.Market(100, 0.01, 0.03, dividends=[(0.7, 1.2), (1.397, 4.0)])
    result = nc.price(nc.Put(80, 1.4), nc.LocalVolatility(lambda spot, t: 4 / spot**0.5), market)
    assert result.value == pytest.approx(12.14605, abs=2e-5)
    assert result.error <= 8e-5
