"""One-factor models that are given by w(u), the variance of the log return over a span u.

w fixes only ∫v in the generalized Black-Scholes equation (`pde.equation`), so a model also has an anchor:

    v(t) = w′(T − t)      "expiry": on every later day the option is worth the papers' formula
    v(t) = w′(t)          "inception": the spot has the model's variance at every date
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from grids.support.answers import remember
from grids.support.columns import Number
from grids.support.errors import not_negative, one_of, require
from pde.equation import Dynamics, variance_left
from pde.market import Rates
from pde.models.model import Model

Anchor: TypeAlias = Literal["expiry", "inception"]
ANCHORS = ("expiry", "inception")
VOL_LIMIT = 10.0
REMEMBERED_SPANS = 1025  # w adds up, so a brief change shows at every later span
LONGEST_REMEMBERED = 100.0  # years


class VarianceModel(Model):
    """A model in which the log return over a span `u` is normal with variance w(u).

    A subclass gives `variance`, for arrays of spans in years. The rest only saves work. If `volatility`
    names none of its parameters, vega is that of a parallel shift in the implied volatility √(w(u)/u).

    Attributes:
        anchor: "inception" (the default) or "expiry": from which end of the life the variance builds up.
        lists_all_kinks: True if `kinks` is complete, so that w need not be searched for jumps and ramps.
        is_piecewise_linear: True if w′ is constant between the kinks.

    Example:
        >>> import nicolson as nc
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Fractional(nc.VarianceModel):
        ...     sigma: float
        ...     hurst: float
        ...     volatility = "sigma"
        ...     def variance(self, span):
        ...         return self.sigma**2 * span ** (2 * self.hurst)
        >>> result = nc.price(nc.Call(100, 2.0), Fractional(0.2, 0.6), nc.Market(100, 0.05))
        >>> round(result.value, 3), round(result.sensitivity("hurst"), 1)
        (16.846, 7.5)
    """

    __slots__ = ()
    anchor: Anchor = "inception"
    lists_all_kinks = False
    is_piecewise_linear = False

    @abstractmethod
    def variance(self, span: Number) -> Number:
        """w(u)."""

    def variance_rate(self, span: Number) -> Number:
        """w′(u), from the left at a kink."""
        step = 1e-5 * np.maximum(span, 1e-5)
        end = np.maximum(span, 2 * step)
        now, before, earlier = (self.variance(end - back * step) for back in range(3))
        return (3 * now - 4 * before + earlier) / (2 * step)

    def peak_rate(self) -> Number | None:
        """A ceiling on w′, if one is known. It lets an American's mesh end sooner."""
        return None

    def kinks(self) -> tuple[Number, ...]:
        """The spans at which w′ changes abruptly, which the time mesh must contain."""
        return ()

    def sudden_rises(self) -> tuple[float, ...]:
        """The spans at which w jumps. The search finds them."""
        return ()

    def variance_left(self, time_left: Number, expiry: Number) -> Number:
        """The variance that is still to come, `time_left` years before expiry."""
        return variance_left(self, time_left, expiry)

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        one_of("anchor", self.anchor, ANCHORS)
        if self.runs_users_code:
            remember("the model's variance", partial(self._variances_until, expiry))
        return Dynamics(market, expiry, self)

    def _variances_until(self, expiry: Number) -> Number:
        spans = np.linspace(0, min(np.max(expiry, initial=0), LONGEST_REMEMBERED), REMEMBERED_SPANS)
        if self.takes_columns:
            return self.variance(spans[:, None])
        return self.variance(spans)

    def bumped(self, name: str, step: Number) -> Model:
        if name == self.volatility and not hasattr(self, name):
            return _Shifted(self, step, self.anchor)
        return super().bumped(name, step)


def shifted_variance(variance: Number, span: Number, shift: Number) -> Number:
    """The variance over a span once its implied volatility, √(variance/span), has risen by `shift`."""
    return variance + shift * (2 * np.sqrt(variance * span) + shift * span)


@dataclass(frozen=True, slots=True)
class _Shifted(VarianceModel):
    model: VarianceModel
    shift: Number
    anchor: Anchor

    def variance(self, span: Number) -> Number:
        return shifted_variance(self.model.variance(span), span, self.shift)

    def kinks(self) -> tuple[Number, ...]:
        return self.model.kinks()


def volatility(value: Any, limit: Number) -> Number:
    """A checked volatility. The limit catches a percentage that was typed as a whole number."""
    vol = not_negative("vol", value)
    require(
        vol <= limit,
        "vol is {0:g}, which means {1:g}% a year. For {0:g}%, write {2:g} or, in a book, {0:g}%.",
        vol,
        100 * vol,
        vol / 100,
    )
    return vol
