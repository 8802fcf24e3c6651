"""Arithmetic Asians, against recorded references, Black's formula and the law of the sum."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hunt import Truths, draw_case, judge

import nicolson as nc
from validation.plain import plain_value

FLAT, OU = nc.BlackScholes(0.3), nc.OUNoise(0.3, 0.1)
MARKET = nc.Market(100, 0.05, 0.01)
MONTHLY, CONTINUOUS = nc.Average(count=12), nc.Average()
CASES = pd.read_csv(Path(__file__).parents[1] / "cases" / "asian.csv")
GREEKS = ("delta", "gamma", "theta", "vega", "rho")


def test_every_recorded_reference_is_met_within_its_error():
    book = CASES.drop(columns=CASES.filter(regex="source|published|reference|tolerance"))
    priced = nc.price_book(book, tol=1e-5, greeks=False, jobs=1)
    assert priced.status.tolist() == ["ok"] * len(CASES)
    assert CASES.id[(priced.price - CASES.reference).abs() > priced.error + CASES.tolerance].tolist() == []


def test_the_law_of_the_sum_meets_linetskys_series():
    call = nc.Call(2, 1.0, average=CONTINUOUS)
    truth = plain_value(call, nc.BlackScholes(0.5), nc.Market(1.9, 0.05), target=1e-7)
    assert abs(truth.value - 0.1931737903) <= truth.uncertainty <= 1e-7


def test_one_early_fixing_is_a_european_that_is_paid_late():
    result = nc.price(nc.Put(105, 1.0, average=nc.Average(times=[0.4])), FLAT, MARKET, tol=1e-6)
    exact = nc.closed_form(nc.Put(105, 0.4), FLAT, MARKET).value * np.exp(-0.05 * 0.6)
    assert abs(result.value - exact) <= result.error


def test_a_fixing_today_moves_the_strike():
    result = nc.price(nc.Call(105, 1.0, average=nc.Average(times=[0, 1])), OU, MARKET, tol=1e-6)
    assert abs(result.value - nc.closed_form(nc.Call(110, 1.0), OU, MARKET).value / 2) <= result.error


def test_without_variance_the_average_is_that_of_the_forwards():
    result = nc.price(nc.Call(100, 2.0, average=CONTINUOUS), nc.BlackScholes(0.0), MARKET)
    assert result.value == pytest.approx(np.exp(-0.1) * (100 * np.expm1(0.08) / 0.08 - 100), abs=1e-6)


def test_a_proportional_dividend_lowers_the_fixings_from_its_date_on():
    market = replace(MARKET, proportional_dividends=[(0.5, 0.1)])
    call, put = (
        nc.price(kind(90, 1.0, average=nc.Average(count=4)), OU, market) for kind in (nc.Call, nc.Put)
    )
    mean = 100 * np.mean(np.exp(0.04 * np.array([0.25, 0.5, 0.75, 1])) * [1, 0.9, 0.9, 0.9])
    assert call.value - put.value == pytest.approx(np.exp(-0.05) * (mean - 90), abs=call.error + put.error)

    late = nc.Call(90, 1.0, average=nc.Average(times=[0.5, 0.75, 1.0]))
    result, truth = nc.price(late, OU, market), plain_value(late, OU, replace(MARKET, spot=90), 1e-7)
    assert abs(result.value - truth.value) <= result.error


@pytest.mark.parametrize("average", [MONTHLY, CONTINUOUS])
def test_each_greeks_error_covers_its_true_error(average):
    option = nc.Call(100, 1.0, average=average), OU, MARKET
    for verdict in judge("", option, 1e-3, Truths(), GREEKS):
        assert verdict.is_judged and verdict.is_covered, str(verdict)
        assert verdict.error <= 0.01 * abs(verdict.truth)


@pytest.mark.parametrize("average", [MONTHLY, CONTINUOUS])
def test_rows_in_lanes_get_what_each_gets_alone(average):
    strikes, expiries, vols = np.random.default_rng(1).uniform((80, 0.5, 0.1), (120, 2, 0.5), (21, 3)).T
    together = nc.price(nc.Put(strikes, expiries, average=average), nc.OUNoise(vols, 0.1), MARKET)
    alone = [
        nc.price(nc.Put(strike, expiry, average=average), nc.OUNoise(vol, 0.1), MARKET).value
        for strike, expiry, vol in zip(strikes, expiries, vols, strict=True)
    ]
    assert together.value == pytest.approx(alone, abs=1e-9)


@pytest.mark.parametrize(("family", "count"), [("asian", 30), ("asian-continuous", 8)])
def test_the_error_covers_the_true_error(family, count):
    cases = [draw_case(family, 2026, index, tol=1e-3) for index in range(count)]
    verdicts = [judge(f"{family} 2026 {index}", *case, Truths())[0] for index, case in enumerate(cases)]
    assert [str(each) for each in verdicts if not each.is_covered or each.warned] == []


def test_a_large_variance_does_not_hide_the_error():
    """The value is from the law of the sum, to 2e-5."""
    model = nc.OUNoise(0.9287415595850073, 0.09477348163960574)
    market = nc.Market(63.04079431213644, 0.08022233996206532, 0.053241629935340984)
    for tol in (1e-2, 1e-3):
        result = nc.price(nc.Put(100, 3.848083896560565, average=CONTINUOUS), model, market, tol)
        assert abs(result.value - 38.863283) <= result.error + 2e-5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: nc.price(nc.Put(100, 1.0, nc.American(), average=CONTINUOUS), FLAT, MARKET),
            "Give it dates",
        ),
        (lambda: nc.Put("floating", 1.0), "nothing to float"),
        (lambda: nc.Put("float", 1.0, average=MONTHLY), "strike is 'float'"),
        (lambda: nc.Average(kind="harmonic"), "arithmetic, geometric"),
        (lambda: nc.Average(past_share=0.5), "past_mean is missing"),
        (lambda: nc.Average(past_mean=100), "past_share is 0"),
        (lambda: nc.Average(past_share=3, past_mean=100), "at most 1"),
        (lambda: nc.Average(past_share=0.5, past_mean=-1), "past_mean is -1"),
        (lambda: nc.Put(100, 1.0, average=MONTHLY, lookback=nc.Lookback()), "together with a lookback"),
        (
            lambda: nc.Put(100, 1.0, nc.American(), payoff="cash-or-nothing", average=MONTHLY),
            "American digital",
        ),
        (lambda: nc.Put(100, 1.0, average=nc.Average(times=[0.5, 1.5])), "the average's times"),
        (lambda: nc.Put(100, 1.0, average="arithmetic"), "average is 'arithmetic'"),
        (lambda: nc.Average(count=0), "average_count is 0"),
        (lambda: nc.Average(count=2, times=[1.0]), "both a count and times"),
        (lambda: nc.Average(times=[]), "times are empty"),
        (lambda: nc.Market(100, 0.05, proportional_dividends=[(0.5, 3)]), "for 3%, write 0.03"),
        (lambda: nc.closed_form(nc.Put(100, 1.0, average=MONTHLY), FLAT, MARKET), "no closed form"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(nc.InputError, match=message):
        make()


def test_a_call_that_is_sure_to_pay_has_the_rho_of_its_forwards():
    result = nc.price(nc.Call(40, 1.0, average=nc.Average(times=[0, 1])), FLAT, nc.Market(100, 0.05))
    assert abs(result.rho + 10 * np.exp(-0.05)) <= result.errors.rho <= 1e-3


def test_a_huge_variance_does_not_overflow():
    """The truth is Black's put for the second fixing, integrated over the first."""
    put = nc.Put(100, 30.0, average=nc.Average(times=[5, 30]))
    result = nc.price(put, nc.BlackScholes(1.5), nc.Market(100, 0.05))
    assert abs(result.value - 20.650228) <= result.error <= 1e-4
