"""Solving an equation of the user's own."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from grids.support.answers import Answers
from grids.support.errors import positive, single
from nicolson.pricing import InexactWarning
from nicolson.surface import Surface
from pde.engines.equation import Equation, EquationPlan, System
from pde.grid import Grid, require_own_grid
from pde.matrices.stability import instability
from pde.refinement import FIGURES, OUT_OF_REACH, SPOT, Figure, Tolerance, refine

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from nicolson.equations_2d import Solution2D
    from pde.equations.two_dimensions import Equation2D

DEFAULT_TOL = 1e-6
DEFAULT_TOL_WITH_CONTROLS = 1e-4
MAX_SURFACE_WORK = 2e7  # node-steps, all of which are kept in memory; beyond it the level before is shown


class Errors(NamedTuple):
    """An estimate of each figure's error; NaN on a grid of your own."""

    value: Any
    slope: Any
    curvature: Any


@dataclass(frozen=True)
class Solution:
    """u, u_x and u_xx at t = 0. Each is shaped like `at`, after a `System`'s axis of equations."""

    value: Any
    error: Any
    slope: Any
    curvature: Any
    errors: Errors = field(repr=False)
    grid: Grid = field(repr=False)
    _surface_grids: tuple[Grid, ...] = field(repr=False)  # the finest first, and then any to extrapolate from
    _plan: EquationPlan = field(repr=False)
    _is_system: bool = field(repr=False)
    _answers: Answers = field(default_factory=Answers, repr=False)  # checked before any later solve

    def __call__(self, x: Any, t: Any = 0.0) -> Any:
        """u anywhere in the domain; arrays broadcast. `error` was measured only near `at`, and at t = 0."""
        values = np.array([surface(x, t) for surface in self._surfaces])
        if self._coarser_surfaces:
            values += (values - np.array([surface(x, t) for surface in self._coarser_surfaces])) / 3
        return values if self._is_system else _plain(values[0])

    @property
    def surface(self) -> Any:
        """A `Surface` of u, without extrapolation; its `spots` are the x. A system has several.

        It is on `grid`, or on the level before if that is very large.
        """
        return self._each(self._surfaces)

    @property
    def free_boundary(self) -> Any:
        """A `FreeBoundary` of where u lies on the obstacle; an edge at an end of the domain is infinite."""
        return self._each(tuple(surface.exercise_boundary for surface in self._surfaces))

    @property
    def ceiling_boundary(self) -> Any:
        """Likewise for the ceiling."""
        return self._each(tuple(surface.ceiling_boundary for surface in self._surfaces))

    def to_frame(self) -> pd.DataFrame:
        """A row for each node and time of `surface`: `time`, `x` and `value`, and a system's `equation`."""
        import pandas as pd

        frames = [surface.to_frame().rename(columns={"spot": "x"}) for surface in self._surfaces]
        if self._is_system:
            frames = [frame.assign(equation=number) for number, frame in enumerate(frames)]
        return pd.concat(frames, ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw u against x at a few times, or each equation of a system today, and return the axes."""
        from nicolson.plots.axes import axes_or_new

        ax = axes_or_new(ax)
        for number, surface in enumerate(self._surfaces):
            for share in (0.0,) if self._is_system else (1.0, 0.75, 0.5, 0.25, 0.0):
                point = int(np.abs(surface.times - share * surface.times[-1]).argmin())
                label = f"equation {number}" if self._is_system else f"t = {surface.times[point]:.2g}"
                ax.plot(surface.spots[point], surface.values[point], label=label)
        ax.set(xlabel="x", ylabel="u(x, 0)" if self._is_system else "u(x, t)")
        ax.legend()
        return ax

    @cached_property
    def _surfaces(self) -> tuple[Surface, ...]:
        self._answers.require_unchanged()
        return tuple(map(Surface.of, self._plan.surfaces(self._surface_grids[0])))

    @cached_property
    def _coarser_surfaces(self) -> tuple[Surface, ...]:
        # Extrapolating across a steep front would overshoot.
        if len(self._surface_grids) == 1 or self._plan.is_convective:
            return ()
        self._answers.require_unchanged()
        return tuple(map(Surface.of, self._plan.surfaces(self._surface_grids[1])))

    def _each(self, things: tuple[Any, ...]) -> Any:
        return things if self._is_system else things[0]


@overload
def solve(
    equation: Equation | System, at: Any, tol: float | None = ..., *, grid: Grid | None = ...
) -> Solution: ...
@overload
def solve(
    equation: Equation2D, at: Any, tol: float | None = ..., *, grid: Grid | None = ...
) -> Solution2D: ...


def solve(equation: Any, at: Any, tol: float | None = None, *, grid: Grid | None = None) -> Any:
    """Solve an `Equation`, a `System` or an `Equation2D` for u(`at`, 0).

    Args:
        equation: The equation.
        at: The x at which u is wanted, or a list of them; in two dimensions, an (x, y) or a list of them.
        tol: The absolute error in u; by default 1e-6, or 1e-4 with controls or in two dimensions.
        grid: In place of `tol`, one solve on this `Grid`.

    Example:
        >>> import nicolson as nc
        >>> heat = nc.Equation(diffusion=1.0, terminal=lambda x: x**2, domain=(-10, 10), expiry=0.5)
        >>> solution = nc.solve(heat, at=[0.0, 1.0], tol=1e-5)
        >>> solution.value.round(4), round(solution(2.0, t=0.25), 4)  # x² + 2·(expiry − t)
        (array([1., 2.]), 4.5)
    """
    with Answers() as answers:
        solution = _solve(equation, at, tol, grid)
    return replace(solution, _answers=answers)


def _solve(equation: Any, at: Any, tol: float | None, grid: Grid | None) -> Any:
    if not isinstance(equation, Equation | System):
        from nicolson.equations_2d import solve_plane  # a user of one dimension never imports it

        return solve_plane(equation, at, tol, grid)
    plan = EquationPlan.of(equation, at)
    figures, errors = np.full((2, FIGURES, len(plan.rows)), np.nan)
    if grid is None:
        default = DEFAULT_TOL_WITH_CONTROLS if plan.system.has_controls else DEFAULT_TOL
        tol = default if tol is None else single("tol", tol, positive)
        for rows, levels, estimate in refine(plan, Tolerance(np.full(len(plan.rows), tol))):
            figures[:, rows], errors[:, rows] = estimate
            level = len(levels) - 1
        grid = plan.grid(level)
        if grid.work * len(plan.system.equations) > MAX_SURFACE_WORK:
            level -= 1
        shown: tuple[Grid, ...] = (plan.grid(level), plan.grid(level - 1))
        if (worst := errors[Figure.VALUE].max()) > tol:
            warnings.warn(OUT_OF_REACH.format(worst, tol), InexactWarning, 3)
    else:
        require_own_grid(grid, tol)
        figures = plan.solve(grid)[:, SPOT]
        shown = (grid,)
        if note := instability(plan, grid):
            warnings.warn(note, InexactWarning, 3)
    is_system = isinstance(equation, System)
    shape = (-1, *np.shape(at)) if is_system else np.shape(at)
    value, slope, curvature = (_plain(line.reshape(shape)) for line in figures[: Figure.GAMMA + 1])
    its_errors = Errors(*(_plain(line.reshape(shape)) for line in errors[: Figure.GAMMA + 1]))
    return Solution(value, its_errors.value, slope, curvature, its_errors, grid, shown, plan, is_system)


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
