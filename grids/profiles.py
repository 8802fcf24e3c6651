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
MAX_NAMED = 50_000  # with repeats
# Shares of the life, which are how far from a time the function shows its value on that side.
BESIDE = 1e-9
PAST_NAMED = 1e-8
SMALLEST_PULSE = 1e-4  # of the function's size there
FINEST = 1e-14  # of the life: how closely a jump is placed
UNSEEN_AREA = 1e-8  # of a function's integral over time: what may hide between two samples
# These decide what is searched further, and which jumps end a time step. A wrong one costs time.
STANDS_OUT = 8
SMALLEST_JUMP = 1e-3  # of the function's mean


def look_count(life: float) -> int:
    """How many evenly spaced looks a life of so many years gets."""
    return int(np.clip(LOOKS_A_YEAR * life + 1, MIN_LOOKS, MAX_LOOKS))


def on_both_sides(times: Floats, known: Floats, life: float) -> Floats:
    """The rising `times`, with one on each side of every `known` time, and one between each two of those."""
    if len(known) == 0:
        return times
    # A look right on a known time would belong to neither side.
    nearest = known[np.searchsorted(known[:-1], times - 2 * BESIDE * life)]
    times = times[np.abs(times - nearest) > 2 * BESIDE * life]
    middles = (known[1:] + known[:-1]) / 2
    times = np.concatenate((times, known - BESIDE * life, known + BESIDE * life, middles))
    times = np.sort(times[(times > 0) & (times < life)])
    return times[np.diff(times, prepend=0.0) > BESIDE * life / 2]


def named_times(table: Callable[[Floats], Floats], life: float) -> Floats:
    """Those within the life that the functions behind `table` name, rising. A branch may name more."""
    ends, asked, count = np.array([0.0, life]), np.empty(0), 0
    while count < MAX_NAMED and len(fresh := np.setdiff1d(ends[:-1] + 0.618 * np.diff(ends), asked)):
        fresh = fresh[: 1 + len(asked)]  # a few at first, since each call may name very many
        named = named_in(table, fresh)
        asked, count = np.append(asked, fresh), count + len(named)
        if not (is_inside := np.abs(named / life - 0.5) < 0.5 - 2 * PAST_NAMED).any():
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
    """The rising `times`, and those just beside the `named` times at which `table` is off their chord."""
    if len(named) == 0:
        return times
    beside = named + np.array([[-1], [1]]) * PAST_NAMED * life
    after = np.searchsorted(times[:-1], named).clip(1)
    starts, ends = times[after - 1], times[after]
    tables = table(np.concatenate((starts, ends, *beside))).reshape(4, len(named), -1)
    first, last, sides = tables[0], tables[1], tables[2:]
    chord = first + (last - first) * ((named - starts) / (ends - starts))[:, None]
    misses = np.abs(sides - chord)
    is_unseen = misses > SMALLEST_PULSE * np.abs(sides).max(axis=0)
    is_unseen[0] &= np.abs(sides[1] - sides[0]) > misses[0] / 2  # at a jump only: two looks would hide a kink
    return np.union1d(times, beside[is_unseen.any(axis=2)])


