"""E[V(S·e^Y)] on a mesh, as a matrix.

V is taken as a parabola around each node and as a straight line beyond the mesh, and is integrated exactly
against the law of the jumps. So a jump may be smaller than a cell, or of one size, and a forward has no
error at all.
"""

from typing import Any

import numpy as np

from grids.support.columns import Floats
from pde.jump_law import JumpLaw

ENTRIES_AT_ONCE = 8000  # so that the work stays in the cache; a wrong value costs time


def jump_matrix(
    law: JumpLaw, nodes: Floats, span: tuple[int, int] | None = None, spots: Floats | None = None
) -> Floats:
    """W[spot, node] such that W @ V is E[V(S·e^Y)], for V on the rising positive `nodes`.

    Only the ratios of the spots matter, so one matrix serves a mesh that drifts, and every line of a
    mesh in two dimensions.

    Args:
        law: That of one row.
        nodes: At least two.
        span: Count only the jumps that land between these two nodes, as inside barriers. A node off
            the mesh (−1, or the node count) stands for a spot of 0 or ∞, and both are the default.
        spots: Where the jumps start; by default at the nodes.

    Example:
        >>> import nicolson as nc
        >>> nodes = np.geomspace(50, 200, 9)
        >>> halving = nc.MertonJumps(intensity=1.0, mean=np.log(0.5), vol=0.0)
        >>> (jump_matrix(halving, nodes) @ nodes)[[0, 4, 8]].round(9)
        array([ 25.,  50., 100.])
    """
    spots = nodes if spots is None else spots
    low, high = span or (-1, len(nodes))
    columns = slice(max(low, 0), min(high + 1, len(nodes)))
    inside = nodes[columns]
    # Each inner node's parabola holds halfway to the next, and the outermost ones to the end.
    logs = np.log(inside)
    borders = np.concatenate((logs[:1], (logs[1:-2] + logs[2:-1]) / 2, logs[-1:]))
    on_nodes = _moments_to_weights(inside)
    weights = np.zeros((len(spots), len(nodes)))
    at_once = max(ENTRIES_AT_ONCE // len(inside), 1)
    for start in range(0, len(spots), at_once):
        rows, origins = weights[start : start + at_once], spots[start : start + at_once]
        moments = law.partial_moments(borders[:, None] - np.log(origins))  # each is [border, origin]
        between = np.empty((3, len(borders) - 1, len(origins)))
        for power, moment in enumerate(moments):
            np.subtract(moment[1:], moment[:-1], out=between[power])
        between[1] *= origins
        between[2] *= origins**2
        rows[:, columns] = (on_nodes @ between.reshape(-1, len(origins))).T
        chance, mean, _ = moments
        if low < 0:
            rows.T[:2] += line_weights(nodes[:2], chance[0], origins * mean[0])
        if high >= len(nodes):
            rows.T[-2:] += line_weights(nodes[-2:], 1 - chance[-1], origins * (law.moment(1.0) - mean[-1]))
    return weights


def _moments_to_weights(nodes: Floats) -> Any:
    """The matrix [node, (power, range)] that turns E[Z^power] over each parabola's range into weights."""
    from scipy.sparse import csc_array  # slow to load

    chance, mean, square = np.eye(3)[:, :, None]
    if len(nodes) < 3:
        return (
            np.hstack(line_weights(nodes, chance, mean)).T if len(nodes) == 2 else np.zeros((len(nodes), 3))
        )
    entries = np.stack(parabola_weights(nodes[:-2], nodes[1:-1], nodes[2:], chance, mean, square), axis=-1)
    on_rows = np.tile(np.arange(len(nodes) - 2)[:, None] + np.arange(3), (3, 1))
    return csc_array((entries.ravel(), on_rows.ravel(), np.arange(0, entries.size + 1, 3)))


def parabola_weights(
    lower: Floats, centre: Floats, upper: Floats, chance: Floats, mean: Floats, square: Floats
) -> tuple[Floats, Floats, Floats]:
    """The weights of three nodes in E[P(Z); Z in a range], with P the parabola through V at those nodes.

    `chance`, `mean` and `square` are E[1], E[Z] and E[Z²] over that range.
    """
    below, above = centre - lower, upper - centre
    offset = mean - centre * chance
    bend = square - centre * mean - (centre + above - below) * offset
    # Across cells whose ends differ severalfold a parabola would swing wildly, so it fades into a line.
    fade = 1 / (1 + (np.log(upper / lower) / 2) ** 4)
    on_secant = offset * (1 / (below + above))
    on_lower = bend * (fade / (below * (below + above))) - on_secant
    on_upper = bend * (fade / (above * (below + above))) + on_secant
    return on_lower, chance - on_lower - on_upper, on_upper


def line_weights(ends: Floats, chance: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """The same, for the line through V at two nodes."""
    on_upper = (mean - ends[0] * chance) / (ends[1] - ends[0])
    return chance - on_upper, on_upper
