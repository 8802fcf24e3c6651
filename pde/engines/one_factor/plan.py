"""The nested grids of rows that go through the sweep side by side, and the solve on any one of them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from grids.support.columns import ALL, Rows, amend, take
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.readout import read_today
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.engines.one_factor.surface import surface_of
from pde.engines.plan import FREE_BOUNDARY_BUMP, SMOOTH_BUMP, PricingPlan
from pde.engines.states.stepper import roll_back_states
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels.packing import LANES
from pde.problem import Problem
from pde.refinement import Estimate, PointValues

if TYPE_CHECKING:
    from pde.matrices.discretized import Operator

CHUNK_FLOATS = 2**16  # rows are solved a few hundred at a time, so that their arrays stay in the cache


@dataclass(slots=True)
class OneFactorPlan:
    problem: Problem
    dynamics: Dynamics
    family: GridFamily

    grid_options: ClassVar[tuple[str, ...]] = ("mesh", "exercise_method", "domain")

    @property
    def smooth(self) -> bool:
        return self.family.estimator.smooth

    @property
    def doubling(self) -> int:
        return 1

    @property
    def bump(self) -> float:
        return FREE_BOUNDARY_BUMP if self.problem.has_obstacle else SMOOTH_BUMP

    @property
    def last_level(self) -> int:
        needs = motion_of(self.dynamics).needs
        allowed = needs.max_work if self.smooth else needs.max_rough_work
        allowed = min(allowed, needs.max_work_a_period / self.family.longest_period)
        work = self.family.cells * self.grid(0).steps * len(self.problem.layers) ** 0.5
        return max(self.family.estimator.first_level, int(math.log(allowed / work, 4)))

    def grid(self, level: int) -> Grid:
        return self.family.grid(level)

    def solve(self, grid: Grid) -> PointValues:
        if self.problem.size > LANES and self.problem.size > chunk_rows(grid):
            return solve_in_chunks(self, grid)
        stepper = OneFactorStepper(self.problem, self.dynamics, self.family, grid)
        roll_back_states(self.problem, self.family.timeline, stepper, grid)
        return read_today(stepper)

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.family.estimator.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        return surface_of(self.problem, self.dynamics, self.family, grid)

    def operator(self, grid: Grid) -> "Operator | None":
        from pde.engines.one_factor.textbook import operator_of  # scipy's linear algebra is slow to import

        return operator_of(self.dynamics, self.family, grid)

    def part(self, rows: Rows) -> "OneFactorPlan":
        if rows is ALL:
            return self
        return OneFactorPlan(self.problem.part(rows), take(self.dynamics, rows), self.family.part(rows))

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "OneFactorPlan":
        family = self.family
        steps = amend(family.steps, dates=family.timeline.time_left(problem, family.method.kinks(dynamics)))
        return OneFactorPlan(
            problem.with_payoff_breaks(family.payoff_breaks), dynamics, amend(family, steps=steps)
        )


def chunk_rows(grid: Grid) -> int:
    return LANES * max(1, CHUNK_FLOATS // (grid.nodes + grid.steps) // LANES)


def solve_in_chunks(plan: PricingPlan, grid: Grid) -> PointValues:
    chunk = chunk_rows(grid)
    starts = range(0, plan.problem.size, chunk)
    return np.concatenate([plan.part(slice(n, n + chunk)).solve(grid) for n in starts], axis=-1)
