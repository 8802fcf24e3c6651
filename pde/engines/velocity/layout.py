"""One row's frame, domain and family of grids for the singular equation. `planning` chooses them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import require
from pde.engines.two_factor.discretization import Layout, NestedGrids, View
from pde.engines.two_factor.solver import bytes_needed
from pde.engines.two_factor.steps import Grading, periods_of
from pde.engines.velocity.discretization import VelocityDiscretization
from pde.engines.velocity.domain import with_barrier_cells
from pde.engines.velocity.frame import Frame
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.axes import Axis
from pde.meshing.estimates import Estimator
from pde.meshing.outline import Outline
from pde.velocity_equation import VelocityDynamics

FEWEST_LIVING = 7  # nodes inside a barrier; the end rows of the stencils must not overlap

# Upwinding acts as a diffusion that grows like √(T/τ), so it is weakened beyond this T/τ. Too much of it
# spoils the extrapolation, and too little lets ripples travel; either costs time.
FULL_UPWINDING = 4.0


@dataclass(frozen=True, slots=True)
class VelocityLayout(NestedGrids):
    """A `Layout`. `cells`, `columns` and the `steps` of each interval are those of level 0.

    Attributes:
        barriers: The levels of the continuous ones, and the `Outline.corners`, that paths can reach.
        power: The value grows like the spot to this power.
        unsplit: Whether to solve by banded LU, not by ADI.
        visible: The ranges of y and u that the edges do not spoil.
    """

    frame: Frame
    spot: float
    spot_axis: Axis
    state_axis: Axis
    barriers: tuple[float, ...]
    power: float
    unsplit: bool
    gradings: list[Grading]
    cells: int
    columns: int
    steps: tuple[int, ...]
    estimator: Estimator
    probes: Floats
    noise: float
    visible: View
    widened: Callable[[Outline, Dynamics], tuple[Layout, Dynamics]]

    def cost(self, grid: Grid) -> tuple[float, float]:
        columns = grid.velocities or 0
        points = grid.nodes * columns
        if self.unsplit:  # the band has six rows for each column, with LAPACK's room for pivoting
            factorisations = len(self.steps) * columns**2 / 5
            return 8 * points * (6 * columns + 30), points * (factorisations + grid.steps * columns / 2)
        return bytes_needed(grid.nodes, columns), points * grid.steps * (2.5 if self.frame.sheared else 1.0)

    def view(self, time: float) -> View:
        (low, high), states = self.visible
        centre = float(self.frame.centre(time))
        return (centre * math.exp(low), centre * math.exp(high)), states

    def at_rest(self) -> "VelocityLayout":
        return replace(self, frame=replace(self.frame, follows_drift=False, follows_velocity=False))

    def discretize(self, outline: Outline, dynamics: Dynamics, grid: Grid) -> VelocityDiscretization:
        y, barrier_nodes = self._spot_nodes(grid)
        gradings = self.gradings if grid.grading else [Grading()] * len(self.gradings)
        planned = self.frame.dynamics
        return VelocityDiscretization(
            outline,
            replace(self.frame, dynamics=cast(VelocityDynamics, dynamics)),
            grid,
            y,
            self._states(grid),
            barrier_nodes,
            periods_of(outline, gradings),
            self.steps_on(grid),
            self.power,
            leaning=1 / math.sqrt(1 + planned.expiry / planned.tau / FULL_UPWINDING),
            unsplit=self.unsplit,
        )

    def _spot_nodes(self, grid: Grid) -> tuple[Floats, dict[float, int]]:
        places = [self.frame.place(level, 0.0) for level in self.barriers]
        axis = with_barrier_cells(self.spot_axis, self.frame, places, grid.nodes)
        cells = grid.nodes - 1
        nodes, indices = (axis if grid.grading else axis.evened()).mesh(*places).nodes(cells, self.cells)
        at_barriers = indices[1:-1, 0].tolist()
        if at_barriers:
            spot = np.searchsorted(nodes[:, 0], self.frame.place(self.spot, 0.0))
            first = max((node for node in at_barriers if node < spot), default=0)
            last = min((node for node in at_barriers if node >= spot), default=cells)
            living = (
                last - first + 1
                if len(at_barriers) <= 2
                else min(at_barriers[-1] + 1, cells - at_barriers[0])
            )
            message = "nodes is {}, which leaves only {} inside the barrier. Give more nodes."
            require(living >= FEWEST_LIVING, message, grid.nodes, living)
        return nodes[:, 0], dict(zip(self.barriers, at_barriers, strict=True))

    def _states(self, grid: Grid) -> Floats:
        axis = self.state_axis if grid.grading else self.state_axis.evened()
        count = grid.velocities or 0
        if not (self.barriers and axis.low < 0 < axis.high):
            return axis.mesh().nodes(count - 1, count - 1)[0][:, 0]
        # The value on a barrier is singular where the flow turns round, at u = 0. That is made the edge
        # of a cell, and the states are the middles of the cells.
        return np.ascontiguousarray(axis.mesh(0.0).nodes(2 * count, count)[0][1::2, 0])
