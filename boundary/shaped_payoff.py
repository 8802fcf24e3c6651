"""A payoff that is given as a function, smooth between its kinks and jumps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grids.columns import Floats
from grids.smoothing import larger, step_above

NEAR = 1e-4  # how far from a break, relatively, the pieces on each side are sampled


@dataclass(frozen=True, slots=True)
class Shaped:
    function: Callable[[Floats], Floats]
    breaks: tuple[float, ...]

    def at_expiry(self, spots: Floats, smooth: bool = True, dips: bool = True) -> Floats:
        return self._joined(self.function, spots, smooth and dips)

    def exercise(self, spots: Floats, held: Floats, smooth: bool = True) -> Floats:
        if not (smooth and self.breaks):
            return larger(held, self.function(spots), smooth)
        # Within a break's own reach the payoff is no smooth function, so take each piece on its own.
        best = larger(held, self.function(spots))
        for spot in self.breaks:
            above = step_above(spots, spot)
            near = (above != 0) & (above != 1)
            on_left, on_right = (self._continued(spot, side, spots) for side in (-1, 1))
            best = np.where(near, (1 - above) * larger(held, on_left) + above * larger(held, on_right), best)
        return best

    def best_at(self, spots: Floats) -> Floats:
        """What an American holder can get: at a jump, the higher side."""
        return np.maximum(self.function(spots * (1 - 1e-11)), self.function(spots * (1 + 1e-11)))

    def _joined(self, function: Callable[[Floats], Floats], spots: Floats, smooth: bool) -> Floats:
        values = function(spots)
        for spot in self.breaks:
            on_left, on_right = (self._continued(spot, side, spots) for side in (-1, 1))
            on_break = np.abs(spots / spot - 1) < 1e-11
            values = np.where(on_break, on_left, values)
            sharp = (spots > spot) & ~on_break
            values = values + (step_above(spots, spot, smooth) - sharp) * (on_right - on_left)
        return values

    def _continued(self, spot: float, side: int, spots: Floats) -> Floats:
        """The piece on one side of a break, carried on past it by a parabola."""
        step = side * NEAR * spot
        first, second, third = self.function(spot + step * np.array([1.0, 2.0, 3.0]))
        x = (spots - spot) / step - 1
        parabola = first + x * (second - first + (x - 1) * (first - 2 * second + third) / 2)
        return np.where(side * (spots / spot - 1) > 1e-11, self.function(spots), parabola)
