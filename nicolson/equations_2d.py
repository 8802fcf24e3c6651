"""Solving an `Equation2D`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grids.support.answers import Answers
from grids.support.columns import Number
from grids.support.errors import broadcast, number, positive, require, single
from nicolson.pricing import InexactWarning
from pde.engines.equation_2d.plan import Plane, PlanePlan, require_inside
from pde.equations.two_dimensions import Equation2D
from pde.grid import Grid, require_own_grid
from pde.matrices.stability import instability
from pde.refinement import FIGURES, OUT_OF_REACH, SPOT, Figure, Tolerance, refine

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

DEFAULT_TOL = 1e-4


@dataclass(frozen=True)
class Solution2D:
    """u, its `error` and its `slope`, (u_x, u_y), at t = 0. Each has an entry for each point of `at`.

    On a grid of your own, `error` is NaN. The whole solution is that on `grid`, without extrapolation.
    """

    value: Any
    error: Any
    slope: tuple[Any, Any]
    grid: Grid = field(repr=False)
    _plan: PlanePlan = field(repr=False)
    _answers: Answers = field(default_factory=Answers, repr=False)  # checked before any later solve

    @cached_property
    def surface(self) -> Plane:
        """Today's nodes `x` and `y`, and `values` and `on_obstacle` over [x, y]."""
        self._answers.require_unchanged()
        return self._plan.plane(self.grid)

    def __call__(self, x: Any, y: Any, t: float = 0.0) -> Number:
        """u at points that broadcast, and one time."""
        x, y = broadcast(x=number("x", x), y=number("y", y))
        require_inside(self._plan.equation, "(x, y)", x.ravel(), y.ravel())
        return self._at_time(t).read(x.ravel(), y.ravel())[0].reshape(x.shape)[()]

    def to_frame(self) -> pd.DataFrame:
        """A row for each node of `surface`: `x`, `y`, `value` and `on_obstacle`."""
        import pandas as pd

        plane = self.surface
        x, y = np.meshgrid(plane.x, plane.y, indexing="ij")
        columns = {"x": x, "y": y, "value": plane.values, "on_obstacle": plane.on_obstacle}
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()})

    def plot(self, ax: Axes | None = None, t: float = 0.0) -> Axes:
        """Draw the contours of u at a time, hatched where it rests on the obstacle. Returns the axes."""
        from nicolson.plots.axes import axes_or_new

        ax, plane = axes_or_new(ax), self._at_time(t)
        ax.figure.colorbar(ax.contourf(plane.x, plane.y, plane.values.T, levels=20), ax=ax, label="u")
        if plane.on_obstacle.any():
            rests = 1.0 * plane.on_obstacle.T
            ax.contourf(plane.x, plane.y, rests, levels=[0.5, 1.5], colors="none", hatches=["//"])
            ax.contour(plane.x, plane.y, rests, levels=[0.5], colors="white")
        title = f"u at t = {t:g}" + ", hatched where it rests on the obstacle" * bool(plane.on_obstacle.any())
        ax.set(xlabel="x", ylabel="y", title=title)
        return ax

    def _at_time(self, t: float) -> Plane:
        require(np.ndim(t) == 0, "t is {!r}. Give one time.", t)
        time, expiry = float(number("t", t)), self._plan.equation.expiry
        require(0 <= time <= expiry, "t is {:g}, outside 0 to {:g}.", time, expiry)
        if time == 0:
            return self.surface
        self._answers.require_unchanged()
        return self._plan.plane(self.grid, time)


def solve_plane(equation: Any, at: Any, tol: float | None, grid: Grid | None) -> Solution2D:
    message = "equation is {!r}. Give an Equation, a System or an Equation2D; for an option, use price."
    require(isinstance(equation, Equation2D), message, equation)
    plan = PlanePlan.of(equation, at)
    rows = plan.points.shape[1]
    figures, errors = np.full((2, FIGURES, rows), np.nan)
    if grid is None:
        tol = DEFAULT_TOL if tol is None else single("tol", tol, positive)
        for done, levels, estimate in refine(plan, Tolerance(np.full(rows, tol))):
            figures[:, done], errors[:, done] = estimate
            level = len(levels) - 1
        grid = plan.grid(level)
        if (worst := errors[Figure.VALUE].max()) > tol:
            warnings.warn(OUT_OF_REACH.format(worst, tol), InexactWarning, 4)
    else:
        require_own_grid(grid, tol)
        if note := instability(plan, grid):
            warnings.warn(note, InexactWarning, 4)
        figures = plan.solve(grid)[:, SPOT]
    shape = np.shape(at)[:-1]
    value, in_x, _, in_y, error = (
        line.reshape(shape) if shape else line.item() for line in (*figures, errors[Figure.VALUE])
    )
    return Solution2D(value, error, (in_x, in_y), grid, plan)
