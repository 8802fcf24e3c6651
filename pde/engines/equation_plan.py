"""What the plans for a user's equation share, in one dimension or two: its dates, scales and open edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from boundary.conditions import Open, diffuses, leads_out
from grids.space import SpaceMesh, custom_nodes
from grids.support.columns import Floats, Ints, Number, Rows, amend
from grids.support.errors import require
from grids.time import HEAVY_DAMPING, NO_DAMPING, Interval, Stages, TimeMesh
from pde.engines.cut_off import cut_off_errors
from pde.engines.edges import Side, edges_of, pulled_in
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import NOISE, PROBE_OFFSETS, SPOT, Estimate, Figure, PointValues
from pde.timeline import Timeline

NOTCHES = 10  # between an edge and the points
BESIDE = max(PROBE_OFFSETS)  # deviations from an edge, within which a point's probes reach it
# A coarse mesh spreads an edge's influence too far, so an error that matters is measured twice.
CUT_OFF_DOUBLINGS = (1, 3)


class Axis(NamedTuple):
    mesh: SpaceMesh
    cells: int  # on level 0
    spread: float  # how far the equation carries from the points
    degenerate: tuple[float, ...] = ()  # the edges within that reach, across which nothing diffuses

    def room_at(self, points: Floats) -> Floats:
        """The distance over which u is much the same as at each point. Probes lie within it."""
        distances = np.abs(points[:, None] - self.degenerate).min(axis=1, initial=self.spread)
        return np.asarray(np.maximum(distances, self.spread / 10))

    def nodes(self, count: int, own_mesh: Any = None) -> Floats:
        required = self.mesh.required_nodes
        least = 2 * len(required)
        require(
            count > least, "the grid has {} nodes on an axis whose breaks need more than {}.", count, least
        )
        if own_mesh is None:
            return self.mesh.nodes(count - 1, self.cells)[0][:, 0].copy()
        return custom_nodes(own_mesh, required[[0, -1]], required[1:-1], count)[0][:, 0].copy()


@dataclass(frozen=True, slots=True)
class EquationPlan:
    """A `Plan`. Its rows are [layer, point], on one mesh. The problem's spots are [axis, point]."""

    problem: Problem
    dynamics: Dynamics
    timeline: Timeline
    dates: Floats  # falling, from expiry to 0
    axes: tuple[Axis, ...]
    steps: tuple[int, ...]  # on level 0, for each interval
    rows: Ints

    final_damping: ClassVar[Stages] = HEAVY_DAMPING

    @classmethod
    def of(cls, problem: Problem, dynamics: Dynamics) -> "EquationPlan":
        raise NotImplementedError

    @property
    def points(self) -> Floats:
        return np.asarray(self.problem.spot)

    @property
    def has_bounds(self) -> bool:
        return any(layer.bounds for layer in self.problem.layers)

    @property
    def doubling(self) -> int:
        """How many levels it takes to double the cells."""
        return 1

    @property
    def last_level(self) -> int:
        raise NotImplementedError

    def grid(self, level: int) -> Grid:
        raise NotImplementedError

    def solve(self, grid: Grid) -> PointValues:
        raise NotImplementedError

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        raise NotImplementedError

    def remainder(self, levels: list[PointValues], slowest_gain: float) -> Floats:
        """[Figure, row]: below second order, extrapolation leaves the rest of a geometric series.

        The gain is the ratio of the changes over the last two doublings. It is 4 at second order.
        """
        doubled = levels[-1 - 2 * self.doubling :: self.doubling]
        earlier, later = np.abs(np.diff([level[:, SPOT] for level in doubled], axis=0))
        gain = np.clip(earlier / (later + 1e-300), slowest_gain, 4.0)
        return np.asarray(1.5 * later * (1 / (gain - 1) - 1 / 3))

    def part(self, rows: Rows) -> Self:
        return amend(self, rows=self.rows[rows])

    def intervals(self) -> tuple[Interval, ...]:
        """The steps restart after each eventful date, and are damped before it."""
        restarts = [True, *(date.eventful for date in self.timeline.dates[1:-1]), True]
        dampings = (self.final_damping if restart else NO_DAMPING for restart in restarts[1:])
        return tuple(map(Interval, self.steps, restarts, dampings))

    def times(self, stages: TimeMesh, power: float) -> Floats:
        """Those of the stages, falling. After a restart they are graded by this power."""
        powers = np.array([power if each.restarts else 1.0 for each in self.intervals()] + [1.0])
        return stages.times(self.dates[:, None].copy(), powers[:, None].copy())[:, 0]

    def sample_times(self) -> Floats:
        """Three in each interval."""
        return np.linspace(self.dates[1:], self.dates[:-1], 7)[1::2].ravel()

    def nodes_outside(self, grid: Grid, side: Side, place: float) -> int:
        """How many nodes of a level's grid lie between the edge and this place."""
        nodes = self.axes[side.axis].nodes((grid.nodes, grid.velocities or 0)[side.axis])
        return int(np.count_nonzero(side.inwards * (place - nodes) > 0))

    def cut_off(self, negligible: float, levels: Sequence[PointValues] = ()) -> dict[Side, Floats]:
        """For each edge that the user left to us, its error in [Figure, row]. Some `levels` may be known."""
        errors: dict[Side, Floats] = {}
        sides = self._cut_sides()
        for doublings in CUT_OFF_DOUBLINGS:
            if not sides:
                break
            level = doublings * self.doubling
            whole = levels[level] if level < len(levels) else self.solve(self.grid(level))
            errors |= self._cut_off_on(self.grid(level), whole[:, :NOISE], sides, negligible)
            sides = [side for side in sides if errors[side][Figure.VALUE].max() > negligible]
        return errors

    def _cut_off_on(
        self, grid: Grid, whole: Floats, sides: list[Side], negligible: float
    ) -> dict[Side, Floats]:
        def distance(side: Side) -> float:
            return float(np.abs(self.points[side.axis] - self.dynamics.domain[side.axis][side.end]).min())

        @cache
        def solved(side: Side, notches: int) -> Floats:
            way = side.inwards * max(distance(side), BESIDE * self.axes[side.axis].spread)
            cells = self.nodes_outside(grid, side, self.dynamics.domain[side.axis][side.end] + way)
            problem = pulled_in(self.problem, side, notches * max(1, round(cells / NOTCHES)))
            return amend(self, problem=problem).solve(grid)[:, :NOISE]

        allowed = np.full(whole.shape, np.inf)
        allowed[Figure.VALUE] = negligible
        errors = {}
        for side, found in cut_off_errors(solved, sides, whole, allowed).items():
            # Within a deviation or two the error may be at a peak, where the changes fall deceptively fast.
            nearness = np.exp(-((distance(side) / self.axes[side.axis].spread) ** 2))
            found = np.maximum(found, NOTCHES * nearness * np.abs(solved(side, 2) - whole))
            errors[side] = at_points(found)
            if distance(side) < BESIDE * self.axes[side.axis].spread:
                # The point itself may lie on the straight line, however far that is pulled in.
                errors[side] = found.max(axis=1)
        return errors

    def _cut_sides(self) -> list[Side]:
        """Those with an open edge, unless the equation needs no condition there, as at a spot of 0."""
        nodes = tuple(axis.nodes(axis.cells + 1) for axis in self.axes)
        times = self.sample_times()
        sides = set()
        for layer, terms in zip(self.problem.layers, self.dynamics.terms, strict=True):
            for control in terms.controls:
                found = control(times, *np.ix_(*nodes))
                for side, edge in edges_of(layer):
                    diffusion, convection = (side.facing(np.asarray(each[side.axis])) for each in found[:2])
                    if isinstance(edge, Open) and (
                        diffuses(diffusion) or leads_out(side.inwards * convection)
                    ):
                        sides.add(side)
        return sorted(sides)


