"""Local volatilities that a time mesh would step over, that change fastest today, or that come as a table."""

import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from smiles import BENCHOP_CALLS, SSVI, BenchopSmile, desk_table
from user_functions import BumpInTime

import nicolson as nc
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from validation.quadrature import quadrature_value

MARKET, DAY = nc.Market(100, 0.03), 1 / 365
AMERICAN_PUT = nc.Put(100, 1, nc.American())


def black(contract, variance):
    return nc.closed_form(contract, nc.BlackScholes((variance / contract.expiry) ** 0.5), MARKET).value


@pytest.mark.parametrize(
    ("expiry", "time", "days", "tol", "right"), [(2, 0.64, 3, 1e-2, 14.238020), (3, 1.94, 5, 1e-4, 18.029950)]
)
def test_an_earnings_bump_adds_its_variance(expiry, time, days, tol, right):
    model = nc.LocalVolatility(BumpInTime(0.2, 0.0, 0.0025, time, days * DAY))
    solved = nc.price(nc.Call(100, expiry), model, MARKET, tol=tol)
    assert abs(solved.value - right) <= solved.error + 1e-6 <= tol


SHAPES = {  # each has unit area
    "bell": lambda x: math.exp(-math.pi * x * x),
    "pulse": lambda x: float(abs(x) < 0.5),
    "tent": lambda x: max(1 - abs(x), 0.0),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(6))
def test_a_bump_of_any_width_down_to_a_day_is_integrated(shape, seed):
    rng = np.random.default_rng(seed)
    call, width = nc.Call(105, rng.uniform(1, 5)), DAY * 30 ** (seed / 5)
    time, extra, tol = rng.uniform(0.3, call.expiry - 0.3), 10 ** rng.uniform(-5, -1), 10.0 ** -(2 + seed % 4)
    model = nc.LocalVolatility(
        lambda spot, t: (0.04 + extra / width * SHAPES[shape]((t - time) / width)) ** 0.5
    )
    solved = nc.price(call, model, MARKET, tol=tol)
    assert abs(solved.value - black(call, 0.04 * call.expiry + extra)) <= solved.error <= tol


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_a_day_long_bump_far_from_the_spot_is_found(tol):
    def vol(spot, t):
        return np.sqrt(0.04 + 4 * np.exp(-(((t - 0.613) / DAY) ** 2 + (np.log(spot / 140) / 0.05) ** 2) / 2))

    solved = nc.price(nc.Call(130, 1), nc.LocalVolatility(vol), MARKET, tol=tol)
    assert abs(solved.value - 1.478379) <= solved.error + 3e-6  # by the plain solver, told of the bump


@pytest.mark.parametrize(
    ("smile", "strike", "expiry", "tol"),
    [
        (SSVI(), 100, 1, 1e-3),
        (SSVI(), 80, 1, 1e-4),
        (SSVI(), 103, 0.05, 1e-3),
        (SSVI(vol=0.35, rho=-0.3, eta=1.4, gamma=0.4), 130, 3, 1e-3),
    ],
)
def test_a_dupire_volatility_gives_back_its_implied_volatility(smile, strike, expiry, tol):
    call = nc.Call(strike, expiry)
    solved = nc.price(call, nc.LocalVolatility(smile), MARKET, tol=tol)
    assert (
        abs(solved.value - black(call, smile.implied_vol(strike, expiry) ** 2 * expiry))
        <= solved.error
        <= tol
    )


@pytest.mark.parametrize(("spot", "right"), BENCHOP_CALLS.items())
def test_benchops_implied_local_volatility(spot, right):
    solved = nc.price(nc.Call(100, 0.5), nc.LocalVolatility(BenchopSmile(spot)), nc.Market(spot, 0.03))
    assert abs(solved.value - right) <= solved.error <= 1e-4


def test_each_row_is_surveyed_from_its_own_spot_and_expiry():
    model, spots, expiries = nc.LocalVolatility(SSVI()), np.array([100.0, 60.0]), np.array([0.1, 2.0])
    together = price_batch(Batch(nc.Call(100, expiries), model, nc.Market(spots, 0.03), 2), 1e-2)
    for value, spot, expiry in zip(together.value, spots, expiries, strict=True):
        assert value == pytest.approx(
            nc.price(nc.Call(100, expiry), model, nc.Market(spot, 0.03), tol=1e-2).value
        )


