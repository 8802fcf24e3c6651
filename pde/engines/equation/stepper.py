"""One solve of a system on one grid, from expiry back to 0. Each stage solves

    (I − θΔt·L) uⁿ⁺¹ = (I + (1 − θ)Δt·L) uⁿ + Δt·source,      obstacle ≤ uⁿ⁺¹ ≤ ceiling.

With controls this is a Hamilton-Jacobi-Bellman equation, and is solved by policy iteration (Forsyth and
Labahn, Journal of Computational Finance 11, 2007). The controls, the ceiling and the obstacle may pull in
opposite directions, so their iterations are nested, which keeps each convergent (Bokanowski, Maroso and
Zidani, SIAM Journal on Numerical Analysis 47, 2009).
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from boundary.event import ArrayEvent
from boundary.payoff import FunctionPayoff, split_at
from boundary.piecewise import Piecewise, Sampled, Smoother
from boundary.step import DateContext, Order, StepCondition, apply_in_order
from grids.sampling import refuse_points
from grids.support.answers import remember
from grids.support.columns import Floats
from grids.support.errors import require
from grids.time import TimeMesh
from pde.engines.equation.features import ON_EDGE, declared_breaks, x_of
from pde.engines.equation.operator import MeshOperator, Terms
from pde.engines.plain.exercise_methods import TIE, ObstacleProblem, Solved, fail_to_converge, method_named
from pde.equations.one_dimension import SIDES, Equation
from pde.grid import Grid
from pde.matrices.stability import BLOWN_UP
from pde.matrices.tridiagonal import Tridiagonal
from pde.meshing.dates import SAME_DATE, TICK

MAX_POLICIES = 100
SETTLED = 1e-12  # of the largest value: a smaller change ends the iteration on the controls
CROSSING = 1e-7  # likewise: a bound that moves the values by less on a date leaves no kink


class Snapshot(NamedTuple):
    """Arrays are [equation, node]. `held` is 1 where u lies on the obstacle, and −1 on the ceiling."""

    time: float
    values: Floats
    obstacle: Floats
    ceiling: Floats
    held: Floats


@dataclass(frozen=True, slots=True)
class Bound(StepCondition):
    """On a date, u is raised to the obstacle (`side` 1) or lowered to the ceiling (−1)."""

    side: int
    payoff: FunctionPayoff
    order = Order.EXERCISE

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        def tighter(held: Floats, bound: Floats) -> Floats:
            held = self.side * held
            gain = self.side * bound - held
            # A bound that is all but absent beside one that binds is a jump, which must not be smoothed.
            gain = np.maximum(gain, -np.abs(held).max() - abs(gain.max()))
            return np.asarray(self.side * at.mesh.maximum(held, held + gain))

        return self.payoff.exercised(value, tighter)


class EquationStepper:
    """With `keep_history`, `history` has the values at every point in time: on a date, those just after."""

    def __init__(self, operator: MeshOperator, grid: Grid, sharp: bool, keep_history: bool = False) -> None:
        self.operator = operator
        self.grid = grid
        self.system = operator.system
        self.features = operator.features
        self.method = method_named(grid.exercise_method)
        self.keep_history = keep_history
        self.history: list[Snapshot] = []
        self.crossings: list[Snapshot] = []  # the values on a date, before a bound acted on them
        self.dates_seen: list[int] = []  # the entries of `history` on which the values may jump

        shift = self.features.shift
        self.breaks = tuple(x + shift for x in self.features.breaks)
        spots = operator.nodes + shift
        spots[0] = max(spots[0], ON_EDGE * spots[1])  # smoothing takes logarithms
        self.mesh = Smoother(spots[:, None], grid.smoothing, sharp_levels=self.breaks if sharp else ())
        self.has_obstacle = self.system.has("obstacle")
        self.has_ceiling = self.system.has("ceiling")
        self.values = np.zeros(len(operator.fixed))
        self.multiplier = np.zeros(len(operator.fixed))  # a year; below zero on the ceiling
        # When each node last met a bound or left it.
        self.still_since = np.full(len(operator.fixed), self.system.expiry)

    def run(self, mesh: TimeMesh, times: Floats) -> Snapshot:
        """March through the falling `times`, and return the values at 0."""
        self._cross(0)
        for date, (first, last) in enumerate(pairwise(mesh.ends), start=1):
            self._advance(times[first : last + 1], mesh.explicit[first + 1 : last + 1])
            if self.features.restarts[date]:
                self._cross(date)
        require(np.isfinite(self.values).all(), "the solution overflowed. Check the coefficients and edges.")
        today = self._snapshot(0.0, *next(self.operator.bounds(np.zeros(1))))
        self.history[-1:] = [today]
        return today

    def _cross(self, date: int) -> None:
        """From the values just after a date to those just before it."""
        time = float(self.features.dates[date])
        equations = self.system.equations
        if date == 0:
            values = [split_at(partial(self._terminal, each), self.breaks) for each in equations]
            self.values = np.concatenate([each.final_values(self.operator.nodes) for each in equations])
        else:
            values = self._pieces()
            self.dates_seen.append(len(self.history) - 1)

        def is_due(times: Any) -> bool:
            return any(abs(other - time) <= SAME_DATE * self.system.expiry for other in times)

        events = [event for event in self.system.events if is_due([event.time])]
        due = [(number, each) for number, each in self.features.conditions if is_due(each.times)]
        # A function may have a value of its own on the date, besides that just before it.
        moments = np.array([time, max(time - TICK * self.system.expiry, 0.0)])
        obstacles, ceilings = np.array(list(self.operator.bounds(moments))).swapaxes(0, 1)
        obstacle, ceiling = obstacles.max(axis=0), ceilings.min(axis=0)
        if date == 0 and self.keep_history:
            at_expiry = self._snapshot(time, obstacle, ceiling)
            self.history.append(at_expiry._replace(values=np.clip(*at_expiry[1:4])))
            self.dates_seen += [0] * bool(events or due)

        for event in reversed(events):
            values = self._apply_to_all(event, values)
        beyond = np.maximum(obstacle - self.values, self.values - ceiling).max()
        if crosses := beyond > CROSSING * np.abs(self.values).max():
            self.crossings.append(self._snapshot(time, obstacle, ceiling))
        if time > 0 and (crosses or due or events):
            due += self._bounds_on(moments)
        if date == 0 or due or events:
            values = apply_in_order(due, values, self.mesh)
            self.values = np.concatenate([self.mesh.join(value)[:, 0] for value in values])
        # A bound that holds on the date alone must not clip its own smoothing.
        self.values = np.clip(self.values, obstacles[1], ceilings[1])

    def _x(self, spots: Floats) -> Floats:
        return x_of(spots, self.features.shift, self.system.domain)

    def _terminal(self, equation: Equation, spots: Floats) -> Floats:
        return equation.final_values(self._x(spots))

    def _pieces(self) -> list[Piecewise]:
        lines = self.values.reshape(len(self.system.equations), -1, 1)
        return [Piecewise((Sampled(self.mesh.spots, line),)) for line in lines]

    def _apply_to_all(self, event: Any, values: list[Piecewise]) -> list[Piecewise]:
        """Each equation takes its line of the answer as an event of its own, which smooths it."""
        answers: dict[bytes, Floats] = {}

        def line(number: int, spots: Floats, _: Floats) -> Floats:
            if (key := spots.tobytes()) not in answers:
                after = np.hstack([value.at(spots[:, None]) for value in values]).T
                remember("the system's event", partial(_values_before, event), x=self._x(spots), after=after)
                answers[key] = _values_before(event, self._x(spots), after)
            return answers[key][number]

        breaks = tuple(x + self.features.shift for x in declared_breaks(event))
        return [
            ArrayEvent(partial(line, number), (event.time,), breaks).apply(
                value, DateContext(self.mesh, [value])
            )
            for number, value in enumerate(values)
        ]

    def _bounds_on(self, moments: Floats) -> list[tuple[int, StepCondition]]:
        def tightest(equation: Equation, name: str, spots: Floats) -> Floats:
            x = np.clip(self._x(spots), *equation.domain).ravel()
            table = SIDES[name] * equation.table(name, x, moments)
            return np.asarray(SIDES[name] * table.max(axis=0)).reshape(spots.shape)

        return [
            (number, Bound(side, FunctionPayoff(partial(tightest, equation, name), self.breaks)))
            for number, equation in enumerate(self.system.equations)
            for name, side in SIDES.items()
            if getattr(equation, name) is not None
        ]

    def _advance(self, times: Floats, explicit_shares: Floats) -> None:
        """Across one interval, in which every function shows its values from inside."""
        tick = TICK * self.system.expiry
        moments = np.clip(times, times[-1] + tick, times[0] - tick)
        operator = self.operator
        all_terms = operator.terms(moments)
        old = next(all_terms)
        edges = np.array([edge.values(moments) for _, edge in operator.fixed_edges]).reshape(-1, len(times))
        self.values[operator.fixed] = edges[:, 0]
        stages = zip(all_terms, operator.bounds(moments[1:]), explicit_shares.tolist(), strict=True)
        for point, (new, bounds, explicit) in enumerate(stages, start=1):
            if (step := float(times[point - 1] - times[point])) > 0:
                earlier = self.multiplier
                self._stage(old, new, step, explicit, edges[:, point], bounds)
                if self.has_obstacle or self.has_ceiling:
                    self.still_since[(earlier == 0) != (self.multiplier == 0)] = times[point]
            if self.keep_history:
                self.history.append(self._snapshot(float(times[point]), *bounds))
            old = new

    def _stage(
        self, old: Terms, new: Terms, step: float, explicit: Any, edges: Floats, bounds: tuple[Floats, Floats]
    ) -> None:
        operator = self.operator
        values = self.values
        limits = operator.controls == 1 and not self.grid.may_be_unstable and operator.needs_limiter(new)
        known = values
        if explicit > 0:
            controls = operator.best_controls(old, values) if operator.controls > 1 else None
            matrix, source = operator.limited(old, values) if limits else operator.matrix(old, controls)
            if limits and self.grid.scheme is None and operator.is_convective(old):
                # A step that carries the values past a whole cell must be more implicit, or it oscillates.
                explicit = explicit / np.maximum(1.0, -explicit * step * matrix.centre * (old.upwind[0] != 0))
            known = values + explicit * step * (matrix @ values + source)
        implicit = (1 - explicit) * step

        def solve(matrix: Tridiagonal, source: Floats) -> Solved:
            right = known + implicit * source
            right[operator.fixed] = edges
            return self._between_bounds(matrix.implicit(implicit), right, step, *bounds)

        if operator.controls > 1:
            solved = self._policy_iteration(new, solve)
        elif limits:  # the limiter depends on the new values, so they are first predicted
            solved = solve(*operator.limited(new, solve(*operator.limited(new, values)).values))
        else:
            solved = solve(*operator.matrix(new))
        self.values = solved.values
        self.multiplier = solved.multiplier / step
        if self.grid.may_be_unstable:
            self.values = np.clip(self.values, -BLOWN_UP, BLOWN_UP)

    def _policy_iteration(self, terms: Terms, solve: Any) -> Solved:
        """Choose the best control at each node, solve the linear problem, and choose again."""
        operator = self.operator
        values = self.values
        controls = operator.best_controls(terms, values)
        for iteration in range(MAX_POLICIES):
            solved: Solved = solve(*operator.matrix(terms, controls))
            change = np.abs(solved.values - values).max()
            values = solved.values
            better = operator.best_controls(terms, values, controls)
            if np.array_equal(better, controls) or (
                iteration and not change > SETTLED * np.abs(values).max()
            ):
                return solved
            controls = better
        fail_to_converge("the choice of controls", MAX_POLICIES)

    def _between_bounds(
        self, matrix: Tridiagonal, known: Floats, step: float, obstacle: Floats, ceiling: Floats
    ) -> Solved:
        """Policy iteration on the nodes that lie on the ceiling, around the method for the obstacle."""
        if not (self.has_obstacle or self.has_ceiling):
            return Solved(matrix.solve(known), self.multiplier)
        multiplier = step * self.multiplier
        if not self.has_ceiling:
            return self.method(ObstacleProblem(matrix, known, obstacle, self.values, multiplier))
        if not self.has_obstacle:  # a ceiling on u is an obstacle under −u
            solved = self.method(ObstacleProblem(matrix, -known, -ceiling, -self.values, -multiplier))
            return Solved(-solved.values, -solved.multiplier)

        tie = TIE * np.abs(known).max()
        pinned = ceiling <= obstacle + tie  # where the two bounds meet, u has no choice
        capped = pinned | (multiplier < 0)
        for _ in range(len(known) + 1):
            right = np.where(capped, ceiling, known)
            problem = ObstacleProblem(
                matrix.holding(capped), right, obstacle, self.values, multiplier.clip(0)
            )
            values, lifting, _ = self.method(problem)
            residual = matrix @ values - known
            wrong = ~pinned & (np.where(capped, residual / matrix.centre, values - ceiling) > tie)
            if not wrong.any():
                return Solved(np.minimum(values, ceiling), np.where(capped, residual, lifting))
            capped = capped ^ wrong
        fail_to_converge("the iteration on the ceiling", len(known) + 1)

    def _snapshot(self, time: float, obstacle: Floats, ceiling: Floats) -> Snapshot:
        held = np.sign(self.multiplier).astype(np.int8)
        lines: tuple[Any, ...] = (self.values.copy(), obstacle, ceiling, held)
        return Snapshot(time, *(line.reshape(len(self.system.equations), -1) for line in lines))


def _values_before(event: Any, x: Floats, after: Floats) -> Floats:
    """What an event of a whole system makes of the values `after[equation, x]`."""
    before = np.asarray(event.apply(x.copy(), after))
    name = f"the event at time {event.time:g}"
    is_usable = before.shape == after.shape and before.dtype.kind in "fiub"
    message = "{} returned {} of shape {}. Return numbers of shape {}, as [equation, x]."
    require(is_usable, message, name, before.dtype, before.shape, after.shape)
    if not (finite := np.isfinite(before)).all():
        refuse_points(name, before, ~finite, "It must be finite.", x=x)
    return before.astype(np.float64)
