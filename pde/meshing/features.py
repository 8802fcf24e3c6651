"""Searching an equation's fields for what a mesh would step over: breaks in space, and changes in time.

Every level would miss such a feature in the same way, so refinement alone would not reveal it. Those in
space are put on nodes, and those in time become dates.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from grids.breaks import CLOSE_SAMPLES, SAMPLES, search
from grids.fields import Domain, Field
from grids.support.columns import Floats, Ints
from pde.equation import Breaks
from pde.meshing.dates import Watcher, distinct, subdued

SAME_PLACE = 1e-8  # of the domain
VAST = 1e12  # a larger value, such as that of a ceiling which is as good as absent, sets no scale
PLACES = 128  # spread evenly, at which the functions are watched; their means over bands are kept
BAND = 32  # places. One more band lies around the points, which a wide domain would leave unwatched.
NEARBY = np.geomspace(1e-4, 1 / PLACES, BAND // 2)  # of the domain
SHUFFLE = 49  # prime to PLACES and BAND, so that places (n, SHUFFLE·n) cover a plane evenly
SEARCH_SHARES = (0.011, 0.023, 0.491, 0.513, 0.977, 0.989)  # of the life, at which space is searched
MAX_PERIODS = 8  # between two jumps in time, which those shares miss and which are searched too
SEARCH_LINES = (np.arange(5) + 0.43) / 5  # shares of the other axis. Two more lines pass near the points.


def watched_places(domain: Domain, points: Floats) -> list[Floats]:
    """Their coordinates on each axis. `points` is [axis, point]."""
    places = []
    for axis, (low, high) in enumerate(domain):
        order = np.arange(PLACES) * SHUFFLE**axis
        even = low + (high - low) * (order % PLACES + 0.5) / PLACES
        nearby = np.median(points[axis]) + (high - low) * np.append(-NEARBY, NEARBY)[order[:BAND] % BAND]
        places.append(np.append(even, np.clip(nearby, low, high)))
    return places


def watcher(field: Field, places: list[Floats], typical: float | None = None) -> Watcher:
    """It gives a few of the field's means, on [time, mean]. A bound comes with the `typical` size of u."""

    def means(times: Floats) -> Floats:
        table = field(times, *places)
        if typical is not None:
            table = subdued(table, typical)
        return np.asarray(table.reshape(len(times), len(places[0]) // BAND or 1, -1).mean(axis=2))

    return means if places else lambda times: field(times)[:, None]


def glance(field: Field, places: list[Floats], typical: float | None = None) -> Watcher:
    """A `watcher` of one place in each band."""
    return watcher(field, [each[BAND // 2 :: BAND] for each in places], typical)


def search_times(restarts: list[float]) -> list[float]:
    """They come in pairs, since a break must show twice. The `restarts` fall from expiry to 0."""
    times = [share * restarts[0] for share in SEARCH_SHARES]
    missed = [
        (end - start, start) for end, start in pairwise(restarts) if sum(start < t < end for t in times) < 2
    ]
    longest = sorted(missed, reverse=True)[:MAX_PERIODS]
    return times + [start + share * length for length, start in longest for share in (0.491, 0.513)]


def lasting_breaks(
    field: Field, domain: Domain, points: Floats, axis: int, times: list[float]
) -> list[float]:
    """Those that stay put for a while, and lie along the other axis. No others can be kept on nodes."""
    if not callable(field.given):
        return []
    lines: list[tuple[float, ...]] = [()]
    if len(domain) == 2:
        low, high = domain[1 - axis]
        nearby = np.clip(np.median(points[1 - axis]) + (high - low) * np.array([-0.003, 0.004]), low, high)
        lines = [(other,) for other in (*(low + (high - low) * SEARCH_LINES), *nearby)]
        if field.never_reads(axis, domain):
            return []
        if field.never_reads(1 - axis, domain):
            lines = lines[:1]
    if field.is_steady:
        times = times[:1]

    def along(time: float, line: tuple[float, ...], places: Floats) -> Floats:
        coordinates = [np.array(other) for other in line]
        coordinates.insert(axis, places)
        return np.asarray(field(np.array([time]), *coordinates)[0])

    ends = domain[axis]
    samples = CLOSE_SAMPLES if len(domain) == len(times) == 1 else SAMPLES
    found = [
        [x for line in lines for x in _breaks_of(partial(along, t, line), *ends, samples)] for t in times
    ]
    gap = SAME_PLACE * (ends[1] - ends[0])
    if len(lines) > 1:
        found = [distinct(_repeated(places, gap), gap) for places in found]
    return found[0] if len(found) == 1 else _repeated([x for places in found for x in places], gap)


def merged(ends: tuple[float, float], jumps: list[float], others: Iterable[float]) -> Breaks:
    low, high = ends
    inside = [place for place in (*jumps, *others) if low < place < high]
    places = distinct([low, high, *inside], SAME_PLACE * (high - low))[1:-1]
    return Breaks(tuple(places), tuple(place for place in places if place in jumps))


def _repeated(places: list[float], gap: float) -> list[float]:
    return [place for before, place in pairwise(sorted(places)) if place - before < gap]


def _breaks_of(function: Callable[[Floats], Floats], low: float, high: float, samples: int) -> list[float]:
    # asinh keeps the breaks and tames a vast ceiling. On too small a scale it would add a bend of its own,
    # as in the tail of a bell.
    sizes = np.sort(np.abs(function(np.linspace(low, high, PLACES + 2)[1:-1])))
    sizes = sizes[(sizes > 0) & (sizes < VAST)]
    scale = max(sizes[len(sizes) // 4], sizes[-1] / 1000) if len(sizes) else 1.0

    def tamed(points: Floats, _: Ints) -> Floats:
        return np.asarray(np.arcsinh(function(np.minimum(points, high)) / scale))

    found = search(tamed, np.linspace(low, high, samples)[None])
    return list(found.places[found.is_sharp].tolist())
