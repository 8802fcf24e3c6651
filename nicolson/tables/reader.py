"""From a file or a DataFrame to tables."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from grids.errors import InputError, require
from nicolson.tables import limits
from nicolson.tables.cells import TEXT
from nicolson.tables.clues import Clues
from nicolson.tables.delimited import DelimitedFile
from nicolson.tables.layout import SAMPLE_ROWS, Layout, Row, as_text, find_layout, is_empty
from nicolson.tables.limits import require_within
from nicolson.tables.names import Synonyms
from nicolson.tables.table import Reading, Table

Source = str | os.PathLike[str] | pd.DataFrame
MOST_FOOTER_ROWS = 50


class Sheet(Protocol):
    """A grid of cells in which the table has yet to be found."""

    @property
    def usual_mark(self) -> str | None: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def rows(self) -> Iterator[tuple[int, Row, float]]: ...


def read_table(source: Source, synonyms: Synonyms | None = None, reading: Reading | None = None) -> Table:
    """The whole table. `synonyms` help to tell the header from the titles, and one sheet from another."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source, "the table", 1, reading or Reading(), Clues(lambda: [source], "."))
    chunks: list[Table] = []
    faults: dict[int, str] = {}
    rows = 0
    for chunk in read_chunks(source, synonyms, reading, subheader=True):
        faults |= {rows + row: fault for row, fault in chunk.faults.items()}
        rows += len(chunk)
        require_within(limits.MOST_ROWS_AT_ONCE, rows, "rows", chunk.source)
        require_within(limits.MOST_CELLS_AT_ONCE, rows * len(chunk.names), "cells", chunk.source)
        chunks.append(chunk)
    cells = pd.concat([chunk.cells for chunk in chunks], ignore_index=True)
    lines = np.concatenate([chunk.lines for chunk in chunks])
    clues = Clues(lambda: [cells], chunks[0].clues.usual_mark)
    return replace(chunks[0], cells=cells, lines=lines, faults=faults, clues=clues, below=chunks[-1].below)


def read_chunks(
    path: str | os.PathLike[str],
    synonyms: Synonyms | None = None,
    reading: Reading | None = None,
    *,
    rows: int = limits.CHUNK_ROWS,
    subheader: bool = False,
) -> Iterator[Table]:
    """The file as one or more tables of at most `rows` rows. The last has the footer, and may be empty.

    With `subheader`, rows of words just under the header are taken as part of it.
    """
    path, synonyms, reading = Path(path), synonyms or {}, reading or Reading()
    require(path.exists(), "{} does not exist.", path)
    require(path.is_file(), "{} is not a file.", path)
    require_within(limits.MOST_FILE_BYTES, path.stat().st_size, "bytes", path.name)
    with path.open("rb") as file:
        signature = file.read(4)
    is_workbook = signature == b"PK\x03\x04"
    require(is_workbook or reading.sheet is None, "{} has no sheets. Drop --sheet.", path.name)
    message = "{} is an old (xls) or a locked workbook. Save it as xlsx or CSV, with no password."
    require(signature != b"\xd0\xcf\x11\xe0", message, path.name)
    require(signature[:2] != b"\x1f\x8b", "{} is compressed. Unpack it first.", path.name)
    if signature == b"PAR1":
        return _parquet_chunks(path, reading, rows)
    sheet: Sheet
    if is_workbook:
        from nicolson.tables.workbook import Workbook

        sheet = Workbook(path, synonyms, reading.sheet)
    else:
        sheet = DelimitedFile(path, synonyms, reading.encoding)
    return _SheetReader(sheet, path.name, synonyms, reading, rows, subheader).chunks()


