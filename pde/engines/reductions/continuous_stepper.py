"""One solve of the equation in `continuous`, by the usual sweep with a table of weights.

The values are held in shares at expiry, u = U·e^(∫q), which removes the decay.
"""

import numpy as np

from boundary.memory import Extreme, Mean
from boundary.piecewise import Line, Piecewise, Sampled, Smoother
from boundary.step import Sampler
from grids.interpolation import whole_span
from grids.regions import ExerciseRegion, as_arrays, stopping_regions
from grids.stencils import three_point_weights
from grids.support.columns import Floats, Number
from grids.time import TimeMesh
from pde.engines.jumps.integral import reflected_matrix
from pde.engines.jumps.matrix import jump_matrix
from pde.engines.jumps.product import banded
from pde.engines.one_factor.readout import ROUNDING, Solved, read_solved
from pde.engines.surface import FreeBoundary, Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.jump_law import JumpLaw
from pde.kernels import layout
from pde.kernels.coefficients import require_room
from pde.kernels.jumps import JumpTerm, Sums
from pde.kernels.layout import LaneSystem, Schedule
from pde.kernels.march import march
from pde.problem import Problem
from pde.refinement import PointValues

YOUNG = 0.02  # of a mean that is fixed
LEAST_TICK = 1e-3  # of the variance: how much the clock runs for time alone


class RatioStepper:
    """A `Stepper` for one row. `left` has the years before expiry at each point of the `mesh`."""

    def __init__(
        self,
        problem: Problem,
        dynamics: Dynamics,
        grid: Grid,
        ratios: Floats,
        mesh: TimeMesh,
        left: Floats,
        region: ExerciseRegion,
        keep_history: bool,
    ) -> None:
        self.problem, self.grid, self.ratios = problem, grid, ratios
        self.mesh, self.left = mesh, left
        self.jump_sums: Sums | None = None
        if dynamics.jumps is not None:
            self.jump_sums = _jump_sums(problem, dynamics.jumps, ratios[:, 0])
            self.jump_counts = dynamics.jumps.intensity * left[:, 0]
            dynamics = dynamics.between_jumps()
        interest, carry = dynamics.rates.last_years(left, problem.expiry)
        self.growth = np.exp(interest - carry)

        schedule = np.zeros((layout.SCHEDULE_LINES, *left.shape))
        schedule[Schedule.VARIANCE] = _clock(dynamics, left)
        schedule[Schedule.CONSTANT] = layout.NO_OBSTACLE
        if problem.top.obstacle is not None:
            floor = problem.top.obstacle.floor(0.0, 1.0)
            assert isinstance(floor, Line)
            schedule[Schedule.CONSTANT] = floor.constant * self.growth
            schedule[Schedule.SLOPE] = floor.slope * self.growth
        # The ends are solved like other nodes. But the sweep for one exercise region starts from a stopped
        # node, so the far end on that side is given the payoff. No path reaches it.
        self.span = np.array([[-1], [len(ratios)]])
        for end, side, node in ((0, ExerciseRegion.BELOW, 0), (1, ExerciseRegion.ABOVE, len(ratios) - 1)):
            if region == side:
                self.span[end] = node
                payoff = schedule[Schedule.CONSTANT] + schedule[Schedule.SLOPE] * ratios[node]
                schedule[Schedule.LOW_EDGE + end] = payoff
        table = _table(problem, dynamics, ratios[:, 0], left[:, 0], self.mesh.explicit)
        recorded = np.arange(len(ratios) * keep_history)[:, None]
        trace = np.empty((len(left), len(recorded), 1))
        self.system = LaneSystem(
            ratios, self.mesh.explicit, schedule, table, ratios, int(region), False, False, recorded, trace
        )
        self.solution = np.zeros(ratios.shape)

    def sampler(self, date: int) -> Smoother:
        return Smoother(self.ratios, self.grid.smoothing)

    def allows_undershoot(self, layer: int) -> bool:
        return not self.problem.has_obstacle

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        return [Piecewise((Sampled(self.ratios, self.solution / self.growth[self.mesh.ends[date]]),))]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.solution[:] = mesh.join(values[0]) * self.growth[self.mesh.ends[date]]

    def advance(self, interval: int) -> None:
        if (period := self.mesh.periods.get(interval)) is not None:
            march(self.system, self.solution, self.span, *period, self._jump_term(*period))

    def _jump_term(self, first: int, last: int) -> JumpTerm | None:
        if self.jump_sums is None:
            return None
        size, counts = len(self.ratios), self.jump_counts[first : last + 1]
        no_points = np.empty((0, size))
        return JumpTerm(self.jump_sums, np.empty(3 * size), counts, no_points, no_points, np.zeros(size))

    def point_values(self, gauges: Floats) -> PointValues:
        ratios, system = self.ratios, self.system
        span = whole_span(len(ratios), 1)
        solved = Solved(ratios, self.solution, span, system.schedule, ratios, system.region, True)
        return read_solved(solved, self.problem.spot, np.ones_like(self.growth), self.growth, gauges)

    def surface(self) -> Surface:
        """Today's U. An American needs its history kept, for the boundary."""
        boundary = self._exercise_boundary() if self.problem.has_obstacle else None
        return Surface(np.zeros(1), self.ratios.T, (self.solution / self.growth[-1]).T, None, boundary)

    def _exercise_boundary(self) -> FreeBoundary:
        """In the spot, were the state still today's."""
        assert self.problem.memory is not None
        schedule, ratios = self.system.schedule[:, :0:-1], self.ratios[-2:0:-1, 0]
        paid = schedule[Schedule.CONSTANT] + schedule[Schedule.SLOPE] * ratios
        excess = self.system.trace[:0:-1, -2:0:-1, 0] - paid
        stopped = (paid > 0) & (excess <= ROUNDING * (1 + paid))
        spots = self.problem.memory.start / ratios
        lower, upper = as_arrays(
            [stopping_regions(spots, *line, True) for line in zip(excess, stopped, strict=True)]
        )
        return FreeBoundary(self.problem.expiry - self.left[:0:-1, 0], np.maximum(lower, 0.0), upper)


