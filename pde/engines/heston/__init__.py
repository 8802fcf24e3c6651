"""Heston's equation of `pde.heston_equation`, with or without jumps, as the two-dimensional engine needs it.

domain           how far the meshes reach, and where their nodes concentrate
layout           the frame that suits a contract, and how many nodes and steps it gets
discretization   the operator on one grid
jumps            the term that Bates adds
"""

from collections.abc import Iterator

from grids.support.columns import Number, Rows
from pde.engines.heston.layout import lay_out
from pde.engines.two_factor.plan import TwoFactorPlan, plan_rows
from pde.equation import Dynamics
from pde.heston_equation import HestonDynamics
from pde.jump_law import JumpDynamics
from pde.problem import Problem

__all__ = ["plans", "solves"]


def solves(dynamics: Dynamics) -> bool:
    diffusion = dynamics.diffusion if isinstance(dynamics, JumpDynamics) else dynamics
    return isinstance(diffusion, HestonDynamics)


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, TwoFactorPlan]]:
    return plan_rows(problem, dynamics, tol, lay_out, "Heston's model")
