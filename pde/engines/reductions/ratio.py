"""Floating strikes on dates, and lookbacks, under any model that scales with the spot.

The value then scales with the spot and the state together, so it is enough to know it for one state K,
today's. Between fixings that is an ordinary option. A fixing that moves the state from K to X gives

    V(t⁻, S, K) = V(t⁺, S, X) = (X/K)·V(t⁺, S·K/X, K)

(Andreasen, The pricing of discretely sampled Asian and lookback options, Journal of Computational Finance 2,
1998). For an extreme, that is a reset of the strike. So any engine can solve it, early exercise included.
A continuous extreme is a `ReflectingBarrier`, which the engine for two factors knows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from boundary.barrier import ReflectingBarrier
from boundary.exercise import Exercise
from boundary.memory import Extreme, Fixings, Mean
from boundary.payoff import LinearPayoff, Payoff, StrikePayoff
from boundary.piecewise import ZERO, Line, Piece, Piecewise
from boundary.reset import StrikeReset
from boundary.step import DateContext, Order, StepCondition
from grids.support.columns import Number, Rows, alike, amend, anywhere, stack, take, within
from pde.engines.plan import PricingPlan
from pde.engines.reductions.substitution import Jet, Planner, Substitution, substituted_plans
from pde.engines.reductions.terms import paying, state_today, terms_of, with_strike_as_extreme
from pde.equation import Dynamics
from pde.problem import Layer, Problem


@dataclass(frozen=True, slots=True)
class MeanFixing(StepCondition):
    """One fixing, which has this `share` in the mean. It leaves a break at the strike where it is."""

    times: tuple[Number]
    mean: Mean  # with no dates
    share: Number
    reads_below: bool = False

    order = Order.RESET
    may_split_exercise = False

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        after = at.below if self.reads_below else value
        return after.map(lambda piece: _BeforeFixing(piece, self))

    def reads(self) -> tuple[Number, ...]:
        return (self.mean.start,)


@dataclass(frozen=True, slots=True)
class _BeforeFixing:
    after: Piece
    fixing: MeanFixing

    def at(self, spots: Any) -> Any:
        mean = self.fixing.mean
        growth = mean.mixed(self.fixing.share, np.maximum(spots, 1e-100), mean.start) / mean.start
        return growth * self.after.at(spots / growth)


@dataclass(frozen=True, slots=True)
class ExtremeFixings(StrikeReset):
    changes_payoff = True


def plans(
    planner: Planner, problem: Problem, dynamics: Dynamics, tol: Number
) -> Iterator[tuple[Rows, PricingPlan]]:
    memory, payoff = terms_of(problem)
    kinds = stack(problem.size, problem.is_ahead(memory.times[0]), memory.has_begun)
    for rows in alike(kinds):
        given = problem.part(rows), take(dynamics, rows), take(tol, rows)
        found: Iterator[tuple[Rows, PricingPlan]]
        if kinds[0, rows].all() and payoff.strike is None and not memory.is_continuous:
            # There is nothing to substitute, so the whole solution and its matrix can be shown.
            found = planner(_ordinary(*given[:2]), *given[1:])
        else:
            found = substituted_plans(_substitute, planner, *given)
        for among, plan in found:
            yield within(rows, among), plan


def _substitute(problem: Problem, dynamics: Dynamics) -> Substitution:
    """A fixing of today's is made here, since no engine steps across today's date."""
    problem, offset = with_strike_as_extreme(problem, dynamics)
    growth = state_today(problem).times(1 / terms_of(problem)[0].start)
    spot = Jet(problem.spot, 1.0).over(growth)
    return Substitution(amend(_ordinary(problem, dynamics), spot=spot.value), dynamics, spot, growth, offset)


def _ordinary(problem: Problem, dynamics: Dynamics) -> Problem:
    """The problem for today's state, with no memory."""
    memory, payoff = terms_of(problem)
    strike = memory.start
    paid: Payoff = StrikePayoff.vanilla(payoff.sign, strike)
    if payoff.strike is not None:
        paid = LinearPayoff(Line(payoff.sign * strike, -payoff.sign * dynamics.is_martingale))
    elif memory.is_continuous:  # it is always in the money
        paid = LinearPayoff(Line(-payoff.sign * strike, payoff.sign))
    others = tuple(each for each in problem.top.conditions if not isinstance(each, Fixings))
    layer = paying(amend(problem.top, conditions=others), paid, strike)
    if isinstance(memory, Extreme):
        if memory.is_continuous:
            layer = layer.adding(ReflectingBarrier(memory.side, strike, ZERO, ()))
        else:
            layer = layer.adding(ExtremeFixings(-memory.side, strike, memory.times))
        return amend(problem, layers=(layer,), may_be_negative=payoff.strike is not None)

    assert isinstance(memory, Mean)
    mean = amend(memory, times=())
    first, *later = (MeanFixing((time,), mean, memory.share_of(n)) for n, time in enumerate(memory.times))
    if layer.obstacle is None or anywhere(memory.has_begun) or not anywhere(problem.is_ahead(first.times[0])):
        return amend(problem, layers=(layer.adding(first, *later),))
    # Like a knock-in, the option waits for its first fixing before it can be exercised.
    dividends = tuple(each for each in others if not isinstance(each, Exercise))
    waiting = Layer(LinearPayoff(ZERO), strike, conditions=(*dividends, amend(first, reads_below=True)))
    return amend(problem, layers=(layer.adding(*later), waiting))
