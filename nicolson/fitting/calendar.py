"""Which columns of a history hold its dates. They give the order of the prices, and their spacing."""

import numpy as np
import pandas as pd

from grids.errors import InputError
from nicolson.fitting.names import SYNONYMS
from nicolson.tables import Dates, Table, find_columns

_MONTH = r"(?i)\d{4}[-/]\d\d?|\d{4}[- ][a-z]{3,9}"
_MONTH_BEFORE_YEAR = r"(?i)[a-z]{3,9}\.?[- ]\d{4}"
_THREE_PAIRS = r"\d\d[-/.]\d\d?[-/.]\d\d?"
_CLOCK_WITHOUT_COLONS = r"^([01]?\d|2[0-3])([0-5]\d)([0-5]\d)$"


def find_dates(table: Table) -> tuple[list[int], Dates | None]:
    """The columns that hold the date, and its time of day if that stands apart; and their values."""
    found = find_columns(table.names, SYNONYMS)
    named = found.get("date", []) + found.get("time", [])
    known = set[int]().union(*found.values())
    for position in named + [at for at in range(len(table.names)) if at not in known]:
        dates = _read(table, position, counts=position in named or _is_unix_time(table, position))
        dated = dates.values[~np.isnat(dates.values)]
        # Far to the right, a date that seldom changes is an expiry or the day of the download.
        is_calendar = position in named or position < 2 or 2 * len(np.unique(dated)) > len(table)
        if 2 * len(dated) > len(table) and is_calendar:
            return _with_clock(table, position, dates, found.get("time", []))
    for position in found.get("date", []):
        raise InputError(
            f"{table.source}: {table.names[position]} holds {table.text(position).iloc[0]!r}, which is not "
            "a date. Write dates as in 2025-01-31, or remove the column."
        )
    return [], None


def _read(table: Table, position: int, counts: bool) -> Dates:
    if table.column(position).dtype.kind in "fiu" and not counts:
        if not table.text(position).head(1).str.fullmatch(r"(19|20)\d{6}(\.0)?").all():
            return Dates(np.full(len(table), np.datetime64("NaT", "us")), np.ones(len(table), dtype=bool))
        return table.dates(position, counts=False)
    cells = table.text(position)
    if _mostly(cells, _MONTH):
        return table.dates(None, cells + "-01")
    if _mostly(cells, _MONTH_BEFORE_YEAR):
        return table.dates(None, "1 " + cells)
    if _mostly(cells, _THREE_PAIRS) and table.reading.date_order is None:
        # 23/01/04 may put the year first, as in East Asia. Only the true reading runs in order.
        year_first = table.dates(None, "20" + cells)
        if not year_first.unreadable[cells.str.fullmatch(_THREE_PAIRS)].any() and _runs_in_order(year_first):
            return year_first
    return table.dates(position, counts=counts)


def _mostly(cells: pd.Series, pattern: str) -> bool:
    return bool(2 * cells.str.fullmatch(pattern).sum() > len(cells))


def _runs_in_order(dates: Dates) -> bool:
    """Whether the dates rise or fall throughout, and are a week apart at most as a rule."""
    steps = np.diff(dates.values[~np.isnat(dates.values)]) / np.timedelta64(1, "D")
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all()) and np.median(np.abs(steps)) <= 7


def _is_unix_time(table: Table, position: int) -> bool:
    """Without a name, long numbers are times if they advance by one usual step, as no volume does."""
    cells = table.column(position).head(200).astype(str).str.strip()
    if not cells.str.fullmatch(r"\d{9,19}(\.0)?").all():
        return False
    steps = np.diff(cells.astype(float))
    return len(steps) > 0 and np.median(steps) != 0 and bool(np.mean(steps == np.median(steps)) > 0.5)


def _with_clock(table: Table, position: int, dates: Dates, clocks: list[int]) -> tuple[list[int], Dates]:
    clock = clocks[0] if clocks else position + 1
    if clock != position and clock < len(table.names):
        times = table.text(clock)
        if clocks or (not table.names[clock] and len(table.names) > 2):  # elsewhere 101500 is a price
            times = times.str.replace(_CLOCK_WITHOUT_COLONS, r"\1:\2:\3", regex=True)
        if times.str.match(r"\d\d?:\d\d").all() and times.nunique() > 1:
            days = pd.Series(np.datetime_as_string(dates.values, unit="D"))
            return [position, clock], table.dates(None, days + " " + times)
    return [position], dates