def _chunk_rows(rows: int, width: int, source: str) -> int:
    require_within(limits.MOST_COLUMNS, width, "columns", source)
    return min(rows, limits.CHUNK_CELLS // max(width, 1))


def _frame_table(frame: pd.DataFrame, source: str, first_line: int, reading: Reading, clues: Clues) -> Table:
    lines = np.arange(first_line, first_line + len(frame))
    return Table(source, tuple(str(name).strip() for name in frame.columns), frame, lines, reading, clues)


def _parquet_chunks(path: Path, reading: Reading, rows: int) -> Iterator[Table]:
    import pyarrow.parquet as pq

    def frames() -> Iterator[tuple[pd.DataFrame, float]]:
        try:
            with pq.ParquetFile(path) as file:
                total, done = file.metadata.num_rows, 0
                batches = file.iter_batches(_chunk_rows(rows, len(file.schema_arrow), path.name))
                for batch in batches if total else [file.schema_arrow.empty_table()]:
                    batch.validate(full=True)
                    done += len(batch)
                    # Arrow's types hold blanks in any column, so every chunk has the same types.
                    frame = batch.replace_schema_metadata().to_pandas(types_mapper=_pandas_type)
                    yield frame.drop(columns="__index_level_0__", errors="ignore"), done / max(total, 1)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{path.name} is not a sound Parquet file ({error}).") from None

    clues, line = Clues(lambda: (frame for frame, _ in frames()), "."), 1
    for frame, progress in frames():
        yield replace(_frame_table(frame, path.name, line, reading, clues), progress=progress)
        line += len(frame)


def _pandas_type(kind: Any) -> Any:
    return TEXT if pa.types.is_string(kind) or pa.types.is_large_string(kind) else pd.ArrowDtype(kind)


class _SheetReader:
    def __init__(
        self, sheet: Sheet, source: str, synonyms: Synonyms, reading: Reading, rows: int, subheader: bool
    ) -> None:
        self.sheet, self.source, self.reading = sheet, source, reading
        self.sample = []
        for _, row, _ in islice(self._filled_rows(), SAMPLE_ROWS):
            while len(row) > limits.MOST_COLUMNS and row[-1] == "":
                row.pop()
            require_within(limits.MOST_COLUMNS, len(row), "columns", source)
            self.sample.append(row)
        require(bool(self.sample), "{} is empty.", source)
        self.layout: Layout = find_layout(self.sample, synonyms, subheader)
        self.chunk_rows = _chunk_rows(rows, len(self.layout.names), source)
        self.clues = Clues(lambda: (chunk.cells for chunk in self.chunks()), sheet.usual_mark)

    def _filled_rows(self) -> Iterator[tuple[int, Row, float]]:
        return (entry for entry in self.sheet.rows() if not is_empty(entry[1]))

    def chunks(self) -> Iterator[Table]:
        layout = self.layout
        header = self.sample[layout.header] if layout.first > layout.header else None
        entries = islice(self._filled_rows(), layout.first, None)
        data = (entry for entry in entries if entry[1] != header and not layout.is_comment(entry[1]))
        # The last rows are held back until it is known whether they are the footer.
        held = list(islice(data, self.chunk_rows + MOST_FOOTER_ROWS))
        while len(held) == self.chunk_rows + MOST_FOOTER_ROWS:
            yield self._table(held[: self.chunk_rows], held[self.chunk_rows][2])
            held = list(chain(held[self.chunk_rows :], islice(data, self.chunk_rows)))
        footer: list[Row] = []
        while len(held) > 1 and layout.may_be_footer(held[-1][1]):
            footer.insert(0, held.pop()[1])
        while len(held) > self.chunk_rows:
            yield self._table(held[: self.chunk_rows], 1.0)
            held = held[self.chunk_rows :]
        yield self._table(held, 1.0, footer)

    def _table(
        self, entries: list[tuple[int, Row, float]], progress: float, footer: Iterable[Row] = ()
    ) -> Table:
        layout, width = self.layout, len(self.layout.names)
        rows, faults = [row for _, row, _ in entries], {}
        for index, row in enumerate(rows):
            if len(row) != width:
                if len(row) not in layout.lengths or not is_empty(row[width:]):
                    mend = "Quote any cell that holds the separator." if len(row) > width else "Add the rest."
                    faults[index] = f"the row has {len(row)} cells and the header {width}. {mend}"
                rows[index] = row[:width] + [""] * (width - len(row))
        columns = zip(*rows, strict=True) if rows else [()] * width
        kind = TEXT if isinstance(self.sheet, DelimitedFile) else object
        return Table(
            self.source,
            layout.names,
            pd.DataFrame({position: _series(cells, kind) for position, cells in enumerate(columns)}),
            np.array([line for line, _, _ in entries], dtype=np.int64),
            self.reading,
            self.clues,
            above=tuple(map(as_text, self.sample[: layout.header])),
            under=tuple(map(as_text, self.sample[layout.header + 1 : layout.first])),
            below=tuple(map(as_text, footer)),
            faults=faults,
            notes=self.sheet.notes,
            progress=progress,
        )


def _series(cells: tuple[Any, ...], kind: Any) -> pd.Series:
    if kind is object:
        return pd.Series([None if cell == "" else cell for cell in cells], dtype=object)
    return pd.Series(pd.array(pa.array(cells, pa.large_string()), dtype=kind))
