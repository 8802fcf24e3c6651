"""Edges that the user did not state, and other ways in which an equation's number was wrong in silence."""

import numpy as np
import pytest
from scipy.stats import norm

import nicolson as nc
from pde.engines import plans

pytestmark = pytest.mark.filterwarnings("error")


def put(x, t=None):
    return np.maximum(100 - x, 0)


def lognormal(vol=0.2, rate=0.05, carry=0.05, **more):
    terms = {
        "diffusion": lambda x, t: (vol * x) ** 2 / 2,
        "convection": lambda x, t: carry * x,
        "decay": rate,
    }
    return nc.Equation(**terms | {"terminal": put, "domain": (0, 800), "expiry": 1} | more)


def vasicek(**more):
    terms = {"diffusion": 2e-4, "convection": lambda r, t: 0.1 * (0.04 - r), "decay": lambda r, t: r}
    return nc.Equation(**terms, terminal=1.0, expiry=10.0, **more)


def assert_meets(equation, at, right, tol, slack=1e-8):
    solution = nc.solve(equation, at, tol)
    assert abs(solution.value - right) - slack <= solution.error <= tol


def test_a_narrow_domain_names_its_edge_and_the_error_covers_it():
    bond = 0.73847377  # Vasicek's formula
    with pytest.warns(nc.InexactWarning, match="Move the left edge further"):
        narrow = nc.solve(vasicek(domain=(0, 0.2)), 0.03)
    assert abs(narrow.value - bond) <= narrow.error < 5 * abs(narrow.value - bond)
    assert_meets(vasicek(domain=(-0.25, 0.35)), 0.03, bond, 1e-6)


def test_a_stated_edge_is_part_of_the_problem():
    assert nc.solve(vasicek(domain=(0, 0.2), left=nc.Linear(), right=nc.Linear()), 0.03).error <= 1e-6


def test_a_narrow_plane_names_its_edges():
    swap = nc.Equation2D(
        diffusion=(0.045, 0.02),
        mixed=0.03,
        convection=(0.005, 0.03),
        decay=0.05,
        expiry=1.0,
        terminal=lambda x, y: 100 * np.maximum(np.exp(x) - np.exp(y), 0),
        domain=((-0.9, 0.9), (-0.6, 0.6)),
    )
    with pytest.warns(nc.InexactWarning, match="the right edge"):
        solution = nc.solve(swap, (0, 0), 3e-3)
    assert abs(solution.value - 10.524316) <= solution.error  # Margrabe's formula


def test_a_ten_year_american_put():
    long_put = lognormal(obstacle=put, domain=(0, 1000), expiry=10)
    assert_meets(long_put, 100, 11.211418, 1e-3, 1e-5)  # QuantLib's integral equation


def test_a_flow_that_leads_out_fast_does_not_explode():
    """The sign of x is soon settled for good."""
    repelled = nc.Equation(
        diffusion=0.5, convection=lambda x, t: 5 * x, terminal=np.tanh, domain=(-6, 6), expiry=5
    )
    assert_meets(repelled, 0.2, 2 * norm.cdf(0.2 * 10**0.5) - 1, 1e-2)


def test_a_straight_solution_is_exact_on_any_domain():
    """A share, with its dividends as a source."""
    share = lognormal(carry=0.03, terminal=lambda x: x / 2, source=lambda x, t: 0.01 * x, domain=(80, 120))
    assert_meets(share, 100, 50, 1e-6)
    assert_meets(
        lognormal(carry=0.03, terminal=lambda x: x, domain=(80, 120)), 100, 100 * np.exp(-0.02), 1e-5
    )


def sabr(**edges):
    """BENCHOP-SLV's second set, in the logarithm of the volatility."""
    equation = nc.Equation2D(
        diffusion=(lambda f, y, t: np.exp(2 * y) * f / 2, 0.32),
        mixed=lambda f, y, t: -0.48 * np.exp(y) * f**0.5,
        convection=(0, -0.32),
        terminal=lambda f, y: np.maximum(f - 0.07, 0),
        domain=((0, 30), (-11, 5)),
        expiry=10,
        **edges,
    )
    return nc.solve(equation, (0.07, np.log(0.4)), grid=nc.Grid(200, 100, velocities=100)).value


