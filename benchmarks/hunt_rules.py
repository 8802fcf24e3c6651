"""How often `error` covers the true error, on random rules that are judged by quadrature between dates.

    python benchmarks/hunt_rules.py [--count 300] [--first 0] [--seconds 100] [--model local|heston]

The other two models are Black and Scholes's in disguise, so that the one judge serves their engines too.
"""

import argparse
import time
import warnings

import numpy as np
from random_rules import draw

import nicolson as nc
from validation.plain.rules import value_by_quadrature

MODELS = {
    "black-scholes": (nc.BlackScholes, (1e-1, 1e-2, 1e-3)),
    "local": (lambda vol: nc.LocalVolatility(lambda spot, t: vol + 0 * spot), (1e-2, 1e-3)),
    "heston": (lambda vol: nc.Heston(vol**2, 1.0, vol**2, 0.0, 0.0), (1e-2,)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--model", choices=MODELS, default="black-scholes")
    parser.add_argument("--seconds", type=float, default=np.inf, help="after which it stops")
    given = parser.parse_args()
    model_of, tols = MODELS[given.model]

    covered, beyond_tol, seconds, warned = [], 0, [], 0
    for seed in range(given.first, given.first + given.count):
        if time.process_time() > given.seconds:
            break
        option, vol, market = draw(seed)
        truth = value_by_quadrature(option, vol, market, 0.7)
        for tol in tols:
            start = time.process_time()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = nc.price(option, model_of(vol), market, tol=tol)
            seconds.append(time.process_time() - start)
            warned += bool(caught)
            miss, doubt = abs(result.value - truth), 1e-7
            if miss > result.error + doubt:  # the judge's own error is measured only where it matters
                finer = value_by_quadrature(option, vol, market, 1.4)
                miss, doubt = abs(result.value - finer), abs(finer - truth) / 2 + 1e-7
            covered.append(miss <= result.error + doubt)
            beyond_tol += miss > tol + doubt and not caught
            if not covered[-1] or caught:
                print(
                    f"seed {seed}, tol {tol:g}: missed by {miss:.2g}, with error {result.error:.2g}",
                    flush=True,
                )
    tally = f"{np.mean(covered):.1%} covered, {beyond_tol} beyond tol, {warned} warned"
    times = f"median {np.median(seconds):.2f} s, most {max(seconds):.1f} s"
    print(f"to seed {seed}: {len(covered)} prices, {tally}; {times}", flush=True)


if __name__ == "__main__":
    main()
