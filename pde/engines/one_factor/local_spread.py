"""How far a local volatility can carry the spot.

Distance is counted in local standard deviations, z = ∫ dy/(σ(y)·√T) for the log spot y: in Lamperti's
coordinate z the noise is a plain Brownian motion.
"""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import require
from pde.equation import Dynamics

WIDEST = 25.0  # in log spot, for a local volatility that never lets up
HIGHEST = 10.0  # a larger volatility around the spot is most likely a percentage
PIECES = np.linspace(0, 1, 7)
STRIDE = np.linspace(0, 1, 33)
DIRECTIONS = np.array([-1.0, 1.0])


@dataclass(frozen=True, slots=True)
class LocalSpread:
    dynamics: Dynamics
    spot: float
    times: Floats  # one in each piece of the life
    years: Floats  # the pieces' lengths
    deviation: float  # of the log spot, from the volatility near the path without noise

    @classmethod
    def of(cls, dynamics: Dynamics, spot: float) -> "LocalSpread":
        expiry = float(dynamics.expiry)
        times = (PIECES[1:] + PIECES[:-1]) / 2 * expiry
        years = np.diff(PIECES) * expiry
        vol = dynamics.survey.deviation / expiry**0.5
        around = "the local volatility is {0:g} around the spot"
        require(vol > 1e-6, around + ". For none, use BlackScholes(0).", vol)
        fix = ", which means {1:g}% a year. For {0:g}%, return {2:g}."
        require(vol <= HIGHEST, around + fix, vol, 100 * vol, vol / 100)
        return cls(dynamics, spot, times, years, vol * expiry**0.5)

    def distances(self, deviations: float) -> tuple[float, float]:
        """Down and up. Walk out from the spot, counting each step in its own local deviations.

        Both sides walk together, since a call of a user's function costs more than its points do.
        """
        walked, to_go, strides = np.zeros(2), np.full(2, deviations), np.full(2, 8 * self.deviation)
        while len(sides := np.flatnonzero((to_go > 0) & (walked < WIDEST))):
            offsets = np.minimum(walked[sides, None] + strides[sides, None] * STRIDE, WIDEST)
            spots = self.spot * np.exp(DIRECTIONS[sides, None] * offsets)
            local = self._deviations(spots.ravel()).reshape(spots.shape)
            steps = np.diff(offsets) / np.maximum(np.maximum(local[:, 1:], local[:, :-1]), 1e-12)
            for side, its_offsets, counted in zip(sides, offsets, steps.cumsum(axis=1), strict=True):
                last = min(int(counted.searchsorted(to_go[side])), len(counted) - 1)
                walked[side] = its_offsets[last + 1]
                to_go[side] -= counted[last]
            strides[sides] = np.clip(8 * local[:, -1], strides[sides] / 2, 2 * strides[sides])
        return float(walked[0]), float(walked[1])

    def _deviations(self, spots: Floats) -> Floats:
        """The few times can step over a bump, and the survey does not reach as far as the mesh."""
        sampled = self.years @ self.dynamics.volatilities(spots, self.times) ** 2
        return np.sqrt(np.maximum(sampled, self.dynamics.survey.total_variance(spots)))
