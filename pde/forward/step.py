"""The transpose of one time step. Every step that the engines take has the form

    u ← u + P·ΔL·u,        P = (I − θ·ΔA₂)⁻¹(I − θ·ΔA₁)⁻¹,

perhaps with corrections (`pde.engines.two_factor.plain`). Under one factor L = A₁, and this is the θ scheme.
Its transpose takes the same matrices in the opposite order:

    m ← m + ΔLᵀ·Pᵀ·m.

If m holds the probability of each node, that is a step of Kolmogorov's forward equation (Andreasen and Huge,
Risk 24, 2011; Itkin, International Journal of Theoretical and Applied Finance 18, 2015). Wherever the rows of
L add up to zero it loses no mass. Arrays are [node, column].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.support.columns import Bools, Floats
from pde.engines.two_factor.schemes import Splitting
from pde.kernels.transposed import factor, multiply_transposed, solve_transposed, with_walls


class Lines(NamedTuple):
    """A banded matrix along one `axis`. Its `bands` are [diagonal, point on a line, line]."""

    bands: Floats
    points: Floats
    axis: int = 0

    def turned(self, array: np.ndarray) -> np.ndarray:
        """From [node, column] to [point on a line, line], or back."""
        return np.ascontiguousarray(array.T) if self.axis else array

    def times(self, values: Floats) -> Floats:
        values, reach = self.turned(values), len(self.bands) // 2
        terms = (band * np.roll(values, reach - number, axis=0) for number, band in enumerate(self.bands))
        return self.turned(np.sum(list(terms), axis=0))

    def transposed_times(self, mass: Floats) -> Floats:
        return self.turned(multiply_transposed(self.bands, self.turned(mass)))

    def with_walls(self, excess: Floats, stopped: Bools) -> "Lines":
        bands = with_walls(self.bands, self.points, self.turned(excess), self.turned(stopped))
        return Lines(bands, self.points, self.axis)


class MixedTerm(NamedTuple):
    """A₀: a coefficient times a difference along each axis."""

    coefficient: Floats
    first: Lines
    second: Lines

    def times(self, values: Floats) -> Floats:
        return self.coefficient * self.first.times(self.second.times(values))

    def transposed_times(self, mass: Floats) -> Floats:
        return self.second.transposed_times(self.first.transposed_times(self.coefficient * mass))


@dataclass
class Operator:
    """L, as its part along each direction and a mixed term. Unless it `decays`, its rows add up to zero."""

    directions: tuple[Lines, ...]
    mixed: MixedTerm | None = None
    decays: bool = False

    def times(self, values: Floats) -> Floats:
        product = np.sum([lines.times(values) for lines in self.directions], axis=0)
        if self.mixed is not None:
            product += self.mixed.times(values)
        return np.asarray(product)

    def transposed_times(self, mass: Floats) -> Floats:
        product = self.directions[0].transposed_times(mass)
        for lines in self.directions[1:]:
            product += lines.transposed_times(mass)
        if self.mixed is not None:
            product += self.mixed.transposed_times(mass)
        return product

    def factors(self, k: float) -> list[Floats]:
        return [factor(lines.bands, k) for lines in self.directions]

    def solve_transposed(self, factors: list[Floats], mass: Floats) -> Floats:
        """Pᵀ·mass. The direction that the backward step solves last comes first."""
        for lines, factored in zip(self.directions[::-1], factors[::-1], strict=True):
            mass = lines.turned(solve_transposed(factored, lines.turned(mass)))
        return mass

    @cached_property
    def without_decay(self) -> "Operator":
        """The generator of the paths. L·1 is minus the decay, whatever the model."""
        last = self.directions[-1]
        bands = last.bands.copy()
        bands[len(bands) // 2] -= last.turned(self.times(last.turned(np.ones(bands.shape[1:]))))
        return replace(self, directions=(*self.directions[:-1], last._replace(bands=bands)), decays=False)

    def with_walls(self, excess: Floats, stopped: Bools) -> "Operator":
        """For a holder who exercises on the `stopped` nodes. `excess` is the value less the obstacle."""
        mixed = self.mixed and self.mixed._replace(coefficient=self.mixed.coefficient * ~stopped)
        return Operator(tuple([lines.with_walls(excess, stopped) for lines in self.directions]), mixed)


class Stepped(NamedTuple):
    mass: Floats
    weights: Floats  # a small change of ΔL moves the price by weights·(that change)·u


def transposed_step(operator: Operator, mass: Floats, length: float, splitting: Splitting) -> Stepped:
    """A correction takes the change d = P·ΔL·u to b + P·(ΔL·u + ΔC·d − b), where b is d or 0, and C is the
    `splitting`'s sum of L and A₀. The corrections are undone first, the last one first."""
    factors = operator.factors(splitting.theta * length)
    weights = solved = operator.solve_transposed(factors, mass)
    on_change = mass
    for _ in range(splitting.corrections):
        on_change = splitting.from_latest * (on_change - solved)
        on_change += length * splitting.rate_weight * operator.transposed_times(solved)
        if operator.mixed is not None and splitting.mixed_weight:
            on_change += length * splitting.mixed_weight * operator.mixed.transposed_times(solved)
        solved = operator.solve_transposed(factors, on_change)
        weights = weights + solved
    return Stepped(mass + length * operator.transposed_times(weights), weights)
