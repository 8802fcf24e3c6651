"""Solving a user's equation: it is refined, any doubt is warned of, and the figures are shaped."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from boundary.bounds import CEILING, OBSTACLE
from grids.fields import Domain
from grids.support.answers import Answers
from grids.support.columns import Floats, Number
from grids.support.errors import broadcast, floats, number, positive, require, single
from nicolson.pricing import InexactWarning
from nicolson.surface import Surface
from pde.engines import plans
from pde.engines.beyond import Lowering, with_what_lies_beyond
from pde.engines.equation_plan import EquationPlan
from pde.engines.surface import FreeBoundary, Later
from pde.equations import Equation, Equation2D, System
from pde.grid import Grid, require_own_grid
from pde.matrices.stability import instability
from pde.refinement import NOISE, OUT_OF_REACH, SPOT, Figure, Tolerance, refine

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from pde.engines.plain.plan import PlainPlan
    from pde.engines.plane.plan import Plane, PlanePlan

DEFAULT_TOL = 1e-6
LOOSER_TOL = 1e-4  # with controls, or in two dimensions
NEGLIGIBLE = 0.1  # of the tolerance: an edge with a smaller error is not looked at closely
SWAMPED = 0.01  # of the edges' error: finer grids than this would add nothing
MAX_SURFACE_WORK = 2e7  # node-steps, all of which are kept in memory; beyond it the level before is shown
TOO_NARROW = (
    "the error is {:.2g}: the domain is too narrow for tol {:.2g}. "
    "Move {} further out, or give a condition there"
)
UNSTABLE = (
    "the solve is unstable: u has left the bounds that its data imply. "
    "Take more steps or another scheme, and drop any Linear edge."
)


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
    _plan: PlainPlan = field(repr=False)
    _is_system: bool = field(repr=False)
    _answers: Answers = field(repr=False)  # checked before any later solve

    def __call__(self, x: Any, t: Any = 0.0) -> Any:
        """u anywhere in the domain; arrays broadcast. `error` was measured only near `at`, and at t = 0."""
        if self._plan.is_stationary:
            t = 0 * floats("t", t)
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
        for index, surface in enumerate(self._surfaces):
            for share in (
                (0.0,) if self._is_system or self._plan.is_stationary else (1.0, 0.75, 0.5, 0.25, 0.0)
            ):
                point = int(np.abs(surface.times - share * surface.times[-1]).argmin())
                label = f"equation {index}" if self._is_system else f"t = {surface.times[point]:.2g}"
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


@dataclass(frozen=True)
class Solution2D:
    """u, its `slope` (u_x, u_y) and its `curvature` (u_xx, u_yy, u_xy) at t = 0, for each point of `at`.

    The whole solution is that on `grid`, without extrapolation.
    """

    value: Any
    error: Any
    slope: tuple[Any, ...]
    curvature: tuple[Any, ...]
    errors: Errors = field(repr=False)
    grid: Grid = field(repr=False)
    _plan: PlanePlan = field(repr=False)
    _equation: Equation2D = field(repr=False)
    _answers: Answers = field(repr=False)  # checked before any later solve

    @cached_property
    def surface(self) -> Plane:
        """Today's nodes `x` and `y`, and `values`, `on_obstacle` and `on_ceiling` over [x, y]."""
        self._answers.require_unchanged()
        return self._plan.plane(self.grid)

    def __call__(self, x: Any, y: Any, t: float = 0.0) -> Number:
        """u at points that broadcast, and one time."""
        x, y = broadcast(x=number("x", x), y=number("y", y))
        self._equation.require_inside("(x, y)", x.ravel(), y.ravel())
        return self._at_time(t).read(x.ravel(), y.ravel())[0].reshape(x.shape)[()]

    @property
    def free_boundary(self) -> FreeBoundary | None:
        """For each y, which it calls `velocities`, the x between which u lies on the obstacle today."""
        return self._boundary(OBSTACLE, 0.0)

    @property
    def ceiling_boundary(self) -> FreeBoundary | None:
        """Likewise for the ceiling."""
        return self._boundary(CEILING, 0.0)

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
        # Ripples about zero, far too small to see, would get a colour of their own.
        values = np.where(np.abs(plane.values) < 1e-4 * np.ptp(plane.values), 0.0, plane.values)
        ax.figure.colorbar(ax.contourf(plane.x, plane.y, values.T, levels=20), ax=ax, label="u")
        if plane.on_obstacle.any():
            rests = 1.0 * plane.on_obstacle.T
            ax.contourf(plane.x, plane.y, rests, levels=[0.5, 1.5], colors="none", hatches=["//"])
            ax.contour(plane.x, plane.y, rests, levels=[0.5], colors="white")
        title = f"u at t = {t:g}" + ", hatched where it rests on the obstacle" * bool(plane.on_obstacle.any())
        ax.set(xlabel="x", ylabel="y", title=title)
        return ax

    def _at_time(self, t: float) -> Plane:
        require(np.ndim(t) == 0, "t is {!r}. Give one time.", t)
        time, expiry = float(number("t", t)), self._equation.expiry
        require(0 <= time <= expiry, "t is {:g}, outside 0 to {:g}.", time, expiry)
        if time == 0:
            return self.surface
        self._answers.require_unchanged()
        return self._plan.plane(self.grid, time)

    def _boundary(self, side: int, time: float) -> Any:
        plane = self._at_time(time)
        if side not in plane.bounds:
            return None
        later = Later(self._equation.expiry, partial(self._boundary, side))
        return FreeBoundary(np.array([time]), *plane.regions(side), plane.y, factor="y", _later=later)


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
    message = "equation is {!r}. Give an Equation, a System or an Equation2D; for an option, use price."
    require(isinstance(equation, Equation | System | Equation2D), message, equation)

    def lowered_on(domain: Domain) -> Any:
        return equation.on_domain(domain).lowered(at)

    with Answers() as answers:
        ((_, plan),) = plans(*equation.lowered(at))
        if grid is None:
            figures, errors, grids, doubt = _refined(plan, lowered_on, tol)
        else:
            figures, errors, grids, doubt = _on_own_grid(plan, grid, tol)
    if doubt:
        warnings.warn(doubt, InexactWarning, 2)

    if isinstance(equation, Equation2D):
        found, its_errors = (_of_plane(table, np.shape(at)[:-1]) for table in (figures, errors))
        return Solution2D(
            found.value, its_errors.value, *found[1:], its_errors, grids[0], plan, equation, answers
        )
    is_system = isinstance(equation, System)
    shape = (-1, *np.shape(at)) if is_system else np.shape(at)
    found, its_errors = (
        Errors(*(_plain(line.reshape(shape)) for line in table[:3])) for table in (figures, errors)
    )
    is_large = len(grids) > 1 and grids[0].work * len(plan.problem.layers) > MAX_SURFACE_WORK
    shown = grids[1:] if is_large else grids[:2]
    return Solution(
        found.value, its_errors.value, *found[1:], its_errors, grids[0], shown, plan, is_system, answers
    )