def at_points(changes: Floats) -> Floats:
    """From [Figure, probe, row]. A change may vanish at a point by chance, but not at most probes."""
    return np.asarray(np.maximum(changes[:, SPOT], np.median(changes, axis=1)))


class Sizes(NamedTuple):
    """Roughly, of the coefficients near the points. The last axis of each runs over the intervals."""

    diffusion: Floats  # for each axis
    convection: Floats
    mixed: Floats
    decay: Floats

    @classmethod
    def near(cls, centre: Floats, dynamics: Dynamics, dates: Floats) -> "Sizes":
        # A coefficient may be infinite on an edge.
        nearby = [
            np.clip(
                place + (high - low) * np.array([-0.01, 0.0, 0.01]),
                *np.interp([1, 999], [0, 1000], [low, high]),
            )
            for place, (low, high) in zip(centre, dynamics.domain, strict=True)
        ]
        times = (dates[1:] - np.diff(dates) * np.array([[0.1], [0.5], [0.9]])).ravel()
        found = [control(times, *np.ix_(*nearby)) for terms in dynamics.terms for control in terms.controls]

        def size(tables: list[Number]) -> Floats:
            means = [
                np.abs(table).reshape(len(np.atleast_1d(table)), -1).mean(axis=1) + 0 * times
                for table in tables
            ]
            return np.asarray(np.mean(means, axis=0).reshape(3, -1).mean(axis=0))

        axes = range(len(centre))
        diffusion = np.array([size([each.diffusion[axis] for each in found]) for axis in axes])
        convection = np.array([size([each.convection[axis] for each in found]) for axis in axes])
        return cls(
            diffusion, convection, size([each.mixed for each in found]), size([each.decay for each in found])
        )
