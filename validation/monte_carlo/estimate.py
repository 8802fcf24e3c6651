"""The mean discounted payoff over simulated paths."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grids.support.columns import Floats, Number, amend, columns_in
from grids.support.errors import count, require
from pde.contracts import (
    Barrier,
    Cash,
    Contract,
    European,
    Ladder,
    PathOption,
    ResetDates,
    StrikeOption,
    is_touch,
    monitoring_of,
)
from pde.market import Market
from pde.meshing.search import explored
from pde.models import Model, OUVelocity, VarianceModel
from pde.models.jumps import JumpDiffusion
from pde.problem import SAME_DATE
from validation.formulas.batches import checked_batch
from validation.formulas.clock import Clock
from validation.monte_carlo.euler import EulerWalk
from validation.monte_carlo.jumps import jumps_within
from validation.monte_carlo.ledger import Ledger, dates_of, is_continuous
from validation.monte_carlo.walks import Draw, Noise, OneFactorWalk, State, TwoFactorWalk, Walk

PAIRS_AT_ONCE = 16_384  # a batch that stays in the processor's cache
MAX_PATHS = 10**9
MAX_STEPS = 100_000
MAX_UNASKED_STEPS = 5000
USUAL_STEPS = 100
STEPS_IN_MEMORY = 6  # within τ, or within the time in which a drift reverts


@dataclass(frozen=True, slots=True)
class Estimate:
    """`step_bias` is how far the value moves, on the same noise, when the steps are twice as long.

    That is a guide to the bias left in it. Where every step is exact there is none.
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
    """The value by simulation, under any model, of a contract in which nobody has a choice.

    Args:
        contract, model, market: As for `price`.
        paths: How many.
        seed: The same seed gives the same answer.
        steps: Into how many the life is divided, where they cannot be exact. For a continuous barrier under a
            model with exact steps, those of its window.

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
    """Each path is walked twice: in small steps, and in steps twice as long on the same noise."""

    def __init__(self, contract: Contract, model: Model, market: Market, steps: int | None) -> None:
        require(
            not any(columns_in((contract, model, market))), "monte_carlo takes one option, and no arrays."
        )
        self.contract = _without_choice(contract)
        self.market = market
        self.expiry = float(contract.expiry)
        dynamics = model.dynamics(market, self.expiry)
        self.jumps = dynamics.jumps
        between_jumps = dynamics.between_jumps()
        diffusion = model.diffusion if isinstance(model, JumpDiffusion) else model
        self.walk: Walk
        if isinstance(diffusion, OUVelocity):
            self.walk = TwoFactorWalk(diffusion, market)
        elif isinstance(diffusion, VarianceModel):
            carried = amend(market, dividend_yield=between_jumps.rates.dividend_yield)
            self.walk = OneFactorWalk(Clock(diffusion, carried, self.expiry))
        else:  # the search keeps a step from passing over a brief pulse
            self.walk = EulerWalk(explored(between_jumps, market.spot), float(market.spot))
        self.legs = self._legs(steps)

    def batch(self, noise: Noise) -> tuple[float, float, float]:
        """The mean and the variance of the pairs' values, and their mean in the longer steps."""
        start = self.walk.start(noise)
        fine = Ledger(self.contract, self.market, self.walk, start)
        is_stepped = any(len(leg) > 2 for leg in self.legs)
        coarse = Ledger(self.contract, self.market, self.walk, start) if is_stepped else fine
        for leg in self.legs:
            if len(leg) == 2:
                self._step(fine, leg[1], noise, noise, self._jumps(leg[1] - leg[0], noise))
                if is_stepped:
                    coarse.follow(fine.last, None)
            for first in range(0, len(leg) - 2, 2):
                self._two_steps(fine, coarse, leg[first : first + 3], noise)
            for ledger in dict.fromkeys((fine, coarse)):
                ledger.on_date(self._after_dividends(ledger))
        of_pairs, of_coarse_pairs = (each.values().reshape(2, -1).mean(axis=0) for each in (fine, coarse))
        return of_pairs.mean(), of_pairs.var(), of_coarse_pairs.mean()

    def _two_steps(self, fine: Ledger, coarse: Ledger, times: Floats, noise: Noise) -> None:
        draws: list[Floats] = []

        def recorded() -> Floats:
            draws.append(noise())
            return draws[-1]

        jumps = [self._jumps(span, noise) for span in np.diff(times)]
        for time, its_jumps in zip(times[1:], jumps, strict=True):
            self._step(fine, time, recorded, noise, its_jumps)
        both = jumps[0] + jumps[1]
        if self.walk.is_exact:  # two steps then end just where one would
            diffused = fine.last._replace(places=fine.last.places - both)
        else:
            pairs = zip(draws[: len(draws) // 2], draws[len(draws) // 2 :], strict=True)
            merged = ((first + second) / math.sqrt(2) for first, second in pairs)
            diffused = self.walk.advance(coarse.last, float(times[2]), merged.__next__)
        self._arrive(coarse, diffused, both, noise)

    def _step(self, ledger: Ledger, time: float, draw: Draw, noise: Noise, jumps: Number) -> None:
        self._arrive(ledger, self.walk.advance(ledger.last, float(time), draw), jumps, noise)

    def _arrive(self, ledger: Ledger, diffused: State, jumps: Number, noise: Noise) -> None:
        """The jumps of a step come at its end."""
        ledger.follow(diffused, self._uniforms(noise))
        if self.jumps is not None:
            ledger.inspect(diffused._replace(places=diffused.places + jumps))

    def _jumps(self, span: float, noise: Noise) -> Number:
        return 0.0 if self.jumps is None else jumps_within(self.jumps, span, noise.generator, 2 * noise.pairs)

    def _uniforms(self, noise: Noise) -> Floats | None:
        lookback = self.contract.lookback
        return 1 - noise.generator.random(2 * noise.pairs) if lookback and is_continuous(lookback) else None

    def _after_dividends(self, ledger: Ledger) -> State:
        state, market = ledger.last, self.market
        kept = math.prod(
            1 - share for time, share in market.proportional_dividends if ledger.is_due([time], state)
        )
        cash = sum(amount for time, amount in market.dividends if ledger.is_due([time], state))
        if kept == 1 and cash == 0:
            return state
        ledger.inspect(state)
        return state._replace(places=np.log(np.maximum(kept * np.exp(state.places) - cash, 1e-200)))

    def _legs(self, steps: int | None) -> list[Floats]:
        """The times from each date to the next, starting with a leg that stays at today."""
        start, end = self._stepped_window()
        if start < end:
            steps = self._steps_in(end - start, steps)
        else:
            require(steps is None, "steps is {}, but every step here is exact. Drop steps.", steps)
        dates = np.unique(np.clip([0.0, self.expiry, start, end, *self._dates(start, end)], 0.0, self.expiry))
        dates = dates[np.append(True, np.diff(dates) > SAME_DATE * self.expiry)]
        legs = [np.zeros(1)]
        for before, after in pairwise(dates):
            pieces = 1
            if steps and start < (before + after) / 2 < end:
                pieces = 2 * math.ceil(steps * (after - before) / (end - start) / 2)
            legs.append(np.linspace(before, after, pieces + 1))
        return legs

    def _stepped_window(self) -> tuple[float, float]:
        """When the steps must be small."""
        contract = self.contract
        fixings, watch = contract.average or contract.lookback, monitoring_of(contract)
        if not self.walk.is_exact or (fixings is not None and is_continuous(fixings)):
            return 0.0, self.expiry
        if watch is None or not watch.is_continuous:
            return 0.0, 0.0
        start, end = watch.window(self.expiry)
        return float(start), float(end)

    def _dates(self, start: float, end: float) -> list[Number]:
        contract, market = self.contract, self.market
        dates: list[Number] = [time for time, _ in (*market.dividends, *market.proportional_dividends)]
        if (watch := monitoring_of(contract)) is not None:
            dates += (*watch.window(self.expiry), *watch.dates(self.expiry))
        if (fixings := contract.average or contract.lookback) is not None:
            dates += dates_of(fixings, self.expiry)
        if isinstance(contract.reset, ResetDates):
            dates += contract.reset.times
        if isinstance(contract, PathOption):
            dates += (time for rule in contract.rules for time in rule.times)
        if isinstance(self.walk, OneFactorWalk) and start < end:
            dates += list(self.walk.clock.corners(start, end))
        if isinstance(self.walk, EulerWalk):
            dates += self.walk.dynamics.kinks()
        return dates

    def _steps_in(self, span: float, steps: int | None) -> int:
        rate = 0.0  # at which the paths forget, a year
        if isinstance(self.walk, TwoFactorWalk):
            rate = 1 / float(self.walk.model.tau)
        elif isinstance(self.walk, EulerWalk):
            rate = self.walk.reversion()
        least = max(math.ceil(STEPS_IN_MEMORY * span * rate), 2)
        why = "paths with so short a memory need {} steps."
        if steps is None:
            require(least <= MAX_UNASKED_STEPS, why + " Ask for them with steps, or use price.", least)
            return max(least, USUAL_STEPS)
        require(count("steps", steps, MAX_STEPS, least=2) >= least, "steps is {}, but " + why, steps, least)
        return int(steps)


def _without_choice(contract: Contract) -> Contract:
    """An American cash-or-nothing leaves its holder no choice: it is a knock-out's rebate."""
    is_cash_touch = (
        isinstance(contract, StrikeOption) and is_touch(contract) and contract.payoff == "cash-or-nothing"
    )
    if is_cash_touch and not (contract.barrier or contract.events or contract.average or contract.lookback):
        assert isinstance(contract, StrikeOption)
        barrier = Barrier(
            "up-out" if contract.sign > 0 else "down-out", contract.strike, rebate=contract.cash
        )
        return Cash(0.0, contract.expiry, barrier=barrier)
    lacks = {
        "early exercise": not isinstance(contract.exercise, European),
        "reset rights or shouts": not isinstance(contract.reset, ResetDates | Ladder | None),
        "a rule with a choice": isinstance(contract, PathOption)
        and any(rule.choice for rule in contract.rules),
        "events, which act on values and not on paths": bool(contract.events),
    }
    for subject, present in lacks.items():
        require(not present, "monte_carlo does not cover {}. Use price.", subject)
    return contract
