"""The nested grids on which an equation in one variable is solved for its values at some points.

Each level halves the cells. It halves the time steps too, unless there are controls: then the scheme must
be monotone to converge to the viscosity solution (Barles and Souganidis, Asymptotic Analysis 4, 1991). That
means implicit Euler, whose steps are quartered so that the error still falls as h².
"""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from boundary.bounds import CEILING
from grids.fields import shift_of
from grids.space import SpaceMesh
from grids.support.columns import Floats, amend
from grids.support.errors import require
from grids.time import TimeMesh
from pde.engines.boundary_layers import boundary_layers, concentrated
from pde.engines.equation_plan import Axis, EquationPlan, Sizes
from pde.engines.plain.moments import MeshEquation
from pde.engines.plain.readout import read_points, resting_error, surfaces_of
from pde.engines.plain.stage import ReactionError
from pde.engines.plain.stepper import PlainStepper, Snapshot, StationaryStepper
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.matrices.discretized import Operator
from pde.meshing.dates import TICK
from pde.problem import Problem
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    SPOT,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
)
from pde.rollback import roll_back
from pde.schemes import IMPLICIT_EULER
from pde.timeline import timelines

MAX_WORK = 4e7  # node-steps of the finest level: a few seconds. Beyond it the user is warned.
MAX_OWN_WORK = 4e8
MAX_SURFACE = 3e7
MAX_STATIONARY_CELLS = 50_000
MAX_GROWTH_STEPS = 2000  # on level 0
MIN_STEPS = 3  # in an interval, of which the first two are damped; fewer would cost accuracy
GRADING = 2.0
CELLS_PER_LENGTH = 4
NARROWEST = 1 / 300  # of the domain: the least width over which the nodes concentrate
CONVECTIVE = 4  # where the values travel so many times as far as they spread; a wrong value costs time
MIXED_PECLET = (0.5, 32.0)  # of the finest level
SLOWEST_GAIN = 1.35  # a level gains √2 on a jump that only upwinding spreads
SMEARED = 20.0  # times the last change, where the changes still grow
DERIVATIVE_SAFETY = 2.0  # u_x and u_xx settle less regularly than u


