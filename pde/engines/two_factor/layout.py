"""One row's family of nested grids, as its model's hints lay it out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from grids.regions import ExerciseRegion
from grids.space import custom_nodes
from grids.support.columns import Floats
from grids.support.errors import require
from pde.engines.early_exercise import exercise_region
from pde.engines.jumps.limits import require_stable_steps
from pde.engines.two_factor.differences import own_ends
from pde.engines.two_factor.discretization import Discretization
from pde.engines.two_factor.solver import bytes_needed
from pde.equation import Dynamics, Factor
from pde.grid import Grid, Mesh
from pde.meshing.grading import Grading, periods_of
from pde.meshing.hints import NEXT_TO_ZERO, MeshHints, Range
from pde.meshing.outline import Outline
from pde.schemes import AdiScheme

ROUNDED_STEPS = 0.85  # of the steps for each cell, which a level may have after rounding
NODES_OF_EQUAL_JUMP_WORK = 200  # at which the product with the jumps' matrix takes as long as an ADI step
FEWEST_LIVING = 7  # nodes inside a barrier, if nothing diffuses: the stencils' end rows must not overlap


@dataclass(frozen=True, slots=True)
class Layout:
    """The frame, the domain and the grids stay fixed when an input is bumped."""

    hints: MeshHints
    cut_off: float = 0.0  # the error that it leaves, where that was measured
    notches: tuple[int, int] = (0, 0)  # the cells taken off each open end of each axis, to measure it

    @property
    def noise(self) -> float:
        """Error in the value that no level removes."""
        return self.hints.noise + self.cut_off

    def grid(self, level: int) -> Grid:
        resolution = self.hints.resolution
        nodes, columns = (grown(count, level) + 1 for count in (resolution.cells, resolution.columns))
        return Grid(
            nodes, sum(self._steps_at(level)), velocities=columns, damping=self.hints.method.is_damped
        )

    def completed(self, grid: Grid) -> Grid:
        """A user's grid, with its count of nodes in the factor filled in."""
        if grid.velocities is not None:
            return grid
        resolution = self.hints.resolution
        columns = round(resolution.columns * (grid.nodes - 1) / resolution.cells)
        return replace(grid, velocities=max(9, columns + 1))

    def cost(self, grid: Grid) -> tuple[float, float]:
        """The bytes that one layer needs, and its work in node-steps of one ADI pass."""
        method, columns = self.hints.method, grid.velocities or 0
        points = grid.nodes * columns
        if method.is_unsplit:  # the band has six rows for each column, with LAPACK's room for pivoting
            factorisations = len(self.hints.resolution.steps) * columns**2 / 5
            return 8 * points * (6 * columns + 30), points * (factorisations + grid.steps * columns / 2)
        passes = 3.0 if isinstance(method.scheme, AdiScheme) else 1 + 1.5 * method.corrections
        needed, work = bytes_needed(grid.nodes, columns), passes * points * grid.steps
        if self.hints.dynamics.jumps is not None:  # their matrix is dense
            return needed + 16 * grid.nodes**2, work * (1 + grid.nodes / NODES_OF_EQUAL_JUMP_WORK)
        return needed, work

    def view(self, time: float) -> tuple[Range, Range]:
        """The spots and the u that the edges of the domain do not spoil."""
        (low, high), factors = self.hints.view()
        centre = float(self.hints.frame.centre(time))
        return (centre * math.exp(low), centre * math.exp(high)), factors

    def discretize(self, outline: Outline, dynamics: Dynamics, grid: Grid) -> Discretization:
        hints, resolution = self.hints, self.hints.resolution
        require_stable_steps(dynamics, grid)
        y, level_nodes = self._spot_nodes(grid)
        gradings = resolution.gradings if grid.grading else [Grading()] * len(resolution.gradings)
        return Discretization(
            outline,
            replace(hints.frame, dynamics=dynamics.between_jumps()),
            hints.method,
            dynamics.jumps,
            grid,
            y,
            self._factor_nodes(grid),
            level_nodes,
            periods_of(outline, gradings),
            self._steps_on(grid),
            spots_last=grid.steps >= ROUNDED_STEPS * resolution.spots_last_from * (grid.nodes - 1),
            spot_region=ExerciseRegion(int(exercise_region(outline.problem, hints.dynamics))),
            seams=hints.seams(dynamics),
        )

    def _spot_nodes(self, grid: Grid) -> tuple[Floats, dict[float, int]]:
        hints = self.hints
        axis = hints.axes[0]
        places = [float(hints.frame.place(level, 0.0)) for level in hints.levels]
        if (mesh := grid.mesh_of(0)) is None:
            y, at_levels = axis.nodes(grid.nodes, hints.resolution.cells, places)
        else:
            y, at_levels = self._own_spot_nodes(mesh, grid.nodes)
        if axis.singular and at_levels:
            today = int(np.searchsorted(y, hints.frame.place(hints.outline.spot, 0.0)))
            today = min(max(today, 1), len(y) - 1)  # a lookback's spot may lie right on its extreme
            living = _living_nodes(at_levels, today, grid.nodes)
            message = "nodes is {}, which leaves only {} inside the barrier. Give more nodes."
            require(living >= FEWEST_LIVING, message, grid.nodes, living)
        kept = self._kept(0, len(y), (0 in at_levels, len(y) - 1 in at_levels))
        on_nodes = zip(hints.levels, at_levels, strict=True)
        return y[kept], {
            level: node - kept.start for level, node in on_nodes if kept.start <= node < kept.stop
        }

    def _own_spot_nodes(self, mesh: Mesh, count: int) -> tuple[Floats, list[int]]:
        """The user's function sees the spots as of expiry."""
        axis, origin = self.hints.axes[0], self.hints.frame.origin
        ends = origin * np.exp([[axis.low], [axis.high]])
        lowest = ends[0, 0]
        if lowest < 2 * NEXT_TO_ZERO * origin:
            ends[0] = 0.0
        spots, indices = custom_nodes(mesh, ends, np.reshape(self.hints.levels, (-1, 1)), count)
        return np.log(np.maximum(spots[:, 0], lowest) / origin), indices[:, 0].tolist()

    def _factor_nodes(self, grid: Grid) -> Floats:
        factor = self.hints.dynamics.factor
        assert grid.velocities is not None and factor is not None
        axis, shift = self.hints.axes[1], self.hints.frame.shift(0.0)
        if (domain := grid.domain_of(1)) is not None:
            Factor(factor.name, factor.today, range=domain).require_start_in_range("the grid's domain")
            message = "the grid's domain has {} from {:g} to {:g}, beyond the values that it can take."
            require(
                factor.range[0] <= domain[0] and domain[1] <= factor.range[1], message, factor.name, *domain
            )
            axis = replace(axis, low=domain[0] - shift, high=domain[1] - shift, straddled=None)
        if (mesh := grid.mesh_of(1)) is None:
            u, _ = axis.nodes(grid.velocities, self.hints.resolution.columns)
        else:
            ends = np.array([[axis.low], [axis.high]]) + shift
            u = custom_nodes(mesh, ends, np.empty((0, 1)), grid.velocities)[0][:, 0] - shift
        return u[self._kept(1, len(u), own_ends(u, factor.range))]

    def _kept(self, axis: int, nodes: int, is_closed: tuple[bool, bool]) -> slice:
        low, high = (0 if closed else self.notches[axis] for closed in is_closed)
        return slice(low, nodes - high)

    def _steps_on(self, grid: Grid) -> list[int]:
        """Those of each interval. On a level's grid each must double exactly, or extrapolation fails."""
        level = 0
        while sum(self._steps_at(level)) < grid.steps:
            level += 1
        if sum(counts := self._steps_at(level)) == grid.steps:
            return counts
        coarsest = self.hints.resolution.steps
        return [max(1, round(count * grid.steps / sum(coarsest))) for count in coarsest]

    def _steps_at(self, level: int) -> list[int]:
        resolution = self.hints.resolution
        return [grown(count, 2 * level // resolution.estimator.doubling) for count in resolution.steps]


def grown(count: int, level: int) -> int:
    """By √2 a level, and exactly doubled in two."""
    return (round(count * math.sqrt(2)) if level % 2 else count) << level // 2


def _living_nodes(at_levels: list[int], today: int, nodes: int) -> int:
    """The fewest on which a layer is solved. More than two levels are a ladder's, each with a layer."""
    if len(at_levels) > 2:
        return min(at_levels[-1] + 1, nodes - 1 - at_levels[0])
    first = max((node for node in at_levels if node < today), default=0)
    last = min((node for node in at_levels if node >= today), default=nodes - 1)
    return last - first + 1
