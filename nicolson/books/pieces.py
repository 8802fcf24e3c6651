"""The pieces of a book, each of which one thread or worker solves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grids.support.columns import Bools, Floats, Ints
from grids.support.errors import positive, require
from nicolson.books.batches import plan_batches
from nicolson.books.book import Book
from nicolson.books.columns import GREEK_ERRORS, GREEKS, RESULTS
from nicolson.scheduling import attempt, cut, usual_seconds
from pde.pricing import differences
from pde.pricing.batch import Batch
from pde.pricing.prices import Prices, price_batch


@dataclass(frozen=True, slots=True)
class Request:
    """What is wanted of each row besides its price. The fields are those of `price_book`."""

    greeks: bool = True
    greek_errors: bool = False
    greek_tol: float | None = None

    def __post_init__(self) -> None:
        if self.greek_tol is not None:
            require(np.ndim(self.greek_tol) == 0, "greek_tol has several values. Give one.")
            positive("greek_tol", self.greek_tol)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*RESULTS, *GREEK_ERRORS) if self.greek_errors else RESULTS

    def price(self, batch: Batch, tol: Floats) -> Prices:
        prices = price_batch(batch, tol, self.greeks, greek_tol=self.greek_tol)
        if self.greek_errors or self.greek_tol:  # these two are given even without `greeks`
            prices.find("delta")
            prices.find("gamma")
        return prices

    def results(self, prices: Prices) -> Floats:
        lines = [prices.value, prices.error, *(getattr(prices, name) for name in GREEKS)]
        if self.greek_errors:
            lines += [prices.greek_errors.get(name, np.nan * prices.value) for name in GREEKS]
        return np.array(lines)


@dataclass(frozen=True, slots=True)
class Outcome:
    """`results` has a line for each of the request's `columns` and a column for each of the book's `rows`."""

    rows: Ints
    results: Floats
    reached: Bools
    notes: dict[int, str]
    refusals: dict[int, str]


@dataclass(frozen=True, slots=True)
class Piece:
    rows: Ints
    batch: Batch
    tol: Floats
    request: Request

    def solve(self) -> Outcome:
        def price(rows: Ints) -> Prices:
            batch = self.batch if len(rows) == self.batch.size else self.batch.part(rows)
            return self.request.price(batch, self.tol[rows])

        faults: dict[int, str] = {}
        done = attempt(price, np.arange(len(self.rows)), faults)
        refusals = {int(self.rows[row]): message for row, message in faults.items()}
        if done is None:
            nothing = np.empty((len(self.request.columns), 0))
            return Outcome(self.rows[:0], nothing, np.empty(0, dtype=bool), {}, refusals)
        rows, prices = self.rows[done[0]], done[1]
        notes = {int(rows[row]): note for row, note in prices.notes.items()}
        return Outcome(rows, self.request.results(prices), prices.reached, notes, refusals)


def cut_into_pieces(book: Book, request: Request, workers: int) -> Iterator[Piece]:
    wholes = []
    for rows, batch in plan_batches(book):
        tol = np.where(np.isnan(book["tol"][rows]), batch.default_tol(), book["tol"][rows])
        wholes.append(Piece(rows, batch, tol, request))
    seconds = [_seconds_a_row(book, whole.rows, whole.batch, whole.tol, request) for whole in wholes]
    for group, part in cut([whole.batch.size for whole in wholes], seconds, workers, turns=4):
        whole = wholes[group]
        batch = whole.batch if len(part) == whole.batch.size else whole.batch.part(part)
        yield Piece(whole.rows[part], batch, whole.tol[part], request)


def _seconds_a_row(book: Book, rows: Ints, batch: Batch, tol: Floats, request: Request) -> float:
    def counted(*names: str) -> float:
        return np.nansum([book[name][rows[0]] for name in names])

    dates = sum(lists.lengths[rows[0]] for lists in book.lists.values())
    dates += counted("exercise_count", "monitoring_count", "average_count")
    solves = (1 + counted("reset_rights", "shouts")) * (4 if request.greeks else 1)
    with np.errstate(all="ignore"):  # a tolerance may underflow, and `fmax` passes over the NaN
        tightness = np.fmin(np.fmax(batch.default_tol() / tol, 1), 1e4).mean()
    if request.greek_tol:
        tightness = max(tightness, min(differences.DEFAULT_TOL / request.greek_tol, 1e4))
    return float(usual_seconds(batch.model) * (1 + dates / 4) * solves * tightness**0.75)
