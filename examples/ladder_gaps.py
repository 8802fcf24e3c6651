"""A ladder call's delta jumps at each level, and less so when returns are positively correlated."""

import nicolson as nc

levels = (70, 60, 50, 40, 30)
call = nc.Call(80, 1.0, reset=nc.Ladder(levels, strikes=levels, window_end=1 / 12))
market = nc.Market(80, 0.05)

ax = None
print("delta gap at", *(f"{level:7}" for level in levels))
for beta in (-0.2, 0.0, 0.4):
    model = nc.MovingAverage(0.3, [beta], lag=1 / 365)
    print(f"beta = {beta:5}", *(f"{gap:7.4f}" for gap in nc.ladder_gaps(call, model, market).delta_gaps))
    ax = nc.price(call, model, market).plot("delta", ax, spots=(25, 90), label=f"β = {beta:g}")
ax.figure.savefig("ladder_gaps.png")
