"""A volatility that depends on the spot and on time.

dS/S = (r − q) dt + σ(S, t) dW      (Dupire, Risk 7, 1994)
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from grids.sampling import refuse_points, sample_in_time
from grids.support.columns import Floats, Number
from grids.support.errors import numbers, require, settle
from pde.equation import Coefficients, Dynamics, Knots
from pde.market import Rates
from pde.models.model import Model
from pde.models.total_variance import MAX_POINTS
from pde.models.volatility_table import VolatilityTable

AS_GOOD_AS_INFINITE = 1e12  # the spot leaves such a place at once, and more would overflow the sweep


@dataclass(frozen=True, slots=True)
class LocalVolatility(Model):
    """A volatility that depends on the spot and on time.

    Args:
        function: σ(spot, t) a year, as a decimal. It is called with an array of spots and one time, in years
            from today.
        breaks: Times of sudden changes. Those that last a day or more are found without this.
        vol_shift: Added to every volatility.

    Example:
        >>> import nicolson as nc
        >>> model = nc.LocalVolatility(lambda spot, t: 2.0 / spot**0.5)
        >>> round(nc.price(nc.Call(100, 1.0), model, nc.Market(100, 0.05)).value, 2)
        10.45
    """

    function: Callable[[Floats, float], Number]
    breaks: tuple[Number, ...] = ()
    vol_shift: float = field(default=0.0, kw_only=True, repr=False)  # for vega

    volatility = "vol_shift"

    def __post_init__(self) -> None:
        require(callable(self.function), "function is {!r}. Give a function of (spot, t).", self.function)
        settle(self, breaks=numbers("breaks", self.breaks, MAX_POINTS))

    @classmethod
    def from_table(cls, times: ArrayLike, spots: ArrayLike, vols: ArrayLike) -> LocalVolatility:
        """A local volatility that is linear between the entries of a table, and flat beyond its edges.

        Args:
            times: Rising, in years from today.
            spots: Rising.
            vols: Local volatilities a year, as decimals, on [time, spot]. These are not implied ones.

        Example:
            >>> model = LocalVolatility.from_table([0, 1], [80, 120], [[0.3, 0.2], [0.25, 0.15]])
            >>> model.function(np.array([100.0]), 0.5)
            array([0.225])
        """
        return cls(VolatilityTable(times, spots, vols))

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        knots = self.function.knots if isinstance(self.function, VolatilityTable) else None
        return local_dynamics(market, expiry, self.table, self.breaks, knots)

    def table(self, spots: Floats, times: Floats) -> Floats:
        """The volatilities on [time, spot]."""
        if isinstance(self.function, VolatilityTable):
            return self.function.at(spots, times, self.vol_shift)
        name = "the local volatility"
        vols = sample_in_time(name, self.function, times, spot=spots)
        if vols.min() < 0:
            refuse_points(name, vols, vols < 0, "It must not be negative.", spot=spots, t=times[:, None])
        return np.minimum(vols + self.vol_shift, AS_GOOD_AS_INFINITE)


def local_dynamics(
    market: Rates,
    expiry: Number,
    volatilities: Callable[[Floats, Floats], Floats],
    breaks: tuple[Number, ...],
    knots: Knots | None,
) -> Dynamics:
    """`volatilities(spots, times)` gives σ on [time, spot]."""

    def coefficients(times: Floats, spots: Floats) -> Coefficients:
        return Coefficients(diffusion=(volatilities(spots, times) ** 2 / 2,), convection=(0.0,))

    return Dynamics(
        market, expiry, coefficients=coefficients, breaks=breaks, knots=knots, scales_with_spot=False
    )
