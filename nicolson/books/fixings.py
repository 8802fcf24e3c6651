"""The dates of a book's Asians and lookbacks, and what their past has left.

Past dates arrive here as negative times. They drop out, and the row must give the average or the extreme so
far. The results stand beside the columns, as `past_share` and `lookback_times`.
"""

import numpy as np

from grids.support.columns import Bools
from nicolson.books.ageing import ROUNDING, WATCH_COLUMNS, drop_past, list_dates
from nicolson.books.book import Book
from pde.contracts.dates import MAX_DATES, even_dates

PAST_FIXING = (
    "the average has begun, and the price depends on it. Give average_so_far, its past fixings' mean."
)
PAST_EXTREME = "the lookback has begun, and the price depends on its extreme. Give extreme_so_far."
NO_PAST_FIXING = (
    "average_so_far is given, but no fixing is past. List the past dates in average_times too, or give the "
    "day the average began as window_start."
)
PARTIAL = "a continuous {} runs until expiry, from today or before. Give it dates, or drop the window."


def age_fixings(book: Book) -> None:
    """The window is an average's only if no barrier has it. A lookback shares a barrier's monitoring."""
    is_asian, is_lookback = book.has("average"), book.has("lookback")
    has_no_barrier = ~book.has("barrier_type", "reset_levels")
    _age_averages(book, is_asian, is_asian & has_no_barrier)
    if is_lookback.any():
        _age_lookbacks(book, is_lookback)
    for name in WATCH_COLUMNS:
        book.clear(name, (is_asian | is_lookback) & has_no_barrier)
    book.default("window_start", 0.0)


def _age_averages(book: Book, rows: Bools, has_window: Bools) -> None:
    start, expiry = book["window_start"], book["expiry"]
    is_continuous = rows & ~book.has("average_count", "average_times")
    _require_whole_life(book, is_continuous & has_window, "average")
    has_window = has_window & ((start != 0) | book.has("window_end"))
    message = "average_times and the window both give the average's dates. Keep one."
    book.refuse(has_window & book.has("average_times"), message)
    counted = _list_count(book, has_window, "average_count", "average_times")
    book.clear("average_count", counted)

    shares = np.zeros(book.size)
    if (dates := book.lists.get("average_times")) is not None:
        drop_past(book, "average_times")
        shares = 1 - book.lists["average_times"].lengths / np.maximum(dates.lengths, 1)
        shares[dates.lengths == 0] = 0.0
    has_begun = is_continuous & has_window & (start < 0) & (expiry >= 0)
    shares[has_begun] = start[has_begun] / (start - expiry)[has_begun]
    book.numbers["past_share"] = shares
    book.put("average_count", 1, shares == 1)  # a fixing with no weight, since an average needs one

    book.refuse((shares > 0) & ~book.has("average_so_far"), PAST_FIXING)
    book.refuse(rows & (shares == 0) & book.has("average_so_far"), NO_PAST_FIXING)
    for row in np.flatnonzero(shares > 0).tolist():
        book.note(row, f"{shares[row]:.1%} of the average is fixed.")
    starts_today = rows & book.has("valuation_date") & ~book.has("average_times") & (shares == 0)
    book.note_all(
        starts_today, "the average starts today. If it does not, give average_times or window_start."
    )


def _age_lookbacks(book: Book, rows: Bools) -> None:
    is_dated = book.has("monitoring_count", "monitoring_times")
    _require_whole_life(book, rows & ~is_dated, "lookback")
    if (listed := book.lists.get("monitoring_times")) is not None:
        book.lists["lookback_times"] = listed
        book.clear("lookback_times", ~rows)
    message = "monitoring_count is {:g}. Give a whole number from 1 to " + f"{MAX_DATES}."
    counts = book["monitoring_count"]
    book.refuse(rows & ((counts < 1) | (counts > MAX_DATES)), message, counts)
    _list_count(book, rows & (book["expiry"] > 0), "monitoring_count", "lookback_times")

    lost_dates = drop_past(book, "lookback_times", "monitoring_times")
    has_begun = lost_dates | (rows & ~is_dated & (book["window_start"] < 0))
    book.refuse(has_begun & ~book.has("extreme_so_far"), PAST_EXTREME)
    is_new = rows & book.has("valuation_date") & ~book.has("extreme_so_far")
    book.note_all(is_new, "the extreme so far is taken to be the spot; extreme_so_far would say.")

    # With no date left it pays on a known number, just as an average that is wholly fixed does.
    is_over = lost_dates & ~book.has("lookback_times")
    book.note_all(is_over, "the lookback's dates are all past, so its extreme is final.")
    book.clear("lookback", is_over)
    book.put("average", "arithmetic", is_over)
    book.put("average_count", 1, is_over)
    book.put("average_so_far", book["extreme_so_far"], is_over)
    book.put("past_share", 1.0, is_over)


def _require_whole_life(book: Book, rows: Bools, noun: str) -> None:
    is_partial = (book["window_start"] > 0) | (np.abs(book["window_end"] - book["expiry"]) > ROUNDING)
    book.refuse(rows & is_partial, PARTIAL.format(noun))


def _list_count(book: Book, rows: Bools, count_column: str, times_column: str) -> Bools:
    """Spread each count over its window, and give the rows that had one."""
    counts, start = book[count_column], book["window_start"]
    end = np.where(book.has("window_end"), book["window_end"], book["expiry"])
    counted = rows & (counts >= 1) & (counts <= MAX_DATES) & ~book.has(times_column)
    message = "window_start is {:g}. It must come before window_end and the expiry."
    is_ordered = np.isfinite(end - start) & (start < end)
    book.refuse(counted & ~is_ordered, message, start)
    for count in np.unique(counts[counted & is_ordered]).astype(int).tolist():
        same = counted & is_ordered & (counts == count)
        dates = np.array(even_dates(start[same], end[same], count)).T
        list_dates(book, times_column, same, np.where(np.abs(dates) < ROUNDING, 0.0, dates))
    return counted
