"""A grid of the user's own, or one level of a plan's. It names a `Scheme`, and so lives in this package."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True, slots=True)
class Grid:
    """One solve on a grid of your own, with no extrapolation.

    Args:
        nodes: How many spots.
        steps: About how many time steps; each interval between two dates takes at least one.
        scheme: A name or a `Scheme`; by default the solver's own.
        velocities: How many nodes in the second factor, if there is one.
        smoothing, damping, grading: Switch one off to see what that device buys.
        mesh: A function (lowest spot, highest spot, nodes) → rising spots, in place of the built-in mesh.
        exercise_method: How each step meets an obstacle: "brennan-schwartz", "policy-iteration", "psor",
            "penalty", "splitting" or "projection".
        domain: (lowest spot, highest spot), in place of the solver's cut-off. From 0, the mesh is uniform.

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
    mesh: Callable[[float, float, int], Floats] | None = None
    exercise_method: str | Callable[..., Any] | None = None
    domain: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            nodes=count("nodes", self.nodes, MAX_NODES, 9),
            steps=count("steps", self.steps, MAX_STEPS),
        )
        if self.scheme is not None:
            settle(self, scheme=scheme_named(self.scheme))
        if self.velocities is not None:
            settle(self, velocities=count("velocities", self.velocities, MAX_NODES, 9))
        if self.mesh is not None:
            form = "a function of (lowest, highest, nodes), such as np.linspace"
            require(callable(self.mesh), "mesh is {!r:.40}. Give {}.", self.mesh, form)
            require_arguments("mesh", self.mesh, ("lowest", "highest", "nodes"), form)
        if self.exercise_method is not None and not callable(self.exercise_method):
            one_of("exercise_method", self.exercise_method, EXERCISE_METHODS)
        if self.domain is not None:
            settle(self, domain=interval("domain", self.domain))

    @property
    def own_mesh(self) -> Callable[[float, float, int], Floats] | None:
        """The function that replaces the built-in mesh, whose logarithms cannot start from 0."""
        if self.mesh is None and self.domain is not None and self.domain[0] == 0:
            return np.linspace
        return self.mesh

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
        scheme = scheme_named(self.scheme or CRANK_NICOLSON)
        require(
            not isinstance(scheme, AdiScheme), "scheme is {!r}, which is for two dimensions.", scheme.name
        )
        return time_mesh(intervals, self.steps, scheme.stages, scheme.damped_steps if self.damping else 0)


def require_own_grid(grid: Grid, tol: float | None) -> None:
    require(isinstance(grid, Grid), "grid is {!r}. Give one as in Grid(nodes=200, steps=100).", grid)
    message = "tol is {!r}, but a grid of your own is solved just once. Give one or the other."
    require(tol is None, message, tol)


def interval(name: str, ends: Any) -> tuple[float, float]:
    checked = numbers(name, ends, 100)
    is_pair = len(checked) == 2 and all(isinstance(end, float) for end in checked)
    require(is_pair and checked[0] < checked[1], "{} is {}. Give (lowest, highest).", name, checked)
    return float(checked[0]), float(checked[1])
