"""Asians, lookbacks and resets on dates, as a state and its moves. Their kinks are known, and need no search.

an average      A ← A + a·(S − A), or A·(S/A)^a         smooth
an extreme      M ← max(M, S), or min(M, S)             a kink at S = M
a strike        K ← min(K, S) for a call, or max(K, S)  a kink at S = K
"""

from functools import partial
from typing import Any

import numpy as np

from boundary.memory import Extreme, Fixings, Mean, StatePayoff
from boundary.reset import StrikeReset
from boundary.states import States
from boundary.step import Order
from boundary.transition import Move, transition_of
from grids.support.columns import Floats, amend
from pde.problem import SAME_DATE, Layer, Problem

NO_AVERAGE = 0.0  # the state until the first fixing
SHARPEST = 0.02  # of the spot's spread: a sharper bend in the average gets no more nodes


def with_states(problem: Problem) -> Problem:
    """One row, with what it remembers as `States` and a `Transition`."""
    if problem.states is not None:
        return problem
    memory, bottom = problem.memory, problem.layers[0]
    if memory is None:
        (reset,) = (each for each in bottom.conditions if isinstance(each, StrikeReset))
        strike = Extreme(reset.times, reset.strike, None, -reset.sign)
        states, dated = _extreme(strike, StatePayoff(reset.sign, None, reset.strike))
    elif isinstance(memory, Mean):
        states, dated = _mean(memory, bottom.payoff, float(problem.expiry), problem.has_obstacle)
    else:
        states, dated = _extreme(memory, bottom.payoff)
    transition = amend(
        transition_of(dated, problem.expiry, SAME_DATE * float(problem.expiry)), order=Order.RESET
    )

    def moving(layer: Layer) -> Layer:
        kept = (each for each in layer.conditions if not isinstance(each, Fixings | StrikeReset))
        return amend(layer, strike=None, conditions=(*kept, transition))

    return amend(problem, layers=tuple(map(moving, problem.layers)), states=states).starting_in(states.start)


def _mean(mean: Mean, payoff: Any, expiry: float, is_american: bool) -> tuple[States, list[Any]]:
    times = mean.times
    start = float(mean.start) if mean.has_begun else NO_AVERAGE
    states = States(start, partial(_paid, payoff), is_price=True, has_history=False, kinks=_at_the_state)
    if payoff.strike is not None:
        # The last fixing moves the average least, and so smooths the payoff's kink least.
        last_share = (1 - float(mean.past_share)) / len(times)
        states = amend(states, focus=(float(payoff.strike), max(last_share, SHARPEST)), kinks=_none)
        # Nothing smooths it if the payoff can be taken with no fixing just before.
        if times[-1] < (1 - SAME_DATE) * expiry or last_share == 0 or is_american:
            states = amend(states, breaks=(float(payoff.strike),))

    dated = []
    for number, time in enumerate(times):
        # Before the last fixing, a vanilla's kink lies where the holder would not exercise anyway.
        meets_payoff = payoff.is_digital or number == len(times) - 1
        kinks = partial(_at_the_money, mean, number, payoff.strike) if meets_payoff else _none
        dated.append(
            ((time,), Move(becomes=partial(_moved, mean, number), kinks=kinks, name=f"fixing {number}"))
        )
    return states, dated


def _extreme(extreme: Fixings, payoff: Any) -> tuple[States, list[Any]]:
    assert isinstance(extreme, Extreme)
    start = float(extreme.start)
    breaks: tuple[float, ...] = ()
    if payoff.strike is not None and not payoff.is_digital:  # an extreme short of the strike is as good as it
        start = float(extreme.moved(0, payoff.strike, start))
    elif payoff.strike is not None:
        breaks = (float(payoff.strike),)
    low, high = (start, np.inf) if extreme.side > 0 else (0.0, start)
    kinks = partial(_at_the_state, fixed=breaks)
    states = States(start, payoff.at, low, high, is_price=True, breaks=breaks, kinks=kinks)
    move = Move(becomes=partial(_moved, extreme, 0), kinks=kinks, name="fixing")
    return states, [(extreme.times, move)]


def _moved(memory: Fixings, number: int, spots: Floats, states: Floats, label: float) -> Floats:
    return np.asarray(memory.moved(number, spots, states))


def _paid(payoff: StatePayoff, spots: Any, averages: Any) -> Floats:
    return np.asarray(payoff.at(spots, averages) * (averages > NO_AVERAGE))


def _none(states: Floats) -> Floats:
    return np.empty((0, len(states)))


def _at_the_money(mean: Mean, number: int, strike: float | None, states: Floats) -> Floats:
    """The spot at which this fixing takes the average to the strike, which with none is the spot itself."""
    if strike is None:
        return states[None]
    share = mean.share_of(number)
    with np.errstate(all="ignore"):  # one that is out of reach is left out
        if mean.is_geometric:
            return np.asarray(strike * (strike / states[None]) ** (1 / np.float64(share) - 1))
        return np.asarray(states[None] + (strike - states[None]) / share)


def _at_the_state(states: Floats, fixed: tuple[float, ...] = ()) -> Floats:
    return np.vstack([states, *(np.full(len(states), spot) for spot in fixed)])
