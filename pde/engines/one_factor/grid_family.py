"""All that is fixed about a solve before its level is known, and the grid of each level.

Level ℓ has 2^ℓ times the cells and the steps of level 0. Its extrapolated error is guessed to be

    error ≈ time value × (constant/fineness)^order

so that level 0 can be chosen to make the first estimate, as a rule, the last.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from grids.regions import ExerciseRegion
from grids.space import SpaceMesh, custom_nodes
from grids.support.columns import (
    ALL,
    Flag,
    Floats,
    Ints,
    Number,
    Rows,
    alike,
    amend,
    anywhere,
    either,
    round_up,
    stack,
    take,
)
from grids.support.errors import require
from grids.time import Interval, TimeMesh
from pde.engines.one_factor.domain import NEXT_TO_ZERO
from pde.engines.one_factor.motion import Motion, Needs, motion_of
from pde.engines.one_factor.scales import STRONG_DRIFT, Method, Scales
from pde.engines.one_factor.space_mesh import MeshDesign
from pde.engines.one_factor.time_steps import FEW_RESTARTS, TimeSteps, final_damping, time_steps_of
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import PLAIN_SAFETY, ROUGH_SAFETY, ErrorEstimator
from pde.schemes import TR_BDF2
from pde.timeline import Timeline


class ErrorModel(NamedTuple):
    constant: float
    order: int

    def fineness(self, demand: Number) -> Ints:
        """In quarters, for a time value of `demand` tolerances.

        Doubling from a fixed start would overshoot by up to four times the work.
        """
        quarters: Ints = round_up(self.constant * demand ** (1 / self.order), QUARTERS[:-1], QUARTERS)
        return quarters


# These choose only the first grid. A wrong one costs time, never accuracy.
FREE_BOUNDARY = ErrorModel(constant=0.135, order=3)
SLOW_FREE_BOUNDARY = ErrorModel(constant=0.1, order=3)
BARRIER = ErrorModel(constant=0.115, order=3)
SMOOTH = ErrorModel(constant=0.25, order=4)
CELLS_A_UNIT = 3.6  # for each unit of the mesh's stretched coordinate
STEPS_A_CELL = 1 / 2
FREE_BOUNDARY_STEPS_A_CELL = 7 / 16  # a free boundary adds more error in space than in time
# There are few sizes, so that many rows share one and can go through the sweep together.
CELL_COUNTS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
LONGEST_MESHES = tuple(1.15 * cells / CELLS_A_UNIT for cells in CELL_COUNTS[:-1])
QUARTERS = (4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32)

USUAL_DEMAND = 5e4  # what the usual level 0 meets under many dates, with its first estimate
MANY_DATES = 20  # with more, the dates cost more than the steps of a coarse level
MIN_SCALE = 0.25
MAX_SCALE = 3.0  # of level 0, under a strong drift
SLOW_START_PROBES = 0.25  # of their usual distance; too small a value costs accuracy
CLOSE_BREAKS = 0.1  # in standard deviations
MAX_REGULAR_DATES = 6  # with more kinks, a free boundary settles unevenly; too high a value costs accuracy


@dataclass(slots=True)
class GridFamily:
    timeline: Timeline
    method: Method
    estimator: ErrorEstimator
    payoff_breaks: tuple[float, ...]
    cells: int  # on level 0
    intervals: tuple[Interval, ...]  # on level 0
    mesh: SpaceMesh
    on_nodes: Floats  # [k, row]: the log spots that lie on nodes, the absorbing barriers first
    steps: TimeSteps
    gauges: Floats  # [3, row]: `Method.layer_width`, the standard deviation, and the least error
    dropped: tuple[int, int] = (0, 0)  # cells at each end, to measure the cut-off

    def grid(self, level: int) -> Grid:
        # Crank-Nicolson rings beside a peak or a jump of the obstacle, which would cut off just the troughs.
        rings = bool(self.payoff_breaks) and self.method.region == ExerciseRegion.ANYWHERE
        return level_grid(self.cells, self.intervals, level, rings)

    @property
    def longest_period(self) -> float:
        """As a share of all the steps."""
        periods: list[int] = []
        for interval in self.intervals:
            periods.append(interval.steps + (0 if interval.restarts else periods.pop()))
        return max(periods) / sum(periods)

    def nodes(self, grid: Grid) -> tuple[Floats, Ints]:
        """The spots `[node, row]` as of expiry, and the node of each of `on_nodes`."""
        if self.method.shares_mesh and (rows := self.gauges.shape[1]) > 1:
            nodes, indices = amend(self.part(slice(1)), dropped=self.dropped).nodes(grid)
            return nodes.repeat(rows, axis=1), indices.repeat(rows, axis=1)
        least = 2 * len(self.mesh.required_nodes)
        message = "nodes is {}. This contract's levels need more than {}."
        require(grid.nodes > least, message, grid.nodes, least)
        if (grid.mesh or grid.domain) and (own_mesh := grid.own_mesh) is not None:
            ends = np.exp(self.mesh.required_nodes[[0, -1]])
            ends[ends < 2 * NEXT_TO_ZERO] = 0.0
            return custom_nodes(own_mesh, ends, np.exp(self.on_nodes), grid.nodes)
        logs, indices = self.mesh.nodes(grid.nodes - 1, self.cells)
        indices = indices[1:-1]
        if len(indices) > 1:  # the mesh has them in rising order
            indices = np.take_along_axis(indices, self.on_nodes.argsort(axis=0).argsort(axis=0), axis=0)
        if any(self.dropped):
            logs = logs[self.dropped[0] : len(logs) - self.dropped[1]]
            indices = np.clip(indices - self.dropped[0], 0, len(logs) - 1)
        return np.exp(logs), indices

    def time_left(self, grid: Grid, motion: Motion) -> tuple[TimeMesh, Floats]:
        """[point, row], in years. Counting from expiry keeps the first, tiny steps from rounding away."""
        mesh, steps = grid.time_mesh(self.intervals), self.steps
        if not grid.grading:
            return mesh, mesh.times(steps.dates, np.ones_like(steps.powers), steps.leads)
        return mesh, motion.on_clock(mesh, mesh.times(steps.dates, steps.powers, steps.leads))

    def part(self, rows: Rows) -> "GridFamily":
        if rows is ALL:
            return self
        shared = self.timeline, self.method, self.estimator, self.payoff_breaks
        columns = take((self.mesh, self.on_nodes, self.steps, self.gauges), rows)
        return GridFamily(*shared, self.cells, self.intervals, *columns)


@lru_cache(maxsize=1024)
def level_grid(cells: int, intervals: tuple[Interval, ...], level: int, rings: bool = False) -> Grid:
    steps = sum(interval.steps for interval in intervals) << level
    return Grid((cells << level) + 1, steps, TR_BDF2 if rings else None)


def grid_families(
    problem: Problem,
    dynamics: Dynamics,
    timeline: Timeline,
    method: Method,
    scales: Scales,
    design: Callable[..., MeshDesign],
) -> Iterator[tuple[Rows, GridFamily]]:
    """The groups of rows whose grids have one shape, and so can go through the sweep side by side."""
    motion = motion_of(dynamics)
    needs = motion.needs
    has_edge = method.has_free_boundary or bool(problem.top.levels())
    # Until the variance starts, nothing smooths what an edge or an obstacle does near today's spot.
    slow = motion.slow_start(scales.deviation) if has_edge else None
    steps = time_steps_of(problem, motion, timeline, method, scales, slow)
    mesh, on_nodes = design(problem, dynamics, needs, timeline, method, scales, steps, slow).mesh()
    gauges = stack(problem.size, method.layer_width(scales), scales.deviation, scales.least_error)

    is_plain = not any(date.eventful for date in timeline.dates[:-1])
    if slow is not None and problem.top.levels():
        is_plain = False
    elif slow is not None:
        # With no diffusion today the value has a kink at the exercise boundary, whose error does not
        # spread. Probes at the usual distance would see it, and refine for nothing.
        gauges[:2] *= 1 - (1 - SLOW_START_PROBES) * slow
    bumpy = needs.is_bumpy or _has_crowded_breaks(problem, scales)
    irregular: Flag = bumpy or not is_plain or slow is not None
    irregular = irregular or _is_irregular(problem, needs, timeline, method, steps)
    is_hasty = len(timeline.eventful) > MANY_DATES and not method.has_free_boundary
    scale: Number = 1.0
    if method.strong_drift:
        scale = _scale_for_drift(scales)
    elif is_plain:
        scale = first_grid_scale(_error_model(problem, method, slow), scales.demand, irregular)
    elif len(timeline.eventful) > FEW_RESTARTS or (problem.states is not None and timeline.eventful):
        scale = _scale_for_dates(scales, is_hasty and problem.states is None)
    counts = _counts(mesh, steps, timeline, method, scale, needs.max_cells)
    shapes = counts = motion.resolved(counts, steps.dates, scale, has_edge)
    outruns = method.has_free_boundary and steps.drift_outruns_noise()
    if len(timeline.live) > 1:
        shapes = np.vstack((shapes, steps.restarts(), steps.last_damping(), stack(problem.size, outruns)))
    # Lanes whose free boundaries lie on nearly the same node find them in one short search.
    order = mesh.share_below_centre() if method.has_free_boundary and problem.size > 8 else None
    for rows in alike(shapes, order):
        cells, *step_counts = counts[:, rows][:, 0].tolist()
        columns = take((mesh, on_nodes, steps, gauges), rows)
        intervals = _intervals(problem, timeline, method, columns[2], step_counts)
        estimator = _estimator(
            problem,
            method,
            scales,
            anywhere(take(irregular, rows)),
            anywhere(take(outruns, rows)),
            bumpy,
        )
        if is_hasty:
            estimator = estimator._replace(is_hasty=True)
        shared = timeline, method, estimator, scales.payoff_breaks
        yield rows, GridFamily(*shared, cells, intervals, *columns)


def first_grid_scale(guess: ErrorModel, demand: Number, irregular: Flag) -> Number:
    """The cells of level 0, as a multiple of the usual number."""
    scale = guess.fineness(demand) / 4
    # An irregular error is judged from four levels, not three, so start one level coarser.
    return scale / either(irregular, 2, 1)


def _scale_for_dates(scales: Scales, aims_at_three_levels: bool) -> Number:
    """Many dates or states make each level dear, so the first is no finer than the tolerance needs.

    Where the dates cost more than the nodes, it pays to reach the same mesh with one level fewer.
    """
    scale = (scales.demand / USUAL_DEMAND) ** (1 / 3)
    if aims_at_three_levels:
        scale = 2 * scale
    return np.clip(np.ceil(8 * scale) / 8, MIN_SCALE, 1.0)


def _scale_for_drift(scales: Scales) -> Number:
    """Central differences smear a front that travels P of its own widths, until it spans √P cells."""
    needed = np.minimum(np.sqrt(scales.travel / (STRONG_DRIFT * scales.deviation)), MAX_SCALE)
    return np.ceil(2 * needed) / 2


def _has_crowded_breaks(problem: Problem, scales: Scales) -> bool:
    """Whether a user's are several, or two lie within a cell of level 0. They make the mesh uneven."""
    if len(scales.payoff_breaks) > 2:
        return True
    if not (scales.payoff_breaks or problem.needs_mesh or problem.states):
        return False
    for spots in (scales.payoff_breaks, problem.dated_levels()):
        gaps = np.diff(np.log(np.unique([np.max(spot) for spot in spots])))
        if gaps.min(initial=np.inf) < CLOSE_BREAKS * np.min(scales.deviation):
            return True
    return False