def _jump_sums(problem: Problem, law: JumpLaw, ratios: Floats) -> Sums:
    """From U to E[V(S·e^Y)]/S, by way of V = S·U at the spots 1/z."""
    memory, spots = problem.memory, 1 / ratios[::-1]
    if isinstance(memory, Extreme):
        matrix = reflected_matrix(law, spots, memory.side)
    else:
        matrix = jump_matrix(law, spots)
    in_ratios = (matrix * spots / spots[:, None])[::-1, ::-1]
    return banded(in_ratios, len(ratios) + np.arange(len(ratios)))


def _clock(dynamics: Dynamics, left: Floats) -> Floats:
    """What the sweep takes its steps in. It follows the variance, unless the drift matters as much."""
    variance, expiry = dynamics.variance_left(left), dynamics.expiry
    whole = dynamics.variance_left(expiry)
    drift = np.abs(dynamics.rates.carry(expiry)) * np.sqrt(whole)
    return np.asarray(variance + (drift + LEAST_TICK * whole) * left / expiry)


def _table(problem: Problem, dynamics: Dynamics, ratios: Floats, left: Floats, explicit: Floats) -> Floats:
    """A point's weights serve the implicit part of one stage and the explicit part of the next."""
    require_room(len(ratios), len(left))

    def span_ends(total: Number) -> Floats:
        total = np.asarray(total)
        return np.concatenate((total[:1], total[:-1] + explicit[1:] * np.diff(total), total[-1:]))

    def over_spans(total: Number) -> Floats:
        return np.diff(span_ends(total))

    ticks = np.maximum(over_spans(_clock(dynamics, left)), 1e-100)
    memory = problem.memory

    # Each term is an increment over the span, times weights in z.
    increments = [over_spans(dynamics.variance_left(left))]
    weights = [_weights(ratios, ratios**2 / 2, 0 * ratios)]
    increments.append(over_spans(dynamics.rates.last_years(left, problem.expiry)[1]))
    weights.append(_weights(ratios, 0 * ratios, -ratios))
    if isinstance(memory, Mean):
        fixed = span_ends(memory.share_fixed_with(left))
        increments.append(-2 * np.diff(fixed) / np.maximum(fixed[1:] + fixed[:-1], 1e-100))
        pull = -ratios * np.log(ratios) if memory.is_geometric else 1 - ratios
        weights.append(_weights(ratios, 0 * ratios, pull))
    else:
        assert isinstance(memory, Extreme)
        # The mirror image of the node inside gives U_z = 0, and U_zz = 2·(U_inside − U)/h².
        edge, inside, towards = (0, 1, 1) if memory.side > 0 else (-1, -2, 0)
        weights[0][towards, edge] = 1 / (ratios[inside] - ratios[edge]) ** 2
        weights[1][towards, edge] = 0.0

    table = np.tensordot(np.transpose(increments / ticks), np.array(weights), axes=1)
    if isinstance(memory, Mean):
        # A young mean's pull has no bound, and would send ripples from the obstacle to z = 1. Just enough
        # diffusion is added that no weight is negative, which touches only the z that paths do not reach.
        young, diffusion = fixed[1:] < YOUNG, weights[0][:, 1:-1]
        lacking = np.maximum(-table[young, :, 1:-1] / diffusion, 0.0).max(axis=1, keepdims=True)
        table[young, :, 1:-1] += lacking * diffusion
    return table[..., None]


def _weights(ratios: Floats, diffusion: Floats, convection: Floats) -> Floats:
    """[lower or upper, node]. At each end the solution is taken to be straight."""
    weights = np.zeros((2, len(ratios)))
    weights[:, 1:-1] = three_point_weights(ratios, diffusion, convection)
    weights[1, 0] = convection[0] / (ratios[1] - ratios[0])
    weights[0, -1] = -convection[-1] / (ratios[-1] - ratios[-2])
    return weights
