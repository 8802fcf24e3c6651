"""No noise, and input that cannot be priced."""

import math
import tracemalloc

import numpy as np
import pytest

import nicolson as nc
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

MARKET = nc.Market(100, 0.05)
MODEL = nc.OUVelocity(0.2, 0.1)
TIMES = np.linspace(0, 1, 1_000_001)
# With no noise, a velocity of −0.4 takes the spot down to about 92 and the drift brings it back.
SPOTS = 100 * np.exp(0.05 * TIMES - 0.4 * 0.3 * (1 - np.exp(-TIMES / 0.3)))
DISCOUNTS = np.exp(-0.05 * TIMES)


@pytest.mark.parametrize("vol", [0.0, 1e-9, 1e-4])
@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (nc.Put(100, 1.0), DISCOUNTS[-1] * (100 - SPOTS[-1])),
        (nc.Put(100, 1.0, nc.American()), (DISCOUNTS * (100 - SPOTS)).max()),
        (nc.Put(100, 1.0, nc.Bermudan(count=4)), (DISCOUNTS * (100 - SPOTS))[::250_000].max()),
        (nc.Call(100, 1.0, reset=nc.ResetDates([0.6])), DISCOUNTS[-1] * (SPOTS[-1] - SPOTS[600_000])),
    ],
    ids=["european", "american", "bermudan", "reset"],
)
def test_without_noise_the_price_is_that_of_the_one_path(contract, expected, vol):
    result = nc.price(contract, nc.OUVelocity(vol, 0.3, -0.4), MARKET)
    assert result.value == pytest.approx(expected, abs=1e-9 + (vol > 0) * 1e-3)


def test_without_noise_a_barrier_is_hit_even_if_the_path_comes_back():
    model, hit = nc.OUVelocity(0.0, 0.3, -0.4), np.argmax(SPOTS <= 93)
    assert SPOTS[-1] > 93 > SPOTS.min()

    def value(kind, **watch):
        return nc.price(
            nc.Put(100, 1.0, barrier=nc.Barrier(kind, 93, rebate=2, **watch)), model, MARKET
        ).value

    vanilla = DISCOUNTS[-1] * (100 - SPOTS[-1])
    assert value("down-out") == pytest.approx(2 * DISCOUNTS[hit], abs=1e-6)
    assert value("down-in") == pytest.approx(vanilla)
    assert value("down-out", monitoring_count=1) == pytest.approx(vanilla)
    assert value("down-in", window_end=0.1) == pytest.approx(2 * DISCOUNTS[-1])


def test_without_noise_the_greeks_are_those_of_the_forward():
    result = nc.price(nc.Call(90, 1.0), nc.OUVelocity(0.0, 0.3), MARKET)
    assert (result.delta, result.rho) == pytest.approx((1, 90 * math.exp(-0.05)), rel=1e-5)
    assert result.sensitivity("velocity") == pytest.approx(100 * 0.3 * (1 - math.exp(-1 / 0.3)))


def test_moments_before_expiry_the_greeks_at_the_strike_are_those_of_the_formula():
    result, exact = (value(nc.Call(100, 1e-6), MODEL, MARKET) for value in (nc.price, nc.closed_form))
    assert (result.value, result.delta) == pytest.approx((exact.value, exact.delta), rel=2e-2)


def test_at_expiry_the_price_is_the_payoff():
    assert nc.price(nc.Put(110, 0.0), nc.OUVelocity(0.2, 0.1, 3.0), MARKET).value == 10


def test_no_memory_points_to_black_scholes():
    with pytest.raises(nc.InputError, match="Black-Scholes"):
        nc.OUVelocity(0.2, 0.0)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (nc.OUVelocity(0.2, 1e-11), "tau is 1e-11"),
        (nc.OUVelocity(9.0, 0.1), "deviation of 8.5"),
        (nc.OUVelocity(0.2, 1.0, velocity=1e4), "velocity"),
    ],
)
def test_a_model_that_no_grid_can_hold_is_refused(model, name):
    with pytest.raises(nc.InputError, match=name):
        nc.price(nc.Put(100, 1.0), model, MARKET)


def test_a_grid_too_large_for_memory_is_refused_before_it_is_allocated():
    nc.price(nc.Put(100, 1.0), MODEL, MARKET)
    tracemalloc.start()
    with pytest.raises(nc.InputError, match="MB"):
        nc.price(nc.Put(100, 1.0), MODEL, MARKET, grid=nc.Grid(5000, 10, velocities=2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_only_the_row_whose_velocity_the_grid_cannot_hold_is_refused():
    contract = nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 150))
    batch = Batch(contract, nc.OUVelocity(0.2, 0.01, np.array([1.0, 60.0, -1.0])), MARKET, size=3)
    with pytest.raises(nc.InputError, match="velocity is 60") as refusal:
        price_batch(batch)
    assert list(refusal.value.rows) == [1]
