"""Time three local volatilities, each beside a yardstick in the same run.

    python3 run.py python benchmarks/local_volatility.py

Times are the processor's, on one thread, and the least of several turns. The first run compiles the release.
"""

import os
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import QuantLib as ql
from against_release import RELEASE, Side, benchop_seconds, checkout_of
from peers import DAYS, TODAY, american_put, process
from smiles import SSVI, desk_table
from timing import AMERICAN, as_book, book

import nicolson as nc

MARKET = nc.Market(100, 0.03)
BOOK_ROWS = 6000
TABLE_TOL = 1e-3
SPOTS = (90, 95, 100, 105, 110)  # at one spot, a grid can be right by luck
PEER_NODES = np.rint(50 * 2 ** np.arange(0, 3.1, 0.25)).astype(int).tolist()
STEPS_A_NODE = (1, 2, 4, 8)


def least_times(*runs, turns=7):
    """The runs take turns, so that a slow spell of the machine does not fall on just one of them."""
    seconds = np.empty((turns, len(runs)))
    for turn, index in np.ndindex(seconds.shape):
        start = time.process_time()
        runs[index]()
        seconds[turn, index] = time.process_time() - start
    return seconds.min(axis=0)


def ssvi():
    smile, call = SSVI(), nc.Call(100, 1.0)
    price = partial(nc.price, call, nc.LocalVolatility(smile), MARKET, tol=1e-3)
    right = nc.closed_form(call, nc.BlackScholes(smile.implied_vol(100, 1.0)), MARKET).value
    ours, of_book = least_times(price, *as_book(book(AMERICAN, BOOK_ROWS), 1e-4))
    print(
        f"SSVI's Dupire volatility as a function, tol 1e-3: error {price().error:.1e},",
        f"truly {abs(price().value - right):.1e}, in {1e3 * ours:.1f} ms,",
        f"the time of {BOOK_ROWS * ours / of_book:.0f} rows of the American book",
    )


def benchop():
    release = Side(checkout_of(RELEASE))
    (then, _), (now, miss) = np.min([(release(benchop_seconds), benchop_seconds()) for _ in range(7)], axis=0)
    print(
        f"BENCHOP's implied local volatility, three spots: off by {miss:.1e}, in {1e3 * now:.1f} ms,",
        f"{then / now:.1f}× sooner than the release's {1e3 * then:.0f} ms",
    )


def table():
    times, spots, vols = desk_table()
    model, put = nc.LocalVolatility.from_table(times, spots, vols), nc.Put(100, 1.0, nc.American())
    surface = ql.FixedLocalVolSurface(TODAY, times.tolist(), spots.tolist(), ql.Matrix(vols.T.tolist()), DAYS)
    surface.enableExtrapolation()

    def ours(tol):
        return np.array([nc.price(put, model, nc.Market(spot, 0.03), tol=tol).value for spot in SPOTS])

    def theirs(steps, nodes):
        options = [american_put(365) for _ in SPOTS]
        for option, spot in zip(options, SPOTS, strict=True):
            market = process(spot, 0.3, 0.03, 0.0, surface)  # this volatility only sets the mesh's width
            scheme = ql.FdmSchemeDesc.Douglas()
            option.setPricingEngine(ql.FdBlackScholesVanillaEngine(market, steps, nodes, 0, scheme, True))
        return np.array([option.NPV() for option in options])

    def rms(values):
        return np.sqrt(np.mean((values - right) ** 2))

    right = ours(1e-5)
    agreement = rms(2 * theirs(1600, 800) - theirs(800, 800))
    print(
        f"An American put on a 20 × 61 table, which QuantLib's extrapolated grids confirm to {agreement:.0e}:"
    )
    grids = sorted(((nodes * steps, nodes) for steps in STEPS_A_NODE for nodes in PEER_NODES), key=np.prod)
    error = rms(ours(TABLE_TOL))
    for aim, words in ((error, "of equal error, or else its largest"), (TABLE_TOL, "within tol")):
        grid = next((grid for grid in grids if rms(theirs(*grid)) <= aim), grids[-1])
        runs = partial(ours, TABLE_TOL), partial(theirs, *grid)
        our_time, their_time = least_times(*runs, turns=5) / len(SPOTS)
        print(
            f"  tol {TABLE_TOL:g}, off by {error:.1e} in {1e3 * our_time:.1f} ms:",
            f"{their_time / our_time:.1f}× sooner than QuantLib's first grid {words}",
            f"({grid[0]} × {grid[1]}, off by {rms(theirs(*grid)):.1e})",
        )


if __name__ == "__main__":
    ssvi()
    benchop()
    table()
