"""Equations of the user's own, against formulas and against values from outside the engine."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("error")
BERMUDAN_PUT = 5.8387096  # exercised at half a year or at expiry, by quadrature
AMERICAN_PUT = 6.0903706


def put(s, t=None):
    return np.maximum(100 - s, 0)


def black_scholes(**changes):
    stated = {
        "diffusion": lambda s, t: 0.02 * s * s,
        "convection": lambda s, t: 0.05 * s,
        "decay": 0.05,
        "terminal": put,
        "domain": (0, 400),
        "expiry": 1,
    }
    return nc.Equation(**stated | changes)


def heat(**changes):
    stated = {"diffusion": 1.0, "terminal": np.sin, "domain": (0, np.pi), "expiry": 1}
    return nc.Equation(**stated | {"left": nc.Dirichlet(), "right": nc.Dirichlet()} | changes)


def european_put(spot, years=1.0, vol=0.2):
    d = (np.log(spot / 100) + 0.05 * years) / (vol * years**0.5) - vol * years**0.5 / 2
    return 100 * np.exp(-0.05 * years) * norm.cdf(-d) - spot * norm.cdf(-d - vol * years**0.5)


def discounted_mean(worth, years, corners):
    """Of `worth(spot)` after so many years, from 100."""
    drift, deviation = 0.03 * years, 0.2 * years**0.5
    points = [(np.log(corner / 100) - drift) / deviation for corner in corners]
    mean = quad(lambda z: norm.pdf(z) * worth(100 * np.exp(drift + deviation * z)), -9, 9, points=points)[0]
    return np.exp(-0.05 * years) * mean


def assert_meets(equation, at, right, tol, slack=1e-9):
    solution = nc.solve(equation, at, tol)
    assert np.all(np.abs(solution.value - right) <= solution.error + slack)
    assert np.all(solution.error <= tol)
    return solution


@dataclass
class Event:
    time: float
    apply: object
    breaks: object = None


def test_an_obstacle_on_one_date_is_a_bermudan():
    equation = black_scholes(obstacle=lambda s, t: put(s) * (t == 0.5), time_breaks=[0.5])
    boundary = assert_meets(equation, 100, BERMUDAN_PUT, 1e-4, 1e-7).free_boundary.at(0.5)
    assert boundary.spots[0] == pytest.approx(
        brentq(lambda s: european_put(s, 0.5) - put(s), 50, 99), abs=0.01
    )


def test_a_ceiling_on_one_date_and_an_obstacle_that_jumps_on_one():
    corner = brentq(lambda s: european_put(s, 0.5) - 8, 50, 150)
    capped = discounted_mean(lambda s: min(european_put(s, 0.5), 8), 0.5, [corner])
    ceiling = black_scholes(ceiling=lambda s, t: 8.0 if t == 0.5 else np.inf, time_breaks=[0.5])
    assert_meets(ceiling, 100, capped, 1e-4)
    bonus = discounted_mean(lambda s: max(european_put(s, 0.5), 5 * (s > 110)), 0.5, [110])
    digital = black_scholes(obstacle=lambda s, t: 5 * (s > 110) * (t == 0.5), time_breaks=[0.5])
    assert_meets(digital, 100, bonus, 1e-4)


def test_an_obstacle_at_expiry_or_today_alone():
    assert_meets(
        black_scholes(terminal=0, obstacle=lambda s, t: (100 - s) * (t == 1)), 100, european_put(100), 1e-4
    )
    today = black_scholes(obstacle=lambda s, t: put(s) * (t == 0))
    assert_meets(today, [80, 100], [20, european_put(100)], 1e-4)


def test_an_obstacle_that_starts_at_an_undeclared_time_is_found():
    """A call on a share without dividends is never exercised early, so its window counts only at its end."""
    equation = black_scholes(terminal=0, obstacle=lambda s, t: (s - 100) * (0.3 <= t <= 0.31))
    call = european_put(100, 0.31) + 100 - 100 * np.exp(-0.05 * 0.31)
    assert_meets(equation, 100, call, 1e-4)


@pytest.mark.parametrize("shape", ["bump", "pulse"])
@pytest.mark.parametrize("name", ["diffusion", "decay"])
def test_a_brief_change_in_a_coefficient_is_not_missed(name, shape):
    def extra(t):
        if shape == "bump":
            return 0.1 * norm.pdf(0) / 0.002 * np.exp(-(((t - 0.637) / 0.002) ** 2) / 2)
        return 0.1 / 0.003 * (0.637 < t < 0.64)

    equation = heat(**{name: lambda x, t: (name == "diffusion") + extra(t)})
    assert_meets(equation, 1.0, np.exp(-1.1) * np.sin(1), 1e-5)


def test_the_errors_cover_the_slope_and_the_curvature_at_many_points():
    spots = np.array([85.0, 100.0, 123.0])
    solution = assert_meets(black_scholes(), spots, european_put(spots), 1e-5)
    d = np.log(spots / 100) / 0.2 + 0.35
    assert np.all(np.abs(solution.slope + norm.cdf(-d)) <= solution.errors.slope)
    assert np.all(np.abs(solution.curvature - norm.pdf(d) / (0.2 * spots)) <= solution.errors.curvature)
    assert solution.errors.curvature.max() < 1e-6


def test_a_solution_is_callable_between_nodes_and_times():
    solution = nc.solve(black_scholes(), 100, 1e-5)
    spots, times = np.linspace(70, 140, 9), np.array([[0.0], [0.33], [0.8]])
    assert solution(spots, times) == pytest.approx(european_put(spots, 1 - times), abs=3e-5)
    assert solution(100) == pytest.approx(solution.value, abs=1e-6)
    frame = solution.to_frame()
    assert list(frame) == ["time", "x", "value"] and len(frame) == solution.surface.values.size
    with pytest.raises(nc.InputError, match="401, outside"):
        solution(401)


def test_the_free_boundary_of_a_put_has_spots():
    solution = assert_meets(black_scholes(obstacle=put), 100, AMERICAN_PUT, 1e-4, 1e-7)
    assert solution.free_boundary.spots[0] == pytest.approx(80.875, abs=0.03)


@pytest.mark.parametrize("low", [0, -50])
def test_events_with_a_kink(low):
    exercise = Event(0.5, lambda s, values: np.maximum(values, put(s)))
    assert_meets(black_scholes(events=[exercise], domain=(low, 400)), 100, BERMUDAN_PUT, 1e-4, 1e-7)


def test_robin_edges_cool_a_rod_at_its_first_eigenvalue():
    root = brentq(lambda k: k * np.tan(k) - 2, 0.1, 1.5)
    ends = {"left": nc.Robin(2, -1, 6), "right": nc.Robin(2, 1, lambda t: 6.0)}
    rod = heat(terminal=lambda x: 3 + np.cos(root * x), domain=(-1, 1), **ends)
    assert_meets(rod, [-1, 0.3], 3 + np.exp(-(root**2)) * np.cos(root * np.array([-1, 0.3])), 1e-6)
    assert_meets(heat(left=nc.Robin(2, 0, 0)), 1.0, np.exp(-1) * np.sin(1), 1e-6)


@pytest.mark.parametrize(("goal", "vol"), [("min", 0.15), ("max", 0.25)])
def test_a_convex_payoff_takes_an_extreme_volatility(goal, vol):
    uncertain = black_scholes(
        diffusion=lambda s, t, vol: (vol * s) ** 2 / 2,
        convection=lambda s, t, vol: 0.05 * s,
        controls=[0.15, 0.25],
        goal=goal,
    )
    assert_meets(uncertain, 100, european_put(100, vol=vol), 1e-3)


@pytest.mark.parametrize("rate", [0.7, 1e4])
def test_a_system_meets_the_exponential_of_its_coupling(rate):
    from scipy.linalg import expm

    coupling = rate * np.array([[-1, 1], [2, -2]])
    right = expm(coupling - np.diag([1, 0.2])) @ [1, 1]
    system = nc.System([heat(), heat(diffusion=0.2)], coupling)
    assert_meets(system, [1, 2], np.outer(right, np.sin([1, 2])), 1e-6)


@pytest.mark.parametrize("speed", [1, -1])
def test_a_front_travels_without_oscillation(speed):
    front = nc.Equation(
        diffusion=1e-4, convection=speed, terminal=lambda x: 1.0 * (x > speed / 2), domain=(-1, 1), expiry=0.5
    )
    solution = assert_meets(front, [0.01, 0.2], norm.cdf(np.array([0.01, 0.2]) / 0.01), 1e-2)
    for grid in (nc.Grid(101, 10), nc.Grid(101, 200), solution.grid):
        values = nc.solve(front, 0.01, grid=grid).surface.values
        assert np.diff(values).min() > -1e-9 and values.min() > -1e-9 and values.max() < 1 + 1e-9


def test_smooth_convection_keeps_the_second_order():
    wave = nc.Equation(diffusion=0, convection=1, terminal=np.tanh, domain=(-5, 8), expiry=1)
    assert_meets(wave, -0.5, np.tanh(0.5), 1e-5)


FAULTS = {
    r"ceiling is 5 at x = 0, t = 1. That is below the obstacle, 100": lambda: black_scholes(
        obstacle=put, ceiling=5
    ),
    r"coupling has shape \(1, 2\). Give 2 rows": lambda: nc.System([heat(), heat()], [[1, 2]]),
    r"coupling is .*. Give 2 rows": lambda: nc.System([heat(), heat()], [[1, 2], [1]]),
    r"differ in expiry": lambda: nc.System([heat(), heat(expiry=2)]),
    r"diffusion is a function of \(x\). Give .* \(x, t\)": lambda: heat(diffusion=lambda x: x),
    r"source is <ufunc 'sin'>": lambda: heat(source=np.sin),
    r"of \(x, t, control\)": lambda: heat(decay=lambda x, t: x, controls=[1], goal="min"),
    r"goal is None": lambda: heat(controls=[1]),
    r"terminal is an array": lambda: heat(terminal=np.ones(50)),
    r"left edge's value is a function of \(x, t\)": lambda: heat(left=nc.Dirichlet(lambda x, t: 0)),
    r"after the expiry": lambda: heat(events=[Event(2.0, np.maximum)]),
    r"event at time 0.5 returned": lambda: nc.System([heat()], events=[Event(0.5, lambda x, values: x)]),
    r"terminal is called with an array of x": lambda: heat(terminal=lambda x: max(x - 1, 0)),
    r"decay is called with an array of x": lambda: heat(decay=lambda x, t: math.exp(x)),
    r"obstacle is inf at x": lambda: heat(obstacle=lambda x, t: np.inf),
}


@pytest.mark.parametrize("words", FAULTS)
def test_bad_input_is_named(words):
    with pytest.raises(nc.InputError, match=words):
        nc.solve(FAULTS[words](), 1.0)


@dataclass
class Survival:
    time: float

    def apply(self, x, values):
        return values * (x > 0)


@pytest.mark.parametrize("changes", [{"terminal": lambda x: x > 0}, {"terminal": 1, "events": [Survival(1)]}])
def test_a_value_that_jumps_on_an_absorbing_edge(changes):
    """A squared Bessel process of dimension 0 survives with the chance 1 − e^(−x/2t)."""
    stated = {"diffusion": lambda x, t: 2 * x, "domain": (0, 60), "expiry": 1, "left": nc.Degenerate()}
    solution = nc.solve(nc.Equation(**stated, **changes), 1, tol=2e-3)
    assert abs(solution.value - (1 - math.exp(-0.5))) <= solution.error <= 2e-3


def test_a_list_of_tolerances_is_refused():
    with pytest.raises(nc.InputError, match="tol is an array"):
        nc.solve(black_scholes(), [90, 100], tol=[1e-3, 1e-4])


@pytest.mark.parametrize(("start", "end", "width"), [(0.4, 0.402, 1e4), (0.2, 0.4, 400)])
def test_a_source_that_is_confined_in_both_space_and_time(start, end, width):
    def chance_inside(t):
        return np.diff(norm.cdf((np.log([0.9, 1.07]) - 0.03 * t) / (0.2 * t**0.5)))[0]

    def source(s, t):
        return (s > 90) * (s < 107) * (start < t < end) / (end - start)

    solution = nc.solve(black_scholes(terminal=0, decay=0, source=source, domain=(0, width)), 100, tol=1e-4)
    assert abs(solution.value - quad(chance_inside, start, end)[0] / (end - start)) <= solution.error <= 1e-4


def test_a_long_american_put_meets_the_default_tolerance():
    """The reference is QuantLib's integral equation, at its highest precision."""
    stated = {"diffusion": lambda s, t: 0.08 * s * s, "convection": lambda s, t: 0.08 * s, "decay": 0.08}
    solution = nc.solve(black_scholes(**stated, obstacle=put, domain=(0, 2000), expiry=3), 100)
    assert abs(solution.value - 18.14229930) <= solution.error <= 1e-6


