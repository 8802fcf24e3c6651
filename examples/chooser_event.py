"""A chooser option, from an event: on one date the holder picks the call or the put."""

from dataclasses import dataclass

import numpy as np

import nicolson as nc

strike, expiry, rate = 100.0, 1.0, 0.05
model, market = nc.OUNoise(vol=0.25, tau=0.05), nc.Market(spot=100, rate=rate)


@dataclass
class Choose:
    time: float

    def apply(self, spots, calls):
        puts = calls - spots + strike * np.exp(-rate * (expiry - self.time))  # by put-call parity
        return np.maximum(calls, puts)


chooser = nc.price(nc.Call(strike, expiry, events=[Choose(0.25)]), model, market, tol=1e-4)
print(
    f"Chooser {chooser.value:.6f} ± {chooser.error:.1g}, delta {chooser.delta:.4f}, vega {chooser.vega:.3f}"
)
