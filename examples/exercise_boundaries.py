"""How τ and β move an American put's exercise boundary.

Less variance makes waiting worth less, so the holder exercises sooner, at a higher spot. A longer
memory τ takes variance away, and so does a negative β. A positive β adds to it.
"""

from matplotlib import pyplot

import nicolson as nc

put, market = nc.Put(100, 1.0, nc.American()), nc.Market(100, 0.05)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for tau in (0.0, 0.1, 0.5):
    nc.price(put, nc.OUNoise(0.2, tau), market).plot("boundary", left, label=f"τ = {tau:g}")
for beta in (-0.3, 0.0, 0.3):
    model = nc.MovingAverage(0.2, [beta], lag=1 / 12)
    nc.price(put, model, market).plot("boundary", right, label=f"β = {beta:g}")
left.set_title("OU noise")
right.set_title("MA(1), with a lag of a month")
figure.savefig("exercise_boundaries.png")

print(nc.sweep(put, nc.OUNoise(0.2, 0.1), market, "tau", [0, 0.1, 0.5], greeks=False))
