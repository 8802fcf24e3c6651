"""Reading today's value, delta and gamma off the mesh, with care next to a free boundary."""

import math

import numpy as np

from grids.columns import Floats, Ints, stack
from grids.compiled import compiled, inlined, subroutine
from grids.reading import STENCIL, cell_of, polynomial
from pde.job import Job
from pde.one_factor.marching import Solution
from pde.one_factor.setting import Setting
from pde.solver import DELTA, GAMMA, NOISE, PROBES, READING_LINES, SLOPE_IN_VELOCITY, THETA, VALUE
from pde.sweeps.layout import ANYWHERE, CONSTANT, NOWHERE, SLOPE

OFFSETS = (0.0, 0.12, -0.12, 0.35, -0.35)  # of the spot and the probes, in deviations
FIRST_PROBE = PROBES.start
ROUNDING = 1e-13


def read_today(job: Job, setting: Setting, solution: Solution) -> Floats:
    top, clock = solution.sheets[-1], solution.clock
    equation = top.equation
    shift = clock.shift[-1] if isinstance(clock.shift, np.ndarray) else clock.shift
    today = stack(job.size, job.market.spot, shift, clock.growth[-1], setting.probe, setting.floor)
    straight = equation.shape is equation.nodes
    return _read(
        equation.nodes,
        top.values,
        top.span,
        equation.schedule,
        equation.shape,
        equation.binds,
        straight,
        today,
    )


@compiled
def _read(
    nodes: Floats,
    values: Floats,
    span: Ints,
    schedule: Floats,
    shape: Floats,
    binds: int,
    straight: bool,
    today: Floats,
) -> Floats:
    reading = np.empty((READING_LINES, nodes.shape[1]))
    scratch = np.empty((2, STENCIL))
    for row in range(nodes.shape[1]):
        spot, shift, growth, probe, floor = (
            today[0, row],
            today[1, row],
            today[2, row],
            today[3, row],
            today[4, row],
        )
        first, last = span[0, row], span[1, row]
        obstacle = (schedule[CONSTANT, -1, row], schedule[SLOPE, -1, row])
        for p in range(len(OFFSETS)):
            point = min(max(spot / shift * math.exp(OFFSETS[p] * probe), nodes[first, row]), nodes[last, row])
            value, slope, curvature, step, rise = _read_point(
                nodes, values, shape, row, (first, last), obstacle, binds, straight, point, scratch
            )
            if p > 0:
                reading[FIRST_PROBE + p - 1, row] = value / growth
                continue
            reading[VALUE, row], reading[DELTA, row] = value / growth, slope / (growth * shift)
            reading[GAMMA, row] = curvature / (growth * shift**2)
            # Where the boundary falls within its cell varies from level to level, unseen by extrapolation.
            share = 0.25 if binds == ANYWHERE else 0.7 * step / (point * probe)
            reading[NOISE, row] = floor + share * rise / growth + 2e-16 * len(nodes) * abs(value / growth)
            reading[THETA, row], reading[SLOPE_IN_VELOCITY, row] = np.nan, 0.0
    return reading


@inlined
def _excess(values: Floats, shape: Floats, node: int, row: int, obstacle: tuple[float, float]) -> float:
    """How far the value is above the obstacle; exactly 0 where the holder stops."""
    sloping = obstacle[1] * shape[node, row]
    excess = values[node, row] - (obstacle[0] + sloping)
    return excess if excess > ROUNDING * abs(sloping) else 0.0


@subroutine
def _read_point(
    nodes: Floats,
    values: Floats,
    shape: Floats,
    row: int,
    span: tuple[int, int],
    obstacle: tuple[float, float],
    binds: int,
    straight: bool,
    point: float,
    scratch: Floats,
) -> tuple[float, float, float, float, float]:
    """Value, slope and curvature; and if a free boundary is near, the cell size and the rise over a cell."""
    first, last = span
    cell = cell_of(nodes, row, point, first, last)
    step, rise, stopped, near = nodes[cell + 1, row] - nodes[cell, row], 0.0, False, False
    if binds != NOWHERE:
        # Keep to the run of nodes that are like the cell: all free, or all stopped.
        free_below, free_above = (
            _excess(values, shape, cell, row, obstacle) > 0,
            _excess(values, shape, cell + 1, row, obstacle) > 0,
        )
        stopped = not (free_below or free_above)
        seed = cell if stopped or free_below else cell + 1
        for direction in (-1, 1):
            for distance in range(1, STENCIL - 1):
                node = seed + direction * distance
                if span[0] < node < span[1] and (_excess(values, shape, node, row, obstacle) > 0) == stopped:
                    first, last = (node + 1, last) if direction < 0 else (first, node - 1)
                    inner = node + direction if stopped else max(min(node - 2 * direction, span[1]), span[0])
                    near, rise = True, max(rise, _excess(values, shape, inner, row, obstacle) / 2)
                    break
    if stopped and straight:
        return obstacle[0] + obstacle[1] * point, obstacle[1], 0.0, step, rise

    # The excess leaves the boundary as a parabola, so its root is the smooth thing to interpolate.
    rooted = near and straight and last - first > 1
    size = min(4 if rooted else STENCIL, last - first + 1)
    start = max(first, min(cell + 1 - size // 2, last + 1 - size))
    for i in range(size):
        scratch[0, i] = nodes[start + i, row]
        scratch[1, i] = (
            math.sqrt(_excess(values, shape, start + i, row, obstacle)) if rooted else values[start + i, row]
        )
    value, slope, curvature = polynomial(scratch[0], scratch[1], size, point)
    if rooted:
        root = max(value, 0.0)
        curvature = 2 * (slope**2 + root * curvature) if root > 0 else 0.0
        value, slope = obstacle[0] + obstacle[1] * point + root**2, obstacle[1] + 2 * root * slope
    return value, slope, curvature, step, rise
