"""Nanoseconds a node-step of one whole solve, for what users bring and for the built-in models.

    python3 run.py python benchmarks/node_steps.py

Each is the least processor time on one fixed grid. It includes the mesh and the coefficients, but not the
planning. A state counts as so many more nodes, and so does a strike.
"""

import time
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np
from random_diffusions import OwnHeston
from timing import OTHER_MODELS

import nicolson as nc
from grids.support.compilation import expect_much_work
from pde.forward.loop import roll_forward
from pde.forward.solves import ForwardPlan
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

MARKET, FLAT = nc.Market(100, 0.05), nc.BlackScholes(0.2)
AMERICAN, EUROPEAN = nc.Put(100, 1.0, nc.American()), nc.Put(100, 1.0)
LINE, PLANE = nc.Grid(513, 256), nc.Grid(129, 32, velocities=64)
HESTON = OwnHeston(0.04, 1.5, 0.04, 0.5, -0.7)
STATES = STRIKES = 16


@dataclass(frozen=True)
class Reverting(nc.Diffusion):
    vol: float

    def spot_vol(self, spot, t):
        return self.vol

    def spot_drift(self, spot, t):
        return np.log(100 / spot)


class SeasonalHeston(OwnHeston):
    def spot_vol(self, spot, y, t):
        return np.sqrt(y) * (1 + 0.2 * np.cos(2 * np.pi * t))


def swing():
    use = nc.Rule(
        np.arange(1, 17) / 16,
        when=lambda spot, left, t: left > 0,
        pays=lambda spot, left, t: 100 - spot,
        becomes=lambda spot, left, t: left - 1,
        choice="holder",
    )
    return nc.PathOption(0, 1.0, states=list(range(STATES)), start=STATES - 1, rules=[use])


def plan_of(contract, model, grid, rows=1):
    (source,) = price_batch(Batch(contract, model, MARKET, rows), grid=grid).sources
    return source.valuation.plan


def solves():
    """Each name, its solve, and that solve's node-steps."""
    backward = {
        "American, Black-Scholes": (AMERICAN, FLAT, LINE),
        "American, CEV": (AMERICAN, OTHER_MODELS["CEV"], LINE),
        "American, a smile in time": (AMERICAN, OTHER_MODELS["Smile in time"], LINE),
        "American, a reverting Diffusion": (AMERICAN, Reverting(0.2), LINE),
        "European, Heston": (EUROPEAN, HESTON.built_in(), PLANE),
        "European, a user's Heston": (EUROPEAN, HESTON, PLANE),
        "European, a user's Heston in time": (EUROPEAN, SeasonalHeston(*astuple(HESTON)), PLANE),
    }
    for name, (contract, model, grid) in backward.items():
        yield name, partial(plan_of(contract, model, grid).solve, grid), grid.work

    puts = nc.Put(np.linspace(101, 109, STRIKES), 1.0, nc.American())
    plan = plan_of(puts, OTHER_MODELS["Smile in time"], LINE, STRIKES)
    yield f"{STRIKES} Americans, a smile in time", partial(plan.solve, LINE), STRIKES * LINE.work
    yield f"Swing, {STATES} states", partial(plan_of(swing(), FLAT, LINE).solve, LINE), STATES * LINE.work

    for name in ("American, Black-Scholes", "European, Heston"):
        contract, model, grid = backward[name]
        transposed = ForwardPlan.on(plan_of(contract, model, grid)).solve(grid)
        yield f"{name}, forward", lambda march=transposed: list(roll_forward(march)), grid.work


def seconds(solve):
    start = time.process_time()
    solve()
    return time.process_time() - start


if __name__ == "__main__":
    expect_much_work()
    for name, solve, node_steps in solves():
        print(f"{name:38} {1e9 * min(seconds(solve) for _ in range(6)) / node_steps:6.1f}", flush=True)
