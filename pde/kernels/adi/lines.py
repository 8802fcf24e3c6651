"""Five-diagonal systems (I − k·A) u = known on all the lines of a grid, also with u ≥ obstacle.

The solve is Gaussian elimination without pivoting. Nothing is factored ahead, so a step of a new
length costs nothing extra. The inner loops run across the lines, which do not wait for each other.
Fields have blank margins, so the first and last nodes need no code of their own.
"""

from typing import NamedTuple

from grids.support.compilation import inlined, subroutine
from pde.kernels.adi.layout import WIDTH, Band
from pde.kernels.lanes import LaneArray, Lanes, any_nonzero, fused, if_greater, lanes_from

# Policy iteration ends in two or three rounds as a rule. Five diagonals can make it cycle, between
# choices that differ by less than the error of the grid.
MAX_POLICY_ROUNDS = 30


class Factors(NamedTuple):
    """After elimination, u = value + near·u₊₁ + far·u₊₂ at each node."""

    near: LaneArray
    far: LaneArray


class Floor(NamedTuple):
    """The obstacle is constant + slope·shape."""

    constant: float
    slope: float
    shape: LaneArray


@inlined
def _height(floor: Floor, at: int) -> Lanes:
    return fused(floor.slope, floor.shape[at], floor.constant)


