"""An American Asian put under correlated noise, in the model with one factor and in that with two.

The spot has the same variance at every date under both models. But only under `OUVelocity` does a move tend
to go on, which spreads the average more widely, and changes when it is best to exercise.
"""

import nicolson as nc

market = nc.Market(100, 0.05)
models = {"OUNoise": nc.OUNoise(0.2, 0.1, anchor="inception"), "OUVelocity": nc.OUVelocity(0.2, 0.1)}
prices = {}
for name, model in models.items():
    european, american = (
        nc.price(nc.Put(100, 1.0, exercise, average=nc.Average(count=4)), model, market, tol=5e-2)
        for exercise in (nc.European(), nc.American())
    )
    prices[name] = european, american
    print(f"{name:10}  European {european.value:.2f}  American {american.value:.2f} ± {american.error:.1g}")