def test_a_mixed_term_explodes_only_on_stated_edges_and_is_then_refused():
    assert sabr() == pytest.approx(0.046585753, abs=3e-4)
    with pytest.raises(nc.InputError, match="unstable"):
        sabr(**dict.fromkeys(("left", "right", "bottom", "top"), nc.Linear()))


@pytest.mark.parametrize("scheme", ["crank-nicolson", None])
def test_a_spinning_bump_stays_within_its_bounds(scheme):
    spin = nc.Equation2D(
        diffusion=(1e-4, 1e-4),
        convection=(lambda x, y, t: -2 * np.pi * y, lambda x, y, t: 2 * np.pi * x),
        expiry=1.0,
        terminal=lambda x, y: np.exp(-((x - 0.4) ** 2 + y**2) / 0.02),
        domain=((-1, 1), (-1, 1)),
    )
    solution = nc.solve(spin, (0.4, 0), grid=nc.Grid(121, 300, scheme, velocities=121))
    assert solution.value == pytest.approx(1 / 1.02, abs=0.05)


def test_an_obstacle_of_zero_has_a_free_boundary():
    """By parity this instalment call lapses where the American put is exercised."""
    call = lognormal(source=-5, terminal=lambda x: np.maximum(x - 100, 0), obstacle=0.0)
    assert nc.solve(call, 100, 1e-4).free_boundary.upper[0] == pytest.approx(80.875, abs=0.03)


@pytest.mark.parametrize("elsewhere", [0.0, -np.inf])
def test_an_obstacle_that_is_never_seen_to_act_is_refused(elsewhere):
    with pytest.raises(nc.InputError, match=r"obstacle reads t.*time_breaks"):
        nc.solve(lognormal(obstacle=lambda x, t: put(x) if round(t, 9) == 0.37 else elsewhere), 100)


def test_a_kink_that_is_carried_a_few_deviations():
    deviation, moneyness = (2 * 0.00204 * 0.0833) ** 0.5, 1.228 * 0.0833 - 0.1219
    bachelier = moneyness * norm.cdf(moneyness / deviation) + deviation * norm.pdf(moneyness / deviation)
    carried = nc.Equation(
        diffusion=0.00204,
        convection=1.228,
        terminal=lambda x: np.maximum(x, 0),
        domain=(-1.27, 1.27),
        expiry=0.0833,
    )
    assert_meets(carried, -0.1219, bachelier, 1e-4)


def test_a_bell_has_no_breaks():
    def bell(x, t=None):
        return np.exp(-((x - 0.4) ** 2) / 0.02)

    _, dynamics = nc.Equation(diffusion=1, terminal=bell, source=bell, domain=(-1, 1), expiry=1).lowered(0)
    assert dynamics.places[0].places == ()


def bachelier(x, strike, deviation):
    gap = (x - strike) / deviation
    return deviation * (gap * norm.cdf(gap) + norm.pdf(gap))


def brownian(**more):
    return nc.Equation(**{"diffusion": 0.5, "terminal": 0.0, "domain": (-8, 2), "expiry": 1.0} | more)


class LatePayment:
    time = 1.0

    def apply(self, x, values):
        return values + np.maximum(x - 2.2, 0)


def undefined_far_out(x):
    if x.max() > 7:
        raise LookupError
    return np.maximum(x - 2.2, 0)


