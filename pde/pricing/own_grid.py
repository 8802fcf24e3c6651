"""What a grid of the user's own asks of an option's solver, beyond its size."""

from grids.support.columns import amend
from grids.support.errors import require
from pde.engines.plan import PricingPlan
from pde.grid import Grid
from pde.problem import Problem

# The fields of a `Grid` that not every engine can follow, and what each is for.
OPTIONS = {
    "velocities": "two factors, and this model has one factor",
    "mesh": "a contract without an average",
    "exercise_method": "a contract without an average, under a model without jumps",
    "domain": "a contract without an average, under a model without jumps",
}


def require_options(plan: PricingPlan, grid: Grid) -> None:
    for name, purpose in OPTIONS.items():
        is_followed = name in plan.grid_options or getattr(grid, name) is None
        require(is_followed, "the grid's {} is for {}. Drop it.", name, purpose)


def problem_on(grid: Grid | None, problem: Problem) -> Problem:
    """The problem on the grid's domain."""
    if grid is None or (domain := grid.domain_of(0)) is None:
        return problem
    low, high = domain
    require(low >= 0, "domain is {}. Spots are not negative.", domain)
    message = "{} is {:g}, outside the grid's domain {}. Widen it."
    require((low <= problem.spot) & (problem.spot <= high), message, "spot", problem.spot, domain)
    for level in (level for layer in problem.layers for level in layer.levels()):
        require((low <= level) & (level <= high), message, "a level of the contract", level, domain)
    return amend(problem, domain=domain)
