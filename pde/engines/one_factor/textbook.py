"""An option's march by the plain stage, for grids that name an exercise method or an explicit scheme.

It takes the same `LaneSystem` as the compiled march, but three-point differences and nothing else: no compact
stencil, and no free boundary between nodes.
"""

from typing import Any

import numpy as np

from grids.regions import ExerciseRegion
from grids.stencils import three_point_weights
from grids.support.columns import Floats, Ints, Number
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.motion import motion_of
from pde.engines.plain.stage import March, Moment
from pde.engines.plain.weights import Weights
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels.layout import LaneSystem, Schedule
from pde.matrices.discretized import Operator
from pde.matrices.tridiagonal import Tridiagonal

INSTANT = 1e-7  # of the life: the span whose mean coefficients stand for those at one time


def march(
    system: LaneSystem, values: Floats, span: Ints, first: int, last: int, grid: Grid, left: Floats
) -> None:
    """As `pde.kernels.march.march`. `left[point, row]` is the time left."""
    for row in range(values.shape[1]):
        nodes = system.nodes[:, row]
        schedule = system.schedule[:, :, row]
        low, high = span[:, row]
        free = (low < np.arange(len(nodes))) & (np.arange(len(nodes)) < high)  # the others are given values
        diffusion = _three_point(nodes, nodes**2 / 2, 0 * nodes)
        convection = _three_point(nodes, 0 * nodes, nodes)

        on_mesh = [low >= 0, high < len(nodes)]
        plain = March(grid, nodes, span[on_mesh, row], values[:, row].copy(), 0 * nodes, region=system.region)
        if first == 0:
            system.trace[0, :, row] = plain.values[system.recorded_nodes[:, row]]
        for point in range(first + 1, last + 1):
            if (step := left[point, row] - left[point - 1, row]) > 0:
                variance, drift = (schedule[:, point] - schedule[:, point - 1])[: Schedule.DRIFT + 1] / step
                if len(system.coefficient_table):
                    lines = system.table_at(np.array([point - 1, point]))
                    old, new = (Weights.of(_matrix(*(variance * free * weights))) for weights in lines)
                else:
                    old = new = Weights.of(_matrix(*(free * (variance * diffusion + drift * convection))))
                edges = schedule[[Schedule.LOW_EDGE, Schedule.HIGH_EDGE], point][on_mesh]
                obstacle = None
                if system.region != ExerciseRegion.NONE:
                    constant, slope = schedule[Schedule.CONSTANT :, point]
                    obstacle = constant + slope * system.shape[:, row]
                plain.stage(Moment(old, edges), Moment(new, edges, obstacle), step, system.explicit[point])
            system.trace[point, :, row] = plain.values[system.recorded_nodes[:, row]]
        values[:, row] = plain.values


def operator_of(dynamics: Dynamics, family: GridFamily, grid: Grid) -> Operator:
    """L V = ½·v·S²·V_SS + (r − q)·S·V_S − r·V, on the nodes of a plan of one row as they stand at expiry."""
    nodes = family.nodes(grid)[0][:, 0]
    expiry = float(np.max(dynamics.expiry))

    def matrices(start: float, end: float) -> list[Any]:
        if end - start < INSTANT * expiry:
            start = min(start, (1 - INSTANT) * expiry)
            end = start + INSTANT * expiry
        left = expiry - np.array([[end], [start]])

        def mean_rate(totals: Any) -> float:
            return float(np.diff(np.ravel(totals))[0] / (left[1, 0] - left[0, 0]))

        rate, carry = map(mean_rate, dynamics.rates.last_years(left, dynamics.expiry))
        terms = np.zeros((3, len(nodes)))
        if dynamics.variance is None:
            given = dynamics.table(np.array([(start + end) / 2]), nodes[1:-1])[:, 0]
            terms[: len(given), 1:-1] = given
        else:
            terms[0] = mean_rate(dynamics.variance_left(left))
        variance, drift, decay = terms
        decay[1:-1] += rate
        lower, upper = _three_point(nodes, variance * nodes**2 / 2, (carry + drift) * nodes)
        return [_matrix(lower, upper, decay).to_sparse()]

    def stage_times(grid: Grid) -> Floats:
        return np.maximum(expiry - family.time_left(grid, motion_of(dynamics))[1], 0.0)

    return Operator(nodes, expiry, matrices, stage_times, grid)


def _three_point(nodes: Floats, diffusion: Floats, convection: Floats) -> Floats:
    """[2, node]: the weights of u₋ − u and u₊ − u. The end rows are empty."""
    return np.pad(three_point_weights(nodes, diffusion, convection), ((0, 0), (1, 1)))


def _matrix(lower: Floats, upper: Floats, decay: Number = 0.0) -> Tridiagonal:
    return Tridiagonal(lower, -lower - upper - decay, upper)
