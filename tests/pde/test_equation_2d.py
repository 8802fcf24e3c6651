"""`Equation2D` against manufactured solutions, and Margrabe's and other formulas."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import nicolson as nc

UNIT = ((0, 1), (0, 1))
AT = (0.4, 0.55)


def wave(x, y, t):
    return np.exp(t) * np.sin(2 * x + 3 * y)


def quarter_turn(x, y, t):
    return np.exp(t) * np.cos(2 * x + 3 * y)


def manufactured(**edges):
    """Every coefficient varies, and the source makes `wave` the solution."""
    a, b = (lambda x, y, t: 0.2 + 0.1 * x * y + 0.1 * t), (lambda x, y, t: 0.3 + 0.1 * x)
    c, d = (lambda x, y, t: y - t), (lambda x, y, t: -0.5 * x)
    mixed, decay = (lambda x, y, t: 0.3 * np.cos(x + t)), (lambda x, y, t: x + y)

    def source(*at):
        even = 1 - 4 * a(*at) - 9 * b(*at) - 6 * mixed(*at) - decay(*at)
        return -even * wave(*at) - (2 * c(*at) + 3 * d(*at)) * quarter_turn(*at)

    sides = dict.fromkeys(("left", "right", "bottom", "top"), nc.Dirichlet(wave)) | edges
    coefficients = {
        "diffusion": (a, b),
        "mixed": mixed,
        "convection": (c, d),
        "decay": decay,
        "source": source,
    }
    return nc.Equation2D(
        **coefficients, terminal=lambda x, y: wave(x, y, 1.0), domain=UNIT, expiry=1, **sides
    )


def two_assets(terminal, correlation=0.5, vols=(0.15, 0.15), dividend_yield=0.0, **more):
    carry = 0.03 - dividend_yield
    return nc.Equation2D(
        diffusion=(lambda x, y, t: (vols[0] * x) ** 2 / 2, lambda x, y, t: (vols[1] * y) ** 2 / 2),
        mixed=lambda x, y, t: correlation * vols[0] * vols[1] * x * y,
        convection=(lambda x, y, t: carry * x, lambda x, y, t: carry * y),
        decay=0.03,
        terminal=terminal,
        domain=((0, 500), (0, 500)),
        expiry=1.0,
        **more,
    )


def exchange(x, y, t=None):
    return np.maximum(x - y, 0)


IN_X = nc.Neumann(lambda *at: 2 * quarter_turn(*at))
IN_Y = nc.Neumann(lambda *at: 3 * quarter_turn(*at))
EDGES = {
    "values": {},
    "some slopes": {"left": IN_X, "top": IN_Y},
    "slopes": {"left": IN_X, "right": IN_X, "bottom": IN_Y, "top": IN_Y},
}


@pytest.mark.parametrize("edges", EDGES)
def test_a_manufactured_solution_shows_second_order_and_is_covered(edges):
    equation = manufactured(**EDGES[edges])
    x, y = np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 5))
    misses = [
        np.abs(nc.solve(equation, AT, grid=nc.Grid(n + 1, n))(x, y) - wave(x, y, 0)).max() for n in (32, 64)
    ]
    # Splitting the directions costs a little of the order where a given slope changes with time.
    assert (1.9 if edges == "values" else 1.6) < np.log2(misses[0] / misses[1]) < 2.2
    solution = nc.solve(equation, AT, tol=1e-3)
    assert abs(solution.value - wave(*AT, 0)) <= solution.error <= 1e-3
    assert solution.slope == pytest.approx(np.array([2, 3]) * quarter_turn(*AT, 0), abs=1e-3)


def test_of_the_four_schemes_only_douglas_is_of_first_order():
    schemes = nc.compare(two_assets(exchange, vols=(0.25, 0.15)), at=(100, 90), levels=4)
    orders = {name: round(study.order) for name, study in schemes.items()}
    assert orders == {"douglas": 1, "craig-sneyd": 2, "modified-craig-sneyd": 2, "hundsdorfer-verwer": 2}


@pytest.mark.parametrize(("at", "correlation"), [((100, 100), 0.5), ((100, 90), -0.9), ((93, 100), 0.8)])
def test_an_oblique_kink_meets_margrabes_formula(at, correlation):
    deviation = 0.15 * np.sqrt(2 - 2 * correlation)
    d1 = np.log(at[0] / at[1]) / deviation + deviation / 2
    solution = nc.solve(two_assets(exchange, correlation), at, tol=1e-3)
    assert (
        abs(solution.value - at[0] * norm.cdf(d1) + at[1] * norm.cdf(d1 - deviation))
        <= solution.error
        <= 1e-3
    )


def test_jumps_along_the_axes_are_found():
    solution = nc.solve(two_assets(lambda x, y: (x > 103) & (y > 95)), (100, 100), tol=1e-5)
    scores = (np.log(100 / np.array([103, 95])) + 0.03 - 0.15**2 / 2) / 0.15
    exact = np.exp(-0.03) * multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf(scores)
    assert abs(solution.value - exact) <= solution.error <= 1e-5


def test_an_american_exchange_option_is_an_american_call_on_the_ratio():
    plane = two_assets(exchange, 0.3, (0.2, 0.3), dividend_yield=0.08, obstacle=exchange)
    solution = nc.solve(plane, (105, 100), tol=2e-3)
    ratio = nc.BlackScholes(np.sqrt(0.04 + 0.09 - 2 * 0.3 * 0.06))
    call = nc.price(nc.Call(100, 1.0, nc.American()), ratio, nc.Market(105, 0.08, 0.08))
    assert abs(solution.value - call.value) <= solution.error <= 2e-3
    surface = solution.surface
    i, j = np.searchsorted(surface.x, [120, 190]), np.searchsorted(surface.y, 100)
    assert surface.on_obstacle[i, j].tolist() == [False, True]
    assert "hatched" in solution.plot().get_title()


def test_an_obstacle_that_moves_and_binds_in_the_middle():
    def bump(x, t):
        return (1 - t / 2) * (0.5 - x**2)

    line = nc.Equation(diffusion=0.3, terminal=0.0, obstacle=bump, domain=(-4, 4), expiry=1)
    for axis in range(2):
        plane = nc.Equation2D(
            diffusion=(0.3, 0.3),
            terminal=0.0,
            obstacle=lambda *at, axis=axis: bump(at[axis], at[2]),
            domain=((-4, 4), (-4, 4)),
            expiry=1,
        )
        solution = nc.solve(plane, (0.8, 0.8), tol=1e-3)
        assert abs(solution.value - nc.solve(line, 0.8, 1e-5).value) <= solution.error + 1e-5


def test_hestons_equation_with_a_degenerate_edge():
    plane = nc.Equation2D(
        diffusion=(lambda s, v, t: v * s**2 / 2, lambda s, v, t: 0.3**2 * v / 2),
        mixed=lambda s, v, t: -0.9 * 0.3 * v * s,
        convection=(lambda s, v, t: 0.025 * s, lambda s, v, t: 1.5 * (0.04 - v)),
        decay=0.025,
        terminal=lambda s, v: np.maximum(s - 100, 0),
        domain=((0, 600), (0, 1)),
        expiry=1,
        bottom=nc.Degenerate(),
    )
    solution = nc.solve(plane, (100, 0.0625), tol=1e-3)
    assert abs(solution.value - 9.93074055388) <= solution.error <= 1e-3  # by a Fourier integral


@pytest.mark.parametrize(("spot", "published"), [(10, 0.520030), (11, 0.213677)])
def test_an_american_put_under_heston_needs_no_fine_grid(spot, published):
    """The values are Ikonen and Toivanen's (2008), to about 1e-5."""
    plane = nc.Equation2D(
        diffusion=(lambda s, v, t: v * s**2 / 2, lambda s, v, t: 0.9**2 * v / 2),
        mixed=lambda s, v, t: 0.1 * 0.9 * v * s,
        convection=(lambda s, v, t: 0.1 * s, lambda s, v, t: 5 * (0.16 - v)),
        decay=0.1,
        terminal=lambda s, v: np.maximum(10 - s, 0),
        obstacle=lambda s, v, t: np.maximum(10 - s, 0),
        domain=((0, 40), (0, 1)),
        expiry=0.25,
    )
    solution = nc.solve(plane, (spot, 0.0625), tol=1e-4)
    assert abs(solution.value - published) - 1e-5 <= solution.error <= 1e-4
    assert solution.grid.work < 3e6


