"""An American strangle, which is exercised as a whole and so has two boundaries."""

import numpy as np

import nicolson as nc

model, market = nc.BlackScholes(vol=0.25), nc.Market(spot=100, rate=0.05, dividend_yield=0.06)
contract = nc.Option(lambda spot: np.maximum(95 - spot, 0) + np.maximum(spot - 110, 0), 1.0, nc.American())

strangle = nc.price(contract, model, market, tol=1e-4)
boundary = strangle.exercise_boundary
print(f"Strangle {strangle.value:.6f} ± {strangle.error:.1g}")
print(f"Exercise today below {boundary.upper[0, 0]:.2f} or above {boundary.lower[0, 1]:.2f}")

strangle.plot("boundary").figure.savefig("american_strangle.png")
