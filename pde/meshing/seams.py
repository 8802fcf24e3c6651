"""Seams: the spots, and the values of the factor, at which a user's coefficients jump.

A node that took its own side's coefficients would move a seam by up to half a cell, and the levels would not
converge regularly. So the two nodes beside a seam take means under their hat functions: the harmonic mean of
the diffusion across it, and means of the other terms that are weighted by its inverse. The reason is in
`pde.kernels.coefficients`, which does the same for one factor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grids.breaks import find_jumps
from grids.support.columns import Floats
from pde.equation import Coefficients, Dynamics

SAMPLES = 401
BESIDE = 1e-7  # of a cell


class Seams(NamedTuple):
    spots: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()


def find_seams(dynamics: Dynamics, times: Floats, spots: Floats, factors: Floats) -> Seams:
    """Within the span of these few rising `spots` and `factors`, along the lines through them."""

    def along_spots(points: Floats) -> Floats:
        return _varying(dynamics.at(times, points[None], factors[1:-1, None]), len(points))

    def along_factors(points: Floats) -> Floats:
        return _varying(dynamics.at(times, spots[1:-1, None], points[None]), len(points))

    if dynamics.scales_with_spot:
        spots = spots[[0, len(spots) // 2, -1]]
        return Seams((), _jumps(along_factors, factors))
    return Seams(_jumps(along_spots, spots), _jumps(along_factors, factors))


def _varying(found: Coefficients, points: int) -> Floats:
    """[line, point]."""
    terms = (*found.diffusion, *found.convection, found.mixed, found.decay)
    return np.vstack([np.reshape(each, (-1, points)) for each in terms if np.ndim(each)])


def _jumps(lines: Callable[[Floats], Floats], marks: Floats) -> tuple[float, ...]:
    """The samples are as dense as the `marks` are."""
    points = np.interp(np.linspace(0, len(marks) - 1, SAMPLES), np.arange(len(marks)), marks)
    return tuple(find_jumps(lines, points).tolist())


def averaged_across(
    seams: Floats, nodes: Floats, axis: int, found: Coefficients, on_lines: Callable[[Floats], Coefficients]
) -> Coefficients:
    """The coefficients `found` on [node, column], with means beside the seams among one axis's `nodes`.

    `on_lines` gives the coefficients with other places on that axis.
    """
    seams = seams[(nodes[0] < seams) & (seams < nodes[-1])]
    if len(seams) == 0:
        return found
    table = _stacked(found, axis)
    widths = np.diff(nodes)
    hats = np.append(widths, 0.0) + np.append(0.0, widths)  # twice their areas
    for seam, cell in zip(seams.tolist(), np.searchsorted(nodes, seams) - 1, strict=True):
        width = widths[cell]
        below, above = _stacked(on_lines(seam + BESIDE * width * np.array([-1.0, 1.0])), axis)
        for node, other, own, beyond in ((cell, cell + 1, below, above), (cell + 1, cell, above, below)):
            if abs(nodes[node] - seam) < BESIDE * width:  # rounding may have put it on either side
                table[node] = own
            share = (nodes[other] - seam) ** 2 / (width * hats[node])  # of its hat, beyond the seam
            # These are the shares over each side's diffusion, multiplied by both.
            weight = share * (table[node, axis] + 1e-300)
            own_weight = (1 - share) * (beyond[axis] + 1e-300)
            table[node] += weight / (weight + own_weight) * (beyond - table[node])
    terms = np.ascontiguousarray(np.moveaxis(table, 0, axis + 1))
    return Coefficients((terms[0], terms[1]), (terms[2], terms[3]), terms[4], terms[5])


def _stacked(found: Coefficients, axis: int) -> Floats:
    """[place on the axis, term, place on the other]."""
    terms = np.broadcast_arrays(*found.diffusion, *found.convection, found.mixed, found.decay)
    return np.moveaxis(np.array(terms), axis + 1, 0)
