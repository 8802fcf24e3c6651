"""Forward solves on nested grids, and the best figures and their errors from them.

The engines plan the grids as they do for a price. The density at a time t is the price of a spike paid at t,
so a date there makes them take short, damped steps before it, and reach as far as the paths do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from boundary.piecewise import Piecewise
from boundary.step import DateContext, Order, StepCondition
from boundary.transition import Move
from grids.space import SpaceMesh
from grids.support.columns import Floats, Number, amend
from grids.time import HEAVY_DAMPING
from pde import engines
from pde.engines.one_factor.plan import OneFactorPlan
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.engines.plan import PricingPlan
from pde.engines.states.plan import StatePlan
from pde.equation import Dynamics
from pde.forward.interval import OnStage, TransposedStepper
from pde.forward.loop import Recorder, Transposed
from pde.forward.one_factor import OneFactorTransposed
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import SAFETY as SMOOTH_SAFETY
from pde.rollback import roll_back

T = TypeVar("T")

# In node-steps of the finest level. A second or so in all, and a march under an obstacle keeps every value.
MAX_WORK = 8e6
TOWARDS_TODAY = 2.0  # the power by which steps shorten, since the mass starts from a point
FEWEST_FIRST_STEPS = 10  # on level 0: however soon the first date comes, that point must spread out by then

# Multiples of the gap between extrapolants, and of the last correction, that are taken as error. Smaller ones
# cost accuracy, which benchmarks/hunt_forward.py measures.
SAFETY = 1.5
CORRECTION = 0.03
ROUGH_CORRECTION = 0.5


@dataclass(frozen=True, slots=True)
class Look(StepCondition):
    """Dates on which nothing happens, but the masses are wanted."""

    times: tuple[Number, ...]

    order = Order.EVENT
    changes_payoff = False
    may_split_exercise = False

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        return value


class Figures(NamedTuple):
    best: Floats
    errors: Floats


@dataclass(frozen=True)
class ForwardPlan:
    plan: PricingPlan  # for the spot, whatever states there are
    last_level: int

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics, tol: float, times: Sequence[float]) -> "ForwardPlan":
        """For a problem of one row, with a date at each of the `times`."""
        layers = (*problem.layers[:-1], problem.top.adding(Look(tuple(times))))
        ((_, plan),) = engines.plans(amend(problem, layers=layers, domain=None), dynamics, tol)
        found = cls.on(plan)
        if found._only_looks:
            finer = _finer_at_the_spot(found.plan)
            return cls(finer, finer.last_level)
        return found

    @classmethod
    def on(cls, plan: PricingPlan) -> "ForwardPlan":
        if isinstance(plan, StatePlan):
            return cls(_graded_towards_today(plan.host), plan.last_level)
        return cls(_graded_towards_today(plan), plan.last_level)

    def solve(self, grid: Grid, discounts: bool = False, on_stage: OnStage | None = None) -> Transposed:
        """March backwards, which makes the choices, and return the transpose of that march."""
        plan = self.plan
        stepper: Any
        transpose: Callable[[Any], TransposedStepper]
        if isinstance(plan, OneFactorPlan):
            stepper = OneFactorStepper(plan.problem, plan.dynamics, plan.family, grid)
            transpose = partial(OneFactorTransposed, plan.dynamics, discounts, on_stage)
        else:
            # Users of one factor never compile these.
            from pde.engines.two_factor.plan import TwoFactorPlan
            from pde.forward.two_factor import TwoFactorTransposed

            assert isinstance(plan, TwoFactorPlan)
            stepper = plan.stepper(grid)
            transpose = partial(TwoFactorTransposed, plan.dynamics, discounts)
        transposed: Transposed = transpose(stepper)
        if plan.problem.states is not None:
            from pde.forward.states import EveryState, TransposedStates

            stepper = EveryState(plan.problem, transposed.timeline, stepper, grid, throughout=False)
            transposed = TransposedStates(stepper, [transpose(each) for each in stepper.steppers])
        transposed.record = record = Recorder(stepper)
        if on_stage is not None or not self._only_looks:
            roll_back(transposed.problem, transposed.timeline, record)
        today = len(transposed.timeline.live)
        record.values(today, record.sampler(today))
        return transposed

    @property
    def _only_looks(self) -> bool:
        """Then the values do not matter."""
        problem = self.plan.problem
        has_edges = problem.has_obstacle or any(layer.barriers for layer in problem.layers)
        return not has_edges and all(isinstance(each, Look) for each in problem.conditions())

    @property
    def first_level(self) -> int:
        """The first that gives an error."""
        return self.plan.doubling + 1 + self.has_choices

    @property
    def has_choices(self) -> bool:
        """A boundary that the holder chooses falls anywhere between two nodes, so the error wobbles."""
        problem = self.plan.problem
        return may_exercise(problem) or any(move.chooser for move in moves_of(problem))

    def refined(
        self, find: Callable[[Grid], T], is_enough: Callable[[list[T]], bool], level: int = 0
    ) -> list[T]:
        """What is found on the levels that an error takes, up to `level` if that is affordable.

        They grow finer until that is enough, or the next would take too long.
        """
        level = max([self.first_level, *filter(self._is_affordable, range(level + 1))])
        levels = [find(self.plan.grid(each)) for each in range(level - self.first_level, level + 1)]
        while not is_enough(levels) and self._is_affordable(level := level + 1):
            levels = [*levels[-self.plan.doubling - 2 :], find(self.plan.grid(level))]
        return levels

    def _is_affordable(self, level: int) -> bool:
        if level > self.last_level:
            return False
        grid, problem = self.plan.grid(level), self.plan.problem
        states = problem.states.survey.axis.count(grid.nodes) if problem.states else 1
        return bool(grid.work * len(problem.layers) * states <= MAX_WORK)

    def estimate(self, levels: Sequence[Number]) -> Figures:
        """Richardson's extrapolation, as in `pde.refinement`, for arrays of any one shape."""
        solved, apart = np.array(levels), self.plan.doubling
        corrections = (solved[apart:] - solved[:-apart]) / 3
        extrapolants = solved[apart:] + corrections
        gaps = np.abs(np.diff(extrapolants, axis=0))
        gap, earlier_gap, correction = gaps[-1], gaps[-2:][0], np.abs(corrections[-1])
        if self.has_choices:  # the order may be as low as one, and the gaps to come then add up to this
            slowness = 1 / (2 ** (1 / apart) - 1)
            errors = slowness * (SAFETY * np.maximum(gap, earlier_gap / 3) + ROUGH_CORRECTION * correction)
        elif self._only_looks and self.plan.smooth:  # as regular as a European's price
            errors = SMOOTH_SAFETY * gap
        else:
            errors = SAFETY * np.maximum(gap, earlier_gap / 8) + CORRECTION * correction
        return Figures(extrapolants[-1], errors)


