"""The `Stepper` that takes a problem's layers across each interval, on a two-dimensional grid.

Within an interval the values are held in the money of its later date, so the discounting is exact.
"""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.piecewise import Line, Piece, Piecewise, Sampled, Smoother
from boundary.step import Sampler
from grids.smoothing import smoothed_step
from grids.support.columns import Floats, Number
from grids.support.compilation import compiled
from pde.engines.two_factor.discretization import Discretization, Span
from pde.engines.two_factor.operators import SplitOperator
from pde.engines.two_factor.rights import RightsMarch
from pde.engines.two_factor.schemes import Steps
from pde.engines.two_factor.solver import FixedNodes, LowerBound, advance_in_runs
from pde.grid import Grid
from pde.market import Rates
from pde.meshing.outline import Outline
from pde.problem import Problem
from pde.timeline import FEW_DATES


@dataclass(slots=True)
class PlaneSmoother(Smoother):
    """The kink of exercise is a curve in the plane, which smoothing along the spots alone would miss."""

    def maximum(self, first: Floats, second: Floats) -> Floats:
        gain = second - first
        if not (self.smooth and self.smooth_kinks) or np.ndim(gain) < 2 or min(gain.shape) < 2:
            return np.maximum(first, second)
        return first + _smoothed_gain(np.ascontiguousarray(gain))


@compiled
def _smoothed_gain(gain: Floats) -> Floats:
    """max(gain, 0). The gain over its change across a cell says how many cells away the kink is."""
    nodes, columns = gain.shape
    result = np.empty(gain.shape)
    for i in range(nodes):
        below, above = max(i - 1, 0), min(i + 1, nodes - 1)
        for j in range(columns):
            left, right = max(j - 1, 0), min(j + 1, columns - 1)
            along = abs(gain[above, j] - gain[below, j]) / (above - below)
            across = abs(gain[i, right] - gain[i, left]) / (right - left)
            change = max(along, across)
            if abs(gain[i, j]) < 2 * change:
                result[i, j] = gain[i, j] * smoothed_step(gain[i, j] / change)
            else:
                result[i, j] = np.maximum(gain[i, j], 0.0)
    return result


