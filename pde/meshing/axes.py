"""What places any equation's meshes: an axis with concentration points, and the spot's mean path."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grids.space import SpaceMesh
from grids.support.columns import Floats
from pde.equation import Dynamics
from pde.meshing.outline import Outline

PATH_TIMES = np.linspace(0, 1, 17) ** 2  # shares of the life at which the mean path is looked at
LEAST_AFTER_DIVIDENDS = 0.05  # the share of the spot below which the value is taken as straight


class Concentration(NamedTuple):
    """Nodes are closest within `width` of `centre`, and thin out geometrically beyond."""

    centre: float
    width: float
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class Axis:
    low: float
    high: float
    concentrations: tuple[Concentration, ...]

    def mesh(self, *required: float) -> SpaceMesh:
        ends = np.array([self.low, *required, self.high])
        return SpaceMesh(ends[:, None], np.array(self.concentrations)[..., None])

    def length(self) -> float:
        """How many cells it needs, in units that the layout chooses."""
        return float(self.mesh().length()[0])

    def evened(self) -> "Axis":
        """A concentration far wider than the axis is none."""
        return replace(self, concentrations=(Concentration(self.low, 1e4 * (self.high - self.low)),))

    def adding(self, *concentrations: Concentration) -> "Axis":
        inside = (each for each in concentrations if self.low <= each.centre <= self.high)
        return replace(self, concentrations=(*self.concentrations, *inside))


class Resolution(NamedTuple):
    """Level 0: the cells and the columns for each unit of an `Axis.length`, the steps, and their grading."""

    cells: float
    columns: float
    steps: float
    power: float


def mean_path(outline: Outline, dynamics: Dynamics, distance: float = 0.0) -> tuple[Floats, Floats]:
    """Times, and the spots of the path without noise, moved this `distance` in the log spot."""
    jumps = outline.spot_jumps
    times = outline.expiry * PATH_TIMES
    if jumps:
        times = np.union1d(times, [time for time, _ in jumps])
    free = outline.spot * np.exp(dynamics.noiseless_growth(times) + distance)
    spots = free
    for time, jump in jumps:
        at = np.searchsorted(times, time)
        share = max(jump.at(spots[at]), LEAST_AFTER_DIVIDENDS * free[at]) / spots[at]
        spots = np.where(times >= time, share * spots, spots)
    return times, spots


def short_of_barriers(outline: Outline, probes: Floats) -> Floats:
    """The probes, with those that head for a live barrier at most halfway to it."""
    for barrier in outline.live_barriers(-1, len(outline.problem.layers) - 1):
        halfway = abs(math.log(barrier.level / outline.spot)) / 2
        towards = barrier.side * probes[0] > 0
        probes[0, towards] *= min(1.0, halfway / np.abs(probes[0]).max())
    return probes
