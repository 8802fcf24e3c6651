"""What a book's cells mean, and which rows are refused. Nothing here needs the solver."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nicolson as nc
from nicolson.books.batches import plan_batches
from nicolson.books.columns import COLUMNS, SYNONYMS
from nicolson.books.pricing import read_book
from nicolson.tables import Reading, read_chunks, read_table
from pde.pricing.batch import Batch

BASE = {"type": "call", "spot": "100", "strike": "95", "expiry": "1", "rate": "0.05", "vol": "0.2"}
CALL, MODEL, MARKET = nc.Call(95, 1), nc.BlackScholes(0.2), nc.Market(100, 0.05)
HESTON = {"vol": "", "v0": "4%", "kappa": 1.5, "theta_v": 0.05, "vol_of_vol": 0.5, "correlation": -0.7}
MERTON = {"jump_intensity": 0.4, "jump_mean": "-10%", "jump_vol": 0.25}
KOU = {"jump_intensity": 0.1, "jump_up_probability": 0.35, "jump_up_rate": 3, "jump_down_rate": 3.1}
SMILE, JUMPS = nc.Heston(0.04, 1.5, 0.05, 0.5, -0.7), nc.MertonJumps(0.4, -0.1, 0.25)


def meanings(source, reading=None, **fill):
    """For each row, its batch or the reason for its refusal."""
    book = read_book(read_table(source, SYNONYMS, reading), fill)
    jobs = {row: batch.row(index) for rows, batch in plan_batches(book) for index, row in enumerate(rows)}
    assert sorted([*jobs, *book.refusals]) == list(range(book.size))
    return [jobs.get(row) or book.refusals[row] for row in range(book.size)]


def meaning(**cells):
    """The cells' meaning, read beside a sound row that they must not disturb."""
    changed, sound = meanings(pd.DataFrame([BASE | cells, BASE], dtype=object))
    assert sound == Batch(CALL, MODEL, MARKET)
    return changed


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        ({"type": " P ", "exercise": "AMERICAN"}, nc.Put(95, 1, nc.American())),
        ({"exercise": "Americana"}, nc.Call(95, 1, nc.American())),
        ({"expiry": "30d"}, nc.Call(95, 30 / 365)),
        ({"expiry": "6 months"}, nc.Call(95, 0.5)),
        ({"expiry": "2025-03-01", "valuation_date": "31 Jan 2025"}, nc.Call(95, 29 / 365)),
        ({"expiry": date(2025, 3, 1), "valuation_date": 45688}, nc.Call(95, 29 / 365)),
        ({"expiry": 45717, "valuation_date": "2025-01-31 16:00"}, nc.Call(95, 29 / 365)),
        ({"expiry": pd.Timedelta(days=73)}, nc.Call(95, 0.2)),
        ({"exercise": "bermudan", "exercise_count": "4.0"}, nc.Call(95, 1, nc.Bermudan(count=4))),
        ({"exercise": "bermudan", "exercise_times": "3m; 0.5;"}, nc.Call(95, 1, nc.Bermudan((0.25, 0.5)))),
        ({"payoff": "cash-or-nothing", "cash": 10}, nc.Call(95, 1, payoff="cash-or-nothing", cash=10)),
        ({"cash": 1, "rebate": 0, "anchor": "inception", "shouts": 0, "dividends": 0, "tau": "-"}, CALL),
        (
            {
                "type": "",
                "strike": "",
                "payoff": "cash",
                "barrier_type": "double-out",
                "lower": 80,
                "upper": 120,
            },
            nc.Cash(1, 1, barrier=nc.Barrier("double-out", lower=80, upper=120)),
        ),
        (
            {
                "barrier_type": "Up and Out",
                "barrier": 120,
                "rebate": 2,
                "window_end": "6m",
                "monitoring_count": 6,
            },
            nc.Call(95, 1, barrier=nc.Barrier("up-out", 120, rebate=2, window_end=0.5, monitoring_count=6)),
        ),
        ({"reset_times": [0.25, 0.5]}, nc.Call(95, 1, reset=nc.ResetDates((0.25, 0.5)))),
        (
            {"reset_levels": "90;80", "reset_strikes": "92;85", "window_start": 0.1},
            nc.Call(95, 1, reset=nc.Ladder((90, 80), (92, 85), window_start=0.1)),
        ),
        ({"reset_rights": 2}, nc.Call(95, 1, reset=nc.ResetRights(2))),
        ({"shouts": 3}, nc.Call(95, 1, reset=nc.Shouts(3))),
        ({"average": "Arithmetic"}, nc.Call(95, 1, average=nc.Average())),
        ({"average": "arithmetic", "average_count": 12}, nc.Call(95, 1, average=nc.Average(12))),
        (
            {"average": "arithmetic", "Fixing Dates": "6m;1"},
            nc.Call(95, 1, average=nc.Average(times=(0.5, 1))),
        ),
        ({"average": "no", "average_count": 0}, CALL),
    ],
)
def test_cells_describe_the_contract(cells, contract):
    assert meaning(**cells) == Batch(contract, MODEL, MARKET)


