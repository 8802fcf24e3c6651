"""Where the nodes go: the frame, the extent of both axes, and the places that need fine cells."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grids.errors import require
from pde.two_factor.mesh import Axis, Crowd, Domain, K
from pde.two_factor.motion import Frame, Motion
from pde.two_factor.terms import Terms

STRONG_DRIFT = 2.0  # in deviations; beyond it the frame moves, unless a barrier must stand still
MOST_VELOCITY_TRAVEL = 15.0  # in deviations


@dataclass(frozen=True, slots=True)
class Layout:
    """`deviation` is that of the log return, and `travel` how many of them features move across x."""

    moving: bool
    origin: float
    domain: Domain
    power: float
    deviation: float
    travel: float

    def frame(self, motion: Motion, expiry: float) -> Frame:
        return Frame(motion, self.moving, self.origin, expiry)


def lay_out(motion: Motion, terms: Terms, spot: float, reach: float) -> Layout:
    """Meshes that extend `reach` deviations from wherever the mean path goes."""
    expiry = terms.expiry
    deviation = motion.deviation(expiry)
    path = np.asarray(motion.mean_return(expiry * np.linspace(0, 1, 33) ** 2))
    power = _growth(terms)
    # A value that grows like S weighs the paths that end higher by their variance.
    below, above = reach * deviation, reach * deviation + power * deviation**2

    continuous = bool(terms.happens("walled"))
    floor = ceiling = None
    if continuous and terms.floor > 0 and math.log(terms.floor / spot) > path.min() - below:
        floor = math.log(terms.floor / spot)
    if continuous and math.log(terms.ceiling / spot) < path.max() + above:
        ceiling = math.log(terms.ceiling / spot)
    walls = [wall for wall in (floor, ceiling) if wall is not None]

    travel = float(np.ptp(path)) / deviation
    velocity_travel = abs(_speed_change(motion, expiry)) / motion.speed_deviation(expiry)
    eventful = terms.american or any(terms.happens(what) for what in ("exercise", "watch", "reset"))
    moving = not walls and (not eventful or max(travel, velocity_travel) > STRONG_DRIFT)
    require(
        moving or velocity_travel <= MOST_VELOCITY_TRAVEL,
        "velocity is {:g}, which is {:.3g} deviations from its mean. With a continuous barrier the grid "
        "holds {:g}. Give a smaller velocity or a larger vol, or watch the barrier on dates.",
        motion.speed_today - motion.drift_today,
        velocity_travel,
        MOST_VELOCITY_TRAVEL,
    )
    frame = Frame(motion, moving, spot * math.exp(path[-1]) if moving else spot, expiry)

    visited = [0.0] if moving else [path.min(), path.max()]
    visited += [frame.place(terms.strike, time) for time in terms.happens("reset")]
    low, high = min(visited) - below, max(visited) + above
    if floor is not None:
        high = max(high, floor + 2 * deviation)
    if ceiling is not None:
        low = min(low, ceiling - 2 * deviation)
    if not terms.knocks_in and all(date.walled for date in terms.dates[:-1]):
        low, high = low if floor is None else floor, high if ceiling is None else ceiling
    elif walls:
        low, high = min(low, walls[0] - deviation), max(high, walls[-1] + deviation)

    crowds = _crowds(frame, terms, deviation * K["cw"], (0.0 if moving else path[-1]), low, high)
    # Paths that head for a barrier turn back within about this distance of it.
    turning = min(motion.stationary_deviation * motion.tau, deviation)
    velocities = _velocities(frame, terms, reach, power, bool(walls))
    if terms.american and not moving and terms.strike > 0 and expiry < 20 * motion.tau:
        strike = frame.place(terms.strike, expiry)
        if low < strike < high:  # so little diffuses that the payoff's kink survives
            crowds.append(Crowd(strike, K["awall"] * turning, K["aw"]))
    return Layout(
        moving=moving,
        origin=frame.origin,
        domain=Domain(Axis(low, high, tuple(crowds)), velocities, floor, ceiling, turning),
        power=power,
        deviation=deviation,
        travel=0.0 if moving and not eventful else travel,
    )


def _growth(terms: Terms) -> float:
    """The power of S like which the value grows."""
    capped = terms.ceiling < math.inf and not terms.knocks_in and terms.dates[-2].walled
    return 1.0 if terms.sign > 0 and terms.slope > 0 and not capped else 0.0


def _speed_change(motion: Motion, expiry: float) -> float:
    return (motion.speed_today - motion.mean_speed) * math.expm1(-expiry / motion.tau)


def _crowds(frame: Frame, terms: Terms, width: float, end: float, low: float, high: float) -> list[Crowd]:
    """Round the mean path, the strike, and each barrier that is watched on dates."""
    crowds = [Crowd(end / 2, width + abs(end) / 2, 0.5)]
    if terms.strike > 0:
        crowds.append(Crowd(frame.place(terms.strike, terms.expiry), width, 0.5))
    sharp = {
        "watch": [level for level in (terms.floor, terms.ceiling) if 0 < level < math.inf],
        "reset": [terms.strike],
        "exercise": [terms.strike] if terms.strike > 0 else [],
    }
    for what, levels in sharp.items():
        times = [time for time in terms.happens(what) if time > 0]
        if times and levels:
            gap = min(after - before for before, after in pairwise([0.0, *times]))
            blur = max(frame.motion.deviation(gap), 1e-3 * width)
            for level in levels:
                places = [frame.place(level, time) for time in times]
                spread = (max(places) - min(places)) / 2
                crowds.append(Crowd(min(places) + spread, blur + spread, 0.5))
    return crowds[:1] + [crowd for crowd in crowds[1:] if low < crowd.centre < high]


def _velocities(frame: Frame, terms: Terms, reach: float, power: float, walled: bool) -> Axis:
    motion, expiry = frame.motion, terms.expiry
    deviation, start = motion.speed_deviation(expiry), frame.velocity_today
    end = start if frame.moving else start + _speed_change(motion, expiry)
    tilt = power * deviation**2 * float(motion.memory(expiry))
    low, high = min(start, end) - reach * deviation, max(start, end) + reach * deviation + tilt
    crowds = [Crowd((start + end) / 2, K["vs"] * deviation + abs(start - end) / 2)]
    # Whether to stop, and whether a barrier is hit, turn on the sign of the speed.
    if not frame.moving and low < 0 < high:
        if walled:
            crowds.append(Crowd(0.0, K["vb"] * deviation, K["vbw"]))
        elif terms.american:
            crowds.append(Crowd(0.0, K["va"] * deviation, K["vaw"]))
    return Axis(low, high, tuple(crowds))
