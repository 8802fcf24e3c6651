"""The engine for a spot with no noise, or too little for a mesh. What the noise could add is the error.

path          the value along the spot's one path
states        the same for a contract that remembers on dates
continuous    the same for a continuous average or lookback
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from grids.stencils import slopes_at
from grids.support.columns import Floats, take
from pde.engines import needs_states
from pde.engines.noiseless.path import PathStepper
from pde.equation import Dynamics
from pde.problem import Problem
from pde.refinement import FIGURES, Estimate, Figure

REACH = 7.0  # standard deviations, beyond which the noise is not looked at; fewer would cost accuracy
ROUNDING = np.array([1e-14, 1e-8, 1e-4, 1e-8])  # of each figure
FACTOR_STEP = 1e-5


def estimate(problem: Problem, dynamics: Dynamics, deviations: Floats) -> Estimate:
    """The figures without noise. Their errors bound what noise of these standard `deviations` could add."""
    figures, errors = np.zeros((2, FIGURES, problem.size))
    for row in range(problem.size):
        one, motion = problem.row(row), take(dynamics, row)
        spot, path = float(one.spot), _path(one, motion)
        value = figures[Figure.VALUE, row] = path.value(spot)
        if spot > 0:
            figures[Figure.DELTA, row], figures[Figure.GAMMA, row] = slopes_at(path.value, spot, value)
            errors[: Figure.GAMMA + 1, row] = _noise_bounds(path, spot, float(deviations[row]))
        if motion.factor is not None:
            moved = (motion.with_factor_moved(step) for step in (-FACTOR_STEP, FACTOR_STEP))
            lower, higher = (_path(one, each).value(spot) for each in moved)
            figures[Figure.SENSITIVITY, row] = (higher - lower) / (2 * FACTOR_STEP)
    return Estimate(figures, errors + np.abs(figures) * ROUNDING[:, None])


def values(problem: Problem, dynamics: Dynamics) -> Floats:
    """The value of each row."""
    rows = ((problem.row(row), take(dynamics, row)) for row in range(problem.size))
    return np.array([_path(one, motion).value(float(one.spot)) for one, motion in rows])


class Path(Protocol):
    """The value without noise, as a `PathStepper` gives it."""

    problem: Problem
    dynamics: Dynamics

    def value(self, spot: float) -> float: ...

    def breaks_near(self, spot: float, reach: float) -> Iterator[tuple[float, float]]: ...


def _path(problem: Problem, dynamics: Dynamics) -> Path:
    remembers_continuously = problem.memory is not None and problem.memory.is_continuous
    if remembers_continuously and problem.expiry > 0 and problem.spot > 0:
        from pde.engines.noiseless.continuous import ContinuousPath

        return ContinuousPath(problem, dynamics)
    if not needs_states(problem, dynamics):
        return PathStepper(problem, dynamics)
    from pde.engines.noiseless.states import StatePath

    return StatePath(problem, dynamics)


def _noise_bounds(path: Path, spot: float, deviation: float) -> tuple[float, float, float]:
    """How much the noise that was left out could move the value, delta and gamma.

    Where the value is smooth, the noise adds about ½·Γ·(S·deviation)², which its bend over several standard
    deviations exceeds. A kink or a jump z standard deviations from the path is reached with a chance below
    e^(−z²/2), even if no shift of the whole path shows it.
    """
    problem, dynamics = path.problem, path.dynamics
    if deviation == 0:
        return 0.0, 0.0, 0.0
    value = path.value(spot)
    near, far = (
        path.value(spot * (1 + z * deviation)) + path.value(spot * (1 - z * deviation)) - 2 * value
        for z in (REACH / 2, REACH)
    )
    rounding = 1e-14 * (spot + abs(value))
    rough = max(abs(far - 4 * near) - rounding, 0.0)  # nothing, for a parabola
    for distance, jump in path.breaks_near(spot, REACH * deviation):
        rough += (jump + 3 * deviation * max(spot, float(problem.scale))) * math.exp(
            -((distance / deviation) ** 2) / 2
        )
    bound = max(abs(near), abs(far)) + rough
    # A reset makes a new strike at the spot, and a holder who sees the drift can time it. No shift of
    # the whole path shows the worth of either.
    if problem.reads_strike or not dynamics.is_martingale:
        growth = dynamics.noiseless_growth(problem.expiry) - dynamics.rates.interest(problem.expiry)
        bound += 3 * deviation * spot * math.exp(max(0.0, float(growth)))
    length = spot * deviation
    return bound, rough / length + bound / spot, rough / length**2 + bound / spot**2
