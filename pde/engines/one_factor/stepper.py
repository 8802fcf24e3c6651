"""One solve on one grid: every layer marches from date to date, by Crank-Nicolson unless the grid says not.

The values are held as of expiry, u = V·e^(∫r), which removes the discounting from the generalized
Black-Scholes equation (`pde.equation`). With W = ∫v and M = ∫(r − q), both counted back from expiry,

    du = ½·x²·u_xx dW + x·u_x dM,      x = S             on a mesh that stands still,
    du = ½·x²·u_xx dW,                 x = S·e^M         on one that drifts with the forward.

Each step takes the exact increments of W and M, so no variance is lost however its rate varies. Other
coefficients give du = L u dt, with the weights of `tables`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from boundary.barrier import impose_barrier
from boundary.conditions import far_field
from boundary.piecewise import Larger, Line, Piecewise, Sampled, SampledFromZero, Smoother
from boundary.step import Sampler
from grids.interpolation import whole_span
from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints, Number
from grids.time import TimeMesh
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.tables import Tables
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels import layout
from pde.kernels.layout import LaneSystem, Schedule
from pde.kernels.march import march
from pde.problem import Layer, Problem
from pde.timeline import FEW_DATES, barriers_at

# NumPy is several times quicker to index by a plain number than by an enum's member.
VARIANCE, DRIFT, LOW_EDGE, _, CONSTANT, SLOPE = map(int, Schedule)
EDGES = slice(LOW_EDGE, CONSTANT)
OBSTACLE = slice(CONSTANT, None)
NO_REGION = int(ExerciseRegion.NONE)
NEXT_TO_ZERO = 0.1  # of a cash dividend


class TimeCoefficients(NamedTuple):
    """The dynamics at each point of the time mesh. Arrays are [point, row], from expiry back to today."""

    mesh: TimeMesh
    left: Floats  # years
    variance: Number  # W
    carry: Floats  # M
    growth: Floats  # e^(∫r)
    shift: Floats  # S/x


@lru_cache(maxsize=64)
def _ones(shape: tuple[int, ...]) -> Floats:
    return np.ones(shape)


def time_coefficients(dynamics: Dynamics, family: GridFamily, grid: Grid) -> TimeCoefficients:
    motion = motion_of(dynamics)
    mesh, left = family.time_left(grid, motion)
    interest, carry = dynamics.rates.last_years(left, dynamics.expiry)
    shift = np.exp(-carry) if family.method.forward else _ones(carry.shape)
    return TimeCoefficients(mesh, left, motion.running_total(left), carry, np.exp(interest), shift)


def _starts_from_zero(problem: Problem, dynamics: Dynamics, family: GridFamily) -> bool:
    """Whether the first node must stand for zero, and so have no drift.

    A cash dividend can throw the spot there. It then stays, where the model's drift would lead it away. And
    the lowest cells can be so narrow that the slope across them is rounding alone.
    """
    if dynamics.scales_with_spot:
        return False
    lowest = np.exp(family.mesh.required_nodes[0])
    return any(np.any(lowest < -NEXT_TO_ZERO * jump.constant) for _, jump in problem.spot_jumps())


@dataclass(slots=True)
class LayerState:
    """A layer on its mesh, part of the way through the march."""

    layer: Layer
    system: LaneSystem
    barrier_nodes: Ints  # [barrier, row]
    span: Ints  # [2, row]: the edges of the last interval; the values are smooth between them
    values: Floats  # u[node, row]


class OneFactorStepper:
    """A `Stepper`. With `keep_history`, the top layer's trace holds every node at every point in time."""

    def __init__(
        self,
        problem: Problem,
        dynamics: Dynamics,
        family: GridFamily,
        grid: Grid,
        keep_history: bool = False,
    ) -> None:
        self.is_martingale = dynamics.is_martingale
        self.problem, self.family, self.grid = problem, family, grid
        self.nodes, indices = family.nodes(grid)
        self.jumps = None
        if dynamics.jumps is not None:
            from pde.engines.one_factor.jump_term import JumpTerms  # most users never compile it

            self.jumps = JumpTerms(dynamics.jumps, self.nodes[:, 0])
            dynamics = dynamics.between_jumps()
        self.times = time_coefficients(dynamics, family, grid)
        self.tables: Tables | None = None
        self.sampled = Sampled
        if dynamics.variance is None:
            from_zero = _starts_from_zero(problem, dynamics, family)
            self.tables = Tables(
                dynamics, self.times.mesh, self.times.left[:, 0], self.nodes[:, 0], from_zero
            )
            if from_zero:
                self.sampled = SampledFromZero
        self.blurs = None
        if len(family.steps.variances) > FEW_DATES:
            self.blurs = motion_of(dynamics).blurs(family.steps.dates, family.steps.variances, problem)
        self.states: list[LayerState] = []
        for layer, above in zip_longest(problem.layers, problem.layers[1:]):
            barrier_nodes, indices = indices[: len(layer.barriers)], indices[len(layer.barriers) :]
            if above is not None:  # it reads this layer at its barriers, or at the strike
                recorded = indices[-1:] if problem.has_rights else indices[: len(above.barriers)]
            elif keep_history:
                recorded = np.arange(len(self.nodes))[:, None].repeat(problem.size, axis=1)
            else:
                recorded = indices[:0]
            span = whole_span(*self.nodes.shape)
            self.states.append(
                LayerState(layer, self._system(layer, recorded), barrier_nodes, span, self.nodes)
            )

    @property
    def stands_still(self) -> bool:
        return not self.family.method.forward

    def for_states(self, problem: Problem) -> list["OneFactorStepper"]:
        """On the same mesh, with a state in each lane. Jumps take the states one at a time."""
        if self.jumps is None:
            return [self._side_by_side(problem)]
        return [self._side_by_side(problem.row(row)) for row in range(problem.size)]

    def _side_by_side(self, problem: Problem) -> "OneFactorStepper":
        rows, twin = problem.size, object.__new__(OneFactorStepper)
        vars(twin).update(vars(self), problem=problem, nodes=self.nodes.repeat(rows, axis=1), states=[])
        growth, left = (each.repeat(rows, axis=1) for each in (self.times.growth, self.times.left))
        twin.times = self.times._replace(growth=growth, left=left)
        for layer, own in zip(problem.layers, self.states, strict=True):
            recorded = own.system.recorded_nodes[: 0 if layer is problem.top else None].repeat(rows, axis=1)
            barrier_nodes, span = own.barrier_nodes.repeat(rows, axis=1), whole_span(*twin.nodes.shape)
            twin.states.append(
                LayerState(layer, twin._system(layer, recorded), barrier_nodes, span, twin.nodes)
            )
        return twin

    def sampler(self, date: int) -> Smoother:
        today, smooth = self.family.timeline.dates[date], self.grid.smoothing
        spots = self.nodes * self.times.shift[self.times.mesh.ends[date]] if date else self.nodes
        has_obstacle = self.family.method.region != NO_REGION
        on_nodes: tuple[Number, ...] = self.family.payoff_breaks if has_obstacle else ()
        if not today.eventful:
            return Smoother(spots, smooth, sharp_levels=on_nodes)
        # Under a knock-in, the barrier of the layer below is a jump on a node, and no edge.
        on_nodes += tuple(barrier.level for _, barrier in barriers_at(self.problem, today.barriers))
        blur = self.blur(date)
        if not has_obstacle:
            return Smoother(spots, smooth, sharp_levels=on_nodes, blur=blur)
        # The value lies on its obstacle without a kink, unless a dividend moves it.
        moves = any(condition.spot_jump() for _, condition in today.acting(self.problem))
        on_nodes += tuple(level for layer in self.problem.layers for level in layer.dated_levels())
        return Smoother(spots, smooth, smooth_kinks=moves, sharp_levels=on_nodes, blur=blur)

    def blur(self, date: int) -> Number:
        if self.blurs is None:
            return np.inf
        return self.blurs[min(date, len(self.blurs) - 1)]

    def allows_undershoot(self, layer: int) -> bool:
        return self.states[layer].system.region == NO_REGION or not self.grid.smoothing

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        growth = self.times.growth[self.times.mesh.ends[date]]
        pieces = (self.sampled(mesh.spots, state.values / growth, state.span) for state in self.states)
        return [Piecewise((piece,)) for piece in pieces]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        for layer, state in enumerate(self.states):
            joined = mesh.join(value := values[layer])
            # At expiry money has not grown, but a user's payoff must still be copied.
            is_fresh = date == 0 and (bool(value.breaks) or isinstance(value.pieces[0], Larger))
            state.values = joined if is_fresh else joined * self.times.growth[self.times.mesh.ends[date]]

    def advance(self, interval: int) -> None:
        """A whole period is marched at once, when its first interval is asked for."""
        if (period := self.times.mesh.periods.get(interval)) is None:
            return
        first, last = period
        for number, state in enumerate(self.states):
            system = self.tables.given_to(state.system, first, last) if self.tables else state.system
            if number > 0 and self.problem.has_rights:
                self._offer_right(state, self.states[number - 1])
            obstacle, edges = system.schedule[OBSTACLE], system.schedule[EDGES]
            drift, term = system.schedule[DRIFT], None
            if self.jumps is not None:
                drift = drift + self.jumps.law.compensator() * self.times.left  # they scale a line's slope
                left, growth = self.times.left[first : last + 1], self.times.growth[first : last + 1]
                term = self.jumps.term(
                    self.problem, number, self.family.timeline.live[interval], left, growth
                )
            if self.is_martingale:
                explicit = system.explicit
                far_field(
                    system.nodes, state.values, system.shape, obstacle, drift, explicit, edges, first, last
                )
            if state.layer.barriers:
                if interval > 0:
                    state.span = whole_span(*self.nodes.shape)
                for side, node, pays in self._live_barriers(number, interval):
                    impose_barrier(side, node, pays, system.shape, obstacle, state.span, edges, first, last)
            span = state.span if self.is_martingale else self._between_barriers(number, interval)
            if term is not None or not (self.grid.exercise_method or self.grid.may_be_unstable):
                march(system, state.values, span, first, last, term)
            else:
                from pde.engines.one_factor import textbook  # scipy's linear algebra is slow to import

                textbook.march(system, state.values, span, first, last, self.grid, self.times.left)

    def _between_barriers(self, number: int, interval: int) -> Ints:
        """A drift or a decay that varies bends a line, so there is no far field: the end nodes are solved."""
        state = self.states[number]
        sides = {state.layer.barriers[index].side for index in self._live(number, interval)}
        return state.span + np.array([[0 if side in sides else side] for side in (-1, 1)])

    def _live_barriers(self, number: int, interval: int) -> Iterator[tuple[int, Ints, Floats]]:
        """The side and the node of each of a layer's, and what a hit pays at each [point, row]."""
        state, live = self.states[number], self._live(number, interval)
        for index in reversed(live):
            barrier = state.layer.barriers[index]
            if barrier.pays is None:
                pays = self._below(number, interval, index)
            else:
                pays = self.times.growth * barrier.pays.at(barrier.level)
            # Two barriers share a node where the mesh ends, and then the one that comes first counts.
            for each in live:
                other = state.layer.barriers[each]
                if each != index and other.side == barrier.side and other.pays is not None:
                    first_hit = self.times.growth * other.pays.at(other.level)
                    pays = np.where(barrier.side * (barrier.level - other.level) > 0, first_hit, pays)
            yield barrier.side, state.barrier_nodes[index], pays

    def _live(self, number: int, interval: int) -> list[int]:
        return [index for layer, index in self.family.timeline.live[interval] if layer == number]

    def _below(self, number: int, interval: int, index: int) -> Floats:
        """[point, row]: the layer below at a barrier of this one, which may lie past one of its own."""
        level, below = self.states[number].layer.barriers[index].level, self.states[number - 1]
        values = np.ascontiguousarray(below.system.trace[:, index])
        for own in (below.layer.barriers[each] for each in self._live(number - 1, interval)):
            if own.pays is not None:
                values = np.where(
                    own.side * (level - own.level) >= 0, self.times.growth * own.pays.at(level), values
                )
        return values

    def _offer_right(self, state: LayerState, below: LayerState) -> None:
        assert state.layer.obstacle is not None
        growth = self.times.growth
        floor = state.layer.obstacle.floor(below.system.trace[:, 0] / growth, self._discount())
        assert isinstance(floor, Line)
        self._set_obstacle(state.system.schedule, floor)

    def _discount(self) -> Floats:
        """[point, row]: the worth of 1 at expiry. Rights need a decay that is the same at every spot."""
        if self.is_martingale or self.tables is None:
            return 1 / self.times.growth
        left, explicit = self.times.left, self.times.mesh.explicit[1:, None]
        decay = np.broadcast_to(self.tables.first_decays, left.shape)
        stages = np.diff(left, axis=0) * (explicit * decay[:-1] + (1 - explicit) * decay[1:])
        return np.exp(-np.cumsum(np.insert(stages, 0, 0.0, axis=0), axis=0)) / self.times.growth

    def _set_obstacle(self, schedule: Floats, line: Line) -> None:
        np.multiply(line.constant, self.times.growth, out=schedule[CONSTANT])
        np.multiply(line.slope * self.times.shift, self.times.growth, out=schedule[SLOPE])

    def _system(self, layer: Layer, recorded: Ints) -> LaneSystem:
        times, method, nodes = self.times, self.family.method, self.nodes
        schedule = np.zeros((layout.SCHEDULE_LINES, *times.growth.shape))
        schedule[VARIANCE] = times.variance
        if not method.forward:
            schedule[DRIFT] = times.carry

        shape = nodes
        if layer.obstacle is not None and layer.obstacle.reads():
            # Its height comes from the layer below, as that marches.
            region = int(layer.obstacle.region if self.is_martingale else ExerciseRegion.ANYWHERE)
        elif layer.obstacle is None or method.region == ExerciseRegion.NONE:
            region = NO_REGION
            schedule[CONSTANT] = layout.NO_OBSTACLE
        else:
            region = int(method.region)
            floor = layer.obstacle.floor(0.0, 1.0)
            if isinstance(floor, Line):
                self._set_obstacle(schedule, floor)
            else:
                schedule[SLOPE] = times.growth
                shape = floor.at(nodes)

        drifts = not method.forward and self.tables is None
        compact = method.forward and abs(region) == 1
        # Each of these can free a node that is far from the boundary; a strong drift by its ripples.
        frees_in_order = abs(region) == 1 and not (
            layer.barriers or self.problem.has_rights or self.jumps or (method.strong_drift and not compact)
        )
        trace = np.empty((len(times.growth), len(recorded), nodes.shape[1]))
        explicit, table = times.mesh.explicit, layout.NO_COEFFICIENTS  # `tables` gives any, period by period
        return LaneSystem(
            nodes, explicit, schedule, table, shape, region, drifts, compact, recorded, trace, frees_in_order
        )
