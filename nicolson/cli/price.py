"""`nicolson price`: a book, or one option given by flags."""

import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grids.support.errors import InputError, require
from nicolson.books.columns import GREEK_ERRORS, GREEKS, SYNONYMS
from nicolson.cli.flags import Cells, Jobs, Tol, with_book_flags, with_reading_flags
from nicolson.cli.output import holds_older_output, is_same_file, progress_bar, readable, results_to, say
from nicolson.vocabulary import spellings

if TYPE_CHECKING:
    import pandas as pd

    from nicolson.books.output import PricedChunk
    from nicolson.tables import Reading, Table

MAX_REPORTED_ROWS = 10
_EXAMPLE = "nicolson price --type put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%"


@with_reading_flags
@with_book_flags
def command(
    *,
    book: Annotated[
        Path | None, typer.Argument(help="A CSV, TSV, xlsx or Parquet file; - for standard input.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write to this .csv, .tsv, .xlsx or .parquet.")] = None,
    fit: Annotated[Path | None, typer.Option(help="The model and market that calibrate saved.")] = None,
    tol: Tol = None,
    jobs: Jobs = None,
    no_greeks: Annotated[bool, typer.Option("--no-greeks", help="Skip theta, vega and rho.")] = False,
    greek_errors: Annotated[bool, typer.Option("--greek-errors", help="Add delta_error and so on.")] = False,
    greek_tol: Annotated[
        float | None, typer.Option(help="The relative error allowed in each Greek.", show_default=False)
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on the Dask scheduler at this address.")] = None,
    cells: Cells,
    reading: "Reading",
) -> None:
    """Price a book, or one option given by flags. Beside a book, a flag fills the blank cells."""
    from nicolson.books.pieces import Request
    from nicolson.books.pricing import Remarks, check_fill, one_row, price_chunks
    from nicolson.books.workers import connect, workers_for
    from nicolson.calibration.saved import load_fit
    from nicolson.tables import read_chunks

    require(book is not None or bool(cells), "give a book, or one option as in: {}", _EXAMPLE)
    reads_a_file = reading.sheet or reading.encoding or reading.rename
    require(book is not None or not reads_a_file, "--sheet, --encoding and --rename need a book.")
    fill = check_fill({**cells, "tol": tol})
    require(fit is None or not is_same_file(fit, out), "--out is the fit itself. Give another name.")
    saved = None if fit is None else load_fit(fit)
    if saved and saved.valuation_date and "valuation_date" not in cells:
        say(f"note: a row with no valuation_date is valued on the fit's, {saved.valuation_date}.")
    request = Request(not no_greeks, greek_errors, greek_tol)
    remarks = Remarks(fill if book else {})
    tally = _Tally()
    with ExitStack() as stack:
        write = stack.enter_context(results_to(out, lambda frame: _worth_showing(frame, tally.headings)))
        path = stack.enter_context(_rereadable(book)) if book else None
        tables = read_chunks(path, SYNONYMS, reading) if path else [one_row(cells, reading)]
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        workers = stack.enter_context(workers_for(jobs, client))
        report = stack.enter_context(progress_bar("Pricing"))
        for chunk in price_chunks(tables, fill, request, workers, report, saved):
            if book is None and chunk.book.refusals:
                raise InputError(chunk.book.refusals[0])
            remarks.hear(chunk)
            tally.count(chunk)
            require(tally.rows > 0, "{} has a header but no options under it.", chunk.table.source)
            if is_same_file(Path("/dev/stdin") if str(book) == "-" else book, out):
                _require_nothing_lost(chunk.table)
            amounts = {place.position for place in chunk.book.header.places.values()}
            write(chunk.frame, chunk.table.origin, amounts)
        if tally.all_refused() and holds_older_output(out):
            tally.report()
            raise InputError(f"no row could be priced, so {out} is left as it was.")
    for remark in remarks.all():
        say(f"note: {remark}")
    raise typer.Exit(tally.report())


def _require_nothing_lost(table: "Table") -> None:
    """A book may be priced in place only if the output will hold all that it does."""
    message = "--out is the book itself, whose {} would be lost. Give another name."
    require(table.origin.kind != "workbook", message, "formulas and formats")
    require(not (table.above or table.below or table.has_comments), message, "lines outside the table")
    require(not table.faults, message, "cells that do not fit the header")


@contextmanager
def _rereadable(book: Path) -> Iterator[Path]:
    """A pipe can be read only once, and the layout must be found before the rows are read."""
    if str(book) != "-" and not book.is_fifo():
        yield book
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "the input")
        with sys.stdin.buffer if str(book) == "-" else book.open("rb") as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield copy


