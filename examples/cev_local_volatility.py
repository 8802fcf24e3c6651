"""The constant-elasticity model as a local volatility, beside its formula for a European call."""

import math

from scipy.stats import ncx2

import nicolson as nc

spot, strike, expiry, rate = 100.0, 105.0, 1.0, 0.05
scale, elasticity = 2.0, 0.5  # dS = r S dt + scale · S^elasticity dW

model = nc.LocalVolatility(lambda spots, t: scale * spots ** (elasticity - 1))
market = nc.Market(spot, rate)
call = nc.price(nc.Call(strike, expiry), model, market, tol=1e-5)
put = nc.price(nc.Put(strike, expiry, nc.American()), model, market, tol=1e-4)

# Schroder's formula, in the noncentral chi-square law.
power = 2 * (1 - elasticity)
k = 4 * rate / (scale**2 * power * math.expm1(rate * power * expiry))
x, y = k * spot**power * math.exp(rate * power * expiry), k * strike**power
exact = spot * ncx2.sf(y, 2 + 2 / power, x) - strike * math.exp(-rate * expiry) * ncx2.cdf(x, 2 / power, y)

print(f"European call {call.value:.6f} ± {call.error:.1g}, by formula {exact:.6f}")
print(f"American put  {put.value:.6f} ± {put.error:.1g}, boundary {put.exercise_boundary.spots[0]:.2f}")
