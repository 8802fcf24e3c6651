import math
from dataclasses import replace

import numpy as np
import pytest

import nicolson as nc
from pde import engines
from pde.engines.two_factor.plain import matrices
from pde.engines.two_factor.solver import FixedNodes, Run
from pde.engines.two_factor.stepper import Span

MARKET = nc.Market(100, 0.05, 0.01)
MODEL = nc.OUVelocity(0.25, 0.2)


@pytest.mark.parametrize("tau", [5, 0.1, 2e-3, 1e-4])
@pytest.mark.parametrize(
    "contract",
    [
        nc.Put(100, 1.0, barrier=nc.Barrier("up-out", 120)),
        nc.Put(100, 1.0, barrier=nc.Barrier("down-out", 99)),
        nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90)),
        nc.Call(100, 1.0, barrier=nc.Barrier("double-out", lower=90, upper=115)),
        nc.Put(100, 1.0),
    ],
    ids=["up", "near", "growing", "double", "none"],
)
def test_no_mode_grows_faster_than_the_spot_on_coarse_grids(contract, tau):
    dynamics = nc.OUVelocity(0.2, tau).dynamics(MARKET, 1.0)
    ((_, plan),) = engines.plans(contract.problem(MARKET), dynamics, 1e-3)
    sides = {barrier.side for barrier in plan.outline.barriers}

    def discretized(grid):
        mesh = plan.layout.discretize(plan.outline, plan.dynamics, grid)
        return mesh, *mesh.operator(0, Span(slice(0, grid.nodes), -1 in sides, 1 in sides))

    mesh, operator, _ = discretized(nc.Grid(22, 1, velocities=10))
    spot_growth = mesh.method.growth * 0.05
    assert np.linalg.eigvals(sum(matrices(operator)).toarray()).real.max() <= spot_growth + 1e-3

    # The step is stable too: on the coarsest grid that is used, noise stops growing.
    mesh, operator, absorbed = discretized(plan.grid(0))
    steps = mesh.steps(0)
    lengths = np.full(10 * plan.grid(0).steps, -np.diff(steps.times).min())
    splittings = np.tile(steps.splittings[-1], (len(lengths), 1))
    fixed = None if absorbed is None else FixedNodes(absorbed, 0.0)
    growth = mesh.relative_spots**mesh.method.growth
    values, sizes = np.random.default_rng(0).normal(size=operator.shape) * growth, []
    for _ in range(2):
        values = mesh.solver(Run(operator, lengths, splittings, fixed=fixed), values).values
        sizes.append(np.abs(values / growth).mean())
    assert sizes[1] <= 1.5 * math.exp(spot_growth * lengths.sum()) * sizes[0]


@pytest.mark.parametrize(
    "contract",
    [
        nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 92, rebate=3)),
        nc.Put(100, 1.0, barrier=nc.Barrier("up-in", 108, rebate=2)),
        nc.Call(95, 1.0, barrier=nc.Barrier("double-out", lower=85, upper=125, rebate=1)),
        nc.Put(100, 1.0, barrier=nc.Barrier("double-in", lower=80, upper=112)),
        nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 120, window_start=0.3, window_end=0.7, rebate=1)),
        nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 105, window_start=0.5)),
        nc.Call(100, 1.0, barrier=nc.Barrier("up-in", 115, monitoring_count=4, rebate=2)),
        nc.Put(100, 1.0, barrier=nc.Barrier("double-out", lower=97, upper=120, monitoring_times=[0.4, 1.0])),
        nc.Put(105, 1.0, payoff="cash-or-nothing", cash=10, barrier=nc.Barrier("down-out", 85)),
        nc.Cash(10, 1.0, barrier=nc.Barrier("up-in", 110)),
        nc.Call(100, 1.0, reset=nc.ResetDates([0.25, 0.5, 0.75])),
    ],
)
@pytest.mark.parametrize("velocity", [None, -0.3])
def test_path_dependent_prices_are_those_of_simulation(contract, velocity):
    model = replace(MODEL, velocity=velocity)
    watched = contract.barrier is not None and contract.barrier.is_continuous
    simulated = nc.monte_carlo(contract, model, MARKET, paths=60_000, steps=30 if watched else None)
    result = nc.price(contract, model, MARKET, 1e-2)
    allowed = 4 * simulated.standard_error + simulated.step_bias + result.error
    assert result.value == pytest.approx(simulated.value, abs=allowed)


@pytest.mark.parametrize("watch", [{}, {"window_start": 0.5}, {"monitoring_count": 3}], ids=str)
def test_knock_in_plus_knock_out_is_the_vanilla(watch):
    inside, outside = (
        nc.price(nc.Call(100, 1.0, barrier=nc.Barrier(kind, 90, **watch)), MODEL, MARKET)
        for kind in ("down-in", "down-out")
    )
    vanilla = nc.closed_form(nc.Call(100, 1.0), MODEL, MARKET).value
    assert inside.value + outside.value == pytest.approx(vanilla, abs=inside.error + outside.error)


def test_a_short_memory_is_black_scholes_with_the_barrier_moved_away():
    def black_scholes(level):
        contract = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", level))
        return nc.closed_form(contract, nc.BlackScholes(0.2), MARKET).value

    def unexplained(tau):
        """The share of the gap to Black-Scholes that the move does not account for."""
        contract = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90))
        value = nc.price(contract, nc.OUVelocity(0.2, tau), MARKET, 1e-4).value
        moved = black_scholes(90 * math.exp(-1.46035 * 0.2 * math.sqrt(tau / 2)))
        return abs(value - moved) / (moved - black_scholes(90))

    assert unexplained(1e-4) < min(unexplained(4e-3), 2e-3)


def test_on_the_barrier_only_the_paths_that_run_into_it_are_lost():
    contract, market = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 99.99)), nc.Market(100, 0.05)
    falling, rising = (nc.price(contract, nc.OUVelocity(0.2, 0.1, speed), market) for speed in (-0.5, 0.5))
    assert falling.value <= falling.error
    assert rising.value > 4


def test_an_american_digital_pays_at_the_first_touch():
    digital = nc.Put(90, 1.0, nc.American(), payoff="asset-or-nothing")
    touch = nc.Cash(0, 1.0, barrier=nc.Barrier("down-out", 90, rebate=90))
    simulated = nc.monte_carlo(touch, MODEL, MARKET, paths=60_000, steps=30)
    allowed = 4 * simulated.standard_error + simulated.step_bias
    assert nc.price(digital, MODEL, MARKET, 1e-2).value == pytest.approx(simulated.value, abs=allowed)


def test_a_barrier_that_no_path_reaches_changes_nothing():
    out = nc.price(nc.Put(100, 1.0, barrier=nc.Barrier("up-out", 1e4, rebate=5)), MODEL, MARKET)
    assert out.value == pytest.approx(nc.closed_form(nc.Put(100, 1.0), MODEL, MARKET).value, abs=out.error)
    never = nc.price(nc.Put(100, 1.0, barrier=nc.Barrier("up-in", 1e4, rebate=5)), MODEL, MARKET)
    assert never.value == pytest.approx(5 * math.exp(-0.05), abs=never.error)
