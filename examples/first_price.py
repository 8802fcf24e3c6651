"""Price an American put when returns are autocorrelated, and draw it."""

import nicolson as nc

market = nc.Market(spot=100, rate=0.05)
model = nc.OUNoise(vol=0.2, tau=0.1)
put = nc.Put(strike=100, expiry=1.0, exercise=nc.American())

result = nc.price(put, model, market, tol=1e-4)
print(f"value {result.value:.4f} ± {result.error:.0e}, delta {result.delta:.4f}, theta {result.theta:.4f}")
print(f"exercise today below a spot of {result.exercise_boundary.spots[0]:.2f}")
result.plot().figure.savefig("first_price.png")
