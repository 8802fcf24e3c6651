"""A book's own columns, with the results beside them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicolson.books.book import Book
from nicolson.books.header import Header, full_names
from nicolson.books.pieces import Outcome
from nicolson.tables import Table

STATUSES = ("ok", "inexact", "refused")
OK, INEXACT, REFUSED = range(3)
_ONE_READING = {r"^(\s*[1-9]\d{0,2},\d{3})(\s*)$": r"\g<1>0\2", r"^(\s*[1-9]\d{0,2}\.\d{3})(\s*)$": r"\1,0\2"}


@dataclass(frozen=True, slots=True)
class PricedChunk:
    table: Table
    book: Book
    frame: pd.DataFrame


def assemble(table: Table, book: Book, outcomes: Iterable[Outcome], columns: Sequence[str]) -> PricedChunk:
    results = np.full((len(columns), book.size), np.nan)
    status = np.full(book.size, REFUSED)
    for outcome in outcomes:
        results[:, outcome.rows] = outcome.results
        status[outcome.rows] = np.where(outcome.reached, OK, INEXACT)
        book.refusals |= outcome.refusals
        for row, remark in outcome.notes.items():
            book.note(row, remark)

    said = book.notes | book.refusals
    which = np.zeros(book.size, dtype=np.int64)
    which[list(said)] = np.arange(1, len(said) + 1)
    texts = {"status": _take(STATUSES, status), "message": _take(["", *said.values()], which)}
    added = pd.DataFrame(dict(zip(columns, results, strict=True)) | texts, index=table.cells.index)
    own = _own_cells(table, book.header).set_axis(_kept_names(table, added.columns), axis=1)
    return PricedChunk(table, book, pd.concat([own, added], axis=1))


def _take(texts: Sequence[str], which: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.Series(texts).array.take(which)


def _own_cells(table: Table, header: Header) -> pd.DataFrame:
    """Beside the results' decimal points, a cell that only --decimal settled would be misread next time."""
    if table.reading.decimal != ",":
        return table.cells
    cells = table.cells.copy()
    for place in header.places.values():
        column = table.column(place.position)
        if column.dtype == object or isinstance(column.dtype, pd.StringDtype):
            cells.isetitem(place.position, column.replace(_ONE_READING, regex=True).array)
    return cells


def _kept_names(table: Table, added: Iterable[str]) -> list[object]:
    """The input's names, each made distinct from the results and from the others."""
    taken = set(added)
    written = [table.old_names.get(position, name) for position, name in enumerate(table.names)]
    names: list[object] = []
    for position, name in enumerate(full_names(table, written)):
        label = table.cells.columns[position]
        if name in taken:
            while name in taken or name in written:
                name += "_input"
        taken.add(name)
        names.append(label if str(label) == name else name)
    return names
