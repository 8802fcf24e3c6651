"""Returns that are driven by Ornstein-Uhlenbeck noise with the correlation time τ:

    w(u) = κ(u) = σ²·[u − τ·(1 − e^(−u/τ))]

(Masoliver and Perelló, Option pricing and perfect hedging on correlated stocks).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from grids.support.columns import Number
from grids.support.errors import not_negative, one_of, positive, require_same_labels, settle
from grids.support.labels import labelled
from pde.models.correlation import TRADING_DAY, tau_from_correlation
from pde.models.price_limit import tau_from_price_limit
from pde.models.variance import ANCHORS, VOL_LIMIT, Anchor, VarianceModel, volatility

TINY = 1e-290  # added to τ, so that τ = 0 gives Black-Scholes without a special case


@dataclass(frozen=True, slots=True)
class OUNoise(VarianceModel):
    """Returns that are driven by Ornstein-Uhlenbeck noise.

    Args:
        vol: The long-run volatility a year, as a decimal.
        tau: The years over which the noise forgets its past. 0 is Black-Scholes, and `math.inf` is riskless.
        anchor: "expiry" or "inception": from which end of the life the variance builds up.
        vol_limit: A larger `vol` is refused, as most likely a percentage.

    Example:
        >>> import nicolson as nc
        >>> model = nc.OUNoise(vol=0.2, tau=0.1)
        >>> round(nc.price(nc.Put(100, 1.0, nc.American()), model, nc.Market(100, 0.05)).value, 3)
        5.824
    """

    vol: Number
    tau: Number
    anchor: Anchor = "expiry"
    vol_limit: Number = field(default=VOL_LIMIT, kw_only=True, repr=False, compare=False)

    time_scales = ("tau",)
    takes_columns = True
    lists_all_kinks = True

    def __post_init__(self) -> None:
        one_of("anchor", self.anchor, ANCHORS)
        tau = not_negative("tau", self.tau, infinite=True)
        settle(self, vol=volatility(self.vol, self.vol_limit), tau=tau)

    @classmethod
    def from_correlation(
        cls, vol: Number, daily_correlation: Number, anchor: Anchor = "expiry", day: float = TRADING_DAY
    ) -> OUNoise:
        """The model whose returns over consecutive days of `day` years have this correlation."""
        axes = require_same_labels([("daily_correlation", daily_correlation), ("day", day)])
        return cls(vol, labelled(tau_from_correlation(daily_correlation, day), axes), anchor)

    @classmethod
    def from_price_limit(
        cls, vol: Number, price_limit: Number, anchor: Anchor = "expiry", day: float = TRADING_DAY
    ) -> OUNoise:
        """The model of a price that may move by at most `price_limit` a day, and carries the rest over."""
        axes = require_same_labels([("vol", vol), ("price_limit", price_limit), ("day", day)])
        tau = tau_from_price_limit(volatility(vol, VOL_LIMIT), price_limit, day)
        return cls(vol, labelled(tau, axes), anchor)

    @classmethod
    def from_friction(cls, friction: Number, velocity_variance: Number, anchor: Anchor = "expiry") -> OUNoise:
        """The OU position process: τ = 1/b and σ² = 2σ_v²/b."""
        axes = require_same_labels([("friction", friction), ("velocity_variance", velocity_variance)])
        tau = 1 / positive("friction", friction)
        vol = (2 * not_negative("velocity_variance", velocity_variance) * tau) ** 0.5
        return cls(labelled(vol, axes), tau, anchor)

    def variance(self, span: Number) -> Number:
        """κ(u) = σ²[u − τ(1 − e^(−u/τ))]."""
        x = span / (self.tau + TINY)
        # The formula cancels for small x, where its series does not.
        small, large = np.minimum(x, 1e-3), np.maximum(x, 1e-3)
        series = small * (1 / 2 - small * (1 / 6 - small * (1 / 24 - small / 120)))
        return self.vol**2 * span * np.where(x < 1e-3, series, 1 + np.expm1(-large) / large)

    def variance_rate(self, span: Number) -> Number:
        return -(self.vol**2) * np.expm1(-span / (self.tau + TINY))

    def peak_rate(self) -> Number:
        return self.vol**2

    def kinks(self) -> tuple[Number, ...]:
        # Steps concentrate towards expiry anyway. Towards today they need this to see the noise build up.
        return (5 * self.tau,) if self.anchor == "inception" else ()
