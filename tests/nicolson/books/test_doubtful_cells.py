"""Cells that are priced with a remark, and columns that are only carried along."""

import pandas as pd
import pytest
import xlsxwriter

import nicolson as nc
from nicolson.tables import write_table

# Haug, The Complete Guide to Option Pricing Formulas: this call is worth 2.1334.
CALL = {"type": "call", "spot": 60, "strike": 65, "expiry": 0.25, "rate": 0.08, "vol": 0.3}
HAUG = pytest.approx(2.1334, abs=1.2e-4)
pytestmark = pytest.mark.filterwarnings("ignore:these columns")


def priced(cells, without=(), **fill):
    book = pd.DataFrame([CALL | cells]).drop(columns=list(without))
    return nc.price_book(book, greeks=False, jobs=1, **fill).iloc[0]


@pytest.mark.parametrize(
    "cells",
    [
        {"comment": "hedge for American Airlines"},
        {"name": "Digital Realty"},
        {"note": "marked down in Q3; follow up in May"},
        {"reference": 2.1334, "Draft": "yes", "Carrier": "UPS", "Exercised": "no"},
        {"label": "American", "exercise": "european"},
        {"label_input": "American"},
    ],
)
def test_ordinary_labels_are_carried_without_a_word(cells):
    row = priced(cells)
    assert (row["price"], row["status"], row["message"]) == (HAUG, "ok", "")
    assert row[list(cells)].to_dict() == cells


@pytest.mark.parametrize(
    ("cell", "mend"),
    [
        ("American", "exercise"),
        ("Américaine", "exercise"),
        ("Mar 65 bermudan call", "exercise"),
        ("down-and-out", "barrier_type"),
        ("Cash or nothing", "payoff"),
        ("Asian option", "average"),
        ("Snowball", "No such term"),
    ],
)
def test_a_carried_cell_that_names_another_option_refuses_its_row(cell, mend):
    row = priced({"label": cell})
    assert row["status"] == "refused" and "'label'" in row["message"] and mend in row["message"]


@pytest.mark.filterwarnings("error")
def test_a_column_that_refuses_its_row_is_not_also_said_to_be_carried():
    assert "'borrow' is not read" in priced({"borrow": 0.01})["message"]


def test_the_type_has_no_default_and_a_given_one_must_fit_the_other_cells():
    with pytest.raises(nc.InputError, match=r"missing: type.*--type.*'side'.*--rename NAME=type"):
        priced({"side": "Put"}, without=["type"])
    assert "type is blank" in priced({"type": None})["message"]
    assert priced({"side": "Put"}, without=["type"], type="call")["status"] == "refused"
    assert priced({"side": "Buy"}, without=["type"], type="call")["price"] == HAUG


@pytest.mark.parametrize(
    ("name", "bare", "marked", "remark"),
    [("rate", 0.5, "50%", "50% a year"), ("expiry", 30, "30y", "as years"), ("vol", 4, "400%", "400%")],
)
def test_a_rare_bare_value_is_priced_as_written_with_a_remark(black_scholes, name, bare, marked, remark):
    value = black_scholes(*list((CALL | {name: bare}).values())[1:])
    for row in (priced({name: bare}), priced({}, without=[name], **{name: bare})):
        assert row["price"] == pytest.approx(value, abs=1e-4) and remark in row["message"]
    assert priced({name: marked})["message"] == ""


def test_a_small_rate_in_percent_is_believed_beside_a_vol_in_percent(black_scholes):
    row = priced({"rate (%)": 0.5, "vol (%)": 30}, without=["rate", "vol"])
    assert row["price"] == pytest.approx(black_scholes(60, 65, 0.25, 0.005, 0.3), abs=1e-4)
    assert row["message"] == ""


@pytest.mark.parametrize(
    "cells",
    [{"rate (%)": 8, "vol (%)": 0.3}, {"rate (%)": 8, "vol (%)": 1.2}, {"rate (%)": 0.08, "sigma": 0.3}],
)
def test_fractions_under_a_heading_in_percent_are_refused(cells):
    assert "may hold fractions" in priced(cells, without=["rate", "vol"])["message"]


def test_a_time_may_be_a_timedelta():
    assert priced({"expiry": pd.Timedelta(days=91, hours=6)})["price"] == HAUG


@pytest.mark.parametrize(("style", "vol"), [("0%", 0.3), ("0.0 %;-0.0 %", 0.3), ('0"%"', 30)])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_workbooks_percentages_are_read_as_shown_and_survive_the_output(tmp_path, style, vol, suffix):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("C3", ["type", "spot", "strike", "expiry", "rate", "vol (%)"])
        sheet.write_row("C4", list(CALL.values()))
        sheet.write("H4", vol, book.add_format({"num_format": style}))
    once = nc.price_book(tmp_path / "book.xlsx", greeks=False)
    write_table(once, tmp_path / f"out.{suffix}")
    twice = nc.price_book(tmp_path / f"out.{suffix}", greeks=False)
    assert once["price"][0] == twice["price"][0] == HAUG


def test_a_formula_that_was_never_calculated_is_not_taken_for_zero(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([CALL, CALL.values(), CALL.values()]):
            sheet.write_row(line, 0, list(row))
        sheet.write_formula("E2", "=2*0.04")
        sheet.write_formula("E3", "=2*0.04", None, 0.08)
    rows = nc.price_book(tmp_path / "book.xlsx", greeks=False)
    assert "formula without a result" in rows["message"][0] and rows["price"][1] == HAUG


def test_a_cell_too_long_for_a_workbook_is_not_cut_short(tmp_path):
    with pytest.raises(nc.InputError, match="32,767"):
        write_table(pd.DataFrame({"comment": ["x" * 40_000]}), tmp_path / "out.xlsx")
    assert not any(tmp_path.iterdir())
