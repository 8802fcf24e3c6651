"""Space meshes that concentrate their nodes around given points, and have nodes exactly on others.

Nodes are evenly spaced in

    ξ(y) = Σ weight·asinh((y − centre)/width),

the sinh mesh of Tavella and Randall (Pricing Financial Instruments: The Finite Difference Method, 2000),
with a term for each concentration point. The spacing is adjusted a little between the required nodes, so
that each falls on a node. Doubling the cells keeps every node.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled, inlined, subroutine
from grids.support.errors import count, positive, require, single


class Term(IntEnum):
    """The three numbers of a concentration point."""

    CENTRE = 0
    WIDTH = 1
    WEIGHT = 2


@dataclass(frozen=True, slots=True)
class SpaceMesh:
    """A family of nested meshes, for one row or many.

    Args:
        required_nodes: [k, row]. They never fall, and begin and end with the domain.
        concentration_points: [k, Term, row].
    """

    required_nodes: Floats
    concentration_points: Floats

    def length(self) -> Floats:
        """How far ξ runs, which tells how many cells a given resolution needs."""
        return _lengths(self.required_nodes, self.concentration_points)

    def share_below_centre(self) -> Floats:
        """The share of the nodes that lie below the first concentration point."""
        ends = np.stack((self.required_nodes[0], self.concentration_points[0, Term.CENTRE]))
        return _lengths(ends, self.concentration_points) / self.length()

    def nodes(self, cells: int, coarsest: int) -> tuple[Floats, Ints]:
        """`nodes[node, row]`, and the required nodes' indices. Meshes with one `coarsest` are nested."""
        coarse_cells = cells
        while coarse_cells % 2 == 0 and coarse_cells >= 2 * coarsest:
            coarse_cells //= 2
        count, rows = self.required_nodes.shape
        nodes, indices = np.empty((cells + 1, rows)), np.empty((count, rows), np.int64)
        _place(self.required_nodes, self.concentration_points, coarse_cells, nodes, indices)
        return nodes, indices


def sinh_mesh(low: float, high: float, cells: int, centre: float, width: float) -> Floats:
    """`cells + 1` nodes from `low` to `high`, closest together within about `width` of `centre`.

    Example:
        >>> sinh_mesh(60, 140, cells=4, centre=100, width=10).round(1)
        array([ 60. ,  87.5, 100. , 112.5, 140. ])
    """
    low, high, cells = single("low", low), single("high", high), count("cells", cells, 10**8)
    require(low < high, "low is {:g} and high {:g}. Give the lower first.", low, high)
    concentration = [[single("centre", centre)], [single("width", width, positive)], [1.0]]
    mesh = SpaceMesh(np.array([[low], [high]]), np.array([concentration]))
    return mesh.nodes(cells, cells)[0][:, 0]


@inlined
def _stretched(terms: Floats, row: int, y: float) -> tuple[float, float]:
    """ξ(y) and its slope."""
    position = density = 0.0
    for term in range(len(terms)):
        offset, width = y - terms[term, Term.CENTRE.value, row], terms[term, Term.WIDTH.value, row]
        distance = math.sqrt(offset * offset + width * width)
        position += terms[term, Term.WEIGHT.value, row] * math.copysign(
            math.log((abs(offset) + distance) / width), offset
        )
        density += terms[term, Term.WEIGHT.value, row] / distance
    return position, density


def _lengths(ends: Floats, terms: Floats) -> Floats:
    lengths = np.empty(ends.shape[1])
    _measure(ends, terms, lengths)
    return lengths


@compiled
def _measure(ends: Floats, terms: Floats, lengths: Floats) -> None:
    for row in range(len(lengths)):
        lengths[row] = _stretched(terms, row, ends[-1, row])[0] - _stretched(terms, row, ends[0, row])[0]


@compiled
def _place(required: Floats, terms: Floats, coarse_cells: int, nodes: Floats, indices: Ints) -> None:
    (count, rows), cells = required.shape, len(nodes) - 1
    positions = np.empty(count)
    for row in range(rows):
        for k in range(count):
            positions[k] = _stretched(terms, row, required[k, row])[0]
        _share_cells(positions, coarse_cells, indices, row)
        for k in range(count):
            indices[k, row] *= cells // coarse_cells
            nodes[indices[k, row], row] = required[k, row]
        for k in range(count - 1):
            first, last = indices[k, row], indices[k + 1, row]
            if last > first:
                _space_evenly(nodes, row, positions, indices, k)
                _invert(nodes, terms, row, first, last)


