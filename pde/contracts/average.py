"""The average of an Asian option."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from boundary.memory import Mean
from grids.support.columns import Number
from grids.support.errors import compares_fields, not_negative, one_of, positive, require, settle
from pde.contracts.dates import FixingDates

KINDS = ("arithmetic", "geometric")


@dataclass(frozen=True, slots=True)
class Average(FixingDates):
    """Pay on the mean of the spot until expiry, by default a continuous one; or use it as the strike.

    Early exercise pays on the mean so far, and so is not possible before the first fixing.

    Args:
        count: Take it on this many evenly spaced dates instead, the last at expiry.
        times: Or on these, in years from today.
        kind: "arithmetic" or "geometric".
        past_share: If the average has begun, the share of it that is fixed: 0.25 after 3 fixings of 12.
            `count` and `times` are then the fixings still to come.
        past_mean: The mean, of the same kind, of that share.

    Example:
        >>> import nicolson as nc
        >>> asian = nc.Call(100, 1.0, average=nc.Average(count=12))
        >>> round(nc.price(asian, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        6.156
    """

    _: KW_ONLY
    kind: str = "arithmetic"
    past_share: Number = 0.0
    past_mean: Number | None = None

    noun = "average"

    @compares_fields
    def __post_init__(self) -> None:
        self.check_dates("average_count")
        one_of("the average's kind", self.kind, KINDS)
        share = not_negative("past_share", self.past_share)
        require(share <= 1, "past_share is {:g}. It is at most 1: for 3 fixings of 12, write 0.25.", share)
        settle(self, past_share=share)
        if self.past_mean is None:
            require(share == 0, "past_share is {:g}, but past_mean is missing. Give the mean so far.", share)
            return
        settle(self, past_mean=positive("past_mean", self.past_mean))
        message = "past_mean is given, but past_share is 0. Give the share of the average that is fixed."
        # An array may run through a share of 0.
        require(not isinstance(share, float) or share > 0, message)

    def fixings(self, expiry: Number, spot: Number) -> Mean:
        times, period = self.schedule(expiry)
        start = spot if self.past_mean is None else self.past_mean
        return Mean(times, start, period, self.past_share, self.kind == "geometric")