def _is_irregular(
    problem: Problem, needs: Needs, timeline: Timeline, method: Method, steps: TimeSteps
) -> Flag:
    """Whether the coarse levels are too irregular for three to judge the error by."""
    if method.strong_drift or (needs.starts_steeply and len(timeline.live) > 1):
        return True
    if not method.has_free_boundary:
        return False
    if problem.top.levels() or not method.forward or len(timeline.dates) > MAX_REGULAR_DATES:
        return True
    return len(timeline.dates) > 2 and steps.restarts()[1:].any(axis=0)


def _error_model(problem: Problem, method: Method, slow: Number | None) -> ErrorModel:
    if method.has_free_boundary:
        return FREE_BOUNDARY if slow is None else SLOW_FREE_BOUNDARY
    return BARRIER if problem.top.levels() else SMOOTH


def usual_cells(length: Number) -> Ints:
    """For a mesh of this length in its stretched coordinate."""
    cells: Ints = round_up(length, LONGEST_MESHES, CELL_COUNTS)
    return cells


def _counts(
    mesh: SpaceMesh, steps: TimeSteps, timeline: Timeline, method: Method, scale: Number, most: int
) -> Ints:
    """[1 + interval, row]: the cells of level 0, then its steps in each interval."""
    intervals, rows = steps.leads.shape
    length = mesh.length() if rows > 1 else mesh.length().item()  # one row is quicker in plain numbers
    cells: Any = usual_cells(length) * scale // 1
    fewest = max(3 * len(mesh.required_nodes), 8)  # a `Grid` has at least nine nodes
    if any(date.eventful for date in timeline.dates[:-1]):
        fewest = max(fewest, CELL_COUNTS[0])
    cells = either(cells > most, most, cells)
    cells = either(cells > fewest, cells, fewest)
    usual = cells * (FREE_BOUNDARY_STEPS_A_CELL if method.has_free_boundary else STEPS_A_CELL)
    counts = np.empty((1 + intervals, rows), np.int64)
    counts[0] = cells
    counts[1:] = usual if intervals == 1 else steps.counts(usual, timeline)
    return counts


