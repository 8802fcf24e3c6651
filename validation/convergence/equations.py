"""An equation of the user's own as the subject of a convergence study."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grids.fields import shift_of
from grids.support.columns import Floats
from grids.support.errors import numbers, require
from pde.engines import plans
from pde.engines.equation_plan import EquationPlan
from pde.engines.surface import FreeBoundary
from pde.equations import Equation, Equation2D, System
from pde.grid import Grid
from pde.matrices.stability import instability
from pde.refinement import PROBES, SPOT, Figure
from validation.convergence.subject import Subject

DEFAULT_LEVELS = 5


def equation_subject(equation: Equation | System, at: float, exact: object = None) -> Subject:
    """`exact` is (u, u_x, u_xx) at (`at`, 0), if they are known. Of a system, the first equation is read."""
    ((_, plan),) = plans(*equation.lowered(at))
    require(plan.points.size == 1, "at is {!r}. Give one x, or norm='max' for a range of them.", at)
    low, high = equation.domain
    spots = np.linspace(low, high, 101) + shift_of(equation.domain)
    values = np.array([layer.payoff.function(spots) for layer in plan.problem.layers])

    def boundary(grid: Grid) -> FreeBoundary | None:
        surface = plan.surfaces(grid)[0]
        return surface.exercise_boundary or surface.ceiling_boundary

    return replace(
        subject_of(plan, exact, values, high - low),
        step_growth=plan.step_growth,
        has_obstacle=plan.has_bounds,
        axes=("x",),
        point=(float(plan.points[0, 0]),),
        ranges=(equation.domain,),
        values_at=lambda grid, x: plan.surfaces(grid)[0](x),
        boundary=boundary if plan.has_bounds else None,
        instability=partial(instability, plan),
    )


def plane_subject(equation: Equation2D, at: Any, exact: object = None) -> Subject:
    """The same for an `Equation2D`."""
    ((_, plan),) = plans(*equation.lowered(at))
    require(plan.points.size == 2, "at is {!r}. Give one (x, y), or norm='max' for a range of them.", at)
    x, y = (np.linspace(low, high, 21) for low, high in equation.domain)

    def values_at(grid: Grid, x: Floats, y: Floats) -> Floats:
        equation.require_inside("a point of over", x, y)
        return np.asarray(plan.plane(grid).read(x, y)[Figure.VALUE])

    return replace(
        subject_of(plan, exact, plan.problem.top.payoff.at((x, y)), x[-1] - x[0]),
        spare_levels=0,
        has_obstacle=plan.has_bounds,
        axes=("x", "y"),
        point=tuple(plan.points[:, 0].tolist()),
        ranges=equation.domain,
        values_at=values_at,
        instability=partial(instability, plan),
    )


def subject_of(plan: EquationPlan, exact: object, final_values: Floats, length: float) -> Subject:

    def solve(grid: Grid) -> Floats:
        solved = plan.solve(grid)[..., 0]
        return np.append(solved[: Figure.GAMMA + 1, SPOT], solved[Figure.VALUE, PROBES])

    known = None if exact is None else np.array(numbers("exact", exact, 3))
    require(known is None or len(known) == 3, "exact is {!r}. Give (u, u_x, u_xx) at the point.", exact)
    last = int(
        np.clip(plan.last_level // plan.doubling - 1, 3, DEFAULT_LEVELS)
    )  # one is left for a direction held fine
    first = max(last + 1 - DEFAULT_LEVELS, 0)
    values = np.append(final_values, solve(plan.grid(first * plan.doubling))[0])
    size = float(np.abs(values).max())
    return Subject(
        solve, plan.grid(first * plan.doubling), last - first + 1, known, size, length=length, spare_levels=1
    )
