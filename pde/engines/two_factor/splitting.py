"""An obstacle that is met after each ADI step, not inside it. These are the methods of the usual experiments.

With ũ the step's result without the obstacle g, and with the last multiplier λ as a source,

    u = max(ũ − Δτ·λ, g),      λ ← max(0, λ + (g − ũ)/Δτ)

is the operator splitting of Ikonen and Toivanen (Applied Mathematics Letters 17, 2004), as Haentjens and
in 't Hout apply it to ADI schemes (Applied Mathematical Finance 22, 2015). Projection keeps λ at zero.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from grids.support.columns import Bools, Floats
from grids.support.errors import require
from pde.engines.two_factor.operators import SplitOperator
from pde.engines.two_factor.solver import Advanced, ExplicitTerm, FixedNodes, LowerBound, advance

METHODS = ("splitting", "projection")


def solver_for(method: Any) -> Callable[..., Advanced] | None:
    """What a grid's `exercise_method` asks for; None for the compiled step's own way."""
    if method in METHODS:
        return partial(advance_then_lift, method)
    message = "exercise_method is {!r}. In two dimensions give policy-iteration, splitting or projection."
    require(method in (None, "policy-iteration"), message, method)
    return None


def advance_then_lift(
    method: str,
    operator: SplitOperator,
    values: Floats,
    lengths: Floats,
    splittings: Floats,
    bound: LowerBound | None = None,
    fixed: FixedNodes | None = None,
    multiplier: Floats | None = None,
    traced: Bools | None = None,
    explicit: ExplicitTerm | None = None,
) -> Advanced:
    """As `advance`, by one of the `METHODS`."""
    if bound is None:
        return advance(operator, values, lengths, splittings, None, fixed, None, traced, explicit)
    force = np.zeros(values.shape) if multiplier is None else multiplier
    watched = np.zeros(values.shape, dtype=bool) if traced is None else traced
    trace = np.empty((len(lengths), int(watched.sum())))
    for step, length in enumerate(lengths.tolist()):
        one = slice(step, step + 1)
        source = force + (0.0 if operator.source is None else operator.source)
        if explicit is not None:
            source = source + explicit(step, values)
        forced = SplitOperator(operator.first, operator.second, operator.mixed, source)
        free = advance(
            forced, values, lengths[one], splittings[one], fixed=fixed and fixed.during(one)
        ).values
        now = bound.during(one)
        obstacle = now.constant + now.slope * now.shape
        values = np.maximum(free - length * force, obstacle)
        if method == "splitting":
            force = np.maximum(force + (obstacle - free) / length, 0.0)
        trace[step] = values[watched]
    return Advanced(values, force, trace)
