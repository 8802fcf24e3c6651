"""The dates that a user's functions of time need, where the steps have no clock to follow.

Time is cut at the kinks and jumps that `grids.profiles` finds, and then halved until a polynomial fits the
functions on each piece, so that a pulse gets steps of its own.
"""

import heapq
from bisect import bisect
from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from grids.fields import clearance
from grids.profiles import instants, look_count, named_times, on_both_sides, profile, with_named, with_pulses
from grids.support.columns import Floats
from grids.support.errors import require

Watcher: TypeAlias = Callable[[Floats], Floats]  # from times to a few means of one function, on [time, mean]

TICK = 1e-10  # of the life: how far beside a date a function shows its value on that side

# A piece of time is halved while a polynomial misses by this share. A larger one costs accuracy.
MISFIT = 1e-5
DEGREE = 6
MAX_PIECES = 128
MAX_JUMPS = 2000
NEAREST_KINKS = 0.01  # of the time between two looks: any closer are taken for one
BOUND_WEIGHT = 0.1  # an obstacle's moving kink ripples its means, so they are judged more loosely


def find_dates(
    watchers: list[Watcher], glances: list[Watcher], expiry: float, declared: list[float]
) -> tuple[Floats, tuple[bool, ...]]:
    """The dates, falling from expiry to 0, and for each whether u may have a kink after it.

    The `glances` show the same functions at fewer places, and so can be taken more often.
    """
    gap = 10 * TICK * expiry  # each date needs room for the ticks beside it
    restarts = distinct([0.0, expiry, *declared], gap)
    count = look_count(expiry)
    looks = (np.arange(count) + 0.5) * (expiry / count)
    for glance in glances:
        looks = with_pulses(glance, looks, expiry)
    cuts: list[float] = []
    if watchers:

        def signals(times: Floats) -> Floats:
            return np.hstack([watcher(times) for watcher in watchers])

        named = named_times(signals, expiry)
        looks = on_both_sides(with_named(signals, looks, named, expiry), np.array(restarts), expiry)
        seen = signals(looks)
        integrals = np.gradient(looks) @ np.abs(seen) + 1e-300
        found = profile(signals, looks, seen, 1 / integrals, np.array(restarts))
        restarts = distinct([*restarts, *found.jumps.tolist()], gap)
        ends = distinct([*restarts, *found.kinks[:MAX_PIECES].tolist()], NEAREST_KINKS * expiry / count)
        ends = sorted({*restarts, *ends})
        sizes = np.abs(found.values).max(axis=0) + 1e-300
        cuts = [*ends, *_halvings(found.times, found.values / sizes, ends)]
        message = "the functions of time jump at over {} times. Smooth them."
        require(len(restarts) <= MAX_JUMPS, message, MAX_JUMPS)
    dates = sorted({*restarts, *cuts}, reverse=True)
    return np.array(dates), tuple(date in restarts for date in dates)


def single_dates(watcher: Watcher, expiry: float, declared: tuple[float, ...]) -> tuple[float, ...]:
    """Those on which alone a bound acts. With `np.isclose(t, date)` it seems to act for minutes around."""

    def mirrored(times: Floats) -> Floats:
        return watcher(expiry - np.abs(expiry - times))

    dates = np.array(distinct([expiry, *declared, *named_times(watcher, expiry).tolist()], TICK * expiry))
    room = np.minimum(np.diff(dates, prepend=0.0), np.diff(dates, append=np.inf))
    dates = dates[room > 2 * clearance(dates)]
    return tuple(instants(mirrored, dates, clearance(dates)).tolist())


def subdued(bound: Floats, typical: float) -> Floats:
    """An obstacle or a ceiling as it is watched, where `typical` is the size of the terminal values."""
    return np.asarray(1 + BOUND_WEIGHT * np.arcsinh(bound / typical))


def distinct(points: list[float], gap: float) -> list[float]:
    """Rising. Of those that all but coincide, the first listed is kept."""
    kept: list[float] = []
    for point in points:
        place = bisect(kept, point)
        if all(abs(point - other) > gap for other in kept[max(place - 1, 0) : place + 1]):
            kept.insert(place, point)
    return kept


def _misfits(looks: Floats, seen: Floats, ends: list[float]) -> list[tuple[float, float, float]]:
    """(−area, start, end) of each piece between the `ends` on which no polynomial fits."""
    misfits = []
    for start, end in pairwise(ends):
        inside = slice(*np.searchsorted(looks, [start + TICK * end, end - TICK * end]))
        if len(looks[inside]) > DEGREE + 2:
            basis = np.polynomial.chebyshev.chebvander(
                2 * (looks[inside] - start) / (end - start) - 1, DEGREE
            )
            miss = np.abs(basis @ np.linalg.lstsq(basis, seen[inside])[0] - seen[inside])
            if miss.max() > MISFIT:
                misfits.append((-float(miss.sum()), start, end))
    return misfits


def _halvings(looks: Floats, seen: Floats, ends: list[float]) -> list[float]:
    """The worst piece is halved first, in case there are too many."""
    cuts: list[float] = []
    pieces = sorted(_misfits(looks, seen, ends))
    while pieces and len(cuts) < MAX_PIECES:
        _, start, end = heapq.heappop(pieces)
        cuts.append((start + end) / 2)
        for piece in _misfits(looks, seen, [start, cuts[-1], end]):
            heapq.heappush(pieces, piece)
    return cuts
