"""A Cox-Ingersoll-Ross bond, and an American put on it, as equations in the short rate."""

import numpy as np

import nicolson as nc

speed, level, vol, today = 0.5, 0.05, 0.1, 0.04
maturity, expiry, strike = 5.0, 1.0, 78.0

short_rate = {
    "diffusion": lambda r, t: vol**2 * r / 2,
    "convection": lambda r, t: speed * (level - r),
    "decay": lambda r, t: r,
    "domain": (0.0, 0.6),
    "left": nc.Degenerate(),
}


def bond_price(r, t):
    root = np.sqrt(speed**2 + 2 * vol**2)
    grown = np.expm1(root * (maturity - t))
    below = (root + speed) * grown + 2 * root
    factor = (2 * root * np.exp((root + speed) * (maturity - t) / 2) / below) ** (2 * speed * level / vol**2)
    return 100 * factor * np.exp(-2 * grown / below * r)


def exercised(r, t=expiry):
    return np.maximum(strike - bond_price(r, t), 0.0)


bond = nc.solve(nc.Equation(**short_rate, terminal=100.0, expiry=maturity), at=today, tol=1e-5)
put = nc.solve(nc.Equation(**short_rate, terminal=exercised, expiry=expiry, obstacle=exercised), today, 1e-4)

print(f"Bond         {bond.value:.6f} ± {bond.error:.1g}, by formula {bond_price(today, 0.0):.6f}")
print(f"American put {put.value:.6f} ± {put.error:.1g}, boundary r = {put.free_boundary.lower[0]:.4f}")
