"""Refining a plan's grids, and extrapolating, until each row meets its tolerance."""

from typing import NamedTuple, Protocol

import numpy as np

from grids.columns import Floats, Ints
from grids.compiled import compiled
from pde.job import Job
from pde.solver import GAMMA, NOISE, PROBES, READING_LINES, VALUE, Plan

FIRST_PROBE = PROBES.start
ROUNDING = 1e-12  # finer grids cannot take the error below this share of the value

# Multiples of the gap between extrapolants that cover the true error.
# benchmarks/error_coverage.py measures how often they do.
SAFETY, SLOW_SAFETY, ROUGH_SAFETY = 0.5, 1.5, 1.0
EARLIER_SHARE = 1 / 12  # of the estimate one level down, for an error that falls as the third or fourth power


class Judged(Protocol):
    @property
    def smooth(self) -> bool: ...


class Refined(NamedTuple):
    reading: Floats  # extrapolated
    error: Floats
    level: Ints  # the finest that each row needed


@compiled
def extrapolate(coarse: Floats, fine: Floats) -> Floats:
    """Richardson's step for a second-order scheme."""
    best = np.empty(fine.shape)
    for line in range(fine.shape[0]):
        for row in range(fine.shape[1]):
            best[line, row] = fine[line, row] + (fine[line, row] - coarse[line, row]) / 3
    for row in range(fine.shape[1]):
        # Gamma jumps at a free boundary, and the two levels may see the spot on different sides of it.
        if fine[GAMMA, row] == 0 or coarse[GAMMA, row] == 0:
            best[GAMMA, row] = fine[GAMMA, row]
    return best


@compiled
def _estimate(coarse: Floats, middle: Floats, fine: Floats, smooth: bool) -> Floats:
    """From the gap between the last two extrapolants, at the spot and at the probes."""
    errors = np.empty(fine.shape[1])
    for row in range(len(errors)):
        error = max(fine[NOISE, row], middle[NOISE, row] / 8)
        for line in range(READING_LINES):
            if line == VALUE or line >= FIRST_PROBE:
                earlier, later = middle[line, row] - coarse[line, row], fine[line, row] - middle[line, row]
                gap = abs(4 * later - earlier) / 3
                if not smooth:
                    error = max(error, ROUGH_SAFETY * gap, abs(later) / 12)
                # Where the values settle more slowly than the scheme's order says, extrapolation gains less.
                error = max(error, (SLOW_SAFETY if abs(earlier) < 3 * abs(later) else SAFETY) * gap)
        finite = np.isfinite(coarse[VALUE, row] + middle[VALUE, row] + fine[VALUE, row])
        errors[row] = error if finite else np.inf
    return errors


def judge(plan: Judged, readings: list[Floats]) -> tuple[Floats, Floats] | None:
    """The best reading and its error, or None while too few levels are known."""
    if own_rule := getattr(plan, "judge", None):
        return own_rule(readings)
    gradual = getattr(plan, "gradual", False)
    if len(readings) < 3 + gradual:
        return None
    error = _estimate(readings[-3], readings[-2], readings[-1], plan.smooth)
    if gradual:
        error = np.maximum(error, EARLIER_SHARE * _estimate(readings[-4], readings[-3], readings[-2], True))
    return extrapolate(readings[-2], readings[-1]), error


def refine(plan: Plan, job: Job, tol: Floats) -> Refined:
    """Each row stops at its own first good level, so its numbers do not depend on its neighbours."""
    result = Refined(np.empty((READING_LINES, job.size)), np.empty(job.size), np.empty(job.size, np.int64))
    rows, readings = np.arange(job.size), []
    for level in range(plan.last_level + 1):
        readings.append(plan.solve(job, plan.grid(level)))
        if (verdict := judge(plan, readings)) is None:
            continue
        result.reading[:, rows], result.error[rows], result.level[rows] = *verdict, level
        (unfinished,) = np.nonzero(verdict[1] > np.maximum(tol, ROUNDING * np.abs(verdict[0][VALUE])))
        if len(unfinished) == 0:
            break
        if len(unfinished) < len(rows):
            rows, tol, plan, job = (
                rows[unfinished],
                tol[unfinished],
                plan.part(unfinished),
                job.part(unfinished),
            )
            readings = [reading.take(unfinished, axis=1) for reading in readings]
    return result


def solve_to_level(plan: Plan, job: Job, level: int) -> Floats:
    """The reading that `refine` gives when it stops at this level."""
    if hasattr(plan, "judge"):
        verdict = judge(plan, [plan.solve(job, plan.grid(each)) for each in range(level + 1)])
        assert verdict is not None
        return verdict[0]
    return extrapolate(plan.solve(job, plan.grid(level - 1)), plan.solve(job, plan.grid(level)))
