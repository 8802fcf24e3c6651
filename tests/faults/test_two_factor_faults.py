"""Prices under two factors that once were wrong, or missed their tolerance."""

import numpy as np
import pytest

import nicolson as nc

MARKET, NO_RATE, AMERICAN = nc.Market(100, 0.05), nc.Market(100, 0.0), nc.American()


def uncorrelated(variance):
    return nc.Heston(variance, 1.5, variance, 0.5, 0.0)


CASES = {
    # By reflection, from Fourier integrals.
    "a cap on an American": (
        (nc.Option(lambda s: np.clip(s - 106, 0, 15), 0.25, AMERICAN), uncorrelated(0.09), NO_RATE),
        3.38352287,
        0,
    ),
    "a jump in an American's payoff": (
        (nc.Option(lambda s: 10.0 * (s >= 110), 1.0, AMERICAN), uncorrelated(0.04), NO_RATE),
        5.27566011,
        1e-7,
    ),
    # The moment, in closed form.
    "a payoff that grows downwards": (
        (nc.Option(lambda s: (s / 100) ** -2, 3.0), nc.Heston(0.16, 2, 0.16, 0.2, -0.5), MARKET),
        3.13302881,
        1e-8,
    ),
    # Gauss quadrature over the law on the date.
    "a large dividend": (
        (nc.Put(69, 1.5), nc.OUVelocity(0.44, 0.05), nc.Market(100, 0.05, dividends=[(1.17, 30)])),
        15.2661993,
        1e-6,
    ),
    # Simulation with exact transitions; three standard errors.
    "a dividend that copies a barrier": (
        (
            nc.Call(107, 0.28, barrier=nc.Barrier("down-in", 95.5)),
            nc.OUVelocity(0.28, 0.036, -1.56),
            nc.Market(100, 0.05, dividends=[(0.07, 2.2)]),
        ),
        0.35373,
        8e-4,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_reaches_its_tolerance_and_is_right(name):
    inputs, right, doubt = CASES[name]
    result = nc.price(*inputs, tol=1e-3)
    assert abs(result.value - right) - doubt <= result.error <= 1e-3


STILL = nc.Heston(0.09, 1.0, 0.09, 1e-5, 0.0)  # Black and Scholes at 30%


def test_a_digital_that_may_be_exercised_today_pays_only_in_the_money():
    def digital(*exercise):
        return nc.Put(90, 0.5, *exercise, payoff="cash-or-nothing", cash=10)

    result = nc.price(digital(nc.Bermudan(times=[0.0])), STILL, MARKET, tol=1e-3)
    assert abs(result.value - nc.closed_form(digital(), nc.BlackScholes(0.3), MARKET).value) <= result.error
    assert result.surface(110, 0.0, 0.09) < result.value and result.stopping.probability < 1e-6


def test_a_touch_that_knocks_in_past_its_strike_pays_at_once():
    def touch(strike, barrier=None):
        return nc.Put(strike, 0.5, AMERICAN, barrier=barrier, payoff="cash-or-nothing", cash=10)

    result = nc.price(touch(86, nc.Barrier("down-in", 83)), STILL, MARKET, tol=1e-3)
    assert abs(result.value - nc.closed_form(touch(83), nc.BlackScholes(0.3), MARKET).value) <= result.error


def test_bates_with_no_jumps_is_heston():
    model = nc.JumpDiffusion(nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), nc.MertonJumps(0, -0.1, 0.25))
    result = nc.price(nc.Call(100, 1.0), model, MARKET)
    assert abs(result.value - 10.055483) <= result.error


@pytest.mark.parametrize("nodes", [28, 29])
@pytest.mark.parametrize(
    ("model", "factors"), [(nc.Heston(0.06, 2, 0.05, 0, 0), 9), (nc.BlackScholes(0.2), None)]
)
def test_many_checks_of_a_barrier_cannot_raise_the_value(model, factors, nodes):
    """It stays below the vanilla's, however the level falls in its cell."""
    put = nc.Put(100, 0.1, barrier=nc.Barrier("up-out", 104, monitoring_count=600))
    value = nc.price(
        put, model, MARKET, grid=nc.Grid(nodes, 1200, velocities=factors, mesh=np.geomspace)
    ).value
    assert 0 < value < nc.closed_form(nc.Put(100, 0.1), model, MARKET).value


@pytest.mark.parametrize("model", [nc.OUVelocity(0.1, 0.08), uncorrelated(0.01)])
def test_a_split_may_land_where_a_put_that_is_worthless_nearby_pays(model):
    split = type(
        "Split", (), {"time": 0.001, "apply": lambda _, spots, values: np.interp(spots / 2, spots, values)}
    )
    result = nc.price(nc.Put(50.1, 0.01, events=[split()]), model, MARKET)
    right = nc.closed_form(nc.Put(50.1, 0.01), model, nc.Market(50, 0.05)).value
    assert abs(result.value - right) <= result.error <= 1e-3
