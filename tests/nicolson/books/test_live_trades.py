"""Curves, model objects and proportional dividends in books, and trades that have begun."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc
from nicolson.books.batches import plan_batches
from nicolson.books.pricing import read_book
from nicolson.tables import read_table

TRADE = {"type": "call", "spot": 100, "strike": 95, "rate": 0.05, "vol": 0.2}
TRADE |= {"valuation_date": "2025-06-01", "expiry": "2026-06-01"}
PAST, SOON = "2025-03-20", "2025-08-13"  # 73 days, or 0.2 years, before and after
UP_OUT, DOWN_IN = {"barrier_type": "up-out", "barrier": 130}, {"barrier_type": "down-in", "barrier": 80}
CURVE = nc.Curve([0.5, 1], [0.02, 0.03])


def read(*rows, **fill):
    book = read_book(read_table(pd.DataFrame([TRADE | row for row in rows], dtype=object)), fill)
    return book, [batch for _, batch in plan_batches(book)]


def priced(*rows, **fill):
    return nc.price_book(pd.DataFrame([TRADE | row for row in rows], dtype=object), jobs=1, **fill)


def up_out(**terms):
    return nc.Call(95, 1, barrier=nc.Barrier("up-out", 130, **terms))


@pytest.mark.parametrize("rate", ["6m:2%;1y:3%", "0.5:0.02; 2026-06-01:0.03", CURVE])
def test_a_curve_may_be_a_cell_or_fill_the_blank_ones_and_its_rows_share_a_batch(rate):
    rows = [{"rate": rate}, {}, {"rate": None, "strike": 90}, {"rate": rate, "strike": 80}]
    _, (flat, *curved) = read(*rows, rate=rate)
    assert flat.market.rate.tolist() == [0.05] and {batch.market.rate for batch in curved} == {CURVE}
    assert [batch.size for batch in curved] == [2, 1]


def test_europeans_on_curves_have_the_price_of_the_zero_rates_to_their_expiry(black_scholes):
    blank = {"rate": None, "vol": None}
    book = priced(
        blank | {"expiry": 0.5}, blank, rate=CURVE, dividend_yield="6m:1%;1y:0", vol="6m:30%;1y:25%"
    )
    expected = black_scholes([100 * np.exp(-0.005), 100], 95, [0.5, 1], [0.02, 0.03], [0.3, 0.25])
    assert book["price"].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_rate_curve_costs_a_european_no_steps_and_no_accuracy(black_scholes):
    curve = nc.Curve([0.1, 0.11, 0.6, 1], [0.02, 0.06, -0.01, 0.03])
    on_curve, flat = (
        nc.price(nc.Call(95, 1), nc.BlackScholes(0.2), nc.Market(100, rate)) for rate in (curve, 0.03)
    )
    assert abs(on_curve.value - black_scholes(100, 95, 1, 0.03, 0.2)) <= on_curve.error
    assert on_curve.grid.steps == flat.grid.steps


@pytest.mark.parametrize(
    ("cells", "remark"),
    [
        ({"rate": "7:2%;30:3%"}, "For days write 30d."),
        ({"dividends": "0.5:1;90:1"}, "For days write 90d."),
    ],
)
def test_a_curve_or_a_dividend_that_may_be_misread_gets_a_remark(cells, remark):
    book, _ = read({}, cells)
    assert list(book.notes) == [1] and book.notes[1].endswith(remark)


def test_a_unit_in_the_heading_is_that_of_a_curves_values():
    frame = pd.DataFrame([TRADE | {"rate": "0.5:2;1:3"}]).rename(columns={"rate": "rate (%)"})
    ((_, batch),) = plan_batches(read_book(read_table(frame), {}))
    assert batch.market.rate == CURVE


def test_any_model_object_prices_the_rows_that_name_no_model(black_scholes):
    flat = nc.LocalVolatility(lambda spot, time: 0.3 + 0 * spot)
    own = {"vol": None, "model": nc.TotalVariance(lambda span: 0.16 * span)}
    book = priced({"vol": None}, {"vol": None, "strike": 105}, {"model": "bs"}, own, {}, model=flat)
    expected = black_scholes(100, [95, 105, 95, 95], 1, 0.05, [0.3, 0.3, 0.2, 0.4])
    assert book["price"][:4].tolist() == pytest.approx(expected, abs=1e-4)
    assert book["message"][4].startswith("vol is given, but the model object")


def test_a_dividend_in_percent_is_a_share_of_the_spot(black_scholes):
    book = priced({"dividends": "0.4:3%"}, {"dividends": "0:2;0.4:3%"}, {"dividends": "0.2:1%;0.4:2%;2:5"})
    expected = black_scholes([97, 98 * 0.97, 99 * 0.98], 95, 1, 0.05, 0.2)
    assert book["price"].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_reset_goes_with_dividends_that_are_a_share_of_the_spot(black_scholes):
    def after_reset(z):
        spot = 97 * np.exp(0.03 * 0.5 + 0.2 * 0.5**0.5 * z)
        return norm.pdf(z) * black_scholes(0.96 * spot, min(spot, 95), 0.5, 0.05, 0.2)

    kink = (np.log(95 / 97) - 0.015) / (0.2 * 0.5**0.5)
    book = priced({"dividends": "0.25:3%;0.75:4%", "reset_times": 0.5})
    assert book["price"][0] == pytest.approx(
        np.exp(-0.025) * quad(after_reset, -8, 8, points=[kink])[0], abs=1e-4
    )


@pytest.mark.parametrize(
    ("cells", "contract", "remark"),
    [
        ({"dividends": f"{PAST}:1"}, nc.Call(95, 1), "past dividends"),
        (
            {"exercise": "bermudan", "exercise_times": f"{PAST};{SOON}"},
            nc.Call(95, 1, nc.Bermudan([0.2])),
            "past",
        ),
        ({"exercise": "bermudan", "exercise_times": PAST}, nc.Call(95, 1), "past exercise dates"),
        ({"exercise": "bermudan", "exercise_times": pd.to_datetime([PAST])}, nc.Call(95, 1), "past"),
        (UP_OUT | {"monitoring_times": f"{PAST};{SOON}"}, up_out(monitoring_times=[0.2]), "barrier_hit"),
        (UP_OUT | {"window_start": PAST, "window_end": SOON}, up_out(window_end=0.2), "has opened"),
        (UP_OUT | {"window_start": PAST, "window_end": "2025-06-01"}, up_out(monitoring_times=[0]), "opened"),
        (
            UP_OUT | {"window_start": "2025-01-06", "window_end": SOON, "monitoring_count": 3},
            up_out(window_end=0.2, monitoring_times=[0, 0.2]),
            "past monitoring dates",
        ),
        (UP_OUT | {"window_end": PAST, "barrier_hit": "no"}, nc.Call(95, 1), "plain option"),
        (UP_OUT | {"barrier_hit": False}, up_out(), ""),
        (DOWN_IN | {"barrier_hit": 1.0, "exercise": "american"}, nc.Call(95, 1, nc.American()), "knocked in"),
        (DOWN_IN | {"monitoring_times": PAST, "barrier_hit": "N", "rebate": 2}, nc.Cash(2, 1), "its rebate"),
        (
            {"reset_levels": 90, "reset_strikes": 90, "window_end": PAST, "barrier_hit": "no"},
            nc.Call(95, 1),
            "plain",
        ),
        ({"barrier_hit": "no", "barrier_shift": 0}, nc.Call(95, 1), ""),
        ({"average": "arithmetic"}, nc.Call(95, 1, average=nc.Average()), "starts today"),
    ],
)
def test_a_trade_that_has_begun_is_the_contract_that_remains(cells, contract, remark):
    book, (batch,) = read(cells)
    assert (batch.row(0).contract, batch.row(0).market) == (contract, nc.Market(100, 0.05))
    assert remark in book.notes[0] if remark else not book.notes


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"reset_times": f"{PAST};{SOON}"}, "strike now in force"),
        ({"average": "arithmetic", "average_times": f"{PAST};{SOON}"}, "Give average_so_far"),
        ({"exercise": "bermudan", "exercise_count": 4, "exercise_times": PAST}, "Keep one"),
        ({"exercise": "bermudan", "exercise_count": 4, "exercise_times": SOON}, "Keep one"),
        (UP_OUT | {"monitoring_count": 4, "monitoring_times": PAST, "barrier_hit": "no"}, "Keep one"),
        (UP_OUT | {"window_end": PAST}, "Give barrier_hit"),
        (DOWN_IN | {"monitoring_times": PAST}, "Give barrier_hit"),
        (UP_OUT | {"window_start": SOON, "barrier_hit": "yes"}, "has not opened"),
        (UP_OUT | {"window_start": SOON, "window_end": PAST, "barrier_hit": "no"}, "must come after"),
        (UP_OUT | {"barrier_hit": "maybe"}, "yes, no"),
        ({"barrier_hit": "yes"}, "nothing to watch"),
        ({"reset_levels": 90, "reset_strikes": 90, "barrier_hit": "yes"}, "which level"),
        ({"dividends": "-0.1:1", "valuation_date": None, "expiry": 1}, "in the past"),
        ({"dividends": "0.5:100%"}, "below 100%"),
        ({"rate": "1y:3%;6m:2%"}, "curve of rate"),
        ({"rate": "6m:2;1y:3"}, "write 2%"),
        ({"rate": "6m:2%;3%"}, "time:value"),
        ({"rate": "6m:2%,1y:3%"}, "time:value"),
        ({"rate": f"{PAST}:2%;1y:3%"}, "before the valuation date"),
        ({"vol": "6m:30;1y:25"}, "vol is 30"),
        ({"vol": "6m:40%;1y:20%"}, "total variance falls"),
        ({"vol": "6m:20%", "tau": 0.1}, "vol is a curve"),
        ({"vol": None, "model": nc.BlackScholes(np.array([0.1, 0.2]))}, "array for vol"),
    ],
)
def test_what_a_row_cannot_tell_is_refused_with_what_to_add(cells, reason):
    book, _ = read({}, cells)
    assert list(book.refusals) == [1] and reason in book.refusals[1]


def test_one_file_is_priced_day_after_day(black_scholes):
    dates = {"dividends": "2025-06-03:2%", "window_start": "2025-06-02", "window_end": "2025-06-05"}
    trade = UP_OUT | dates | {"valuation_date": None, "barrier_hit": "no"}
    for day in range(1, 8):
        book = priced(trade, trade | {"barrier_hit": "yes"}, valuation_date=f"2025-06-0{day}")
        expected = black_scholes(98 if day <= 3 else 100, 95, (366 - day) / 365, 0.05, 0.2)
        assert book["price"][0] == pytest.approx(expected, abs=1e-4)
        assert day == 1 or book.loc[1, ["price", "delta", "theta", "vega"]].tolist() == [0, 0, 0, 0]


def test_times_of_day_count_only_when_both_ends_have_one():
    now, close = "2025-06-01 10:00", "2025-06-01 16:00"
    ends = [(now, close), (now, "2025-06-02"), ("2025-05-31", close), (now, "2025-07-01")]
    book, (batch,) = read(*({"valuation_date": start, "expiry": end} for start, end in ends))
    assert batch.contract.expiry * 365 == pytest.approx([0.25, 30])
    assert list(book.refusals) == [1, 2] and "--expiry-time" in book.refusals[1]
    last_day = UP_OUT | {"valuation_date": now, "expiry": close}
    for _, (batch,) in read(last_day | {"window_end": "2025-06-01"}), read(last_day, window_end="2025-06-01"):
        assert batch.contract.barrier.window_end == batch.contract.expiry


@pytest.mark.parametrize(
    "span", [np.timedelta64(6, "M"), np.timedelta64(4380, "h"), pd.Timedelta(days=182.5)]
)
def test_a_numpy_span_keeps_its_unit(span):
    for _, (batch,) in read({"expiry": span}), read({"expiry": None}, expiry=span):
        assert batch.contract.expiry.tolist() == [0.5]


def test_a_chain_takes_curves_a_model_and_proportional_dividends(black_scholes):
    ou = nc.OUNoise(0.5, 0.1)
    years = np.array([0.2, 1.0])
    vols = 0.25 * np.sqrt(1 + 0.1 * np.expm1(-years / 0.1) / years)
    quotes = black_scholes(97 * np.exp(-0.01 * years), 100, years, [0.02, 0.03], vols)
    chain = pd.DataFrame({"type": "call", "strike": 100, "expiry": [SOON, "2026-06-01"], "price": quotes})
    terms = {"spot": 100, "valuation_date": "2025-06-01", "exercise": "european", "model": ou}
    with pytest.warns(UserWarning) as heard:
        solved = nc.implied_chain(
            chain, rate=CURVE, dividend_yield=f"{SOON}:1%", dividends=f"{PAST}:1;1m:3%", **terms
        )
    assert solved.table["implied_vol"].tolist() == pytest.approx([0.25, 0.25], abs=1e-5)
    assert solved.table["rate"].tolist() == pytest.approx([0.02, 0.03])
    assert any("past dividends" in str(each.message) for each in heard)
