"""The nested grids on which a system is solved for its values at some points.

Each level halves the cells. It halves the time steps too, unless there are controls: then the scheme must
be monotone to converge to the viscosity solution (Barles and Souganidis, Asymptotic Analysis 4, 1991). That
means implicit Euler, whose steps are quartered so that the error still falls as h².
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grids.space import SpaceMesh, custom_nodes
from grids.support.columns import Floats, Ints, Rows, amend
from grids.support.errors import InputError, require
from grids.time import HEAVY_DAMPING, NO_DAMPING, Interval, TimeMesh
from pde.engines.equation.features import Features
from pde.engines.equation.operator import MeshOperator
from pde.engines.equation.readout import read_points, resting_error, surfaces_of
from pde.engines.equation.stepper import EquationStepper, Snapshot
from pde.engines.surface import Surface
from pde.equations.one_dimension import COEFFICIENTS, Equation, System
from pde.grid import Grid
from pde.matrices.discretized import Operator
from pde.meshing.dates import TICK
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    SPOT,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
)
from pde.schemes import IMPLICIT_EULER

MAX_WORK = 4e7  # node-steps of the finest level: a few seconds. Beyond it the user is warned.
MAX_OWN_WORK = 4e8
MAX_SURFACE = 3e7
MAX_POINTS = 10_000
MIN_STEPS = 3  # in an interval, of which the first two are damped; fewer would cost accuracy
CONVECTIVE = 4  # where the values travel so many times as far as they spread; a wrong value costs time
SLOWEST_GAIN = 1.35  # a level gains √2 on a jump that only upwinding spreads
DERIVATIVE_SAFETY = 2.0  # u_x and u_xx settle less regularly than u


@dataclass(frozen=True, slots=True)
class EquationPlan:
    """A `Plan`. Its rows are [equation, point], and all share one mesh."""

    system: System
    features: Features
    points: Floats
    rows: Ints
    spread: float  # how far diffusion carries from the points
    is_convective: bool
    mesh: SpaceMesh
    cells: int  # on level 0
    steps: tuple[int, ...]  # on level 0, for each interval

    @classmethod
    def of(cls, stated: Equation | System, at: Any) -> "EquationPlan":
        system = stated if isinstance(stated, System) else System([stated])
        points = _checked_points(at, system.domain)
        features = Features.of(system, points)
        low, high = system.domain
        diffusion, convection, decay = (
            _integrals(system, features, points, name) for name in COEFFICIENTS[:3]
        )
        spread = float(np.sqrt(2 * diffusion.sum()))  # how far the values near the points spread
        travel = float(convection.sum())  # and how far they are carried
        is_convective = travel > CONVECTIVE * spread
        spread = float(np.clip(spread, (high - low) / 300, (high - low) / 3))
        width = max(spread, min(travel, (high - low) / 2)) if is_convective else spread

        broad = float(np.hypot(2 * width, np.ptp(points) / 2))
        concentrations = [((points.min() + points.max()) / 2, broad, min(broad / (2 * width), 4.0))]
        concentrations += [(place, width, 0.5 / len(features.breaks) ** 0.5) for place in features.breaks]
        required = np.array([low, *features.breaks, high])
        mesh = SpaceMesh(required[:, None].copy(), np.array(concentrations)[:, :, None].copy())
        cells = 8 * max(4 if is_convective else 2, round(mesh.length()[0] / 2), len(features.breaks) // 2)

        shares = -np.diff(features.dates) / system.expiry
        for integrals in (diffusion, convection, decay):  # a brief pulse may do much of the work
            shares = np.maximum(shares, integrals / (integrals.sum() + 1e-300))
        # Under a steady obstacle nearly all the error is in space. Under controls each level makes up for it.
        needs_few = system.has_controls or (features.is_steady and system.has("obstacle"))
        steps = np.maximum(cells / (8 if needs_few else 2) * np.sqrt(shares), MIN_STEPS)
        if is_convective and not system.has_controls:  # no step should carry the values past a whole cell
            narrowest = np.diff(mesh.nodes(cells, cells)[0][:, 0]).min()
            steps = np.maximum(steps, shares * min(1.2 * travel / narrowest, 8 * cells))
        counts = tuple(np.ceil(steps).astype(int).tolist())
        rows = np.arange(len(system.equations) * len(points))
        return cls(system, features, points, rows, spread, is_convective, mesh, cells, counts)

    @property
    def step_growth(self) -> int:
        """By how much a level multiplies the time steps."""
        return 4 if self.system.has_controls else 2

    @property
    def last_level(self) -> int:
        work = self.cells * sum(self.steps) * len(self.system.equations)
        return max(3, int(np.log(MAX_WORK / work) / np.log(2 * self.step_growth)))

    @property
    def is_smooth(self) -> bool:
        """Whether the error falls regularly."""
        return not (self._needs_monotony or self.features.conditions or self.system.events)

    @property
    def _needs_monotony(self) -> bool:
        """Whether an undershoot of the smoothed terminal values would do harm."""
        system = self.system
        return self.is_convective or system.has_controls or system.has("obstacle") or system.has("ceiling")

    def grid(self, level: int) -> Grid:
        return Grid((self.cells << level) + 1, sum(self.steps) * self.step_growth**level)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        estimate = ErrorEstimator(self.is_smooth, irregular=True).estimate(levels)
        if estimate is None:
            return None
        errors = estimate.errors
        if self.is_convective or self.system.has_controls:
            # Below second order, extrapolation leaves the rest of a geometric series.
            earlier, later = np.abs(np.diff([level[:, SPOT] for level in levels[-3:]], axis=0))
            gain = np.clip(earlier / (later + 1e-300), SLOWEST_GAIN, 4.0)
            errors = np.maximum(errors, 1.5 * later * (1 / (gain - 1) - 1 / 3))
        errors[Figure.DELTA :] *= DERIVATIVE_SAFETY
        return Estimate(estimate.figures, errors)

    def part(self, rows: Rows) -> "EquationPlan":
        return amend(self, rows=self.rows[rows])

    def solve(self, grid: Grid) -> PointValues:
        """u, u_x and u_xx at t = 0, as value, delta and gamma."""
        stepper, today = self._march(grid, keep_history=False)
        probes = np.clip(self.points + self.spread * np.array(PROBE_OFFSETS)[:, None], *self.system.domain)
        result = read_points(stepper.operator.nodes, self.features, today, probes)
        result[Figure.VALUE, NOISE] += resting_error(stepper, today, self.points, self.spread).ravel()
        return result.take(self.rows, axis=-1)

    def surfaces(self, grid: Grid) -> tuple[Surface, ...]:
        """One for each equation."""
        entries = grid.nodes * grid.steps * len(self.system.equations)
        message = "the surface has {:.2g} points; the limit is {:.0g}."
        require(entries <= MAX_SURFACE, message, entries, MAX_SURFACE)
        return surfaces_of(self._march(grid, keep_history=True)[0])

    def operator(self, grid: Grid) -> Operator:
        on_mesh = self._on_mesh(grid)
        expiry = self.system.expiry

        def matrices(start: float, end: float) -> list[Any]:
            time = np.clip([(start + end) / 2], TICK * expiry, (1 - TICK) * expiry)
            (terms,) = on_mesh.terms(time)
            choices = (np.full(len(on_mesh.fixed), control) for control in range(on_mesh.controls))
            return [on_mesh.matrix(terms, choice)[0].to_sparse() for choice in choices]

        def step_ends(steps: int) -> Floats:
            return self._times(replace(grid, steps=steps, scheme=IMPLICIT_EULER))[1][::-1]

        return Operator(on_mesh.nodes, expiry, matrices, step_ends)

    def _march(self, grid: Grid, keep_history: bool) -> tuple[EquationStepper, Snapshot]:
        work = grid.nodes * grid.steps * len(self.system.equations)
        message = "the grid has {:.2g} node-steps; for an equation the limit is {:.0g}."
        require(work <= MAX_OWN_WORK, message, work, MAX_OWN_WORK)
        stepper = EquationStepper(self._on_mesh(grid), grid, self._needs_monotony, keep_history)
        return stepper, stepper.run(*self._times(grid))

    def _on_mesh(self, grid: Grid) -> MeshOperator:
        required = self.mesh.required_nodes
        message = "the grid has velocities, but the equation has one variable. Drop them."
        require(grid.velocities is None, message)
        message = "the grid's domain is {}, but the equation's edges are at {}. Change the equation's."
        require(grid.domain in (None, self.system.domain), message, grid.domain, self.system.domain)
        least = 2 * len(required)
        require(grid.nodes > least, "nodes is {}. The breaks need more than {}.", grid.nodes, least)
        if (mesh := grid.own_mesh) is None:
            nodes = self.mesh.nodes(grid.nodes - 1, self.cells)[0]
        else:
            nodes = custom_nodes(mesh, required[[0, -1]], required[1:-1], grid.nodes)[0]
        return MeshOperator(self.system, self.features, nodes[:, 0].copy())

    def _times(self, grid: Grid) -> tuple[TimeMesh, Floats]:
        """The stages, and their falling times."""
        if self.system.has_controls and grid.scheme is None:
            grid = replace(grid, scheme=IMPLICIT_EULER)
        restarts = self.features.restarts
        dampings = (HEAVY_DAMPING if restart else NO_DAMPING for restart in restarts[1:])
        mesh = grid.time_mesh(tuple(map(Interval, self.steps, restarts, dampings)))
        graded = grid.grading and not self.is_convective
        powers = np.array([[2.0 if graded and restart else 1.0] for restart in (*restarts[:-1], False)])
        return mesh, mesh.times(self.features.dates[:, None].copy(), powers)[:, 0]


def _checked_points(at: Any, domain: tuple[float, float]) -> Floats:
    try:
        points = np.asarray(at)
    except ValueError:
        points = np.array([])
    if points.dtype.kind not in "fiu" or not 0 < points.size <= MAX_POINTS:
        raise InputError(f"at is {at!r:.60}. Give a number, or a list of 1 to {MAX_POINTS} numbers.")
    points = points.astype(np.float64).ravel()
    inside = (domain[0] <= points) & (points <= domain[1])
    require(bool(inside.all()), "at is {:g}, outside the domain {}.", points[inside.argmin()], domain)
    return points


def _integrals(system: System, features: Features, points: Floats, name: str) -> Floats:
    """Over each interval, roughly, of the size of a coefficient near the points."""
    low, high = system.domain
    nearby = np.clip(np.median(points) + (high - low) * np.array([-0.01, 0.0, 0.01]), low, high)
    lengths = -np.diff(features.dates)
    times = (features.dates[1:] + lengths * np.array([[0.1], [0.5], [0.9]])).ravel()
    tables = [
        each.table(name, nearby, times, control)
        for each in system.equations
        for control in range(len(each.controls or [None]))
    ]
    return np.asarray(lengths * np.abs(tables).mean(axis=(0, 2)).reshape(3, -1).mean(axis=0))
