"""The search of a user's function of time: when to look, and a closer look wherever it bends.

Every level would step over a brief change in the same way, so refinement alone would not reveal it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grids.sampling import if_quick, named_in
from grids.support.columns import Bools, Floats, Number

# A pulse that falls between two looks is missed, unless it is declared or the function names its time.
LOOKS_A_YEAR = 1461  # every six hours, which no trading session fits between
CLOSER_LOOKS = 12  # times as many, if the function takes them all in one call: every half hour
MIN_LOOKS = 512
MAX_LOOKS = 12_000
MAX_TIMES = 50_000  # with the closer looks
MAX_NAMED = 20_000  # with repeats
BESIDE = 1e-8  # of the life: how far from a named time the function shows its value on that side
SMALLEST_PULSE = 1e-4  # of the function's size there
UNSEEN_AREA = 1e-8  # of a function's integral over time: what may hide between two samples
# These decide what is searched further, and which jumps end a time step. A wrong one costs time.
STANDS_OUT = 8
SMALLEST_JUMP = 1e-3  # of the function's mean


def look_count(life: float) -> int:
    """How many evenly spaced looks a life of so many years gets."""
    return int(np.clip(LOOKS_A_YEAR * life + 1, MIN_LOOKS, MAX_LOOKS))


def named_times(table: Callable[[Floats], Floats], life: float) -> Floats:
    """Those within the life that the functions behind `table` name, rising. A branch may name more."""
    ends, asked, count = np.array([0.0, life]), np.empty(0), 0
    while count < MAX_NAMED and len(fresh := np.setdiff1d(ends[:-1] + 0.618 * np.diff(ends), asked)):
        fresh = fresh[: 1 + len(asked)]  # a few at first, since each call may name very many
        named = named_in(table, fresh)
        asked, count = np.append(asked, fresh), count + len(named)
        if not (is_inside := (named > BESIDE * life) & (named < (1 - 2 * BESIDE) * life)).any():
            break
        ends = np.union1d(ends, named[is_inside])
    return ends[1:-1]


def instants(table: Callable[[Floats], Floats], named: Floats, beside: Number) -> Floats:
    """The `named` times at which `table` differs from both sides, as an obstacle on a single date does."""
    if len(named) == 0:
        return named
    before, there, after = (table(named + side * beside) for side in (-1, 0, 1))
    outside = np.maximum(np.minimum(before, after) - there, there - np.maximum(before, after))
    return named[(outside > SMALLEST_PULSE * np.abs(there) + np.abs(after - before)).any(axis=1)]


def with_named(table: Callable[[Floats], Floats], times: Floats, named: Floats, life: float) -> Floats:
    """The rising `times`, and one just after each `named` time at which `table` is off their chord."""
    if len(named) == 0:
        return times
    further = named + BESIDE * life
    after = np.searchsorted(times[:-1], further).clip(1)
    starts, ends = times[after - 1], times[after]
    first, values, last = np.split(table(np.concatenate((starts, further, ends))), 3)
    chord = first + (last - first) * ((further - starts) / (ends - starts))[:, None]
    is_unseen = np.abs(values - chord) > SMALLEST_PULSE * np.abs(chord)
    return np.union1d(times, further[is_unseen.any(axis=1)])


def with_pulses(table: Callable[[Floats], Floats], times: Floats, life: float) -> Floats:
    """The rising `times`, and one within each pulse of `table(times)[time, place]` that they step over."""
    count = look_count(life) * CLOSER_LOOKS
    closer = (np.arange(count) + 0.5) * (life / count)
    if (values := if_quick(table, closer)) is None:
        return times
    lines = np.ascontiguousarray(values.T)
    bends = (np.abs(np.diff(lines, 2)) / (np.abs(lines).mean(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    if bends.max() <= UNSEEN_AREA * count:
        return times
    # Of those between two of the `times`, take the one that is furthest from what both of them show.
    seen = table(times)
    after = np.searchsorted(times[:-1], closer)
    ends = seen[np.maximum(after - 1, 0)], seen[after]
    outside = np.maximum(np.minimum(*ends) - values, values - np.maximum(*ends))
    excess = (outside / (np.abs(values).mean(axis=0) + 1e-300)).max(axis=1)
    (unseen,) = np.nonzero(excess > UNSEEN_AREA * count)
    unseen = unseen[np.argsort(-excess[unseen])]
    _, furthest = np.unique(after[unseen], return_index=True)
    return np.union1d(times, closer[unseen[furthest]])


class Profile(NamedTuple):
    """A function of time at several places, sampled closely enough to show its shape."""

    times: Floats
    values: Floats  # [time, place]
    curvatures: Floats  # [time]: the largest weighted second derivative, but 0 beside a kink or a jump
    jumps: Floats  # times, like the kinks
    kinks: Floats


def profile(
    table: Callable[[Floats], Floats],
    times: Floats,
    values: Floats,
    weights: Floats,
    known: Floats,
    search: bool = True,
) -> Profile:
    """Sample `table(times)[time, place]` more closely wherever it bends far more than it does nearby.

    A smooth bump stops standing out once it is resolved. What never stops is a kink or a jump; the rising
    `known` times are those found already. The `weights` bring each place's integral to at most about 1.
    If the function is sure to be smooth between them, there is no need to `search`.
    """
    while True:
        widths = np.diff(times)
        spans = widths[1:] + widths[:-1]
        changes = np.diff(values, axis=0) * weights
        slopes = changes / widths[:, None]
        curvatures = 2 * np.abs(slopes[1:] - slopes[:-1]).max(axis=1) / spans
        curvatures[_straddle(times, known)] = 0.0
        misses = curvatures * widths[1:] * widths[:-1] / 2  # from the chord between the neighbours
        stands_out = _stands_out(curvatures, np.minimum) & _stands_out(misses, np.minimum)
        (rough,) = np.nonzero(stands_out & (misses * spans > UNSEEN_AREA) & (spans > 1e-12 * times[-1]))
        if len(rough) == 0 or len(times) > MAX_TIMES or not search:
            break
        cells = np.union1d(rough, rough + 1)
        middles = times[cells] + widths[cells] / 2
        times = np.insert(times, cells + 1, middles)
        values = np.insert(values, cells + 1, table(middles), axis=0)

    (corners,) = np.nonzero(_stands_out(curvatures, np.maximum) & (misses * spans > UNSEEN_AREA / 64))
    if len(corners) == 0 or not search:
        return Profile(times, values, np.pad(curvatures, 1, mode="edge"), np.empty(0), np.empty(0))
    sizes = np.abs(changes).max(axis=1) * times[-1]
    jumps, kinks = [], []
    for run in np.split(corners, 1 + np.flatnonzero(np.diff(corners) > 1)):
        cell = run[0] + sizes[run[0] : run[-1] + 2].argmax()
        jump = _jump_between(table, times[cell], times[cell + 1]) if sizes[cell] > SMALLEST_JUMP else None
        if jump is None:
            kinks.append(_corner(times, slopes, 1 + run[misses[run].argmax()]))
        else:
            jumps.append(jump)
        curvatures[max(run[0] - 1, 0) : run[-1] + 2] = 0.0
    return Profile(times, values, np.pad(curvatures, 1, mode="edge"), np.array(jumps), np.array(kinks))


def _corner(times: Floats, slopes: Floats, nearest: int) -> float:
    """Where the lines on each side of that look meet. A long step would magnify any miss of a steep kink."""
    if not 2 <= nearest < len(times) - 2:
        return float(times[nearest])
    near = slopes[nearest - 2 : nearest + 2]
    before, first, second, after = near[:, np.abs(near[-1] - near[0]).argmax()]
    start, middle, end = times[nearest - 1 : nearest + 2]
    chord = (first * (middle - start) + second * (end - middle)) / (end - start)
    if not min(before, after) < chord < max(before, after):
        return float(middle)
    return float(start + (end - start) * (after - chord) / (after - before))


def _jump_between(table: Callable[[Floats], Floats], start: float, end: float) -> float | None:
    before, after = table(np.array([start, end]))
    whole = np.abs(after - before).max()
    for _ in range(36):
        middle = (start + end) / 2
        (there,) = table(np.array([middle]))
        if np.abs(there - before).max() > np.abs(after - there).max():
            end, after = middle, there
        else:
            start, before = middle, there
        if np.abs(after - before).max() < whole / 4:
            return None
    return float(start + end) / 2


def _straddle(times: Floats, known: Floats) -> Bools:
    """For each inner time, whether one of `known` lies between its neighbours."""
    return np.searchsorted(known, times[2:]) > np.searchsorted(known, times[:-2], side="right")


def _stands_out(sizes: Floats, of_both_sides: np.ufunc) -> Bools:
    """Against the sizes two places away, since a corner between two samples shows in both."""
    padded = np.concatenate((sizes[2:4], sizes, sizes[-4:-2]))
    return np.asarray(sizes > STANDS_OUT * of_both_sides(padded[:-4], padded[4:]))
