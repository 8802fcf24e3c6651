"""The frame that suits a contract, and how many nodes and steps its coarsest grid gets.

Unless it says otherwise, a constant here was chosen on random contracts, and a poor one costs only time.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from grids.support.columns import Floats, amend
from grids.support.errors import require
from pde.engines.two_factor.discretization import View
from pde.engines.two_factor.steps import Grading, steps_by_interval
from pde.engines.velocity import domain
from pde.engines.velocity.frame import Frame
from pde.engines.velocity.layout import VelocityLayout
from pde.equation import Dynamics
from pde.meshing.axes import PATH_TIMES, Axis, Resolution, short_of_barriers
from pde.meshing.estimates import Estimator, FreeBoundaryEstimator, SmoothEstimator
from pde.meshing.outline import Outline
from pde.velocity_equation import VelocityDynamics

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

# Standard deviations that the meshes reach. The tails beyond are counted in the error.
MIN_REACH = 5.0
MAX_REACH = 8.0
EDGE_EFFECTS = (3.5, 2.0)  # how far in from the ends of y and of u an exercise boundary is not trusted

# Smaller values of these four cost accuracy. The last two are shares of the money at stake.
BARRIER_SAFETY = 1.4
CLIPPED_JUMP_SAFETY = 1.5
LEAST_PLAIN_ERROR = 4e-6
LEAST_SHEARED_ERROR = 1.5e-5

MIN_CELLS = 20
MAX_CELLS = 250
MIN_COLUMNS = 10


PLAIN = Resolution(6.0, 4.5, 9.0, 1.0)
SHEARED = Resolution(6.0, 3.5, 11.0, 2.0)
SHEARED_DATES = Resolution(4.5, 4.5, 36.0, 2.0)
# Beside a continuous barrier the error in the spot falls slowest, so it gets cells at the columns' expense.
BARRIER = Resolution(6.0, 2.5, 9.0, 1.0)
UNSPLIT = Resolution(6.0, 3.0, 10.0, 1.0)
MANY_DATES = Resolution(4.0, 2.8, 9.0, 1.0)
PLAIN_AMERICAN = Resolution(5.0, 3.0, 11.0, 1.8)
SHEARED_AMERICAN = Resolution(4.0, 2.8, 36.0, 2.0)
GEOMETRIC_FROM = (
    45.0  # multiples of τ before a date, from which a sheared American's steps grow geometrically
)


class Motion(NamedTuple):
    """How many standard deviations the mean path of the log spot, and that of its speed, travel.

    An `adverse` drift carries an American out of the money, so that all that matters happens near the strike.
    """

    travel: float
    velocity_travel: float
    adverse: bool

    @classmethod
    def of(cls, outline: Outline, dynamics: VelocityDynamics) -> "Motion":
        path = dynamics.noiseless_growth(outline.expiry * PATH_TIMES)
        change = abs(dynamics.speed_change(outline.expiry)) / dynamics.speed_deviation(outline.expiry)
        against = outline.sign * path[-1] < 0 and outline.sign * dynamics.drift_growth(outline.expiry) < 0
        travel = (path.max() - path.min()) / dynamics.deviation()
        return cls(float(travel), float(change), outline.is_american and bool(against))


def lay_out(outline: Outline, dynamics: VelocityDynamics, tol: float) -> VelocityLayout:
    message = (
        "vol and expiry give a standard deviation of {:.3g} in the log spot; the two-factor limit is {:g}."
    )
    deviation = dynamics.deviation()
    require(deviation <= MAX_DEVIATION, message + " Times are years.", deviation, MAX_DEVIATION)
    message = "tau is {:g}, so short beside the expiry that rounding swamps the second factor. "
    message += "Use OU noise or Black-Scholes."
    require(dynamics.expiry <= MAX_MEMORIES * dynamics.tau, message, dynamics.tau)
    reach = 0.7 + math.sqrt(2 * math.log1p(_stake(outline, dynamics) / tol))
    return _layout(outline, dynamics, min(max(reach, MIN_REACH), MAX_REACH), whole=False)


def _widened(outline: Outline, dynamics: Dynamics) -> tuple[VelocityLayout, Dynamics]:
    """A layout for every velocity that the stationary law makes likely, and for spots around the strike."""
    averaged = amend(cast(VelocityDynamics, dynamics), averaged=True)
    return _layout(outline, averaged, MAX_REACH, whole=True), averaged


def _layout(outline: Outline, dynamics: VelocityDynamics, reach: float, whole: bool) -> VelocityLayout:
    deviation = float(dynamics.deviation())
    power = outline.growth_power(outline.spot * math.exp(reach * deviation))
    barriers = _barriers_in_reach(outline, dynamics, reach, power)
    if outline.edge(1) in barriers:
        power = 0.0  # the barrier caps the payoff
    motion = Motion.of(outline, dynamics)
    frame = _frame(outline, dynamics, motion, bool(barriers))
    # How far a kink travels across the mesh. It is smeared as it goes, and must not be smeared into an end.
    travel = 0.0 if frame.follows_drift or (motion.adverse and not barriers) else motion.travel
    ends = domain.spot_range(outline, frame, reach * max(1.0, travel / 20), power, with_strikes=whole)
    layer = 1 / max(1.0, motion.travel) if motion.adverse and not frame.follows_drift else 1.0
    spots = domain.spot_axis(outline, frame, ends, barriers, layer)
    states = domain.state_axis(outline, frame, reach, power, bool(barriers))

    unsplit = bool(barriers) and not outline.is_american and _memories(outline, dynamics) > UNSPLIT_BEYOND
    resolution = _resolution(outline, frame, bool(barriers), unsplit)
    # A front that travels far, or a spot that changes many times over, needs a finer start.
    difficulty = min(max(1.0, travel / 2, deviation) ** 0.5, 4.0)
    sharpness = _sharpness(outline, dynamics)
    places = [frame.place(level, 0.0) for level in barriers]
    cells = resolution.cells * difficulty * domain.with_barrier_cells(spots, frame, places).length()
    columns = resolution.columns * states.length() * sharpness ** (0.7 if barriers else 0.5)
    if barriers:  # the front that leaves a barrier is a jump, not just a kink
        cells *= sharpness**0.5
    if outline.is_american:  # while τ is long, the boundary stays between the same two velocities
        columns *= 1 + 0.5 / (1 + outline.expiry / dynamics.tau / 10)
    steps = resolution.steps * difficulty * sharpness
    if not (frame.sheared or unsplit):  # the splitting error is of relative size Δt²/(τT)
        steps *= math.sqrt(1 + outline.expiry / dynamics.tau / 8)
    gradings = _gradings(outline, frame, resolution.power)

    # The first term is for the cut-off tails, and the second for rounding in a matrix of size 1/τ.
    noise = math.exp(-(reach**2) / 2) + 1e-14 * (100 + outline.expiry / dynamics.tau)
    return VelocityLayout(
        frame,
        outline.spot,
        spots,
        states,
        tuple(barriers),
        power,
        unsplit,
        gradings,
        cells=min(max(round(cells), MIN_CELLS), MAX_CELLS),
        columns=max(round(columns), MIN_COLUMNS),
        steps=steps_by_interval(outline, steps, gradings),
        estimator=_estimator(outline, frame, bool(barriers)),
        probes=_probes(outline, dynamics, travel),
        noise=_stake(outline, dynamics) * noise,
        visible=_whole_view(outline, frame, ends, states) if whole else _view_of_today(outline, frame),
        widened=_widened,
    )


def _memories(outline: Outline, dynamics: VelocityDynamics) -> float:
    """How many times τ the dates are apart, as a rule."""
    periods = sorted(outline.periods.tolist())
    return float(periods[(len(periods) - 1) // 2] / dynamics.tau)


def _barriers_in_reach(
    outline: Outline, dynamics: VelocityDynamics, reach: float, power: float
) -> list[float]:
    """With the corners of the obstacle, which need the same frame and the same cells."""
    if not (outline.barriers or outline.corners):
        return []
    at_rest = Frame(dynamics, outline.spot, sheared=False, follows_drift=False, follows_velocity=False)
    low, high = outline.spot * np.exp(domain.spot_range(outline, at_rest, reach, power))
    near = (each for each in outline.barriers if (each.level < high if each.side > 0 else each.level > low))
    corners = {spot for spot in outline.corners if low < spot < high}
    return sorted({float(barrier.level) for barrier in near} | corners)


def _frame(outline: Outline, dynamics: VelocityDynamics, motion: Motion, has_barriers: bool) -> Frame:
    """A barrier must stay on its node, and a user's obstacle is sampled only once, so neither may move."""
    american = outline.is_american
    shear_beyond = SHEAR_DATES_BEYOND if outline.timeline.eventful else SHEAR_BEYOND
    if american:
        shear_beyond = SHEAR_AMERICAN_BEYOND
    sheared = not has_barriers and _memories(outline, dynamics) > shear_beyond
    # An obstacle would race across a sheared mesh that followed the velocity's fast decay.
    can_follow_velocity = not (sheared and american)
    travel = max(0.0 if motion.adverse else motion.travel, motion.velocity_travel * can_follow_velocity)
    if has_barriers or (american and outline.problem.function_payoff is not None):
        moves = False
    elif american or outline.renewed:
        moves = travel > STRONG_DRIFT_PAST_KINKS
    else:
        moves = travel > STRONG_DRIFT or not outline.timeline.eventful
    require(
        moves or sheared or motion.velocity_travel <= MAX_VELOCITY_TRAVEL,
        "velocity is {:g}, which is {:.3g} standard deviations from its mean. With a continuous barrier, or "
        "American exercise of a payoff function, the grid holds {:g}. Give less velocity or more vol.",
        dynamics.speed_today - dynamics.drift_today,
        motion.velocity_travel,
        MAX_VELOCITY_TRAVEL,
    )
    origin = outline.spot * math.exp(dynamics.noiseless_growth(outline.expiry)) if moves else outline.spot
    return Frame(dynamics, origin, sheared, moves, moves and can_follow_velocity)


