import math

import numpy as np
import pytest
from scipy.stats import norm

import nicolson as nc
from validation.transitions import transition_value

MARKET = nc.Market(100, 0.05)
MODEL = nc.OUVelocity(0.2, 0.1)
TOL = 2e-2


def value(contract, model=MODEL, market=MARKET):
    return nc.price(contract, model, market, TOL).value


def test_more_exercise_dates_are_worth_more():
    styles = [nc.European(), nc.Bermudan(count=4), nc.Bermudan(count=24), nc.American()]
    assert np.diff([value(nc.Put(100, 1.0, style)) for style in styles]).min() > 2 * TOL


def test_one_who_sees_the_velocity_exercises_a_call_when_the_spot_falls():
    result = nc.price(nc.Call(100, 1.0, nc.American()), MODEL, MARKET, TOL)
    assert result.value > nc.closed_form(nc.Call(100, 1.0), MODEL, MARKET).value + 1

    boundary = nc.price(
        nc.Call(70, 1.0, nc.American()), nc.OUVelocity(0.2, 1.0), MARKET, TOL
    ).exercise_boundary
    assert np.isnan(boundary.lower[boundary.velocities > 0]).all()
    assert 70 <= boundary.lower[0] < 100 < boundary.upper[0]


def test_a_put_deep_in_the_money_is_exercised_at_once_if_the_spot_is_rising():
    result = nc.price(nc.Put(130, 1.0, nc.American()), nc.OUVelocity(0.2, 0.5, 0.4), MARKET, TOL)
    assert (result.value, result.delta, result.gamma) == pytest.approx((30, -1, 0), abs=1e-9)


def test_a_frame_that_moves_agrees_with_one_that_stands_still(monkeypatch):
    contract, model = nc.Put(115, 1.0, nc.American()), nc.OUVelocity(0.2, 0.02, 2.0)
    still = value(contract, model)
    monkeypatch.setattr("pde.models.ou_velocity.hints.STRONG_DRIFT_PAST_KINKS", 0.0)
    assert 0 < abs(value(contract, model) - still) < TOL


@pytest.mark.parametrize("dividend", [0.0, 0.02])
def test_the_choice_to_exercise_today_is_made_knowing_the_velocity(dividend):
    """The velocity at which the choice turns moves with the spot, which gives half of gamma."""
    deviations = np.linspace(-6, 6, 20001)
    spots = np.array([[99.9], [100.0], [100.1]])
    known = nc.OUVelocity(0.2, 0.5, 0.2 * deviations)
    held = nc.closed_form(nc.Put(108, 1.0), known, nc.Market(spots * (1 - dividend), 0.05)).value
    below, at, above = np.average(np.maximum(held, 108 - spots), axis=1, weights=norm.pdf(deviations))

    market = nc.Market(100, 0.05, proportional_dividends=[(0.0, dividend)] if dividend else [])
    result = nc.price(nc.Put(108, 1.0, nc.Bermudan([0.0])), nc.OUVelocity(0.2, 0.5), market)
    assert result.value == pytest.approx(at, abs=result.error)
    assert result.delta == pytest.approx((above - below) / 0.2, abs=result.errors.delta + 1e-5)
    assert result.gamma == pytest.approx((above - 2 * at + below) / 0.01, abs=result.errors.gamma + 1e-5)


def test_a_bermudan_digital_is_taken_on_the_first_date_in_the_money():
    digital = nc.Call(105, 1.0, nc.Bermudan(count=4), payoff="cash-or-nothing", cash=10)
    touch = nc.Cash(0, 1.0, barrier=nc.Barrier("up-out", 105, monitoring_count=4, rebate=10))
    simulated = nc.monte_carlo(touch, MODEL, MARKET, paths=400_000)
    result = nc.price(digital, MODEL, MARKET, 2e-3)
    assert result.value == pytest.approx(simulated.value, abs=4 * simulated.standard_error + result.error)


def test_an_american_knock_in_that_is_sure_to_be_hit_is_the_american():
    model = nc.OUVelocity(0.2, 0.1, -0.5)
    certain = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 99.9))
    assert value(certain, model) == pytest.approx(value(nc.Put(100, 1.0, nc.American()), model), abs=TOL)


