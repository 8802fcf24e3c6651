"""Reading a solved equation: u and its derivatives at points, the whole surface, and the free boundaries."""

import numpy as np

from boundary.bounds import CEILING, CROSSING, OBSTACLE
from grids.interpolation import interpolate
from grids.regions import as_arrays, stopping_regions
from grids.support.columns import Floats
from pde.engines.plain.moments import MeshEquation
from pde.engines.plain.stepper import PlainStepper, Snapshot
from pde.engines.surface import FreeBoundary, Surface
from pde.refinement import NOISE, SPOT, Figure, PointValues, blank_point_values

NEARBY = 3  # nodes, within which a free boundary affects the polynomial that is read
ON_BOUND = 1e-12  # of the largest value
PRESSING = 1e-6  # likewise: what a bound of zero must hold back over the life, to count as binding


def read_points(equation: MeshEquation, today: Snapshot, points: Floats) -> PointValues:
    """`points` is [probe, point]. The result's rows are [layer, point]."""
    results = []
    nodes, on_breaks, (breaks,) = equation.nodes, equation.on_breaks, equation.dynamics.places
    for values, obstacle, ceiling in zip(today.values, today.obstacle, today.ceiling, strict=True):
        size = np.abs(values).max()
        held = np.minimum(values - obstacle, ceiling - values) <= ON_BOUND * size
        # No polynomial may straddle a jump in a coefficient, or a corner of a bound on which u lies.
        places = zip(on_breaks.tolist(), breaks.places, strict=True)
        corners = (node for node, place in places if held[node] or place in breaks.jumps)
        ends = sorted({0, *corners, len(nodes) - 1})
        parts = np.searchsorted(nodes[ends[1:-1]], points, side="right")
        result = blank_point_values(points.shape[1])
        for part in set(parts.ravel().tolist()):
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
    cell = min(max(int(nodes.searchsorted(point)), 1), len(nodes) - 1)
    near = slice(max(cell - NEARBY, 0), cell + NEARBY)
    noise = 2e-16 * len(nodes) * np.abs(values[near]).max()
    width = nodes[cell] - nodes[cell - 1]
    if held[1:-1][max(cell - NEARBY - 1, 0) : cell + NEARBY - 1].any() and not held[near].all():
        slopes = np.diff(values[near]) / np.diff(nodes[near])
        noise += np.abs(np.diff(slopes)).max(initial=0.0) * width / 8
    return np.array([noise, 4 * noise / width, 8 * noise / width**2])


def resting_error(stepper: PlainStepper, today: Snapshot, points: Floats, spread: float) -> Floats:
    """[layer, point]: what a free boundary that hardly moves may leave in u, unseen by the levels.

    It lies on a node, up to half a cell from its true place, which costs up to h²/8 times the jump in u_xx.
    A moving boundary averages that out. One at rest may keep the same node, and the same error, level after
    level. The error reaches a point as far as diffusion carries; `spread` is for the life. That of a rest
    which a date has ended thins out as it spreads.
    """
    nodes, shape = stepper.equation.nodes, stepper.equation.shape
    cells = np.diff(nodes)
    variance_rate = spread**2 / stepper.times[0]
    errors = np.zeros((shape[0], len(points)))
    for snapshot, still_since in (*stepper.rests, (today, stepper.still_since)):
        layers = zip(
            errors, snapshot.values, np.sign(snapshot.multiplier), still_since.reshape(shape), strict=True
        )
        for error, values, held, since in layers:
            curvatures = np.zeros(len(nodes))
            curvatures[1:-1] = 2 * np.diff(np.diff(values) / cells) / (cells[1:] + cells[:-1])
            for cell in 2 + np.flatnonzero(np.diff(held[2:-2])):
                if (cell if held[cell] else cell + 1) in stepper.equation.on_breaks:  # there it is exact
                    continue
                size = abs(curvatures[cell + 2] - curvatures[cell - 1]) * cells[cell] ** 2 / 8
                variance = variance_rate * since[cell : cell + 2].min() + cells[cell] ** 2
                size *= np.sqrt(max(1 - variance_rate * snapshot.time / variance, 0.0))
                error[:] = np.maximum(error, size * np.exp(-((points - nodes[cell]) ** 2) / (2 * variance)))
    return errors


def surfaces_of(stepper: PlainStepper) -> tuple[Surface, ...]:
    """One for each layer, from a stepper that kept its history."""
    history = stepper.history[::-1]
    if np.isinf(stepper.equation.problem.expiry):
        history = history[:1]
    times = np.array([snapshot.time for snapshot in history])
    jumps = tuple(sorted({len(stepper.history) - 1 - entry for entry in stepper.on_dates} - {0}))
    surfaces = []
    for number, layer in enumerate(stepper.equation.problem.layers):
        values = np.array([snapshot.values[number] for snapshot in history])
        spots = np.broadcast_to(stepper.equation.nodes, values.shape)
        found = {bound.side: _free_boundary(stepper, number, bound.side) for bound in layer.bounds}
        obstacle, ceiling = found.get(OBSTACLE), found.get(CEILING)
        surfaces.append(Surface(times, spots, values, None, obstacle, ceiling_boundary=ceiling, _jumps=jumps))
    return tuple(surfaces)


def _free_boundary(stepper: PlainStepper, layer: int, side: int) -> FreeBoundary:
    def bound_in(snapshot: Snapshot) -> Floats:
        return np.asarray({OBSTACLE: snapshot.obstacle, CEILING: snapshot.ceiling}[side][layer])

    nodes = stepper.equation.nodes
    regions = {}
    for entry, snapshot in enumerate(stepper.history[1:], start=1):
        size = np.abs(snapshot.values[layer]).max()
        on_date = stepper.on_dates.get(entry, snapshot)
        excess = side * (on_date.values[layer] - bound_in(on_date))
        if (crossed := excess < -CROSSING * size).any():
            regions[snapshot.time] = stopping_regions(nodes, excess, crossed, tangent=False)
            continue
        force = side * snapshot.multiplier[layer]
        # Where both u and the force are next to nothing, the bound holds nothing.
        matters = (np.abs(bound_in(snapshot)) > ON_BOUND * size) | (
            force * stepper.times[0] > PRESSING * size
        )
        stopped = (force > 0) & matters
        excess = side * (snapshot.values[layer] - bound_in(snapshot))
        # An edge's own condition may already put it on the bound.
        stopped[[0, -1]] = stopped[[1, -2]] & (excess[[0, -1]] <= ON_BOUND * size)
        regions[snapshot.time] = stopping_regions(nodes, excess, stopped, tangent=True, snapped=True)
    times = sorted(regions)
    return FreeBoundary(np.array(times), *as_arrays([regions[time] for time in times]))
