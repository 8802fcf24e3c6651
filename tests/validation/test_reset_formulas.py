import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc

MARKET = nc.Market(100, 0.05, 0.02)


def value(contract, model, market=MARKET):
    return nc.closed_form(contract, model, market).value


@pytest.mark.parametrize("side", [nc.Call, nc.Put])
@pytest.mark.parametrize("anchor", ["expiry", "inception"])
def test_one_reset_is_the_mean_of_vanillas_struck_on_the_date(side, anchor):
    model = nc.OUNoise(0.3, 0.4, anchor)
    late = float(model.variance(0.6) if anchor == "expiry" else model.variance(1.0) - model.variance(0.4))
    early = float(model.variance(1.0)) - late

    def on_the_date(log_return):
        spot = 100 * math.exp(log_return)
        vanilla = side(min(spot, 104) if side is nc.Call else max(spot, 104), 0.6)
        later = value(vanilla, nc.BlackScholes((late / 0.6) ** 0.5), nc.Market(spot, 0.05, 0.02))
        return later * norm.pdf(log_return, 0.03 * 0.4 - early / 2, early**0.5)

    expected = math.exp(-0.05 * 0.4) * quad(on_the_date, -2, 2, points=[math.log(1.04)])[0]
    assert value(side(104, 1, reset=nc.ResetDates([0.4])), model) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("count", "vol"), [(2, 0.2), (12, 0.05), (12, 1.5), (100, 0.3)])
def test_resets_up_to_expiry_obey_spitzers_identity(count, vol):
    """E e^max of a random walk follows from the means of e^max(Sₖ, 0), which are Black's formula."""
    times = np.arange(1, count + 1) * 2 / count
    deviations, means = vol * np.sqrt(times), (0.03 - vol**2 / 2) * times
    lifted = norm.cdf(-means / deviations) + np.exp(0.03 * times) * norm.cdf(means / deviations + deviations)
    highest = [1.0]
    for n in range(1, count + 1):
        highest.append(np.dot(lifted[:n], highest[::-1]) / n)
    lookback = 100 * math.exp(-0.1) * (highest[-1] - math.exp(0.06))
    put = nc.Put(100, 2, reset=nc.ResetDates(times))
    assert value(put, nc.BlackScholes(vol)) == pytest.approx(lookback, abs=1e-8)


@pytest.mark.parametrize("vol", [0, 1e-8])
def test_without_noise_the_strike_follows_the_forward(vol):
    falling = nc.Market(100, nc.Curve([0.5, 1], [-0.1, 0.05]))
    call = nc.Call(99, 1, reset=nc.ResetDates([0.25, 0.5, 0.75]))
    assert value(call, nc.BlackScholes(vol), falling) == pytest.approx(100 - 100 * math.exp(-0.1), abs=1e-8)


def test_a_date_in_a_spell_with_no_movement_adds_nothing():
    frozen, still = nc.MovingAverage(0.3, (-1, 1), 0.3, "inception"), nc.Market(100, 0.03, 0.03)
    one, three = (nc.Put(100, 1, reset=nc.ResetDates(times)) for times in ([0.4], [0.35, 0.4, 0.5]))
    assert value(three, frozen, still) == pytest.approx(value(one, frozen, still), abs=1e-9)


def test_the_greeks_of_a_reset_obey_the_pricing_equation():
    at = nc.closed_form(nc.Put(104, 1, reset=nc.ResetDates([0.2, 0.5, 0.7])), nc.BlackScholes(0.3), MARKET)
    assert at.theta + 0.045 * 100**2 * at.gamma + 3 * at.delta == pytest.approx(0.05 * at.value, abs=1e-5)