def may_exercise(problem: Problem) -> bool:
    return any(layer.exercise is not None for layer in problem.layers)


def moves_of(problem: Problem) -> list[Move]:
    """Those of all dates."""
    agendas = problem.transition.agendas if problem.transition else ()
    return [move for agenda in agendas for move in agenda.moves]


def _graded_towards_today(plan: PricingPlan) -> PricingPlan:
    if not isinstance(plan, OneFactorPlan):
        return plan
    family = plan.family
    powers = family.steps.powers.copy()
    powers[-1] = np.maximum(powers[-1], TOWARDS_TODAY)
    *later, first = family.intervals
    intervals = (
        *later,
        first._replace(steps=max(first.steps, FEWEST_FIRST_STEPS), final_damping=HEAVY_DAMPING),
    )
    return amend(plan, family=amend(family, steps=amend(family.steps, powers=powers), intervals=intervals))


def _finer_at_the_spot(plan: PricingPlan) -> PricingPlan:
    """By the first date the masses have spread only a little. Nodes cost less than steps, so take more."""
    if not isinstance(plan, OneFactorPlan):
        return plan
    family, dynamics = plan.family, plan.dynamics.between_jumps()
    start = np.log(plan.problem.spot) + family.method.forward * dynamics.rates.carry(dynamics.expiry)
    spread = np.sqrt(family.steps.variances[max(family.timeline.eventful, default=0) :].sum())
    width = max(spread, 1e-4 * family.gauges[1, 0])
    at_start = np.array([start, width, 1.0]).reshape(1, 3, 1)
    mesh = SpaceMesh(family.mesh.required_nodes, np.vstack((family.mesh.concentration_points, at_start)))
    return amend(plan, family=amend(family, mesh=mesh, cells=2 * family.cells))
