"""The states that a contract can be in, and its value between the nodes of a mesh of them.

The state X changes only on dates, so between dates the pricing equation holds for each X by itself. A date
reads the value at a new state, by the polynomial through the six nearest nodes (Zvan, Forsyth and Vetzal,
Journal of Computational Finance 3, 1999, use three). No polynomial reaches across a break in the state, so a
listed state, which has a break on each side, is read exactly.

Values are [node, column, state], with a column for each value of a second factor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from boundary.piecewise import readings_from_zero
from grids.interpolation import STENCIL, cell_of
from grids.support.columns import Bools, Floats, Ints
from grids.support.compilation import compiled, inlined

SAME_STATE = 1e-9  # of the largest state: two that are closer are one, told apart by rounding only

StateFunction: TypeAlias = Callable[[Any, Any], Floats]  # of spots and states, which broadcast


@dataclass(frozen=True, slots=True)
class States:
    """What a contract remembers. Unless the states are `listed`, they are all from `low` to `high`.

    Attributes:
        payoff: What is paid at expiry, or on exercise.
        is_price: Whether the state is a spot of the past, or a mean of some. Then its mesh is logarithmic,
            and ends where the spot's does, if that is within `low` and `high`.
        breaks: The states at which the value may have a kink or a jump, wherever the spot is.
        focus: A state near which the value bends sharply, and within what share of the spot's spread.
        has_history: Whether today's state still means the same after a date. An average so far does not.
        kinks: From the states, the spots [kink, state] of the payoff's. Without it they are searched for.
        survey: What `pde.engines.states.survey` has found.
    """

    start: float
    payoff: StateFunction
    low: float = 0.0
    high: float = np.inf
    listed: tuple[float, ...] = ()
    is_price: bool = False
    breaks: tuple[float, ...] = ()
    focus: tuple[float, float] | None = None
    has_history: bool = True
    kinks: Callable[[Floats], Floats] | None = None
    survey: Any = None

    def holds(self, states: Floats) -> Bools:
        slack = SAME_STATE * max(abs(self.low), abs(self.high))
        if not self.listed:
            return (self.low - slack <= states) & (states <= self.high + slack)
        listed = np.array(self.listed)
        nearest = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, states)]
        return np.abs(states - nearest) <= slack


class StateMesh(NamedTuple):
    """The rising nodes, in smooth segments. Today's state, unless it is listed, follows them as one more."""

    states: Floats
    today: int  # its index
    knots: Floats  # [node, 1]: the nodes, in the coordinate in which they are interpolated
    segments: Ints  # [2, node]: the first and the last node of each one's segment
    is_logarithmic: bool = False

    @classmethod
    def of(cls, segments: list[Floats], start: float, is_logarithmic: bool = False) -> "StateMesh":
        nodes, sizes = np.concatenate(segments), [len(each) for each in segments]
        ends = np.cumsum(sizes)
        spans = np.repeat(np.array([ends - sizes, ends - 1]), sizes, axis=1)
        knots = (np.log(nodes) if is_logarithmic else nodes)[:, None]
        if start in nodes:
            return cls(nodes, nodes.tolist().index(start), knots, spans, is_logarithmic)
        return cls(np.append(nodes, start), len(nodes), knots, spans, is_logarithmic)

    def place(self, states: Floats) -> Floats:
        """In the coordinate of the `knots`."""
        return np.log(np.maximum(states, 1e-300)) if self.is_logarithmic else states


