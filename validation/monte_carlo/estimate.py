"""The mean discounted payoff over simulated paths."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grids.support.columns import Floats, Number, amend, columns_in
from grids.support.errors import count, require
from pde.contracts import Barrier, Contract, European, Ladder, Monitoring, ResetDates, StrikeOption
from pde.market import Market
from pde.models import Model, OUVelocity, VarianceModel
from pde.problem import SAME_DATE
from validation.formulas.barriers import ladder_as_knock_outs
from validation.formulas.batches import checked_batch
from validation.formulas.clock import Clock
from validation.monte_carlo.lookout import Lookout
from validation.monte_carlo.walks import Noise, OneFactorWalk, State, TwoFactorWalk, Walk

PAIRS_AT_ONCE = 16_384  # a batch that stays in the processor's cache
MAX_PATHS, MAX_STEPS = 10**9, 100_000
USUAL_STEPS, STEPS_IN_TAU, MAX_UNASKED_STEPS = 100, 6, 5000


@dataclass(frozen=True, slots=True)
class Estimate:
    """`step_bias` is how far the value moves when a continuous barrier is watched over steps twice as
    long, which is a guide to the bias left in it. Without such a barrier there is none.
    """

    value: float
    standard_error: float
    step_bias: float
    paths: int


def monte_carlo(
    contract: Contract,
    model: Model,
    market: Market,
    *,
    paths: int = 100_000,
    seed: int = 0,
    steps: int | None = None,
) -> Estimate:
    """The value of a European contract by simulation.

    Barriers, ladders, resets on dates and cash dividends are covered, under the one-factor variance
    models and the two-factor model.

    Args:
        contract, model, market: As for `price`.
        paths: How many.
        seed: The same seed gives the same answer.
        steps: Into how many steps a continuously monitored window is divided.

    Example:
        >>> import nicolson as nc
        >>> run = nc.monte_carlo(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), paths=20_000)
        >>> abs(run.value - 10.4506) < 3 * run.standard_error
        True
    """
    checked_batch(contract, model, market)
    pairs = (count("paths", paths, MAX_PATHS, least=100) + 1) // 2
    generator = np.random.default_rng(count("seed", seed, 2**63, least=0))
    simulation = _Simulation(contract, model, market, steps)
    sizes = np.diff([*range(0, pairs, PAIRS_AT_ONCE), pairs])
    means, variances, coarse_means = np.array([simulation.batch(Noise(generator, n)) for n in sizes]).T
    value = np.average(means, weights=sizes)
    variance = np.average(variances + (means - value) ** 2, weights=sizes)
    bias = abs(np.average(coarse_means, weights=sizes) - value)
    return Estimate(float(value), float(np.sqrt(variance / (pairs - 1))), float(bias), 2 * pairs)


class _Simulation:
    def __init__(self, contract: Contract, model: Model, market: Market, steps: int | None) -> None:
        _refuse_unsupported(contract, model, market)
        assert isinstance(model, VarianceModel | OUVelocity)
        self.contract, self.market, self.expiry = contract, market, float(contract.expiry)
        self.walk: Walk = (
            TwoFactorWalk(model, market)
            if isinstance(model, OUVelocity)
            else OneFactorWalk(Clock(model, market, self.expiry))
        )
        self.parts: list[tuple[float, Contract]] = [(1.0, contract)]
        if isinstance(contract, StrikeOption) and isinstance(contract.reset, Ladder):
            self.parts = list(ladder_as_knock_outs(contract))
        self.resets = contract.reset.times if isinstance(contract.reset, ResetDates) else ()
        self.dividends = [pair for pair in market.dividends if pair[0] <= self.expiry * (1 + SAME_DATE)]
        self.legs = self._legs(contract.barrier or contract.reset, model, steps)

    def batch(self, noise: Noise) -> tuple[float, float, float]:
        """The mean and variance of the pairs' values, and the mean when every other step is skipped."""
        contract, state = self.contract, self.walk.start(noise)
        barriers = {part.barrier for _, part in self.parts if part.barrier}
        fine, coarse = (
            {barrier: Lookout(barrier, self.expiry, self.walk, self.market, state) for barrier in barriers}
            for _ in range(2)
        )
        lookouts = [*fine.values(), *coarse.values()]
        for leg in self.legs:
            for step, time in enumerate(leg[1:], start=1):
                state = self.walk.advance(state, time, noise)
                for lookout in fine.values() if step % 2 else lookouts:
                    lookout.follow(state)
            state = self._on_date(state, lookouts)
            if isinstance(contract, StrikeOption) and any(self._is_now(time, state) for time in self.resets):
                better = np.minimum if contract.sign > 0 else np.maximum
                contract = amend(contract, strike=better(contract.strike, np.exp(state.places)))
        parts = [(1.0, contract)] if self.resets else self.parts
        values, coarse_values = (
            np.sum([weight * self._present_values(part, state, seen) for weight, part in parts], axis=0)
            for seen in (fine, coarse)
        )
        of_pairs = values.reshape(2, -1).mean(axis=0)
        return of_pairs.mean(), of_pairs.var(), coarse_values.reshape(2, -1).mean(axis=0).mean()

    def _on_date(self, state: State, lookouts: list[Lookout]) -> State:
        if amount := sum(amount for time, amount in self.dividends if self._is_now(time, state)):
            for lookout in lookouts:
                lookout.inspect(state, on_dates=False)
            state = state._replace(places=np.log(np.maximum(np.exp(state.places) - amount, 1e-200)))
        for lookout in lookouts:
            lookout.inspect(state, on_dates=True)
        return state

    def _present_values(self, part: Contract, end: State, lookouts: dict[Barrier, Lookout]) -> Floats:
        discount, barrier = np.exp(-self.market.interest(self.expiry)), part.barrier
        payoffs = part.pays(np.exp(end.places))
        if barrier is None:
            return discount * payoffs
        untouched = lookouts[barrier].untouched
        if barrier.knocks_in:
            return discount * ((1 - untouched) * payoffs + untouched * barrier.rebate)
        return discount * untouched * payoffs + barrier.rebate * lookouts[barrier].at_touch

    def _is_now(self, time: Number, state: State) -> bool:
        return bool(np.abs(time - state.time) <= SAME_DATE * self.expiry)

    def _legs(self, watch: object, model: Model, steps: int | None) -> list[Floats]:
        """The times from each date to the next, starting with a leg that stays at today."""
        listed: list[Number] = [0.0, self.expiry, *self.resets, *(time for time, _ in self.dividends)]
        start = end = 0.0
        if isinstance(watch, Monitoring) and watch.is_continuous:
            start, end = (float(time) for time in watch.window(self.expiry))
            steps = _steps_in_window(end - start, model, steps)
            listed += [start, end]
            if isinstance(self.walk, OneFactorWalk):
                listed += list(self.walk.clock.corners(start, end))
        else:
            require(steps is None, "steps is {}, but nothing is watched continuously. Drop steps.", steps)
            listed += watch.dates(self.expiry) if isinstance(watch, Monitoring) else ()
        dates = np.unique(np.minimum(np.array(listed), self.expiry))
        dates = dates[np.append(True, np.diff(dates) > SAME_DATE * self.expiry)]
        legs = [np.zeros(1)]
        for before, after in pairwise(dates):
            watched = start < (before + after) / 2 < end
            pieces = (
                2 * int(np.ceil(steps * (after - before) / (end - start) / 2)) if steps and watched else 1
            )
            legs.append(np.linspace(before, after, pieces + 1))
        return legs


