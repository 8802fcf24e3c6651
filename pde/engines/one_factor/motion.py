"""The two ways in which one factor can be given, and what each needs of the grids.

A `Lognormal` spot has a variance function, whose increments are exact and the same at every node. Any other
has `Tabulated` coefficients, and its steps are laid on the clock of a `pde.meshing.survey.Survey`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.support.columns import Floats, Ints, Number, clamp, maximum
from grids.support.errors import require
from grids.time import TimeMesh
from pde.engines.one_factor.tables import is_one_line
from pde.equation import Dynamics, VarianceFunction
from pde.meshing.spread import Path, farthest
from pde.meshing.survey import Survey
from pde.problem import Problem

HIGHEST = 10.0  # a larger volatility around the spot is most likely a percentage
# These shape the grids only, so a wrong one costs time.
STEPS_ON_THE_CLOCK = 8  # for each of its units, on a level 0 of the usual size
SMILE_WIDTH = 0.005  # in standard deviations, where a Dupire volatility's smile is narrow soon after today
SMILE_WEIGHT = 0.15


class Needs(NamedTuple):
    """The defaults are a lognormal spot's. Work is in node-steps of the finest level."""

    is_uniform: bool = True  # the same at every spot, so the mesh may drift and only the contract shapes it
    restarts_at_kinks: bool = False  # a step must not take its explicit part from across one
    is_bumpy: bool = False  # each level's steps fall differently on the kinks and bumps in time
    starts_steeply: bool = False  # after a kink, where the coarsest level has few steps
    joints: tuple[float, ...] = ()  # spots that must lie on nodes
    smile: tuple[float, float] | None = None  # the width and the weight of a concentration at the spot
    max_cells: int = 4096  # on level 0
    max_work: float = 2e8  # a second or two for one row. Beyond it the user is warned.
    max_rough_work: float = 5e7  # where the error does not fall regularly
    max_work_a_period: float = np.inf


@dataclass(slots=True)
class Lognormal:
    dynamics: Dynamics
    function: VarianceFunction

    needs = Needs()

    def path(self) -> tuple[Path, Number]:
        """With the standard deviation of the log spot about it."""
        expiry = self.dynamics.expiry
        return Path.of_carry(self.dynamics.rates, expiry), np.sqrt(self.function.variance(expiry))

    def reach(self, path: Path, deviation: Number, deviations: Number) -> tuple[Number, Number]:
        """How far below and above the path so many standard deviations lie."""
        distance = deviations * deviation + deviation**2 / 2
        return distance, distance

    def slow_start(self, deviation: Number) -> Number | None:
        """From 0 to 1, how slow the variance is to start today; None where that cannot happen."""
        if self.function.anchor != "inception" or self.function.is_piecewise_linear:
            return None
        early = self.function.variance(self.dynamics.expiry * 1e-6) / (1e-6 * deviation**2)
        return maximum(1 - 4 * early, 0.0)

    def variances(self, dates: Floats, deviation: Number) -> tuple[Floats, Number]:
        """[interval, row] between these years before expiry, and the power of time with which each starts."""
        years = dates[1:] - dates[:-1]
        if self.function.is_piecewise_linear and len(years) == 1:
            return years * (deviation**2 / self.dynamics.expiry), 1.0
        so_far = np.asarray(self.dynamics.variance_left(np.concatenate((dates, dates[:-1] + years / 2))))
        at_dates, halfway = so_far[: len(dates)], so_far[len(dates) :]
        variances = np.maximum(at_dates[1:] - at_dates[:-1], 0.0)
        growth = variances / (np.abs(halfway - at_dates[:-1]) + 1e-300)
        return variances, np.log2(clamp(growth, 2.0, 4.0))

    def blurs(self, dates: Floats, variances: Floats, problem: Problem) -> Floats:
        """How far the log spot spreads in each interval, from the levels at which dates leave a jump."""
        return np.sqrt(variances)

    def resolved(self, counts: Ints, dates: Floats, scale: Number, has_edge: bool) -> Ints:
        """The cells and then the steps of level 0, given those that the contract asks for."""
        return counts

    def on_clock(self, mesh: TimeMesh, left: Floats) -> Floats:
        """The years `left[point, row]`, moved between the dates so that their grading holds on the clock."""
        return left

    def running_total(self, left: Floats) -> Number:
        """That whose increments multiply the weights of the sweep."""
        return self.dynamics.variance_left(left)


