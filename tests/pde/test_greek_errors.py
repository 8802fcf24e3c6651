import numpy as np
import pytest

import nicolson as nc
from pde.pricing.batch import Batch
from pde.pricing.greeks import NAMES
from pde.pricing.prices import price_batch

FLAT, MARKET, PUT = nc.BlackScholes(0.2), nc.Market(100, 0.05), nc.Put(100, 1.0, nc.American())
NEAR_BOUNDARY = (
    nc.Put(100, 0.06825, nc.American()),
    nc.BlackScholes(0.20477),
    nc.Market(66.11, 0.02622, 0.038364),
)
ECHOES = nc.MovingAverage(0.3, [0.3], 1 / 252, anchor="inception")


@pytest.mark.parametrize(
    ("inputs", "name", "right"),
    [
        ((PUT, nc.OUNoise(0.2, 0.1), nc.Market(102.75, 0.05)), "rho", -25.803),
        (
            (
                nc.Put(100, 0.15429, nc.American()),
                nc.BlackScholes(0.19377),
                nc.Market(42.533, 0.02992, 0.067146),
            ),
            "theta",
            -0.000387,
        ),
        (NEAR_BOUNDARY, "gamma", 0.000944),
        (NEAR_BOUNDARY, "rho", -0.1055),
        (
            (nc.Call(90, 0.25, barrier=nc.Barrier("down-out", 99.5)), ECHOES, nc.Market(100, 0.03, 0.07)),
            "gamma",
            0.0093579,
        ),
    ],
)
def test_a_delicate_greek_meets_a_separate_solver_and_is_sharp_or_named(inputs, name, right):
    result = nc.price(*inputs)
    value, error = getattr(result, name), getattr(result.errors, name)
    assert value == pytest.approx(right, rel=0.01)
    assert abs(value - right) <= error + 1e-3 * abs(right)
    assert error <= 0.01 * abs(value) or name in result.message


@pytest.mark.parametrize("greek_tol", [None, 1e-5])
@pytest.mark.parametrize(
    "contract", [nc.Call(105, 0.5), nc.Put(100, 1.0, barrier=nc.Barrier("down-out", 85))]
)
def test_each_error_covers_the_distance_from_the_formula(contract, greek_tol):
    result = nc.price(contract, FLAT, MARKET, tol=1e-2, greek_tol=greek_tol)
    exact = nc.closed_form(contract, FLAT, MARKET)
    assert result.errors.value == result.error
    for name in NAMES:
        value, error = getattr(result, name), getattr(result.errors, name)
        assert abs(value - getattr(exact, name)) <= error <= (greek_tol or 0.01) * abs(value)
    assert result.message == ""


def test_only_a_missed_greek_tol_warns():
    result = nc.price(*NEAR_BOUNDARY, greek_tol=1e-9)
    with pytest.warns(nc.InexactWarning, match="gamma is known only to within .* greek_tol 1e-09"):
        assert result.gamma == pytest.approx(0.000944, rel=0.01)


def test_deep_in_the_exercise_region_the_greeks_are_the_payoffs():
    result = nc.price(PUT, FLAT, nc.Market(60, 0.05))
    assert [getattr(result, name) for name in NAMES] == [-1, 0, 0, 0, 0]
    assert [getattr(result.errors, name) for name in NAMES] == [0] * 5


def test_a_grid_of_your_own_has_no_errors():
    result = nc.price(PUT, FLAT, MARKET, grid=nc.Grid(101, 50))
    assert np.isnan([getattr(result.errors, name) for name in ("value", *NAMES)]).all()
    with pytest.raises(nc.InputError, match="greek_tol"):
        nc.price(PUT, FLAT, MARKET, grid=nc.Grid(101, 50), greek_tol=1e-3)


def test_a_rows_greeks_and_errors_do_not_depend_on_its_neighbours():
    spots = np.array([60, 80.9, 81.2, 100, 160])
    together = price_batch(Batch(PUT, FLAT, nc.Market(spots, 0.05), len(spots)), greeks=True)
    for row, spot in enumerate(spots):
        alone = nc.price(PUT, FLAT, nc.Market(spot, 0.05))
        for name in NAMES:
            assert getattr(together, name)[row] == pytest.approx(getattr(alone, name), rel=1e-8, abs=1e-12)
            assert together.greek_errors[name][row] == pytest.approx(
                getattr(alone.errors, name), rel=1e-4, abs=1e-10
            )


def test_the_exercise_boundary_sharpens_with_tol():
    """QuantLib's integral-equation engine puts it at 80.8749, by the root of its premium next to it."""
    loose, tight = (nc.price(PUT, FLAT, MARKET, tol).exercise_boundary for tol in (1e-2, 1e-6))
    assert tight.spots[0] == pytest.approx(80.8749, abs=3e-4)
    assert len(tight.times) > 4 * len(loose.times)


@pytest.mark.parametrize(
    ("vol", "expiry", "spot"), [(0.01, 0.25, 99.0), (0.15, 1.0, 55.0), (0.2, 0.02, 110.0)]
)
def test_small_greeks_far_from_the_strike_meet_greek_tol(vol, expiry, spot):
    option = nc.Call(100, expiry), nc.BlackScholes(vol), nc.Market(spot, 0.1)
    result, exact = nc.price(*option, greek_tol=1e-4), nc.closed_form(*option)
    for name in ("delta", "gamma", "vega"):
        true = getattr(exact, name)
        assert abs(getattr(result, name) - true) <= getattr(result.errors, name) <= 1e-4 * abs(true)
