"""Refining a plan's grids, and extrapolating, until each row meets its tolerance."""

from typing import NamedTuple

import numpy as np

from grids.columns import Floats, Ints
from grids.compiled import compiled
from pde.job import Job
from pde.solver import GAMMA, NOISE, PROBES, READING_LINES, VALUE, Plan

FIRST_PROBE = PROBES.start

# Multiples of the gap between extrapolants that cover the true error; benchmarks/coverage.py measures how often.
SMOOTH_SAFETY = 0.5
ROUGH_SAFETY = 1.0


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
    errors = np.empty(fine.shape[1])
    for row in range(len(errors)):
        gap = change = 0.0
        for line in range(READING_LINES):
            if line == VALUE or line >= FIRST_PROBE:
                earlier, later = middle[line, row] - coarse[line, row], fine[line, row] - middle[line, row]
                gap = max(gap, abs(4 * later - earlier) / 3)
                change = max(change, abs(later) / 3)
        error = SMOOTH_SAFETY * gap if smooth else ROUGH_SAFETY * max(gap, change / 4)
        error = max(error, fine[NOISE, row], middle[NOISE, row] / 8)
        errors[row] = (
            error if np.isfinite(coarse[VALUE, row] + middle[VALUE, row] + fine[VALUE, row]) else np.inf
        )
    return errors


def judge(plan: Plan, readings: list[Floats]) -> tuple[Floats, Floats] | None:
    """The best reading and its error, or None while too few levels are known."""
    if own_rule := getattr(plan, "judge", None):
        return own_rule(readings)
    if len(readings) < 3:
        return None
    coarse, middle, fine = readings[-3:]
    return extrapolate(middle, fine), _estimate(coarse, middle, fine, plan.smooth)


def refine(plan: Plan, job: Job, tol: Floats) -> Refined:
    """Each row stops at its own first good level, so its numbers do not depend on its neighbours."""
    result = Refined(np.empty((READING_LINES, job.size)), np.empty(job.size), np.empty(job.size, np.int64))
    rows, readings = np.arange(job.size), []
    for level in range(plan.last_level + 1):
        readings.append(plan.solve(job, plan.grid(level)))
        if (verdict := judge(plan, readings)) is None:
            continue
        result.reading[:, rows], result.error[rows], result.level[rows] = *verdict, level
        (unfinished,) = np.nonzero(verdict[1] > tol)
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
