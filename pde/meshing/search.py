"""Searching a user's model and payoff, before any mesh is laid, for what a coarse one would step over."""

import numpy as np

from grids.breaks import CLOSE_SAMPLES, find_breaks
from grids.support.columns import Floats, Number, amend
from grids.support.errors import require
from pde.equation import Dynamics
from pde.meshing.plane_survey import PlaneSurvey, with_floor_found
from pde.meshing.survey import Survey
from pde.meshing.variance_survey import SearchedVariance, searched
from pde.problem import Problem

MAX_PAYOFF_BREAKS = 2000
TAME_GROWTH = 5.0  # up to this `growth`, the formula for the cost of a cut-off holds
FAR_BEYOND = 1e6  # a factor in the spot: a payoff may be 0 within reach only because its strike is far away


def explored(dynamics: Dynamics, spot: Number) -> Dynamics:
    """The same dynamics, with what a search has found.

    A survey serves one spot and one life, so an engine explores such a batch again, row by row.
    """
    life = dynamics.expiry
    if dynamics.variance is not None:
        if dynamics.variance.lists_all_kinks or not np.max(life) > 0:
            return dynamics
        return amend(dynamics, variance=searched(dynamics.variance, float(np.max(life))))
    is_one_row = np.ndim(spot + dynamics.rates.carry(life)) == 0
    if dynamics.survey or not (is_one_row and life > 0 and spot > 0):
        return dynamics
    if dynamics.factor is not None:
        return dynamics if dynamics.knots else _explored_plane(dynamics, float(spot))
    survey = Survey(amend(dynamics, jumps=None), float(spot))
    return amend(dynamics, breaks=(*dynamics.breaks, *survey.breaks), survey=survey)


def _explored_plane(dynamics: Dynamics, spot: float) -> Dynamics:
    dynamics = with_floor_found(dynamics, spot)
    survey = PlaneSurvey.of(dynamics, spot)
    dynamics = amend(dynamics, survey=survey, scales_with_spot=survey.scales_with_spot(dynamics))
    return amend(dynamics, breaks=survey.breaks(dynamics))


def payoff_breaks(problem: Problem, low: float, high: float) -> tuple[float, ...]:
    """Those of a user's payoff: the ones declared, or else those found between two spots."""
    if (payoff := problem.function_payoff) is None:
        return ()
    if payoff.breaks is not None:
        return payoff.breaks
    found = find_breaks(payoff.function, low, high, CLOSE_SAMPLES, MAX_PAYOFF_BREAKS)
    message = (
        "the payoff has over {:,} kinks or jumps, or is noisy. Remove any rounding, as to whole cents; "
        "or list the breaks that matter."
    )
    require(found.is_complete, message, MAX_PAYOFF_BREAKS)
    breaks = tuple(found.with_bends_outlined().tolist())
    if not (breaks or problem.depends_on_path or payoff.function(np.geomspace(low, high, 9)).any()):
        message = (
            "the payoff is 0 at every spot that was tried. If it has a narrow spike, give its breaks; "
            "if it is meant to be 0, give breaks=()."
        )
        require(
            payoff.function(np.geomspace(low / FAR_BEYOND, high * FAR_BEYOND, CLOSE_SAMPLES)).any(), message
        )
    return breaks


def growth(paid: Floats, spots: Floats, problem: Problem) -> float:
    """The most that is paid, as a multiple of the money at stake and of the rise of the spot."""
    return float(np.max(np.abs(paid) / (problem.scale * np.maximum(spots / problem.spot, 1.0))))


def explored_like(dynamics: Dynamics, other: Dynamics) -> Dynamics:
    """The same dynamics, with what was found in nearly equal ones."""
    if isinstance(other.variance, SearchedVariance):
        return amend(dynamics, variance=amend(other.variance, function=dynamics.variance))
    if isinstance(other.survey, PlaneSurvey) and other.scales_with_spot:
        dynamics = amend(dynamics, scales_with_spot=other.survey.scales_with_spot(dynamics))
    if dynamics.factor and other.factor and other.factor.range[0] == 0 > dynamics.factor.range[0]:
        dynamics = amend(dynamics, factor=dynamics.factor._replace(range=other.factor.range))
    if other.survey is not None:
        return amend(dynamics, breaks=other.breaks, survey=other.survey)
    return dynamics
