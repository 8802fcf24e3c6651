from math import exp, log, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def black_scholes():
    def call(spot, strike, expiry, rate, vol):
        spread = vol * sqrt(expiry)
        d = (log(spot / strike) + rate * expiry) / spread + spread / 2
        return spot * NormalDist().cdf(d) - strike * exp(-rate * expiry) * NormalDist().cdf(d - spread)

    return np.vectorize(call)


@pytest.fixture
def random_book():
    def make(size, **columns):
        uniform = np.random.default_rng(size).uniform
        ranges = {
            "spot": (80, 120),
            "strike": (90, 110),
            "expiry": (0.1, 2),
            "rate": (0, 0.08),
            "vol": (0.1, 0.5),
        }
        numbers = {name: uniform(low, high, size) for name, (low, high) in ranges.items()}
        return pd.DataFrame({"id": np.arange(size), "type": "call", **numbers, **columns})

    return make
