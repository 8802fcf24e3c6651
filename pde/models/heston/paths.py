"""Heston's equation, in which the spot's variance v is itself random.

    dS/S = (r − q) dt + √v dW₁,      dv = κ(θ − v) dt + ξ√v dW₂,      d⟨W₁, W₂⟩ = ρ dt

    V_t + ½·v·S²·V_SS + ρξ·v·S·V_Sv + ½ξ²·v·V_vv + (r − q)·S·V_S + κ(θ − v)·V_v − r·V = 0

(Heston, Review of Financial Studies 6, 1993). Where Feller's condition 2κθ ≥ ξ² is broken the variance
reaches zero. It needs no boundary condition there: the equation itself holds at v = 0.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grids.support.columns import Flag, Floats, Number
from pde.equation import Coefficients, Dynamics
from pde.market import Rates

THIN_TAIL = 0.01  # of the mean variance: with a shorter tail than this, the log spot is as good as normal


@dataclass(frozen=True, slots=True)
class HestonCoefficients:
    """Each number is a column for a book, and a float by the time that an engine plans its row."""

    kappa: Number
    theta_v: Number
    vol_of_vol: Number
    correlation: Number

    takes_columns = True

    def __call__(self, times: Floats, spots: Floats, v: Floats) -> Coefficients:
        return Coefficients(
            diffusion=(v / 2, self.vol_of_vol**2 * v / 2),
            convection=(0.0, self.kappa * (self.theta_v - v)),
            mixed=self.correlation * self.vol_of_vol * v,
        )


class HestonPaths(NamedTuple):
    """The moments of the variance, which are `Paths`."""

    rates: Rates
    life: Any
    v0: Any
    kappa: Any
    theta_v: Any
    vol_of_vol: Any
    correlation: Any

    @classmethod
    def of(cls, dynamics: Dynamics) -> "HestonPaths":
        given, factor = dynamics.coefficients, dynamics.factor
        assert isinstance(given, HestonCoefficients) and factor is not None
        parameters = given.kappa, given.theta_v, given.vol_of_vol, given.correlation
        return cls(dynamics.rates, dynamics.expiry, factor.today, *parameters)

    def memory(self, span: Number) -> Any:
        """(1 − e^(−κ·span))/κ: how much a unit of extra variance today adds to ∫v within `span`."""
        decay = np.maximum(self.kappa * span, 1e-100)
        return span * -np.expm1(-decay) / decay

    def mean_variance(self, time: Number) -> Any:
        """E[v] at `time`."""
        return self.theta_v + (self.v0 - self.theta_v) * np.exp(-self.kappa * time)

    def total_variance(self, span: Number) -> Any:
        """E[∫v] over the first `span` years."""
        memory = self.memory(span)
        return self.v0 * memory + self.theta_v * np.maximum(span - memory, 0.0)

    def tail_variance(self, span: Number) -> Any:
        """The scale of the exponential tail of v at the end of `span`."""
        return self.vol_of_vol**2 * self.memory(span) / 2

    def deviation(self) -> Any:
        return np.sqrt(self.total_variance(self.life))

    def has_fat_tails(self) -> Flag:
        return self.tail_variance(self.life) * self.life > THIN_TAIL * self.total_variance(self.life)

    def noiseless_growth(self, time: Number) -> Number:
        return self.rates.carry(time)

    def turning_times(self) -> tuple[float, ...]:
        return ()
