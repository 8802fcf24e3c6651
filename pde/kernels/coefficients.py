"""Tables of weights for  L u = ½·v·x²·u_xx + (r − q + b)·x·u_x − d·u,  where v, b and d vary in x and t.

The three-point difference is exactly the mean of u_xx under a node's hat function, and u_xx is the other
terms over ½vx². So a node takes the harmonic mean of v under its hat, and means of b and d that are weighted
by 1/v (Tikhonov and Samarskii, Homogeneous difference schemes, 1962). That keeps the error regular where
the coefficients have kinks or narrow bumps.
"""

from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled, inlined
from grids.support.errors import require
from pde.kernels.layout import TABLE_LINES, Table

MAX_ENTRIES = 2e7
AS_GOOD_AS_INFINITE = 1e24  # a variance: the spot leaves such a place at once, and more overflows the sweep


class Quadrature(NamedTuple):
    """Samples along one axis, in the order of their cells."""

    cells: Ints
    weights: Floats
    places: Floats


@compiled
def tabulate(
    nodes: Floats,
    points: int,
    terms: Floats,
    carry_rates: Floats,
    in_time: Quadrature,
    in_spot: Quadrature,
    corridor: tuple[float, float],
    ends_at_zero: bool,
    longest_step: float,
) -> Floats:
    """The table of one row, from `terms[term, time or 1, spot]`: v, and then b and d unless both are zero.

    Outside the `corridor`, the model's own drift is given just enough diffusion to keep the weights positive.
    That is of first order, and inside it would smear a front that travels many of its own widths.
    """
    size, samples, count = len(nodes), len(in_spot.cells), len(terms)
    to_upper, to_lower = np.empty(samples), np.empty(samples)  # each sample's weight at its cell's two nodes
    for k in range(samples):
        cell = in_spot.cells[k]
        share = (in_spot.places[k] - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
        to_upper[k] = in_spot.weights[k] * share
        to_lower[k] = in_spot.weights[k] * (1 - share)

    table = np.zeros((points, TABLE_LINES if count > 1 else TABLE_LINES - 1, size, 1))
    totals, means = np.zeros((count, samples)), np.zeros((3, size))  # over a point's span; under each hat
    years = carry = 0.0
    for piece in range(len(in_time.cells)):
        point, weight = in_time.cells[piece], in_time.weights[piece]
        years += weight
        carry += weight * carry_rates[piece]
        time = min(piece, terms.shape[1] - 1)
        for term in range(count):
            for k in range(samples):
                totals[term, k] += weight * terms[term, time, k]
        if piece + 1 < len(in_time.cells) and in_time.cells[piece + 1] == point:
            continue
        for k in range(samples):
            inverse = max(years / (totals[0, k] + 1e-200), 1 / AS_GOOD_AS_INFINITE)
            totals[0, k] = years
            for term in range(count):
                weighted = inverse * (totals[term, k] / years)
                means[term, in_spot.cells[k]] += to_lower[k] * weighted
                means[term, in_spot.cells[k] + 1] += to_upper[k] * weighted
                totals[term, k] = 0.0
        # By Feller's test, paths reach zero if the order ν = 2·(r − q + b)/v is below 1 next to it.
        order = 2 * (means[1, 0] + means[0, 0] * carry / years) / (nodes[1] - nodes[0])
        is_absorbed = ends_at_zero and count > 1 and order < 1
        for i in range(size):
            own_drift = nodes[i] * means[1, i] / means[0, i]
            drift = own_drift + nodes[i] * carry / years
            if 0 < i < size - 1:
                damped = 0.0 if corridor[0] < nodes[i] < corridor[1] else min(abs(drift), abs(own_drift))
                lower, upper = _inner_weights(nodes, i, means[0, i], drift, damped)
            else:
                lower, upper = _end_weights(nodes, i, drift, longest_step)
            if is_absorbed and i == 0:
                upper = 0.0
            elif is_absorbed and i == 1:  # u rises as x^(1 − ν), so the end node can stand for zero itself
                lower *= 1 - (nodes[0] / nodes[1]) ** (1 - order)
            table[point, Table.LOWER.value, i, 0] = lower
            table[point, Table.UPPER.value, i, 0] = upper
            if count > 1:
                table[point, Table.DECAY.value, i, 0] = means[2, i] / means[0, i]
            means[0, i] = means[1, i] = means[2, i] = 0.0
        years = carry = 0.0
    return table


@inlined
def _inner_weights(nodes: Floats, i: int, inverse: float, drift: float, damped: float) -> tuple[float, float]:
    below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
    variance = nodes[i] * nodes[i] * (below + above) / inverse  # the hat's weights add up to both cells
    variance = max(variance, damped * (above if drift > 0 else below))
    lower = (variance - drift * above) / (below * (below + above))
    upper = (variance + drift * below) / (above * (below + above))
    return lower, upper


@inlined
def _end_weights(nodes: Floats, i: int, drift: float, longest_step: float) -> tuple[float, float]:
    """The value is a straight line. A drift that leads out is slowed, lest the row lose its diagonal."""
    if i == 0:
        return 0.0, max(drift / (nodes[1] - nodes[0]), -0.5 / longest_step)
    return max(-drift / (nodes[i] - nodes[i - 1]), -0.5 / longest_step), 0.0


def require_room(nodes: int, points: int) -> None:
    message = (
        "the grid has {:.2g} node-steps between two dates; with your own coefficients the limit is {:.0g}."
    )
    require(nodes * points <= MAX_ENTRIES, message, nodes * points, MAX_ENTRIES)
