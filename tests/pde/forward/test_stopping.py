"""When contracts end, against laws that owe nothing to the solver."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import nicolson as nc
from validation.exercise_time import put_exercise_time
from validation.formulas.paths import first_passage, life_until_passage

VOL, RATE = 0.25, 0.04
MODEL, MARKET = nc.BlackScholes(VOL), nc.Market(100, RATE)
KNOCK_OUT = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90))
AMERICAN = nc.Put(100, 1.0, nc.American())


class RandomDiscount(nc.Diffusion):
    """The spot is that of Black and Scholes, but money is discounted faster where it is high."""

    def spot_vol(self, spot, t):
        return VOL

    def extra_rate(self, spot, t):
        return 0.3 * spot / (100 + spot)

    def spot_drift(self, spot, t):
        return -self.extra_rate(spot, t)


def score(level, time, spot=100):
    return (np.log(level / spot) - (RATE - VOL**2 / 2) * time) / (VOL * np.sqrt(time))


def assert_covered(stopping, probability, life, most, slack=1e-9):
    assert abs(stopping.probability - probability) <= stopping.errors.probability + slack <= most
    assert abs(stopping.expected_life - life) <= stopping.errors.expected_life + slack <= most


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (MODEL, 1e-4),
        (nc.LocalVolatility(lambda spot, t: VOL + 0 * spot), 1e-4),
        (RandomDiscount(), 1e-4),
        (nc.Heston(VOL**2, 1.0, VOL**2, 1e-4, 0.0), 1e-3),
    ],
)
def test_a_knock_out_follows_the_law_of_first_passage(model, most):
    stopping = nc.price(KNOCK_OUT, model, MARKET).stopping
    assert_covered(
        stopping, first_passage(90, VOL, MARKET, 1.0), life_until_passage(90, VOL, MARKET, 1.0), most
    )
    times = np.array([0.05, 0.3, 0.77])
    assert stopping.cdf(times) == pytest.approx(first_passage(90, VOL, MARKET, times), abs=5 * most)
    assert (stopping.cdf(0), stopping.cdf(1.0)) == pytest.approx((0.0, stopping.probability), abs=1e-9)


@pytest.mark.parametrize("model", [MODEL, nc.Heston(VOL**2, 1.0, VOL**2, 1e-4, 0.0)])
def test_the_day_after_a_window_opens_has_steps_of_its_own(model):
    day, spots = 1 / 365, 90 * np.exp(np.linspace(1e-9, 0.1, 201))
    hits = [first_passage(90, VOL, nc.Market(spot, RATE), day) for spot in spots]
    right = norm.cdf(score(90, 0.3)) + trapezoid(hits * norm.pdf(score(spots, 0.3)), score(spots, 0.3))
    call = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90, window_start=0.3))
    assert nc.price(call, model, MARKET).stopping.cdf(0.3 + day) == pytest.approx(right, abs=5e-4)


@pytest.mark.parametrize("model", [nc.BlackScholes(0.2), nc.OUNoise(0.2, 0.1)])
def test_an_american_is_exercised_as_the_integral_equations_say(model):
    right = put_exercise_time(model.variance, 0.05, 1.0, 1.0, steps=400)
    assert_covered(nc.price(AMERICAN, model, nc.Market(100, 0.05)).stopping, *right, most=3e-4, slack=1e-5)


def test_an_american_under_two_factors_whose_second_stands_still():
    right = put_exercise_time(MODEL.variance, RATE, 1.0, 1.0, steps=200)
    stopping = nc.price(AMERICAN, nc.Heston(VOL**2, 1.0, VOL**2, 1e-4, 0.0), MARKET, tol=6e-4).stopping
    assert_covered(stopping, *right, most=4e-3)


def test_the_stopped_and_the_living_make_up_the_slope_of_a_price_in_its_strike():
    """A put's ∂V/∂K is the worth of 1, paid on exercise or in the money at expiry. Here V is carried, too."""
    model, times, spots = nc.OUVelocity(0.2, 0.1, 0.0), np.linspace(0, 1, 201), np.linspace(40, 100, 601)
    lower, result, higher = (
        nc.price(nc.Put(strike, 1.0, nc.American()), model, MARKET) for strike in (99, 100, 101)
    )
    on_exercise = np.diff(result.stopping.cdf(times)) @ np.exp(-RATE * (times[1:] + times[:-1]) / 2)
    at_expiry = np.exp(-RATE) * trapezoid(result.density(spots, 1.0), spots)
    assert on_exercise + at_expiry == pytest.approx((higher.value - lower.value) / 2, abs=3e-3)


def test_a_bermudan_stops_below_its_critical_spot():
    def gain(spot):
        return 100 - spot - nc.closed_form(nc.Put(100, 0.6), MODEL, nc.Market(spot, RATE)).value

    chance = norm.cdf(score(brentq(gain, 50, 100), 0.4))
    stopping = nc.price(nc.Put(100, 1.0, nc.Bermudan(times=[0.4])), MODEL, MARKET).stopping
    assert_covered(stopping, chance, 1 - 0.6 * chance, 2e-4)
    assert stopping.cdf([0.399, 0.4]) == pytest.approx([0, chance], abs=1e-4)


