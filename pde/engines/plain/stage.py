"""One stage of the theta scheme, in plain NumPy:

    (I − θΔt·L) uⁿ⁺¹ = (I + (1 − θ)Δt·L) uⁿ + Δt·(source + reaction),      obstacle ≤ uⁿ⁺¹ ≤ ceiling.

With controls this is a Hamilton-Jacobi-Bellman equation, and is solved by policy iteration (Forsyth and
Labahn, Journal of Computational Finance 11, 2007). The controls, the ceiling and the obstacle may pull in
opposite directions, so their iterations are nested, which keeps each convergent (Bokanowski, Maroso and
Zidani, SIAM Journal on Numerical Analysis 47, 2009). A reaction takes Newton's method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints
from grids.support.errors import InputError
from pde.engines.plain.exercise_methods import TIE, ObstacleProblem, Solved, fail_to_converge, method_named
from pde.engines.plain.weights import Weights
from pde.grid import Grid
from pde.matrices.stability import BLOWN_UP
from pde.matrices.tridiagonal import Tridiagonal

MAX_POLICIES = 100
MAX_NEWTON = 60
FULL_NEWTON = 8  # later steps are halved, since whole ones cycle about a steep point, such as that of √u
SETTLED = 1e-12  # of the largest value: a smaller change ends the iteration on the controls
NEWTON_SETTLED = 1e-9  # likewise for the reaction, whose next change would be far smaller still


class Moment(NamedTuple):
    """The equation at one point in time. The arrays run over the unknowns, and an absent bound is None."""

    weights: Weights
    edges: Floats  # the values of the `fixed` unknowns
    obstacle: Floats | None = None
    ceiling: Floats | None = None
    reaction: Callable[[Floats], Floats] | None = None


class ReactionError(InputError):
    """Newton's method found no values that meet the reaction."""


