"""Laws of the paths themselves: the first passage of a Brownian motion, and the (S, V) model's density."""

import numpy as np
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

from grids.support.columns import Floats, Number
from pde.market import Market
from pde.models import OUVelocity
from validation.formulas.laws import drift, memory, variance_given_velocity


def first_passage(level: float, vol: float, market: Market, times: Number) -> Floats:
    """The chance that a lognormal spot has reached the `level` by these times, under flat rates.

    It follows by reflection (Harrison, Brownian Motion and Stochastic Flow Systems, 1985, section 1.8).
    """
    distance = np.log(level / market.spot)
    towards = np.sign(distance) * (market.carry(1.0) - vol**2 / 2)
    distance, deviation = abs(distance), vol * np.sqrt(times)
    reflected = 2 * towards * distance / vol**2 + log_ndtr((-distance - towards * times) / deviation)
    return np.asarray(ndtr((towards * times - distance) / deviation) + np.exp(reflected))


def life_until_passage(level: float, vol: float, market: Market, expiry: float) -> float:
    """The mean of that time, or of `expiry` if that comes first."""

    def still_alive(root: float) -> float:
        return 2 * root * (1 - float(first_passage(level, vol, market, root**2)))

    return float(quad(still_alive, 0.0, expiry**0.5, epsabs=1e-12, limit=200)[0])


def velocity_density(
    model: OUVelocity, market: Market, spots: Floats, time: float, velocities: Floats
) -> Floats:
    """Per unit of the spot and of V. Given today's V, the log spot and V are jointly normal.

    (Masoliver and Perelló, Option pricing and perfect hedging on correlated stocks.)
    """
    assert model.velocity is not None
    fading, carried = np.exp(-time / model.tau), memory(model, time)
    of_log_spot = variance_given_velocity(model, time)
    of_velocity = model.vol**2 * (1 - fading**2) / (2 * model.tau)
    covariance = (model.vol * carried / model.tau) ** 2 / 2
    x = np.log(spots / market.spot) - drift(model, market, time) - carried * model.velocity
    v = velocities - fading * model.velocity
    determinant = of_log_spot * of_velocity - covariance**2
    distance = (of_velocity * x**2 - 2 * covariance * x * v + of_log_spot * v**2) / determinant
    return np.asarray(np.exp(-distance / 2) / (2 * np.pi * np.sqrt(determinant) * spots))
