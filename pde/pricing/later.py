"""The same dynamics, seen from a moment later: each curve and function of time stays on its dates.

    r(t) becomes r(s + t),      w(u) becomes w(s + u) − w(s),      σ(S, t) becomes σ(S, s + t)

where s years have passed. A variance that is anchored at expiry, and Heston's, need no change.
"""

from dataclasses import dataclass
from typing import Any

from grids.support.columns import Floats, Number, amend
from pde.equation import Dynamics, LocalDynamics, LognormalDynamics
from pde.market import Curve, Rate
from pde.models import VarianceModel


def later(dynamics: Dynamics, years: Number) -> Dynamics:
    """`years` must pass none of the kinks."""
    rates = dynamics.rates
    rates = amend(
        rates, rate=_later_rate(rates.rate, years), dividend_yield=_later_rate(rates.dividend_yield, years)
    )
    changes: dict[str, Any] = {}
    match dynamics:
        case Dynamics(diffusion=diffusion):  # type: ignore[misc]  # jumps, which most users never import
            changes = {"diffusion": later(diffusion, years)}
        case LognormalDynamics() if dynamics.law.anchor == "inception":
            changes = {"law": _LaterVariance(dynamics, years), "found": (), "jumps": ()}
        case LocalDynamics():
            changes = {
                "volatilities": lambda spots, times: dynamics.volatilities(spots, times + years),
                "breaks": _sooner(dynamics.breaks, years),
            }
    return amend(dynamics, rates=rates, expiry=dynamics.expiry - years, **changes)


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
    today: LognormalDynamics
    years: Number

    lists_all_kinks = True

    def variance(self, span: Number) -> Number:
        return self.today.variance(self.years + span) - self.today.variance(self.years)

    def kinks(self) -> tuple[Number, ...]:
        return _sooner((*self.today.law.kinks(), *self.today.found), self.years)
