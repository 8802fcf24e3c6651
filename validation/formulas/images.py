"""Brownian motion with drift between absorbing levels, by the method of images.

Everything is in the log spot, and `drift`, `variance` and `interest` are totals over the span. A
missing level is infinite. Terms are added as logarithms, because at a low volatility an image's
weight overflows just as its probability underflows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from grids.support.columns import Bools, Floats, Number

SURELY_HIT = 10.0  # a deviation of this many widths of the corridor leaves e^(−490) of the paths alive


@dataclass(frozen=True, slots=True)
class Corridor:
    floor: float
    ceiling: float

    @property
    def width(self) -> float:
        return self.ceiling - self.floor

    @property
    def levels(self) -> list[float]:
        return [level for level in (self.floor, self.ceiling) if np.isfinite(level)]

    def holds(self, place: Number) -> Bools:
        return np.asarray((self.floor < place) & (place < self.ceiling))

    def surviving_mass(self, start: Floats, drift: float, variance: float, low: float, high: float) -> Floats:
        """The probability of touching no level and ending between `low` and `high`."""
        low, high, deviation = max(low, self.floor), min(high, self.ceiling), np.sqrt(variance)
        mass = np.zeros_like(start)
        if low < high:
            for sign, shift in self._images(start, variance):
                centre = start + shift + drift
                log_mass = _log_normal_mass((low - centre) / deviation, (high - centre) / deviation)
                mass += sign * np.exp(np.minimum(shift * drift / variance + log_mass, 0.0))
        return mass

    def bridge_survival(self, start: Floats, end: Floats, variance: Number) -> Floats:
        """The probability that a path from `start` to `end` touches no level, whatever its drift."""
        chance = np.zeros_like(start + end)
        for sign, shift in self._images(start, float(np.max(variance))):
            chance += sign * np.exp(np.minimum(shift * (end - start - shift / 2) / variance, 0.0))
        return chance

    def touch(self, start: Floats, drift: Number, variance: Number, interest: Number) -> Floats:
        """The value of 1 paid at the first touch of a level."""
        share = np.minimum(1.0, (SURELY_HIT * self.width) ** 2 / variance)
        drift, variance, interest = drift * share, variance * share, interest * share
        value = np.zeros_like(start + variance)
        for level in self.levels:
            side = 1.0 if level == self.ceiling else -1.0
            for lap in self._laps(float(np.max(variance))):
                passage = _first_passage(side * (level - start), lap, side * drift, variance, interest)
                value += passage if lap >= 0 else -passage
        return value

    def _laps(self, variance: float) -> Floats:
        """The multiples of twice the width that a path can travel."""
        if np.isinf(self.width):
            return np.zeros(1)
        most = np.ceil(4.5 * np.sqrt(variance) / self.width)
        return 2 * self.width * np.arange(-most, most + 1)

    def _images(self, start: Floats, variance: float) -> list[tuple[float, Number]]:
        """The sign of each image, and its distance from the start."""
        if variance > (SURELY_HIT * self.width) ** 2:
            return []
        laps, mirror = self._laps(variance), 2 * (self.levels[0] - start)
        mirrored = np.append(laps, laps[-1] + 2 * self.width) if len(laps) > 1 else laps
        return [(1.0, lap) for lap in laps] + [(-1.0, mirror + lap) for lap in mirrored]


def _first_passage(distance: Floats, lap: float, drift: Number, variance: Number, interest: Number) -> Floats:
    """One image's share of a touch `distance` above the start."""
    travel, deviation = np.abs(distance + lap), np.sqrt(variance)
    speed = np.sqrt(drift**2 + 2 * interest * variance + 0j)  # imaginary at some negative rates
    # (drift − speed)/variance, in a form that does not cancel when the variance is small.
    ahead = drift > 0
    decay = np.where(ahead, -2 * interest / np.where(ahead, drift + speed, 1.0), (drift - speed) / variance)
    early = decay * distance + speed * (distance - travel) / variance + log_ndtr((speed - travel) / deviation)
    late = (drift * distance + speed * travel) / variance + log_ndtr(-(speed + travel) / deviation)
    return (np.exp(early) + np.exp(late)).real


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """ln(N(high) − N(low)), taken in the lower tail, where N keeps its digits."""
    near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
    return near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
