import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from peers import american_put, process

import nicolson as nc
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from validation.quadrature import quadrature_value

MODEL, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05)
AMERICAN_PUT = nc.Put(100, 1, nc.American())


def fixed_point_price(spot, vol, days, rate, dividend_yield):
    option = american_put(days)
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process(spot, vol, rate, dividend_yield), scheme))
    return option.NPV()


@pytest.mark.parametrize(
    "case",
    [
        (100, 0.2, 365, 0.05, 0),
        (75, 0.3, 900, 0.07, 0.02),
        (81.2, 0.2, 365, 0.05, 0),
        (99, 0.04, 3285, 0.14, 0),
        (60, 0.5, 700, 0.02, 0.08),
    ],
)
def test_american_puts_agree_with_the_integral_equation(case):
    spot, vol, days, rate, dividend_yield = case
    result = nc.price(
        nc.Put(100, days / 365, nc.American()),
        nc.BlackScholes(vol),
        nc.Market(spot, rate, dividend_yield),
        1e-5,
    )
    assert abs(result.value - fixed_point_price(*case)) <= result.error + 1e-6


def test_american_greeks_agree_with_differences_of_the_integral_equation():
    base, result = (
        np.array([95, 0.2, 365, 0.05, 0.01]),
        nc.price(AMERICAN_PUT, MODEL, nc.Market(95, 0.05, 0.01)),
    )

    def slope(index, step):
        up, down = (fixed_point_price(*(base + sign * step * np.eye(5)[index])) for sign in (1, -1))
        return (up - down) / (2 * step)

    expected = slope(0, 0.01), slope(1, 1e-3), -365 * slope(2, 1), slope(3, 1e-4)
    assert (result.delta, result.vega, result.theta, result.rho) == pytest.approx(expected, rel=1e-3)


def test_a_call_mirrors_a_put_with_rate_and_yield_swapped():
    call = nc.price(nc.Call(90, 1, nc.American()), MODEL, nc.Market(100, 0.01, 0.06))
    assert abs(call.value - fixed_point_price(90, 0.2, 365, 0.06, 0.01)) <= call.error + 1e-6


@pytest.mark.parametrize("contract", [nc.Put(100, 1), AMERICAN_PUT])
def test_gamma_does_not_ring(contract):
    gammas = price_batch(
        Batch(contract, nc.OUNoise(0.2, 0.1), nc.Market(np.linspace(86, 130, 89), 0.05), 89)
    ).gamma
    assert (gammas > 0).all()
    assert np.count_nonzero(np.diff(np.sign(np.diff(gammas)))) <= 1


def test_gamma_and_theta_are_right_next_to_a_barrier():
    option = nc.Call(100, 1, barrier=nc.Barrier("up-out", 130)), MODEL, nc.Market(129.9, 0.05)
    solved, exact = nc.price(*option), nc.closed_form(*option)
    assert (solved.gamma, solved.theta) == pytest.approx((exact.gamma, exact.theta), rel=2e-3)


def test_the_exercise_boundary_is_where_the_premium_vanishes():
    edge = nc.price(AMERICAN_PUT, MODEL, nc.Market(300, 0.05)).exercise_boundary.spots[0]
    premiums = [
        fixed_point_price(spot, 0.2, 365, 0.05, 0) - (100 - spot) for spot in (edge - 0.05, edge + 0.05)
    ]
    assert premiums[0] < 1e-6 < premiums[1]  # the peer is itself good to about 5e-7


def test_negative_rates_give_two_boundaries_and_the_tree_price():
    market = nc.Market(80, -0.01, -0.04)
    result, option = (
        nc.price(nc.Put(100, 5, nc.American()), nc.BlackScholes(0.15), market),
        american_put(1825),
    )
    option.setPricingEngine(ql.BinomialVanillaEngine(process(80, 0.15, -0.01, -0.04), "lr", 4001))
    assert result.value == pytest.approx(option.NPV(), abs=1e-3)
    boundary = result.exercise_boundary
    assert 25 < boundary.lower[0] < boundary.upper[0] < 100  # exercise earns nothing below rK/q


