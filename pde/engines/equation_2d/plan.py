"""The nested grids on which an equation in two variables is solved for its values at some points."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from grids.interpolation import interpolate
from grids.space import SpaceMesh, custom_nodes
from grids.support.columns import Bools, Floats, Rows
from grids.support.errors import number, require
from grids.time import Interval, time_mesh
from pde.engines.equation_2d.dates import dates_of
from pde.engines.equation_2d.marching import march
from pde.engines.equation_2d.operator import PlaneMesh
from pde.engines.equation_2d.terminal import smoothed_terminal, straight_breaks
from pde.engines.two_factor.plain import whole_matrix
from pde.engines.two_factor.schemes import splittings_of
from pde.engines.two_factor.solver import bytes_needed
from pde.equations.two_dimensions import Equation2D, on_points
from pde.grid import Grid
from pde.matrices.discretized import Operator
from pde.meshing.dates import TICK, depends_on_time
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
    blank_point_values,
)
from pde.schemes import IMPLICIT_EULER, MODIFIED_CRAIG_SNEYD, Scheme, scheme_named

MAX_BYTES = 120e6  # for the steps; the tables of coefficients take about as much again
MAX_LEVEL_WORK = 2.5e8  # node-steps of the finest level
MAX_POINTS = 10_000
MAX_GRID_WORK = 5e9  # those of a user's own grid
# These shape the grids. A wrong one costs time, never accuracy.
CELLS_PER_LENGTH = 3.5
STEPS_PER_CELL = 0.4
GRADING = 1.5
# Along one diagonal the terms of a strongly correlated diffusion nearly cancel, but their errors do not.
# Above this correlation the differences take five points, not three.
STRONG_CORRELATION = 0.7
PROBE_OFFSETS_IN_Y = (0.0, 0.35, -0.35, -0.12, 0.12)


class Axis(NamedTuple):
    mesh: SpaceMesh
    cells: int  # of level 0
    spread: float  # how far the equation carries from the points

    def nodes(self, count: int, grid: Grid) -> Floats:
        mesh, required = self.mesh, self.mesh.required_nodes
        message = "the grid has {} nodes on an axis whose breaks need more than {}."
        require(count > 2 * len(required), message, count, 2 * len(required))
        if grid.mesh is not None:
            return custom_nodes(grid.mesh, required[[0, -1]], required[1:-1], count)[0][:, 0]
        if not grid.grading:  # a concentration far wider than the axis is none
            mesh = SpaceMesh(required, np.array([[required[0], 1e4 * (required[-1] - required[0]), [1.0]]]))
        return mesh.nodes(count - 1, self.cells)[0][:, 0]


class Plane(NamedTuple):
    """u over [x, y] at one time, and where it rests on the obstacle."""

    x: Floats
    y: Floats
    values: Floats
    on_obstacle: Bools

    def read(self, x: Floats, y: Floats) -> Floats:
        """[Figure, point]: u, u_x, u_xx and u_y."""
        figures = np.empty((len(Figure), len(x)))
        for start in range(0, len(x), 1000):
            some = slice(start, start + 1000)
            on_columns = interpolate(self.x[:, None], self.values, x[some, None])
            for order, lines in enumerate(on_columns):
                value, slope, _ = interpolate(self.y[:, None], lines.T, y[None, some])[:, 0]
                figures[order, some] = value
                if order == Figure.VALUE:
                    figures[Figure.SENSITIVITY, some] = slope
        return figures


@dataclass(frozen=True, slots=True)
class PlanePlan:
    """A `Plan` with a row for each point. A grid's `nodes` lie along x, and its `velocities` along y."""

    equation: Equation2D
    points: Floats  # [axis, row]
    axes: tuple[Axis, Axis]
    dates: tuple[float, ...]  # falling, from expiry to 0
    restarts: tuple[bool, ...]  # for each date, whether u may have a kink after it
    steps: tuple[int, ...]  # on level 0, for each interval
    reach: int  # of the stencils

    @classmethod
    def of(cls, equation: Equation2D, at: Any) -> Self:
        points = _checked_points(equation, at)
        across, up = (_axis(equation, points, axis) for axis in range(2))
        x, y = (axis.mesh.nodes(axis.cells, axis.cells)[0][:, 0] for axis in (across, up))
        dates, restarts = dates_of(equation, x, y)
        shares = -np.diff(dates) / equation.expiry
        # Graded steps are longest at the end, so an interval that restarts needs more than its share.
        steps = np.ceil(
            STEPS_PER_CELL * max(across.cells, up.cells) * np.where(restarts[:-1], shares**0.5, shares)
        )
        a, b, mixed = (_typical(equation, points, name) for name in ("diffusion[0]", "diffusion[1]", "mixed"))
        reach = 2 if mixed > STRONG_CORRELATION * 2 * np.sqrt(a * b) else 1
        counts = tuple(steps.astype(int).tolist())
        return cls(equation, points, (across, up), tuple(dates.tolist()), restarts, counts, reach)

    @property
    def last_level(self) -> int:
        level = 3
        while _fits(self.grid(level + 1), MAX_LEVEL_WORK):
            level += 1
        return level

    def grid(self, level: int) -> Grid:
        across, up = ((axis.cells << level) + 1 for axis in self.axes)
        return Grid(across, sum(self.steps) << level, velocities=up)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        wobbles = self.equation.obstacle is not None
        return ErrorEstimator(smooth=False, irregular=True, wobbles=wobbles).estimate(levels)

    def part(self, rows: Rows) -> Self:
        return replace(self, points=self.points[:, rows])

    def solve(self, grid: Grid) -> PointValues:
        plane = self.plane(grid)
        offsets = np.array([PROBE_OFFSETS, PROBE_OFFSETS_IN_Y])[..., None]
        x, y = (
            np.clip(self.points[n] + axis.spread * offsets[n], *self.equation.domain[n]).ravel()
            for n, axis in enumerate(self.axes)
        )
        result = blank_point_values(self.points.shape[1])
        result[:, :NOISE] = plane.read(x, y).reshape(len(Figure), NOISE, -1)
        result[Figure.VALUE, NOISE] = 1e-15 * grid.nodes * np.abs(result[Figure.VALUE]).max(axis=0)
        return result

    def plane(self, grid: Grid, time: float = 0.0) -> Plane:
        """The whole solution at one time."""
        equation = self.equation
        mesh = self._mesh(grid)
        x, y = mesh.axes
        if grid.smoothing and time < equation.expiry:
            values = smoothed_terminal(equation, x, y)
        else:
            values = equation.final_values(mesh.x, mesh.y)

        scheme = scheme_named(grid.scheme or MODIFIED_CRAIG_SNEYD)
        on_obstacle = np.zeros(values.shape, dtype=bool)
        for interval, (later, earlier) in enumerate(pairwise(self.dates)):
            if equation.obstacle is not None:
                # It may have a value of its own on the date, besides that just before it.
                for moment in (later, later - TICK * equation.expiry * (later > time)):
                    values = np.maximum(values, mesh.table("obstacle", moment))
            if later <= time:
                break
            shares, explicit = self._stages(grid, scheme, interval)
            times = later + (max(earlier, time) - later) * shares
            values = march(mesh, values, times, splittings_of(scheme, explicit, corrections=1))
        require(np.isfinite(values).all(), "the solution overflowed. Check the coefficients and the edges.")
        if equation.obstacle is not None:
            obstacle = mesh.table("obstacle", time)
            values = np.maximum(values, obstacle)
            tiny = 1e-12 * np.abs(values).max()
            # Where both are next to nothing, the obstacle holds nothing up.
            on_obstacle = (values <= obstacle + tiny) & (np.abs(obstacle) > tiny)
        return Plane(x, y, values, on_obstacle)

    def operator(self, grid: Grid) -> Operator:
        mesh = self._mesh(grid)
        functions = self.equation.functions()
        is_steady = not any(
            depends_on_time(given, 2) for name, given in functions.items() if name != "obstacle"
        )

        @lru_cache(maxsize=1)
        def at(time: float) -> Any:
            tables = {name: mesh.table(name, time) for name in functions}
            return whole_matrix(mesh.operator(tables, time), mesh.fixed)

        def step_ends(steps: int) -> Floats:
            stepped = replace(grid, steps=steps)
            ends = [
                later + (earlier - later) * self._stages(stepped, IMPLICIT_EULER, interval)[0]
                for interval, (later, earlier) in enumerate(pairwise(self.dates))
            ]
            return np.unique(np.concatenate(ends))

        def matrices(start: float, end: float) -> list[Any]:
            return [at(0.0 if is_steady else float(start + end) / 2)]

        return Operator(mesh.axes, self.equation.expiry, matrices, step_ends)

    def _mesh(self, grid: Grid) -> PlaneMesh:
        for name in ("domain", "exercise_method"):
            require(getattr(grid, name) is None, "the grid's {} is not supported for an Equation2D.", name)
        message = "a grid of {} by {} nodes and {} steps is too large. Give fewer."
        columns = grid.velocities or grid.nodes
        require(_fits(grid, MAX_GRID_WORK), message, grid.nodes, columns, grid.steps)
        x, y = self.axes[0].nodes(grid.nodes, grid), self.axes[1].nodes(columns, grid)
        return PlaneMesh(self.equation, x, y, self.reach)

    def _stages(self, grid: Grid, scheme: Scheme, interval: int) -> tuple[Floats, Floats]:
        """The share of an interval that is done at each point in time, and each stage's explicit share."""
        count = max(1, round(self.steps[interval] * grid.steps / sum(self.steps)))
        restarts = self.restarts[interval]
        damped = scheme.damped_steps if grid.damping and restarts else 0
        stages = time_mesh((Interval(1),), count, scheme.stages, damped)
        even = np.linspace(0, 1, count + 1)
        shares = np.interp(stages.progress, even, even ** (GRADING if grid.grading and restarts else 1.0))
        return shares, stages.explicit[1:]


