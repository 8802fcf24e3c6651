"""A wider domain for the rows whose Greeks are small, as they are far from the strike.

A domain is cut off where that costs a small share of the price's tolerance. No finer grid recovers this, and
beside a small Greek it may be more than `greek_tol` allows. Such a row is valued anew to a lower tolerance.
"""

from collections.abc import Iterator

import numpy as np

from grids.support.columns import Floats, Rows, within
from pde.pricing.differences import NEGLIGIBLE
from pde.pricing.valuation import Valuation, valuations
from pde.refinement import NOISE, Figure

# Too low a value of either leaves a Greek out of reach, with a warning; too high a one costs time.
MARGIN = 10.0  # between what the cut-off costs gamma and its tolerance; the other Greeks shrink with gamma
MAX_TIGHTENING = 1e4


def wide_enough(
    found: Iterator[tuple[Rows, Valuation]], tol: Floats, greek_tol: float
) -> Iterator[tuple[Rows, Valuation]]:
    """The valuations that were `found` to `tol`, with the rows that need it replaced."""
    for rows, valuation in found:
        excess = MARGIN * _cut_off_share(valuation) / greek_tol
        narrow = excess > MARGIN / 2
        if not narrow.any():
            yield rows, valuation
            continue
        if len(kept := np.flatnonzero(~narrow)):
            yield within(rows, kept), valuation.part(kept)
        redone = np.flatnonzero(narrow)
        places, part = within(rows, redone), valuation.part(redone)
        lower = tol[places] / np.minimum(excess[redone], MAX_TIGHTENING)
        for among, anew in valuations(part.problem, part.model, part.dynamics.rates, lower):
            yield within(places, among), anew


def _cut_off_share(valuation: Valuation) -> Floats:
    """Of gamma. It is 0 where a lower tolerance is expensive: with a free boundary or a second factor."""
    problem, plan = valuation.problem, valuation.plan
    if plan is None or not plan.smooth or problem.continuous_exercise or valuation.model.factors > 1:
        return np.zeros(problem.size)
    least = NEGLIGIBLE * problem.scale / (problem.spot**2 * valuation.deviation)
    gamma = np.maximum(np.abs(valuation.estimate.figures[Figure.GAMMA]), least)
    return np.asarray(valuation.levels[-1][Figure.GAMMA, NOISE] / gamma)