def _resolution(outline: Outline, frame: Frame, has_barriers: bool, unsplit: bool) -> Resolution:
    if outline.is_american:
        return SHEARED_AMERICAN if frame.sheared else PLAIN_AMERICAN
    if unsplit:
        return UNSPLIT
    if frame.sheared and outline.timeline.eventful:
        return SHEARED_DATES
    if outline.stops_often:
        return MANY_DATES
    if has_barriers:
        return BARRIER
    return SHEARED if frame.sheared else PLAIN


def _sharpness(outline: Outline, dynamics: VelocityDynamics) -> float:
    """The longer V lasts, the narrower a front stays beside the distance that V carries it."""
    if outline.stops_often:
        return 1.0
    return min(1 + 0.8 * math.log1p(dynamics.tau / outline.expiry), 3.2 if dynamics.averaged else 1.4)


def _gradings(outline: Outline, frame: Frame, power: float) -> list[Grading]:
    """The gain from seeing V builds up from τ before a date, on every scale of time."""
    if not (frame.sheared and (outline.is_american or outline.timeline.eventful)):
        return [Grading(power)] * len(outline.periods)
    stretches = np.arcsinh(np.sqrt(outline.periods / (GEOMETRIC_FROM * frame.dynamics.tau)))
    return [Grading(power, stretch) for stretch in stretches.tolist()]


