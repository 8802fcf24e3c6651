"""The coarsest mesh of each row: its pins, how its steps are graded, and how many of each it has."""

from dataclasses import dataclass

import numpy as np

from grids.columns import Floats, Ints, Number, clamp, greater, lesser, stack
from grids.space import Mesh
from pde.contracts import Struck
from pde.job import Job
from pde.models import BlackScholes
from pde.one_factor.domain import Domain, domain_of
from pde.one_factor.foci import calm_today, foci_of, thickness
from pde.one_factor.layers import Layer
from pde.one_factor.method import Method
from pde.one_factor.scales import Scales
from pde.one_factor.timeline import Timeline
from pde.sweeps.layout import NOWHERE

CELLS_A_UNIT = 3.6  # on the coarsest level, for each unit of the stretched coordinate
# Few sizes, so that many rows share one and can go through the sweep together.
CELL_COUNTS = np.array([16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])
LONGEST_MESHES = 1.15 * CELL_COUNTS[:-1] / CELLS_A_UNIT
QUARTERS = np.array([4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32])
STEP_COUNTS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])


@dataclass(frozen=True, slots=True)
class Meshing:
    mesh: Mesh
    levels: Floats  # [k, row]: the log spots that lie on nodes, walls first and in the layers' order
    powers: Floats  # how the steps are graded, as `TimeMesh.times` takes it
    calm: bool  # whether the variance may be slow to start
    probe: Number  # the distance in log spot over which the solution changes
    counts: Ints  # [1 + stretch, row]: the coarsest level's cells, then its steps in each stretch


def meshing_of(
    job: Job, layers: tuple[Layer, ...], timeline: Timeline, method: Method, scales: Scales
) -> Meshing:
    domain = domain_of(job, layers, method, scales)
    left, calm = timeline.time_left(job), calm_today(job, layers, method, scales)
    stops = method.binds != NOWHERE or layers[-1].right is not None
    variances, powers = _grading(job, left, scales, stops, calm)
    low, high = _inside_walls(job, layers, timeline, domain)

    pins = stack(
        job.size, low, *(clamp(level, low, high) for level in _levels(job, layers, method, scales)), high
    )
    levels = pins[1:-1]
    if len(levels) > 1:
        pins = np.sort(pins, axis=0)

    probe = thickness(method, scales)
    foci = foci_of(job, layers, timeline, method, scales, domain, variances, calm)
    mesh = Mesh(pins, stack(job.size, *(part for focus in foci for part in focus)).reshape(len(foci), 3, -1))
    counts = _counts(mesh, left, variances, timeline)
    if len(left) == 2 and calm is None:
        counts = counts * _head_start(scales, stops, bool(layers[-1].walls)) // 4
    return Meshing(mesh, levels, powers, calm is not None, probe, counts)


def _levels(job: Job, layers: tuple[Layer, ...], method: Method, scales: Scales) -> list[Number]:
    walls = [] if method.forward else [np.log(wall.level) for layer in layers for wall in layer.walls]
    if method.binds == NOWHERE and layers[-1].right is None:
        return [*walls]
    # An obstacle would cut the dips of a smoothed kink, unless the kink is on a node.
    kinks = [scales.log_strike] if isinstance(job.contract, Struck) else np.log(scales.breaks).tolist()
    for wall in walls:  # but a kink all but on a wall must not make a sliver of a cell
        kinks = [np.where(np.abs(kink - wall) < 1e-4 * scales.deviation, wall, kink) for kink in kinks]
    return walls + kinks


def _inside_walls(
    job: Job, layers: tuple[Layer, ...], timeline: Timeline, domain: Domain
) -> tuple[Number, Number]:
    """The mesh ends at a wall that is always live, when no other layer needs what lies past it."""
    low, high = domain.low, domain.high
    for wall in layers[0].walls if len(layers) == 1 else ():
        if wall.always or all(timeline.live):
            level = np.log(wall.level)
            low, high = (greater(low, level), high) if wall.side < 0 else (low, lesser(high, level))
    return low, high


def _grading(
    job: Job, left: Floats, scales: Scales, stops: bool, calm: Number | None
) -> tuple[Floats, Floats]:
    """Each stretch's variance, and the power that makes it grow as the square of the step's number.

    A free boundary starts out like a square root, and wants the cube.
    """
    power, powers = 3.0 if stops else 2.0, np.empty(left.shape)
    powers[-1] = 1.0 if calm is None else 1 + 1.5 * calm
    if isinstance(scales.clock, BlackScholes):
        powers[:-1] = power
        return (left[1:] - left[:-1]) * scales.clock.vol**2, powers
    so_far = np.asarray(
        scales.clock.variance_left(np.concatenate((left, (left[1:] + left[:-1]) / 2)), job.contract.expiry)
    )
    at_dates, halfway = so_far[: len(left)], so_far[len(left) :]
    variances = np.maximum(at_dates[1:] - at_dates[:-1], 0.0)
    powers[:-1] = power / np.log2(clamp(variances / (np.abs(halfway - at_dates[:-1]) + 1e-300), 2.0, 4.0))
    return variances, powers


def _head_start(scales: Scales, stops: bool, has_walls: bool) -> Ints:
    """In quarters, how much finer to begin so that the third level is likely to be the last.

    Doubling from a fixed start overshoots by up to four times the work. This is only a guess at the
    cost: the error is judged in the same way wherever the levels begin.
    """
    # Extrapolated errors fall as the cube of the cells with an edge, and as the fourth power without.
    rate, power = (0.135, 1 / 3) if stops else (0.115, 1 / 3) if has_walls else (0.28, 1 / 4)
    return QUARTERS[QUARTERS[:-1].searchsorted(rate * scales.demand**power)]


def _counts(mesh: Mesh, left: Floats, variances: Floats, timeline: Timeline) -> Ints:
    counts = np.empty(left.shape, np.int64)
    least = 3 * len(mesh.pins) / CELLS_A_UNIT
    counts[0] = CELL_COUNTS[LONGEST_MESHES.searchsorted(np.maximum(mesh.length(), least))]
    if len(left) == 2:
        counts[1] = counts[0] // 2
        return counts
    shares = np.maximum((left[1:] - left[:-1]) / left[-1], variances / variances.sum(axis=0))
    fewest = 1 + np.array(timeline.eventful[:-1])[:, None]
    steps = np.maximum(counts[0] / 2 * np.sqrt(shares / max(1.0, len(shares) / 9)), fewest)
    counts[1:] = STEP_COUNTS[np.searchsorted(STEP_COUNTS[:-1] * 1.1, steps)]
    return counts
