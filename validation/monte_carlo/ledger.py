"""What a contract has paid and remembers on each path, from its public description alone.

On a date things happen in this order: dividends, the barrier, a reset or a fixing, the rules.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grids.sampling import sample
from grids.support.columns import Floats, Number, amend
from grids.support.errors import require
from pde.contracts import Barrier, Contract, Interval, Ladder, PathOption, ResetDates, Rule, StrikeOption
from pde.market import Market
from pde.problem import SAME_DATE
from validation.formulas.barriers import ladder_as_knock_outs
from validation.monte_carlo.lookout import Lookout
from validation.monte_carlo.walks import State, Walk


class Ledger:
    """`memory` is each path's strike, extreme or state; or, for an average, the sum of its fixings so far."""

    def __init__(self, contract: Contract, market: Market, walk: Walk, start: State) -> None:
        self.contract = contract
        self.market = market
        self.expiry = float(contract.expiry)
        self.last = start
        self.parts: Sequence[tuple[float, Contract]] = [(1.0, contract)]
        if isinstance(contract, StrikeOption) and isinstance(contract.reset, Ladder):
            self.parts = list(ladder_as_knock_outs(contract))
        barriers = {part.barrier for _, part in self.parts if part.barrier}
        self.lookouts = {barrier: Lookout(barrier, self.expiry, walk, market, start) for barrier in barriers}
        self.paid = np.zeros_like(start.places)  # by rules, in today's money
        self.is_running = np.ones(len(start.places), dtype=bool)  # no rule has ended it
        self.memory = self._first_memory() + np.zeros_like(start.places)

    def follow(self, state: State, uniforms: Floats | None) -> None:
        """The paths have diffused to this state. `uniforms` draw a continuous extreme between the two."""
        last, average, lookback = self.last, self.contract.average, self.contract.lookback
        for lookout in self.lookouts.values():
            lookout.follow(state, self.is_running)
        if average is not None and is_continuous(average):
            self.memory += (
                (self._fixing(last) + self._fixing(state)) / 2 * (state.time - last.time) / self.expiry
            )
        if lookback is not None and uniforms is not None:
            # The extreme of a Brownian bridge (Glasserman, Monte Carlo Methods in Financial Engineering).
            spread = (state.places - last.places) ** 2 - 2 * (state.variance - last.variance) * np.log(
                uniforms
            )
            self._keep_extreme(np.exp((last.places + state.places + self._side * np.sqrt(spread)) / 2))
        self.last = state

    def inspect(self, state: State, on_dates: bool = False) -> None:
        """What is watched continuously sees the paths where they stand, as after a jump."""
        for lookout in self.lookouts.values():
            lookout.inspect(state, self.is_running, on_dates=on_dates)
        if self.contract.lookback is not None and is_continuous(self.contract.lookback):
            self._keep_extreme(np.exp(state.places))
        self.last = state

    def on_date(self, state: State) -> None:
        """All that follows the dividends."""
        self.inspect(state, on_dates=True)
        contract, spots = self.contract, np.exp(state.places)
        if isinstance(contract, PathOption):
            for number, rule in enumerate(contract.rules):
                if self.is_due(rule.times, state):
                    self._apply(f"rules[{number}]", rule, state)
        elif contract.average is not None:
            if self.is_due(dates := dates_of(contract.average, self.expiry), state):
                self.memory += self._fixing(state) / len(dates)
        elif contract.lookback is not None:
            if self.is_due(dates_of(contract.lookback, self.expiry), state):
                self._keep_extreme(spots)
        elif isinstance(contract.reset, ResetDates) and self.is_due(contract.reset.times, state):
            self._keep_extreme(spots)

    def is_due(self, times: Sequence[Number], state: State) -> bool:
        return bool(np.any(np.abs(np.array(times) - state.time) <= SAME_DATE * self.expiry))

    def values(self) -> Floats:
        """Of each path, in today's money, once it has reached expiry."""
        discount = self.is_running * self.last.discount(self.market)
        total = self.paid.copy()
        for weight, part in self.parts:
            total += weight * self._past_barrier(part.barrier, self._payoffs(part), discount)
        return total

    def _past_barrier(self, barrier: Barrier | None, payoffs: Floats, discount: Floats) -> Floats:
        if barrier is None:
            return discount * payoffs
        untouched = self.lookouts[barrier].untouched
        if barrier.knocks_in:
            return discount * ((1 - untouched) * payoffs + untouched * barrier.rebate)
        return discount * untouched * payoffs + barrier.rebate * self.lookouts[barrier].at_touch

    def _payoffs(self, part: Contract) -> Floats:
        spots = np.exp(self.last.places)
        if isinstance(part, PathOption):
            payoffs = np.zeros(len(spots))
            if self.is_running.any():
                payoffs[self.is_running] = part.pays(spots[self.is_running], self.memory[self.is_running])
            return payoffs
        if not isinstance(part, StrikeOption):
            return part.pays(spots)
        remembered = self._mean() if part.average is not None else self.memory
        if part.is_floating or isinstance(part.reset, ResetDates):
            return amend(part, strike=remembered).pays(spots)
        return part.pays(spots if part.average is None and part.lookback is None else remembered)

    def _first_memory(self) -> Number:
        contract = self.contract
        if isinstance(contract, PathOption):
            return contract.start
        if contract.lookback is not None:
            return self.market.spot if contract.lookback.so_far is None else contract.lookback.so_far
        has_resets = isinstance(contract, StrikeOption) and isinstance(contract.reset, ResetDates)
        return contract.strike if has_resets else 0.0  # type: ignore[union-attr]

    @property
    def _side(self) -> int:
        """1 if the highest spot is remembered, and −1 if the lowest. A strike moves the holder's way."""
        assert isinstance(self.contract, StrikeOption)
        is_strike = self.contract.is_floating or self.contract.lookback is None
        return -self.contract.sign if is_strike else self.contract.sign

    def _keep_extreme(self, spots: Floats) -> None:
        self.memory = self._side * np.maximum(self._side * self.memory, self._side * spots)

    def _fixing(self, state: State) -> Floats:
        assert self.contract.average is not None
        return state.places if self.contract.average.kind == "geometric" else np.exp(state.places)

    def _mean(self) -> Floats:
        average = self.contract.average
        assert average is not None
        share, past = average.past_share, average.past_mean or 1.0
        if average.kind == "geometric":
            return np.asarray(past**share * np.exp((1 - share) * self.memory))
        return np.asarray(share * past + (1 - share) * self.memory)

    def _apply(self, name: str, rule: Rule, state: State) -> None:
        spots = np.exp(state.places)

        def asked(part: str, paths: Any) -> Floats:
            term = getattr(rule, part)
            if not (callable(term) and len(paths)):
                return np.full(len(paths), 0.0 if callable(term) else term)
            return sample(f"{name}.{part}", term, spot=spots[paths], state=self.memory[paths], t=state.time)

        paths = np.flatnonzero(self.is_running)
        if rule.when is not None:
            paths = paths[asked("when", paths) != 0]
        weights = state.discount(self.market) + np.zeros(len(spots))
        if (barrier := self.contract.barrier) is not None and not barrier.knocks_in:
            weights *= self.lookouts[barrier].untouched
        self.paid[paths] += weights[paths] * asked("pays", paths)
        if rule.ends:
            self.is_running[paths] = False
        elif rule.becomes is not None:
            self.memory[paths] = self._checked(name, asked("becomes", paths), spots[paths], state.time)

    def _checked(self, name: str, states: Floats, spots: Floats, time: float) -> Floats:
        assert isinstance(self.contract, PathOption)
        allowed = self.contract.states
        if isinstance(allowed, Interval):
            nearest = np.clip(states, allowed.low, allowed.high)
        else:
            listed = np.sort(allowed)
            nearest = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, states)]
        for path in np.flatnonzero(~np.isclose(states, nearest, rtol=1e-9))[:1]:
            message = "{}.becomes is {:g} at spot = {:g}, t = {:g}, which is not among the states."
            require(False, message, name, states[path], spots[path], time)
        return np.asarray(nearest)


def is_continuous(fixings: Any) -> bool:
    """Of an `Average` or a `Lookback`."""
    return fixings.count is None and fixings.times is None


def dates_of(fixings: Any, expiry: float) -> Sequence[Number]:
    if fixings.count is not None:
        return (expiry * np.arange(1, fixings.count + 1) / fixings.count).tolist()
    return fixings.times or ()
