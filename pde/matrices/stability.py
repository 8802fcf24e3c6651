"""Telling the user when a grid's steps are too long for its scheme."""

import math
from typing import Any

from pde.grid import Grid
from pde.schemes import scheme_named

BLOWN_UP = 1e100  # an unstable solve is held to this size, so that it can be looked at
MAX_TRIED = 1_000_000  # steps; more are found by proportion


def stable_steps(plan: Any, grid: Grid) -> int:
    """The grid's steps if they are stable, and else a count that is, with little to spare."""
    operator = plan.operator(grid)
    scale = 2 / scheme_named(grid.scheme).stability_limit
    steps = grid.steps
    while steps <= MAX_TRIED and (overshoot := scale * operator.overshoot(steps)) > 1 + 1e-9:
        steps = max(steps + 1, math.ceil(1.002 * overshoot * steps))
    return steps


def instability(plan: Any, grid: Grid) -> str:
    """What to warn of; empty if the solve is stable."""
    if plan is None or not grid.may_be_unstable:
        return ""
    name = scheme_named(grid.scheme).name
    if plan.operator(grid) is None:
        return f"{name} is unstable unless its steps are very short, and this solver cannot check them"
    needed = stable_steps(plan, grid)
    if needed == grid.steps:
        return ""
    return f"{name} is unstable on this grid, so the value means nothing: {needed} steps would do"
