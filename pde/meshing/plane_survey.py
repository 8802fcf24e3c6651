"""A survey of a user's coefficients in the spot and a factor: when they change, and whether with the spot."""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats
from pde.equation import Dynamics
from pde.meshing.dates import find_dates

# In standard deviations of the log spot.
WATCHED_PLACES = np.array([0.0, -1.0, 1.0, -2.5, 2.5])
FINE_PLACES = np.linspace(-8, 8, 401)
LOOKS = (np.arange(7) + 0.5) / 7  # shares of the life


@dataclass(frozen=True, slots=True)
class PlaneSurvey:
    """It looks at the spots within `deviation`s of today's, and at a few `factors` near today's."""

    spot: float
    deviation: float
    factors: tuple[float, ...]

    @classmethod
    def of(cls, dynamics: Dynamics, spot: float) -> "PlaneSurvey":
        """Today's factor may be one at which a coefficient vanishes, so it also takes one on each side."""
        factor, life = dynamics.factor, float(dynamics.expiry)
        assert factor is not None
        factor.require_start_in_range()
        today = float(factor.today)
        found = dynamics.at(np.array([life / 2]), np.array([spot]), np.array([today]))
        move = float(np.max(np.sqrt(2 * found.diffusion[1] * life) + np.abs(found.convection[1]) * life))
        move = min(move / 2, abs(today) / 2 or 0.01)
        factors = np.clip([today, today - move, today + move], *factor.range)
        return cls(
            spot,
            float(np.clip(dynamics.typical_deviation(spot), 0.05 * life**0.5, 1.0)),
            tuple(factors.tolist()),
        )

    def breaks(self, dynamics: Dynamics) -> tuple[float, ...]:
        """The times at which a step must end, lest it pass over a jump or a pulse."""
        if dynamics.is_steady:
            return ()
        places = WATCHED_PLACES[:1] if dynamics.scales_with_spot else WATCHED_PLACES

        def watcher(times: Floats) -> Floats:
            return np.hstack(
                [table.reshape(len(times), -1) for table in self._tables(dynamics, times, places)]
            )

        dates, _ = find_dates([watcher], float(dynamics.expiry), [])
        return tuple(dates[1:-1].tolist())

    def scales_with_spot(self, dynamics: Dynamics) -> bool:
        """A function may read the spot, and yet not depend on it, as when it raises it to the power 0."""
        if dynamics.scales_with_spot:
            return True
        times = dynamics.expiry * (LOOKS[:1] if dynamics.is_steady else LOOKS)
        try:
            with np.errstate(all="ignore"):
                return all(
                    (table == table[:, :1]).all() for table in self._tables(dynamics, times, FINE_PLACES)
                )
        except Exception:  # such a fault depends on the spot, and is raised if paths reach it
            return False

    def _tables(self, dynamics: Dynamics, times: Floats, places: Floats) -> list[Floats]:
        """Of each coefficient that is not a constant, on [time, spot, factor]."""
        spots = self.spot * np.exp(self.deviation * places)
        found = dynamics.at(times, spots[:, None], np.array([self.factors]))
        every = (*found.diffusion, *found.convection, found.mixed, found.decay)
        return [table for table in every if isinstance(table, np.ndarray)]
