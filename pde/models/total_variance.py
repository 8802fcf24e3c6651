"""Variance that the user supplies, as a function or as quoted points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from grids.sampling import sample
from grids.support.columns import Floats, Number
from grids.support.errors import InputError, compares_fields, numbers, one_of, require, require_paired, settle
from pde.models.variance import ANCHORS, VOL_LIMIT, Anchor, VarianceModel, shifted_variance, volatility

MAX_POINTS = 1000


@dataclass(frozen=True, slots=True)
class TotalVariance(VarianceModel):
    """Any variance function. Its jumps, steep ramps and kinks are searched for.

    Args:
        function: w(u), the variance of the log return over u years, called with arrays. It starts at 0 and
            never falls.
        anchor: "inception" counts the spans from today. "expiry" counts them back from expiry.
        breaks: The spans at which its slope changes, if there are over 40 or some are within 3% of another.
        vol_shift: Added to the implied volatility √(w(u)/u).

    Example:
        >>> import nicolson as nc
        >>> model = nc.TotalVariance(lambda span: 0.03 * span + 0.01 * span**2)
        >>> round(nc.price(nc.Call(100, 1.0), model, nc.Market(100, 0.05)).value, 3)
        10.451
    """

    function: Callable[[Floats], Number]
    anchor: Anchor = "inception"
    breaks: tuple[Number, ...] = ()
    vol_shift: Number = field(default=0.0, kw_only=True, repr=False)  # of √(w/u), for vega

    volatility = "vol_shift"
    runs_users_code = True

    def __post_init__(self) -> None:
        require(callable(self.function), "function is {!r}. Give a function of the span.", self.function)
        one_of("anchor", self.anchor, ANCHORS)
        settle(self, breaks=numbers("breaks", self.breaks, MAX_POINTS))

    def variance(self, span: Number) -> Number:
        spans, places = np.unique(np.append(span, 0.0), return_inverse=True)
        variances = sample("the variance function", self.function, span=spans)
        require(abs(variances[0]) < 1e-14, "the variance over a span of 0 is {:g}, not 0.", variances[0])
        falls = np.flatnonzero(np.diff(variances) < -1e-13 * (1 + np.abs(variances).max()))
        if len(falls):
            at = falls[0]
            raise InputError(
                f"the variance falls from {variances[at]:.9g} at span {spans[at]:.9g} to "
                f"{variances[at + 1]:.9g} at span {spans[at + 1]:.9g}. It must never fall."
            )
        variances = np.maximum.accumulate(np.maximum(variances, 0.0))[places[:-1]].reshape(np.shape(span))
        return shifted_variance(variances, span, self.vol_shift)

    def kinks(self) -> tuple[Number, ...]:
        return self.breaks


@dataclass(frozen=True, slots=True)
class VolatilityCurve(VarianceModel):
    """Implied volatilities `vols` quoted for the expiries `times`.

    Total variance is linear between the quotes, and the volatility is flat outside them.

    Args:
        times: Rising, in years from today.
        vols: A year, as decimals.
        vol_shift: Added to every quote.

    Example:
        >>> import nicolson as nc
        >>> model = nc.VolatilityCurve(times=[0.25, 1], vols=[0.3, 0.2])
        >>> round(nc.price(nc.Call(100, 1.0), model, nc.Market(100, 0.05)).value, 3)
        10.451
    """

    times: tuple[float, ...]
    vols: tuple[float, ...]
    vol_shift: float = field(default=0.0, kw_only=True, repr=False)  # of every quote, for vega

    volatility = "vol_shift"
    settings = ("times",)
    lists_all_kinks = True
    is_piecewise_linear = True

    @compares_fields
    def __post_init__(self) -> None:
        times = numbers("times", self.times, MAX_POINTS)
        vols = tuple(volatility(vol, VOL_LIMIT) for vol in numbers("vols", self.vols, MAX_POINTS))
        require(0 < len(times) == len(vols), "times has {} entries and vols {}.", len(times), len(vols))
        require_paired("times", self.times, "vols", self.vols)
        settle(self, times=times, vols=vols)
        for (before, low), (after, high) in pairwise([(0.0, 0.0), *zip(times, vols, strict=True)]):
            require(after > before, "times has {:g} after {:g}. They must rise from above 0.", after, before)
            require(
                high**2 * after >= low**2 * before * (1 - 1e-13),
                "vols has {:g} at {:g} after {:g} at {:g}, so the total variance falls. Check the quotes.",
                *(high, after, low, before),
            )

    def variance(self, span: Number) -> Number:
        times, totals, rates = self._pieces()
        return np.interp(span, times, totals) + rates[-1] * np.maximum(span - times[-1], 0.0)

    def variance_rate(self, span: Number) -> Number:
        times, _, rates = self._pieces()
        return rates[np.searchsorted(times[1:], span)]

    def kinks(self) -> tuple[Number, ...]:
        return self.times

    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        times, squares = np.array((0.0, *self.times)), (np.array((0.0, *self.vols)) + self.vol_shift) ** 2
        totals = np.maximum.accumulate(squares * times)
        return times, totals, np.append(np.diff(totals) / np.diff(times), squares[-1])
