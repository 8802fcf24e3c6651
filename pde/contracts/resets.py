"""Ways in which a strike moves in the holder's favour."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from boundary.reset import ResetRight, StrikeReset
from grids.support.columns import Number, amend
from grids.support.errors import count, numbers, positive, require, require_same_labels, settle
from pde.contracts.barriers import Monitoring
from pde.contracts.dates import rising_dates
from pde.problem import Layer

MAX_RUNGS = MAX_RIGHTS = 50

StruckAt: TypeAlias = Callable[[Number], Layer]  # the option without its reset, for any strike


@dataclass(frozen=True, slots=True)
class ResetDates:
    """On each of the `times` the strike becomes the spot, if that favours the holder.

    Args:
        times: Rising, in years from today.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(100, 1.0, reset=nc.ResetDates([0.5]))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 2)
        7.3
    """

    times: tuple[Number, ...]

    def __post_init__(self) -> None:
        settle(self, times=rising_dates("reset_times", self.times))
        require(bool(self.times), "reset_times is empty. Give at least one date.")
        require(self.times[0] > 0, "reset_times has 0. For a reset today, give the new strike as strike.")

    def layers(self, struck_at: StruckAt, sign: int, strike: Number, expiry: Number) -> tuple[Layer, ...]:
        return (struck_at(strike).adding(StrikeReset(sign, strike, self.times)),)


@dataclass(frozen=True)
class Ladder(Monitoring):
    """Once the spot touches `levels[i]` the strike is `strikes[i]`: falling for a call, rising for a put.

    Args:
        levels: The spots that change the strike.
        strikes: The new strike at each.
        window_start, window_end: When it is live, in years from today; by default the whole life.
        monitoring_count, monitoring_times: Equally spaced or listed dates on which it is checked. Without
            either it is monitored continuously.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Call(100, 1.0, reset=nc.Ladder(levels=[90, 80], strikes=[95, 85]))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        11.768
    """

    levels: tuple[Number, ...]
    strikes: tuple[Number, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = tuple(positive("reset_levels", x) for x in numbers("reset_levels", self.levels, MAX_RUNGS))
        strikes = tuple(
            positive("reset_strikes", x) for x in numbers("reset_strikes", self.strikes, MAX_RUNGS)
        )
        message = "reset_levels has {} entries and reset_strikes {}. Give one strike for each level."
        require(0 < len(levels) == len(strikes), message, len(levels), len(strikes))
        require_same_labels([("reset_levels", self.levels), ("reset_strikes", self.strikes)])
        settle(self, levels=levels, strikes=strikes)

    def check_order(self, sign: int, strike: Number) -> None:
        rule = " has {:g} after {:g}. " + ("A call's must fall." if sign > 0 else "A put's must rise.")
        for before, after in pairwise(self.levels):
            require(sign * (before - after) > 0, "reset_levels" + rule, after, before)
        for before, after in pairwise((strike, *self.strikes)):
            require(sign * (before - after) >= 0, "reset_strikes" + rule, after, before)

    def layers(self, struck_at: StruckAt, sign: int, strike: Number, expiry: Number) -> tuple[Layer, ...]:
        """A layer for each strike, which turns into the next at its level."""
        rungs = []
        for reached, rung_strike in enumerate((strike, *self.strikes)):
            rung = struck_at(rung_strike)
            if reached < len(self.levels):
                rung = rung.adding(self.condition(-sign, self.levels[reached], None, expiry))
            rungs.append(amend(rung, note=f"the spot has already reached {reached} of the ladder's levels"))
        return tuple(reversed(rungs))


@dataclass(frozen=True, slots=True)
class ResetRights:
    """The holder may reset the strike to the spot, at up to `count` times of their choice.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(100, 1.0, reset=nc.ResetRights(count=1))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 1)
        8.0
    """

    count: int = 1

    def __post_init__(self) -> None:
        settle(self, count=count("reset_rights", self.count, MAX_RIGHTS))

    def layers(self, struck_at: StruckAt, sign: int, strike: Number, expiry: Number) -> tuple[Layer, ...]:
        return _with_rights(struck_at(strike), ResetRight(sign, strike, is_shout=False), self.count)


@dataclass(frozen=True, slots=True)
class Shouts:
    """The holder may lock in the gain so far, paid at expiry, at up to `count` times of their choice.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Call(100, 1.0, reset=nc.Shouts(count=1))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        12.838
    """

    count: int = 1

    def __post_init__(self) -> None:
        settle(self, count=count("shouts", self.count, MAX_RIGHTS))

    def layers(self, struck_at: StruckAt, sign: int, strike: Number, expiry: Number) -> tuple[Layer, ...]:
        return _with_rights(struck_at(strike), ResetRight(sign, strike, is_shout=True), self.count)


def _with_rights(option: Layer, right: ResetRight, rights: int) -> tuple[Layer, ...]:
    """A layer for each number of rights that may be left."""
    return (option, *[amend(option, obstacle=right)] * rights)


Reset: TypeAlias = ResetDates | Ladder | ResetRights | Shouts