@subroutine
def _share_cells(positions: Floats, cells: int, indices: Ints, row: int) -> None:
    """Round each required point to a node, keeping those that differ at least a cell apart."""
    count = len(positions)
    indices[0, row] = 0
    for k in range(1, count):
        nearest = int(0.5 + cells * (positions[k] - positions[0]) / (positions[-1] - positions[0]))
        indices[k, row] = max(nearest, indices[k - 1, row] + (positions[k] > positions[k - 1]))
    indices[count - 1, row] = cells
    for k in range(count - 2, 0, -1):
        apart = positions[k + 1] > positions[k]
        indices[k, row] = min(indices[k, row], indices[k + 1, row] - 1) if apart else indices[k + 1, row]


@subroutine
def _space_evenly(nodes: Floats, row: int, positions: Floats, indices: Ints, k: int) -> None:
    """Put ξ in the nodes after required node k, on a cubic whose slope does not jump at either end.

    A jump in the spacing would make a jump in the values on that node a first-order error.
    """
    first, last = indices[k, row], indices[k + 1, row]
    step = (positions[k + 1] - positions[k]) / (last - first)
    start_bend = end_bend = 0.0
    for other in range(len(positions) - 1):
        cells = indices[other + 1, row] - indices[other, row]
        if cells > 0:
            neighbour = (positions[other + 1] - positions[other]) / cells
            bend = 2 * step * neighbour / (step + neighbour) - step  # the harmonic mean keeps it rising
            start_bend = bend if indices[other + 1, row] == first else start_bend
            end_bend = bend if indices[other, row] == last else end_bend
    share = 1 / (last - first)
    for i in range(1, last - first):
        t = i * share
        nodes[first + i, row] = positions[k] + i * (step + (1 - t) * (start_bend * (1 - t) - end_bend * t))


@subroutine
def _invert(nodes: Floats, terms: Floats, row: int, first: int, last: int) -> None:
    """Turn ξ into y at the nodes between two required ones."""
    if len(terms) == 1:
        centre, width = terms[0, Term.CENTRE.value, row], terms[0, Term.WIDTH.value, row]
        rate = 1 / terms[0, Term.WEIGHT.value, row]
        for i in range(first + 1, last):
            growth = math.exp(rate * nodes[i, row])
            nodes[i, row] = centre + width * (growth - 1 / growth) / 2
        return
    y = nodes[first, row]
    position, density = _stretched(terms, row, y)
    trend = 1.0  # of the density from node to node, which makes the first guess good enough as a rule
    for i in range(first + 1, last):
        target, low, high, before = nodes[i, row], y, nodes[last, row], density
        close, density = 0.01 * (target - position), density * math.sqrt(trend)
        for _ in range(100):  # Newton's method, inside a bracket
            y += (target - position) / density
            if not low < y < high:
                y = (low + high) / 2
            position, density = _stretched(terms, row, y)
            if abs(target - position) < close:
                break
            low, high = (y, high) if position < target else (low, y)
        nodes[i, row], trend = y + (target - position) / density, density / before


def custom_nodes(
    mesh: Callable[[float, float, int], Floats], ends: Floats, required: Floats, count: int
) -> tuple[Floats, Ints]:
    """`nodes[node, row]` from `mesh(low, high, count)`, stretched to put `required[k, row]` on nodes."""
    nodes, indices = np.empty((count, ends.shape[1])), np.empty(required.shape, np.int64)
    for row, (low, high) in enumerate(ends.T.tolist()):
        given = np.asarray(mesh(low, high, count), dtype=np.float64)
        require(given.shape == (count,), "the mesh returned shape {} for {} nodes.", given.shape, count)
        rising = np.append(np.isfinite(given[0]), np.diff(given) > 0)
        at = int(rising.argmin())
        require(rising.all(), "the mesh has {:g} at node {}. Its nodes must rise.", given[at], at)
        spans = np.allclose(given[[0, -1]], (low, high), rtol=1e-9, atol=1e-12 * (high - low))
        require(
            spans,
            "the mesh runs from {:g} to {:g}. It must run from {:g} to {:g}.",
            *given[[0, -1]],
            low,
            high,
        )
        exact = np.unique([low, *required[:, row], high])
        nearest = np.abs(given[:, None] - exact).argmin(axis=0)
        require(
            np.all(np.diff(nearest) > 0),
            "the mesh has no node to spare for each of {}. Give more nodes.",
            exact.tolist(),
        )
        nodes[:, row] = np.interp(given, given[nearest], exact)
        indices[:, row] = nearest[np.searchsorted(exact, required[:, row])]
    return nodes, indices
