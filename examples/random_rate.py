"""A long-dated put when the short rate strays from today's curve, and reverts to it."""

from dataclasses import dataclass

import nicolson as nc


@dataclass(frozen=True)
class RandomRate(nc.Diffusion2D):
    vol: float
    speed: float
    rate_vol: float
    correlation: float
    gap: float = 0.0  # the short rate less the market's, today
    factor = "gap"

    def spot_vol(self, spot, y, t):
        return self.vol

    def extra_rate(self, spot, y, t):
        return y

    def factor_drift(self, spot, y, t):
        return -self.speed * y

    def factor_vol(self, spot, y, t):
        return self.rate_vol


put, market = nc.Put(130, 10.0), nc.Market(100, 0.03)
print(f"Fixed rate:       {nc.price(put, nc.BlackScholes(0.25), market).value:.3f}")
for correlation in (-0.4, 0.0, 0.4):
    result = nc.price(put, RandomRate(0.25, 0.05, 0.01, correlation), market)
    print(f"Correlation {correlation:4}: {result.value:.3f}")
