"""The meshes in ln y and the time steps for Večeř's equation."""

from typing import NamedTuple

import numpy as np

from grids.space import SpaceMesh
from grids.support.columns import (
    ALL,
    Floats,
    clamp,
    maximum,
    minimum,
    stack,
)
from grids.time import LONGEST_LEAD, lead_after
from pde.engines.one_factor.grid_family import SMOOTH, usual_cells
from pde.engines.one_factor.scales import Scales
from pde.engines.one_factor.time_steps import SMOOTH_POWER
from pde.engines.reductions.vecer_shares import Averaging
from pde.equation import Dynamics
from pde.problem import Problem

# These shape the grids only, so a wrong one costs time.
WIDTH = 1.2  # of the mesh's concentration, in standard deviations of the average
WIDEST = 0.2  # in ln y. With much variance, u changes quickly just above p, which lies between 0 and 1
STEPS_A_CELL = 0.4
LONG_PERIOD = 0.05  # a variance between two fixings in which y can come close to p
NARROWEST = 1e-9  # in ln y; less is lost in rounding
LOWEST = -28.0  # ln y. Below it u is straight to within y, and weights as large as 1/y² overflow the sweep


class Columns(NamedTuple):
    """What is fixed about each row's grids."""

    mesh: SpaceMesh  # in ln y
    powers: Floats  # with the leads, as `TimeMesh.times` takes them
    leads: Floats
    gauges: Floats  # [2, row]: the standard deviation of ln A, and the least error


def design(
    problem: Problem, dynamics: Dynamics, averaging: Averaging, scales: Scales
) -> tuple[Columns, Floats]:
    """With the cells of level 0, and then its steps in each interval, as [1 + interval, row]."""
    left = averaging.left
    variances = np.maximum(np.diff(dynamics.variance_left(left), axis=0), 0.0)
    late, early = (averaging.gap_at_kink(dynamics, ALL, ends) for ends in (left[:-1], left[1:]))
    at_kink = variances * (late * late + late * early + early * early) / 3  # ∫(1 − p)² dW
    so_far = np.cumsum(at_kink, axis=0)

    # A kink that is too far away to matter needs no narrow mesh, in which rounding would spoil gamma.
    constant, multiple = averaging.start(problem)
    y = constant + multiple / problem.spot
    start = np.log(np.where(y > 0, y, 1.0))
    deviation = np.maximum(np.sqrt(so_far[-1]), np.clip(np.abs(start) / 20, NARROWEST, 0.01))
    mesh = _space_mesh(start, deviation, scales, variances * (late != 0), late, averaging.is_continuous)
    demand = scales.demand * deviation / maximum(scales.deviation, NARROWEST)
    cells = usual_cells(mesh.length()) * SMOOTH.fineness(demand) // 4

    # The kink spreads as the root of its variance, and the steps follow that, or else the variance itself.
    before = so_far - at_kink
    leads = lead_after(before, at_kink, SMOOTH_POWER)
    leads[1:] = np.where(at_kink[1:] > 0, leads[1:], LONGEST_LEAD)
    spread = (np.sqrt(so_far) - np.sqrt(before)) / deviation
    shares = np.maximum(spread, (late + early != 0) * variances / (variances.sum(axis=0) + 1e-300))
    if averaging.is_continuous:  # p moves on, even where there is little variance
        shares = np.maximum(shares, np.abs(early - late))
    # The two damped steps of a restart must lie in its own interval, or level 0 is not like the others.
    steps = np.maximum(np.rint(STEPS_A_CELL * cells * shares), 1 + (leads == 0))
    powers = np.full(left.shape, SMOOTH_POWER)
    powers[-1] = 1.0
    if averaging.is_continuous and not averaging.is_floating:
        powers[0] = 1.0  # the diffusion at the kink starts from nothing, which grades the steps
    gauges = stack(problem.size, deviation, scales.least_error)
    return Columns(mesh, powers, leads, gauges), np.vstack((cells, steps)).astype(np.int64)


def _space_mesh(
    start: Floats, deviation: Floats, scales: Scales, variances: Floats, to_come: Floats, is_continuous: bool
) -> SpaceMesh:
    """ln y spreads no further than the log spot, so the edges lie where a European's would."""
    reach = maximum(scales.down, deviation)
    kink = clamp(0.0, start - reach, start + reach)
    low = minimum(maximum((start - reach + kink) / 2, LOWEST), start - minimum(deviation, 1.0))
    high = maximum((start + reach + kink) / 2, start + deviation)
    terms = [kink, minimum(WIDTH * deviation, WIDEST), 1.0]
    # In a long period y − p is lognormal, and so gathers just above p.
    for interval in np.flatnonzero(variances[:-1].max(axis=1) > LONG_PERIOD) if not is_continuous else ():
        fixed, spread = np.maximum(1 - to_come[interval], 1e-9), np.sqrt(variances[interval])
        weight = 0.3 * np.clip(variances[interval] / LONG_PERIOD - 1, 0.0, 1.0) * (fixed > 1e-9)
        terms += [np.log(fixed), 0.3 * np.exp(-2 * spread), weight]
    # The kink is slow to spread, since y − p starts near 0 there. Off a node it would make the levels wobble.
    size, margin = len(start), (high - low) / 8
    required = stack(size, low, clamp(kink, low + margin, high - margin), high)
    return SpaceMesh(required, stack(size, *terms).reshape(-1, 3, size))
