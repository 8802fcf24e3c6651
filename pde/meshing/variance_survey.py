"""A survey of a user's variance function: the spans at which a time step must end.

The engines integrate it exactly, so its steps need only be even in variance, and end on its kinks.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grids.breaks import SAMPLES, SINGLE_PRECISION, find_breaks
from grids.support.columns import Floats, Number
from grids.support.errors import require
from pde.equation import VarianceFunction

MAX_FOUND = 2000
NARROWEST = 1e-8  # of the life: a rise within less is a jump
NEAREST_KINK = 1e-5  # of the life: one that is closer to the start, or to a known one, is left out
# These decide when a rise is uneven enough to split. A wrong one costs time.
STEEPEST = 6  # times a piece's mean slope
NEGLIGIBLE = 1e-4  # of the whole rise


@dataclass(frozen=True, slots=True)
class SearchedVariance:
    """A `VarianceFunction` that rises evenly across each jump, so that the march takes many steps there."""

    function: VarianceFunction
    found: tuple[float, ...]  # the spans at which it changes suddenly
    jumps: tuple[float, ...]  # where each jump starts and stops, in turn

    lists_all_kinks = True

    @property
    def anchor(self) -> str:
        return self.function.anchor

    @property
    def is_piecewise_linear(self) -> bool:
        return self.function.is_piecewise_linear

    def variance(self, span: Number) -> Number:
        if not self.jumps:
            return self.function.variance(span)
        ends = np.array(self.jumps)
        ramp = np.interp(span, ends, np.asarray(self.function.variance(ends)))
        return np.where(np.searchsorted(ends, span) % 2 == 1, ramp, self.function.variance(span))[()]

    def variance_rate(self, span: Number) -> Number:
        return self.function.variance_rate(span)

    def peak_rate(self) -> Number | None:
        return self.function.peak_rate()

    def kinks(self) -> tuple[Number, ...]:
        return (*self.function.kinks(), *self.found)

    def sudden_rises(self) -> tuple[float, ...]:
        return self.jumps[::2]


def searched(function: VarianceFunction, life: float) -> SearchedVariance:
    def variance(spans: Floats) -> Floats:
        return np.asarray(function.variance(spans))

    first, last = variance(np.array([0.0, life])).tolist()
    require(not abs(first) > 1e-9 * abs(last), "the variance over a span of 0 is {:g}. It must be 0.", first)
    known = np.unique([0.0, life, *(span for span in function.kinks() if 0 < span < life)])
    edges = _even_pieces(variance, known)
    message = "the variance function is too uneven: it has over {} steps or ramps. Smooth it."
    require(len(edges) - len(known) <= MAX_FOUND, message, MAX_FOUND)
    (narrow,) = np.nonzero(np.diff(edges) <= NARROWEST * life)
    jumps = np.stack((edges[narrow], edges[narrow + 1]), axis=1).ravel()
    found = np.union1d(np.setdiff1d(edges, known), _kinks_besides(variance, edges))
    return SearchedVariance(function, tuple(found.tolist()), tuple(jumps.tolist()))


def _even_pieces(rising: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """More `edges`, so that between two of them the function rises fairly evenly, or else just jumps."""
    narrowest, least = NARROWEST * (edges[-1] - edges[0]), NEGLIGIBLE * np.ptp(rising(edges))
    found, pieces = edges.tolist(), list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
    while pieces and len(found) <= len(edges) + MAX_FOUND:
        start, end = pieces.pop()
        rises = np.diff(rising(np.linspace(start, end, SAMPLES)))
        if end - start > narrowest and rises.max() > STEEPEST * rises.mean() and rises.sum() > least:
            corner = _furthest_from_chord(rising, start, end, narrowest / 3)
            found.append(corner)
            pieces += [(start, corner), (corner, end)]
    return np.sort(found)


def _kinks_besides(function: Callable[[Floats], Floats], edges: Floats) -> list[float]:
    """The kinks that are not yet among the `edges`, which rise from 0."""
    nearest = NEAREST_KINK * edges[-1]
    kinks = find_breaks(function, nearest, edges[-1], noise=SINGLE_PRECISION).places.tolist()
    return [kink for kink in kinks if np.abs(edges - kink).min() > nearest]


def _furthest_from_chord(function: Callable[[Floats], Floats], start: float, end: float, gap: float) -> float:
    slope = np.diff(function(np.array([start, end])))[0] / (end - start)
    low, high, level = start + gap, end - gap, function(np.array([start]))[0]
    for _ in range(3):
        points = np.linspace(low, high, SAMPLES)
        best = int(np.abs(function(points) - level - slope * (points - start)).argmax())
        low, high = points[max(best - 1, 0)], points[min(best + 1, SAMPLES - 1)]
    return float(points[best])