def test_an_american_knock_out_is_exercised_just_before_the_hit():
    contract = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-out", 99))
    # Falling this fast, the spot reaches the barrier within a hundredth of a year.
    assert value(contract, nc.OUVelocity(0.2, 0.5, -1.2)) == pytest.approx(math.exp(-0.05 * 0.009), abs=2e-3)


def test_a_reset_and_early_exercise_each_add_to_the_other():
    reset = nc.ResetDates([0.5])
    both = value(nc.Put(100, 1.0, nc.American(), reset=reset))
    assert both > max(value(nc.Put(100, 1.0, nc.American())), value(nc.Put(100, 1.0, reset=reset))) + 2 * TOL


@pytest.mark.parametrize("count", [4, 20], ids=["few dates", "many dates"])
def test_the_greeks_errors_cover_those_of_exact_transitions(count):
    put = nc.Put(100, 1.0, nc.Bermudan(count=count))
    inputs = {"spot": 100.0, "rate": 0.05, "vol": 0.2}

    def slope(name, step):
        def value(spot, rate, vol):
            return transition_value(put, nc.OUVelocity(vol, 0.1, 0.2), nc.Market(spot, rate))

        down, up = (value(**inputs | {name: inputs[name] + shift}) for shift in (-step, step))
        return (up.value - down.value) / (2 * step)

    result = nc.price(put, nc.OUVelocity(0.2, 0.1, 0.2), nc.Market(100, 0.05))
    for greek, name, step in (("delta", "spot", 0.05), ("vega", "vol", 5e-4), ("rho", "rate", 5e-4)):
        expected = slope(name, step)
        assert abs(getattr(result, greek) - expected) <= getattr(result.errors, greek) <= 0.01 * abs(expected)


def test_a_dividend_of_nothing_today_leaves_an_american_s_gamma():
    put = nc.Put(100, 1.0, nc.American())
    plain, paid = (nc.price(put, MODEL, nc.Market(100, 0.05, dividends=each)) for each in ([], [(0.0, 0.0)]))
    assert paid.gamma == pytest.approx(plain.gamma, abs=plain.errors.gamma)
    assert paid.errors.gamma < 0.1 * plain.gamma


def touch(kind, **levels):
    return nc.Cash(0, 1.0, barrier=nc.Barrier(kind, rebate=10, **levels))


@pytest.mark.parametrize(
    ("payoff", "same"),
    [
        (lambda spot: 10.0 * (spot >= 110), touch("up-out", level=110)),
        (lambda spot: 10.0 * (abs(spot - 100) > 8), touch("double-out", lower=92, upper=108)),
        (
            lambda spot: np.maximum(100 - spot, 0) * (spot >= 85),
            nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-out", 85)),
        ),
        (
            lambda spot: np.clip(spot - 100, 0, 10),
            nc.Call(100, 1.0, nc.American(), barrier=nc.Barrier("up-out", 110, rebate=10)),
        ),
    ],
    ids=["jump", "two jumps", "cut off", "capped"],
)
def test_a_payoff_s_jump_or_peak_stops_an_american_as_a_barrier_does(payoff, same):
    own = nc.price(nc.Option(payoff, 1.0, nc.American()), MODEL, MARKET, 5e-3)
    known = nc.price(same, MODEL, MARKET, 2e-3)
    assert own.value == pytest.approx(known.value, abs=own.error + known.error)


def test_the_error_covers_an_american_that_is_knocked_out_on_dates_in_the_money():
    """3.8485 ± 0.0001 is the limit of Bermudans with 48, 96 and 192 dates, by exact Gaussian transitions."""
    barrier = nc.Barrier("down-out", 92, monitoring_times=[0.25, 0.5])
    put, model = nc.Put(100, 1.0, nc.American(), barrier=barrier), nc.OUVelocity(0.2, 0.2, 0.1)
    with pytest.warns(nc.InexactWarning):
        result = nc.price(put, model, MARKET, 1e-3)
    assert result.value == pytest.approx(3.8485, abs=result.error)
