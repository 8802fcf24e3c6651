"""An equation's obstacle g and its ceiling h, which may change with time:  g(x, t) ≤ u ≤ h(x, t).

Between dates the engines keep u within them inside each time step. On a date they are a step condition.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from boundary.payoff import Payoff, Terminal
from boundary.piecewise import Piecewise
from boundary.step import DateContext, Order, Sampler, StepCondition
from grids.fields import Field
from grids.sampling import refuse_points
from grids.support.columns import Floats

OBSTACLE = 1  # the direction in which each pushes u
CEILING = -1
ABSENT = 1e100  # stands for an infinite bound, which is none
CROSSING = 1e-7  # of the largest value: a bound that moves the values by less on a date leaves no kink


class Bound(NamedTuple):
    side: int
    height: Field
    is_dated: bool = False  # it was seen to be absent between dates, as a Bermudan's is

    def tightest(self, times: Floats, *coordinates: Floats) -> Floats:
        return np.asarray(self.side * (self.side * self.height(times, *coordinates)).max(axis=0))


def require_room(obstacle: Floats, ceiling: Floats, **points: Any) -> None:
    if (crossed := obstacle > ceiling + 1e-12 * np.abs(ceiling)).any():
        fix = f"That is below the obstacle, {obstacle[crossed][0]:g}, so no u lies between them."
        refuse_points("ceiling", ceiling, crossed, fix, **points)


@dataclass(frozen=True, slots=True)
class Restart(StepCondition):
    """A date on which an equation's functions may jump, so that the steps restart and the bounds act anew.

    `bounds` holds the side of each, and its height on the date as a payoff.
    """

    times: tuple[float]
    bounds: tuple[tuple[int, Payoff], ...]

    order = Order.EXERCISE

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        for side, payoff in self.bounds:
            held = value.at(at.mesh.spots)
            # A value that already lies on its bound has no kink to smooth.
            if (side * (payoff.obstacle().at(at.mesh.spots) - held)).max() > CROSSING * np.abs(held).max():
                # Unlike an option's payoff, terminal values may lie beyond the bound.
                value = value.map(lambda piece: piece.piece if isinstance(piece, Terminal) else piece)
                value = payoff.exercised(value, partial(_tighter, side, at.mesh))
        return value


def _tighter(side: int, mesh: Sampler, held: Floats, height: Floats) -> Floats:
    held = side * held
    gain = side * height - held
    # A bound that is all but absent beside one that binds is a jump, which must not be smoothed.
    gain = np.maximum(gain, -np.abs(held).max() - abs(gain.max()))
    return np.asarray(side * mesh.maximum(held, held + gain))