class AdiStepper:
    """`layers` holds each layer's values as [node, column]. They are right on its `spans` only.

    `on_arrival`, if it is given, is told of each date that the march has reached.
    """

    def __init__(
        self,
        outline: Outline,
        rates: Rates,
        mesh: Discretization,
        grid: Grid,
        on_arrival: Callable[["AdiStepper", int], None] | None = None,
    ) -> None:
        self.outline = outline
        self.problem = outline.problem
        self.rates = rates
        self.mesh = mesh
        self.smoothing = grid.smoothing
        self.smooths_exercise = not outline.stops_often
        self.on_arrival = on_arrival
        self.shape = (len(mesh.relative_spots), len(mesh.u))
        count = len(self.problem.layers)
        self.layers = [np.empty(self.shape) for _ in range(count)]
        self.spans = [Span(slice(0, self.shape[0]))] * count
        # If this is given, it gets the values after each step under an obstacle, by interval and layer.
        self.histories: dict[tuple[int, int], Floats] | None = None
        self.rights = RightsMarch(mesh) if self.problem.has_rights else None
        self.shared_runs: dict[int, dict[Any, list[Any]]] | None = None  # of the latest interval, by span

    @property
    def stands_still(self) -> bool:
        return not self.mesh.frame.follows_drift

    def for_states(self, problem: Problem) -> list["AdiStepper"]:
        """One for each state. They share the mesh, and so its operators."""
        self.shared_runs = {}
        twins = [copy(self) for _ in range(problem.size)]
        for row, twin in enumerate(twins):
            twin.problem, twin.spans, twin.on_arrival = problem.row(row), list(self.spans), None
        return twins

    def spots(self, time: float) -> Floats:
        return self.mesh.centre(time) * self.mesh.relative_spots

    def sampler(self, date: int) -> Sampler:
        edges = tuple((barrier.side, barrier.level) for barrier in self.outline.barriers)
        # An obstacle would clip the smoothed step's undershoot, however far that spreads.
        blur = 0.0 if self.problem.has_obstacle else self.blur(date)
        return PlaneSmoother(
            self.spots(self.outline.times[date]),
            self.smoothing,
            self.smooths_exercise,
            edges,
            blur=blur,
        )

    def blur(self, date: int) -> Number:
        if len(self.outline.periods) <= FEW_DATES:
            return np.inf
        return self.mesh.blur(min(date, len(self.outline.times) - 2))

    def allows_undershoot(self, layer: int) -> bool:
        return self.problem.layers[layer].obstacle is None

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        pieces = []
        for values, span in zip(self.layers, self.spans, strict=True):
            ends = np.empty((2, self.shape[1]), np.int64)
            ends[0] = span.nodes.start
            ends[1] = span.nodes.stop - 1
            pieces.append(Piecewise((Sampled(mesh.spots, values, ends),)))
        return pieces

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.layers = [np.broadcast_to(mesh.join(value), self.shape).copy() for value in values]

    def advance(self, interval: int) -> None:
        if self.rights is not None:
            self.layers = self.rights.advanced(self.layers, interval)
            return
        steps = self.mesh.steps(interval)
        interest = self.rates.interest(steps.times)
        growth = np.exp(interest[0] - interest)  # type: ignore[index]
        barriers = [self.nearest_barriers(interval, layer) for layer in range(len(self.layers))]
        rows_below: dict[int, Floats] = {}
        for layer, own in enumerate(barriers):
            above = barriers[layer + 1].values() if layer + 1 < len(barriers) else ()
            wanted = sorted(node for node, barrier in above if barrier.pays is None)
            rows_below = self._advance_layer(interval, layer, steps, growth, own, rows_below, wanted)
        if self.on_arrival is not None:
            self.on_arrival(self, interval + 1)

    def nearest_barriers(self, interval: int, layer: int) -> dict[int, tuple[int, AbsorbingBarrier]]:
        """For each side that has one on the mesh, the innermost live barrier and its node."""
        nearest: dict[int, tuple[int, AbsorbingBarrier]] = {}
        for barrier in self.outline.live_barriers(interval, layer):
            node, side = self.mesh.level_nodes.get(float(barrier.level)), barrier.side
            if node is not None and (side not in nearest or side * (nearest[side][0] - node) >= 0):
                nearest[side] = (node, barrier)
        return nearest

    def span_between(self, barriers: dict[int, tuple[int, AbsorbingBarrier]]) -> Span:
        first = barriers[-1][0] if -1 in barriers else 0
        last = barriers[1][0] if 1 in barriers else self.shape[0] - 1
        return Span(slice(first, last + 1), -1 in barriers, 1 in barriers)

    def _advance_layer(
        self,
        interval: int,
        layer: int,
        steps: Steps,
        growth: Floats,
        barriers: dict[int, tuple[int, AbsorbingBarrier]],
        rows_below: dict[int, Floats],
        wanted: list[int],
    ) -> dict[int, Floats]:
        """Returns this layer's values as [time, column] on the `wanted` nodes, for the layer above."""
        span = self.spans[layer] = self.span_between(barriers)
        first = span.nodes.start
        values = self.layers[layer][span.nodes]
        absorbed = self.mesh.operator(interval, span)[1] if barriers else None
        obstacle = self.problem.layers[layer].obstacle
        floor = obstacle.floor(0.0, 1.0) if obstacle is not None else None

        fixed = None
        if absorbed is not None:
            paid = []
            for side in sorted(barriers):
                node, barrier = barriers[side]
                row = rows_below[node] if barrier.pays is None else _paid(barrier.pays, barrier, growth)
                if floor is not None:  # the holder may exercise just before the hit
                    row = np.maximum(row, _paid(floor, barrier, growth))
                paid.append(np.broadcast_to(row, (len(growth), self.shape[1]))[:, absorbed[node - first]])
            on_barriers = np.concatenate(paid, axis=1)
            values[absorbed] = on_barriers[0]
            fixed = FixedNodes(absorbed, on_barriers[1:])

        traced = None
        if self.histories is not None and floor is not None:
            wanted = list(range(first, span.nodes.stop))
        if wanted:
            traced = np.zeros(values.shape, dtype=bool)
            traced[np.array(wanted) - first] = True
        at_start = values[traced] if wanted else None
        bound = None if floor is None else self._lower_bound(floor, span, steps.times[1:], growth[1:])
        explicit = self.mesh.explicit_term(interval, layer, span, steps.times, growth)
        runs = self._runs(interval, span, steps.times)
        solved = advance_in_runs(self.mesh.solver, runs, values, steps, bound, fixed, traced, explicit)
        values[:] = solved.values / growth[-1]
        if at_start is None:
            return {}
        trace = np.vstack([at_start, solved.trace]).reshape(len(growth), len(wanted), -1)
        if self.histories is not None and floor is not None:
            self.histories[interval, layer] = trace[1:] / growth[1:, None, None]
        return {node: trace[:, index] for index, node in enumerate(wanted)}

    def _runs(self, interval: int, span: Span, times: Floats) -> Iterable[tuple[slice, SplitOperator]]:
        if self.shared_runs is None:
            return self.mesh.runs(interval, span, times)
        if interval not in self.shared_runs:
            self.shared_runs.clear()
        known = self.shared_runs.setdefault(interval, {})
        if span.key not in known:
            known[span.key] = list(self.mesh.runs(interval, span, times))
        return known[span.key]

    def _lower_bound(self, floor: Piece, span: Span, times: Floats, growth: Floats) -> LowerBound:
        relative = self.mesh.relative_spots[span.nodes]
        if isinstance(floor, Line):
            slope = floor.slope * self.mesh.centre(times) * growth
            return LowerBound(relative, floor.constant * growth, slope, self.mesh.region)
        return LowerBound(floor.at(self.mesh.centre(0.0) * relative), 0.0, growth, self.mesh.region)


def _paid(amount: Piece, barrier: AbsorbingBarrier, growth: Floats) -> Floats:
    """[time, 1]: a payment on the barrier."""
    return amount.at(np.full((1, 1), barrier.level)) * growth[:, None]
