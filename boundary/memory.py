"""What an Asian or a lookback remembers of the spot: a state X, which moves on each fixing.

    X ← X + a·(S − X)            the arithmetic mean so far, in which this fixing has the share a
    X ← X·(S/X)^a                the geometric mean
    X ← max(X, S) or min(X, S)   an extreme

    V(t⁻, S, X) = V(t⁺, S, the new X)

A problem with a memory has the `Fixings` in every layer, and a `StatePayoff`. That only says what the
contract is. Before it is solved, a change of variables removes the state, or else the state gets a mesh.

On one date the order is dividend, barrier, fixing, exercise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from boundary.exercise import Exercise
from boundary.payoff import LinearPayoff, Maximum, Payoff, StrikePayoff
from boundary.piecewise import Line, Piece, Piecewise
from boundary.step import DateContext, Order, StepCondition
from grids.support.columns import Flag, Number


@dataclass(frozen=True, slots=True)
class Fixings(StepCondition):
    """A state that is `start` before any fixing of today's. A continuous one has the expiry as its date."""

    times: tuple[Number, ...]
    start: Number
    period: Number | None  # if the spot is watched continuously, for how many years; it stays as time passes

    order = Order.RESET

    @property
    def is_continuous(self) -> bool:
        return self.period is not None

    @property
    def has_begun(self) -> Flag:
        """Whether `start` means anything. If not, nothing can be exercised before the first fixing."""
        return True

    def moved(self, number: int, spots: Any, states: Any) -> Any:
        """The states after the fixing at `times[number]`, from those before it."""
        raise NotImplementedError

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        return value


@dataclass(frozen=True, slots=True)
class Mean(Fixings):
    """`start` is the mean of the `past_share`. The fixings to come share the rest equally."""

    past_share: Number = 0.0
    is_geometric: bool = False

    @property
    def has_begun(self) -> Flag:
        return (self.past_share > 0) | self.is_continuous

    def share_fixed(self, count: Number) -> Number:
        """Of the whole average, once `count` of the fixings to come have been made."""
        return self.past_share + (1 - self.past_share) * count / len(self.times)

    def share_fixed_with(self, years_left: Number) -> Number:
        """The same for a continuous average, so long before expiry."""
        assert self.period is not None
        return 1 - (1 - self.past_share) * years_left / self.period

    def share_of(self, number: int) -> Number:
        """That of one fixing in the mean so far."""
        return 1 - self.share_fixed(number) / self.share_fixed(number + 1)

    def moved(self, number: int, spots: Any, states: Any) -> Any:
        return self.mixed(self.share_of(number), spots, states)

    def mixed(self, share: Number, spots: Any, states: Any) -> Any:
        """The mean in which the spots have this share, and the states the rest."""
        if self.is_geometric:
            return states ** (1 - share) * spots**share
        return (1 - share) * states + share * spots


@dataclass(frozen=True, slots=True)
class Extreme(Fixings):
    """The highest spot (`side` 1) or the lowest (−1)."""

    side: int

    def moved(self, number: int, spots: Any, states: Any) -> Any:
        return self.side * np.maximum(self.side * spots, self.side * states)


@dataclass(frozen=True, slots=True)
class StatePayoff:
    """A call (`sign` 1) or a put (−1) on the state, or with no `strike` one on the spot, struck at the state.

    A digital pays its `cash`, or with none what the option is on. As a `Payoff` it is `given` its `state`.
    """

    sign: int
    strike: Number | None
    state: Number
    is_digital: bool = False
    cash: Number | None = None

    def at(self, spots: Any, states: Any) -> Any:
        if self.strike is None:
            return self.struck_at(states).at_expiry().at(spots)
        return self.struck_at(self.strike).at_expiry().at(states) + 0 * spots

    def given(self, state: Number) -> Payoff:
        """The payoff as a function of the spot alone."""
        if self.strike is None:
            return self.struck_at(state)
        return LinearPayoff(Line(self.at(0.0, state)))

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return self.given(self.state).at_expiry(allow_undershoot)

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        return self.given(self.state).exercised(held, maximum)

    def obstacle(self) -> Piece:
        return self.given(self.state).obstacle()

    def struck_at(self, strike: Number) -> StrikePayoff:
        if not self.is_digital:
            return StrikePayoff.vanilla(self.sign, strike)
        paid = Line(0.0, 1.0) if self.cash is None else Line(self.cash)
        return StrikePayoff(self.sign, strike, paid, is_digital=True)


@dataclass(frozen=True, slots=True)
class ExerciseAfterFixing(Exercise):
    """Exercise on dates, on a state that includes that date's fixing."""

    order = Order.EVENT
