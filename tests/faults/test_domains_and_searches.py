"""Features of users' functions that a search once missed, and domains that were too small."""

import numpy as np
import pytest
from scipy.stats import norm

import nicolson as nc
from boundary.piecewise import Line
from grids.breaks import find_breaks
from pde.engines.one_factor.plan import OneFactorPlan

MARKET = nc.Market(100, 0.05)
HESTON = nc.Heston(0.25, 1.5, 0.25, 0.5, -0.7)


def assert_right(result, right, tol=1e-4):
    assert abs(result.value - right) - 1e-7 <= result.error <= tol


def formula(contract, vol, spot=100):
    return nc.closed_form(contract, nc.BlackScholes(vol), nc.Market(spot, 0.05)).value


def butterfly(strike, wing):
    return lambda spot: np.maximum(wing - np.abs(spot - strike), 0)


@pytest.mark.parametrize("wing", [0.01, 0.1, 0.25, 0.6, 1.0, 1.5])
def test_kinks_are_told_apart_however_close(wing):
    def payoff(spot):
        return butterfly(96, wing)(spot) + np.maximum(spot - 96, 0)

    assert find_breaks(payoff, 1, 1e4).places == pytest.approx((96 - wing, 96, 96 + wing), rel=1e-8)


@pytest.mark.parametrize(
    ("payoff", "right"),
    [(lambda spot: np.clip(spot - 107, 0, 1), 0.38517739), (butterfly(96, 0.25), 0.00032479)],
)
def test_close_kinks_under_heston(payoff, right):
    """The right values are Fourier integrals."""
    assert_right(nc.price(nc.Option(payoff, 2.0), HESTON, MARKET), right, tol=1e-3)


@pytest.mark.parametrize(("low", "width"), [(120, 0.1), (71.3, 0.03)])
def test_a_narrow_spike_is_priced(low, width):
    option = nc.Option(lambda s: np.maximum(s - 100, 0) + 10.0 * ((low < s) & (s < low + width)), 2.0)
    below, above = (
        formula(nc.Call(k, 2.0, payoff="cash-or-nothing", cash=10), 0.5) for k in (low, low + width)
    )
    assert_right(
        nc.price(option, nc.BlackScholes(0.5), MARKET), formula(nc.Call(100, 2.0), 0.5) + below - above
    )


def test_a_payoff_that_is_never_seen_is_refused():
    with pytest.raises(nc.InputError, match="the payoff is 0 at every spot"):
        nc.price(
            nc.Option(lambda spot: 1e6 * (np.abs(spot - 103.7) < 1e-6), 1.0), nc.BlackScholes(0.2), MARKET
        )


@pytest.mark.parametrize(("day", "days"), [(10.4, 30), (200.7, 365)])
def test_one_trading_session_adds_its_variance(day, days):
    start, span, expiry = day / 365, 6.5 / 24 / 365, days / 365
    model = nc.LocalVolatility(lambda spot, t: np.sqrt(0.04 + 0.05**2 / span * (start <= t < start + span)))
    call = nc.Call(100, expiry)
    assert_right(nc.price(call, model, MARKET), formula(call, np.sqrt(0.04 + 0.05**2 / expiry)))


class Moves:
    def __init__(self, time, *factors):
        self.time, self.factors = time, factors

    def apply(self, spots, values):
        return np.mean([np.interp(spots * factor, spots, values) for factor in self.factors], axis=0)


class Split(nc.StepCondition):
    times = (0.1,)

    def apply(self, value, at):
        return value.composed(Line(0.0, 0.25))


