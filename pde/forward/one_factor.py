"""The stages of the one-factor march, for its transpose.

The march uses the operator of each point in time twice: in the implicit part of the stage that ends there,
and in the explicit part of the next. The two together are one step of the θ scheme, with one free boundary.
The weights are the three-point ones of `pde.engines.one_factor.textbook`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from boundary.barrier import AbsorbingBarrier
from grids.stencils import three_point_weights
from grids.support.columns import Bools, Floats
from pde.engines.one_factor.stepper import NO_REGION, OneFactorStepper
from pde.engines.two_factor.schemes import Splitting
from pde.equation import Dynamics
from pde.forward.interval import OnStage, Stage, TransposedStepper, is_exercised
from pde.forward.step import Lines, Operator
from pde.kernels.layout import TABLE_LINES, Schedule, Table

ENTRIES_AT_ONCE = 20_000  # node-steps, so that the work stays in the cache


class OneFactorTransposed(TransposedStepper):
    """Make it before the backward march, which then keeps its values under an obstacle, or for `on_stage`."""

    def __init__(
        self, dynamics: Dynamics, discounts: bool, on_stage: OnStage | None, stepper: OneFactorStepper
    ) -> None:
        super().__init__(stepper.problem, stepper.family.timeline, dynamics, discounts)
        self.stepper = stepper
        self.on_stage = on_stage
        self.nodes = np.ascontiguousarray(stepper.nodes[:, 0])
        self.times = np.maximum(self.problem.expiry - stepper.times.left[:, 0], 0.0)
        self.histories: dict[int, Floats] = {}  # [point, node, row]
        every_node = np.arange(len(self.nodes))[:, None].repeat(self.problem.size, axis=1)
        for layer, state in enumerate(stepper.states):
            if on_stage is not None or state.system.region != NO_REGION:
                recorded = np.vstack((state.system.recorded_nodes, every_node))
                trace = np.empty((len(self.times), *recorded.shape))
                state.system = state.system._replace(recorded_nodes=recorded, trace=trace)
                self.histories[layer] = trace[:, -len(self.nodes) :]

    def spots(self, time: float) -> Floats:
        if not self.stepper.family.method.forward:
            return self.nodes[:, None]
        carry = self.dynamics.between_jumps().rates.carry
        return np.asarray(self.nodes[:, None] * np.exp(carry(time) - carry(self.problem.expiry)))

    def todays_columns(self) -> Floats:
        return np.ones(1)

    def values_at_expiry(self, layer: int) -> Floats:
        return np.asarray(self.histories[layer][0])

    def barriers(self, interval: int, layer: int) -> Iterator[tuple[AbsorbingBarrier, Bools]]:
        state = self.stepper.states[layer]
        for index in (index for own, index in self.timeline.live[interval] if own == layer):
            barrier, away = (
                state.layer.barriers[index],
                np.arange(len(self.nodes)) - state.barrier_nodes[index, 0],
            )
            yield barrier, barrier.side * away[:, None] >= 0

    def stages(self, interval: int, layer: int) -> Iterator[Stage]:
        last, first = self.stepper.times.mesh.ends[interval : interval + 2]
        is_free = np.ones((len(self.nodes), 1), bool)
        for _, nodes in self.barriers(interval, layer):
            is_free &= ~nodes
        at_once = max(ENTRIES_AT_ONCE // self.stepper.nodes.size, 1)
        for start in range(first, last, -at_once):
            yield from self._stages(layer, np.arange(start, max(start - at_once, last), -1), is_free)

    def _stages(self, layer: int, points: np.ndarray, is_free: Bools) -> Iterator[Stage]:
        system = self.stepper.states[layer].system
        following = np.minimum(points + 1, len(self.times) - 1)

        def ends(line: Floats) -> tuple[Floats, Floats]:
            """A running total, where the two parts of each point's step begin and end."""
            explicit = system.explicit.reshape(-1, *[1] * (line.ndim - 1))
            towards_today = line[points] + explicit[following] * (line[following] - line[points])
            return towards_today, line[points - 1] + explicit[points] * (line[points] - line[points - 1])

        starts, finishes = ends(self.times)
        implicit = (finishes - self.times[points]) / (finishes - starts + 1e-300)
        variances, drifts = (np.subtract(*ends(system.schedule[line, :, 0])) for line in (0, 1))
        if (tables := self.stepper.tables) is not None:
            table = tables.given_to(system, int(points[-1]), int(points[0])).table_at(points)
            weights = variances[:, None, None] * table
        else:
            weights = np.tensordot(np.stack((variances, drifts), axis=1), self._lognormal_weights(), 1)
        bands = np.empty((len(points), 3, *self.stepper.nodes.shape))
        bands[:, 0] = weights[:, Table.LOWER, :, None] * is_free
        bands[:, 2] = weights[:, Table.UPPER, :, None] * is_free
        bands[:, 1] = -bands[:, 0] - bands[:, 2]
        decays = weights.shape[1] == TABLE_LINES and bool(weights[:, Table.DECAY].any())
        if decays:
            bands[:, 1] -= weights[:, Table.DECAY, :, None] * is_free

        nothing: Any = [None] * len(points)
        values = excess = exercised = loss = nothing
        if layer in self.histories:
            values = self.histories[layer][points]
        if system.region != NO_REGION:
            constant, slope = system.schedule[Schedule.CONSTANT :, points, None]
            obstacle = constant + slope * system.shape
            excess = values - obstacle
            falls = [np.subtract(*ends(line))[:, None] for line in system.schedule[Schedule.CONSTANT :]]
            loss = falls[0] + falls[1] * system.shape
            loss -= (finishes - starts)[:, None, None] * self.jump_gains(values, is_free)
            for offset in (-1, 0, 1):
                loss -= bands[:, 1 + offset] * np.roll(obstacle, -offset, axis=1)
            exercised = is_exercised(excess, obstacle, loss, self.problem.scale) & is_free
        spans = zip(starts.tolist(), finishes.tolist(), implicit.tolist(), strict=True)
        for n, (start, end, theta) in enumerate(spans):
            operator = Operator((Lines(bands[n], self.nodes),), None, decays)
            yield Stage(
                start,
                end,
                operator,
                1.0,
                Splitting(theta),
                theta,
                excess[n],
                exercised[n],
                loss[n],
                values[n],
            )

    def _lognormal_weights(self) -> Floats:
        """[½x²∂xx or x∂x, lower or upper, node]. Mass that reaches an end of the mesh stays there."""
        nodes = self.nodes
        inner = [
            three_point_weights(nodes, nodes**2 / 2, 0 * nodes),
            three_point_weights(nodes, 0 * nodes, nodes),
        ]
        weights = np.zeros((2, 2, len(nodes)))
        weights[:, :, 1:-1] = inner
        return weights
