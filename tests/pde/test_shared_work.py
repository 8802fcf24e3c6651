"""What is solved once and shared, and what is cut up so that it can be interrupted."""

import threading
from concurrent.futures import CancelledError

import nicolson as nc
from nicolson.scheduling import Threads
from pde.engines.one_factor.plan import OneFactorPlan
from pde.engines.two_factor import solver

AMERICAN, MARKET = nc.Put(100, 1.0, nc.American()), nc.Market(100, 0.05)


def test_the_greeks_solve_each_finer_level_once_and_in_any_order(monkeypatch):
    def priced():
        return nc.price(AMERICAN, nc.BlackScholes(0.2), nc.Market(81.5, 0.05), tol=1e-3, greek_tol=1e-3)

    def recorded(plan, grid, solve=OneFactorPlan.solve):
        solves.append((grid.nodes, plan.problem.expiry, plan.dynamics.variance, plan.dynamics.rates))
        return solve(plan, grid)

    names, solves = ("gamma", "vega", "rho"), []
    apart = [getattr(priced(), name) for name in names]
    monkeypatch.setattr(OneFactorPlan, "solve", recorded)
    result = priced()
    assert [getattr(result, name) for name in names] == apart
    assert max(nodes for nodes, *_ in solves) > result.grid.nodes and len(set(solves)) == len(solves)


def test_a_long_march_in_two_factors_returns_to_python_where_ctrl_c_is_heard(monkeypatch):
    def counted(system, work, steps, *rest, take_steps=solver.take_steps):
        calls.append(len(steps))
        take_steps(system, work, steps, *rest)

    model, grid, calls = nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), nc.Grid(64, 40, velocities=32), []
    whole = nc.price(AMERICAN, model, MARKET, grid=grid).value
    monkeypatch.setattr(solver, "take_steps", counted)
    monkeypatch.setattr(solver, "LONGEST_CALL", 5 * 64 * 32)
    assert abs(nc.price(AMERICAN, model, MARKET, grid=grid).value - whole) < 1e-11
    assert max(calls) == 5


def test_a_thread_gives_up_its_march_once_nobody_waits_for_it(monkeypatch):
    def held(*arguments):
        calls.append(arguments)
        begun.set()
        left.wait()

    calls, begun, left = [], threading.Event(), threading.Event()
    monkeypatch.setattr(solver, "take_steps", held)
    monkeypatch.setattr(solver, "LONGEST_CALL", 1)
    with Threads(1) as threads:
        future = threads.executor.submit(nc.price, AMERICAN, nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), MARKET)
        assert begun.wait(60)
    left.set()
    assert isinstance(future.exception(), CancelledError) and len(calls) == 1
