"""Dates as people write them: 2025-01-10, 10/01/25, 10.01.2025, Fri Jan 10 2025, 10-Jan-2025.

pandas and dateutil fill in missing parts and swap day and month cell by cell, without a word. These
patterns do neither: a cell gives its reading under each order, and the column decides between them.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.support.columns import Bools, Floats
from nicolson.tables.zones import zone_of

DATE_ORDERS = ("day-first", "month-first")
_MONTH_NAMES = (
    "jan january januar janvier janv enero ene janeiro",
    "feb february februar fevrier fevr febrero fev fevereiro",
    "mar march marz mrz mars marzo marco",
    "apr april avril avr abril abr",
    "may mai mayo maio",
    "jun june juni juin junio junho",
    "jul july juli juillet juil julio julho",
    "aug august aout agosto ago",
    "sep sept september septembre septiembre set setembro",
    "oct october okt oktober octobre octubre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre diciembre dic dezembro",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_NAME = rf"(?P<name>{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"'?(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:t|,? +| +at +| +@ +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m\b)?(?: ?(?P<zone>[a-z]+/[a-z_]+|z|utc|[a-z]{1,3}t))?"
    r"(?: ?(?P<offset>[-+]\d\d?(?::?\d\d)?))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
_PATTERNS = tuple(
    re.compile(rf"(?<![a-z\d]){_WEEKDAY}{date}{_TIME}(?!\d)", re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?(?: ?\(\D{1,3}\))?",
        r"(?P<first>\d\d?)(?P<joint>[-/.]) ?(?P<next>\d\d?)(?P=joint) ?" + _YEAR,
        rf"{_NAME}[- /]{_DAY}(?:, ?|[- /]){_YEAR}",
        rf"(?P<year>\d{{4}})[- /]{_NAME}[- /]{_DAY}",
        rf"{_DAY}(?: de |[- /])?{_NAME},?(?: de |[- /])?{_YEAR}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    )
)
_COMPACT_TIME = re.compile(r"^(\d{8})[ t](\d\d)(\d\d)(\d\d)(?=z?$)")
_LONGEST = 300


@dataclass(frozen=True, slots=True)
class Dates:
    """`values` is NaT where a cell is missing or `unreadable`. A time is that of the clock on the wall.

    `offsets` say how many days that clock is ahead of UTC, and are NaN where a cell gives no zone.
    """

    values: NDArray[np.datetime64]
    unreadable: Bools
    offsets: Floats

    @property
    def days(self) -> Floats:
        """Since 1970, with the time of day as a fraction."""
        return (self.values - np.datetime64(0, "D")) / np.timedelta64(1, "D")


class Readings(NamedTuple):
    """What a cell means under each order; None where it is no date."""

    day_first: datetime | None = None
    month_first: datetime | None = None

    @property
    def is_ambiguous(self) -> bool:
        return None not in self and self.day_first != self.month_first

    def under(self, order: str) -> datetime | None:
        return self.day_first if order == "day-first" else self.month_first


def readings(text: str, *, anywhere: bool = False) -> Readings:
    """The date that is the whole text or, with `anywhere`, a part of it."""
    text = text[:_LONGEST].lower()
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _COMPACT_TIME.sub(r"\1 \2:\3:\4", text)
    for pattern in _PATTERNS:
        if match := pattern.search(text) if anywhere else pattern.fullmatch(text):
            parts = match.groupdict()
            if "first" in parts:
                first, second = int(parts["first"]), int(parts["next"])
                day_first, month_first = _moment(parts, second, first), _moment(parts, first, second)
                # With points, as in 03.04.2025, the day comes first wherever that form is in use.
                return Readings(day_first, None if parts["joint"] == "." and day_first else month_first)
            month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
            moment = _moment(parts, month, int(parts["day"]))
            return Readings(moment, moment)
    return Readings()


def _moment(parts: dict[str, str], month: int, day: int) -> datetime | None:
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # the POSIX rule
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    with suppress(ValueError, OverflowError):
        zone = zone_of(parts["zone"], parts["offset"])
        start = datetime(year, month, day, hour, int(parts["minute"] or 0), tzinfo=zone)
        return start + timedelta(seconds=float(parts["second"] or 0))
    return None


def counted_date(text: str, day_zero: datetime) -> Readings:
    """A date kept as a count: a spreadsheet's days, or Unix time in seconds down to nanoseconds."""
    moment = None
    if re.fullmatch(r"[1-7]\d{4}(\.\d+)?", text, re.ASCII):
        moment = day_zero + timedelta(seconds=round(float(text) * 86400))
    elif re.fullmatch(r"\d{9,10}(\d{3}){0,3}(\.\d+)?", text, re.ASCII):
        thousands = (len(text.partition(".")[0]) - 9) // 3
        moment = datetime(1970, 1, 1) + timedelta(seconds=float(text) / 1000**thousands)
        if moment.time() != datetime.min.time():  # at midnight it is a mere date
            moment = moment.replace(tzinfo=UTC)
    return Readings(moment, moment)


def order_votes(cells: Iterable[Readings]) -> Counter[str]:
    """How many cells are a date under one order only."""
    one_way = (cell for cell in cells if (cell.day_first is None) != (cell.month_first is None))
    return Counter("day-first" if cell.day_first else "month-first" for cell in one_way)
