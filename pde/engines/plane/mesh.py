"""An equation in two variables on one grid: the `Mesh` that the two-factor stepper marches.

Each step takes the coefficients of its midpoint. Where none of them changes, all the steps of an interval
are one run.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from boundary.bounds import CEILING, OBSTACLE, require_room
from boundary.conditions import Dirichlet, Linear, Neumann, diffuses
from boundary.piecewise import Piece
from boundary.plane import Axes, PlaneSampler, SampledPlane
from boundary.step import Sampler
from grids.cell_means import cell_means, cubic_weights
from grids.five_point import CENTRE, central, one_sided
from grids.support.columns import Bools, Floats
from pde.engines.edges import Edges, Side, edges_of, on_mesh
from pde.engines.maximum_principle import ImpliedSize
from pde.engines.two_factor.operators import Differences, SplitOperator, split_operator
from pde.engines.two_factor.schemes import Steps
from pde.engines.two_factor.solver import (
    FixedNodes,
    LowerBound,
    Run,
    Solver,
    advance,
    advance_negated,
    advance_transposed,
)
from pde.engines.two_factor.splitting import solver_for
from pde.engines.two_factor.stepper import Crossing, Span
from pde.equation import Coefficients, Dynamics
from pde.grid import Grid
from pde.meshing.dates import TICK
from pde.meshing.outline import Outline

WATCHED_NODES = 24  # each way: a coefficient that never changes on so many is tried on the whole mesh
OVERSHOOT = 1.5  # how many times as large as its data imply a solution may be


class PlaneMesh:
    """`steps` are those of each interval. A stencil spans `reach` nodes each way, and may lean upwind."""

    def __init__(
        self,
        outline: Outline,
        dynamics: Dynamics,
        grid: Grid,
        axes: Axes,
        steps: list[Steps],
        reach: int,
        leans: bool,
    ) -> None:
        (self.layer,) = outline.problem.layers
        ((self.function,),) = (terms.controls for terms in dynamics.terms)
        self.outline = outline
        self.dynamics = dynamics
        self.axes = axes
        self.reach = reach
        self.leans = leans
        self.shape = (len(axes[0]), len(axes[1]))
        self.level_nodes: dict[float, int] = {}
        self.sides = {bound.side for bound in self.layer.bounds}
        self.solver = self._solver(grid)
        self._steps = steps
        self._sampler = PlaneSampler(axes, grid.smoothing, not self.layer.bounds)
        self.given = {side: edge.value for side, edge in edges_of(self.layer) if isinstance(edge, Dirichlet)}
        self.fixed: Bools = np.zeros(self.shape, bool)
        for side in self.given:
            side.facing(self.fixed[None])[:, 0] = True

    def _solver(self, grid: Grid) -> Solver:
        """Where u rests on a kink of a bound, second order needs the last solve to cross that kink."""
        in_x, in_y = (bool(along.places) for along in self.dynamics.places)
        own = advance_transposed if self.sides and in_x and not in_y else advance
        solver = solver_for(grid.exercise_method) or own
        return partial(advance_negated, solver) if self.sides == {CEILING} else solver

    def sampler(self, date: int) -> Sampler:
        return self._sampler

    def sampled(self, sampler: Sampler, values: Floats, span: Span) -> Piece:
        return SampledPlane(self.axes, values)

    def steps(self, interval: int) -> Steps:
        return self._steps[interval]

    def enter(self, crossing: Crossing) -> Iterator[Run]:
        values, life = crossing.values, self.outline.expiry
        # Each function shows its values from inside the interval.
        times = crossing.steps.times
        times = np.clip(times, times[-1] + TICK * life, times[0] - TICK * life)
        bounds = self.bounds(times[0])
        on_edges = self.fixed_values(times)
        values[:] = within(values, bounds)
        values[self.fixed] = on_edges[0]
        self._implied = ImpliedSize(values, on_edges)
        edges = Edges(self.layer, self.function, self.axes, values, (times[0], times[-1]), life)
        return self._runs(crossing.steps, times, edges, bounds, on_edges[1:])

    def _runs(
        self, steps: Steps, times: Floats, edges: Edges, bounds: dict[int, Floats], on_edges: Floats
    ) -> Iterator[Run]:
        """The functions are read at the `times`."""
        lengths = -np.diff(steps.times)
        middles = steps.times[1:] + lengths / 2
        is_steady = self.is_steady(middles)
        bounds_move = not all(bound.height.is_steady for bound in self.layer.bounds)
        count = len(lengths) if is_steady and not bounds_move and len(bounds) < 2 else 1
        if is_steady:
            operator, coefficients = self.operator(edges, (times[0] + times[-1]) / 2, self._sampler.smooth)

        for start in range(0, len(lengths), count):
            some = slice(start, start + count)
            if not is_steady:
                operator, coefficients = self.operator(edges, middles[start])
            if bounds_move:
                bounds = self.bounds(times[start + 1])
            given = within(on_edges[some], {side: each[self.fixed] for side, each in bounds.items()})
            floor = ceiling = None
            if OBSTACLE in bounds:
                floor, ceiling = LowerBound(bounds[OBSTACLE]), bounds.get(CEILING)
            elif CEILING in bounds:  # the solver negates u
                floor = LowerBound(-bounds[CEILING])
            self._implied.push(bounds.get(OBSTACLE), bounds.get(CEILING))
            rate, source = self._growth(coefficients), np.abs(coefficients.source).max()
            self._implied.grow(float(lengths[some].sum()), rate, float(source))
            run = Run(operator, lengths[some], steps.splittings[some], floor, FixedNodes(self.fixed, given))
            yield run._replace(ceiling=ceiling)

    def _growth(self, coefficients: Coefficients) -> float:
        """The fastest rate at which the largest |u| can grow, without a source."""
        rate = -np.min(coefficients.decay)
        for side, edge in edges_of(self.layer):
            if isinstance(edge, Linear):  # it brings in the line beyond it, whose slope is up to 2·|u|/width
                inwards = side.inwards * side.facing(np.asarray(coefficients.convection[side.axis])[None])
                rate += 2 * max(-inwards[:, 0].min(), 0.0) / np.ptp(self.axes[side.axis])
        return float(rate)

    def has_strayed(self, values: Floats) -> bool:
        """Whether the latest interval ended beyond what its data imply, as only an unstable solve does."""
        return self._implied.is_exceeded(values, self.outline.problem, OVERSHOOT)

    def fixed_values(self, times: Floats) -> Floats:
        """[time, fixed node]. At a corner, the bottom or the top prevails."""
        values = np.empty((len(times), np.count_nonzero(self.fixed)))
        places = np.cumsum(self.fixed).reshape(1, *self.fixed.shape) - 1
        for side, value in self.given.items():
            values[:, side.facing(places)[0, 0]] = side.read(self.axes, times, value)
        return values

    def bounds(self, time: float) -> dict[int, Floats]:
        """By side."""
        x, y = np.ix_(*self.axes)
        heights = {bound.side: bound.height(np.array([time]), x, y)[0] for bound in self.layer.bounds}
        if len(heights) == 2:
            require_room(heights[OBSTACLE], heights[CEILING], x=x, y=y, t=time)
        return heights

    def is_steady(self, times: Floats) -> bool:
        """Whether the operator is the same at all these times."""
        if self.dynamics.terms[0].is_steady:
            return True
        few = [nodes[:: max(len(nodes) // WATCHED_NODES, 1)] for nodes in self.axes]
        slopes = [
            side.read(self.axes, times, edge.slope)
            for side, edge in edges_of(self.layer)
            if isinstance(edge, Neumann)
        ]
        for nodes, moments in ((few, times), (self.axes, times[[0, len(times) // 3, len(times) // 2, -1]])):
            found = self.function(moments, *np.ix_(*nodes))
            tables = (*found.diffusion, *found.convection, found.mixed, found.decay, found.source, *slopes)
            if any(np.ptp(table, axis=0).any() for table in tables):
                return False
        return True

    def operator(self, edges: Edges, time: float, smooth: bool = False) -> tuple[SplitOperator, Coefficients]:
        """With it come its coefficients. If it is to be `smooth`, the source takes its cells' means."""
        times = np.array([time])
        stated = on_mesh(self.function, times, self.axes, self.dynamics.places)
        if smooth and np.ptp(stated.source) > 0:
            source = cell_means(partial(self._source, times), *self.axes, cubic_weights)
            stated = stated._replace(source=source[None])
        imposed = edges.imposed(stated, times)
        for side in self.given:
            self._upwind_beside(side, imposed)
        diffusion, convection = (tuple(np.asarray(table)[0] for table in each) for each in imposed[:2])
        coefficients = Coefficients(diffusion, convection, *(np.asarray(table)[0] for table in imposed[2:]))
        first, second = (self._differences(axis, np.asarray(stated.diffusion[axis])) for axis in range(2))
        return split_operator(coefficients, first, second), coefficients

    def _upwind_beside(self, side: Side, imposed: Coefficients) -> None:
        """Where values leave by an edge, the next node must not weigh its value below zero, or u ripples."""
        diffusion, convection = (side.facing(np.asarray(each[side.axis]))[:, 1] for each in imposed[:2])
        _, inner, next_inner = self.axes[side.axis][:: side.inwards][:3]
        np.maximum(diffusion, convection * (next_inner - inner) / 2, out=diffusion)

    def _source(self, times: Floats, x: Floats, y: Floats) -> Floats:
        return np.asarray(self.function(times, x, y).source)[0]

    def _differences(self, axis: int, diffusion: Floats) -> Differences:
        nodes = self.axes[axis]
        slope, curvature = central(nodes, self.reach)
        if self.reach > 1 and self.layer.bounds:
            # u may rest on a kink of a bound, across which five points are of first order.
            corners = np.abs(nodes[:, None] - self.dynamics.places[axis].places).argmin(axis=0)
            beside = np.isin(np.arange(len(nodes)), [corners - 1, corners, corners + 1])
            slope[beside], curvature[beside] = (stencil[beside] for stencil in central(nodes, 1))
        for side in (Side(axis, 0), Side(axis, 1)):
            end = -side.end
            mirror = 2 / (nodes[end + side.inwards] - nodes[end]) ** 2
            curvature[end, [CENTRE, CENTRE + side.inwards]] = -mirror, mirror
            # Two points are exact where u_xx = 0. Where the equation itself holds, it needs three.
            if not (diffuses(side.facing(diffusion)) or isinstance(self.layer.edges[axis][side.end], Linear)):
                slope[end] = one_sided(nodes, end)
        return Differences(slope, curvature, slope, cells=np.gradient(nodes) if self.leans else None)


def within(values: Floats, bounds: dict[int, Floats]) -> Floats:
    return np.clip(values, bounds.get(OBSTACLE, -np.inf), bounds.get(CEILING, np.inf))
