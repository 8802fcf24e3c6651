"""Which columns of a history hold its dates. They give the order of the prices, and their spacing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from grids.support.errors import InputError
from nicolson.tables import Dates, Table, find_columns, text_of
from nicolson.vocabulary import spellings

SYNONYMS = spellings("close", "date", "time", "open", "high", "low", "volume")
SYNONYMS["date"] += spellings("valuation_date")["valuation_date"]
SAMPLE_ROWS = 200
TAIWAN_YEAR_ZERO = 1911

# Months, each with its spelling as a date. They are dates in a history, and in no other table.
_MONTHS = {
    r"^(\d{4})[-/](\d\d?)$": r"\1-\2-1",
    r"^(\d\d?)[-/](\d{4})$": r"\2-\1-1",
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])$": r"\1-\2-1",
    r"^(\d{4})[- ]([^\d ]{3,9})$": r"\1 \2 1",
    r"^([^\d ]{3,9})[- ](\d{4}|\d\d)$": r"1 \1 \2",
}
# In any pattern for `fullmatch` the alternatives stand in brackets, or pandas 2.2 would not anchor them all.
_CLOCK = r"(\d\d?:.*|\d{1,4})"
_THREE_PAIRS = r"^(\d\d)[-/.]?(\d\d)[-/.]?(\d\d)( .*|)$"
_TAIWANESE = r"^([0-9]{2,3})(/\d\d/\d\d)$"


def columns_like_dates(table: Table) -> list[int]:
    """Those that may hold dates, the likeliest first."""
    found = find_columns(table.names, SYNONYMS)
    known = set[int]().union(*found.values())
    looking = [at for at in table.others(known) if _looks_like_dates(table, at)]
    return [*found.get("date", []), *found.get("time", []), *looking]


def block_of(table: Table, prices: int, dated: list[int]) -> range:
    """The columns that go with the prices, where series stand side by side with dates of their own."""
    whole = range(len(table.names))
    filled = [at for at in whole if _sample(table, at).size] or [prices]
    dated = [at for at in dated if not _sample(table, at).str.fullmatch(_CLOCK).all()]
    # Each run of date columns starts a block, unless the dates come last and so end one.
    if filled[-1] in dated and filled[0] not in dated:
        cuts = sorted(at + 1 for at in dated if at + 1 not in dated)
    else:
        cuts = sorted(at for at in dated if at - 1 not in dated)[1:]
    if not cuts or not any(_may_be_prices(_sample(table, at)) for at in range(cuts[0]) if at not in dated):
        return whole
    start = max((cut for cut in cuts if cut <= prices), default=0)
    return range(start, min((cut for cut in cuts if cut > prices), default=len(table.names)))


def _may_be_prices(cells: pd.Series) -> bool:
    """Numbers, and no mere count of the rows."""
    is_count = cells.str.isdecimal().all() and cells.str.zfill(20).is_monotonic_increasing
    return bool(cells.str.fullmatch(r"\W{0,3}\d[\d\W]*").any() and not is_count)


def find_dates(table: Table, candidates: list[int]) -> tuple[list[int], Dates | None]:
    """The candidates that hold the date, and its time of day if that stands apart; and their values."""
    found = find_columns(table.names, SYNONYMS)
    clocks = [at for at in found.get("time", []) if at in candidates]
    constant = None
    for position in candidates:
        is_named = position in found.get("date", []) + clocks
        dates = _read(table, position, counts=is_named or _is_unix_time(_sample(table, position)))
        if np.count_nonzero(~np.isnat(dates.values)) > dates.unreadable.sum():
            columns, dates = _with_clock(table, position, dates, clocks)
            if pd.Series(dates.values).nunique() > 1:
                return columns, _in_one_zone(dates)
            constant = constant or (columns, dates)  # the moment of the download, if there is a better column
    if constant:
        return constant
    for position in (at for at in found.get("date", []) if at in candidates):
        raise InputError(
            f"{table.source}: {table.names[position]} holds {table.text(position).iloc[0]!r}, which is not "
            "a date. Write dates as in 2025-01-31, or remove the column."
        )
    return [], None


def _sample(table: Table, position: int) -> pd.Series:
    cells = text_of(table.column(position).head(SAMPLE_ROWS))
    return cells[cells != ""].str.replace(r"\.0$", "", regex=True)


def _looks_like_dates(table: Table, position: int) -> bool:
    """A glance at a column with an unknown name, so that a wide table's prices are not all tried as dates."""
    cells = _sample(table, position)
    # Far to the right, a date that seldom changes is an expiry or the day of the download.
    if len(table.names) == 1 or (position > 1 and 2 * cells.nunique() <= len(cells)):
        return False
    compact = cells.str.fullmatch(r"\d{8}" if position else r"(\d{6}|\d{8})")
    spelt_out = cells.str.contains(r"\d") & ~cells.str.fullmatch(r"(\W?[\d,]*\.?\d*|[\d.]*,\d*)")
    return _is_unix_time(cells) or bool(2 * (compact | spelt_out).sum() > len(cells))


