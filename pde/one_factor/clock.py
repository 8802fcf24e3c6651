"""The model and the market, read off at each point of the time mesh."""

from typing import NamedTuple

import numpy as np

from grids.columns import ALL, Floats, Number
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
    left: Floats  # years
    variance: Number  # exact, so that no variance is lost however the rate varies within a step
    carry: Floats  # ∫(r − q)
    growth: Floats  # e^(∫r)
    forward: bool
    refills: Floats

    def shift(self, points: int | slice = ALL) -> Number:
        """The spot at a node, over its spot at expiry."""
        return np.exp(-self.carry[points]) if self.forward else 1.0


def clock_of(job: Job, setting: Setting, grid: Grid, nodes: Floats) -> Clock:
    market, model, expiry = job.market, job.model, job.contract.expiry
    mesh = grid.time_mesh(setting.steps, setting.finishes)
    # Counting from expiry keeps the first, tiny steps from being lost to rounding.
    powers = setting.powers if grid.grading else np.ones_like(setting.powers)
    left = mesh.times(setting.timeline.time_left(job), powers)
    interest, carry = market.last_years(left, expiry)
    if isinstance(model, VarianceModel):
        variance, refills = model.variance_left(left, expiry), NO_REFILLS
    else:
        assert isinstance(model, LocalVolatility)
        variance, refills = left, _local_refills(job, model, mesh, nodes, expiry - left)
    return Clock(mesh, left, variance, carry, np.exp(interest), setting.method.forward, refills)


def _local_refills(job: Job, model: LocalVolatility, mesh: TimeMesh, nodes: Floats, times: Floats) -> Floats:
    require_room(len(nodes), len(times))
    spots, moments = nodes[:, 0].copy(), nudged_inside(times[:, 0], mesh)
    vols = np.array([model.volatility(spots, time) for time in moments.tolist()])
    return tabulate(spots, (vols * spots) ** 2 / 2, job.market.carry_rates(moments)[:, None] * spots)
