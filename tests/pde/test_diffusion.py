"""A user's model of one factor, against formulas and against the lognormal engine."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import beta, ncx2, norm

import nicolson as nc

AMERICAN = nc.American()
MARKET = nc.Market(100, 0.03)
NO_RATES = nc.Market(100, 0.0)


@dataclass(frozen=True)
class Schwartz(nc.Diffusion):
    speed: float
    level: float
    vol: float

    def spot_vol(self, spot, t):
        return self.vol

    def spot_drift(self, spot, t):
        return self.speed * np.log(self.level / spot)


def model_of(vol, drift=None, rate=None):
    given = {"spot_vol": vol, "spot_drift": drift, "extra_rate": rate}
    return type("Own", (nc.Diffusion,), {name: staticmethod(f) for name, f in given.items() if f})()


def black_call(forward, strike, deviation):
    upper = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - deviation)


def schwartz_call(strike, expiry, speed, level, vol, spot=100.0, rate=0.03):
    kept = np.exp(-speed * expiry)
    variance = vol**2 * (1 - kept**2) / (2 * speed)
    mean = kept * np.log(spot) + (1 - kept) * (np.log(level) + (rate - vol**2 / 2) / speed)
    return np.exp(-rate * expiry) * black_call(np.exp(mean + variance / 2), strike, variance**0.5)


def assert_right(result, right, tol=1e-4, uncertainty=1e-9):
    assert abs(result.value - right) - uncertainty <= result.error <= tol


@pytest.mark.parametrize(
    ("strike", "expiry", "speed", "level", "vol"),
    [(105, 1, 1.2, 110, 0.3), (80, 3, 0.5, 60, 0.4), (90, 5, 80, 90, 0.8), (172, 0.1, 27, 177, 0.03)],
)
def test_a_reverting_spot_has_the_gaussian_price(strike, expiry, speed, level, vol):
    result = nc.price(nc.Call(strike, expiry), Schwartz(speed, level, vol), MARKET, tol=1e-4)
    assert_right(result, schwartz_call(strike, expiry, speed, level, vol))


def test_a_reverting_american_call_keeps_its_obstacle():
    """The right value is from an independent grid solver, extrapolated."""
    result = nc.price(nc.Call(100, 1, AMERICAN), Schwartz(2, 90, 0.4), MARKET)
    assert_right(result, 10.22317783, uncertainty=1e-5)
    assert 100 < result.exercise_boundary.spots[0] < 150


def test_the_greeks_and_each_field_s_sensitivity_are_the_formula_s():
    inputs = {"expiry": 1.0, "speed": 1.2, "level": 110.0, "vol": 0.3, "spot": 100.0, "rate": 0.03}
    result = nc.price(nc.Call(105, 1), Schwartz(1.2, 110, 0.3), MARKET)
    found = {"expiry": -result.theta, "spot": result.delta, "vol": result.vega, "rate": result.rho}
    found |= {name: result.sensitivity(name) for name in ("speed", "level")}
    for name, slope in found.items():
        below, above = (schwartz_call(105, **inputs | {name: inputs[name] + h}) for h in (-1e-5, 1e-5))
        assert slope == pytest.approx((above - below) / 2e-5, rel=1e-3), name


def test_arrays_of_fields_and_of_strikes():
    result = nc.price(nc.Call([90, 105], 1), Schwartz(np.array([1.0, 2.0]), 90, 0.3), MARKET)
    right = schwartz_call(np.array([90, 105]), 1, np.array([1.0, 2.0]), 90, 0.3)
    assert result.value == pytest.approx(right, abs=1e-4)


CONTRACTS = {
    "american": nc.Put(100, 1, AMERICAN),
    "bermudan": nc.Put(100, 1, nc.Bermudan(count=4)),
    "knock-in": nc.Put(100, 1, barrier=nc.Barrier("down-in", 85)),
    "rebate": nc.Call(100, 1, barrier=nc.Barrier("double-out", lower=80, upper=140, rebate=2)),
    "window": nc.Call(100, 1, barrier=nc.Barrier("up-out", 130, window_start=0.3, window_end=0.6)),
    "reset": nc.Call(100, 1, reset=nc.ResetDates([0.5])),
    "shout": nc.Call(100, 1, reset=nc.Shouts(1)),
}
STEADY = model_of(lambda spot, t: 0.25, lambda spot, t: 0.04, lambda spot, t: 0.02)


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_constant_drift_and_rate_act_as_the_market_s(name):
    right = nc.price(CONTRACTS[name], nc.BlackScholes(0.25), nc.Market(100, 0.05, -0.04), tol=1e-5)
    assert_right(nc.price(CONTRACTS[name], STEADY, MARKET), right.value, uncertainty=right.error)


def test_with_jumps_a_dividend_and_a_curve():
    def priced(model, shift, dividend_yield):
        curve = nc.Curve([0.5, 1], [0.01 + shift, 0.04 + shift])
        market = nc.Market(100, curve, dividend_yield, dividends=[(0.4, 3)])
        return nc.price(
            nc.Put(100, 1, AMERICAN), nc.JumpDiffusion(model, nc.MertonJumps(1, -0.1, 0.2)), market
        )

    right = priced(nc.BlackScholes(0.25), 0.02, -0.04)
    assert_right(priced(STEADY, 0.0, 0.0), right.value, uncertainty=right.error)


def test_the_textbook_s_march_and_matrix_have_the_drift_and_the_decay():
    grid = nc.Grid(201, 100, exercise_method="policy-iteration")
    assert nc.price(
        nc.Call(100, 1, AMERICAN), Schwartz(2, 90, 0.4), MARKET, grid=grid
    ).value == pytest.approx(10.2232, abs=2e-3)
    operator = nc.discretize(nc.Call(100, 1), STEADY, MARKET, grid=nc.Grid(51, 10))
    assert (operator.matrix(0.5) @ operator.nodes)[1:-1] == pytest.approx(0.04 * operator.nodes[1:-1])


@pytest.mark.parametrize("order", [0.5, 0.9, 1.0, 1.4])
def test_a_square_root_spot_stays_at_zero_if_it_can_get_there(order):
    """dS = κ(100 − S) dt + 10√S dW, where Feller's order is 2κ. Absorption reflects the law's index."""
    speed, expiry = order / 2, 3.0
    scale = 100 * -np.expm1(-speed * expiry) / (4 * speed)
    start = 100 * np.exp(-speed * expiry) / scale

    def density(spot):
        if order < 1:
            return ncx2.pdf(start, 4 - 2 * order, spot / scale) / scale
        return ncx2.pdf(spot / scale, 2 * order, start) / scale

    right = quad(lambda spot: (spot - 100) * density(spot), 100, 1e4, points=[300, 1000])[0]
    model = model_of(lambda spot, t: 10 / np.sqrt(spot), lambda spot, t: speed * (100 / spot - 1))
    assert_right(nc.price(nc.Call(100, expiry), model, NO_RATES, tol=1e-3), right, tol=1e-3)


def test_a_rate_that_depends_on_the_spot_gives_vasicek_s_bond():
    model = model_of(
        lambda spot, t: 0.2,
        lambda spot, t: 0.02 - 1.1 * np.log(spot / 100),
        lambda spot, t: 0.1 * np.log(spot / 100),
    )
    weight = -np.expm1(-5.0)
    right = np.exp(0.02**2 / 2 * (5 - weight - weight**2 / 2))
    assert_right(nc.price(nc.Cash(1, 5), model, NO_RATES), right, tol=1e-6)


def test_a_volatility_may_change_sign():
    result = nc.price(nc.Call(105, 2), model_of(lambda spot, t: 0.6 * (80 / spot - 1)), NO_RATES)
    assert_right(result, black_call(20, 25, 0.6 * 2**0.5), tol=1.05e-4)


def test_a_drift_may_carry_the_spot_away_from_where_it_has_no_noise():
    """The right value is from Milstein's scheme on a million paths, to three standard errors."""
    model = model_of(lambda spot, t: 0.3 * np.log(spot / 100), lambda spot, t: 0.3)
    assert_right(nc.price(nc.Call(134, 1), model, NO_RATES, tol=1e-4), 3.2638, uncertainty=0.0119)