def _intervals(
    problem: Problem, timeline: Timeline, method: Method, steps: TimeSteps, counts: list[int]
) -> tuple[Interval, ...]:
    restarts = [lead == 0 for lead in steps.leads[:, 0].tolist()]
    last = int(steps.last_damping()[0]) if len(counts) > 1 else 0
    return tuple(map(Interval, counts, restarts, final_damping(problem, timeline, method, last)))


def _estimator(
    problem: Problem, method: Method, scales: Scales, irregular: bool, outruns: bool, bumpy: bool
) -> ErrorEstimator:
    if outruns:  # an obstacle that moves faster than noise can follow leaves a kink between the nodes
        return ErrorEstimator(smooth=False, irregular=True, wobbles=True, kink_between_nodes=True)
    if method.region == ExerciseRegion.ANYWHERE or problem.has_rights:
        return ErrorEstimator(smooth=False, irregular=True, wobbles=True)
    if bumpy:  # each level falls differently on the bumps or breaks, so extrapolation may gain little
        return ErrorEstimator(safety=ROUGH_SAFETY, irregular=True, wobbles=True)
    if irregular:
        wobbles = method.has_free_boundary or problem.layers[0].exercise is not None or problem.needs_mesh
        return ErrorEstimator(irregular=True, wobbles=wobbles)
    if method.has_free_boundary or not method.forward or scales.payoff_breaks:
        return ErrorEstimator()
    return ErrorEstimator(safety=PLAIN_SAFETY)
