"""Searching an equation's functions for sudden changes in time, in one dimension or two.

Every level would step over a brief change in the same way, so refinement alone would not reveal it. Time
is cut at the kinks and jumps, and then halved until a polynomial fits the functions on each piece, so that
a pulse gets steps of its own.
"""

import dis
import heapq
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, TypeAlias

import numpy as np

from grids.kinks import profile
from grids.support.columns import Floats
from grids.support.errors import require

Watcher: TypeAlias = Callable[[Floats], Floats]  # from times to a few means of one function, on [time, mean]

SAME_DATE = 1e-9  # of the life
TICK = 1e-10  # of the life: how far beside a date a function shows its value on that side

# A pulse that falls between two looks is missed, unless it is declared.
LOOKS_A_YEAR = 730
MIN_LOOKS = 1024
MAX_LOOKS = 8192
# A piece of time is halved while a polynomial misses by this share. A larger one costs accuracy.
MISFIT = 1e-5
DEGREE = 6
MAX_PIECES = 128
MAX_JUMPS = 2000
BOUND_WEIGHT = 0.1  # an obstacle's moving kink ripples its means, so they are judged more loosely


def find_dates(
    watchers: list[Watcher], expiry: float, declared: list[float]
) -> tuple[Floats, tuple[bool, ...]]:
    """The dates, falling from expiry to 0, and for each whether u may have a kink after it."""
    gap = SAME_DATE * expiry
    restarts = distinct([0.0, expiry, *declared], gap)
    count = int(np.clip(LOOKS_A_YEAR * expiry, MIN_LOOKS, MAX_LOOKS))
    looks = (np.arange(count) + 0.5) * (expiry / count)
    cuts: list[float] = []
    if watchers:

        def signals(times: Floats) -> Floats:
            return np.hstack([watcher(times) for watcher in watchers])

        seen = signals(looks)
        sizes = np.abs(seen).max(axis=0) + 1e-300
        found = profile(signals, looks, seen, 1 / (sizes * expiry), np.array(restarts))
        restarts = distinct([*restarts, *found.jumps.tolist()], gap)
        ends = distinct([*restarts, *found.kinks[:MAX_PIECES].tolist()], expiry / count / 8)
        ends = sorted({*restarts, *ends})
        cuts = [*ends, *_halvings(looks, seen / sizes, ends)]
        message = "the equation's functions jump at over {} times. Smooth them."
        require(len(restarts) <= MAX_JUMPS, message, MAX_JUMPS)
    dates = sorted({*restarts, *cuts}, reverse=True)
    return np.array(dates), tuple(date in restarts for date in dates)


def subdued(bound: Floats, typical: float) -> Floats:
    """An obstacle or a ceiling as it is watched, where `typical` is the size of the terminal values."""
    return np.asarray(1 + BOUND_WEIGHT * np.arcsinh(bound / typical))


def depends_on_time(given: Any, argument: int = 1) -> bool:
    """False for a number, and for a plain function whose code never mentions that argument."""
    if not isinstance(given, FunctionType):
        return callable(given)
    return _mentions(given.__code__, argument)


@lru_cache(maxsize=256)
def _mentions(code: CodeType, argument: int) -> bool:
    if code.co_argcount <= argument or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    name = code.co_varnames[argument]
    mentioned = (step.argval for step in dis.get_instructions(code))
    return any(name in (each if isinstance(each, tuple) else (each,)) for each in mentioned)


def distinct(points: list[float], gap: float) -> list[float]:
    """Rising. Of those that all but coincide, the first listed is kept."""
    kept: list[float] = []
    for point in points:
        if all(abs(point - other) > gap for other in kept):
            kept.append(point)
    return sorted(kept)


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
