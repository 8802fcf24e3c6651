"""From a grid of cells, in a text file or a workbook, to tables."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from grids.support.errors import InputError, require
from nicolson.tables import limits
from nicolson.tables.cells import as_series
from nicolson.tables.clues import Clues
from nicolson.tables.layout import SAMPLE_ROWS, Layout, Row, as_text, count_filled, find_layout, is_empty
from nicolson.tables.limits import require_within
from nicolson.tables.names import Synonyms
from nicolson.tables.table import Origin, Reading, Table

MAX_FOOTER_ROWS = 50
Entry = tuple[int, Row, float]  # a row between its line number and the share of the file read


class Sheet(Protocol):
    """A grid of cells in which the table has yet to be found."""

    origin: Origin
    notes: tuple[str, ...]

    def rows(self) -> Iterator[Entry]: ...


class SheetReader:
    """Finds the layout from the first rows, and can then read the table any number of times."""

    def __init__(
        self, sheet: Sheet, source: str, synonyms: Synonyms, reading: Reading, rows: int, subheader: bool
    ) -> None:
        self.sheet, self.source, self.reading = sheet, source, reading
        self.sample = []
        for _, row, _ in islice(self._filled_rows(), SAMPLE_ROWS):
            while len(row) > limits.MAX_COLUMNS and row[-1] == "":
                row.pop()
            require_within(limits.MAX_COLUMNS, len(row), "columns", source)
            self.sample.append(row)
        require(bool(self.sample), "{} is empty.", source)
        self.layout: Layout = find_layout(self.sample, synonyms, subheader)
        self.chunk_rows = limits.chunk_rows(rows, len(self.layout.names), source)
        self.clues = Clues(lambda: (chunk.cells for chunk in self.chunks()))
        self.has_comments = False

    def _filled_rows(self) -> Iterator[Entry]:
        return (entry for entry in self.sheet.rows() if not is_empty(entry[1]))

    def _data_rows(self) -> Iterator[Entry]:
        """The rows under the header, without comments and without the header's repeats."""
        layout = self.layout
        header = self.sample[layout.header] if layout.first > layout.header else []
        names = set(header) - {""}
        for entry in islice(self._filled_rows(), layout.first, None):
            line, row, _ = entry
            if layout.is_comment(row):
                self.has_comments = True
            elif row != header:
                if not names.isdisjoint(row) and len(names.intersection(row)) > max(2, count_filled(row) / 2):
                    place = f"{self.source}, line {line}"
                    raise InputError(f"{place}: another table begins, with other columns. Split the file.")
                yield entry

    def chunks(self) -> Iterator[Table]:
        layout = self.layout
        is_text = self.sheet.origin.kind == "text"
        held: list[Entry] = []
        size = 0
        is_whole = True
        for entry in self._data_rows():
            held.append(entry)
            size += len("".join(entry[1]) if is_text else str(entry[1]))
            # The last rows are held back until it is known whether they are the footer.
            ready = len(held) - MAX_FOOTER_ROWS
            if ready == self.chunk_rows or (ready > 0 and size > limits.CHUNK_BYTES):
                yield self._table(held[:ready], entry[2])
                held = held[ready:]
                size = 0
                is_whole = False
        footer: list[Row] = []
        while len(held) > 1 and layout.may_be_footer(held[-1][1]):
            footer.insert(0, held.pop()[1])
        is_whole &= len(held) <= self.chunk_rows
        while len(held) > self.chunk_rows:
            yield self._table(held[: self.chunk_rows], 1.0)
            held = held[self.chunk_rows :]
        last = self._table(held, 1.0, footer)
        # A short file need not be read again for clues.
        yield replace(last, clues=Clues(lambda: [last.cells])) if is_whole else last

    def _table(self, entries: list[Entry], progress: float, footer: Iterable[Row] = ()) -> Table:
        layout, width = self.layout, len(self.layout.names)
        rows, faults = [row for _, row, _ in entries], {}
        for index, row in enumerate(rows):
            if len(row) != width:
                if len(row) not in layout.lengths or not is_empty(row[width:]):
                    mend = (
                        "Add the missing name, or quote any cell that holds the separator."
                        if len(row) > width
                        else "Add the rest."
                    )
                    faults[index] = f"the row has {len(row)} cells and the header {width}. {mend}"
                rows[index] = row[:width] + [""] * (width - len(row))
        columns = zip(*rows, strict=True) if rows else [()] * width
        return Table(
            self.source,
            layout.names,
            pd.DataFrame({position: self._series(cells) for position, cells in enumerate(columns)}),
            np.array([line for line, _, _ in entries], dtype=np.int64),
            self.reading,
            self.clues,
            self.sheet.origin,
            above=tuple(map(as_text, self.sample[: layout.header])),
            under=tuple(map(as_text, self.sample[layout.header + 1 : layout.first])),
            below=tuple(map(as_text, footer)),
            faults=faults,
            notes=self.sheet.notes,
            progress=progress,
            has_comments=self.has_comments,
        )

    def _series(self, cells: tuple[Any, ...]) -> pd.Series:
        if self.sheet.origin.kind == "text":
            return as_series(pa.array(cells, pa.large_string()))
        return pd.Series([None if cell == "" else cell for cell in cells], dtype=object)
