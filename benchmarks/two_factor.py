"""Time and memory to reach 1e-3 under the two-factor model, for each family of contracts.

    python benchmarks/two_factor.py [--prototype PATH] [--repeats N]

Times are the processor's, the best of the repeats, and include the error estimate. A prototype is
a file with `Option` and `solve(option)`; it is timed on its default grid, with no error estimate.
"""

import argparse
import csv
import os
import resource
import runpy
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as processor time

import nicolson as nc

CASES = Path(__file__).parents[1] / "tests" / "cases" / "two_factor.csv"
TOL = 1e-3
WORDS = {"id", "type", "exercise", "model", "drift", "barrier_type", "reference_method"}

Case = dict[str, Any]


class Timed(NamedTuple):
    seconds: float
    miss: float


def read_cases() -> list[Case]:
    def parsed(name: str, cell: str) -> str | int | float:
        return cell if name in WORDS else int(cell) if name.endswith("_count") else float(cell)

    with CASES.open(newline="") as file:
        return [
            {name: parsed(name, cell) for name, cell in row.items() if cell} for row in csv.DictReader(file)
        ]


def ours(case: Case, tol: float = TOL) -> float:
    exercise = nc.American() if case["exercise"] == "american" else nc.European()
    if "exercise_count" in case:
        exercise = nc.Bermudan(count=case["exercise_count"])
    barrier = reset = None
    if "barrier" in case:
        barrier = nc.Barrier(
            case["barrier_type"], case["barrier"], monitoring_count=case.get("monitoring_count")
        )
    if "reset_times" in case:
        reset = nc.ResetDates([case["reset_times"]])
    kind = nc.Call if case["type"] == "call" else nc.Put
    contract = kind(case["strike"], case["expiry"], exercise, barrier=barrier, reset=reset)
    model = nc.OUVelocity(case["vol"], case["tau"], case.get("velocity"), case["drift"])
    return nc.price(contract, model, nc.Market(case["spot"], case["rate"], case["dividend_yield"]), tol).value


def theirs(prototype: dict[str, Any], case: Case) -> float:
    known = {**case, "reset_time": case.get("reset_times", 0.0)}
    fields = prototype["Option"].__dataclass_fields__
    return prototype["solve"](prototype["Option"](**{name: known[name] for name in fields if name in known}))[
        0
    ]


def timed(pricer: Callable[[Case], float], case: Case, repeats: int) -> Timed:
    best = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        value = pricer(case)
        best = min(best, time.process_time() - start)
    return Timed(best, abs(value - case["reference"]))


def peak_megabytes(case: Case) -> float:
    """Of the arrays of one price."""
    ours(case, tol=1.0)  # compiles
    tracemalloc.start()
    ours(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--prototype", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    rival = partial(theirs, runpy.run_path(str(args.prototype))) if args.prototype else None

    heading = f"{'family':10} {'cases':>5} {'mean ms':>9} {'worst miss':>10} {'peak MB':>8}"
    print(
        heading + (f" {'their ms':>9} {'their miss':>10} {'ratio':>6} {'worst ratio':>11}" if rival else "")
    )
    for family, group in groupby(read_cases(), key=lambda case: case["id"].split("-")[0]):
        cases = list(group)
        memory = max(peak_megabytes(case) for case in cases)
        seconds, misses = zip(*(timed(ours, case, args.repeats) for case in cases), strict=True)
        line = f"{family:10} {len(cases):5} {1e3 * sum(seconds) / len(cases):9.1f}"
        line += f" {max(misses):10.1e} {memory:8.0f}"
        if rival:
            rival(cases[0])  # compiles
            others, misses = zip(*(timed(rival, case, args.repeats) for case in cases), strict=True)
            worst = max(own / other for own, other in zip(seconds, others, strict=True))
            line += f" {1e3 * sum(others) / len(cases):9.1f} {max(misses):10.1e}"
            line += f" {sum(seconds) / sum(others):6.2f} {worst:11.2f}"
        print(line, flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"the whole process peaked at {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
