"""The most that |u| can be, by the maximum principle. A solve that goes far beyond it is unstable.

Diffusion and convection make no new extremes. So with M the largest |u|, on the edges and the bounds too,

    dM/dτ ≤ max(−decay)·M + max|source|.
"""

import math

import numpy as np

from boundary.bounds import ABSENT
from boundary.conditions import Linear
from grids.support.columns import Floats
from pde.engines.edges import edges_of
from pde.problem import Problem

LINEAR_OVERSHOOT = 100.0  # a Linear edge implies no strict bound


class ImpliedSize:
    """Across one interval, which the march enters with these `values`."""

    def __init__(self, values: Floats, on_edges: Floats) -> None:
        self.size = float(max(np.abs(values).max(), np.abs(on_edges).max(initial=1 / ABSENT)))

    def push(self, obstacle: Floats | None, ceiling: Floats | None) -> None:
        if obstacle is not None:
            self.size = max(self.size, float(obstacle.max()))
        if ceiling is not None:
            self.size = max(self.size, -float(ceiling.min()))

    def grow(self, years: float, rate: float, source: float) -> None:
        """`rate` is the largest −decay, and `source` the largest |source|."""
        growth = math.exp(min(years * max(rate, 0.0), math.log(ABSENT)))
        self.size = growth * (self.size + years * source)

    def is_exceeded(self, values: Floats, problem: Problem, overshoot: float) -> bool:
        """A stable scheme may give up to `overshoot` times the size."""
        if any(isinstance(edge, Linear) for layer in problem.layers for _, edge in edges_of(layer)):
            overshoot = LINEAR_OVERSHOOT
        return not np.abs(values).max() <= overshoot * self.size
