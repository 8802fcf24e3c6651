"""The two SABR sets of BENCHOP-SLV, in which the forward can be absorbed at zero.

L. von Sydow et al., BENCHOP-SLV: the BENCHmarking project in Option Pricing, Stochastic and Local Volatility
problems, International Journal of Computer Mathematics 96, 2019. With no correlation, the first set has the
integral of Antonov, Konikov and Spector. The second is from the paper's own fine grid, and is good to 5e-6.
"""

from collections.abc import Iterator

import numpy as np

from pde.contracts import Call
from pde.market import Market
from pde.models.sabr import SABR
from pde.pricing.batch import Batch
from validation.checks.check import Check, largest
from validation.papers.printed import Solver

TOL = 1e-5

# Each has the model, the forward, the expiry, the references' own error, and the calls by their strikes.
SETS = {
    "I": (
        SABR(0.5, 0.5, 0.4, 0.0),
        0.5,
        2.0,
        0.0,
        {0.43406172269729: 0.2213831968, 0.57595495508445: 0.1662408147},
    ),
    "II": (SABR(0.4, 0.5, 0.8, -0.6), 0.07, 10.0, 5e-6, {0.0510225389877: 0.0524503136, 0.07: 0.0465857535}),
}


def sabr_calls(solver: Solver) -> Iterator[Check]:
    for name, (model, forward, expiry, doubt, calls) in SETS.items():
        batch = Batch(Call(np.array(list(calls)), expiry), model, Market(forward, 0.0), len(calls))
        misses = solver(batch, TOL).value - np.array(list(calls.values()))
        yield largest(f"SABR, BENCHOP-SLV set {name}", "error", misses, TOL + doubt, batch)
