"""Defaults, and the rules between columns: what a row needs, and what it must not have in vain.

Rules on the values themselves belong to the contracts, models and markets.
"""

from collections.abc import Callable

import numpy as np

from grids.support.columns import Bools, Ints, Number
from grids.support.errors import InputError
from nicolson.books.ageing import age
from nicolson.books.book import Book
from nicolson.books.columns import COLUMNS, WINDOW, flag_of
from nicolson.books.fixings import age_fixings
from nicolson.books.models import MODELS, PARAMETERS, TAU_COLUMNS
from nicolson.books.times import ASK_FOR_TIME, needs_a_time
from nicolson.books.unread import terms_in_cells, terms_in_names
from nicolson.scheduling import attempt
from nicolson.tables import Table
from pde.models.correlation import tau_from_correlation
from pde.models.price_limit import tau_from_price_limit

RESET_COLUMNS = ("reset_times", "reset_levels", "reset_rights", "shouts")
USUAL_VOL = 0.3  # stands for that of a curve or of a model object, in judging whether a time of day matters


def apply_rules(book: Book, table: Table) -> None:
    _require_columns(book, table)
    for rows, reason in terms_in_names(table, book.header.unread, COLUMNS, {*book.numbers, *book.lists}):
        book.refuse(rows, "{}", reason)
    _basics(book)
    _exercise(book)
    _model(book, table)
    _average_and_lookback(book)
    for rows, reason, name, denied in terms_in_cells(table, book.header.unread, book.header.places):
        is_denied = book.chose(name, denied) if denied else ~book.has(name)
        book.refuse(rows & is_denied, "{}", reason)
    _barrier_and_reset(book)
    for kind in ("exercise", "monitoring"):  # before past dates drop out, and leave the count alone
        _at_most_one(book, (f"{kind}_count", f"{kind}_times"))
    if "expiry_doubt" in book.numbers:
        with np.errstate(all="ignore"):
            vol = np.nan_to_num(np.fmax(book["vol"], np.sqrt(book["v0"])), nan=USUAL_VOL)
            vol = np.where(book.chose("model", "sabr"), vol * book["spot"] ** (book["sabr_beta"] - 1), vol)
            book.refuse(needs_a_time(vol, book["expiry"], book["expiry_doubt"]), ASK_FOR_TIME)
    if book.has("average", "lookback").any():
        age_fixings(book)
    age(book)
    _part_dividends(book)


def _require_columns(book: Book, table: Table) -> None:
    """Refuse the book as a whole if it lacks a column that all of its rows need."""
    needed = ["spot", "expiry", "rate"]
    if "payoff" not in book.numbers:
        needed = ["type", "strike", *needed]
    if "model" not in book.numbers and "vol" not in book.numbers:
        needed.append("model" if "v0" in book.numbers else "vol")
    if absent := [name for name in needed if name not in book.numbers]:
        flags = ", ".join(map(flag_of, absent))
        advice = table.renaming_advice(absent[0], {place.position for place in book.header.places.values()})
        raise InputError(f"missing: {', '.join(absent)}. Give {flags}, or in a book such columns.{advice}")


def _needed(book: Book, name: str, where: Bools, why: str = "") -> None:
    book.refuse(where & ~book.has(name), f"{name} is blank{why}. Fill it in, or give {flag_of(name)}.")


def _unused(book: Book, names: tuple[str, ...], where: Bools, why: str) -> None:
    for name in names if where.any() else ():
        book.refuse(where & book.has(name), f"{name} is given, but {why}, or leave {name} blank.")


def _at_most_one(book: Book, names: tuple[str, ...]) -> None:
    several = np.sum([book.has(name) for name in names], axis=0) > 1
    book.refuse(several, f"several of {', '.join(names)} are given. Keep one.")


def _basics(book: Book) -> None:
    struck = ~book.chose("payoff", "cash")
    for name in ("spot", "expiry", "rate"):
        _needed(book, name, np.full(book.size, True))
    _needed(book, "strike", struck)
    _needed(book, "type", struck)
    book.clear("type", ~struck)
    book.default("payoff", "vanilla")
    book.default("exercise", "european")
    book.default("cash", 1.0)
    book.default("dividend_yield", 0.0)
    tol = book["tol"]
    book.refuse((tol <= 0) | np.isinf(tol), "tol is {:g}. Give a finite number above zero.", tol)


def _exercise(book: Book) -> None:
    not_bermudan = ~book.chose("exercise", "bermudan")
    book.clear("exercise_count", not_bermudan & (book["exercise_count"] == 0))
    why = "only a Bermudan has exercise dates. Set exercise to bermudan"
    _unused(book, ("exercise_count", "exercise_times"), not_bermudan, why)


