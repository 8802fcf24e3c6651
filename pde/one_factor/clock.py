"""The model and the market, read off at each point of the time mesh."""

from typing import NamedTuple

import numpy as np

from grids.columns import Floats, Number
from grids.time import TimeMesh
from pde.job import Job
from pde.models import LocalVolatility, VarianceModel
from pde.one_factor.setting import Setting
from pde.solver import Grid
from pde.sweeps.layout import NO_REFILLS
from pde.sweeps.refills import nudged_inside, require_room, tabulate


class Clock(NamedTuple):
    """Each array is [point, row], from expiry back to today, and counts from expiry."""

    mesh: TimeMesh
    times: Floats  # but these are years from today
    variance: Floats  # exact, so that no variance is lost however the rate varies within a step
    drift: Number  # ∫(r − q) on a mesh that stands still, else 0
    growth: Floats  # e^(∫r)
    shift: Number  # the spot at a node, over its spot at expiry
    refills: Floats


def clock_of(job: Job, setting: Setting, grid: Grid, nodes: Floats, damped_finish: bool) -> Clock:
    market, model, expiry = job.market, job.model, job.contract.expiry
    mesh = setting.time(grid, damped_finish)
    # Counting from expiry keeps the first, tiny steps from being lost to rounding.
    dates = expiry - setting.timeline.times(job)
    grading = (setting.powers, setting.end_power) if grid.grading else (np.ones_like(setting.powers), None)
    left = mesh.times(dates, *grading)
    times = expiry - left
    if market.is_flat:
        interest, carry = market.interest(left), market.carry(left)
    else:
        interest, carry = (
            market.interest(expiry) - market.interest(times),
            market.carry(expiry) - market.carry(times),
        )
    drift, shift = (0.0, np.exp(-carry)) if setting.method.forward else (carry, 1.0)
    if isinstance(model, VarianceModel):
        return Clock(
            mesh, times, model.variance_left(left, expiry), drift, np.exp(interest), shift, NO_REFILLS
        )
    assert isinstance(model, LocalVolatility)
    return Clock(
        mesh, times, left, drift, np.exp(interest), shift, _local_refills(job, model, mesh, nodes, times)
    )


def _local_refills(job: Job, model: LocalVolatility, mesh: TimeMesh, nodes: Floats, times: Floats) -> Floats:
    require_room(len(nodes), len(times))
    spots, moments = nodes[:, 0].copy(), nudged_inside(times[:, 0], mesh)
    vols = np.array([model.volatility(spots, time) for time in moments.tolist()])
    tick = 1e-9 * job.contract.expiry
    carry_rates = (job.market.carry(moments + tick) - job.market.carry(moments - tick)) / (2 * tick)
    return tabulate(spots, (vols * spots) ** 2 / 2, carry_rates[:, None] * spots)