def test_a_table_prices_like_scipys_interpolation_of_it():
    times, spots, vols = desk_table()
    bilinear = RegularGridInterpolator((times, spots), vols)
    by_hand = nc.LocalVolatility(lambda spot, t: bilinear((np.clip(t, 0.05, 1), np.clip(spot, 40, 190))))
    table = nc.LocalVolatility.from_table(times, spots, vols)
    ours, theirs = (nc.price(AMERICAN_PUT, model, MARKET, tol=1e-3) for model in (table, by_hand))
    assert abs(ours.value - theirs.value) <= ours.error + theirs.error
    assert abs(ours.value - 7.05891) <= ours.error + 3.5e-4  # by the plain solver
    assert ours.vega == pytest.approx(theirs.vega, rel=1e-3)


def test_a_table_with_one_wild_day_adds_its_variance():
    times = [0.4, 0.4 + DAY, 0.4 + 2 * DAY]
    model, call = nc.LocalVolatility.from_table(times, [100], [[0.2], [1.4], [0.2]]), nc.Call(100, 1)
    variance = 0.04 * (1 - 2 * DAY) + 2 * DAY * (0.2**2 + 0.2 * 1.4 + 1.4**2) / 3
    solved = nc.price(call, model, MARKET)
    assert abs(solved.value - black(call, variance)) <= solved.error <= 1e-4


@pytest.mark.parametrize(
    ("times", "spots", "vols", "message"),
    [
        ([0, 1], [90, 100, 110], np.full((3, 2), 0.2), "a row for each of 2 times"),
        ([1, 0.5], [100], [[0.2], [0.2]], "times has 0.5 after 1"),
        ([1], [90, 100], [[0.2, np.nan]], "nan at t = 1, spot = 100"),
        ([1], [90, 100], [[25, 20]], "give 0.225"),
        ([1], [90, 100], [[0.2, "high"]], "vols is 'high', which is not a number"),
        (np.array([30], "timedelta64[D]"), [100], [[0.2]], "times holds timedelta64"),
        ([], [100], [], "times has shape"),
    ],
)
def test_a_bad_table_is_refused(times, spots, vols, message):
    with pytest.raises(nc.InputError, match=message):
        nc.LocalVolatility.from_table(times, spots, vols)


def test_the_error_covers_a_tent_in_time_that_is_shorter_than_a_step():
    call, extra, width = nc.Call(100, 1.5559), 3e-3, 1.2 * DAY
    model = nc.LocalVolatility(
        lambda spot, t: (0.04 + extra / width * SHAPES["tent"]((t - 0.5427) / width)) ** 0.5
    )
    solved = nc.price(call, model, MARKET, tol=1e-3)
    assert abs(solved.value - black(call, 0.04 * call.expiry + extra)) <= solved.error <= 1e-3


def test_the_error_covers_a_surface_whose_variance_leaps_after_an_expiry():
    calm = (0.98, [0.29, 0.24], [0.002, 0.004], [1e-6, 8e-6])
    wild = (0.02, [0.29, 3.05], [0.002, 0.39], [1e-6, 3e-6])
    surface, call = nc.VolatilitySurface(MARKET, [DAY, 3 * DAY], [calm, wild]), nc.Call(100, 3 * DAY)
    solved = nc.price(call, surface, MARKET)
    right = black(call, surface.implied_vol(100, call.expiry) ** 2 * call.expiry)
    assert abs(solved.value - right) <= solved.error <= 1e-4


def test_a_daily_barrier_meets_the_default_tolerance():
    """The variance 0.04 + 0.05·t is the same at every spot, so quadrature gives the value."""
    call = nc.Call(100, 0.5, barrier=nc.Barrier("up-out", 130, monitoring_count=126))
    result = nc.price(call, nc.LocalVolatility(lambda spot, t: np.sqrt(0.04 + 0.05 * t) + 0 * spot), MARKET)
    right = quadrature_value(call, nc.TotalVariance(lambda t: 0.04 * t + 0.025 * t**2), MARKET)
    assert abs(result.value - right) <= result.error <= 1e-4


def test_no_figure_depends_on_how_much_is_tabulated_at_once(monkeypatch):
    def figures():
        put = nc.Put(100, 1.0, nc.Bermudan(count=12))
        model = nc.LocalVolatility(lambda spot, t: 0.2 + 0.1 * t * np.tanh(1 - spot / 100))
        result = nc.price(put, model, MARKET, 1e-2)
        return result.value, result.stopping.probability

    whole = figures()
    monkeypatch.setattr("pde.engines.one_factor.tables.BLOCK", 500)
    assert figures() == pytest.approx(whole, rel=1e-12)
