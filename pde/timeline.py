"""The dates of a problem, in the order in which the march meets them: from expiry back to today."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.step import StepCondition
from grids.support.columns import ALL, Floats, Ints, Number, Rows, alike, stack, take
from pde.problem import SAME_DATE, Problem

# With more dates than this, a kink may still be sharp when the next arrives. Smoothing would pile up, and
# the error of early exercise falls as unevenly as an American's.
FEW_DATES = 16

Place: TypeAlias = tuple[int, int]  # a layer, and one of its conditions or barriers
Placed: TypeAlias = list[tuple[int, StepCondition]]


@dataclass(frozen=True, slots=True)
class Date:
    """What acts on a date: its own `conditions`, and the absorbing `barriers` whose window includes it."""

    conditions: tuple[Place, ...] = ()
    barriers: tuple[Place, ...] = ()
    eventful: bool = False  # false where the value is as smooth before the date as after it

    def acting(self, problem: Problem) -> Placed:
        acting: Placed = [
            (layer, problem.layers[layer].conditions[index]) for layer, index in self.conditions
        ]
        acting += barriers_at(problem, self.barriers)
        for index, layer in enumerate(problem.layers):
            if isinstance(layer.obstacle, StepCondition):
                acting.append((index, layer.obstacle))
        return acting


def barriers_at(problem: Problem, places: tuple[Place, ...]) -> list[tuple[int, AbsorbingBarrier]]:
    return [(layer, problem.layers[layer].barriers[index]) for layer, index in places]


@dataclass(frozen=True)
class Timeline:
    """What happens on each date. It is the same for all rows of a plan, though their times differ.

    Interval n runs from date n back to date n + 1.
    """

    dates: tuple[Date, ...]
    live: tuple[tuple[Place, ...], ...]  # the absorbing barriers of each interval
    sources: tuple[int, ...] = (0, 1)  # for each date, which of `_times` it is
    kinks: tuple[int, ...] = ()  # the dates on which only the coefficients change

    @cached_property
    def eventful(self) -> list[int]:
        """The eventful dates strictly between expiry and today."""
        return [index for index in range(1, len(self.dates) - 1) if self.dates[index].eventful]

    def times(self, problem: Problem, kinks: tuple[Number, ...]) -> Floats:
        """[date], in years from today, for a problem of one row. A user's own dates come back exactly."""
        return np.array(_times(problem, kinks))[list(self.sources)]

    def time_left(self, problem: Problem, kinks: tuple[Number, ...]) -> Floats:
        """[date, row], in years before expiry."""
        if len(self.dates) == 2:
            return stack(problem.size, 0.0, problem.expiry)
        times = _times(problem, kinks)
        left = problem.expiry - stack(problem.size, *(times[source] for source in self.sources))
        # In a slightly changed problem a kink may have passed a date. It must wait, lest time run backwards.
        for date in self.kinks:
            left[date] = np.maximum(left[date], left[date - 1])
        for date in reversed(self.kinks):
            left[date] = np.minimum(left[date], left[date + 1])
        return left


def timelines(problem: Problem, kinks: tuple[Number, ...]) -> Iterator[tuple[Rows, Timeline]]:
    """The groups of rows whose dates come in the same order. No step may straddle one of the `kinks`."""
    times = _times(problem, kinks)
    if len(times) == 2:
        yield ALL, _without_dates(all_barriers(problem))
        return
    date_of = _dates_of(problem, times)
    for rows in alike(date_of):
        yield rows, _timeline(problem, date_of[:, rows][:, 0].tolist())


def time_to_first_date(problem: Problem) -> Number:
    """The years until anything happens, after today."""
    times = _times(problem, ())
    if len(times) == 2:
        return problem.expiry
    table = stack(problem.size, *times)
    return take(
        np.where(table > SAME_DATE * problem.expiry, table, problem.expiry).min(axis=0), _rows(problem)
    )


