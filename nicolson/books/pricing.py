"""Pricing a book, whole or as a stream of chunks."""

import os
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grids.support.errors import InputError, positive, require
from nicolson.books.batches import plan_batches
from nicolson.books.book import Book
from nicolson.books.columns import COLUMNS, SYNONYMS
from nicolson.books.from_fit import fill_from_fit, with_date_of
from nicolson.books.output import PricedChunk, assemble
from nicolson.books.parsing import parse_book
from nicolson.books.pieces import Outcome, Piece, Request, cut_into_pieces
from nicolson.books.rules import apply_rules
from nicolson.books.unread import names_a_term, terms_in_names
from nicolson.books.workers import workers_for
from nicolson.pricing import warn_of_percentages
from nicolson.scheduling import Threads
from nicolson.tables import Reading, Table, find_columns, read_chunks, read_table, words_of
from nicolson.tables.names import listed
from pde.market import Curve
from pde.pricing.batch import Batch

if TYPE_CHECKING:
    from nicolson.calibration.saved import Fit

SAMPLE_ROWS = 200
_NUMBER = re.compile(r" *[-+]?[\d.,]+(e[-+]?\d+)? ?%? *")
# Numbers under a name with one of these words describe the trade, and not the option.
_BOOKKEEPING = re.compile(
    r"(?i)\b(id|no|number|row|line|index|unnamed|ref|reference|code|label|quantity|qty|position|notional|size"
    r"|lots|contracts|multiplier|price|value|premium|bid|ask|mid|expected|volume|account|book)\b|^$"
)


def price_book(
    frame: pd.DataFrame | str | os.PathLike[str],
    tol: float | None = None,
    greeks: bool = True,
    jobs: int | None = None,
    client: Any = None,
    *,
    fit: "Fit | None" = None,
    greek_errors: bool = False,
    greek_tol: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    rename: Mapping[str, str] | None = None,
    **fill: Any,
) -> pd.DataFrame:
    """The book (a DataFrame or a file) with a price, its error, Greeks, a status and a message a row.

    A bad row is refused and the others are priced. docs/books.md lists the columns.

    Args:
        frame: A DataFrame, or the path of a CSV, TSV, xlsx or Parquet file, with one option a row.
        tol: The absolute error allowed in a price, where a row has no `tol` of its own. By default it is
            a millionth of the strike, and ten times that for two factors.
        greeks: False leaves theta, vega and rho blank, which saves their extra solves.
        jobs: How many threads to use; by default one a core.
        client: A Dask client, to run on its cluster instead.
        fit: What `calibrate` or `load_fit` returns: the model, and the market where a row gives none.
        greek_errors: Add `delta_error` and so on, each an estimate of that Greek's absolute error.
        greek_tol: The relative error to which the Greeks are refined; a row that misses it is `inexact`.
            Without it they are refined to 1% as far as that is cheap, and otherwise named in `message`.
        decimal, date_order, sheet, encoding: How to read a file that leaves them in doubt.
        rename: The columns that have other names in the file, as in `{"Tipo": "exercise"}`.
        **fill: Any column by name, for its blank cells, written as a cell would be. `rate` and
            `dividend_yield` may also be a `Curve`, `vol` a `VolatilityCurve`, and `model` any model.

    Example:
        >>> import nicolson as nc
        >>> import pandas as pd
        >>> book = pd.DataFrame({"type": ["put", "call"], "exercise": "american", "spot": [100, -1]})
        >>> priced = nc.price_book(book, strike=100, expiry="12m", rate="5%", model=nc.OUNoise(0.2, 0.1))
        >>> priced[["price", "status", "message"]].round(3).values.tolist()
        [[5.824, 'ok', ''], [nan, 'refused', 'spot is -1. It must be above zero.']]
    """
    request = Request(greeks, greek_errors, greek_tol)
    reading = Reading(decimal, date_order, sheet, encoding, rename)
    tables: Iterable[Table]
    if isinstance(frame, pd.DataFrame):
        for name in set(map(str, frame.index.names)) & set(COLUMNS) - set(frame.columns):
            raise InputError(f"{name} is in the index, where it is not read. Call reset_index() first.")
        tables = [read_table(frame, SYNONYMS, reading)]
    else:
        tables = read_chunks(frame, SYNONYMS, reading)
    fill = check_fill(fill | {"tol": tol})
    with workers_for(jobs, client) as workers:
        remarks, frames = Remarks(fill), []
        for chunk in price_chunks(tables, fill, request, workers, fit=fit):
            remarks.hear(chunk)
            frames.append(chunk.frame)
    for remark in remarks.all():
        warnings.warn(remark, stacklevel=2)
    priced = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    # A Parquet file's index stays a column if it has a name.
    if unnamed := [priced.columns[at] for at, name in chunk.table.origin.index.items() if name is None]:
        return priced.set_index(unnamed).rename_axis([None] * len(unnamed))
    return priced


