"""The θ-scheme as a scheme of your own. It is second order in time only at θ = ½."""

import nicolson as nc

option = nc.Put(strike=100, expiry=1.0), nc.OUNoise(vol=0.2, tau=0.1), nc.Market(spot=100, rate=0.05)

orders = {}
for theta in (0.5, 0.75):
    scheme = nc.Scheme(
        f"theta {theta}", order=2 if theta == 0.5 else 1, stages=[(1 - theta, theta)], damped_steps=2
    )
    study = nc.convergence(*option, scheme=scheme, refine="time")
    orders[theta] = study.order
    print(study, end="\n\n")
