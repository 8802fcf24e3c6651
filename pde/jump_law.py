"""Jumps that multiply the spot by e^Y, λ times a year on average, and what they add to a pricing equation:

    V_t + L V + λ·(E[V(S·e^Y)] − V − k·S·V_S) = 0,      k = E[e^Y] − 1

(Merton, Journal of Financial Economics 3, 1976). L is the operator of the diffusion between the jumps, and
the last term keeps the discounted spot a martingale. It acts like a dividend yield of λk.

On a mesh the expectation is a matrix. V is taken as a parabola around each node and as a straight line
beyond the mesh, and is integrated exactly against the law of the jumps. So a jump may be smaller than a
cell, or of one size, and a forward has no error at all.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from grids.support.columns import Floats, Number

POWERS = 2.0 ** np.arange(-2, 8, 0.5)  # at which Chernoff's bound is tried
ENTRIES_AT_ONCE = 8000  # of a matrix, so that the work stays in the cache; a wrong value costs time


class JumpLaw(ABC):
    """How often the spot jumps, and the law of Y, the jump in its logarithm."""

    __slots__ = ()
    intensity: Number  # λ
    is_memoryless = False  # true if rises and falls are each exponential, at the rates `finite_powers`

    @abstractmethod
    def moment(self, power: Any) -> Any:
        """E[e^(power·Y)], for real or complex powers within `finite_powers`."""

    @abstractmethod
    def log_moments(self) -> tuple[Number, Number]:
        """E[Y] and E[Y²]."""

    @abstractmethod
    def partial_moments(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """E[e^(pY); Y ≤ y] for p = 0, 1 and 2, at each y of `logs`. The law must be that of one row."""

    def finite_powers(self) -> tuple[Number, Number]:
        """The real powers between which `moment` is finite."""
        return -np.inf, np.inf

    def smooth_length(self) -> float:
        """Over how much of Y the density is smooth; 0 if it has a kink."""
        return 0.0

    def compensator(self) -> Number:
        """λk: what the jumps add to the spot's growth a year."""
        return self.intensity * (self.moment(1.0) - 1)

    def rate(self) -> float:
        """How fast the jump term of one row acts, a year. Large rises make it faster than the jumps come."""
        return float(self.intensity) + max(float(self.compensator()), 0.0)

    def reach(self, life: float, side: int, rarity: float) -> float:
        """How far the sum of the jumps falls (`side` −1) or rises (1), but for a chance of e^(−rarity).

        This is Chernoff's bound, for the law of one row.
        """
        lowest, highest = self.finite_powers()
        powers = np.minimum(POWERS, 0.95 * float(highest if side > 0 else -lowest))
        with np.errstate(over="ignore"):
            cumulants = life * self.intensity * (np.minimum(self.moment(side * powers), 1e100) - 1)
        return max(float(np.min((cumulants + rarity) / powers)), 0.0) if self.intensity else 0.0

    def exponent(self, u: Any) -> Any:
        """The characteristic exponent a year: ln E[e^(iuX)] for the compensated sum X of a year's jumps."""
        return self.intensity * (self.moment(1j * u) - 1) - 1j * u * self.compensator()

    def matrix(
        self, nodes: Floats, span: tuple[int, int] | None = None, spots: Floats | None = None
    ) -> Floats:
        """W[spot, node] such that W @ V is E[V(S·e^Y)], for V on the rising positive `nodes`.

        Only the ratios of the spots matter, so one matrix serves a mesh that drifts, and every line of a
        mesh in two dimensions.

        Args:
            nodes: At least two.
            span: Count only the jumps that land between these two nodes, as inside barriers. A node off
                the mesh (−1, or the node count) stands for a spot of 0 or ∞, and both are the default.
            spots: Where the jumps start; by default at the nodes.

        Example:
            >>> import nicolson as nc
            >>> nodes = np.geomspace(50, 200, 9)
            >>> halving = nc.MertonJumps(intensity=1.0, mean=np.log(0.5), vol=0.0)
            >>> (halving.matrix(nodes) @ nodes)[[0, 4, 8]].round(9)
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
            moments = self.partial_moments(borders[:, None] - np.log(origins))  # each is [border, origin]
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
                rows.T[-2:] += line_weights(
                    nodes[-2:], 1 - chance[-1], origins * (self.moment(1.0) - mean[-1])
                )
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