@dataclass(slots=True)
class Tabulated:
    """For rows that have one spot, one life and one mesh. `Lognormal` explains each method."""

    dynamics: Dynamics
    survey: Survey

    @property
    def needs(self) -> Needs:
        survey, smile = self.survey, None
        if survey.sharpness:
            smile = max(SMILE_WIDTH, math.sqrt(survey.sharp_from) / 4), SMILE_WEIGHT * survey.sharpness
        # A period's table must fit in memory on four levels, and each line calls the user's functions.
        limits = (1024, 1e8, np.inf) if is_one_line(self.dynamics) else (192, 6e7, 4e6)
        max_cells, max_work, max_work_a_period = limits
        return Needs(
            is_uniform=False,
            restarts_at_kinks=True,
            is_bumpy=survey.is_bumpy,
            starts_steeply=bool(self.dynamics.breaks),
            joints=survey.jumps_in_spot,
            smile=smile,
            max_cells=max_cells,
            max_work=max_work,
            max_rough_work=max_work,
            max_work_a_period=max_work_a_period,
        )

    def path(self) -> tuple[Path, Number]:
        vol = math.sqrt(self.survey.total_variance / self.dynamics.expiry)
        around = "the local volatility is {0:g} around the spot"
        require(vol > 1e-6, around + ". For none, use BlackScholes(0).", vol)
        fix = ", which means {1:g}% a year. For {0:g}%, return {2:g}."
        require(vol <= HIGHEST, around + fix, vol, 100 * vol, vol / 100)
        return self.survey.spread.follow(self.dynamics.rates)

    def reach(self, path: Path, deviation: Number, deviations: Number) -> tuple[Number, Number]:
        if np.ndim(deviations):
            distinct, places = np.unique(deviations, return_inverse=True)
            down, up = np.transpose([self.reach(path, deviation, each) for each in distinct])
            return down[places], up[places]
        seen = self.survey.spread
        fall, rise = (farthest(self.dynamics, seen.spot, side, float(deviations), seen) for side in (-1, 1))
        return max(fall + path.lowest, deviation), max(rise - path.highest, deviation)

    def slow_start(self, deviation: Number) -> None:
        """The clock allows for one."""

    def variances(self, dates: Floats, deviation: Number) -> tuple[Floats, Number]:
        return -np.diff(self.survey.variance(self.dynamics.expiry - dates), axis=0), 1.0

    def blurs(self, dates: Floats, variances: Floats, problem: Problem) -> Floats:
        levels = problem.dated_levels()
        if not levels:
            return np.sqrt(variances)
        # A level may lie where it is far quieter than around the spot.
        spots = np.unique(np.hstack(levels))
        middles = self.dynamics.expiry - (dates[1:, 0] + dates[:-1, 0]) / 2
        rates = self.dynamics.table(middles, spots[spots > 0])[0]
        lowest = np.fmin.reduce(rates, axis=1, keepdims=True, initial=np.inf)
        return np.sqrt(np.minimum(variances, lowest * np.diff(dates, axis=0)))

    def resolved(self, counts: Ints, dates: Floats, scale: Number, has_edge: bool) -> Ints:
        survey, cells = self.survey, counts[:1]
        lengths = -np.diff(survey.clock(self.dynamics.expiry - dates), axis=0)
        # A spot that reverts forgets its start n times over. Graded steps put 1/√n of theirs into the first.
        forgetting = survey.total_variance / survey.deviation**2
        if forgetting > 2:
            lengths = np.maximum(lengths, np.sqrt(forgetting * lengths))
        steps = np.maximum(counts[1:], np.rint(STEPS_ON_THE_CLOCK * scale * lengths))
        if not has_edge:
            # A smile adds most error in space, and a node costs far less than a call of the user's function.
            cells = np.minimum(2 * cells, self.needs.max_cells)
        return np.vstack((cells, steps)).astype(np.int64)

    def on_clock(self, mesh: TimeMesh, left: Floats) -> Floats:
        expiry, ends = self.dynamics.expiry, list(mesh.ends)
        dates = left[ends, 0]
        moved = expiry - self.survey.time_at(np.interp(left, dates, self.survey.clock(expiry - dates)))
        moved[ends] = left[ends]
        return np.maximum.accumulate(np.minimum(moved, dates[mesh.interval + 1, None]))  # against rounding

    def running_total(self, left: Floats) -> Number:
        return left


Motion: TypeAlias = Lognormal | Tabulated


def motion_of(dynamics: Dynamics) -> Motion:
    """Coefficients must have been `explored`."""
    if dynamics.variance is None:
        return Tabulated(dynamics, dynamics.survey)
    return Lognormal(dynamics, dynamics.variance)
