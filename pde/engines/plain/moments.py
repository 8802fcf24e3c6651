"""A user's equation on a mesh, moment by moment: its weights, edge values, bounds and reaction."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np

from boundary.bounds import ABSENT, CEILING, OBSTACLE, require_room
from boundary.conditions import Dirichlet
from grids.sampling import sample
from grids.support.columns import Floats
from pde.engines.edges import Edges, edges_of, on_mesh
from pde.engines.plain.stage import Moment
from pde.engines.plain.weights import FEW_NODES, Weights, tabulate
from pde.equation import Dynamics
from pde.problem import Problem

BLOCK_FLOATS = 2**14  # the coefficients are tabulated for as many times at once as stay in the cache
BESIDE = 1e-10  # of the domain: how far beside a break a function shows its value on that side


class MeshEquation:
    """The unknowns are [layer, node], end to end."""

    def __init__(self, problem: Problem, dynamics: Dynamics, nodes: Floats) -> None:
        self.problem = problem
        self.dynamics = dynamics
        self.nodes = nodes
        self.shape = (len(problem.layers), len(nodes))
        self.on_breaks = np.abs(nodes[:, None] - dynamics.places[0].places).argmin(axis=0)
        self.given = {
            number * len(nodes) + side.end * (len(nodes) - 1): partial(side.read, (nodes,), given=edge.value)
            for number, layer in enumerate(problem.layers)
            for side, edge in edges_of(layer)
            if isinstance(edge, Dirichlet)
        }
        self.fixed = np.array(list(self.given), dtype=np.int64)
        self.is_free = np.ones(self.shape, bool)
        self.is_free.flat[self.fixed] = False
        self.coupling = None
        if dynamics.coupling is not None:
            self.coupling = np.array(dynamics.coupling)[:, :, None] * self.is_free[:, None]

    def moments(self, times: Floats, values: Floats) -> Iterator[Moment]:
        """At the falling `times` of an interval, which the march enters with these `values`."""
        edges = self.edge_values(times)
        reacts = self.dynamics.has_reaction
        lines = zip(times.tolist(), self.weights(times, values), edges, self.bounds(times), strict=False)
        for time, weights, given, bounds in lines:
            yield Moment(weights, given, *bounds, partial(self.reaction, time) if reacts else None)

    def edge_values(self, times: Floats) -> Floats:
        """[time, fixed unknown]."""
        edges = np.empty((len(times), len(self.fixed)))
        for column, read in enumerate(self.given.values()):
            edges[:, column] = read(times)
        return edges

    def weights(self, times: Floats, values: Floats) -> Iterator[Weights]:
        interval, life = (times[0], times[-1]), float(self.problem.expiry)
        layers = zip(self.problem.layers, self.dynamics.terms, values.reshape(self.shape), strict=True)
        edges = [
            [Edges(layer, control, (self.nodes,), start, interval, life) for control in terms.controls]
            for layer, terms, start in layers
        ]
        if all(terms.is_steady for terms in self.dynamics.terms):
            (first,) = self._weights(edges, times[:1])
            if all(each.have_steady_slopes for controls in edges for each in controls):
                return repeat(first._replace(is_steady=True))
        return (each for block in self._blocks(times) for each in self._weights(edges, block))

    @cached_property
    def steady_bounds(self) -> tuple[Any, Any] | None:
        """None if they change with time."""
        if all(bound.height.is_steady for layer in self.problem.layers for bound in layer.bounds):
            return next(self._bounds(np.array([0.0 if self.problem.is_perpetual else self.problem.expiry])))
        return None

    def bounds(self, times: Floats) -> Iterator[tuple[Any, Any]]:
        """The obstacle and the ceiling. Each is None if no layer has one."""
        if self.steady_bounds is not None:
            return repeat(self.steady_bounds)
        return (each for block in self._blocks(times) for each in self._bounds(block))

    def reaction(self, time: float, values: Floats) -> Floats:
        rates = np.zeros(self.shape)
        layers = zip(rates, self.dynamics.terms, values.reshape(self.shape), self.is_free, strict=True)
        for rate, terms, u, free in layers:
            if terms.reaction is not None:
                rate[free] = sample("reaction", terms.reaction, x=self.nodes[free], t=time, u=u[free])
        return rates.ravel()

    def _blocks(self, times: Floats) -> list[Floats]:
        size = max(1, BLOCK_FLOATS // len(self.nodes))
        return [times[start : start + size] for start in range(0, len(times), size)]

    def _weights(self, edges: list[list[Edges]], times: Floats) -> Iterator[Weights]:
        """A layer with fewer controls repeats its last."""
        table = np.empty((len(times), 5, max(map(len, edges)), *self.shape))
        upwinded = np.zeros((2, len(times)), np.int64)
        for layer, controls in enumerate(edges):
            for control, each in enumerate(controls):
                stated = on_mesh(each.coefficients, times, (self.nodes,), self.dynamics.places)
                lines, *counts = tabulate(self.nodes, stated, each.imposed(stated, times))
                table[:, :, control:, layer] = lines[:, :, None]
            upwinded += counts
        sources = np.abs(table[:, 3]).reshape(len(times), -1).max(axis=1)
        flat = table.reshape(*table.shape[:3], -1)
        for lines, nodes, on_edges, *sizes in zip(
            flat, *upwinded.tolist(), self._growth(table).tolist(), sources.tolist(), strict=True
        ):
            is_convective = nodes > FEW_NODES * len(edges)
            yield Weights(*lines, self.coupling, is_convective, is_convective or on_edges > 0, *sizes)  # type: ignore[call-arg]

    def _growth(self, table: Floats) -> Floats:
        """For each time, the `growth` of weights that are on [time, array, control, layer, node]."""
        lower, centre, upper = table[:, 0], table[:, 1], table[:, 2]
        rates = lower + centre + upper
        # A negative weight on a Linear edge brings in the line beyond it, whose slope is up to 2·|u|/width.
        cells = 2 * np.diff(self.nodes)[[0, -1]] / np.ptp(self.nodes)
        rates[..., 0] += cells[0] * np.maximum(-upper[..., 0], 0.0)
        rates[..., -1] += cells[1] * np.maximum(-lower[..., -1], 0.0)
        if self.coupling is not None:
            own = np.einsum("iin->in", self.coupling)
            rates += np.abs(self.coupling).sum(axis=1) - np.abs(own) + own
        return np.asarray(rates.reshape(len(table), -1).max(axis=1))

    def _bounds(self, times: Floats) -> Iterator[tuple[Any, Any]]:
        obstacle, ceiling = (self._bound(side, times) for side in (OBSTACLE, CEILING))
        if obstacle is not None and ceiling is not None:
            require_room(obstacle, ceiling, x=np.tile(self.nodes, self.shape[0]), t=times[:, None])
        return zip(
            *([None] * len(times) if each is None else each for each in (obstacle, ceiling)), strict=True
        )

    def _bound(self, side: int, times: Floats) -> Floats | None:
        """[time, unknown]. Where it jumps on a node, the tighter side holds."""
        layers = enumerate(self.problem.layers)
        heights = {
            number: each.height for number, layer in layers for each in layer.bounds if each.side == side
        }
        if not heights:
            return None
        beside = self.nodes[self.on_breaks] + BESIDE * np.ptp(self.nodes) * np.array([[-1], [1]])
        tables = np.full((len(times), *self.shape), -ABSENT)
        for number, height in heights.items():
            both = side * height(times, np.append(self.nodes, beside))
            table, sides = both[:, : len(self.nodes)], both[:, len(self.nodes) :]
            tighter = sides.reshape(len(sides), 2, -1).max(axis=1)
            own = table[:, self.on_breaks]
            jumps = tighter - own > 1e-6 * np.minimum(np.abs(table).max(), 1 + np.abs(tighter))
            table[:, self.on_breaks] = np.where(jumps, tighter, own)
            tables[:, number] = table
        return side * tables.reshape(len(times), -1)
