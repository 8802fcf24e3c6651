"""Price random models of one factor, written as a user would, and judge them by their formulas.

    python3 run.py python benchmarks/hunt_diffusion.py [FAMILY ...] [--count N] [--seed S]

For each family it prints how often `error` covers the true error, the worst silent miss in tolerances, how
many prices warned, and the mean time.
"""

import argparse
import time
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.stats import ncx2, norm

import nicolson as nc

SPOT = 100.0


@dataclass(frozen=True)
class Reverting(nc.Diffusion):
    """The log spot reverts to a level, which swings with the seasons as the volatility does."""

    vol: float
    speed: float
    level: float
    swing: float

    def spot_vol(self, spot, t):
        return self.vol * (1 + self.swing * np.cos(2 * np.pi * t)) if self.swing else self.vol

    def spot_drift(self, spot, t):
        season = self.swing * np.sin(2 * np.pi * t) / 2 if self.swing else 0.0
        return self.speed * (np.log(self.level / spot) + season)


@dataclass(frozen=True)
class Drifting(nc.Diffusion):
    """Black-Scholes with other rates."""

    vol: float
    spot_drift: float
    extra_rate: float

    def spot_vol(self, spot, t):
        return self.vol


@dataclass(frozen=True)
class Cev(nc.Diffusion):
    """In the spot's distance from `floor`, where the volatility changes sign if beta is 1."""

    vol: float
    beta: float
    spot_drift: float = 0.0
    floor: float = 0.0

    def spot_vol(self, spot, t):
        return self.vol * (spot / SPOT) ** (self.beta - 1) * (1 - self.floor / spot)


@dataclass(frozen=True)
class SquareRoot(nc.Diffusion):
    """dS = speed·(level − S) dt + vol·√(100·S) dW if the market's rates are 0, discounted at spread·S/100."""

    vol: float
    speed: float
    level: float
    spread: float = 0.0

    def spot_vol(self, spot, t):
        return self.vol * np.sqrt(SPOT / spot)

    def extra_rate(self, spot, t):
        return self.spread * spot / SPOT

    def spot_drift(self, spot, t):
        return self.speed * (self.level / spot - 1) - self.extra_rate(spot, t)


def black(sign, forward, strike, deviation):
    upper = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))


def vanilla(sign, strike, expiry, *exercise, **features):
    return (nc.Call if sign > 0 else nc.Put)(strike, expiry, *exercise, **features)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def reverting_law(model, rate, expiry):
    """The forward, and the standard deviation of the log spot."""

    def remembered(function, speed):
        start = max(expiry - 40 / speed, 0.0)
        return quad(lambda t: function(t) * np.exp(speed * (t - expiry)), start, expiry, limit=200)[0]

    def drift(t):
        return rate + model.spot_drift(SPOT, t) - model.spot_vol(SPOT, t) ** 2 / 2

    variance = remembered(lambda t: model.spot_vol(SPOT, t) ** 2, 2 * model.speed)
    return SPOT * np.exp(remembered(drift, model.speed) + variance / 2), variance**0.5


def reverting(rng, sign, expiry, swing=0.0):
    rate = rng.uniform(-0.01, 0.1)
    model = Reverting(
        log_uniform(rng, 0.03, 1.5), log_uniform(rng, 0.1, 100), log_uniform(rng, 50, 200), swing
    )
    forward, deviation = reverting_law(model, rate, expiry)
    strike = forward * np.exp(deviation * rng.normal())
    right = np.exp(-rate * expiry) * black(sign, forward, strike, deviation)
    return vanilla(sign, strike, expiry), model, nc.Market(SPOT, rate), right


def seasonal(rng, sign, expiry):
    return reverting(rng, sign, min(expiry, 3.0), rng.uniform(0.1, 0.6))


def drifting(rng, sign, expiry, features=lambda forward, deviation: {}):
    model = Drifting(log_uniform(rng, 0.005, 0.8), rng.uniform(-0.2, 0.2), rng.uniform(-0.03, 0.1))
    forward = SPOT * np.exp((0.03 + model.extra_rate + model.spot_drift) * expiry)
    deviation = model.vol * expiry**0.5
    contract = vanilla(
        sign, forward * np.exp(deviation * rng.normal()), expiry, **features(forward, deviation)
    )
    same = nc.BlackScholes(model.vol), nc.Market(SPOT, 0.03 + model.extra_rate, -model.spot_drift)
    if isinstance(contract.exercise, nc.American):  # no formula: the lognormal engine, far more finely
        return contract, model, nc.Market(SPOT, 0.03), nc.price(contract, *same, tol=3e-6).value
    return contract, model, nc.Market(SPOT, 0.03), nc.closed_form(contract, *same).value


def barrier(rng, sign, expiry):
    def features(forward, deviation):
        side, kind = rng.choice([-1, 1]), rng.choice(["in", "out"])
        nearest = side * max(side * forward, side * SPOT)
        level = nearest * np.exp(side * deviation * rng.uniform(0.1, 2))
        return {"barrier": nc.Barrier(f"{'up' if side > 0 else 'down'}-{kind}", level)}

    return drifting(rng, sign, expiry, features)


