"""Writing tables: whole or not at all, in full precision, and with text that is never a formula."""

import codecs
import math
import re
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from grids.support.errors import require
from nicolson.tables.cells import Percent, Texts, as_series, as_utf8, holds_numbers, matches, whole_texts
from nicolson.tables.clues import Clues, nearest_votes
from nicolson.tables.files import whole_file
from nicolson.tables.numbers import TWO_WAYS
from nicolson.tables.table import DAY_ZERO, Origin

Write = Callable[[pd.DataFrame, Origin, Collection[int]], None]
MAX_SHEET_ROWS, MAX_CELL_CHARACTERS = 1_048_575, 32_767
_TEXT_FILE = Origin()
_SIGNED = r"[-+]?[\d.,]+(e[-+]?\d+)? ?%?"
_HARMLESS = rf"-+|-inf|{_SIGNED}( ?[;:] ?{_SIGNED})*;?"  # these start like a formula, but are numbers


@contextmanager
def table_writer(target: Path | BinaryIO) -> Iterator[Callable[..., None]]:
    """Gives a function that writes frames one after another, to a path or as CSV to a stream.

    The suffix gives the format. A file takes its name only when the `with` block ends without an error.
    """
    is_file = isinstance(target, Path)
    suffix = target.suffix.lower() if isinstance(target, Path) else ".csv"
    known = "{} names a format that is not written. Use .csv, .tsv, .xlsx or .parquet."
    require(suffix in _FORMATS or not re.fullmatch(r"\.[a-z]+\d?", suffix), known, target)
    opened = _replacing(target) if isinstance(target, Path) else nullcontext(target)
    with opened as file, _FORMATS.get(suffix, _delimited)(file) as write_format:

        def write(frame: pd.DataFrame, origin: Origin = _TEXT_FILE, amounts: Collection[int] = ()) -> None:
            """`origin` is that of the frame's first columns. Those at `amounts` were read as numbers."""
            if not is_file:  # a program that reads a pipe expects no mark
                origin = replace(origin, byte_order_mark=False)
            write_format(frame.set_axis(list(map(as_utf8, frame.columns)), axis=1), origin, amounts)

        yield write


def write_table(frame: pd.DataFrame, target: Path) -> None:
    with table_writer(target) as write:
        write(frame)


def _replacing(path: Path) -> AbstractContextManager[BinaryIO]:
    """An older output has one sheet, so a workbook with more is the user's own work."""
    if path.is_file() and zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/\w+sheets/[^/]+\.xml", name)]
            require(len(sheets) < 2, "{} has several sheets, which would be lost. Give another name.", path)
    return whole_file(path)


@contextmanager
def _delimited(file: BinaryIO, separator: str = ",") -> Iterator[Write]:
    """Joined by Arrow, which is several times faster than `DataFrame.to_csv`."""
    started = False

    def write(frame: pd.DataFrame, origin: Origin, amounts: Collection[int]) -> None:
        nonlocal started
        if not started:
            if origin.byte_order_mark:
                file.write(codecs.BOM_UTF8)
            names = _fields(frame.columns.to_series(), separator)
            file.write(separator.join(names.to_pylist()).encode() + b"\n")
            started = True
        if len(frame):
            fields = [_fields(cells, separator) for _, cells in frame.items()]
            lines = pc.binary_join_element_wise(*fields, pa.scalar(separator, pa.large_string()))
            file.write("\n".join(lines.to_pylist()).encode() + b"\n")
        file.flush()

    yield write


def _fields(cells: pd.Series, separator: str) -> Texts:
    if holds_numbers(cells):
        return pa.array(cells, from_pandas=True).cast(pa.large_string()).fill_null("")
    texts = whole_texts(cells)
    if cells.dtype.kind == "M":
        return pc.replace_substring_regex(texts, " 00:00:00$", "")
    stripped = pc.utf8_trim_whitespace(texts)  # a spreadsheet may pass over the spaces before a formula
    if (formula := matches(stripped, r"(?s)[-+=@].*")).any():
        guarded = pc.replace_substring_regex(texts, "(?s)^(.)", r"'\1")
        texts = pc.if_else(formula & ~matches(stripped, _HARMLESS), guarded, texts)
    # Semicolons are quoted too, since some spreadsheets split a CSV file at them.
    if (special := matches(texts, rf'(?s).*[{separator};"\t\r\n].*')).any():
        quoted = pc.replace_substring_regex(pc.replace_substring(texts, '"', '""'), "(?s)^(.*)$", r'"\1"')
        texts = pc.if_else(special, quoted, texts)
    return texts


