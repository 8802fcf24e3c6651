"""A plan for a problem whose value follows from that of a simpler one, U, by a change of variables:

    V(S) = α(S)·U(β(S)) + γ(S)

Delta and gamma follow by the chain rule. For any other Greek the change is made again, on the same meshes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from boundary.piecewise import ZERO, Line
from grids.support.columns import ALL, Number, Rows, amend, stack, take
from pde.engines.plan import PricingPlan
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import NOISE, Estimate, Figure, PointValues

SURFACE_SPOTS = np.linspace(-3.0, 3.0, 241)  # in standard deviations


class Jet(NamedTuple):
    """A function of the spot, and its first two derivatives there."""

    value: Number
    slope: Number = 0.0
    curvature: Number = 0.0

    @classmethod
    def power(cls, value: Number, exponent: Number, spot: Number) -> "Jet":
        """One that grows as the spot to this power."""
        return cls(value, value * exponent / spot, value * exponent * (exponent - 1) / spot**2)

    def times(self, number: Number) -> "Jet":
        return Jet(self.value * number, self.slope * number, self.curvature * number)

    def over(self, other: "Jet") -> "Jet":
        value = self.value / other.value
        slope = (self.slope - value * other.slope) / other.value
        curvature = (self.curvature - 2 * slope * other.slope - value * other.curvature) / other.value
        return Jet(value, slope, curvature)


class Substitution(NamedTuple):
    """U is the value of `problem`, whose spot is the `argument` β. `doubt` is any error in the change."""

    problem: Problem
    dynamics: Dynamics
    argument: Jet
    factor: Jet = Jet(1.0)
    offset: Line = ZERO
    doubt: Number = 0.0


Substitute: TypeAlias = Callable[[Problem, Dynamics], Substitution]
Planner: TypeAlias = Callable[[Problem, Dynamics, Number], Iterator[tuple[Rows, PricingPlan]]]


def substituted_plans(
    substitute: Substitute, planner: Planner, problem: Problem, dynamics: Dynamics, tol: Number
) -> Iterator[tuple[Rows, "SubstitutedPlan"]]:
    change = substitute(problem, dynamics)
    for rows, simpler in planner(change.problem, change.dynamics, tol / np.abs(change.factor.value)):
        part, its_dynamics = problem.part(rows), take(dynamics, rows)
        yield rows, SubstitutedPlan(part, its_dynamics, substitute, take(change, rows), simpler)


@dataclass(frozen=True, slots=True)
class SubstitutedPlan:
    problem: Problem
    dynamics: Dynamics
    substitute: Substitute
    change: Substitution
    simpler: PricingPlan

    @property
    def smooth(self) -> bool:
        return self.simpler.smooth

    @property
    def doubling(self) -> int:
        return self.simpler.doubling

    @property
    def bump(self) -> float:
        return self.simpler.bump

    @property
    def last_level(self) -> int:
        return self.simpler.last_level

    @property
    def grid_options(self) -> tuple[str, ...]:
        """The others are in terms of the spot."""
        return tuple(name for name in self.simpler.grid_options if name == "velocities")

    def grid(self, level: int) -> Grid:
        return self.simpler.grid(level)

    def solve(self, grid: Grid) -> PointValues:
        simpler = self.simpler.solve(grid)
        factor, argument = self.change.factor, self.change.argument
        # Each figure of V is a sum of multiples of U's value, delta and gamma.
        chain_rule = {
            (Figure.VALUE, Figure.VALUE): factor.value,
            (Figure.DELTA, Figure.VALUE): factor.slope,
            (Figure.DELTA, Figure.DELTA): factor.value * argument.slope,
            (Figure.GAMMA, Figure.VALUE): factor.curvature,
            (Figure.GAMMA, Figure.DELTA): 2 * factor.slope * argument.slope
            + factor.value * argument.curvature,
            (Figure.GAMMA, Figure.GAMMA): factor.value * argument.slope**2,
            (Figure.SENSITIVITY, Figure.SENSITIVITY): factor.value,
        }
        figures = np.zeros_like(simpler)
        for (figure, source), multiple in chain_rule.items():
            figures[figure, :NOISE] += multiple * simpler[source, :NOISE]
            figures[figure, NOISE] += np.abs(multiple) * simpler[source, NOISE]
        figures[Figure.VALUE, :NOISE] += self.change.offset.at(self.problem.spot)
        figures[Figure.DELTA, :NOISE] += self.change.offset.slope
        figures[Figure.VALUE, NOISE] += self.change.doubt
        return figures

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.simpler.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        """Today's values only, since later ones depend on the state."""
        simpler = self.simpler.surface(grid)
        spot = np.asarray(self.problem.spot).item()
        problem, dynamics = self.problem.row(0), take(self.dynamics, 0)
        spots = spot * np.exp(SURFACE_SPOTS * max(dynamics.typical_deviation(spot), 0.01))
        change = self.substitute(amend(problem, spot=spots, size=len(spots)), dynamics)
        table = stack(len(spots), spots, change.argument.value, change.factor.value, change.offset.at(spots))

        today = simpler.spots[:1] if simpler.velocities is None else simpler.spots
        is_covered = (today[:, 0].max() <= table[1]) & (table[1] <= today[:, -1].min())
        spots, arguments, factors, offsets = table[:, is_covered]
        if simpler.velocities is None:
            values = simpler(arguments[None])
        else:
            values = simpler(arguments, velocity=simpler.velocities[:, None])
        spots = np.broadcast_to(spots, values.shape)
        return Surface(
            np.zeros(1), spots, factors * values + offsets, simpler.velocities, simpler.exercise_boundary
        )

    def operator(self, grid: Grid) -> None:
        """Its equation is not in the spot."""

    def part(self, rows: Rows) -> "SubstitutedPlan":
        if rows is ALL:
            return self
        dynamics, change = take((self.dynamics, self.change), rows)
        return SubstitutedPlan(
            self.problem.part(rows), dynamics, self.substitute, change, self.simpler.part(rows)
        )

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "SubstitutedPlan":
        change = self.substitute(problem, dynamics)
        simpler = self.simpler.rebind(change.problem, change.dynamics)
        return replace(self, problem=problem, dynamics=dynamics, change=change, simpler=simpler)
