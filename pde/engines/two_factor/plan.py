"""One row's family of two-dimensional grids, and the solve on any one of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from grids.breaks import find_breaks
from grids.support.columns import Floats, Number, Rows, take
from grids.support.errors import InputError, require
from pde.engines.cut_off import cut_off_errors
from pde.engines.jumps.limits import require_moderate_jumps, require_noise
from pde.engines.plan import FREE_BOUNDARY_BUMP, SMOOTH_BUMP
from pde.engines.states.plan import StatePlan
from pde.engines.states.stepper import roll_back_states
from pde.engines.surface import FreeBoundary, Later, Surface
from pde.engines.two_factor.exercise_region import boundary_on
from pde.engines.two_factor.layout import Layout
from pde.engines.two_factor.option_stepper import OptionStepper
from pde.engines.two_factor.readout import point_values, surface_on
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.hints import MeshHints
from pde.meshing.outline import Outline
from pde.meshing.scouting import ScoutedHints
from pde.meshing.search import explored, payoff_breaks
from pde.problem import Problem
from pde.refinement import NOISE, PROBES, SPOT, Estimate, Figure, PointValues

if TYPE_CHECKING:
    from pde.matrices.discretized import Operator

MAX_BYTES = 100e6  # in one solve, which keeps the whole process under 300 MB
MAX_LEVEL_WORK = 1e9  # node-steps of the finest level, which take about ten seconds
MAX_GRID_WORK = 2e10  # those of a user's own grid
LAST_LEVEL_FOR_GAMMA = 4
BOUNDARY_LEVEL = 3  # for an exercise boundary, and two more where the levels are closer together
BREAK_SEARCH = 8.0  # standard deviations around the spot, in which a payoff's kinks are looked for
NEGLIGIBLE = 0.1  # the share of the tolerance that the cut-off along one axis may cost
WIDENING = 1.25
MAX_WIDENINGS = 6
MEASURING_COLUMNS = 41
FINER_STEPS = 3  # doublings


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, "TwoFactorPlan"]]:
    """A plan for each row. All the rows that cannot be priced are refused before any is yielded."""
    planned: list[tuple[Rows, TwoFactorPlan]] = []
    refused: dict[int, str] = {}
    for index in range(problem.size):
        try:
            plan = _plan(problem.row(index), take(dynamics, index), float(take(tol, index)))
            planned.append((np.array([index]), plan))
        except InputError as error:
            refused[index] = str(error)
    if refused:
        raise InputError(next(iter(refused.values())), refused)
    yield from planned


def _plan(problem: Problem, dynamics: Dynamics, tol: float) -> "TwoFactorPlan":
    dynamics = explored(dynamics, problem.spot)
    if dynamics.jumps is not None:
        require_moderate_jumps(dynamics)
    hints = _hints(problem, dynamics, tol)
    if dynamics.jumps is not None:
        require_noise(problem, hints.noise_deviation / hints.deviation, "the diffusion")
    if (payoff := problem.function_payoff) is not None and payoff.breaks is None:
        hints = _hints(
            problem.with_payoff_breaks(_breaks_within_reach(payoff.function, hints)), dynamics, tol
        )
    plan = TwoFactorPlan(hints.outline, dynamics, Layout(hints))
    plan.grid(0)  # the hints refuse what they must, once they are asked
    # A model's formulas bound its paths, but not what a dividend or a user's function makes of them.
    is_bounded = hints.is_exact and not (problem.may_be_negative or problem.spot_jumps())
    return plan if is_bounded or problem.domain is not None else _wide_enough(plan, NEGLIGIBLE * tol)


def _hints(problem: Problem, dynamics: Dynamics, tol: float) -> MeshHints:
    kind = dynamics.hints or ScoutedHints
    return kind(dynamics, Outline.of(problem, dynamics.kinks()), tol)


def _breaks_within_reach(payoff: Callable[[Floats], Floats], hints: MeshHints) -> tuple[float, ...]:
    """Fat tails reach far, so the spots near today's get a search of their own."""
    lowest, highest = hints.still_range()
    near = BREAK_SEARCH * hints.deviation
    spot = hints.outline.spot
    found = list(
        payoff_breaks(hints.outline.problem, *(spot * np.exp([max(lowest, -near), min(highest, near)])))
    )
    for low, high in spot * np.exp([(lowest, -0.99 * near), (0.99 * near, highest)]):
        for place in find_breaks(payoff, low, high).places.tolist() if low < high else ():
            if not np.isclose(place, found, rtol=1e-6, atol=0).any():
                found.append(place)
    return tuple(sorted(found))


