"""Putting an option's kinks on a mesh of two dimensions."""

from dataclasses import dataclass

import numpy as np

from boundary.piecewise import Smoother
from grids.smoothing import smoothed_step
from grids.support.columns import Floats
from grids.support.compilation import compiled


@dataclass(slots=True)
class PlaneSmoother(Smoother):
    """The kink of exercise is a curve in the plane, which smoothing along the spots alone would miss."""

    def maximum(self, first: Floats, second: Floats) -> Floats:
        gain = second - first
        if not (self.smooth and self.smooth_kinks) or np.ndim(gain) < 2 or min(gain.shape) < 2:
            return np.maximum(first, second)
        return first + _smoothed_gain(np.ascontiguousarray(gain))


@compiled
def _smoothed_gain(gain: Floats) -> Floats:
    """max(gain, 0). The gain over its change across a cell says how many cells away the kink is."""
    nodes, columns = gain.shape
    result = np.empty(gain.shape)
    for i in range(nodes):
        below, above = max(i - 1, 0), min(i + 1, nodes - 1)
        for j in range(columns):
            left, right = max(j - 1, 0), min(j + 1, columns - 1)
            along = abs(gain[above, j] - gain[below, j]) / (above - below)
            across = abs(gain[i, right] - gain[i, left]) / (right - left)
            change = max(along, across)
            if abs(gain[i, j]) < 2 * change:
                result[i, j] = gain[i, j] * smoothed_step(gain[i, j] / change)
            else:
                result[i, j] = np.maximum(gain[i, j], 0.0)
    return result
