"""Hunt among what users bring: payoffs and events under every model, pulses, equations, many dates.

python benchmarks/hunt_own_inputs.py [--count N] [--seed N] [--tol X] [FAMILY ...]

Each truth is a formula or a quadrature.
The exit status is 1 if a case fails, or silently misses by three times its `tol`.
"""

import argparse
import math
import sys
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
from random_diffusions import OwnHeston
from scipy.stats import norm

import nicolson as nc
from validation.quadrature import quadrature_value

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
        kind = {"payoff": "cash-or-nothing"} if random.random() < 0.3 else {}
        leg = (nc.Call, nc.Put)[random.integers(2)](strike, life, **kind)
        legs.append((random.choice([-2, -1, 1, 3]), leg))
        strike *= np.exp(between(random, 1e-3, 1.5) * deviation)
    option = nc.Option(lambda spot: sum(weight * leg.pays(spot) for weight, leg in legs), life)
    right = sum(weight * nc.closed_form(leg, twin, market).value for weight, leg in legs)
    return lambda tol: nc.price(option, model, market, tol=tol), right, DOUBT, (legs, model)


def digital(strikes, life, twin, market):
    return nc.closed_form(nc.Call(strikes, life, payoff="cash-or-nothing"), twin, market).value


def table(random):
    """Up to 400 kinks or steps. Each is a call or a digital."""
    model, twin, market, life, deviation = setting(random)
    count = round(between(random, 5, 400))
    places = [np.linspace(-1, 1, count), np.sort(random.uniform(-1, 1, count))][random.integers(2)]
    spots = 100 * np.exp(deviation * (random.normal() + between(random, 0.1, 3) * places))
    heights = np.append(0.0, np.cumsum(random.normal(0.3, 1, count - 1))) * 10 / count**0.7
    if random.random() < 0.5:
        option = nc.Option(lambda spot: np.interp(spot, spots, heights), life)
        kinks = np.diff(np.diff(heights) / np.diff(spots), prepend=0.0, append=0.0)
        right = kinks @ nc.closed_form(nc.Call(spots, life), twin, market).value
    else:
        option = nc.Option(lambda spot: np.append(0.0, heights)[np.searchsorted(spots, spot)], life)
        right = np.diff(heights, prepend=0.0) @ digital(spots, life, twin, market)
    return lambda tol: nc.price(option, model, market, tol=tol), right, 10 * DOUBT, (count, life, model)


@dataclass(frozen=True)
class Coupon:
    time: float
    low: float
    high: float
    amount: float

    def pays(self, spots, *_):
        return self.amount * ((self.low < spots) & (spots < self.high))

    def apply(self, spots, values):
        return values + self.pays(spots)


def band(random):
    """A coupon in a narrow range of spots, paid by an event or by a rule."""
    model, twin, market, life, deviation = setting(random)
    low, width = 100 * np.exp(random.normal() * deviation / 2), between(random, 3e-3, 0.3)
    coupon = Coupon(random.uniform(0.2, 0.95) * life, low, low * np.exp(width * deviation), 1 / width)
    option = nc.Call(100, life, events=[coupon])
    if random.random() < 0.5:
        rule = nc.Rule([coupon.time], pays=coupon.pays)
        option = nc.PathOption(lambda spot, _: np.maximum(spot - 100, 0), life, [0, 1], 0, rules=[rule])
    if isinstance(twin, nc.OUNoise):  # its variance until the date depends on the expiry
        model = twin = nc.BlackScholes(twin.vol)
    below, above = digital(np.array([coupon.low, coupon.high]), coupon.time, twin, market)
    right = nc.closed_form(nc.Call(100, life), twin, market).value + coupon.amount * (below - above)
    return lambda tol: nc.price(option, model, market, tol=tol), right, 100 * DOUBT, (option, model)


@dataclass(frozen=True)
class Pulse:
    """A function of time whose integral is 1."""

    shape: str
    start: float
    span: float

    def __call__(self, t):
        if self.shape == "bell":
            return np.exp(-(((t - self.start) / self.span) ** 2) * np.pi) / self.span
        if self.shape == "tent":
            return np.interp(t, self.start + self.span * np.arange(3), [0, 1 / self.span, 0])
        return 1 / self.span if self.start <= t < self.start + self.span else 0.0


