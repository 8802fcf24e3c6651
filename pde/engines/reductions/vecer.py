"""European options on an arithmetic average A, in one dimension by Večeř's change of variables.

Let M be the spot over its forward, a martingale, and p(t) the share of E[A] that is fixed by the time t. With
M as the numeraire,

    y = p + (K − what is fixed so far)/(E[A]·M)      obeys      dy = −(y − p)·√v dB,

and A − K = E[A]·M·(1 − y) at expiry. So the value is e^(−∫r)·E[A]·u at y = K/E[A] today, where

    u_t + ½·v(t)·(y − p(t))²·u_yy = 0,      u = the payoff of an average of 1 at the strike y.

A past share of the average only lowers the strike. A floating strike has the same equation, in
y = E[A]/(the forward to expiry), both given the path so far; p is then the unfixed part of y, and u a payoff
of the spot at the strike y.

(Večeř, A new PDE approach for pricing arithmetic average Asian options, Journal of Computational Finance 4,
2001, whose z is 1 − y.) A fixing only changes p, so the march runs straight through all of them. It needs
returns whose law is the same at every spot, and so no local volatility and no cash dividend.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from boundary.payoff import StrikePayoff
from boundary.piecewise import Smoother
from grids.interpolation import interpolate, whole_span
from grids.support.columns import (
    ALL,
    Floats,
    Number,
    Rows,
    alike,
    amend,
    take,
    within,
)
from grids.time import LIGHT_DAMPING, Interval
from pde.engines.one_factor.grid_family import level_grid
from pde.engines.one_factor.motion import Lognormal
from pde.engines.one_factor.plan import chunk_rows, solve_in_chunks
from pde.engines.one_factor.scales import scales_of
from pde.engines.plan import SMOOTH_BUMP
from pde.engines.reductions.terms import terms_of
from pde.engines.reductions.vecer_grids import Columns, design
from pde.engines.reductions.vecer_shares import Averaging
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels import layout
from pde.kernels.asian import march_average
from pde.problem import Problem
from pde.refinement import (
    NOISE,
    PROBE_OFFSETS,
    SPOT,
    ErrorEstimator,
    Estimate,
    Figure,
    PointValues,
    blank_point_values,
)
from pde.timeline import Timeline, timelines

ESTIMATOR = ErrorEstimator()


@dataclass(frozen=True, slots=True)
class AsianPlan:
    problem: Problem
    dynamics: Dynamics
    timeline: Timeline
    averaging: Averaging
    columns: Columns
    cells: int  # on level 0
    intervals: tuple[Interval, ...]

    smooth = True
    doubling = 1
    bump = SMOOTH_BUMP
    grid_options = ()

    @property
    def last_level(self) -> int:
        return max(
            ESTIMATOR.first_level,
            int(math.log(Lognormal.needs.max_work / (self.cells * self.grid(0).steps), 4)),
        )

    def grid(self, level: int) -> Grid:
        return level_grid(self.cells, self.intervals, level)

    def solve(self, grid: Grid) -> PointValues:
        if self.problem.size > chunk_rows(grid):
            return solve_in_chunks(self, grid)
        nodes, values = self._march(grid)
        deviation, least_error = self.columns.gauges
        moves = np.exp(np.array(PROBE_OFFSETS)[:, None] * deviation)
        spots = self.problem.spot * moves
        constant, multiple = self.averaging.start(self.problem)
        moving = multiple / spots  # the part of y that moves with the spot
        y = constant / moves + moving
        u, slope, curvature = self._read(nodes, values, y)
        worth = self._worth()
        figures = blank_point_values(self.problem.size)
        figures[Figure.VALUE, :NOISE] = worth * spots * u
        figures[Figure.DELTA, :NOISE] = worth * (u - moving * slope)
        figures[Figure.GAMMA, :NOISE] = worth * moving * moving * curvature / spots
        rounding = 2e-16 * grid.nodes * worth * spots[SPOT] * (1 + np.abs(y[SPOT]))
        length = spots[SPOT] * deviation / 4
        figures[Figure.VALUE, NOISE] = least_error + rounding
        figures[Figure.DELTA, NOISE] = (least_error + rounding) / length
        figures[Figure.GAMMA, NOISE] = (least_error + rounding * grid.nodes) / length**2
        return figures

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return ESTIMATOR.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        """Today's values only, since later ones depend on the average so far."""
        nodes, values = self._march(grid)
        constant, multiple = self.averaging.start(self.problem)
        if multiple.item() > 0:
            spots = multiple / (nodes[nodes > constant][::-1, None] - constant)
        else:  # the value is a straight line
            spots = self.problem.spot * np.geomspace(0.1, 10, 101)[:, None]
        u = self._read(nodes, values, constant + multiple / spots)[0]
        return Surface(np.zeros(1), spots.T, (self._worth() * spots * u).T)

    def operator(self, grid: Grid) -> None:
        """Its equation is not in the spot."""

    def part(self, rows: Rows) -> "AsianPlan":
        if rows is ALL:
            return self
        dynamics, averaging, columns = take((self.dynamics, self.averaging, self.columns), rows)
        problem = self.problem.part(rows)
        return amend(self, problem=problem, dynamics=dynamics, averaging=averaging, columns=columns)

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "AsianPlan":
        averaging = Averaging.of(problem, dynamics, self.timeline)
        return amend(self, problem=problem, dynamics=dynamics, averaging=averaging)

    def _read(self, nodes: Floats, values: Floats, y: Floats) -> Floats:
        """u and its two derivatives. Where y ≤ 0 the past alone has reached the strike."""
        found = interpolate(nodes, values, np.where(y > 0, y, nodes[0]))
        is_call = float(terms_of(self.problem)[1].sign > 0)
        return np.where(y > 0, found, is_call * np.stack((1 - y, -np.ones_like(y), np.zeros_like(y))))

    def _worth(self) -> Floats:
        """Today's worth of the numeraire, for each unit of the spot."""
        return np.asarray(
            self.averaging.numeraire * np.exp(-self.dynamics.rates.interest(self.problem.expiry))
        )

    def _march(self, grid: Grid) -> tuple[Floats, Floats]:
        """y and u today, as [node, row]."""
        mesh, (space, powers, leads, _) = grid.time_mesh(self.intervals), self.columns
        left = mesh.times(self.averaging.left, powers if grid.grading else np.ones_like(powers), leads)
        schedule = np.zeros((2, *left.shape))
        schedule[layout.Schedule.VARIANCE] = self.dynamics.variance_left(left)
        middles = (left[1:] + left[:-1]) / 2
        schedule[layout.Schedule.DRIFT, 1:] = 1 - self.averaging.gap_at_kink(
            self.dynamics, mesh.interval[1:], middles
        )

        nodes = np.exp(space.nodes(grid.nodes - 1, self.cells)[0])
        in_y = StrikePayoff.vanilla(-terms_of(self.problem)[1].sign, 1.0)
        values = Smoother(nodes, grid.smoothing).join(in_y.at_expiry())
        march_average(nodes, values, whole_span(*nodes.shape), mesh.explicit, schedule)
        return nodes, values


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, AsianPlan]]:
    for rows, timeline in timelines(problem, dynamics.kinks()):
        part, its_dynamics = problem.part(rows), take(dynamics, rows)
        averaging = Averaging.of(part, its_dynamics, timeline)
        columns, counts = design(
            part, its_dynamics, averaging, scales_of(part, its_dynamics, take(tol, rows))
        )
        for same in alike(np.vstack((counts, columns.leads == 0))):
            cells, *steps = counts[:, same][:, 0].tolist()
            restarts = (columns.leads[:, same][:, 0] == 0).tolist()
            *later, earliest = map(Interval, steps, restarts)
            intervals = (*later, earliest._replace(final_damping=LIGHT_DAMPING))
            plan = AsianPlan(part, its_dynamics, timeline, averaging, columns, cells, intervals)
            yield within(rows, same), plan.part(same)
