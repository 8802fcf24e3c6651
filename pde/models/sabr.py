"""The SABR model, in which a spot of constant elasticity has a lognormal volatility.

    dS = (r − q)·S dt + y·S^β dW₁,      dy = ν·y dW₂,      d⟨W₁, W₂⟩ = ρ dt

(Hagan, Kumar, Lesniewski and Woodward, Managing smile risk, Wilmott Magazine, 2002). Below β = 1 the spot can
reach zero, and stays there.
"""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats, Number
from grids.support.errors import not_negative, number, positive, require, settle
from pde.models.diffusion import Diffusion2D


@dataclass(frozen=True, slots=True)
class SABR(Diffusion2D):
    """Stochastic alpha, beta, rho. Vega is the derivative in `vol`.

    Args:
        vol: y today. The spot's volatility is vol·spot^(beta − 1), so at a spot of 100 and a beta of 0.5, a
            volatility of 20% is a vol of 2.
        beta: β, from 0 (normal) to 1 (lognormal).
        vol_of_vol: ν, a year, as a decimal.
        correlation: Between the spot's noise and the volatility's, from −1 to 1.

    Example:
        >>> import nicolson as nc
        >>> model = nc.SABR(vol=2.0, beta=0.5, vol_of_vol=0.4, correlation=-0.3)
        >>> round(nc.price(nc.Call(100, 1.0), model, nc.Market(100, 0.0)).value, 2)
        8.03
    """

    vol: Number
    beta: Number
    vol_of_vol: Number
    correlation: Number

    factor = "vol"
    factor_range = (0.0, np.inf)

    def __post_init__(self) -> None:
        settle(
            self,
            vol=positive("vol", self.vol),
            beta=number("beta", self.beta),
            vol_of_vol=not_negative("vol_of_vol", self.vol_of_vol),
            correlation=number("correlation", self.correlation),
        )
        require((self.beta >= 0) & (self.beta <= 1), "beta is {:g}. It must be from 0 to 1.", self.beta)
        Diffusion2D.__post_init__(self)

    def spot_vol(self, spot: Floats, y: Floats, t: float) -> Floats:
        return y if self.beta == 1 else y * spot ** (self.beta - 1)

    def factor_vol(self, spot: Floats, y: Floats, t: float) -> Floats:
        return self.vol_of_vol * y
