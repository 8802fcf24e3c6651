"""What a convergence study needs to know of a problem."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats
from pde.engines.surface import FreeBoundary
from pde.grid import Grid

ROUNDING = 1e-15
LEAST_TIMED = 0.005  # seconds; a quicker solve is repeated, since one run of it is mostly jitter


class Level(NamedTuple):
    """One solve. `iterations` is the mean over the steps, if the grid names an exercise method."""

    figures: Floats
    seconds: float
    iterations: float


@dataclass(frozen=True, slots=True)
class Subject:
    """`solve` gives [value, delta, gamma, *values nearby] on a grid.

    It must refuse a grid that is too large before it does any work.

    Attributes:
        first: The coarsest grid.
        levels: A count that is quick and reaches the asymptotic order.
        exact: The first few figures, with NaN for those that are not known.
        size, length: Typical of the value and of the space coordinate.
        spare_levels: Where only time is refined, the nodes are held so much finer than the last level.
        step_growth: By how much the steps multiply to quarter the default scheme's error.
        axes, point, ranges: The coordinates' names, where the figures are read, and a norm's default range.
        values_at: Today's values on a grid, at arrays of the coordinates. `formula` gives the exact ones.
        boundary: The free boundary on a grid.
        reread: Replaces a grid's figures with those of another quantity. It is not timed.
        instability: What to warn of on a grid, if anything.
    """

    solve: Callable[[Grid], Floats]
    first: Grid
    levels: int
    exact: Floats | None = None
    size: float = 1.0
    length: float = 1.0
    space_order: int = 2
    spare_levels: int = 2
    step_growth: int = 2
    has_obstacle: bool = False
    is_option: bool = False
    axes: tuple[str, ...] = ("spot",)
    point: tuple[float, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()
    values_at: Callable[..., Floats] | None = None
    formula: Callable[..., Floats] | None = None
    boundary: Callable[[Grid], FreeBoundary | None] | None = None
    reread: Callable[[Grid, Floats], Floats] | None = None
    instability: Callable[[Grid], str] | None = None
    _solved: dict[Grid, Level] = field(default_factory=dict, init=False, repr=False)

    @property
    def growth(self) -> float:
        """By how much the nodes multiply to quarter their error, as twice the steps do."""
        return float(4 ** (1 / self.space_order))

    def finer(self, grid: Grid, in_space: int, in_time: int, in_state: int | None = None) -> Grid:
        """The grid, refined by so many levels in each direction. A second factor goes with the spot."""

        def more(nodes: int, levels: int) -> int:
            return round((nodes - 1) * self.growth**levels) + 1

        nodes = more(grid.nodes, in_space)
        velocities = grid.velocities and more(grid.velocities, in_space if in_state is None else in_state)
        return replace(grid, nodes=nodes, steps=grid.steps * self.step_growth**in_time, velocities=velocities)

    def timed(self, grid: Grid) -> Level:
        """Studies of one subject share their solves."""
        if grid not in self._solved:
            iterations: list[int] = []
            counting = _counting(grid, iterations)
            seconds: list[float] = []
            while sum(seconds) < LEAST_TIMED:
                start = time.perf_counter()
                figures = self.solve(counting)
                seconds.append(time.perf_counter() - start)
            if self.reread is not None:
                figures = self.reread(grid, figures)
            mean = float(np.mean(iterations)) if iterations else np.nan
            self._solved[grid] = Level(figures, min(seconds), mean)
        return self._solved[grid]

    def rounding(self, grid: Grid) -> Floats:
        """How far rounding alone may move the value, delta and gamma on this grid."""
        nodes = grid.nodes
        return ROUNDING * self.size * np.array([nodes, nodes / self.length, (nodes / self.length) ** 2])


def _counting(grid: Grid, iterations: list[int]) -> Grid:
    """The same grid, whose exercise method lists how many iterations each of its solves took."""
    if grid.exercise_method is None or grid.velocities:  # in two dimensions it is part of the ADI step
        return grid
    from pde.engines.plain.exercise_methods import (  # scipy is slow to import
        ObstacleProblem,
        Solved,
        method_named,
    )

    method = method_named(grid.exercise_method)

    def counted(problem: ObstacleProblem) -> Solved:
        solved = method(problem)
        iterations.append(solved.iterations)
        return solved

    return replace(grid, exercise_method=counted)
