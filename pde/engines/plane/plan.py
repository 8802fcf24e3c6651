"""The nested grids on which an equation in two variables is solved for its values at some points."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from boundary.bounds import CEILING, OBSTACLE
from grids.interpolation import interpolate
from grids.regions import as_arrays, stopping_regions
from grids.space import SpaceMesh
from grids.support.columns import Bools, Floats, amend
from grids.support.errors import require
from grids.time import NO_DAMPING, time_mesh
from pde.engines.boundary_layers import boundary_layers, concentrated
from pde.engines.edges import Edges
from pde.engines.equation_plan import Axis, EquationPlan, Sizes
from pde.engines.plane.mesh import PlaneMesh, within
from pde.engines.two_factor.layout import grown
from pde.engines.two_factor.plain import whole_matrix
from pde.engines.two_factor.schemes import Steps, splittings_of
from pde.engines.two_factor.solver import bytes_needed
from pde.engines.two_factor.stepper import AdiStepper
from pde.equation import Dynamics
from pde.grid import Grid
from pde.matrices.discretized import Operator
from pde.meshing.diffusion import AMERICAN_WIDTH
from pde.meshing.estimates import FreeBoundaryEstimator
from pde.meshing.outline import Outline
from pde.problem import Problem
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
)
from pde.rollback import roll_back
from pde.schemes import MODIFIED_CRAIG_SNEYD, scheme_named
from pde.timeline import timelines

MAX_BYTES = 120e6  # for the steps; the tables of coefficients take about as much again
MAX_LEVEL_WORK = 2.5e8  # node-steps of the finest level
MAX_GRID_WORK = 5e9  # those of a user's own grid
# These shape the grids. A wrong one costs time, never accuracy.
CELLS_PER_LENGTH = 3.5
STEPS_PER_CELL = 0.4
GRADING = 1.5
CONVECTIVE = 4  # where the values travel so many times as far as they spread, differences lean upwind
# Along one diagonal the terms of a strongly correlated diffusion nearly cancel, but their errors do not.
# Above this correlation the differences take five points, not three, and the cells are finer.
STRONG_CORRELATION = 0.7
CORRELATED_FINENESS = 1.5
MOST_CELLS = 1600  # to which that raises level 0, so that level 4 still fits
# Towards an edge across which nothing diffuses, u changes over ever shorter distances, and convection takes
# over. If it lies within so many spreads, the nodes concentrate there, and differences take five points.
DEGENERATE_REACH = 2.0
DEGENERATE_WIDTH = 0.1  # of a kink's
DEGENERATE_WEIGHT = 0.5
FREE_BOUNDARY_SAFETY = 1.6  # a smaller one costs accuracy, which benchmarks/hunt_equation_2d.py measures
SLOWEST_GAIN = 2.0  # where u rests on a kink of a bound, the order may be one
REMAINDER_SAFETY = 1.6  # and it may be approached from either side
PROBE_OFFSETS_IN_Y = (0.0, 0.35, -0.35, -0.12, 0.12)
ORDERS = ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))  # of each figure's derivatives in x and in y


class Plane(NamedTuple):
    """u over [x, y] at one time, and where it rests on each bound."""

    x: Floats
    y: Floats
    values: Floats
    on_obstacle: Bools
    on_ceiling: Bools
    bounds: dict[int, Floats]

    def read(self, x: Floats, y: Floats) -> Floats:
        """[figure, point]: u, u_x, u_xx, u_y, u_yy and u_xy."""
        figures = np.empty((3, 3, len(x)))
        for start in range(0, len(x), 1000):
            some = slice(start, start + 1000)
            for order, lines in enumerate(interpolate(self.x[:, None], self.values, x[some, None])):
                figures[order, :, some] = interpolate(self.y[:, None], lines.T, y[None, some])[:, 0]
        return np.array([figures[orders] for orders in ORDERS])

    def regions(self, side: int) -> tuple[Floats, Floats]:
        """For each y, the x between which u rests on a bound."""
        excess = side * (self.values - self.bounds[side])
        rests = {OBSTACLE: self.on_obstacle, CEILING: self.on_ceiling}[side]
        lines = zip(excess.T, rests.T, strict=True)
        return as_arrays([stopping_regions(self.x, *line, tangent=True, snapped=True) for line in lines])


@dataclass(frozen=True, slots=True)
class PlanePlan(EquationPlan):
    """A grid's `nodes` lie along x, and its `velocities` along y."""

    reach: int  # of the stencils
    is_convective: bool

    final_damping = NO_DAMPING

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics) -> "PlanePlan":
        ((_, timeline),) = timelines(problem, dynamics.kinks())
        points = np.asarray(problem.spot)
        dates = timeline.times(problem, dynamics.kinks())
        lengths = -np.diff(dates)
        sizes = Sizes.near(np.median(points, axis=1), dynamics, dates)
        spreads, travels = np.sqrt(2 * sizes.diffusion @ lengths), sizes.convection @ lengths
        is_convective = bool((travels > CONVECTIVE * spreads).any())
        if is_convective:  # the flow may turn, so it is also looked at some way off
            low, high = np.transpose(dynamics.domain)
            away = np.clip(np.median(points, axis=1) + np.minimum(travels, (high - low) / 4), low, high)
            travels = np.maximum(travels, Sizes.near(away, dynamics, dates).convection @ lengths)
        axes = tuple(
            _axis(problem, dynamics, axis, np.hypot(spreads, travels / 2)[axis], dates) for axis in range(2)
        )
        reach = 2 if is_convective or any(axis.degenerate for axis in axes) else 1
        if sizes.mixed @ lengths > STRONG_CORRELATION * spreads.prod():
            reach = 2
            finer = np.clip(np.sqrt(MOST_CELLS / (axes[0].cells * axes[1].cells)), 1.0, CORRELATED_FINENESS)
            axes = tuple(axis._replace(cells=int(finer * axis.cells)) for axis in axes)
        # Graded steps are longest at the end, so an interval that restarts needs more than its share.
        shares = lengths / dates[0]
        restarts = [True, *(date.eventful for date in timeline.dates[1:-1])]
        steps = STEPS_PER_CELL * max(axis.cells for axis in axes) * np.where(restarts, shares**0.5, shares)
        counts = tuple(np.ceil(steps).astype(int).tolist())
        axes = tuple(_with_layers(problem, dynamics, dates, number, axis) for number, axis in enumerate(axes))
        return cls(
            problem, dynamics, timeline, dates, axes, counts, np.arange(points.shape[1]), reach, is_convective
        )

    @property
    def doubling(self) -> int:
        """Under a free boundary the levels are those of an American option, each √2 times as fine."""
        return 2 if self.has_bounds else 1

    @property
    def last_level(self) -> int:
        level = 3 * self.doubling
        while _fits(self.grid(level + 1), MAX_LEVEL_WORK):
            level += 1
        return level

    def grid(self, level: int) -> Grid:
        across, up = (self._at_level(axis.cells, level) + 1 for axis in self.axes)
        return Grid(across, sum(self._at_level(count, level) for count in self.steps), velocities=up)

    def _at_level(self, count: int, level: int) -> int:
        return grown(count, 2 * level // self.doubling)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        if self.has_bounds:
            estimate = FreeBoundaryEstimator(safety=FREE_BOUNDARY_SAFETY).estimate(levels)
        else:
            estimate = ErrorEstimator(smooth=False, irregular=True).estimate(levels)
        if estimate is None:
            return None
        slow = REMAINDER_SAFETY * self.remainder(levels, SLOWEST_GAIN)
        return estimate._replace(errors=np.maximum(estimate.errors, slow))

    def solve(self, grid: Grid) -> PointValues:
        """The figures are those of `Plane.read`. A solve that has strayed has infinite noise."""
        plane, has_strayed = self._march(grid, 0.0)
        offsets = np.array([PROBE_OFFSETS, PROBE_OFFSETS_IN_Y])[..., None]
        x, y = (
            np.clip(points + axis.room_at(points) * shares, *ends).ravel()
            for points, axis, shares, ends in zip(
                self.points[:, self.rows], self.axes, offsets, self.dynamics.domain, strict=True
            )
        )
        result = np.zeros((len(ORDERS), NOISE + 1, len(self.rows)))
        result[:, :NOISE] = plane.read(x, y).reshape(len(ORDERS), NOISE, -1)
        rounding = 1e-15 * grid.nodes * np.abs(result[Figure.VALUE]).max(axis=0)
        cells = [axis.spread / grid.nodes for axis in self.axes]
        result[:, NOISE] = np.outer(1 / np.prod(np.power(cells, ORDERS), axis=1), rounding)
        if has_strayed:
            result[:, NOISE] = np.inf
        return result

    def plane(self, grid: Grid, time: float = 0.0) -> Plane:
        """The whole solution at one time."""
        return self._march(grid, time)[0]

    def operator(self, grid: Grid) -> Operator:
        mesh, expiry = self._on_mesh(grid), float(self.dates[0])
        edges = Edges(mesh.layer, mesh.function, mesh.axes, np.zeros(mesh.shape), (expiry, 0.0), expiry)

        @lru_cache(maxsize=1)
        def at(time: float) -> Any:
            return whole_matrix(mesh.operator(edges, time)[0], mesh.fixed)

        def matrices(start: float, end: float) -> list[Any]:
            return [at(0.0 if self.dynamics.terms[0].is_steady else float(start + end) / 2)]

        def stage_times(grid: Grid) -> Floats:
            return np.concatenate([each.times for each in self._steps(grid)])

        return Operator(mesh.axes, expiry, matrices, stage_times, grid)

    def _march(self, grid: Grid, time: float) -> tuple[Plane, bool]:
        """As far as that time, just after any date there."""
        mesh = self._on_mesh(grid, time)
        strays = []
        stepper = AdiStepper(
            mesh, self.dynamics.rates, lambda *_: strays.append(mesh.has_strayed(*stepper.layers))
        )
        intervals = np.count_nonzero(self.dates > time)
        roll_back(self.problem, amend(self.timeline, dates=self.timeline.dates[: intervals + 1]), stepper)
        values = stepper.layers[0] if intervals else mesh.layer.payoff.obstacle().at(mesh.axes)
        require(np.isfinite(values).all(), "the solution overflowed. Check the coefficients and the edges.")
        bounds = mesh.bounds(time)
        values = within(values, bounds)
        on_obstacle, on_ceiling = (_rests(values, bounds, side) for side in (OBSTACLE, CEILING))
        return Plane(*mesh.axes, values, on_obstacle, on_ceiling, bounds), any(strays)

    def _on_mesh(self, grid: Grid, until: float = 0.0) -> PlaneMesh:
        message = "the grid's domain is {}, but the equation's edges are at {}. Change the equation's."
        require(grid.domain in (None, self.dynamics.domain), message, grid.domain, self.dynamics.domain)
        message = "a grid of {} by {} nodes and {} steps is too large. Give fewer."
        columns = grid.velocities or grid.nodes
        require(_fits(grid, MAX_GRID_WORK), message, grid.nodes, columns, grid.steps)
        meshes = grid.mesh if isinstance(grid.mesh, tuple) else (grid.mesh, grid.mesh)
        axes = self.axes[0].nodes(grid.nodes, meshes[0]), self.axes[1].nodes(columns, meshes[1])
        outline = Outline(self.problem, self.timeline, self.dates.tolist())
        steps = [_ending_by(until, each) for each in self._steps(grid) if each.times[0] > until]
        return PlaneMesh(outline, self.dynamics, grid, axes, steps, self.reach, self.is_convective)

    def _steps(self, grid: Grid) -> list[Steps]:
        """Those of each interval."""
        scheme = scheme_named(grid.scheme or MODIFIED_CRAIG_SNEYD)
        # On a level's grid each interval's steps must double exactly, or extrapolation fails.
        counts = tuple(self._at_level(count, 1) for count in self.steps)
        is_odd_level = self.doubling > 1 and grid.steps % sum(counts) == 0
        intervals = amend(self, steps=counts).intervals() if is_odd_level else self.intervals()
        stages = time_mesh(intervals, grid.steps, scheme.stages, scheme.damped_steps if grid.damping else 0)
        times = self.times(stages, GRADING if grid.grading else 1.0)
        splittings = splittings_of(scheme, stages.explicit, corrections=1)
        return [
            Steps(times[first : last + 1], splittings[first + 1 : last + 1])
            for first, last in pairwise(stages.ends)
        ]


def _ending_by(time: float, steps: Steps) -> Steps:
    latest, earliest = steps.times[[0, -1]]
    if earliest >= time:
        return steps
    return steps._replace(times=np.interp(steps.times, [earliest, latest], [time, latest]))


def _rests(values: Floats, bounds: dict[int, Floats], side: int) -> Bools:
    if side not in bounds:
        return np.zeros(values.shape, bool)
    tiny = 1e-12 * np.abs(values).max()
    # Where both are next to nothing, the bound holds nothing.
    return (side * (values - bounds[side]) <= tiny) & (np.abs(bounds[side]) > tiny)


def _axis(problem: Problem, dynamics: Dynamics, axis: int, spread: float, dates: Floats) -> Axis:
    points = np.asarray(problem.spot)
    (low, high), breaks = dynamics.domain[axis], dynamics.places[axis].places
    spread = float(np.clip(spread, (high - low) / 300, (high - low) / 3))
    first, last = points[axis].min(), points[axis].max()
    width = np.hypot(1.5 * spread, (last - first) / 2)
    concentrations = [((first + last) / 2, width, min(width / (1.5 * spread), 2.0))]
    # A free boundary starts from a kink, and stays near it.
    kink_width = AMERICAN_WIDTH * spread if problem.top.bounds else spread
    concentrations += [(place, kink_width, 0.4 / len(breaks) ** 0.5) for place in breaks]
    nearby = [edge for edge in (low, high) if np.abs(points[axis] - edge).min() < DEGENERATE_REACH * spread]
    degenerate = tuple(edge for edge in nearby if not _diffuses_across(edge, axis, points, dynamics, dates))
    concentrations += [(edge, DEGENERATE_WIDTH * kink_width, DEGENERATE_WEIGHT) for edge in degenerate]
    mesh = SpaceMesh(
        np.array([low, *breaks, high])[:, None].copy(), np.array(concentrations)[..., None].copy()
    )
    return Axis(
        mesh, max(round(CELLS_PER_LENGTH * mesh.length()[0]), 12, 2 * len(breaks) + 6), spread, degenerate
    )


def _with_layers(problem: Problem, dynamics: Dynamics, dates: Floats, number: int, axis: Axis) -> Axis:
    """The boundary layers in which a point lies get more nodes."""
    points = np.asarray(problem.spot)[number]
    layers = boundary_layers(problem, dynamics, dates, number, axis.spread)
    return concentrated(axis, (each for each in layers if each.reaches(points, 0.0)), CELLS_PER_LENGTH)


def _diffuses_across(edge: float, axis: int, points: Floats, dynamics: Dynamics, dates: Floats) -> bool:
    """Abreast of the points, in the middle of any interval."""
    lines = list(np.median(points, axis=1, keepdims=True))
    lines[axis] = np.array([edge])
    ((function,),) = (terms.controls for terms in dynamics.terms)
    return bool(np.any(function((dates[1:] + dates[:-1]) / 2, *np.ix_(*lines)).diffusion[axis]))


def _fits(grid: Grid, work: float) -> bool:
    columns = grid.velocities or grid.nodes
    return bytes_needed(grid.nodes, columns) <= MAX_BYTES and grid.nodes * columns * grid.steps <= work
