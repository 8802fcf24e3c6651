"""The plan of a contract that remembers: an engine's plan for the spot, with the states' work counted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from boundary.transition import outcome_of
from grids.support.columns import Number, Rows, amend, take
from grids.support.errors import InputError
from pde.engines.plan import PricingPlan
from pde.engines.states.built_in import with_states
from pde.engines.states.stepper import MAX_BYTES, bytes_needed
from pde.engines.states.survey import StateSurvey
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import Estimate, PointValues

if TYPE_CHECKING:
    from pde.matrices.discretized import Operator

Planner: TypeAlias = Callable[[Problem, Dynamics, Number], Iterator[tuple[Rows, PricingPlan]]]

# In node-steps of all the states on the finest level, which take about ten seconds.
MAX_WORK_IN_LANES = 4e9
MAX_WORK = 5e8


def plans(
    problem: Problem, dynamics: Dynamics, tol: Number, planner: Planner
) -> Iterator[tuple[Rows, "StatePlan"]]:
    """A plan for each row, since the lanes hold its states. `planner` is the engine's for the spot."""
    planned: list[tuple[Rows, StatePlan]] = []
    refused: dict[int, str] = {}
    for row in range(problem.size):
        motion = take(dynamics, row)
        try:
            ((_, host),) = planner(
                _surveyed(with_states(problem.row(row)), motion), motion, float(take(tol, row))
            )
            planned.append((np.array([row]), StatePlan(host)))
        except InputError as error:
            refused[row] = str(error)
    if refused:
        raise InputError(next(iter(refused.values())), refused)
    yield from planned


def _surveyed(problem: Problem, dynamics: Dynamics) -> Problem:
    """With the levels that should shape the mesh of spots."""
    assert problem.states is not None and problem.transition is not None
    survey, known = StateSurvey(problem, dynamics), problem.transition
    problem = problem.with_payoff_breaks(survey.fixed_payoff_breaks())
    barriers = [
        float(level) for layer in problem.layers for level in layer.levels() if level not in known.levels
    ]
    transition = amend(known, levels=survey.levels(barriers))
    layers = tuple(
        amend(
            layer,
            conditions=tuple(transition if type(each) is type(known) else each for each in layer.conditions),
        )
        for layer in problem.layers
    )
    return amend(problem, layers=layers, states=amend(survey.states, survey=survey))


@dataclass(frozen=True)
class StatePlan:
    host: PricingPlan

    @property
    def problem(self) -> Problem:
        return self.host.problem

    @property
    def dynamics(self) -> Dynamics:
        return self.host.dynamics

    @property
    def smooth(self) -> bool:
        return self.host.smooth

    @property
    def doubling(self) -> int:
        return self.host.doubling

    @property
    def bump(self) -> float:
        return self.host.bump

    @property
    def grid_options(self) -> tuple[str, ...]:
        return self.host.grid_options

    @cached_property
    def last_level(self) -> int:
        level = self.host.last_level
        while level > 2 * self.doubling and not self._is_affordable(self.grid(level)):
            level -= 1
        return level

    def grid(self, level: int) -> Grid:
        return self.host.grid(level)

    def solve(self, grid: Grid) -> PointValues:
        return self.host.solve(grid)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.host.estimate(levels)

    def part(self, rows: Rows) -> "StatePlan":
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "StatePlan":
        return StatePlan(self.host.rebind(problem.row(0), take(dynamics, 0)))

    def operator(self, grid: Grid) -> "Operator | None":
        return self.host.operator(grid)

    def surface(self, grid: Grid) -> Surface:
        """In the state that today's moves leave, if no choice is made."""
        problem = self.problem
        assert problem.states is not None and problem.transition is not None
        states = problem.states
        if not problem.is_ahead(problem.transition.times[0]):
            spots = np.array([problem.spot])
            outcome = outcome_of(problem.transition.agendas[0], spots, np.array([states.start]))
            while outcome.choice is not None:
                outcome = outcome.choice.passed
            problem = problem.starting_in(float(outcome.states[0]))
        surface = self.host.rebind(problem, self.dynamics).surface(grid)
        if states.has_history:
            return surface
        if surface.velocities is not None:
            return replace(surface, exercise_boundary=None, _later=None)
        return Surface(surface.times[:1], surface.spots[:1], surface.values[:1])

    def _is_affordable(self, grid: Grid) -> bool:
        assert self.problem.states is not None
        states, layers = self.problem.states.survey.axis.count(grid.nodes), len(self.problem.layers)
        in_lanes = self.dynamics.factor is None and self.dynamics.jumps is None
        allowed = MAX_WORK_IN_LANES if in_lanes else MAX_WORK
        return grid.work * states * layers <= allowed and bytes_needed(grid, states, layers) <= MAX_BYTES
