"""Methods for the linear complementarity problem that an obstacle g makes of each time step:

    A u ≥ b,      u ≥ g,      (A u − b)·(u − g) = 0,

where A = I − θΔt·L, and b holds the old values with the step's explicit part. The first four solve it, each
to its own tolerance. The last two take one linear solve, and so add an error in time.

These are the textbook forms, for study. By default an option is solved by `pde.kernels`, where Brennan and
Schwartz's sweep also places the free boundary between two nodes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Floats
from grids.support.compilation import compiled
from grids.support.errors import InputError, one_of, require
from pde.matrices.tridiagonal import Tridiagonal

# The tolerances are shares of the largest value. A looser one costs accuracy, and a tighter one time.
TIE = 1e-14
PSOR_TOLERANCE = 1e-12
PENALTY = 1e9  # the values fall below the obstacle by the multiplier over this
MAX_SWEEPS = 20_000


class ObstacleProblem(NamedTuple):
    """One time step. `guess` and `multiplier` are those of the step before."""

    matrix: Tridiagonal  # A
    known: Floats  # b
    obstacle: Floats  # g
    guess: Floats
    multiplier: Floats  # A u − b, which is above zero where the obstacle holds u up
    region: int = ExerciseRegion.ANYWHERE

    @property
    def size(self) -> float:
        return float(max(np.abs(self.known).max(), self.obstacle.max()))


class Solved(NamedTuple):
    values: Floats
    multiplier: Floats
    iterations: int = 1  # linear solves, or sweeps


ExerciseMethod: TypeAlias = Callable[[ObstacleProblem], Solved]


def brennan_schwartz(problem: ObstacleProblem) -> Solved:
    """Eliminate towards the exercise region, then substitute away from it, keeping u above g on the way.

    Brennan and Schwartz, Journal of Finance 32, 1977. It is exact if the region is one interval at an end.
    """
    matrix, known, obstacle, _, _, region = problem
    _require_one_equation("brennan-schwartz", matrix)
    for side in (ExerciseRegion.BELOW, ExerciseRegion.ABOVE):
        if region == -side:
            continue
        lines = (matrix.lower, matrix.centre, matrix.upper, known, obstacle)
        if side == ExerciseRegion.BELOW:
            values = _projected_thomas(*lines)
        else:  # the mesh is turned upside down
            upper, centre, lower, *sides = (line[::-1].copy() for line in lines)
            values = _projected_thomas(lower, centre, upper, *sides)[::-1].copy()
        residual = matrix @ values - known
        miss = np.abs(np.minimum(residual / matrix.centre, values - obstacle)).max()
        if region == side or not miss > 1e3 * PSOR_TOLERANCE * problem.size:
            return Solved(values, np.where(values > obstacle, 0.0, residual))
    raise InputError(
        "brennan-schwartz needs one exercise region, at an end of the mesh. Use policy-iteration."
    )


@compiled
def _projected_thomas(lower: Floats, centre: Floats, upper: Floats, known: Floats, floor: Floats) -> Floats:
    pivots = centre.copy()
    values = known.copy()
    for i in range(len(values) - 2, -1, -1):
        ratio = upper[i] / pivots[i + 1]
        pivots[i] -= ratio * lower[i + 1]
        values[i] -= ratio * values[i + 1]
    below = 0.0
    for i in range(len(values)):
        values[i] = np.maximum((values[i] - lower[i] * below) / pivots[i], floor[i])
        below = values[i]
    return values


def policy_iteration(problem: ObstacleProblem) -> Solved:
    """Solve min(A u − b, u − g) = 0: fix the smaller branch at each node, solve, and choose again.

    Howard's method, as applied by Reisinger and Witte, SIAM Journal on Financial Mathematics 3, 2012.
    """
    matrix, known, obstacle, _, multiplier, _ = problem
    stopped = multiplier > 0
    tie = TIE * problem.size  # a tie within rounding keeps its choice, or it could flip for ever
    for iteration in range(1, len(known) + 2):
        values = matrix.holding(stopped).solve(np.where(stopped, obstacle, known))
        residual = matrix @ values - known
        wrong = np.where(stopped, residual / matrix.centre, values - obstacle) < -tie
        if not wrong.any():
            values = np.where(stopped, obstacle, np.maximum(values, obstacle))
            return Solved(values, np.where(stopped, residual, 0.0), iteration)
        stopped = stopped ^ wrong
    fail_to_converge("policy-iteration", iteration)


def swept_policy(problem: ObstacleProblem) -> Solved:
    """Policy iteration, from the higher of Brennan and Schwartz's two sweeps, which as a rule is exact.

    Le Floc'h, Double sweep LU decomposition for American options under negative rates, 2021.
    """
    matrix, known, obstacle = problem[:3]
    if matrix.coupling is not None:
        return policy_iteration(problem)
    values, multiplier = np.empty((2, len(known)))
    if _sweep_both_ways(matrix.lower, matrix.centre, matrix.upper, known, obstacle, values, multiplier):
        return Solved(values, multiplier)
    return policy_iteration(problem._replace(multiplier=multiplier))


@compiled
def _sweep_both_ways(
    lower: Floats, centre: Floats, upper: Floats, known: Floats, floor: Floats, values: Floats, force: Floats
) -> bool:
    """Fills in the values and the multiplier, and says whether they solve the problem."""
    upwards = _projected_thomas(lower, centre, upper, known, floor)
    downwards = _projected_thomas(upper[::-1], centre[::-1], lower[::-1], known[::-1], floor[::-1])
    last = len(values) - 1
    size = 0.0
    for i in range(last + 1):
        values[i] = np.maximum(upwards[i], downwards[last - i])
        size = max(size, abs(values[i]))
    is_solved = True
    for i in range(last + 1):
        neighbours = lower[i] * values[max(i - 1, 0)] + upper[i] * values[min(i + 1, last)]
        residual = centre[i] * values[i] + neighbours - known[i]
        is_stopped = values[i] <= floor[i]
        force[i] = max(residual, 0.0) if is_stopped else 0.0
        is_solved &= abs(residual - force[i]) <= TIE * size * centre[i]
    return is_solved


def psor(problem: ObstacleProblem) -> Solved:
    """Projected successive over-relaxation: Gauss-Seidel sweeps, stretched by ω and kept above g.

    Cryer, SIAM Journal on Control 9, 1971. ω is Young's best, from a bound on Jacobi's spectral radius.
    """
    matrix, known, obstacle, guess, _, _ = problem
    _require_one_equation("psor", matrix)
    lower, centre, upper, _ = matrix
    radius = 2 * np.sqrt(np.abs(lower * upper) / centre**2).max()
    omega = 2 / (1 + np.sqrt(1 - min(radius, np.cos(np.pi / len(known))) ** 2))
    values = np.maximum(guess, obstacle)
    tolerance = PSOR_TOLERANCE * problem.size
    for sweep in range(1, MAX_SWEEPS + 1):
        if not _relax(lower, centre, upper, known, obstacle, omega, values) > tolerance:
            return Solved(values, np.where(values > obstacle, 0.0, matrix @ values - known), sweep)
    fail_to_converge("psor", MAX_SWEEPS)


@compiled
def _relax(
    lower: Floats, centre: Floats, upper: Floats, known: Floats, floor: Floats, omega: float, values: Floats
) -> float:
    """One sweep, in place. Returns the largest change."""
    largest = 0.0
    last = len(values) - 1
    for i in range(last + 1):
        neighbours = lower[i] * values[max(i - 1, 0)] + upper[i] * values[min(i + 1, last)]
        gauss_seidel = (known[i] - neighbours) / centre[i]
        relaxed = max(values[i] + omega * (gauss_seidel - values[i]), floor[i])
        largest = max(largest, abs(relaxed - values[i]))
        values[i] = relaxed
    return largest


def penalty(problem: ObstacleProblem) -> Solved:
    """Solve A u = b + P·max(g − u, 0) for a large P, by Newton's method.

    Forsyth and Vetzal, SIAM Journal on Scientific Computing 23, 2002.
    """
    matrix, known, obstacle, values, multiplier, _ = problem
    below = multiplier > 0
    for iteration in range(1, len(known) + 2):
        before, weight = values, PENALTY * below
        values = matrix.scaled(1.0, weight).solve(known + weight * obstacle)
        # On a penalised node g − u is lost in rounding, but A u − b is P times that.
        force = np.where(below, matrix @ values - known, 0.0)
        now_below = np.where(below, force > 0, values < obstacle)
        settled = iteration > 1 and np.abs(values - before).max() <= TIE * problem.size
        if settled or np.array_equal(now_below, below):
            return Solved(values, force, iteration)
        below = now_below
    fail_to_converge("penalty", iteration)


def splitting(problem: ObstacleProblem) -> Solved:
    """Solve A ũ = b + λ with the last step's multiplier λ, then update u and λ node by node.

    Ikonen and Toivanen, Applied Mathematics Letters 17, 2004.
    """
    matrix, known, obstacle, _, multiplier, _ = problem
    free = matrix.solve(known + multiplier) - multiplier
    return Solved(np.maximum(free, obstacle), np.maximum(obstacle - free, 0.0))


def projection(problem: ObstacleProblem) -> Solved:
    """Solve A ũ = b, and take u = max(ũ, g). That prices a Bermudan, so it is of first order in time."""
    free = problem.matrix.solve(problem.known)
    return Solved(np.maximum(free, problem.obstacle), np.maximum(problem.obstacle - free, 0.0))


EXERCISE_METHODS: dict[str, ExerciseMethod] = {
    "brennan-schwartz": brennan_schwartz,
    "policy-iteration": policy_iteration,
    "psor": psor,
    "penalty": penalty,
    "splitting": splitting,
    "projection": projection,
}


def method_named(method: Any) -> ExerciseMethod:
    """The quickest, if none is named. A function stands for itself."""
    if method is None:
        return swept_policy
    if callable(method):
        return method
    one_of("exercise_method", method, EXERCISE_METHODS)
    return EXERCISE_METHODS[method]


def fail_to_converge(name: str, iterations: int) -> NoReturn:
    raise InputError(f"{name} did not converge in {iterations} iterations of one time step. Take more steps.")


def _require_one_equation(name: str, matrix: Tridiagonal) -> None:
    require(matrix.coupling is None, "{} cannot solve a coupled System. Use policy-iteration.", name)
