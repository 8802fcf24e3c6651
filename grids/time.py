"""Time meshes: the stages of a scheme, laid over the stretches between dates."""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.columns import Floats, Ints, Number

Stages: TypeAlias = tuple[tuple[float, float], ...]

IMPLICIT: Stages = ((0.0, 1.0),)
FINISH: Stages = ((0.0, 1 / 24),) * 3


class TimeMesh(NamedTuple):
    """Entry n describes the stage that ends at point n; entry 0 is the start of the march."""

    stretch: Ints  # which stretch the stage lies in
    progress: Floats  # from 0 to 1 across that stretch, before grading
    explicit: Floats  # the share of the stage that is taken explicitly
    ends: tuple[int, ...]  # the point at which each stretch starts, then the last point

    def times(self, dates: Floats, powers: Floats, end_power: Number | None = None) -> Floats:
        """`[point, row]`, crowded after each of `dates[date, row]` as progress ** `powers[stretch, row]`.

        With `end_power` they also crowd before the last date.
        """
        shares = self.progress[:, None] ** powers[self.stretch]
        if end_power is not None:
            shares[self.ends[-2] + 1 :] = 1 - (1 - shares[self.ends[-2] + 1 :]) ** end_power
        return dates[self.stretch] * (1 - shares) + dates[self.stretch + 1] * shares


@lru_cache(maxsize=256)
def time_mesh(steps: tuple[int, ...], stages: Stages, damped_steps: int, damped_finish: bool) -> TimeMesh:
    """`steps[k]` steps in stretch k, each made of the (explicit, implicit) `stages`.

    A stretch begins with `damped_steps` implicit steps. A damped finish ends the last step with
    three short implicit stages, which remove the ripples left by a barrier or a free boundary.
    """
    stretch, progress, explicit, ends = [0], [0.0], [0.0], [0]
    rest = 1 - sum(implicit for _, implicit in FINISH)
    for index, count in enumerate(steps):
        for step in range(count):
            parts = IMPLICIT if step < damped_steps else stages
            if damped_finish and (index, step) == (len(steps) - 1, count - 1):
                parts = (*((e * rest, i * rest) for e, i in parts), *FINISH)
            done = float(step)
            for e, i in parts:
                done += e + i
                stretch.append(index)
                progress.append(done / count)
                explicit.append(e / (e + i))
        progress[-1] = 1.0
        ends.append(len(progress) - 1)
    return TimeMesh(np.array(stretch), np.array(progress), np.array(explicit), tuple(ends))
