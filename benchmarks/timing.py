"""The benchmark's seeded books, and how we price and time them."""

import platform
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peers import BARRIER, STRIKE, american_put, european_put, process, up_and_out_call

import nicolson as nc

AMERICAN, EUROPEAN, KNOCK_OUT = "American put", "European put", "Up-and-out call"
COLUMNS = {
    AMERICAN: {"type": "put", "exercise": "american"},
    EUROPEAN: {"type": "put"},
    KNOCK_OUT: {"type": "call", "barrier_type": "up-out", "barrier": BARRIER},
}
CONTRACTS = {
    AMERICAN: lambda expiry: nc.Put(STRIKE, expiry, nc.American()),
    EUROPEAN: lambda expiry: nc.Put(STRIKE, expiry),
    KNOCK_OUT: lambda expiry: nc.Call(STRIKE, expiry, barrier=nc.Barrier("up-out", BARRIER)),
}
PEER_CONTRACTS = {AMERICAN: american_put, EUROPEAN: european_put, KNOCK_OUT: up_and_out_call}
OTHER_MODELS = {
    "Heston": nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7),
    "(S, V)": nc.OUVelocity(0.2, 0.1),
    "CEV": nc.LocalVolatility(lambda spot, t: 2.0 / np.sqrt(spot)),
    "Smile in time": nc.LocalVolatility(lambda spot, t: 0.2 + 0.1 * np.exp(-t) * np.tanh(1 - spot / 100)),
}


def book(work, rows, seed=1):
    """Spot 70 to 130, vol 10% to 60%, up to three years, r 1% to 8% and q up to 4%."""
    spot, vol, expiry, rate, dividend_yield = (
        np.random.default_rng(seed).uniform((70, 0.1, 0.05, 0.01, 0), (130, 0.6, 3, 0.08, 0.04), (rows, 5)).T
    )
    numbers = {"spot": spot, "vol": vol, "expiry": np.round(expiry * 365) / 365, "rate": rate}
    return pd.DataFrame(numbers | {"dividend_yield": dividend_yield, "strike": STRIKE} | COLUMNS[work])


def best_time(run, repeats=3):
    """The shortest wall time in seconds, and what the run returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - start)
    return min(times), answer


def options(work, frame):
    return [
        (
            CONTRACTS[work](row.expiry),
            nc.BlackScholes(row.vol),
            nc.Market(row.spot, row.rate, row.dividend_yield),
        )
        for row in frame.itertuples()
    ]


def in_turns(runs, rounds):
    """For each run, a list of calls: the sum of their best times in seconds, and what they returned.

    The runs take turns, so that a slow spell of the machine does not fall on just one of them.
    """
    timed = {name: [] for name in runs}
    for _ in range(rounds):
        for name, calls in runs.items():
            timed[name].append([quickest(call) for call in calls])
    return {
        name: (sum(min(t for t, _ in call) for call in zip(*each, strict=True)), [x for _, x in each[0]])
        for name, each in timed.items()
    }


def quickest(call):
    """Short calls are repeated, for some milliseconds."""
    seconds, answer = best_time(call, 1)
    repeats = min(int(0.01 / seconds), 5)
    return min(seconds, best_time(call, repeats)[0]) if repeats else seconds, answer


def singly(work, frame, tol):
    return [lambda option=option: nc.price(*option, tol=tol).value for option in options(work, frame)]


def under_other_model(name, how):
    """American puts of a year: three "single" ones, or "200 strikes" in one call."""
    model, market = OTHER_MODELS[name], nc.Market(100, 0.05)
    strikes = (90.0, 100.0, 110.0) if how == "single" else (np.linspace(70, 130, 200),)
    return [partial(nc.price, nc.Put(strike, 1.0, nc.American()), model, market) for strike in strikes]


def as_book(frame, tol, greeks=False, jobs=1):
    def call():
        priced = nc.price_book(frame, tol=tol, greeks=greeks, jobs=jobs)
        assert (priced.status == "ok").all(), priced.message[priced.status != "ok"].iloc[0]
        return priced.price.to_numpy()

    return [call]


def by_peer(work, frame, engine):
    return [
        partial(
            engine,
            PEER_CONTRACTS[work](365 * row.expiry),
            process(row.spot, row.vol, row.rate, row.dividend_yield),
        )
        for row in frame.itertuples()
    ]


def processor():
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    return next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor()
    )
