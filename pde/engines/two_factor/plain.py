"""The ADI step with sparse matrices, as in 't Hout and Foulon (2010) write it.

Nothing is priced with this. It states what `pde.kernels.adi` computes, and the tests hold the two equal.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from grids.support.columns import Bools, Floats
from grids.support.errors import require
from pde.engines.two_factor.operators import SplitOperator, Terms
from pde.engines.two_factor.schemes import Splitting

MAX_UNKNOWNS = 500_000  # a matrix of so many takes about 200 MB to build


def matrices(operator: SplitOperator) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
    """A₀, A₁ and A₂, for values flattened from `[node, column]`."""
    shape = operator.shape

    def along(axis: int, terms: Terms) -> sparse.csr_array:
        total = sparse.csr_array((shape[0] * shape[1],) * 2)
        for stencil, coefficient in terms:
            diagonals = [stencil[2:, 0], stencil[1:, 1], stencil[:, 2], stencil[:-1, 3], stencil[:-2, 4]]
            difference = sparse.diags_array([list(each) for each in diagonals], offsets=range(-2, 3))
            others = sparse.eye_array(shape[1 - axis])
            on_grid = sparse.kron(difference, others) if axis == 0 else sparse.kron(others, difference)
            total += sparse.diags_array(np.broadcast_to(coefficient, shape).ravel()) @ on_grid
        return total

    mixed = operator.mixed.as_product() if operator.mixed else ()
    return along(0, mixed[:1]) @ along(1, mixed[1:]), along(0, operator.first), along(1, operator.second)


def whole_matrix(operator: SplitOperator, fixed: Bools | None, decay: float = 0.0) -> sparse.csr_array:
    """A₀ + A₁ + A₂ − decay, with empty rows at the `fixed` nodes."""
    size = math.prod(operator.shape)
    message = "the grid has {} unknowns, too many for a matrix; the limit is {}. Use fewer nodes."
    require(size <= MAX_UNKNOWNS, message, size, MAX_UNKNOWNS)
    mixed, first, second = matrices(operator)
    free = np.ones(size) if fixed is None else 1.0 * ~fixed.ravel()
    total = sparse.csr_array(
        sparse.diags_array(free) @ (mixed + first + second - decay * sparse.eye_array(size))
    )
    total.eliminate_zeros()
    return total


def adi_step(
    operator: SplitOperator,
    values: Floats,
    multiplier: Floats,
    length: float,
    splitting: Splitting,
    obstacle: Floats | None = None,
) -> tuple[Floats, Floats]:
    """One step of u_τ = A₀u + A₁u + A₂u + source + λ. Returns the new u and λ, as `[node, column]`."""
    mixed, first, second = matrices(operator)
    identity = sparse.eye_array(values.size, format="csr")
    source = 0.0 if operator.source is None else np.broadcast_to(operator.source, values.shape).ravel()
    floor = np.full(values.size, -np.inf) if obstacle is None else obstacle.ravel()
    k = splitting.theta * length

    def rate(u: Floats, force: Floats) -> Floats:
        return (mixed + first + second) @ u + source + force

    def solve_directions(explicit: Floats, base: Floats, force: Floats) -> tuple[Floats, Floats]:
        halfway = spsolve(identity - k * first, explicit - k * (first @ base))
        known = halfway - k * (second @ base + force)
        new = _solve_above(identity - k * second, known, floor)
        return new, (new - known) / k - second @ new

    old = (values.ravel(), multiplier.ravel())
    explicit = old[0] + length * rate(*old)
    latest = solve_directions(explicit, *old)
    for _ in range(splitting.corrections):
        correction = splitting.rate_weight * (rate(*latest) - rate(*old))
        correction += splitting.mixed_weight * (mixed @ (latest[0] - old[0]))
        latest = solve_directions(explicit + length * correction, *(latest if splitting.from_latest else old))
    return latest[0].reshape(values.shape), latest[1].reshape(values.shape)


def _solve_above(matrix: sparse.csr_array, known: Floats, floor: Floats) -> Floats:
    """The u with min(matrix·u − known, u − floor) = 0, by policy iteration."""
    stopped = np.zeros(len(known), dtype=bool)
    for _ in range(len(known)):
        rows = sparse.diags_array(1.0 * ~stopped) @ matrix + sparse.diags_array(1.0 * stopped)
        values = spsolve(rows.tocsr(), np.where(stopped, floor, known))
        choice = matrix @ values - known > values - floor
        if (choice == stopped).all():
            break
        stopped = choice
    return values