def test_a_coefficient_that_jumps_in_time_and_the_solution_on_a_later_day():
    box = ((-5, 5), (-5, 5))
    plane = nc.Equation2D(
        diffusion=(1, 1),
        source=lambda x, y, t: 1.0 * (t > 0.3),
        terminal=0,
        domain=box,
        expiry=1,
        time_breaks=[0.3],
    )
    solution = nc.solve(plane, (0, 0))
    assert solution.value == pytest.approx(0.7, abs=1e-10)
    assert solution([0, 1], 2, t=0.6) == pytest.approx([0.4, 0.4], abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"mixed": lambda x, y, t: 3 * x},
            r"mixed is 2\.\d+ at x = 0\.\d+, y = 0, t = .*not positive semi-definite",
        ),
        ({"diffusion": (1, lambda x, y, t: y - 0.5)}, r"diffusion\[1\] is -0.5 at x = 0, y = 0"),
        ({"diffusion": 1}, "diffusion is 1. Give a pair"),
        ({"domain": (0, 1)}, r"domain is \(0, 1\). Give \(\(lowest x"),
        ({"domain": ((2, 3), (0, 1))}, r"at is \(0.4, 0.55\), outside"),
        ({"top": 0}, "top is 0"),
        ({"left": nc.Degenerate()}, "Degenerate edge left"),
        ({"source": lambda x, y, t: np.where(x > 0.5, np.nan, 0)}, "source is nan at x = 0.5"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(nc.InputError, match=message):
        nc.solve(
            nc.Equation2D(**{"diffusion": (1, 1), "terminal": 0, "domain": UNIT, "expiry": 1} | changes), AT
        )


def test_an_adi_scheme_is_refused_in_one_dimension():
    with pytest.raises(nc.InputError, match="for two dimensions"):
        nc.price(
            nc.Put(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), grid=nc.Grid(50, 20, "douglas")
        )


def bell(x, y, t):
    return np.exp(-((t - 0.4) ** 2) / 2e-6) / np.sqrt(2e-6 * np.pi)


BRIEF_CHANGES = {
    "a smooth pulse": ({"source": bell}, 1.0),
    "a jump near today": ({"decay": lambda x, y, t: 1.0 * (t < 0.013), "terminal": 1}, np.exp(-0.013)),
    "a window": ({"obstacle": lambda x, y, t: 1.0 * (0.4 < t < 0.41)}, 1.0),
    "one date": (
        {"obstacle": lambda x, y, t: np.where(t == 0.5, x - 0.5, -np.inf), "time_breaks": [0.5]},
        norm.pdf(0) * 0.5**0.5,
    ),
    # The chance of first meeting the edge within the window, by the reflection principle.
    "an edge": (
        {"left": nc.Dirichlet(lambda x, y, t: 1.0 * (0.4 < t < 0.41)), "domain": ((0, 7), (-7, 7))},
        2 * norm.cdf(-0.5 / 0.41**0.5) - 2 * norm.cdf(-0.5 / 0.4**0.5),
    ),
}


@pytest.mark.parametrize("name", BRIEF_CHANGES)
def test_a_brief_change_in_time_is_found(name):
    changes, exact = BRIEF_CHANGES[name]
    heat = {"diffusion": (0.5, 0.5), "terminal": 0, "domain": ((-7, 7), (-7, 7)), "expiry": 1}
    solution = nc.solve(nc.Equation2D(**heat | changes), (0.5, 0), tol=2e-2)
    assert abs(solution.value - exact) <= solution.error <= 2e-2


def test_many_points_each_get_a_value_an_error_and_a_slope():
    points = np.array([[100, 100], [80, 110], [130, 95]])
    x, y = points.T
    d1 = np.log(x / y) / 0.15 + 0.15 / 2
    solution = nc.solve(two_assets(exchange), points, tol=1e-3)
    assert (abs(solution.value - x * norm.cdf(d1) + y * norm.cdf(d1 - 0.15)) <= solution.error).all()
    assert solution.error.max() <= 1e-3
    assert solution.slope[0] == pytest.approx(norm.cdf(d1), abs=1e-3)


@pytest.mark.parametrize("at", [1, [], (1, 2, 3), [(1, 2), (3,)]])
def test_points_that_are_not_pairs_are_refused(at):
    with pytest.raises(nc.InputError, match="at is"):
        nc.solve(two_assets(exchange), at)


def heat(**changes):
    stated = {"diffusion": (0.5, 0.5), "terminal": 0, "domain": ((-7, 7), (-7, 7)), "expiry": 1}
    return nc.Equation2D(**stated | changes)


@dataclass
class Event:
    time: float
    apply: object


EVENTS = {
    # x − y has the variance 1 at half a year.
    "an oblique kink": (lambda x, y, values: np.maximum(values, x - y), norm.pdf(0)),
    "a jump": (lambda x, y, values: np.where(y > 0.3, 1.0, values), norm.sf(0.3 / 0.5**0.5)),
}


@pytest.mark.parametrize("name", EVENTS)
def test_an_event(name):
    apply, exact = EVENTS[name]
    solution = nc.solve(heat(events=[Event(0.5, apply)]), (0, 0), tol=3e-4)
    assert abs(solution.value - exact) <= solution.error <= 3e-4
    assert solution(1.0, 1.0, t=0.5) == pytest.approx(0, abs=1e-12)


def test_an_event_may_read_across_the_mesh():
    def moved(x, y, values):
        return np.transpose([np.interp(x[:, 0] + 0.25, x[:, 0], column) for column in values.T])

    solution = nc.solve(heat(terminal=lambda x, y: np.sin(x), events=[Event(0.5, moved)]), (0, 0), tol=1e-2)
    assert abs(solution.value - np.exp(-0.5) * np.sin(0.25)) <= solution.error <= 1e-2


def test_the_curvatures_and_their_errors():
    solution = nc.solve(heat(mixed=0.4, terminal=lambda x, y: np.sin(x + 2 * y)), (0.3, 0.2), tol=1e-3)
    exact = -np.exp(-3.3) * np.sin(0.7) * np.array([1, 4, 2])
    assert (np.abs(solution.curvature - exact) <= solution.errors.curvature).all()
    assert max(*solution.errors.curvature, *solution.errors.slope) < 1e-2


def test_a_ceiling_and_both_free_boundaries():
    """After a long time u is a string between the bounds: it leaves each along their common tangent."""
    string = heat(
        obstacle=lambda x, y, t: 0.5 - (x + 1) ** 2,
        ceiling=lambda x, y, t: (x - 1) ** 2 - 0.5,
        left=nc.Dirichlet(),
        right=nc.Dirichlet(),
        domain=((-2, 2), (-30, 30)),
        expiry=6,
    )
    touch = 0.5**0.5
    solution = nc.solve(string, (0.3, 0), tol=1e-2)
    assert abs(solution.value - 0.6 * (touch - 1)) <= solution.error <= 1e-2
    assert solution.free_boundary.upper == pytest.approx(-touch, abs=0.01)
    assert solution.ceiling_boundary.at(0.5).lower == pytest.approx(touch, abs=0.01)


def test_a_step_in_the_source_that_runs_along_a_diagonal():
    solution = nc.solve(heat(source=lambda x, y, t: 1.0 * (x + 2 * y > 0.4)), (0, 0), tol=1e-3)
    exact = quad(lambda t: norm.sf(0.4 / (5 * t) ** 0.5), 0, 1)[0]
    assert abs(solution.value - exact) <= solution.error <= 1e-3


def test_a_function_of_one_coordinate_has_its_breaks_on_that_axis_alone():
    plane = nc.Equation2D(
        diffusion=(lambda x, y, t: 1.0 + (y > 0.3), 1.0),
        terminal=lambda x, y: np.abs(x - 0.7),
        domain=((-2, 2), (-2, 2)),
        expiry=1.0,
    )
    along_x, along_y = plane.lowered((0, 0))[1].places
    assert along_x.places == pytest.approx((0.7,)) and along_y.jumps == pytest.approx((0.3,))
