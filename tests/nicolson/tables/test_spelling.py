"""Numbers and dates as people write them."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grids.support.errors import InputError
from nicolson.tables import Reading, find_columns, read_table

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def column(*cells, **reading):
    return read_table(pd.DataFrame({"x": cells}), reading=Reading(**reading))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1’234.5", 1234.5),
        ("3,52,725", 352725),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("$273.36", 273.36),
        ("-$5", -5),
        ("12,5 €", 12.5),
        ("+71.13%", 0.7113),
        ("4,1 %", 0.041),
        ("−0.3", -0.3),
        ("(0.3)", -0.3),
        ("1,5E-05", 1.5e-5),
        ("１２.５", 12.5),
        (".5", 0.5),
        ("inf", np.inf),
    ],
)
def test_a_number_is_read_however_it_is_written(cell, value):
    assert column(cell).numbers(0).values[0] == value


@pytest.mark.parametrize(
    "cell", ["1,23,4", "1.2.3", "12 34", "5x", "0x10", "1_000", "%", "1e", "--5", "#REF!"]
)
def test_what_is_not_a_number_is_not_made_into_one(cell):
    numbers = column(cell, "7").numbers(0)
    assert np.isnan(numbers.values[0]) and numbers.unreadable.tolist() == [True, False]


def test_marks_for_missing_are_neither_numbers_nor_faults():
    numbers = column("-", "null", "N/A", "", None, "NaN").numbers(0)
    assert np.isnan(numbers.values).all() and not numbers.unreadable.any()


def test_one_plain_cell_settles_its_column():
    assert column("1.234", "12,5").numbers(0).values.tolist() == [1234, 12.5]
    assert column("1,234", "12.5").numbers(0).values.tolist() == [1234, 12.5]


def test_a_cell_against_its_columns_decimal_mark_is_unreadable():
    assert column("1.5", "2.5", "90,80").numbers(0).unreadable.tolist() == [False, False, True]


def test_a_number_with_two_readings_names_the_flag_that_settles_it():
    for cells in (["1,234"], ["1.234", "1.5", "1,5"]):
        with pytest.raises(InputError, match="--decimal"):
            column(*cells).numbers(0)
    assert column("1,234", decimal=",").numbers(0).values[0] == 1.234
    assert column("1,234", decimal=".").numbers(0).values[0] == 1234


def test_a_stored_number_beside_text_is_not_read_as_text():
    assert column(1.234, "2,5").numbers(0).values.tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-01-31", "2025/1/31", "20250131", "31/01/2025", "1/31/25", "31.01.2025", "Jan 31, 2025"),
        *("Fri Jan 31 2025", "31-Jan-25", "31JAN2025", "31 janvier 2025", "2025年1月31日", "45688"),
        *("January 31st, 2025 at 9:30 PM EST", "2025-01-31T23:59:59.5-05:00", "1738281600", "1738281600000"),
    ],
)
def test_a_date_is_read_however_it_is_written(cell):
    assert column(cell).dates(0).values.astype("datetime64[D]")[0] == np.datetime64("2025-01-31")


@pytest.mark.parametrize("cell", ["2025-02-30", "Jan 2025", "31/31/2025", "2025", "soon"])
def test_a_partial_or_impossible_date_is_not_completed(cell):
    assert column(cell).dates(0).unreadable[0]


def test_the_order_of_day_and_month_holds_for_a_whole_column():
    assert column("03/04/2025", "13/04/2025").dates(0).values[0] == np.datetime64("2025-04-03")
    assert column("03/04/2025", "04/13/2025").dates(0).values[0] == np.datetime64("2025-03-04")
    assert column("03/04/2025", date_order="day-first").dates(0).values[0] == np.datetime64("2025-04-03")
    for cells in (["03/04/2025"], ["03/04/2025", "13/04/2025", "04/13/2025"]):
        with pytest.raises(InputError, match="--date-order"):
            column(*cells).dates(0)


def test_a_date_in_a_title_takes_its_order_from_the_table():
    assert column("06/21/21").date_in("as of 05-04-2021 08:41pm CDT") == datetime(
        2021, 5, 5, 1, 41, tzinfo=UTC
    )


def test_names_match_in_any_case_and_best_synonym_first():
    names = ["Close", " ADJ_close ", "Último (BRL)", "Close", "Volume"]
    assert find_columns(names, {"close": ("adj close", "close", "ultimo")}) == {"close": [1, 0, 3, 2]}


@quick
@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(".,"))
def test_any_float_survives_either_decimal_mark(values, mark):
    cells = [repr(value).replace(".", mark) for value in values]
    assert column(*cells, decimal=mark).numbers(0).values.tolist() == values


@quick
@given(st.lists(st.integers(-(10**13), 10**13), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_amounts_need_no_flag_once_they_have_cents(cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    assert column(*cells).numbers(0).values.tolist() == [cent / 100 for cent in cents]


@quick
@given(
    st.lists(st.dates(date(1970, 1, 1), date(2068, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y", "%Y%m%d", "%d-%b-%y"]),
)
def test_dates_are_read_rightly_or_not_at_all(days, form):
    try:
        values = column(*(day.strftime(form) for day in days)).dates(0).values
    except InputError:
        assert all(day.day <= 12 for day in days)
    else:
        assert values.astype("datetime64[D]").tolist() == days