def _wide_enough(plan: "TwoFactorPlan", negligible: float) -> "TwoFactorPlan":
    """Widen each axis until its cut-off is negligible. What is left of it joins the error."""
    measured: list[TwoFactorPlan] = []
    step_level = 0
    for _ in range(MAX_WIDENINGS):
        hints, errors = plan.layout.hints, plan.cut_off_errors(negligible, step_level)
        has_stalled = bool(measured) and sum(errors) > measured[-1].layout.cut_off / 2
        if has_stalled and step_level == 0:  # long steps may be what carries the edge's error inwards
            step_level = min(FINER_STEPS * plan.doubling, plan.last_level)
            errors = plan.cut_off_errors(negligible, step_level)
        measured.append(replace(plan, layout=replace(plan.layout, cut_off=sum(errors))))
        if max(errors) <= negligible:
            break
        spots, factors = np.multiply(hints.widening, np.where(np.greater(errors, negligible), WIDENING, 1.0))
        wider = type(hints)(plan.dynamics, plan.outline, hints.tol, widening=(float(spots), float(factors)))
        plan = replace(plan, layout=Layout(wider))
    return min(measured, key=lambda each: each.layout.cut_off)


@dataclass(frozen=True)
class TwoFactorPlan:
    outline: Outline
    dynamics: Dynamics
    layout: Layout

    grid_options = ("velocities", "mesh", "domain", "exercise_method")

    @property
    def problem(self) -> Problem:
        return self.outline.problem

    @property
    def smooth(self) -> bool:
        return False

    @property
    def doubling(self) -> int:
        return self.layout.hints.resolution.estimator.doubling

    @property
    def bump(self) -> float:
        return FREE_BOUNDARY_BUMP if self.outline.stops_often else 100 * SMOOTH_BUMP

    @cached_property
    def last_level(self) -> int:
        level = self.layout.hints.resolution.estimator.first_level
        while self._is_affordable(level + 1):
            level += 1
        return level

    def grid(self, level: int) -> Grid:
        return self.layout.grid(level)

    def part(self, rows: Rows) -> Self:
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> Self:
        problem, dynamics = problem.row(0), take(dynamics, 0)
        message = (
            "this derivative is of a reset, whose value would no longer scale with the spot. Price twice."
        )
        require(dynamics.scales_with_spot or not problem.reads_strike, message)
        return replace(
            self, outline=Outline.on(self.outline.timeline, problem, dynamics.kinks()), dynamics=dynamics
        )

    def solve(self, grid: Grid) -> PointValues:
        values = point_values(self.march(grid), self.layout.hints.probes)
        values[Figure.VALUE, NOISE] = self.layout.noise
        return values

    def cut_off_errors(self, negligible: float, step_level: int) -> list[float]:
        """Along the spot and along the factor, measured with the steps of that level.

        The nodes are more than the coarsest grid's, on which ripples from an edge would reach today's point.
        """
        finer = self.grid(2)
        grid = replace(
            finer, steps=self.grid(step_level).steps, velocities=max(finer.velocities or 0, MEASURING_COLUMNS)
        )

        def pulled_in(axis: int, notches: int) -> Floats:
            layout = replace(self.layout, notches=(0, notches) if axis else (notches, 0))
            return np.asarray(replace(self, layout=layout).solve(grid)[Figure.VALUE, :NOISE])

        errors = cut_off_errors(pulled_in, (0, 1), pulled_in(0, 0), negligible)
        return [float(errors[axis].max()) for axis in (0, 1)]

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        """A date just ahead leaves a kink that is narrower than the cells, and rings in gamma alone."""
        estimate = self.layout.hints.resolution.estimator.estimate(levels)
        if estimate is None or self._gamma_has_settled(*levels[-2:]):
            return estimate
        last_level = self.last_level if self.problem.states is None else StatePlan(self).last_level
        if len(levels) <= min(last_level, LAST_LEVEL_FOR_GAMMA * self.doubling):
            return None
        estimate.figures[Figure.GAMMA] = np.nan
        return estimate

    def surface(self, grid: Grid) -> Surface:
        later = Later(self.outline.expiry, cache(partial(self._surface_at, grid)))
        surface = replace(self._surface_at(grid, 0.0), _later=later)
        if not self.outline.may_exercise:
            return surface
        return replace(surface, exercise_boundary=self.exercise_boundary(grid, 0.0))

    def _surface_at(self, grid: Grid, time: float) -> Surface:
        """On today's meshes. At a later time it takes a solve of its own, whose steps end there."""
        if time == 0:
            return surface_on(
                self.march(grid, throughout=True), len(self.outline.times) - 1, *self.layout.view(0.0)
            )
        outline = Outline.of(self.problem, (*self.dynamics.kinks(), time))
        hints = self.layout.hints
        layout = Layout(type(hints)(self.dynamics, outline, hints.tol, widening=hints.widening))
        date = int(np.argmin(np.abs(np.array(outline.times) - time)))
        found = []

        def look(stepper: OptionStepper, reached: int) -> None:
            if reached == max(date, 1):
                found.append(surface_on(stepper, date, *layout.view(time)))

        TwoFactorPlan(outline, self.dynamics, layout).march(grid, look, throughout=True)
        return found[0]

    def operator(self, grid: Grid) -> "Operator":
        from pde.engines.two_factor.matrix import operator_of  # scipy's linear algebra is slow to import

        return operator_of(self.outline, self.dynamics, self.layout, grid)

    def exercise_boundary(self, grid: Grid, time: float) -> FreeBoundary:
        """It does not depend on today's spot or state, so it is found on a domain of its own."""
        outline = Outline.of(self.problem, (*self.dynamics.kinks(), time))
        hints = self.layout.hints
        layout = Layout(type(hints)(self.dynamics, outline, hints.tol, whole=True, widening=hints.widening))
        whole = TwoFactorPlan(outline, layout.hints.dynamics, layout)
        date = int(np.argmin(np.abs(np.array(outline.times) - time)))
        found = []

        def look(stepper: OptionStepper, reached: int) -> None:
            if reached == max(date, 1):
                found.append(boundary_on(stepper, date, *layout.view(time)))

        is_planned = any(grid == self.grid(level) for level in range(self.last_level + 1))
        level = min(BOUNDARY_LEVEL + 2 * (self.doubling - 1), whole.last_level)
        whole.march(whole.grid(level) if is_planned else grid, look, throughout=True)
        return replace(found[0], _later=Later(outline.expiry, partial(self.exercise_boundary, grid)))

    def march(
        self,
        grid: Grid,
        on_arrival: Callable[[OptionStepper, int], None] | None = None,
        throughout: bool = False,
    ) -> OptionStepper:
        """The stepper, once it has reached today."""
        stepper = self.stepper(grid, on_arrival)
        roll_back_states(self.problem, self.outline.timeline, stepper, grid, throughout)
        return stepper

    def stepper(
        self, grid: Grid, on_arrival: Callable[[OptionStepper, int], None] | None = None
    ) -> OptionStepper:
        grid = self.layout.completed(grid)
        needed, work = self._cost(grid)
        size = f"a grid of {grid.nodes} by {grid.velocities} nodes"
        message = "{} needs {:.0f} MB, and the limit is {:.0f}. Give fewer."
        require(needed <= MAX_BYTES, message, size, needed / 1e6, MAX_BYTES / 1e6)
        message = "{} and {} steps has {:.2g} node-steps; the limit is {:.0g}."
        require(work <= MAX_GRID_WORK, message, size, grid.steps, work, MAX_GRID_WORK)

        mesh = self.layout.discretize(self.outline, self.dynamics, grid)
        return OptionStepper(mesh, self.dynamics.rates, on_arrival)

    def _cost(self, grid: Grid) -> tuple[float, float]:
        needed, work = self.layout.cost(grid)
        layers, columns = len(self.problem.layers), grid.velocities or 0
        # Each layer keeps its values, and a barrier's are listed for every step.
        needed += 32 * layers * grid.nodes * columns
        needed += (
            8 * grid.steps * (24 + 8 * columns * (layers > 1) + 3 * columns * bool(self.outline.barriers))
        )
        return needed, work * layers

    def _is_affordable(self, level: int) -> bool:
        try:
            needed, work = self._cost(self.grid(level))
        except InputError:  # more steps than a grid may have
            return False
        return needed <= MAX_BYTES and work <= MAX_LEVEL_WORK

    def _gamma_has_settled(self, coarse: PointValues, fine: PointValues) -> bool:
        if not self.outline.timeline.eventful:
            return True
        distance = self.outline.spot * np.ptp(self.layout.hints.probes[0])
        usual = (np.ptp(fine[Figure.VALUE, PROBES]) + self.layout.noise) / distance**2
        gamma = fine[Figure.GAMMA, SPOT, 0]
        return bool(abs(gamma - coarse[Figure.GAMMA, SPOT, 0]) <= 0.1 * abs(gamma) + 0.02 * usual)
