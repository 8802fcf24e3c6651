"""Searching a user's model and payoff, before any mesh is laid, for what a coarse one would step over."""

from dataclasses import dataclass

import numpy as np

from grids.kinks import CLOSE_SAMPLES, MAX_FOUND, NARROWEST, even_pieces, find_breaks, kinks_besides
from grids.support.columns import Floats, Number, amend
from grids.support.errors import require
from pde.equation import Dynamics, VarianceFunction
from pde.meshing.plane_survey import PlaneSurvey, with_floor_found
from pde.meshing.survey import Survey
from pde.problem import Problem

FAR_BEYOND = 1e6  # a factor in the spot: a payoff may be 0 within reach only because its strike is far away


def explored(dynamics: Dynamics, spot: Number) -> Dynamics:
    """The same dynamics, with what a search has found.

    A survey serves one spot and one life, so an engine explores such a batch again, row by row.
    """
    life = dynamics.expiry
    if dynamics.variance is not None:
        if dynamics.variance.lists_all_kinks or not np.max(life) > 0:
            return dynamics
        return amend(dynamics, variance=_searched(dynamics.variance, float(np.max(life))))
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
    breaks = find_breaks(payoff.function, low, high, closely=True)
    if not (breaks or problem.depends_on_path or payoff.function(np.geomspace(low, high, 9)).any()):
        message = (
            "the payoff is 0 at every spot that was tried. If it has a narrow spike, give its breaks; "
            "if it is meant to be 0, give breaks=()."
        )
        require(
            payoff.function(np.geomspace(low / FAR_BEYOND, high * FAR_BEYOND, CLOSE_SAMPLES)).any(), message
        )
    return breaks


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


@dataclass(frozen=True, slots=True)
class SearchedVariance:
    """A `VarianceFunction` that rises evenly across each jump, so that the march takes many steps there."""

    function: VarianceFunction
    found: tuple[float, ...]  # the spans at which it changes suddenly
    jumps: tuple[float, ...]  # where each jump starts and stops, in turn

    lists_all_kinks = True

    @property
    def anchor(self) -> str:
        return self.function.anchor

    @property
    def is_piecewise_linear(self) -> bool:
        return self.function.is_piecewise_linear

    def variance(self, span: Number) -> Number:
        if not self.jumps:
            return self.function.variance(span)
        ends = np.array(self.jumps)
        ramp = np.interp(span, ends, np.asarray(self.function.variance(ends)))
        return np.where(np.searchsorted(ends, span) % 2 == 1, ramp, self.function.variance(span))[()]

    def variance_rate(self, span: Number) -> Number:
        return self.function.variance_rate(span)

    def peak_rate(self) -> Number | None:
        return self.function.peak_rate()

    def kinks(self) -> tuple[Number, ...]:
        return (*self.function.kinks(), *self.found)

    def sudden_rises(self) -> tuple[float, ...]:
        return self.jumps[::2]


def _searched(function: VarianceFunction, life: float) -> SearchedVariance:
    def variance(spans: Floats) -> Floats:
        return np.asarray(function.variance(spans))

    first, last = variance(np.array([0.0, life])).tolist()
    require(not abs(first) > 1e-9 * abs(last), "the variance over a span of 0 is {:g}. It must be 0.", first)
    known = np.unique([0.0, life, *(span for span in function.kinks() if 0 < span < life)])
    edges = even_pieces(variance, known)
    message = "the variance function is too uneven: it has over {} steps or ramps. Smooth it."
    require(len(edges) - len(known) <= MAX_FOUND, message, MAX_FOUND)
    (narrow,) = np.nonzero(np.diff(edges) <= NARROWEST * life)
    jumps = np.stack((edges[narrow], edges[narrow + 1]), axis=1).ravel()
    found = np.union1d(np.setdiff1d(edges, known), kinks_besides(variance, edges))
    return SearchedVariance(function, tuple(found.tolist()), tuple(jumps.tolist()))
