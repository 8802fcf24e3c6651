"""A target forward: buy at 97 each month, and twice as much when that loses, until the gains add up to 20.

The state is the gain so far. It can be any number up to the target, so the states are an `Interval`.
"""

import numpy as np

import nicolson as nc

strike, target = 97, 20
months = np.arange(1, 13) / 12
reached = nc.Rule(
    months,
    when=lambda spot, gain, t: gain + spot - strike >= target,
    pays=lambda spot, gain, t: target - gain,
    ends=True,
)
settled = nc.Rule(
    months,
    pays=lambda spot, gain, t: np.where(spot > strike, 1, 2) * (spot - strike),
    becomes=lambda spot, gain, t: gain + np.maximum(spot - strike, 0),
)
forward = nc.PathOption(
    payoff=0.0, expiry=1.0, states=nc.Interval(0, target), start=0, rules=[reached, settled]
)
result = nc.price(forward, nc.BlackScholes(0.1), nc.Market(100, 0.03), tol=1e-3)

print(f"Target forward {result.value:.3f} ± {result.error:.1g}, delta {result.delta:.2f}")
