"""The sizes that shape a mesh: how far the spot spreads and drifts, and how much money is at stake.

The chance that a Brownian motion ever strays z standard deviations is 2·N(−z) ≈ e^(−z²/2)/z, by the
reflection principle. The mesh reaches as far as makes that chance, times the money at stake, negligible.
"""

from dataclasses import dataclass

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Flag, Number, amend, either, maximum, minimum
from pde.engines.one_factor.motion import Needs, motion_of
from pde.equation import Dynamics
from pde.meshing.reads import thrown
from pde.meshing.search import payoff_breaks
from pde.problem import Problem

CUT_OFF = 1e-3  # the share of the tolerance that cutting off the domain may cost
# In standard deviations of drift, beyond which the other coordinates serve better. Wrong values cost time.
DRIFT_PAST_BARRIER = 3.0
STRONG_DRIFT = 3.0
DRIFT_FROM_EXERCISE = 2.0
EVENTS_FROM = 2.0  # standard deviations around the spot, from where it is asked what events read
WIDEST_DOMAIN = 60.0  # in the log spot, each way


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
    thrown_down: float = 0.0  # how far a user's events can take the log spot
    thrown_up: float = 0.0
    payoff_breaks: tuple[float, ...] = ()  # of a user's payoff
    is_strike_exact: bool = True  # or `log_strike` is only near it, so that rows can share a mesh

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
    shares_mesh: bool = False  # whether all the rows have the same one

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


def scales_of(problem: Problem, dynamics: Dynamics, tol: Number, spacing: float | None = None) -> Scales:
    """The reach is rounded up to a multiple of any `spacing`, in standard deviations."""
    interest = dynamics.rates.interest(problem.expiry)
    motion = motion_of(dynamics)
    path, deviation = motion.path()
    log_spot = np.log(problem.spot)
    stake = problem.scale * np.exp(maximum(maximum(-interest, path.end - interest), 0.0))
    least_error = maximum(minimum(CUT_OFF * tol, 1e-8 * stake), 1e-14 * stake)
    reach = np.sqrt(2 * np.log(stake / least_error) - 3)  # in standard deviations
    if spacing is not None:
        reach = spacing * np.ceil(reach / spacing)
    down, up = motion.reach(path, deviation, reach)

    log_strike = log_spot if problem.top.strike is None else np.log(problem.top.strike)
    demand = stake * deviation / tol
    return Scales(log_spot, log_strike, deviation, interest, *path, down, up, least_error, demand)


def widened(distance: Number, multiple: float) -> Number:
    return minimum(multiple * distance, maximum(distance, WIDEST_DOMAIN))


def with_events(problem: Problem, scales: Scales) -> Scales:
    spread = float(np.max(EVENTS_FROM * scales.deviation + scales.travel))
    down, up = thrown(problem, spread)
    return amend(scales, thrown_down=down, thrown_up=up)


def within_reach(scales: Scales) -> tuple[float, float]:
    """The lowest spot and the highest, for one row."""
    low = scales.log_spot - scales.down - scales.thrown_down - scales.travel
    high = scales.log_spot + scales.up + scales.thrown_up + scales.travel
    return np.exp(low).item(), np.exp(high).item()


def breaks_within_reach(problem: Problem, scales: Scales) -> tuple[float, ...]:
    """Those of a user's payoff."""
    return payoff_breaks(problem, *within_reach(scales))