def test_the_surface_holds_the_formula_at_every_date():
    model = nc.OUNoise(0.2, 0.1)
    surface = nc.price(nc.Call(100, 1), model, MARKET).surface
    point, node = len(surface.times) // 3, surface.spots.shape[1] // 2
    later = nc.closed_form(
        nc.Call(100, 1 - surface.times[point]), model, nc.Market(surface.spots[point, node], 0.05)
    )
    assert surface.values[point, node] == pytest.approx(later.value, abs=2e-3)


@pytest.mark.parametrize("model", [nc.BlackScholes(0), nc.OUNoise(0.2, math.inf), nc.BlackScholes(1e-9)])
def test_without_variance_an_american_waits_for_the_best_day(model):
    best = math.log(0.1 * 60 / (0.04 * 100)) / 0.06
    result = nc.price(nc.Put(100, 10, nc.American()), model, nc.Market(60, 0.04, 0.1))
    assert result.value == pytest.approx(100 * math.exp(-0.04 * best) - 60 * math.exp(-0.1 * best), abs=1e-8)


def test_at_expiry_the_price_is_the_payoff():
    result = nc.price(nc.Put(100, 0, nc.American()), MODEL, nc.Market(90, 0.05))
    assert (result.value, result.delta, result.gamma, result.theta, result.vega) == pytest.approx(
        (10, -1, 0, 0, 0)
    )


def test_a_dividend_today_can_be_beaten_by_exercising():
    result = nc.price(nc.Call(50, 0.1, nc.American()), MODEL, nc.Market(100, 0.05, dividends=[(0, 5)]))
    assert (result.value, result.delta, result.vega) == (50, 1, 0)


@pytest.mark.parametrize(("kind", "words"), [("down-out", "the rebate"), ("down-in", "without it")])
def test_a_barrier_that_is_already_hit_says_so(kind, words):
    result = nc.price(nc.Call(100, 1, barrier=nc.Barrier(kind, 105, rebate=3)), MODEL, MARKET)
    assert result.value == pytest.approx(3 if kind == "down-out" else 10.450584, abs=1e-4)
    assert words in result.message


def test_a_reset_at_expiry_changes_nothing():
    assert nc.price(nc.Put(100, 1, reset=nc.ResetDates([1])), MODEL, MARKET).value == pytest.approx(
        5.573526, abs=1e-4
    )


def test_a_shout_call_is_a_reset_put_and_a_forward():
    shout, reset = (
        nc.price(nc.Call(100, 1, reset=nc.Shouts()), MODEL, MARKET),
        nc.price(nc.Put(100, 1, reset=nc.ResetRights()), MODEL, MARKET),
    )
    assert abs(shout.value - reset.value - 100 * (1 - math.exp(-0.05))) <= shout.error + reset.error
    assert reset.reset_boundary.spots[:-1] == pytest.approx(shout.reset_boundary.spots[:-1], abs=0.1)


@pytest.mark.parametrize("kind", ["down-out", "down-in"])
@pytest.mark.parametrize("payoff", ["vanilla", "asset-or-nothing"])
def test_bermudans_with_a_dated_barrier_agree_with_quadrature(kind, payoff):
    barrier = nc.Barrier(kind, 88, rebate=2, monitoring_count=6)
    option = (
        nc.Put(100, 1, nc.Bermudan(count=4), barrier=barrier, payoff=payoff),
        nc.OUNoise(0.25, 0.05),
        MARKET,
    )
    result = nc.price(*option)
    assert abs(result.value - quadrature_value(*option)) <= result.error


def test_a_tolerance_out_of_reach_gives_the_best_value_and_a_warning():
    with pytest.warns(nc.InexactWarning, match="out of reach"):
        result = nc.price(nc.Put(100, 1), MODEL, MARKET, tol=1e-15)
    assert abs(result.value - nc.closed_form(nc.Put(100, 1), MODEL, MARKET).value) <= result.error < 1e-9


@pytest.mark.parametrize("scheme", ["crank-nicolson", "crank-nicolson-undamped", "tr-bdf2", "implicit-euler"])
def test_a_grid_of_ones_own_is_solved_once(scheme):
    result = nc.price(AMERICAN_PUT, MODEL, MARKET, grid=nc.Grid(301, 400, scheme))
    assert math.isnan(result.error)
    assert result.surface.values.shape[1] == 301
    assert result.value == pytest.approx(6.090371, abs=5e-3 if scheme == "implicit-euler" else 2e-4)


