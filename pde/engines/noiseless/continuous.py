"""A continuous average or lookback without variance: the state follows from the spot's one path."""

from collections.abc import Iterator

import numpy as np

from boundary.memory import Extreme, Mean
from grids.support.columns import Floats
from pde.engines.reductions.terms import log_growth, terms_of
from pde.equation import Dynamics
from pde.problem import SAME_DATE, Problem

STEPS = 2**14  # an American is exercised at the best of so many times


class ContinuousPath:
    """One row, with no barrier and no cash dividend. `growths` are ln(S/S₀) at the rising `times`."""

    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        self.problem, self.dynamics = problem, dynamics
        expiry, exercise = float(problem.expiry), problem.top.exercise
        dates = np.array([time for condition in problem.conditions() for time in condition.times])
        just_before = dates - 2 * SAME_DATE * expiry
        corners = (dates, just_before, dynamics.rates.kinks(), dynamics.turning_times())
        self.times = np.unique(
            np.clip(np.concatenate((np.linspace(0, expiry, STEPS + 1), *corners)), 0, expiry)
        )
        self.growths = self._growths(self.times)
        self.midway = self._growths((self.times[1:] + self.times[:-1]) / 2)
        self.may_stop = (
            np.isin(self.times, np.array([expiry, *(exercise.times if exercise else ())]))
            | problem.has_obstacle
        )

    def value(self, spot: float) -> float:
        memory, payoff = terms_of(self.problem)
        spots = spot * np.exp(self.growths)
        if isinstance(memory, Extreme):
            states = memory.moved(0, memory.side * np.maximum.accumulate(memory.side * spots), memory.start)
        else:
            assert isinstance(memory, Mean)
            states = self._means(memory, spot)
        worth = payoff.at(spots, states) * np.exp(-self.dynamics.rates.interest(self.times))
        return float(worth[self.may_stop].max())

    def breaks_near(self, spot: float, reach: float) -> Iterator[tuple[float, float]]:
        """Noise adds to an extreme in proportion to its size, as it does at a kink."""
        yield 0.0, 0.0

    def _growths(self, times: Floats) -> Floats:
        dividends = log_growth(self.problem, self.dynamics, times) - self.dynamics.rates.carry(times)
        return np.asarray(self.dynamics.noiseless_growth(times) + dividends)

    def _means(self, mean: Mean, spot: float) -> Floats:
        """By Simpson's rule. Any time that has passed, for theta, was fixed at today's spot."""
        averaged = np.asarray if mean.is_geometric else np.exp
        ends, middles = averaged(self.growths), averaged(self.midway)
        shares = np.asarray(mean.share_fixed_with(self.problem.expiry - self.times))
        parts = np.diff(shares) * (ends[:-1] + 4 * middles + ends[1:]) / 6
        past = mean.past_share * averaged(np.log(mean.start / spot)) + (shares[0] - mean.past_share) * ends[0]
        means = np.where(shares > 0, np.cumsum(np.append(past, parts)) / (shares + 1e-300), ends)
        return spot * (np.exp(means) if mean.is_geometric else means)
