"""What the two-factor engine asks of a model besides its coefficients: where to put nodes, and how many.

Hints change the time that a price takes, and never its equation. `reach` is in standard deviations of a
normal law, so that paths leave the domain with a chance of about e^(−reach²/2).
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Floats
from pde.equation import Dynamics
from pde.meshing.axes import Axis, Concentration
from pde.meshing.estimates import Estimator
from pde.meshing.frame import Frame
from pde.meshing.grading import Grading
from pde.meshing.outline import Outline
from pde.meshing.reads import thrown
from pde.meshing.seams import Seams
from pde.schemes import Scheme

MIN_REACH = 5.0
MAX_REACH = 8.0
NEXT_TO_ZERO = 1e-14  # of today's spot: it stands for 0, which has no logarithm

Range: TypeAlias = tuple[float, float]


class Density(NamedTuple):
    """The cells and the columns for each unit of an `Axis.length`, the steps, and their grading's power."""

    cells: float
    columns: float
    steps: float
    power: float


class Resolution(NamedTuple):
    """Level 0, and the rule for the error."""

    cells: int
    columns: int
    steps: tuple[int, ...]  # of each interval
    gradings: list[Grading]  # of each period
    estimator: Estimator
    # With so many steps for each cell, an obstacle is met in the solve along the spots, not along the factor.
    spots_last_from: float


class Method(NamedTuple):
    """How the equation is differenced and stepped.

    Attributes:
        corrections: Further passes of each step, for a scheme that has no corrector of its own.
        is_damped: Whether each period starts with implicit steps.
        is_unsplit: Whether to solve by banded LU, not by alternating directions.
        factor_region: Where along the factor the holder of a call or a put stops.
        growth: The value grows like the spot to this power, and is differenced over that in the log spot.
            With None it is differenced in the spot itself.
        leaning: From 0 to 1, how far the spot's drift is differenced upwind. With None it is central.
        ripple_width: How far from a barrier, in the log spot, a weak leaning is made stronger.
        factor_reach: The points on each side that a difference in the factor takes.
        leans_in_factor: Whether that drift is differenced upwind, where it outweighs the diffusion.
    """

    scheme: Scheme
    corrections: int = 0
    is_damped: bool = True
    is_unsplit: bool = False
    factor_region: ExerciseRegion = ExerciseRegion.ANYWHERE
    growth: float | None = None
    leaning: float | None = 1.0
    ripple_width: float = 0.0
    factor_reach: int = 2
    leans_in_factor: bool = True


