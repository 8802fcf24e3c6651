"""Why Crank-Nicolson rings, and what damping does.

A step multiplies a wave in the solution by (1 − z/2) / (1 + z/2), where z grows with the step and
with the square of the wave's frequency. For the short waves in the payoff's kink that is nearly −1:
they change sign at every step and hardly shrink. Implicit Euler's 1 / (1 + z) is nearly 0, so a few
such steps at the start remove them.
"""

import nicolson as nc

# The mesh drifts with the forward. With no interest, the kink stays at today's spot.
call, model, market = nc.Call(100, 0.25), nc.BlackScholes(0.2), nc.Market(100, 0.0)
schemes = ["crank-nicolson-undamped", "crank-nicolson"]
# Graded steps start so short that they follow the kink. Equal ones, long beside the cells, do not.
coarse_in_time = {"nodes": 201, "steps": 10, "grading": False}

ax = None
for scheme in schemes:
    result = nc.price(call, model, market, grid=nc.Grid(scheme=scheme, **coarse_in_time))
    ax = result.plot("gamma", ax, spots=(90, 110), label=scheme)
ax.set_ylim(-0.05, 0.15)
ax.figure.savefig("ringing.png")

# Refining is no cure: without damping, gamma's error grows.
print(nc.compare(call, model, market, schemes, levels=4, **coarse_in_time))
