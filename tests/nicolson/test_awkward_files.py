"""Made-up files in the layouts of real ones that are easy to misread, and others of each kind.

The files' prices were made by Black's formula, at the volatilities that the tests expect.
"""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import ndtr

import nicolson as nc
from nicolson.books.columns import SYNONYMS
from nicolson.books.pricing import read_book
from nicolson.implied.quotes import read_quotes
from nicolson.implied.terms import complete
from nicolson.tables import Reading, read_chunks, read_table, write_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = Path(__file__).parent / "awkward_files"
MARCH = {"rate": "1%", "type": "call", "spot": 4000, "valuation_date": "2025-03-03"}
DATED = {"rate": "4%", "spot": 100, "valuation_date": "2025-03-13"}
COINS = {"rate": 0, "valuation_date": "2025-03-01"}
WIND = {"rate": "1.5%", "spot": 5, "rename": {"last_tradedate": "expiry"}}
DAYS = MARCH | {"rename": {"Expiry": "expiry_days"}}
NEW_YEAR = {"valuation_date": "2025-01-02"}
LONG_PUTS = NEW_YEAR | {"rate": "2%", "spot": 640}
CALL = {"type": "call", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}


def solve(chain, **given):
    return nc.implied_chain(FILES / chain if isinstance(chain, str) else chain, exercise="european", **given)


def edited(folder, name, *changes, encoding="utf-8"):
    text = (FILES / name).read_text("gbk" if "gbk" in name else "utf-8")
    for old, new in changes:
        assert re.search(old, text)
        text = re.sub(old, new, text)
    (folder / "edited.csv").write_text(text, encoding)
    return folder / "edited.csv"


@pytest.mark.parametrize(
    ("name", "given", "calls", "puts", "vol"),
    [
        ("days_in_expiry_chain.csv", DAYS, 9, 0, 0.2),
        ("days_in_expiry_chain.csv", DAYS | {"expiry_date": "2025-04-02"}, 3, 0, 0.2),
        ("wind_gbk_chain.csv", WIND, 5, 5, 0.25),
        ("wind_gbk_chain.csv", WIND | {"type": "put"}, 0, 5, 0.25),
        ("several_dates_chain.csv", DATED, 1, 1, 0.3),
        ("coin_priced_chain.csv", COINS, 5, 5, 0.6),
        ("tos_ambiguous_stamp.csv", {"rate": "5%"}, 3, 3, 0.2),
        ("price_of_underlying.csv", {"rate": "2%"}, 3, 3, 0.2),
        ("years_column.csv", NEW_YEAR | {"rate": "3%", "spot": 100}, 9, 0, 0.2),
        ("years_as_days.csv", LONG_PUTS | {"rename": {"maturity": "expiry_years"}}, 0, 12, 0.27),
    ],
)
def test_a_chain_gives_the_volatility_that_made_it(name, given, calls, puts, vol):
    solved = solve(name, **given)
    assert sorted(solved.table["type"]) == ["call"] * calls + ["put"] * puts
    assert solved.table["implied_vol"].to_numpy() == pytest.approx(vol, abs=0.002)
    assert not any("far from" in warning for warning in solved.warnings)


@pytest.mark.parametrize(
    ("name", "changes", "given", "vol"),
    [
        ("several_dates_chain.csv", [(";date", ";Effective Date")], DATED, 0.3),
        ("several_dates_chain.csv", [(";type", ";flavour")], DATED, 0.3),
        ("coin_priced_chain.csv", [("mark_iv", "other")], COINS, 0.6),
        ("coin_priced_chain.csv", [(r"(call,[45]0|call,45|put,55|put,60).*\n", "")], COINS, 0.6),
        ("days_in_expiry_chain.csv", [("Expiry", "Expiry (days)"), (r".*;(30|180)\n", "")], MARCH, 0.2),
    ],
)
def test_so_do_others_of_its_kind(tmp_path, name, changes, given, vol):
    table = solve(edited(tmp_path, name, *changes), **given).table
    assert table["implied_vol"].to_numpy() == pytest.approx(vol, abs=0.002)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("買權 賣權", "cp950"), ("コール プット", "cp932"), ("콜 풋", "cp949"), ("колл пут", "cp1251")],
)
def test_the_words_for_call_and_put_tell_the_encoding(tmp_path, words, encoding):
    changes = zip(["认购", "认沽"], words.split(), strict=True)
    table = solve(edited(tmp_path, "wind_gbk_chain.csv", *changes, encoding=encoding), **WIND).table
    assert table["type"].tolist() == ["call"] * 5 + ["put"] * 5


