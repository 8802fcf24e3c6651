"""How far jumps and noise together can take the log spot, with any chance that matters.

Their sum X has independent increments, so for every θ > 0 Doob's inequality gives Chernoff's bound

    P(X ever exceeds x) ≤ e^(κ(θ) − θx),      κ(θ) = ½·w·θ² + λT·(E[e^(θY)] − 1),

where w is the variance of the noise. A fall has κ(−θ). With the larger of the two, x bounds the length of a
round trip, out to an edge and back, which is what `pde.engines.one_factor.domain` asks for.
"""

from typing import NamedTuple

import numpy as np

from grids.kinks import find_breaks
from grids.support.columns import Floats, amend
from grids.support.errors import require
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.scales import Scales
from pde.equation import Dynamics
from pde.problem import Problem

TRIED = np.geomspace(1e-3, 0.98, 48)  # shares of the largest θ. Any θ gives a bound, so few cost only time
DEEPEST_FALL = 30.0  # in the log spot: what is left of the spot there is lost in rounding
LONGER = 1.25 ** np.arange(12)  # the reaches that are tried for a payoff function
SPOTS_SAMPLED = np.linspace(1.0, 1.25, 9)


class Reach(NamedTuple):
    """Distances in the log spot."""

    down: float
    up: float
    round_trip: float


class _Tails(NamedTuple):
    """θ and κ(θ), as [3, θ], for a fall, a rise and a round trip."""

    powers: Floats
    cumulants: Floats

    def distances(self, log_odds: float) -> Floats:
        return np.asarray(((self.cumulants + log_odds) / self.powers).min(axis=1))

    def chance(self, side: int, distance: float) -> float:
        line = int(side > 0)
        return float(np.exp((self.cumulants[line] - self.powers[line] * distance).min()))


def with_jumps(problem: Problem, dynamics: Dynamics, scales: Scales) -> tuple[Scales, Reach]:
    """The diffusion's `scales`, made to reach as far as the jumps do."""
    log_odds = float(np.log(problem.scale / scales.least_error)) + max(-float(scales.interest), 0.0)
    log_odds = max(log_odds, 10.0)
    tails = _tails(dynamics, float(scales.deviation) ** 2, log_odds)
    down, up, round_trip = (tails.distances(log_odds) + scales.deviation**2 / 2).tolist()
    if not motion_of(dynamics).needs.is_uniform:  # the noise may be far stronger elsewhere
        down, up = down + float(scales.down), up + float(scales.up)
    down = min(down, DEEPEST_FALL)

    if (payoff := problem.function_payoff) is not None:
        forward = float(problem.spot * np.exp(scales.carry))
        down = _payoff_reach(problem, tails, forward, -1, down, float(scales.least_error))
        up = _payoff_reach(problem, tails, forward, 1, up, float(scales.least_error))
        if payoff.breaks is None:  # the search near the spot was the finer one
            low, high = np.exp([-float(scales.down), float(scales.up)]) * forward
            carry = abs(float(scales.carry))
            far_low, far_high = np.exp([-down - carry, up + carry]) * forward
            further = (
                *(find_breaks(payoff.function, far_low, low) if far_low < low else ()),
                *(find_breaks(payoff.function, high, far_high) if far_high > high else ()),
            )
            known = np.array(scales.payoff_breaks)
            new = (spot for spot in further if not np.isclose(spot, known, rtol=1e-6, atol=0).any())
            scales = amend(scales, payoff_breaks=tuple(sorted((*scales.payoff_breaks, *new))))
    longest = max(min(round_trip, 2 * DEEPEST_FALL), down, up)
    return amend(scales, down=longest, up=longest), Reach(down, up, longest)


def _tails(dynamics: Dynamics, variance: float, log_odds: float) -> _Tails:
    assert dynamics.jumps is not None
    law, count = dynamics.jumps, dynamics.jumps.intensity * dynamics.expiry
    largest = 2 * np.sqrt(2 * log_odds / (variance + dynamics.jump_variance()))
    lowest, highest = law.finite_powers()
    powers = np.minimum(largest, np.array([-lowest, highest, min(-lowest, highest)]))[:, None] * TRIED
    with np.errstate(over="ignore"):
        moments = law.moment(np.vstack((-powers[0], powers[1], -powers[2], powers[2])))
    moments[2] = np.maximum(moments[2], moments[3])
    of_jumps = count * (np.minimum(moments[:3], 1e100) - 1)
    return _Tails(powers, np.maximum(variance * powers**2 / 2 + of_jumps, 0.0))


def _payoff_reach(
    problem: Problem, tails: _Tails, forward: float, side: int, distance: float, least_error: float
) -> float:
    """Go further out for as long as the payoff bends away from a line by enough to outweigh the odds."""
    assert problem.function_payoff is not None
    for longer in (distance * LONGER).tolist():
        spots = forward * np.exp(side * longer * SPOTS_SAMPLED)
        paid = problem.function_payoff.function(spots)
        line = paid[0] + (paid[1] - paid[0]) * (spots - spots[0]) / (spots[1] - spots[0])
        bend = np.abs(paid - line) - 1e-12 * np.abs(paid).max()
        chances = [tails.chance(side, longer * further) for further in SPOTS_SAMPLED]
        if (settled := (bend * chances).max() < 30 * least_error) or longer > DEEPEST_FALL:
            break
    require(settled, "the payoff grows so fast that its price under these jumps cannot be found. Cap it.")
    return float(longer)
