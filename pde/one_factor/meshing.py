"""The coarsest mesh of each row: its pins, how its steps are graded, and how many of each it has."""

from dataclasses import dataclass

import numpy as np

from grids.columns import Floats, Ints, Number, stack
from grids.space import Mesh
from pde.contracts import Struck
from pde.job import Job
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
STEP_COUNTS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256])


@dataclass(frozen=True, slots=True)
class Meshing:
    mesh: Mesh
    levels: Floats  # [k, row]: the log spots that lie on nodes, walls first and in the layers' order
    powers: Floats  # [stretch, row]: how the steps are graded
    end_power: Number | None  # and how they are graded towards today, if they are
    probe: Number  # the distance in log spot over which the solution changes
    counts: Ints  # [1 + stretch, row]: the coarsest level's cells, then its steps in each stretch


def meshing_of(
    job: Job, layers: tuple[Layer, ...], timeline: Timeline, method: Method, scales: Scales
) -> Meshing:
    domain = domain_of(job, layers, method, scales)
    times = timeline.times(job)
    variances, powers = _grading(job, times, method, scales, layers)
    low, high = _inside_walls(job, layers, timeline, domain)

    levels = stack(job.size, *_levels(job, layers, method, scales))
    levels = np.minimum(np.maximum(levels, low), high)
    pins = np.empty((len(levels) + 2, job.size))
    pins[0], pins[1:-1], pins[-1] = low, levels if len(levels) < 2 else np.sort(levels, axis=0), high

    probe = thickness(method, scales)
    calm = calm_today(job, layers, method, scales)
    end_power = None if calm is None else 1 + 1.5 * calm
    foci = foci_of(job, layers, timeline, method, scales, domain, variances, calm)
    mesh = Mesh(pins, stack(job.size, *(part for focus in foci for part in focus)).reshape(len(foci), 3, -1))
    return Meshing(mesh, levels, powers, end_power, probe, _counts(mesh, times, variances, timeline))


def _levels(job: Job, layers: tuple[Layer, ...], method: Method, scales: Scales) -> list[Number]:
    walls = [] if method.forward else [np.log(wall.level) for layer in layers for wall in layer.walls]
    if method.binds == NOWHERE and layers[-1].right is None:
        return walls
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
            low, high = (np.maximum(low, level), high) if wall.side < 0 else (low, np.minimum(high, level))
    return low, high


def _grading(
    job: Job, times: Floats, method: Method, scales: Scales, layers: tuple[Layer, ...]
) -> tuple[Floats, Floats]:
    """Each stretch's variance, and the power that makes it grow as the square of the step's number.

    A free boundary starts out like a square root, and wants the cube.
    """
    expiry = job.contract.expiry
    left = scales.clock.variance_left(expiry - np.concatenate((times, (times[1:] + times[:-1]) / 2)), expiry)
    at_dates, halfway = left[: len(times)], left[len(times) :]
    variances = np.maximum(at_dates[1:] - at_dates[:-1], 0.0)
    growth = np.log2(np.minimum(np.maximum(variances / (np.abs(halfway - at_dates[:-1]) + 1e-300), 2.0), 4.0))
    return variances, (3.0 if method.binds != NOWHERE or layers[-1].right else 2.0) / growth


def _counts(mesh: Mesh, times: Floats, variances: Floats, timeline: Timeline) -> Ints:
    counts = np.empty((len(times), times.shape[1]), np.int64)
    cells = np.maximum(CELLS_A_UNIT * mesh.length(), 3 * len(mesh.pins))
    counts[0] = CELL_COUNTS[np.searchsorted(CELL_COUNTS[:-1] * 1.15, cells)]
    if len(times) == 2:
        counts[1] = counts[0] // 2
        return counts
    shares = np.maximum((times[:-1] - times[1:]) / times[0], variances / variances.sum(axis=0))
    least = np.array([[2 if timeline.eventful(date) else 1] for date in range(len(shares))])
    steps = np.maximum(counts[0] / 2 * np.sqrt(shares / max(1.0, len(shares) / 9)), least)
    counts[1:] = STEP_COUNTS[np.searchsorted(STEP_COUNTS[:-1] * 1.1, steps)]
    return counts
