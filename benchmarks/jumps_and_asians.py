"""The speed of Asians beside QuantLib, and of Americans under jumps beside the release's Black-Scholes.

    python3 run.py python benchmarks/jumps_and_asians.py [asian] [jumps] [--count N]

Times are the processor's, on one thread, for single calls whose error estimate is included.
"""

import argparse
import os
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as processor time

import against_release
import numpy as np
import peers
import QuantLib as ql
import timing

import nicolson as nc
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from validation.plain import plain_value

FIXINGS = 12
PEER_GRID = np.array([100, 680, 340])  # steps, spots and averages, for an RMS error near 1e-3
SHRINKINGS = (8, 6, 4, 3, 2, 1)  # of that grid, tried in turn with extrapolation
ASIAN_TOL, JUMP_TOL = 1e-3, 1e-4
AMERICANS, ROUNDS = 100, 3


def timed(calls, rounds=1):
    """The best time of each call in seconds, and what each returned."""
    times, answers = np.empty((rounds, len(calls))), []
    for lap, index in np.ndindex(times.shape):
        start = time.process_time()
        answers.append(calls[index]())
        times[lap, index] = time.process_time() - start
    return times.min(axis=0), answers[-len(calls) :]


def rms(misses):
    return float(np.sqrt(np.mean(np.square(misses))))


def asian_terms(count):
    """Spot 80 to 120, vol 10% to 50%, r 1% to 6%, q up to 3%; and 15 to 60 days between the fixings."""
    rng = np.random.default_rng(1)
    lows, highs = (80, 0.1, 0.01, 0.0), (120, 0.5, 0.06, 0.03)
    return [(*rng.uniform(lows, highs).tolist(), int(rng.integers(15, 61))) for _ in range(count)]


def asian(spot, vol, rate, dividend_yield, days):
    call = nc.Call(peers.STRIKE, FIXINGS * days / 365, average=nc.Average(count=FIXINGS))
    return call, nc.BlackScholes(vol), nc.Market(spot, rate, dividend_yield)


def by_peer(terms, grid):
    *market, days = terms
    dates = [peers.TODAY + days * number for number in range(1, FIXINGS + 1)]
    ql.Settings.instance().evaluationDate = peers.TODAY
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, peers.STRIKE), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    return peers.engine(ql.FdBlackScholesAsianEngine, *grid.tolist())(option, peers.process(*market))


def extrapolated(terms, grid):
    return (4 * by_peer(terms, grid) - by_peer(terms, grid // 2)) / 3


def compare_asians(count):
    cases = asian_terms(count)
    options = [asian(*terms) for terms in cases]
    truths = np.array([plain_value(*option, target=1e-7).value for option in options])

    def measured(calls, rounds=1):
        seconds, values = timed(calls, rounds)
        return seconds.mean(), rms(values - truths)

    def show(name, seconds, error):
        print(f"{name:48}{1e3 * seconds:9.2f} ms{error:10.1e}{seconds / ours[0]:8.0f}×", flush=True)

    print(f"{f'{count} Asian calls with {FIXINGS} fixings':48}{'each':>12} RMS error    ratio")
    ours = measured([lambda option=option: nc.price(*option, ASIAN_TOL).value for option in options], 10)
    show(f"Nicolson, tol={ASIAN_TOL:g}", *ours)
    show(
        f"QuantLib, {PEER_GRID.tolist()}", *measured([partial(by_peer, terms, PEER_GRID) for terms in cases])
    )
    for shrinking in SHRINKINGS:
        grid = PEER_GRID // (2 * shrinking) * 2
        seconds, error = measured([partial(extrapolated, terms, grid) for terms in cases])
        if error <= ASIAN_TOL:
            break
    show(f"QuantLib with Richardson, {grid.tolist()}", seconds, error)


def jump_laws(name):
    """Up to two jumps a year, of 4% to 30%, and most of them falls."""
    uniform = np.random.default_rng(2).uniform
    for _ in range(AMERICANS):
        if name == "Merton":
            yield nc.MertonJumps(uniform(0.1, 2), uniform(-0.25, 0.05), uniform(0.05, 0.3))
        else:
            yield nc.KouJumps(uniform(0.1, 2), uniform(0.2, 0.5), uniform(5, 25), uniform(3, 20))


def node_step(option):
    """The seconds for each node and step of the finest grid, which include making the matrix."""
    valuation = price_batch(Batch(*option), JUMP_TOL).sources[0].valuation
    (seconds,), _ = timed([partial(valuation.plan.solve, valuation.grid)], ROUNDS)
    return seconds, valuation.grid.nodes * valuation.grid.steps


def compare_jumps():
    """The puts are those that the release is timed on, with jumps added."""
    release = against_release.Side(against_release.checkout_of(against_release.RELEASE))
    puts = timing.options(timing.AMERICAN, timing.book(timing.AMERICAN, AMERICANS))
    print(f"{f'{AMERICANS} American puts, tol={JUMP_TOL:g}':32}     each  release's calls  a node-step")
    for name in ("Merton", "Kou"):
        options = [
            (put, nc.JumpDiffusion(model, law), market)
            for (put, model, market), law in zip(puts, jump_laws(name), strict=True)
        ]
        calls = [partial(nc.price, *option, JUMP_TOL) for option in options]
        work = f"{timing.AMERICAN}, single"
        turns = [(timed(calls)[0], release(against_release.seconds, work)) for _ in range(ROUNDS)]
        ours, theirs = np.min(turns, axis=0).mean(axis=1)
        seconds, node_steps = np.sum([node_step(option) for option in options], axis=0)
        print(
            f"{name:32}{1e3 * ours:6.2f} ms{ours / theirs:17.1f}{1e9 * seconds / node_steps:10.1f} ns",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="asian or jumps; by default both")
    parser.add_argument("--count", type=int, default=8, help="Asians")
    given = parser.parse_args()
    if "asian" in (given.parts or ["asian"]):
        compare_asians(given.count)
    if "jumps" in (given.parts or ["jumps"]):
        compare_jumps()
