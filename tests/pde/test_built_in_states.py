"""Asians, lookbacks and resets on a mesh of states, against their reductions, simulation and quadrature."""

from dataclasses import replace

import numpy as np
import pytest

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("error")
MARKET = nc.Market(100, 0.05, 0.01)
MODEL = nc.BlackScholes(0.25)
FLAT = nc.LocalVolatility(lambda spot, t: 0.25 + 0 * spot)  # no reduction can tell that it scales
FOUR = nc.Average(count=4)
BERMUDAN = nc.Bermudan(count=4)
TOL = 5e-3

REDUCIBLE = {
    "fixed": nc.Call(100, 1.0, average=FOUR),
    "geometric, begun": nc.Put(
        100, 1.0, average=replace(FOUR, kind="geometric", past_share=0.3, past_mean=95)
    ),
    "from today, ending early": nc.Call(98, 1.0, average=nc.Average(times=[0, 0.4, 0.8])),
    "floating, Bermudan": nc.Put("floating", 1.0, nc.Bermudan(count=8), average=FOUR),
    "floating, American": nc.Call("floating", 1.0, nc.American(), average=nc.Average(count=2)),
    "geometric digital": nc.Call(
        100, 1.0, payoff="cash-or-nothing", cash=10, average=replace(FOUR, kind="geometric")
    ),
    "lookback, floating": nc.Call("floating", 1.0, BERMUDAN, lookback=nc.Lookback(count=4, so_far=95)),
    "lookback, fixed": nc.Call(105, 1.0, lookback=nc.Lookback(count=4)),
    "reset": nc.Put(100, 1.0, BERMUDAN, reset=nc.ResetDates([0.25, 0.6])),
}


@pytest.mark.parametrize("case", REDUCIBLE)
def test_the_mesh_of_states_meets_the_reduction(case):
    result, reduced = nc.price(REDUCIBLE[case], FLAT, MARKET, TOL), nc.price(REDUCIBLE[case], MODEL, MARKET)
    assert abs(result.value - reduced.value) <= result.error + reduced.error
    assert result.delta == pytest.approx(reduced.delta, abs=2e-3)


def test_a_bermudan_asian_meets_a_quadrature_in_two_dimensions():
    put = nc.Put(100, 0.25, nc.Bermudan(count=13), average=nc.Average(times=np.linspace(0, 0.25, 14)))
    result = nc.price(put, nc.BlackScholes(0.1886), nc.Market(100, 0.05), tol=1e-3)
    assert abs(result.value - 1.992162) <= result.error + 1e-5


def test_an_american_asian_that_is_fixed_today_at_its_strike():
    """With no rates and one more fixing, the holder can only gain on that fixing."""
    call = nc.Call(100, 0.5, nc.American(), average=nc.Average(times=[0, 0.5]))
    model, market = nc.BlackScholes(0.3), nc.Market(100, 0.0)
    result = nc.price(call, model, market, tol=1e-2)
    assert (
        abs(result.value - nc.closed_form(nc.Call(100, 0.5), model, market).value / 2) <= result.error <= 1e-2
    )


def test_a_rough_gamma_asks_for_no_level_that_the_states_cannot_afford(monkeypatch):
    monkeypatch.setattr("pde.engines.two_factor.plan.TwoFactorPlan._gamma_has_settled", lambda *_: False)
    for module in ("plan", "stepper"):
        monkeypatch.setattr(f"pde.engines.states.{module}.MAX_BYTES", 6e6)
    call, model = nc.Call(100, 1.0, average=FOUR), nc.Heston(0.04, 1.0, 0.04, 1e-4, 0.0)
    result, right = (nc.price(call, each, MARKET, tol=0.05) for each in (model, nc.BlackScholes(0.2)))
    assert abs(result.value - right.value) <= result.error + right.error and np.isnan(result.gamma)


DIVIDENDS = replace(MARKET, dividends=[(0.25, 3.0), (0.6, 2.0)])
SIMULATED = {
    "Asian, knock-out": nc.Call(95, 1.0, average=FOUR, barrier=nc.Barrier("up-out", 125, rebate=1)),
    "Asian, knock-in": nc.Put(100, 1.0, average=FOUR, barrier=nc.Barrier("down-in", 85, monitoring_count=8)),
    "lookback": nc.Put("floating", 1.0, lookback=nc.Lookback(count=4)),
    "reset": nc.Call(100, 1.0, reset=nc.ResetDates([0.25, 0.5])),
    "reset, knock-in": nc.Put(100, 1.0, reset=nc.ResetDates([0.25, 0.5]), barrier=nc.Barrier("down-in", 90)),
}


@pytest.mark.parametrize("case", SIMULATED)
def test_barriers_and_cash_dividends_meet_a_simulation(case):
    result = nc.price(SIMULATED[case], MODEL, DIVIDENDS, 2e-2)
    run = nc.monte_carlo(SIMULATED[case], MODEL, DIVIDENDS, paths=100_000)
    assert abs(result.value - run.value) <= 4 * run.standard_error


def test_without_noise_an_asian_is_exercised_on_its_best_date():
    times = np.arange(1, 5) / 4
    means = np.cumsum(100 * np.exp(0.04 * times) - 3 * np.exp(0.04 * (times - 0.5)) * (times >= 0.5)) / (
        4 * times
    )
    market = replace(MARKET, dividends=[(0.5, 3.0)])
    result = nc.price(nc.Put(110, 1.0, BERMUDAN, average=FOUR), nc.BlackScholes(0.0), market)
    assert result.value == pytest.approx(((110 - means) * np.exp(-0.05 * times)).max(), abs=1e-10)


def test_an_american_asian_cannot_be_exercised_before_its_first_fixing():
    """With one fixing, the holder takes the payoff on that date."""
    result = nc.price(nc.Put(150, 1.0, nc.American(), average=nc.Average(times=[0.5])), MODEL, MARKET, 2e-2)
    assert abs(result.value - nc.closed_form(nc.Put(150, 0.5), MODEL, MARKET).value) <= result.error + 1e-9
