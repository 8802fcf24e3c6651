"""Least squares within bounds, by SciPy's trust region, for misses that some parameters cannot give."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from grids.support.columns import Floats

QUOTE_NOISE = 1e-5  # in volatility: the least that a quote is taken to be off by
MAX_EVALUATIONS = 100  # not counting those for the Jacobian
NOT_CONVERGED = "The fit did not converge in {} steps. To go on, calibrate again from its model."


class Found(NamedTuple):
    point: Floats
    misses: Floats
    jacobian: Floats
    steps: int
    converged: bool

    @property
    def cost(self) -> float:
        return float(self.misses @ self.misses)

    @property
    def is_exact(self) -> bool:
        """Such a fit may go on gaining digits for ever, and is not in doubt."""
        return bool(self.cost <= len(self.misses) * QUOTE_NOISE**2)

    def doubts(self) -> Iterator[str]:
        if not (self.converged or self.is_exact):
            yield NOT_CONVERGED.format(self.steps)


def minimize(misses: Callable[[Floats], Floats], first: Floats, bounds: Floats, nudge: float) -> Found:
    """`misses` gives NaN where a point is not valid, and the search then steps back.

    The unknowns should be about 1 in size. `nudge` is the step for their derivatives.
    """
    # SciPy's first step is no longer than its first point, so from near zero it would stop at once.
    shift = 1 - first
    seen: dict[bytes, Floats] = {}

    def shifted(point: Floats) -> Floats:
        if point.tobytes() not in seen:
            seen.clear()
            seen[point.tobytes()] = misses(point - shift)
        return seen[point.tobytes()]

    def jacobian(point: Floats) -> Floats:
        return _jacobian(misses, point - shift, shifted(point), bounds, nudge)

    found = least_squares(
        shifted,
        first + shift,
        jacobian,
        tuple(bounds + shift),
        ftol=1e-6,
        gtol=1e-14,
        max_nfev=MAX_EVALUATIONS,
    )
    point = np.clip(found.x - shift, *bounds)
    slopes = np.asarray(found.jac)
    converged = found.success and not _is_stalled(found.fun, slopes, bounds - point)
    return Found(point, found.fun, slopes, found.nfev, converged)


def _jacobian(
    misses: Callable[[Floats], Floats], point: Floats, here: Floats, bounds: Floats, nudge: float
) -> Floats:
    """By differences, each towards a side that is valid."""
    jacobian = np.zeros((len(here), len(point)))
    for index, direction in enumerate(np.eye(len(point))):
        for step in (nudge, -nudge):
            if bounds[0, index] <= point[index] + step <= bounds[1, index]:
                change = misses(point + step * direction) - here
                if np.isfinite(change).all():
                    jacobian[:, index] = change / step
                    break
    return jacobian


def _is_stalled(misses: Floats, jacobian: Floats, room: Floats) -> bool:
    """Short steps also end a search. Has it stopped on a plateau, or with much to gain close by?"""
    if not jacobian.any():
        return True
    nearby = lsq_linear(jacobian, -misses, tuple(np.clip(room, -0.01, 0.01)))
    return bool(2 * nearby.cost < 0.99 * (misses @ misses))