STATIONARY = {"diffusion": 1.0, "decay": 1.0, "expiry": np.inf, "domain": (-30, 2)}
BEYOND = {
    "kink": (brownian(terminal=lambda x: np.maximum(x - 2.2, 0)), bachelier(0, 2.2, 1)),
    "jump": (brownian(terminal=lambda x: 1.0 * (x > 2.01)), norm.cdf(-2.01)),
    "bell": (brownian(terminal=lambda x: norm.pdf(x, 3, 0.1)), norm.pdf(0, 3, 1.01**0.5)),
    "carried in": (brownian(convection=3.0, terminal=lambda x: np.maximum(x - 4, 0)), bachelier(3, 4, 1)),
    "event": (brownian(events=[LatePayment()]), bachelier(0, 2.2, 1)),
    "raises": (brownian(terminal=undefined_far_out), bachelier(0, 2.2, 1)),
    "nan": (brownian(terminal=lambda x: np.maximum(x - 2.2, 0 * np.sqrt(7 - x))), bachelier(0, 2.2, 1)),
    "source": (brownian(source=lambda x, t: 1.0 * (x > 3), **STATIONARY), np.exp(-3) / 2),
    "obstacle": (brownian(obstacle=lambda x, t: np.maximum(x - 3, 0), **STATIONARY), np.exp(-4)),
}


@pytest.mark.parametrize("name", BEYOND)
def test_what_lies_beyond_an_open_edge_is_in_the_error(name):
    equation, right = BEYOND[name]
    with pytest.warns(nc.InexactWarning, match="Move the right edge further"):
        solution = nc.solve(equation, 0.0, 1e-4)
    assert abs(solution.value - right) <= solution.error < 4 * right
    assert solution(0.0) == pytest.approx(solution.value, abs=1e-4)


def test_a_kink_that_is_out_of_reach_costs_nothing():
    assert_meets(brownian(terminal=lambda x: np.maximum(x - 7, 0)), 0.0, bachelier(0, 7, 1), 1e-6, 1e-12)


def test_a_kink_beyond_the_edge_of_a_plane():
    plane = nc.Equation2D(
        diffusion=(0.5, 0.5),
        terminal=lambda x, y: np.maximum(y - 2, 0),
        domain=((-6, 6), (-6, 1.9)),
        expiry=1,
    )
    with pytest.warns(nc.InexactWarning, match="Move the top edge further"):
        solution = nc.solve(plane, (0, 0), 1e-3)
    assert abs(solution.value - bachelier(0, 2, 1)) <= solution.error < 0.03


def test_a_point_on_an_open_edge_beyond_which_nothing_is_defined():
    wave = brownian(terminal=lambda x: np.cos(x) + 0 * np.sqrt(x), domain=(0, 8))
    with pytest.warns(nc.InexactWarning, match="Move the left edge further"):
        solution = nc.solve(wave, 0.0, 1e-4)
    assert abs(solution.value - np.exp(-0.5)) <= solution.error


@pytest.mark.parametrize(
    ("deviation", "terminal", "right"),
    [
        (0.004, lambda x: 1.0 * (x > 1.003), norm.cdf(-0.75)),
        (0.01, lambda x: np.maximum(x - 1.003, 0), bachelier(1, 1.003, 0.01)),
    ],
)
def test_a_front_that_upwinding_smears_is_covered_on_coarse_levels(deviation, terminal, right):
    front = brownian(diffusion=deviation**2 / 2, convection=1.0, terminal=terminal, domain=(-1, 2))
    ((_, plan),) = plans(*front.lowered(0.0))
    levels = [plan.solve(plan.grid(level)) for level in range(5)]
    for count in (4, 5):
        figures, errors = plan.estimate(levels[:count])
        assert abs(figures[0, 0] - right) <= errors[0, 0]


def carried(diffusion, **more):
    """Values leave by the left edge, within a layer whose width is the diffusion."""
    terms = {"terminal": 1.0, "left": nc.Dirichlet(0), "right": nc.Dirichlet(1), "domain": (0, 1)}
    return nc.Equation(diffusion=diffusion, convection=1.0, **terms | more)


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-5])
def test_a_stationary_boundary_layer_is_resolved(width):
    assert_meets(carried(width, terminal=0.0, expiry=np.inf), width, 1 - np.exp(-1), 1e-6)


def test_a_point_within_a_thin_layer_meets_tol():
    assert_meets(carried(1e-5, expiry=0.5), 1e-5, 1 - np.exp(-1), 1e-3)


def test_the_layer_of_a_given_slope_shifts_the_values_that_arrive():
    # u_x is a front that enters at speed 1. Behind it, u = x − τ − diffusion.
    ends = {"left": nc.Neumann(1.0), "right": nc.Neumann(0.0)}
    ramp = nc.Equation(diffusion=1e-5, convection=-1.0, terminal=0.0, domain=(0, 4), expiry=2.0, **ends)
    assert_meets(ramp, 0.5, -1.5 - 1e-5, 1e-4)