def require_inside(equation: Equation2D, name: str, x: Any, y: Any) -> None:
    (left, right), (bottom, top) = equation.domain
    inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    require(inside, name + " is ({:g}, {:g}), outside the domain {}.", x, y, equation.domain)


def _checked_points(equation: Equation2D, at: Any) -> Floats:
    points = np.asarray(number("at", at))
    are_pairs = points.shape[-1:] == (2,) and 0 < points.size <= 2 * MAX_POINTS
    require(are_pairs, "at is {!r:.60}. Give a point (x, y), or a list of 1 to {} of them.", at, MAX_POINTS)
    points = points.reshape(-1, 2).T
    require_inside(equation, "at", *points)
    return points


def _typical(equation: Equation2D, points: Floats, name: str) -> float:
    """The mean size of a coefficient in the midst of the points."""
    x, y = (
        np.clip(np.median(places) + (high - low) * np.array([-0.01, 0.0, 0.01]), low, high)
        for places, (low, high) in zip(points, equation.domain, strict=True)
    )
    given, times = equation.functions()[name], equation.expiry * np.array([0.1, 0.5, 0.9])
    return float(np.mean([np.abs(on_points(name, given, x[:, None], y, t=time)) for time in times.tolist()]))


def _axis(equation: Equation2D, points: Floats, axis: int) -> Axis:
    low, high = equation.domain[axis]
    length = high - low
    variance = 2 * _typical(equation, points, f"diffusion[{axis}]") * equation.expiry
    travel = _typical(equation, points, f"convection[{axis}]") * equation.expiry
    spread = float(np.clip(np.sqrt(variance + travel**2 / 4), length / 300, length / 3))
    breaks = straight_breaks(equation, axis)
    first, last = points[axis].min(), points[axis].max()
    width = np.hypot(1.5 * spread, (last - first) / 2)
    concentrations = [((first + last) / 2, width, min(width / (1.5 * spread), 2.0))]
    concentrations += [(place, spread, 0.4 / len(breaks) ** 0.5) for place in breaks]
    mesh = SpaceMesh(
        np.array([low, *breaks, high])[:, None].copy(), np.array(concentrations)[..., None].copy()
    )
    cells = max(round(CELLS_PER_LENGTH * mesh.length()[0]), 12, 2 * len(breaks) + 6)
    return Axis(mesh, cells, spread)


def _fits(grid: Grid, work: float) -> bool:
    columns = grid.velocities or grid.nodes
    return bytes_needed(grid.nodes, columns) <= MAX_BYTES and grid.nodes * columns * grid.steps <= work
