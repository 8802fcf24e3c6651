"""How far jumps and noise together can take the log spot, with any chance that matters.

Their sum X has independent increments, so for every θ > 0 Doob's inequality gives Chernoff's bound

    P(X ever exceeds x) ≤ e^(κ(θ) − θx),      κ(θ) = ½·w·θ² + λT·(E[e^(θY)] − 1),

where w is the variance of the noise. A fall has κ(−θ). With the larger of the two, x bounds the length of a
round trip, out to an edge and back, which is what `pde.engines.one_factor.domain` asks for.
"""

from typing import NamedTuple

import numpy as np

from pde.equation import Dynamics

TRIED = np.geomspace(1e-3, 0.98, 48)  # shares of the largest θ. Any θ gives a bound, so few cost only time
FEWEST_JUMPS = 0.002  # in the life. A derivative in the intensity needs room for a jump, however rare.


class JumpReach(NamedTuple):
    """Distances in the log spot."""

    down: float
    up: float
    round_trip: float


def jumps_to_allow_for(dynamics: Dynamics) -> float:
    return max(dynamics.expected_jumps(), FEWEST_JUMPS)


def jump_reach(dynamics: Dynamics, rarity: float, variance: float = 0.0) -> JumpReach:
    """But for a chance of e^(−rarity), for one row whose noise has this `variance`."""
    assert dynamics.jumps is not None
    law, count = dynamics.jumps, jumps_to_allow_for(dynamics)
    largest = 2 * np.sqrt(2 * rarity / (variance + count * law.log_moments()[1] + 1e-100))
    lowest, highest = law.finite_powers()
    powers = np.minimum(largest, np.array([-lowest, highest, min(-lowest, highest)]))[:, None] * TRIED
    with np.errstate(over="ignore"):
        moments = law.moment(np.vstack((-powers[0], powers[1], -powers[2], powers[2])))
    moments[2] = np.maximum(moments[2], moments[3])
    of_jumps = count * (np.minimum(moments[:3], 1e100) - 1)
    cumulants = np.maximum(variance * powers**2 / 2 + of_jumps, 0.0)
    return JumpReach(*((cumulants + rarity) / powers).min(axis=1).tolist())
