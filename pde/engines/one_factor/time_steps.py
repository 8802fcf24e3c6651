"""How the time steps are graded, and shared out among the intervals between dates.

After a date that leaves a kink, the value changes as the square root of the variance W that has passed
since. So the steps restart there, and the n-th of N ends at

    W = W_period·(n/N)^p,      p = 2, or 2.5 with a free boundary

(Reisinger and Whitley, IMA Journal of Numerical Analysis 34, 2014, for p = 2). They grow straight through a
harmless kink of the coefficients, which only has to end a step.
"""

from dataclasses import dataclass

import numpy as np

from grids.support.columns import Bools, Flag, Floats, Ints, Number
from grids.time import HEAVY_DAMPING, LIGHT_DAMPING, NO_DAMPING, Stages, lead_after
from pde.engines.one_factor.motion import Motion
from pde.engines.one_factor.scales import STRONG_DRIFT, Method, Scales
from pde.problem import Problem
from pde.timeline import Timeline

# All of these shape the grids only. A wrong one costs time, or makes the levels settle less regularly.
SMOOTH_POWER = 2.0
FREE_BOUNDARY_POWER = 2.5
# Of the usual steps. There are few, so that many rows share them and can go through the sweep together.
FRACTIONS = np.array([0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2])
FEW_RESTARTS = 9  # with more, each period gets fewer steps than its variance asks for
LEAST_DAMPING = 2e-3  # of the whole variance
GENTLE_JUMP = 1.25  # a factor in the variance's rate
STILL_SHORT = 0.02  # of the whole variance


@dataclass(slots=True)
class TimeSteps:
    """Each array is [interval, row]."""

    dates: Floats  # years before expiry, with one more line
    variances: Floats
    drifts: Floats | None  # under a curve, the size of ∫r or ∫(r − q), whichever is larger
    power: float  # p
    powers: Floats  # as `TimeMesh.times` takes them, with the leads
    leads: Floats

    def restarts(self) -> Bools:
        return self.leads == 0

    def last_damping(self) -> Ints:
        """The last interval with enough variance in it and after it to damp any ripples."""
        to_come = np.cumsum(self.variances[::-1], axis=0)
        return np.maximum(np.sum(to_come > LEAST_DAMPING * to_come[-1], axis=0) - 1, 0)

    def drift_outruns_noise(self) -> Flag:
        """Whether it does so in some interval, as in a pulse of a curve."""
        return self.drifts is not None and (self.drifts > STRONG_DRIFT * np.sqrt(self.variances)).any(axis=0)

    def counts(self, usual: Number, timeline: Timeline) -> Ints:
        """The steps in each interval, where a life without dates would take the `usual` number."""
        years = np.diff(self.dates, axis=0)
        shares = np.maximum(years / years.sum(axis=0), self.variances / (self.variances.sum(axis=0) + 1e-300))
        if self.drifts is not None:
            whole = np.maximum(self.drifts.sum(axis=0), np.sqrt(self.variances.sum(axis=0)))
            shares = np.maximum(shares, self.drifts / whole)
        restarts = self.restarts()
        before = np.zeros(shares.shape)
        for interval in range(1, len(shares)):
            before[interval] = np.where(restarts[interval], 0.0, before[interval - 1] + shares[interval - 1])
        progress = (before + shares) ** (1 / self.power) - before ** (1 / self.power)
        progress[-1] *= self.powers[-1]  # concentrating towards today takes steps from the rest
        thinning = np.maximum(restarts.sum(axis=0) / FEW_RESTARTS, 1.0) ** (1 - 1 / self.power)
        fractions = FRACTIONS[np.searchsorted(FRACTIONS[:-1] * 1.15, progress / thinning)]
        fewest = np.array([[1 + date.eventful] for date in timeline.dates[:-1]])
        return np.maximum(np.rint(usual * fractions), fewest).astype(np.int64)


def time_steps_of(
    problem: Problem, motion: Motion, timeline: Timeline, method: Method, scales: Scales, slow: Number | None
) -> TimeSteps:
    rates = motion.dynamics.rates
    left = timeline.time_left(problem, method.kinks(motion.dynamics))
    years = left[1:] - left[:-1]
    variances, starting_powers = motion.variances(left, scales.deviation)
    power = FREE_BOUNDARY_POWER if method.has_free_boundary else SMOOTH_POWER
    powers = np.empty(left.shape)
    # Where the variance itself starts like a power of time, that much less grading is needed.
    powers[:-1] = power / starting_powers
    powers[-1] = 1.0 if slow is None else 1 + 1.5 * slow

    # A step takes its explicit part from the last one. That is wrong across a jump in a coefficient, and
    # where a jump in the rate sets a whole region free at once.
    if len(years) == 1 or motion.needs.restarts_at_kinks or (method.has_free_boundary and not rates.is_flat):
        leads = np.zeros(years.shape)
    else:
        leads = _leads(timeline, years, variances, power, method.has_free_boundary)
    drifts = None
    if not rates.is_flat and problem.depends_on_path:
        drifts = np.abs(np.diff(rates.last_years(left, problem.expiry), axis=1)).max(axis=0)
    return TimeSteps(left, variances, drifts, power, powers, leads)


def _leads(timeline: Timeline, years: Floats, variances: Floats, power: float, free_boundary: bool) -> Floats:
    """How far along its period's grading each interval begins; 0 where the steps restart."""
    leads = np.zeros(years.shape)
    before: Number = 0.0
    for interval in range(1, len(years)):
        before = (before + variances[interval - 1]) * (not timeline.dates[interval].eventful)
        if free_boundary:
            before = before * _is_gentle(years, variances, interval, before)
        leads[interval] = lead_after(before, variances[interval], power)
        before = before * (leads[interval] > 0)
    return leads


def _is_gentle(years: Floats, variances: Floats, interval: int, before: Number) -> Bools:
    """A free boundary darts off when the variance's rate jumps. Steps must then be short, or restart."""
    earlier = variances[interval - 1] * years[interval]
    later = variances[interval] * years[interval - 1]
    small_jump = np.maximum(earlier, later) <= GENTLE_JUMP * np.minimum(earlier, later)
    return small_jump | (before < STILL_SHORT * variances.sum(axis=0))


def final_damping(problem: Problem, timeline: Timeline, method: Method, last: int) -> list[Stages]:
    """The implicit stages that end each interval; `last` is `TimeSteps.last_damping`.

    Ripples start in the narrow cells at a barrier or for a date, and at a free boundary. They must be gone
    wherever a window opens or a date reads across a barrier, and by today.
    """
    eventful = timeline.eventful
    damping = [NO_DAMPING] * len(timeline.live)
    for date in eventful:
        if timeline.live[date - 1]:
            damping[date - 1] = HEAVY_DAMPING
    if eventful or problem.top.levels():
        damping[last] = damping[-1] = HEAVY_DAMPING
    elif method.has_free_boundary or len(problem.layers) > 1:
        damping[last] = damping[-1] = LIGHT_DAMPING
    return damping
