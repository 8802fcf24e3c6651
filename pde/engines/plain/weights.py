"""An equation on its mesh: with τ the time left,

    u_τ = best over the controls of (L u + source).

Differences are central as far as that leaves no negative weight, and the rest of the convection is taken
upwind (Wang and Forsyth, SIAM Journal on Numerical Analysis 46, 2008). So L is monotone, and makes no
oscillation. Upwinding alone is of first order. Van Leer's limiter (Journal of Computational Physics 14,
1974) restores the second by scaling the upwind weights, which stay positive (Harten, ibid. 49, 1983).
"""

from typing import NamedTuple

import numpy as np

from grids.stencils import three_point_weights
from grids.support.columns import Floats, Ints
from pde.equation import Coefficients
from pde.matrices.tridiagonal import Tridiagonal

FEW_NODES = 8  # upwinding at no more than so many keeps the second order, without a limiter


class Weights(NamedTuple):
    """Those at one time. Arrays are [control, unknown], and the unknowns are [layer, node]."""

    lower: Floats
    centre: Floats
    upper: Floats
    source: Floats
    upwind: Floats  # the part of a weight that comes from upwinding: of `upper` if positive, else of `lower`
    coupling: Floats | None = None
    is_convective: bool = False  # whether many nodes are upwinded
    needs_limiter: bool = False
    growth: float = 0.0  # the fastest rate at which the largest |u| can grow, without a source
    largest_source: float = 0.0
    is_steady: bool = False  # whether they hold throughout the interval

    @classmethod
    def of(cls, matrix: Tridiagonal) -> "Weights":
        """With no choice and no source."""
        nothing = np.zeros((1, len(matrix.centre)))
        return cls(matrix.lower[None], matrix.centre[None], matrix.upper[None], nothing, nothing)

    def under(self, controls: Ints | int) -> tuple[Tridiagonal, Floats]:
        """L and the source, under one control or one for each unknown."""
        chosen = controls if isinstance(controls, int) else (controls, np.arange(len(controls)))
        matrix = Tridiagonal(self.lower[chosen], self.centre[chosen], self.upper[chosen], self.coupling)
        return matrix, self.source[chosen]

    def best_controls(self, goals: Floats, values: Floats, present: Ints | None = None) -> Ints:
        """At each node, the control that best serves the goal. A tie keeps the `present` one."""
        rates = self.centre * values + self.source
        rounding = 1e-14 * np.abs(rates)
        rates[:, 1:] += self.lower[:, 1:] * values[:-1]
        rates[:, :-1] += self.upper[:, :-1] * values[1:]
        rates *= goals
        if present is not None:
            rates[present, np.arange(len(values))] += rounding.max(axis=0)
        return np.asarray(rates.argmax(axis=0))

    def limited(self, nodes: Floats, values: Floats) -> tuple[Tridiagonal, Floats]:
        """L and the source, with the upwind weights scaled to second order for these values."""
        forward, backward = van_leer(nodes, values.reshape(-1, len(nodes)))
        more_upper = np.maximum(self.upwind[0], 0.0) * (forward.ravel() - 1)
        more_lower = np.maximum(-self.upwind[0], 0.0) * (backward.ravel() - 1)
        centre = self.centre[0] - more_lower - more_upper
        matrix = Tridiagonal(self.lower[0] + more_lower, centre, self.upper[0] + more_upper, self.coupling)
        return matrix, self.source[0]


def tabulate(nodes: Floats, stated: Coefficients, imposed: Coefficients) -> tuple[Floats, Ints, Ints]:
    """The arrays of `Weights` on [time, array, node], from the coefficients with their edges `imposed`.

    With them come how many inner nodes, and how many edges, are upwinded at each time. Those are counted
    as `stated`, so that an edge which is pulled in changes nothing else.
    """
    diffusion, convection = imposed.diffusion[0], imposed.convection[0]
    assert isinstance(diffusion, np.ndarray) and isinstance(convection, np.ndarray)
    cells = np.diff(nodes)
    above = np.append(cells, cells[-1])
    below = np.append(cells[0], cells)

    def excess(diffusion: Floats, convection: Floats) -> Floats:
        return convection - np.minimum(np.maximum(convection, -2 * diffusion / below), 2 * diffusion / above)

    upwind = excess(diffusion, convection)
    table = np.zeros((len(diffusion), 5, len(nodes)))
    lower, centre, upper, source, limited = table.swapaxes(0, 1)
    lower[:, 1:-1], upper[:, 1:-1] = np.maximum(
        three_point_weights(nodes, diffusion, convection - upwind), 0.0
    )
    upwind /= np.where(upwind > 0, above, below)
    upper += np.maximum(upwind, 0.0)
    lower += np.maximum(-upwind, 0.0)
    upper[:, 0] = 2 * diffusion[:, 0] / cells[0] ** 2 + convection[:, 0] / cells[0]
    lower[:, -1] = 2 * diffusion[:, -1] / cells[-1] ** 2 - convection[:, -1] / cells[-1]
    lower[:, 0] = upper[:, -1] = 0.0
    centre[:] = -lower - upper - imposed.decay
    source[:] = imposed.source

    # An edge's one-sided difference is exact if u_xx = 0, but needs the limiter where nothing diffuses.
    own_diffusion, own_convection = (each[0] + 0 * diffusion for each in stated[:2])
    on_edges = own_diffusion[:, [0, -1]] <= 1e-12 * own_diffusion.max()
    on_edges &= convection[:, [0, -1]] * [1, -1] > 0
    is_upwinded = excess(own_diffusion, own_convection) != 0
    is_upwinded[:, [0, -1]] = on_edges
    limited[:] = upwind * is_upwinded
    return table, is_upwinded.sum(axis=1), on_edges.sum(axis=1)


def van_leer(nodes: Floats, values: Floats) -> tuple[Floats, Floats]:
    """By how much to scale each node's forward difference, and its backward one: from 0 to about 2.

    Each node gets the harmonic mean of its two cells' slopes, or none at an extremum. The values between
    the nodes are then drawn from upwind with those slopes, and differenced. `values` is [equation, node].
    """
    cells = np.diff(nodes)
    cells = np.concatenate((cells[:1], cells, cells[-1:]))
    slopes = np.empty((len(values), len(cells)))
    slopes[:, 1:-1] = (values[:, 1:] - values[:, :-1]) / cells[1:-1]
    slopes[:, 0] = 2 * slopes[:, 1] - slopes[:, 2]
    slopes[:, -1] = 2 * slopes[:, -2] - slopes[:, -3]
    below = slopes[:, :-1]
    above = slopes[:, 1:]
    # The harmonic mean is twice `share` of the slope above, and twice `rest` of the slope below.
    same_sign = below * above > 0
    share = np.divide(below, below + above, out=np.zeros(values.shape), where=same_sign)
    rest = np.where(same_sign, 1 - share, 0.0)
    forward = cells[1:] + cells[:-1] * share
    forward[:, :-1] -= cells[1:-1] * rest[:, 1:]
    backward = cells[:-1] + cells[1:] * rest
    backward[:, 1:] -= cells[1:-1] * share[:, :-1]
    widths = (cells[1:] + cells[:-1]) / 2
    return forward / widths, backward / widths
