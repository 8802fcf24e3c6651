"""Heston's stochastic volatility. `paths` has its equation, and `hints` its meshes."""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Number, amend
from grids.support.errors import not_negative, number, require, settle
from pde.equation import Dynamics, Factor, Knots
from pde.market import Rates
from pde.models.heston.hints import HestonHints
from pde.models.heston.paths import HestonCoefficients, HestonPaths
from pde.models.model import Model


@dataclass(frozen=True, slots=True)
class Heston(Model):
    """The variance v follows dv = κ(θ − v) dt + ξ√v dW. Vega is the derivative in √v0.

    Args:
        v0: The variance today, a year: 0.04 for a volatility of 20%.
        kappa: κ, the rate of mean reversion, a year.
        theta_v: θ, the long-run variance.
        vol_of_vol: ξ. It may be 0, and it may break Feller's condition 2κθ ≥ ξ².
        correlation: Between the spot's noise and the variance's, from −1 to 1.

    Example:
        >>> import nicolson as nc
        >>> model = nc.Heston(v0=0.04, kappa=1.5, theta_v=0.04, vol_of_vol=0.5, correlation=-0.7)
        >>> round(nc.closed_form(nc.Call(100, 1.0), model, nc.Market(100, 0.05)).value, 2)
        10.06
    """

    v0: Number
    kappa: Number
    theta_v: Number
    vol_of_vol: Number
    correlation: Number

    factor = "v0"
    takes_columns = True

    def __post_init__(self) -> None:
        for name in ("v0", "kappa", "theta_v", "vol_of_vol"):
            settle(self, **{name: not_negative(name, getattr(self, name))})
        correlation = number("correlation", self.correlation)
        require(np.abs(correlation) <= 1, "correlation is {:g}. It must be from -1 to 1.", correlation)
        settle(self, correlation=correlation)

    @property
    def vol(self) -> Number:
        """√v0, the volatility today."""
        return np.sqrt(self.v0)

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        return Dynamics(
            market,
            expiry,
            coefficients=HestonCoefficients(self.kappa, self.theta_v, self.vol_of_vol, self.correlation),
            factor=Factor("variance", self.v0, range=(0.0, np.inf)),
            paths=HestonPaths.of,
            hints=HestonHints,
            knots=Knots(),
            is_steady=True,
        )

    def bumped(self, name: str, step: Number) -> Model:
        if name == self.volatility:
            return amend(self, v0=(self.vol + step) ** 2)
        return Model.bumped(self, name, step)
