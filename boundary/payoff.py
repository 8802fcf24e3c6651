"""Payoffs: the value at expiry, and what early exercise makes of a value.

V(T, S) = g(S),      and on exercise V ← max(V, g).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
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
        return self.at_expiry() if self.is_digital else self.line


@dataclass(frozen=True, slots=True)
class FunctionPayoff:
    """A function that is smooth between its `breaks`, which are None until they have been searched for."""

    function: Callable[[Floats], Floats]
    breaks: tuple[float, ...] | None

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return split_at(self.function, self.breaks or ())

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        payoff = self.at_expiry()
        pieces: list[Piece] = []
        breaks: list[Number] = []
        ends = [-np.inf, *(float(spot) * (1 - TOUCHING) for spot in payoff.breaks), np.inf]
        for piece, (low, high) in zip(payoff.pieces, pairwise(ends), strict=True):
            better = held.between(low, high).map(partial(_at_least, piece, maximum))
            pieces += better.pieces
            breaks += (*better.breaks, high)
        return Piecewise(tuple(pieces), tuple(breaks[:-1]))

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
    whole = _Split(function, breaks)
    return Piecewise(tuple(_Continued(whole, index) for index in range(len(breaks) + 1)), breaks)


class _Split:
    """What the pieces of one function share, so that many pieces need no more calls than one."""

    def __init__(self, function: Callable[[Floats], Floats], breaks: tuple[float, ...]) -> None:
        self.function, self.breaks = function, breaks
        self._last: tuple[Any, Floats] | None = None

    def at(self, spots: Any) -> Floats:
        last = self._last
        if last is None or not np.array_equal(last[0], spots):
            last = self._last = np.copy(spots), self.function(np.maximum(spots, SMALLEST_SPOT))
        return last[1]

    @cached_property
    def parabolas(self) -> Floats:
        """[power, side, break, …]: in the distance from each break, of the pieces below it and above it."""
        breaks = np.array(self.breaks)
        ends = np.array((-np.inf, *self.breaks, np.inf))
        gaps = np.array((breaks - ends[:-2], ends[2:] - breaks))
        steps = np.array([[-1.0], [1.0]]) * np.minimum(NEAR * breaks, gaps / 4)
        spots = breaks + np.multiply.outer([1e-7, 1.0, 2.0, 3.0], steps)
        values = self.function(spots.ravel())
        edge, first, second, third = values.reshape(*spots.shape, *values.shape[1:])
        steps = steps.reshape(steps.shape + (1,) * (values.ndim - 1))
        bend = first - 2 * second + third
        at_break = 2 * first - second + bend
        parabola = np.array([at_break, (second - first - 1.5 * bend) / steps, bend / (2 * steps**2)])
        # A piece that starts like a root has no continuation.
        is_root = np.abs(at_break - edge) > 0.02 * np.abs(third - edge) + 1e-12 * np.abs(edge)
        return np.where(is_root, [edge, 0 * edge, 0 * edge], parabola)


@dataclass(frozen=True, slots=True)
class _Continued:
    """The function between two breaks, carried on past each by a parabola."""

    whole: _Split
    index: int

    def at(self, spots: Any) -> Floats:
        whole = self.whole
        if not whole.breaks:
            return whole.function(np.maximum(spots, SMALLEST_SPOT))
        values = whole.at(spots)
        for inward, number in ((1, self.index - 1), (-1, self.index)):
            if 0 <= number < len(whole.breaks):
                spot = whole.breaks[number]
                constant, slope, bend = whole.parabolas[:, int(inward > 0), number]
                distances = spots - spot
                is_inside = inward * distances > BESIDE * spot
                values = np.where(is_inside, values, constant + distances * (slope + distances * bend))
        return values
