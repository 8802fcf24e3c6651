"""Moving the strike to the spot: on dates, or at times of the holder's choice.

The value scales with (S, K), so an option that is struck anew at S is worth (S/K)·V(t, K). Then

    V(t⁻, S) = (S/K)·V(t⁺, K)                             out of the money, on a reset date
    V(t, S)  ≥ (S/K)·U(t, K)                              with a reset right
    V(t, S)  ≥ (S/K)·U(t, K) ± (S − K)·e^(−r(T − t))      with a shout, which locks in the gain

where U has one right fewer (Dai, Kwok and Wu, Mathematical Finance 14, 2004).
"""

from dataclasses import dataclass

from boundary.piecewise import Line, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.support.columns import Number


@dataclass(frozen=True, slots=True)
class StrikeReset(StepCondition):
    """For a call (`sign` 1) or a put (−1)."""

    sign: int
    strike: Number
    times: tuple[Number, ...]

    order = Order.RESET
    changes_payoff = False
    may_split_exercise = False

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        struck_anew = Piecewise.line(0.0, value.at(self.strike) / self.strike)
        return value.replaced(-self.sign, self.strike, struck_anew)

    def curved_range(self) -> tuple[Number, Number]:
        return self.strike, self.strike

    def reads(self) -> tuple[Number, ...]:
        return (self.strike,)


@dataclass(frozen=True, slots=True)
class ResetRight:
    """An obstacle: the right to step down to the layer below, struck at the spot."""

    sign: int
    strike: Number
    is_shout: bool

    @property
    def region(self) -> int:
        """A shout is used in the money, and a reset out of it."""
        return self.sign if self.is_shout else -self.sign

    def reads(self) -> tuple[Number, ...]:
        return (self.strike,)

    def floor(self, below: Number, discount: Number) -> Line:
        if not self.is_shout:
            return Line(0.0, below / self.strike)
        return Line(-self.sign * self.strike * discount, self.sign * discount + below / self.strike)
