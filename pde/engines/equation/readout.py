"""Reading a solved system: u and its derivatives at points, the whole surface, and the free boundaries."""

import numpy as np

from grids.interpolation import interpolate
from grids.regions import as_arrays, stopping_regions
from grids.support.columns import Floats
from pde.engines.equation.features import Features
from pde.engines.equation.stepper import EquationStepper, Snapshot
from pde.engines.surface import FreeBoundary, Surface
from pde.equations.one_dimension import SIDES
from pde.refinement import NOISE, SPOT, Figure, PointValues, blank_point_values

NEARBY = 3  # nodes, within which a free boundary affects the polynomial that is read
ON_BOUND = 1e-12  # of the largest value


def read_points(nodes: Floats, features: Features, today: Snapshot, points: Floats) -> PointValues:
    """`points` is [probe, point]. The result's rows are [equation, point]."""
    results = []
    on_breaks = np.abs(nodes[:, None] - features.breaks).argmin(axis=0)
    for values, obstacle, ceiling in zip(today.values, today.obstacle, today.ceiling, strict=True):
        size = np.abs(values).max()
        held = np.minimum(values - obstacle, ceiling - values) <= ON_BOUND * size
        # No polynomial may straddle a jump in a coefficient, or a corner of a bound on which u lies.
        corners = on_breaks[held[on_breaks] | np.isin(features.breaks, features.jumps)]
        ends = np.unique([0, *corners, len(nodes) - 1])
        parts = np.searchsorted(nodes[ends[1:-1]], points, side="right")
        result = blank_point_values(points.shape[1])
        for part in np.unique(parts).tolist():
            span = slice(ends[part], ends[part + 1] + 1)
            inside = parts == part
            figures = interpolate(
                nodes[span, None].copy(), values[span, None].copy(), points[inside][:, None]
            )
            result[: Figure.GAMMA + 1, :NOISE][:, inside] = figures[..., 0]
            for column in np.flatnonzero(inside[SPOT]).tolist():
                noise = _noise(nodes[span], values[span], held[span], points[SPOT, column])
                result[: Figure.GAMMA + 1, NOISE, column] = noise
        results.append(result)
    return np.concatenate(results, axis=-1)


def _noise(nodes: Floats, values: Floats, held: Floats, point: float) -> Floats:
    """In u, u_x and u_xx: rounding, and the jump in u_xx if the polynomial straddles a free boundary."""
    cell = int(np.clip(np.searchsorted(nodes, point), 1, len(nodes) - 1))
    near = slice(max(cell - NEARBY, 0), cell + NEARBY)
    noise = 2e-16 * len(nodes) * np.abs(values[near]).max()
    width = nodes[cell] - nodes[cell - 1]
    if held[1:-1][max(cell - NEARBY - 1, 0) : cell + NEARBY - 1].any() and not held[near].all():
        slopes = np.diff(values[near]) / np.diff(nodes[near])
        noise += np.abs(np.diff(slopes)).max(initial=0.0) * width / 8
    return np.array([noise, 4 * noise / width, 8 * noise / width**2])


def resting_error(stepper: EquationStepper, today: Snapshot, points: Floats, spread: float) -> Floats:
    """[equation, point]: what a free boundary that hardly moves may leave in u, unseen by the levels.

    It lies on a node, up to half a cell from its true place, which costs up to h²/8 times the jump in u_xx.
    A moving boundary averages that out. One at rest may keep the same node, and the same error, level after
    level. The error reaches a point as far as diffusion carries while it rests; `spread` is for the life.
    """
    nodes = stepper.operator.nodes
    cells = np.diff(nodes)
    on_breaks = np.abs(nodes[:, None] - stepper.features.breaks).argmin(axis=0)  # where it is exact
    rests = stepper.still_since.reshape(today.values.shape) / stepper.system.expiry
    errors = np.zeros((len(rests), len(points)))
    for error, values, held, rest in zip(errors, today.values, today.held, rests, strict=True):
        curvatures = np.pad(2 * np.diff(np.diff(values) / cells) / (cells[1:] + cells[:-1]), 1)
        for cell in 2 + np.flatnonzero(np.diff(held[2:-2])):
            if (cell if held[cell] else cell + 1) not in on_breaks:
                size = abs(curvatures[cell + 2] - curvatures[cell - 1]) * cells[cell] ** 2 / 8
                variance = spread**2 * rest[cell : cell + 2].min() + cells[cell] ** 2
                error[:] = np.maximum(error, size * np.exp(-((points - nodes[cell]) ** 2) / (2 * variance)))
    return errors


def surfaces_of(stepper: EquationStepper) -> tuple[Surface, ...]:
    """One for each equation, from a stepper that kept its history."""
    history = stepper.history[::-1]
    times = np.array([snapshot.time for snapshot in history])
    jumps = tuple(len(history) - 1 - entry for entry in reversed(stepper.dates_seen))
    surfaces = []
    for number, equation in enumerate(stepper.system.equations):
        values = np.array([snapshot.values[number] for snapshot in history])
        spots = np.broadcast_to(stepper.operator.nodes, values.shape)
        obstacle, ceiling = (
            None if getattr(equation, name) is None else _free_boundary(stepper, number, name)
            for name in SIDES
        )
        surfaces.append(Surface(times, spots, values, None, obstacle, ceiling_boundary=ceiling, _jumps=jumps))
    return tuple(surfaces)


def _free_boundary(stepper: EquationStepper, number: int, name: str) -> FreeBoundary:
    side = SIDES[name]
    nodes = stepper.operator.nodes
    regions = {}
    for snapshot in stepper.history[1:]:
        values = snapshot.values[number]
        bound = getattr(snapshot, name)[number]
        # Where both are next to nothing, the bound holds nothing.
        stopped = (side * snapshot.held[number] > 0) & (np.abs(bound) > ON_BOUND * np.abs(values).max())
        # An edge's own condition may already put it on the bound.
        touches = side * (values - bound) <= ON_BOUND * np.abs(values).max()
        stopped[[0, -1]] = stopped[[1, -2]] & touches[[0, -1]]
        excess = side * (values - bound)
        regions[snapshot.time] = stopping_regions(nodes, excess, stopped, tangent=True, snapped=True)
    for snapshot in stepper.crossings:
        excess = side * (snapshot.values[number] - getattr(snapshot, name)[number])
        stopped = excess < -ON_BOUND * np.abs(snapshot.values[number]).max()
        if stopped.any() and snapshot.time in regions:
            regions[snapshot.time] = stopping_regions(nodes, excess, stopped, tangent=False)
    times = sorted(regions)
    return FreeBoundary(np.array(times), *as_arrays([regions[time] for time in times]))