def _is_unix_time(cells: pd.Series) -> bool:
    """Without a name, long numbers are times if they advance by one usual step, as no volume does."""
    if len(cells) < 2 or not cells.str.fullmatch("[0-9]{9,19}").all():
        return False
    steps = np.diff(cells.astype(float))
    return bool(np.median(steps) != 0 and np.mean(steps == np.median(steps)) > 0.5)


def _read(table: Table, position: int, counts: bool) -> Dates:
    if table.column(position).dtype.kind == "M":
        return table.dates(position)
    cells = table.text(position)
    numbered = cells[cells.str.contains(r"\d")]  # which leaves out blanks and a footer's words
    for pattern, spelling in _MONTHS.items():
        if numbered.str.match(pattern).all():
            months = _in_one_century(table.dates(None, cells.str.replace(pattern, spelling, regex=True)))
            if numbered.str.contains(r"\d{4}").all() or _runs_in_order(months):  # Jan-05 may be a day
                return months
    if numbered.str.match(_TAIWANESE).all() and numbered.str.match(r"1\d\d").any():
        year, rest = (part for _, part in cells.str.extract(_TAIWANESE).items())
        return table.dates(None, (year.astype("Int64") + TAIWAN_YEAR_ZERO).astype(cells.dtype) + rest)
    if numbered.str.match(_THREE_PAIRS).all() and table.reading.date_order is None:
        # 23/01/04 may put the year first, as in East Asia. Only the true reading runs in order.
        short = cells.str.replace(_THREE_PAIRS, r"\1-\2-\3\4", regex=True)
        year_first = table.dates(None, ("20" + short).where(short < "69", "19" + short))
        if not year_first.unreadable[numbered.index].any() and _runs_in_order(year_first):
            return year_first
    return _in_one_century(table.dates(position, counts=counts))


def _runs_in_order(dates: Dates) -> bool:
    """Whether the days rise or fall throughout, and are too close or too many to do so by chance."""
    steps = np.diff(dates.values[~np.isnat(dates.values)].astype("datetime64[D]")).astype(int)
    steps = steps[steps != 0]
    in_order = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
    return bool(in_order and (len(steps) > 31 or np.median(np.abs(steps)) <= 7))


def _in_one_century(dates: Dates) -> Dates:
    """Years of two digits are read as 1969 to 2068, which cuts in two a history that began before 1969."""
    moments = pd.Series(dates.values)
    ordered = moments.dropna().sort_values()
    if len(ordered) == 0 or (ordered.iloc[0].year, ordered.iloc[-1].year) != (1969, 2068):
        return dates
    gaps = ordered.diff()
    if gaps.max() < pd.Timedelta(days=400):
        return dates
    early = moments >= ordered[gaps == gaps.max()].iloc[0]
    return replace(dates, values=moments.mask(early, moments - pd.DateOffset(years=100)).to_numpy())


def _with_clock(table: Table, position: int, dates: Dates, clocks: list[int]) -> tuple[list[int], Dates]:
    clock = clocks[0] if clocks else position + 1
    if clock != position and clock < len(table.names):
        is_headless = not table.names[clock] and len(table.names) > 2
        times = table.text(clock)
        if clocks or (is_headless and times.str.fullmatch(r"\d{5,6}").all()):  # elsewhere 101500 is a price
            times = table.clocks(clock)
        if times[times != ""].str.match(r"\d\d?:\d\d").all() and times.nunique() > 1:
            return [position, clock], table.with_times(dates, times)
    return [position], dates


def _in_one_zone(dates: Dates) -> Dates:
    """Times in several zones are converted to the first. Days stay as they are."""
    offsets = dates.offsets[~np.isnan(dates.offsets)]
    if len(offsets) == 0 or not (dates.days % 1 > 0).any():
        return dates
    seconds = np.nan_to_num(86_400 * (dates.offsets - offsets[0])).round()
    return replace(dates, values=dates.values - seconds.astype("timedelta64[s]"))