class MeshHints(ABC):
    """For one row. Each answer is found once, and stays as it is when an input is bumped.

    Args:
        whole: Whether the mesh must hold the whole exercise boundary, wherever today's spot and factor are.
        widening: Multiples of the reach in the spot and in the factor, where a cut-off was found to matter.
    """

    is_exact = True  # whether the model's own formulas bound the paths, so that the reach can be trusted

    def __init__(
        self,
        dynamics: Dynamics,
        outline: Outline,
        tol: float,
        whole: bool = False,
        widening: Range = (1.0, 1.0),
    ) -> None:
        self.dynamics = dynamics
        self.outline = outline
        self.tol = tol
        self.whole = whole
        self.widening = widening

    @property
    def stake(self) -> float:
        """About how much the value differs from one path to another."""
        return float(self.outline.problem.scale)

    @cached_property
    def reach(self) -> float:
        needed = MAX_REACH if self.whole else 0.7 + math.sqrt(2 * math.log1p(self.stake / self.tol))
        return min(max(needed, MIN_REACH), MAX_REACH)

    @property
    def spot_reach(self) -> float:
        return self.widening[0] * self.reach

    @property
    def factor_reach(self) -> float:
        return self.widening[1] * self.reach

    @property
    def anchors(self) -> list[tuple[float, float]]:
        """The (spot, time) around which the mesh must reach as it does around today's."""
        outline = self.outline
        spots = self.landings + (outline.strikes if self.whole else [])
        return outline.read_points + [(spot, time) for spot in spots for time in (0.0, outline.expiry)]

    @cached_property
    def landings(self) -> list[float]:
        """The farthest spots to which the user's events throw today's, as a split does."""
        problem = self.outline.problem
        if not any(condition.is_users for condition in problem.conditions()):
            return []
        down, up = thrown(problem, self.deviation)
        return [self.outline.spot * math.exp(distance) for distance in (-down, up) if distance]

    @property
    def noise(self) -> float:
        """Error in the value that no level removes: that of the tails that are cut off, and of rounding."""
        return self.stake * (math.exp(-(self.reach**2) / 2) + 1e-12)

    @cached_property
    def levels(self) -> list[float]:
        """The continuous barriers and the obstacle's corners that paths can reach. Each lies on a node."""
        outline = self.outline
        if not (outline.barriers or outline.corners):
            return []
        low, high = outline.problem.domain or outline.spot * np.exp(self.still_range())
        floors = {float(each.level) for each in outline.barriers if each.side < 0 and each.level >= low}
        ceilings = {float(each.level) for each in outline.barriers if each.side > 0 and each.level <= high}
        return sorted(floors | ceilings | {spot for spot in outline.corners if low < spot < high})

    @property
    def must_stand_still(self) -> bool:
        """A barrier must stay on its node, and a user's obstacle is sampled only once."""
        has_own_obstacle = self.outline.is_american and self.outline.problem.function_payoff is not None
        return bool(self.levels) or has_own_obstacle or self.outline.problem.domain is not None

    def domain(self, ends: Range, deviation: float) -> Range:
        """In y. It ends at a barrier if nothing beyond that ever matters, and otherwise surrounds it."""
        places = [float(self.frame.place(level, 0.0)) for level in self.levels]
        low = min([ends[0], *(place - 2 * deviation for place in places)])
        high = max([ends[1], *(place + 2 * deviation for place in places)])
        if (given := self.outline.problem.domain) is not None:
            low, high = np.log(np.maximum(np.divide(given, self.frame.origin), NEXT_TO_ZERO)).tolist()
        for level, place in zip(self.levels, places, strict=True):
            if level == self.outline.edge(-1):
                low = place
            if level == self.outline.edge(1):
                high = place
        return low, high

    def seams(self, dynamics: Dynamics) -> Seams:
        """Those of these dynamics, which are the hints' own or nearly so. A built-in model has none."""
        return Seams()

    def for_users_functions(self, axis: Axis) -> Axis:
        """With nodes where events land. A payoff that outgrows every line is curved everywhere, and allows
        no wide cell.
        """
        places = (float(self.frame.place(spot, self.outline.expiry / 2)) for spot in self.landings)
        axis = axis.adding(*(Concentration(place, 2 * self.deviation, 0.5) for place in places))
        if self.outline.problem.function_payoff is None:
            return axis
        low, high = self.frame.origin * np.exp([axis.low, axis.high])
        excess = max(self.outline.outward_power(low, -1), self.outline.outward_power(high, 1) - 1)
        if excess < 0.1:
            return axis
        span = axis.high - axis.low
        return axis.adding(Concentration(axis.low + span / 2, span, span * min(excess, 4.0) / 3))

    @cached_property
    def deviation(self) -> float:
        return math.sqrt(self.noise_deviation**2 + self.dynamics.jump_variance())

    @cached_property
    @abstractmethod
    def noise_deviation(self) -> float:
        """The standard deviation of the log spot at expiry, without any jumps."""

    @abstractmethod
    def still_range(self) -> Range:
        """The logarithms of the spots that paths reach, over today's, whatever barriers there are."""

    @cached_property
    @abstractmethod
    def frame(self) -> Frame: ...

    @cached_property
    @abstractmethod
    def axes(self) -> tuple[Axis, Axis]:
        """In y and in u."""

    @cached_property
    @abstractmethod
    def resolution(self) -> Resolution: ...

    @cached_property
    @abstractmethod
    def method(self) -> Method: ...

    @cached_property
    @abstractmethod
    def probes(self) -> Floats:
        """[2, 4]: the distances of four points near today's, in the log spot and in the factor."""

    @abstractmethod
    def view(self) -> tuple[Range, Range]:
        """The y and u around today's that are worth showing; for a `whole` mesh, all that no edge spoils."""
