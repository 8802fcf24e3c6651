"""The singular equation of `pde.velocity_equation`, as the two-dimensional engine needs it.

frame            the coordinates: at rest or riding the mean path, and plain or sheared
domain           how far the meshes reach, and where their nodes concentrate
planning         the frame that suits a contract, and how many nodes and steps it gets
layout           the family of grids that results
discretization   the operator on one grid
"""

from collections.abc import Iterator

from grids.support.columns import Number, Rows
from pde.engines.two_factor.plan import TwoFactorPlan, plan_rows
from pde.engines.velocity.planning import lay_out
from pde.problem import Problem
from pde.velocity_equation import VelocityDynamics

__all__ = ["plans"]


def plans(problem: Problem, dynamics: VelocityDynamics, tol: Number) -> Iterator[tuple[Rows, TwoFactorPlan]]:
    return plan_rows(problem, dynamics, tol, lay_out, "the two-factor model (ou-velocity)")
