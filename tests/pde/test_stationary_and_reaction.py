"""Reactions, stationary problems and coefficients that are infinite on an edge, against exact solutions."""

import numpy as np
import pytest

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("error")
HELD = {"left": nc.Dirichlet(), "right": nc.Dirichlet()}
INSULATED = {"left": nc.Neumann(), "right": nc.Neumann()}


def assert_meets(equation, at, right, tol):
    solution = nc.solve(equation, at, tol)
    assert np.all(np.abs(solution.value - right) <= solution.error + 1e-12)
    assert np.all(solution.error <= tol)
    return solution


def stationary(**changes):
    return nc.Equation(**{"diffusion": 1.0, "terminal": 0.0, "domain": (0, 1), "expiry": np.inf} | changes)


def test_fishers_travelling_wave():
    def wave(x, years=0.0):  # Ablowitz and Zeppetella (1979)
        return (1 + np.exp(x / 6**0.5 - 5 * years / 6)) ** -2.0

    fisher = nc.Equation(
        diffusion=1, reaction=lambda x, t, u: u * (1 - u), terminal=wave, domain=(-60, 60), expiry=4
    )
    assert_meets(fisher, [0, 8], wave(np.array([0, 8]), 4), 1e-4)


def test_a_reaction_that_acts_only_briefly():
    brief = stationary(reaction=lambda x, t, u: -100 * u * u * (0.4 < t < 0.41), terminal=1, expiry=1)
    assert_meets(brief, 0.5, 0.5, 1e-4)


def test_a_stationary_problem_with_its_derivatives():
    rod = stationary(decay=1, source=2, left=nc.Dirichlet(), right=nc.Neumann())
    solution = assert_meets(rod, 0.4, 2 - 2 * np.cosh(0.6) / np.cosh(1), 1e-6)
    assert abs(solution.slope - 2 * np.sinh(0.6) / np.cosh(1)) <= solution.errors.slope < 1e-4
    assert solution(1.0) == solution(1.0, t=5) == pytest.approx(2 - 2 / np.cosh(1), abs=1e-6)


def test_a_string_over_an_obstacle_leaves_it_along_its_tangents():
    touch = 1 - 0.5**0.5
    string = stationary(obstacle=lambda x, t: 0.5 - x**2, domain=(-1, 1), **HELD)
    boundary = assert_meets(string, 0.6, 0.8 * touch, 1e-6).free_boundary
    assert (boundary.lower[0], boundary.upper[0]) == pytest.approx((-touch, touch), abs=1e-4)


def test_the_terminal_values_choose_among_several_stationary_states():
    assert_meets(stationary(terminal=lambda x: x * x, **INSULATED), 0.2, 1 / 3, 1e-6)
    assert_meets(
        stationary(terminal=1e-3, reaction=lambda x, t, u: 9 * u * (1 - u), **INSULATED), 0.2, 1, 1e-6
    )


def test_a_stationary_choice_of_controls():
    """To leave (−1, 1) soonest, drift outwards."""
    soonest = stationary(
        convection=lambda x, t, push: push, source=1, controls=[-1, 1], goal="min", domain=(-1, 1), **HELD
    )
    assert_meets(soonest, 0.5, 0.5 + np.exp(-1) - np.exp(-0.5), 1e-5)


@pytest.mark.parametrize("centre", [None, nc.Neumann(0.0)])
def test_heat_in_a_ball(centre):
    ball = stationary(
        convection=lambda r, t: 2 / r, terminal=np.sinc, expiry=0.1, left=centre, right=nc.Dirichlet()
    )
    cooled = np.exp(-0.1 * np.pi**2)
    solution = assert_meets(ball, [0, 0.5], cooled * np.sinc([0, 0.5]), 1e-6)
    assert abs(solution.curvature[0] + cooled * np.pi**2 / 3) <= solution.errors.curvature[0] < 1e-2


def test_a_dirichlet_edge_needs_no_coefficient():
    bessel = stationary(decay=lambda x, t: 2 / x**2, left=nc.Dirichlet(0), right=nc.Dirichlet(1))
    assert_meets(bessel, 0.5, 0.25, 1e-6)


FAULTS = {
    "has no solution": lambda: stationary(source=1, **INSULATED),
    "has no solution: u does not settle": lambda: stationary(source=1, decay=-20, **HELD),
    "stationary problem has no solution": lambda: stationary(reaction=lambda x, t, u: 4 * np.exp(u), **HELD),
    "source changes with t": lambda: stationary(source=lambda x, t: t, **HELD),
    "has no time_breaks": lambda: stationary(time_breaks=[1]),
    "reaction's iteration did not converge": lambda: stationary(
        reaction=lambda x, t, u: u * u, terminal=2, expiry=1
    ),
    r"reaction is a function of \(u\)": lambda: stationary(reaction=lambda u: u),
    "decay is infinite at the edge x = 0": lambda: stationary(decay=lambda x, t: 1 / x, expiry=1),
    "convection is infinite at the edge": lambda: stationary(
        convection=lambda x, t: 2 / x, left=nc.Neumann(1)
    ),
    "draws values out": lambda: stationary(convection=lambda x, t: -2 / x, expiry=1),
    "a System is for one dimension only": lambda: nc.System(
        [nc.Equation2D(diffusion=(1, 1), terminal=0, domain=((0, 1), (0, 1)), expiry=1)]
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_bad_input_is_named(words):
    with pytest.raises(nc.InputError, match=words):
        nc.solve(FAULTS[words](), 0.5)


def test_a_reaction_that_nearly_blows_up():
    assert_meets(
        stationary(reaction=lambda x, t, u: u * u, terminal=1, expiry=0.9, **INSULATED), 0.5, 10, 0.05
    )


def test_a_reaction_that_is_infinitely_steep_where_u_dies_out():
    dying = stationary(reaction=lambda x, t, u: -np.sqrt(u.clip(0)), terminal=1, expiry=3, **INSULATED)
    assert_meets(dying, 0.5, 0, 1e-2)


def test_the_implied_volatility_of_a_perpetual_put():
    mckean = (100 - 500 / 7) * 1.4**-2.5  # at a volatility of 0.2 the holder exercises at 500/7
    put = nc.Put(100, np.inf, nc.American())
    found = nc.implied_vol(mckean, put, nc.Market(100, 0.05), tol=1e-4, between=(0.1, 0.4))
    assert found == pytest.approx(0.2, abs=1e-4)
