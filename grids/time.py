"""Time meshes: the stages of a scheme, laid over the intervals between dates.

After a date that leaves a kink or a jump, the steps restart. They begin with implicit half steps
(Rannacher, Numerische Mathematik 43, 1984), and the n-th of N ends at the share (n/N)^p of the interval,
so that they are shortest where the solution changes fastest. A period runs from one restart to the next.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.support.columns import Floats, Ints, Number
from grids.support.compilation import compiled, inlined

Stages: TypeAlias = tuple[tuple[float, float], ...]

RANNACHER_START: Stages = ((0.0, 0.5),) * 2  # two half steps damp twice as hard as one whole step
# Implicit stages that end an interval. A free boundary keeps making small ripples; a jump at an edge
# makes large ones, which would spoil gamma next to it.
NO_DAMPING: Stages = ()
LIGHT_DAMPING: Stages = ((0.0, 1 / 48),) * 3
HEAVY_DAMPING: Stages = ((0.0, 1 / 8),) * 4
LEAST_SMOOTHING = 1e-4  # of an interval's variance; with less before it, the value is as rough as ever
LONGEST_LEAD = 0.99


class Interval(NamedTuple):
    """From one date to the next. Unless it `restarts`, its steps carry on from the interval before."""

    steps: int
    restarts: bool = True
    final_damping: Stages = NO_DAMPING


class TimeMesh(NamedTuple):
    """Entry n describes the stage that ends at point n; entry 0 is the start of the march."""

    interval: Ints  # which interval the stage lies in
    progress: Floats  # from 0 to 1 across that interval, before grading
    explicit: Floats  # the share of the stage that is taken explicitly
    ends: tuple[int, ...]  # the point at which each interval starts, then the last point
    periods: dict[int, tuple[int, int]]  # the first and the last point of each, by its first interval

    def times(self, dates: Floats, powers: Floats, leads: Floats | None = None) -> Floats:
        """`[point, row]` between `dates[date, row]`.

        They concentrate after each date as progress ** `powers[interval, row]`, and before the last date
        by the power in one more line of `powers`; all are below 4. An interval with a lead joins its
        curve that far along.
        """
        times = np.empty((len(self.interval), dates.shape[1]))
        _grade(self.interval, self.progress, dates, powers, 0 * powers if leads is None else leads, times)
        return times


def lead_after(before: Number, within: Number, power: float) -> Floats:
    """How far along its period's grading an interval begins; 0 if its steps must restart.

    `before` is the variance that has already smoothed the period's kink, and `within` the interval's own.
    """
    lead = np.minimum((before / (before + within + 1e-300)) ** (1 / power), LONGEST_LEAD)
    return np.where(before > LEAST_SMOOTHING * within, lead, 0.0)


@inlined
def _raised(share: float, power: float) -> float:
    """To the nearest quarter of a power, which grades as well and is four times as quick."""
    half, quarters = math.sqrt(share), int(4 * power + 0.5)
    result = (math.sqrt(half) if quarters & 1 else 1.0) * (half if quarters & 2 else 1.0)
    return result * (share if quarters & 4 else 1.0) * (share * share if quarters & 8 else 1.0)


@compiled
def _grade(
    intervals: Ints, progress: Floats, dates: Floats, powers: Floats, leads: Floats, times: Floats
) -> None:
    for point in range(len(intervals)):
        interval = intervals[point]
        for row in range(dates.shape[1]):
            power, lead = powers[interval, row], leads[interval, row]
            skipped = _raised(lead, power)
            share = (_raised(1 - (1 - lead) * (1 - progress[point]), power) - skipped) / (1 - skipped)
            if interval == len(dates) - 2 and powers[-1, row] != 1:
                share = 1 - _raised(1 - share, powers[-1, row])
            times[point, row] = dates[interval, row] * (1 - share) + dates[interval + 1, row] * share


@lru_cache(maxsize=256)
def time_mesh(intervals: tuple[Interval, ...], steps: int, stages: Stages, damped_steps: int) -> TimeMesh:
    """About `steps` steps, in the intervals' proportions, each made of the (explicit, implicit) `stages`.

    A period begins with `damped_steps` implicit steps. Without any, the final damping is left out too.
    """
    scale = steps / sum(interval.steps for interval in intervals)
    to_damp = 0
    owner, progress, explicit, ends = [0], [0.0], [0.0], [0]
    for index, interval in enumerate(intervals):
        count = max(1, round(interval.steps * scale))
        if interval.restarts:
            to_damp = damped_steps
        for step in range(count):
            parts = RANNACHER_START if to_damp > 0 else stages
            to_damp -= 1
            if step == count - 1 and damped_steps:
                rest = 1 - sum(implicit for _, implicit in interval.final_damping)
                parts = (*((e * rest, i * rest) for e, i in parts), *interval.final_damping)
            done = float(step)
            for e, i in parts:
                done += e + i
                owner.append(index)
                progress.append(done / count)
                explicit.append(e / (e + i))
        progress[-1] = 1.0
        ends.append(len(progress) - 1)
    firsts = [index for index, interval in enumerate(intervals) if interval.restarts]
    periods = {first: (ends[first], ends[after]) for first, after in pairwise([*firsts, len(intervals)])}
    return TimeMesh(np.array(owner), np.array(progress), np.array(explicit), tuple(ends), periods)
