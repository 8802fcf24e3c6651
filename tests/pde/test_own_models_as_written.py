"""Users' diffusions as researchers write them: in other coordinates, with no range, coupled both ways."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import comb, i0e
from scipy.stats import ncx2, norm

import nicolson as nc

MARKET, NO_RATES = nc.Market(100, 0.05), nc.Market(100, 0.0)
CALL = nc.Call(105, 1.0)


def own(base, **attributes):
    attributes = {name: staticmethod(each) if callable(each) else each for name, each in attributes.items()}
    return type("Own", (base,), attributes)()


def with_factor(y0, **attributes):
    return own(nc.Diffusion2D, y0=y0, factor="y0", **attributes)


def black_call(forward, strike, variance):
    upper = np.log(forward / strike) / variance**0.5 + variance**0.5 / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - variance**0.5)


def assert_right(result, right, tol=1e-3, doubt=1e-8):
    assert abs(result.value - right) - doubt <= result.error <= tol


def gaussian_law(slopes, pushes, variances, start, expiry):
    """The forward and the variance of the log spot, if (ln S, y) has linear drifts and constant noise."""
    slopes = np.array(slopes)

    def rates(_, moments):
        covariance = moments[2:].reshape(2, 2)
        spreading = slopes @ covariance + covariance @ slopes.T + np.diag(variances)
        return np.append(slopes @ moments[:2] + pushes, spreading)

    moments = solve_ivp(rates, (0, expiry), [*start, 0, 0, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    return np.exp(moments[0] + moments[2] / 2), moments[2]


def heston(root, v0=0.04):
    return with_factor(
        v0,
        correlation=-0.7,
        spot_vol=lambda s, y, t: root(y),
        factor_drift=lambda s, y, t: 2 * (0.05 - y),
        factor_vol=lambda s, y, t: 0.6 * root(y),
    )


@pytest.mark.parametrize(("root", "v0"), [(np.sqrt, 0.04), (np.sqrt, 0.0), (lambda y: np.sqrt(abs(y)), 0.04)])
def test_a_variance_needs_no_range(root, v0):
    result = nc.price(CALL, heston(root, v0), MARKET, tol=1e-3)
    right = nc.closed_form(CALL, nc.Heston(v0, 2, 0.05, 0.6, -0.7), MARKET)
    assert_right(result, right.value)
    assert result.rho == pytest.approx(right.rho, rel=1e-2)


def test_sabr_by_hand_needs_no_range():
    """BENCHOP-SLV's second set."""
    model = with_factor(
        0.4, correlation=-0.6, spot_vol=lambda s, y, t: y / np.sqrt(s), factor_vol=lambda s, y, t: 0.8 * y
    )
    assert_right(nc.price(nc.Call(0.07, 10), model, nc.Market(0.07, 0), tol=2e-5), 0.04658575, 2e-5, 5e-6)


def heston_in_its_volatility(xi):
    return with_factor(
        0.2,
        correlation=-0.7,
        factor_range=(0, np.inf),
        spot_vol=lambda s, y, t: y,
        factor_drift=lambda s, y, t: (0.05 - xi**2 / 8) / y - y,
        factor_vol=lambda s, y, t: xi / 2,
    )


@pytest.mark.parametrize("xi", [0.44, 0.55])
def test_a_drift_may_be_infinite_at_the_end_of_the_range(xi):
    right = nc.closed_form(CALL, nc.Heston(0.04, 2, 0.05, xi, -0.7), MARKET).value
    assert_right(nc.price(CALL, heston_in_its_volatility(xi), MARKET, tol=2e-3), right, 2e-3)
    run = nc.monte_carlo(CALL, heston_in_its_volatility(xi), MARKET, paths=10_000)
    assert abs(run.value - right) < 3 * run.standard_error + run.step_bias < 0.5


def test_an_infinite_drift_that_leads_out_is_refused():
    with pytest.raises(nc.InputError, match="can leave its factor_range at 0"):
        nc.price(CALL, heston_in_its_volatility(0.8), MARKET)


def test_a_factor_may_be_the_spots_moving_average():
    start = np.log([100, 95])
    model = with_factor(
        start[1],
        spot_vol=0.2,
        factor_vol=0.0,
        spot_drift=lambda s, y, t: 1.5 * (np.log(s) - y),
        factor_drift=lambda s, y, t: 3 * (np.log(s) - y),
    )
    forward, variance = gaussian_law([[1.5, -1.5], [3, -3]], [-0.02, 0], [0.04, 0], start, 1.0)
    assert_right(nc.price(CALL, model, NO_RATES, tol=3e-3), black_call(forward, 105, variance), 3e-3)


