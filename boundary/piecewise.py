"""A value as a function of the spot: smooth pieces that meet at breakpoints.

    V(S) = pieces[i](S)      for breaks[i − 1] < S ≤ breaks[i]

Step conditions work on the pieces, and never on smoothed samples. Only when all of a date's conditions
have acted does a `Smoother` put the value on the mesh, as Σ (Hᵢ₋₁ − Hᵢ)·pieces[i], with Hᵢ the smoothed
step at break i. That keeps the scheme's order however close two breaks lie, where the product of two
smoothed steps would not.

Arrays of spots are [node, row] and rise along the nodes. They may have a single column when all the
columns of the values share it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from grids.interpolation import interpolate, spread, whole_span
from grids.smoothing import larger, step_above
from grids.support.columns import Flag, Floats, Ints, Number, anywhere, maximum, minimum
from grids.support.errors import InputError

TOUCHING = 1e-14  # a spot this near a level, relatively, is on it
ON_NODE = 1e-13  # likewise for a node, which has been through a logarithm and back


def is_on(spot: Any, level: Any) -> Flag:
    return abs(spot - level) <= ON_NODE * level


class Piece(Protocol):
    """A function of the spot that is smooth, also a little beyond the range in which it is used."""

    def at(self, spots: Any) -> Any: ...


@dataclass(frozen=True, slots=True)
class Line:
    """constant + slope·S."""

    constant: Number
    slope: Number = 0.0

    def at(self, spots: Any) -> Any:
        return self.constant + self.slope * spots


ZERO = Line(0.0)


@dataclass(frozen=True, slots=True)
class Composed:
    """`piece`, read at the spot to which `move` takes today's."""

    piece: Piece
    move: Line

    def at(self, spots: Any) -> Any:
        return self.piece.at(self.move.at(spots))


@dataclass(frozen=True, slots=True)
class Larger:
    """The better of `held` and `taken`. Their kink lies at no known spot, so `maximum` smooths it."""

    held: Piece
    taken: Piece
    maximum: Callable[[Any, Any], Any]

    def at(self, spots: Any) -> Any:
        return self.maximum(self.held.at(spots), self.taken.at(spots))


@dataclass(frozen=True, slots=True)
class Sampled:
    """Values on a mesh, smooth between the nodes `span[0]` and `span[1]` and straight beyond them."""

    nodes: Floats
    values: Floats
    span: Ints | None = None

    def at(self, spots: Any) -> Floats:
        if spots is self.nodes:
            return self.values
        span = whole_span(*self.values.shape) if self.span is None else self.span
        columns = self.values.shape[1]
        nodes = spread(self.nodes, columns)
        low, high = nodes[span, np.arange(columns)]
        points = np.atleast_2d(spots)
        nearest = points.clip(low, high)
        value, slope, _ = interpolate(nodes, self.values, nearest, span)
        return value + slope * (points - nearest)


@dataclass(frozen=True, slots=True)
class SampledFromZero(Sampled):
    """Its first node stands for a spot at zero, as `readings_from_zero` explains."""

    def at(self, spots: Any) -> Floats:
        if spots is self.nodes:
            return self.values
        assert self.span is not None
        total: Any = 0.0
        for weights, points, span in readings_from_zero(np.atleast_2d(spots), self.span):
            total = total + weights * Sampled(self.nodes, self.values, span).at(points)
        return np.asarray(total)


def readings_from_zero(spots: Floats, span: Ints) -> list[tuple[Floats, Floats, Ints]]:
    """The weights, spots and spans of plain readings, whose sum is the value at these `spots`.

    A spot at zero stays there, and reads the first node. From any other a drift may lead away, so the value
    can have a cusp or a jump at zero, and its tangent is useless. Smoothing reads it below zero, and gets its
    mirror image through that point.
    """
    alive, zeros = np.maximum(span, 1), np.zeros(spots.shape)
    is_wiped_out = (spots == 0) & bool(np.all(span[0] == 0))
    signs = np.where(spots < 0, -1.0, 1.0)
    beside = [(1.0 - signs, zeros, alive), (1.0 * is_wiped_out, zeros, np.zeros_like(span))]
    return [(signs * ~is_wiped_out, np.abs(spots), alive), *(each for each in beside if each[0].any())]