@pytest.mark.parametrize(
    ("cells", "model"),
    [
        ({"vol": "1200%"}, nc.BlackScholes(12, vol_limit=12)),
        ({"tau": "73d", "anchor": "inception"}, nc.OUNoise(0.2, 0.2, "inception")),
        ({"tau": "inf"}, nc.OUNoise(0.2, np.inf)),
        ({"betas": "-0.1;25%", "lag": 0.01}, nc.MovingAverage(0.2, (-0.1, 0.25), 0.01)),
        ({"betas": 0.125, "lag": 0.01}, nc.MovingAverage(0.2, (0.125,), 0.01)),
        ({"tau": 1, "velocity": -0.2}, nc.OUVelocity(0.2, 1, -0.2)),
        ({"tau": 1, "drift": "published"}, nc.OUVelocity(0.2, 1, drift="published")),
        ({"model": "Heston"} | HESTON, SMILE),
        ({"model": "bates"} | HESTON | MERTON, nc.JumpDiffusion(SMILE, JUMPS)),
        ({"model": "merton", "kappa": 3, "correlation": "high"} | MERTON, nc.JumpDiffusion(MODEL, JUMPS)),
        ({"model": "merton", "tau": 0.1} | MERTON, nc.JumpDiffusion(nc.OUNoise(0.2, 0.1), JUMPS)),
        ({"model": "kou"} | KOU, nc.JumpDiffusion(MODEL, nc.KouJumps(0.1, 0.35, 3, 3.1))),
    ],
)
def test_cells_describe_the_model(cells, model):
    assert meaning(**cells) == Batch(CALL, model, MARKET)


def test_a_daily_correlation_or_a_price_limit_stands_for_tau():
    def correlation(batch):
        x = 1 / 252 / batch.model.tau
        return (1 - np.exp(-x)) ** 2 / (2 * (x - 1 + np.exp(-x)))

    assert correlation(meaning(daily_correlation="21%")) == pytest.approx(0.21)
    # A limit of one daily deviation gives 0.2395 by simulation.
    assert correlation(meaning(price_limit=0.2 / 252**0.5)) == pytest.approx(0.2395, abs=0.001)


