"""The sizes that shape a mesh: how far the spot spreads and drifts, and how much money is at stake.

The chance that a Brownian motion ever strays z standard deviations is 2·N(−z) ≈ e^(−z²/2)/z, by the
reflection principle. The mesh reaches as far as makes that chance, times the money at stake, negligible.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grids.kinks import find_breaks
from grids.regions import ExerciseRegion
from grids.support.columns import Flag, Floats, Number, either, maximum, minimum
from grids.support.errors import require
from pde.engines.one_factor.motion import Needs, motion_of
from pde.equation import Dynamics
from pde.problem import Problem

CUT_OFF = 1e-3  # the share of the tolerance that cutting off the domain may cost
# In standard deviations of drift, beyond which the other coordinates serve better. Wrong values cost time.
DRIFT_PAST_BARRIER = 3.0
STRONG_DRIFT = 3.0
DRIFT_FROM_EXERCISE = 2.0


@dataclass(slots=True)
class Scales:
    log_spot: Number
    log_strike: Number  # the spot's, where there is no strike
    deviation: Number  # the standard deviation of the log spot, over the whole life
    interest: Number  # ∫r
    carry: Number  # ∫(r − q), and the model's own drift along the path without noise
    lowest_carry: Number  # from today until any time
    highest_carry: Number
    falls: Number  # the lowest carry between any two times
    rises: Number
    down: Number  # how far noise can take the log spot, with any chance that matters
    up: Number
    least_error: Number  # what the cut-off and rounding leave
    demand: Number  # the size of the option's time value, in tolerances
    payoff_breaks: tuple[float, ...] = ()  # of a user's payoff

    @property
    def travel(self) -> Number:
        """How far the drift can carry anything, in the log spot."""
        return self.rises - self.falls


@dataclass(slots=True)
class Method:
    """A mesh that drifts with the `forward` has no convection. The other kind stands still."""

    forward: bool
    region: ExerciseRegion  # of early exercise
    has_free_boundary: bool  # for exercise, or for a right of the holder's
    strong_drift: bool  # whether it carries a barrier's front or an exercise boundary far across the mesh

    @property
    def skips_rates(self) -> bool:
        """On a mesh that drifts, the rates act only through an obstacle."""
        return self.forward and not self.has_free_boundary

    def kinks(self, dynamics: Dynamics) -> tuple[Number, ...]:
        """The times that must end a step."""
        kinks = dynamics.kinks()
        return kinks[len(dynamics.rates.kinks()) :] if kinks and self.skips_rates else kinks

    def layer_width(self, scales: Scales) -> Number:
        """How far diffusion reaches from an edge: a standard deviation, or less against a strong drift."""
        if self.forward:
            return scales.deviation
        return minimum(scales.deviation, 1.5 * scales.deviation**2 / (scales.travel + 1e-300))


def follows_forward(problem: Problem, needs: Needs, scales: Scales, region: Number) -> Flag:
    """Whether the mesh should drift. It must stand still if a level has to stay on its node."""
    has_dated_levels = any(layer.dated_levels() for layer in problem.layers)
    is_american = problem.continuous_exercise is not None
    if (
        any(layer.barriers for layer in problem.layers)
        or problem.has_rights
        or problem.domain is not None
        or not needs.is_uniform
        or (is_american and (has_dated_levels or problem.function_payoff is not None))
    ):
        return False
    if has_dated_levels:  # nodes can concentrate at a barrier only while it stays put
        return scales.travel > DRIFT_PAST_BARRIER * scales.deviation
    # A strong drift away from the exercise region leaves a thin, steady layer at the boundary.
    away = either(region == ExerciseRegion.BELOW, scales.rises, -region * scales.falls)
    is_gentle = away <= DRIFT_FROM_EXERCISE * scales.deviation
    return either(region == ExerciseRegion.ANYWHERE, True, is_gentle)


def scales_of(problem: Problem, dynamics: Dynamics, tol: Number) -> Scales:
    interest = dynamics.rates.interest(problem.expiry)
    motion = motion_of(dynamics)
    path, deviation = motion.path()
    carry, travel = path.end, path.rises - path.falls
    log_spot = np.log(problem.spot)
    stake = problem.scale * np.exp(maximum(maximum(-interest, carry - interest), 0.0))
    least_error = maximum(minimum(CUT_OFF * tol, 1e-8 * stake), 1e-14 * stake)
    reach = np.sqrt(2 * np.log(stake / least_error) - 3)  # in standard deviations
    down, up = motion.reach(path, deviation, reach)

    breaks: tuple[float, ...] = ()
    if (payoff := problem.function_payoff) is not None:
        down = _payoff_reach(payoff.function, log_spot + carry, -1, down, deviation, least_error)
        up = _payoff_reach(payoff.function, log_spot + carry, 1, up, deviation, least_error)
        low, high = np.exp([log_spot - down - travel, log_spot + up + travel]).ravel().tolist()
        breaks = find_breaks(payoff.function, low, high) if payoff.breaks is None else payoff.breaks

    log_strike = log_spot if problem.top.strike is None else np.log(problem.top.strike)
    demand = stake * deviation / tol
    return Scales(log_spot, log_strike, deviation, interest, *path, down, up, least_error, demand, breaks)


def _payoff_reach(
    payoff: Callable[[Floats], Floats],
    centre: Number,
    side: int,
    distance: Number,
    deviation: Number,
    least_error: Number,
) -> Number:
    """Go further out for as long as the payoff grows fast enough to outweigh the odds."""
    for _ in range(40):
        size = np.abs(payoff(np.exp(centre + side * (distance + deviation * np.linspace(0, 1, 9))))).max()
        odds = np.exp(-((distance / deviation + side * deviation / 2) ** 2) / 2)
        if size * odds < 30 * least_error:
            break
        distance = distance + deviation / 2
    require(
        size * odds < 30 * least_error, "the payoff grows so fast that its price cannot be found. Cap it."
    )
    return distance
