"""Users' own models, payoffs, meshes and equations."""

import numpy as np
import pytest
import QuantLib as ql
from peers import DAYS, TODAY, american_put

import nicolson as nc

MODEL, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05)
AMERICAN_PUT = nc.Put(100, 1, nc.American())


def test_an_american_under_curves_agrees_with_quantlibs_grid_extrapolated():
    days, vols, rates = np.array([73, 219, 365]), [0.32, 0.26, 0.25], [0.02, 0.045, 0.06]
    dates = [TODAY + int(day) for day in days]
    discounts = ql.DiscountCurve([TODAY, *dates], [1.0, *np.exp(-days / 365 * rates)], DAYS)
    curves = [ql.YieldTermStructureHandle(curve) for curve in (ql.FlatForward(TODAY, 0.01, DAYS), discounts)]
    variances = ql.BlackVolTermStructureHandle(ql.BlackVarianceCurve(TODAY, dates, vols, DAYS))
    process, option = (
        ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, variances),
        american_put(365),
    )

    def on_grid(steps):
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, 1600))
        return option.NPV()

    market = nc.Market(100, nc.Curve(days / 365, rates), 0.01)
    ours = nc.price(AMERICAN_PUT, nc.VolatilityCurve(days / 365, vols), market, 1e-5)
    assert ours.value == pytest.approx(2 * on_grid(2000) - on_grid(1000), abs=2e-4)


@pytest.mark.parametrize(
    "model",
    [
        nc.TotalVariance(lambda u: 0.04 * (u + 0.1 * np.expm1(-u / 0.1)), "expiry"),
        nc.LocalVolatility(lambda spot, t: 0.2 * np.sqrt(-np.expm1((t - 1) / 0.1))),
    ],
)
def test_ou_noise_written_by_a_user_has_the_ou_price(model):
    result = nc.price(AMERICAN_PUT, model, MARKET)
    assert abs(result.value - 5.824276) <= result.error + 1e-6


def test_a_flat_local_volatility_prices_a_barrier_and_its_greeks():
    contract = nc.Call(100, 1, barrier=nc.Barrier("down-in", 90, rebate=1))
    solved, exact = (
        nc.price(contract, nc.LocalVolatility(lambda spot, t: 0.2), MARKET),
        nc.closed_form(contract, MODEL, MARKET),
    )
    assert abs(solved.value - exact.value) <= solved.error
    assert (solved.vega, solved.theta, solved.rho) == pytest.approx(
        (exact.vega, exact.theta, exact.rho), rel=2e-3
    )


@pytest.mark.parametrize("breaks", [None, [91, 103]])
def test_a_payoffs_kinks_and_jumps_keep_second_order(breaks):
    contract = nc.Option(lambda spot: np.maximum(spot - 103, 0) + 5 * (spot < 91), 1, breaks=breaks)
    parts = nc.Call(103, 1), nc.Put(91, 1, payoff="cash-or-nothing", cash=5)
    result = nc.price(contract, MODEL, MARKET)
    assert (
        abs(result.value - sum(nc.closed_form(part, MODEL, MARKET).value for part in parts)) <= result.error
    )
    assert nc.convergence(contract, MODEL, MARKET).order == pytest.approx(2, abs=0.05)


def test_a_fast_growing_payoff_gets_a_wider_mesh():
    result = nc.price(nc.Option(lambda spot: (spot / 100) ** 6, 1), nc.BlackScholes(0.4), MARKET, 1e-4)
    assert abs(result.value - np.exp(5 * 0.05 + 15 * 0.16)) <= result.error


def test_a_users_mesh_keeps_the_barrier_on_a_node():
    option = nc.Call(100, 1, barrier=nc.Barrier("up-out", 130, window_end=0.5)), MODEL, MARKET
    result = nc.price(*option, grid=nc.Grid(801, 200, mesh=np.geomspace))
    assert np.abs(result.surface.spots[0] - 130).min() < 1e-9
    assert result.value == pytest.approx(nc.closed_form(*option).value, abs=1e-3)


def manufactured(x, t):
    return np.exp(-t) * np.sin(x) + x * t