def time_to_meeting(problem: Problem, kinks: tuple[Number, ...], aged_kinks: tuple[Number, ...]) -> Number:
    """The years that can pass before a kink of the coefficients meets a date, or another kink.

    As the contract ages its dates come closer, and so do those of the `kinks` that differ in `aged_kinks`.
    """
    expiry, now = problem.expiry, SAME_DATE * problem.expiry
    dates = stack(problem.size, *_times(problem, ()))
    before, after = stack(problem.size, *kinks), stack(problem.size, *aged_kinks)
    within_life = (before > now) & (before < expiry - now)
    moving_kinks = np.where(within_life & (after != before), before, np.inf)
    moving = np.vstack((np.where((dates > now) & (dates < expiry + now), dates, np.inf), moving_kinks))
    soonest = moving_kinks.min(axis=0, initial=np.inf)  # they meet today
    for fixed in np.where(within_life & (after == before), before, -np.inf):
        gaps = moving - fixed
        soonest = np.minimum(soonest, np.where(gaps > -now, gaps, np.inf).min(axis=0))
    return take(soonest, _rows(problem))


def _rows(problem: Problem) -> Rows | int:
    return ALL if problem.size > 1 else 0


def dates_meet(problem: Problem, times: Floats) -> bool:
    """Whether one of `times[k, row]` all but falls on a date of the problem."""
    dates = _times(problem, ()) if len(times) else []
    return any((np.abs(times - date) < 1e-4 * problem.expiry).any() for date in dates)


def all_barriers(problem: Problem) -> tuple[Place, ...]:
    layers = enumerate(problem.layers)
    return tuple((number, index) for number, layer in layers for index in range(len(layer.barriers)))


def all_conditions(problem: Problem) -> tuple[Place, ...]:
    layers = enumerate(problem.layers)
    return tuple((number, index) for number, layer in layers for index in range(len(layer.conditions)))


def _times(problem: Problem, kinks: tuple[Number, ...]) -> list[Number]:
    """Expiry, today, the conditions' dates, the ends of the barriers' windows, and the kinks."""
    times = [problem.expiry, 0.0]
    for layer in problem.layers:
        for condition in layer.conditions:
            times += condition.times
    for layer in problem.layers:
        for barrier in layer.barriers:
            times += barrier.times
    return [*times, *kinks]


def _dates_of(problem: Problem, times: list[Number]) -> Ints:
    """[time, row]: the number of its date, counted from expiry; −1 outside the life."""
    # The share of the life that is left, which is negative for what falls after expiry.
    left = 1 - stack(problem.size, *times) / problem.expiry
    left[(left < -SAME_DATE) | (left > 1 + SAME_DATE)] = -1.0
    order = np.argsort(left, axis=0, kind="stable")
    ordered = np.take_along_axis(left, order, axis=0)
    new_date = np.diff(ordered, axis=0, prepend=-1.0) > SAME_DATE
    date_of = np.empty_like(order)
    np.put_along_axis(date_of, order, np.cumsum(new_date, axis=0) - 1, axis=0)
    return date_of


@lru_cache(maxsize=64)
def _without_dates(barriers: tuple[Place, ...]) -> Timeline:
    return Timeline((Date(barriers=barriers),) * 2, (barriers,))


class _Window(NamedTuple):
    """The dates on which a barrier opens and closes. Dates count from expiry, so `closes` is the lower."""

    place: Place
    opens: int
    closes: int


def _timeline(problem: Problem, date_of: list[int]) -> Timeline:
    """`date_of` has the date of each of `_times`, which are read here in the same order."""
    today = max(date_of)
    remaining = iter(date_of[2:])
    due: list[list[Place]] = [[] for _ in range(today + 1)]
    eventful = set()
    for layer, index in all_conditions(problem):
        condition = problem.layers[layer].conditions[index]
        for date in {next(remaining) for _ in condition.times} - {-1}:
            due[date].append((layer, index))
            if date > 0 or condition.changes_payoff:
                eventful.add(date)

    windows = []
    for layer, index in all_barriers(problem):
        ends = [next(remaining) for _ in problem.layers[layer].barriers[index].times]
        windows.append(_Window((layer, index), *(ends or (today, 0))))
        eventful.update(date for date in ends if date > 0)

    def barriers(latest: int, earliest: int) -> tuple[Place, ...]:
        return tuple(each.place for each in windows if each.closes <= latest and earliest <= each.opens)

    first_of = {date: source for source, date in reversed(list(enumerate(date_of)))}
    return Timeline(
        dates=tuple(Date(tuple(due[n]), barriers(n, n), n in eventful) for n in range(today + 1)),
        live=tuple(barriers(n, n + 1) for n in range(today)),
        sources=tuple(first_of[n] for n in range(today + 1)),
        kinks=tuple(n for n in range(1, today) if n not in eventful),
    )