class _Exact(float):
    """XlsxWriter prints 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self)


@contextmanager
def _workbook(file: BinaryIO) -> Iterator[Write]:
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "remove_timezone": True, "use_zip64": True}
        book = xlsxwriter.Workbook(file, options | {"default_date_format": "yyyy-mm-dd"})
        sheet, written = book.add_worksheet(), 0
        as_percent = book.add_format({"num_format": "0.00%"})
        with_clock = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

        def write(frame: pd.DataFrame, origin: Origin, amounts: Collection[int]) -> None:
            nonlocal written
            message = "a workbook holds {:,} rows. Write CSV or Parquet instead."
            require(written + len(frame) <= MAX_SHEET_ROWS, message, MAX_SHEET_ROWS)
            book.date_1904 = sheet.date_1904 = origin.day_zero != DAY_ZERO  # for the input's day numbers
            for column, name in enumerate(() if written else frame.columns):
                sheet.write_string(0, column, name)
            has_points = set(nearest_votes(Clues(lambda: [frame]).marks, None)) == {"."}
            columns = [
                _sheet_cells(cells, origin.kind == "text", has_points, position in amounts)
                for position, (_, cells) in enumerate(frame.items())
            ]
            for row in zip(*columns, strict=True):
                written += 1
                for column, cell in enumerate(row):
                    if isinstance(cell, float) and math.isfinite(cell):
                        style = as_percent if isinstance(cell, Percent) else None
                        sheet.write_number(written, column, _Exact(cell), style)
                    elif isinstance(cell, date):
                        is_timed = isinstance(cell, datetime) and cell.time() != time()
                        sheet.write_datetime(written, column, cell, with_clock if is_timed else None)
                    elif isinstance(cell, bool):
                        sheet.write_boolean(written, column, cell)
                    elif cell != "":
                        sheet.write_string(written, column, str(cell))

        yield write
        sheet.freeze_panes(1, 0)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as that of a full disk


def _sheet_cells(cells: pd.Series, is_untyped: bool, has_points: bool, is_amount: bool) -> list[Any]:
    """Floats, dates and text. Text becomes a number only where that can neither lose nor change anything.

    So the id 1.10 stays text, though the strike 1.10 does not.
    """
    texts = whole_texts(cells)
    message = (
        "the column {!r} has a cell of over {:,} characters, too long for a workbook. Write CSV instead."
    )
    longest = pc.max(pc.utf8_length(texts)).as_py() or 0
    require(longest <= MAX_CELL_CHARACTERS, message, cells.name, MAX_CELL_CHARACTERS)
    bare = pc.utf8_trim_whitespace(texts)
    numeric = matches(bare, r"-?(0|[1-9]\d{0,14})(\.\d+)?") & (has_points | ~matches(bare, TWO_WAYS))
    values: list[Any] = texts.to_pylist()
    for row, cell in enumerate(cells):
        text = values[row]
        if not text:
            continue
        if isinstance(cell, date | Percent | bool):
            values[row] = cell
        elif isinstance(cell, str):
            if is_untyped and numeric[row] and (is_amount or repr(float(text)).removesuffix(".0") == text):
                values[row] = float(text)
        elif isinstance(cell, float | Decimal) or (numeric[row] and isinstance(cell, Integral)):
            values[row] = float(cell)
    return values


@contextmanager
def _parquet(file: BinaryIO) -> Iterator[Write]:
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        writer = None

        def write(frame: pd.DataFrame, origin: Origin, amounts: Collection[int]) -> None:
            nonlocal writer
            # A column of mixed cells becomes text, so that every chunk has the same types.
            columns = [as_series(whole_texts(c)) if c.dtype == object else c for _, c in frame.items()]
            arrays = [pa.array(cells, from_pandas=True) for cells in columns]
            table = pa.table(arrays, names=list(frame.columns))
            if origin.index or origin.pandas_types:
                table = _as_pandas_saved_it(table, origin)
            writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
            writer.write_table(table)

        yield write


def _as_pandas_saved_it(table: Any, origin: Origin) -> Any:
    """With the note by which pandas restores the index and the nullable types. It infers the rest."""
    names = table.column_names
    types = dict.fromkeys(origin.index, "object") | origin.pandas_types
    model = pd.DataFrame({names[at]: pd.Series(dtype=kind) for at, kind in types.items()})
    if origin.index:
        model = model.set_index([names[at] for at in origin.index]).rename_axis(list(origin.index.values()))
    note = pa.Table.from_pandas(model, preserve_index=bool(origin.index)).schema
    fields = dict(zip(origin.index, note.pandas_metadata["index_columns"], strict=True))
    table = table.rename_columns([fields.get(at, name) for at, name in enumerate(names)])
    return table.replace_schema_metadata(note.metadata)


_FORMATS: dict[str, Callable[[BinaryIO], Any]] = {
    ".csv": _delimited,
    ".txt": _delimited,
    ".tsv": lambda file: _delimited(file, "\t"),
    ".xlsx": _workbook,
    ".parquet": _parquet,
    ".pq": _parquet,
}