@inlined
def _weights(band: Band, node: int, block: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One row of A: the weights of the nodes −2 … +2 away."""
    coefficients = lanes_from(band.coefficients, 0, WIDTH)
    stencils = band.stencils
    at = node * band.node_stride + block
    factor = coefficients[at]
    row = (
        factor * stencils[node, 0, 0],
        factor * stencils[node, 0, 1],
        factor * stencils[node, 0, 2],
        factor * stencils[node, 0, 3],
        factor * stencils[node, 0, 4],
    )
    for term in range(1, stencils.shape[1]):
        factor = coefficients[at + term * band.blocks]
        row = (
            fused(factor, stencils[node, term, 0], row[0]),
            fused(factor, stencils[node, term, 1], row[1]),
            fused(factor, stencils[node, term, 2], row[2]),
            fused(factor, stencils[node, term, 3], row[3]),
            fused(factor, stencils[node, term, 4], row[4]),
        )
    return row


@inlined
def _product(row: tuple[Lanes, ...], values: LaneArray, at: int, blocks: int) -> Lanes:
    below = fused(row[0], values[at - 2 * blocks], row[1] * values[at - blocks])
    above = fused(row[4], values[at + 2 * blocks], row[3] * values[at + blocks])
    return fused(row[2], values[at], below + above)


@subroutine
def multiply(band: Band, values: LaneArray, result: LaneArray) -> None:
    """result = A·values."""
    blocks = band.blocks
    for node in range(len(band.stencils)):
        row = _weights(band, node, 0)
        for block in range(blocks):
            if not band.same_on_all_lines:
                row = _weights(band, node, block)
            at = node * blocks + block
            result[at] = _product(row, values, at, blocks)


@inlined
def _factor(
    row: tuple[Lanes, ...], k: float | Lanes, factors: Factors, at: int, blocks: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Eliminate u₋₂ and u₋₁ from one row. Returns their multipliers, and the inverse of the pivot."""
    second = k * row[0]
    first = fused(second, factors.near[at - 2 * blocks], k * row[1])
    centre = fused(second, factors.far[at - 2 * blocks], k * row[2])
    inverse = 1.0 / (1.0 - fused(first, factors.near[at - blocks], centre))
    factors.near[at] = fused(first, factors.far[at - blocks], k * row[3]) * inverse
    factors.far[at] = k * row[4] * inverse
    return second, first, inverse


@subroutine
def eliminate(band: Band, k: float, known: LaneArray, factors: Factors, values: LaneArray) -> None:
    """Sweep up the lines. `values` may be `known` itself."""
    blocks = band.blocks
    for node in range(len(band.stencils)):
        stride = 1 if band.same_on_all_lines else blocks
        second, first, inverse = _factor(_weights(band, node, 0), k, factors, node * stride, stride)
        for block in range(blocks):
            at = node * blocks + block
            if block > 0 and not band.same_on_all_lines:
                second, first, inverse = _factor(_weights(band, node, block), k, factors, at, blocks)
            carried = fused(second, values[at - 2 * blocks], known[at])
            values[at] = fused(first, values[at - blocks], carried) * inverse


@inlined
def _substituted(factors: Factors, factor_at: int, values: LaneArray, at: int, blocks: int) -> Lanes:
    carried = fused(factors.far[factor_at], values[at + 2 * blocks], values[at])
    return fused(factors.near[factor_at], values[at + blocks], carried)


@subroutine
def substitute(band: Band, factors: Factors, values: LaneArray) -> None:
    """Sweep down the lines."""
    blocks = band.blocks
    for node in range(len(band.stencils) - 1, -1, -1):
        for at in range(node * blocks, (node + 1) * blocks):
            values[at] = _substituted(factors, node if band.same_on_all_lines else at, values, at, blocks)


@subroutine
def brennan_schwartz_substitute(band: Band, factors: Factors, floor: Floor, values: LaneArray) -> None:
    """Sweep down, keeping above an obstacle that binds from the high end of each line.

    That solves the constrained problem exactly (Brennan and Schwartz 1977).
    """
    blocks = band.blocks
    for node in range(len(band.stencils) - 1, -1, -1):
        for at in range(node * blocks, (node + 1) * blocks):
            held = _substituted(factors, node if band.same_on_all_lines else at, values, at, blocks)
            height = _height(floor, at)
            values[at] = if_greater(height, held, height, held)  # this way round, a NaN lives on


@subroutine
def solve_by_policy(
    band: Band,
    k: float,
    known: LaneArray,
    factors: Factors,
    floor: Floor,
    stopped: LaneArray,
    values: LaneArray,
) -> None:
    """For an obstacle that may bind anywhere: solve with the `stopped` nodes on it, and choose again.

    The lines do not depend on each other, so a round takes only the blocks whose choice is still changing.
    """
    blocks = band.blocks
    low, high = 0, blocks
    for _ in range(MAX_POLICY_ROUNDS):
        for node in range(len(band.stencils)):
            for block in range(low, high):
                at = node * blocks + block
                step = if_greater(stopped[at], 0.0, 0.0, k)
                second, first, inverse = _factor(_weights(band, node, block), step, factors, at, blocks)
                given = if_greater(stopped[at], 0.0, _height(floor, at), known[at])
                carried = fused(second, values[at - 2 * blocks], given)
                values[at] = fused(first, values[at - blocks], carried) * inverse
        for node in range(len(band.stencils) - 1, -1, -1):
            for at in range(node * blocks + low, node * blocks + high):
                values[at] = _substituted(factors, at, values, at, blocks)
        low, high = _improve_policy(band, k, known, floor, stopped, values, (low, high))
        if low >= high:
            break


@subroutine
def _improve_policy(
    band: Band,
    k: float,
    known: LaneArray,
    floor: Floor,
    stopped: LaneArray,
    values: LaneArray,
    unsettled: tuple[int, int],
) -> tuple[int, int]:
    """Stop where a node's own equation would put it below the obstacle.

    Returns the range of the `unsettled` blocks in which that changed any.
    """
    blocks = band.blocks
    low, high = blocks, 0
    for node in range(len(band.stencils)):
        for block in range(unsettled[0], unsettled[1]):
            at = node * blocks + block
            row = _weights(band, node, block)
            residual = fused(k, _product(row, values, at, blocks), known[at] - values[at])
            held = values[at] + residual / (1.0 - k * row[2])
            gain = held - _height(floor, at)
            # A tie within rounding keeps its choice, or it could flip for ever.
            rounding = fused(1e-26 * held, held, 1e-26 * floor.slope * floor.slope)
            choice = if_greater(gain * gain, rounding, if_greater(gain, 0.0, 0.0, 1.0), stopped[at])
            if any_nonzero(choice - stopped[at]):
                low, high = min(low, block), max(high, block + 1)
                stopped[at] = choice
    return low, high