def american(rng, sign, expiry):
    return drifting(rng, sign, expiry, lambda *_: {"exercise": nc.American()})


def cev_price(sign, strike, expiry, model, rate):
    """Schroder's formula (Journal of Finance 44, 1989), for beta below 1 and a spot that zero absorbs."""
    power, growth = 1 - model.beta, rate + model.spot_drift
    years = -np.expm1(-2 * power * growth * expiry) / (2 * power * growth)
    forward, variance = SPOT * np.exp(growth * expiry), (power * model.vol) ** 2 * years
    a, c = (strike / forward) ** (2 * power) / variance, 1 / variance
    call = forward * ncx2.sf(a, 1 / power + 2, c) - strike * ncx2.cdf(c, 1 / power, a)
    return np.exp(-rate * expiry) * (call - (sign < 0) * (forward - strike))


def cev(rng, sign, expiry):
    model = Cev(rng.uniform(0.1, 0.9), rng.uniform(-1, 0.9), rng.uniform(-0.1, 0.1))
    strike = SPOT * np.exp(min(model.vol * expiry**0.5, 0.6) * rng.normal())
    right = cev_price(sign, strike, expiry, model, 0.03)
    return vanilla(sign, strike, expiry), model, nc.Market(SPOT, 0.03), right


def displaced(rng, sign, expiry):
    model = Cev(rng.uniform(0.1, 0.9), 1.0, floor=rng.uniform(10, 95))
    deviation, gap = model.vol * expiry**0.5, SPOT - model.floor
    above = gap * np.exp(min(deviation, 1.0) * rng.normal())
    right = black(sign, gap, above, deviation)
    return vanilla(sign, model.floor + above, expiry), model, nc.Market(SPOT, 0.0), right


def square_root_price(payoff, expiry, model, kink=0.0):
    """The bond of Cox, Ingersoll and Ross (Econometrica 53, 1985), times a mean under its forward measure."""
    speed, square, slope = model.speed, model.vol**2 * SPOT, model.spread / SPOT
    root = np.sqrt(speed**2 + 2 * square * slope)
    fading = np.exp(-root * expiry)
    below = (root + speed) * (1 - fading) + 2 * root * fading
    freedom = 4 * speed * model.level / square
    level_part = freedom / 2 * (np.log(2 * root / below) + (speed - root) * expiry / 2)
    bond = np.exp(level_part - 2 * (1 - fading) / below * slope * SPOT)
    phi = 2 * root / (square * (1 - fading))
    scale = phi * fading + (speed + root) / square
    law = ncx2(freedom, 2 * phi**2 * fading * SPOT / scale, scale=1 / (2 * scale))
    low, high = law.ppf(1e-14), law.isf(1e-14)
    points = np.clip([kink, law.mean()], low, high)
    return bond * quad(lambda spot: payoff(spot) * law.pdf(spot), low, high, points=points, limit=200)[0]


def square_root(rng, sign, expiry):
    speed, level = log_uniform(rng, 0.2, 20), log_uniform(rng, 50, 200)
    largest = min((2 * speed * level / SPOT) ** 0.5 * 0.9, 1.5)  # Feller's condition keeps it from zero
    model = SquareRoot(rng.uniform(0.1, 1) * largest, speed, level, rng.uniform(0, 0.2))
    strike = rng.uniform(min(level, SPOT) * 0.9, max(level, SPOT) * 1.1)
    right = square_root_price(lambda spot: max(sign * (spot - strike), 0), expiry, model, strike)
    return vanilla(sign, strike, expiry), model, nc.Market(SPOT, 0.0), right


FAMILIES = {
    f.__name__: f for f in (reverting, seasonal, drifting, barrier, american, cev, displaced, square_root)
}


def hunt(name, count, seed):
    covered, worst, warned, seconds = 0, 0.0, 0, 0.0
    for case in range(count):
        rng = np.random.default_rng([seed, case])
        contract, model, market, right = FAMILIES[name](rng, rng.choice([-1, 1]), log_uniform(rng, 0.02, 8))
        tol = rng.choice([1e-3, 1e-4, 1e-4, 1e-5 if name != "american" else 1e-4])
        start = time.process_time()
        result = nc.price(contract, model, market, tol=tol)
        seconds += time.process_time() - start
        miss = abs(result.value - right)
        is_covered = miss <= result.error + (3e-6 if name == "american" else 1e-9)
        covered += is_covered
        warned += result.error > tol
        worst = max(worst, miss / tol * (result.error <= tol))
        if not is_covered or result.error > tol:
            where = f"K {contract.strike:.4g}, T {contract.expiry:.3g}, {model}"
            print(f"  {case}: tol {tol:.0e}, miss {miss:.1e}, error {result.error:.1e}; {where}")
    print(
        f"{name:12} {covered}/{count} covered, worst silent miss {worst:.2f} tol, {warned} warned,",
        f"{1e3 * seconds / count:.0f} ms each",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    nc.price(nc.Put(100, 1.0, nc.American()), Drifting(0.2, 0.1, 0.0), nc.Market(SPOT, 0.05))  # compiles
    for family in given.families:
        hunt(family, given.count, given.seed)
