"""Tridiagonal matrices in plain NumPy, solved by LAPACK.

    (A u)ᵢ = lowerᵢ·uᵢ₋₁ + centreᵢ·uᵢ + upperᵢ·uᵢ₊₁

The unknowns of a system stand one equation after another. Its `coupling` ties those at one node together,
which makes the matrix banded once they are ordered by node.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.linalg.lapack import dgtsv
from scipy.sparse import block_array, csr_array, diags_array

from grids.support.columns import Bools, Floats, Number
from grids.support.errors import require


class Tridiagonal(NamedTuple):
    """Each diagonal has an entry for every row; `lower` begins with 0, and `upper` ends with 0."""

    lower: Floats
    centre: Floats
    upper: Floats
    coupling: Floats | None = None  # [equation, other equation, node]

    def __matmul__(self, values: Floats) -> Floats:
        product = self.centre * values
        product[1:] += self.lower[1:] * values[:-1]
        product[:-1] += self.upper[:-1] * values[1:]
        if self.coupling is not None:
            product += np.einsum("ijn,jn->in", self.coupling, values.reshape(len(self.coupling), -1)).ravel()
        return product

    def scaled(self, factor: Any, diagonal: Any = 0.0) -> "Tridiagonal":
        """diagonal·I + factor·A. Each is a number, or has an entry for every row."""
        coupling = self.coupling
        if coupling is not None:
            coupling = coupling * np.broadcast_to(factor, self.centre.shape).reshape(len(coupling), 1, -1)
        centre = diagonal + factor * self.centre
        return Tridiagonal(factor * self.lower, centre, factor * self.upper, coupling)

    def implicit(self, step: Number) -> "Tridiagonal":
        """I − step·A."""
        return self.scaled(-step, 1.0)

    def holding(self, rows: Bools) -> "Tridiagonal":
        """The matrix with these rows replaced by the identity's."""
        return self.scaled(1.0 - rows, rows)

    def solve(self, known: Floats) -> Floats:
        """u, where A u = known."""
        # Rows of like size lose no digits to pivoting. A row that holds a value may be 1e15 times smaller.
        scale = 1 / np.maximum(np.abs(self.centre), 1.0)
        if self.coupling is not None:
            return self.scaled(scale)._solve_coupled(scale * known)
        lower, centre, upper = (scale * diagonal for diagonal in self[:3])
        *_, solution, failure = dgtsv(lower[1:], centre, upper[:-1], scale * known)
        require(failure == 0, "a time step's matrix is singular. Take more steps.")
        return np.asarray(solution)

    def to_sparse(self) -> csr_array:
        diagonals: Any = [self.lower[1:], self.centre, self.upper[:-1]]
        matrix = diags_array(diagonals, offsets=[-1, 0, 1]).tocsr()
        if self.coupling is None:
            return matrix
        blocks = [[diags_array(entry) for entry in row] for row in self.coupling]
        return csr_array(matrix + block_array(blocks))

    def _solve_coupled(self, known: Floats) -> Floats:
        assert self.coupling is not None
        count = len(self.coupling)

        def by_node(entries: Floats) -> Floats:
            return entries.reshape(count, -1).T.ravel()

        bands = np.zeros((2 * count + 1, len(known)))  # entry (i, j) is in bands[count + i − j, j]
        bands[0, count:] = by_node(self.upper)[:-count]
        bands[count] = by_node(self.centre)
        bands[-1, :-count] = by_node(self.lower)[count:]
        for row, column in np.ndindex(count, count):
            bands[count + row - column, column::count] += self.coupling[row, column]
        solution = solve_banded((count, count), bands, by_node(known), check_finite=False)
        return np.asarray(solution, dtype=np.float64).reshape(-1, count).T.ravel()
