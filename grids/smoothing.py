"""Sampling kinks and jumps without losing the scheme's order.

A scheme in effect sums the sampled values against a smooth density. Where two smooth pieces meet,
the sum is right to fourth order, wherever the joint lies in its cell, if the sharp step between
them is replaced by the integral of cubic interpolation's weights:

    f = f_below + H((ξ − ξ_joint)/Δξ)·(f_above − f_below),      ξ the node's index.

The idea is that of Kreiss, Thomée and Widlund (Communications on Pure and Applied Mathematics 23, 1970);
Pooley, Vetzal and Forsyth (Journal of Computational Finance 6, 2003) apply it to payoffs.
"""

import math

import numpy as np

from grids.interpolation import cell_of, polynomial, spread
from grids.support.columns import Floats, Number
from grids.support.compilation import compiled, inlined, power


@compiled
def smoothed_step(cells: float) -> float:
    """The weight of the upper piece, this many cells above the joint."""
    z = min(abs(cells), 2.0)
    if z < 1:
        half = z - power(z, 2) / 4 - power(z, 3) / 3 + power(z, 4) / 8
    else:
        half = 1 / 2 + power(2 - z, 2) / 12 - power(2 - z, 4) / 24
    return 0.5 + math.copysign(half, cells)


@compiled
def _step_weights(nodes: Floats, steps: Floats, weights: Floats) -> None:
    count, rows = nodes.shape
    levels, blurs = steps[0], steps[1]
    knots, indices = np.empty(4), np.empty(4)
    for i in range(count):
        for row in range(rows):
            weights[i, row] = 1.0 if nodes[i, row] > levels[row] else 0.0
    for row in range(rows):
        if not nodes[0, row] < levels[row] < nodes[count - 1, row]:
            continue
        cell = cell_of(nodes, row, levels[row], 0, count - 1)
        start = max(0, min(cell - 1, count - 4))
        for i in range(4):
            knots[i], indices[i] = math.log(nodes[start + i, row] / levels[row]), start + i
        joint = min(max(polynomial(knots, indices, 4, 0.0)[0], cell), cell + 1)
        width = math.log(nodes[cell + 1, row] / nodes[cell, row])
        share = power(min(2 * blurs[row] / width, 1.0), 2)
        # The two outer nodes at each end stay sharp: the far field takes its slope from them.
        for i in range(max(cell - 1, 2), min(cell + 3, count - 2)):
            average = min(max(0.5 + i - joint, 0.0), 1.0)
            weights[i, row] = share * smoothed_step(i - joint) + (1 - share) * average


def step_above(spots: Floats, level: Number, smooth: bool = True, blur: Number = np.inf) -> Floats:
    """1 above `level` and 0 below, on rising positive `spots[node, row]`.

    `blur` is how far noise will spread the log spot. Where that is less than half a cell, the step fades into
    each cell's plain average, which is only of second order, but lies between 0 and 1.
    """
    if not smooth:
        return np.where(np.abs(spots - level) <= 1e-13 * spots, 0.5, spots > level)
    rows = max(getattr(level, "size", 1), getattr(blur, "size", 1), spots.shape[1])
    weights, steps = np.empty((len(spots), rows)), np.empty((2, rows))
    steps[0], steps[1] = level, blur
    _step_weights(spread(spots, rows), steps, weights)
    return weights


@compiled
def _smooth_kinks(first: Floats, second: Floats, straight: bool, result: Floats) -> None:
    count, rows = first.shape
    for cell in range(2, count - 3):
        for row in range(rows):
            below, above = second[cell, row] - first[cell, row], second[cell + 1, row] - first[cell + 1, row]
            if (below > 0) != (above > 0):
                # A hat-shaped average only ever adds, so an obstacle cannot cut it off again.
                joint, kink = below / (below - above), abs(above - below)
                if straight:
                    before = abs(below - (second[cell - 1, row] - first[cell - 1, row]))
                    after = abs(second[cell + 2, row] - first[cell + 2, row] - above)
                    kink *= _for_uneven_cells(joint, (after - before) / (after + before))
                result[cell, row] += kink * power(1 - joint, 3) / 6
                result[cell + 1, row] += kink * power(joint, 3) / 6


@inlined
def _for_uneven_cells(joint: float, growth: float) -> float:
    """A factor on what is added, where each cell is longer than the last by the share `growth`.

    The area added should go by the mesh's spacing at the kink itself, not by that of the nodes beside it.
    Otherwise an error of third order changes with the kink's place in its cell, and so from level to level.
    """
    left, right = power(1 - joint, 3), power(joint, 3)
    return 1 + growth * (2 * joint - 1 - (right - left) / 2) / (left + right)


def larger(first: Floats, second: Floats, smooth: bool = True, straight: bool = False) -> Floats:
    """The larger of two smooth functions given on `[node, row]`, with the kinks smoothed.

    If both are `straight` lines, their gap shows the cells' lengths, and the smoothing allows for those.
    """
    result = np.maximum(first, second)
    if smooth and result.ndim == 2 and len(result) > 1:  # a reset reads the value at one spot
        rows = result.shape[1]
        result = np.ascontiguousarray(result)
        _smooth_kinks(spread(first, rows), spread(second, rows), straight, result)
    return result
