"""What several reductions read off a problem with a memory."""

import numpy as np

from boundary.exercise import Exercise
from boundary.memory import Extreme, Fixings, Mean, StatePayoff
from boundary.payoff import Payoff
from boundary.piecewise import ZERO, Line
from grids.support.columns import Flag, Number, amend, either
from pde.engines.reductions.substitution import Jet
from pde.equation import Dynamics
from pde.problem import SAME_DATE, Layer, Problem


def terms_of(problem: Problem) -> tuple[Fixings, StatePayoff]:
    memory, payoff = problem.memory, problem.layers[0].payoff
    assert memory is not None and isinstance(payoff, StatePayoff)
    return memory, payoff


def state_today(problem: Problem) -> Jet:
    """The state once it has seen today's spot, if it does."""
    memory, spot = terms_of(problem)[0], problem.spot
    is_seen: Flag = memory.is_continuous or np.logical_not(problem.is_ahead(memory.times[0]))
    if isinstance(memory, Extreme):
        is_record = is_seen & (memory.side * (spot - memory.start) > 0)
        return Jet(either(is_record, spot, memory.start), either(is_record, 1.0, 0.0))
    assert isinstance(memory, Mean)
    if memory.is_continuous:  # any time that has passed, for theta, was fixed at today's spot
        fixed = memory.share_fixed_with(problem.expiry)
        share = either(memory.past_share > 0, 1 - memory.past_share / (fixed + 1e-300), 1.0)
    else:
        share = is_seen * memory.share_of(0)
    state = memory.mixed(share, spot, memory.start)
    return Jet.power(state, share, spot) if memory.is_geometric else Jet(state, share)


def with_strike_as_extreme(problem: Problem, dynamics: Dynamics) -> tuple[Problem, Line]:
    """A lookback with a strike is a floating one that starts no worse than the strike, and a forward.

    For a call, max(M − K, 0) = (max(M, K) − S) + (S − K). Returns the problem with that start, and the
    forward's worth as a line in today's spot. Unless the spot is a martingale, S is left out of both.
    """
    memory, payoff = terms_of(problem)
    if payoff.strike is None:
        return problem, ZERO
    started = amend(memory, start=memory.moved(0, payoff.strike, memory.start))
    conditions = tuple(started if each is memory else each for each in problem.top.conditions)
    discount = payoff.sign * np.exp(-dynamics.rates.interest(problem.expiry))
    growth = np.exp(log_growth(problem, dynamics, problem.expiry)) * dynamics.is_martingale
    forward = Line(-payoff.strike * discount, growth * discount)
    return amend(problem, layers=(amend(problem.top, conditions=conditions),)), forward


def paying(layer: Layer, payoff: Payoff, strike: Number) -> Layer:
    """The layer with another payoff, at expiry and on exercise."""
    conditions = tuple(
        amend(each, payoff=payoff) if isinstance(each, Exercise) else each for each in layer.conditions
    )
    obstacle = layer.obstacle and amend(layer.obstacle, payoff=payoff)
    return amend(layer, payoff=payoff, strike=strike, obstacle=obstacle, conditions=conditions)


def log_growth(problem: Problem, dynamics: Dynamics, times: Number) -> Number:
    """ln(forward/spot), with the proportional dividends until these times."""
    total = dynamics.rates.carry(times)
    for time, jump in problem.spot_jumps():
        is_paid = problem.is_ahead(time) & (times >= time - SAME_DATE * problem.expiry)
        total = total + either(is_paid, np.log(jump.slope), 0.0)
    return total
