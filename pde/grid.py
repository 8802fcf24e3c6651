"""A grid of the user's own, or one level of a plan's. It names a `Scheme`, and so lives in this package."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from grids.sampling import require_arguments
from grids.support.columns import Floats
from grids.support.errors import InputError, count, numbers, one_of, require, settle
from grids.time import Interval, TimeMesh, time_mesh
from pde.schemes import CRANK_NICOLSON, AdiScheme, Scheme, scheme_named

MAX_NODES = 100_000
MAX_STEPS = 1_000_000
MAX_NODE_STEPS = 4e9
EXERCISE_METHODS = ("brennan-schwartz", "policy-iteration", "psor", "penalty", "splitting", "projection")

Mesh: TypeAlias = Callable[[float, float, int], Floats]


@dataclass(frozen=True, slots=True)
class Grid:
    """One solve on a grid of your own, with no extrapolation.

    Args:
        nodes: How many spots; under two factors, it may be the pair (spots, values of the factor).
        steps: About how many time steps; each interval between two dates takes at least one.
        scheme: A name or a `Scheme`; by default the solver's own.
        velocities: The second count of that pair.
        smoothing, damping, grading: Switch one off to see what that device buys.
        mesh: A function (lowest spot, highest spot, nodes) → rising spots, in place of the built-in mesh.
            In two dimensions it may be a pair, with None for an axis that keeps its own.
        exercise_method: How each step meets an obstacle: "brennan-schwartz", "policy-iteration", "psor",
            "penalty", "splitting" or "projection". In two dimensions, the second and the last two.
        domain: (lowest spot, highest spot), in place of the solver's cut-off. From 0, the mesh is uniform.
            In two dimensions it may be a pair of such ranges.

    Example:
        >>> import nicolson as nc
        >>> grid = nc.Grid(nodes=201, steps=100, scheme="tr-bdf2")
        >>> round(nc.price(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), grid=grid).value, 2)
        10.45
    """

    nodes: int
    steps: int
    scheme: Scheme | str | None = None
    velocities: int | None = None
    smoothing: bool = True
    damping: bool = True
    grading: bool = True
    mesh: Mesh | tuple[Mesh | None, Mesh | None] | None = None
    exercise_method: str | Callable[..., Any] | None = None
    domain: Any = None

    def __post_init__(self) -> None:
        if _is_pair(given := cast(Any, self.nodes)):
            message = "nodes is {!r}, and velocities gives its second count again. Drop one."
            require(self.velocities is None, message, given)
            settle(self, nodes=given[0], velocities=count("nodes[1]", given[1], MAX_NODES, 9))
        settle(
            self,
            nodes=count("nodes", self.nodes, MAX_NODES, 9),
            steps=count("steps", self.steps, MAX_STEPS),
        )
        if self.scheme is not None:
            settle(self, scheme=scheme_named(self.scheme))
        if self.velocities is not None:
            settle(self, velocities=count("velocities", self.velocities, MAX_NODES, 9))
        if _is_pair(self.mesh):
            settle(self, mesh=tuple(cast(Any, self.mesh)))
        form = "a function of (lowest, highest, nodes), such as np.linspace"
        for mesh in self.mesh if isinstance(self.mesh, tuple) and _is_pair(self.mesh) else (self.mesh,):
            if mesh is not None:
                require(callable(mesh), "mesh is {!r:.40}. Give {}.", mesh, form)
                require_arguments("mesh", cast(Mesh, mesh), ("lowest", "highest", "nodes"), form)
        if self.exercise_method is not None and not callable(self.exercise_method):
            one_of("exercise_method", self.exercise_method, EXERCISE_METHODS)
        if _is_pair(self.domain) and all(map(_is_pair, self.domain)):
            settle(self, domain=tuple(interval("domain", ends) for ends in self.domain))
        elif self.domain is not None:
            settle(self, domain=interval("domain", self.domain))

    def domain_of(self, axis: int) -> tuple[float, float] | None:
        """Of the spot or x (0), or of the second coordinate (1)."""
        if self.domain is not None and _is_pair(self.domain[0]):
            return cast(tuple[float, float], self.domain[axis])
        return None if axis else cast(tuple[float, float] | None, self.domain)

    def mesh_of(self, axis: int) -> Mesh | None:
        """The function that replaces the built-in mesh, whose logarithms of spots cannot start from 0."""
        mesh = self.mesh[axis] if isinstance(self.mesh, tuple) else (self.mesh, None)[axis]
        if mesh is None and axis == 0 and (domain := self.domain_of(0)) and domain[0] == 0:
            return np.linspace
        return mesh

    @property
    def own_mesh(self) -> Mesh | None:
        """That of a problem in one dimension."""
        if self.mesh is None and self.domain is None:
            return None
        message = "the grid has a mesh or a domain for two axes, but this problem has one. Give one."
        require(not isinstance(self.mesh, tuple) and self.domain_of(1) is None, message)
        return self.mesh_of(0)

    @property
    def may_be_unstable(self) -> bool:
        """Whether the scheme is stable only for short steps."""
        return isinstance(self.scheme, Scheme) and self.scheme.stability_limit < math.inf

    @property
    def work(self) -> int:
        """In node-steps."""
        return self.nodes * self.steps * (self.velocities or 1)

    def time_mesh(self, intervals: tuple[Interval, ...]) -> TimeMesh:
        """The steps, in the intervals' own proportions. The scheme is by default Crank-Nicolson."""
        if (work := self.nodes * self.steps) > MAX_NODE_STEPS:
            raise InputError(f"the grid has {work:.2g} node-steps; the limit is {MAX_NODE_STEPS:.0g}.")
        scheme = scheme_named(self.scheme) if self.scheme else CRANK_NICOLSON
        if isinstance(scheme, AdiScheme):
            raise InputError(f"scheme is {scheme.name!r}, which is for two dimensions.")
        return time_mesh(intervals, self.steps, scheme.stages, scheme.damped_steps if self.damping else 0)


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2


def require_own_grid(grid: Grid, tol: float | None) -> None:
    require(isinstance(grid, Grid), "grid is {!r}. Give one as in Grid(nodes=200, steps=100).", grid)
    message = "tol is {!r}, but a grid of your own is solved just once. Give one or the other."
    require(tol is None, message, tol)


def interval(name: str, ends: Any) -> tuple[float, float]:
    checked = numbers(name, ends, 100)
    is_pair = len(checked) == 2 and all(isinstance(end, float) for end in checked)
    require(is_pair and checked[0] < checked[1], "{} is {}. Give (lowest, highest).", name, checked)
    return float(checked[0]), float(checked[1])
