"""The dates that a contract lists, and their checks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

from grids.support.columns import Number
from grids.support.errors import count, numbers, require, settle
from pde.problem import SAME_DATE

MAX_DATES = 5000


def rising_dates(name: str, given: Any) -> tuple[Number, ...]:
    dates = numbers(name, given, MAX_DATES)
    if dates:
        require(
            dates[0] >= 0, name + " has {:g}, which is in the past. Times are years from today.", dates[0]
        )
    for before, after in pairwise(dates):
        require(after > before, name + " has {:g} after {:g}. List each date once, in order.", after, before)
    return dates


def require_by_expiry(name: str, date: Number, expiry: Number) -> None:
    message = name + " has {:g}, which is after the expiry, {:g}. Dates must lie within the life."
    require(date <= expiry * (1 + SAME_DATE), message, date, expiry)


def even_dates(start: Number, end: Number, count: int) -> tuple[Number, ...]:
    """`count` equal steps from `start`, the last at `end`."""
    return tuple(end - (end - start) * (left / count) for left in reversed(range(count)))


@dataclass(frozen=True, slots=True)
class FixingDates:
    """When an average or a lookback reads the spot: on `count` even dates, on `times`, or continuously."""

    count: int | None = None
    times: tuple[Number, ...] | None = None

    noun: ClassVar[str]

    def check_dates(self, count_name: str) -> None:
        message = "the {} has both a count and times. Give one."
        require(self.count is None or self.times is None, message, self.noun)
        if self.count is not None:
            settle(self, count=count(count_name, self.count, MAX_DATES))
        if self.times is not None:
            settle(self, times=rising_dates(f"the {self.noun}'s times", self.times))
            require(bool(self.times), "the {}'s times are empty. Give at least one date.", self.noun)

    def check_against(self, expiry: Number) -> None:
        if self.times:
            require_by_expiry(f"the {self.noun}'s times", self.times[-1], expiry)

    def schedule(self, expiry: Number) -> tuple[tuple[Number, ...], Number | None]:
        """The `times` and the `period` of its `Fixings`."""
        if self.count is not None:
            return even_dates(0.0, expiry, self.count), None
        if self.times:
            return self.times, None
        return (expiry,), expiry