@pytest.mark.parametrize(
    ("name", "changes", "given", "cause"),
    [
        ("two_underlyings.csv", [], DATED, "MS and on MSFT"),
        ("two_underlyings.csv", [("MSFT", "MS1")], DATED, "MS and on MS1"),
        ("several_dates_chain.csv", [], DATED | {"valuation_date": "2025-03-14"}, "It has: 2025-03-13"),
        ("several_dates_chain.csv", [(";date", ";stamp")], DATED, "column 'stamp' tells them apart"),
        ("several_dates_chain.csv", [(r"/03/2025\n", " Mar\n")], DATED, "'13 Mar' is not a whole date"),
        (
            "days_in_expiry_chain.csv",
            [("Expiry", "Series")],
            MARCH | {"expiry_date": "2025-04-02"},
            "'Series'",
        ),
        ("days_in_expiry_chain.csv", [], MARCH, "no flag can stand.*Expiry=expiry_days"),
        ("wind_gbk_chain.csv", [("认购", "1"), ("认沽", "-1")], WIND | {"type": "call"}, "no flag can stand"),
        ("wind_gbk_chain.csv", [("认购", "ÄÖ"), ("认沽", "ÜÖ")], WIND, "cp1252.*--encoding"),
    ],
)
def test_one_value_never_stands_for_several(tmp_path, name, changes, given, cause):
    with pytest.raises(nc.InputError, match=cause) as refusal:
        solve(edited(tmp_path, name, *changes, encoding="cp1252" if "cp1252" in cause else "utf-8"), **given)
    assert "Add --" not in str(refusal.value)


def test_the_day_of_a_titles_expiry_is_no_count_of_days(tmp_path):
    (tmp_path / "chain.csv").write_text(
        "Expiry: 21 Mar 2025\ntype,strike,Expiry,mid\nC,100,21,3\nC,105,21,1\n"
    )
    assert set(solve(tmp_path / "chain.csv", **DATED).table["years"]) == {8 / 365}


def test_an_index_and_its_weeklies_are_one_underlying(tmp_path):
    chain = edited(tmp_path, "two_underlyings.csv", ("MSFT", "SPXW"), ("MS", "SPX"))
    assert len(solve(chain, **DATED | {"valuation_date": "2025-01-02"}).table) == 2


def test_volatilities_far_from_the_vendors_are_pointed_out():
    solved = solve("coin_priced_chain.csv", **COINS | {"valuation_date": "2024-03-01"})
    assert any("far from the file's own, typically 60." in warning for warning in solved.warnings)


def test_times_of_day_count_when_both_dates_give_one():
    assert nc.price_book(FILES / "same_day.csv")["price"][0] == pytest.approx(5.97, abs=0.006)
    chain = pd.DataFrame([{"type": "call", "strike": 5005, "mid": 5.97, "expiry": "2026-01-02 16:00"}])
    table = solve(chain, spot=5000, rate=0.05, valuation_date="2026-01-02 09:30").table
    assert table["implied_vol"][0] == pytest.approx(0.15, abs=2e-4)


def book_of(*rows):
    return read_book(read_table(pd.DataFrame([CALL | row for row in rows], dtype=object)), {})