def test_a_call_is_exercised_just_before_a_dividend():
    def gain(spot):
        return spot - 100 - nc.closed_form(nc.Call(100, 0.5), MODEL, nc.Market(spot - 6, RATE)).value

    chance = norm.sf(score(brentq(gain, 100, 200), 0.5))
    result = nc.price(nc.Call(100, 1.0, nc.American()), MODEL, nc.Market(100, RATE, dividends=[(0.5, 6.0)]))
    assert_covered(result.stopping, chance, 1 - chance / 2, 2e-4)


def test_a_put_is_exercised_just_after_a_dividend():
    critical_spot = 80.875  # with a year left, from the integral equation of the boundary
    chance = norm.cdf((np.log(critical_spot / 90) - 0.03 * 0.5) / (0.2 * 0.5**0.5))
    market = nc.Market(100, 0.05, proportional_dividends=[(0.5, 0.1)])
    stopping = nc.price(nc.Put(100, 1.5, nc.American()), nc.BlackScholes(0.2), market).stopping
    assert stopping.cdf([0.5, 0.50001]) == pytest.approx([0, chance], abs=3e-3)


def test_nobody_exercises_beside_the_strike_while_waiting_gains():
    """This put is never exercised above rK/q, which is twelve standard deviations away."""
    result = nc.price(nc.Put(95, 0.25, nc.American()), MODEL, nc.Market(100, 0.01, 0.05))
    spread = VOL * 0.25**0.5
    right = norm.pdf(np.log(0.95), -0.01 - spread**2 / 2, spread) / 95
    assert result.stopping.probability < 1e-6 and result.density(95, 0.25) == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("model", [MODEL, nc.Heston(VOL**2, 1.0, VOL**2, 1e-4, 0.0)])
def test_a_date_at_expiry_does_not_hide_the_exercise_just_before_it(model):
    right = put_exercise_time(MODEL.variance, RATE, 1.0, 1.0, steps=200)
    put = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("up-out", 130, monitoring_times=[1.0]))
    assert nc.price(put, model, MARKET).stopping.probability == pytest.approx(right[0], abs=5e-3)


def test_a_bermudan_may_stop_today_under_two_factors():
    put = nc.Put(150, 1.0, nc.Bermudan(times=[0.0, 0.5]))
    stopping = nc.price(put, nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), MARKET).stopping
    assert (stopping.probability, stopping.expected_life) == (1, 0)


def test_a_floating_asian_stops_as_the_option_that_its_one_fixing_strikes():
    """From the fixing on it is a Bermudan at the money, whatever the spot."""

    def gain(spot):
        return 100 - spot - nc.closed_form(nc.Put(100, 0.4), MODEL, nc.Market(spot, RATE)).value

    chance = norm.cdf(score(brentq(gain, 50, 100), 0.4))
    put = nc.Put("floating", 1.0, nc.Bermudan(times=[0.6]), average=nc.Average(times=[0.2]))
    assert_covered(nc.price(put, MODEL, MARKET, tol=5e-3).stopping, chance, 1 - 0.4 * chance, 5e-3)


def test_a_knock_in_is_exercised_only_once_it_has_knocked_in():
    """Once in at 70, the put is exercised at once, and its holder never waits."""
    option = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 70))
    stopping = nc.price(option, MODEL, MARKET).stopping
    assert_covered(
        stopping, first_passage(70, VOL, MARKET, 1.0), life_until_passage(70, VOL, MARKET, 1.0), 2e-4
    )


@pytest.mark.parametrize("model", [MODEL, nc.Heston(VOL**2, 1.0, VOL**2, 1e-4, 0.0)])
def test_a_rule_ends_a_contract_by_its_state(model):
    """It ends at 0.6 if the spot is above 105, but only if it was below 100 at 0.3."""
    rules = [
        nc.Rule([0.3], when=lambda spot, state, t: spot < 100, becomes=1),
        nc.Rule([0.6, 1.0], when=lambda spot, state, t: (spot > 105) & (state == 1), pays=3, ends=True),
    ]
    both = multivariate_normal(cov=[[1, -(0.5**0.5)], [-(0.5**0.5), 1]])
    chance = both.cdf([score(100, 0.3), -score(105, 0.6)])
    stopping = nc.price(nc.PathOption(1.0, 1.0, [0, 1], 0, rules), model, MARKET).stopping
    assert_covered(stopping, chance, 1 - 0.4 * chance, 1e-3, slack=1e-7)


def test_an_issuer_repays_where_the_note_is_worth_more():
    rules = [nc.Rule([0.5], pays=104, ends=True, choice="issuer")]
    stopping = nc.price(nc.PathOption(lambda spot, state: spot, 1.0, [0], 0, rules), MODEL, MARKET).stopping
    chance = norm.sf(score(104, 0.5))
    assert_covered(stopping, chance, 1 - chance / 2, 5e-4)