def test_a_free_boundary_that_comes_to_rest_just_beside_a_node():
    """After 300 years the put is Merton's perpetual one, (K − b)·(S/b)^(−γ) with γ = 2r/σ²."""
    vol, rate, spot = 0.35733903, 0.0749028, 117.700725
    power = 2 * rate / vol**2
    boundary = 100 * power / (1 + power)
    stated = {
        "diffusion": lambda s, t: (vol * s) ** 2 / 2,
        "convection": lambda s, t: rate * s,
        "decay": rate,
    }
    far = {"domain": (0, 1000), "right": nc.Robin(power, 1000, 0), "expiry": 300}
    solution = nc.solve(black_scholes(**stated, **far, obstacle=put), spot, tol=1e-3)
    assert abs(solution.value - (100 - boundary) * (spot / boundary) ** -power) <= solution.error <= 1e-3


@pytest.mark.parametrize("source", [0.0, 1.0])
def test_a_solve_that_leaves_the_bounds_of_its_data_is_refused(source):
    """Crank-Nicolson multiplies by (1 + z/2)/(1 − z/2) for e^z, and with ten steps z is 1.9."""
    growing = nc.Equation(diffusion=1.0, decay=-19.0, source=source, terminal=1.0, domain=(-9, 9), expiry=1.0)
    with pytest.raises(nc.InputError, match="unstable"):
        nc.solve(growing, 0.0, grid=nc.Grid(21, 10, damping=False, grading=False))
    exact = np.exp(19) + source * np.expm1(19) / 19
    assert nc.solve(growing, 0.0, grid=nc.Grid(21, 1000)).value == pytest.approx(exact, rel=0.01)


