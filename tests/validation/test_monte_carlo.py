import math

import numpy as np
import pytest
from random_diffusions import Gaussian, gaussian_price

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


HESTON, FLAT = nc.Heston(0.04, 1.5, 0.05, 0.5, -0.6), nc.BlackScholes(0.3)
PLAIN, KNOCK_OUT = nc.Call(100, 1), nc.Put(100, 1, barrier=nc.Barrier("down-out", 70, rebate=2))
RANDOM_RATE = Gaussian(0.2, 0.02, 0.3, 0.05, 0.5, in_rate=1.0)


def quarterly_phoenix():
    times = [0.25 * number for number in range(1, 9)]
    rules = [
        nc.Rule(
            times,
            when=lambda spot, missed, t: spot >= 70,
            pays=lambda s, missed, t: 2 * missed + 2,
            becomes=0,
        ),
        nc.Rule(times, when=lambda spot, missed, t: spot < 70, becomes=lambda spot, missed, t: missed + 1),
        nc.Rule(times, when=lambda spot, missed, t: spot >= 100, pays=100, ends=True),
    ]
    return nc.PathOption(lambda spot, missed: np.where(spot >= 70, 100, spot), 2.0, range(9), 0, rules)


@pytest.mark.parametrize(
    ("contract", "model", "same_model"),
    [
        (PLAIN, HESTON, HESTON),
        (PLAIN, *[nc.JumpDiffusion(HESTON, nc.MertonJumps(0.5, -0.1, 0.2))] * 2),
        (PLAIN, *[nc.JumpDiffusion(FLAT, nc.KouJumps(3, 0.3, 10, 5))] * 2),
        (KNOCK_OUT, nc.LocalVolatility(lambda spot, t: 0.3), FLAT),
        (nc.Put(80, 1, nc.American(), payoff="cash-or-nothing", cash=10), FLAT, FLAT),
    ],
)
def test_every_model_agrees_with_its_formula(contract, model, same_model):
    assert_near(
        nc.monte_carlo(contract, model, MARKET, paths=30_000),
        nc.closed_form(contract, same_model, MARKET).value,
    )


# Haug (1998); Broadie, Glasserman and Kou (1999); BENCHOP-SLV (2019); the rest by quadrature between dates.
@pytest.mark.parametrize(
    ("contract", "model", "market", "right"),
    [
        (PLAIN, RANDOM_RATE, MARKET, gaussian_price(PLAIN, RANDOM_RATE, MARKET)),
        (nc.Call(0.5759549550844545, 2), nc.SABR(0.5, 0.5, 0.4, 0), nc.Market(0.5, 0), 0.1662408147),
        (
            nc.Put(85, 0.25, average=nc.Average(kind="geometric")),
            nc.BlackScholes(0.2),
            nc.Market(80, 0.05, -0.03),
            4.6922,
        ),
        (nc.Call(100, 0.5, average=nc.Average(6, past_share=0.5, past_mean=104)), FLAT, MARKET, 3.988659),
        (
            nc.Call("floating", 1, average=nc.Average(12)),
            nc.BlackScholes(0.25),
            nc.Market(100, 0.03, 0.01),
            5.76582,
        ),
        (nc.Call(105, 1, lookback=nc.Lookback()), FLAT, nc.Market(100, 0.1), 25.9002),
        (nc.Put("floating", 0.5, lookback=nc.Lookback(count=5)), FLAT, nc.Market(100, 0.1), 10.06425),
        (quarterly_phoenix(), nc.BlackScholes(0.25), nc.Market(100, 0.03), 99.316946),
    ],
)
def test_own_models_and_contracts_that_remember_meet_published_values(contract, model, market, right):
    assert_near(nc.monte_carlo(contract, model, market, paths=30_000), right)


def test_the_step_bias_is_about_the_bias_of_long_steps():
    model = Gaussian(0.2, 0.5, 1.0, 0.0, 0.0, push=1.0)
    estimate = nc.monte_carlo(PLAIN, model, MARKET, paths=100_000, steps=8)
    assert abs(estimate.value - gaussian_price(PLAIN, model, MARKET)) == pytest.approx(
        estimate.step_bias, rel=0.25
    )


def test_proportional_dividends_lower_the_forward_by_their_share():
    market = nc.Market(100, 0.05, proportional_dividends=[(0.5, 0.1)])
    assert_near(nc.monte_carlo(nc.Option(lambda spot: spot, 1), OU, market), 90)


def test_the_seed_fixes_the_answer_and_the_standard_error_is_its_scatter():
    runs = [nc.monte_carlo(nc.Call(100, 1), OU, MARKET, paths=2000, seed=seed) for seed in [0, *range(200)]]
    assert runs[0] == runs[1] != runs[2]
    assert np.std([run.value for run in runs]) == pytest.approx(runs[0].standard_error, rel=0.2)


@pytest.mark.parametrize(
    ("contract", "model", "options", "cause"),
    [
        (nc.Put(100, 1, nc.American()), OU, {}, "early exercise"),
        (nc.Put(100, 1, reset=nc.Shouts()), OU, {}, "shouts"),
        (nc.PathOption(0, 1, [0], 0, [nc.Rule([1], pays=1, choice="holder")]), OU, {}, "a choice"),
        (nc.Put(100, 1), OU, {"paths": 0}, "paths is 0"),
        (nc.Put(100, 1), OU, {"steps": 10}, "Drop steps"),
        (nc.Put(np.ones(2), 1), OU, {}, "one option"),
        (nc.Put(100, 1, barrier=nc.Barrier("up-out", 120)), nc.OUVelocity(0.2, 1e-4), {}, "60000 steps"),
    ],
)
def test_what_it_cannot_simulate_is_refused_by_name(contract, model, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.monte_carlo(contract, model, MARKET, **options)
