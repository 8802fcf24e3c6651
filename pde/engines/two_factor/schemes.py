"""ADI schemes, as data. They are those compared by in 't Hout and Foulon (2010).

Each begins with Douglas's predictor ũ, which is implicit in one direction at a time. A corrector then
repeats the two solves, with the rate F(u) replaced by

    F(u) + rate_weight·(F(ũ) − F(u)) + mixed_weight·(A₀ũ − A₀u)
"""

import math
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats
from grids.time import Interval, time_mesh
from pde.meshing.grading import Period
from pde.schemes import AdiScheme, Scheme

# Without these the splitting error, though of second order, would hide implicit Euler's own on usual grids.
FIRST_ORDER_CORRECTIONS = 2


class Splitting(NamedTuple):
    """One step. If `from_latest`, a corrector's solves start from ũ, not from u."""

    theta: float
    corrections: int = 0
    rate_weight: float = 0.0
    mixed_weight: float = 0.0
    from_latest: bool = False


def douglas(theta: float = 0.5) -> Splitting:
    """Of second order only if θ = ½ and there is no mixed term. It is then Crank-Nicolson, factored."""
    return Splitting(theta)


def craig_sneyd(theta: float = 0.5) -> Splitting:
    """Of second order if θ = ½."""
    return Splitting(theta, 1, mixed_weight=0.5)


def modified_craig_sneyd(theta: float = 1 / 3) -> Splitting:
    """Of second order for any θ."""
    return Splitting(theta, 1, rate_weight=0.5 - theta, mixed_weight=theta)


def hundsdorfer_verwer(theta: float = 0.5 + math.sqrt(3) / 6) -> Splitting:
    """Of second order for any θ."""
    return Splitting(theta, 1, rate_weight=0.5, from_latest=True)


def iterated(theta: float, corrections: int) -> Splitting:
    """The θ scheme, which is how a stage of any `Scheme` runs. Corrections tend to the unsplit step."""
    return Splitting(theta, corrections, rate_weight=theta, from_latest=True)


SPLITTINGS = {
    "douglas": douglas(),
    "craig-sneyd": craig_sneyd(),
    "modified-craig-sneyd": modified_craig_sneyd(),
    "hundsdorfer-verwer": hundsdorfer_verwer(),
}


def splittings_of(scheme: Scheme, explicit: Floats, corrections: int) -> Floats:
    """A `Splitting` in each row, for stages that take these `explicit` shares. A damped one takes none."""
    share = explicit[:, None]  # a stage's numbers are linear in its θ
    splittings = share * iterated(0.0, corrections) + (1 - share) * iterated(1.0, corrections)
    if isinstance(scheme, AdiScheme):
        splittings[explicit > 0] = SPLITTINGS[scheme.name]
    return splittings


class Steps(NamedTuple):
    times: Floats  # years from today, falling; one more than there are steps
    splittings: Floats  # a `Splitting` in each row


def stages_of(
    scheme: Scheme, period: Period, later: float, earlier: float, count: int, damped: bool, corrections: int
) -> Steps:
    """`count` steps of the scheme between two times of a period, with each stage as one ADI step."""
    damped_steps = scheme.damped_steps if damped and later == period.latest else 0
    stages = time_mesh((Interval(1),), count, scheme.stages, damped_steps)
    even = np.arange(count + 1) / count
    first, last = period.position(later), period.position(earlier)
    whole_steps = period.latest - period.length * period.grading.share(first + (last - first) * even)
    times = np.interp(stages.progress, even, whole_steps)
    times[-1] = earlier
    if scheme.order == 1:
        corrections += FIRST_ORDER_CORRECTIONS
    return Steps(times, splittings_of(scheme, stages.explicit[1:], corrections))
