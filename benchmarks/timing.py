"""The benchmark's seeded books, and how we price and time them."""

import platform
import time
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


def singly(work, frame, tol):
    """Seconds an option, and the prices."""
    described = options(work, frame)
    seconds, values = best_time(lambda: [nc.price(*option, tol=tol).value for option in described], 15)
    return seconds / len(frame), np.array(values)


def as_book(frame, tol, greeks=False, jobs=1, repeats=4):
    seconds, priced = best_time(lambda: nc.price_book(frame, tol=tol, greeks=greeks, jobs=jobs), repeats)
    assert (priced.status == "ok").all(), priced.message[priced.status != "ok"].iloc[0]
    return seconds / len(frame), priced.price.to_numpy()


def by_peer(work, frame, engine, repeats=1):
    described = [
        (PEER_CONTRACTS[work](365 * row.expiry), process(row.spot, row.vol, row.rate, row.dividend_yield))
        for row in frame.itertuples()
    ]
    seconds, values = best_time(lambda: [engine(*option) for option in described], repeats)
    return seconds / len(frame), np.array(values)


def processor():
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    return next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor()
    )