def test_otherwise_days_are_whole_and_the_day_of_expiry_ends_with_it():
    late = {"valuation_date": "2026-01-02 18:00", "exercise": "bermudan", "exercise_times": "2026-01-05"}
    book = book_of(late | {"expiry": "2026-01-05"}, late | {"expiry": "2026-01-05 06:00"})
    assert 365 * book["expiry"] == pytest.approx([3, 2.5])
    assert book.lists["exercise_times"].items.tolist() == book["expiry"].tolist()


@pytest.mark.parametrize("rows", [1, 2, 100])
def test_days_under_maturity_are_refused_in_every_chunk(rows):
    for table in read_chunks(FILES / "days_in_maturity_book.csv", SYNONYMS, rows=rows):
        refusals = read_book(table, {"spot": 100, "rate": "4%"}).refusals
        assert ["expiry_days" in message for message in refusals.values()] == [True] * len(table)


@pytest.mark.parametrize(
    ("name", "cells", "refused"),
    [
        ("rate (%)", [0.5, 0.75, 5], 0),
        ("rate (%)", [0.05, 0.04, 0.03], 3),
        ("vol (%)", [2, 20, 30], 0),
        ("vol", [2, 20, 30], 3),
        ("rate", [0.2, 4, 5], 3),
        ("expiry", [1, 2, 5, 30], 0),
        ("expiry", [0.5, 20, 150, 200], 2),
    ],
)
def test_a_rows_fate_does_not_depend_on_its_chunk(tmp_path, name, cells, refused):
    others = {key: value for key, value in CALL.items() if key != name.split()[0]}
    pd.DataFrame({name: cells} | others).to_csv(tmp_path / "book.csv", index=False)
    for rows in (1, 100):
        books = [read_book(table, {}) for table in read_chunks(tmp_path / "book.csv", SYNONYMS, rows=rows)]
        assert sum(len(book.refusals) for book in books) == refused


def test_a_term_that_is_not_read_refuses_its_own_row_unless_it_is_ignored():
    priced = nc.price_book(FILES / "desk_columns.csv")
    assert priced["price"][1] == pytest.approx(5.76309, abs=1e-4)  # the Asian, from J. E. Zhang's table
    assert priced["status"].tolist() == ["refused", "ok", "refused"]
    for name, message in zip(["borrow", "product"], priced["message"][::2], strict=True):
        assert f"--rename '{name}=ignore'" in message
    priced = nc.price_book(FILES / "desk_columns.csv", rename={"borrow": "ignore", "product": "ignore"})
    assert priced["price"][::2].to_numpy() == pytest.approx(10.45058, abs=1e-4)


@pytest.mark.parametrize(
    ("cells", "is_refused"),
    [
        ({"forward": 104}, True),
        ({"repo_rate": "1%"}, True),
        ({"knocked_in": True}, True),
        ({"Product Type": "Snowball"}, True),
        ({"Structure": "Call Spread", "mode": "live", "lot": 3}, False),
        ({"knocked_in": "no", "borrow": 0, "product": "Equity option", "market_cap": 5}, False),
        ({"average": 3.5, "kappa": 1.5, "Limit Price": 0.5}, False),
    ],
)
def test_only_a_cell_that_would_change_the_price_does_so(cells, is_refused):
    book = book_of(cells)
    assert bool(book.refusals) == is_refused and not book.notes and not book.has("tau")


def test_rf_is_the_foreign_rate_only_beside_rd():
    frame = pd.DataFrame([CALL | {"rf": 0.02}])
    book = read_book(read_table(frame.rename(columns={"rate": "rd"})), {})
    assert (book["rate"][0], book["dividend_yield"][0]) == (0.05, 0.02)
    book = read_book(read_table(frame.drop(columns="rate")), {})
    assert (book["rate"][0], book["dividend_yield"][0]) == (0.02, 0)


def test_rf_beside_any_other_rate_is_never_passed_over_or_taken_for_it():
    frame = pd.DataFrame([CALL | {"rf": 0.02}])
    with pytest.raises(nc.InputError, match="missing: rate"):
        read_book(read_table(frame.rename(columns={"rate": "dom_rate"})), {})
    chain = pd.DataFrame([{"type": "call", "strike": 100, "mid": 3.5, "r": 0.04, "rf": 0.02, "dte": 30}])
    assert "'rf' is not read" in solve(chain, **DATED | {"rate": None}).table["message"][0]