def test_a_line_that_enters_through_a_linear_edge_may_grow_beyond_its_data():
    ends = {"left": nc.Linear(), "right": nc.Linear()}
    line = nc.Equation(
        diffusion=1.0, convection=150.0, terminal=lambda x: x, domain=(-1, 1), expiry=1.0, **ends
    )
    assert nc.solve(line, 0.0, grid=nc.Grid(201, 50)).value == pytest.approx(150.0, rel=1e-6)


@pytest.mark.parametrize("edges", [{}, {"left": nc.Dirichlet(lambda t: 1 - t), "right": nc.Neumann()}])
def test_the_compiled_sweep_is_the_plain_stage(edges, monkeypatch):
    monkeypatch.setattr("pde.engines.plain.sweep.LONGEST_CALL", 500)
    stated = {"diffusion": lambda x, t: 1 + x**2, "convection": lambda x, t: -x, "decay": lambda x, t: x**2}
    equation = nc.Equation(terminal=np.cos, domain=(-2, 3), expiry=1.0, **stated, **edges)
    swept, plain = (
        nc.solve(equation, 0.5, grid=nc.Grid(51, 40, exercise_method=method)).surface.values
        for method in (None, "policy-iteration")
    )
    assert swept == pytest.approx(plain, abs=1e-12)
