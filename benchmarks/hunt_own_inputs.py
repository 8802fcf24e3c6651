"""Hunt among what users bring: payoffs and events under every model, equations, and thousands of dates.

python benchmarks/hunt_own_inputs.py [--count N] [--seed N] [FAMILY ...]

Each truth is a formula. The exit status is 1 if a case fails, or silently misses by three times its `tol`.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
from random_diffusions import OwnHeston
from scipy.stats import norm

import nicolson as nc

DOUBT = 1e-7  # of the formulas


@dataclass(frozen=True)
class Flat(nc.Diffusion):
    vol: float

    def spot_vol(self, spot, t):
        return self.vol


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def any_model(random, vol):
    """A model, and one with the same prices that has a formula."""
    flat = nc.BlackScholes(vol)
    own = OwnHeston(
        vol**2, between(random, 0.5, 5), vol**2, between(random, 0.1, 0.8), random.uniform(-0.8, 0.3)
    )
    merton = nc.MertonJumps(between(random, 0.1, 2), random.uniform(-0.2, 0.1), between(random, 0.05, 0.25))
    twins = [(nc.LocalVolatility(lambda spot, t: vol), flat), (Flat(vol), flat), (own, own.built_in())]
    built_in = [
        flat,
        nc.OUNoise(vol, between(random, 0.005, 0.3)),
        nc.JumpDiffusion(flat, merton),
        nc.JumpDiffusion(flat, nc.KouJumps(1.0, 0.4, 12, 8)),
        nc.OUVelocity(vol, between(random, 0.01, 0.3)),
        own.built_in(),
        nc.JumpDiffusion(own.built_in(), merton),
    ]
    choices = twins + [(model, model) for model in built_in]
    return choices[random.integers(len(choices))]


def setting(random):
    vol, life = between(random, 0.1, 0.6), between(random, 0.01, 3)
    market = nc.Market(100, random.uniform(-0.01, 0.08), random.uniform(0, 0.04))
    return *any_model(random, vol), market, life, vol * life**0.5


def payoff(random):
    """Calls, puts and digitals, some of whose strikes are very close together."""
    model, twin, market, life, deviation = setting(random)
    legs, strike = [], 100 * np.exp(random.normal() * deviation)
    for _ in range(random.integers(2, 5)):
        digital = {"payoff": "cash-or-nothing"} if random.random() < 0.3 else {}
        leg = (nc.Call, nc.Put)[random.integers(2)](strike, life, **digital)
        legs.append((random.choice([-2, -1, 1, 3]), leg))
        strike *= np.exp(between(random, 1e-3, 1.5) * deviation)
    option = nc.Option(lambda spot: sum(weight * leg.pays(spot) for weight, leg in legs), life)
    right = sum(weight * nc.closed_form(leg, twin, market).value for weight, leg in legs)
    return lambda tol: nc.price(option, model, market, tol=tol), right, DOUBT, (legs, model)


@dataclass(frozen=True)
class Move:
    """The spot is multiplied by one of the `factors`, each as likely."""

    time: float
    factors: tuple

    def apply(self, spots, values):
        return np.mean([np.interp(spots * factor, spots, values) for factor in self.factors], axis=0)


def event(random):
    """Returns do not depend on the spot, so a move on any date is the same as one today."""
    model, twin, market, life, deviation = setting(random)
    size = between(random, 0.02, 0.3)
    factors = [(1 - size, 1 + size), (0.5,), (1 + size,)][random.integers(3)]
    strike = 100 * np.mean(factors) * np.exp(random.normal() * deviation)
    plain = (nc.Call, nc.Put)[random.integers(2)](strike, life)
    option = replace(plain, events=[Move(random.uniform(0.05, 0.95) * life, factors)])
    right = np.mean([nc.closed_form(plain, twin, replace(market, spot=100 * each)).value for each in factors])
    return lambda tol: nc.price(option, model, market, tol=tol), right, DOUBT, (option, model)


def dates(random):
    """By the shifted barrier of Broadie, Glasserman and Kou (1997), which errs by about 1/dates."""
    vol, life, count = between(random, 0.1, 0.5), between(random, 0.1, 2), round(between(random, 1000, 4000))
    model = [nc.BlackScholes(vol), Flat(vol), nc.Heston(vol**2, 1, vol**2, 0, 0)][random.integers(3)]
    side, market = random.choice([-1, 1]), nc.Market(100, 0.03)
    kind = ("down", "up")[int(side > 0)] + random.choice(["-out", "-in"])
    level = 100 * np.exp(side * between(random, 0.3, 1.5) * vol * life**0.5)
    plain = (nc.Call if side < 0 else nc.Put)(100, life)
    option = replace(plain, barrier=nc.Barrier(kind, level, monitoring_count=count))
    shifted = nc.Barrier(kind, level * np.exp(side * 0.5826 * vol * (life / count) ** 0.5))
    right = nc.closed_form(replace(plain, barrier=shifted), nc.BlackScholes(vol), market).value
    doubt = 50 * vol * life**0.5 / count
    return lambda tol: nc.price(option, model, market, tol=30 * tol), right, doubt, (option, model)


def equation(random):
    """An option on a Vasicek rate, on a domain that may be too narrow, with its edges left to the solver."""
    speed, noise, life = between(random, 0.05, 3), between(random, 0.005, 0.03), between(random, 0.2, 10)
    start, mean, strike = random.uniform(0, 0.08, 3)
    memory = -np.expm1(-speed * life) / speed
    variance = noise**2 * -np.expm1(-2 * speed * life) / (2 * speed)
    of_integral = ((noise / speed) ** 2 * (life - 2 * memory) + variance / speed**2, noise**2 * memory**2 / 2)
    bond = np.exp(-mean * life - (start - mean) * memory + of_integral[0] / 2)
    gap = mean + (start - mean) * np.exp(-speed * life) - of_integral[1] - strike
    right = 100 * bond * (gap * norm.cdf(gap / variance**0.5) + variance * norm.pdf(gap, scale=variance**0.5))
    below, above = (between(random, 1, 9) * variance**0.5 for _ in range(2))
    stated = nc.Equation(
        diffusion=noise**2 / 2,
        convection=lambda rate, t: speed * (mean - rate),
        decay=lambda rate, t: rate,
        terminal=lambda rate: 100 * np.maximum(rate - strike, 0),
        domain=(min(start, mean) - below, max(start, mean) + above),
        expiry=life,
    )
    return (
        lambda tol: nc.solve(stated, start, tol / 10),
        right,
        DOUBT,
        (speed, noise, life, start, mean, strike, stated.domain),
    )


FAMILIES = {"payoff": payoff, "event": event, "equation": equation, "dates": dates}


def hunt(name, count, seed, tol=1e-3):
    """Returns how many cases were faults."""
    covered = inexact = faults = 0
    start = time.process_time()
    for case in range(count):
        solve, right, doubt, inputs = FAMILIES[name](np.random.default_rng([seed, case]))
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", nc.InexactWarning)
            try:
                result = solve(tol)
            except nc.InputError as refusal:
                print(f"  {case} refused: {refusal}", inputs)
                faults += name != "equation"  # a domain may be too narrow to judge
                continue
        miss = abs(result.value - right) - doubt
        covered += miss <= result.error
        inexact += bool(warned)
        faults += not warned and miss > 3 * max(tol, result.error)
        if miss > result.error or (warned and name != "equation"):
            print(f"  {case}: miss {miss:.1e}, error {result.error:.1e}", inputs, flush=True)
    seconds = time.process_time() - start
    print(
        f"{name:9} covered {covered}/{count}, inexact {inexact}, faults {faults}; {seconds:.0f} s", flush=True
    )
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    sys.exit(bool(sum(hunt(name, given.count, given.seed) for name in given.families)))