@pytest.mark.parametrize("dividends", ["0.2:1;6m:$1.50", "2025-03-15:1;0.5:1.5", [(0.2, 1), (0.5, 1.5)]])
def test_dividends_are_times_and_amounts(dividends):
    batch = meaning(dividends=dividends, valuation_date="2025-01-01", dividend_yield="2%")
    assert batch.market == nc.Market(100, 0.05, 0.02, [(0.2, 1), (0.5, 1.5)])


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"vol": 30}, "vol is 30, which means 3000%"),
        ({"vol": "NaN"}, "vol is NaN"),
        ({"dividend_yield": "#N/A"}, "dividend_yield is #N/A"),
        ({"rate": 5}, "write 5%"),
        ({"spot": -1}, "spot is -1"),
        ({"strike": ""}, "strike is blank"),
        ({"strike": "105%"}, "not a percentage"),
        ({"type": "straddle"}, "call, put"),
        ({"expiry": 365}, "365d"),
        ({"expiry": "2025-06-20"}, "--valuation-date"),
        ({"expiry": "2024-06-20", "valuation_date": "2025-01-01"}, "before the valuation date"),
        ({"expiry": "soon"}, "not a time"),
        ({"tau": 0.1, "model": "black-scholes"}, "tau is given"),
        ({"tau": 0.1, "daily_correlation": 0.1}, "Keep one"),
        ({"tau": 0.1, "betas": 0.1, "lag": 0.1}, "betas is given"),
        ({"tau": 0.1, "velocity": 0, "anchor": "expiry"}, "anchor is given"),
        ({"tau": 0.1, "velocity": 0, "model": "ou"}, "velocity is given"),
        ({"model": "ou"}, "tau is blank"),
        ({"daily_correlation": -0.1}, "use MA"),
        ({"betas": 0.1}, "missing: lag"),
        ({"lag": 0.1}, "lag is given"),
        ({"betas": "0.1;;0.2", "lag": 0.1}, "entry is missing"),
        ({"exercise": "bermudan"}, "needs its dates"),
        ({"exercise_count": 4}, "Set exercise to bermudan"),
        ({"exercise": "bermudan", "exercise_count": 2.5}, "whole number"),
        ({"cash": 5}, "cash is 5"),
        ({"barrier": 120}, "barrier_type is blank"),
        ({"rebate": 1}, "rebate is given"),
        ({"barrier_type": "up-out", "barrier": 120, "lower": 80}, "no lower or upper"),
        ({"window_end": 0.5}, "nothing to watch"),
        ({"reset_times": 0.5, "monitoring_count": 4}, "nothing to watch"),
        ({"reset_times": 0.5, "shouts": 1}, "Keep one"),
        ({"reset_strikes": 90}, "reset_levels is blank"),
        ({"reset_levels": "90,80", "reset_strikes": "90,80"}, "one number or several"),
        ({"payoff": "cash", "shouts": 1}, "shouts is given"),
        ({"dividends": "0.02"}, "time:amount"),
        ({"tol": 0}, "tol is 0"),
        ({"model": "heston"} | HESTON | {"vol": 0.2}, "vol is given"),
        ({"model": "heston"} | HESTON | {"kappa": ""}, "kappa is blank"),
        ({"model": "heston"} | HESTON | {"v0": -0.04}, "v0 is -0.04"),
        ({"model": "heston"} | HESTON | {"correlation": -70}, "correlation is -70"),
        ({"model": "heston"} | HESTON | {"vol_of_vol": 50}, "vol_of_vol is 50, which means 5000%"),
        ({"model": "merton"} | MERTON | {"jump_intensity": -1}, "jump_intensity is -1"),
        ({"model": "kou"} | KOU | {"jump_up_rate": 1}, "jump_up_rate is 1"),
        ({"average": "harmonic"}, "average is harmonic"),
        ({"average": "arithmetic", "payoff": "cash"}, "average is given"),
        ({"average": "no", "average_count": 12}, "Set average to arithmetic"),
    ],
)
def test_a_bad_row_is_refused_with_its_column_and_the_mend(cells, reason):
    assert reason in meaning(**cells)


@pytest.mark.parametrize(
    "content",
    [
        "C/P,Spot Price,K,Time to Maturity,Risk-free rate,sigma\nC,$100,95,1,5%,20 %\n",
        "Book\n\nType;Spot;Strike;Expiry;Rate;Vol\ncall;100,00;95;12m;0,05;0,2\nTotal;100;95\n",
        "type,spot (USD),Strike (K),expiry_days,rate (bp),Vol %\ncall,100,95,365,500,20\n",
        "type,spot,strike,expiry,rate,vol\n,USD,USD,months,%,%\ncall,100,95,12,5,20\n",
        "date,tag,volume,price,type,spot,strike,expiry,rate,vol\nx,y,1,2,call,100,95,1,0.05,0.2\n",
    ],
)
def test_a_book_means_the_same_however_it_is_headed(tmp_path, content):
    (tmp_path / "book.csv").write_text(content)
    assert meanings(tmp_path / "book.csv") == [Batch(CALL, MODEL, MARKET)]


def test_fractions_under_a_percent_heading_are_not_divided_in_silence():
    frame = pd.DataFrame([BASE]).rename(columns={"vol": "vol (%)"})
    assert "headed as percent" in meanings(frame)[0]


def test_lists_may_have_decimal_commas_in_a_book_that_does():
    cells = BASE | {"rate": "0,05", "vol": "0,2", "betas": "0,1", "lag": "0,5", "dividends": "0,5:1,5;0,75:2"}
    (batch,) = meanings(pd.DataFrame([cells]))
    assert batch.model.betas == (0.1,) and batch.market.dividends == ((0.5, 1.5), (0.75, 2))


@pytest.mark.parametrize(
    "name",
    ["dividend_yeild", "excercise", "tua", "barier", "beta", "Shout", "div", "Knock-out level", "anchr"],
)
def test_a_misspelt_column_is_never_passed_over(name):
    assert f"the column {name!r} is not read" in meaning(**{name: "1"})