@pytest.mark.parametrize("term", ["drift", "rate"])
def test_a_pulse_of_one_day_is_found(term):
    model = model_of(lambda spot, t: 0.2, **{term: lambda spot, t: 30 * (0.03 < t < 0.033)})
    right = black_call(100 * np.exp(0.09), 110, 0.2 * 0.1**0.5) * np.exp(-0.09 * (term == "rate"))
    assert_right(nc.price(nc.Call(110, 0.1), model, NO_RATES, tol=1e-4), right)


def test_a_function_may_fail_where_the_spot_cannot_go():
    """A Jacobi process never reaches 50 or 150, and soon has a beta law between them."""
    model = model_of(lambda s, t: 0.5 * np.sqrt((s - 50) * (150 - s)) / s, lambda s, t: 3 * (100 / s - 1))
    right = beta(12, 12, 50, 100).expect(lambda spot: spot - 100, lb=100)
    assert_right(nc.price(nc.Call(100, 8), model, NO_RATES), right)


def test_a_function_that_reads_the_time_at_some_spots_only_is_not_steady():
    def vol(spots, t):
        return np.array([0.6 if spot < 90 and t > 0.5 else 0.2 for spot in spots])

    same = nc.LocalVolatility(lambda spots, t: np.where((spots < 90) & (t > 0.5), 0.6, 0.2))
    put = nc.Put(100, 1)
    assert nc.price(put, model_of(vol), MARKET).value == pytest.approx(nc.price(put, same, MARKET).value)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of(lambda spot, t: 0.2, lambda spot, t: spot / 20), "the spot explodes"),
        (model_of(lambda spot, t: np.where(spot > 90, 0.2, np.nan)), "spot_vol is nan at spot = 8"),
        (model_of(lambda spot: 0.2), r"spot_vol is a function of \(spot\)"),
        (model_of(None), "has no spot_vol"),
        (model_of(lambda spot, t: 0.0, lambda spot, t: 0.1), "volatility is 0"),
    ],
)
def test_bad_models_are_refused(model, message):
    with pytest.raises(nc.InputError, match=message):
        nc.price(nc.Call(100, 1), model, MARKET)
