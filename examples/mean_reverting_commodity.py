"""Schwartz's commodity reverts to a level. An American call on it is worth exercising early."""

from dataclasses import dataclass

import numpy as np

import nicolson as nc


@dataclass(frozen=True)
class Schwartz(nc.Diffusion):
    speed: float
    level: float
    vol: float

    def spot_vol(self, spot, t):
        return self.vol

    def spot_drift(self, spot, t):
        return self.speed * np.log(self.level / spot)


model, market = Schwartz(speed=2.0, level=90.0, vol=0.4), nc.Market(100, 0.03)
american = nc.price(nc.Call(100, 1.0, nc.American()), model, market)
print(f"American {american.value:.4f}, of which early exercise is {american.early_exercise_premium:.4f}")
print(f"Today the holder exercises above {american.exercise_boundary.spots[0]:.1f}")
print(f"A level that is higher by 1 adds {american.sensitivity('level'):.4f}")