def with_pulses(table: Callable[[Floats], Floats], times: Floats, life: float) -> Floats:
    """The rising `times`, and one within each pulse of `table(times)[time, place]` that they step over."""
    count = look_count(life) * CLOSER_LOOKS
    closer = (np.arange(count) + 0.5) * (life / count)
    if (values := if_quick(table, closer)) is None:
        return times
    lines = np.ascontiguousarray(values.T)
    sizes = np.abs(lines).mean(axis=1) + 1e-300
    bends = (np.abs(np.diff(lines, 2)) / sizes[:, None]).max(axis=0)
    if bends.max() <= UNSEEN_AREA * count:
        return times
    # Of those between two of the `times`, take the one that is furthest from what both of them show.
    is_bent = np.convolve(bends, np.ones(3)) > UNSEEN_AREA * count / CLOSER_LOOKS**2
    closer, values = closer[is_bent], values[is_bent]
    after = np.searchsorted(times[:-1], closer)
    beside, places = np.unique([np.maximum(after - 1, 0), after], return_inverse=True)
    ends = table(times[beside])[places.reshape(2, -1)]
    outside = np.maximum(np.minimum(*ends) - values, values - np.maximum(*ends))
    excess = (outside / sizes).max(axis=1)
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
    rows = np.arange(len(times))  # of the `values`, which new samples are appended to
    turns = _turns(times, values, weights)
    while True:
        widths = np.diff(times)
        spans = widths[1:] + widths[:-1]
        curvatures = 2 * turns / spans
        curvatures[_straddle(times, known)] = 0.0
        misses = curvatures * widths[1:] * widths[:-1] / 2  # from the chord between the neighbours
        stands_out = _stands_out(curvatures, np.minimum) & _stands_out(misses, np.minimum)
        (rough,) = np.nonzero(stands_out & (misses * spans > UNSEEN_AREA) & (spans > 1e-12 * times[-1]))
        if len(rough) == 0 or len(times) > MAX_TIMES or not search:
            break
        cells = np.union1d(rough, rough + 1)
        middles = times[cells] + widths[cells] / 2
        times = np.insert(times, cells + 1, middles)
        if len(times) > len(values):
            values = np.vstack((values, np.empty((len(cells) + len(times) // 8, values.shape[1]))))
        values[len(rows) : len(times)] = table(middles)
        rows = np.insert(rows, cells + 1, np.arange(len(rows), len(times)))
        turns = np.insert(turns, cells, 0.0)
        # Only the turns at and beside a new sample change.
        changed = np.clip(np.add.outer(cells + np.arange(len(cells)), [-1, 0, 1]).ravel(), 0, len(turns) - 1)
        around = np.add.outer([0, 1, 2], changed)
        turns[changed] = _turns(times[around], values[rows[around]], weights)[0]
    if rows[-1] != len(rows) - 1:
        values = values[rows]

    (corners,) = np.nonzero(_stands_out(curvatures, np.maximum) & (misses * spans > UNSEEN_AREA / 64))
    if len(corners) == 0 or not search:
        return Profile(times, values, np.pad(curvatures, 1, mode="edge"), np.empty(0), np.empty(0))
    runs = np.split(corners, 1 + np.flatnonzero(np.diff(corners) > 1))
    sizes = [np.abs(np.diff(values[run[0] : run[-1] + 3], axis=0) * weights).max(axis=1) for run in runs]
    cells = np.array([run[0] + each.argmax() for run, each in zip(runs, sizes, strict=True)])
    is_large = np.array([each.max() for each in sizes]) * times[-1] > SMALLEST_JUMP
    jumps = np.full(len(runs), np.nan)
    ends = np.add.outer([0, 1], cells[is_large])
    jumps[is_large] = _jumps_between(table, times[ends], values[ends], FINEST * times[-1])
    kinks = []
    for run, jump in zip(runs, jumps, strict=True):
        if np.isnan(jump):
            kinks.append(_corner(times, values, weights, 1 + run[misses[run].argmax()]))
        curvatures[max(run[0] - 1, 0) : run[-1] + 2] = 0.0
    curvatures = np.pad(curvatures, 1, mode="edge")
    return Profile(times, values, curvatures, jumps[~np.isnan(jumps)], np.array(kinks))


def _turns(times: Floats, values: Floats, weights: Floats) -> Floats:
    """The largest weighted change of slope, at each inner time."""
    slopes = np.diff(values, axis=0)
    slopes /= np.diff(times, axis=0)[..., None]
    turns = np.diff(slopes, axis=0)
    turns *= weights
    return np.asarray(np.abs(turns, out=turns).max(axis=-1))


def _corner(times: Floats, values: Floats, weights: Floats, nearest: int) -> float:
    """Where the lines on each side of that look meet. A long step would magnify any miss of a steep kink."""
    if not 2 <= nearest < len(times) - 2:
        return float(times[nearest])
    around = slice(nearest - 2, nearest + 3)
    near = np.diff(values[around], axis=0) * weights / np.diff(times[around])[:, None]
    before, first, second, after = near[:, np.abs(near[-1] - near[0]).argmax()]
    start, middle, end = times[nearest - 1 : nearest + 2]
    chord = (first * (middle - start) + second * (end - middle)) / (end - start)
    if not min(before, after) < chord < max(before, after):
        return float(middle)
    return float(start + (end - start) * (after - chord) / (after - before))


def _jumps_between(table: Callable[[Floats], Floats], ends: Floats, values: Floats, finest: float) -> Floats:
    """By bisection between `ends[2, cell]`, where `table` has these `values`. NaN where the change fades."""
    whole = np.abs(values[1] - values[0]).max(axis=1)
    while len(cells := np.flatnonzero(ends[1] - ends[0] > finest)):
        middles = ends[:, cells].mean(axis=0)
        there = table(middles)
        changes = np.abs(there - values[:, cells]).max(axis=2)
        nearer = (changes[0] > changes[1]).astype(int)
        ends[nearer, cells], values[nearer, cells] = middles, there
        ends[:, cells[changes.max(axis=0) < whole[cells] / 4]] = np.nan
    return np.asarray(ends.mean(axis=0))


def _straddle(times: Floats, known: Floats) -> Bools:
    """For each inner time, whether one of `known` lies between its neighbours."""
    return np.searchsorted(known, times[2:]) > np.searchsorted(known, times[:-2], side="right")


def _stands_out(sizes: Floats, of_both_sides: np.ufunc) -> Bools:
    """Against the sizes two places away, since a corner between two samples shows in both."""
    padded = np.concatenate((sizes[2:4], sizes, sizes[-4:-2]))
    return np.asarray(sizes > STANDS_OUT * of_both_sides(padded[:-4], padded[4:]))
