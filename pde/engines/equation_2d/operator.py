"""The equation's central differences, with the rows of each kind of edge.

`boundary.conditions` explains the conditions. An edge changes only the differences across it, so the
equation goes on holding along it. A given slope enters as a source, by a mirror node outside.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from boundary.conditions import Degenerate, Dirichlet, Edge, Neumann
from grids.five_point import CENTRE, central, identity, one_sided
from grids.sampling import refuse_points
from grids.support.columns import Bools, Floats, Number
from grids.support.errors import require
from pde.engines.two_factor.operators import Mixed, SplitOperator, Term
from pde.equations.two_dimensions import EDGES, Equation2D, on_points

Kind = TypeVar("Kind")
ROUNDING = 1e-12  # of a coefficient's largest value


class Side(NamedTuple):
    name: str
    condition: Edge
    axis: int
    end: int  # the index of its nodes on that axis: 0 or −1

    @property
    def inwards(self) -> int:
        return 1 if self.end == 0 else -1

    @property
    def nodes(self) -> tuple[int | slice, ...]:
        return (self.end, slice(None)) if self.axis == 0 else (slice(None), self.end)


class Differences(NamedTuple):
    """Stencils along one axis. All three are empty at a Dirichlet edge."""

    same: Floats
    first: Floats
    second: Floats


class PlaneMesh:
    """An equation on the nodes `x` and `y`. Tables are [x, y], and a stencil spans `reach` nodes each way."""

    def __init__(self, equation: Equation2D, x: Floats, y: Floats, reach: int) -> None:
        self.equation = equation
        self.reach = reach
        self.axes = (x, y)
        self.x, self.y = np.broadcast_arrays(x[:, None], y)
        self.sides = [
            Side(name, getattr(equation, name), axis, end)
            for axis, names in enumerate(EDGES)
            for name, end in zip(names, (0, -1), strict=True)
        ]
        self.differences = [self._differences(axis) for axis in range(2)]
        self.fixed: Bools = np.zeros(self.x.shape, dtype=bool)
        for side, _ in self._sides_with(Dirichlet):
            self.fixed[side.nodes] = True

    def table(self, name: str, time: float) -> Floats:
        return on_points(name, self.equation.functions()[name], self.x, self.y, t=time)

    def fixed_values(self, times: Floats) -> Floats:
        """[time, fixed node]. At a corner, the bottom or the top prevails."""
        values = np.empty((len(times), np.count_nonzero(self.fixed)))
        places = np.cumsum(self.fixed).reshape(self.fixed.shape) - 1
        for side, condition in self._sides_with(Dirichlet):
            values[:, places[side.nodes]] = [self._along(side, condition.value, time) for time in times]
        return values

    def slopes(self, time: float) -> Floats:
        """The given slopes of all the edges that have one, end to end."""
        given = [self._along(side, condition.slope, time) for side, condition in self._sides_with(Neumann)]
        return np.concatenate([np.empty(0), *given])

    def operator(self, tables: dict[str, Floats], time: float) -> SplitOperator:
        self._check(tables, time)
        compact = {name: _compact(table) for name, table in tables.items()}
        first, second = (
            (
                Term(stencils.second, compact[f"diffusion[{axis}]"]),
                Term(stencils.first, compact[f"convection[{axis}]"]),
                Term(stencils.same, -compact["decay"] / 2),
            )
            for axis, stencils in enumerate(self.differences)
        )
        mixed = None
        if compact["mixed"].any():
            mixed = Mixed(self.differences[0].first, self.differences[1].first, compact["mixed"])
        source = tables["source"] + self._source_of_slopes(tables, time)
        return SplitOperator(first, second, mixed, source if source.any() else None)

    def _sides_with(self, kind: type[Kind]) -> Iterator[tuple[Side, Kind]]:
        return ((side, side.condition) for side in self.sides if isinstance(side.condition, kind))

    def _along(self, side: Side, given: object, time: float) -> Floats:
        return on_points(
            f"the {side.name} edge", given, self.x[side.nodes], self.y[side.nodes], t=float(time)
        )

    def _differences(self, axis: int) -> Differences:
        nodes = self.axes[axis]
        same, (first, second) = (
            identity(len(nodes)),
            central(nodes, self.reach),
        )  # its ends are those of `Linear`
        for side in self.sides[2 * axis : 2 * axis + 2]:
            end = side.end
            match side.condition:
                case Dirichlet():
                    same[end] = first[end] = 0.0
                case Neumann():
                    first[end] = 0.0
                    second[end, CENTRE + side.inwards] = 2 / self._first_cell(side) ** 2
                    second[end, CENTRE] = -2 / self._first_cell(side) ** 2
                case Degenerate():
                    first[end] = one_sided(nodes, end)
        return Differences(same, first, second)

    def _first_cell(self, side: Side) -> float:
        """Its width, which is negative at the high end."""
        nodes = self.axes[side.axis]
        return float(nodes[side.end + side.inwards] - nodes[side.end])

    def _source_of_slopes(self, tables: dict[str, Floats], time: float) -> Floats:
        source = np.zeros(self.x.shape)
        for side, condition in self._sides_with(Neumann):
            slope = self._along(side, condition.slope, time)
            diffusion, convection, mixed = (
                tables[name][side.nodes]
                for name in (f"diffusion[{side.axis}]", f"convection[{side.axis}]", "mixed")
            )
            cross = np.gradient(slope, self.axes[1 - side.axis], edge_order=2)
            for other, _ in self._sides_with(Neumann):
                if other.axis != side.axis:  # both edges give u_xy at their corner
                    cross[other.end] /= 2
            source[side.nodes] += (
                convection - 2 * diffusion / self._first_cell(side)
            ) * slope + mixed * cross
        return source

    def _check(self, tables: dict[str, Floats], time: float) -> None:
        points: dict[str, Number] = {"x": self.x, "y": self.y, "t": time}
        a, b, mixed = tables["diffusion[0]"], tables["diffusion[1]"], tables["mixed"]
        for name, table in (("diffusion[0]", a), ("diffusion[1]", b)):
            if (negative := table < -ROUNDING * table.max()).any():
                refuse_points(name, table, negative, "It must not be negative.", **points)
        if (indefinite := mixed**2 > 4 * a * b * (1 + 1e-9) + ROUNDING**2 * a.max() * b.max()).any():
            fix = "The diffusion matrix is not positive semi-definite there: mixed² must not exceed 4·a·b."
            refuse_points("mixed", mixed, indefinite, fix, **points)
        for side, _ in self._sides_with(Degenerate):
            diffusion, drift = tables[f"diffusion[{side.axis}]"], tables[f"convection[{side.axis}]"]
            largest = diffusion[side.nodes].max()
            message = "diffusion is {:g} at the Degenerate edge {}, not 0. Give that edge a condition."
            require(largest <= ROUNDING * diffusion.max(), message, largest, side.name)
            message = "convection leads out of the domain at the Degenerate edge {}. Give it a condition."
            inward = side.inwards * drift[side.nodes]
            require(inward.min() >= -ROUNDING * np.abs(drift).max(), message, side.name)


def _compact(table: Floats) -> Floats:
    """Without any axis along which it is constant, which makes the step faster."""
    if (table == table[:1]).all():
        table = table[:1]
    if (table == table[:, :1]).all():
        table = table[:, :1]
    return table
