"""The best figures and their errors, from the levels of a two-dimensional plan."""

from typing import NamedTuple, Protocol

import numpy as np

from pde.refinement import (
    GREEK_SAFETY,
    NOISE,
    SPOT,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
    extrapolate,
)

# Under a free boundary the error is taken from the last change in the extrapolants, the change before it, and
# the last correction. Smaller multiples cost accuracy, and larger ones time; benchmarks/two_factor.py
# measures both.
LAST_CHANGE = 1.2
EARLIER_CHANGE = 0.3
CORRECTION = 0.05


class Estimator(Protocol):
    @property
    def first_level(self) -> int:
        """The first at which it gives an estimate."""

    @property
    def doubling(self) -> int:
        """How many levels it takes to double the steps. Extrapolation is between levels that far apart."""

    def estimate(self, levels: list[PointValues]) -> Estimate | None: ...


class SmoothEstimator(NamedTuple):
    """For levels with twice the steps and, as space is of fourth order, √2 times the nodes each way.

    The errors in the three directions fall at slightly different rates, and may cancel at one level.
    A `safety` above 1 is for a singular value, whose extrapolants settle slowly. A Greek's error is never
    less than `greek_share` of that one level down, lest its last two extrapolants agree by accident.
    `value_share` does the same for the value.
    """

    safety: float = 1.0
    greek_share: float = 0.0
    value_share: float = 0.0
    first_level: int = 2
    doubling: int = 1

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        estimate = ErrorEstimator(smooth=False).estimate(levels)
        if estimate and self.greek_share and (before := ErrorEstimator().estimate(levels[:-1])):
            greeks = estimate.errors[Figure.DELTA :]
            np.maximum(greeks, self.greek_share * before.errors[Figure.DELTA :], out=greeks)
            value = estimate.errors[Figure.VALUE]
            np.maximum(value, self.value_share * before.errors[Figure.VALUE], out=value)
        return estimate and Estimate(estimate.figures, self.safety * estimate.errors)


class FreeBoundaryEstimator(NamedTuple):
    """For levels with √2 times the steps and the nodes each way.

    A free boundary falls anywhere between two nodes, which adds an error of second order but of either
    sign. Extrapolating from two levels back, not one, magnifies that less. The errors in time and in the
    state can also cancel, so the value's is never taken as less than `least`, which halves with each level.
    Where the order may be as low as one, it is also at least `change_share` of the last doubling's change.
    """

    least: float = 0.0
    safety: float = 1.0
    first_level: int = 4
    doubling: int = 2
    change_share: float = 0.0

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        if len(levels) <= self.first_level:
            return None
        solved = np.array(levels[-5:])[:, :, :NOISE]
        extrapolants = solved[2:] + (solved[2:] - solved[:-2]) / 3
        earlier, last = np.abs(np.diff(extrapolants, axis=0)).max(axis=2)
        errors = np.maximum(LAST_CHANGE * last, EARLIER_CHANGE * earlier)
        errors += CORRECTION * np.abs(extrapolants[-1] - solved[-1])[:, SPOT]
        errors *= self.safety
        errors = np.maximum(errors, self.change_share * np.abs(solved[-1] - solved[-3]).max(axis=1))
        errors[Figure.DELTA :] *= GREEK_SAFETY
        least = self.least / 2 ** (len(levels) - 1 - self.first_level)
        errors[Figure.VALUE] = np.maximum(errors[Figure.VALUE], least)
        errors = np.nan_to_num(errors + levels[-1][:, NOISE], nan=np.inf)
        return Estimate(extrapolate(levels[-3], levels[-1]), errors)
