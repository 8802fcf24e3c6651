"""Exercise methods, matrices, stability and surfaces, on grids of the user's own."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import expm_multiply

import nicolson as nc
from pde.engines.plain import exercise_methods

pytestmark = pytest.mark.filterwarnings("error")
MODEL, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05)
PUT, AMERICAN = nc.Put(100, 1.0), nc.Put(100, 1.0, nc.American())
AMERICAN_VALUE = 6.0903706
EXACT_METHODS = ("brennan-schwartz", "policy-iteration", "psor", "penalty")
HEAT = nc.Equation(
    diffusion=1.0,
    terminal=lambda x: np.minimum(x, 1 - x),
    domain=(0, 1),
    expiry=0.1,
    left=nc.Dirichlet(),
    right=nc.Dirichlet(),
)


def call_payoff(s, t=None):
    return np.maximum(s - 100, 0)


CALL_EQUATION = nc.Equation(
    diffusion=lambda s, t: 0.02 * s * s,
    decay=0.05,
    terminal=call_payoff,
    obstacle=call_payoff,
    domain=(0, 400),
    expiry=1,
)
OPTIONS = {
    "put": (AMERICAN, MODEL, MARKET),
    "call with a dividend": (nc.Call(100, 1.0, nc.American()), MODEL, nc.Market(100, 0.05, 0.04, [(0.5, 2)])),
    "knock-in": (
        nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 90)),
        nc.OUNoise(0.2, 0.1),
        MARKET,
    ),
    "local": (AMERICAN, nc.LocalVolatility(lambda s, t: 2 / s**0.5), MARKET),
    "shout": (nc.Put(100, 1.0, reset=nc.Shouts()), MODEL, MARKET),
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_four_exact_methods_agree(name):
    values = [
        nc.price(*OPTIONS[name], grid=nc.Grid(201, 100, exercise_method=m)).value for m in EXACT_METHODS
    ]
    assert np.ptp(values) < 1e-8
    assert values[0] == pytest.approx(nc.price(*OPTIONS[name]).value, abs=3e-3)


def test_they_agree_on_an_equation_that_stops_above():
    values = [
        nc.solve(CALL_EQUATION, 100, grid=nc.Grid(201, 50, exercise_method=m)).value for m in EXACT_METHODS
    ]
    assert np.ptp(values) < 1e-8


def test_a_method_that_cannot_succeed_says_so(monkeypatch):
    strangle = nc.Option(lambda s: np.abs(s - 100), 1.0, nc.American())
    with pytest.raises(nc.InputError, match="one exercise region"):
        nc.price(
            strangle,
            MODEL,
            nc.Market(100, 0.05, 0.05),
            grid=nc.Grid(101, 20, exercise_method="brennan-schwartz"),
        )
    monkeypatch.setattr(exercise_methods, "MAX_SWEEPS", 3)
    with pytest.raises(nc.InputError, match="psor did not converge in 3"):
        nc.price(AMERICAN, MODEL, MARKET, grid=nc.Grid(201, 10, exercise_method="psor"))


def test_the_heat_equation_is_stable_up_to_half_the_square_of_a_cell():
    grid = nc.Grid(51, 500, "explicit-euler", grading=False, mesh=np.linspace)
    operator = nc.discretize(HEAT, grid)
    assert operator.max_stable_step == pytest.approx(0.02**2 / 2, rel=1.1e-3)
    waves = -4 / 0.02**2 * np.sin(np.pi * np.arange(49, 0, -1) / 100) ** 2
    assert operator.eigenvalues()[:-2] == pytest.approx(waves)
    assert nc.solve(HEAT, 0.5, grid=grid).value == pytest.approx(
        4 / np.pi**2 * np.exp(-(np.pi**2) / 10), abs=1e-3
    )
    with pytest.warns(nc.InexactWarning, match="unstable.* 50[01] steps would do"):
        assert abs(nc.solve(HEAT, 0.5, grid=replace(grid, steps=476)).value) > 1e6


@pytest.mark.parametrize("scheme", ["explicit-euler", nc.Scheme("theta", 1, [(0.7, 0.3)])])
@pytest.mark.parametrize("name", ["put", "knock-in", "local"])
def test_an_unstable_price_warns_and_the_steps_that_it_names_do(name, scheme):
    with pytest.warns(nc.InexactWarning, match="unstable"):
        message = nc.price(*OPTIONS[name], grid=nc.Grid(41, 10, scheme)).message
    steps = int(re.search(r"(\d+) steps would do", message)[1])
    stable = nc.price(*OPTIONS[name], grid=nc.Grid(41, steps, scheme))
    assert stable.value == pytest.approx(nc.price(*OPTIONS[name]).value, abs=0.1)
    with pytest.warns(nc.InexactWarning, match="unstable"):
        nc.price(*OPTIONS[name], grid=nc.Grid(41, int(0.9 * steps), scheme))


def test_upwind_convection_is_held_to_the_courant_condition():
    wave = nc.Equation(
        diffusion=0, convection=2, terminal=np.sin, domain=(0, 1), expiry=1, right=nc.Dirichlet()
    )
    assert nc.discretize(wave, nc.Grid(101, 10, mesh=np.linspace)).max_stable_step == pytest.approx(0.01 / 2)


def test_the_textbooks_mesh_from_zero_and_its_matrix():
    grid = nc.Grid(401, 200, domain=(0, 400))
    operator = nc.discretize(PUT, MODEL, MARKET, grid)
    assert operator.nodes == pytest.approx(np.arange(401))
    exact = nc.closed_form(PUT, MODEL, MARKET)
    assert expm_multiply(operator.matrix(0.5), np.maximum(100 - operator.nodes, 0))[100] == pytest.approx(
        exact.value, abs=3e-3
    )
    result = nc.price(PUT, MODEL, MARKET, grid=grid)
    assert result.surface.spots[0] == pytest.approx(operator.nodes)
    assert (result.value, result.vega) == pytest.approx((exact.value, exact.vega), rel=1e-3)
    local = nc.price(*OPTIONS["local"], grid=grid)
    assert local.value == pytest.approx(nc.price(*OPTIONS["local"]).value, abs=5e-3)


def test_the_heat_equation_in_a_square_is_stable_up_to_a_quarter():
    edges = dict.fromkeys(("left", "right", "bottom", "top"), nc.Dirichlet())
    square = nc.Equation2D(diffusion=(1, 1), terminal=1.0, domain=((0, 1), (0, 1)), expiry=0.1, **edges)
    grid = nc.Grid(21, 150, "explicit-euler", grading=False, mesh=np.linspace)
    operator = nc.discretize(square, grid)
    waves = -4 / 0.05**2 * np.sin(np.pi * np.arange(1, 20) / 40) ** 2
    assert operator.eigenvalues()[: 19**2] == pytest.approx(np.sort(np.add.outer(waves, waves).ravel()))
    assert operator.max_stable_step == pytest.approx(0.05**2 / 4, rel=0.01)
    with pytest.warns(nc.InexactWarning, match="160 steps would do"):
        blown_up = nc.solve(square, (0.5, 0.5), grid=grid)
    assert blown_up.to_frame().set_index(["x", "y"])["value"][0.5, 0.5] == pytest.approx(blown_up.value)
    assert abs(blown_up.value) > 10
    with pytest.raises(nc.InputError, match="too many for all its eigenvalues"):
        nc.discretize(square, nc.Grid(600, 1)).eigenvalues()


@pytest.mark.parametrize(
    "model",
    [nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), nc.OUVelocity(0.2, 0.1), nc.OUVelocity(0.2, 0.001, velocity=0.3)],
)
def test_the_matrix_of_two_factors_discounts_cash_and_grows_the_share(model):
    market = nc.Market(100, nc.Curve([0.5, 1], [0.03, 0.05]), 0.02)
    operator = nc.discretize(PUT, model, market, nc.Grid(41, 10, velocities=21))
    spots, states = operator.nodes
    spots = np.broadcast_to(spots.reshape(41, -1), (41, 21))
    for time, rate in ((0.2, 0.03), (0.7, 0.07)):
        assert operator.matrix(time) @ np.ones(spots.size) == pytest.approx(-rate, abs=1e-8)
        growth = (operator.matrix(time) @ spots.ravel()).reshape(41, 21) / spots
        velocities = 0 * states if isinstance(model, nc.Heston) else states
        assert growth[20, 8:13] == pytest.approx(velocities[8:13] - 0.02, abs=1e-3)


def test_the_early_exercise_premium():
    premium = AMERICAN_VALUE - 5.5735260
    result = nc.price(AMERICAN, MODEL, MARKET)
    assert abs(result.early_exercise_premium - premium) <= result.errors.early_exercise_premium < 2e-4
    assert nc.price(PUT, MODEL, MARKET).early_exercise_premium == 0
    both = nc.price(AMERICAN, MODEL, nc.Market(100, [0.05, 0.0]))
    assert both.early_exercise_premium == pytest.approx([premium, 0], abs=1e-4)
    table = nc.sweep(AMERICAN, MODEL, MARKET, "rate", [0.05, 0.0], greeks=False).to_frame()
    assert table["early_exercise_premium"].tolist() == pytest.approx([premium, 0], abs=1e-4)


def test_the_error_of_a_cut_off_falls_as_the_domain_widens():
    exact = nc.closed_form(PUT, MODEL, MARKET).value
    grids = (nc.Grid(801, 200, domain=(100 / width, 100 * width)) for width in (1.2, 1.5, 3))
    narrow, middling, wide = (abs(nc.price(PUT, MODEL, MARKET, grid=grid).value - exact) for grid in grids)
    assert narrow > 0.1 > middling > 1e-4 > wide


def test_a_surface_is_callable_on_arrays_and_keeps_to_its_side_of_a_date():
    paying = nc.Market(100, 0.05, dividends=[(0.5, 5)])
    surface = nc.price(PUT, MODEL, paying, tol=1e-6).surface
    spots = np.array([85.0, 100.0, 118.0])
    later = np.array(
        [
            [nc.closed_form(nc.Put(100, 0.5), MODEL, nc.Market(s - d, 0.05)).value for s in spots]
            for d in (5, 0)
        ]
    )
    assert surface(spots, [[0.5 - 1e-7], [0.5]]) == pytest.approx(later, abs=2e-4)
    assert len(surface.to_frame()) == surface.values.size
    assert nc.price(AMERICAN, MODEL, MARKET).surface([30, 100]) == pytest.approx(
        [70, AMERICAN_VALUE], abs=1e-3
    )
    with pytest.raises(nc.InputError, match="outside the mesh"):
        surface(1e4)


def test_a_surface_of_two_factors_takes_a_velocity():
    result = nc.price(PUT, nc.OUVelocity(0.2, 0.1, velocity=0.1), MARKET, tol=1e-3)
    assert result.surface(100, velocity=0.1) == pytest.approx(result.value, abs=5e-3)


FAULTS = {
    "Choose one of: brennan-schwartz": lambda: nc.Grid(51, 10, exercise_method="sor"),
    r"domain is \(5.0, 1.0\)": lambda: nc.Grid(51, 10, domain=(5, 1)),
    "spot is 100, outside": lambda: nc.price(PUT, MODEL, MARKET, grid=nc.Grid(51, 10, domain=(0, 90))),
    "In two dimensions give": lambda: nc.price(
        AMERICAN, nc.OUVelocity(0.2, 0.1), MARKET, grid=nc.Grid(51, 10, exercise_method="psor")
    ),
    "too many for all its eigenvalues": lambda: nc.discretize(HEAT, nc.Grid(90_000, 1)).eigenvalues(),
    r"mesh is a function of \(n\)": lambda: nc.Grid(51, 10, mesh=lambda n: n),
    r"payoff is a function of \(s, t\)": lambda: nc.price(nc.Option(lambda s, t: s, 1.0), MODEL, MARKET),
    r"is a function of \(s\)": lambda: nc.price(PUT, nc.LocalVolatility(lambda s: 0.2), MARKET),
    "t is 2, outside": lambda: nc.discretize(HEAT, nc.Grid(51, 1)).matrix(2),
}


@pytest.mark.parametrize("words", FAULTS)
def test_bad_input_is_named(words):
    with pytest.raises(nc.InputError, match=words):
        FAULTS[words]()
