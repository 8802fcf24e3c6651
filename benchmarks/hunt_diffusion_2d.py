"""How often `error` covers the miss under users' two-factor models.

python benchmarks/hunt_diffusion_2d.py [CASES A FAMILY] [SEED] [FAMILY ...]
"""

import sys
import time
import warnings

import numpy as np
from random_diffusions import FAMILIES, draw

import nicolson as nc

TOL = 1e-3
DOUBT = 1e-8  # of the references


def hunt(family, cases, seed):
    misses, errors, seconds = np.empty((3, cases))
    for case in range(cases):
        *inputs, right = draw(family, np.random.default_rng([seed, case, FAMILIES.index(family)]))
        start = time.process_time()
        result = nc.price(*inputs, tol=TOL)
        seconds[case] = time.process_time() - start
        misses[case], errors[case] = abs(result.value - right) - DOUBT, result.error
        if misses[case] > errors[case] or errors[case] > TOL:
            print(f"  case {case}: miss {misses[case]:.1e}, error {result.error:.1e}", inputs[0], inputs[1])
    silent = (misses > 3 * TOL) & (errors <= TOL)
    print(
        f"{family:10} covered {np.sum(misses <= errors)}/{cases}, inexact {np.sum(errors > TOL)},",
        f"silent {silent.sum()}; median {1e3 * np.median(seconds):.0f} ms, slowest {seconds.max():.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.InexactWarning)
    cases, seed = map(int, (*sys.argv[1:3], *("100", "0")[len(sys.argv) - 1 :]))
    for family in sys.argv[3:] or FAMILIES:
        hunt(family, cases, seed)
