"""Reading today's value, delta and gamma off the mesh, by a local polynomial.

The polynomial keeps to one side of a barrier or a free boundary b. By smooth pasting the value leaves its
obstacle g as u − g ≈ ½Γ(x − b)², so next to b it is √(u − g) that is smooth, and that is interpolated.
"""

import math
from typing import NamedTuple

import numpy as np

from grids.interpolation import STENCIL, cell_of, polynomial
from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints, Number
from grids.support.compilation import compiled, inlined, power
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.kernels.layout import Schedule
from pde.refinement import NOISE, PROBE_OFFSETS, SPOT, Figure, PointValues, blank_point_values

ROUNDING = 1e-13
NEARBY = 4  # nodes, within which a free boundary affects the values that are read
UNSURE = 1.25  # cells, within which the side of the boundary is in doubt; too few would cost accuracy


class Solved(NamedTuple):
    """The top layer, as the march leaves it today."""

    nodes: Floats
    values: Floats
    span: Ints
    schedule: Floats
    shape: Floats
    region: int
    straight: bool  # whether the obstacle is a straight line


class Surroundings(NamedTuple):
    """The nodes around a point that may be read, and the noise from a free boundary's place."""

    first: int
    last: int
    stopped: bool
    tangent: bool  # whether the value leaves the obstacle smoothly
    cell: float
    value: float
    slope: float
    curvature: float


def read_today(stepper: OneFactorStepper) -> PointValues:
    top, times, nodes = stepper.states[-1], stepper.times, stepper.nodes
    system = top.system
    solved = Solved(
        nodes, top.values, top.span, system.schedule, system.shape, system.region, system.shape is nodes
    )
    return read_solved(solved, stepper.problem.spot, times.shift, times.growth, stepper.family.gauges)


def read_solved(solved: Solved, spot: Number, shifts: Floats, growths: Floats, gauges: Floats) -> PointValues:
    rows = solved.nodes.shape[1]
    spots, result = np.empty(rows), blank_point_values(rows)
    spots[...] = spot
    _read(solved, spots, shifts, growths, gauges, result)
    return result


@compiled
def _read(
    today: Solved, spots: Floats, shifts: Floats, growths: Floats, gauges: Floats, result: PointValues
) -> None:
    nodes = today.nodes
    knots, heights = np.empty(STENCIL), np.empty(STENCIL)
    for row in range(nodes.shape[1]):
        spot, shift, growth = spots[row], shifts[-1, row], growths[-1, row]
        width, deviation, least_error = gauges[0, row], gauges[1, row], gauges[2, row]
        lowest, highest = nodes[today.span[0, row], row], nodes[today.span[1, row], row]
        for p in range(len(PROBE_OFFSETS)):
            # Under a strong drift the value changes over two lengths, and two probes go by each.
            offset = PROBE_OFFSETS[p] * (width if p <= 2 else deviation)
            point = min(max(spot / shift * math.exp(offset), lowest), highest)
            value, slope, curvature, near = _read_point(today, row, point, width, knots, heights)
            result[Figure.VALUE.value, p, row] = value / growth
            result[Figure.DELTA.value, p, row] = slope / (growth * shift)
            result[Figure.GAMMA.value, p, row] = curvature / (growth * shift * shift)
            if p != SPOT:
                continue
            rounding = 2e-16 * len(nodes) * abs(value) / growth
            result[Figure.VALUE.value, NOISE, row] = least_error + rounding + near.value / growth
            if curvature != 0 or near.curvature != 0:  # inside the exercise region the Greeks are exact
                length = spot * width / 4
                result[Figure.DELTA.value, NOISE, row] = least_error / length + near.slope / (growth * shift)
                curved = least_error / power(length, 2) + rounding / power(shift * near.cell, 2)
                result[Figure.GAMMA.value, NOISE, row] = curved + near.curvature / (growth * shift * shift)


@inlined
def _excess(today: Solved, node: int, row: int) -> float:
    """How far the value is above the obstacle; exactly 0 where the holder stops."""
    sloping = today.schedule[Schedule.SLOPE.value, -1, row] * today.shape[node, row]
    excess = today.values[node, row] - (today.schedule[Schedule.CONSTANT.value, -1, row] + sloping)
    return excess if excess > ROUNDING * abs(sloping) else 0.0


