"""As a day passes, whatever depends on time stays on its dates."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import nicolson as nc

CALL, MARKET = nc.Call(100, 1.0), nc.Market(100, 0.05)


def black(log_forward, variance, discount):
    d2 = (log_forward - np.log(100) - variance / 2) / np.sqrt(variance)
    return discount * (np.exp(log_forward) * norm.cdf(d2 + np.sqrt(variance)) - 100 * norm.cdf(d2))


def assert_is_slope_of(value_at, result):
    slope = (value_at(1e-5) - value_at(-1e-5)) / 2e-5
    assert abs(result.calendar_theta - slope) <= result.errors.calendar_theta + 1e-6 < 0.01 * abs(slope)


@pytest.mark.parametrize(("vol", "tau", "velocity"), [(0.2, 0.1, 0.3), (0.4, 0.3, -0.5)])
def test_the_martingale_drift_stays_on_its_dates(vol, tau, velocity):
    def kappa(time):
        return vol**2 * (time + tau * np.expm1(-time / tau))

    def value_at(time):
        """The log spot is Gaussian, given V."""
        left = 1 - time
        memory = -tau * np.expm1(-left / tau)
        variance = vol**2 * (left - 2 * memory - tau / 2 * np.expm1(-2 * left / tau))
        mean = np.log(100) + 0.05 * left - (kappa(1) - kappa(time)) / 2 + velocity * memory
        return black(mean + variance / 2, variance, np.exp(-0.05 * left))

    assert_is_slope_of(value_at, nc.price(CALL, nc.OUVelocity(vol, tau, velocity), MARKET))


def test_a_diffusions_own_drift_and_rate_count():
    @dataclass(frozen=True)
    class Drifting(nc.Diffusion):
        def spot_vol(self, spot, t):
            return 0.2

        def spot_drift(self, spot, t):
            return 0.1 - 0.1 * t

        def extra_rate(self, spot, t):
            return 0.02

    def value_at(time):
        left = 1 - time
        return black(np.log(100) + 0.07 * left + 0.05 * left**2, 0.04 * left, np.exp(-0.07 * left))

    assert_is_slope_of(value_at, nc.price(CALL, Drifting(), MARKET))
