"""One solve of an equation in two variables on one grid: the `Stepper` that `roll_back` drives.

Each step takes the coefficients of its midpoint. Where none of them changes, all the steps of an interval
are one compiled call, which also meets the obstacle. A ceiling is met after each step, by the splitting of
Ikonen and Toivanen (Applied Mathematics Letters 17, 2004).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from boundary.bounds import ABSENT, CEILING, OBSTACLE, require_room
from boundary.conditions import ROUNDING, Dirichlet, Linear, Neumann
from boundary.piecewise import Piecewise
from boundary.plane import Axes, PlaneSampler, SampledPlane
from boundary.step import Sampler
from grids.cell_means import cell_means, cubic_weights
from grids.five_point import CENTRE, central, one_sided
from grids.support.columns import Bools, Floats
from pde.engines.edges import Edges, Side, edges_of, on_mesh
from pde.engines.two_factor.operators import Differences, SplitOperator, split_operator
from pde.engines.two_factor.schemes import Steps
from pde.engines.two_factor.solver import FixedNodes, LowerBound, advance
from pde.engines.two_factor.splitting import solver_for
from pde.equation import Coefficients
from pde.grid import Grid
from pde.meshing.dates import TICK
from pde.problem import Problem
from pde.terms import StatedDynamics

WATCHED_NODES = 24  # each way: a coefficient that never changes on so many is tried on the whole mesh
# How many times as large as its data imply a solution may be. A Linear edge implies no strict bound.
OVERSHOOT = 1.5
LINEAR_OVERSHOOT = 100.0


class PlaneEquation:
    """An equation on the nodes of two axes. A stencil spans `reach` nodes each way, and may lean upwind."""

    def __init__(
        self, problem: Problem, dynamics: StatedDynamics, axes: Axes, reach: int, leans: bool
    ) -> None:
        (self.layer,) = problem.layers
        ((self.function,),) = (terms.controls for terms in dynamics.terms)
        self.expiry = float(problem.expiry)
        self.dynamics = dynamics
        self.axes = axes
        self.reach = reach
        self.leans = leans
        self.given = {side: edge.value for side, edge in edges_of(self.layer) if isinstance(edge, Dirichlet)}
        self.fixed: Bools = np.zeros((len(axes[0]), len(axes[1])), bool)
        for side in self.given:
            side.facing(self.fixed[None])[:, 0] = True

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
        stated = on_mesh(self.function, times, self.axes, self.dynamics.breaks)
        if smooth and np.ptp(stated.source) > 0:
            source = cell_means(partial(self._source, times), *self.axes, cubic_weights)
            stated = stated._replace(source=source[None])
        imposed = edges.imposed(stated, times)
        diffusion, convection = (tuple(np.asarray(table)[0] for table in each) for each in imposed[:2])
        coefficients = Coefficients(diffusion, convection, *(np.asarray(table)[0] for table in imposed[2:]))
        first, second = (self._differences(axis, np.asarray(stated.diffusion[axis])) for axis in range(2))
        return split_operator(coefficients, first, second), coefficients

    def _source(self, times: Floats, x: Floats, y: Floats) -> Floats:
        return np.asarray(self.function(times, x, y).source)[0]

    def _differences(self, axis: int, diffusion: Floats) -> Differences:
        nodes = self.axes[axis]
        slope, curvature = central(nodes, self.reach)
        for side in (Side(axis, 0), Side(axis, 1)):
            end = -side.end
            mirror = 2 / (nodes[end + side.inwards] - nodes[end]) ** 2
            curvature[end, [CENTRE, CENTRE + side.inwards]] = -mirror, mirror
            # Two points are exact where u_xx = 0. Where the equation itself holds, it needs three.
            holds = side.facing(diffusion)[:, 0].max() <= ROUNDING * diffusion.max()
            if holds and not isinstance(self.layer.edges[axis][side.end], Linear):
                slope[end] = one_sided(nodes, end)
        return Differences(slope, curvature, slope, cells=np.gradient(nodes) if self.leans else None)


class PlaneStepper:
    """`steps` are those of each interval. The march stops at the time `until`, just after any date there."""

    def __init__(self, equation: PlaneEquation, steps: list[Steps], grid: Grid, until: float) -> None:
        self.solver = solver_for(grid.exercise_method) or advance
        self.equation = equation
        self.steps = steps
        self.until = until
        self.mesh = PlaneSampler(
            equation.axes, grid.smoothing and until < equation.expiry, not equation.layer.bounds
        )
        self.plane = np.empty(equation.fixed.shape)
        self.has_strayed = False  # from the bounds that its data imply, as only an unstable solve does

    def sampler(self, date: int) -> Sampler:
        return self.mesh

    def allows_undershoot(self, layer: int) -> bool:
        return self.mesh.allows_undershoot

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        return [Piecewise((SampledPlane(self.equation.axes, self.plane),))]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        if self.steps[date].times[0] > self.until:
            self.plane = mesh.join(values[0])
        elif date == 0:
            self.plane = mesh.join(self.equation.layer.payoff.at_expiry())

    def advance(self, interval: int) -> None:
        equation = self.equation
        times, splittings = self.steps[interval]
        if times[0] <= self.until:
            return
        if times[-1] < self.until:
            times = np.interp(times, times[[-1, 0]], [self.until, times[0]])
        lengths = -np.diff(times)
        middles = times[1:] + lengths / 2
        tick = TICK * equation.expiry
        times = np.clip(
            times, times[-1] + tick, times[0] - tick
        )  # each function shows its values from inside

        bounds = equation.bounds(times[0])
        values = within(self.plane, bounds)
        on_edges = equation.fixed_values(times)
        values[equation.fixed] = on_edges[0]
        edges = Edges(
            equation.layer, equation.function, equation.axes, values, (times[0], times[-1]), equation.expiry
        )
        is_steady = equation.is_steady(middles)
        bounds_move = not all(bound.height.is_steady for bound in equation.layer.bounds)
        run = len(lengths) if is_steady and not bounds_move and CEILING not in bounds else 1
        if is_steady:
            operator, coefficients = equation.operator(edges, (times[0] + times[-1]) / 2, self.mesh.smooth)

        size = max(np.abs(values).max(), np.abs(on_edges).max(initial=1 / ABSENT))
        lifting, pressing = None, np.zeros(values.shape)  # the forces of the obstacle and of the ceiling
        for start in range(0, len(lengths), run):
            steps = slice(start, start + run)
            years = float(lengths[steps].sum())
            if not is_steady:
                operator, coefficients = equation.operator(edges, middles[start])
            if bounds_move:
                bounds = equation.bounds(times[start + 1])
            given = within(on_edges[1:][steps], {side: each[equation.fixed] for side, each in bounds.items()})
            floor = LowerBound(bounds[OBSTACLE]) if OBSTACLE in bounds else None
            pressed = (
                replace(operator, source=coefficients.source - pressing) if CEILING in bounds else operator
            )
            fixed = FixedNodes(equation.fixed, given)
            values, force, _ = self.solver(
                pressed, values, lengths[steps], splittings[steps], floor, fixed, lifting
            )
            lifting = None if floor is None else force
            if CEILING in bounds:
                free = values + years * pressing
                values = np.minimum(free, bounds[CEILING])
                pressing = (free - values) / years
            size = _implied_size(size, coefficients, bounds, years)

        is_linear = any(isinstance(edge, Linear) for _, edge in edges_of(equation.layer))
        self.has_strayed |= not np.abs(values).max() <= (LINEAR_OVERSHOOT if is_linear else OVERSHOOT) * size
        self.plane = values


def within(values: Floats, bounds: dict[int, Floats]) -> Floats:
    return np.clip(values, bounds.get(OBSTACLE, -np.inf), bounds.get(CEILING, np.inf))


def _implied_size(size: float, coefficients: Coefficients, bounds: dict[int, Floats], years: float) -> float:
    """The most that |u| can be after so many years, by the maximum principle."""
    pushed = max(((side * height).max() for side, height in bounds.items()), default=0.0)
    growth = np.exp(min(years * max(-np.min(coefficients.decay), 0.0), np.log(ABSENT)))
    return float(growth * (max(size, pushed) + years * np.abs(coefficients.source).max()))
