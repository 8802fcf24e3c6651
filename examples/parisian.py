"""A Parisian call, which dies after five weekly checks in a row at 90 or below. The state counts that run."""

import numpy as np

import nicolson as nc

checks = np.arange(1, 51) / 50
parisian = nc.PathOption(
    payoff=lambda spot, run: np.maximum(spot - 100, 0),
    expiry=1.0,
    states=range(6),
    start=0,
    rules=[
        nc.Rule(checks, becomes=lambda spot, run, t: np.where(spot <= 90, np.minimum(run + 1, 5), 0)),
        nc.Rule(checks, when=lambda spot, run, t: run == 5, ends=True),
    ],
)
model, market = nc.BlackScholes(0.25), nc.Market(100, 0.03)
result = nc.price(parisian, model, market, tol=1e-3)
knock_out = nc.price(
    nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90, monitoring_count=50)), model, market
)

print(f"Parisian {result.value:.3f} ± {result.error:.1g}; dying at the first check, {knock_out.value:.3f}")
