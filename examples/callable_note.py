"""A reverse convertible that its issuer may repay on any coupon date, and does when that is cheaper.

The state is 1 once the spot has been at 70 or below on a coupon date. The holder then bears the share's loss.
"""

from dataclasses import replace

import numpy as np

import nicolson as nc

dates = [0.25, 0.5, 0.75, 1.0]
knock_in = nc.Rule(dates, when=lambda spot, state, t: spot <= 70, becomes=1)
coupon = nc.Rule(dates, pays=2.5)
call = nc.Rule(dates[:-1], pays=100, ends=True, choice="issuer")
note = nc.PathOption(
    payoff=lambda spot, state: np.where(state == 1, np.minimum(spot, 100), 100),
    expiry=1.0,
    states=[0, 1],
    start=0,
    rules=[knock_in, coupon, call],
)
model, market = nc.BlackScholes(0.3), nc.Market(100, 0.03)
result = nc.price(note, model, market)
uncallable = nc.price(replace(note, rules=[knock_in, coupon]), model, market)

print(f"Note {result.value:.4f} ± {result.error:.1g}. Without the call, {uncallable.value:.4f}")