def test_a_row_has_the_same_bits_alone_and_in_a_book():
    draw = np.random.default_rng(3000).uniform
    market = nc.Market(draw(80, 120, 600), draw(0, 0.08, 600))
    batch = Batch(
        replace(AMERICAN_PUT, expiry=draw(0.1, 2, 600)), nc.BlackScholes(draw(0.1, 0.5, 600)), market, 600
    )
    assert price_batch(batch).value.tolist() == [price_batch(batch.row(row)).value[0] for row in range(600)]


@pytest.mark.parametrize("model", [MODEL, nc.OUNoise(0.2, 0.1)])
@pytest.mark.parametrize("days_left", [1, 7])
def test_a_date_just_before_expiry_leaves_no_ripple_in_gamma(model, days_left):
    option = nc.Call(100, 1, reset=nc.ResetDates([1 - days_left / 365])), model, nc.Market(100, 0.0)
    solved, exact = nc.price(*option), nc.closed_form(*option)
    assert (solved.gamma, solved.theta) == pytest.approx((exact.gamma, exact.theta), rel=1e-3)


def test_the_error_covers_two_resets_that_are_close_together():
    option = (
        nc.Put(100, 0.65, reset=nc.ResetDates([0.596, 0.598])),
        nc.BlackScholes(0.03),
        nc.Market(99, 0.02),
    )
    solved = nc.price(*option)
    assert abs(solved.value - nc.closed_form(*option).value) <= solved.error


def test_ripples_are_damped_before_the_variance_stops():
    knock_out = nc.Call(90, 1, barrier=nc.Barrier("down-out", 98.99))
    option = knock_out, nc.MovingAverage(0.2, [-1], 1 / 12), nc.Market(99, 0.03, 0.03)
    solved, exact = nc.price(*option), nc.closed_form(*option)
    assert abs(solved.value - exact.value) <= solved.error
    assert solved.gamma == pytest.approx(exact.gamma, abs=1e-4)


@pytest.mark.parametrize("model", [MODEL, nc.OUVelocity(0.2, 0.1)])
def test_no_gamma_is_invented_at_the_strike_on_expiry_day(model):
    solved = nc.price(nc.Call(100, 0), model, MARKET)
    assert (solved.value, solved.delta) == pytest.approx((0, 0.5))
    assert math.isnan(solved.gamma)
    assert "kink" in solved.message
    assert math.isnan(nc.price(nc.Call(100, 0, payoff="cash-or-nothing"), model, MARKET).delta)


def test_a_bermudan_puts_boundary_ends_at_the_strike():
    boundary = nc.price(nc.Put(100, 1, nc.Bermudan(count=4)), MODEL, MARKET).exercise_boundary
    assert boundary.upper[-1] == pytest.approx(100)


def test_a_boundary_far_from_the_strike_is_found_near_the_spot():
    boundary = nc.price(nc.Call(100, 1, nc.American()), MODEL, nc.Market(600, 0.05, 0.01)).exercise_boundary
    assert 500 < boundary.spots[0] < 720  # above rK/q, and below the perpetual call's


def test_a_rate_that_looks_like_a_percentage_gets_a_warning():
    with pytest.warns(UserWarning, match=r"For 5%, write 0\.05"):
        nc.price(nc.Call(100, 1), MODEL, nc.Market(100, 5))


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_puts_reset_boundary_falls_steadily_to_the_strike(count):
    put = nc.Put(100, 1, reset=nc.ResetRights(count))
    spots = nc.price(put, nc.OUNoise(0.2, 0.1), MARKET).reset_boundary.spots
    assert (np.diff(spots) < 0.01).all()
    assert spots[-1] == pytest.approx(100, abs=0.3)


def test_a_theta_that_is_nearly_zero_is_still_right():
    option = nc.Put(100, 8), nc.BlackScholes(0.99), nc.Market(100, 0.033)
    assert nc.price(*option).theta == pytest.approx(nc.closed_form(*option).theta, abs=1e-4)
