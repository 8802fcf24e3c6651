"""A swing option: three puts, of which one may be used on each monthly date. The state is the number left."""

import numpy as np

import nicolson as nc

use = nc.Rule(
    np.arange(1, 13) / 12,
    when=lambda spot, left, t: left > 0,
    pays=lambda spot, left, t: 100 - spot,
    becomes=lambda spot, left, t: left - 1,
    choice="holder",
)
swing = nc.PathOption(payoff=0.0, expiry=1.0, states=[0, 1, 2, 3], start=3, rules=[use])
model, market = nc.BlackScholes(0.3), nc.Market(100, 0.03)
result = nc.price(swing, model, market, tol=1e-3)
bermudan = nc.price(nc.Put(100, 1.0, nc.Bermudan(count=12)), model, market)

print(
    f"Swing {result.value:.3f} ± {result.error:.1g}; three Bermudans, used at once, {3 * bermudan.value:.3f}"
)
