"""The sparse matrix of an option's equation under two factors, for study.

The solver's mesh may follow the drift, and its L leaves the discounting out. Here the same mesh stands still
and L has every term, so that V_τ = L V holds at fixed nodes.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from grids.support.columns import Floats
from pde.engines.two_factor.layout import Layout
from pde.engines.two_factor.plain import whole_matrix
from pde.engines.two_factor.stepper import Span
from pde.equation import Dynamics
from pde.grid import Grid
from pde.matrices.discretized import Operator
from pde.meshing.outline import Outline


def operator_of(outline: Outline, dynamics: Dynamics, layout: Layout, grid: Grid) -> Operator:
    grid = layout.completed(grid)
    mesh = layout.discretize(outline, dynamics, grid)
    mesh = replace(mesh, frame=mesh.frame.at_rest())
    spots = mesh.centre(0.0) * mesh.relative_spots
    barrier_nodes = [mesh.level_nodes.get(float(barrier.level)) for barrier in outline.barriers]
    span = Span(slice(0, len(spots)), 0 in barrier_nodes, len(spots) - 1 in barrier_nodes)
    times = np.array(outline.times)  # falling; the rates are constant between them
    rates = np.diff(dynamics.rates.interest(times)) / np.diff(times)

    @lru_cache(maxsize=1)
    def matrix_at(time: float, rate: float) -> Any:
        return whole_matrix(*mesh.operator_at(time, span), decay=rate)

    def matrices(start: float, end: float) -> list[Any]:
        time = (start + end) / 2
        interval = int(np.count_nonzero(times[1:-1] > time))
        if mesh.frame.is_steady:
            time = times[interval : interval + 2].mean()
        return [matrix_at(time, rates[interval])]

    def stage_times(grid: Grid) -> Floats:
        stepped = layout.discretize(outline, dynamics, grid)
        return np.concatenate([stepped.steps(interval).times for interval in range(len(rates))])

    nodes = (spots[:, 0] if spots.shape[1] == 1 else spots, mesh.u + mesh.frame.shift(0.0))
    return Operator(nodes, outline.expiry, matrices, stage_times, grid)