def test_a_spot_may_oscillate_with_no_noise_of_its_own():
    model = with_factor(
        0.2,
        spot_vol=0.0,
        factor_vol=1.0,
        spot_drift=lambda s, y, t: y,
        factor_drift=lambda s, y, t: -y - 20 * np.log(s / 100),
    )
    level = np.log(100)
    forward, variance = gaussian_law([[0, 1], [-20, -1]], [0, 20 * level], [0, 1], [level, 0.2], 2.0)
    assert model.dynamics(NO_RATES, 2.0).typical_deviation(100) == pytest.approx(variance**0.5, rel=0.01)
    assert_right(
        nc.price(nc.Call(100, 2), model, NO_RATES, tol=3e-3), black_call(forward, 100, variance), 3e-3
    )


def test_a_variance_that_starts_at_zero_still_spreads_the_spot():
    mean_variance = 0.05 * (1 + np.expm1(-2) / 2)
    deviation = heston(np.sqrt, 0.0).dynamics(MARKET, 1.0).typical_deviation(100)
    assert deviation == pytest.approx(mean_variance**0.5, rel=0.3)


def test_a_rate_may_rise_within_one_day():
    start, day = 0.4123, 1 / 365
    model = with_factor(
        0.0,
        spot_vol=0.2,
        factor_vol=0.01,
        extra_rate=lambda s, y, t: y,
        factor_drift=lambda s, y, t: 0.05 / day * (start <= t < start + day),
    )
    bond = 100 * np.exp(-0.05 * (1 - start - day / 2) + 0.01**2 / 6)
    assert_right(nc.price(nc.Cash(100, 1.0), model, NO_RATES, tol=1e-3), bond)


def test_a_spot_that_is_wiped_out_today_is_still_discounted_at_the_models_rate():
    market, put = nc.Market(100, 0.0, dividends=[(0, 200)]), nc.Put(100, 5.0)
    fixed = nc.price(put, own(nc.Diffusion, spot_vol=0.2, extra_rate=0.03), market, tol=1e-3)
    assert_right(fixed, 100 * np.exp(-0.15))
    assert fixed.delta == 0
    random = with_factor(0.03, spot_vol=0.2, factor_vol=0.01, extra_rate=lambda s, y, t: y)
    assert_right(nc.price(put, random, market, tol=1e-3), 100 * np.exp(-0.15 + 0.01**2 * 5**3 / 6))
    with pytest.raises(nc.InputError, match="today's dividend leaves the spot at 0"):
        nc.price(put, own(nc.Diffusion, spot_vol=0.2, extra_rate=lambda s, t: 1 / s), market)


@pytest.mark.parametrize("cash", [50, 70])
def test_a_dividend_may_throw_a_reverting_spot_to_zero(cash):
    kept, level = np.exp(-1), np.log(90) - 0.04
    variance = 0.04 * (1 - kept**2)

    def call_after(draw):
        left = np.exp(level + (np.log(100) - level) * kept + variance**0.5 * draw) - cash
        forward = np.exp(level + (np.log(left) - level) * kept + variance / 2)
        return black_call(forward, 40, variance) * norm.pdf(draw)

    least = (np.log(cash) - level - (np.log(100) - level) * kept) / variance**0.5
    model = own(nc.Diffusion, spot_vol=0.4, spot_drift=lambda s, t: 2 * np.log(90 / s))
    result = nc.price(nc.Call(40, 1.0), model, nc.Market(100, 0, dividends=[(0.5, cash)]), tol=1e-3)
    assert_right(result, quad(call_after, least, 9)[0])


def test_a_spot_that_is_thrown_to_zero_stays_though_its_drift_leads_away():
    model = own(nc.Diffusion, spot_vol=lambda s, t: 2 / s**0.5, spot_drift=lambda s, t: 3 * (95 - s) / s)
    kept = np.exp(-1.5)
    unit = 4 * (1 - kept) / 12
    law = ncx2(df=3 * 95, nc=100 * kept / unit, scale=unit)
    mean = quad(lambda spot: (95 + (spot - 90 - 95) * kept) * law.pdf(spot), 90, 200)[0]
    forward = nc.Call(1e-6, 1.0)
    market = nc.Market(100, 0, dividends=[(0.5, 90)])
    assert_right(nc.price(forward, model, market, tol=1e-2), mean, 1e-2, 1e-6)
    remembering = nc.PathOption(lambda spot, state: spot, 1.0, [0, 1], 0, [nc.Rule([0.25], becomes=1)])
    assert_right(nc.price(remembering, model, market, tol=1e-2), mean, 1e-2)
    density = nc.price(forward, model, market, tol=1e-2).density
    spots = np.linspace(30, 150, 241)
    assert np.trapezoid(density(spots, 1.0), spots) == pytest.approx(law.sf(90), abs=5e-3)
    run = nc.monte_carlo(forward, model, market, paths=4000)
    assert abs(run.value - mean) < 3 * run.standard_error + run.step_bias < 2


