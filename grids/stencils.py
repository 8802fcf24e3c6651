"""Finite differences: weights on uneven meshes, and the slopes of a function that may have a kink.

With h₋ and h₊ the cells below and above a node, the three-point weights of a·u_xx + b·u_x are

    lower = (2a − b·h₊) / (h₋(h₋ + h₊)),      upper = (2a + b·h₋) / (h₊(h₋ + h₊)),

as in Tavella and Randall (2000). They multiply u₋ − u and u₊ − u, and are exact for a parabola.
"""

import math
from collections.abc import Callable

import numpy as np

from grids.support.columns import Floats, Number
from grids.support.errors import require, rising


def three_point_weights(nodes: Floats, diffusion: Number, convection: Number) -> tuple[Floats, Floats]:
    """The weights of u₋ − u and u₊ − u in diffusion·u_xx + convection·u_x, at the inner nodes.

    Each coefficient is a number, or is given at all nodes, along its last axis.

    Example:
        >>> three_point_weights(np.array([0.0, 0.5, 1.0]), np.ones(3), np.zeros(3))
        (array([4.]), array([4.]))
    """
    nodes = rising("nodes", nodes, 3)
    below = nodes[1:-1] - nodes[:-2]
    above = nodes[2:] - nodes[1:-1]
    twice = 2 * _at_inner_nodes("diffusion", diffusion, len(nodes))
    drift = _at_inner_nodes("convection", convection, len(nodes))
    lower = (twice - drift * above) / (below * (below + above))
    upper = (twice + drift * below) / (above * (below + above))
    return lower, upper


def _at_inner_nodes(name: str, given: Number, nodes: int) -> Floats:
    values = np.asarray(given)
    fits = values.shape[-1:] in ((), (nodes,))
    require(
        fits, "{} has shape {}. Give a number, or one for each of the {} nodes.", name, values.shape, nodes
    )
    return values[..., 1:-1] if values.ndim else values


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