def _headings(chunk: "PricedChunk") -> dict[str, str]:
    """What the output calls each column that is read, and the `id` if there is one."""
    from nicolson.tables import find_columns

    positions = {name: place.position for name, place in chunk.book.header.places.items()}
    positions |= {name: found[0] for name, found in find_columns(chunk.table.names, spellings("id")).items()}
    return {name: chunk.frame.columns[position] for name, position in positions.items()}


def _worth_showing(frame: "pd.DataFrame", headings: dict[str, str]) -> list[str]:
    """First what tells the rows apart and what was asked for, then the Greeks, then the rest."""
    names = list(frame.columns)
    if len(frame) == 1:
        return names
    status = [] if (frame["status"] == "ok").all() else ["status"]
    varying = [name for name in names[: names.index("price")] if frame[name].astype(str).nunique() > 1]
    label = names[0] if frame[names[0]].astype(str).is_unique else None
    terms = [headings.get("id", label), *map(headings.get, ("strike", "expiry"))]
    kinds = [name for name in map(headings.get, ("type", "exercise", "model")) if name in varying]
    # τ and the betas imply a model.
    numbers = [name for name in map(headings.get, ("spot", "tau", "betas")) if name in varying]
    greeks = [name for pair in zip(GREEKS, GREEK_ERRORS, strict=True) for name in pair]
    wanted = ["price", *terms, *status, *kinds, "error", *numbers, *greeks, *varying, *names]
    return [name for name in dict.fromkeys(wanted) if name in names]


class _Tally:
    """How many rows ended in each status, and the first few that have something to say."""

    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.messages: dict[str, list[str]] = {"ok": [], "inexact": [], "refused": []}
        self.rows = 0
        self.headings: dict[str, str] = {}

    def count(self, chunk: "PricedChunk") -> None:
        self.rows += len(chunk.frame)
        self.headings = _headings(chunk)
        has_message = chunk.frame["message"] != ""
        for status, messages in self.messages.items():
            has_status = chunk.frame["status"] == status
            self.statuses[status] += int(has_status.sum())
            (rows,) = (has_status & has_message).to_numpy(bool).nonzero()
            messages += [self._line(chunk, row) for row in rows[: MAX_REPORTED_ROWS - len(messages)]]

    def _line(self, chunk: "PricedChunk", row: int) -> str:
        line = f"row {chunk.table.lines[row]}: {chunk.frame['message'].iloc[row]}"
        name = readable("id", chunk.frame[self.headings["id"]].iloc[row]) if "id" in self.headings else ""
        return f"id {name[:40]}, {line}" if name else line

    def all_refused(self) -> bool:
        return self.statuses["refused"] == self.rows

    def report(self) -> int:
        """Say what went wrong, and give the exit status."""
        for status, messages in self.messages.items():
            for message in messages:
                say(message)
            if status != "ok" and self.statuses[status]:
                more = (
                    " The column message has every reason." if self.statuses[status] > len(messages) else ""
                )
                say(f"{status}: {self.statuses[status]:,} of {self.rows:,} rows.{more}")
        return 2 if self.all_refused() else 1 if self.statuses["refused"] else 0