def test_two_columns_for_one_thing_are_refused_unless_one_has_the_exact_name():
    assert meanings(pd.DataFrame([BASE | {"implied_vol": "0.9"}])) == [Batch(CALL, MODEL, MARKET)]
    with pytest.raises(nc.InputError, match="both mean vol"):
        meanings(pd.DataFrame([BASE | {"VOL": "0.9"}]))


@pytest.mark.parametrize(
    "cells",
    [
        {"correlation": 0.3, "kappa": "high", "average": "1,234.5", "model": "bs"},
        {"kappa": 1, "Kappa": 2, "correlation (1y)": 0.5, "average (30d)": "#DIV/0!"},
        {"correlations": 0.3, "average_cost": 4.5, "theta_1": 2, "averages": 1},
    ],
)
def test_the_columns_of_a_model_that_is_not_named_are_only_carried(cells):
    assert meaning(**cells) == Batch(CALL, MODEL, MARKET)
    assert not read_book(read_table(pd.DataFrame([BASE | cells])), {}).notes


def test_parameters_that_wait_for_a_model_or_an_average_refuse_their_row():
    assert "Set model to merton" in meaning(**MERTON)
    assert "Set average to arithmetic" in meaning(average_count=4)
    heston = pd.DataFrame([BASE | HESTON]).drop(columns="vol")
    assert meanings(heston, model="heston") == [Batch(CALL, SMILE, MARKET)]
    with pytest.raises(nc.InputError, match="--model"):
        meanings(heston)
    assert "Set model to heston or bates" in meanings(pd.DataFrame([BASE]), kappa=1.5)[0]


def test_a_model_that_is_named_anywhere_in_a_file_is_named_for_every_chunk(tmp_path):
    rows = [BASE | {"kappa": 1.5}, BASE, BASE | HESTON | {"model": "heston"}]
    pd.DataFrame(rows).to_csv(tmp_path / "book.csv", index=False)
    books = [read_book(table, {}) for table in read_chunks(tmp_path / "book.csv", SYNONYMS, rows=1)]
    (reason,) = (reason for book in books for reason in book.refusals.values())
    assert reason.startswith("kappa is given")


def test_a_missing_column_names_its_flag():
    with pytest.raises(nc.InputError, match="--rate"):
        meanings(pd.DataFrame([BASE]).drop(columns="rate"))


def test_given_values_fill_blank_cells_only():
    frame = pd.DataFrame([BASE | {"rate": "", "dividends": "0.1:1"}, BASE])
    first, second = meanings(frame, rate="3%", dividends="0.2:2;0.3:3")
    assert first.market == nc.Market(100, 0.03, dividends=[(0.1, 1)])
    assert second.market == nc.Market(100, 0.05, dividends=[(0.2, 2), (0.3, 3)])


def test_a_given_date_is_counted_from_each_rows_valuation_date():
    frame = pd.DataFrame(
        [BASE | {"valuation_date": day} for day in ("2025-01-02", "2025-01-01", "2026-01-01")]
    )
    *jobs, late = meanings(frame.drop(columns="expiry"), Reading(date_order="day-first"), expiry="01/02/2025")
    assert [batch.contract.expiry for batch in jobs] == [30 / 365, 31 / 365] and "before" in late


def test_rows_that_differ_only_in_numbers_share_one_batch(random_book):
    frame = random_book(100, dividend_yield=[None, 0.02] * 50, anchor=["inception", None] * 50)
    frame["model"], frame["type"] = ["BS", None] * 50, ["C", "call", "CE", "Call"] * 25
    ((rows, _),) = plan_batches(read_book(read_table(frame), {}))
    assert len(rows) == 100


WORDS = [*";:,.-%e0125dm ", "0.5", "1", "2025-01-31", "inf", "1e400", "bermudan", "ma", "cash", "up-in", "{}"]
cell = st.lists(st.sampled_from(WORDS), max_size=4).map("".join) | st.floats() | st.integers() | st.none()
cells = st.dictionaries(st.sampled_from(list(COLUMNS)), cell, max_size=4)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(cells, min_size=1, max_size=3), cells)
def test_any_cells_give_a_batch_or_a_reason(rows, fill):
    fill = {name: value for name, value in fill.items() if value is not None}
    try:
        found = meanings(pd.DataFrame([BASE | row for row in rows], dtype=object), **fill)
    except nc.InputError as error:
        found = [str(error)]
    assert all(isinstance(row, Batch) or row.endswith(".") for row in found)
