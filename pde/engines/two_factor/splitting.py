"""An obstacle that is met after each ADI step, not inside it. These are the methods of the usual experiments.

With ũ the step's result without the obstacle g, and with the last multiplier λ as a source,

    u = max(ũ − Δτ·λ, g),      λ ← max(0, λ + (g − ũ)/Δτ)

is the operator splitting of Ikonen and Toivanen (Applied Mathematics Letters 17, 2004), as Haentjens and
in 't Hout apply it to ADI schemes (Applied Mathematical Finance 22, 2015). Projection keeps λ at zero.
"""

from functools import partial
from typing import Any

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import require
from pde.engines.two_factor.solver import Advanced, Run, Solver, advance

METHODS = ("splitting", "projection")


def solver_for(method: Any) -> Solver | None:
    """What a grid's `exercise_method` asks for; None for the compiled step's own way."""
    if method in METHODS:
        return partial(advance_then_lift, method)
    message = "exercise_method is {!r}. In two dimensions give policy-iteration, splitting or projection."
    require(method in (None, "policy-iteration"), message, method)
    return None


def advance_then_lift(method: str, run: Run, values: Floats, multiplier: Floats | None = None) -> Advanced:
    """As `advance`, by one of the `METHODS`."""
    if run.bound is None:
        return advance(run, values)
    force = np.zeros(values.shape) if multiplier is None else multiplier
    watched = np.zeros(values.shape, dtype=bool) if run.traced is None else run.traced
    trace = np.empty((len(run.lengths), int(watched.sum())))
    for step, length in enumerate(run.lengths.tolist()):
        one = slice(step, step + 1)
        forced = run.operator.forced(force if run.explicit is None else force + run.explicit(step, values))
        unbounded = run.during(one)._replace(operator=forced, bound=None, traced=None, explicit=None)
        free = advance(unbounded, values).values
        now = run.bound.during(one)
        obstacle = now.constant + now.slope * now.shape
        values = np.maximum(free - length * force, obstacle)
        if method == "splitting":
            force = np.maximum(force + (obstacle - free) / length, 0.0)
        trace[step] = values[watched]
    return Advanced(values, force, trace)
