"""Putting a date's values on the nodes, where each state has kinks and jumps at spots of its own.

A scheme in effect sums the values against a smooth density. That sum is right to fourth order if node i takes

    fᵢ + ∫ φᵢ·(f − P f) / (the width of its cell),

with P the cubic through the four nearest nodes, and φᵢ node i's weight in it. Where f is smooth the integral
is negligible. So it is taken only in the cells beside a break, by Gauss's rule on each side of the break.
The kink of a choice lies at no known spot, and is smoothed as in `grids.smoothing`.

The cubic's weights overshoot. That compounds from date to date, unless noise damps it in between. So where
noise crosses less than half a cell, the integral fades, and the node nearest to a jump takes a share of it:
the part of its own cell that lies beyond the jump. That is only of second order, but it is stable.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from boundary.piecewise import ON_NODE, Piecewise
from boundary.states import lagrange_weights
from boundary.transition import StateSampler
from grids.interpolation import cell_of
from grids.smoothing import smoothed_step
from grids.support.columns import Bools, Floats, Ints, Number
from grids.support.compilation import compiled, inlined

GAUSS_PLACES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
CUBIC = 4  # nodes
PIECES_A_BREAK = 5  # the four cells around a break that lies on a node, and one more for the cut
BESIDE = 1e-6  # how far from a break, relatively, its two sides are sampled
UNSURE = 1e-8  # a break this near a node, relatively, may lie on either side of it
TIE = 1e-11  # of the value: a smaller gain is rounding


class Quadrature(NamedTuple):
    """Each is [point, column or 1, state]. Spare points have no weight."""

    points: Floats  # the nodes, Gauss's points, and any beside the breaks
    weights: Floats  # of the points after the nodes
    cells: Ints
    owners: Ints  # for a point beside a break, the node that takes a share of the jump; else 0
    is_integrated: Bools  # for each cell
    blurs: Floats  # [column or 1]: how far the log spot spreads between dates


def quadrature(nodes: Floats, breaks: Floats, edges: list[tuple[int, Number]], blur: Number) -> Quadrature:
    """For `nodes[node, column or 1]` and `breaks[break, state]`, of which the spare ones are NaN.

    The node of an absorbing barrier, in the (side, level) `edges`, takes the value from inside.
    """
    on_nodes = nodes
    for side, level in edges:
        breaks = np.where(np.abs(breaks - level) <= UNSURE * level, np.nan, breaks)
        on_nodes = np.where(np.abs(nodes - level) <= ON_NODE * level, level * (1 - side * ON_NODE), on_nodes)
    breaks = np.sort(np.where((nodes.min() < breaks) & (breaks < nodes.max()), breaks, np.nan), axis=0)
    breaks = breaks[~np.isnan(breaks).all(axis=1)]

    (count, lines), states = nodes.shape, breaks.shape[1]
    shape = ((len(GAUSS_PLACES) * PIECES_A_BREAK + 2) * len(breaks), lines, states)
    points = np.empty((count + shape[0], lines, states))
    points[:count] = on_nodes[:, :, None]
    points[count:] = nodes[count // 2, :, None]
    weights = np.zeros(shape)
    cells, owners = np.zeros((2, *shape), np.int64)
    is_integrated = np.zeros((count - 1, lines, states), bool)
    blurs = np.array(blur, float).ravel()
    used = _place_points(nodes, breaks, blurs, points[count:], weights, cells, owners, is_integrated)
    return Quadrature(
        points[: count + used], weights[:used], cells[:used], owners[:used], is_integrated, blurs
    )


@inlined
def share_kept(nodes: Floats, line: int, cell: int, blurs: Floats, column: int) -> float:
    """Of the integral over a cell. It grows with the variance, as the damping does."""
    low, high = nodes[cell, line], nodes[cell + 1, line]
    log_width = 2 * (high - low) / (high + low)
    halves = 2 * blurs[min(column, len(blurs) - 1)] / log_width
    return min(halves * halves, 1.0)


@inlined
def _weight_beside(nodes: Floats, line: int, node: int, spot: float, side: int) -> float:
    """The node gains this share of the gap from its own sample to the one on that side of the break."""
    own = nodes[node, line]
    width = (nodes[node + 1, line] - nodes[node - 1, line]) / 2
    on_this_side = side * ((own + nodes[node + side, line]) / 2 - spot) / width
    if side * (own - spot) > BESIDE * spot:  # the node lies here too, so only the jump itself counts
        return on_this_side - 1
    return on_this_side


@compiled
def _place_points(
    nodes: Floats,
    breaks: Floats,
    blurs: Floats,
    points: Floats,
    weights: Floats,
    cells: Ints,
    owners: Ints,
    is_integrated: Bools,
) -> int:
    """Returns the most points that any state has."""
    last, most = len(nodes) - 1, 0
    quietest = int(blurs.argmin())
    for line in range(nodes.shape[1]):
        for state in range(breaks.shape[1]):
            count = 0
            while count < len(breaks) and not np.isnan(breaks[count, state]):
                lowest = cell_of(nodes, line, breaks[count, state] * (1 - UNSURE), 0, last) - 1
                highest = cell_of(nodes, line, breaks[count, state] * (1 + UNSURE), 0, last) + 1
                for cell in range(max(lowest, 0), min(highest, lowest + 3, last - 1) + 1):
                    is_integrated[cell, line, state] = True
                count += 1
            used = passed = 0
            for cell in range(last if count else 0):
                low = nodes[cell, line]
                while is_integrated[cell, line, state] and low < nodes[cell + 1, line]:
                    while passed < count and breaks[passed, state] <= low:
                        passed += 1
                    high = nodes[cell + 1, line]
                    if passed < count:
                        high = min(high, breaks[passed, state])
                    for k in range(len(GAUSS_PLACES)):
                        points[used, line, state] = low + GAUSS_PLACES[k] * (high - low)
                        weights[used, line, state] = GAUSS_WEIGHTS[k] * (high - low)
                        cells[used, line, state] = cell
                        used += 1
                    low = high
            for number in range(count):
                spot = breaks[number, state]
                cell = cell_of(nodes, line, spot, 0, last)
                owner = cell + int(2 * spot > nodes[cell, line] + nodes[cell + 1, line])
                is_repeated = number > 0 and spot - breaks[number - 1, state] < 2 * BESIDE * spot
                is_faded = share_kept(nodes, line, cell, blurs, quietest) < 1
                if is_repeated or not is_faded or not 2 <= owner < last - 1:
                    continue
                for side in (-1, 1):
                    points[used, line, state] = spot * (1 + side * BESIDE)
                    weights[used, line, state] = _weight_beside(nodes, line, owner, spot, side)
                    cells[used, line, state] = cell
                    owners[used, line, state] = owner
                    used += 1
            most = max(most, used)
    return most


@dataclass
class Projector(StateSampler):
    """The `Sampler` of a mesh of spots and states. Its `spots` are the nodes, as [node, column or 1]."""

    rule: Quadrature | None = None

    def join(self, value: Piecewise) -> Floats:
        """[node, column or 1, state]."""
        assert self.rule is not None
        points, weights, cells, owners, _, blurs = self.rule
        samples = _whole(value.at(points), points)
        values = samples[: len(self.spots)].copy()
        if len(weights):
            _add_lost(self.spots, samples, points, weights, cells, owners, blurs, np.empty(CUBIC), values)
        return values

    def maximum(self, first: Any, second: Any) -> Any:
        assert self.rule is not None
        best = _whole(np.maximum(first, second), self.rule.points)
        if self.smooth:
            _smooth_kinks(_whole(np.subtract(second, first), best), self.rule.is_integrated, best)
        return best


def _whole(values: Any, like: Floats) -> Floats:
    """In the one layout that the loops are compiled for."""
    if np.ndim(values) == 3 and values.shape[::2] == like.shape[::2] and values.flags.carray:
        return values
    return np.ascontiguousarray(values + np.zeros(like.shape))


@compiled
def _add_lost(
    nodes: Floats,
    samples: Floats,
    points: Floats,
    weights: Floats,
    cells: Ints,
    owners: Ints,
    blurs: Floats,
    cubic: Floats,
    values: Floats,
) -> None:
    count, lines = nodes.shape
    sharing = samples.shape[1] // lines
    for point in range(len(weights)):
        for line in range(lines):
            for state in range(weights.shape[2]):
                weight = weights[point, line, state]
                if weight == 0:
                    continue
                owner = owners[point, line, state]
                if owner:
                    for column in range(line, line + sharing):
                        faded = 1 - share_kept(nodes, line, cells[point, line, state], blurs, column)
                        gap = samples[count + point, column, state] - samples[owner, column, state]
                        values[owner, column, state] += faded * weight * gap
                    continue
                start = max(0, min(cells[point, line, state] - 1, count - CUBIC))
                lagrange_weights(nodes, line, start, CUBIC, points[count + point, line, state], cubic)
                for column in range(line, line + sharing):
                    lost = samples[count + point, column, state]
                    for k in range(CUBIC):
                        lost -= cubic[k] * samples[start + k, column, state]
                    lost *= share_kept(nodes, line, cells[point, line, state], blurs, column)
                    # The two outer nodes at each end stay as they are: the far field takes its slope there.
                    for node in range(max(start, 2), min(start + CUBIC, count - 2)):
                        width = (nodes[node + 1, line] - nodes[node - 1, line]) / 2
                        values[node, column, state] += weight * cubic[node - start] * lost / width


@compiled
def _smooth_kinks(gains: Floats, is_integrated: Bools, best: Floats) -> None:
    """Where the gain from a choice changes sign, unless that cell is integrated anyway."""
    cells, lines, states = is_integrated.shape
    for cell in range(3, cells - 3):
        for column in range(gains.shape[1]):
            for state in range(states):
                below, above = gains[cell, column, state], gains[cell + 1, column, state]
                if (below > 0) == (above > 0) or is_integrated[cell, min(column, lines - 1), state]:
                    continue
                if max(below, above) <= TIE * abs(best[cell, column, state]):
                    continue
                joint, rising = cell + below / (below - above), np.sign(above - below)
                for node in range(cell - 1, cell + 3):
                    sharp = 1.0 if node > cell else 0.0
                    step = rising * (smoothed_step(node - joint) - sharp)
                    best[node, column, state] += step * gains[node, column, state]
