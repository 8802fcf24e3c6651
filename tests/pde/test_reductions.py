"""Floating, geometric and begun averages, and lookbacks: those that a change of variables simplifies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hunt_memory import by_quadrature, judge
from peers import TODAY, engine, process

import nicolson as nc

FLAT, MARKET = nc.BlackScholes(0.3), nc.Market(100, 0.05, 0.01)
STEADY = nc.Heston(0.09, 1.0, 0.09, 0.0, 0.0)
BEGUN = {"past_share": 0.4, "past_mean": 104}
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
WITH_A_FORMULA = [
    nc.Call(95, 1.0, average=nc.Average(kind="geometric", **BEGUN)),
    nc.Put("floating", 1.0, average=nc.Average(times=[0, 0.3, 0.8], kind="geometric", **BEGUN)),
    nc.Call("floating", 1.0, lookback=nc.Lookback(so_far=90)),
    nc.Call(110, 1.0, lookback=nc.Lookback()),
]


def agree(result, value, uncertainty=0.0):
    return abs(result.value - value) <= result.error + uncertainty


@pytest.mark.parametrize(
    ("family", "count"),
    [("geometric", 12), ("begun", 3), ("floating-mean", 1), ("lookback", 8), ("on-dates", 4), ("jumps", 1)],
)
def test_the_error_covers_the_true_error(family, count):
    verdicts = [judge(family, 2026, index) for index in range(count)]
    assert [str(each) for each in verdicts if not each.is_covered or each.warned] == []


def test_the_formulas_are_quantlibs():
    ql.Settings.instance().evaluationDate = TODAY
    lookback = ql.ContinuousFloatingLookbackOption(
        90.0, ql.FloatingTypePayoff(ql.Option.Call), expiry := year()
    )
    asian = ql.ContinuousAveragingAsianOption(
        ql.Average.Geometric, ql.PlainVanillaPayoff(ql.Option.Put, 95.0), expiry
    )
    market = process(100.0, 0.3, 0.05, 0.01)
    known = engine(ql.AnalyticContinuousFloatingLookbackEngine)(lookback, market)
    assert nc.closed_form(WITH_A_FORMULA[2], FLAT, MARKET).value == pytest.approx(known, abs=1e-10)
    known = engine(ql.AnalyticContinuousGeometricAveragePriceAsianEngine)(asian, market)
    put = nc.Put(95, 1.0, average=nc.Average(kind="geometric"))
    assert nc.closed_form(put, FLAT, MARKET).value == pytest.approx(known, abs=1e-10)


def year():
    return ql.EuropeanExercise(TODAY + 365)


@pytest.mark.parametrize("option", WITH_A_FORMULA)
def test_the_greeks_are_the_formulas(option):
    result, truth = nc.price(option, FLAT, MARKET), nc.closed_form(option, FLAT, MARKET)
    for name in GREEKS:
        assert abs(getattr(result, name) - getattr(truth, name)) <= getattr(result.errors, name) + 1e-6, name


@pytest.mark.parametrize("option", WITH_A_FORMULA)
def test_without_variance_the_spot_follows_its_forward(option):
    still = nc.BlackScholes(0.0)
    assert agree(nc.price(option, still, MARKET), nc.closed_form(option, still, MARKET).value, 1e-12)


@pytest.mark.parametrize("option", WITH_A_FORMULA)
def test_the_surface_is_todays_value_with_the_past_held(option):
    option = replace(option, lookback=option.lookback and replace(option.lookback, so_far=95))
    truth = nc.closed_form(option, FLAT, replace(MARKET, spot=np.array([97.0, 108.0]))).value
    assert nc.price(option, FLAT, MARKET).surface([97, 108]) == pytest.approx(truth, abs=5e-3)


@pytest.mark.parametrize(
    "average", [nc.Average(4, past_share=0.5, past_mean=210), nc.Average(4, past_share=1, past_mean=210)]
)
def test_an_average_that_is_sure_to_pay_is_worth_its_forwards(average):
    to_come = 100 * np.exp(0.01 * np.arange(1, 5)).mean()
    mean = average.past_share * 210 + (1 - average.past_share) * to_come
    assert agree(
        nc.price(nc.Call(100, 1.0, average=average), FLAT, MARKET), np.exp(-0.05) * (mean - 100), 1e-9
    )
    assert nc.price(nc.Put(100, 1.0, average=average), FLAT, MARKET).value == 0


def test_an_american_lookback_has_the_value_of_an_independent_grid():
    """Three uniform grids, extrapolated, give 7.988825 to 5e-6."""
    put = nc.Put("floating", 0.25, nc.American(), lookback=nc.Lookback(so_far=50))
    assert agree(nc.price(put, nc.BlackScholes(0.4), nc.Market(50, 0.1)), 7.988825, 5e-6)


def test_an_american_cannot_be_exercised_before_its_first_fixing():
    put = nc.Put("floating", 1.0, nc.American(), average=nc.Average(times=[0.5, 1.0]))
    assert agree(nc.price(put, FLAT, MARKET, tol=1e-3), *by_quadrature(put, FLAT, MARKET))


@pytest.mark.parametrize("kind", ["arithmetic", "geometric"])
def test_a_continuous_average_with_exercise_is_the_limit_of_ever_more_fixings(kind):
    def put(**dates):
        return nc.Put("floating", 1.0, nc.Bermudan(count=4), average=nc.Average(kind=kind, **dates))

    coarse, fine = (by_quadrature(put(times=(np.arange(n) + 0.5) / n), FLAT, MARKET)[0] for n in (32, 64))
    assert agree(nc.price(put(), FLAT, MARKET), fine + (fine - coarse) / 3, abs(fine - coarse) / 10)


@pytest.mark.parametrize(
    "option",
    [
        nc.Put("floating", 1.0, nc.American(), lookback=nc.Lookback(so_far=105)),
        nc.Put(95, 1.0, lookback=nc.Lookback()),
        nc.Call("floating", 1.0, nc.Bermudan(count=2), lookback=nc.Lookback()),
        nc.Call("floating", 1.0, average=nc.Average(count=4, **BEGUN)),
    ],
)
def test_two_factors_with_a_steady_variance_give_the_one_factor_price(option):
    market = replace(MARKET, proportional_dividends=[(0.5, 0.05)])
    truth = nc.price(option, FLAT, market)
    assert agree(nc.price(option, STEADY, market, tol=3e-3), truth.value, truth.error)


def test_a_lookback_with_a_strike_is_the_floating_one_and_a_forward():
    lookback = nc.Lookback(times=[0, 0.4, 0.7, 1.0], so_far=96)
    fixed, floating = (
        nc.price(option, FLAT, MARKET)
        for option in (nc.Call(90, 1.0, lookback=lookback), nc.Put("floating", 1.0, lookback=lookback))
    )
    truth, uncertainty = by_quadrature(floating.contract, FLAT, MARKET)
    assert agree(fixed, truth + 100 * np.exp(-0.01) - 90 * np.exp(-0.05), uncertainty)
    # Today's spot is the new extreme, so the value is in proportion to it.
    assert (floating.delta, floating.gamma) == pytest.approx((truth / 100, 0.0), abs=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: nc.Call("floating", x, average=nc.Average(count=4, past_share=x - 0.5, past_mean=100 * x)),
        lambda x: nc.Put(100 * x, 1.0, average=nc.Average(kind="geometric")),
        lambda x: nc.Put(
            "floating", 1.0, nc.American(), average=nc.Average(3, past_share=x - 0.5, past_mean=99)
        ),
        lambda x: nc.Call(100, x, lookback=nc.Lookback(times=[0, 0.5], so_far=100 * x)),
        lambda x: nc.Put("floating", x, lookback=nc.Lookback(so_far=100 * x)),
    ],
)
def test_an_array_gets_what_each_row_gets_alone(make):
    numbers = np.array([0.6, 0.9, 1.2])
    together = nc.price(make(numbers), FLAT, MARKET, tol=1e-3)
    alone = [nc.price(make(x), FLAT, MARKET, tol=1e-3) for x in numbers.tolist()]
    assert together.value == pytest.approx([each.value for each in alone], abs=1e-9)
    assert together.theta == pytest.approx([each.theta for each in alone], abs=1e-2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nc.Lookback(so_far=0), "so_far is 0"),
        (lambda: nc.Lookback(times=[0.5, 0.2]), "in order"),
        (lambda: nc.Put(100, 1.0, lookback=nc.Lookback(times=[2])), "after the expiry"),
        (lambda: nc.Put(100, 1.0, lookback=True), "lookback is True"),
        (lambda: nc.Put("floating", 1.0, lookback=nc.Lookback(), payoff="cash-or-nothing"), "no meaning"),
        (lambda: nc.price(WITH_A_FORMULA[3], FLAT, replace(MARKET, dividends=[(0.5, 1)])), "Give it dates"),
        (lambda: nc.price(WITH_A_FORMULA[0], STEADY, MARKET), "Give it dates"),
        (lambda: nc.closed_form(WITH_A_FORMULA[3], nc.OUNoise(0.3, 0.1), MARKET), "keep pace"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(nc.InputError, match=message):
        make()


def test_a_cash_dividend_refuses_only_the_rows_that_live_to_see_it():
    row = {"type": "call", "spot": 100, "strike": 100, "rate": 0.05, "vol": 0.3, "average": "arithmetic"}
    book = pd.DataFrame([row | {"expiry": expiry, "dividends": "0.5:1"} for expiry in (0.25, 1.0)])
    assert (nc.price_book(book, jobs=1, greeks=False)["status"] == "ok").tolist() == [True, False]


def test_an_american_lookback_is_exercised_just_beyond_its_boundary():
    put = nc.Put("floating", 1.0, nc.American(), lookback=nc.Lookback(so_far=105))
    critical = nc.price(put, FLAT, MARKET).exercise_boundary.spots[0]
    spots = critical * np.array([0.99, 1.01])
    below, above = nc.price(put, FLAT, replace(MARKET, spot=spots)).value - (105 - spots)
    assert below <= 1e-9 and above > 1e-3


@pytest.mark.parametrize(
    "option", [nc.Call(80, 1.0, average=nc.Average(4)), nc.Call("floating", 1.0, average=nc.Average())]
)
def test_the_implied_volatility_gives_back_the_price(option):
    """The first is worth less than the European's intrinsic value."""
    quote = nc.price(option, nc.BlackScholes(0.15), MARKET).value
    assert nc.implied_vol(quote, option, FLAT, MARKET) == pytest.approx(0.15, abs=1e-3)


@pytest.mark.parametrize("vol", [0.3, 2.5])
def test_a_lookback_call_on_a_share_without_dividends_is_never_exercised(vol):
    call, model, market = (
        nc.Call("floating", 1.0, lookback=nc.Lookback()),
        nc.BlackScholes(vol),
        nc.Market(100, 0.05),
    )
    american = nc.price(replace(call, exercise=nc.American()), model, market)
    assert agree(american, nc.closed_form(call, model, market).value)


def test_under_the_velocity_model_the_spot_may_lie_on_its_minimum():
    put, model = nc.Put(105, 1.0, lookback=nc.Lookback()), nc.OUVelocity(0.2, 0.1)
    run = nc.monte_carlo(put, model, MARKET, paths=10_000)
    assert agree(nc.price(put, model, MARKET, tol=5e-3), run.value, 4 * run.standard_error + run.step_bias)
