"""The transpose of an interval, for any engine that lists its stages.

The backward march gives values to the nodes on a barrier or an obstacle, so their rows are empty. In the
transpose, mass flows onto those nodes and never leaves. It has stopped, unless the barrier takes its value
from the layer below, in which case it goes on there. Jumps are explicit, as they are in the backward march.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.piecewise import Line, Smoother
from grids.support.columns import Bools, Floats, Number, field_names
from pde.engines.jumps.matrix import jump_matrix
from pde.engines.two_factor.schemes import Splitting
from pde.equation import Dynamics
from pde.forward.dates import (
    ChoosingAtSpots,
    ChoosingSmoother,
    Reading,
    share_where,
    spread_over_nodes,
    surviving,
    transposed_date,
)
from pde.forward.loop import Carried, Recorder, crossing
from pde.forward.step import Operator, transposed_step
from pde.problem import Problem
from pde.timeline import Timeline

ON_OBSTACLE = 1e-13  # of the obstacle and the money at stake: a value this near it is on it
AT_ONCE = 1e-3  # of a stage
LONGEST_LEAP = 8.0  # times the last stage; a line that is continued further magnifies its errors


class Stage(NamedTuple):
    """One step of one layer, between two times from today. ΔL is `length` times the `operator`."""

    start: float
    end: float
    operator: Operator
    length: float
    splitting: Splitting
    implicit: float  # the share of a source that is added before the solve
    excess: Floats | None = None  # of the value over an obstacle
    exercised: Bools | None = None
    loss: Floats | None = None  # from taking the obstacle at the end of the step, and not at its start
    values: Floats | None = None  # of the backward solve, if they are kept


OnStage: TypeAlias = Callable[[Stage, Floats], None]


def is_exercised(excess: Floats, obstacle: Floats, loss: Floats, scale: Number) -> Bools:
    """Nobody exercises for nothing, though far out of the money the value rounds to that.

    Nor where waiting brings no `loss`, though beside a kink the value ripples down to the obstacle.
    """
    return np.asarray(excess < ON_OBSTACLE * (np.abs(obstacle) + scale)) & (obstacle != 0) & (loss > 0)


def _exercised_mass(stage: Stage, mass: Floats) -> float:
    return 0.0 if stage.exercised is None else float(np.sum(mass * stage.exercised))


class TransposedStepper(ABC):
    """A `Transposed`, whose masses are [node, column]. Unless it `discounts`, they are probabilities.

    With it they include the model's decay, though never the market's interest. `on_stage`, if it is given, is
    told of each stage and its `Stepped.weights`.
    """

    def __init__(self, problem: Problem, timeline: Timeline, dynamics: Dynamics, discounts: bool) -> None:
        self.problem = problem
        self.timeline = timeline
        self.dynamics = dynamics
        self.discounts = discounts
        self.on_stage: OnStage | None = None
        self.record: Recorder

    @abstractmethod
    def spots(self, time: float) -> Floats:
        """[node, column or 1]."""

    def factors(self, time: float) -> Floats:
        """The second factor's value on each column."""
        return np.zeros(1)

    @abstractmethod
    def todays_columns(self) -> Floats:
        """The weight of each column in today's price."""

    @abstractmethod
    def barriers(self, interval: int, layer: int) -> Iterator[tuple[AbsorbingBarrier, Bools]]:
        """The live ones, each with the nodes to which it gives their values, as [node, column or 1]."""

    @abstractmethod
    def stages(self, interval: int, layer: int) -> Iterator[Stage]:
        """Earliest first. The rows of the barriers' nodes are empty."""

    @abstractmethod
    def values_at_expiry(self, layer: int) -> Floats:
        """Of a layer with an obstacle, before that date's conditions."""

    def start(self) -> list[Floats]:
        after = self.record.after[len(self.timeline.live)]
        today = Reading(len(after) - 1, self.problem.spot, None)
        top = spread_over_nodes(after[-1], today, self.todays_columns()[None])
        return [*(np.zeros(top.shape) for _ in after[:-1]), top]

    def cross(self, date: int, masses: list[Floats]) -> list[Floats]:
        used = self.record.meshes[date]
        mesh = ChoosingSmoother(*(getattr(used, name) for name in field_names(Smoother)))
        cross = crossing(self.problem, self.timeline, date, mesh)
        return transposed_date(cross, self.record.after[date], masses, mesh.join, spread_over_nodes)

    def surviving(self, date: int, spots: Floats) -> list[Floats]:
        cross = crossing(self.problem, self.timeline, date, ChoosingAtSpots())
        return [each[:, :, None] for each in surviving(cross, self.record.after[date], spots[:, None])]

    def carry(self, interval: int, masses: list[Floats]) -> Carried:
        masses, layers = list(masses), range(len(masses))
        exits = [self._exits(interval, layer) for layer in layers]
        times: list[float] = []
        alive = [sum(mass.sum() for mass in masses)]
        earlier, earlier_years = masses, 0.0
        for stages in zip(*(self.stages(interval, layer) for layer in layers), strict=True):
            begun, years = stages[0].start, stages[0].end - stages[0].start
            if not times and self.problem.has_obstacle:
                # A dividend may have dropped mass into the exercise region. That stops at once.
                times.append(begun)
                alive.append(alive[0] - sum(map(_exercised_mass, stages, masses)))
                begun += AT_ONCE * years
            sources: list[Floats | None] = [None for _ in layers]
            if self.dynamics.jumps is not None:
                # Adams and Bashforth: the masses midway are on the line through the last two.
                leap = years / (2 * earlier_years) if years < LONGEST_LEAP * earlier_years else 0.0
                midway = (now + leap * (now - before) for now, before in zip(masses, earlier, strict=True))
                sources = [years * (self._jump_rates.T @ mass) for mass in midway]
                earlier, earlier_years = list(masses), years
            hit = None
            for layer in reversed(layers):
                source = sources[layer]
                if hit is not None:
                    source = hit if source is None else source + hit
                masses[layer], hit = self._step(stages[layer], masses[layer], source, *exits[layer])
            times.append(begun)
            alive.append(sum([mass.sum() for mass in masses]))
        if interval == 0:
            for layer, stage in enumerate(stages):
                masses[layer] *= 1 - self._exercised_at_last(layer, stage)
            alive[-1] = sum(mass.sum() for mass in masses)
        return Carried(masses, np.array([*times, stages[0].end]), np.array(alive))

    def _step(
        self, stage: Stage, mass: Floats, source: Floats | None, goes_below: Bools | None, stays: Bools | None
    ) -> tuple[Floats, Floats | None]:
        """The layer's masses, and those that have gone on to the layer below."""
        operator = stage.operator
        if operator.decays and not self.discounts:
            operator = operator.without_decay
        if stage.excess is not None and stage.exercised is not None:
            operator = operator.with_walls(stage.excess, stage.exercised)
        if source is not None:
            mass = mass + stage.implicit * source
        mass, weights = transposed_step(operator, mass, stage.length, stage.splitting)
        if source is not None:
            mass += (1 - stage.implicit) * source

        hit = None if goes_below is None else mass * goes_below
        if stage.exercised is not None:
            stays = ~stage.exercised if stays is None else stays & ~stage.exercised
        if stays is not None:
            mass *= stays
            weights *= stays
        if self.on_stage is not None:
            self.on_stage(stage, weights)
        return mass, hit

    def _exits(self, interval: int, layer: int) -> tuple[Bools | None, Bools | None]:
        """The nodes whose mass goes on to the layer below, and those whose mass stays."""
        barriers = list(self.barriers(interval, layer))
        if not barriers:
            return None, None
        stays = ~np.any([nodes for _, nodes in barriers], axis=0)
        if all(barrier.pays is not None for barrier, _ in barriers):
            return None, stays
        ends = np.any([nodes & (barrier.pays is not None) for barrier, nodes in barriers], axis=0)
        return ~stays & ~ends, stays

    @cached_property
    def _jump_rates(self) -> Floats:
        """λ·(W − I), a year. Where the mesh ends in a barrier, a jump across it is left on the end node."""
        law, spots = self.dynamics.jumps, self.spots(float(self.problem.expiry))[:, 0]
        assert law is not None
        levels = [float(barrier.level) for layer in self.problem.layers for barrier in layer.barriers]
        is_closed = [bool(np.isclose(spots[end], levels, rtol=1e-9, atol=0).any()) for end in (0, -1)]
        landings = jump_matrix(law, spots, (is_closed[0] - 1, len(spots) - is_closed[1]))
        if is_closed[0]:
            landings[:, 0] += law.partial_moments(np.log(spots[0] / spots))[0]
        landings[:, -1] += 1 - landings.sum(axis=1)
        return float(law.intensity) * (landings - np.eye(len(spots)))

    def jump_gains(self, values: Floats, is_free: Bools) -> Floats | float:
        """What jumps add to the values in a year. One that lands on a barrier is taken to leave nothing."""
        return 0.0 if self.dynamics.jumps is None else self._jump_rates @ (values * is_free)

    def _exercised_at_last(self, layer: int, stage: Stage) -> Floats | float:
        """The share of each node over which the free boundary sweeps as expiry comes.

        It ends faster than any steps can follow, at the edge of the region where waiting to take the payoff
        loses money. Leaving this out would be an error of first order.
        """
        obstacle = self.problem.layers[layer].obstacle
        if obstacle is None or stage.loss is None:
            return 0.0
        floor = obstacle.floor(0.0, 1.0)
        paid = floor.at(self.spots(stage.end)) + np.zeros(stage.loss.shape)
        loss = stage.loss - ON_OBSTACLE * np.abs(paid)
        # A coupon or a dividend on that date may be worth the wait.
        is_open = not self.timeline.dates[0].eventful or self.values_at_expiry(layer) - paid <= np.abs(loss)
        if isinstance(floor, Line):
            return share_where(loss) * share_where(paid) * is_open
        return 1.0 * ((loss > 0) & (paid != 0) & is_open)
