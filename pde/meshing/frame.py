"""The coordinates (y, u) of a mesh in the spot S and a factor, and the equation in them.

    y = ln(S/centre(t)) + shear·(u − pivot),        u = factor − shift(t)

A centre that follows the spot's mean path takes that drift out of the equation, and a shift does the same for
the factor. A shear trades a fast transport in the spot for a diffusion. The coefficients follow by the chain
rule, so no frame needs an operator of its own.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grids.support.columns import Floats, Number
from pde.equation import Coefficients, Dynamics


@dataclass(frozen=True)
class Frame:
    """The centre ends at `origin`. Until then it stands still, or `follows_drift`, which here is r − q.

    A model with another mean path, or with a shear, makes a subclass.
    """

    dynamics: Dynamics  # between any jumps
    origin: float
    follows_drift: bool = False

    @property
    def shear(self) -> float:
        return 0.0

    @property
    def pivot(self) -> float:
        return 0.0

    @property
    def is_steady(self) -> bool:
        """Whether the equation in this frame is the same at all times between two kinks."""
        return self.dynamics.is_steady and (self.dynamics.scales_with_spot or not self.follows_drift)

    def centre(self, time: Number) -> Number:
        if not self.follows_drift:
            return self.origin
        carry = self.dynamics.rates.carry
        return self.origin * np.exp(carry(time) - carry(self.dynamics.expiry))

    def shift(self, time: float) -> float:
        return 0.0

    def rates_of_change(self, time: float) -> tuple[float, float]:
        """Of the logarithm of the centre, and of the shift."""
        return self._carry_rate(time) * self.follows_drift, 0.0

    def at_rest(self) -> Self:
        return replace(self, follows_drift=False)

    def place(self, spot: Number, time: Number) -> Number:
        """The y of a spot, at the pivot."""
        return np.log(spot / self.centre(time))

    def relative_spots(self, y: Floats, u: Floats) -> Floats:
        """[node, column or 1]: the spots over `centre`."""
        spots = np.exp(y)[:, None]
        return spots * np.exp(self.shear * (self.pivot - u)) if self.shear else spots

    def coefficients(self, y: Floats, u: Floats, time: float) -> Coefficients:
        """On [node, column], with e^y in the place of the spot. They include the market's r − q."""
        spots = self.centre(time) * self.relative_spots(y, u)
        given = self.dynamics.at(np.array([time]), spots, u[None] + self.shift(time))
        spot_diffusion, factor_diffusion, spot_drift, factor_drift, mixed, decay = (
            _at_one_time(each) for each in (*given.diffusion, *given.convection, given.mixed, given.decay)
        )
        growth_rate, shift_rate = self.rates_of_change(time)
        spot_drift = spot_drift + (self._carry_rate(time) * self.dynamics.earns_carry - growth_rate)
        factor_drift = factor_drift - shift_rate
        if shear := self.shear:
            sheared_diffusion = shear * mixed + shear**2 * factor_diffusion
            spot_diffusion = spot_diffusion + sheared_diffusion
            spot_drift = spot_drift + shear * factor_drift + sheared_diffusion
            mixed = mixed + 2 * shear * factor_diffusion
        return Coefficients((spot_diffusion, factor_diffusion), (spot_drift, factor_drift), mixed, decay)

    def _carry_rate(self, time: float) -> float:
        return float(self.dynamics.rates.carry_rates(np.array([time]))[0])


def _at_one_time(coefficient: Number) -> Floats:
    table: Floats = np.array(coefficient, ndmin=3, copy=None)[0]
    return table
