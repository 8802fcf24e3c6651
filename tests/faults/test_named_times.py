"""Changes that are far briefer than the time between two looks, at times that the function itself names."""

import math
from bisect import bisect

import numpy as np
import pytest

import nicolson as nc
from grids.profiles import named_times
from grids.sampling import sample_in_time

MARKET, CALL = nc.Market(100, 0.05), nc.Call(100, 1.0)
START, SPAN = 0.3712, 5 / 60 / 24 / 365  # five minutes
EDGES = np.array([0.0, START, START + SPAN])
PULSES = {
    "chained": lambda t: START <= t < START + SPAN,
    "in days": lambda t: 365 * START <= 365 * t < 365 * (START + SPAN),
    "time left": lambda t: 0 < (1 - t) - START < SPAN,
    "distance": lambda t: abs(t - START) < SPAN / 2,
    "bell": lambda t: math.exp(-math.pi * ((t - START) / SPAN) ** 2),
    "tent": lambda t: np.interp(t, START + SPAN * np.arange(3), [0, 1, 0]),
    "NumPy's numbers": lambda t: EDGES[1] <= t and EDGES[2] > t,
    "array": lambda t: np.sum((EDGES[1:2] <= t) & (t < EDGES[2:])),
    "searched": lambda t: np.searchsorted(EDGES, t) == 2,
    "bisected": lambda t: bisect(EDGES.tolist(), t) == 2,
    "rise to a jump": lambda t: math.exp((t - START) / SPAN) if t < START else 0.0,
    "nested": lambda t: t < 0.5 and t > 0.3 and START <= t < START + SPAN,
}


@pytest.mark.parametrize("pulse", PULSES.values(), ids=PULSES)
def test_five_minutes_of_volatility(pulse):
    model = nc.LocalVolatility(lambda spot, t: math.sqrt(0.04 + 0.002 / SPAN * pulse(t)))
    right = nc.closed_form(CALL, nc.BlackScholes(0.042**0.5), MARKET).value
    result = nc.price(CALL, model, MARKET)
    assert abs(result.value - right) <= result.error <= 1e-4


@pytest.mark.parametrize(
    ("is_busy", "hours"), [(lambda t: int(t * 8760) == 3251, 1), (lambda t: t * 12 % 1 < 1 / 730, 12)]
)
def test_hours_that_are_counted(is_busy, hours):
    model = nc.LocalVolatility(lambda spot, t: math.sqrt(0.04 + 0.002 * 8760 / hours * is_busy(t)))
    right = nc.closed_form(CALL, nc.BlackScholes(0.042**0.5), MARKET).value
    assert nc.price(CALL, model, MARKET).value == pytest.approx(right, abs=1e-4)


def test_a_smooth_function_names_no_time():
    def humped(t):
        return 0.3 + 0.05 * (t - math.cos(3 * t))

    assert len(named_times(lambda times: sample_in_time("vol", humped, times), 1.0)) == 0


@pytest.mark.parametrize("pulse", [PULSES["distance"], PULSES["bell"], lambda t: t < SPAN])
@pytest.mark.parametrize("declared", [(), (START,)])
def test_five_minutes_of_a_source(pulse, declared):
    heat = nc.Equation(
        diffusion=0.2,
        source=lambda x, t: np.full_like(x, pulse(t) / SPAN),
        time_breaks=declared,
        terminal=np.cos,
        domain=(0, np.pi),
        expiry=1.0,
        left=nc.Neumann(0),
        right=nc.Neumann(0),
    )
    assert nc.solve(heat, 1.0, 1e-5).value == pytest.approx(1 + np.cos(1) * np.exp(-0.2), abs=1e-5)


@pytest.mark.parametrize(
    "is_date",
    [
        lambda t: t == 0.5,
        lambda t: t in (0.5, 2),
        lambda t: np.isclose(t, 0.5),
        lambda t: abs(t - 0.5) < 1e-9,
        lambda t: abs(t - 0.5) < 1e-8,
    ],
)
def test_an_obstacle_on_a_single_date(is_date):
    """The right value is by quadrature of max(payoff, Black-Scholes) on the date."""
    put = nc.Equation(
        diffusion=lambda x, t: 0.02 * x * x,
        convection=lambda x, t: 0.05 * x,
        decay=0.05,
        terminal=lambda x: np.maximum(100 - x, 0),
        obstacle=lambda x, t: np.maximum(100 - x, 0) * is_date(t),
        domain=(0, 800),
        expiry=1.0,
    )
    solution = nc.solve(put, 100, 1e-5)
    assert abs(solution.value - 5.8387096) <= solution.error <= 1e-5
