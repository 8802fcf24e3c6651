"""Sorting a problem's rows into plans: rows that can go through the sweep side by side."""

from collections.abc import Callable, Iterator

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Number, Rows, amend, grouped, take, within
from pde.engines.early_exercise import exercise_region
from pde.engines.one_factor.grid_family import grid_families
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.plan import OneFactorPlan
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
from pde.engines.one_factor.widening import NO_WIDENING, Widening, wide_enough
from pde.equation import Dynamics
from pde.meshing.search import explored
from pde.problem import Problem
from pde.timeline import timelines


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
    drifts = follows_forward(problem, needs, scales, region)
    shares_mesh = not scales.is_strike_exact
    for same_method, (forward, code, strong) in grouped(problem.size, drifts, region, strong_drift):
        has_free_boundary = bool(code) or problem.has_rights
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
