"""The solvers. Each reads a `Problem` and its `Dynamics`, and knows no contract and no model.

one_factor       the spot alone, by Crank-Nicolson, with options side by side
jumps            the same, with jumps
asian            an average of the spot, made one-dimensional
two_factor       the spot and a second factor, by alternating directions
noiseless        no noise: the spot follows one path
landings         where a jump ends, for both engines that have them
jump_limits      what those two refuse, and how short their steps must be
equation         a user's own `Equation`
equation_2d      a user's own `Equation2D`
"""

from collections.abc import Iterator

from grids.support.columns import Number, Rows
from pde.engines import one_factor
from pde.engines.plan import PricingPlan
from pde.equation import Dynamics
from pde.problem import Problem


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, PricingPlan]]:
    """The rows, in groups that can be solved together. Each needs some variance.

    An engine is imported when it is chosen, so that a user of one factor never compiles the others.
    """
    if problem.is_averaged:
        from pde.engines import asian

        return asian.plans(problem, dynamics, tol)
    if dynamics.factor is not None:
        from pde.engines import two_factor

        return two_factor.plans(problem, dynamics, tol)
    if dynamics.jumps is not None:
        from pde.engines import jumps

        return jumps.plans(problem, dynamics, tol)
    return one_factor.plans(problem, dynamics, tol)
