"""Sorting a problem's rows into plans: rows that can go through the sweep side by side."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import ALL, Number, Rows, alike, amend, stack, take, within
from pde.engines.early_exercise import exercise_region
from pde.engines.one_factor.grid_family import GridFamily, grid_families
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.readout import read_today
from pde.engines.one_factor.scales import (
    STRONG_DRIFT,
    Method,
    Scales,
    breaks_within_reach,
    follows_forward,
    scales_of,
    widened,
)
from pde.engines.one_factor.sharing import can_share_mesh, on_shared_meshes
from pde.engines.one_factor.space_mesh import MeshDesign
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.engines.one_factor.surface import surface_of
from pde.engines.one_factor.widening import NO_WIDENING, Widening, wide_enough
from pde.engines.plan import FREE_BOUNDARY_BUMP, SMOOTH_BUMP, PricingPlan
from pde.engines.states.stepper import roll_back_states
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.search import explored
from pde.problem import Problem
from pde.refinement import Estimate, PointValues
from pde.timeline import timelines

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
        work = self.family.cells * self.grid(0).steps * len(self.problem.layers) ** 0.5
        return max(self.family.estimator.first_level, int(math.log(allowed / work, 4)))

    def grid(self, level: int) -> Grid:
        return self.family.grid(level)

    def solve(self, grid: Grid) -> PointValues:
        if self.problem.size > chunk_rows(grid):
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
    return max(8, CHUNK_FLOATS // (grid.nodes + grid.steps) // 8 * 8)


def solve_in_chunks(plan: PricingPlan, grid: Grid) -> PointValues:
    chunk = chunk_rows(grid)
    starts = range(0, plan.problem.size, chunk)
    return np.concatenate([plan.part(slice(n, n + chunk)).solve(grid) for n in starts], axis=-1)


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, OneFactorPlan]]:
    """Every row needs some variance."""
    is_tabulated = dynamics.variance is None
    if is_tabulated and can_share_mesh(problem):
        for rows, part, its_dynamics, scales in on_shared_meshes(problem, dynamics, tol):
            for among, plan in wide_enough(_diffusion_plans, part, its_dynamics, take(tol, rows), scales):
                yield rows[among], plan
        return
    if problem.size > 1 and (is_tabulated or problem.function_payoff is not None or problem.needs_mesh):
        for row in range(problem.size):  # a user's function is explored one row at a time
            ((_, plan),) = plans(problem.row(row), take(dynamics, row), take(tol, row))
            yield np.array([row]), plan
        return
    if is_tabulated:
        problem = problem.row(0)
        dynamics = explored(take(dynamics, 0), problem.spot)
    yield from wide_enough(_diffusion_plans, problem, dynamics, tol, scales_of(problem, dynamics, tol))


def _diffusion_plans(
    problem: Problem, dynamics: Dynamics, scales: Scales, widening: Widening
) -> Iterator[tuple[Rows, OneFactorPlan]]:
    if widening != NO_WIDENING:
        scales = amend(scales, down=widened(scales.down, widening[0]), up=widened(scales.up, widening[1]))
    return plans_to_scale(problem, dynamics, scales, exercise_region(problem, dynamics))


def plans_to_scale(
    problem: Problem,
    dynamics: Dynamics,
    scales: Scales,
    region: Number,
    design: Callable[..., MeshDesign] = MeshDesign,
) -> Iterator[tuple[Rows, OneFactorPlan]]:
    """Jumps give their own scales, and their own design of the mesh."""
    if problem.function_payoff is not None:
        scales = amend(scales, payoff_breaks=scales.payoff_breaks or breaks_within_reach(problem, scales))
        problem = problem.with_payoff_breaks(scales.payoff_breaks)
    needs = motion_of(dynamics).needs
    feels_drift = problem.depends_on_path or not needs.is_uniform
    strong_drift = feels_drift and scales.travel > STRONG_DRIFT * scales.deviation
    methods = stack(problem.size, follows_forward(problem, needs, scales, region), region, strong_drift)
    for same_method in alike(methods):
        forward, code, strong = methods[:, same_method][:, 0].tolist()
        has_free_boundary, shares_mesh = code != 0 or problem.has_rights, not scales.is_strike_exact
        method = Method(
            bool(forward), ExerciseRegion(int(code)), has_free_boundary, bool(strong), shares_mesh
        )
        kinks = method.kinks(take(dynamics, same_method))
        for same_dates, timeline in timelines(problem.part(same_method), kinks):
            rows = within(same_method, same_dates)
            part, its_dynamics = problem.part(rows), take(dynamics, rows)
            for alike_rows, family in grid_families(
                part, its_dynamics, timeline, method, take(scales, rows), design
            ):
                plan = OneFactorPlan(part.part(alike_rows), take(its_dynamics, alike_rows), family)
                yield within(rows, alike_rows), plan