@dataclass(frozen=True, slots=True)
class PlainPlan(EquationPlan):
    """The `dates` of a stationary problem span the time in which it settles."""

    is_convective: bool
    peclet: float  # convection times the narrowest cell of level 0, over diffusion
    grading: float  # the power by which the steps shorten towards a restart

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics) -> "PlainPlan":
        ((_, timeline),) = timelines(problem, dynamics.kinks())
        (points,) = np.asarray(problem.spot)
        ((low, high),) = dynamics.domain
        centre = np.median(points, keepdims=True)
        dates = timeline.times(problem, dynamics.kinks())
        if problem.is_perpetual:
            dates = np.array([_settling_time(centre, dynamics), 0.0])
        lengths = -np.diff(dates)

        sizes = Sizes.near(centre, dynamics, dates)
        diffusion = lengths * sizes.diffusion[0]
        spread = float(np.sqrt(2 * diffusion.sum()))  # how far the values near the points spread
        # Convection may be vast beside an edge, but diffusion soon leads away from there.
        margin = min(spread, (high - low) / 2) / 2
        inside = Sizes.near(np.clip(centre, low + margin, high - margin), dynamics, dates)
        convection = lengths * np.minimum(sizes.convection[0], inside.convection[0])
        travel = float(convection.sum())  # how far they are carried
        is_convective = travel > CONVECTIVE * spread
        axis = _axis(points, dynamics, spread, travel if is_convective else 0.0)

        narrowest = float(np.diff(axis.nodes(axis.cells + 1)).min())
        peclet = travel * narrowest / (diffusion.sum() + 1e-100)
        # The scheme is monotone, so a layer harms only the points within it, or those that its values reach.
        layers = [
            layer
            for layer in boundary_layers(problem, dynamics, dates, 0, axis.spread)
            if layer.reaches(points, 4 * spread + 2 * travel if layer.is_entry else axis.spread)
        ]
        axis = concentrated(axis, layers, CELLS_PER_LENGTH)
        # Steps that carry a front are best even. A layer that feeds it forms at once, and needs short ones.
        grading = 1.0 if is_convective and not any(layer.is_entry for layer in layers) else GRADING

        shares = lengths / dates[0]
        for integrals in (
            diffusion,
            convection,
            lengths * sizes.decay,
        ):  # a brief pulse may do much of the work
            shares = np.maximum(shares, integrals / (integrals.sum() + 1e-300))
        # Under a steady bound nearly all the error is in space. Under controls each level makes up for it.
        bounds = [bound.height.is_steady for layer in problem.layers for bound in layer.bounds]
        is_steady = (
            len(dates) == 2 and not problem.has_events and all(each.is_steady for each in dynamics.terms)
        )
        needs_few = dynamics.has_controls or (is_steady and bounds and all(bounds))
        steps = np.maximum(axis.cells / (8 if needs_few else 2) * np.sqrt(shares), MIN_STEPS)
        if is_convective and not dynamics.has_controls:  # no step should carry the values past a whole cell
            steps = np.maximum(steps, shares * min(1.2 * travel / narrowest, 8 * axis.cells))
        if dynamics.has_reaction:  # nor let a reaction more than double them
            steps = np.maximum(steps, lengths * _fastest_reaction(problem, dynamics, axis, dates[0]))
        if (bounds or dynamics.has_controls) and not problem.is_perpetual:
            # Policy iteration converges only if no step is long beside a rate of growth.
            steps = np.maximum(steps, lengths * _fastest_growth(problem, dynamics, axis, dates[0]))
        counts = (1,) if problem.is_perpetual else tuple(np.ceil(steps).astype(int).tolist())
        rows = np.arange(len(problem.layers) * len(points))
        plan = cls(problem, dynamics, timeline, dates, (axis,), counts, rows, is_convective, peclet, grading)
        if dynamics.has_reaction and not problem.is_perpetual:
            return plan._with_solvable_steps()
        return plan

    def _with_solvable_steps(self) -> "PlainPlan":
        """A reaction may quicken as u grows. Long steps then blow up, though the equation does not."""
        plan = self
        while 4 * sum(plan.steps) <= MAX_GROWTH_STEPS:
            try:
                plan.solve(plan.grid(0))
            except ReactionError:
                plan = amend(plan, steps=tuple(4 * count for count in plan.steps))
            else:
                break
        return plan

    @property
    def is_stationary(self) -> bool:
        return bool(self.problem.is_perpetual)

    @property
    def step_growth(self) -> int:
        """By how much a level multiplies the time steps."""
        if self.is_stationary:
            return 1
        return 4 if self.dynamics.has_controls else 2

    @property
    def last_level(self) -> int:
        if self.is_stationary:
            return max(3, int(np.log2(MAX_STATIONARY_CELLS / self.axes[0].cells)))
        work = self.axes[0].cells * sum(self.steps) * len(self.problem.layers)
        return max(3, int(np.log(MAX_WORK / work) / np.log(2 * self.step_growth)))

    @property
    def needs_monotony(self) -> bool:
        """Whether an undershoot of the smoothed terminal values would do harm."""
        return (
            self.is_convective or self.dynamics.has_controls or self.has_bounds or self.dynamics.has_reaction
        )

    def grid(self, level: int) -> Grid:
        return Grid((self.axes[0].cells << level) + 1, sum(self.steps) * self.step_growth**level)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        has_free_boundary = any(not bound.is_dated for layer in self.problem.layers for bound in layer.bounds)
        is_nonlinear = has_free_boundary or self.dynamics.has_controls or self.dynamics.has_reaction
        is_smooth = not (is_nonlinear or self.is_convective or self.problem.has_events)
        # A bound that acts on dates leaves kinks between the nodes, as a Bermudan's exercise does.
        # A region on a ceiling often closes between two dates, where `resting_error` does not see it.
        has_ceiling = any(bound.side == CEILING for layer in self.problem.layers for bound in layer.bounds)
        wobbles = has_ceiling or (is_smooth and self.has_bounds)
        estimate = ErrorEstimator(is_smooth, irregular=True, wobbles=wobbles).estimate(levels)
        if estimate is None:
            return None
        errors = estimate.errors
        if self.is_convective or self.dynamics.has_controls:
            errors = np.maximum(errors, self.remainder(levels, SLOWEST_GAIN))
        if self.is_convective:
            errors = np.maximum(errors, self._upwinding_errors(levels))
        errors[Figure.DELTA :] *= DERIVATIVE_SAFETY
        return Estimate(estimate.figures, errors)

    def _upwinding_errors(self, levels: list[PointValues]) -> Floats:
        """[Figure, row]: the least errors of levels that have no steady order."""
        changes = np.diff([level[:, SPOT] for level in levels[-3:]], axis=0)
        earlier, later = np.abs(changes)
        peclet = self.peclet / 2 ** (len(levels) - 1)
        errors = np.zeros(later.shape)
        if MIXED_PECLET[0] < peclet < MIXED_PECLET[1]:
            # While upwinding gives way to central differences, each level is of another scheme.
            errors = np.maximum(2 * later, earlier / 2)
        elif peclet >= MIXED_PECLET[1] and self.dynamics.places[0].places:
            errors = later / 2  # the limiter's order varies at a kink, so extrapolation may gain nothing
        # The changes grow for as long as upwinding smears a front over the point.
        is_smeared = (changes[0] * changes[1] > 0) & (later > earlier)
        return np.where(is_smeared, SMEARED * later, errors)

    def solve(self, grid: Grid) -> PointValues:
        """u, u_x and u_xx at t = 0, as value, delta and gamma. A solve that strayed has infinite noise."""
        stepper, today = self._march(grid, keep_history=False)
        (points,), spread = self.points, self.axes[0].spread
        probes = np.clip(points + spread * np.array(PROBE_OFFSETS)[:, None], *self.dynamics.domain[0])
        result = read_points(stepper.equation, today, probes)
        result[Figure.VALUE, NOISE] += resting_error(stepper, today, points, spread).ravel()
        if stepper.has_strayed:
            result[:, NOISE] = np.inf
        return result.take(self.rows, axis=-1)

    def surfaces(self, grid: Grid) -> tuple[Surface, ...]:
        """One for each layer."""
        entries = grid.nodes * grid.steps * len(self.problem.layers)
        message = "the surface has {:.2g} points; the limit is {:.0g}."
        require(entries <= MAX_SURFACE, message, entries, MAX_SURFACE)
        return surfaces_of(self._march(grid, keep_history=True)[0])

    def operator(self, grid: Grid) -> Operator:
        equation = self._on_mesh(grid)
        expiry = float(self.dates[0])

        def matrices(start: float, end: float) -> list[Any]:
            time = np.clip([(start + end) / 2], TICK * expiry, (1 - TICK) * expiry)
            weights = next(equation.weights(time, np.zeros(equation.shape)))
            return [weights.under(control)[0].to_sparse() for control in range(len(weights.centre))]

        return Operator(equation.nodes, expiry, matrices, lambda grid: self._stages(grid)[1], grid)

    def _march(self, grid: Grid, keep_history: bool) -> tuple[PlainStepper, Snapshot]:
        work = grid.nodes * grid.steps * len(self.problem.layers)
        message = "the grid has {:.2g} node-steps; for an equation the limit is {:.0g}."
        require(work <= MAX_OWN_WORK, message, work, MAX_OWN_WORK)
        kind = StationaryStepper if self.is_stationary else PlainStepper
        stepper = kind(self._on_mesh(grid), grid, *self._stages(grid), self.needs_monotony, keep_history)
        roll_back(self.problem, self.timeline, stepper)
        return stepper, stepper.today()

    def _on_mesh(self, grid: Grid) -> MeshEquation:
        (ends,) = self.dynamics.domain
        require(
            grid.velocities is None, "the grid has velocities, but the equation has one variable. Drop them."
        )
        message = "the grid's domain is {}, but the equation's edges are at {}. Change the equation's."
        require(grid.domain in (None, ends), message, grid.domain, ends)
        return MeshEquation(self.problem, self.dynamics, self.axes[0].nodes(grid.nodes, grid.own_mesh))

    def _stages(self, grid: Grid) -> tuple[TimeMesh, Floats]:
        """The stages, and their falling times."""
        if self.dynamics.has_controls and grid.scheme is None:
            grid = replace(grid, scheme=IMPLICIT_EULER)
        stages = grid.time_mesh(self.intervals())
        return stages, self.times(stages, self.grading if grid.grading else 1.0)


