"""A differential operator in two dimensions, split by direction: L = A₀ + A₁ + A₂.

Values are arrays [node, column]. A₁ acts along the nodes and A₂ along the columns, each with up to five
diagonals. A₀, the mixed term, is a product of two such operators.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.support.columns import Floats, Number


class Term(NamedTuple):
    """A coefficient times a difference along one axis.

    Attributes:
        stencil: `[point, 5]`, the weights of the points −2 … +2 away, and zero beyond the ends.
        coefficient: A number, or any array that broadcasts to `[node, column]`. It is fastest as a
            number, and next fastest if it does not vary along the stencil's own axis.
    """

    stencil: Floats
    coefficient: Number = 1.0

    def transposed(self) -> "Term":
        return Term(self.stencil, np.atleast_2d(self.coefficient).T)


Terms: TypeAlias = tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class SplitOperator:
    """The right side of u_τ = A₀u + A₁u + A₂u + source.

    Attributes:
        first: The terms of A₁.
        second: The terms of A₂. An obstacle is solved along this axis.
        mixed: A₀ is the first of these terms, along the nodes, applied to the second, along the columns.
        source: Broadcasts to `[node, column]`.
    """

    first: Terms
    second: Terms
    mixed: tuple[Term, Term] | None = None
    source: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.first[0].stencil), len(self.second[0].stencil)

    def transposed(self) -> "SplitOperator":
        """The same operator, for values `[column, node]`. The two factors of A₀ must commute."""
        return SplitOperator(
            tuple(term.transposed() for term in self.second),
            tuple(term.transposed() for term in self.first),
            self.mixed and (self.mixed[1].transposed(), self.mixed[0].transposed()),
            None if self.source is None else np.atleast_2d(self.source).T,
        )
