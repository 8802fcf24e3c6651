"""The operator of an equation in two dimensions, from its coefficients, split by direction.

    u_τ = L u + source,        L = A₀ + A₁ + A₂

Values are arrays [node, column]. A₁ holds the diffusion and the convection along the nodes, A₂ those along
the columns and the decay, and A₀ the mixed term (in 't Hout and Foulon, International Journal of Numerical
Analysis and Modeling 7, 2010). Each is a sum of coefficients times stencils of up to five points.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.five_point import identity
from grids.support.columns import Bools, Floats, Number, anywhere
from pde.equation import Coefficients

ROUNDING = 1e-12  # a coefficient that varies by a smaller share of itself is constant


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


class Mixed(NamedTuple):
    """A coefficient times a difference along the nodes and one along the columns, which commute."""

    first: Floats
    second: Floats
    coefficient: Number = 1.0

    def transposed(self) -> "Mixed":
        return Mixed(self.second, self.first, np.atleast_2d(self.coefficient).T)

    def as_product(self) -> tuple[Term, Term]:
        """Two terms, of which the second is applied first."""
        coefficient = np.atleast_2d(self.coefficient)
        if len(coefficient) == 1:  # it then commutes with the first difference, and costs nothing inside it
            return Term(self.first), Term(self.second, coefficient)
        return Term(self.first, coefficient), Term(self.second)


@dataclass(frozen=True, slots=True)
class SplitOperator:
    """A₁ is the sum of the `first` terms, and A₂ of the `second`, along which an obstacle is solved."""

    first: Terms
    second: Terms
    mixed: Mixed | None = None
    source: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.first[0].stencil), len(self.second[0].stencil)

    def forced(self, force: Number) -> "SplitOperator":
        """With this added to its source."""
        source = force if self.source is None else self.source + force
        return SplitOperator(self.first, self.second, self.mixed, np.atleast_2d(source))

    def transposed(self) -> "SplitOperator":
        """The same operator, for values `[column, node]`."""
        return SplitOperator(
            tuple(term.transposed() for term in self.second),
            tuple(term.transposed() for term in self.first),
            self.mixed and self.mixed.transposed(),
            None if self.source is None else np.atleast_2d(self.source).T,
        )


class Differences(NamedTuple):
    """The stencils of one axis. Their end rows say what holds on its edges.

    Attributes:
        slope, curvature: The first and the second derivative.
        cross: The first derivative as the mixed term takes it.
        upwind: First derivatives that lean forwards and backwards. Without them, convection takes `slope`.
        cells: The cells' widths, if `slope` is to lean upwind wherever convection outweighs diffusion.
        growth: What `upwind` leaves out of a first derivative, as a multiple of the value.
    """

    slope: Floats
    curvature: Floats
    cross: Floats
    upwind: tuple[Floats, Floats] | None = None
    cells: Floats | None = None
    growth: float = 0.0


def split_operator(
    coefficients: Coefficients, first: Differences, second: Differences, held: Bools | None = None
) -> SplitOperator:
    """The coefficients broadcast to [node, column]. The nodes that are `held` get empty rows in A₂."""
    diffusion = [compact(each) for each in coefficients.diffusion]
    convection = [compact(each) for each in coefficients.convection]
    along_nodes = _terms(first, diffusion[0], convection[0], axis=0)
    along_columns = _terms(second, diffusion[1], convection[1], axis=1)
    # Growth goes with the factor's terms: split from them, it would let stiff modes grow.
    gain = first.growth * convection[0] - coefficients.decay
    if anywhere(gain):
        along_columns.append(Term(identity(len(second.slope)), compact(gain)))
    if held is not None:
        merged = _merged(along_columns)
        along_columns = [Term(stencil, np.where(held, 0.0, coefficient)) for stencil, coefficient in merged]

    mixed = None
    if anywhere(coefficients.mixed):
        mixed = Mixed(first.cross, second.cross, compact(coefficients.mixed))
    source = np.atleast_2d(coefficients.source) if anywhere(coefficients.source) else None
    return SplitOperator(tuple(along_nodes), tuple(along_columns), mixed, source)


def _terms(differences: Differences, diffusion: Floats, convection: Floats, axis: int) -> list[Term]:
    terms = [Term(differences.curvature, diffusion)]
    if differences.upwind is not None:
        forward, backward = differences.upwind
        terms += [Term(forward, np.maximum(convection, 0.0)), Term(backward, np.minimum(convection, 0.0))]
    else:
        terms.append(Term(differences.slope, convection))
    if differences.cells is not None:
        terms.append(_leaning(np.expand_dims(differences.cells, 1 - axis), diffusion, convection))
    return [term for term in terms if anywhere(term.coefficient)] or terms[:1]


def _leaning(cells: Floats, diffusion: Floats, convection: Floats) -> Term:
    """What turns the central difference into the third-order upwind one, at a high Péclet number.

    Without it, ripples from an edge would travel against the drift.
    """
    carried = np.abs(convection) * cells
    share = carried**2 / (carried**2 + 4 * diffusion**2 + 1e-300)
    fourth_difference = np.zeros((cells.size, 5))
    fourth_difference[2:-2] = (-1, 4, -6, 4, -1)
    return Term(fourth_difference, share * carried / (12 * cells**2))


def _merged(terms: list[Term]) -> list[Term]:
    """Terms along the columns, with those that are the same at every node as one."""
    alike = [
        term.stencil * np.transpose(term.coefficient)
        for term in terms
        if len(np.atleast_2d(term.coefficient)) == 1
    ]
    varying = [term for term in terms if len(np.atleast_2d(term.coefficient)) > 1]
    return [*varying, Term(np.sum(alike, axis=0))] if alike else varying


def compact(coefficient: Number) -> Floats:
    """As a table without any axis along which it is constant, which makes the step faster."""
    table = np.atleast_2d(coefficient)
    for line in (np.s_[:1], np.s_[:, :1]):
        if table[line].size < table.size and (np.abs(table - table[line]) <= ROUNDING * np.abs(table)).all():
            table = table[line]
    return table
