"""Compare this checkout with an earlier commit: its numbers, or its speed in the same run.

    python3 run.py python benchmarks/against_release.py numbers [--count N] [--commit C]
    python3 run.py python benchmarks/against_release.py speed [WORK ...] [--rounds N]
    python3 run.py python benchmarks/against_release.py first [put] [book]

`numbers` prices the case files and the seeded random families under both, and counts the figures that
agree to rounding, that agree within their errors, and that do not. It is the gate for a change that
should move no number. `speed` times both in turns, on one thread. `first` times a first and a second run
from an empty cache, with their imports.
Each side runs in a process of its own, through the public API alone.
"""

import argparse
import inspect
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

RELEASE = "f1f42d7"
ROOT = Path(__file__).resolve().parent.parent
FIGURES = ("value", "error", "delta", "gamma", "theta", "vega", "rho")
# A Greek by differences divides the price's rounding by a small step.
ROUNDING = np.array([1e-11, 1e-10, 1e-9, 1e-7, 1e-4, 1e-4, 1e-4])


def family_figures(family, count):
    from random_contracts import FAMILIES

    import nicolson as nc

    options = (FAMILIES[family][0](np.random.default_rng([1, index])) for index in range(count))
    results = (nc.price(*option, tol=1e-4) for option in options)
    return np.array([[getattr(result, name) for name in FIGURES] for result in results])


def case_figures(name):
    import pandas as pd

    import nicolson as nc

    cases = pd.read_csv(ROOT / "tests" / "cases" / name, dtype=str)
    two_factors = name.startswith("two_factor")
    priced = nc.price_book(cases, tol=1e-3 if two_factors else 1e-4, greeks=not two_factors, jobs=1)
    return priced.reindex(columns=["price", *FIGURES[1:]]).to_numpy(float)


def family_names():
    from random_contracts import FAMILIES

    return list(FAMILIES)


def seconds(work):
    """The processor time of each call in one run of a piece of work, such as "American put, book"."""
    import brought
    import timing

    product, how = work.rsplit(", ", 1)
    if product in brought.WORKS:
        calls = [brought.WORKS[product]()]
    elif product in timing.OTHER_MODELS:
        calls = timing.under_other_model(product, how)
    elif how == "single":
        calls = timing.singly(product, timing.book(product, 100), 1e-4)
    else:
        calls = timing.as_book(timing.book(product, 4000), 1e-4, greeks=how == "Greeks")
    times = []
    for call in calls:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return times


def benchop_seconds():
    """The processor time of BENCHOP's three calls under its implied local volatility, and the worst miss."""
    from smiles import BENCHOP_CALLS, BenchopSmile

    import nicolson as nc

    start, misses = time.process_time(), []
    for spot, right in BENCHOP_CALLS.items():
        solved = nc.price(nc.Call(100, 0.5), nc.LocalVolatility(BenchopSmile(spot)), nc.Market(spot, 0.03))
        misses.append(abs(solved.value - right))
    return time.process_time() - start, max(misses)


class Side:
    """A process that runs the benchmarks' functions with the packages of one checkout."""

    def __init__(self, checkout):
        environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, __file__, "serve"]
        self.process = subprocess.Popen(command, env=environment, stdin=-1, stdout=-1)

    def __call__(self, function, *arguments):
        pickle.dump((Path(inspect.getfile(function)).stem, function.__name__, arguments), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)


def serve():
    warnings.simplefilter("ignore")
    with suppress(ImportError):  # earlier commits compile at once anyway
        from grids.support.compilation import expect_much_work

        expect_much_work()
    while sys.stdin.buffer.peek(1):
        module, name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(import_module(module), name)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


def checkout_of(commit):
    folder = Path(tempfile.gettempdir(), f"nicolson-{commit}")
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def recorded(folder, side, function, *arguments):
    """The earlier commit's figures never change, so they are kept beside its checkout."""
    path = folder / f"record-{'-'.join(map(str, arguments))}.npy"
    if not path.exists():
        np.save(path, side(function, *arguments))
    return np.load(path)


def compare_numbers(folder, earlier, now, names, count):
    works = [(family_figures, family, count) for family in now(family_names)]
    works += [(case_figures, name) for name in ("bugs.csv", "models.csv", "two_factor.csv")]
    for function, name, *rest in works:
        if names and name not in names:
            continue
        old, new = recorded(folder, earlier, function, name, *rest), now(function, name, *rest)
        close = np.isclose(old, new, rtol=ROUNDING, atol=ROUNDING, equal_nan=True).all(axis=1)
        beyond = np.abs(old[:, 0] - new[:, 0]) > old[:, 1] + new[:, 1] + 1e-12
        moved = np.flatnonzero(~close & ~beyond).tolist()
        print(
            f"{name:18} {close.sum():4} to rounding, {len(moved):3} within their errors {moved[:8]},",
            f"{beyond.sum()} beyond {np.flatnonzero(beyond).tolist()}",
            flush=True,
        )


def compare_speed(earlier, now, names, rounds):
    from brought import WORKS

    products = ("American put", "European put", "Up-and-out call")
    works = [f"{product}, {how}" for product in products for how in ("single", "book")]
    works += ["American put, Greeks", "Heston, single", "(S, V), single"]
    works += [f"{model}, {how}" for model in ("CEV", "Smile in time") for how in ("single", "200 strikes")]
    works += [f"{name}, single" for name in WORKS]
    for work in names or works:
        times = np.array([[side(seconds, work) for side in (earlier, now)] for _ in range(rounds + 1)])
        old, new = times[1:].min(axis=0).sum(axis=1)  # the first round compiles
        print(f"{work:30} {1e3 * old:7.1f} ms then, {1e3 * new:7.1f} ms now: {new / old:.2f}×", flush=True)


FIRST_RUNS = {
    "put": "nc.price(nc.Put(100, 1, nc.American()), nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05), 1e-4).vega",
    "book": "nc.price_book(sys.argv[1])",
}


def compare_first_runs(folder, names):
    def first_and_second(checkout, work):
        program = f"import sys, time, nicolson as nc; {work}; print(time.process_time())"
        command = [sys.executable, "-c", program, folder / "examples" / "book.csv"]  # which both can price
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
            return [float(subprocess.check_output(command, cwd=checkout, env=environment)) for _ in range(2)]

    for name in names or FIRST_RUNS:
        times = [first_and_second(checkout, FIRST_RUNS[name]) for checkout in (folder, ROOT)]
        for run, old, new in zip(("first", "second"), *times, strict=True):
            print(f"The {name}, {run} run: {old:.1f} s then, {new:.1f} s now: {new / old:.2f}×", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("numbers", "speed", "first", "serve"))
    parser.add_argument("names", nargs="*", help="families, case files or works; by default all")
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    if given.what == "serve":
        serve()
    elif given.what == "first":
        compare_first_runs(checkout_of(given.commit), given.names)
    else:
        folder = checkout_of(given.commit)
        sides = Side(folder), Side(ROOT)
        if given.what == "numbers":
            compare_numbers(folder, *sides, given.names, given.count)
        else:
            compare_speed(*sides, given.names, given.rounds)
