"""Kinds of contract that once gave a wrong price in silence. The right values are not this solver's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc
from validation.plain import plain_value
from validation.quadrature import quadrature_value

pytestmark = pytest.mark.filterwarnings("error::nicolson.InexactWarning")
CORNERS = pd.read_csv(Path(__file__).parents[1] / "cases" / "corners.csv")
FLAT, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05)


def assert_covers(result, right, slack=1e-9):
    assert abs(result.value - right) <= result.error + slack


@pytest.mark.parametrize("row", range(len(CORNERS)), ids=CORNERS.id)
def test_a_corner_is_within_its_error(row):
    case = CORNERS.iloc[[row]]
    book = case.drop(columns=["reference", "tolerance", "reference_method"])
    priced, case = nc.price_book(book, tol=1e-4, greeks=False, jobs=1).iloc[0], case.iloc[0]
    assert priced.status == "ok"
    assert abs(priced.price - case.reference) <= priced.error + case.tolerance


def test_carry_that_rises_and_falls_reaches_the_barrier():
    market = nc.Market(100, 0.03, nc.Curve([0.5, 1], [-0.27, 0.03]))
    call = nc.Call(100, 1, barrier=nc.Barrier("up-out", 118.5))
    assert_covers(nc.price(call, nc.BlackScholes(0.02), market), 0.54451, 1e-5)


def test_a_pulse_in_the_yield_is_a_proportional_dividend():
    """BENCHOP's second problem (von Sydow et al. 2015)."""
    paid, call = -np.log(0.97), nc.Call(100, 0.5, nc.American())
    pulse = nc.Curve([0.4, 0.4 + 1e-6, 0.5], [0, paid / (0.4 + 1e-6), paid / 0.5])
    for market in (nc.Market(90, 0.03, pulse), nc.Market(90, 0.03, proportional_dividends=[(0.4, 0.03)])):
        assert_covers(nc.price(call, nc.BlackScholes(0.15), market), 0.8373588, 1e-6)


@pytest.mark.parametrize(("spot", "right"), [(90, 0.6238110945), (110, 9.6070091099)])
def test_a_european_with_a_proportional_dividend_meets_benchop(spot, right):
    inputs = (
        nc.Call(100, 0.5),
        nc.BlackScholes(0.15),
        nc.Market(spot, 0.03, proportional_dividends=[(0.4, 0.03)]),
    )
    assert_covers(nc.price(*inputs), right)
    assert nc.closed_form(*inputs).value == pytest.approx(right, abs=1e-9)


def test_a_proportional_dividend_today_scales_delta_and_gamma():
    result = nc.price(nc.Call(100, 1.0), FLAT, nc.Market(110, 0.05, proportional_dividends=[(0, 0.1)]))
    after = nc.closed_form(nc.Call(100, 1.0), FLAT, nc.Market(99, 0.05))
    assert (result.delta, result.gamma) == pytest.approx((0.9 * after.delta, 0.81 * after.gamma), rel=1e-4)


def test_a_reset_goes_with_proportional_dividends():
    """One that comes before the reset is just a lower spot."""
    put = nc.Put(100, 1.0, reset=nc.ResetDates([0.5]))
    result = nc.price(put, FLAT, nc.Market(100, 0.05, proportional_dividends=[(0.25, 0.05)]))
    assert_covers(result, nc.closed_form(put, FLAT, nc.Market(95, 0.05)).value)


def test_a_touch_under_a_monitored_knock_in_keeps_second_order():
    barrier = nc.Barrier("up-in", 92, monitoring_count=4)
    inputs = (
        nc.Put(100, 0.1, nc.American(), barrier=barrier, payoff="cash-or-nothing", cash=10),
        FLAT,
        nc.Market(89, 0.05),
    )
    assert_covers(nc.price(*inputs, tol=1e-5), *plain_value(*inputs, target=1e-6))


def test_a_dividend_that_is_most_of_the_spot_under_a_barrier():
    """Afterwards the barrier is out of reach, so the price is a put's, over the paths that have survived."""
    vol, date, level = 0.13, 0.37, np.log(163 / 144)
    drift, spread = 0.02 - vol**2 / 2, vol * date**0.5

    def surviving(x):
        mirrored = np.exp(2 * drift * level / vol**2) * norm.pdf(x, 2 * level + drift * date, spread)
        after = nc.closed_form(nc.Put(100, 0.09), nc.BlackScholes(vol), nc.Market(144 * np.exp(x) - 80, 0.02))
        return (norm.pdf(x, drift * date, spread) - mirrored) * after.value

    right = np.exp(-0.02 * date) * quad(surviving, -0.58, level)[0]
    put = nc.Put(100, 0.46, barrier=nc.Barrier("up-out", 163))
    inputs = put, nc.BlackScholes(vol), nc.Market(144, 0.02, dividends=[(date, 80)])
    assert_covers(nc.price(*inputs), right, 1e-7)
    assert plain_value(*inputs, target=1e-5)[0] == pytest.approx(right, abs=2e-5)


