"""The `Stepper` that takes a problem's layers across each interval, on a two-dimensional grid.

It marches an option and a user's equation alike. Their `Mesh` gives the operator, and what holds on its
edges. Within an interval the values are held in the money of its later date, so the discounting is exact.
"""

from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.piecewise import Piece, Piecewise
from boundary.step import Sampler
from grids.support.columns import Floats
from pde.engines.two_factor.schemes import Steps
from pde.engines.two_factor.solver import Run, Solver, advance_in_runs
from pde.market import Rates
from pde.meshing.outline import Outline

Barriers: TypeAlias = dict[int, tuple[int, AbsorbingBarrier]]  # by side, each with its node
Rows: TypeAlias = dict[int, Floats]  # by node, the values as [time, column or 1]


class Span(NamedTuple):
    """The nodes that a layer is solved on, and whether a barrier stands at the first and at the last."""

    nodes: slice
    low_barrier: bool = False
    high_barrier: bool = False

    @property
    def key(self) -> tuple[int, int, bool, bool]:
        return self.nodes.start, self.nodes.stop, self.low_barrier, self.high_barrier


class Crossing(NamedTuple):
    """One layer, as it enters an interval. At the steps' times, money is counted `growth`-fold."""

    interval: int
    layer: int
    span: Span
    values: Floats  # on the span
    steps: Steps
    growth: Floats
    floor: Piece | None  # what the holder may take at any time
    on_barriers: Rows


class Mesh(Protocol):
    """An equation on one grid. Arrays are [node, column]."""

    outline: Outline
    level_nodes: dict[float, int]  # the node of each barrier on the mesh

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def solver(self) -> Solver: ...

    def sampler(self, date: int) -> Sampler: ...

    def sampled(self, sampler: Sampler, values: Floats, span: Span) -> Piece:
        """The values between the nodes too."""

    def steps(self, interval: int) -> Steps: ...

    def enter(self, crossing: Crossing) -> Iterator[Run]:
        """Make the values meet their edges and bounds, in place, and give the runs across the interval."""


AnyMesh = TypeVar("AnyMesh", bound=Mesh)


class AdiStepper(Generic[AnyMesh]):
    """`layers` holds each layer's values as [node, column]. They are right on its `spans` only.

    `on_arrival`, if it is given, is told of each date that the march has reached.
    """

    def __init__(self, mesh: AnyMesh, rates: Rates, on_arrival: Callable[[Any, int], None] | None) -> None:
        self.mesh = mesh
        self.outline = mesh.outline
        self.problem = mesh.outline.problem
        self.rates = rates
        self.on_arrival = on_arrival
        self.shape = mesh.shape
        count = len(self.problem.layers)
        self.layers = [np.empty(self.shape) for _ in range(count)]
        self.spans = [Span(slice(0, self.shape[0]))] * count
        # If this is given, it gets the values at the steps' times under an obstacle, by interval and layer.
        self.histories: dict[tuple[int, int], Floats] | None = None

    def sampler(self, date: int) -> Sampler:
        return self.mesh.sampler(date)

    def allows_undershoot(self, layer: int) -> bool:
        return self.problem.layers[layer].obstacle is None

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        layers = zip(self.layers, self.spans, strict=True)
        return [Piecewise((self.mesh.sampled(mesh, values, span),)) for values, span in layers]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.layers = [np.broadcast_to(mesh.join(value), self.shape).copy() for value in values]

    def advance(self, interval: int) -> None:
        steps = self.mesh.steps(interval)
        interest = np.asarray(self.rates.interest(steps.times))
        growth = np.exp(interest[0] - interest)
        barriers = [self.nearest_barriers(interval, layer) for layer in range(len(self.layers))]
        rows_below: Rows = {}
        for layer, own in enumerate(barriers):
            span = self.spans[layer] = self.span_between(own)
            obstacle = self.problem.layers[layer].obstacle
            floor = obstacle.floor(0.0, 1.0) if obstacle is not None else None
            values = self.layers[layer][span.nodes]
            on_barriers = _on_barriers(own, rows_below, floor, growth)
            above = barriers[layer + 1].values() if layer + 1 < len(barriers) else ()
            levels = {node: barrier.level for node, barrier in above if barrier.pays is None}
            # A path that enters this layer past one of its barriers hits that too.
            paid = {
                node: hit.pays.at(np.full((1, 1), level)) * growth[:, None]
                for hit in self.outline.live_barriers(interval, layer)
                for node, level in levels.items()
                if hit.pays is not None and hit.side * (level - hit.level) > 0
            }
            crossing = Crossing(interval, layer, span, values, steps, growth, floor, on_barriers)
            rows_below = self._cross(crossing, sorted(levels.keys() - paid)) | paid
        if self.on_arrival is not None:
            self.on_arrival(self, interval + 1)

    def nearest_barriers(self, interval: int, layer: int) -> Barriers:
        """For each side that has one on the mesh, the innermost live barrier."""
        nearest: Barriers = {}
        for barrier in self.outline.live_barriers(interval, layer):
            node, side = self.mesh.level_nodes.get(float(barrier.level)), barrier.side
            if node is not None and (side not in nearest or side * (nearest[side][0] - node) >= 0):
                nearest[side] = (node, barrier)
        return nearest

    def span_between(self, barriers: Barriers) -> Span:
        first = barriers[-1][0] if -1 in barriers else 0
        last = barriers[1][0] if 1 in barriers else self.shape[0] - 1
        return Span(slice(first, last + 1), -1 in barriers, 1 in barriers)

    def _cross(self, crossing: Crossing, wanted: list[int]) -> Rows:
        """Returns the layer's values on the `wanted` nodes, for the layer above."""
        values, growth, nodes = crossing.values, crossing.growth, crossing.span.nodes
        runs = self.mesh.enter(crossing)
        histories = None if crossing.floor is None else self.histories
        if histories is not None:
            wanted = list(range(nodes.start, nodes.stop))
        traced = None
        if wanted:
            traced = np.zeros(values.shape, dtype=bool)
            traced[np.array(wanted) - nodes.start] = True
        at_start = values[traced] if wanted else None
        solved = advance_in_runs(self.mesh.solver, runs, values, traced)
        values[:] = solved.values / growth[-1]
        if at_start is None:
            return {}
        trace = np.vstack([at_start, solved.trace]).reshape(len(growth), len(wanted), -1)
        if histories is not None:
            histories[crossing.interval, crossing.layer] = trace / growth[:, None, None]
        return {node: trace[:, index] for index, node in enumerate(wanted)}


def _on_barriers(barriers: Barriers, rows_below: Rows, floor: Piece | None, growth: Floats) -> Rows:
    """What each pays, the lower first."""
    rows = {}
    for _, (node, barrier) in sorted(barriers.items()):
        level = np.full((1, 1), barrier.level)
        rows[node] = rows_below[node] if barrier.pays is None else barrier.pays.at(level) * growth[:, None]
        if floor is not None:  # the holder may exercise just before the hit
            rows[node] = np.maximum(rows[node], floor.at(level) * growth[:, None])
    return rows
