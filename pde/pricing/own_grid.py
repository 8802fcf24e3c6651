"""What a grid of the user's own asks of an option's solver, beyond its size."""

from grids.support.columns import amend
from grids.support.errors import require
from pde.engines.plan import PricingPlan
from pde.grid import Grid
from pde.problem import Problem

# The fields of a `Grid` that not every engine can follow, and what each is for.
OPTIONS = {
    "velocities": "a model with two factors",
    "mesh": "one factor, without an average",
    "exercise_method": "one factor, without jumps or an average",
    "domain": "one factor, without jumps or an average",
}


def require_options(plan: PricingPlan, grid: Grid) -> None:
    for name, purpose in OPTIONS.items():
        is_followed = name in plan.grid_options or getattr(grid, name) is None
        require(is_followed, "the grid's {} is for {}. Drop it.", name, purpose)


def problem_on(grid: Grid | None, problem: Problem) -> Problem:
    """The problem on the grid's domain."""
    if grid is None or grid.domain is None:
        return problem
    low, high = grid.domain
    require(low >= 0, "domain is {}. Spots are not negative.", grid.domain)
    message = "{} is {:g}, outside the grid's domain {}. Widen it."
    require((low <= problem.spot) & (problem.spot <= high), message, "spot", problem.spot, grid.domain)
    for level in (level for layer in problem.layers for level in layer.levels()):
        require((low <= level) & (level <= high), message, "a level of the contract", level, grid.domain)
    return amend(problem, domain=grid.domain)
