"""How far the meshes in y and u reach, and where their nodes concentrate.

The widths and weights were chosen on random contracts. A poor one costs time, and not accuracy.
"""

import math
from dataclasses import replace

from pde.meshing.axes import Axis, Concentration, mean_path
from pde.meshing.outline import Outline
from pde.models.ou_velocity.frame import VelocityFrame

SURFACE_REACH = 2.0  # standard deviations of each factor that a surface shows
# The concentration at a barrier. Its width is a share of the turning distance.
BARRIER_WIDTH = 0.01
BARRIER_WEIGHT = 0.6


def spot_range(
    outline: Outline, frame: VelocityFrame, reach: float, power: float, anchors: list[tuple[float, float]]
) -> tuple[float, float]:
    """The y that paths reach within so many standard deviations, whatever barriers there are."""
    deviation = spread_of(frame)
    # Paths from the corners of the surface that is shown must stay inside too.
    paths = frame.paths
    carried = (
        0.0 if frame.is_sheared else paths.speed_deviation(outline.expiry) * paths.memory(outline.expiry)
    )
    unknown = math.sqrt(paths.variance_given_speed(outline.expiry))
    distance = max(reach * deviation, SURFACE_REACH * (deviation + carried) + 3.5 * unknown)
    ends = []
    # A value that grows like S^power weighs the paths that end higher by their variance.
    for margin in (-distance, distance + power * deviation**2):
        times, spots = mean_path(outline, frame.dynamics, margin)
        places = frame.expected_place(spots, times)
        ends += [float(places.min()), float(places.max())]
        ends += [float(frame.place(spot, time)) + margin for spot, time in anchors]
    return min(ends), max(ends)


def spread_of(frame: VelocityFrame) -> float:
    """The standard deviation of y at expiry."""
    paths = frame.paths
    if frame.is_sheared:
        return float(paths.vol * math.sqrt(paths.life + paths.tau / 2))
    return float(paths.deviation())


def spot_axis(
    outline: Outline, frame: VelocityFrame, ends: tuple[float, float], barriers: list[float], steady: float
) -> Axis:
    """`barriers` are the levels of the continuous ones that paths can reach.

    Where the drift runs against early exercise, its boundary layer is `steady` times as wide as usual.
    """
    paths, expiry = frame.paths, outline.expiry
    deviation = spread_of(frame)
    times, spots = mean_path(outline, frame.dynamics)
    path = frame.expected_place(spots, times)
    travel = float(path.max() - path.min())
    axis = Axis(*ends, (Concentration(float(path.min()) + travel / 2, deviation + travel / 2, 0.5),))

    def around(level: float, times: list[float], width: float, weight: float) -> Concentration:
        moved = [float(frame.place(level, time)) for time in (times if frame.follows_drift else times[:1])]
        sweep = (max(moved) - min(moved)) / 2
        return Concentration(min(moved) + sweep, width + sweep, weight)

    # A kink spreads this far before the next date.
    shortest = float(outline.periods.min())
    blur = max(math.sqrt(paths.variance_given_speed(shortest)), 1e-3 * deviation)
    renewed, strikes = outline.renewed, outline.strikes
    weight = 1.0 if outline.problem.reads_strike else 0.5
    more = [
        around(level, times, blur, weight / math.sqrt(len(renewed) / 2 + 0.5)) for level, times in renewed
    ]
    if travel > 2 * deviation:  # the path may jump, and a reading at its start needs cells of its own
        more += [Concentration(float(place), deviation, 0.5) for place in path[[0, -1]] if outline.spot_jumps]

    unknown = math.sqrt(paths.variance_given_speed(expiry))
    dates = [time for time in outline.exercise_times if 0 < time < expiry]
    for strike in strikes:
        share = 1 / math.sqrt(len(strikes))
        if not outline.is_american:
            more.append(around(strike, [expiry], unknown, 0.7 * share))
            more += [around(strike, dates, blur, 0.5 * share)] if dates else []
            continue
        # The exercise boundary lies a little in the money. While τ is long, the kink survives too.
        layer = steady * unknown
        inside = strike * math.exp(0.4 * outline.sign * layer)
        tilt = frame.shear * float(paths.stationary_deviation)
        more.append(around(inside, [0.0, expiry], layer / 2 + tilt, 0.7 * share))
        if frame.follows_drift:
            more.append(around(strike, [expiry], unknown / 2, 0.5 * share))
        if not frame.is_sheared:
            survival = 1 / (1 + expiry / paths.tau / 2)
            more.append(around(strike, [0.0, expiry], 0.05 * layer, 0.5 * survival * share))
    if dates and barriers:  # exercise may renew a jump at the barrier, which runs in until the next date
        run = float(paths.speed_deviation(expiry) * paths.memory(shortest))
        more += [around(level, [0.0], 2 * run + blur, 1.5) for level in barriers]
    # The value rises from a barrier like y^(1/6).
    width = BARRIER_WIDTH * float(paths.turning_distance())
    singular = tuple(around(level, [0.0], width, BARRIER_WEIGHT) for level in barriers)
    moved = [level for level, _ in outline.moved_barriers if barriers]
    singular += tuple(
        around(level, [0.0], width, BARRIER_WEIGHT / 2 / math.sqrt(len(moved))) for level in moved
    )
    return replace(axis.adding(*more), singular=singular)


def velocity_axis(
    outline: Outline, frame: VelocityFrame, reach: float, power: float, has_barriers: bool
) -> Axis:
    paths, expiry = frame.paths, outline.expiry
    deviation = float(paths.speed_deviation(expiry))
    start, end = float(frame.expected_u(0.0)), float(frame.expected_u(expiry))
    tilt = power * deviation**2 * float(paths.memory(expiry))
    # Where today's velocity is soon forgotten, paths stray only a little further out from it.
    margin = reach * deviation
    beyond_start = margin if paths.averaged else 0.8 * margin
    low = min(start - beyond_start, end - margin)
    high = max(start + beyond_start, end + margin) + tilt
    axis = Axis(low, high, (Concentration((start + end) / 2, 3 * deviation + abs(start - end) / 2),))

    standstill = frame.standstill()
    memories = expiry / float(paths.tau)
    more = []
    if has_barriers or (outline.renewed and outline.periods.min() < paths.tau):
        # Whether a level is crossed soon turns on the sign of the speed.
        more.append(Concentration(standstill, deviation / 2, 0.5))
    if outline.stops_often:
        # The holder stops when the spot turns against them: the more turns there are, the sharper one.
        turns = memories if outline.is_american else min(memories, len(outline.exercise_times))
        adverse = min(0.4 + 0.35 * math.log1p(turns), 2.6) * deviation
        width = 1.5 * deviation if outline.sign else 1.5 * deviation + adverse
        more.append(Concentration(standstill - outline.sign * adverse, width, 1.5))
    if has_barriers and low < 0 < high:  # the value on a barrier is singular where the flow turns round
        axis = replace(axis, straddled=0.0)
    return axis.adding(*more)