def test_a_state_that_is_a_number_is_carried_between_its_nodes():
    """It remembers the spot of 0.4, and ends at 0.8 if the spot has gained on that."""
    rules = [
        nc.Rule([0.4], becomes=lambda spot, state, t: np.clip(spot, 30, 300)),
        nc.Rule([0.8], when=lambda spot, state, t: spot > state, pays=1, ends=True),
    ]
    note = nc.PathOption(0.0, 1.0, nc.Interval(30, 300), 100, rules)
    chance = norm.sf(score(100, 0.4))
    assert_covered(nc.price(note, MODEL, MARKET).stopping, chance, 1 - 0.2 * chance, 1e-3, slack=1e-7)


def test_jumps_cross_a_barrier():
    """Against a simulation, in which the noise crosses between two looks with the chance of a bridge."""
    model, paths, steps = nc.JumpDiffusion(nc.BlackScholes(0.1), nc.MertonJumps(2.0, -0.1, 0.1)), 100_000, 50
    lots, years = np.random.default_rng(1), 1 / steps
    growth = (RATE - 0.1**2 / 2 - 2.0 * np.expm1(-0.1 + 0.1**2 / 2)) * years
    height, alive = np.full(paths, np.log(100 / 90)), np.ones(paths)
    for _ in range(steps):
        moved = height + growth + 0.1 * years**0.5 * lots.standard_normal(paths)
        alive *= -np.expm1(-2 * np.maximum(height * moved, 0) / (0.1**2 * years))
        jumps = lots.poisson(2.0 * years, paths)
        height = moved - 0.1 * jumps + 0.1 * np.sqrt(jumps) * lots.standard_normal(paths)
        alive *= height > 0
    assert nc.price(KNOCK_OUT, model, MARKET).stopping.probability == pytest.approx(
        1 - alive.mean(), abs=7e-3
    )


@pytest.mark.parametrize(
    ("contract", "spot", "probability", "life"),
    [
        (nc.Call(100, 1.0), 100, 0, 1),
        (nc.Call(100, 0.0), 100, 0, 0),
        (nc.Call(100, 1.0, barrier=nc.Barrier("down-in", 90)), 100, 0, 1),
        (nc.Call(100, 1.0, nc.American()), 100, 0, 1),
        (nc.Call(100, 1.0, average=nc.Average(count=4)), 100, 0, 1),
        (KNOCK_OUT, 85, 1, 0),
        (AMERICAN, 50, 1, 0),
        (nc.PathOption(1.0, 1.0, [0], 0, [nc.Rule([0.0], pays=2, ends=True)]), 100, 1, 0),
    ],
)
def test_what_is_sure(contract, spot, probability, life):
    stopping = nc.price(contract, MODEL, nc.Market(spot, RATE)).stopping
    assert (stopping.probability, stopping.expected_life) == pytest.approx((probability, life), abs=1e-9)


def test_bad_input_is_named():
    with pytest.raises(nc.InputError, match=r"t is 1\.5, outside the life"):
        nc.price(KNOCK_OUT, MODEL, MARKET).stopping.cdf([0.5, 1.5])
    chooser = nc.Call(
        100, 1.0, events=[SimpleNamespace(time=0.5, apply=lambda spots, values: np.maximum(values, 5.0))]
    )
    perpetual = nc.Put(100, np.inf, nc.American())
    for contract, cause in ((chooser, "events"), (perpetual, "no expiry")):
        with pytest.raises(nc.InputError, match=f"not defined here.*{cause}"):
            _ = nc.price(contract, MODEL, MARKET).stopping
    with pytest.raises(nc.InputError, match="Pick one first"):
        _ = nc.price(nc.Call([90, 100], 1.0), MODEL, MARKET).stopping
    with pytest.raises(nc.InputError, match="no noise"):
        _ = nc.price(KNOCK_OUT, nc.BlackScholes(0.0), MARKET).stopping


def test_a_function_that_changed_after_the_price_is_noticed():
    vol = [VOL]
    result = nc.price(KNOCK_OUT, nc.LocalVolatility(lambda spot, t: vol[0] + 0 * spot), MARKET)
    vol[0] = 0.3
    for read in (lambda: result.stopping, lambda: result.density(100, 0.5)):
        with pytest.raises(nc.InputError, match="has changed"):
            read()


def test_a_holder_who_sees_an_unknown_velocity_may_exercise_today():
    def gain(velocity):
        return 15 - nc.closed_form(nc.Put(115, 1.0), nc.OUVelocity(0.2, 0.1, velocity), MARKET).value

    chance = norm.sf(brentq(gain, -3, 3), scale=0.2 / np.sqrt(2 * 0.1))
    put = nc.Put(115, 1.0, nc.Bermudan(times=[0.0]))
    assert nc.price(put, nc.OUVelocity(0.2, 0.1), MARKET).stopping.cdf(0) == pytest.approx(chance, abs=1e-3)
