"""Asians and lookbacks whose state a change of variables removes.

vecer            an arithmetic mean of a lognormal spot, without early exercise; with its shares and grids
geometric        a geometric one, likewise
ratio            a floating strike on dates, or a lookback, under any model that scales with the spot
continuous       a continuous floating strike or lookback, in one factor
terms            what they all read off the problem
substitution     the chain rule, from the simpler problem's figures to the contract's
"""

from collections.abc import Iterator
from functools import partial

from boundary.memory import Mean
from grids.support.columns import Number, Rows, anywhere
from pde import engines
from pde.engines import one_factor
from pde.engines.plan import PricingPlan
from pde.engines.reductions import continuous, geometric, ratio, vecer
from pde.engines.reductions.substitution import Planner, substituted_plans
from pde.engines.reductions.terms import terms_of
from pde.equation import Dynamics
from pde.problem import Problem

UNRESOLVABLE = 1e-9  # a smaller standard deviation is lost in the rounding of a mesh's nodes

_in_ratio = partial(substituted_plans, continuous.substitute, continuous.plans)
_as_ordinary = partial(ratio.plans, engines.plans)


def hindrance(problem: Problem, dynamics: Dynamics) -> str | None:
    """What keeps the state from being removed, in words for the user; None if nothing does."""
    found = _reduction(problem, dynamics)
    return found if isinstance(found, str) else None


def needs_noise(problem: Problem, dynamics: Dynamics) -> bool:
    """Whether there is a reduction, but one whose mesh needs some variance."""
    return _reduction(problem, dynamics) in (_in_ratio, _as_ordinary)


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, PricingPlan]]:
    planner = _reduction(problem, dynamics)
    assert not isinstance(planner, str)
    return planner(problem, dynamics, tol)


def _reduction(problem: Problem, dynamics: Dynamics) -> Planner | str:
    if len(problem.layers) > 1 or problem.top.levels():
        return "a barrier"
    if anywhere(problem.has_cash_dividend()):
        return "a cash dividend"
    if not dynamics.scales_with_spot:
        return "a model whose returns depend on the spot"

    memory, payoff = terms_of(problem)
    is_lognormal = dynamics.variance is not None and dynamics.jumps is None
    is_european = problem.top.exercise is None
    is_floating = payoff.strike is None
    if isinstance(memory, Mean) and is_lognormal and is_european:
        if memory.is_geometric and not (is_floating and payoff.cash is not None):
            return partial(substituted_plans, geometric.substitute, one_factor.plans)
        if not payoff.is_digital:
            return vecer.plans
    if payoff.is_digital:
        return "a digital payoff"
    if not is_floating:
        if not is_european:
            return "early exercise at a fixed strike"
        # A lookback's strike is split off as a bond, whose worth must be the market's.
        if isinstance(memory, Mean) or dynamics.has_own_rate:
            return "a fixed strike under this model"
    if memory.is_continuous and dynamics.variance is not None:
        return _in_ratio
    if memory.is_continuous and (isinstance(memory, Mean) or dynamics.factor is None):
        return "this model"
    deviation = dynamics.deviation()
    if not memory.is_continuous and deviation is not None and anywhere(deviation < UNRESOLVABLE):
        return "no volatility"
    return _as_ordinary
