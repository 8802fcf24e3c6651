"""An extended SSVI surface of implied variances, and the two sides of Dupire's formula for it.

At the log-moneyness k = ln(K/F), the total implied variance w = σ²t is the positive root of

    (w − a·k)(w + b·k) = θ·w.

θ is its value at the money, and a and b are the slopes of its right and left wings. This is the SSVI slice
of Gatheral and Jacquier (Quantitative Finance 14, 2014), whose ψ = θφ is a + b and whose ρ is (a − b)/ψ.
Each expiry has its own ρ (Hendriks and Martini, Journal of Computational Finance 22, 2019). From zero today,
θ, a and b are linear in time between the expiries. There is then no static arbitrage if, at each expiry,

    max(a, b) < 2  and  θ ≥ (a + b)·max(a, b)/2                  (butterflies: Gatheral and Jacquier)
    Δa ≥ 0,  Δb ≥ 0  and  Δθ/θ ≥ max(Δa, Δb)/(a + b)             (calendar spreads, to the next expiry)

The second line makes w_t positive: its sign is that of θ′/θ + a′k/(w − ak) − b′k/(w + bk), and whichever
fraction counts against it is below 1/(a + b). Dupire's local variance is w_t/g (Gatheral, The Volatility
Surface, 2006), where g is the density of the spot over that of Black's formula at the same variance:

    g = (1 − k·w_k/2w)² − ¼·w_k²·(1/w + ¼) + ½·w_kk.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Number
from grids.support.errors import require

STEEPEST_WING = 2.0  # Lee's bound (Mathematical Finance 14, 2004)
ROUNDING = 1e-12


class Slice(NamedTuple):
    """θ, a and b."""

    variance: Number
    right: Number
    left: Number

    def total_variance(self, k: Floats) -> Floats:
        linear = self.variance + (self.right - self.left) * k
        return (linear + np.sqrt(linear**2 + 4 * self.right * self.left * k**2)) / 2


class Component(NamedTuple):
    """One extended SSVI surface and its weight in a mixture. The others have an entry for each expiry."""

    weight: float
    vols: tuple[float, ...]
    left_slopes: tuple[float, ...]
    right_slopes: tuple[float, ...]

    def slices(self, expiries: tuple[float, ...], times: Floats) -> tuple[Slice, Slice]:
        """The slices at these times, and their derivatives in time."""
        knots, quoted = np.array((0.0, *expiries)), self._quoted(expiries)
        beyond = [[self.vols[-1] ** 2], [0.0], [0.0]]
        rates = np.hstack((np.diff(quoted) / np.diff(knots), beyond))
        piece = np.searchsorted(knots[1:], times)
        return Slice(*(quoted[:, piece] + rates[:, piece] * (times - knots[piece]))), Slice(*rates[:, piece])

    def require_no_arbitrage(self, expiries: tuple[float, ...]) -> None:
        slices = (Slice(*entries) for entries in self._quoted(expiries).T.tolist())
        for time, (before, smile) in zip(expiries, pairwise(slices), strict=True):
            for name, was, slope in (("left", before.left, smile.left), ("right", before.right, smile.right)):
                message = "{}_slopes has {:g} after {:g}. They must not fall, and must be from 0 to below 2."
                require(was <= slope < STEEPEST_WING, message, name, slope, was)
            least = float(least_variance(before, smile.right, smile.left))
            message = (
                "vols has {:g} at {:g} years, which may allow arbitrage. With these slopes it must be at "
                "least {:g}. Raise it, or make the slopes rise less."
            )
            is_free = smile.variance >= least * (1 - ROUNDING)
            require(is_free, message, (smile.variance / time) ** 0.5, time, (least / time) ** 0.5)

    def _quoted(self, expiries: tuple[float, ...]) -> Floats:
        """[θ, a or b; today, then each expiry]."""
        variances = np.square(self.vols) * expiries
        return np.hstack((np.zeros((3, 1)), [variances, self.right_slopes, self.left_slopes]))


def least_variance(before: Slice, right: Number, left: Number) -> Number:
    """The smallest θ that is free of arbitrage with these wings, one expiry after `before`."""
    by_butterflies = (right + left) * np.maximum(right, left) / 2
    steepening = np.maximum(right - before.right, left - before.left)
    wings = np.maximum(before.right + before.left, 1e-100)  # no variance lets a flat smile grow wings
    by_calendar = before.variance * (1 + steepening / wings)
    return np.maximum(by_butterflies, by_calendar)


def dupire_terms(smile: Slice, rate: Slice, k: Floats) -> tuple[Floats, Floats, Floats]:
    """w, w_t and g. The derivatives follow from differentiating the quadratic equation for w."""
    w = smile.total_variance(k)
    above_right = w - smile.right * k
    above_left = w + smile.left * k
    root = above_right + above_left - smile.variance
    w_k = (smile.right * above_left - smile.left * above_right) / root
    w_kk = 2 * (smile.right - w_k) * (smile.left + w_k) / root
    w_t = (rate.variance * w + k * (rate.right * above_left - rate.left * above_right)) / root
    skew = w_k / w
    g = (1 - k * skew / 2) ** 2 - w_k * (skew / 4 + w_k / 16) + w_kk / 2
    return w, np.maximum(w_t, 0.0), np.maximum(g, ROUNDING)
