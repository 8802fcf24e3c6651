"""When the holder may exercise. Expiry is always an exercise date."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from grids.support.columns import Number
from grids.support.errors import count, require, settle
from pde.contracts.dates import MAX_DATES, even_dates, rising_dates


@dataclass(frozen=True, slots=True)
class European:
    """At expiry only.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(100, 1.0, nc.European())
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        5.574
    """


@dataclass(frozen=True, slots=True)
class American:
    """At any time. A digital pays at the first touch of its strike.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(100, 1.0, nc.American())
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        6.09
    """


@dataclass(frozen=True, slots=True)
class Bermudan:
    """Exercise on dates, and always at expiry.

    Args:
        times: The dates, rising, in years from today.
        count: In their place, so many equally spaced dates that end at expiry.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(100, 1.0, nc.Bermudan(times=[0.5]))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        5.839
    """

    times: tuple[Number, ...] = ()
    count: int | None = None

    def __post_init__(self) -> None:
        settle(self, times=rising_dates("exercise_times", self.times))
        require(
            bool(self.times) != (self.count is not None),
            "a Bermudan needs its dates. Give either exercise_times or exercise_count, and not both.",
        )
        if self.count is not None:
            settle(self, count=count("exercise_count", self.count, MAX_DATES))

    def dates(self, expiry: Number) -> tuple[Number, ...]:
        return self.times if self.count is None else even_dates(0.0, expiry, self.count)


Exercise: TypeAlias = European | American | Bermudan
