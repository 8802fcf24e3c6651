"""How the time steps are shared out. After an eventful date they restart, and are short at first."""

import math
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Number
from pde.meshing.outline import Outline

MIN_STEPS = 2  # between two dates


class Grading(NamedTuple):
    """Equal steps in s, from 0 to 1, cover the share (sinh(stretch·s)/sinh(stretch))^power of a period.

    A power resolves a start that is singular, and a stretch makes the later steps grow geometrically.
    """

    power: float = 1.0
    stretch: float = 1e-6

    def share(self, s: Number) -> Number:
        return (np.sinh(self.stretch * s) / math.sinh(self.stretch)) ** self.power

    def inverse(self, share: float) -> float:
        return math.asinh(max(share, 0.0) ** (1 / self.power) * math.sinh(self.stretch)) / self.stretch


class Period(NamedTuple):
    """From one eventful date back to the next. The rates may change within it, which starts an interval."""

    latest: float
    length: float
    grading: Grading

    def position(self, time: float) -> float:
        return self.grading.inverse((self.latest - time) / self.length)


def periods_of(outline: Outline, gradings: list[Grading]) -> list[Period]:
    """For each interval, the period that holds it. `gradings` has one for each period."""
    periods = []
    restarts = outline.restarts
    for first, last, grading in zip(restarts, restarts[1:], gradings, strict=False):
        period = Period(outline.times[first], outline.times[first] - outline.times[last], grading)
        periods += [period] * (last - first)
    return periods


def shares_of(outline: Outline, periods: list[Period]) -> Floats:
    """For each interval, its share of the steps of its period."""
    ends = zip(periods, outline.times, outline.times[1:], strict=False)
    return np.array([period.position(earlier) - period.position(later) for period, later, earlier in ends])


def steps_by_interval(outline: Outline, total: float, gradings: list[Grading]) -> tuple[int, ...]:
    """A short period gets more than its share, since each must resolve what its date has left."""
    by_period = np.maximum(total * (outline.periods / outline.expiry) ** 0.75, MIN_STEPS)
    counts = np.repeat(by_period, np.diff(outline.restarts)) * shares_of(
        outline, periods_of(outline, gradings)
    )
    return tuple(max(1, round(count)) for count in counts.tolist())
