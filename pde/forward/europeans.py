"""Every European call and put from one forward solve: each is its payoff, summed against the masses.

The options then share a mesh, so each price depends a little on the others. That suits a calibration, and
is why `price` does not work this way. For a local volatility this is the method of Dupire (Risk 7, 1994).
"""

from functools import partial

import numpy as np

from boundary.payoff import StrikePayoff
from boundary.piecewise import Smoother
from grids.support.columns import Floats, Number
from pde.equation import Dynamics
from pde.forward.loop import roll_forward
from pde.forward.solves import Figures, ForwardPlan
from pde.grid import Grid
from pde.meshing.search import explored
from pde.problem import Layer, Problem


def european_prices(
    dynamics: Dynamics, spot: float, signs: Floats, strikes: Floats, expiries: Floats, tol: Number
) -> Figures:
    """Of calls (`signs` 1) and puts (−1), each to its `tol` if bounded work allows.

    The `dynamics` must reach the last of the `expiries`.

    Example:
        >>> import nicolson as nc
        >>> dynamics = nc.BlackScholes(0.2).dynamics(nc.Market(100, 0.05), 1.0)
        >>> signs, strikes, expiries = np.array([[1, 1, -1], [100, 110, 90], [1.0, 0.5, 0.5]])
        >>> european_prices(dynamics, 100.0, signs, strikes, expiries, 1e-3).best.round(2)
        array([10.45,  2.91,  1.28])
    """
    at_the_money = Layer(StrikePayoff.vanilla(-1, spot), spot)
    problem = Problem((at_the_money,), spot, dynamics.expiry, spot)
    plan = ForwardPlan.of(problem, explored(dynamics, spot), float(np.min(tol)), np.unique(expiries).tolist())
    levels = plan.refined(
        partial(_on_grid, plan, signs, strikes, expiries),
        lambda levels: bool(np.all(plan.estimate(levels).errors <= tol)),
    )
    return plan.estimate(levels)


def _on_grid(plan: ForwardPlan, signs: Floats, strikes: Floats, expiries: Floats, grid: Grid) -> Floats:
    stepper = plan.solve(grid, discounts=True)
    prices = np.full(len(strikes), np.nan)
    for date, carried in roll_forward(stepper):
        time, (mass,) = float(carried.times[-1]), carried.masses
        is_due = np.abs(expiries - time) <= 1e-9 * expiries.max()
        if (date == 0 or stepper.timeline.dates[date].eventful) and is_due.any():
            prices[is_due] = _sums(stepper.spots(time), mass, signs[is_due], strikes[is_due])
    return np.asarray(prices * np.exp(-plan.plan.dynamics.rates.interest(expiries)))


def _sums(spots: Floats, mass: Floats, signs: Floats, strikes: Floats) -> Floats:
    """The payoffs are smoothed as they would be for a backward solve. Columns may share their `spots`."""
    mass = mass.reshape(*spots.shape, -1).sum(axis=2)
    sums = np.zeros(len(strikes))
    for nodes, weights in zip(spots.T, mass.T, strict=True):
        calls = Smoother(nodes[:, None]).step(strikes)
        sums += weights @ ((calls - (signs < 0)) * (nodes[:, None] - strikes))
    return sums