@dataclass(frozen=True, slots=True)
class Piecewise:
    """`pieces` from the lowest spot to the highest, with the rising `breaks` between them.

    Example:
        >>> call = Piecewise((Line(0.0), Line(-100.0, 1.0)), breaks=(100.0,))
        >>> up_and_out = call.replaced(1, 120.0, Piecewise.line(0.0))
        >>> [up_and_out.at(spot) for spot in (90.0, 110.0, 120.0)]
        [0.0, 10.0, 0.0]
    """

    pieces: tuple[Piece, ...]
    breaks: tuple[Number, ...] = ()

    @classmethod
    def line(cls, constant: Number, slope: Number = 0.0) -> "Piecewise":
        """constant + slope·S at every spot."""
        return cls((Line(constant, slope),))

    def index_at(self, spots: Any) -> Any:
        """The number of the piece that holds each spot."""
        return sum(spots > level for level in self.breaks)

    def at(self, spots: Any) -> Any:
        """The value at these very spots, with no smoothing."""
        index = self.index_at(spots)
        if not isinstance(index, np.ndarray):
            return self.pieces[index].at(spots)
        value = self.pieces[0].at(spots)
        for number, piece in enumerate(self.pieces[1:], start=1):
            value = np.where(index == number, piece.at(spots), value)
        return value

    def map(self, change: Callable[[Piece], Piece]) -> "Piecewise":
        return Piecewise(tuple(map(change, self.pieces)), self.breaks)

    def replaced(self, side: int, level: Number, other: "Piecewise") -> "Piecewise":
        """This value, but `other` on and above `level` (`side` 1), or on and below it (−1)."""
        if not isinstance(other, Piecewise):
            raise InputError(f"other is {other!r:.60}. Give a Piecewise, as in Piecewise.line(104.0).")
        below, above = (self, other) if side > 0 else (other, self)
        level = level * (1 - side * TOUCHING)
        # A piece that lies on the wrong side shrinks to no width, which keeps the breaks in order.
        lower = (minimum(spot, level) for spot in below.breaks)
        upper = (maximum(spot, level) for spot in above.breaks)
        return Piecewise(below.pieces + above.pieces, (*lower, level, *upper))

    def between(self, low: float, high: float) -> "Piecewise":
        """Without the pieces that lie outside these spots in every row."""
        first = bisect_right(self.breaks, low, key=np.max)
        last = max(first, bisect_left(self.breaks, high, key=np.min))
        breaks = (minimum(maximum(spot, low), high) for spot in self.breaks[first:last])
        return Piecewise(self.pieces[first : last + 1], tuple(breaks))

    def composed(self, move: Line) -> "Piecewise":
        """V(max(move(S), 0)): the value before the spot jumps to `move(S)`, whose slope is above zero."""
        pieces = tuple(Composed(piece, move) for piece in self.pieces)
        breaks = tuple((spot - move.constant) / move.slope for spot in self.breaks)
        at_zero = Composed(self.pieces[0], ZERO)
        return Piecewise((at_zero, *pieces), (-move.constant / move.slope, *breaks))


@dataclass(slots=True)
class Smoother:
    """How a mesh samples kinks and jumps on one date.

    Args:
        spots: The nodes, above zero, as [node, row] or one column.
        smooth: Whether to smooth at all.
        smooth_kinks: Whether to smooth where two pieces cross. A value that already lies on its obstacle
            has no kink there.
        edges: The (side, level) of each absorbing barrier. Its node is an edge of the equation, and takes
            the value from inside.
        sharp_levels: Levels on nodes that take the mean of their two sides. The smoothed step undershoots,
            and an obstacle would clip that.
        blur: How far the log spot spreads between dates, if there are many. The smoothed step overshoots by
            4%, which would compound from date to date in cells that are wider than this.

    Example:
        >>> digital = Piecewise.line(0.0).replaced(1, 100.0, Piecewise.line(1.0))
        >>> Smoother(np.geomspace(50, 200, 9)[:, None]).join(digital)[2:7, 0].round(3)
        array([ 0.   , -0.042,  0.5  ,  1.042,  1.   ])
    """

    spots: Floats
    smooth: bool = True
    smooth_kinks: bool = True
    edges: tuple[tuple[int, Number], ...] = ()
    sharp_levels: tuple[Number, ...] = ()
    blur: Number = np.inf

    def __post_init__(self) -> None:
        if getattr(self.spots, "ndim", 0) != 2 or self.spots[0, 0] < 0:
            raise InputError("spots must be a column of nodes, none below zero, as in spots[:, None].")

    def join(self, value: Piecewise) -> Floats:
        """The value on the nodes."""
        if not value.breaks:
            return value.pieces[0].at(self.spots)
        steps = [self.step(level) for level in value.breaks]
        total: Any = None
        for index, piece in enumerate(value.pieces):
            if piece is ZERO:
                continue
            weight: Any = steps[index - 1] if index > 0 else 1.0
            if index < len(steps):
                weight = weight - steps[index]
            if total is None:
                total = weight * piece.at(self.spots)
            elif np.any(weight):
                total = total + weight * piece.at(self.spots)
        return np.zeros(self.spots.shape) if total is None else total

    def maximum(self, first: Floats, second: Floats) -> Floats:
        is_on_mesh = np.ndim(second) == 2  # a reset reads the value at one spot
        return larger(first, second, self.smooth and self.smooth_kinks and is_on_mesh)

    def step(self, level: Number) -> Floats:
        """1 above `level` and 0 below."""
        above = step_above(self.spots, level, self.smooth, self.blur)
        for sharp in self.sharp_levels:
            if anywhere(rows := is_on(level, sharp)):
                above = np.where(rows, step_above(self.spots, level, smooth=False), above)
        for side, edge in self.edges:
            if anywhere(rows := is_on(level, edge)):
                above = np.where(rows, self.spots > edge * (1 + side * ON_NODE), above)
        return above
