"""Judge `error` on seeded random `Equation2D`s, whose truths come from formulas or from other engines.

python benchmarks/hunt_equation_2d.py [COUNT [SEED [FAMILY ...]]]
"""

import sys
import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from hunt import HEADER, Verdict, summary
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc

REACH = 6  # standard deviations from the spots to the far edges


class Assets(NamedTuple):
    """The first two are pairs. Each asset drifts at the rate less its yield."""

    spots: np.ndarray
    vols: np.ndarray
    correlation: float
    rate: float
    dividend_yield: float
    expiry: float

    def equation(self, terminal, **more):
        (first, second), carry = self.vols, self.rate - self.dividend_yield
        highest = self.spots * np.exp(REACH * self.vols.max() * np.sqrt(self.expiry))
        return nc.Equation2D(
            diffusion=(lambda x, y, t: (first * x) ** 2 / 2, lambda x, y, t: (second * y) ** 2 / 2),
            mixed=lambda x, y, t: self.correlation * first * second * x * y,
            convection=(lambda x, y, t: carry * x, lambda x, y, t: carry * y),
            decay=self.rate,
            terminal=terminal,
            domain=((0, highest[0]), (0, highest[1])),
            expiry=self.expiry,
            **more,
        )

    def given_the_second(self, contract, lowest=-8.0):
        """The mean value of `contract(second asset at expiry)`, a European on the first."""
        first, second = self.vols * np.sqrt(self.expiry)
        growth, shared = (self.rate - self.dividend_yield) * self.expiry, self.correlation * first
        model = nc.BlackScholes(self.vols[0] * np.sqrt(1 - self.correlation**2))

        def value(z):
            market = nc.Market(
                self.spots[0] * np.exp(shared * z - shared**2 / 2), self.rate, self.dividend_yield
            )
            option = contract(self.spots[1] * np.exp(growth + second * z - second**2 / 2))
            return norm.pdf(z) * nc.closed_form(option, model, market).value

        return quad(value, lowest, 8, epsabs=1e-7)


def draw(rng):
    pairs = rng.uniform(90, 110, 2), rng.uniform(0.1, 0.35, 2)
    return Assets(*pairs, *rng.uniform((-0.9, 0, 0, 0.1), (0.9, 0.08, 0.08, 1.5)))


def spread(assets):
    """A kink that is oblique to the mesh."""
    equation = assets.equation(lambda x, y: np.maximum(x - y - 5, 0))
    return equation, 1e-3, assets.given_the_second(lambda y: nc.Call(y + 5, assets.expiry))


def digital(assets):
    """Jumps along both axes. It pays 1 if both assets end above 100."""
    deviation = assets.vols[1] * np.sqrt(assets.expiry)
    growth = (assets.rate - assets.dividend_yield) * assets.expiry - deviation**2 / 2
    lowest = (np.log(100 / assets.spots[1]) - growth) / deviation
    truth = assets.given_the_second(lambda y: nc.Call(100, assets.expiry, payoff="cash-or-nothing"), lowest)
    return assets.equation(lambda x, y: (x > 100) & (y > 100)), 1e-4, truth


def american_exchange(assets):
    """An obstacle. It is an American call on the ratio (Bjerksund and Stensland 1993)."""

    def payoff(x, y, t=None):
        return np.maximum(x - y, 0)

    vol = np.sqrt(assets.vols @ assets.vols - 2 * assets.correlation * assets.vols.prod())
    market = nc.Market(assets.spots[0], assets.dividend_yield, assets.dividend_yield)
    call = nc.price(
        nc.Call(assets.spots[1], assets.expiry, nc.American()), nc.BlackScholes(vol), market, 1e-5
    )
    return assets.equation(payoff, obstacle=payoff), 1e-2, (call.value, call.error)


def heston(assets, rng, american):
    """A put, on a variance that may well reach its edge at zero."""
    spot, variance, level = assets.spots[0], *assets.vols**2
    kappa, vol_of_vol = rng.uniform(0.5, 4), rng.uniform(0.1, 0.7)
    model = nc.Heston(variance, kappa, level, vol_of_vol, min(assets.correlation, 0.3))

    def payoff(x, y, t=None):
        return np.maximum(100 - x, 0)

    equation = nc.Equation2D(
        diffusion=(lambda x, y, t: y * x**2 / 2, lambda x, y, t: vol_of_vol**2 * y / 2),
        mixed=lambda x, y, t: model.correlation * vol_of_vol * x * y,
        convection=(lambda x, y, t: assets.rate * x, lambda x, y, t: kappa * (level - y)),
        decay=assets.rate,
        terminal=payoff,
        obstacle=payoff if american else None,
        domain=((0, 800), (0, 2)),
        expiry=assets.expiry,
    )
    market = nc.Market(spot, assets.rate)
    if not american:
        exact = nc.closed_form(nc.Put(100, assets.expiry), model, market).value
        return equation, (spot, variance), 1e-3, (exact, 1e-8)
    put = nc.price(nc.Put(100, assets.expiry, nc.American()), model, market, 5e-4)
    return equation, (spot, variance), 3e-3, (put.value, put.error)


def band(rng):
    """A smooth obstacle and perhaps a ceiling, which depend on one direction that is oblique to the mesh."""
    angle, place, drift, decay, expiry = rng.uniform((0, -1, -0.5, 0, 0.3), (np.pi, 1, 0.5, 0.5, 2))
    cosine, sine = np.cos(angle), np.sin(angle)
    bounds = {"obstacle": lambda z, t: 1 / (1 + (z + 0.7) ** 2) - 0.3}
    if rng.random() < 0.3:
        bounds["ceiling"] = lambda z, t: 0.8 - 0.8 / (1 + 2 * (z - 1.2) ** 2)
    shared = {"decay": decay, "terminal": 0.0, "expiry": expiry}
    line = nc.Equation(diffusion=0.3, convection=drift, domain=(-12, 12), **bounds, **shared)
    equation = nc.Equation2D(
        diffusion=(0.3, 0.3),
        convection=(drift * cosine, drift * sine),
        domain=((-8, 8), (-8, 8)),
        **{name: lambda x, y, t, f=f: f(cosine * x + sine * y, t) for name, f in bounds.items()},
        **shared,
    )
    truth = nc.solve(line, place, 1e-5)
    return equation, (place * cosine, place * sine), 1e-3, (truth.value, truth.error)


def of_assets(family, rng):
    assets = draw(rng)
    equation, tol, truth = family(assets)
    return equation, tuple(assets.spots), tol, truth


FAMILIES = {
    **{family.__name__: partial(of_assets, family) for family in (spread, digital, american_exchange)},
    "heston": lambda rng: heston(draw(rng), rng, american=False),
    "american_heston": lambda rng: heston(draw(rng), rng, american=True),
    "band": band,
}


def main(count=30, seed=0, *names):
    warnings.simplefilter("ignore", nc.InexactWarning)  # they are counted below
    print(HEADER)
    for name in names or FAMILIES:
        verdicts, seconds = [], 0.0
        for index in range(int(seed), int(seed) + int(count)):
            equation, at, tol, truth = FAMILIES[name](np.random.default_rng([index, *name.encode()]))
            start = time.process_time()
            found = nc.solve(equation, at, tol)
            seconds += time.process_time() - start
            stated = f"seed {index}", "value", found.value, found.error, tol, found.error > tol
            verdicts.append(Verdict(*stated, *truth, "another method"))
        misses = (verdict for verdict in verdicts if not verdict.is_covered)
        print(f"{summary(name, verdicts)}  {seconds:.0f} s", *misses, sep="\n  ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
