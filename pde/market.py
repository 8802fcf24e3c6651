"""The market: a spot, what money and the underlying earn, and cash dividends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from grids.support.columns import ALL, Floats, Number, maximum, minimum, take
from grids.support.errors import (
    InputError,
    not_negative,
    number,
    numbers,
    positive,
    require,
    require_paired,
    settle,
)

MAX_POINTS = 1000


@dataclass(frozen=True, slots=True)
class Curve:
    """Continuously compounded `zero_rates` to the `times`.

    Forward rates are constant between the times, and the zero rate is flat outside them.

    Args:
        times: Rising, in years from today.
        zero_rates: A year, as decimals.

    Example:
        >>> round(float(Curve(times=[0.5, 1], zero_rates=[0.03, 0.05]).accrued(0.75)), 6)
        0.0325
    """

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    def __post_init__(self) -> None:
        times = numbers("times", self.times, MAX_POINTS)
        rates = numbers("zero_rates", self.zero_rates, MAX_POINTS)
        require(
            0 < len(times) == len(rates), "times has {} entries and zero_rates {}.", len(times), len(rates)
        )
        require_paired("times", self.times, "zero_rates", self.zero_rates)
        for before, after in pairwise((0.0, *times)):
            require(after > before, "times has {:g} after {:g}. They must rise from above 0.", after, before)
        settle(self, times=times, zero_rates=rates)

    def accrued(self, time: Number) -> Number:
        times = np.array((0.0, *self.times))
        inside = np.interp(time, times, times * (0.0, *self.zero_rates))
        return inside + self.zero_rates[-1] * np.maximum(time - times[-1], 0.0)

    def forward_rates(self, times: Floats) -> Floats:
        knots = np.array((0.0, *self.times))
        rates = np.append(np.diff(self.accrued(knots)) / np.diff(knots), self.zero_rates[-1])
        return rates[np.searchsorted(self.times, times)]

    def __add__(self, shift: float) -> Curve:
        return Curve(self.times, tuple(rate + shift for rate in self.zero_rates))


Rate: TypeAlias = Number | Curve


def accrued(rate: Rate, time: Number) -> Number:
    """The integral of a rate from today to `time`."""
    return rate.accrued(time) if isinstance(rate, Curve) else rate * time


class Rates:
    """What money and the underlying earn: all that an engine may know of a `Market`."""

    __slots__ = ()
    rate: Rate
    dividend_yield: Rate

    @property
    def is_flat(self) -> bool:
        return not isinstance(self.rate, Curve) and not isinstance(self.dividend_yield, Curve)

    def interest(self, time: Number) -> Number:
        """∫r from today to `time`."""
        return accrued(self.rate, time)

    def carry(self, time: Number) -> Number:
        """∫(r − q) from today to `time`."""
        return accrued(self.rate, time) - accrued(self.dividend_yield, time)

    def carry_rates(self, times: Floats) -> Floats:
        """r − q at these times."""
        rate, dividend_yield = (
            given.forward_rates(times) if isinstance(given, Curve) else np.full(times.shape, given)
            for given in (self.rate, self.dividend_yield)
        )
        return rate - dividend_yield

    def last_years(self, years: Floats, expiry: Number) -> tuple[Floats, Floats]:
        """∫r and ∫(r − q) over the last `years` before `expiry`."""
        rate, dividend_yield = self.rate, self.dividend_yield
        if not isinstance(rate, Curve) and not isinstance(dividend_yield, Curve):
            return rate * years, (rate - dividend_yield) * years
        interest = self.interest(expiry) - self.interest(expiry - years)
        return np.asarray(interest), np.asarray(self.carry(expiry) - self.carry(expiry - years))

    def carry_extremes(self, expiry: Number) -> tuple[Number, Number, Number, Number]:
        """The lowest and highest ∫(r − q) from today, and its deepest fall and highest rise over any span."""
        if self.is_flat:
            carry = self.carry(expiry)
            falls, rises = minimum(carry, 0.0), maximum(carry, 0.0)
            return falls, rises, falls, rises
        times = np.minimum(np.array([0.0, *sorted(self.kinks()), np.inf])[:, None], expiry)
        path = np.asarray(self.carry(times))
        falls = (path - np.maximum.accumulate(path)).min(axis=0)
        rises = (path - np.minimum.accumulate(path)).max(axis=0)
        extremes = path.min(axis=0), path.max(axis=0), falls, rises
        return take(extremes, 0 if path.shape[1] == 1 else ALL)

    def kinks(self) -> tuple[float, ...]:
        """The times at which a forward rate jumps."""
        if self.is_flat:
            return ()
        curves = [rate for rate in (self.rate, self.dividend_yield) if isinstance(rate, Curve)]
        return tuple(time for curve in curves for time in curve.times)


@dataclass(frozen=True, slots=True)
class _NoRates(Rates):
    rate: Rate = 0.0
    dividend_yield: Rate = 0.0


NO_RATES = _NoRates()  # those of an equation that has no market


@dataclass(frozen=True, slots=True)
class Market(Rates):
    """Today's spot price, interest rate and dividends.

    Args:
        spot: Price of the underlying, above zero.
        rate: Risk-free rate a year, continuously compounded (0.05 is 5%), or a `Curve`.
        dividend_yield: Likewise; for a currency, the foreign rate.
        dividends: Cash dividends, as (years from today, amount) pairs.
        proportional_dividends: Those that are a share of the spot, as (years, share) pairs; 0.03 is 3%.

    Example:
        >>> Market(spot=100, rate=0.05, dividends=[(0.25, 1.0)]).spot
        100.0
    """

    spot: Number
    rate: Rate
    dividend_yield: Rate = 0.0
    dividends: tuple[tuple[Number, Number], ...] = ()
    proportional_dividends: tuple[tuple[Number, Number], ...] = ()

    def __post_init__(self) -> None:
        settle(
            self,
            spot=positive("spot", self.spot),
            rate=_rate("rate", self.rate),
            dividend_yield=_rate("dividend_yield", self.dividend_yield),
            dividends=_dividends("dividends", self.dividends),
            proportional_dividends=_dividends("proportional_dividends", self.proportional_dividends),
        )
        for _, share in self.proportional_dividends:
            message = (
                "proportional_dividends has a share of {0:g}. It must be below 1; for {0:g}%, write {1:g}."
            )
            require(share < 1, message, share, share / 100)


def _rate(name: str, value: Any) -> Rate:
    return value if isinstance(value, Curve) else number(name, value)


def _dividends(name: str, given: Any) -> tuple[tuple[Number, Number], ...]:
    if given is None or (isinstance(given, tuple) and not given):
        return ()
    pairs = given.items() if isinstance(given, Mapping) else given
    fix = name + " holds {!r}. Give (time, amount) pairs, as in [(0.25, 0.5), (0.75, 0.5)]."
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise InputError(fix.format(given))
    checked = []
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise InputError(fix.format(pair))
        checked.append(
            (not_negative(f"a time in {name}", pair[0]), not_negative(f"an amount in {name}", pair[1]))
        )
    require(len(checked) <= MAX_POINTS, "{} has {} entries; the limit is {}.", name, len(checked), MAX_POINTS)
    return tuple(checked)