@dataclass(frozen=True)
class PulsedPlane(nc.Diffusion2D):
    vol: object
    y: float = 0.0
    factor, factor_vol = "y", 0.2

    def spot_vol(self, spot, y, t):
        return self.vol(spot, t)


def pulse(random):
    """It lasts from a minute to a week, in a volatility, or in an equation's diffusion, decay or source."""
    vol, life, size = between(random, 0.1, 0.5), between(random, 0.2, 3), between(random, 1e-4, 0.02)
    shape = ("box", "bell", "tent")[random.integers(3)]
    brief = Pulse(shape, random.uniform(0.25, 0.7) * life, between(random, 1 / 60, 168) / 24 / 365)
    where = ("local", "local", "plane", "diffusion", "decay", "source")[random.integers(6)]
    inputs, market = (where, vol, life, size, brief), nc.Market(100, 0.03)

    root = (np.sqrt, math.sqrt)[random.integers(2)]  # the second takes one time a call

    def volatility(spot, t):
        return root(vol**2 + size * brief(t))

    if where in ("local", "plane"):
        model = {"local": nc.LocalVolatility, "plane": PulsedPlane}[where](volatility)
        call = nc.Call(100, life)
        right = nc.closed_form(call, nc.BlackScholes((vol**2 + size / life) ** 0.5), market).value
        return lambda tol: nc.price(call, model, market, tol=tol), right, DOUBT, inputs
    terms = {"diffusion": vol, "decay": 0.0, "source": 0.0}
    steady = terms[where]
    terms[where] = lambda x, t: steady + size * brief(t)
    edges = {"left": nc.Neumann(0), "right": nc.Neumann(0)}
    stated = nc.Equation(**terms, **edges, terminal=lambda x: 100 * np.cos(x), domain=(0, np.pi), expiry=life)
    right = 100 * np.cos(1) * np.exp(-vol * life - size * (where != "source")) + size * (where == "source")
    return lambda tol: nc.solve(stated, 1.0, tol), right, DOUBT, inputs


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
    """A barrier that is checked on hundreds or thousands of dates, by a quadrature from each to the next."""
    vol, life, count = between(random, 0.1, 0.5), between(random, 0.1, 2), round(between(random, 100, 3000))
    flat, market = nc.BlackScholes(vol), nc.Market(100, random.uniform(0, 0.08), random.uniform(0, 0.04))
    model = [flat, flat, Flat(vol), nc.Heston(vol**2, 1, vol**2, 0, 0)][random.integers(4)]
    side, deviation = random.choice([-1, 1]), vol * life**0.5
    kind = ("down", "up")[int(side > 0)] + random.choice(["-out", "-in"])
    barrier = nc.Barrier(
        kind, 100 * np.exp(side * between(random, 0.05, 1.5) * deviation), monitoring_count=count
    )
    option = (nc.Call, nc.Put)[random.integers(2)](
        100 * np.exp(random.normal() * deviation / 2), life, barrier=barrier
    )
    right = quadrature_value(option, flat, market)
    return lambda tol: nc.price(option, model, market, tol=tol), right, DOUBT, (option, model)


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
        lambda tol: nc.solve(stated, start, tol),
        right,
        DOUBT,
        (speed, noise, life, start, mean, strike, stated.domain),
    )


FAMILIES = {each.__name__: each for each in (payoff, table, event, band, pulse, equation, dates)}


TOLERANCES = {"equation": 1e-4, "pulse": 1e-4}


def hunt(name, count, seed, tol=None):
    """Returns how many cases were faults."""
    tol = tol or TOLERANCES.get(name, 1e-3)
    covered = inexact = faults = worst = 0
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
        worst = max(worst, 0 if warned else miss / tol)
        faults += not warned and miss > 3 * max(tol, result.error)
        if miss > result.error or (warned and name != "equation"):
            print(f"  {case}: miss {miss:.1e}, error {result.error:.1e}", inputs, flush=True)
    seconds = time.process_time() - start
    counts = f"covered {covered}/{count}, inexact {inexact}, faults {faults}"
    print(f"{name:9} {counts}, worst silent miss {worst:.2f} tol; {seconds:.0f} s", flush=True)
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tol", type=float)
    given = parser.parse_args()
    sys.exit(bool(sum(hunt(name, given.count, given.seed, given.tol) for name in given.families)))
