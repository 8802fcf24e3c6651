"""Early exercise: on dates it is a step condition, and between them an obstacle.

    V(t⁻, S) = max(V(t⁺, S), g(S))                  on an exercise date
    max(V_t + L V, g − V) = 0                        at any time

The second is the linear complementarity problem of an American option (Jaillet, Lamberton and Lapeyre,
Acta Applicandae Mathematicae 21, 1990). The engines solve it inside each time step.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from boundary.payoff import Payoff, StrikePayoff
from boundary.piecewise import Piece, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.regions import ExerciseRegion
from grids.support.columns import Number


class Obstacle(Protocol):
    """What the holder can take at any moment, and so a floor under the value."""

    @property
    def region(self) -> int:
        """The `ExerciseRegion` in a plain market. The engines decide whether that holds."""

    def reads(self) -> tuple[Number, ...]:
        """The spot, if any, at which it reads the layer below."""

    def floor(self, below: Number, discount: Number) -> Piece:
        """Given that reading, and today's worth of 1 at expiry. Each may be [time, row]."""


@dataclass(frozen=True, slots=True)
class Exercise(StepCondition):
    """The holder may take the payoff on each of the `times`."""

    payoff: Payoff
    times: tuple[Number, ...]

    order = Order.EXERCISE
    changes_payoff = False

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        return self.payoff.exercised(value, at.mesh.maximum)

    def curved_range(self) -> tuple[Number, Number]:
        """The exercise boundary may lie at any depth in the money."""
        if not isinstance(self.payoff, StrikePayoff):
            return 0.0, np.inf
        return (self.payoff.strike, np.inf) if self.payoff.sign > 0 else (0.0, self.payoff.strike)


@dataclass(frozen=True, slots=True)
class ContinuousExercise(Exercise):
    """An obstacle. It has no `times` of its own, but acts on every date on which anything else does."""

    @property
    def region(self) -> int:
        if isinstance(self.payoff, StrikePayoff):
            return self.payoff.sign
        return ExerciseRegion.ANYWHERE

    def floor(self, below: Number, discount: Number) -> Piece:
        return self.payoff.obstacle()
