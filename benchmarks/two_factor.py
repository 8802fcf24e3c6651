"""Accuracy and speed under `OUVelocity` at tol = 1e-3, on the seeded options of `random_two_factor.py`.

    python3 run.py python benchmarks/two_factor.py accuracy [FAMILY ...] [--count N] [--first N]
    python3 run.py python benchmarks/two_factor.py release [FAMILY ...] [--count N]
    python3 run.py python benchmarks/two_factor.py machine

`accuracy` counts how often `error` covers the true error. Truths are the formula or exact Gaussian
transitions where those are sharp enough, and otherwise far finer grids. They take some minutes the first
time, and are kept. `release` times the release and this checkout in turns. `machine` measures threads,
memory, and the ADI step beside what the processor allows.
"""

import argparse
import os
import sys
import time
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as processor time

import numpy as np
from against_release import RELEASE, ROOT, Side, checkout_of
from hunt import cache_root
from random_two_factor import FAMILIES, TOL, option, peak_megabytes, seconds_to_price, warm_up
from sweep import divide, limit, stream
from timing import as_book, best_time

import nicolson as nc
from pde.engines.two_factor.solver import LowerBound, Run, advance
from pde.engines.two_factor.stepper import Span
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from pde.refinement import NOISE, Figure, extrapolate
from validation.transitions import transition_value

COUNTS = {"american": 200, "european": 200}
USUAL_COUNT = 50
BY_TRANSITIONS = ("bermudan", "barrier_on_dates")
RELEASE_COUNTS = {"american": 3, "low_volatility": 1}  # it takes up to a minute for each of these
USUAL_RELEASE_COUNT = 12
BOOK_ROWS = 60


def priced(drawn):
    """The prices, and the valuation that holds their levels."""
    prices = price_batch(Batch(*drawn), TOL)
    return prices, prices.sources[-1].valuation


def truth_of(family, drawn, valuation):
    """The value, delta and gamma."""
    if family == "european":
        exact = nc.closed_form(*drawn)
        return [exact.value, exact.delta, exact.gamma]
    plan = valuation.plan
    finest = min(valuation.level + plan.doubling + 1, plan.last_level)
    figures = extrapolate(*(plan.solve(plan.grid(level)) for level in (finest - plan.doubling, finest)))
    value, delta, gamma = figures[: Figure.GAMMA + 1, 0].tolist()
    if family in BY_TRANSITIONS:
        value = transition_value(*drawn).value
    return [value, delta, gamma]


def kept_truth(family, index, valuation):
    path = cache_root() / "two-factor" / f"{family}-{index}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, truth_of(family, option(family, index), valuation))
    return np.load(path)


def observed_order(valuation):
    """In the time step, from the largest changes near the spot over the price's last two doublings."""
    levels = np.array(valuation.levels[:: -valuation.plan.doubling][:3])
    later, earlier = np.abs(np.diff(levels[:, Figure.VALUE, :NOISE, 0], axis=0)).max(axis=1)
    return np.log2(earlier / later) if later > 0 else np.nan


def accuracy(family, first, count):
    seconds, orders, misses, errors = [], [], [], []
    warm_up(family)
    for index in range(first, first + count):
        start = time.process_time()
        prices, valuation = priced(option(family, index))
        seconds.append(time.process_time() - start)
        orders.append(observed_order(valuation))
        figures = np.ravel([prices.value, prices.find("delta"), prices.find("gamma")])
        misses.append(np.abs(figures - kept_truth(family, index, valuation)))
        errors.append(np.ravel([prices.error, prices.greek_errors["delta"], prices.greek_errors["gamma"]]))
    misses, errors = np.array(misses), np.array(errors)
    uncovered = misses > errors + 1e-12
    value, delta, gamma = count - uncovered.sum(axis=0)
    print(
        f"{family:17}{count:6}{np.sum(errors[:, 0] > TOL):8}{value:8}{delta:6}{gamma:6}",
        f"{misses[:, 0].max():10.1e}{np.nanmedian(orders):6.2f}",
        f"{1e3 * np.mean(seconds):8.1f}{1e3 * np.median(seconds):7.1f}{1e3 * max(seconds):8.0f}",
        *(
            f" {Figure(figure).name.lower()} #{first + index}"
            for index, figure in np.argwhere(uncovered).tolist()
        ),
        flush=True,
    )