class _Solved(NamedTuple):
    figures: Floats  # [figure, row]
    errors: Floats
    grids: tuple[Grid, ...]  # the finest, and the two before it if there are levels
    doubt: str  # what to warn of


def _refined(plan: EquationPlan, lowered_on: Lowering, tol: float | None) -> _Solved:
    if tol is None:
        tol = LOOSER_TOL if plan.dynamics.has_controls or len(plan.axes) > 1 else DEFAULT_TOL
    tol = single("tol", tol, positive)
    coarsest = [plan.solve(plan.grid(level)) for level in range(plan.doubling + 1)]
    of_edges = plan.cut_off(NEGLIGIBLE * tol, coarsest)
    of_edges = with_what_lies_beyond(of_edges, plan, lowered_on, NEGLIGIBLE * tol)
    cut_off = sum((each[Figure.VALUE] for each in of_edges.values()), np.zeros(len(plan.rows)))
    # The grids get what the edges leave of the tolerance. If that is too little, no grid can make up for it.
    is_wide_enough = cut_off < (1 - NEGLIGIBLE) * tol
    allowed = np.where(is_wide_enough, tol - cut_off, np.maximum(tol, SWAMPED * cut_off))
    parts = list(refine(plan, Tolerance(allowed), coarsest))
    figures, errors = np.empty((2, len(parts[0].estimate.figures), len(plan.rows)))
    for rows, _, estimate in parts:
        figures[:, rows], errors[:, rows] = estimate
    require(not np.isinf(errors[Figure.VALUE]).any(), UNSTABLE)
    errors += sum(of_edges.values())

    doubt = ""
    if (worst := errors[Figure.VALUE].max()) > tol:
        doubt = OUT_OF_REACH.format(worst, tol)
        near = [side.name for side, each in of_edges.items() if each[Figure.VALUE].max() > cut_off.max() / 5]
        if not is_wide_enough.all():
            doubt = TOO_NARROW.format(worst, tol, " and ".join(f"the {name} edge" for name in near))
    level = len(parts[-1].levels) - 1
    return _Solved(figures, errors, tuple(plan.grid(level - back) for back in range(3)), doubt)


def _on_own_grid(plan: EquationPlan, grid: Grid, tol: float | None) -> _Solved:
    require_own_grid(grid, tol)
    doubt = instability(plan, grid)
    solved = plan.solve(grid)
    require(bool(doubt) or not np.isinf(solved[Figure.VALUE, NOISE]).any(), UNSTABLE)
    return _Solved(solved[:, SPOT], np.full_like(solved[:, SPOT], np.nan), (grid,), doubt)


def _of_plane(table: Floats, shape: tuple[int, ...]) -> Errors:
    u, u_x, u_xx, u_y, u_yy, u_xy = (_plain(line.reshape(shape)) for line in table)
    return Errors(u, (u_x, u_y), (u_xx, u_yy, u_xy))


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