def test_a_lone_surrogate_is_a_bad_cell_like_any_other(tmp_path):
    frame = pd.DataFrame([CALL | {"note": "a\ud800"}, CALL | {"type": "\udc80"}], dtype=object)
    priced = nc.price_book(frame, greeks=False)
    assert priced["status"].tolist() == ["ok", "refused"] and priced["note"][0] == "a\ud800"
    for suffix in ("csv", "xlsx", "parquet"):
        write_table(priced, tmp_path / f"out.{suffix}")
        assert read_table(tmp_path / f"out.{suffix}").text(6)[0] == "a?"


def test_a_lone_surrogate_in_a_name_becomes_a_question_mark(tmp_path):
    frame = pd.DataFrame([[*CALL.values(), "x"]], columns=pd.Index([*CALL, "a\ud800"], dtype=object))
    priced = nc.price_book(frame, greeks=False)
    assert (priced["status"][0], priced["a?"][0]) == ("ok", "x")
    for suffix in ("csv", "xlsx", "parquet"):
        write_table(frame, tmp_path / f"out.{suffix}")
        assert read_table(tmp_path / f"out.{suffix}").names[-1] == "a?"
    closes = pd.Series(100 + np.random.default_rng(0).normal(size=100).cumsum(), name="a\ud800")
    assert nc.fit(closes).history.column == "a?"


def respelt(folder, name, *changes):
    with zipfile.ZipFile(FILES / name) as old, zipfile.ZipFile(folder / name, "w") as new:
        texts = {member: old.read(member).decode() for member in old.namelist()}
        for pattern, replacement in changes:
            assert any(re.search(pattern, text) for text in texts.values())
            texts = {member: re.sub(pattern, replacement, text) for member, text in texts.items()}
        for member, text in texts.items():
            new.writestr(member, text)
    return folder / name


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("formula_prefixed.xlsx", []),
        ("formula_as_str.xlsx", []),
        ("formula_as_str.xlsx", [(' t="str"><f>H2</f>', "><f>H2</f><v>0</v>"), ('Load="1"', 'Load="true"')]),
        ("formula_as_str.xlsx", [('"str"><f>H2</f>', '"e"><v>#N/A</v>'), (r' r="\w?\d"', "")]),
        ("formula_as_str.xlsx", [("</sheetData>", '<row r="1048576"><c r="XFD1048576" s="0"/></row>\\g<0>')]),
        ("formula_as_str.xlsx", [("</sheetData>", '<row r="99999"><c r="XFD99999"><v/></c></row>\\g<0>')]),
        ("formula_as_str.xlsx", [('<worksheet xmlns="[^"]*"', "<worksheet")]),
        ("formula_as_str.xlsx", [(r'Target="[^"]*worksheets/sheet', 'Target="worksheets/Sheet')]),
    ],
)
def test_a_cell_without_a_result_is_found_however_the_xml_is_spelt(tmp_path, name, changes):
    book = read_book(read_table(respelt(tmp_path, name, *changes), SYNONYMS), {})
    assert list(book.refusals) == [1] and "dividend_yield is #" in book.refusals[1]


@pytest.mark.parametrize("name", ["formula_prefixed.xlsx", "formula_as_str.xlsx"])
@pytest.mark.parametrize("truth", ["1", "true"])
def test_day_numbers_may_count_from_1904(tmp_path, name, truth):
    styled = ("</cellXfs>", '<xf numFmtId="14"/></cellXfs>'), ('r="D2"', 'r="D2" s="1"')
    changes = ("<workbookPr ", f'<workbookPr date1904="{truth}" '), ("v>100<", "v>44226<"), *styled
    table = read_table(respelt(tmp_path, name, *changes), SYNONYMS)
    assert table.dates(2).values[0] == table.dates(3).values[0] == np.datetime64("2025-01-31")


