"""The matrix behind a solve."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from grids.support.answers import Answers
from grids.support.errors import InputError, require
from pde.engines import plans
from pde.equations import Equation, Equation2D, System
from pde.grid import require_own_grid
from pde.matrices.discretized import Operator
from pde.pricing.batch import single_batch
from pde.pricing.own_grid import require_options
from validation.convergence.options import plan_of


def discretize(
    problem: Any, model: Any = None, market: Any = None, grid: Any = None, *, at: Any = None
) -> Operator:
    """The nodes of a grid, and the sparse L of u_τ = L u on them.

    Call it as `discretize(contract, model, market, grid)` or as `discretize(equation, grid)`.

    Args:
        problem, model, market, grid: A contract with the rest as for `price`, or an equation and a `Grid`.
        at: For an equation, the point at which `solve` would concentrate its mesh; by default the middle.

    Example:
        >>> import nicolson as nc
        >>> grid = nc.Grid(201, 100, domain=(0, 400))
        >>> operator = nc.discretize(nc.Put(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), grid)
        >>> operator.matrix(0.0)[[50], 49:52].toarray().round(2)  # ½σ²j² ∓ ½rj, and −σ²j² − r
        array([[  48.75, -100.05,   51.25]])
    """
    with Answers() as answers:
        operator = _operator(problem, model, market, grid, at)
    return replace(operator, _answers=answers)


def _operator(problem: Any, model: Any, market: Any, grid: Any, at: Any) -> Operator:
    if isinstance(problem, Equation | System | Equation2D):
        if grid is None:
            model, grid = None, model
        require(model is None and market is None, "an Equation takes no model or market. Give only the grid.")
        require_own_grid(grid, None)
        at = np.mean(problem.domain, axis=-1) if at is None else at
        ((_, plan),) = plans(*problem.lowered(at))
        found: Operator = plan.operator(grid)
        return found
    require(at is None, "at is for an Equation. An option's mesh is drawn around its spot.")
    batch = single_batch(problem, model, market)
    require_own_grid(grid, None)
    plan = plan_of(batch, grid.domain)
    require_options(plan, grid)
    if plan.dynamics.jumps is not None or (operator := plan.operator(grid)) is None:
        raise InputError(
            "discretize shows no matrix for jumps, whose integral is not sparse, or for an average."
        )
    for time in np.linspace(0, operator.expiry, 3).tolist():
        operator.matrix(time)  # asks the model, so that a later change in it shows
    return operator
