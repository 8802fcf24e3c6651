"""Seeded random options of each ordinary family. Changing a draw changes every figure measured on it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from user_functions import PowerVolatility

import nicolson as nc

STRIKE = 100.0


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_model(rng, vol):
    anchor = str(rng.choice(["expiry", "inception"]))
    kind = rng.integers(4)
    if kind < 2:
        return nc.BlackScholes(vol)
    if kind == 2:
        return nc.OUNoise(vol, log_uniform(rng, 0.002, 1.0), anchor)
    betas = tuple(rng.uniform(-0.3, 0.4, rng.integers(1, 4)))
    return nc.MovingAverage(vol, betas, log_uniform(rng, 1 / 365, 0.1), anchor)


def vanilla(rng, black_scholes=False):
    """Vol from 3% to 100%, a day to ten years, and a spot within 2.5 deviations of the strike."""
    vol, expiry = log_uniform(rng, 0.03, 1.0), log_uniform(rng, 1 / 365, 10.0)
    model = nc.BlackScholes(vol) if black_scholes else any_model(rng, vol)
    spot = STRIKE * np.exp(np.clip(rng.uniform(-2.5, 2.5) * deviation(model, expiry), -0.7, 0.7))
    market = nc.Market(spot, rng.uniform(-0.01, 0.12), rng.uniform(0, 0.1) * (rng.random() < 0.7))
    return (nc.Call if rng.random() < 0.5 else nc.Put)(STRIKE, expiry), model, market


def deviation(model, expiry):
    return float(np.sqrt(model.variance(expiry)))


def digital(rng):
    contract, model, market = vanilla(rng)
    if rng.random() < 0.5:
        return replace(contract, payoff="asset-or-nothing"), model, market
    return replace(contract, payoff="cash-or-nothing", cash=10.0), model, market


def american(rng):
    contract, model, market = vanilla(rng)
    return replace(contract, exercise=nc.American()), model, market


def near_boundary(rng):
    while True:
        contract, model, market = american(rng)
        edge = nc.price(contract, model, market, tol=1e-2).exercise_boundary.spots[0]
        if np.ndim(edge) == 0 and np.isfinite(edge):
            away = -contract.sign * rng.uniform(-0.02, 0.15) * deviation(model, contract.expiry)
            return contract, model, replace(market, spot=float(edge * np.exp(away)))


def bermudan(rng):
    contract, model, market = vanilla(rng)
    return replace(contract, exercise=nc.Bermudan(count=int(rng.choice([2, 4, 12])))), model, market


def with_dividends(rng):
    contract, model, market = vanilla(rng)
    times = np.sort(rng.uniform(0, contract.expiry, rng.integers(1, 5)))
    exercise = nc.American() if rng.random() < 0.6 else nc.European()
    dividends = [(time, rng.uniform(0.2, 4)) for time in times]
    return replace(contract, exercise=exercise), model, replace(market, dividends=dividends)


def add_barrier(rng, contract, model, market, kinds=("down", "up", "double"), **watch):
    """A fifth of the levels are within 0.1% of the spot."""
    spread = deviation(model, contract.expiry)
    down, up = (
        log_uniform(rng, 1e-5, 1e-3) if rng.random() < 0.2 else rng.uniform(0.05, 3) * spread for _ in "du"
    )
    side = str(rng.choice(kinds))
    levels = {"lower": market.spot * np.exp(-down), "upper": market.spot * np.exp(up)}
    if side != "double":
        levels = {"level": levels["lower" if side == "down" else "upper"]}
    kind, rebate = f"{side}-{rng.choice(['in', 'out'])}", rng.uniform(0, 5) * (rng.random() < 0.4)
    return replace(contract, barrier=nc.Barrier(kind, rebate=rebate, **levels, **watch)), model, market


def barrier(rng):
    contract, model, market = vanilla(rng, black_scholes=True)
    if rng.random() < 0.25:
        contract = replace(contract, payoff="cash-or-nothing", cash=10.0)
    return add_barrier(rng, contract, model, market)


def barrier_without_carry(rng):
    contract, model, market = vanilla(rng)
    contract, model, market = add_barrier(rng, contract, model, replace(market, dividend_yield=market.rate))
    return replace(contract, barrier=replace(contract.barrier, rebate=0.0)), model, market


def barrier_any_model(rng):
    return add_barrier(rng, *vanilla(rng))


def window_barrier(rng):
    contract, model, market = vanilla(rng, black_scholes=True)
    start, end = np.sort(rng.uniform(0, contract.expiry, 2))
    window = [{"window_start": start}, {"window_end": end}, {"window_start": start, "window_end": end}]
    return add_barrier(rng, contract, model, market, ("down", "up"), **window[rng.integers(3)])


def dated_barrier(rng):
    count = int(rng.choice([1, 4, 12, 50, 250], p=[0.15, 0.3, 0.3, 0.15, 0.1]))
    return add_barrier(rng, *vanilla(rng), monitoring_count=count)


def american_barrier(rng):
    return add_barrier(rng, *american(rng))


def touch(rng):
    contract, model, market = vanilla(rng, black_scholes=True)
    return replace(contract, exercise=nc.American(), payoff="cash-or-nothing", cash=10.0), model, market


def reset(rng):
    contract, model, market = vanilla(rng)
    times = np.sort(rng.uniform(0, contract.expiry, rng.integers(1, 4)))
    return replace(contract, reset=nc.ResetDates(times)), model, market


def ladder(rng):
    contract, model, market = vanilla(rng, black_scholes=True)
    steps = np.cumsum(rng.uniform(0.1, 1, rng.integers(1, 4))) * deviation(model, contract.expiry)
    levels, strikes = (start * np.exp(-contract.sign * steps) for start in (market.spot, STRIKE))
    end = contract.expiry * min(1.0, rng.uniform(0.1, 1.5))
    return replace(contract, reset=nc.Ladder(levels, strikes, window_end=end)), model, market


def rights(rng):
    contract, model, market = vanilla(rng)
    kind = nc.ResetRights if rng.random() < 0.5 else nc.Shouts
    return replace(contract, reset=kind(int(rng.integers(1, 4)))), model, market


def under_curves(rng):
    """Up to twenty quotes, between which the variance's rate may change ninefold."""
    contract, model, market = vanilla(rng, black_scholes=True)
    times = np.sort(rng.uniform(0, 1.2 * contract.expiry, rng.integers(2, 21)))
    years = np.diff(times, prepend=0)
    vols = model.vol * np.sqrt(np.cumsum(rng.uniform(0.5, 1.5, len(times)) ** 2 * years) / times)
    rates = np.cumsum(rng.uniform(0, 0.1, len(times)) * years) / times
    contract = replace(contract, exercise=nc.American() if rng.random() < 0.7 else nc.European())
    market = replace(market, rate=nc.Curve(times, rates)) if rng.random() < 0.6 else market
    option = contract, nc.VolatilityCurve(times, vols), market
    return add_barrier(rng, *option) if rng.random() < 0.3 else option


