"""A volatility that depends on the spot and on time.

dS/S = (r − q) dt + σ(S, t) dW      (Dupire, Risk 7, 1994)
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from grids.sampling import ignores, refuse_points, sample_in_time
from grids.support.columns import Floats, Number
from grids.support.errors import numbers, require, settle
from pde.equation import Coefficients, Dynamics, Knots
from pde.market import Rates
from pde.models.model import Model
from pde.models.total_variance import MAX_POINTS
from pde.models.volatility_table import VolatilityTable

NEAR_AND_FAR = np.exp(0.1 * np.sinh(np.linspace(-4, 4, 41)))


@dataclass(frozen=True, slots=True)
class LocalVolatility(Model):
    """A volatility that depends on the spot and on time.

    Args:
        function: σ(spot, t) a year, as a decimal. It is called with an array of spots and one time, in years
            from today.
        breaks: Times of sudden changes. Those that last six hours, or that the function compares t with,
            are found without this.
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

    @property
    def local_table(self) -> VolatilityTable | None:
        return self.function if isinstance(self.function, VolatilityTable) else None

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        knots = self.function.knots if isinstance(self.function, VolatilityTable) else None
        with np.errstate(all="ignore"):
            is_steady = knots is None and ignores(self.function, (spots_around(market), 0.0), 1)
        return local_dynamics(market, expiry, self.table, self.breaks, knots, is_steady)

    def table(self, spots: Floats, times: Floats) -> Floats:
        """The volatilities on [time, spot]."""
        if isinstance(self.function, VolatilityTable):
            return self.function.at(spots, times, self.vol_shift)
        name = "the local volatility"
        vols = sample_in_time(name, self.function, times, spot=spots)
        if vols.min() < 0:
            refuse_points(name, vols, vols < 0, "It must not be negative.", spot=spots, t=times[:, None])
        return vols + self.vol_shift


def spots_around(market: Rates) -> Floats:
    """Where to ask a function whether it reads the time, as it may do at some spots only."""
    return np.asarray(np.max(getattr(market, "spot", 1.0)) * NEAR_AND_FAR)


def local_dynamics(
    market: Rates,
    expiry: Number,
    volatilities: Callable[[Floats, Floats], Floats],
    breaks: tuple[Number, ...],
    knots: Knots | None,
    is_steady: bool = False,
) -> Dynamics:
    """`volatilities(spots, times)` gives σ on [time, spot]."""

    def coefficients(times: Floats, spots: Floats) -> Coefficients:
        return Coefficients(diffusion=(volatilities(spots, times) ** 2 / 2,), convection=(0.0,))

    return Dynamics(
        market,
        expiry,
        coefficients=coefficients,
        breaks=breaks,
        knots=knots,
        is_steady=is_steady,
        scales_with_spot=False,
    )
