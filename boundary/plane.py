"""Step conditions in a plane, where a kink may run in any direction, and so no break lies on one spot.

A value is then one piece, whose `at` takes the nodes of both axes. Conditions wrap that piece, and the
change that all of a date's conditions make is smoothed onto the mesh once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from boundary.payoff import Maximum
from boundary.piecewise import Piece, Piecewise
from boundary.step import DateContext, StepCondition
from grids.cell_means import cell_means, cubic_weights, linear_weights, subdivided
from grids.interpolation import interpolate
from grids.support.columns import Floats

Axes: TypeAlias = tuple[Floats, Floats]
Change: TypeAlias = Callable[[Floats, Floats, Floats], Floats]  # from x, y and the values, each on [x, y]

PARTS = (4, 5)  # of a cell on each axis. They differ, so that their points do not line up along a diagonal.


@dataclass(frozen=True, slots=True)
class PlanePayoff:
    """Terminal values or a bound, from x and y that broadcast. It is a `Payoff` and its own one piece."""

    function: Callable[[Floats, Floats], Floats]

    def at(self, axes: Axes) -> Floats:
        return self.function(*np.ix_(*axes))

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return Piecewise((self,))

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        return held.map(lambda piece: Changed(piece, lambda x, y, u: maximum(u, self.function(x, y))))

    def obstacle(self) -> Piece:
        return self


@dataclass(frozen=True, slots=True)
class SampledPlane:
    axes: Axes
    values: Floats

    def at(self, axes: Axes) -> Floats:
        values = self.values
        if axes is not self.axes:
            for nodes, places in zip(self.axes, axes, strict=True):
                values = interpolate(nodes[:, None], np.ascontiguousarray(values), places[:, None])[0].T
        return values


@dataclass(frozen=True, slots=True)
class Changed:
    piece: Piece
    change: Change

    def at(self, axes: Axes) -> Floats:
        x, y = np.meshgrid(*axes, indexing="ij")
        return self.change(x, y, self.piece.at(axes))


@dataclass(frozen=True, slots=True)
class PlaneEvent(StepCondition):
    change: Change
    times: tuple[float]

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        return value.map(lambda piece: Changed(piece, self.change))


@dataclass(frozen=True, slots=True)
class PlaneSampler:
    """A `Sampler`, whose `spots` are the `Axes`. A bound would clip the undershoot of cubic weights."""

    spots: Any
    smooth: bool
    allows_undershoot: bool

    def join(self, value: Piecewise) -> Floats:
        (piece,) = value.pieces
        on_nodes = piece.at(self.spots)
        if not self.smooth:
            return np.array(on_nodes)
        weights = cubic_weights if self.allows_undershoot else linear_weights
        first: Any = piece
        is_changed = False
        while hasattr(first, "piece"):
            is_changed |= isinstance(first, Changed)
            first = first.piece
        if isinstance(first, PlanePayoff):
            values = cell_means(first.function, self.spots[0], self.spots[1], weights)
        else:
            values = first.values
        if not is_changed:
            return np.array(values)
        (x, across), (y, up) = (subdivided(*each, weights) for each in zip(self.spots, PARTS, strict=True))
        smoothed = values + (up @ (across @ (piece.at((x, y)) - first.at((x, y)))).T).T
        joined = np.array(on_nodes)
        joined[2:-2, 2:-2] = smoothed[2:-2, 2:-2]
        return joined

    def maximum(self, first: Any, second: Any) -> Any:
        return np.maximum(first, second)