def test_formulas_without_results_count_beyond_the_last_value(tmp_path):
    workbook = openpyxl.Workbook()
    for row in ([None, *CALL], ["=1", *CALL.values()], [None, *["=B2"] * len(CALL)]):
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    book = read_book(read_table(tmp_path / "book.xlsx", SYNONYMS), {})
    assert book.size == 2 and list(book.refusals) == [1]


def test_markup_in_text_stays_text_in_a_workbook(tmp_path):
    priced = nc.price_book(FILES / "markup_in_text.csv")
    write_table(priced, tmp_path / "out.xlsx")
    row = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert row[0].value == priced["note"][0] and "f" not in {cell.data_type for cell in row}


def test_bars_with_no_header_give_their_closes():
    found = nc.fit(FILES / "mt4_daily.csv")
    assert found.to_dict()["closes"] == 60 and found.black_scholes.vol == pytest.approx(0.083972, abs=1e-6)


def test_a_history_of_two_instruments_says_so_first():
    with pytest.raises(nc.InputError, match="2 instruments, such as AA405 and BB405"):
        nc.fit(FILES / "long_futures.csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_long_lists_make_short_chunks(tmp_path, suffix):
    times = ";".join(f"{day / 252:.4f}" for day in range(1, 253))
    write_table(pd.DataFrame({"n": range(7000), "exercise_times": times}), tmp_path / f"book.{suffix}")
    chunks = list(read_chunks(tmp_path / f"book.{suffix}"))
    assert max(map(len, chunks)) <= 3000
    assert np.concatenate([chunk.numbers(0).values for chunk in chunks]).tolist() == list(range(7000))


# Black's prices at a volatility of 30%, a spot of 100 and a rate of 4%. No strike comes twice.
PUTS_THEN_CALLS = {"strike": [90, 95, 99, 101, 105, 110], "mid": [0.41, 1.33, 2.78, 3.12, 1.66, 0.66]}
MONTHS = {"strike": [95, 100, 105, 96, 101, 106], "mid": [6.65, 3.59, 1.66, 11.37, 8.86, 6.78]}


@pytest.mark.parametrize(
    ("prices", "name", "labels"),
    [
        (PUTS_THEN_CALLS, "is_call", (False, True)),
        (MONTHS, "Leg", ("1M", "6M")),
        (MONTHS, "when", (1741824000, 1728864000)),
    ],
)
def test_prices_that_rise_with_a_calls_strike_give_away_an_unknown_column(prices, name, labels):
    chain = pd.DataFrame(prices | {name: np.repeat(labels, 3)})
    given = DATED | {"type": "call", "expiry_date": "2025-04-12"}
    chain = pd.concat([chain, chain.assign(strike=chain["strike"] + 20, mid=chain["mid"] / 20)])
    with pytest.raises(nc.InputError, match=f"mixes several series.*'{name}'"):
        solve(chain, **given)
    with pytest.raises(nc.InputError, match=r"mixes several series.*one underlying, date, expiry and type"):
        solve(chain.drop(columns=name), **given)


def test_descriptions_of_calls_and_puts_are_not_flattened_and_other_labels_refuse_nothing():
    given = DATED | {"expiry_date": "2025-04-12"}
    chain = pd.DataFrame({"strike": [95, 100, 105], "mid": [6.65, 3.59, 1.66], "itm": [True, False, False]})
    with pytest.raises(nc.InputError, match="Add --type"):
        solve(chain, **given)
    assert solve(chain, **given, type="call").table["implied_vol"].to_numpy() == pytest.approx(0.3, abs=0.002)
    table = solve(chain.assign(text=["XY 95 Call", "XY 100 Put", "XY 105 Call"]), **given, type="call").table
    assert table["status"].tolist() == ["ok", "refused", "ok"] and "'text'" in table["message"][1]


@pytest.mark.parametrize(
    ("name", "labels"), [("ticker", ("aa", "bb")), ("underlying", ("510050.SH", "510300.SH")), ("Name", "AB")]
)
def test_one_spot_never_serves_two_underlyings_however_they_are_named(name, labels):
    chain = pd.DataFrame(MONTHS | {name: np.repeat(list(labels), 3), "type": "call"})
    with pytest.raises(nc.InputError, match=r"but one spot|column 'Name'"):
        solve(chain.assign(date="2025-03-13", expiry="2025-04-12"), rate="4%", spot=100)


def grouped(**columns):
    """Two groups of three calls, of which the first has a volatility of 30%."""
    return pd.DataFrame(MONTHS | {"type": "call", "expiry": "2025-04-12", "date": "2025-03-13"} | columns)


@pytest.mark.parametrize("layout", ["a..b..", "aaa...", "...a..", "a.a..."])
@pytest.mark.parametrize(
    ("column", "flag", "a", "b"),
    [
        ("type", "type", "call", "put"),
        ("expiry", "expiry_date", "2025-04-12", "2025-09-12"),
        ("date", "valuation_date", "2025-03-13", "2024-10-14"),
    ],
)
def test_a_flag_fills_no_blank_that_may_mean_another_value(layout, column, flag, a, b):
    chain = grouped(**{column: [{"a": a, "b": b}.get(mark) for mark in layout]})
    table = solve(chain, rate="4%", spot=100, **{flag: a}).table
    is_blank = [mark == "." for mark in layout if mark != "b"]
    assert (table["message"] == f"{flag.replace('expiry_date', 'expiry')} is missing.").tolist() == is_blank


def test_a_lone_value_on_the_first_row_heads_the_rest():
    chain = grouped(expiry=["2025-04-12", *[None] * 5])[:3]
    table = solve(chain, **DATED, expiry_date="2025-04-12").table
    assert table["implied_vol"].to_numpy() == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize("flag", [{}, {"expiry_date": "2025-04-12"}])
def test_one_flag_does_not_hide_the_values_that_another_selects_from(flag):
    chain = grouped(type=["put", "call", "call"] * 2, expiry=["2025-04-12", "", "", "2025-09-12", "", ""])
    with pytest.raises(nc.InputError, match="expiry is blank in the selected quotes"):
        solve(chain, **DATED, type="call", **flag)


def test_flags_that_select_nothing_together_are_refused():
    chain = grouped(type=np.repeat(["call", "put"], 3), expiry=np.repeat(["2025-04-12", "2025-09-12"], 3))
    with pytest.raises(nc.InputError, match="fits all the flags"):
        solve(chain, **DATED, type="put", expiry_date="2025-04-12")


def black(side, spot, strike, deviation=0.2):
    sign, d = 1 if side == "call" else -1, np.log(spot / strike) / deviation + deviation / 2
    return sign * (spot * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))


