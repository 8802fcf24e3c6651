"""The frame that suits a contract, and how many nodes and steps its coarsest grid gets.

Unless it says otherwise, a constant here was chosen on random contracts, and a poor one costs only time.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Floats, amend
from grids.support.errors import require
from pde.equation import Dynamics
from pde.meshing.axes import PATH_TIMES, Axis, short_of_barriers
from pde.meshing.estimates import Estimator, FreeBoundaryEstimator, SmoothEstimator
from pde.meshing.grading import Grading, steps_by_interval
from pde.meshing.hints import Density, MeshHints, Method, Range, Resolution
from pde.meshing.outline import Outline
from pde.models.ou_velocity import domain
from pde.models.ou_velocity.frame import VelocityFrame
from pde.models.ou_velocity.paths import VelocityPaths
from pde.schemes import CRANK_NICOLSON

# Beyond these no grid holds the problem, and it is refused.
MAX_MEMORIES = 1e7  # multiples of τ in the life
MAX_DEVIATION = 4.0  # of the log return; beyond it a cell spans too many multiples of the spot
MAX_VELOCITY_TRAVEL = 15.0  # standard deviations, in a plain frame that must stand still

# Multiples of τ between dates, beyond which the frame is sheared; or, under a barrier, the step is not split.
SHEAR_BEYOND = 20.0
SHEAR_DATES_BEYOND = 300.0
SHEAR_AMERICAN_BEYOND = 400.0
UNSPLIT_BEYOND = 5000.0

# Standard deviations of the mean path, beyond which the frame moves with it.
STRONG_DRIFT = 2.0
STRONG_DRIFT_PAST_KINKS = 3.0  # a kink that is renewed often gains from fine cells that stay on it

# Upwinding acts as a diffusion that grows like √(T/τ), so it is weakened beyond this T/τ. Too much of it
# spoils the extrapolation, and too little lets ripples travel; either costs time.
FULL_UPWINDING = 4.0
EDGE_EFFECTS = (3.5, 2.0)  # how far in from the ends of y and of u an exercise boundary is not trusted

# Smaller values of these four cost accuracy. The last two are shares of the money at stake.
BARRIER_SAFETY = 1.4
CLIPPED_JUMP_SAFETY = 1.5
LEAST_PLAIN_ERROR = 4e-6
LEAST_SHEARED_ERROR = 1.5e-5

MIN_CELLS = 20
MAX_CELLS = 250
MIN_COLUMNS = 10


PLAIN = Density(6.0, 4.5, 9.0, 1.0)
SHEARED = Density(6.0, 3.5, 11.0, 2.0)
SHEARED_DATES = Density(4.5, 4.5, 36.0, 2.0)
# Beside a continuous barrier the error in the spot falls slowest, so it gets cells at the columns' expense.
BARRIER = Density(6.0, 2.5, 9.0, 1.0)
UNSPLIT = Density(6.0, 3.0, 10.0, 1.0)
MANY_DATES = Density(4.0, 2.8, 9.0, 1.0)
PLAIN_AMERICAN = Density(5.0, 3.0, 11.0, 1.8)
SHEARED_AMERICAN = Density(4.0, 2.8, 36.0, 2.0)
GEOMETRIC_FROM = 45.0  # multiples of τ before a date, from which a sheared American's steps grow


class Motion(NamedTuple):
    """How many standard deviations the mean path of the log spot, and that of its speed, travel.

    An `adverse` drift carries an American out of the money, so that all that matters happens near the strike.
    """

    travel: float
    velocity_travel: float
    adverse: bool

    @classmethod
    def of(cls, outline: Outline, paths: VelocityPaths) -> "Motion":
        path = paths.noiseless_growth(outline.expiry * PATH_TIMES)
        change = abs(paths.speed_change(outline.expiry)) / paths.speed_deviation(outline.expiry)
        against = outline.sign * path[-1] < 0 and outline.sign * paths.drift_growth(outline.expiry) < 0
        travel = (path.max() - path.min()) / paths.deviation()
        return cls(float(travel), float(change), outline.is_american and bool(against))


class VelocityHints(MeshHints):
    def __init__(
        self,
        dynamics: Dynamics,
        outline: Outline,
        tol: float,
        whole: bool = False,
        widening: Range = (1.0, 1.0),
    ) -> None:
        if whole:  # then it serves every velocity that the stationary law makes likely
            assert dynamics.factor is not None
            stationary = VelocityPaths.of(dynamics).stationary_deviation
            dynamics = amend(dynamics, factor=dynamics.factor._replace(deviation=stationary))
        super().__init__(dynamics, outline, tol, whole, widening)
        self.paths = VelocityPaths.of(dynamics)
        self.memories_in_life = outline.expiry / float(self.paths.tau)
        message = "vol and expiry give a standard deviation of {:.3g} in the log spot; "
        message += "the two-factor limit is {:g}. Times are years."
        require(self.deviation <= MAX_DEVIATION, message, self.deviation, MAX_DEVIATION)
        message = "tau is {:g}, so short beside the expiry that rounding swamps the second factor. "
        message += "Use OU noise or Black-Scholes."
        require(self.memories_in_life <= MAX_MEMORIES, message, self.paths.tau)
        self.motion = Motion.of(outline, self.paths)

    @cached_property
    def noise_deviation(self) -> float:
        return float(self.paths.deviation())

    @cached_property
    def stake(self) -> float:
        outline = self.outline
        is_vanilla = outline.sign != 0 and outline.problem.scale >= outline.spot
        if is_vanilla and not (outline.barriers or outline.renewed or outline.is_digital):
            return float(outline.problem.scale * min(self.deviation, 1.0))
        return float(outline.problem.scale)

    @property
    def noise(self) -> float:
        """With the rounding in a matrix of size 1/τ."""
        return super().noise + 1e-14 * self.memories_in_life * self.stake

    @cached_property
    def payoff_growth(self) -> float:
        return self.outline.growth_power(self.outline.spot * math.exp(self.reach * self.deviation))

    @property
    def growth(self) -> float:
        """A barrier that ends the mesh caps the payoff."""
        return 0.0 if self.outline.edge(1) in self.levels else self.payoff_growth

    @cached_property
    def memories(self) -> float:
        """How many times τ the dates are apart, as a rule."""
        periods = sorted(self.outline.periods.tolist())
        return float(periods[(len(periods) - 1) // 2] / self.paths.tau)

    def still_range(self) -> Range:
        at_rest = VelocityFrame(self.dynamics, self.outline.spot)
        return domain.spot_range(self.outline, at_rest, self.spot_reach, self.payoff_growth, self.anchors)

    @cached_property
    def frame(self) -> VelocityFrame:
        outline, motion = self.outline, self.motion
        if outline.is_american:
            shear_beyond = SHEAR_AMERICAN_BEYOND
        else:
            shear_beyond = SHEAR_DATES_BEYOND if outline.timeline.eventful else SHEAR_BEYOND
        is_sheared = not (self.levels or outline.problem.domain) and self.memories > shear_beyond
        # An obstacle would race across a sheared mesh that followed the velocity's fast decay.
        can_follow_velocity = not (is_sheared and outline.is_american)
        travel = max(0.0 if motion.adverse else motion.travel, motion.velocity_travel * can_follow_velocity)
        if self.must_stand_still:
            moves = False
        elif outline.is_american or outline.renewed:
            moves = travel > STRONG_DRIFT_PAST_KINKS
        else:
            moves = travel > STRONG_DRIFT or not outline.timeline.eventful
        require(
            moves or is_sheared or motion.velocity_travel <= MAX_VELOCITY_TRAVEL,
            "velocity is {:g}, which is {:.3g} standard deviations from its mean. With a continuous barrier, "
            "or American exercise of a payoff function, the grid holds {:g}. Give less velocity or more vol.",
            self.paths.velocity_today,
            motion.velocity_travel,
            MAX_VELOCITY_TRAVEL,
        )
        origin = outline.spot * math.exp(self.paths.noiseless_growth(outline.expiry) * moves)
        return VelocityFrame(self.dynamics, origin, moves, moves and can_follow_velocity, is_sheared)

    @property
    def travel(self) -> float:
        """How many standard deviations a kink travels across the mesh."""
        stays_put = self.frame.follows_drift or (self.motion.adverse and not self.levels)
        return 0.0 if stays_put else self.motion.travel

    @cached_property
    def spot_range(self) -> Range:
        """A kink is smeared as it travels, and must not be smeared into an end."""
        reach = self.spot_reach * max(1.0, self.travel / 20)
        return domain.spot_range(self.outline, self.frame, reach, self.growth, self.anchors)

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        outline, frame = self.outline, self.frame
        has_steady_layer = self.motion.adverse and not frame.follows_drift
        layer = 1 / max(1.0, self.motion.travel) if has_steady_layer else 1.0
        ends = self.domain(self.spot_range, domain.spread_of(frame))
        spots = self.for_users_functions(domain.spot_axis(outline, frame, ends, self.levels, layer))
        return spots, domain.velocity_axis(outline, frame, self.factor_reach, self.growth, bool(self.levels))

    @cached_property
    def method(self) -> Method:
        outline, is_sheared = self.outline, self.frame.is_sheared
        return Method(
            CRANK_NICOLSON,
            corrections=int(is_sheared),  # the mixed term is explicit in the first pass
            is_unsplit=bool(self.levels) and not outline.is_american and self.memories > UNSPLIT_BEYOND,
            # A put gains from a falling spot, so its holder stops when the spot is rising fast enough.
            factor_region=ExerciseRegion.BELOW if outline.sign > 0 else ExerciseRegion.ABOVE,
            growth=self.growth,
            leaning=None if is_sheared else 1 / math.sqrt(1 + self.memories_in_life / FULL_UPWINDING),
            ripple_width=3 * float(self.paths.turning_distance()),
            # Across a free boundary five points gain no order, and make the error less regular.
            factor_reach=1 if outline.is_american else 2,
            leans_in_factor=False,
        )

    @cached_property
    def resolution(self) -> Resolution:
        outline, (spots, velocities) = self.outline, self.axes
        density = self._density()
        # A front that travels far, or a spot that changes many times over, needs a finer start.
        difficulty = min(max(1.0, self.travel / 2, self.deviation) ** 0.5, 4.0)
        sharpness = self._sharpness()
        cells = density.cells * difficulty * spots.length()
        columns = density.columns * velocities.length() * sharpness**0.5
        if self.levels:  # the front that leaves a barrier is a jump, not just a kink
            cells *= sharpness**0.5
            columns *= sharpness**0.2
        if outline.is_american:  # while τ is long, the boundary stays between the same two velocities
            columns *= 1 + 0.5 / (1 + self.memories_in_life / 10)
        steps = density.steps * difficulty * sharpness
        if not (self.frame.is_sheared or self.method.is_unsplit):  # the splitting error goes as Δt²/(τT)
            steps *= math.sqrt(1 + self.memories_in_life / 8)
        gradings = self._gradings(density.power)
        # At a jump the obstacle resists the transport with a force that grows as the cells shrink. Split from
        # the transport, that force would overshoot, so the obstacle is then solved along the spots.
        obstacle_jumps = any(outline.corners.values())
        return Resolution(
            cells=min(max(round(cells), MIN_CELLS), MAX_CELLS),
            columns=max(round(columns), MIN_COLUMNS),
            steps=steps_by_interval(outline, steps, gradings),
            gradings=gradings,
            estimator=self._estimator(),
            spots_last_from=0.0 if obstacle_jumps else math.inf,
        )

    def _density(self) -> Density:
        outline, is_sheared = self.outline, self.frame.is_sheared
        if outline.is_american:
            return SHEARED_AMERICAN if is_sheared else PLAIN_AMERICAN
        if self.method.is_unsplit:
            return UNSPLIT
        if is_sheared and outline.timeline.eventful:
            return SHEARED_DATES
        if outline.stops_often:
            return MANY_DATES
        if self.levels:
            return BARRIER
        return SHEARED if is_sheared else PLAIN

    def _sharpness(self) -> float:
        """The longer V lasts, the narrower a front stays beside the distance that V carries it."""
        if self.outline.stops_often:
            return 1.0
        return min(1 + 0.8 * math.log1p(1 / self.memories_in_life), 3.2 if self.paths.averaged else 1.4)

    def _gradings(self, power: float) -> list[Grading]:
        """The gain from seeing V builds up from τ before a date, on every scale of time."""
        outline = self.outline
        if not (self.frame.is_sheared and (outline.is_american or outline.timeline.eventful)):
            return [Grading(power)] * len(outline.periods)
        stretches = np.arcsinh(np.sqrt(outline.periods / (GEOMETRIC_FROM * self.paths.tau)))
        return [Grading(power, stretch) for stretch in stretches.tolist()]

    def _estimator(self) -> Estimator:
        if not self.outline.stops_often:
            return SmoothEstimator(BARRIER_SAFETY if self.levels else 1.0)
        least = LEAST_SHEARED_ERROR if self.frame.is_sheared else LEAST_PLAIN_ERROR
        share = CLIPPED_JUMP_SAFETY if _obstacle_meets_jump(self.outline) else 0.0
        return FreeBoundaryEstimator(least * self.stake, change_share=share)

    @cached_property
    def probes(self) -> Floats:
        """Short of the barriers, and nearer if a date comes soon."""
        outline, paths = self.outline, self.paths
        scale = math.sqrt(self.deviation * paths.deviation_over(outline.periods[-1]))
        probes = np.zeros((2, 4))
        if outline.stops_often:
            probes[0] = scale * np.array([-0.2, -0.1, 0.1, 0.2])
            if not paths.averaged:
                probes[1] = paths.speed_deviation(outline.expiry) * np.array([0.0, 0.15, -0.15, 0.0])
        else:
            # A coarse mesh smears a front that travels far, and the probes must reach past the smear.
            probes[0] = scale * max(1.0, self.travel / 20) * np.array([-0.7, -0.3, 0.3, 0.7])
        return short_of_barriers(outline, probes)

    def view(self) -> tuple[Range, Range]:
        across = domain.spread_of(self.frame)
        up = float(self.paths.speed_deviation(self.outline.expiry))
        if self.whole:
            (low, high), velocities = self.spot_range, self.axes[1]
            across, up = EDGE_EFFECTS[0] * across, EDGE_EFFECTS[1] * up
            return (low + across, high - across), (velocities.low + up, velocities.high - up)
        y, u = float(self.frame.place(self.outline.spot, 0.0)), float(self.frame.expected_u(0.0))
        across, up = domain.SURFACE_REACH * across, domain.SURFACE_REACH * up
        return (y - across, y + across), (u - up, u + up)


def _obstacle_meets_jump(outline: Outline) -> bool:
    """Whether a date may leave a jump in the money, as a knock-out's check does.

    Nothing diffuses the jump at first. The obstacle clips its ripples, which is an error of first order.
    """
    obstacle = outline.problem.top.obstacle
    if obstacle is None or not outline.renewed:
        return False
    levels = np.array([level for level, _ in outline.renewed])
    return bool(np.any(obstacle.floor(0.0, 1.0).at(levels) > 1e-6 * outline.problem.scale))