@inlined
def _surroundings(today: Solved, row: int, cell: int, point: float, width: float) -> Surroundings:
    """The run of nodes that are like the cell, all free or all stopped, and the noise of its ends."""
    nodes, first, last = today.nodes, today.span[0, row], today.span[1, row]
    step = nodes[cell + 1, row] - nodes[cell, row]
    tangent, value, slope, curvature = False, 0.0, 0.0, 0.0
    if today.region == ExerciseRegion.NONE:
        return Surroundings(first, last, False, tangent, step, value, slope, curvature)
    seed = cell + 1 if _excess(today, cell + 1, row) > 0 else cell
    stopped = _excess(today, seed, row) == 0
    for direction in (-1, 1):
        distance = 1
        while distance <= NEARBY and not _differs(today, row, seed + direction * distance, stopped):
            distance += 1
        if distance > NEARBY:
            continue
        node = seed + direction * distance
        if direction < 0:
            first = node + 1
        else:
            last = node - 1
        outward = direction if stopped else -direction
        tangent, rise = _departure(today, row, node if stopped else node + outward, outward)
        if tangent and today.region != ExerciseRegion.ANYWHERE:
            value += rise * 1.5 * step / (point * width)
        else:
            value += rise * 0.25 / (distance * distance)
        # Gamma jumps by 2·rise/step² at the boundary, which may in truth lie on the spot's other side.
        away = abs(point - (nodes[node, row] + nodes[node - direction, row]) / 2) / step
        if away < UNSURE or not stopped:
            slope += 0.5 * rise / (step * (1 + away * away))
            curvature += 2 * rise / (step * step) * (1.0 if away < UNSURE else 0.03 / (away * away))
    return Surroundings(first, last, stopped, tangent, step, value, slope, curvature)


@inlined
def _differs(today: Solved, row: int, node: int, stopped: bool) -> bool:
    return today.span[0, row] < node < today.span[1, row] and (_excess(today, node, row) > 0) == stopped


@inlined
def _read_point(
    today: Solved, row: int, point: float, width: float, knots: Floats, heights: Floats
) -> tuple[float, float, float, Surroundings]:
    """Value, slope and curvature."""
    nodes = today.nodes
    constant = today.schedule[Schedule.CONSTANT.value, -1, row]
    gradient = today.schedule[Schedule.SLOPE.value, -1, row]
    cell = cell_of(nodes, row, point, today.span[0, row], today.span[1, row])
    near = _surroundings(today, row, cell, point, width)
    first, last, noise = near.first, near.last, near.value
    if not math.isfinite(today.values[cell, row] + today.values[cell + 1, row]):
        return np.nan, np.nan, np.nan, near
    if near.stopped and today.straight:
        return constant + gradient * point, gradient, 0.0, near

    # Where the excess leaves the boundary as a parabola, its root is the smooth thing to interpolate.
    rooted = near.tangent and today.straight and last - first > 1
    size = min(4 if noise > 0 else STENCIL, last - first + 1)
    start = max(first, min(cell + 1 - size // 2, last + 1 - size))
    for i in range(size):
        knots[i] = nodes[start + i, row]
        heights[i] = math.sqrt(_excess(today, start + i, row)) if rooted else today.values[start + i, row]
    value, slope, curvature = polynomial(knots, heights, size, point)
    if rooted:
        root = max(value, 0.0)
        curvature = 2 * (slope * slope + root * curvature) if root > 0 else 0.0
        value, slope = constant + gradient * point + root * root, gradient + 2 * root * slope
    if today.straight and value < constant + gradient * point and noise > 0:
        return constant + gradient * point, gradient, 0.0, near
    return value, slope, curvature, near


@inlined
def _departure(today: Solved, row: int, node: int, outward: int) -> tuple[bool, float]:
    """Whether the value leaves the obstacle at a tangent, at this free node; and its rise in a cell.

    It leaves at an angle where diffusion has died out, or the obstacle itself has a corner.
    """
    lowest, highest = today.span[0, row], today.span[1, row]
    first = _excess(today, node, row)
    second = _excess(today, max(lowest, min(node + outward, highest)), row)
    third = _excess(today, max(lowest, min(node + 2 * outward, highest)), row)
    root_bend = math.sqrt(first) - 2 * math.sqrt(second) + math.sqrt(third)
    if 2 * math.sqrt(second) * abs(root_bend) <= first - 2 * second + third:
        return True, power(math.sqrt(second) - math.sqrt(first), 2)
    return False, abs(second - first)
