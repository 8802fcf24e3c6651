"""Finding where a user's function has a kink or a jump, from its values at many points at once.

Every mesh would step over such a point in the same way, so refinement alone would not reveal it.
"""

import math
from collections.abc import Callable

import numpy as np

from grids.support.columns import Floats

# A function with more or narrower features than these allow can be mispriced, unless they are declared.
MAX_BREAKS = 40  # in space
MAX_FOUND = 2000  # in time
SAMPLES = 4096
CLOSE_SAMPLES = 48_001  # of a second search, for spikes
AWAY = 6  # samples: so far from a break, a fourth difference no longer sees it
LOOKS_AGAIN = 3  # around each break, for others beside it
SAMPLES_AGAIN = 257
MAX_BESIDE = 8  # more than this in one closer look are the function's own rounding
SAME_BREAK = 1e-7  # relatively
ZOOMS = 9  # each narrows the place of a break 32 times
NARROWEST = 1e-8  # of the whole range: a rise within less is a jump
NEAREST_KINK = 1e-5  # of the whole range: one that is closer to the start, or to a known one, is left out
ROUNDED_VARIANCE = 1e-6  # of the whole: a formula may lose this much to cancellation or to single precision
# These decide when a rise is uneven enough to split. A wrong one costs time.
STEEPEST = 6  # times a piece's mean slope
NEGLIGIBLE = 1e-4  # of the whole rise


def find_breaks(
    function: Callable[[Floats], Floats], low: float, high: float, closely: bool = False, noise: float = 1e-13
) -> tuple[float, ...]:
    """The kinks and jumps between `low` and `high`, both above zero.

    A spike is found if it spans 1/4,000 of that range in the logarithm, or `closely` 1/48,000. Roughness
    below `noise`, as a share of the function's largest value, is taken for rounding.

    Example:
        >>> spread = lambda spot: np.clip(spot - 107, 0, 0.01)
        >>> np.round(find_breaks(spread, 1, 10_000), 6)
        array([107.  , 107.01])
    """
    found: list[float] = []
    # The wider samples are still needed: to them a narrow, smooth bump is a break, as it is to a mesh.
    for samples in (4001, CLOSE_SAMPLES) if closely else (4001,):
        points = low * np.exp(np.arange(samples) * (np.log(high / low) / (samples - 1)))
        values = function(points)
        rounding = noise * np.abs(values).max()
        known = np.array(found)
        for first, last in _rough_stretches(points, values, rounding):
            if not ((points[first] <= known) & (known <= points[last])).any():
                found += _breaks_in(function, points, first, last, rounding, LOOKS_AGAIN)
    distinct: list[float] = []
    for spot in found:
        if all(abs(spot / other - 1) > SAME_BREAK for other in distinct):
            distinct.append(spot)
    return tuple(sorted(distinct[:MAX_BREAKS]))


def _rough_stretches(points: Floats, values: Floats, rounding: float) -> list[tuple[int, int]]:
    """The first and the last sample of each, the roughest first."""
    # A fourth difference is tiny on a smooth piece, and changes slowly there.
    roughness = np.abs(np.diff(values, 4))
    (rough,) = np.nonzero(roughness > rounding)
    sides = (roughness[np.clip(rough + away, 0, len(roughness) - 1)] for away in (-AWAY, AWAY))
    background = np.minimum(*sides) + 1e-13 * np.abs(values[rough + 2])
    # The points themselves are rounded, which shows where a small value has a steep slope.
    slopes = np.abs(values[rough + 4] - values[rough]) / (points[rough + 4] - points[rough])
    peaks = rough[roughness[rough] > 30 * background + 1e-14 * slopes * points[rough]]
    runs = np.split(peaks, np.flatnonzero(np.diff(peaks) > 4) + 1) if len(peaks) else []
    runs = sorted(runs, key=lambda run: -roughness[run].max())[:MAX_BREAKS]
    return [(run[0], run[-1] + 4) for run in runs]


def _breaks_in(
    function: Callable[[Floats], Floats], points: Floats, first: int, last: int, rounding: float, looks: int
) -> list[float]:
    """A closer look may part a rough stretch into several, or show one that it hid."""
    if looks:
        around = points[max(first - AWAY, 0)], points[min(last + AWAY, len(points) - 1)]
        closer = np.linspace(*around, SAMPLES_AGAIN)
        stretches = _rough_stretches(closer, function(closer), rounding)
        if 0 < len(stretches) <= MAX_BESIDE:
            return [
                spot
                for each in stretches
                for spot in _breaks_in(function, closer, *each, rounding, looks - 1)
            ]
    return [_zoom(function, points[first], points[last])]


