"""Valuing the rows of a settled job: on meshes, or along the characteristic where noise is negligible."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from grids.columns import ALL, Flag, Floats, Ints, Number, Rows, alike, amend, anywhere, either, take, within
from grids.errors import InputError, require
from grids.slopes import slopes_at
from pde import one_factor
from pde.characteristic import follow, noise_bound
from pde.exploring import explored
from pde.job import Job
from pde.models import OUVelocity, VarianceModel
from pde.refinement import refine, solve_to_level
from pde.solver import DELTA, GAMMA, READING_LINES, VALUE, Grid, Plan

UNRESOLVABLE = 1e-9  # a smaller deviation is lost in the rounding of a mesh's nodes
MOST_DEVIATION = 12.0  # beyond this, and the next, the spots of a mesh overflow
MOST_INTEREST = 100.0
LARGEST_SPOT = 1e30


@dataclass(frozen=True, slots=True)
class Valuation:
    """Rows that were valued in one way, which can be repeated exactly for a slightly changed job."""

    job: Job
    reading: Floats
    error: Floats
    plan: Plan | None = None  # None: along the characteristic
    level: Ints | None = None
    grid: Grid | None = None  # the user's own, in place of a level

    def revalue(self, changed: Job) -> Floats:
        if self.plan is None:
            return np.array(
                [follow(job := changed.row(row), float(job.market.spot)) for row in range(changed.size)]
            )
        if self.level is None:
            assert self.grid is not None
            return self.plan.solve(changed, self.grid)[VALUE]
        values = np.empty(changed.size)
        for rows in alike(self.level):
            values[rows] = solve_to_level(self.plan.part(rows), changed.part(rows), int(self.level[rows][0]))[
                VALUE
            ]
        return values

    def part(self, rows: Ints) -> "Valuation":
        if len(rows) == self.job.size:
            return self
        plan = self.plan.part(rows) if self.plan is not None and len(rows) else None
        reading, error, level = take((self.reading, self.error, self.level), rows)
        return Valuation(self.job.part(rows), reading, error, plan, level, self.grid)

    def finer(self) -> "Valuation":
        """The same rows, to be revalued one level further on where that fits."""
        if self.plan is None or self.level is None:
            return self
        return amend(self, level=np.minimum(self.level + 1, self.plan.last_level))


def plans(job: Job, tol: Number) -> Iterator[tuple[Rows, Plan]]:
    if isinstance(job.model, OUVelocity):
        from pde import two_factor  # scipy's linear algebra is slow to import

        return two_factor.plans(job, tol)
    return one_factor.plans(job, tol)


def valuations(job: Job, tol: Floats, grid: Grid | None = None) -> Iterator[tuple[Rows, Valuation]]:
    """A later valuation of a row replaces an earlier one."""
    job = explored(job)
    deviation = _deviation(job)
    still = _nearly_still(job, deviation)
    rows: Rows = ALL
    transport_error = None
    if anywhere(still):
        deviations, transport_error = np.broadcast_to(deviation, job.size), np.full(job.size, np.inf)
        (few,) = np.nonzero(np.broadcast_to(still, job.size))
        transported = _transported(job.part(few), deviations[few])
        yield few, transported
        transport_error[few] = transported.error
        needs_mesh = (
            (transport_error > tol)
            if grid is None
            else np.isinf(transport_error) | (deviations > UNRESOLVABLE)
        )
        (rows,) = np.nonzero(needs_mesh & ~(still & ((deviations < UNRESOLVABLE) | (job.market.spot == 0))))
        if len(rows) == 0:
            return
        job, tol = job.part(rows), tol[rows]
    try:
        planned = list(plans(job, tol if job.size > 1 else float(tol[0])))
    except InputError as error:
        raise error.among(rows) from None
    for part, plan in planned:
        valuation = _solved(plan, job.part(part), tol[part], grid)
        if transport_error is not None and grid is None:
            (better,) = np.nonzero(valuation.error < transport_error[within(rows, part)])
            part, valuation = within(part, better), valuation.part(better)
        if valuation.job.size:
            yield within(rows, part), valuation


def _solved(plan: Plan, job: Job, tol: Floats, grid: Grid | None) -> Valuation:
    if grid is not None:
        return Valuation(job, plan.solve(job, grid), np.full(job.size, np.nan), plan, grid=grid)
    reading, error, level = refine(plan, job, tol)
    return Valuation(job, reading, error, plan, level)


def _deviation(job: Job) -> Number:
    """Of the log spot at expiry, where the model tells; else 1 for any life at all."""
    expiry, market = job.contract.expiry, job.market
    reach = np.abs(market.interest(expiry)) + np.abs(market.carry(expiry))
    require(
        reach <= MOST_INTEREST,
        "rate, dividend_yield and expiry compound to e^{:.0f}. Rates are decimals and times are years.",
        reach,
    )
    require(
        market.spot < LARGEST_SPOT,
        "spot is {:g}; the limit is {:g}. Use a larger unit.",
        market.spot,
        LARGEST_SPOT,
    )
    if not isinstance(job.model, VarianceModel):
        return np.sign(expiry)
    deviation = np.sqrt(job.model.variance(expiry))
    message = "vol and expiry give a deviation of {:.3g} in the log spot; the limit is {:g}. Times are years."
    require(deviation <= MOST_DEVIATION, message, deviation, MOST_DEVIATION)
    return deviation


def _nearly_still(job: Job, deviation: Number) -> Flag:
    market = job.market
    if job.contract.events or not isinstance(job.model, VarianceModel):
        return (deviation < UNRESOLVABLE) | (market.spot == 0)
    drops = sum(amount * (time <= job.contract.expiry) for time, amount in market.dividends)
    travel = np.abs(market.carry(job.contract.expiry)) * market.spot + drops
    least = either(travel >= 40 * deviation * market.spot, 0.01, 1e-6)
    return either(market.spot == 0, True, deviation < least)


def _transported(job: Job, deviations: Floats) -> Valuation:
    reading, error = np.zeros((READING_LINES, job.size)), np.empty(job.size)
    for row in range(job.size):
        one = job.row(row)
        spot = float(one.market.spot)
        value = follow(one, spot)
        reading[VALUE, row] = value
        if spot > 0:
            reading[DELTA, row], reading[GAMMA, row] = slopes_at(partial(follow, one), spot, value)
        error[row] = noise_bound(one, value, float(deviations[row]))
    return Valuation(job, reading, error)
