"""A survey of a user's coefficients in the spot and a factor: when they change, and whether with the spot."""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats, amend
from pde.equation import Dynamics
from pde.meshing.dates import find_dates

# In standard deviations of the log spot.
WATCHED_PLACES = np.array([0.0, -1.0, 1.0, -2.5, 2.5])
FINE_PLACES = np.linspace(-8, 8, 401)
LOOKS = (np.arange(7) + 0.5) / 7  # shares of the life
NEXT_TO_ZERO = 1e-14  # of today's factor
VANISHED = 1e-9  # of a coefficient's size elsewhere


def with_floor_found(dynamics: Dynamics, spot: float) -> Dynamics:
    """With the factor's range ending at zero, if its noise vanishes there and its drift does not lead below.

    That is so for most volatilities and variances, whose users need then not say it.
    """
    factor, life = dynamics.factor, float(dynamics.expiry)
    assert factor is not None
    factor.require_start_in_range()
    if factor.today < 0 or not factor.range[0] < 0 < factor.range[1]:
        return dynamics
    inside = float(factor.today) or min(0.01, factor.range[1])
    times = life * (LOOKS[:1] if dynamics.is_steady else LOOKS)
    spots = spot * np.exp(WATCHED_PLACES[:, None] / 2)
    try:
        with np.errstate(all="ignore"):
            found = dynamics.at(times, spots, inside * np.array([[NEXT_TO_ZERO, 1.0]]))
    except Exception:  # it is raised again if paths get there
        return dynamics
    diffusion, drift = (each[1] + np.zeros((1, 1, 2)) for each in (found.diffusion, found.convection))
    has_vanished = diffusion[..., 0].max() < VANISHED * diffusion.max()
    if has_vanished and drift[..., 0].min() >= -VANISHED * np.abs(drift).max():
        return amend(dynamics, factor=factor._replace(range=(0.0, factor.range[1])))
    return dynamics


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

        dates, _ = find_dates([watcher], [watcher], float(dynamics.expiry), [])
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
