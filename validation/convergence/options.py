"""An option as the subject of a convergence study."""

from dataclasses import replace
from typing import Any

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import InputError
from pde.contracts import Cash, StrikeOption
from pde.engines.plan import PricingPlan
from pde.engines.surface import FreeBoundary
from pde.grid import Grid
from pde.matrices.stability import instability
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from pde.pricing.today import settle_today
from pde.refinement import PROBES, Figure
from validation.convergence.subject import Subject
from validation.formulas import NoClosedForm, closed_form

MAX_DEFAULT_LEVEL = 7  # a few thousand nodes for one factor
NORM_REACH = 1.5  # standard deviations either side of the spot, by default


def option_subject(batch: Batch) -> Subject:
    """The batch has one row. Each level is just what `price` gives on that level's grid."""

    def solve(grid: Grid) -> Floats:
        prices = price_batch(batch, grid=grid)
        nearby = prices.sources[-1].valuation.levels[0][Figure.VALUE, PROBES, 0]
        return np.concatenate((prices.value, prices.delta, prices.gamma, nearby))

    plan, two_factors = plan_of(batch), batch.model.factors > 1
    if two_factors:
        first, last = 0, min(max((plan.last_level - 1) // plan.doubling, 2), 5 - plan.doubling)
    else:
        last = min(max(plan.last_level - 1, 3), MAX_DEFAULT_LEVEL)
        first = max(last - 5, 0)
    spot = float(batch.market.spot)
    exact = _formula(batch)

    def on(grid: Grid) -> PricingPlan:
        return plan if grid.domain is None else plan_of(batch, grid.domain)

    def formula(spots: Floats) -> Floats:
        return np.asarray(closed_form(batch.contract, batch.model, replace(batch.market, spot=spots)).value)

    def boundary(grid: Grid) -> FreeBoundary | None:
        surface = on(grid).surface(grid)
        return surface.exercise_boundary or surface.reset_boundary

    return Subject(
        solve,
        plan.grid(first),
        levels=last - first + 1,
        exact=exact,
        size=_size(batch),
        length=spot,
        space_order=4 if two_factors and plan.doubling == 1 else 2,
        spare_levels=0 if two_factors else 2,
        is_option=True,
        has_obstacle=plan.problem.has_obstacle,
        point=(spot,),
        ranges=(_usual_range(plan, spot),),
        values_at=lambda grid, spots: _values_today(on(grid), grid, spots),
        formula=formula if exact is not None and _is_untouched(batch) else None,
        boundary=None if two_factors else boundary,
        instability=lambda grid: instability(on(grid), grid),
    )


def plan_of(batch: Batch, domain: tuple[float, float] | None = None) -> PricingPlan:
    """The plan behind every fixed grid. Doubling from its own first grid keeps the meshes nested."""
    trial = Grid(129, 1, "implicit-euler", velocities=9 if batch.model.factors > 1 else None, domain=domain)
    prices = price_batch(batch, grid=trial)
    plan = prices.sources[-1].valuation.plan
    if plan is None:
        reason = prices.notes.get(0, "no variance is left")
        raise InputError(f"this price needs no grid, so there is nothing to refine: {reason}.")
    return plan


def _usual_range(plan: PricingPlan, spot: float) -> tuple[float, float]:
    """It stops at a barrier, where the mesh may end."""
    reach = NORM_REACH * plan.dynamics.typical_deviation(spot)
    levels = [float(barrier.level) for barrier in plan.problem.top.barriers]
    low = max([spot * np.exp(-reach), *(level for level in levels if level < spot)])
    high = min([spot * np.exp(reach), *(level for level in levels if level > spot)])
    return float(low), float(high)


def _values_today(plan: Any, grid: Grid, spots: Floats) -> Floats:
    """Under two factors they are at today's factor, or are the mean over it if it is not known."""
    if grid.velocities is None:
        return np.asarray(plan.surface(grid)(spots))
    from pde.engines.two_factor.readout import surface_on

    stepper = plan.march(grid)
    factors, weights = stepper.mesh.factors_today(kinked=False)
    surface = surface_on(stepper, len(plan.outline.times) - 1, (0.0, np.inf), (factors[0], factors[-1]))
    return np.asarray(weights @ surface(spots, 0.0, factors[:, None] + stepper.mesh.frame.shift(0.0)))


def _is_untouched(batch: Batch) -> bool:
    """Whether nothing happens today, so that the solution at other spots is still this contract's."""
    ((_, settled),) = settle_today(batch.problem())
    return not settled.note and settled.problem.spot == batch.market.spot


def _formula(batch: Batch) -> Floats | None:
    try:
        formula = closed_form(batch.contract, batch.model, batch.market)
        return np.array([formula.value, formula.delta, formula.gamma])
    except NoClosedForm:
        return None


def _size(batch: Batch) -> float:
    contract, spot = batch.contract, float(batch.market.spot)
    rebate = float(contract.barrier.rebate) if contract.barrier else 0.0
    if isinstance(contract, Cash) or contract.payoff == "cash-or-nothing":
        return float(contract.cash) + rebate
    if isinstance(contract, StrikeOption):
        return max(float(contract.unit(spot)), spot) + rebate
    return float(np.abs(contract.pays(spot * np.geomspace(0.5, 2, 101))).max() or spot) + rebate
