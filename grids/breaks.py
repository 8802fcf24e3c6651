"""Finding the kinks and jumps of many functions at once, however close together they lie.

A fourth difference is tiny on a smooth piece, and changes slowly there. Each stretch in which it stands out
is sampled again more closely, which narrows it, and may part it into several.
"""

from collections.abc import Callable

import numpy as np

from grids.support.columns import Bools, Floats, Ints

# A function with more or narrower features than these allow can be mispriced, unless they are declared.
MAX_BREAKS = 200  # of each function, on average
ZOOM_SAMPLES = 4096  # for all the stretches together, since each call costs as much as that many points
FEWEST_SAMPLES = 129  # in one, which narrows it about 18 times
MAX_ZOOMS = 10
NARROWEST = 3e-12  # of the whole range
STANDS_OUT = 30
AWAY = 6  # samples: so far from a break, the fourth difference no longer sees it
ROUNDING = 1e-14


def breaks_of_each(
    function: Callable[[Floats, Ints], Floats], count: int, low: float, high: float, samples: int, size: float
) -> Floats:
    """[break, function], filled up with NaN. `function(points, numbers)` has values of about `size`.

    Example:
        >>> breaks_of_each(lambda x, n: np.abs(x - n), 3, 0.5, 2.5, 501, 1.0).round(8)
        array([[nan,  1.,  2.]])
    """
    starts, ends, owners = np.full(count, low), np.full(count, high), np.arange(count)
    found_owners, found = [], []
    for zoom in range(MAX_ZOOMS + 1):
        shares = np.linspace(0, 1, samples)
        points = starts[:, None] + (ends - starts)[:, None] * shares
        stretches, firsts, lasts = _runs(_is_rough(function(points, owners[:, None]), size))
        if zoom:  # a kink is soon lost in rounding, and by then its place is known well enough
            is_quiet = np.bincount(stretches, minlength=len(owners)) == 0
            found_owners.append(owners[is_quiet])
            found.append((starts + ends)[is_quiet] / 2)
        starts, ends, owners = points[stretches, firsts], points[stretches, lasts + 4], owners[stretches]
        if len(owners) > MAX_BREAKS * count:
            central = np.argsort(np.abs(starts - (low + high) / 2))[: MAX_BREAKS * count]
            starts, ends, owners = starts[central], ends[central], owners[central]
        widest = (ends - starts).max(initial=0.0) / (NARROWEST * (high - low))
        if widest <= 1:
            break
        samples = max(min(ZOOM_SAMPLES // len(owners), round(10 * widest)), FEWEST_SAMPLES)
    return _by_owner(np.concatenate([*found_owners, owners]), np.hstack([*found, (starts + ends) / 2]), count)


def _is_rough(values: Floats, size: float) -> Bools:
    roughness = np.abs(np.diff(values, 4))
    padded = np.hstack((roughness[:, :1].repeat(AWAY, 1), roughness, roughness[:, -1:].repeat(AWAY, 1)))
    background = np.minimum(padded[:, : -2 * AWAY], padded[:, 2 * AWAY :])
    return roughness > STANDS_OUT * (background + ROUNDING * (np.abs(values[:, 2:-2]) + size))


def _runs(is_rough: Bools) -> tuple[Ints, Ints, Ints]:
    """The line, the first and the last place of each run. Stencils that overlap are of one run."""
    lines, places = np.nonzero(is_rough)
    is_first, is_last = np.ones((2, len(lines)), bool)
    is_first[1:] = is_last[:-1] = (lines[1:] != lines[:-1]) | (places[1:] - places[:-1] > 4)
    return lines[is_first], places[is_first], places[is_last]


def _by_owner(owners: Ints, breaks: Floats, count: int) -> Floats:
    order = np.lexsort((breaks, owners))
    owners = owners[order]
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    table = np.full((ranks.max(initial=-1) + 1, count), np.nan)
    table[ranks, owners] = breaks[order]
    return table
