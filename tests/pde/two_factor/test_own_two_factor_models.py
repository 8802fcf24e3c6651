"""A user's `Diffusion2D`, and SABR, against formulas and published prices."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from random_diffusions import FAMILIES, BusinessTimeHeston, Gaussian, OwnHeston, draw, gaussian_price

import nicolson as nc

MARKET, CALL = nc.Market(100, 0.03), nc.Call(105, 1.0)
HESTON = OwnHeston(0.04, 1.5, 0.05, 0.5, -0.6)


def assert_covers(result, right, doubt=1e-8):
    assert abs(result.value - right) <= result.error + doubt


@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "seasons"])
@pytest.mark.parametrize("seed", [1, 2])
def test_random_models_meet_their_formulas(family, seed):
    *inputs, right = draw(family, np.random.default_rng([seed, FAMILIES.index(family)]))
    assert_covers(nc.price(*inputs, tol=2e-3), right)


def test_a_pulse_of_two_days_is_found():
    model = BusinessTimeHeston(0.04, 1.5, 0.05, 0.5, -0.6, start=0.4013, span=2 / 365, rush=30)
    market = nc.Market(100, 0.0)
    right = nc.closed_form(replace(CALL, expiry=model.clock(1.0)), model.built_in(), market).value
    assert_covers(nc.price(CALL, model, market, tol=2e-3), right)


# BENCHOP-SLV (von Sydow et al., 2019), sets I and II; Cai, Song and Chen (2017), table 7.
@pytest.mark.parametrize(
    ("model", "forward", "call", "right", "doubt"),
    [
        (nc.SABR(0.5, 0.5, 0.4, 0), 0.5, nc.Call(0.43406172269729243, 2), 0.2213831968, 1e-10),
        (nc.SABR(0.4, 0.5, 0.8, -0.6), 0.07, nc.Call(0.07, 10), 0.04658575349, 5e-6),
        (nc.SABR(0.4, 0.3, 0.6, 0), 0.05, nc.Call(0.06, 1), 0.03749887884, 1e-10),
    ],
)
def test_sabr_meets_published_prices_where_the_spot_is_absorbed(model, forward, call, right, doubt):
    assert_covers(nc.price(call, model, nc.Market(forward, 0), tol=2e-5), right, doubt)


@dataclass(frozen=True)
class ThreeHalves(nc.Diffusion2D):
    v0: float
    kappa: float
    theta: float
    xi: float
    correlation: float
    factor, factor_range = "v0", (0, np.inf)

    def spot_vol(self, spot, y, t):
        return np.sqrt(y)

    def factor_drift(self, spot, y, t):
        return self.kappa * y * (self.theta - y)

    def factor_vol(self, spot, y, t):
        return self.xi * y**1.5


def test_fat_tails_and_a_correlation_near_one_meet_carr_and_suns_transform():
    model = ThreeHalves(0.06, 22.84, 0.21799561, 8.56, -0.99)
    assert_covers(nc.price(nc.Put(100, 0.5), model, nc.Market(100, 0.05), tol=1e-2), 6.324349297, 1e-5)


def test_an_american_meets_ikonen_and_toivanens_table():
    result = nc.price(
        nc.Put(10, 0.25, nc.American()), OwnHeston(0.0625, 5, 0.16, 0.9, 0.1), nc.Market(10, 0.1)
    )
    assert_covers(result, 0.520030, 1e-5)


@dataclass(frozen=True)
class ReadsTheSpot(OwnHeston):
    power: float = 0.0

    def spot_vol(self, spot, y, t):
        return np.sqrt(y) * (spot / 100) ** self.power


@pytest.mark.parametrize(
    "contract",
    [
        nc.Put(100, 1.0, reset=nc.ResetDates([0.5])),
        nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 85)),
        nc.Call(100, 1.0, nc.American(), barrier=nc.Barrier("down-out", 85)),
    ],
)
def test_a_function_that_reads_the_spot_in_vain_prices_as_the_built_in(contract):
    market = nc.Market(100, 0.03, 0.04)
    own = nc.price(contract, ReadsTheSpot(0.04, 1.5, 0.05, 0.5, -0.6), market, tol=5e-3)
    built_in = nc.price(contract, HESTON.built_in(), market, tol=5e-3)
    assert_covers(own, built_in.value, built_in.error)


def test_jumps_go_around_it():
    jumps = nc.MertonJumps(0.5, -0.1, 0.15)
    right = nc.closed_form(CALL, nc.JumpDiffusion(HESTON.built_in(), jumps), MARKET).value
    assert_covers(nc.price(CALL, nc.JumpDiffusion(HESTON, jumps), MARKET), right)


def test_every_field_has_a_sensitivity():
    model = Gaussian(0.2, 0.01, 0.3, 0.02, 0.4, in_rate=1.0)
    result = nc.price(CALL, model, MARKET)
    for name in ("vol", "y0", "speed", "noise", "correlation", "pull"):
        moved = (replace(model, **{name: getattr(model, name) + step}) for step in (1e-5, -1e-5))
        higher, lower = (gaussian_price(CALL, each, MARKET) for each in moved)
        assert (
            abs(result.sensitivity(name) - (higher - lower) / 2e-5) <= result.errors.sensitivity(name) + 1e-5
        )
    assert result.vega == result.sensitivity("vol")


def test_without_a_vol_vega_shifts_the_spots_volatility():
    result = nc.price(CALL, OwnHeston(0.04, 1.0, 0.04, 0.0, 0.0), MARKET)
    assert abs(result.vega - nc.closed_form(CALL, nc.BlackScholes(0.2), MARKET).vega) <= result.errors.vega


def test_fields_and_strikes_may_be_arrays():
    calls, variances = nc.Call(np.array([90.0, 110.0]), 1.0), np.array([[0.03], [0.06]])
    result = nc.price(calls, replace(HESTON, v0=variances), MARKET, tol=5e-3)
    right = nc.closed_form(calls, replace(HESTON.built_in(), v0=variances), MARKET).value
    assert np.all(np.abs(result.value - right) <= result.error)


def test_a_surface_takes_the_factor_third_and_calls_it_by_name():
    surface = nc.price(CALL, HESTON, MARKET, tol=2e-4).surface
    later = nc.closed_form(
        replace(CALL, expiry=0.6), replace(HESTON.built_in(), v0=0.06), nc.Market(110, 0.03)
    )
    assert surface(110, 0.4, 0.06) == pytest.approx(later.value, abs=2e-3)
    assert surface(110, 1.0, 0.06) == pytest.approx(5.0, abs=0.02)
    assert list(surface.to_frame()) == ["v0", "spot", "value"]


def variant(**attributes):
    return type("Variant", (OwnHeston,), attributes)(0.04, 1.5, 0.05, 0.5, -0.6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: variant(spot_vol=lambda self, spot, t: 0.2), r"spot_vol\(self, spot, y, t\)"),
        (lambda: variant(spot_vol=None), "has no spot_vol"),
        (lambda: variant(factor_range=(-np.inf, np.inf), factor_vol=0.3), "is nan at .*y = -"),
        (lambda: variant(factor="variance"), "name of the field"),
        (lambda: variant(factor_vol=lambda self, spot, y, t: 0.3), "can leave its factor_range at 0"),
        (lambda: variant(factor_drift=lambda self, spot, y, t: 50 * y**2), "the factor explodes"),
        (lambda: variant(spot_drift=lambda self, spot, y, t: spot / 50), "the spot explodes"),
        (
            lambda: variant(spot_vol=lambda self, spot, y, t: np.sqrt(y * (2 - spot / 100))),
            "is nan at spot = 2",
        ),
        (lambda: variant(spot_vol=lambda self, spot, y, t: 0.0), "no noise"),
        (lambda: replace(HESTON, v0=-0.01), "v0 is -0.01, outside its factor_range"),
        (lambda: replace(HESTON, correlation=-1.2), "correlation is -1.2"),
        (lambda: nc.SABR(0.2, 1.5, 0.3, 0.0), "beta is 1.5"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(nc.InputError, match=words):
        nc.price(CALL, make(), MARKET)


def test_a_fault_that_paths_never_reach_does_no_harm():
    model = variant(spot_vol=lambda self, spot, y, t: np.sqrt(y) + 0 * np.sqrt(1e5 - spot))
    assert_covers(nc.price(CALL, model, MARKET), nc.closed_form(CALL, HESTON.built_in(), MARKET).value)
