"""The same dynamics, seen from a moment later: each curve and function of time stays on its dates.

    r(t) becomes r(s + t),      w(u) becomes w(s + u) − w(s),      a(S, t) becomes a(S, s + t)

where s years have passed, and a is any coefficient. A variance that is anchored at expiry needs no change.
"""

from dataclasses import dataclass
from typing import Any

from grids.support.columns import Floats, Number, amend
from pde.equation import Dynamics, VarianceFunction
from pde.market import Curve, Rate
from pde.models import VarianceModel


def later(dynamics: Dynamics, years: Number) -> Dynamics:
    """`years` must pass none of the kinks."""
    rates = dynamics.rates
    rates = amend(
        rates, rate=_later_rate(rates.rate, years), dividend_yield=_later_rate(rates.dividend_yield, years)
    )
    variance = dynamics.variance
    if variance is not None and variance.anchor == "inception":
        variance = _LaterVariance(variance, years)
    return amend(
        dynamics,
        rates=rates,
        expiry=dynamics.expiry - years,
        variance=variance,
        breaks=_sooner(dynamics.breaks, years),
        elapsed=dynamics.elapsed + years,
    )


def _sooner(times: tuple[Number, ...], years: Number) -> tuple[Any, ...]:
    return tuple(time - years for time in times)


def _later_rate(rate: Rate, years: Number) -> Rate:
    return _LaterCurve(_sooner(rate.times, years), (), rate, years) if isinstance(rate, Curve) else rate


@dataclass(frozen=True, slots=True)
class _LaterCurve(Curve):
    """No zero rates would do, since the last of them is also the forward rate beyond the curve's end."""

    curve: Curve
    years: Number

    def __post_init__(self) -> None:
        """The curve has been checked."""

    def accrued(self, time: Number) -> Number:
        return self.curve.accrued(self.years + time) - self.curve.accrued(self.years)

    def forward_rates(self, times: Floats) -> Floats:
        return self.curve.forward_rates(self.years + times)

    def __add__(self, shift: float) -> Curve:
        return amend(self, curve=self.curve + shift)


@dataclass(frozen=True, slots=True)
class _LaterVariance(VarianceModel):
    today: VarianceFunction
    years: Number

    lists_all_kinks = True

    def variance(self, span: Number) -> Number:
        return self.today.variance(self.years + span) - self.today.variance(self.years)

    def kinks(self) -> tuple[Number, ...]:
        return _sooner(self.today.kinks(), self.years)