def _stake(outline: Outline, dynamics: VelocityDynamics) -> float:
    """About how much the value differs from one path to another."""
    is_vanilla = outline.sign != 0 and outline.problem.scale >= outline.spot
    if is_vanilla and not (outline.barriers or outline.renewed or outline.is_digital):
        return float(outline.problem.scale * min(dynamics.deviation(), 1.0))
    return float(outline.problem.scale)


def _estimator(outline: Outline, frame: Frame, has_barriers: bool) -> Estimator:
    if not outline.stops_often:
        return SmoothEstimator(BARRIER_SAFETY if has_barriers else 1.0)
    least = LEAST_SHEARED_ERROR if frame.sheared else LEAST_PLAIN_ERROR
    share = CLIPPED_JUMP_SAFETY if _obstacle_meets_jump(outline) else 0.0
    return FreeBoundaryEstimator(least * _stake(outline, frame.dynamics), change_share=share)


def _obstacle_meets_jump(outline: Outline) -> bool:
    """Whether a date may leave a jump in the money, as a knock-out's check does.

    Nothing diffuses the jump at first. The obstacle clips its ripples, which is an error of first order.
    """
    obstacle = outline.problem.top.obstacle
    if obstacle is None or not outline.renewed:
        return False
    levels = np.array([level for level, _ in outline.renewed])
    return bool(np.any(obstacle.floor(0.0, 1.0).at(levels) > 1e-6 * outline.problem.scale))


def _probes(outline: Outline, dynamics: VelocityDynamics, travel: float) -> Floats:
    """Short of the barriers, and nearer if a date comes soon."""
    scale = math.sqrt(dynamics.deviation() * dynamics.deviation_over(outline.periods[-1]))
    probes = np.zeros((2, 4))
    if outline.stops_often:
        probes[0] = scale * np.array([-0.2, -0.1, 0.1, 0.2])
        if not dynamics.averaged:
            probes[1] = dynamics.speed_deviation(outline.expiry) * np.array([0.0, 0.15, -0.15, 0.0])
    else:
        # A coarse mesh smears a front that travels far, and the probes must reach past the smear.
        probes[0] = scale * max(1.0, travel / 20) * np.array([-0.7, -0.3, 0.3, 0.7])
    return short_of_barriers(outline, probes)


def _view_of_today(outline: Outline, frame: Frame) -> View:
    y, u = frame.place(outline.spot, 0.0), float(frame.expected_state(0.0))
    across = domain.SURFACE_REACH * domain.spread_of(frame)
    up = domain.SURFACE_REACH * float(frame.dynamics.speed_deviation(outline.expiry))
    return (y - across, y + across), (u - up, u + up)


def _whole_view(outline: Outline, frame: Frame, ends: tuple[float, float], states: Axis) -> View:
    across = EDGE_EFFECTS[0] * domain.spread_of(frame)
    up = EDGE_EFFECTS[1] * float(frame.dynamics.speed_deviation(outline.expiry))
    return (ends[0] + across, ends[1] - across), (states.low + up, states.high - up)
