"""What a grid of the user's own asks of an option's solver, beyond its size."""

from grids.support.columns import amend
from grids.support.errors import require
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem


def problem_on(grid: Grid | None, problem: Problem, dynamics: Dynamics) -> Problem:
    """The problem on the grid's domain. A choice that the model's solver cannot follow is refused."""
    if grid is None:
        return problem
    is_plain = dynamics.factor is None and dynamics.jumps is None and not problem.is_averaged
    for name in ("exercise_method", "domain"):
        message = "the grid's {} is for one factor, without jumps or an average. Drop it."
        require(is_plain or getattr(grid, name) is None, message, name)
    if grid.domain is None:
        return problem
    low, high = grid.domain
    require(low >= 0, "domain is {}. Spots are not negative.", grid.domain)
    message = "{} is {:g}, outside the grid's domain {}. Widen it."
    require((low <= problem.spot) & (problem.spot <= high), message, "spot", problem.spot, grid.domain)
    for level in (level for layer in problem.layers for level in layer.levels()):
        require((low <= level) & (level <= high), message, "a level of the contract", level, grid.domain)
    return amend(problem, domain=grid.domain)
