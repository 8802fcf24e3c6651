"""One figure, such as the value, over the levels of a study."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats

FITTED_LEVELS = 4
NEAR_EXPECTED = 0.25  # an observed order this close to the expected one is taken to be it
SLOWEST_ORDER = 0.4  # below this, extrapolation would magnify noise more than it removes error


@dataclass(frozen=True, slots=True)
class Series:
    """Each array has an entry for each level, and NaN where too little is known.

    `errors` are distances from `reference`, and `changes` from the level before. `order` is fitted
    to the last few levels' largest changes at and near the point, and so is steadier than `orders`.
    Under a norm, `errors` and `changes` are norms, while the other figures are still those at the point.

    `own_errors` are those that this refinement removes, and NaN below rounding. Where only one direction is
    refined they are estimated from the changes, and so leave out the error of the others.
    """

    values: Floats
    errors: Floats
    changes: Floats
    orders: Floats
    extrapolated: Floats
    order: float
    reference: float
    own_errors: Floats

    def order_of_own_errors(self, counts: Floats) -> float:
        """The power of the levels' `counts` of cells or steps by which the last few fall."""
        levels = np.flatnonzero(np.isfinite(self.own_errors))[-FITTED_LEVELS:]
        if len(levels) < 2:
            return math.nan
        return -float(np.polyfit(np.log(counts[levels]), np.log(self.own_errors[levels]), 1)[0])


def richardson(values: Floats, gain: float) -> Floats:
    """Each level with its leading error removed, if a level divides that error by `gain`."""
    return values + np.diff(values, axis=0, prepend=np.nan) / (gain - 1)


def series_of(
    figures: Floats,
    reference: Floats,
    rounding: Floats,
    ratio: float,
    expected: float,
    by_errors: bool,
    norm: Callable[[Floats], Floats] | None = None,
    refines_all: bool = True,
) -> Series:
    """`figures[level]` and `reference` are at the point, then at points nearby or over the `norm`'s range.

    Each level is `ratio` times as fine as the last, and theory promises the order `expected`. A
    level's order comes from the errors, or else from the changes. These need no reference, and lose
    any error that all levels share.
    """

    def digits(sizes: Floats) -> Floats:
        return -np.log(np.where(sizes > rounding, sizes, np.nan)) / math.log(ratio)

    values = figures[:, 0]
    moves = np.diff(figures, axis=0)
    if norm is None:
        errors = np.abs(values - reference[0])
        changes = np.append(np.nan, np.abs(moves[:, 0]))
        # At any one point the leading error may happen to vanish, and the order there is then erratic.
        steady_changes = np.append(np.nan, np.fmax.reduce(np.abs(moves), axis=1))
    else:
        errors = norm(figures[:, 1:] - reference[1:])
        changes = steady_changes = np.append(np.nan, norm(moves[:, 1:]))
    orders = np.diff(digits(errors if by_errors else changes), prepend=np.nan)
    order = _slope(digits(steady_changes)) if np.isfinite(orders).any() else math.nan
    trusted = order if abs(order - expected) > NEAR_EXPECTED else expected
    gain = ratio**trusted if trusted > SLOWEST_ORDER else math.nan
    own_errors = np.where(errors > rounding, errors, np.nan)
    if not refines_all:
        own_errors = np.where(changes > rounding, changes, np.nan)
        if trusted > SLOWEST_ORDER:
            own_errors /= gain - 1  # the sum of the changes still to come
            own_errors[0] = gain * own_errors[1]
    extrapolated = richardson(values, gain)
    return Series(values, errors, changes, orders, extrapolated, order, float(reference[0]), own_errors)


def _slope(digits: Floats) -> float:
    levels = np.flatnonzero(np.isfinite(digits))[-FITTED_LEVELS:]
    return float(np.polyfit(levels, digits[levels], 1)[0]) if len(levels) > 1 else math.nan
