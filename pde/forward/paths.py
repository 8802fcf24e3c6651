"""Which paths stay alive: what is left of a priced contract once its payments no longer matter."""

from dataclasses import dataclass

import numpy as np

from boundary.barrier import MonitoredBarrier
from boundary.payoff import StrikePayoff
from boundary.step import StepCondition
from grids.support.columns import amend
from grids.support.errors import require
from pde.engines.states.built_in import with_states
from pde.forward.dates import TIE
from pde.forward.solves import ForwardPlan, may_exercise, moves_of
from pde.pricing.prices import Source
from pde.problem import Layer, Problem
from pde.refinement import Figure

AIM = 100  # the error that is sought in a probability, over the price's tolerance as a share of the stake
LOOSER_IN_THE_PLANE = 6  # for an American, whose error halves for eight times the work
WIDE_ENOUGH = 1e-5  # of the stake: the domain of a looser tolerance would cut off more than the errors show
LOOKS_AHEAD = 1.25  # times the date that is wanted: a mesh for that life suits it


@dataclass(frozen=True)
class LivingPaths:
    """Of a contract that expires in `expiry` years, and was priced to `tol` as `source` says."""

    source: Source
    expiry: float
    tol: float

    def __post_init__(self) -> None:
        problem = self._priced
        undefined = "when this contract stops is not defined here, since it has {}."
        advice = " Write it as a PathOption, whose rules say when it ends."
        require(not any(each.is_users for each in problem.conditions()), undefined + advice, "events")
        require(np.isfinite(self.expiry), undefined + " Give it a long one.", "no expiry")
        has_both = may_exercise(problem) and problem.memory is not None and problem.memory.is_continuous
        require(not has_both, undefined, "both early exercise and a continuous average or lookback")

    @property
    def _priced(self) -> Problem:
        """A change of variables may have taken the memory out of the problem that was solved."""
        stated = self.source.settled.problem
        return (self.source.valuation.problem if stated.memory is None else stated).row(0)

    @property
    def _ends_by_itself(self) -> bool:
        """By exercise or by a rule, and so in a way that depends on more than barriers."""
        return may_exercise(self._priced) or any(move.ends for move in moves_of(self._priced))

    @property
    def aim(self) -> float:
        aim = AIM * self.tol / float(self._priced.scale)
        if self._priced.has_obstacle and self.source.valuation.dynamics.factor is not None:
            aim *= LOOSER_IN_THE_PLANE
        return min(aim, 0.01)

    @property
    def stops_today(self) -> bool:
        return self.expiry > 0 and stops_today(self.source)

    @property
    def can_stop(self) -> bool:
        return self.expiry > 0 and (self._ends_by_itself or any(map(_knock_outs, self._priced.layers)))

    def plan(self, *times: float) -> ForwardPlan:
        """With a date at each of these rising times. What follows the last may be left out."""
        valuation, problem = self.source.valuation, self._priced
        message = "the spot has no noise to speak of, so it follows one path and has no law to show."
        require(valuation.plan is not None, message)
        dynamics, share = valuation.dynamics, min(self.tol / float(problem.scale), WIDE_ENOUGH)
        if self._ends_by_itself:
            if problem.memory is not None or problem.reads_strike:  # no change of variables suits the masses
                problem = with_states(problem)
            return ForwardPlan.of(problem, dynamics, share * float(problem.scale), times)
        barriers = _only_barriers(problem)
        # A variance that is counted back from expiry needs the whole life.
        is_anchored = dynamics.variance is not None and dynamics.variance.anchor == "expiry"
        if LOOKS_AHEAD * times[-1] < self.expiry and not is_anchored:
            barriers = amend(barriers, expiry=LOOKS_AHEAD * times[-1])
            dynamics = valuation.model.dynamics(dynamics.rates, barriers.expiry)
        return ForwardPlan.of(barriers, dynamics, share * float(barriers.scale), times)


def stops_today(source: Source) -> bool:
    """By a barrier that is already hit, which leaves no life, or by exercise."""
    _, valuation, settled, _ = source
    if valuation.problem.expiry == 0:
        return True
    if settled.exercise is None:
        return False
    payoff = settled.exercise.at(settled.spot)
    gain = payoff - valuation.estimate.figures[Figure.VALUE]
    # Under two factors the value already includes today's choice, so a tie means exercise.
    return bool(np.all((payoff != 0) & (valuation.is_stopped() | (gain > -TIE * np.abs(payoff)))))


def _knock_outs(layer: Layer) -> list[StepCondition]:
    conditions = (*layer.barriers, *layer.conditions)
    return [each for each in conditions if isinstance(each, MonitoredBarrier) and each.pays is not None]


def _only_barriers(problem: Problem) -> Problem:
    """With no choice to make, only dividends and barriers matter. A strike at the spot centres the mesh."""
    bare = Layer(StrikePayoff.vanilla(-1, problem.spot), problem.spot)
    bare = bare.adding(*(each for each in problem.top.conditions if each.spot_jump() is not None))
    layers = [bare.adding(*_knock_outs(problem.top))]
    if any(map(_knock_outs, problem.layers[:-1])):
        layers = [
            bare.adding(
                *layer.barriers, *(each for each in layer.conditions if isinstance(each, MonitoredBarrier))
            )
            for layer in problem.layers
        ]
    return Problem(tuple(layers), problem.spot, problem.expiry, problem.spot)
