"""A call over the spot and its velocity. Averaged over the velocity, it is the one-factor OU price."""

from matplotlib import pyplot

import nicolson as nc

call, market = nc.Call(100, 0.25), nc.Market(100, 0.05)
result = nc.price(call, nc.OUVelocity(vol=0.3, tau=0.1), market)
print(f"two factors, averaged over V  {result.value:.4f} ± {result.error:.0e}")
print(f"one factor, by formula        {nc.closed_form(call, nc.OUNoise(0.3, 0.1), market).value:.4f}")

figure = pyplot.figure(figsize=(11, 4.5), layout="constrained")
result.plot("surface", figure.add_subplot(1, 2, 1))
result.plot("surface", figure.add_subplot(1, 2, 2, projection="3d"))
figure.savefig("two_factor_surface.png")