def test_a_band_that_no_shift_of_the_path_passes_is_not_taken_for_nothing():
    """The path starts on the floor's side of one check, and ends on the ceiling's side of the next."""
    barrier = nc.Barrier("double-out", lower=110.55, upper=110.63, monitoring_times=[0.99, 1.0])
    inputs = nc.Cash(100, 1.0, barrier=barrier), nc.BlackScholes(0.002), nc.Market(100, 0.1)
    right = quadrature_value(*inputs)
    assert right > 0.1
    assert_covers(nc.price(*inputs, tol=1e-2), right, 1e-6)


class Autocall:
    def __init__(self, time, **declared):
        self.time = time
        vars(self).update(declared)

    def apply(self, spots, values):
        return np.where(spots >= 105, 104.0, values)


@pytest.mark.parametrize("declared", [{}, {"breaks": [105]}])
def test_an_event_with_a_jump_converges_like_a_barrier(declared):
    times, rest = [0.25, 0.5, 0.75], (nc.BlackScholes(0.38), nc.Market(99.7, 0.03, 0.01))
    barrier = nc.Barrier("up-out", 105, rebate=104, monitoring_times=times)
    event = nc.price(nc.Put(100, 1.0, events=[Autocall(time, **declared) for time in times]), *rest, tol=1e-5)
    built_in = nc.Put(100, 1.0, barrier=barrier)
    assert_covers(event, quadrature_value(built_in, *rest), 1e-7)
    assert event.grid.nodes <= 2 * nc.price(built_in, *rest, tol=1e-5).grid.nodes


def test_a_jump_that_depends_on_the_value_is_found():
    class Forfeit:
        time = 0.5

        def apply(self, spots, values):
            return np.where(values > 8, 0.0, values)

    from scipy.optimize import brentq

    def later(spot):
        return nc.closed_form(nc.Call(100, 0.5), FLAT, nc.Market(spot, 0.05)).value

    level = brentq(lambda spot: later(spot) - 8, 90, 120, xtol=1e-12)
    right = quadrature_value(
        nc.Call(100, 1.0, barrier=nc.Barrier("up-out", level, monitoring_times=[0.5])), FLAT, MARKET
    )
    assert_covers(nc.price(nc.Call(100, 1.0, events=[Forfeit()]), FLAT, MARKET, tol=1e-5), right, 1e-7)


def test_an_event_acts_before_a_knock_in_if_it_says_so():
    class Coupon:
        time = 0.5

        def apply(self, spots, values):
            return values + 2.0

    def priced(event):
        return nc.price(nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 85), events=[event]), FLAT, MARKET)

    plain = nc.closed_form(nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 85)), FLAT, MARKET).value
    touch = nc.closed_form(nc.Cash(2.0, 0.5, barrier=nc.Barrier("down-in", 85)), FLAT, MARKET).value
    always, only_after = Coupon(), Coupon()
    always.before_knock_in, only_after.before_knock_in = True, False
    assert_covers(priced(always), plain + 2 * np.exp(-0.025))
    assert_covers(priced(only_after), plain + touch)


def test_the_default_tolerance_of_a_digital_follows_its_cash():
    call = nc.Call(1.155, 0.25, payoff="cash-or-nothing", cash=1e6, barrier=nc.Barrier("up-out", 1.265))
    result = nc.price(call, nc.BlackScholes(0.3), nc.Market(1.1, 0.03))
    assert_covers(result, 81283.0347, 1e-4)
    assert 1e-3 < result.error <= 1


def test_cells_that_are_many_times_their_node_do_not_blow_up():
    market = nc.Market(200, 0.007, dividends=[(1, 3), (6, 2)])
    result = nc.price(nc.Put(100, 8.0, nc.American()), nc.BlackScholes(0.8), market, grid=nc.Grid(25, 40))
    assert result.value == pytest.approx(62.28185, abs=0.3)  # from the plain solver


def test_a_dividend_that_carries_the_spot_to_the_strike_is_a_touch_before_any_event():
    class Cancellation:
        time = 0.5

        def apply(self, spots, values):
            return 0 * values

    # The touch is paid by half a year, or on that date if the dividend takes the spot below the strike.
    model, market = nc.BlackScholes(0.2), nc.Market(110, 0.0)
    untouched = nc.Call(105, 0.5, payoff="cash-or-nothing", barrier=nc.Barrier("down-out", 100))
    touch = nc.Put(100, 1.0, nc.American(), payoff="cash-or-nothing", events=[Cancellation()])
    result = nc.price(touch, model, nc.Market(110, 0.0, dividends=[(0.5, 5.0)]))
    assert_covers(result, 1 - nc.closed_form(untouched, model, market).value)


def test_a_spike_is_found_or_else_is_remarked_on_and_can_be_declared():
    def spike(spots, top=92.0008):
        return np.where((spots > 92) & (spots < top), 10.0, 0.0)

    model, market = nc.BlackScholes(0.2), nc.Market(97, 0.1)
    too_narrow = nc.Option(lambda spots: spike(spots, 92.000001), 0.03, nc.American())
    assert "give its breaks" in nc.price(too_narrow, model, market).message
    declared = nc.price(nc.Option(spike, 0.03, nc.American(), breaks=[92, 92.0008]), model, market, tol=1e-3)
    touch = nc.Put(92.0008, 0.03, nc.American(), payoff="cash-or-nothing", cash=10)
    found = nc.price(nc.Option(spike, 0.03, nc.American()), model, market, tol=1e-3)
    for result in (declared, found):
        assert_covers(result, nc.closed_form(touch, model, market).value)
