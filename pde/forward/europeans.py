"""Every European call and put from one forward solve: each is its payoff, summed against the masses.

The options then share a mesh, so each price depends a little on the others. That suits a calibration, and
is why `price` does not work this way. For a local volatility this is the method of Dupire (Risk 7, 1994).
"""

from dataclasses import replace

import numpy as np

from boundary.payoff import StrikePayoff
from boundary.piecewise import Smoother
from grids.support.columns import Floats, Number
from pde.equation import Dynamics
from pde.forward.loop import roll_forward
from pde.forward.solves import Figures, ForwardPlan
from pde.grid import Grid
from pde.meshing.search import explored, explored_like
from pde.problem import Layer, Problem


class Europeans:
    """Calls (`signs` 1) and puts (−1), with their `prices` and `errors`: within `tol` if bounded work allows.

    The `dynamics` must reach the last of the `expiries`.

    Example:
        >>> import nicolson as nc
        >>> dynamics = nc.BlackScholes(0.2).dynamics(nc.Market(100, 0.05), 1.0)
        >>> signs, strikes, expiries = np.array([[1, 1, -1], [100, 110, 90], [1.0, 0.5, 0.5]])
        >>> Europeans(dynamics, 100.0, signs, strikes, expiries, 1e-3).prices.round(2)
        array([10.45,  2.91,  1.28])
    """

    def __init__(
        self, dynamics: Dynamics, spot: float, signs: Floats, strikes: Floats, expiries: Floats, tol: Number
    ) -> None:
        self._signs, self._strikes, self._expiries = signs, strikes, expiries
        at_the_money = Layer(StrikePayoff.vanilla(-1, spot), spot)
        problem = Problem((at_the_money,), spot, dynamics.expiry, spot)
        dates = np.unique(expiries).tolist()
        self._plan = plan = ForwardPlan.of(problem, explored(dynamics, spot), float(np.min(tol)), dates)

        def estimate(levels: list[tuple[Grid, Floats]]) -> Figures:
            return plan.estimate([prices for _, prices in levels])

        levels = plan.refined(
            lambda grid: (grid, self._on_grid(plan, grid)),
            lambda levels: bool(np.all(estimate(levels).errors <= tol)),
        )
        self.prices, self.errors = estimate(levels)
        self._grids = [grid for grid, _ in levels[-2:]]

    def under(self, dynamics: Dynamics) -> Floats:
        """The prices for a model that is nearly the same. The grids stay, so they change smoothly with it."""
        own = self._plan.plan
        plan = replace(self._plan, plan=own.rebind(own.problem, explored_like(dynamics, own.dynamics)))
        coarse, fine = (self._on_grid(plan, grid) for grid in self._grids)
        return fine + (fine - coarse) / 3

    def _on_grid(self, plan: ForwardPlan, grid: Grid) -> Floats:
        stepper = plan.solve(grid, discounts=True)
        prices = np.full(len(self._strikes), np.nan)
        for date, carried in roll_forward(stepper):
            time, (mass,) = float(carried.times[-1]), carried.masses
            due = np.abs(self._expiries - time) <= 1e-9 * self._expiries.max()
            if (date == 0 or stepper.timeline.dates[date].eventful) and due.any():
                prices[due] = _sums(stepper.spots(time), mass, self._signs[due], self._strikes[due])
        return np.asarray(prices * np.exp(-plan.plan.dynamics.rates.interest(self._expiries)))


def _sums(spots: Floats, mass: Floats, signs: Floats, strikes: Floats) -> Floats:
    """The payoffs are smoothed as they would be for a backward solve. Columns may share their `spots`."""
    mass = mass.reshape(*spots.shape, -1).sum(axis=2)
    sums = np.zeros(len(strikes))
    for nodes, weights in zip(spots.T, mass.T, strict=True):
        calls = Smoother(nodes[:, None]).step(strikes)
        sums += weights @ ((calls - (signs < 0)) * (nodes[:, None] - strikes))
    return sums