@pytest.mark.parametrize(
    ("kind", "strike", "expiry", "events", "spots"),
    [
        (nc.Call, 100, 1 / 365, [Moves(0.5 / 365, 0.9, 1.1)], [90, 110]),
        (nc.Call, 50, 0.25, [Moves(0.1, 0.5)], [50]),
        (nc.Put, 26, 0.25, [Moves(0.1, 0.5), Moves(0.2, 0.5)], [25]),
        (nc.Put, 26, 0.25, [Split()], [25]),
        (nc.Call, 290, 0.25, [Moves(0.1, 1, 3)], [100, 300]),
    ],
)
def test_an_event_may_read_far_away(kind, strike, expiry, events, spots):
    right = np.mean([formula(kind(strike, expiry), 0.2, spot) for spot in spots])
    assert_right(nc.price(kind(strike, expiry, events=events), nc.BlackScholes(0.2), MARKET, tol=1e-4), right)


def test_a_step_condition_may_read_far_away_under_two_factors():
    right = nc.closed_form(nc.Put(26, 0.25), HESTON, nc.Market(25, 0.05)).value
    assert_right(nc.price(nc.Put(26, 0.25, events=[Split()]), HESTON, MARKET, tol=1e-3), right, tol=1e-3)


@pytest.mark.parametrize("power", [-6, 8])
@pytest.mark.parametrize("intensity", [0, 0.5])
def test_a_payoff_that_grows_widens_the_domain(power, intensity):
    def cumulant(p):
        return 0.3**2 * p**2 / 2 + intensity * np.expm1(-0.1 * p + 0.1**2 * p**2 / 2)

    model = nc.BlackScholes(0.3)
    model = nc.JumpDiffusion(model, nc.MertonJumps(intensity, -0.1, 0.1)) if intensity else model
    result = nc.price(nc.Option(lambda spot: (spot / 100) ** power, 1.0), model, MARKET, tol=1e-3)
    assert_right(result, np.exp(0.05 * (power - 1) + cumulant(power) - power * cumulant(1)), tol=1e-3)


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_payoff_with_no_finite_price_is_refused():
    option = nc.Option(lambda spot: np.exp(30 * np.log(spot / 100) ** 2), 1.0)
    with pytest.raises(nc.InputError, match="grows so fast"):
        nc.price(option, nc.BlackScholes(0.2), MARKET)


@pytest.mark.parametrize("intensity", [0.0, 1e-9])
def test_the_derivative_in_no_jumps_has_room_for_one(intensity):
    """The first term of Merton's series."""
    call, mean, vol = nc.Call(100, 1.0), -0.5, 0.4
    growth = np.exp(mean + vol**2 / 2)
    delta = norm.cdf(0.05 / 0.2 + 0.1)
    right = formula(call, np.hypot(0.2, vol), 100 * growth) - formula(call, 0.2) - (growth - 1) * 100 * delta
    result = nc.price(
        call, nc.JumpDiffusion(nc.BlackScholes(0.2), nc.MertonJumps(intensity, mean, vol)), MARKET
    )
    assert (
        abs(result.sensitivity("jump_intensity") - right) <= result.errors.sensitivity("jump_intensity") < 0.1
    )


@pytest.mark.parametrize("grid", [None, nc.Grid(101, 50)])
@pytest.mark.parametrize("factor", [100.0, -100.0])
def test_a_solve_that_leaves_its_bounds_is_never_returned(monkeypatch, grid, factor):
    solve = OneFactorPlan.solve
    monkeypatch.setattr(OneFactorPlan, "solve", lambda plan, grid: solve(plan, grid) * factor * grid.nodes)
    monkeypatch.setattr(OneFactorPlan, "last_level", 3)
    with pytest.raises(nc.InputError, match="the solve is unstable"):
        nc.price(nc.Put(100, 1.0), nc.BlackScholes(0.2), MARKET, grid=grid)


def test_a_ladder_that_triples_the_strike_is_not_taken_for_unstable():
    """A solve on one grid is always checked against the most that the contract can pay."""
    put = nc.Put(100, 1.0, reset=nc.Ladder([101], [400]))
    option = put, nc.BlackScholes(0.2), nc.Market(100, 0.05)
    result = nc.price(*option, grid=nc.Grid(401, 200))
    assert result.value == pytest.approx(nc.closed_form(*option).value, abs=0.01)
