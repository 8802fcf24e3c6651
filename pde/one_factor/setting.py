"""All that is fixed about a solve before its level is known, and the meshes of each level."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from grids.columns import ALL, Floats, Ints, Number, Rows, amend, take
from grids.custom_mesh import custom_nodes
from grids.errors import require
from grids.space import Mesh
from grids.time import HEAVY_FINISH, LIGHT_FINISH, NO_FINISH, Stages
from pde.contracts import Contract
from pde.one_factor.layers import Layer
from pde.one_factor.meshing import Meshing
from pde.one_factor.method import Method
from pde.one_factor.scales import Scales
from pde.one_factor.timeline import Timeline
from pde.solver import Grid
from pde.sweeps.layout import NOWHERE

_plain_grid = cache(Grid)


@dataclass(slots=True)
class Setting:
    contract: Contract
    layers: tuple[Layer, ...]  # of that contract
    timeline: Timeline
    method: Method
    breaks: tuple[float, ...]
    cells: int  # on level 0
    steps: tuple[int, ...]  # on level 0, in each stretch
    finishes: tuple[Stages, ...]
    mesh: Mesh
    levels: Floats
    powers: Floats
    probe: Number
    floor: Number

    @classmethod
    def of(
        cls,
        contract: Contract,
        layers: tuple[Layer, ...],
        timeline: Timeline,
        method: Method,
        meshing: Meshing,
        scales: Scales,
        rows: Rows,
    ) -> "Setting":
        cells, *steps = meshing.counts[:, rows][:, 0].tolist()
        # Ripples must be gone by today, and wherever a window opens or a date reads across a wall.
        walled = (
            live and eventful
            for live, eventful in zip(timeline.live[:-1], timeline.eventful[1:], strict=False)
        )
        last = (
            HEAVY_FINISH
            if layers[-1].walls
            else LIGHT_FINISH
            if method.binds != NOWHERE or len(layers) > 1
            else NO_FINISH
        )
        finishes = (*(HEAVY_FINISH if at_wall else NO_FINISH for at_wall in walled), last)
        columns = take((meshing.mesh, meshing.levels, meshing.powers, meshing.probe, scales.floor), rows)
        return cls(contract, layers, timeline, method, scales.breaks, cells, tuple(steps), finishes, *columns)

    def part(self, rows: Rows) -> "Setting":
        if rows is ALL:
            return self
        columns = {
            name: take(getattr(self, name), rows) for name in ("mesh", "levels", "powers", "probe", "floor")
        }
        return amend(self, **columns)

    def grid(self, level: int) -> Grid:
        return _plain_grid((self.cells << level) + 1, sum(self.steps) << level)

    def space(self, grid: Grid) -> tuple[Floats, Ints]:
        """The spots `[node, row]` as of expiry, and the node of each of the levels."""
        require(grid.velocities is None, "the grid has velocities, but the model has one factor. Drop them.")
        least = 2 * len(self.mesh.pins)
        require(
            grid.nodes > least, "nodes is {}. This contract's levels need more than {}.", grid.nodes, least
        )
        if grid.mesh is not None:
            return custom_nodes(grid.mesh, np.exp(self.mesh.pins[[0, -1]]), np.exp(self.levels), grid.nodes)
        logs, pin_nodes = self.mesh.nodes(grid.nodes - 1, self.cells)
        level_nodes = pin_nodes[1:-1]
        if len(self.levels) > 1:  # the pins are the levels in rising order
            level_nodes = np.take_along_axis(level_nodes, self.levels.argsort(axis=0).argsort(axis=0), axis=0)
        return np.exp(logs), level_nodes
