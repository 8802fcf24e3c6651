"""The coefficient p(t) of Večeř's equation, and today's y, from the fixings and the forwards."""

from typing import NamedTuple

import numpy as np

from boundary.memory import Fixings, Mean
from grids.support.columns import (
    Floats,
    Number,
    Rows,
    maximum,
)
from pde.engines.reductions.terms import terms_of
from pde.equation import Dynamics
from pde.problem import Problem
from pde.timeline import Timeline

LEAST_TO_COME = 1e-14  # the share that stands in for none, since y is measured in it


class Averaging(NamedTuple):
    """How the average builds up. Arrays are [date or interval, row], from expiry back to today."""

    left: Floats  # years before expiry
    forwards: Floats  # over today's spot, at the late end of each interval, before that date's dividends
    unfixed: Floats  # the part of E[A]/S that is fixed on or after each interval's late end
    growth: Floats  # [row]: the part of E[A]/S that is not in the past
    forward: Floats  # [row]: to expiry, over today's spot
    period: Number | None  # of a continuous average, with its past
    is_floating: bool

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics, timeline: Timeline) -> "Averaging":
        left = timeline.time_left(problem, dynamics.kinks())
        carry = dynamics.rates.carry(problem.expiry - left)
        is_fixing, kept = np.zeros((len(left), 1)), np.ones(left.shape)
        memory, payoff = terms_of(problem)
        assert isinstance(memory, Mean)
        to_come = maximum(1 - memory.past_share, LEAST_TO_COME)
        for number, date in enumerate(timeline.dates):
            for _, index in date.conditions:
                condition = problem.top.conditions[index]
                if isinstance(condition, Fixings):
                    is_fixing[number] = 1.0
                elif number < len(left) - 1:  # a dividend of today's has left the spot already
                    jump = condition.spot_jump()
                    assert jump is not None
                    kept[number] *= jump.slope
        after = np.exp(carry) * np.cumprod(kept[::-1], axis=0)[::-1]
        forwards = (after / kept)[:-1]
        is_floating = payoff.strike is None
        if memory.period is not None:
            period = memory.period / to_come
            years = left[1:] - left[:-1]
            parts = forwards * years * _mean_growth(np.diff(carry, axis=0)) / period
            total = np.cumsum(parts, axis=0)
            elapsed = to_come - problem.expiry / period  # for theta: that moment was fixed at today's spot
            return cls(left, forwards, total - parts, total[-1] + elapsed, after[0], period, is_floating)
        total = np.cumsum(after * to_come * (is_fixing / is_fixing.sum()), axis=0)
        return cls(left, forwards, total[:-1], total[-1], after[0], None, is_floating)

    @property
    def is_continuous(self) -> bool:
        return self.period is not None

    def gap_at_kink(self, dynamics: Dynamics, intervals: Rows, left: Floats) -> Floats:
        """1 − p at the times `left`, each within the given interval."""
        unfixed = self.unfixed[intervals]
        if self.period is not None:
            ends, rates, expiry = self.left[:-1][intervals], dynamics.rates, dynamics.expiry
            fall = rates.carry(expiry - left) - rates.carry(expiry - ends)
            unfixed = unfixed + self.forwards[intervals] * (left - ends) * _mean_growth(fall) / self.period
        return 1 - unfixed / self.forward if self.is_floating else unfixed / self.growth

    @property
    def numeraire(self) -> Floats:
        """What u is a multiple of at expiry, as expected today, over today's spot."""
        return self.forward if self.is_floating else self.growth

    def start(self, problem: Problem) -> tuple[Floats, Floats]:
        """(a, b) such that y = a + b/S today."""
        memory, payoff = terms_of(problem)
        assert isinstance(memory, Mean)
        past = memory.past_share * memory.start
        if payoff.strike is None:
            return self.growth / self.forward, past / self.forward
        return np.zeros_like(self.growth), (payoff.strike - past) / self.growth


def _mean_growth(logs: Number) -> Floats:
    """The mean of e^x for x from 0 to `logs`."""
    logs = np.where(logs == 0, 1e-100, logs)
    return np.asarray(np.expm1(logs) / logs)