def test_a_given_value_outlasts_a_very_long_step():
    ends = {"left": nc.Dirichlet(1.0), "right": nc.Dirichlet(3.0)}
    rod = nc.Equation(diffusion=1.0, terminal=0.0, domain=(0, 1), expiry=1e9, **ends)
    for equation in (rod, nc.System([rod, rod], [[-1, 1], [1, -1]])):
        grid = nc.Grid(2001, 4, "implicit-euler", exercise_method="policy-iteration")
        assert nc.solve(equation, 0.25, grid=grid).value == pytest.approx(1.5, abs=1e-8)


def test_growth_between_two_bounds_takes_short_enough_steps():
    def tents(x, t):
        return np.maximum(0.4 - 2 * np.abs(np.abs(x - 1) - 0.5), 0)

    growing = nc.Equation(
        diffusion=0.09, decay=-3.0, terminal=0.1, domain=(0, 2), expiry=3.0,
        left=nc.Neumann(0), right=nc.Neumann(0), obstacle=tents, ceiling=lambda x, t: tents(x, t) + 0.3,
    )  # fmt: skip
    assert_meets(growing, 1.0, 0.3, 1e-3)  # u rises until it meets the ceiling


@pytest.mark.parametrize(
    ("diffusion", "x", "right"), [(1e-3, 1e-3, 1 - np.exp(-1)), (1e-4, 0.5, 1), (0, 0.5, 1)]
)
def test_values_leave_a_plane_by_a_given_edge(diffusion, x, right):
    plane = nc.Equation2D(
        diffusion=(diffusion, 0.1), convection=(1.0, 0.0), terminal=1.0, domain=((0, 1), (0, 1)), expiry=2.0,
        left=nc.Dirichlet(0), right=nc.Dirichlet(1), bottom=nc.Neumann(0), top=nc.Neumann(0),
    )  # fmt: skip
    assert_meets(plane, (x, 0.5), right, 1e-3)


def test_a_line_may_enter_a_plane_by_a_linear_edge():
    edges = dict.fromkeys(("left", "right", "bottom", "top"), nc.Linear())
    terms = {"diffusion": (0.01, 0.01), "convection": (1.0, 0.0), "terminal": lambda x, y: x}
    assert_meets(nc.Equation2D(**terms, domain=((0, 1), (0, 1)), expiry=200, **edges), (0.5, 0.5), 200.5, 0.1)


def test_the_error_covers_a_domain_that_is_far_too_narrow():
    product = nc.Equation2D(
        diffusion=(1, 1), mixed=1.8, terminal=np.multiply, domain=((0, 1), (0, 1)), expiry=3
    )
    with pytest.warns(nc.InexactWarning, match="too narrow"):
        solution = nc.solve(product, (0.5, 0.5), tol=1.0)
    assert abs(solution.value - (0.25 + 1.8 * 3)) <= solution.error


@pytest.mark.parametrize(("side", "mixed"), [(1, 0.9), (-1, 0.0)])
def test_a_plane_that_rests_on_a_kink_meets_tol(side, mixed):
    # The bound holds u only at its peak. So u is the chance that a Brownian motion gets there, plus what
    # the terminal tent pays the paths that do not, whose density is by the method of images.
    x = np.linspace(0, 0.25, 2001)
    right = 2 * norm.cdf(-0.5) + np.trapezoid((1 - 4 * x) * (norm.pdf(x - 0.5) - norm.pdf(x + 0.5)), x)
    bound = {"obstacle" if side > 0 else "ceiling": lambda x, y, t: side * (1 - 4 * np.abs(x))}
    box = ((-6, 6), (-6, 6))
    plane = nc.Equation2D(diffusion=(0.5, 0.5), mixed=mixed, terminal=0.0, domain=box, expiry=1.0, **bound)
    assert_meets(plane, (0.5, 0.0), side * right, 3e-4)