def test_under_two_factors_that_is_refused():
    model = with_factor(0.0, spot_vol=0.4, spot_drift=lambda s, y, t: 2 * np.log(90 / s), factor_vol=0.1)
    with pytest.raises(nc.InputError, match="a dividend can throw the spot to 0"):
        nc.price(CALL, model, nc.Market(100, 0, dividends=[(0.5, 70)]))


def call_with_step_in_vol(level):
    """At the money. Its Laplace transform in time is a sum of powers, which Stehfest's rule inverts."""

    def transform(rate):
        below, above = (0.5 + np.sqrt(0.25 + 2 * rate / vol**2) * np.array([1, -1]) for vol in (0.2, 0.3))
        own, other = (above, below[0]) if level < 100 else (below, above[1])
        # Green's function at the strike, with the part that the level reflects.
        towards, away = own if level < 100 else own[::-1]
        reflected = (towards - other) / (other - away) * (level / 100) ** (towards - away)
        return 100 * (1 + reflected) / (rate * abs(towards - away))

    def weight(k):
        terms = range((k + 1) // 2, min(k, 6) + 1)
        return (-1) ** k * sum(j**7 / 720 * comb(6, j) * comb(2 * j, j) * comb(j, k - j) for j in terms)

    return np.log(2) * sum(weight(k) * transform(k * np.log(2)) for k in range(1, 13))


@pytest.mark.parametrize("level", [93, 115])
def test_a_volatility_may_jump_in_the_spot(level):
    right = call_with_step_in_vol(level)
    model = with_factor(0.0, spot_vol=lambda s, y, t: np.where(s > level, 0.3, 0.2), factor_vol=0.1)
    assert_right(nc.price(nc.Call(100, 1.0), model, NO_RATES, tol=2e-3), right, 2e-3, 1e-4)


def test_a_rate_may_jump_in_the_factor():
    """By Lévy's arcsine law."""
    model = with_factor(0.0, spot_vol=0.2, factor_vol=0.2, extra_rate=lambda s, y, t: 0.3 * (y < 0))
    assert_right(nc.price(nc.Cash(100, 1.0), model, NO_RATES, tol=1e-2), 100 * i0e(0.15), 1e-2)


@dataclass(frozen=True)
class Switching(nc.Diffusion):
    start: float = -1.0
    level: float = 0.0

    def spot_vol(self, spot, t):
        return np.where((t > self.start) & (spot > self.level), 0.3, 0.2)


@dataclass(frozen=True)
class SwitchingWithFactor(nc.Diffusion2D):
    start: float = -1.0
    level: float = 0.0
    y0: float = 0.0
    factor, factor_vol = "y0", 0.1

    def spot_vol(self, spot, y, t):
        return Switching.spot_vol(self, spot, t)


@pytest.mark.parametrize("kind", [Switching, SwitchingWithFactor])
def test_a_parameter_may_say_when_or_where_a_coefficient_jumps(kind):
    call = nc.Call(100, 1.0)
    earlier, later = (black_call(100, 100, 0.09 - 0.05 * start) for start in (0.399, 0.401))
    result = nc.price(call, kind(start=0.4), NO_RATES, tol=1e-2)
    assert result.sensitivity("start") == pytest.approx((later - earlier) / 0.002, rel=1e-2)
    result = nc.price(call, kind(level=107.0), NO_RATES, tol=1e-2)
    slope = (call_with_step_in_vol(107.1) - call_with_step_in_vol(106.9)) / 0.2
    assert result.sensitivity("level") == pytest.approx(slope, rel=1e-2)


def test_simulation_absorbs_a_normal_spot_at_zero():
    def bachelier_call(spot):
        return (spot - 50) * norm.cdf((spot - 50) / 80) + 80 * norm.pdf((spot - 50) / 80)

    model = own(nc.Diffusion, spot_vol=lambda s, t: 40 / s)
    run = nc.monte_carlo(nc.Put(50, 4.0), model, NO_RATES, paths=100_000, steps=20)
    assert abs(run.value - (bachelier_call(100) - bachelier_call(-100) - 50)) < 3 * run.standard_error


@pytest.mark.parametrize(
    ("attributes", "meant"),
    [({"rho": -0.7}, "correlation"), ({"drift": 0.1}, "spot_drift"), ({"factor_drif": 0.1}, "factor_drift")],
)
def test_a_misnamed_coefficient_is_not_dropped(attributes, meant):
    with pytest.raises(nc.InputError, match=f"that nothing reads, and no {meant}"):
        nc.price(CALL, with_factor(0.0, spot_vol=0.2, factor_vol=0.1, **attributes), MARKET)


def test_such_a_name_may_serve_a_function():
    class Scaled(nc.Diffusion):
        drift = 0.1

        def spot_vol(self, spot, t):
            return 2 * self.drift

    assert_right(nc.price(CALL, Scaled(), NO_RATES, tol=1e-3), black_call(100, 105, 0.04))