def _axis(points: Floats, dynamics: Dynamics, spread: float, travel: float) -> Axis:
    """`travel` is 0 unless convection dominates."""
    ((low, high),), breaks = dynamics.domain, dynamics.places[0].places
    spread = float(np.clip(spread, NARROWEST * (high - low), (high - low) / 3))
    width = max(spread, min(travel, (high - low) / 2))
    broad = float(np.hypot(2 * width, np.ptp(points) / 2))
    concentrations = [((points.min() + points.max()) / 2, broad, min(broad / (2 * width), 4.0))]
    concentrations += [(place, width, 0.5 / len(breaks) ** 0.5) for place in breaks]
    mesh = SpaceMesh(
        np.array([low, *breaks, high])[:, None].copy(), np.array(concentrations)[:, :, None].copy()
    )
    cells = 8 * max(4 if travel else 2, round(CELLS_PER_LENGTH * mesh.length()[0] / 8), len(breaks) // 2)
    return Axis(mesh, cells, spread)


def _settling_time(centre: Floats, dynamics: Dynamics) -> float:
    """About how long it takes to decay, to cross the domain, or for convection to outrun diffusion."""
    ((low, high),) = dynamics.domain
    sizes = Sizes.near(centre, dynamics, np.array([1.0, 0.0]))
    diffusion, convection = sizes.diffusion.item(), sizes.convection.item()
    layer = max(2 * diffusion / (convection + 1e-100), NARROWEST * (high - low))
    return 1 / (sizes.decay.item() + diffusion / (high - low) ** 2 + convection / layer or 1.0)


def _fastest_growth(problem: Problem, dynamics: Dynamics, axis: Axis, life: float) -> float:
    """The largest rate at which a negative decay, a coupling or an edge makes u grow."""
    equation = MeshEquation(problem, dynamics, axis.nodes(axis.cells + 1))
    times = life * np.linspace(0.9, 0.1, 5)
    weights = islice(equation.weights(times, np.zeros(equation.shape)), len(times))
    return min(max(each.growth for each in weights), MAX_GROWTH_STEPS / life)


def _fastest_reaction(problem: Problem, dynamics: Dynamics, axis: Axis, time: float) -> float:
    """The largest rate at which the reaction makes a change in the terminal values grow."""
    equation = MeshEquation(problem, dynamics, axis.nodes(4 * axis.cells + 1))
    spots = equation.nodes + shift_of(dynamics.domain[0])
    values = np.concatenate([layer.payoff.obstacle().at(spots) for layer in problem.layers])
    nudge = 1e-6 * (np.abs(values).max() or 1.0)
    slopes = (equation.reaction(time, values + nudge) - equation.reaction(time, values)) / nudge
    return float(np.clip(slopes.max(), 0.0, MAX_GROWTH_STEPS / time))
