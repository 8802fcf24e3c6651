"""A function of two variables on a mesh, with kinks and jumps that may be oblique to it.

Sampling a kink leaves an error that depends on where it cuts each cell, and so spoils extrapolation. Each
node therefore takes the mean of the function against the weight that cubic interpolation would give that
node, in both directions. That changes a smooth function only at fourth order (Kreiss, Thomée and Widlund,
Communications on Pure and Applied Mathematics 23, 1970).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grids.interpolation import interpolate
from grids.support.columns import Floats, Ints

# So many cells for each node of the two axes get the fine rule. Kinks that cut more cells than that are
# sampled less well, and converge less regularly.
ROUGH_CELLS = 6
CELLS_AT_ONCE = 100  # these two keep the arrays in the cache
POINTS_AT_ONCE = 2**16


class Rule(NamedTuple):
    """Quadrature over one cell, from 0 to 1."""

    points: Floats
    weights: Floats


def _gauss(count: int) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(count)
    return Rule((1 + points) / 2, weights / 2)


# Lobatto's points include the corners, so no kink can cross a cell unseen. The two fine rules differ, so
# that their points do not line up along a diagonal jump.
LOBATTO = Rule((1 + np.array([-1, -(5**-0.5), 5**-0.5, 1])) / 2, np.array([1, 5, 5, 1]) / 12)
THIRD_DIFFERENCE = np.array([-1, 5**0.5, -(5**0.5), 1])
FINE = (_gauss(24), _gauss(25))


def cubic_weights(s: Floats) -> Floats:
    """[point, 4]: of the nodes at −1, 0, 1 and 2, in interpolation at s."""
    outer, inner = s * (s - 1) / 6, (s + 1) * (s - 2) / 2
    return np.stack([-outer * (s - 2), inner * (s - 1), -inner * s, outer * (s + 1)], axis=1)


def linear_weights(s: Floats) -> Floats:
    return np.stack([0 * s, 1 - s, s, 0 * s], axis=1)


def cell_means(
    function: Callable[[Floats, Floats], Floats], x: Floats, y: Floats, weights: Callable[[Floats], Floats]
) -> Floats:
    """[x, y], of a function that takes any points. The two outer nodes at each edge are left as they are."""
    shape = (len(x) - 1, len(y) - 1)
    across, up = _inside_cells(x, LOBATTO), _inside_cells(y, LOBATTO)
    totals = np.zeros((shape[0] + 3, shape[1] + 3))  # with one more node beyond each edge
    roughness = np.empty(shape)
    shares = LOBATTO.weights[:, None] * weights(LOBATTO.points)  # [point, node around]
    rows = max(1, POINTS_AT_ONCE // (4 * up.size))
    for first in range(0, shape[0], rows):
        cells = across[first : first + rows]
        samples = function(cells.reshape(-1, 1), up.ravel()).reshape(len(cells), 4, -1)
        along_x = np.abs(THIRD_DIFFERENCE @ samples).reshape(-1, 4) @ np.ones(4)
        along_y = np.abs(samples.reshape(-1, 4) @ THIRD_DIFFERENCE).reshape(len(cells), 4, -1).sum(axis=1)
        rounding = 1e-12 * np.abs(samples).max(axis=(1, 2))[:, None]
        roughness[first : first + rows] = along_x.reshape(along_y.shape) + along_y - rounding
        moments = ((shares.T @ samples).reshape(-1, 4) @ shares).reshape(len(cells), 4, -1, 4)
        for i, j in np.ndindex(4, 4):
            totals[first + i :, j:][: len(cells), : shape[1]] += moments[:, i, :, j]

    roughest = np.argsort(-roughness, axis=None)[: ROUGH_CELLS * sum(shape)]
    roughest = roughest[roughness.flat[roughest] > 0]
    fine_across, fine_up = _inside_cells(x, FINE[0]), _inside_cells(y, FINE[1])
    for start in range(0, len(roughest), CELLS_AT_ONCE):
        rough = np.divmod(roughest[start : start + CELLS_AT_ONCE], shape[1])
        coarse = function(across[rough[0], :, None], up[rough[1], None, :])
        fine = function(fine_across[rough[0], :, None], fine_up[rough[1], None, :])
        _share_out(totals, *rough, _moments(fine, weights, FINE) - _moments(coarse, weights))

    values = function(x[:, None], y)
    values[2:-2, 2:-2] = totals[3:-3, 3:-3]
    return values


def subdivided(nodes: Floats, parts: int, weights: Callable[[Floats], Floats]) -> tuple[Floats, csr_array]:
    """The midpoints of so many parts of each cell, and the matrix from values there to the nodes' means.

    This serves a function that must see a whole mesh at once. Its two outer rows at each end are empty.
    """
    rule = Rule((np.arange(parts) + 0.5) / parts, np.full(parts, 1 / parts))
    cell, part, around = np.indices((len(nodes) - 1, parts, 4)).reshape(3, -1)
    node = cell + around - 1
    inner = (node >= 2) & (node < len(nodes) - 2)
    shares = weights(rule.points)[part, around] / parts
    shape = (len(nodes), (len(nodes) - 1) * parts)
    means = csr_array((shares[inner], (node[inner], (cell * parts + part)[inner])), shape)
    return _inside_cells(nodes, rule).ravel(), means


def _inside_cells(nodes: Floats, rule: Rule) -> Floats:
    """[cell, point]. The rule is in the nodes' index, of which the mesh is a smooth function."""
    index = np.arange(len(nodes), dtype=np.float64)[:, None]
    places = interpolate(index, nodes[:, None], (index[:-1] + rule.points).reshape(-1, 1))[0]
    return np.clip(places.reshape(len(nodes) - 1, -1), nodes[:-1, None], nodes[1:, None])


def _moments(
    samples: Floats, weights: Callable[[Floats], Floats], rules: tuple[Rule, Rule] = (LOBATTO, LOBATTO)
) -> Floats:
    """[cell, 4, 4]: what each cell adds to the sixteen nodes around it."""
    across, up = (rule.weights[:, None] * weights(rule.points) for rule in rules)
    return across.T @ samples @ up


def _share_out(totals: Floats, i: Ints, j: Ints, moments: Floats) -> None:
    around = np.arange(4)
    np.add.at(totals, (i[:, None, None] + around[:, None], j[:, None, None] + around), moments)
