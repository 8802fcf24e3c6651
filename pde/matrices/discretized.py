"""An equation that is discrete in space and continuous in time, the method of lines: u_τ = L u.

Explicit Euler multiplies an eigenvector of L by 1 + Δt·λ, so it is stable while Δt ≤ −2·Re λ/|λ|² for every
eigenvalue that decays (LeVeque, Finite Difference Methods for Ordinary and Partial Differential Equations,
2007, chapter 9). Where convection is strong L is far from normal, and its eigenvalues promise too much.
There the step is also held to Gershgorin's bound, which is the Courant-Friedrichs-Lewy condition.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigvals, eigvalsh_tridiagonal
from scipy.sparse import csr_array, tril, triu

from grids.support.answers import Answers
from grids.support.columns import Floats
from grids.support.errors import count, require, single
from pde.grid import Grid
from pde.schemes import IMPLICIT_EULER

MAX_DENSE = 3000  # unknowns; the eigenvalues of so many take some seconds
MAX_TRIDIAGONAL = 20_000
MAX_FOR_STEP = 600  # with more unknowns, and no symmetric form, the step is held to Gershgorin's bound
LOPSIDED = 0.1  # the cell Péclet number above which a row counts as convective
LOOKS = 48  # times at which the stiffest operator is sought


@dataclass(frozen=True)
class Operator:
    """The L of u_τ = L u on a mesh, with τ the time left. A source, and the edges' values, are left out.

    Attributes:
        nodes: The rising nodes. In two dimensions they are a pair, and the unknowns are [x, y] in C order.
            Where the solver shears its mesh, the spots differ from column to column, and are [x, y] too.

    Example:
        >>> import nicolson as nc
        >>> ends = {"left": nc.Dirichlet(), "right": nc.Dirichlet()}
        >>> heat = nc.Equation(diffusion=1.0, terminal=1.0, domain=(0, 1), expiry=1.0, **ends)
        >>> operator = nc.discretize(heat, nc.Grid(101, 100, mesh=np.linspace))
        >>> round(operator.max_stable_step / 0.01**2, 3), round(float(operator.eigenvalues()[-3]), 2)  # −π²
        (0.5, -9.87)
    """

    nodes: Any
    expiry: float
    # An engine gives the mean of L between two times, under each control; and the times of a grid's stages.
    _matrices: Callable[[float, float], list[csr_array]] = field(repr=False)
    _stage_times: Callable[[Grid], Floats] = field(repr=False)
    _grid: Grid = field(repr=False)
    _answers: Answers = field(default_factory=Answers, repr=False)  # of users' functions

    def matrix(self, t: float = 0.0, control: int = 0) -> csr_array:
        """L at the time t, as a SciPy sparse array. The row of a node whose value is given is empty.

        `control` counts among an equation's controls. A system's unknowns are [equation, node].
        """
        t = single("t", t)
        require(0 <= t <= self.expiry, "t is {:g}, outside 0 to {:g}.", t, self.expiry)
        self._answers.require_unchanged()
        matrices = self._matrices(t, t)
        return matrices[count("control", control, len(matrices) - 1, 0)]

    def eigenvalues(self, t: float = 0.0, control: int = 0) -> Any:
        """Those of `matrix`, by rising real part. They are complex only if they must be."""
        if isinstance(self.nodes, tuple):  # even the matrix would be slow to build
            _require_few(math.prod(map(len, self.nodes)), MAX_DENSE)
        matrix = self.matrix(t, control)
        symmetric = _symmetric_form(matrix)
        _require_few(matrix.shape[0], MAX_DENSE if symmetric is None else MAX_TRIDIAGONAL)
        if symmetric is not None:
            return eigvalsh_tridiagonal(*symmetric, lapack_driver="sterf")
        return np.real_if_close(np.sort(eigvals(matrix.toarray())))

    @cached_property
    def max_stable_step(self) -> float:
        """The longest step, in years, with which explicit Euler is stable throughout the life."""
        self._answers.require_unchanged()
        times = np.union1d(np.linspace(0, self.expiry, LOOKS), _spread_out(self._step_ends(LOOKS)))
        return stable_step(max((each for t in times for each in self._matrices(t, t)), key=gershgorin))

    def overshoot(self, steps: int) -> float:
        """How many times too long for explicit Euler the worst of so many steps is, as they are graded."""
        self._answers.require_unchanged()
        ends = self._step_ends(steps)
        lengths = np.diff(ends)
        # Steps grow away from a date, so the longest ones lie beside the dates.
        (peaks,) = np.nonzero(lengths > 1.01 * np.minimum(np.roll(lengths, 1), np.roll(lengths, -1)))
        longest = peaks[np.argsort(-lengths[peaks])[:LOOKS]]
        chosen = np.union1d(longest, _spread_out(np.arange(len(lengths))))
        changes = (lengths[n] * each for n in chosen for each in self._matrices(ends[n], ends[n + 1]))
        return 1 / stable_step(max(changes, key=gershgorin))

    def _step_ends(self, steps: int) -> Floats:
        """Of so many steps, rising. Implicit Euler has one stage in each."""
        return np.unique(self._stage_times(replace(self._grid, steps=steps, scheme=IMPLICIT_EULER)))


def gershgorin(matrix: csr_array) -> float:
    """A bound on the size of every eigenvalue."""
    return float(abs(matrix).sum(axis=1).max())


def stable_step(matrix: csr_array) -> float:
    if (symmetric := _symmetric_form(matrix)) is not None:
        stiffness = -eigvalsh_tridiagonal(*symmetric, select="i", select_range=(0, 0))[0]
    elif matrix.shape[0] <= MAX_FOR_STEP:
        values = eigvals(matrix.toarray())
        values = values[values.real < -1e-9 * np.abs(values).max()]
        stiffness = (np.abs(values) ** 2 / -values.real).max(initial=0.0)
    else:
        stiffness = gershgorin(matrix)
    below = abs(tril(matrix, -1)).sum(axis=1)
    above = abs(triu(matrix, 1)).sum(axis=1)
    lopsided = np.abs(above - below) > LOPSIDED * (above + below)
    stiffness = max(stiffness, (below + above - matrix.diagonal())[lopsided].max(initial=0.0))
    return float(2 / stiffness) if stiffness > 0 else math.inf


def _require_few(unknowns: int, limit: int) -> None:
    message = "the grid has {} unknowns, too many for all its eigenvalues; the limit is {}. Use fewer nodes."
    require(unknowns <= limit, message, unknowns, limit)


def _symmetric_form(matrix: csr_array) -> tuple[Floats, Floats] | None:
    """The two diagonals of a symmetric tridiagonal matrix with the same eigenvalues, if there is one."""
    products = matrix.diagonal(-1) * matrix.diagonal(1)
    if triu(matrix, 2).count_nonzero() or tril(matrix, -2).count_nonzero() or (products < 0).any():
        return None
    return matrix.diagonal(), np.sqrt(products)


def _spread_out(entries: Any) -> Any:
    return entries[np.unique(np.linspace(0, len(entries) - 1, LOOKS).round().astype(int))]