def check_fill(fill: Mapping[str, Any]) -> dict[str, Any]:
    """The values for blank cells, without those that are None."""
    for name, value in fill.items():
        require(name in COLUMNS, "{} is not a column of a book. They are: {}.", name, ", ".join(COLUMNS))
        message = "{0} has several values. Give one, or put them in the book as the column {0}."
        require(COLUMNS[name].is_list or np.ndim(value) == 0, message, name)
    curves = {name: value for name, value in fill.items() if isinstance(value, Curve)}
    warn_of_percentages(curves.get("rate", 0.0), curves.get("dividend_yield", 0.0))
    if fill.get("tol") is not None:
        positive("tol", fill["tol"])
    return {name: value for name, value in fill.items() if value is not None}


def read_book(table: Table, fill: Mapping[str, Any], fit: "Fit | None" = None) -> Book:
    book = parse_book(table, with_date_of(fit, fill))
    if fit is not None:
        fill_from_fit(book, fit)
    apply_rules(book, table)
    return book


def one_row(cells: Mapping[str, Any], reading: Reading | None = None) -> Table:
    """The book of one option."""
    frame = pd.DataFrame({name: [cell] for name, cell in cells.items()}, index=[0], dtype=object)
    return read_table(frame, reading=reading)


def one_batch(
    cells: Mapping[str, Any],
    reading: Reading | None = None,
    remark: Callable[[str], None] = lambda text: None,
) -> Batch:
    """The option that these cells describe, in plain floats. `remark` hears how doubtful ones were taken."""
    book = read_book(one_row({}, reading), check_fill(cells))
    for _, batch in plan_batches(book):
        if book.notes:
            remark(book.notes[0])
        return batch.row(0)
    raise InputError(book.refusals[0])


def price_chunks(
    tables: Iterable[Table],
    fill: Mapping[str, Any],
    request: Request,
    workers: Threads,
    report: Callable[[float], None] = lambda share: None,
    fit: "Fit | None" = None,
) -> Iterator[PricedChunk]:
    """The tables priced, in order. `report` hears what share of the file is done."""
    begun: deque[tuple[Table, Book, list[Future[Outcome]]]] = deque()
    done = 0.0

    def finish_first() -> PricedChunk:
        nonlocal done
        table, book, futures = begun.popleft()
        outcomes = []
        for outcome in workers.as_finished(futures):
            outcomes.append(outcome)
            report(done + (table.progress - done) * len(outcomes) / len(futures))
        done = table.progress
        return assemble(table, book, outcomes, request.columns)

    # One chunk is solved while the next is read and the last is written; no more are held.
    for table in tables:
        book = read_book(table, fill, fit)
        pieces = cut_into_pieces(book, request, workers.size)
        begun.append((table, book, [workers.executor.submit(Piece.solve, piece) for piece in pieces]))
        if len(begun) > 1:
            yield finish_first()
    while begun:
        yield finish_first()


class Remarks:
    """What the user should hear about a book as a whole: each choice made, and each input left unused."""

    def __init__(self, fill: Mapping[str, Any]) -> None:
        self._unused = set(fill)
        self._notes: dict[str, None] = {}
        self._numbers: dict[str, None] = {}

    def hear(self, chunk: PricedChunk) -> None:
        table = chunk.table
        self._unused -= chunk.book.filled if len(table) else self._unused
        # No list of names knows every input, such as `b` or `d`.
        for position in chunk.book.header.unread:
            cells = table.column(position).array[:SAMPLE_ROWS]
            is_bookkeeping = _BOOKKEEPING.search(" ".join(words_of(table.names[position])))
            terms = terms_in_names(table, [position], COLUMNS, {*chunk.book.numbers, *chunk.book.lists})
            if any(refused.any() for refused, _ in terms):  # the rows' own message says more
                continue
            if not is_bookkeeping and any(_NUMBER.fullmatch(str(cell)) for cell in cells):
                self._numbers[table.names[position]] = None
        notes = [*table.notes, *chunk.book.header.notes]
        # A title such as `Exercise: american` may be meant as an input, and is not read as one.
        titles = [
            row
            for row in table.above
            if find_columns(re.split("[:=]", ":".join(row)), SYNONYMS) or names_a_term(" ".join(row))
        ]
        for row in (*titles, *table.below):
            notes.append(f"this line is outside the table, and is not used: {' '.join(row).strip()[:80]}")
        self._notes |= dict.fromkeys(notes)

    def all(self) -> list[str]:
        remarks = list(self._notes)
        for name in sorted(self._unused):
            remarks.append(f"the given {name} is not used, since every row has its own.")
        if names := list(self._numbers):
            remarks.append(
                f"these columns of numbers are carried along, and do not affect the price: {listed(names)}."
            )
        return remarks