@pytest.mark.parametrize("spot", [0.02, 0.5, 1.5, 3, 9])
@pytest.mark.parametrize("types", [("call", "put"), ("call",), ("put",)])
def test_prices_in_coins_are_refused_at_a_small_spot(spot, types):
    def read(unit):
        strikes = spot * np.linspace(0.6, 1.5, 10)
        rows = [(side, k, black(side, spot, k) / unit) for side in types for k in strikes]
        chain = pd.DataFrame(rows, columns=["type", "strike", "mid"]).assign(dte=73)
        quotes = read_quotes(chain, Reading())
        complete(quotes, COINS | {"spot": spot})
        return quotes

    with pytest.raises(nc.InputError, match="coins"):
        read(unit=spot)
    assert not any("coins" in warning for warning in read(unit=1).warnings)


def test_only_the_selected_quotes_count_as_replaced():
    chain = grouped(type=np.repeat(["call", "put"], 3), spot=99)
    assert any(
        "spot replaces the file's in 3 of 3" in text for text in solve(chain, **DATED, type="call").warnings
    )


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("years_as_days.csv", LONG_PUTS, "maturity=expiry_days' or --rename 'maturity=expiry_years"),
        ("names.csv", {"rate": "3%"}, "not used: 'PBid', 'PAsk'.*--rename NAME=bid"),
        ("wrong_cause.csv", LONG_PUTS, "17 cells and the header 16"),
        ("zipped.zip", {"rate": "5%"}, "is compressed. Unpack it first"),
    ],
)
def test_a_refusal_names_its_true_cause(name, given, cause):
    with pytest.raises(nc.InputError, match=cause):
        solve(name, **given)


