"""Derivatives of a function that is known exactly, but may have a kink or a jump."""

import math
from collections.abc import Callable


def slopes_at(function: Callable[[float], float], point: float, value: float) -> tuple[float, float]:
    """Slope and curvature at a positive `point`, where the function is `value`.

    At a kink the slope is the mean of the two sides and the curvature NaN. At a jump both are NaN.
    """
    size = point + abs(value)

    def differences(share: float) -> tuple[float, float]:
        up, down = function(point * (1 + share)), function(point * (1 - share))
        return (up - down) / (2 * share * point), up - 2 * value + down

    slope, bend = differences(1e-6)
    if abs(bend) > 1e-9 * size:
        return slope if abs(slope) < 2 * abs(differences(4e-6)[0]) + 1e-6 else math.nan, math.nan
    bend = differences(1e-4)[1]  # wide enough to rise above rounding
    return slope, bend / (1e-4 * point) ** 2 if 1e-13 * size < abs(bend) < 1e-6 * size else 0.0
