"""The solvers. Each reads a `Problem` and its `Dynamics`, and knows no contract and no model.

one_factor       the spot alone, by Crank-Nicolson, with options side by side
reductions       Asians and lookbacks whose state a change of variables removes
states           what a contract remembers, on any of the engines for the spot
two_factor       the spot and a second factor, by alternating directions
noiseless        no noise: the spot follows one path
jumps            the jump term, for both engines that have one
early_exercise   where an American's obstacle can bind
plain            a user's equation in one dimension, and the textbook's ways to meet an obstacle
plane            a user's equation in two, on the operator and the stepper of `two_factor`
equation_plan    what those two share: dates, scales, and the error of the edges that are left to us
edges            their coefficients on a mesh, with the conditions on its edges
boundary_layers  where strong convection meets an edge, and the nodes concentrate
cut_off          what it costs to cut a domain off
beyond           the same for a user's equation whose functions bend beyond its domain
maximum_principle  the size beyond which an equation's solve is unstable
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from boundary.reset import StrikeReset
from grids.support.columns import ALL, Bools, Number, Rows, anywhere, take, within
from grids.support.errors import InputError
from pde.engines import one_factor
from pde.engines.plan import PricingPlan
from pde.equation import Dynamics
from pde.problem import Problem

NEEDS_DATES = "a continuous average or lookback is not supported with {}. Give it dates, as in count=252."


def plans(problem: Problem, dynamics: Dynamics, tol: Number = np.inf) -> Iterator[tuple[Rows, Any]]:
    """The rows, in groups that can be solved together, each with its plan.

    An option needs some variance. It gets a `PricingPlan`, whose mesh reaches as far as `tol` asks. An
    equation states its own domain, and gets one `EquationPlan`. An engine is imported when it is chosen, so
    that a user of one factor never compiles the others.
    """
    if len(dynamics.domain) == 2:
        from pde.engines.plane.plan import PlanePlan

        return iter([(ALL, PlanePlan.of(problem, dynamics))])
    if len(dynamics.domain) == 1:
        from pde.engines.plain.plan import PlainPlan

        return iter([(ALL, PlainPlan.of(problem, dynamics))])
    if anywhere(problem.is_perpetual):
        from pde.engines.plain import perpetual

        return perpetual.plans(problem, dynamics, tol)
    if problem.memory is not None and np.any(pays := problem.has_cash_dividend()) and not np.all(pays):
        return _plans_apart(np.asarray(pays), problem, dynamics, tol)
    if needs_states(problem, dynamics):
        from pde.engines.states import plan

        return plan.plans(problem, dynamics, tol, _plans_for_the_spot)
    if problem.memory is not None:
        from pde.engines import reductions

        if (hindrance := reductions.hindrance(problem, dynamics)) is not None:
            raise InputError(NEEDS_DATES.format(hindrance))
        return reductions.plans(problem, dynamics, tol)
    return _plans_for_the_spot(problem, dynamics, tol)


def _plans_apart(
    chosen: Bools, problem: Problem, dynamics: Dynamics, tol: Number
) -> Iterator[tuple[Rows, PricingPlan]]:
    """So that a row with a cash dividend does not take the reduction from its neighbours."""
    for rows in (np.flatnonzero(chosen), np.flatnonzero(~chosen)):
        try:
            for among, plan in plans(problem.part(rows), take(dynamics, rows), take(tol, rows)):
                yield within(rows, among), plan
        except InputError as error:
            raise error.among(rows) from None


def needs_states(problem: Problem, dynamics: Dynamics) -> bool:
    """Whether the contract remembers something that no change of variables removes."""
    if problem.states is not None:
        return True
    if not problem.layers[0].conditions:  # as for most
        return False
    if problem.memory is not None:
        from pde.engines import reductions

        return not problem.memory.is_continuous and reductions.hindrance(problem, dynamics) is not None
    if not any(isinstance(each, StrikeReset) for each in problem.layers[0].conditions):
        return False
    # A reset needs no state if the value scales with the spot and the strike.
    has_barrier = len(problem.layers) > 1 or bool(problem.top.levels())
    return has_barrier or anywhere(problem.has_cash_dividend()) or not dynamics.scales_with_spot


def _plans_for_the_spot(
    problem: Problem, dynamics: Dynamics, tol: Number
) -> Iterator[tuple[Rows, PricingPlan]]:
    if dynamics.factor is not None:
        from pde.engines import two_factor

        return two_factor.plans(problem, dynamics, tol)
    if dynamics.jumps is not None:
        from pde.engines.one_factor import jump_plan

        return jump_plan.plans(problem, dynamics, tol)
    return one_factor.plans(problem, dynamics, tol)
