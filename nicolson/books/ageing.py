"""Trades that have begun: what becomes of the dates before a row's valuation date.

A past date that left no trace drops out. One that may have left a trace needs the row to say so, and the
row is then rewritten as the contract that remains. Past dates arrive here as negative times.
"""

import numpy as np

from grids.support.columns import Bools, Floats
from nicolson.books.book import Book, Lists
from nicolson.books.columns import WINDOW
from pde.contracts.dates import MAX_DATES, even_dates

WATCH_COLUMNS = (*WINDOW, "monitoring_count", "monitoring_times", "barrier_hit")
_LEVEL_COLUMNS = ("barrier_type", "barrier", "lower", "upper", "reset_levels", "reset_strikes")

PAST_RESET = (
    "reset_times has a past date, and the strike depends on the spot of that day. Give the strike now in "
    "force as strike, and list only the resets to come."
)
PAST_LEVEL = (
    "barrier_hit is yes, but a ladder's price depends on which level was. Give the strike now in force as "
    "strike, list only the levels not yet reached, and set barrier_hit to no."
)
PAST_WINDOW = "the monitoring has ended, and the price depends on how. Give barrier_hit: yes or no."
ROUNDING = 1e-12  # years; it must not move today's date into the past


def age(book: Book) -> None:
    _age_schedules(book)
    if book.has("barrier_type", "reset_levels").any():
        _list_counted_dates(book)
        is_over = _clip_window(book)
        _settle_levels(book, is_over)


def drop_past(book: Book, name: str, column: str = "") -> Bools:
    """Take the past dates out of a list, and give the rows that had some."""
    if (lists := book.lists.get(name)) is None or not (is_past := lists.times < 0).any():
        return np.zeros(book.size, dtype=bool)
    book.lists[name] = lists.only(~is_past)
    had_some = book.lists[name].lengths < lists.lengths
    message = (
        f"{column or name} has a time in the past. Times are years from today; dates need valuation_date."
    )
    book.refuse(had_some & ~book.has("valuation_date"), message)
    return had_some


def _age_schedules(book: Book) -> None:
    book.refuse(drop_past(book, "reset_times"), PAST_RESET)
    book.note_all(drop_past(book, "dividends"), "past dividends are left out.")
    aged = drop_past(book, "exercise_times")
    book.note_all(aged, "past exercise dates are left out.")
    book.put("exercise", "european", aged & ~book.has("exercise_times"))


def _list_counted_dates(book: Book) -> None:
    """A count's dates are spread over the whole window, so they are listed before it is clipped."""
    counts, start = book["monitoring_count"], book["window_start"]
    end = np.where(book.has("window_end"), book["window_end"], book["expiry"])
    begun = book.has("valuation_date") & (start < 0) & np.isfinite(start) & np.isfinite(end)
    begun &= (counts >= 1) & (counts <= MAX_DATES) & ~book.has("monitoring_times")
    for count in np.unique(counts[begun]).astype(int).tolist():
        rows = begun & (counts == count)
        dates = np.array(even_dates(start[rows], end[rows], count)).T
        _monitor_on(book, rows, np.where(np.abs(dates) < ROUNDING, 0.0, dates))


def _monitor_on(book: Book, rows: Bools, dates: Floats) -> None:
    list_dates(book, "monitoring_times", rows, dates)
    book.clear("monitoring_count", rows)


def list_dates(book: Book, name: str, rows: Bools, dates: Floats) -> None:
    """`dates` has a line for each of the `rows`."""
    size, count = dates.shape
    lists = Lists(dates.ravel(), count * np.arange(size), np.full(size, count))
    book.lists[name] = lists.put_into(book.lists.get(name), book.size, np.flatnonzero(rows), np.arange(size))


def _clip_window(book: Book) -> Bools:
    """Leave only the monitoring from today on, and give the rows in which none is left."""
    start, end = book["window_start"], book["window_end"]
    has_opened = book.has("valuation_date") & (start < 0)
    is_closing = book.has("valuation_date") & (end <= 0)
    lost_dates = drop_past(book, "monitoring_times")
    is_disordered = (start != 0) & (start >= end)
    if dates := book.lists.get("monitoring_times"):
        is_disordered |= dates.only(dates.times > 0).lengths > 0
    message = "window_end must come after window_start and all monitoring_times. Correct one of them."
    book.refuse(is_closing & is_disordered, message)

    is_over = (is_closing & (end < 0)) | (lost_dates & ~book.has("monitoring_times"))
    if (ends_today := is_closing & ~is_over & ~book.has("monitoring_times")).any():
        _monitor_on(book, ends_today, np.zeros((ends_today.sum(), 1)))
    book.put("window_start", 0.0, has_opened)
    book.clear("window_end", is_closing)

    goes_on = ~is_over & ~book.chose("barrier_hit", "yes")
    book.note_all(goes_on & has_opened, "the window has opened, and counts from today.")
    book.note_all(goes_on & lost_dates, "past monitoring dates are left out.")
    is_assumed = goes_on & (has_opened | lost_dates) & ~book.has("barrier_hit")
    book.note_all(is_assumed, "No level is taken to have been hit; barrier_hit would say.")
    return is_over


def _settle_levels(book: Book, is_over: Bools) -> None:
    """A barrier that was hit, or can no longer be, leaves the plain option or else a sum of cash."""
    is_hit = book.chose("barrier_hit", "yes")
    message = "barrier_hit is yes, but the window has not opened. Correct one of them."
    book.refuse(is_hit & (book["window_start"] > 0), message)
    book.refuse(is_hit & book.has("reset_levels"), PAST_LEVEL)
    book.refuse(is_over & ~book.has("barrier_hit"), PAST_WINDOW)

    is_missed = is_over & ~is_hit
    knocks_in = book.chose("barrier_type", "down-in", "up-in", "double-in")
    knocked_out = is_hit & ~knocks_in
    never_in = is_missed & knocks_in
    book.note_all(is_hit & knocks_in, "the option has knocked in, so this is the price without the barrier.")
    book.note_all(
        is_missed & ~knocks_in, "no level can be hit any more, so this is the plain option's price."
    )
    book.note_all(knocked_out, "the option has knocked out, and any rebate was paid then.")
    book.note_all(never_in, "the option can no longer knock in, so this is the price of its rebate.")
    book.put("payoff", "cash", knocked_out | never_in)
    book.put("exercise", "european", knocked_out | never_in)
    book.put("cash", book["rebate"], never_in)
    book.put("cash", 0.0, knocked_out)
    book.put("expiry", 0.0, knocked_out)
    for name in (*_LEVEL_COLUMNS, *WATCH_COLUMNS):
        book.clear(name, is_hit | is_over)
    book.clear("barrier_hit", book.has("barrier_hit"))  # a `no` must not part rows that are alike
