"""The derivative of a price in every entry of a table of local volatilities, from one forward solve.

A small change of the volatility changes L by σ·δσ·S²∂SS. That acts as a source in the backward equation,
whose worth today the masses m give:

    δV = ∫ Σ m(t, S)·σ·δσ·S²·V_SS dt.

An entry's δσ is its hat function. The holder's choices are optimal, so their change adds nothing to first
order. This is the adjoint method of Giles and Glasserman (Risk 19, 2006), on a mesh.
"""

from functools import partial

import numpy as np

from grids.stencils import three_point_weights
from grids.support.columns import Floats
from grids.support.errors import require
from pde.forward.interval import Stage
from pde.forward.loop import roll_forward
from pde.forward.paths import stops_today
from pde.forward.solves import Figures, ForwardPlan
from pde.grid import Grid
from pde.models.volatility_table import VolatilityTable
from pde.pricing.prices import Source

SAMPLES = (np.arange(4) + 0.5) / 4  # of a cell or a step, at which the table's hats are averaged


def table_vegas(source: Source, tol: float | None) -> Figures:
    """[time, spot], on the price's own grids. A `tol`, as a share of the largest, may take finer ones."""
    valuation, table = source.valuation, source.valuation.model.local_table
    assert table is not None
    if stops_today(source):
        return Figures(np.zeros(table.vols.shape), np.zeros(table.vols.shape))
    message = "the vegas of a table are not found for a contract with {}. Bump the table, and price twice."
    require(valuation.plan is not None, message, "a spot that has no noise")
    require(not any(each.is_users for each in valuation.problem.conditions()), message, "events")
    require(np.isfinite(valuation.problem.expiry), message, "no expiry")
    assert valuation.plan is not None
    plan = ForwardPlan.on(valuation.plan)

    def is_enough(levels: list[Floats]) -> bool:
        best, errors = plan.estimate(levels)
        return tol is None or bool(errors.max() <= tol * np.abs(best).max())

    finest = valuation.level if valuation.own_grid is None else 0
    best, errors = plan.estimate(plan.refined(partial(_on_grid, plan, table), is_enough, finest))
    # Among so many entries, some levels agree by accident. They seldom do in the neighbouring entries too.
    padded = np.pad(errors, 1)
    neighbours = np.max([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]], axis=0)
    return Figures(best, np.maximum(errors, neighbours / 2))


def _on_grid(plan: ForwardPlan, table: VolatilityTable, grid: Grid) -> Floats:
    spans, weights, values = [], [], []

    def note(stage: Stage, weight: Floats) -> None:
        spans.append((stage.start, stage.end))
        weights.append(weight)
        values.append(stage.values)

    stepper = plan.solve(grid, discounts=True, on_stage=note)
    for _ in roll_forward(stepper):
        pass
    nodes, (starts, ends) = stepper.spots(0.0)[:, 0], np.transpose(spans)
    lower, upper = (each[:, None] for each in three_point_weights(nodes, nodes**2, 0 * nodes))
    changes = np.diff(np.array(values), axis=1)
    curvatures = upper * changes[:, 1:] - lower * changes[:, :-1]  # S²·V_SS, on [stage, inner node, state]
    vols = np.sqrt(plan.plan.dynamics.table((starts + ends) / 2, nodes[1:-1])[0])
    by_node = (np.array(weights)[:, 1:-1] * curvatures).sum(axis=2) * vols * (ends - starts)[:, None]

    in_time = _hats(table.times, starts[:, None] + (ends - starts)[:, None] * SAMPLES).mean(axis=1)
    cells = np.diff(nodes)[:, None]
    in_cells = _hats(table.spots, nodes[:-1, None] + cells * SAMPLES)
    in_spot = cells[:-1] * (SAMPLES @ in_cells[:-1]) + cells[1:] * ((1 - SAMPLES) @ in_cells[1:])
    in_spot /= in_spot.sum(axis=1, keepdims=True)
    discount = np.exp(-plan.plan.dynamics.rates.interest(stepper.problem.expiry))  # values are as of expiry
    return np.asarray(discount * in_time.T @ by_node @ in_spot)


def _hats(knots: Floats, points: Floats) -> Floats:
    """[..., knot]: the weight of each knot in the table's interpolation."""
    places = np.interp(points, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(places[..., None] - np.arange(len(knots))), 0.0)
