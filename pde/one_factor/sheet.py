"""A layer on its mesh, part of the way through the march."""

from dataclasses import dataclass

from grids.columns import Floats, Ints
from pde.one_factor.layers import Layer, Wall
from pde.sweeps.layout import System


@dataclass(slots=True)
class Sheet:
    layer: Layer
    system: System
    wall_nodes: Ints  # [wall, row]
    values: Floats  # [node, row], as of expiry
    span: Ints  # [2, row]: the edges of the last stretch; the values are smooth between them

    def live_walls(self, watch_is_on: bool) -> list[tuple[int, Wall]]:
        return [(index, wall) for index, wall in enumerate(self.layer.walls) if watch_is_on or wall.always]
