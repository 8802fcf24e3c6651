"""A snowball: a note that is repaid with its coupon on the first monthly date with the spot at 103 or above.

If that never happens it pays the whole coupon at expiry, unless the spot closed at 75 or below on any day.
Then the holder bears the share's loss. The state is 1 once the note has knocked in.
"""

import numpy as np

import nicolson as nc

days, months = np.arange(1, 253) / 252, np.arange(1, 13) / 12
note = nc.PathOption(
    payoff=lambda spot, state: np.where(state == 1, np.minimum(spot, 100), 115),
    expiry=1.0,
    states=[0, 1],
    start=0,
    rules=[
        nc.Rule(days, when=lambda spot, state, t: spot <= 75, becomes=1),
        nc.Rule(
            months,
            when=lambda spot, state, t: spot >= 103,
            pays=lambda spot, state, t: 100 + 15 * t,
            ends=True,
        ),
    ],
)
result = nc.price(note, nc.BlackScholes(0.25), nc.Market(100, 0.03), tol=1e-2)

print(f"Snowball {result.value:.3f} ± {result.error:.1g}, delta {result.delta:.3f}, vega {result.vega:.1f}")