@dataclass(slots=True)
class March:
    """The values, and what each stage hands on to the next."""

    grid: Grid
    nodes: Floats
    fixed: Ints  # the unknowns whose values are given
    values: Floats
    multiplier: Floats  # a year: above zero on the obstacle, and below it on the ceiling
    goals: Floats | None = None  # for each unknown, 1 to maximize and −1 to minimize
    region: int = ExerciseRegion.ANYWHERE
    matrix: Tridiagonal | None = None  # that of the last linear solve

    def stage(self, old: Moment, new: Moment, step: float, explicit: Any) -> None:
        """Advance by `step` years, of which the share `explicit` is taken explicitly."""
        may_be_unstable = self.grid.may_be_unstable
        limits = new.weights.needs_limiter and self.goals is None and not may_be_unstable
        known = self.values
        if explicit > 0:
            matrix, source = self._linear(old.weights, self.values, limits)
            if limits and old.weights.is_convective and self.grid.scheme is None:
                # A step that carries the values past a whole cell must be more implicit, or it oscillates.
                courant = -step * matrix.centre * (old.weights.upwind[0] != 0)
                explicit = explicit / np.maximum(1.0, explicit * courant)
            if old.reaction is not None:
                source = source + old.reaction(self.values)
            known = self.values + explicit * step * (matrix @ self.values + source)

        solve = partial(self._solve, new, known, step, (1 - explicit) * step)
        if self.goals is not None:
            solved = self._policy_iteration(new.weights, self.goals, solve)
        else:
            solved = solve(*self._linear(new.weights, self.values, limits))
        if limits:  # the limiter depends on the new values, so those were a prediction
            solved = solve(*self._linear(new.weights, solved.values, limits))
        self.values = solved.values
        self.multiplier = solved.multiplier / step
        if may_be_unstable:
            self.values = np.clip(self.values, -BLOWN_UP, BLOWN_UP)

    def _linear(self, weights: Weights, values: Floats, limits: bool) -> tuple[Tridiagonal, Floats]:
        """L and the source, as they are for these values."""
        if self.goals is not None:
            return weights.under(weights.best_controls(self.goals, values))
        if limits:
            return weights.limited(self.nodes, values)
        return weights.under(0)

    def _policy_iteration(self, weights: Weights, goals: Floats, solve: Callable[..., Solved]) -> Solved:
        """Choose the best control at each node, solve the linear problem, and choose again."""
        values = self.values
        controls = weights.best_controls(goals, values)
        for iteration in range(MAX_POLICIES):
            solved = solve(*weights.under(controls))
            has_settled = iteration > 0 and _is_near(solved.values, values, SETTLED)
            values = solved.values
            better = weights.best_controls(goals, values, controls)
            if has_settled or np.array_equal(better, controls):
                return solved
            controls = better
        fail_to_converge("the choice of controls", MAX_POLICIES)

    def _solve(
        self, new: Moment, known: Floats, step: float, implicit: Any, matrix: Tridiagonal, source: Floats
    ) -> Solved:
        """The implicit part, which takes `implicit` years of the step."""

        def linear(matrix: Tridiagonal, source: Floats) -> Solved:
            right = known + implicit * source
            right[self.fixed] = new.edges
            self.matrix = matrix.implicit(implicit)
            return self._between_bounds(self.matrix, right, step, new.obstacle, new.ceiling)

        if new.reaction is None:
            return linear(matrix, source)
        guess = self.values
        failure = None
        for iteration in range(MAX_NEWTON):
            nudge = 1e-7 * (np.abs(guess) + 1e-3 * np.abs(guess).max() + 1e-30)
            try:
                with np.errstate(all="ignore"):
                    rate = new.reaction(guess)
                    slope = (new.reaction(guess + nudge) - rate) / nudge
            except InputError as error:
                if iteration == 0:
                    raise
                failure = error  # the iteration has strayed to where the reaction has no value
                break
            solved = linear(matrix._replace(centre=matrix.centre + slope), source + rate - slope * guess)
            if _is_near(solved.values, guess, NEWTON_SETTLED):
                return solved
            if iteration >= FULL_NEWTON:
                solved = solved._replace(values=(guess + solved.values) / 2)
            guess = solved.values
        raise ReactionError(
            f"the reaction's iteration did not converge, with u near "
            f"{np.abs(self.values).max():.3g}. The solution may blow up, or the reaction may jump in u."
        ) from failure

    def _between_bounds(
        self, matrix: Tridiagonal, known: Floats, step: float, obstacle: Floats | None, ceiling: Floats | None
    ) -> Solved:
        """Policy iteration on the nodes that lie on the ceiling, around the method for the obstacle."""
        method = method_named(self.grid.exercise_method)
        multiplier = step * self.multiplier
        if ceiling is None:
            if obstacle is None:
                return Solved(matrix.solve(known), multiplier)
            return method(ObstacleProblem(matrix, known, obstacle, self.values, multiplier, self.region))
        if obstacle is None:  # a ceiling on u is an obstacle under −u
            solved = method(ObstacleProblem(matrix, -known, -ceiling, -self.values, -multiplier))
            return Solved(-solved.values, -solved.multiplier)

        tie = TIE * np.abs(known).max()
        pinned = ceiling <= obstacle + tie  # where the two bounds meet, u has no choice
        capped = pinned | (multiplier < 0)
        for _ in range(len(known) + 1):
            right = np.where(capped, ceiling, known)
            problem = ObstacleProblem(
                matrix.holding(capped), right, obstacle, self.values, multiplier.clip(0)
            )
            values, lifting, _ = method(problem)
            residual = matrix @ values - known
            wrong = ~pinned & (np.where(capped, residual / matrix.centre, values - ceiling) > tie)
            if not wrong.any():
                return Solved(np.minimum(values, ceiling), np.where(capped, residual, lifting))
            capped = capped ^ wrong
        fail_to_converge("the iteration on the ceiling", len(known) + 1)


def _is_near(values: Floats, others: Floats, share: float) -> bool:
    return bool(np.abs(values - others).max() <= share * np.abs(values).max())
