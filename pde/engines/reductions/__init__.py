"""Asians and lookbacks whose state a change of variables removes."""

from boundary.memory import Mean, StatePayoff
from grids.support.columns import anywhere
from pde.engines.reductions.vecer import plans
from pde.equation import Dynamics
from pde.problem import Problem

__all__ = ["hindrance", "plans"]


def hindrance(problem: Problem, dynamics: Dynamics) -> str | None:
    """What keeps the state from being removed, in words for the user; None if nothing does."""
    memory, payoff = problem.memory, problem.layers[0].payoff
    if len(problem.layers) > 1 or problem.top.levels():
        return "a barrier"
    if dynamics.variance is None or dynamics.jumps is not None:
        return "a local volatility, jumps or a second factor"
    if any(anywhere((jump.constant != 0) & problem.is_ahead(time)) for time, jump in problem.spot_jumps()):
        return "a cash dividend"
    if problem.top.exercise is not None:
        return "early exercise"
    assert isinstance(payoff, StatePayoff)
    if payoff.strike is None or payoff.is_digital:
        return "a floating strike or a digital payoff"
    if not isinstance(memory, Mean) or memory.is_geometric or anywhere(memory.past_share > 0):
        return "anything but a new arithmetic mean"
    return None
