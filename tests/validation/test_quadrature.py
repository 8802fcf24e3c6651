import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import nicolson as nc
from validation.quadrature import quadrature_value

MARKET = nc.Market(100, 0.05, 0.02)
OU = nc.OUNoise(0.3, 0.5)


def test_a_driftless_walk_stays_positive_as_sparre_andersen_says():
    no_touch = nc.Cash(1, 1, barrier=nc.Barrier("down-out", 100, monitoring_count=250))
    found = quadrature_value(no_touch, nc.BlackScholes(0.2), nc.Market(100, 0.0, -0.02))
    assert found == pytest.approx(math.comb(500, 250) / 4**250, abs=1e-10)


def test_two_dates_give_the_bivariate_normal():
    variances = np.array([OU.variance(1.0) - OU.variance(0.7), OU.variance(1.0)])
    law = multivariate_normal(
        0.03 * np.array([0.3, 1]) - variances / 2, np.minimum.outer(variances, variances)
    )
    no_touch = nc.Cash(1, 1, barrier=nc.Barrier("up-out", 110, monitoring_times=(0.3, 1)))
    expected = math.exp(-0.05) * law.cdf(np.log([1.1, 1.1]))
    assert quadrature_value(no_touch, OU, MARKET) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("model", [OU, nc.MovingAverage(0.3, (-1, 0.5), 0.2), nc.BlackScholes(0)])
def test_knock_in_plus_knock_out_is_the_vanilla(model):
    barriers = [
        nc.Barrier(kind, lower=80, upper=102, monitoring_count=40) for kind in ("double-in", "double-out")
    ]
    total = sum(quadrature_value(nc.Call(95, 1, barrier=barrier), model, MARKET) for barrier in barriers)
    assert total == pytest.approx(nc.closed_form(nc.Call(95, 1), model, MARKET).value, abs=1e-8)


def test_a_call_on_a_share_without_dividends_is_never_exercised_early():
    market = nc.Market(100, nc.Curve([0.5, 1], [0.02, 0.05]))
    bermudan = quadrature_value(nc.Call(100, 1, nc.Bermudan(count=30)), OU, market)
    assert bermudan == pytest.approx(nc.closed_form(nc.Call(100, 1), OU, market).value, abs=1e-8)


def test_a_bermudan_knock_in_that_is_sure_to_be_hit_first_is_the_bermudan():
    dates, sure = nc.Bermudan((0.5, 0.75)), nc.Barrier("down-in", 1e4, monitoring_times=(0.25,))
    plain = quadrature_value(nc.Put(110, 1, dates), OU, MARKET)
    assert quadrature_value(nc.Put(110, 1, dates, barrier=sure), OU, MARKET) == pytest.approx(plain, abs=1e-8)
    assert plain > nc.closed_form(nc.Put(110, 1), OU, MARKET).value + 0.1


def test_a_bermudan_is_exercised_before_a_barrier_that_is_checked_only_at_expiry():
    call = nc.Call(100, 1, nc.Bermudan(count=1), barrier=nc.Barrier("up-out", 110, monitoring_count=1))
    vanilla = nc.closed_form(nc.Call(100, 1), OU, MARKET).value
    assert quadrature_value(call, OU, MARKET) == pytest.approx(vanilla, abs=1e-8)


def test_a_users_straddle_is_a_call_and_a_put():
    straddle = nc.Option(lambda spot: abs(spot - 105), 1, breaks=(105,))
    expected = sum(nc.closed_form(side(105, 1), OU, MARKET).value for side in (nc.Call, nc.Put))
    assert quadrature_value(straddle, OU, MARKET) == pytest.approx(expected, abs=1e-8)


def test_what_is_watched_continuously_is_refused():
    with pytest.raises(nc.InputError, match="continuous monitoring"):
        quadrature_value(nc.Call(100, 1, barrier=nc.Barrier("up-out", 120)), OU, MARKET)
    with pytest.raises(nc.InputError, match="American"):
        quadrature_value(nc.Put(100, 1, nc.American()), OU, MARKET)