def _steps_in_window(span: float, model: Model, steps: int | None) -> int:
    least = int(np.ceil(STEPS_IN_TAU * span / model.tau)) if isinstance(model, OUVelocity) else 2
    message = "a continuous barrier needs {} steps to follow paths with so short a tau. "
    if steps is None:
        require(least <= MAX_UNASKED_STEPS, message + "Ask for them with steps, or use price.", least)
        return max(least, USUAL_STEPS)
    require(
        count("steps", steps, MAX_STEPS, least=2) >= least, "steps is {}, but " + message[:-1], steps, least
    )
    return int(steps)


def _refuse_unsupported(contract: Contract, model: Model, market: Market) -> None:
    require(not any(columns_in((contract, model, market))), "monte_carlo takes one option, and no arrays.")
    lacks = {
        "proportional dividends": bool(market.proportional_dividends),
        "a local volatility, or another model without exact steps": not isinstance(
            model, VarianceModel | OUVelocity
        ),
        "early exercise": not isinstance(contract.exercise, European),
        "reset rights or shouts": not isinstance(contract.reset, ResetDates | Ladder | None),
        "events": bool(contract.events),
        "an average": contract.average is not None,
        "a lookback": contract.lookback is not None,
    }
    for subject, present in lacks.items():
        require(not present, "monte_carlo does not cover {}. Use price.", subject)
