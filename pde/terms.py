"""The dynamics of an equation that a user states, as the engines see them. Layer i obeys

    u_t + best over the controls of (Σ diffusion·u_jj + mixed·u_xy + Σ convection·u_j − decay·u + source)
        + reaction(x, t, u) + Σₖ coupling[i][k]·uₖ = 0.

There is no market and no spot here, so u_x is a plain derivative, and nothing is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from grids.fields import Domain, Field
from pde.equation import CoefficientFunction, Coefficients


@dataclass(frozen=True, slots=True)
class CoefficientFields:
    """A `CoefficientFunction` that is made of a user's numbers and functions."""

    diffusion: tuple[Field, ...]
    convection: tuple[Field, ...]
    decay: Field
    source: Field
    mixed: Field

    def __call__(self, *times_and_points: Any) -> Coefficients:
        return Coefficients(
            diffusion=tuple(each(*times_and_points) for each in self.diffusion),
            convection=tuple(each(*times_and_points) for each in self.convection),
            mixed=self.mixed(*times_and_points),
            decay=self.decay(*times_and_points),
            source=self.source(*times_and_points),
        )

    def fields(self) -> list[Field]:
        return [*self.diffusion, *self.convection, self.decay, self.source, self.mixed]


class Terms(NamedTuple):
    """Those of one layer."""

    controls: tuple[CoefficientFunction, ...]  # just one, if there is no choice
    is_steady: bool = True  # whether they, and the conditions on the edges' slopes, never change
    goal: int = 0  # 1 if the choice of control maximizes u, and −1 if it minimizes
    reaction: Callable[..., Any] | None = None
    terminal: Field = Field("terminal", 0.0)  # as it was stated, and so beyond the domain too


class Breaks(NamedTuple):
    """Along one axis."""

    places: tuple[float, ...] = ()  # all that must be nodes
    jumps: tuple[float, ...] = ()  # those of them at which a coefficient may jump


@dataclass(frozen=True, slots=True)
class StatedDynamics:
    domain: Domain
    terms: tuple[Terms, ...]  # for each layer
    breaks: tuple[Breaks, ...]  # for each axis
    kinks: tuple[float, ...] = ()  # times that must end a step, besides the problem's dates
    coupling: tuple[tuple[float, ...], ...] | None = None
    has_events: bool = False

    @property
    def has_controls(self) -> bool:
        return any(each.goal for each in self.terms)

    @property
    def has_reaction(self) -> bool:
        return any(each.reaction for each in self.terms)
