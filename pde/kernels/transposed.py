"""The transposes of what a time step does to values: a banded product, and a banded solve.

A matrix A acts along the nodes of each column. `bands[reach + o, i, column]` is its entry (i, i + o).
"""

import numpy as np

from grids.support.columns import Bools, Floats
from grids.support.compilation import compiled, inlined

# Of the cell beside the first free node: the nearest and the farthest that a free boundary is taken to lie.
# A vertex that is farther still shows that the value leaves the obstacle at an angle, on the node itself.
NEAREST_WALL = 0.01
FARTHEST_WALL = 3.0


@compiled
def multiply_transposed(bands: Floats, mass: Floats) -> Floats:
    """Aᵀ·mass."""
    count, columns = mass.shape
    reach = len(bands) // 2
    product = np.zeros(mass.size)
    for band in range(len(bands)):
        shift = (band - reach) * columns
        first, last = max(-shift, 0), min(mass.size - shift, mass.size)
        weights, source = bands[band].reshape(-1)[first:last], mass.reshape(-1)[first:last]
        target = product[first + shift : last + shift]
        for place in range(len(target)):
            target[place] += weights[place] * source[place]
    return product.reshape(count, columns)


@compiled
def factor(bands: Floats, k: float) -> Floats:
    """I − k·A = LU, without pivoting. L's ones are left out, and U's diagonal is stored inverted."""
    _, count, columns = bands.shape
    reach = len(bands) // 2
    factors = -k * bands
    factors[reach] += 1.0
    if reach == 1:  # a plain loop, which is several times quicker on a single column
        lower, centre, upper = factors[0].reshape(-1), factors[1].reshape(-1), factors[2].reshape(-1)
        for place in range(len(centre)):
            if place >= columns:
                lower[place] *= centre[place - columns]
                centre[place] -= lower[place] * upper[place - columns]
            centre[place] = 1 / centre[place]
        return factors
    for i in range(count):
        pivots = factors[reach, i]
        for column in range(columns):
            pivots[column] = 1 / pivots[column]
        for below in range(1, min(reach, count - 1 - i) + 1):
            multiples = factors[reach - below, i + below]
            for column in range(columns):
                multiples[column] *= pivots[column]
            for right in range(1, reach + 1):
                row, pivot_row = factors[reach - below + right, i + below], factors[reach + right, i]
                for column in range(columns):
                    row[column] -= multiples[column] * pivot_row[column]
    return factors


@compiled
def solve_transposed(factors: Floats, mass: Floats) -> Floats:
    """(LU)⁻ᵀ·mass: by Uᵀ up the nodes, and then by Lᵀ down them."""
    count, columns = mass.shape
    size = count * columns
    reach = len(factors) // 2
    bands = factors.reshape(len(factors), size)
    solved = mass.copy().reshape(size)
    for place in range(size):
        known = solved[place]
        for away in range(1, reach + 1):
            earlier = place - away * columns
            if earlier >= 0:
                known -= bands[reach + away, earlier] * solved[earlier]
        solved[place] = known * bands[reach, place]
    for place in range(size - 1, -1, -1):
        known = solved[place]
        for away in range(1, reach + 1):
            later = place + away * columns
            if later < size:
                known -= bands[reach - away, later] * solved[later]
        solved[place] = known
    return solved.reshape(mass.shape)


@compiled
def with_walls(bands: Floats, nodes: Floats, excess: Floats, stopped: Bools) -> Floats:
    """A, with empty rows at the `stopped` nodes, and an absorbing wall on each free boundary.

    A small change of the value vanishes on the boundary, and is straight beside it. So a row that reaches
    past the boundary reads that line, which passes through the first free node, and not the stopped node.
    Its sum stays as it is, so that the mass which the wall absorbs is left on the stopped nodes.
    """
    count, columns = stopped.shape
    reach = len(bands) // 2
    walled = bands.copy()
    for i in range(count):
        for column in range(columns):
            if stopped[i, column]:
                for band in range(len(bands)):
                    walled[band, i, column] = 0.0
    for free in range(2, count - 2):
        for column in range(columns):
            for inward in (-1, 1):
                if stopped[free, column] or not stopped[free - inward, column]:
                    continue
                if min(bands[reach - 1, free, column], bands[reach + 1, free, column]) <= 0:
                    continue  # little diffuses here, and a wall would feed the ripples of the transport
                wall = _wall(nodes, excess, free, column, inward)
                for depth in range(1, reach + 1):
                    past = free - inward * depth
                    on_line = (nodes[past] - wall) / (nodes[free] - wall)
                    for row in range(free, past + inward * (reach + 1), inward):
                        moved = on_line * walled[reach + past - row, row, column]
                        walled[reach + past - row, row, column] -= moved
                        walled[reach + free - row, row, column] += moved
    return walled


@inlined
def _wall(nodes: Floats, excess: Floats, free: int, column: int, inward: int) -> float:
    """By smooth pasting, the vertex of the parabola through the excess at the first three free nodes."""
    second, third = free + inward, free + 2 * inward
    near_slope = (excess[second, column] - excess[free, column]) / (nodes[second] - nodes[free])
    far_slope = (excess[third, column] - excess[second, column]) / (nodes[third] - nodes[second])
    curvature = 2 * (far_slope - near_slope) / (nodes[third] - nodes[free])
    vertex = (nodes[free] + nodes[second]) / 2 - near_slope / curvature
    cell = nodes[free] - nodes[free - inward]
    share = (nodes[free] - vertex) / cell
    if not (curvature > 0 and share < FARTHEST_WALL):
        share = 1.0
    return float(nodes[free] - max(share, NEAREST_WALL) * cell)