def test_a_chains_spans_may_be_written_as_a_books():
    chain = pd.read_csv(FILES / "years_column.csv").replace({"expiry": {0.25: "3M", 0.5: "6m", 1.5: "1.5Y"}})
    table = solve(chain, **NEW_YEAR, rate="3%", spot=100).table
    assert table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("unit", [1, 100])
def test_the_vendors_volatility_may_be_in_either_unit(unit):
    solved = solve(pd.read_csv(FILES / "vendor_vol_unit.csv").assign(impliedvol=3.4 * unit), rate="4%")
    assert solved.table["implied_vol"].to_numpy() == pytest.approx(3.4, abs=0.005) and not solved.warnings


def test_a_chains_other_columns_are_carried():
    assert solve("ticker_dropped.csv", rate="5%").table["ticker"].tolist() == ["AAA", "BBB"]
    given = DATED | {"expiry_date": "2025-04-12"}
    rows = [["007", 0.7, 6.6, 6.7, 95, 1.3, 1.4, -0.3], ["008", 0.5, 3.5, 3.7, 100, 3.2, 3.3, -0.5]]
    repeated = ["id", "delta", "Bid", "Ask", "Strike", "Bid", "Ask", "delta"]
    named = ["id", "C_delta", "C_Bid", "C_Ask", "Strike", "P_Bid", "P_Ask", "P_delta"]
    for names in (repeated, named):
        table = solve(pd.DataFrame(rows, columns=names), **given).table
        carried = {"id": ["007", "007", "008", "008"], "delta_input": [0.7, -0.3, 0.5, -0.5]}
        assert table.iloc[:, -2:].to_dict("list") == carried


def test_a_put_is_never_priced_as_a_call():
    with pytest.raises(nc.InputError, match="missing: type"):
        nc.price_book(FILES / "puts_as_calls.csv")
    assert nc.price_book(FILES / "puts_as_calls.csv", type="call")["status"].tolist() == ["refused", "ok"]
    assert nc.price_book(FILES / "puts_as_calls.csv", type="put")["price"][0] == pytest.approx(
        3.4001, abs=2e-4
    )


@pytest.mark.parametrize(
    ("name", "cause", "price"),
    [
        ("heston_names.csv", "v0 is given.*Set model to heston", 5.1784),
        ("heston_other_names.csv", "missing: theta_v.*'theta', 'sigma', 'rho'.*--rename", 2.7311),
    ],
)
def test_hestons_greek_letters_are_asked_about(name, cause, price):
    assert re.search(cause, nc.price_book(FILES / name)["message"][0])
    rename = {"theta": "theta_v", "sigma": "vol_of_vol", "rho": "correlation"}
    priced = nc.price_book(FILES / name, rename=rename, model="heston", greeks=False, tol=1e-3)
    assert priced["price"][0] == pytest.approx(price, abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("Date,AAA,,Date,BBB", "Day A,AAA,,Day B,BBB")],
        [(",,", ",")],
        [(r"(?m)^(.*),(.*),,(.*),(.*)$", r"\2,\1,\4,\3")],
    ],
)
def test_each_series_takes_the_dates_of_its_own_block(tmp_path, changes):
    path = edited(tmp_path, "paired_dates.csv", *changes)
    for column, ends in {"AAA": ["2021-01-04", "2021-05-07"], "BBB": ["2023-06-01", "2023-09-06"]}.items():
        found = nc.fit(path, column=column).to_dict()
        assert [found["first_date"], found["last_date"]] == ends
