"""A system on its mesh: with τ the time left,

    u_τ = best over the controls of (L u + source).

Differences are central as far as that leaves no negative weight, and the rest of the convection is taken
upwind (Wang and Forsyth, SIAM Journal on Numerical Analysis 46, 2008). So L is monotone, and makes no
oscillation. Upwinding alone is of first order. Van Leer's limiter (Journal of Computational Physics 14,
1974) restores the second by scaling the upwind weights, which stay positive (Harten, ibid. 49, 1983).
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from boundary.conditions import Dirichlet, End
from grids.sampling import across_jumps, refuse_points
from grids.stencils import three_point_weights
from grids.support.columns import Bools, Floats, Ints
from pde.engines.equation.features import Features, edge_functions
from pde.equations.one_dimension import COEFFICIENTS, SIDES, Equation, System
from pde.matrices.tridiagonal import Tridiagonal
from pde.meshing.dates import depends_on_time

BLOCK_FLOATS = 2**14  # the coefficients are tabulated for as many times at once as stay in the cache
FEW_NODES = 8  # upwinding at no more than so many keeps the second order, without a limiter
BESIDE = 1e-10  # of the domain: how far beside a break a function shows its value on that side


class Terms(NamedTuple):
    """The weights at one time. Arrays are [control, unknown], and the unknowns are [equation, node]."""

    lower: Floats
    centre: Floats
    upper: Floats
    source: Floats
    upwind: Floats  # the part of a weight that comes from upwinding: of `upper` if positive, else of `lower`


class MeshOperator:
    def __init__(self, system: System, features: Features, nodes: Floats) -> None:
        self.system = system
        self.features = features
        self.nodes = nodes
        equations = system.equations
        self.controls = max(len(each.controls or [None]) for each in equations)
        self.goals = np.repeat([-1.0 if each.goal == "min" else 1.0 for each in equations], len(nodes))
        self.fixed_edges = [
            (number * len(nodes) + node, edge)
            for number, each in enumerate(equations)
            for node, edge in ((0, each.left), (len(nodes) - 1, each.right))
            if isinstance(edge, Dirichlet)
        ]
        self.fixed: Bools = np.zeros(len(self.goals), bool)
        self.fixed[[row for row, _ in self.fixed_edges]] = True
        self.coupling = None
        if system.coupling is not None:
            self.coupling = np.array(system.coupling)[:, :, None] * ~self.fixed.reshape(len(equations), 1, -1)
        self.is_steady = not any(map(_has_unsteady_terms, equations))
        self._steady_bounds = not any(depends_on_time(getattr(e, name)) for e in equations for name in SIDES)

    def terms(self, times: Floats) -> Iterator[Terms]:
        if self.is_steady:
            yield from [Terms(*self._tabulate(times[:1])[0])] * len(times)
            return
        for block in self._blocks(times):
            yield from (Terms(*table) for table in self._tabulate(block))

    def bounds(self, times: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The obstacle and the ceiling."""
        for block in [times[:1]] if self._steady_bounds else self._blocks(times):
            obstacle, ceiling = (self._bound(name, block) for name in SIDES)
            if (crossed := obstacle > ceiling + 1e-12 * np.abs(ceiling)).any():
                fix = f"That is below the obstacle, {obstacle[crossed][0]:g}, so no u lies between them."
                x = np.tile(self.nodes, len(self.system.equations))
                refuse_points("ceiling", ceiling, crossed, fix, x=x, t=block[:, None])
            yield from list(zip(obstacle, ceiling, strict=True)) * (len(times) if self._steady_bounds else 1)

    def best_controls(self, terms: Terms, values: Floats, present: Ints | None = None) -> Ints:
        """At each node, the control that best serves the goal. A tie keeps the `present` one."""
        rates = terms.centre * values + terms.source
        rounding = 1e-14 * np.abs(rates)
        rates[:, 1:] += terms.lower[:, 1:] * values[:-1]
        rates[:, :-1] += terms.upper[:, :-1] * values[1:]
        rates *= self.goals
        if present is not None:
            rates[present, np.arange(len(values))] += rounding.max(axis=0)
        return np.asarray(rates.argmax(axis=0))

    def matrix(self, terms: Terms, controls: Ints | None = None) -> tuple[Tridiagonal, Floats]:
        """L and the source, under these controls or else the first."""
        chosen = 0 if controls is None else (controls, np.arange(len(controls)))
        lower, centre, upper, source = (line[chosen] for line in terms[:4])
        return Tridiagonal(lower, centre, upper, self.coupling), source

    def needs_limiter(self, terms: Terms) -> bool:
        upwind = terms.upwind[0].reshape(-1, len(self.nodes))
        return self.is_convective(terms) or bool(upwind[:, 0].any() or upwind[:, -1].any())

    def is_convective(self, terms: Terms) -> bool:
        return int(np.count_nonzero(terms.upwind[0])) > FEW_NODES * len(self.system.equations)

    def limited(self, terms: Terms, values: Floats) -> tuple[Tridiagonal, Floats]:
        """L and the source, with the upwind weights scaled to second order for these values."""
        (lower, centre, upper, coupling), source = self.matrix(terms)
        forward, backward = van_leer(self.nodes, values.reshape(-1, len(self.nodes)))
        more_upper = np.maximum(terms.upwind[0], 0.0) * (forward.ravel() - 1)
        more_lower = np.maximum(-terms.upwind[0], 0.0) * (backward.ravel() - 1)
        centre = centre - more_lower - more_upper
        return Tridiagonal(lower + more_lower, centre, upper + more_upper, coupling), source

    def _blocks(self, times: Floats) -> list[Floats]:
        size = max(1, BLOCK_FLOATS // len(self.nodes))
        return [times[start : start + size] for start in range(0, len(times), size)]

    def _tabulate(self, times: Floats) -> Floats:
        """[time, field of `Terms`, control, unknown]. An equation with fewer controls repeats its last."""
        equations = self.system.equations
        table = np.zeros((len(times), len(Terms._fields), self.controls, len(equations), len(self.nodes)))
        for number, equation in enumerate(equations):
            for control in range(len(equation.controls or [None])):
                for field, line in enumerate(self._terms_of(equation, times, control)):
                    table[:, field, control:, number] = line[:, None]
        return table.reshape(*table.shape[:3], -1)

    def _terms_of(self, equation: Equation, times: Floats, control: int) -> Terms:
        """Here the arrays are [time, node]."""
        nodes = self.nodes

        def coefficient(name: str) -> Floats:
            moments = times if depends_on_time(getattr(equation, name)) else times[:1]
            table = partial(equation.table, name, times=moments, control=control)
            values = across_jumps(table, nodes, self.features.jumps, harmonic=name == "diffusion")
            return values.repeat(len(times) // len(moments), axis=0)

        diffusion, convection, decay, source = map(coefficient, COEFFICIENTS)
        cells = np.diff(nodes)
        above = np.append(cells, cells[-1])
        below = np.append(cells[0], cells)
        central = np.clip(convection, -2 * diffusion / below, 2 * diffusion / above)
        upwind = convection - central
        lower, upper = np.zeros((2, *diffusion.shape))
        lower[:, 1:-1], upper[:, 1:-1] = np.maximum(three_point_weights(nodes, diffusion, central), 0.0)
        upwind[:, [0, -1]] = 0.0
        for edge, step, inward in ((equation.left, 1, upper), (equation.right, -1, lower)):
            lines = (line[:, ::step] for line in (diffusion, convection, inward, decay, source, upwind))
            edge.fill(End(times, nodes[::step], *lines))
        upwind /= np.where(upwind > 0, above, below)
        upper += np.maximum(upwind, 0.0)
        lower += np.maximum(-upwind, 0.0)
        return Terms(lower, -lower - upper - decay, upper, source, upwind)

    def _bound(self, name: str, times: Floats) -> Floats:
        """[time, unknown]. Where it jumps on a node, the tighter side holds."""
        low, high = self.system.domain
        on_breaks = np.abs(self.nodes[:, None] - self.features.breaks).argmin(axis=0)
        beside = self.nodes[on_breaks] + BESIDE * (high - low) * np.array([[-1], [1]])
        tables = []
        for equation in self.system.equations:
            table = SIDES[name] * equation.table(name, np.append(self.nodes, beside), times)
            table, sides = np.split(table, [len(self.nodes)], axis=1)
            tighter = sides.reshape(len(times), 2, -1).max(axis=1)
            own = table[:, on_breaks]
            jumps = tighter - own > 1e-6 * np.minimum(np.abs(table).max(), 1 + np.abs(tighter))
            table[:, on_breaks] = np.where(jumps, tighter, own)
            tables.append(SIDES[name] * table)
        return np.hstack(tables)


def van_leer(nodes: Floats, values: Floats) -> tuple[Floats, Floats]:
    """By how much to scale each node's forward difference, and its backward one: from 0 to about 2.

    Each node gets the harmonic mean of its two cells' slopes, or none at an extremum. The values between
    the nodes are then drawn from upwind with those slopes, and differenced. `values` is [equation, node].
    """
    cells = np.diff(nodes)
    cells = np.concatenate((cells[:1], cells, cells[-1:]))
    slopes = np.empty((len(values), len(cells)))
    slopes[:, 1:-1] = (values[:, 1:] - values[:, :-1]) / cells[1:-1]
    slopes[:, 0] = 2 * slopes[:, 1] - slopes[:, 2]
    slopes[:, -1] = 2 * slopes[:, -2] - slopes[:, -3]
    below = slopes[:, :-1]
    above = slopes[:, 1:]
    # The harmonic mean is twice `share` of the slope above, and twice `rest` of the slope below.
    same_sign = below * above > 0
    share = np.divide(below, below + above, out=np.zeros(values.shape), where=same_sign)
    rest = np.where(same_sign, 1 - share, 0.0)
    forward = cells[1:] + cells[:-1] * share
    forward[:, :-1] -= cells[1:-1] * rest[:, 1:]
    backward = cells[:-1] + cells[1:] * rest
    backward[:, 1:] -= cells[1:-1] * share[:, :-1]
    widths = (cells[1:] + cells[:-1]) / 2
    return forward / widths, backward / widths


def _has_unsteady_terms(equation: Equation) -> bool:
    edges = (edge for edge in (equation.left, equation.right) if not isinstance(edge, Dirichlet))
    on_edges = any(depends_on_time(part, 0) for edge in edges for part in edge_functions(edge))
    return on_edges or any(depends_on_time(getattr(equation, name)) for name in COEFFICIENTS)
