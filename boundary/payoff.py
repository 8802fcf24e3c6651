"""Payoffs: the value at expiry, and what early exercise makes of a value.

V(T, S) = g(S),      and on exercise V ← max(V, g).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from boundary.piecewise import TOUCHING, ZERO, Larger, Line, Piece, Piecewise
from grids.smoothing import larger
from grids.support.columns import Floats, Number

NEAR = 1e-4  # how far from a break, relatively, the pieces on each side are sampled
BESIDE = 1e-11  # a spot this near a break, relatively, may belong to either side
APART = 1e-9  # two breaks that are closer, relatively, are one
SMALLEST_SPOT = 1e-12  # a user's payoff is never asked for less, though dividends can leave nothing

Maximum = Callable[[Any, Any], Any]


class Payoff(Protocol):
    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        """The fourth-order smoothing undershoots the payoff, and an exercise constraint would clip it."""

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        """The better of holding on and taking the payoff."""

    def obstacle(self) -> Piece:
        """What a holder who may exercise at any moment can always get."""


@dataclass(frozen=True, slots=True)
class Terminal:
    """A piece of the payoff at expiry, which exercise cannot improve."""

    piece: Piece

    def at(self, spots: Any) -> Any:
        return self.piece.at(spots)


def _at_least(taken: Piece, maximum: Maximum, held: Piece) -> Piece:
    return held if isinstance(held, Terminal) else Larger(held, taken, maximum)


@dataclass(frozen=True, slots=True)
class LinearPayoff:
    """A straight line, paid wherever the spot is."""

    line: Line

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return Piecewise((self.line,))

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        return held.map(partial(_at_least, self.line, maximum))

    def obstacle(self) -> Piece:
        return self.line


@dataclass(frozen=True, slots=True)
class StrikePayoff:
    """A line that is paid on and above the strike (`sign` 1), or on and below it (−1).

    A vanilla's line is zero at the strike, and a digital's is not.
    """

    sign: int
    strike: Number
    line: Line
    is_digital: bool = False

    @classmethod
    def vanilla(cls, sign: int, strike: Number) -> "StrikePayoff":
        return cls(sign, strike, Line(-sign * strike, float(sign)))

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        if allow_undershoot or self.is_digital:
            pieces = (ZERO, self.line)[:: self.sign]
            return Piecewise(pieces, (self.strike * (1 - self.sign * TOUCHING),))
        return Piecewise((Larger(ZERO, self.line, partial(larger, straight=True)),))

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        better = held.map(partial(_at_least, self.line, maximum))
        # Out of the money a vanilla's line is negative, and so is never taken.
        return held.replaced(self.sign, self.strike, better) if self.is_digital else better

    def obstacle(self) -> Piece:
        return self.line


@dataclass(frozen=True, slots=True)
class FunctionPayoff:
    """A function that is smooth between its `breaks`, which are None until they have been searched for."""

    function: Callable[[Floats], Floats]
    breaks: tuple[float, ...] | None

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return split_at(self.function, self.breaks or ())

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        payoff = self.at_expiry()
        better = [held.map(partial(_at_least, piece, maximum)) for piece in payoff.pieces]
        value = better[0]
        for spot, above in zip(payoff.breaks, better[1:], strict=True):
            value = value.replaced(1, spot, above)
        return value

    def obstacle(self) -> Piece:
        return self

    def at(self, spots: Floats) -> Floats:
        """At a jump, the holder takes the higher side."""
        return np.maximum(self.function(spots * (1 - BESIDE)), self.function(spots * (1 + BESIDE)))


def split_at(function: Callable[[Floats], Floats], breaks: tuple[float, ...]) -> Piecewise:
    """A function of positive spots, as its smooth pieces between the `breaks`."""
    rising = sorted(breaks)
    breaks = tuple(
        spot for spot, last in zip(rising, [0.0, *rising], strict=False) if spot > last * (1 + APART)
    )
    ends = (None, *breaks, None)
    return Piecewise(tuple(_Continued(function, *ends[i : i + 2]) for i in range(len(breaks) + 1)), breaks)


@dataclass(frozen=True, slots=True)
class _Continued:
    """The function between two breaks, carried on past each by a parabola."""

    function: Callable[[Floats], Floats]
    low: float | None
    high: float | None

    def at(self, spots: Any) -> Floats:
        values = self.function(np.maximum(spots, SMALLEST_SPOT))
        for inward, spot in ((1, self.low), (-1, self.high)):
            if spot is not None:
                inside = inward * (spots / spot - 1) > BESIDE
                values = np.where(inside, values, self._parabola(spot, inward, spots))
        return values

    def _parabola(self, spot: float, inward: int, spots: Any) -> Any:
        step = inward * NEAR * spot
        if self.low is not None and self.high is not None:
            step = inward * min(NEAR * spot, (self.high - self.low) / 4)
        edge, first, second, third = self.function(spot + step * np.array([1e-7, 1.0, 2.0, 3.0]))
        bend = first - 2 * second + third
        steps = (spots - spot) / step - 1
        # A piece that starts like a root has no continuation.
        is_root = abs(2 * first - second + bend - edge) > 0.02 * abs(third - edge) + 1e-12 * abs(edge)
        return np.where(is_root, edge, first + steps * (second - first + (steps - 1) * bend / 2))
