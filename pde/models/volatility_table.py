"""A table of local volatilities, read by bilinear interpolation in time and the spot."""

import numpy as np
from numpy.typing import ArrayLike

from grids.support.columns import Floats, Ints, Number
from grids.support.errors import InputError, floats, require, require_paired
from grids.support.labels import axes_of
from pde.equation import Knots

MAX_LINES = 5000  # of either axis
HIGHEST = 10.0  # a table that is mostly above this is most likely in percent


class VolatilityTable:
    """The function behind `LocalVolatility.from_table`."""

    def __init__(self, times: ArrayLike, spots: ArrayLike, vols: ArrayLike) -> None:
        self.times = _axis("times", times)
        self.spots = _axis("spots", spots)
        self.vols = np.asarray(floats("vols", vols))
        shape = len(self.times), len(self.spots)
        message = "vols has shape {}. Give a row for each of {} times and a column for each of {} spots."
        require(self.vols.shape == shape, message, str(self.vols.shape), *shape)
        _require_labels_fit(times, spots, vols)
        for row, column in np.argwhere(~np.isfinite(self.vols) | (self.vols < 0))[:1]:
            where = f"at t = {self.times[row]:g}, spot = {self.spots[column]:g}"
            raise InputError(f"vols has {self.vols[row, column]:g} {where}. Give a finite number, 0 or more.")
        usual = float(np.median(self.vols))
        message = "vols is typically {0:g}, which means {1:g}% a year. For {0:g}%, give {2:g}."
        require(usual <= HIGHEST, message, usual, 100 * usual, usual / 100)
        self.knots = Knots(tuple(self.times.tolist()), tuple(self.spots.tolist()))

    def __call__(self, spot: Floats, t: float) -> Floats:
        return self.at(np.ravel(spot), np.array([t])).reshape(np.shape(spot))

    def __repr__(self) -> str:
        return f"<a table of {len(self.times)} times and {len(self.spots)} spots>"

    def at(self, spots: Floats, times: Floats, shift: Number = 0.0) -> Floats:
        """The volatilities plus `shift`, on [time, spot]."""
        below, above, share = _neighbours(self.spots, spots)
        rows = self.vols[:, below] * (1 - share) + self.vols[:, above] * share + shift
        before, _, share = _neighbours(self.times, times)
        vols: Floats = rows[before]
        vols += share[:, None] * np.diff(rows, axis=0, append=rows[-1:])[before]
        return vols


def _require_labels_fit(times: ArrayLike, spots: ArrayLike, vols: ArrayLike) -> None:
    require_paired("times", times, "vols", vols, axis=0)
    require_paired("spots", spots, "vols", vols, axis=1)
    labels = [axis.tolist() for axis in axes_of(vols)]
    expected = [np.ravel(times).tolist(), np.ravel(spots).tolist()]
    is_transposed = labels != expected and labels == expected[::-1]
    require(not is_transposed, "vols has a row for each spot and a column for each time. Give vols.T.")


def _neighbours(axis: Floats, points: Floats) -> tuple[Ints, Ints, Floats]:
    """For each point: the entries on either side, and its share of the way between them."""
    places = np.interp(points, axis, np.arange(len(axis)))
    below = places.astype(np.int64)
    return below, np.minimum(below + 1, len(axis) - 1), places - below


def _axis(name: str, given: ArrayLike) -> Floats:
    axis = np.asarray(floats(name, given))
    usable = axis.ndim == 1 and 0 < len(axis) <= MAX_LINES
    require(usable, "{} has shape {}. Give a list of 1 to {} numbers.", name, str(axis.shape), MAX_LINES)
    for entry in axis[~np.isfinite(axis) | (axis < 0)][:1]:
        raise InputError(f"{name} has {entry:g}. Give finite numbers, 0 or more.")
    for index in np.flatnonzero(np.diff(axis) <= 0)[:1]:
        raise InputError(f"{name} has {axis[index + 1]:g} after {axis[index]:g}. They must rise.")
    return axis
