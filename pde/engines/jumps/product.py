"""The product with the jumps' matrix, in far fewer than nodes² operations where the law allows.

Exponential jumps have no memory. The falls from one node are those that end above the node below, and a
share (xᵢ₋₁/xᵢ)^η of the falls from there, so one sweep gives them all, and another the rises (Toivanen, SIAM
Journal on Scientific Computing 30, 2008).

Under a smooth law E[V(S·e^Y)] is smooth, whatever V is. It is found at a few nodes and interpolated.
"""

import math

import numpy as np

from grids.support.columns import Floats, Ints
from pde.engines.jumps.matrix import jump_matrix, line_weights, parabola_weights
from pde.jump_law import JumpLaw
from pde.kernels.jumps import Sums

# The expectation is interpolated through so many nodes, which lie the law's smooth length times
# SPACING/√nodes apart. Its error then falls as the extrapolated grid's does, and is a small part of that.
STENCIL = 10
SPACING = 6.0
LARGEST_SHARE = 0.37  # of the smooth length, on a coarse mesh
WIDEST_SPACING = 0.12  # in the log spot; over more, a polynomial in the spot fits badly


def product(law: JumpLaw, nodes: Floats, span: tuple[int, int]) -> Sums:
    """`jump_matrix(law, nodes, span)`, for the rows within the span."""
    size = len(nodes)
    rows = np.arange(max(span[0], 0), min(span[1] + 1, size))
    if len(rows) < 2:  # the barriers leave no room between them
        return banded(np.zeros((0, size)), rows[:0])
    if law.is_memoryless and len(rows) > 3:
        return _joined(*(_sweep(law, nodes, rows, side, span) for side in (-1, 1)))
    spacing = law.smooth_length() * min(SPACING / math.sqrt(size), LARGEST_SHARE)
    samples = rows[_spaced(np.log(nodes[rows]), spacing)]
    if not STENCIL <= len(samples) < 0.8 * len(rows):
        return banded(jump_matrix(law, nodes, span, nodes[rows]), size + rows)
    sampled = banded(jump_matrix(law, nodes, span, nodes[samples]), 2 * size + np.arange(len(samples)))
    starts = np.clip(np.searchsorted(samples, rows) - STENCIL // 2, 0, len(samples) - STENCIL)
    weights = _lagrange(nodes[samples][starts + np.arange(STENCIL)[:, None]], nodes[rows])
    return _joined(sampled, _of_one_length(weights, 2 * size + starts, size + rows))


def _spaced(logs: Floats, spacing: float) -> Ints:
    """Points about `spacing` apart, or all where they are sparser; and two more near the ends."""
    steps = np.minimum(np.diff(logs) / (min(spacing, WIDEST_SPACING) + 1e-100), 1.0)
    progress = np.append(0.0, np.cumsum(steps))
    total = progress[-1]
    marks = np.append(np.linspace(0, total, math.ceil(total) + 1), (0.3, total - 0.3))
    return np.unique(np.rint(np.interp(marks, progress, np.arange(len(logs)))).astype(np.int64))


def banded(matrix: Floats, targets: Ints) -> Sums:
    used = matrix != 0
    starts = used.argmax(axis=1)
    stops = matrix.shape[1] - used[:, ::-1].argmax(axis=1)
    columns = np.arange(matrix.shape[1])
    weights = matrix[(columns >= starts[:, None]) & (columns < stops[:, None])]
    return Sums(weights, starts, stops - starts, np.zeros(len(matrix)), targets)


def _of_one_length(weights: Floats, starts: Ints, targets: Ints, carries: Floats | None = None) -> Sums:
    """`weights` are [term, sum]."""
    lengths = np.full(len(starts), len(weights))
    return Sums(
        weights.T.ravel(), starts, lengths, np.zeros(len(starts)) if carries is None else carries, targets
    )


def _joined(first: Sums, second: Sums) -> Sums:
    return Sums._make(np.concatenate(pair) for pair in zip(first, second, strict=True))


def _lagrange(knots: Floats, points: Floats) -> Floats:
    """[knot, point]: the weights of the polynomial through each point's own `knots[knot, point]`."""
    gaps = knots - knots[:, None]  # [other knot, knot, point]
    is_own = np.eye(len(knots), dtype=bool)
    gaps[is_own] = 1.0
    factors = (points - knots)[:, None] / gaps
    factors[is_own] = 1.0
    return np.asarray(factors.prod(axis=0))


def _sweep(law: JumpLaw, nodes: Floats, rows: Ints, side: int, span: tuple[int, int]) -> Sums:
    """The falls (`side` −1) from the lowest row up, or the rises from the highest down."""
    low, high = rows[0], rows[-1]
    rows = rows[::-side]
    origins, neighbours = nodes[rows[1:]], nodes[rows[:-1]]
    distances = np.log(neighbours / origins)
    moments = np.array(law.partial_moments(np.multiply.outer([0.0, 0.5, 1.0], distances)))
    halves = side * np.diff(moments, axis=1) * origins ** np.arange(3)[:, None, None]  # [power, half, row]
    centres = np.clip(np.stack((rows[1:], rows[:-1])), low + 1, high - 1)
    on_halves = parabola_weights(nodes[centres - 1], nodes[centres], nodes[centres + 1], *halves)

    starts = np.clip(rows + side // 2 - 1, low, high - 3)
    weights, sums = np.zeros((4, len(rows))), np.arange(1, len(rows))
    for half in range(2):
        for term, on_node in enumerate(on_halves):
            weights[centres[half] - 1 + term - starts[1:], sums] += on_node[half]
    if (span[0] < 0) if side < 0 else (span[1] >= len(nodes)):  # these jumps leave the mesh
        chance, mean = moments[:2, 0, 0] if side < 0 else np.array([1.0, law.moment(1.0)]) - moments[:2, 0, 0]
        ends = slice(0, 2) if side < 0 else slice(-2, None)
        weights[ends, 0] = line_weights(nodes[ends], chance, mean * nodes[rows[0]])
    rate = law.finite_powers()[side > 0]
    return _of_one_length(weights, starts, len(nodes) + rows, np.append(0.0, np.exp(-rate * distances)))