def under_local_volatility(rng):
    contract, model, market = vanilla(rng, black_scholes=True)
    power, decay = rng.uniform(-1, 0.3), rng.uniform(-0.5, 0.5) / contract.expiry
    local = nc.LocalVolatility(PowerVolatility(model.vol, power, decay))
    return replace(contract, exercise=nc.American() if rng.random() < 0.7 else nc.European()), local, market


def local_with_dividends(rng):
    """The volatility rises as the spot falls, so paths reach zero, and so do dividends."""
    contract, _, market = with_dividends(rng)
    return (
        contract,
        nc.LocalVolatility(PowerVolatility(rng.uniform(0.2, 0.6), rng.uniform(-1, -0.2), 0.0)),
        market,
    )


class Family(NamedTuple):
    draw: Callable  # from a random generator to (contract, model, market)
    title: str


FAMILIES = {
    "european": Family(vanilla, "Calls and puts"),
    "digital": Family(digital, "Digitals"),
    "american": Family(american, "Americans"),
    "near-boundary": Family(near_boundary, "Americans next to the boundary"),
    "bermudan": Family(bermudan, "Bermudans"),
    "dividends": Family(with_dividends, "Cash dividends"),
    "barrier": Family(barrier, "Barriers, Black-Scholes"),
    "barrier-no-carry": Family(barrier_without_carry, "Barriers with r = q"),
    "barrier-any-model": Family(barrier_any_model, "Barriers, any model"),
    "window-barrier": Family(window_barrier, "Window barriers"),
    "dated-barrier": Family(dated_barrier, "Barriers on up to 250 dates"),
    "american-barrier": Family(american_barrier, "American barriers"),
    "touch": Family(touch, "Touches"),
    "reset": Family(reset, "Resets on dates"),
    "ladder": Family(ladder, "Ladders"),
    "rights": Family(rights, "Reset rights and shouts"),
    "curves": Family(under_curves, "Volatility and rate curves"),
    "local-volatility": Family(under_local_volatility, "Local volatility"),
    "local-dividends": Family(local_with_dividends, "Cash dividends where the spot can reach zero"),
}
