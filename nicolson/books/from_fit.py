"""A fit as the model and the market of a book's rows, each on its own valuation date."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from grids.support.columns import Bools
from grids.support.errors import InputError, require
from nicolson.books.book import Book, Lists
from nicolson.books.models import PARAMETERS
from pde.market import Curve, Market

if TYPE_CHECKING:
    from nicolson.calibration.saved import Fit

DAY_ZERO = date(1970, 1, 1)


def with_date_of(fit: "Fit | None", fill: Mapping[str, Any]) -> Mapping[str, Any]:
    """A row that gives no valuation date is valued on the fit's."""
    if fit is None:
        return fill
    require(hasattr(fit, "on"), "fit is a {}. Give what calibrate or load_fit returns.", type(fit).__name__)
    if fit.valuation_date is None:
        return fill
    return {"valuation_date": fit.valuation_date.isoformat(), **fill}


def fill_from_fit(book: Book, fit: "Fit") -> None:
    """What a row or a flag says of the market replaces the fit's. A second model is refused."""
    for name in ("model", *PARAMETERS):
        message = "{} is given, but the fit is the model. Leave it blank, or drop the fit."
        book.refuse(book.has(name), message, name)
    for name in ("model", "spot", "rate", "dividend_yield"):
        book.default(name, np.nan)  # the book now has the column, even if every row is refused

    days = np.nan_to_num(np.floor(book["valuation_date"]))
    for day in np.unique(days).tolist():
        rows = days == day
        try:
            aged = fit.on(DAY_ZERO + timedelta(days=day))
        except InputError as error:
            book.refuse(rows, "{}", str(error))
            continue
        _fill(book, "model", aged.model, rows)
        for name in ("spot", "rate", "dividend_yield"):
            _fill(book, name, getattr(aged.market, name), rows)
        _fill_dividends(book, aged.market, rows)


def _fill(book: Book, name: str, value: Any, rows: Bools) -> None:
    if name == "model" or isinstance(value, Curve):
        blank = np.flatnonzero(rows & ~book.has(name))
        book.add_objects(name, blank, [value], np.zeros(len(blank), np.int64))
    else:
        book.default(name, value, rows)


def _fill_dividends(book: Book, market: Market, rows: Bools) -> None:
    items = [(time, cash, False) for time, cash in market.dividends]
    items += [(time, share, True) for time, share in market.proportional_dividends]
    if items:
        blank = np.flatnonzero(rows & ~book.has("dividends"))
        one = Lists(np.array(items, np.float64), np.array([0]), np.array([len(items)]))
        others = book.lists.get("dividends")
        book.lists["dividends"] = one.put_into(others, book.size, blank, np.zeros(len(blank), np.int64))