def _model(book: Book, table: Table) -> None:
    for name, model in MODELS.items():
        book.default("model", name, book.has(*model.implied_by))
    book.default("model", "black-scholes")
    _at_most_one(book, TAU_COLUMNS)
    why = "the model object has all its own parameters. Drop the object"
    _unused(book, PARAMETERS, book.has_object("model"), why)
    for name in MODELS:
        if (rows := book.chose("model", name)).any():
            _parameters(book, table, name, rows)
    on_curve = book.has_object("vol")
    why = "vol is a curve, which fixes the variance at every date. Give one vol"
    _unused(book, (*TAU_COLUMNS, "betas"), on_curve, why)
    _unused(book, ("anchor",), on_curve & book.chose("anchor", "expiry"), why)
    book.clear("anchor", ~book.has(*TAU_COLUMNS, "betas"))  # without these the two anchors agree
    book.default("anchor", "expiry")
    book.default("drift", "martingale")
    _derive_tau(book, "daily_correlation", lambda rows: tau_from_correlation(book["daily_correlation"][rows]))
    _derive_tau(
        book, "price_limit", lambda rows: tau_from_price_limit(book["vol"][rows], book["price_limit"][rows])
    )


def _parameters(book: Book, table: Table, model: str, rows: Bools) -> None:
    taken = MODELS[model].columns
    others = [column for column in PARAMETERS if column not in taken]
    if absent := [
        column for column in MODELS[model].needs if column not in {*book.numbers, *book.lists, "tau"}
    ]:
        used = {place.position for name, place in book.header.places.items() if name not in others}
        advice = table.renaming_advice(absent[0], used)
        reason = f"missing: {', '.join(absent)}, which the model {model} needs.{advice}"
        book.refuse(rows, "{}", reason)
    for column in filter(lambda column: book.has(column).any(), others):
        takers = " or ".join(name for name, other in MODELS.items() if column in other.columns)
        _unused(book, (column,), rows, f"this row's model does not take it. Set model to {takers}")
    for column in MODELS[model].needs:
        is_derived = book.has(*TAU_COLUMNS) if column == "tau" else np.False_
        _needed(book, column, rows & ~is_derived, f", and the model {model} needs it")


def _derive_tau(book: Book, source: str, tau_of: Callable[[Ints], Number]) -> None:
    if done := attempt(tau_of, np.flatnonzero(book.has(source) & book.sound_rows()), book.refusals):
        book.assign("tau", *done)


def _average_and_lookback(book: Book) -> None:
    book.clear("average", book.chose("average", "no"))
    book.clear("average_count", book["average_count"] == 0)
    why = "only an Asian has fixings. Set average to arithmetic or geometric"
    _unused(book, ("average_count", "average_times", "average_so_far"), ~book.has("average"), why)
    book.clear("lookback", book.chose("lookback", "no"))
    _unused(book, ("extreme_so_far",), ~book.has("lookback"), "only a lookback has one. Set lookback to yes")
    _at_most_one(book, ("average", "lookback"))


def _barrier_and_reset(book: Book) -> None:
    for name in ("rebate", "window_start", "reset_rights", "shouts"):
        book.clear(name, book[name] == 0)
    barrier, ladder = book.has("barrier_type"), book.has("reset_levels")
    _unused(book, ("barrier", "lower", "upper", "rebate"), ~barrier, "barrier_type is blank. Fill that in")
    book.clear("barrier_hit", ~barrier & ~ladder & book.chose("barrier_hit", "no"))
    why = "there is nothing to watch. Give barrier_type, reset_levels or lookback"
    unwatched = ~barrier & ~ladder
    _unused(book, ("barrier_hit",), unwatched, why)
    _unused(book, ("monitoring_count", "monitoring_times"), unwatched & ~book.has("lookback"), why)
    _unused(book, WINDOW, unwatched & ~book.has("lookback", "average"), why)
    is_past = unwatched & (book["window_start"] < 0) & ~book.has("valuation_date")
    book.refuse(
        is_past, "window_start is in the past. Times are years from today; dates need valuation_date."
    )
    _unused(book, ("reset_strikes",), ~ladder, "reset_levels is blank. Fill that in")
    _at_most_one(book, RESET_COLUMNS)
    why = "a cash payoff has no strike. Change payoff"
    _unused(book, (*RESET_COLUMNS, "average", "lookback"), book.chose("payoff", "cash"), why)
    book.default("rebate", 0.0)
    book.default("window_start", 0.0)


def _part_dividends(book: Book) -> None:
    if dividends := book.lists.get("dividends"):
        is_share = dividends.items[:, 2] > 0
        book.lists["dividends"] = dividends.only(~is_share)
        book.lists["proportional_dividends"] = dividends.only(is_share)
