"""The solvers. Each reads a `Problem` and its `Dynamics`, and knows no contract and no model.

one_factor       the spot is the only state
jumps            the same, with jumps
asian            an average of the spot, made one-dimensional
adi              the spot and a second state, by alternating directions
velocity         the singular OU equation on that engine: its frames, meshes and operator
heston           Heston's equation on that engine, with or without jumps
landings         where a jump ends, for both engines that have them
jump_limits      what those two refuse, and how short their steps must be
banded           the same steps without splitting, where that is faster
zero_variance    no noise: the spot follows one path
equation         a user's own `Equation`
equation_2d      a user's own `Equation2D`
"""

from collections.abc import Iterator

from grids.support.columns import Number, Rows
from pde.engines import one_factor
from pde.engines.one_factor.scales import OneFactor
from pde.engines.plan import PricingPlan
from pde.equation import Dynamics, LocalDynamics, LognormalDynamics
from pde.problem import Problem
from pde.velocity_equation import VelocityDynamics


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, PricingPlan]]:
    """The rows, in groups that can be solved together. Each needs some variance."""
    if problem.is_averaged:
        from pde.engines import asian

        return asian.plans(problem, dynamics, tol)
    match dynamics:
        case LognormalDynamics() | LocalDynamics():
            return one_factor.plans(problem, dynamics, tol)
        case VelocityDynamics():
            from pde.engines import velocity  # a user of one factor never compiles or imports it

            return velocity.plans(problem, dynamics, tol)
    from pde.jump_law import JumpDynamics

    if isinstance(dynamics, JumpDynamics) and isinstance(dynamics.diffusion, OneFactor):
        from pde.engines import jumps

        return jumps.plans(problem, dynamics, tol)
    from pde.engines import heston

    if heston.solves(dynamics):
        return heston.plans(problem, dynamics, tol)
    raise TypeError(f"no engine solves {type(dynamics).__name__}")
