"""What places any equation's meshes: an axis with concentration points, and the spot's mean path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grids.space import SpaceMesh
from grids.support.columns import Floats
from pde.equation import Dynamics
from pde.meshing.outline import Outline

USUAL_NODES = 40
PATH_TIMES = np.linspace(0, 1, 17) ** 2  # shares of the life at which the mean path is looked at
LEAST_AFTER_DIVIDENDS = 0.05  # the share of the spot below which the value is taken as straight


class Concentration(NamedTuple):
    """Nodes are closest within `width` of `centre`, and thin out geometrically beyond."""

    centre: float
    width: float
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class Axis:
    """
    Attributes:
        singular: Concentrations at which the value rises like a small power of the distance. Their cells must
            shrink faster than the rest, so their widths are those for `USUAL_NODES`.
        straddled: A singular place that must lie midway between two nodes.
    """

    low: float
    high: float
    concentrations: tuple[Concentration, ...]
    singular: tuple[Concentration, ...] = ()
    straddled: float | None = None

    def mesh(self, required: Sequence[float] = (), nodes: int = USUAL_NODES) -> SpaceMesh:
        narrowing = (USUAL_NODES / min(nodes, 10 * USUAL_NODES)) ** 3
        singular = (each._replace(width=narrowing * each.width) for each in self.singular)
        ends = np.array([self.low, *required, self.high])
        return SpaceMesh(ends[:, None], np.array([*self.concentrations, *singular])[..., None])

    def nodes(self, count: int, coarsest: int, required: Sequence[float] = ()) -> tuple[Floats, list[int]]:
        """`count` nodes, and the index of each `required` place. Meshes with one `coarsest` are nested."""
        if self.straddled is not None:  # it is the edge of a cell, and the nodes are the middles of the cells
            edges_and_middles, _ = self.mesh([self.straddled]).nodes(2 * count, count)
            return np.ascontiguousarray(edges_and_middles[1::2, 0]), []
        nodes, indices = self.mesh(required, count).nodes(count - 1, coarsest)
        return nodes[:, 0], indices[1:-1, 0].tolist()

    def length(self) -> float:
        """How many cells it needs, in the units of a `Density`."""
        return float(self.mesh().length()[0])

    def adding(self, *concentrations: Concentration) -> "Axis":
        inside = (each for each in concentrations if self.low <= each.centre <= self.high)
        return replace(self, concentrations=(*self.concentrations, *inside))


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
