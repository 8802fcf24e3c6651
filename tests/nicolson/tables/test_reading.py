"""Finding the table in a file."""

import csv
import zipfile
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from grids.support.errors import InputError
from nicolson.tables import Reading, limits, read_chunks, read_table, workbook

REAL_FILES = Path(__file__).resolve().parents[3].parent / "shared" / "files"
needs_real_files = pytest.mark.skipif(not REAL_FILES.is_dir(), reason="../shared/files is missing")
CLEAN = "name,day,price\nZoë,2025-01-31,1234.5\nBob,2025-02-03,0.25\n"
fuzz = settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ", "  ")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Prices, as saved\n\nBy:,Ann\n" + CLEAN + ",,\nTotal,,1234.75\nSource: the desk\n",
        CLEAN.replace("Bob", "# a remark\nname,day,price\nBob"),
    ],
)
def test_a_table_is_the_same_however_it_was_saved(saved, content):
    table = read_table(saved(content))
    assert table.names == ("name", "day", "price")
    assert table.text(0).tolist() == ["Zoë", "Bob"]
    assert table.dates(1).values[1] == np.datetime64("2025-02-03")
    assert table.numbers(2).values.tolist() == [1234.5, 0.25]
    assert not table.faults


def test_cyrillic_text_from_windows_is_recognised(saved):
    text = "Название;Цена закрытия\nСбербанк обыкновенные акции;271,5\nГазпром нефть;640,2\n"
    assert read_table(saved(text.encode("cp1251"))).names == ("Название", "Цена закрытия")


def test_titles_footers_and_line_numbers_are_kept(saved):
    table = read_table(saved("ACME,Last: 150.28\n\nbid,ask,bid\n1,2,3\n\n4,5,6\nAs of 05-22-2021\n"))
    assert (table.above, table.below) == ((("ACME", "Last: 150.28"),), (("As of 05-22-2021",),))
    assert table.number_in(table.above[0][1]) == 150.28
    assert table.lines.tolist() == [4, 6] and table.numbers(2).values.tolist() == [3, 6]


def test_a_header_of_three_rows_as_pandas_writes_it_is_one_header(saved):
    table = read_table(
        saved("Price,Close,High\nTicker,ACME,ACME\nDate,,\n2025-01-02,1.5,2\n2025-01-03,2,3\n")
    )
    assert table.names == ("Date", "Close", "High") and len(table) == 2


def test_a_table_with_no_header_loses_no_row(saved):
    table = read_table(saved("2025-01-02,1.5\n2025-01-03,2\n"))
    assert table.names == ("", "") and len(table) == 2


def test_one_column_of_decimal_commas_is_one_column(saved):
    assert read_table(saved("close\n1,5\n2,25\n")).numbers(0).values.tolist() == [1.5, 2.25]


def test_a_row_whose_cells_have_shifted_is_marked(saved):
    table = read_table(saved("a,b,c\n" + "1,2,\n" * 8 + "1,200.5,2,\n1,2\n1,2,3\n"))
    assert sorted(table.faults) == [8, 9]


def test_typed_rows_may_leave_off_their_last_blank_cells(saved):
    table = read_table(saved("a,b,c\n1,2\n1,2,3\n1,2\n"))
    assert not table.faults and table.text(2).tolist() == ["", "3", ""]
    assert not read_table(saved("a,b,c,d\n" + "1,2,3\n" * 9 + "1,2\n")).faults


def test_another_column_settles_the_decimal_mark(saved):
    assert read_table(saved("close;change\n119.380;-0,11%\n")).numbers(0).values[0] == 119380
    with pytest.raises(InputError, match="--decimal"):
        read_table(saved("close;volume\n119.380;7\n")).numbers(0)


def test_the_last_row_of_a_long_file_settles_its_first_chunk(saved):
    path = saved("x;day\n" + "1.234;03/04/2025\n" * 500 + "0,5;13/04/2025\n")
    chunks = list(read_chunks(path, rows=100))
    assert chunks[0].numbers(0).values[0] == 1234
    assert chunks[0].dates(1).values[0] == np.datetime64("2025-04-03")


@pytest.mark.parametrize("size", [1, 49, 50, 51, 149, 150, 151, 400])
def test_chunks_hold_each_row_once_and_the_footer_never(saved, size):
    path = saved("n,m\n" + "".join(f"{n},1\n" for n in range(size)) + "End of report\n")
    chunks = list(read_chunks(path, rows=100))
    assert max(map(len, chunks)) <= 100 and chunks[-1].below == (("End of report",),)
    assert np.concatenate([chunk.numbers(0).values for chunk in chunks]).tolist() == list(range(size))


def test_the_sheet_with_the_known_columns_is_read_and_failed_formulas_are_not_blank(tmp_path):
    rows = [["Book"], ["spot", "day"], [1.234, date(2025, 1, 31)], ["#DIV/0!", None], ["=1+1", None]]
    path = save_workbook(tmp_path / "a.xlsx", notes=[["read", "me"], [1, 2]], data=[*rows, [5, 6]])
    table = read_table(path, {"spot": ()})
    assert table.numbers(0).values[0] == 1.234
    assert table.numbers(0).unreadable.tolist() == [False, True, True, False]
    assert table.dates(1).values[0] == np.datetime64("2025-01-31")
    assert "'data'" in table.notes[0]
    assert read_table(path, reading=Reading(sheet="notes")).names == ("read", "me")


