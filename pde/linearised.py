"""About how far a spot with a second factor spreads, from the linear diffusion nearest to its own.

With x = (ln S, y), slopes A of the drifts and the covariance Q of the noise, x has the covariance

    P(T) = ∫ e^(At)·Q·e^(Aᵀt) dt.

That counts reversion, and noise that comes through the drift. Since P(2t) = P(t) + e^(At)·P(t)·e^(Aᵀt), a
few doublings of one tiny step reach T (Smith, SIAM Journal on Applied Mathematics 16, 1968).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from grids.support.columns import Floats, Number

DOUBLINGS = 14
NUDGE = 1e-3  # in the log spot, and as a share of the factor
MOST_GROWTH = 3.0  # in e-folds of the life: a drift that repels is far from linear by then


def spot_variance(
    at: Callable[..., Any], spot: float, today: float, ends: tuple[float, float], life: Number
) -> float:
    """Of the log spot after `life` years. `at` gives the `Coefficients`, and `ends` the factor's range."""
    life = float(life)
    if ends[0] < 0 <= today < ends[1]:  # a variance may not have declared that it ends at zero
        ends = (0.0, ends[1])

    def terms(spots: Floats, factors: Floats) -> Floats:
        """[term, point], midway through the life: the two diffusions, the two drifts and the mixed term."""
        found = at(np.array([life / 2]), spots, factors)
        return np.array([np.resize(each, len(spots)) for each in (*found[0], *found[1], found.mixed)])

    def towards(start: float, move: float) -> float:
        """At most half of the way to an end, where a coefficient may be infinite."""
        return min(max(start + move, (start + ends[0]) / 2), (start + ends[1]) / 2)

    # The factor may start where the noise vanishes, so the slopes are taken where its drift leads.
    inwards = 1 if today < ends[1] else -1
    nearby = towards(today, inwards * NUDGE * (abs(today) or 1.0))
    drift, nearby_drift = terms(np.full(2, spot), np.array([today, nearby]))[3]
    reversion = max((drift - nearby_drift) / (nearby - today), 0.0)
    memory = life / (1 + reversion * life)
    factor = towards(today, drift * life / (2 + reversion * life))

    swing = np.sqrt(terms(np.array([spot]), np.array([factor]))[1, 0] * memory)
    swing = max(swing, NUDGE * (abs(factor) or 1.0))
    low, high = towards(factor, -swing), towards(factor, swing)
    table = terms(spot * np.exp([0.0, 0.0, NUDGE]), np.array([low, high, high]))
    spot_diffusion, factor_diffusion, _, _, mixed = table[:, :2].mean(axis=1)
    at_low, at_high, at_higher_spot = table[2:4].T
    slopes = np.column_stack(((at_higher_spot - at_high) / NUDGE, (at_high - at_low) / (high - low)))
    noise = np.array([[2 * spot_diffusion, mixed], [mixed, 2 * factor_diffusion]])
    return max(float(_covariance(slopes * life, noise * life)[0, 0]), 0.0)


def _covariance(slopes: Floats, noise: Floats) -> Floats:
    """P(1)."""
    excess = max(np.linalg.eigvals(slopes).real.max() - MOST_GROWTH, 0.0)
    step = 0.5**DOUBLINGS
    carried = np.linalg.inv((1 + step * excess) * np.eye(2) - step * slopes)
    found = step * noise
    for _ in range(DOUBLINGS):
        found = found + carried @ found @ carried.T
        carried = carried @ carried
    return found
