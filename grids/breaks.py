"""The search of a user's function for kinks, jumps and narrow bends, from its values at many points at once.

Every mesh would step over such a place in the same way, so refinement alone would not reveal it. A fourth
difference is tiny on a smooth piece, and changes slowly there. Each stretch in which it stands out is sampled
again more closely, which narrows it, and may part it into several. One call serves all the stretches.

A function that takes one point a call, as one of time may, is searched by `grids.profiles`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.support.columns import Bools, Floats, Ints

# From points, and the number of the function that is meant at each, to [point] or [line, point].
Functions: TypeAlias = Callable[[Floats, Ints], Floats]

# A spike that falls between two samples is missed, unless it is declared.
SAMPLES = 4001
CLOSE_SAMPLES = 48_001
FEW_BREAKS = 40  # as many as a mesh can put on its nodes
CROWD = 200  # more than this in one function may be its own rounding

# As shares of the function's size.
ROUNDING = 1e-11  # a break that shows less costs nothing
SINGLE_PRECISION = 1e-6  # a formula may lose this much, also to cancellation
LOUD = 1e-5  # this is rough even if its neighbours are too, as among many close breaks

FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
STANDS_OUT = 30  # times the roughness beside it
# Samples that are so far from a break that the fourth difference no longer sees it. Each side gives two,
# since that of a smooth function may vanish at one.
BESIDE = np.array([[-5], [-4], [4], [5]])
JOINED = 12  # samples: a faint break could hide between two that are closer
ZOOM_SAMPLES = 2048  # for all the stretches together, since a call costs as much as that many points
FEWEST_PARTS = 16  # of a cell
MAX_ZOOMS = 12
NARROWEST = 1e-14  # a cell, as a share of its distance from zero
NARROWEST_BEND = 1e-6  # likewise
BEND_POINTS = 7


class Found(NamedTuple):
    """The breaks of each function in turn, rising."""

    owners: Ints
    places: Floats
    spans: Floats  # [break, 2]: the ends of the last stretch in which it stood out
    jumps: Floats  # as shares of the size; 0 at a kink
    is_sharp: Bools  # if not, it is a bend that a closer look showed to be smooth
    is_complete: bool

    def with_bends_outlined(self) -> Floats:
        """The places, and a few more across each narrow bend, so that the coarsest mesh has cells in it."""
        starts, ends = self.spans.T
        is_bend = ends - starts > NARROWEST_BEND * np.abs(self.places)
        if not 0 < np.count_nonzero(is_bend) <= FEW_BREAKS // BEND_POINTS:
            return self.places
        return np.union1d(self.places[~is_bend], np.linspace(starts[is_bend], ends[is_bend], BEND_POINTS))

    def by_owner(self, count: int) -> Floats:
        """[break, function], filled up with NaN."""
        ranks = np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        table = np.full((ranks.max(initial=-1) + 1, count), np.nan)
        table[ranks, self.owners] = self.places
        return table


def find_breaks(
    function: Callable[[Floats], Floats],
    low: float,
    high: float,
    samples: int = SAMPLES,
    most: int = FEW_BREAKS,
    noise: float = ROUNDING,
) -> Found:
    """Those of one function, from `samples` that are even in the logarithm.

    Example:
        >>> spread = lambda spot: np.clip(spot - 107, 0, 0.01)
        >>> find_breaks(spread, 1, 10_000).places.round(6)
        array([107.  , 107.01])
    """
    points = np.linspace(0.0, np.log(high / low), samples)
    np.exp(points, out=points)
    points *= low
    return search(lambda at, _: function(at), points[None], most=most, noise=noise)


def find_jumps(lines: Callable[[Floats], Floats], points: Floats, values: Floats | None = None) -> Floats:
    """Where any of the `lines(points)[line, point]` jumps. Their `values` may be known already."""
    found = search(lambda at, _: lines(at), points[None], values, noise=SINGLE_PRECISION)
    return found.places[found.jumps > SINGLE_PRECISION]


def search(
    functions: Functions,
    points: Floats,
    values: Floats | None = None,
    size: float | None = None,
    most: int = FEW_BREAKS,
    noise: float = ROUNDING,
) -> Found:
    """The breaks of each function among its own rising, smoothly spaced `points[function, point]`.

    The functions' values are of about `size`, by default the largest on each line. Roughness below the share
    `noise` of that is taken for rounding. On average each function gets its `most` prominent breaks.

    Example:
        >>> points = np.tile(np.linspace(0.5, 2.5, 501), (3, 1))
        >>> search(lambda x, n: np.abs(x - n), points).by_owner(3).round(8)
        array([[nan,  1.,  2.]])
    """
    count, samples = points.shape
    owners = np.arange(count).repeat(samples) if count > 1 else np.zeros(samples, np.int64)
    if values is None:
        values = functions(points.ravel(), owners)
    values = values.reshape(-1, points.size)
    sizes = np.full(len(values), size) if size else np.abs(values).max(axis=1) + 1e-300
    first = _Look(points.ravel(), values, sizes, owners, np.arange(count))
    if noise < SINGLE_PRECISION:
        found = _narrowed(functions, first, noise, CROWD * count, gives_up=True)
        if found.is_complete and len(found.places) <= most * count:
            return found
    return _narrowed(functions, first, max(noise, SINGLE_PRECISION), most * count, gives_up=False)


class _Stretches(NamedTuple):
    firsts: Ints  # samples of a look, like the lasts
    lasts: Ints
    peaks: Floats  # of the roughness
    is_complete: bool

    def only(self, chosen: Bools | Ints) -> "_Stretches":
        return _Stretches(self.firsts[chosen], self.lasts[chosen], self.peaks[chosen], self.is_complete)


class _Look(NamedTuple):
    """Samples along several stretches, one after another."""

    points: Floats
    values: Floats  # [line, point]
    sizes: Floats  # of each line
    stretch: Ints  # of each point
    owners: Ints  # of each stretch

    def rough(self, noise: float, most: int) -> _Stretches:
        differences = np.correlate(self.values.ravel(), FOURTH_DIFFERENCE, "same")
        roughness = np.abs(differences, out=differences).reshape(self.values.shape)[:, 2:-2]
        lines, at = np.divmod(np.flatnonzero(roughness > noise * self.sizes[:, None]), roughness.shape[1])
        if len(at) == 0:
            return _Stretches(at, at, np.empty(0), True)
        there = (at + BESIDE) % roughness.shape[1]
        is_own = (there == at + BESIDE) & (self.stretch[there + 4 * (BESIDE > 0)] == self.stretch[at])
        beside = np.where(is_own, roughness[lines, there], np.inf)
        background = beside.reshape(2, 2, -1).max(axis=1).min(axis=0)
        own, start, end = roughness[lines, at], self.values[lines, at], self.values[lines, at + 4]
        # The points themselves are rounded, which shows where a small value has a steep slope.
        span = np.abs(self.points[at + 4] - self.points[at])
        shifted = NARROWEST * np.abs((end - start) * self.points[at])
        is_real = (own - noise * np.abs(start)) * span > shifted
        is_real &= self.stretch[at] == self.stretch[at + 4]
        stands_out = is_real & (own > STANDS_OUT * background)
        is_rough = stands_out | (is_real & (own > LOUD * (self.sizes[lines] + np.abs(start))))
        is_complete = int(is_rough.sum()) <= max(JOINED * most, SAMPLES) * len(self.values)
        chosen = np.flatnonzero(is_rough if is_complete else stands_out)
        chosen = chosen[np.argsort(at[chosen], kind="stable")]
        return self._runs(at[chosen], own[chosen] / self.sizes[lines[chosen]], is_complete)

    def _runs(self, at: Ints, roughness: Floats, is_complete: bool) -> _Stretches:
        is_first, is_last = np.ones((2, len(at)), bool)
        is_apart = (at[1:] - at[:-1] > JOINED) | (self.stretch[at[1:]] != self.stretch[at[:-1]])
        is_first[1:] = is_last[:-1] = is_apart
        peaks = np.maximum.reduceat(roughness, np.flatnonzero(is_first))
        return _Stretches(at[is_first], at[is_last] + 4, peaks, is_complete)

    def with_bumps(self, rough: _Stretches, noise: float, most: int) -> _Stretches:
        """To wider samples a narrow, smooth bump is a break, as it is to a mesh."""
        stride = len(self.points) // len(self.owners) // (SAMPLES - 1)
        if stride < 2:
            return rough
        wider = self._replace(
            points=self.points[::stride], values=self.values[:, ::stride], stretch=self.stretch[::stride]
        )
        bumps = wider.rough(noise, most)
        bumps = bumps._replace(firsts=stride * bumps.firsts, lasts=stride * bumps.lasts)
        is_new = np.searchsorted(rough.lasts, bumps.firsts) == np.searchsorted(rough.firsts, bumps.lasts)
        bumps = bumps.only(is_new)
        return rough._replace(
            firsts=np.append(rough.firsts, bumps.firsts),
            lasts=np.append(rough.lasts, bumps.lasts),
            peaks=np.append(rough.peaks, bumps.peaks),
        )

    def closer(self, functions: Functions, rough: _Stretches) -> "_Look":
        cells = rough.lasts - rough.firsts
        counts = cells * max(ZOOM_SAMPLES // int(cells.sum()), FEWEST_PARTS) + 1
        stretch = np.arange(len(cells)).repeat(counts)
        ranks = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
        starts, ends = self.points[rough.firsts], self.points[rough.lasts]
        points = starts[stretch] + ranks * ((ends - starts) / (counts - 1))[stretch]
        owners = self.owners[self.stretch[rough.firsts]]
        values = functions(points, owners[stretch]).reshape(-1, len(points))
        return _Look(points, values, self.sizes, stretch, owners)

    def sharpest(self) -> tuple[Floats, Floats]:
        """Where each stretch has its largest second difference, and how large that is."""
        bends = (np.abs(np.diff(self.values, 2)) / self.sizes[:, None]).max(axis=0)
        stretch, numbers = self.stretch[:-2], np.arange(len(self.owners))
        bends[stretch != self.stretch[2:]] = -1.0
        peaks = np.maximum.reduceat(bends, np.searchsorted(stretch, numbers))
        (at,) = np.nonzero(bends == peaks[stretch])
        return self.points[1 + at[np.searchsorted(stretch[at], numbers)]], peaks

    def spans(self) -> Floats:
        """[stretch, 2]: its first point and its last."""
        firsts = np.searchsorted(self.stretch, np.arange(len(self.owners) + 1))
        return np.stack((self.points[firsts[:-1]], self.points[firsts[1:] - 1]), axis=1)


def _narrowed(functions: Functions, look: _Look, noise: float, most: int, gives_up: bool) -> Found:
    middle = look.points[len(look.points) // len(look.owners) // 2]
    rough = look.with_bumps(look.rough(noise, most), noise, most)
    columns = [(look.owners[:0], np.empty(0), np.empty((0, 2)), np.empty(0), np.empty(0, bool))]
    is_complete, room = True, most
    for zoom in range(MAX_ZOOMS):
        is_complete &= rough.is_complete and len(rough.firsts) <= room
        if len(rough.firsts) > room:
            # Of equal breaks, as in a staircase, those in the middle matter most.
            distances = np.abs(look.points[rough.firsts] - middle).argsort().argsort()
            rough = rough.only(np.argsort((1 + distances) / rough.peaks)[:room])
        if len(rough.firsts) == 0 or (gives_up and not is_complete):
            break
        look = look.closer(functions, rough)
        spans = look.spans()
        spacings = (spans[:, 1] - spans[:, 0]) / np.bincount(look.stretch)
        is_narrowest = (spacings <= NARROWEST * np.abs(spans[:, 0])) | (zoom == MAX_ZOOMS - 1)
        rough = look.rough(noise, most)
        rough = rough.only(~is_narrowest[look.stretch[rough.firsts]])
        # A kink is soon lost in rounding, and by then its place is known well enough.
        is_done = np.bincount(look.stretch[rough.firsts], minlength=len(look.owners)) == 0
        if is_done.any():
            places, bends = look.sharpest()
            found = (look.owners, places, spans, bends * is_narrowest, np.full(len(places), zoom > 0))
            columns.append(tuple(each[is_done] for each in found))
            room -= int(is_done.sum())
    owners, places, spans, jumps, is_sharp = map(np.concatenate, zip(*columns, strict=True))
    order = np.lexsort((places, owners))
    return Found(owners[order], places[order], spans[order], jumps[order], is_sharp[order], is_complete)
