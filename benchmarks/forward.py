"""Time the forward equation, each figure beside a backward price in the same run.

    python3 run.py python benchmarks/forward.py [CHECKOUT OF THE RELEASE]

Times are the processor's, on one thread, and the least of several turns. The first run compiles the release.
"""

import os
import sys
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from against_release import Side, checkout_of
from smiles import desk_table

import nicolson as nc

RELEASE = "f1f42d7"
TOL = 1e-3
MARKET = nc.Market(100, 0.03)
YEARS, STRIKES = (each.ravel() for each in np.meshgrid(np.linspace(0.05, 1, 20), np.linspace(70, 140, 50)))
AMERICAN = nc.Put(100, 1.0, nc.American())
KNOCK_OUT = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90))


def timed(run):
    start = time.process_time()
    answer = run()
    return time.process_time() - start, answer


def one_by_one():
    """The time of `price` for all the calls, once it is compiled, and its values."""
    model = nc.LocalVolatility.from_table(*desk_table())
    nc.price(nc.Call(STRIKES[::40], YEARS[::40]), model, MARKET, tol=TOL)
    return timed(lambda: nc.price(nc.Call(STRIKES, YEARS), model, MARKET, tol=TOL).value)


def europeans(release):
    from pde.forward.europeans import Europeans

    model = nc.LocalVolatility.from_table(*desk_table())

    def solve(tol):
        return Europeans(model.dynamics(MARKET, 1.0), 100.0, np.ones(len(YEARS)), STRIKES, YEARS, tol)

    finer = solve(TOL / 100).prices
    theirs, values = release(one_by_one)
    ours, found = min((timed(partial(solve, TOL)) for _ in range(5)), key=lambda pair: pair[0])
    our_miss, their_miss = (np.abs(each - finer).max() for each in (found.prices, values))
    print(
        f"{len(YEARS)} calls on a table, tol {TOL:g}: {1e3 * ours:.0f} ms,",
        f"{theirs / ours:.0f} times sooner than the release's {theirs:.1f} s.",
        f"From a finer solve they differ by {our_miss:.0e}, and the release's by {their_miss:.0e}.",
    )


def in_prices(name, contract, model, read, turns):
    seconds = []
    for _ in range(turns):
        of_price, result = timed(partial(nc.price, contract, model, MARKET))
        seconds.append((of_price, timed(partial(read, result))[0]))
    of_price, of_figure = np.min(seconds, axis=0)
    print(f"{name}: {1e3 * of_figure:.0f} ms, or {of_figure / of_price:.1f} prices", flush=True)


def main():
    table = nc.LocalVolatility.from_table(*desk_table())
    for name, contract in (("an American put", AMERICAN), ("a knock-out", KNOCK_OUT)):
        in_prices(f"1,220 vegas of {name}", contract, table, lambda result: result.sensitivity("vols"), 5)
    europeans(Side(sys.argv[1] if sys.argv[1:] else checkout_of(RELEASE)))
    for model in (nc.Heston(0.04, 1.5, 0.05, 0.5, -0.7), nc.OUVelocity(0.2, 0.1)):
        for name, contract in (("An American put", AMERICAN), ("A knock-out", KNOCK_OUT)):
            name = f"{name}'s stopping under {type(model).__name__}"
            in_prices(name, contract, model, lambda result: result.stopping, 2)


if __name__ == "__main__":
    main()
