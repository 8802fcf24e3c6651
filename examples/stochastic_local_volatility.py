"""A double no-touch under Heston's variance times a local leverage, with simulation as a second opinion.

The inputs are from BENCHOP-SLV (von Sydow et al., International Journal of Computer Mathematics 96, 2019).
"""

from dataclasses import dataclass

import numpy as np

import nicolson as nc


@dataclass(frozen=True)
class StochasticLocal(nc.Diffusion2D):
    v0: float
    kappa: float
    theta: float
    xi: float
    correlation: float
    factor, factor_range = "v0", (0, np.inf)

    def spot_vol(self, spot, y, t):
        return np.sqrt(y) * spot / 100

    def factor_drift(self, spot, y, t):
        return self.kappa * (self.theta - y)

    def factor_vol(self, spot, y, t):
        return self.xi * np.sqrt(y)


model, market = StochasticLocal(0.114, 2.58, 0.043, 1.0, -0.36), nc.Market(100, 0.0)
no_touch = nc.Cash(1.0, 1.0, barrier=nc.Barrier("double-out", lower=50, upper=150))
result = nc.price(no_touch, model, market, tol=1e-4)
run = nc.monte_carlo(no_touch, model, market, paths=20_000)
print(f"Grid       {result.value:.4f} ± {result.error:.0e}")
print(f"Simulation {run.value:.4f} ± {run.standard_error:.0e}, with a step bias of {run.step_bias:.0e}")