def equation_with(left):
    def diffusion(x, t):
        return (x if isinstance(left, nc.Degenerate) else 1 + x) * (1 + t) / 4

    def source(x, t):
        wave, slope = np.exp(-t) * np.sin(x), np.exp(-t) * np.cos(x) + t
        return wave - x + diffusion(x, t) * wave - (0.3 - x * t) * slope + x * manufactured(x, t)

    coefficients = {
        "diffusion": diffusion,
        "convection": lambda x, t: 0.3 - x * t,
        "decay": lambda x, t: x,
        "source": source,
    }
    right = nc.Neumann(lambda t: np.exp(-t) * np.cos(2) + t)
    return nc.Equation(
        **coefficients, terminal=lambda x: manufactured(x, 1), domain=(0, 2), expiry=1, left=left, right=right
    )


@pytest.mark.parametrize(
    "left",
    [nc.Dirichlet(0), nc.Neumann(lambda t: np.exp(-t) + t), nc.Linear(), nc.Degenerate()],
    ids=lambda edge: type(edge).__name__,
)
def test_a_manufactured_solution_has_order_two_with_each_edge(left):
    equation, exact = equation_with(left), manufactured(0.2, 0)
    coarse, fine = (nc.solve(equation, 0.2, grid=nc.Grid(n + 1, n // 2)).value - exact for n in (128, 256))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    solution = nc.solve(equation, 0.2, tol=1e-7)
    assert abs(solution.value - exact) <= solution.error <= 1e-7


def test_an_equation_with_an_obstacle_prices_the_american_put():
    def payoff(x, t=1.0):
        return np.maximum(100 - 100 * np.exp(x), 0)

    equation = nc.Equation(
        diffusion=0.02,
        convection=0.03,
        decay=0.05,
        terminal=payoff,
        obstacle=payoff,
        domain=(-1.2, 1.2),
        expiry=1,
    )
    solution = nc.solve(equation, 0.0, 1e-4)
    assert abs(solution.value - 6.090371) <= solution.error + 1e-6


def heat(**changes):
    return nc.solve(
        nc.Equation(**{"diffusion": 1.0, "terminal": np.sin, "domain": (0, 3), "expiry": 1} | changes), 1.0
    )


FAULTS = {
    r"volatility is nan at spot = \d.*, t = ": lambda: nc.price(
        AMERICAN_PUT, nc.LocalVolatility(lambda s, t: np.where(s > 150, np.nan, 0.2)), MARKET
    ),
    r"volatility is -0.2 at spot": lambda: nc.price(
        AMERICAN_PUT, nc.LocalVolatility(lambda s, t: -0.2), MARKET
    ),
    r"variance falls from .* at span 0.5": lambda: nc.price(
        AMERICAN_PUT, nc.TotalVariance(lambda u: u * (1 - u) + 0.01 * u), MARKET
    ),
    r"payoff returned shape \(2,\)": lambda: nc.price(nc.Option(lambda spot: spot[:2], 1), MODEL, MARKET),
    r"local volatility breaks": lambda: nc.price(
        nc.Put(100, 1, reset=nc.Shouts()), nc.LocalVolatility(lambda s, t: 0.2), MARKET
    ),
    r"diffusion is -.* at x = 2": lambda: heat(diffusion=lambda x, t: 2 - x),
    r"at the Degenerate edge left, not 0": lambda: heat(left=nc.Degenerate()),
    r"nodes must rise": lambda: nc.price(
        AMERICAN_PUT, MODEL, MARKET, grid=nc.Grid(50, 9, mesh=lambda a, b, n: np.linspace(b, a, n))
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_faulty_function_is_reported_with_its_point(words):
    with pytest.raises(nc.InputError, match=words):
        FAULTS[words]()


def test_an_exception_in_user_code_reaches_the_user_unchanged():
    failure = KeyError("mine")

    def volatility(spot, t):
        raise failure

    with pytest.raises(KeyError) as caught:
        nc.price(AMERICAN_PUT, nc.LocalVolatility(volatility), MARKET)
    assert caught.value is failure