def test_merged_and_failed_cells_keep_their_places_in_a_table_away_from_the_corner(tmp_path):
    book = openpyxl.Workbook()
    cells = {"C3": "style", "D3": "spot", "C4": "american", "D4": 1, "D5": "#N/A", "D6": 3}
    for place, value in cells.items():
        book.active[place] = value
    book.active.merge_cells("C4:C5")
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", {"style": (), "spot": ()})
    assert table.text(0).tolist() == ["american", "american", ""]
    assert table.text(1).tolist() == ["1", "#N/A", "3"] and table.lines.tolist() == [4, 5, 6]


def test_parquet_keeps_its_types(tmp_path):
    frame = pd.DataFrame({"x": [1.234, None], "day": [date(2025, 1, 31), None], "list": [[0.5, 1.0], None]})
    frame.to_parquet(tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    np.testing.assert_array_equal(table.numbers(0).values, [1.234, np.nan])
    assert table.dates(1).values[0] == np.datetime64("2025-01-31")
    assert table.text(2).tolist() == ["0.5;1.0", ""]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html>\n<html>", "not a table"),
        (b'[{"spot": 1}]', "not a table"),
        (bytes(range(256)) * 4, "not a table"),
        (b"PK\x03\x04 broken", "not a sound xlsx"),
        (b"PAR1 broken", "not a sound Parquet"),
        (b'a,b\n1,"2\n3,4\n', "line 2: a quote"),
        (b"a,b,c\n1,2,3\nb,a,c\n2,1,3\n", "line 3: another table"),
        (b"a," * 2000 + b"a\n", "1,000 columns"),
        (b"a" * 2_000_000, "characters on a line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_usable_table_is_refused_with_the_reason(saved, content, reason):
    with pytest.raises(InputError, match=reason):
        read_table(saved(content))


def test_a_workbook_too_large_to_hold_is_refused_before_it_is_loaded(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "spot", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells up to its last"):
        read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * 10**6)
    with pytest.raises(InputError, match="when unpacked"):
        read_table(tmp_path / "packed.xlsx")


def test_a_table_read_whole_has_a_limit_on_rows(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS_AT_ONCE", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        read_table(saved("a,b\n" + '1,"2\n' + "1,2\n" * 10))  # refused before its open quote is read
    assert len(read_table(saved("a,b\n" + "1,2\n" * 10))) == 10


def read_every_way(path):
    with suppress(InputError):
        table = read_table(path, {"spot": ()})
        for position in range(len(table.names)):
            assert len(table.text(position)) == len(table)
            assert len(table.numbers(position).values) == len(table.dates(position).values) == len(table)


PIECES = [
    *',;\t|"\n\n\r -%$.0123456789e#(',
    "spot",
    "Total",
    "sep=",
    "1.234",
    "1/2/25",
    "é",
    "٣",
    "\0",
    "\ufeff",
]


@fuzz
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_bytes_give_a_table_or_a_refusal(saved, content):
    read_every_way(saved(content))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_damaged_file_gives_a_table_or_a_refusal(saved, tmp_path, suffix):
    frame, path = pd.DataFrame({"spot": [1.5, 2.5], "name": ["a", "b"]}), tmp_path / f"sound.{suffix}"
    frame.to_excel(path) if suffix == "xlsx" else frame.to_parquet(path)
    random = np.random.default_rng(1)
    for _ in range(100):
        content = np.frombuffer(path.read_bytes(), np.uint8).copy()
        content[random.integers(len(content), size=2)] = random.integers(256, size=2)
        read_every_way(saved(content.tobytes()))


def expected_rows(folder):
    path = REAL_FILES / folder / "expected.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@needs_real_files
def test_real_histories_give_their_first_and_last_closes():
    for row in expected_rows("prices"):
        table = read_table(REAL_FILES / "prices" / row["file"])
        days, closes = table.dates(0).values, table.numbers(table.names.index(row["column"])).values
        assert np.isfinite(closes).sum() == int(row["closes"])
        assert (days.min(), closes[days.argmin()]) == (
            np.datetime64(row["first_date"]),
            float(row["first_close"]),
        )
        assert (days.max(), closes[days.argmax()]) == (
            np.datetime64(row["last_date"]),
            float(row["last_close"]),
        )


@needs_real_files
def test_real_chains_give_a_bid_for_each_quote_and_their_stamp():
    for row in expected_rows("chains"):
        table = read_table(REAL_FILES / "chains" / row["file"])
        bids = [table.numbers(n) for n, name in enumerate(table.names) if name.lower() == "bid"]
        assert sum((~bid.unreadable).sum() for bid in bids) == int(row["quotes"])
        stamps = [table.date_in(" ".join(line)) for line in table.above + table.below]
        assert "".join(str(stamp.date()) for stamp in stamps if stamp) == row["quote_date"]
