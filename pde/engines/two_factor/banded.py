"""The θ scheme in two dimensions without splitting, by LAPACK's banded LU of the whole matrix.

    (I − θ·Δτ·L) uⁿ⁺¹ = (I + (1 − θ)·Δτ·L) uⁿ

A factorisation costs as much as hundreds of ADI steps, but equal steps share one, and there is no splitting
error to keep them short. That pays where the state is very stiff and no frame can take the stiffness out.
"""

import numpy as np
from scipy.linalg.lapack import dgbtrf
from scipy.sparse import dia_array

from grids.five_point import CENTRE
from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled
from pde.engines.two_factor.operators import SplitOperator
from pde.engines.two_factor.solver import Advanced, FixedNodes, Run


def advance_unsplit(run: Run, values: Floats, multiplier: Floats | None = None) -> Advanced:
    """A `Solver`, for an operator with no mixed term, source or obstacle."""
    operator, lengths, splittings, bound, fixed, traced, _, _ = run
    assert bound is None and operator.mixed is None and operator.source is None
    matrix = _matrix(operator)
    nowhere = np.zeros(values.shape, dtype=bool)
    fixed = fixed or FixedNodes(nowhere, 0.0)
    given = np.flatnonzero(fixed.marked)
    given_values = np.broadcast_to(fixed.values, (len(lengths), len(given)))
    watched = np.flatnonzero(nowhere if traced is None else traced)
    trace = np.empty((len(lengths), len(watched)))

    factors: dict[str, _Factors] = {}
    latest = values.flatten()
    for step, (length, theta) in enumerate(zip(lengths.tolist(), splittings[:, 0].tolist(), strict=True)):
        if theta < 1:
            latest += (1 - theta) * length * (matrix @ latest)
        latest[given] = given_values[step]
        key = f"{theta * length:.9e}"  # steps that differ by rounding share their factors
        if key not in factors:
            factors.clear()
            factors[key] = _Factors(matrix, theta * length)
        latest = factors[key].solve(latest)
        trace[step] = latest[watched]
    return Advanced(latest.reshape(values.shape), np.zeros(values.shape), trace)


def _matrix(operator: SplitOperator) -> dia_array:
    """L for values flattened from [node, column], so that neighbouring nodes are a row of columns apart."""
    nodes, columns = operator.shape
    along_nodes = sum(term.stencil.T[:, :, None] * term.coefficient for term in operator.first)
    along_columns = sum(term.stencil.T[:, None, :] * term.coefficient for term in operator.second)
    rows = np.zeros((2, 2 * CENTRE + 1, nodes, columns))
    rows[0] = along_nodes
    rows[1] = along_columns
    rows[1, CENTRE] += rows[0, CENTRE]
    near = np.arange(-CENTRE, CENTRE + 1)
    offsets = np.concatenate([columns * near[near != 0], near])
    weights = np.concatenate([rows[0, near != 0], rows[1]]).reshape(len(offsets), -1)
    # SciPy and LAPACK both file a diagonal's entries under their column.
    diagonals = np.array([np.roll(row, offset) for row, offset in zip(weights, offsets, strict=True)])
    return dia_array((diagonals, offsets), shape=(nodes * columns,) * 2)


class _Factors:
    """Those of I − k·L."""

    def __init__(self, matrix: dia_array, k: float) -> None:
        size, reach = matrix.shape[0], int(matrix.offsets.max())
        # With a diagonal of ones LAPACK seldom swaps rows, which would widen the band.
        self.row_scale = 1 / (1 + k * np.abs(matrix.diagonal()))
        band = np.zeros((3 * reach + 1, size), order="F")
        for offset, diagonal in zip(matrix.offsets.tolist(), matrix.data, strict=True):
            columns = slice(max(offset, 0), size + min(offset, 0))
            rows = slice(max(-offset, 0), size - max(offset, 0))
            band[2 * reach - offset, columns] = -k * diagonal[columns] * self.row_scale[rows]
        band[2 * reach] += self.row_scale
        band, self.pivots, _ = dgbtrf(band, reach, reach, overwrite_ab=True)
        self.columns = band.T
        self.tops = _tops(self.columns)

    def solve(self, known: Floats) -> Floats:
        return _substitute(self.columns, self.pivots, self.tops, known * self.row_scale)


@compiled
def _tops(columns: Floats) -> Ints:
    """Where each column of LAPACK's band begins. Most of the room for pivoting stays empty."""
    tops = np.zeros(len(columns), np.int64)
    diagonal = 2 * (columns.shape[1] // 3)
    for j in range(len(columns)):
        top = max(0, diagonal - j)
        while top < diagonal and columns[j, top] == 0:
            top += 1
        tops[j] = top
    return tops


@compiled
def _substitute(columns: Floats, pivots: Ints, tops: Ints, values: Floats) -> Floats:
    """Solves in place with LAPACK's factors. Skipping their zeros makes it twice as fast as dgbtrs."""
    reach = columns.shape[1] // 3
    diagonal = 2 * reach
    for j in range(len(values)):
        value = values[pivots[j]]
        values[pivots[j]], values[j] = values[j], value
        lower, later = columns[j, diagonal + 1 :], values[j + 1 : j + 1 + reach]
        for i in range(len(later)):
            later[i] -= value * lower[i]
    for j in range(len(values) - 1, -1, -1):
        value = values[j] = values[j] / columns[j, diagonal]
        upper = columns[j, tops[j] : diagonal]
        earlier = values[j - len(upper) : j]
        for i in range(len(upper)):
            earlier[i] -= value * upper[i]
    return values
