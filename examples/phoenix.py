"""A phoenix with memory: a note whose coupon is missed below 70, and made up on the next date above it.

It is repaid early at 100 or above. The state counts the coupons that are owed.
"""

import numpy as np

import nicolson as nc

floor, coupon = 70, 2
dates = np.arange(1, 9) / 4
note = nc.PathOption(
    payoff=lambda spot, owed: np.where(spot >= floor, 100, spot),
    expiry=2.0,
    states=range(9),
    start=0,
    rules=[
        nc.Rule(dates, becomes=lambda spot, owed, t: np.minimum(owed + 1, 8)),
        nc.Rule(
            dates, lambda spot, owed, t: spot >= floor, pays=lambda spot, owed, t: owed * coupon, becomes=0
        ),
        nc.Rule(dates, lambda spot, owed, t: spot >= 100, pays=100, ends=True),
    ],
)
market = nc.Market(100, 0.03)
result = nc.price(note, nc.BlackScholes(0.25), market, tol=1e-3)
skewed = nc.price(note, nc.Heston(0.0625, 1.5, 0.0625, 0.4, -0.7), market, tol=2e-2)

print(f"Black-Scholes {result.value:.3f} ± {result.error:.1g}, vega {result.vega:.1f}")
print(f"Heston        {skewed.value:.3f} ± {skewed.error:.1g}")
