"""The highest or the lowest spot, on which a lookback option pays."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from boundary.memory import Extreme
from grids.support.columns import Number
from grids.support.errors import positive, settle
from pde.contracts.dates import FixingDates


@dataclass(frozen=True, slots=True)
class Lookback(FixingDates):
    """Pay on the spot's extreme until expiry, which by default is watched continuously.

    With the strike "floating", a call pays S − min and a put max − S. With a strike K, a call pays max − K
    and a put K − min. None pays less than nothing.

    Args:
        count: Watch it on this many evenly spaced dates instead, the last at expiry.
        times: Or on these, in years from today.
        so_far: The extreme until today; by default the spot. Delta holds it fixed.

    Example:
        >>> import nicolson as nc
        >>> nc.Put("floating", 0.5, lookback=nc.Lookback(so_far=110, count=20)).lookback.so_far
        110.0
    """

    _: KW_ONLY
    so_far: Number | None = None

    noun = "lookback"

    def __post_init__(self) -> None:
        self.check_dates("the lookback's count")
        if self.so_far is not None:
            settle(self, so_far=positive("so_far", self.so_far))

    def fixings(self, expiry: Number, spot: Number, side: int) -> Extreme:
        times, period = self.schedule(expiry)
        return Extreme(times, spot if self.so_far is None else self.so_far, period, side)
