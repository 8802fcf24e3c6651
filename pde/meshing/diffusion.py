"""Hints for a spot that diffuses: the frame that suits a contract, its meshes, and its nodes and steps.

They rest on a few sizes of the model, which a subclass finds from formulas or from the coefficients. Unless
it says otherwise, a constant here was chosen on random contracts, and a poor one costs only time.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from grids.support.columns import Floats
from pde.meshing.axes import Axis, Concentration, mean_path, short_of_barriers
from pde.meshing.estimates import Estimator, FreeBoundaryEstimator, SmoothEstimator
from pde.meshing.frame import Frame
from pde.meshing.grading import Grading, steps_by_interval
from pde.meshing.hints import Density, MeshHints, Method, Range, Resolution
from pde.meshing.jump_reach import jump_reach
from pde.schemes import MODIFIED_CRAIG_SNEYD

SURFACE_REACH = 2.5  # standard deviations that a surface shows
STRONG_DRIFT = 3.0  # standard deviations of the mean path, beyond which even a mesh with kinks follows it
NARROWEST = 0.02  # of a standard deviation
LEAST_NOISE = 1e-3  # of the deviation with jumps; the meshes are made for so much, to keep a width above zero

# Widths of concentration points, as shares of a kink's `blur`, and the weight of that on the mean path.
KINK_WIDTH = 0.7
AMERICAN_WIDTH = 0.3
BARRIER_WIDTH = 0.15
DATED_WIDTH = 0.25  # in wider cells the error jumps with a level's place in its cell, and can go unseen
RESET_WIDTH = 0.1  # a reset reads the value at the strike itself, where with no variance it still has a kink
PATH_WEIGHT = 0.4

PLAIN = Density(4.0, 2.5, 6.0, 1.0)
BARRIER = Density(4.0, 3.5, 7.0, 1.5)
FREE_BOUNDARY = Density(3.3, 2.0, 7.0, 1.5)
MIN_CELLS = 14
MAX_CELLS = 250
MAX_CELLS_OF_ALL_LAYERS = 5000  # so that the first level with an error fits in memory for a long ladder
MIN_COLUMNS = 8
STEPS_PER_JUMP = 3  # the jumps are explicit, and longer steps would be unstable
MAX_ADDED_STEPS = 3.0  # as a multiple, to keep an American stable with the spots solved last

# Under a free boundary the order in time is nearer 1.5 than 2, and nearer 1 if the factor is solved last, so
# the extrapolants drift on. Smaller multiples cost accuracy, which benchmarks/hunt_heston.py measures.
SPOTS_LAST_SAFETY = 1.6
FACTOR_LAST_SAFETY = 2.5
RESET_SAFETY = 3.0  # the value at the strike, which a reset reads, is singular in the factor and in time


class DiffusionHints(MeshHints):
    @abstractmethod
    def noise_margins(self, reach: float) -> Range:
        """How far the noise takes the log spot below and above the forward."""

    @abstractmethod
    def blur(self, span: float) -> float:
        """How far a kink spreads in that time, on the paths on which it stays sharp."""

    @abstractmethod
    def factor_range(self, reach: float) -> Range: ...

    @abstractmethod
    def factor_concentrations(self) -> tuple[Concentration, ...]: ...

    @abstractmethod
    def stiffness(self) -> float:
        """How many times the usual steps it takes."""

    @abstractmethod
    def unstable_speed(self) -> float:
        """In the log spot a year. With the spots solved last, no step may carry it across a cell."""

    @property
    def is_singular(self) -> bool:
        """Whether a barrier, a date or a reset leaves a kink that stays sharp where the noise dies out."""
        return bool(self.levels or self.outline.renewed) or self.outline.problem.reads_strike

    def margins(self, reach: float) -> Range:
        """With the jumps."""
        down, up = self.noise_margins(reach)
        if self.dynamics.jumps is None:
            return down, up
        rarity = reach**2 / 2
        # The forward is a martingale, so jumps by more than the rarity cannot matter.
        fall, rise = (min(distance, rarity) for distance in jump_reach(self.dynamics, rarity)[:2])
        return math.hypot(down, fall), math.hypot(up, rise)

    def spot_range(self, frame: Frame) -> Range:
        """The y that paths reach, whatever barriers there are."""
        outline = self.outline
        down, up = self.margins(self.spot_reach)
        ends = []
        for margin in (-down, up):
            times, spots = mean_path(outline, frame.dynamics, margin)
            places = np.asarray(frame.place(spots, times))
            ends += [float(places.min()), float(places.max())]
            ends += [float(frame.place(spot, time)) + margin for spot, time in self.anchors]
        return min(ends), max(ends)

    def still_range(self) -> Range:
        return self.spot_range(Frame(self.dynamics.between_jumps(), self.outline.spot))

    @cached_property
    def frame(self) -> Frame:
        outline, dynamics = self.outline, self.dynamics.between_jumps()
        growth = float(dynamics.rates.carry(outline.expiry))
        # Coefficients that depend on the spot would change with time on a mesh that moved.
        prefers_rest = outline.is_american or bool(outline.renewed) or not dynamics.scales_with_spot
        is_gentle = abs(growth) <= STRONG_DRIFT * self.noise_deviation
        if self.must_stand_still or (prefers_rest and is_gentle):
            return Frame(dynamics, outline.spot)
        return Frame(dynamics, outline.spot * math.exp(growth), follows_drift=True)

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        times, path = mean_path(self.outline, self.frame.dynamics)
        on_path = self.around(path, times, self.deviation, PATH_WEIGHT)
        spots = Axis(*self.domain(self.spot_range(self.frame), self.deviation), (on_path,))
        factors = Axis(*self.factor_range(self.factor_reach), self.factor_concentrations())
        return self.for_users_functions(spots.adding(*self.spot_concentrations())), factors

    def around(
        self, spots: Floats | float, times: Floats | list[float], width: float, weight: float
    ) -> Concentration:
        """A concentration that covers these spots at these times, as the frame moves past them."""
        places = np.asarray(self.frame.place(spots, np.array(times)))
        sweep = float(places.max() - places.min()) / 2
        return Concentration(float(places.min()) + sweep, width + sweep, weight)

    def spot_concentrations(self) -> list[Concentration]:
        outline, expiry = self.outline, self.outline.expiry
        in_life = self.blur(expiry)
        between_dates = max(self.blur(float(outline.periods.min())), NARROWEST * in_life)
        found = [self.around(level, [0.0], BARRIER_WIDTH * in_life, 0.5) for level in self.levels]
        for level, dates in outline.moved_barriers:
            found.append(
                self.around(level, dates, BARRIER_WIDTH * in_life, 0.5 / len(outline.moved_barriers))
            )
        width = RESET_WIDTH if outline.problem.reads_strike else DATED_WIDTH
        for level, dates in outline.renewed:
            found.append(
                self.around(level, dates, width * between_dates, 0.7 / math.sqrt(len(outline.renewed)))
            )

        if outline.is_american:
            dates, width = [0.0, expiry], AMERICAN_WIDTH * in_life
        elif outline.exercise_times:
            dates, width = [*outline.exercise_times, expiry], KINK_WIDTH * math.sqrt(in_life * between_dates)
        else:
            dates, width = [expiry], KINK_WIDTH * in_life
        strikes = outline.strikes
        if outline.problem.states and not (strikes or outline.renewed):
            strikes = [outline.spot]  # the kinks move with the state, as an average's do, around the spot
        return found + [self.around(strike, dates, width, 1 / math.sqrt(len(strikes))) for strike in strikes]

    @cached_property
    def resolution(self) -> Resolution:
        outline, (spots, factors) = self.outline, self.axes
        density = self._density()
        most_cells = min(MAX_CELLS, MAX_CELLS_OF_ALL_LAYERS // len(outline.problem.layers))
        cells = min(max(round(density.cells * spots.length()), MIN_CELLS), most_cells)
        columns = max(round(density.columns * factors.length()), MIN_COLUMNS)

        total_steps = density.steps * self.stiffness()
        if (jumps := self.dynamics.jumps) is not None:
            total_steps = max(total_steps, STEPS_PER_JUMP * jumps.rate() * outline.expiry * density.power)
        gradings = [Grading(density.power)] * len(outline.periods)
        steps = steps_by_interval(outline, total_steps, gradings)

        # An American is most accurate if the solve along the spots comes last and meets the obstacle. That
        # order needs short steps to be stable. If it takes too many, the factor is solved last.
        shortage = 0.0
        if outline.is_american:
            narrowest = np.diff(spots.mesh().nodes(cells, cells)[0][:, 0]).min()
            longest = density.power * np.max(-np.diff(outline.times) / steps)
            shortage = float(self.unstable_speed() * longest / narrowest)
        spots_last_from = shortage * sum(steps) / cells
        if 1 < shortage <= MAX_ADDED_STEPS:
            steps = tuple(math.ceil(shortage * count) for count in steps)
        estimator = self._estimator(spots_last=shortage <= MAX_ADDED_STEPS)
        return Resolution(cells, columns, steps, gradings, estimator, spots_last_from)

    def _density(self) -> Density:
        if self.outline.stops_often:
            return FREE_BOUNDARY
        return BARRIER if self.is_singular else PLAIN

    def _estimator(self, spots_last: bool) -> Estimator:
        if self.outline.stops_often:
            return FreeBoundaryEstimator(safety=SPOTS_LAST_SAFETY if spots_last else FACTOR_LAST_SAFETY)
        return SmoothEstimator(RESET_SAFETY if self.outline.problem.reads_strike else 1.0, greek_share=1 / 16)

    @cached_property
    def method(self) -> Method:
        outline = self.outline
        # With θ = 1/3 each step halves a kink's ringing, so one long period needs no damped start. Its
        # splitting error settles irregularly, and would cost two more levels.
        is_damped = outline.stops_often or len(outline.periods) > 1
        # Where nothing diffuses, central differences have growing modes beside a barrier. Without one they
        # are the better for an American, since leaning makes a free boundary settle more slowly.
        leaning = None if outline.is_american and not outline.barriers else 1.0
        return Method(MODIFIED_CRAIG_SNEYD, is_damped=is_damped, leaning=leaning)

    @cached_property
    def probes(self) -> Floats:
        outline = self.outline
        offsets = (-0.2, -0.1, 0.1, 0.2) if outline.stops_often else (-0.5, -0.2, 0.2, 0.5)
        probes = np.zeros((2, 4))
        probes[0] = self.deviation * (outline.periods[-1] / outline.expiry) ** 0.25 * np.array(offsets)
        return short_of_barriers(outline, probes)

    def view(self) -> tuple[Range, Range]:
        down, up = self.margins(SURFACE_REACH)
        factors = self.factor_range(SURFACE_REACH)
        if self.whole:
            low, high = self.spot_range(self.frame)
            return (low + down, high - up), factors
        today = float(self.frame.place(self.outline.spot, 0.0))
        return (today - down, today + up), factors
