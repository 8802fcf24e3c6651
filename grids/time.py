"""Time meshes: the stages of a scheme, laid over the stretches between dates."""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.columns import Floats, Ints
from grids.compiled import compiled

Stages: TypeAlias = tuple[tuple[float, float], ...]

DAMPED: Stages = ((0.0, 0.5),) * 2  # Rannacher's halves, which damp twice as hard as one whole step
# Implicit stages that end a stretch. A free boundary keeps making small ripples; a jump at an edge
# makes large ones, which would spoil gamma next to it.
NO_FINISH: Stages = ()
LIGHT_FINISH: Stages = ((0.0, 1 / 24),) * 3
HEAVY_FINISH: Stages = ((0.0, 1 / 8),) * 4


class TimeMesh(NamedTuple):
    """Entry n describes the stage that ends at point n; entry 0 is the start of the march."""

    stretch: Ints  # which stretch the stage lies in
    progress: Floats  # from 0 to 1 across that stretch, before grading
    log_progress: Floats
    explicit: Floats  # the share of the stage that is taken explicitly
    ends: tuple[int, ...]  # the point at which each stretch starts, then the last point

    def times(self, dates: Floats, powers: Floats) -> Floats:
        """`[point, row]` between `dates[date, row]`.

        They crowd after each date as progress ** `powers[stretch, row]`, and before the last date
        by the power in one more line of `powers`.
        """
        return _times(self.stretch, self.log_progress, dates, powers)


@compiled
def _times(stretches: Ints, log_progress: Floats, dates: Floats, powers: Floats) -> Floats:
    times = np.empty((len(stretches), dates.shape[1]))
    for point, stretch in enumerate(stretches):
        for row in range(dates.shape[1]):
            share = math.exp(log_progress[point] * powers[stretch, row])
            if stretch == len(dates) - 2 and powers[-1, row] != 1:
                share = 1 - (1 - share) ** powers[-1, row]
            times[point, row] = dates[stretch, row] * (1 - share) + dates[stretch + 1, row] * share
    return times


@lru_cache(maxsize=256)
def time_mesh(
    steps: tuple[int, ...], stages: Stages, damped_steps: int, finishes: tuple[Stages, ...]
) -> TimeMesh:
    """`steps[k]` steps in stretch k, each made of the (explicit, implicit) `stages`.

    A stretch begins with `damped_steps` implicit steps, and its last step ends with its `finishes`.
    """
    stretch, progress, explicit, ends = [0], [0.0], [0.0], [0]
    for index, count in enumerate(steps):
        for step in range(count):
            parts = DAMPED if step < damped_steps else stages
            if step == count - 1:
                rest = 1 - sum(implicit for _, implicit in finishes[index])
                parts = (*((e * rest, i * rest) for e, i in parts), *finishes[index])
            done = float(step)
            for e, i in parts:
                done += e + i
                stretch.append(index)
                progress.append(done / count)
                explicit.append(e / (e + i))
        progress[-1] = 1.0
        ends.append(len(progress) - 1)
    logs = np.array([-np.inf, *np.log(progress[1:])])
    return TimeMesh(np.array(stretch), np.array(progress), logs, np.array(explicit), tuple(ends))
