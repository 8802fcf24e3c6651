"""Seeded random options under jumps, and Asians. Each is one of `random_contracts` with that added."""

from dataclasses import replace
from functools import partial

import numpy as np
import random_contracts as ordinary
from random_contracts import Family, log_uniform

import nicolson as nc
from pde.engines.jumps.limits import LEAST_NOISE

MOST_JUMPS = 6.0  # expected in a life; more make the truth slow


def any_jumps(rng, expiry):
    """Up to ten a year, of a typical size from 2% to 50%."""
    intensity = min(log_uniform(rng, 0.05, 10.0), MOST_JUMPS / expiry)
    if rng.random() < 0.5:
        vol = log_uniform(rng, 0.03, 0.45)
        return nc.MertonJumps(intensity, float(np.clip(vol * rng.uniform(-3, 1.5), -0.5, 0.2)), vol)
    return nc.KouJumps(intensity, rng.uniform(0, 0.7), log_uniform(rng, 3, 50), log_uniform(rng, 2, 50))


def with_jumps(rng, draws, least_noise):
    """The one option in about 150 that the solver refuses, for having almost no noise, is drawn again."""
    while True:
        contract, model, market = draws[rng.integers(len(draws))](rng)
        jumps = any_jumps(rng, contract.expiry)
        noise = model.dynamics(market, contract.expiry).typical_deviation(market.spot)
        of_jumps = jumps.intensity * contract.expiry * jumps.log_moments()[1]
        if noise >= least_noise * np.sqrt(noise**2 + of_jumps):
            return contract, nc.JumpDiffusion(model, jumps), market


def dated_barrier(rng):
    option = ordinary.vanilla(rng) if rng.random() < 0.7 else ordinary.bermudan(rng)
    return ordinary.add_barrier(rng, *option, monitoring_count=int(rng.choice([1, 4, 12])))


def asian(rng, is_continuous):
    contract, model, market = (ordinary.vanilla if rng.random() < 0.8 else ordinary.under_curves)(rng)
    if is_continuous:
        average = nc.Average()
    elif rng.random() < 0.6:
        average = nc.Average(count=int(rng.choice([1, 2, 4, 12, 52])))
    else:
        start = rng.uniform(0, contract.expiry) * (rng.random() < 0.5)
        times = np.sort(rng.uniform(start, contract.expiry, rng.integers(1, 13)))
        average = nc.Average(times=(0.0, *times) if rng.random() < 0.2 else times)
    return replace(contract, exercise=nc.European(), barrier=None, average=average), model, market


def under_jumps(title, *draws, least_noise=LEAST_NOISE):
    return Family(partial(with_jumps, draws=draws, least_noise=least_noise), f"{title}, with jumps")


JUMPS_AND_ASIANS = {
    "jump-european": under_jumps(
        "Calls, puts and digitals", ordinary.vanilla, ordinary.digital, least_noise=0
    ),
    "jump-exercise": under_jumps("Early exercise", ordinary.american, ordinary.american, ordinary.bermudan),
    "jump-barrier": under_jumps(
        "Barriers and touches",
        ordinary.barrier,
        ordinary.barrier_any_model,
        ordinary.window_barrier,
        ordinary.touch,
    ),
    "jump-dated-barrier": under_jumps("Barriers on dates", dated_barrier),
    "jump-american-barrier": under_jumps("American barriers", ordinary.american_barrier),
    "jump-dividends": under_jumps("Dividends and curves", ordinary.with_dividends, ordinary.under_curves),
    "jump-reset": under_jumps("Resets of every kind", ordinary.reset, ordinary.ladder, ordinary.rights),
    "jump-local": under_jumps("Local volatility", ordinary.under_local_volatility),
    "asian": Family(partial(asian, is_continuous=False), "Asians on dates"),
    "asian-continuous": Family(partial(asian, is_continuous=True), "Continuous Asians"),
}
