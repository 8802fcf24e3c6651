"""The transposes of reading a value between the nodes, and of putting one on them.

Where a reading takes Σ wᵢ·Vᵢ, its transpose gives node i the share wᵢ of a mass.
"""

import numpy as np

from boundary.piecewise import readings_from_zero
from boundary.projection import CUBIC, Quadrature, share_kept
from boundary.states import Tabulated, lagrange_weights, state_stencil, stencil
from grids.interpolation import STENCIL, cell_of
from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled


@compiled
def spread_between(nodes: Floats, points: Floats, masses: Floats, span: Ints) -> Floats:
    """The transpose of `Sampled.at`, for masses at `points[point, column]`."""
    result, weights = np.zeros(nodes.shape), np.empty(STENCIL)
    for column in range(points.shape[1]):
        first, last = span[0, column], span[1, column]
        for point in range(len(points)):
            if masses[point, column] == 0:
                continue
            cell = cell_of(nodes, column, points[point, column], first, last)
            start, size = stencil(nodes, column, first, last, cell, points[point, column], weights)
            for i in range(size):
                result[start + i, column] += weights[i] * masses[point, column]
    return result


def spread_over_states(piece: Tabulated, spots: Floats, states: Floats | None, masses: Floats) -> Floats:
    """The transpose of `Tabulated.in_states`, or with no `states`, of `Tabulated.at`."""
    mesh, result = piece.mesh, np.zeros(piece.values.shape)
    places = np.empty((0, 0, 0)) if states is None else np.ascontiguousarray(mesh.place(states))
    readings = [(np.ones(1), spots, np.array(piece.span))]
    if piece.starts_from_zero:
        readings = readings_from_zero(spots, np.array(piece.span))
    for share, at, span in readings:
        first, last = span.tolist()
        _spread(piece.nodes, first, last, mesh.knots, mesh.segments, at, places, share * masses, result)
    return result


@compiled
def _spread(
    nodes: Floats,
    first: int,
    last: int,
    knots: Floats,
    segments: Ints,
    spots: Floats,
    places: Floats,
    masses: Floats,
    result: Floats,
) -> None:
    by_spot, by_state = np.empty(STENCIL), np.empty(STENCIL)
    lines = spots.shape[1]
    sharing = masses.shape[1] // lines
    for point, line, state in np.ndindex(spots.shape):
        spot = float(spots[point, line, state])
        if point < len(nodes) and spot == nodes[point, line]:
            node, node_count, by_spot[0] = point, 1, 1.0
        else:
            cell = cell_of(nodes, line, spot, first, last)
            node, node_count = stencil(nodes, line, first, last, cell, spot, by_spot)
        if len(places) == 0:
            knot, knot_count, by_state[0] = state, 1, 1.0
        else:
            knot, knot_count = state_stencil(knots, segments, float(places[point, line, state]), by_state)
        for column in range(line, line + sharing):
            for i in range(node_count):
                for k in range(knot_count):
                    share = by_spot[i] * by_state[k]
                    result[node + i, column, knot + k] += share * masses[point, column, state]


def spread_over_points(nodes: Floats, rule: Quadrature, masses: Floats) -> Floats:
    """The transpose of `Projector.join`: from masses on the nodes, those on the nodes and Gauss's points."""
    result = np.zeros((len(rule.points), *masses.shape[1:]))
    result[: len(nodes)] = masses
    if len(rule.weights):
        _take_for_points(
            nodes, rule.points, rule.weights, rule.cells, rule.owners, rule.blurs, masses, result
        )
    return result


@compiled
def _take_for_points(
    nodes: Floats,
    points: Floats,
    weights: Floats,
    cells: Ints,
    owners: Ints,
    blurs: Floats,
    masses: Floats,
    result: Floats,
) -> None:
    """Each point takes its weight times the density there, from the four nodes around it."""
    count, lines = nodes.shape
    sharing, cubic = masses.shape[1] // lines, np.empty(CUBIC)
    for point, line, state in np.ndindex(weights.shape):
        if weights[point, line, state] == 0:
            continue
        owner = int(owners[point, line, state])
        if owner:
            for column in range(line, line + sharing):
                faded = 1 - share_kept(nodes, line, int(cells[point, line, state]), blurs, column)
                taken = faded * weights[point, line, state] * masses[owner, column, state]
                result[count + point, column, state] = taken
                result[owner, column, state] -= taken
            continue
        start = max(0, min(int(cells[point, line, state]) - 1, count - CUBIC))
        lagrange_weights(nodes, line, start, CUBIC, points[count + point, line, state], cubic)
        for column in range(line, line + sharing):
            density = 0.0
            for node in range(max(start, 2), min(start + CUBIC, count - 2)):
                width = (nodes[node + 1, line] - nodes[node - 1, line]) / 2
                density += cubic[node - start] * masses[node, column, state] / width
            share = share_kept(nodes, line, int(cells[point, line, state]), blurs, column)
            taken = result[count + point, column, state] = share * weights[point, line, state] * density
            for k in range(CUBIC):
                result[start + k, column, state] -= cubic[k] * taken
