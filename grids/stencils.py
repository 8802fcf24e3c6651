"""Finite-difference weights on uneven meshes.

With h₋ and h₊ the cells below and above a node, the three-point weights of a·u_xx + b·u_x are

    lower = (2a − b·h₊) / (h₋(h₋ + h₊)),      upper = (2a + b·h₋) / (h₊(h₋ + h₊)),

as in Tavella and Randall (2000). They multiply u₋ − u and u₊ − u, and are exact for a parabola.
"""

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
