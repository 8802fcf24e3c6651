"""What is left of an American's gain from timing the market, once part of the spot's noise is white?

In the (S, V) model the holder sees where the spot is heading, and waits while that is their way. Here part of
the long-run variance moves from the velocity into white noise, which nobody can foresee.
"""

from dataclasses import dataclass

import numpy as np

import nicolson as nc


@dataclass(frozen=True)
class NoisyVelocity(nc.Diffusion2D):
    vol: float
    tau: float
    white_share: float
    velocity: float = 0.0
    factor = "velocity"

    def spot_vol(self, spot, y, t):
        return self.vol * np.sqrt(self.white_share)

    def spot_drift(self, spot, y, t):
        return y - self.vol**2 * (1 - self.white_share) / 2  # so that in the long run the spot grows at r − q

    def factor_drift(self, spot, y, t):
        return -y / self.tau

    def factor_vol(self, spot, y, t):
        return self.vol * np.sqrt(1 - self.white_share) / self.tau


put, market = nc.Put(100, 1.0, nc.American()), nc.Market(100, 0.05)
premiums = {}
for share in (1.0, 0.75, 0.5, 0.25, 0.05):
    premiums[share] = nc.price(put, NoisyVelocity(0.2, 0.1, share), market, tol=1e-2).early_exercise_premium
    timing = premiums[share] - premiums[1.0]
    print(
        f"{share:4.0%} white: early exercise is worth {premiums[share]:.2f}, of which timing is {timing:.2f}"
    )
