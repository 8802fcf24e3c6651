"""Floating strikes, averages and lookbacks in books, how they age, and SABR."""

import pandas as pd
import pytest

import nicolson as nc
from nicolson.books.batches import plan_batches
from nicolson.books.pricing import read_book
from nicolson.tables import read_table

TRADE = {"type": "call", "spot": 100, "strike": 95, "rate": 0.05, "vol": 0.2}
TRADE |= {"valuation_date": "2025-06-01", "expiry": "2026-06-01"}
PAST, SOON, YEAR_AGO = "2025-03-20", "2025-08-13", "2024-06-01"  # the first two are 0.2 years away
ASIAN, LOOKBACK = {"average": "arithmetic"}, {"lookback": "yes"}
SO_FAR, HIGHEST = {"average_so_far": 104}, {"extreme_so_far": 110}
SABR = {"model": "sabr", "vol": 20, "sabr_beta": 0, "vol_of_vol": 0.4, "correlation": -0.3}


def read(*rows, **fill):
    book = read_book(read_table(pd.DataFrame([TRADE | row for row in rows], dtype=object)), fill)
    return book, [batch.row(0) for _, batch in plan_batches(book)]


def begun(share, **dates):
    return nc.Call(95, 1, average=nc.Average(past_share=share, past_mean=104, **dates))


def lookback(strike=95, **terms):
    return nc.Call(strike, 1, lookback=nc.Lookback(**terms))


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        (
            {"strike": "Floating", "average": "geometric"},
            nc.Call("floating", 1, average=nc.Average(kind="geometric")),
        ),
        (ASIAN | SO_FAR | {"average_times": f"{PAST};{SOON}"}, begun(0.5, times=[0.2])),
        (ASIAN | SO_FAR | {"average_times": PAST}, begun(1, count=1)),
        (ASIAN | SO_FAR | {"window_start": YEAR_AGO}, begun(0.5)),
        (ASIAN | SO_FAR | {"window_start": YEAR_AGO, "average_count": 4}, begun(0.25, times=[0, 0.5, 1])),
        (
            ASIAN | {"window_start": 0.5, "average_count": 2},
            nc.Call(95, 1, average=nc.Average(times=[0.75, 1])),
        ),
        (LOOKBACK | {"strike": "floating"}, lookback("floating")),
        ({"lookback": True, "monitoring_count": 2}, lookback(times=[0.5, 1])),
        ({"lookback": 1, "window_start": PAST} | HIGHEST, lookback(so_far=110)),
        (LOOKBACK | HIGHEST | {"monitoring_times": f"{PAST};{SOON}"}, lookback(so_far=110, times=[0.2])),
        (LOOKBACK | {"extreme_so_far": 104, "monitoring_times": PAST}, begun(1, count=1)),
        ({"lookback": "no"}, nc.Call(95, 1)),
        ({"lookback": 30}, nc.Call(95, 1)),
        ({"lookback": "1y"}, nc.Call(95, 1)),
    ],
)
def test_a_row_is_the_contract_that_remains(cells, contract):
    book, batches = read(cells)
    assert not book.refusals
    assert batches[0].contract == contract


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"strike": "floating"}, "nothing to float"),
        (ASIAN | {"window_start": PAST}, "Give average_so_far"),
        (ASIAN | SO_FAR | {"average_count": 12}, "no fixing is past"),
        (ASIAN | {"window_start": SOON}, "Give it dates"),
        (ASIAN | LOOKBACK, "Keep one"),
        (ASIAN | {"monitoring_count": 4}, "nothing to watch"),
        (SO_FAR, "Set average"),
        (HIGHEST, "Set lookback to yes"),
        (LOOKBACK | {"monitoring_times": f"{PAST};{SOON}"}, "Give extreme_so_far"),
        (LOOKBACK | {"window_start": PAST}, "Give extreme_so_far"),
        (LOOKBACK | {"window_end": SOON}, "Give it dates"),
        (LOOKBACK | {"monitoring_count": 0}, "monitoring_count is 0"),
        ({"lookback": "floating"}, "yes, no"),
        ({"product": "Lookback option"}, "lookback"),
        (SABR | {"sabr_beta": None}, "sabr_beta"),
        (SABR | {"vol": "6m:20%;1y:21%"}, "SABR"),
    ],
)
def test_a_row_that_leaves_the_price_in_doubt_is_refused(cells, reason):
    assert reason in read(cells)[0].refusals[0]


def test_sabr_takes_a_vol_of_any_size_in_a_column_or_a_flag():
    for book, (batch,) in (read(SABR), read(SABR | {"vol": None}, vol="20")):
        assert (batch.model, book.notes) == (nc.SABR(20, 0, 0.4, -0.3), {})


def test_each_sabr_row_has_its_own_parameters():
    _, batches = read(SABR, SABR | {"vol": 25}, SABR | {"strike": 90})
    assert sorted(batch.model.vol for batch in batches) == [20, 25]


def test_fixed_and_floating_strikes_share_a_file(tmp_path):
    """The lookbacks are from Haug, The Complete Guide to Option Pricing Formulas, 1998."""
    (tmp_path / "book.csv").write_text(
        "type;spot;strike;expiry;rate;dividend_yield;vol;lookback;extreme_so_far\n"
        "call;120;floating;0,5;0,1;0,06;0,3;yes;100\n"
        "call;100;100,0;1;0,05;0;0,2;;\n"
        "call;100;95,0;1;0,1;0;0,3;yes;100\n"
    )
    priced = nc.price_book(tmp_path / "book.csv", jobs=1)
    assert priced["price"].tolist() == pytest.approx([25.3533, 10.4506, 34.7116], abs=2e-4)
