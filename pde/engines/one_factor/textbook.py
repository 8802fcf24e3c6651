"""An option's march in plain NumPy, for grids that name an exercise method or an explicit scheme.

It takes the same `LaneSystem` as the compiled march, and solves

    (I − θ·ΔL) uⁿ⁺¹ = (I + (1 − θ)·ΔL) uⁿ,      uⁿ⁺¹ ≥ obstacle,

with three-point differences and nothing else: no compact stencil, and no free boundary between nodes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from grids.regions import ExerciseRegion
from grids.stencils import three_point_weights
from grids.support.columns import Floats, Ints
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.local_steps import on_clock
from pde.engines.plain.exercise_methods import ObstacleProblem, method_named
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels.layout import Field, LaneSystem, Schedule
from pde.matrices.discretized import Operator
from pde.matrices.stability import BLOWN_UP
from pde.matrices.tridiagonal import Tridiagonal
from pde.schemes import IMPLICIT_EULER

INSTANT = 1e-7  # of the life: the span whose mean coefficients stand for those at one time


def march(
    system: LaneSystem, values: Floats, span: Ints, first: int, last: int, grid: Grid, left: Floats
) -> None:
    """As `pde.kernels.march.march`. `left[point, row]` is the time left."""
    method = method_named(grid.exercise_method)
    for row in range(values.shape[1]):
        nodes = system.nodes[:, row]
        schedule = system.schedule[:, :, row]
        low, high = span[:, row]
        inner = np.arange(1, len(nodes) - 1)
        free = (low < inner) & (inner < high)  # the other nodes keep the values that they are given
        diffusion = free * np.array(three_point_weights(nodes, nodes**2 / 2, 0 * nodes))
        convection = free * np.array(three_point_weights(nodes, 0 * nodes, nodes))

        u = values[:, row].copy()
        multiplier = np.zeros(len(u))  # a year
        if first == 0:
            system.trace[0, :, row] = u[system.recorded_nodes[:, row]]
        for point in range(first + 1, last + 1):
            variance, drift = (schedule[:, point] - schedule[:, point - 1])[: Schedule.DRIFT + 1]
            if len(system.coefficient_table):
                weights = system.coefficient_table[point - 1 : point + 1, : Field.UPPER + 1, 1:-1, row]
                old, new = (_matrix(*(variance * free * each)) for each in weights)
            else:
                old = new = _matrix(*(variance * diffusion + drift * convection))
            explicit = system.explicit[point]
            known = u + explicit * (old @ u)
            known[low] = schedule[Schedule.LOW_EDGE, point]
            known[high] = schedule[Schedule.HIGH_EDGE, point]
            matrix = new.implicit(1 - explicit)

            if system.region == ExerciseRegion.NONE:
                u = matrix.solve(known)
            else:
                constant, slope = schedule[Schedule.CONSTANT :, point]
                obstacle = constant + slope * system.shape[:, row]
                step = left[point, row] - left[point - 1, row]
                solved = method(ObstacleProblem(matrix, known, obstacle, u, step * multiplier, system.region))
                u = solved.values
                multiplier = solved.multiplier / step if step > 0 else multiplier
            u = np.clip(u, -BLOWN_UP, BLOWN_UP)
            system.trace[point, :, row] = u[system.recorded_nodes[:, row]]
        values[:, row] = u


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
        if dynamics.variance is None:
            variance = np.pad(dynamics.volatilities(nodes[1:-1], np.array([(start + end) / 2]))[0] ** 2, 1)
        else:
            variance = np.full(len(nodes), mean_rate(dynamics.variance_left(left)))
        lower, upper = three_point_weights(nodes, variance * nodes**2 / 2, carry * nodes)
        return [_matrix(lower, upper, rate).to_sparse()]

    def step_ends(count: int) -> Floats:
        steps = family.steps
        mesh = replace(grid, steps=count, scheme=IMPLICIT_EULER).time_mesh(family.intervals)
        powers = steps.powers if grid.grading else np.ones_like(steps.powers)
        left = mesh.times(steps.dates, powers, steps.leads)
        if dynamics.variance is None and grid.grading:
            left = on_clock(dynamics, mesh, left)
        return np.maximum(expiry - left[::-1, 0], 0.0)

    return Operator(nodes, expiry, matrices, step_ends)


def _matrix(lower: Floats, upper: Floats, decay: float = 0.0) -> Tridiagonal:
    """From the inner nodes' weights of u₋ − u and u₊ − u. The end rows are empty."""
    lines = np.zeros((3, len(lower) + 2))
    lines[:, 1:-1] = lower, -lower - upper - decay, upper
    return Tridiagonal(*lines)
