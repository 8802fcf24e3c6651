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
from grids.support.compilation import compiled


@compiled
def smoothed_step(cells: float) -> float:
    """The weight of the upper piece, this many cells above the joint."""
    z = min(abs(cells), 2.0)
    if z < 1:
        half = z - z**2 / 4 - z**3 / 3 + z**4 / 8
    else:
        half = 1 / 2 + (2 - z) ** 2 / 12 - (2 - z) ** 4 / 24
    return 0.5 + math.copysign(half, cells)


@compiled
def _step_weights(nodes: Floats, levels: Floats, knots: Floats, indices: Floats, weights: Floats) -> None:
    count, rows = nodes.shape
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
        # The two outer nodes at each end stay sharp: the far field takes its slope from them.
        for i in range(max(cell - 1, 2), min(cell + 3, count - 2)):
            weights[i, row] = smoothed_step(i - joint)


def step_above(spots: Floats, level: Number, smooth: bool = True) -> Floats:
    """1 above `level` and 0 below, on rising positive `spots[node, row]`."""
    if not smooth:
        return np.where(np.abs(spots - level) <= 1e-13 * spots, 0.5, spots > level)
    levels = np.empty(len(level) if isinstance(level, np.ndarray) and level.ndim else spots.shape[1])
    levels[:] = level
    weights = np.empty((len(spots), len(levels)))
    _step_weights(spread(spots, len(levels)), levels, np.empty(4), np.empty(4), weights)
    return weights


def without_overshoot(step: Floats, spots: Floats, level: Number, blur: Number) -> Floats:
    """The smoothed `step`, faded into each cell's plain average where noise spreads by less than half a cell.

    `blur` is that spread, in the log spot. The average is only of second order, but lies between 0 and 1.
    """
    logs = np.log(np.maximum(spots, 1e-300))
    cells = np.gradient(logs, axis=0)
    average = np.clip(0.5 + (logs - np.log(np.maximum(level, 1e-300))) / cells, 0.0, 1.0)
    return np.asarray(average + np.minimum((2 * blur / cells) ** 2, 1.0) * (step - average))


@compiled
def _smooth_kinks(first: Floats, second: Floats, result: Floats) -> None:
    count, rows = first.shape
    for cell in range(2, count - 3):
        for row in range(rows):
            below, above = second[cell, row] - first[cell, row], second[cell + 1, row] - first[cell + 1, row]
            if (below > 0) != (above > 0):
                # A hat-shaped average only ever adds, so an obstacle cannot cut it off again.
                joint, kink = below / (below - above), abs(above - below)
                result[cell, row] += kink * (1 - joint) ** 3 / 6
                result[cell + 1, row] += kink * joint**3 / 6


def larger(first: Floats, second: Floats, smooth: bool = True) -> Floats:
    """The larger of two smooth functions given on `[node, row]`, with the kinks smoothed."""
    result = np.maximum(first, second, order="C")
    if smooth:
        _smooth_kinks(spread(first, result.shape[1]), spread(second, result.shape[1]), result)
    return result
