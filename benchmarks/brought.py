"""What users bring, as calls that version 0.2 understands too. `against_release.py speed` times them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import nicolson as nc


@dataclass(frozen=True)
class Autocall:
    time: float
    trigger: float = 105.0
    before_knock_in: bool = True

    def apply(self, spots, values):
        return np.where(spots >= self.trigger, 0.0, values)


def knock_in():
    """A put that knocks in on 252 dates, and ends on any month's end at which the spot is above 105."""
    barrier = nc.Barrier("down-in", 75, monitoring_count=252)
    put = nc.Put(100, 1.0, barrier=barrier, events=[Autocall(month / 12) for month in range(1, 12)])
    return partial(nc.price, put, nc.BlackScholes(0.25), nc.Market(100, 0.03), 1e-2)


def put(spot, *_):
    return np.maximum(100 - spot, 0)


def own_payoff():
    return partial(nc.price, nc.Option(put, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), 1e-4)


def american_equation():
    equation = nc.Equation(
        diffusion=lambda spot, t: 0.02 * spot**2,
        convection=lambda spot, t: 0.05 * spot,
        decay=0.05,
        terminal=put,
        obstacle=lambda spot, t: np.maximum(100 - spot, 0),
        domain=(0, 400),
        expiry=1.0,
    )
    return partial(nc.solve, equation, 100, 1e-4)


def heston_equation():
    equation = nc.Equation2D(
        diffusion=(lambda spot, v, t: v * spot**2 / 2, lambda spot, v, t: 0.125 * v),
        mixed=lambda spot, v, t: -0.35 * spot * v,
        convection=(lambda spot, v, t: 0.05 * spot, lambda spot, v, t: 1.5 * (0.04 - v)),
        decay=0.05,
        terminal=put,
        obstacle=lambda spot, v, t: np.maximum(100 - spot, 0),
        domain=((0, 400), (0, 1)),
        expiry=1.0,
    )
    return partial(nc.solve, equation, (100, 0.04), 1e-3)


WORKS = {
    "Knock-in on 252 dates": knock_in,
    "Own payoff": own_payoff,
    "American Equation": american_equation,
    "Heston Equation2D": heston_equation,
}
