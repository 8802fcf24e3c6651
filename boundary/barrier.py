"""Barriers. On and past the level B the holder gets a payment, or else the contract of the layer below.

    V(t⁻, S) = R(S) on and past B, else V(t⁺, S)       when the barrier is checked on the date t
    V(t, B)  = R(B)                                     while it is monitored continuously

The second is a Dirichlet condition on a node of the mesh. An American holder may exercise just before
the hit, so there R is at least the payoff. Zvan, Vetzal and Forsyth (Journal of Economic Dynamics and
Control 24, 2000) treat both kinds.
"""

from dataclasses import dataclass

import numpy as np

from boundary.piecewise import Line, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.support.columns import Floats, Ints, Number
from grids.support.compilation import compiled


@dataclass(frozen=True, slots=True)
class MonitoredBarrier(StepCondition):
    """A floor (`side` −1) or a ceiling (1) that is checked on each of the `times`.

    Past it the holder gets `pays`; if that is None, the layer below. `note` tells the user of a hit today.
    """

    side: int
    level: Number
    pays: Line | None
    times: tuple[Number, ...]
    note: str = ""

    order = Order.BARRIER

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        beyond = at.below if self.pays is None else Piecewise((self.pays,))
        return value.replaced(self.side, self.level, beyond)

    def breakpoints(self) -> tuple[Number, ...]:
        return (self.level,)

    def curved_range(self) -> tuple[Number, Number]:
        return self.level, self.level


@dataclass(frozen=True, slots=True)
class AbsorbingBarrier(MonitoredBarrier):
    """The same, monitored continuously between its two `times`; with none, for the whole life.

    It is also checked on every date from the first of these to the last, since a dividend can cross it.
    """


@dataclass(frozen=True, slots=True)
class ReflectingBarrier(AbsorbingBarrier):
    """A continuous lookback's extreme, which the spot drags along. It is live for the whole life.

    Beyond it the value is in proportion to the spot, so on it S·V_S = V. `pays` means nothing.
    """

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        in_proportion = Piecewise.line(0.0, value.at(self.level) / self.level)
        return value.replaced(self.side, self.level, in_proportion)


@compiled
def impose_barrier(
    side: int,
    node: Ints,
    pays: Floats,
    shape: Floats,
    obstacle: Floats,
    span: Ints,
    edges: Floats,
    first: int,
    last: int,
) -> None:
    """Make `node[row]` the low (`side` −1) or the high (1) edge, unless another barrier stands further in.

    From point `first` to `last` the edge is worth `pays[point, row]`, or the obstacle if that is more.
    """
    end = 1 if side > 0 else 0
    for row in range(len(node)):
        if side * (span[end, row] - node[row]) >= 0:
            span[end, row] = node[row]
            for point in range(first + 1, last + 1):
                exercised = obstacle[0, point, row] + obstacle[1, point, row] * shape[node[row], row]
                edges[end, point, row] = np.maximum(pays[point, row], exercised)
