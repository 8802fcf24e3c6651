"""The two-factor model behind OU noise. `paths` has its equation, and `hints` its meshes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from grids.support.columns import Number
from grids.support.errors import not_negative, number, one_of, require, settle
from pde.equation import Dynamics, Factor, Knots
from pde.market import Rates
from pde.models.model import Model
from pde.models.ou_velocity.hints import VelocityHints
from pde.models.ou_velocity.paths import VelocityCoefficients, VelocityPaths
from pde.models.variance import VOL_LIMIT, volatility

DRIFTS = ("martingale", "published")


@dataclass(frozen=True, slots=True)
class OUVelocity(Model):
    """The two-factor model d ln S = (μ + V) dt, dV = −V/τ dt + (σ/τ) dW.

    Args:
        vol: σ, the long-run volatility a year, as a decimal.
        tau: τ, in years, above zero.
        velocity: V today, a year. Without it the price is averaged over V's stationary law.
        drift: "martingale" (μ = r − q − κ′(t)/2), "published" (μ = r − q) or a constant μ.
        vol_limit: A larger `vol` is refused, as most likely a percentage.

    Example:
        >>> import nicolson as nc
        >>> model = nc.OUVelocity(vol=0.2, tau=0.1, velocity=0.3)
        >>> round(nc.price(nc.Call(100, 1.0), model, nc.Market(100, 0.05)).value, 2)
        11.84
    """

    vol: Number
    tau: Number
    velocity: Number | None = None
    drift: Literal["martingale", "published"] | Number = "martingale"
    vol_limit: Number = field(default=VOL_LIMIT, kw_only=True, repr=False, compare=False)

    time_scales = ("tau",)
    factor = "velocity"
    takes_columns = True

    def __post_init__(self) -> None:
        tau = not_negative("tau", self.tau)
        require(tau > 0, "tau is 0, which leaves no second factor. Use the Black-Scholes model.")
        settle(self, vol=volatility(self.vol, self.vol_limit), tau=tau)
        if self.velocity is not None:
            settle(self, velocity=number("velocity", self.velocity))
        if isinstance(self.drift, str):
            one_of("drift", self.drift, DRIFTS)
        else:
            settle(self, drift=number("drift", self.drift))

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        if isinstance(self.drift, str):
            fall = self.vol**2 / 2 if self.drift == "martingale" else 0.0
            coefficients = VelocityCoefficients(self.vol, self.tau, 0.0, fall)
        else:
            coefficients = VelocityCoefficients(self.vol, self.tau, self.drift, 0.0)
        if self.velocity is None:
            factor = Factor("velocity", 0.0, deviation=self.vol / np.sqrt(2 * self.tau))
        else:
            factor = Factor("velocity", self.velocity)
        dynamics = Dynamics(
            market,
            expiry,
            coefficients=coefficients,
            factor=factor,
            paths=VelocityPaths.of,
            hints=VelocityHints,
            knots=Knots(),
            is_martingale=False,
            earns_carry=isinstance(self.drift, str),
        )
        VelocityPaths.of(dynamics).require_finite_path()
        return dynamics
