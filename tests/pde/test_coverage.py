"""A seeded sample of what benchmarks/error_coverage.py measures on thousands of contracts."""

import numpy as np
import pytest
from random_contracts import FAMILIES

import nicolson as nc

SAMPLES = {
    "european": 300,
    "digital": 100,
    "barrier": 200,
    "barrier-no-carry": 100,
    "touch": 100,
    "dividends": 100,
    "dated-barrier": 12,
}


@pytest.mark.filterwarnings("ignore::nicolson.InexactWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_the_error_covers_the_true_error(family):
    draw, truth = FAMILIES[family]
    options = [draw(np.random.default_rng([2026, seed])) for seed in range(SAMPLES.get(family, 20))]
    results = [nc.price(*option, tol=1e-4) for option in options]
    misses = np.abs([result.value - truth(*option) for result, option in zip(results, options, strict=True)])
    assert np.mean(misses <= [result.error + 1e-10 for result in results]) >= 0.99


def test_european_greeks_match_the_formulas():
    for seed in range(200):
        option = FAMILIES["european"][0](np.random.default_rng([2027, seed]))
        solved, exact = nc.price(*option), nc.closed_form(*option)
        for greek in ("delta", "gamma", "theta", "vega", "rho"):
            assert abs(getattr(solved, greek) - getattr(exact, greek)) <= 1e-4 + 2e-3 * abs(
                getattr(exact, greek)
            )