def jumps_between(
    function: Callable[[Floats], Floats], points: Floats, values: Floats, known: list[float]
) -> list[float]:
    """The jumps between the rising `points`, at which the function is `values`, besides those `known`."""
    changes = np.abs(np.diff(values))
    stands_out = changes[1:-1] > 8 * (changes[:-2] + changes[2:]) + 1e-10 * np.abs(values[1:-2]) + 1e-300
    cells = np.setdiff1d(1 + np.flatnonzero(stands_out), np.searchsorted(points, known) - 1)
    cells = cells[changes[cells] > 1e-9 * np.median(np.abs(values))][:MAX_BREAKS]
    found = [_zoom(function, points[cell - 1], points[cell + 2]) for cell in cells.tolist()]
    return [spot for spot in found if not np.isclose(spot, known, rtol=1e-7, atol=0).any()]


def _zoom(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    for _ in range(ZOOMS):
        points = np.linspace(low, high, 65)
        sharpest = int(np.abs(np.diff(function(points), 2)).argmax())
        low, high = points[sharpest], points[sharpest + 2]
    return float(low + high) / 2


def slopes_at(function: Callable[[float], float], point: float, value: float) -> tuple[float, float]:
    """Slope and curvature at a positive `point`, where the function is `value`.

    At a kink the slope is the mean of the two sides and the curvature NaN. At a jump both are NaN.
    """
    size = point + abs(value)

    def differences(share: float) -> tuple[float, float]:
        up, down = function(point * (1 + share)), function(point * (1 - share))
        return (up - down) / (2 * share * point), up - 2 * value + down

    slope, bend = differences(1e-6)
    if abs(bend) > 1e-9 * size:
        return slope if abs(slope) < 2 * abs(differences(4e-6)[0]) + 1e-6 else math.nan, math.nan
    bend = differences(1e-4)[1]  # wide enough to rise above rounding
    return slope, bend / (1e-4 * point) ** 2 if 1e-13 * size < abs(bend) < 1e-6 * size else 0.0


def even_pieces(rising: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """More `edges`, so that between two of them the function rises fairly evenly, or else just jumps."""
    narrowest, least = NARROWEST * (edges[-1] - edges[0]), NEGLIGIBLE * np.ptp(rising(edges))
    found, pieces = edges.tolist(), list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
    while pieces and len(found) <= len(edges) + MAX_FOUND:
        start, end = pieces.pop()
        rises = np.diff(rising(np.linspace(start, end, SAMPLES + 1)))
        if end - start > narrowest and rises.max() > STEEPEST * rises.mean() and rises.sum() > least:
            corner = _furthest_from_chord(rising, start, end, narrowest / 3)
            found.append(corner)
            pieces += [(start, corner), (corner, end)]
    return np.sort(found)


def kinks_besides(function: Callable[[Floats], Floats], edges: Floats) -> list[float]:
    """The kinks that are not yet among the `edges`, which rise from 0."""
    nearest = NEAREST_KINK * edges[-1]
    kinks = find_breaks(function, nearest, edges[-1], noise=ROUNDED_VARIANCE)
    return [kink for kink in kinks if np.abs(edges - kink).min() > nearest]


def _furthest_from_chord(function: Callable[[Floats], Floats], start: float, end: float, gap: float) -> float:
    slope = np.diff(function(np.array([start, end])))[0] / (end - start)
    low, high, level = start + gap, end - gap, function(np.array([start]))[0]
    for _ in range(3):
        points = np.linspace(low, high, SAMPLES + 1)
        best = int(np.abs(function(points) - level - slope * (points - start)).argmax())
        low, high = points[max(best - 1, 0)], points[min(best + 1, SAMPLES)]
    return float(points[best])


def jump_between(table: Callable[[Floats], Floats], start: float, end: float) -> float | None:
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


def find_jumps(table: Callable[[Floats], Floats], points: Floats, values: Floats) -> tuple[float, ...]:
    """The largest jumps of `table(points)[line, point]`, whose `values` are given."""
    changes = (np.abs(np.diff(values)) / (values[:, 1:] + values[:, :-1] + 1e-300)).max(axis=0)
    bends = np.abs(2 * changes[1:-1] - changes[2:] - changes[:-2])
    beside = np.maximum(changes[2:], changes[:-2])
    cells = 1 + np.flatnonzero((changes[1:-1] > 1.5 * beside) & (bends > 1e-5))
    cells = cells[np.argsort(-changes[cells])[:MAX_BREAKS]]
    jumps = (jump_between(lambda at: table(at).T, points[cell], points[cell + 1]) for cell in cells)
    return tuple(sorted(jump for jump in jumps if jump is not None))
