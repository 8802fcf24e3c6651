"""Following the jumps of a user's coefficients, when a bumped parameter says when or where they are.

A bump is far smaller than a step or a cell. Unless the breaks move with it, no sample sees it.
"""

from copy import copy

import numpy as np

from grids.support.columns import Bools, Floats, amend
from grids.support.errors import require
from pde.equation import Dynamics
from pde.meshing.plane_survey import LOOKS, WATCHED_PLACES, PlaneSurvey
from pde.meshing.search import explored
from pde.meshing.survey import Survey

BESIDE = 1e-8  # of the life, or of the spot
LEAST_JUMP = 1e-5  # of the coefficient


def with_jumps_followed(bumped: Dynamics, original: Dynamics, spot: float) -> Dynamics:
    """`bumped` has the survey of the `original`. It is searched anew only if a jump has moved."""
    survey, life = original.survey, float(original.expiry)
    breaks = np.array(original.breaks)
    levels = np.array(survey.jumps_in_spot if isinstance(survey, Survey) else ())
    moved_in_time, moved_in_spot = np.zeros(len(breaks), bool), np.zeros(len(levels), bool)
    if len(breaks):
        point = [spot * np.exp(survey.deviation * WATCHED_PLACES)]
        if isinstance(survey, PlaneSurvey):
            point = [point[0][:, None], np.array([survey.factors])]
        beside = (breaks[:, None] + BESIDE * life * np.array([-1, 1])).ravel()
        moved_in_time = _have_moved(*(_terms(each, beside, *point) for each in (original, bumped)))
    if len(levels):
        beside = (levels[:, None] * (1 + BESIDE * np.array([-1, 1]))).ravel()
        moved_in_spot = _have_moved(*(each.table(life * LOOKS, beside).T for each in (original, bumped)))
    if not (moved_in_time.any() or moved_in_spot.any()):
        return bumped

    fresh = explored(amend(bumped, survey=None, breaks=()), spot)
    if moved_in_time.any():
        message = "this parameter moves a jump in time onto or off another. Price twice."
        require(len(fresh.breaks) == len(breaks), message)
        followed = np.where(moved_in_time, np.array(fresh.breaks), breaks)
        bumped = amend(bumped, breaks=tuple(followed.tolist()))
    if moved_in_spot.any():
        survey = copy(survey)
        survey.knot_spots = np.append(survey.knot_spots, fresh.survey.jumps_in_spot)
    return amend(bumped, survey=survey)


def _terms(dynamics: Dynamics, times: Floats, *point: Floats) -> Floats:
    """[time, term and point]."""
    found = dynamics.at(times, *point)
    every = (*found.diffusion, *found.convection, found.mixed, found.decay)
    return np.hstack([np.reshape(each, (len(times), -1)) for each in every if np.ndim(each)])


def _have_moved(original: Floats, bumped: Floats) -> Bools:
    """For each jump. The rows of both tables are just before it and just after, in turn."""
    was, now = (np.abs(table[1::2] - table[::2]) for table in (original, bumped))
    is_gone = (was > LEAST_JUMP * np.abs(original[::2])) & (now < was / 2)
    return np.asarray(is_gone.reshape(len(is_gone), -1).any(axis=1))