@dataclass(frozen=True, slots=True)
class Tabulated:
    """A `Piece` for each state of the mesh, smooth between the nodes `span` and straight beyond them."""

    nodes: Floats  # [node, column or 1]
    values: Floats
    span: tuple[int, int]
    mesh: StateMesh
    starts_from_zero: bool = False  # whether the first node stands for a spot at zero

    def at(self, spots: Floats) -> Floats:
        return self._read(spots, np.empty((0, 0, 0)))

    def in_states(self, spots: Floats, states: Floats) -> Floats:
        """Both are [point, column or 1, state]."""
        return self._read(spots, np.ascontiguousarray(self.mesh.place(states)))

    def _read(self, spots: Floats, places: Floats) -> Floats:
        if not self.starts_from_zero:
            return self._read_within(self.span, spots, places)
        readings = readings_from_zero(spots, np.array(self.span))
        return np.sum(
            [share * self._read_within(span.tolist(), at, places) for share, at, span in readings], 0
        )

    def _read_within(self, span: Sequence[int], spots: Floats, places: Floats) -> Floats:
        result = np.empty((len(spots), self.values.shape[1], spots.shape[2]))
        weights, mesh = np.empty((2, STENCIL)), self.mesh
        _read(
            self.nodes,
            self.values,
            span[0],
            span[1],
            mesh.knots,
            mesh.segments,
            spots,
            places,
            weights,
            result,
        )
        return result


@inlined
def lagrange_weights(knots: Floats, line: int, start: int, size: int, point: float, weights: Floats) -> None:
    """Of the `size` knots from `knots[start, line]` on."""
    for i in range(size):
        above = below = 1.0
        for j in range(size):
            if j != i:
                above *= point - knots[start + j, line]
                below *= knots[start + i, line] - knots[start + j, line]
        weights[i] = above / below


@inlined
def stencil(
    knots: Floats, line: int, first: int, last: int, cell: int, point: float, weights: Floats
) -> tuple[int, int]:
    """The first knot that the point is read from, and how many."""
    size = min(STENCIL, last - first + 1)
    if not knots[first, line] <= point <= knots[last, line]:
        size = min(2, size)
    start = max(first, min(cell + 1 - size // 2, last + 1 - size))
    lagrange_weights(knots, line, start, size, point, weights)
    return start, size


@inlined
def state_stencil(knots: Floats, segments: Ints, place: float, weights: Floats) -> tuple[int, int]:
    cell = cell_of(knots, 0, place, 0, len(knots) - 1)
    above = min(cell + 1, len(knots) - 1)
    nearest = above if knots[above, 0] - place < place - knots[cell, 0] else cell
    first, last = segments[0, nearest], segments[1, nearest]
    place = min(max(place, knots[first, 0]), knots[last, 0])
    if place == knots[nearest, 0]:
        weights[0] = 1.0
        return nearest, 1
    return stencil(knots, 0, first, last, cell, place, weights)


@compiled
def _read(
    nodes: Floats,
    values: Floats,
    first: int,
    last: int,
    knots: Floats,
    segments: Ints,
    spots: Floats,
    places: Floats,
    weights: Floats,
    result: Floats,
) -> None:
    """With no `places` each state stays as it is. Columns that share their nodes share the weights too."""
    by_spot, by_state = weights[0], weights[1]
    lines = spots.shape[1]
    sharing = values.shape[1] // lines
    for point in range(len(spots)):
        for line in range(lines):
            latest, node, node_count = np.nan, 0, 0
            for state in range(spots.shape[2]):
                spot = spots[point, line, state]
                if point < len(nodes) and spot == nodes[point, line]:
                    node, node_count, by_spot[0] = point, 1, 1.0
                elif spot != latest:
                    cell = cell_of(nodes, line, spot, first, last)
                    node, node_count = stencil(nodes, line, first, last, cell, spot, by_spot)
                latest = spot
                if len(places) == 0 or (state < len(knots) and places[point, line, state] == knots[state, 0]):
                    knot, knot_count, by_state[0] = state, 1, 1.0
                else:
                    knot, knot_count = state_stencil(knots, segments, places[point, line, state], by_state)
                for column in range(line, line + sharing):
                    total = 0.0
                    for i in range(node_count):
                        for k in range(knot_count):
                            total += by_spot[i] * by_state[k] * values[node + i, column, knot + k]
                    result[point, column, state] = total
