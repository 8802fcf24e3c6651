import math

import numpy as np
import pytest

import nicolson as nc
from validation.quadrature import quadrature_value

MARKET, NO_CARRY = nc.Market(100, 0.05, 0.02), nc.Market(100, 0.05, 0.05)
OU = nc.OUNoise(0.3, 0.2)


def assert_near(estimate, expected):
    assert estimate.standard_error < 0.02 * expected
    assert abs(estimate.value - expected) < 3.5 * estimate.standard_error


@pytest.mark.parametrize(
    ("contract", "model", "market"),
    [
        (nc.Put(100, 1, reset=nc.ResetDates((0.2, 0.5, 0.9))), OU, MARKET),
        (nc.Call(100, 1, reset=nc.ResetDates((0.5,))), nc.MovingAverage(0.2, (0.5,), 0.1), MARKET),
        (nc.Call(100, 1, barrier=nc.Barrier("up-out", 130, rebate=2)), OU, NO_CARRY),
        (nc.Put(100, 1, barrier=nc.Barrier("double-in", lower=70, upper=130, rebate=2)), OU, NO_CARRY),
        (nc.Put(100, 1, barrier=nc.Barrier("down-out", 90, window_start=0.3, window_end=0.6)), OU, NO_CARRY),
        (nc.Put(100, 1, reset=nc.Ladder((110, 120), (105, 115), window_end=0.5)), OU, NO_CARRY),
    ],
)
def test_simulation_agrees_with_the_formulas(contract, model, market):
    steps = None if isinstance(contract.reset, nc.ResetDates) else 20
    estimate = nc.monte_carlo(contract, model, market, paths=60_000, steps=steps)
    assert_near(estimate, nc.closed_form(contract, model, market).value)


def test_a_barrier_on_dates_agrees_with_quadrature():
    call = nc.Call(100, 1, barrier=nc.Barrier("up-out", 125, rebate=1, monitoring_count=12))
    estimate = nc.monte_carlo(call, OU, MARKET)
    assert_near(estimate, quadrature_value(call, OU, MARKET))
    assert estimate.step_bias == 0


@pytest.mark.parametrize("model", [nc.OUVelocity(0.3, 0.2), nc.OUVelocity(0.3, 2.0, 0.1, "published")])
def test_two_factor_steps_compose_into_the_law_of_the_whole_life(model):
    never_hit = nc.Barrier("up-out", 1e6, monitoring_count=7)
    estimate = nc.monte_carlo(nc.Call(100, 1, barrier=never_hit), model, MARKET, paths=400_000)
    assert_near(estimate, nc.closed_form(nc.Call(100, 1), model, MARKET).value)


def test_a_smooth_path_with_a_short_memory_sees_a_barrier_moved_away():
    level = 92 * math.exp(-1.46035 * 0.2 * math.sqrt(0.002 / 2))
    moved, given = (nc.Cash(1, 0.1, barrier=nc.Barrier("down-out", x)) for x in (level, 92))
    estimate = nc.monte_carlo(given, nc.OUVelocity(0.2, 0.002), MARKET, paths=20_000)
    expected = nc.closed_form(moved, nc.BlackScholes(0.2), MARKET).value
    assert estimate.value == pytest.approx(expected, abs=0.012)  # unmoved, it is 0.04 lower


def test_dividends_lower_the_forward_by_their_present_value():
    market = nc.Market(100, 0.05, dividends=[(0, 1), (0.5, 3), (1, 2), (2, 50)])
    estimate = nc.monte_carlo(nc.Option(lambda spot: spot, 1), OU, market)
    assert_near(estimate, 99 - 3 * math.exp(-0.025) - 2 * math.exp(-0.05))


def test_a_dividend_can_carry_the_spot_over_a_barrier():
    touch = nc.Cash(0, 1, barrier=nc.Barrier("down-out", 95, rebate=1))
    estimate = nc.monte_carlo(
        touch, nc.BlackScholes(0), nc.Market(100, 0.05, dividends=[(0.3, 10)]), paths=100
    )
    assert estimate.value == pytest.approx(math.exp(-0.015))


def test_the_seed_fixes_the_answer_and_the_standard_error_is_its_scatter():
    runs = [nc.monte_carlo(nc.Call(100, 1), OU, MARKET, paths=2000, seed=seed) for seed in [0, *range(200)]]
    assert runs[0] == runs[1] != runs[2]
    assert np.std([run.value for run in runs]) == pytest.approx(runs[0].standard_error, rel=0.2)


@pytest.mark.parametrize(
    ("contract", "model", "options", "cause"),
    [
        (nc.Put(100, 1, nc.American()), OU, {}, "early exercise"),
        (nc.Put(100, 1, reset=nc.Shouts()), OU, {}, "shouts"),
        (nc.Put(100, 1), nc.LocalVolatility(lambda spot, t: 0.2), {}, "local volatility"),
        (nc.Put(100, 1), OU, {"paths": 0}, "paths is 0"),
        (nc.Put(100, 1), OU, {"steps": 10}, "Drop steps"),
        (nc.Put(np.ones(2), 1), OU, {}, "one option"),
        (nc.Put(100, 1, barrier=nc.Barrier("up-out", 120)), nc.OUVelocity(0.2, 1e-4), {}, "60000 steps"),
    ],
)
def test_what_it_cannot_simulate_is_refused_by_name(contract, model, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.monte_carlo(contract, model, MARKET, **options)
