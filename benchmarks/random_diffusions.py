"""Random two-factor models as a user would write them, each with a price from outside the solver.

The Gaussian ones are judged by their moments, and the others by Heston's Fourier integral, of which each is
a disguise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm

import nicolson as nc


@dataclass(frozen=True)
class Gaussian(nc.Diffusion2D):
    """The log spot and y are linear in each other, and y may be part of the short rate."""

    vol: float
    y0: float
    speed: float
    noise: float
    correlation: float
    push: float = 0.0  # of y on the spot
    pull: float = 0.0  # of the spot back to 100
    feedback: float = 0.0  # of the spot on y
    in_rate: float = 0.0
    factor = "y0"

    def spot_vol(self, spot, y, t):
        return self.vol

    def spot_drift(self, spot, y, t):
        return self.push * y - self.pull * np.log(spot / 100)

    def extra_rate(self, spot, y, t):
        return self.in_rate * y

    def factor_drift(self, spot, y, t):
        return self.feedback * np.log(spot / 100) - self.speed * y

    def factor_vol(self, spot, y, t):
        return self.noise


def gaussian_price(contract, model, market):
    """(ln S/100, y, ∫ extra rate, 1) obeys a linear equation, and so does its matrix of second moments."""
    life = contract.expiry
    drift = np.zeros((4, 4))
    drift[0] = (
        -model.pull,
        model.push + model.in_rate,
        0,
        market.rate - market.dividend_yield - model.vol**2 / 2,
    )
    drift[1, :2] = model.feedback, -model.speed
    drift[2, 1] = model.in_rate
    covariance = model.correlation * model.vol * model.noise
    noise = np.zeros((4, 4))
    noise[:2, :2] = [[model.vol**2, covariance], [covariance, model.noise**2]]
    lyapunov = np.zeros((17, 17))
    lyapunov[:16, :16] = np.kron(drift, np.eye(4)) + np.kron(np.eye(4), drift)
    lyapunov[:16, 16] = noise.ravel()
    spread = expm(life * lyapunov)[:16, 16].reshape(4, 4)
    mean = expm(life * drift) @ [np.log(market.spot / 100), model.y0, 0, 1]

    discount = np.exp(-market.rate * life - mean[2] + spread[2, 2] / 2)
    centre, deviation = mean[0] - spread[0, 2], np.sqrt(spread[0, 0])
    sign, d2 = contract.sign, (centre - np.log(contract.strike / 100)) / deviation
    if contract.payoff == "cash-or-nothing":
        return discount * contract.cash * norm.cdf(sign * d2)
    forward = 100 * np.exp(centre + deviation**2 / 2)
    return (
        discount
        * sign
        * (forward * norm.cdf(sign * (d2 + deviation)) - contract.strike * norm.cdf(sign * d2))
    )


@dataclass(frozen=True)
class OwnHeston(nc.Diffusion2D):
    v0: float
    kappa: float
    theta: float
    xi: float
    correlation: float
    factor, factor_range = "v0", (0, np.inf)

    def spot_vol(self, spot, y, t):
        return np.sqrt(y)

    def factor_drift(self, spot, y, t):
        return self.kappa * (self.theta - y)

    def factor_vol(self, spot, y, t):
        return self.xi * np.sqrt(y)

    def built_in(self):
        return nc.Heston(self.v0, self.kappa, self.theta, self.xi, self.correlation)


@dataclass(frozen=True)
class BusinessTimeHeston(OwnHeston):
    """Its clock runs faster in a season, and `rush` times as fast for a while after `start`."""

    season: float = 0.0
    start: float = 0.0
    span: float = 0.0
    rush: float = 0.0

    def pace(self, t):
        return (
            1 + self.season * np.sin(2 * np.pi * t) + self.rush * (self.start <= t < self.start + self.span)
        )

    def clock(self, t):
        return t + self.season * (1 - np.cos(2 * np.pi * t)) / (2 * np.pi) + self.rush * self.span

    def spot_vol(self, spot, y, t):
        return np.sqrt(self.pace(t) * y)

    def factor_drift(self, spot, y, t):
        return self.pace(t) * self.kappa * (self.theta - y)

    def factor_vol(self, spot, y, t):
        return self.xi * np.sqrt(self.pace(t) * y)


@dataclass(frozen=True)
class SteinStein(nc.Diffusion2D):
    """The volatility reverts to zero and changes sign. Its square is Heston's variance."""

    vol: float
    speed: float
    noise: float
    correlation: float
    factor = "vol"

    def spot_vol(self, spot, y, t):
        return y

    def factor_drift(self, spot, y, t):
        return -self.speed * y

    def factor_vol(self, spot, y, t):
        return self.noise

    def built_in(self):
        theta = self.noise**2 / (2 * self.speed)
        return nc.Heston(self.vol**2, 2 * self.speed, theta, 2 * self.noise, self.correlation)


FAMILIES = ("rate", "velocity", "commodity", "heston", "seasons", "stein")


def draw(family, random):
    """A contract, a model, a market and the right price."""

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    life = between(0.05, 10 if family == "rate" else 4)
    market = nc.Market(100, random.uniform(-0.01, 0.08), random.uniform(0, 0.04))
    correlation = float(np.clip(random.uniform(-1.1, 1.1), -0.99, 0.99))
    vol = between(0.1, 0.5)
    strike = 100 * np.exp(random.normal() * vol * life**0.5)
    digital = {"payoff": "cash-or-nothing", "cash": 10.0} if random.random() < 0.2 else {}
    contract = (nc.Call, nc.Put)[random.integers(2)](strike, life, **digital)

    if family == "rate":
        speed = between(0.02, 3)
        model = Gaussian(vol, random.normal(0, 0.02), speed, between(0.003, 0.03), correlation, in_rate=1)
    elif family == "velocity":
        speed = between(1, 100)
        start = random.normal() * vol * (speed / 2) ** 0.5
        model = Gaussian(vol * between(0.03, 1), start, speed, vol * speed, correlation / 2, push=1)
    elif family == "commodity":
        pull, feedback = between(0.1, 30), -between(0.01, 1)
        start, noise = random.normal(0, 0.2), between(0.03, 0.5)
        model = Gaussian(vol, start, between(0.2, 5), noise, correlation, 1, pull, feedback)
    elif family == "stein":
        model = SteinStein(vol, between(0.3, 8), between(0.05, 0.5), correlation)
    else:
        parameters = vol**2, between(0.2, 30), between(0.1, 0.5) ** 2, between(0.05, 1.5), correlation
        model = OwnHeston(*parameters)
    if isinstance(model, Gaussian):
        return contract, model, market, gaussian_price(contract, model, market)

    same = contract
    if family == "seasons":
        market = nc.Market(100, 0.0)
        pulse = random.uniform(0, 0.8 * life), min(between(2 / 365, 0.1), life / 10), between(0.5, 20)
        model = BusinessTimeHeston(*parameters, random.uniform(0, 0.9), *pulse)
        same = replace(contract, expiry=model.clock(life))
    return contract, model, market, nc.closed_form(same, model.built_in(), market).value