def beside_release(sides, family, count):
    for side in sides:
        side(warm_up, family)
    times = np.array([[side(seconds_to_price, family, index) for side in sides] for index in range(count)])
    then, now = 1e3 * times.mean(axis=0)
    ratios = times[:, 0] / times[:, 1]
    print(
        f"{family:17}{count:6}{then:12.1f}{now:8.1f}{then / now:8.1f}",
        f"{np.median(ratios):7.1f}{ratios.min():7.1f}",
        flush=True,
    )


def threads():
    import pandas as pd

    rows = []
    for index in range(BOOK_ROWS):
        contract, model, market = option("american", index)
        rows.append(
            {"type": type(contract).__name__, "strike": contract.strike, "expiry": contract.expiry}
            | {name: getattr(model, name) for name in ("vol", "tau", "velocity", "drift")}
            | {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")}
        )
    book = pd.DataFrame(rows).assign(model="ou-velocity", exercise="american")
    one, two = (best_time(*as_book(book, TOL, jobs=jobs), repeats=3)[0] for jobs in (1, 2))
    print(f"{len(book)} Americans: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f}×")


def memory():
    """In a process of its own, which imports nothing else."""
    side = Side(ROOT)
    usual, largest = side(peak_megabytes, "american", 50, TOL), side(peak_megabytes, "american", 1, 1e-9)
    print(f"Peak memory: {usual:.0f} MB, and {largest:.0f} MB on the finest grid that is allowed")


def step(name, tau, floats, divides):
    """`floats` are read or written, and `divides` made, for each node in one step."""
    _, valuation = priced((nc.Put(100, 1.0, nc.American()), nc.OUVelocity(0.2, tau), nc.Market(100, 0.05)))
    plan, grid = valuation.plan, nc.Grid(160, 100, velocities=64)
    mesh = plan.layout.discretize(plan.outline, plan.dynamics, grid)
    operator, _ = mesh.operator(0, Span(slice(0, grid.nodes)))
    times, splittings = mesh.steps(0)
    spots = np.broadcast_to(mesh.centre(0.0) * mesh.relative_spots, operator.shape)
    run = Run(operator, -np.diff(times), splittings, LowerBound(spots, 100, -1, mesh.region))
    values = np.maximum(100 - spots, 0)
    seconds = best_time(lambda: advance(run, values), 40)[0]
    a_float = limit(stream, 8 * spots.size) / 2  # over about as much memory as the fields in use
    print(
        f"ADI step, {name}: {1e9 * seconds / (spots.size * len(splittings)):.2f} ns a node;",
        f"memory allows {floats * a_float:.2f}, the divider {divides * limit(divide, 1024):.2f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("accuracy", "release", "machine"))
    parser.add_argument("families", nargs="*", help=f"by default all: {', '.join(FAMILIES)}")
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first option's number, for a fresh sample")
    given = parser.parse_args()
    warnings.simplefilter("ignore", nc.InexactWarning)  # they are counted
    if given.what == "accuracy":
        print("family            cases inexact covered delta gamma worst miss order  mean ms median slowest")
        for family in given.families or FAMILIES:
            accuracy(family, given.first, given.count or COUNTS.get(family, USUAL_COUNT))
    elif given.what == "release":
        sides = Side(checkout_of(RELEASE)), Side(ROOT)
        print("family            cases  release ms  now ms   ratio  median  least")
        for family in given.families or FAMILIES:
            beside_release(sides, family, given.count or RELEASE_COUNTS.get(family, USUAL_RELEASE_COUNT))
    else:
        threads()
        if sys.platform == "linux":
            memory()
        step("plain frame", 0.1, floats=29, divides=1)
        step("sheared frame", 1e-4, floats=72, divides=0)


if __name__ == "__main__":
    main()
