"""A dividend: the spot drops by a share δ of itself or by the cash D, to no less than zero.

    V(t⁻, S) = V(t⁺, max((1 − δ)·S − D, 0))

This is the model of Haug, Haug and Lewis (Wilmott Magazine, 2003), with their "liquidator" policy.
"""

from dataclasses import dataclass

from boundary.piecewise import Line, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.support.columns import Number


@dataclass(frozen=True, slots=True)
class Dividend(StepCondition):
    times: tuple[Number]
    cash: Number = 0.0
    share: Number = 0.0

    order = Order.DIVIDEND
    may_split_exercise = False

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        return value.composed(self.spot_jump())

    def spot_jump(self) -> Line:
        return Line(-self.cash, 1 - self.share)
