"""The speed of contracts that remember, each as a ratio to a peer in the same run.

    python benchmarks/states.py

Times are of the processor, and the best of a few calls.
"""

import time

import numpy as np
from brought import Autocall

import nicolson as nc

MODEL, MARKET = nc.BlackScholes(0.25), nc.Market(100, 0.03)
DAYS, MONTHS = np.arange(1, 253) / 252, np.arange(1, 13) / 12
PATHS = 40_000  # the time for a smaller standard error follows from theirs


def timed(run, repeats=3):
    """In seconds, after a call that compiles; and what it returned."""
    answer, times = run(), []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times), answer


def priced(contract, tol, repeats=3):
    return timed(lambda: nc.price(contract, MODEL, MARKET, tol=tol), repeats)


def snowball_against_simulation():
    knock_in = nc.Rule(DAYS, when=lambda spot, state, t: spot <= 75, becomes=1)
    call = nc.Rule(MONTHS, lambda spot, state, t: spot >= 103, lambda spot, state, t: 100 + 15 * t, ends=True)
    note = nc.PathOption(
        lambda spot, state: np.where(state == 1, np.minimum(spot, 100), 115), 1.0, [0, 1], 0, [knock_in, call]
    )
    ours, result = priced(note, 1e-2)
    few, run = timed(lambda: nc.monte_carlo(note, MODEL, MARKET, paths=PATHS), 1)
    theirs = few * (run.standard_error / 1e-2) ** 2
    print(f"Snowball with daily checks, {result.value:.4f} ± {result.error:.1g}: {1e3 * ours:.0f} ms")
    print(f"  monte_carlo at a standard error of 1e-2: {theirs:.1f} s, or {theirs / ours:.0f} times as long")


def bermudan_asian_against_american():
    ours, result = priced(nc.Put(100, 1.0, nc.Bermudan(count=12), average=nc.Average(count=12)), 1e-3)
    american, _ = priced(nc.Put(100, 1.0, nc.American()), 1e-3, 200)
    print(f"Bermudan Asian with 12 fixings, {result.value:.5f} ± {result.error:.1g}: {1e3 * ours:.0f} ms")
    print(f"  as long as {ours / american:.0f} American puts at the same tol")


def work_against_tolerance():
    barrier = nc.Barrier("down-in", 75, monitoring_count=252)
    put = nc.Put(100, 1.0, barrier=barrier, events=[Autocall(time, 103) for time in MONTHS])
    print("Knock-in on 252 dates, with monthly events")
    for tol in (1e-4, 1e-2, 1.0):
        seconds, result = priced(put, tol, 1)
        print(f"  tol {tol:g}: {result.value:.5f} ± {result.error:.1g} in {1e3 * seconds:.0f} ms")


if __name__ == "__main__":
    snowball_against_simulation()
    bermudan_asian_against_american()
    work_against_tolerance()
