"""How often `error` covers the true error, on seeded random options of each family.

python3 run.py python benchmarks/error_coverage.py [--count N] [--tol X] [--seed N] [FAMILY ...]
"""

import argparse
import warnings

import numpy as np
from random_contracts import FAMILIES

import nicolson as nc

REFERENCE_ERROR = 1e-10


def measure(family, count, tol, seed):
    draw, truth = FAMILIES[family]
    options = [draw(np.random.default_rng([seed, index])) for index in range(count)]
    results = [nc.price(*option, tol=tol) for option in options]
    errors = np.array([result.error for result in results])
    misses = np.abs([result.value - truth(*option) for result, option in zip(results, options, strict=True)])
    visible = misses > 1e-9
    print(
        f"{family:18} {count:5} options: covered {np.mean(misses <= errors + REFERENCE_ERROR):.1%},",
        f"overstated by a median {np.median(errors[visible] / misses[visible]):.0f}×,",
        f"worst miss {np.max(misses / (errors + REFERENCE_ERROR)):.1f}× its error,",
        f"inexact {np.sum(errors > tol)}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nc.InexactWarning)
    for name in arguments.families:
        measure(name, arguments.count, arguments.tol, arguments.seed)
