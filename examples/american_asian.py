"""An American Asian put under correlated noise, for a holder who sees the velocity and one who does not.

The spot has the same variance at every date under both models. The one who sees where it is heading times the
exercise better.
"""

import nicolson as nc

market = nc.Market(100, 0.05)
models = {"OUNoise": nc.OUNoise(0.2, 0.1, anchor="inception"), "OUVelocity": nc.OUVelocity(0.2, 0.1)}
prices = {}
for name, model in models.items():
    european, american = (
        nc.price(nc.Put(100, 1.0, exercise, average=nc.Average(count=4)), model, market, tol=2e-2)
        for exercise in (nc.European(), nc.American())
    )
    prices[name] = european, american
    print(f"{name:10}  European {european.value:.2f}  American {american.value:.2f} ± {american.error:.1g}")
