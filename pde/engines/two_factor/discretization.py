"""What an equation in the spot and one more state supplies to the two-dimensional engine.

The engine knows contracts, through their `Problem`, but no equation. An equation's `Layout` fixes a frame
and a domain for one row, and gives a `Discretization` on each grid. Arrays are [node, column]: spots rise
along the nodes, and the state along the columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeAlias

from grids.support.columns import Bools, Floats, Number
from pde.engines.two_factor.operators import SplitOperator
from pde.engines.two_factor.solver import Advanced, Binds, ExplicitTerm, advance
from pde.engines.two_factor.steps import Steps
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.estimates import Estimator
from pde.meshing.outline import Outline

View: TypeAlias = tuple[tuple[float, float], tuple[float, float]]  # a range of spots, and one of states


class Span(NamedTuple):
    """The nodes that a layer is solved on, and whether a barrier stands at the first and at the last."""

    nodes: slice
    low_barrier: bool = False
    high_barrier: bool = False


class Discretization(ABC):
    """An equation on one grid, for one row.

    Attributes:
        states: The columns' coordinate, rising. It differs from the model's state by `state_shift`.
        relative_spots: [node, column or 1]. The spots are these times `centre(time)`.
        binds: Where, along the columns, an exercise region can lie.
        solver: `advance`, or another function with its arguments.
    """

    states: Floats
    relative_spots: Floats
    barrier_nodes: dict[float, int]
    binds: Binds = Binds.ANYWHERE
    solver: Callable[..., Advanced] = staticmethod(advance)

    def centre(self, times: Number) -> Number:
        """How the mesh moves with time. It must stand still under a barrier or a user's obstacle."""
        return 1.0

    def state_shift(self, time: float) -> float:
        return 0.0

    def node_at(self, level: float) -> int | None:
        """The node of a continuous barrier; None if it lies beyond the mesh."""
        return self.barrier_nodes.get(level)

    @abstractmethod
    def operator(self, interval: int, span: Span) -> tuple[SplitOperator, Bools | None]:
        """L of V_τ = L V on the span, without the discounting, and the nodes that a barrier absorbs.

        Those nodes lie on the span's first and last rows, and their rows of L are empty.
        """

    def explicit_term(
        self, interval: int, layer: int, span: Span, times: Floats, growth: Floats
    ) -> ExplicitTerm | None:
        """What the equation has besides L, such as jumps. At the `times`, money is counted `growth`-fold."""
        return None

    @abstractmethod
    def steps(self, interval: int) -> Steps: ...

    @abstractmethod
    def states_today(self, kinked: bool) -> tuple[Floats, Floats]:
        """Today's possible `states`, and their probabilities. The value may be `kinked` in the state."""


class Layout(Protocol):
    """The frame, the domain and the family of grids of one row. They stay fixed when an input is bumped."""

    @property
    def estimator(self) -> Estimator: ...

    @property
    def probes(self) -> Floats:
        """[2, 4]: the distances of four points near today's, in the log spot and in the state."""

    @property
    def noise(self) -> float:
        """Error in the value that no level removes, such as that of the cut-off domain."""

    def grid(self, level: int) -> Grid: ...

    def completed(self, grid: Grid) -> Grid:
        """A user's grid, with its `velocities` filled in."""

    def cost(self, grid: Grid) -> tuple[float, float]:
        """The bytes that one layer needs, and its work in ADI node-steps."""

    def discretize(self, outline: Outline, dynamics: Dynamics, grid: Grid) -> Discretization: ...

    def at_rest(self) -> "Layout":
        """The same mesh, in a frame that does not move."""

    def view(self, time: float) -> View:
        """What the edges of the domain do not spoil."""

    @property
    def widened(self) -> Callable[[Outline, Dynamics], tuple["Layout", Dynamics]]:
        """Makes a layout whose view holds the whole exercise boundary, and the dynamics that it is for."""


class NestedGrids:
    """A layout's family of grids, from the `cells`, `columns` and `steps` of level 0."""

    __slots__ = ()
    cells: int
    columns: int
    steps: tuple[int, ...]  # of each interval
    estimator: Estimator
    damped = True

    def grid(self, level: int) -> Grid:
        nodes, velocities = (_grown(count, level) + 1 for count in (self.cells, self.columns))
        return Grid(nodes, sum(self._steps_at(level)), velocities=velocities, damping=self.damped)

    def steps_on(self, grid: Grid) -> list[int]:
        """Those of each interval. On a level's grid each must double exactly, or extrapolation fails."""
        level = 0
        while sum(self._steps_at(level)) < grid.steps:
            level += 1
        if sum(counts := self._steps_at(level)) == grid.steps:
            return counts
        return [max(1, round(count * grid.steps / sum(self.steps))) for count in self.steps]

    def _steps_at(self, level: int) -> list[int]:
        return [_grown(count, 2 * level // self.estimator.doubling) for count in self.steps]

    def completed(self, grid: Grid) -> Grid:
        if grid.velocities is not None:
            return grid
        return replace(grid, velocities=max(9, round(self.columns * (grid.nodes - 1) / self.cells) + 1))


def _grown(count: int, level: int) -> int:
    """By √2 a level, and exactly doubled in two."""
    return (round(count * math.sqrt(2)) if level % 2 else count) << level // 2
