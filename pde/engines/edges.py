"""An equation's coefficients on a mesh of one axis or two, once the conditions on its edges have acted."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boundary.conditions import EDGE_NAMES, ROUNDING, Edge, End, InTime, Open, line_slopes
from grids.fields import AXES, Field
from grids.sampling import refuse_points
from grids.support.columns import Flag, Floats, Number, amend
from pde.equation import Breaks, CoefficientFunction, Coefficients
from pde.problem import Layer, Problem

SLOPE_TIMES = 33  # in an interval, between which the slope beyond an open edge is interpolated


class Side(NamedTuple):
    axis: int
    end: int  # 0 at the low end of the axis, and 1 at the high one

    @property
    def name(self) -> str:
        return EDGE_NAMES[self.axis][self.end]

    @property
    def inwards(self) -> int:
        return 1 - 2 * self.end

    def facing(self, table: NDArray[Any]) -> NDArray[Any]:
        """A view of `table[time, x, y]` as [time, node inwards, node along the edge]."""
        return table.swapaxes(1, 1 + self.axis)[:, :: self.inwards]

    def points(self, axes: tuple[Floats, ...], depth: int) -> list[Floats]:
        """The coordinates of so many outer nodes, which broadcast to [node inwards, node along the edge]."""
        across = axes[self.axis][:: self.inwards][:depth]
        if len(axes) == 1:
            return [across]
        return [across[:, None], axes[1 - self.axis]][:: 1 - 2 * self.axis]

    def read(self, axes: tuple[Floats, ...], times: Floats, given: InTime) -> Floats:
        """[time, node along the edge]: a number or a function that a condition holds."""
        field = Field(f"the {self.name} edge", given, is_steady=False)
        if len(axes) == 1:
            return field(times)
        return field(times, *self.points(axes, 1))[:, 0]


def on_mesh(
    function: CoefficientFunction, times: Floats, axes: tuple[Floats, ...], breaks: tuple[Breaks, ...]
) -> Coefficients:
    """Checked, on [time, x, y]. A node on a jump takes the mean of its two sides.

    Either side alone would move the jump by half a cell. A diffusion takes the harmonic mean.
    """
    nudges = []
    for nodes, along in zip(axes, breaks, strict=True):
        nudges.append(np.zeros(len(nodes)))
        on_jumps = 1 + np.abs(nodes[1:-1, None] - along.jumps).argmin(axis=0)
        nudges[-1][on_jumps] = 1e-6 * (nodes[on_jumps + 1] - nodes[on_jumps - 1])
    found = function(times, *np.ix_(*map(np.subtract, axes, nudges)))
    _require_parabolic(found, times, axes)
    if not any(along.jumps for along in breaks):
        return found
    above = function(times, *np.ix_(*map(np.add, axes, nudges)))
    diffusion = (2 * a * b / (a + b + 1e-300) for a, b in zip(found.diffusion, above.diffusion, strict=True))
    convection = ((a + b) / 2 for a, b in zip(found.convection, above.convection, strict=True))
    others = ((getattr(found, name) + getattr(above, name)) / 2 for name in ("mixed", "decay", "source"))
    return Coefficients(tuple(diffusion), tuple(convection), *others)


def _require_parabolic(found: Coefficients, times: Floats, axes: tuple[Floats, ...]) -> None:
    def refuse(name: str, table: Number, bad: Flag, fix: str) -> None:
        if np.any(bad):
            when, *where = np.ix_(times[: np.shape(bad)[0]], *axes)
            points = dict(zip(AXES, where, strict=False))
            refuse_points(name, np.broadcast_to(table, np.shape(bad)), np.asarray(bad), fix, **points, t=when)

    for axis, table in enumerate(found.diffusion):
        name = "diffusion" if len(axes) == 1 else f"diffusion[{axis}]"
        refuse(name, table, table < -ROUNDING * np.max(table), "It must not be negative.")
    if len(axes) == 2:
        a, b = found.diffusion
        indefinite = found.mixed**2 > 4 * a * b * (1 + 1e-9) + ROUNDING**2 * np.max(a) * np.max(b)
        fix = "The diffusion matrix is not positive semi-definite there: mixed² must not exceed 4·a·b."
        refuse("mixed", found.mixed, indefinite, fix)


def edges_of(layer: Layer) -> Iterator[tuple[Side, Edge]]:
    for axis, pair in enumerate(layer.edges):
        yield from ((Side(axis, end), edge) for end, edge in enumerate(pair))


def pulled_in(problem: Problem, side: Side, nodes: int) -> Problem:
    """The problem with the open edges on one side moved in by so many nodes."""

    def moved(layer: Layer) -> Layer:
        edges = [list(pair) for pair in layer.edges]
        if isinstance(edges[side.axis][side.end], Open):
            edges[side.axis][side.end] = Open(1 + nodes)
        return amend(layer, edges=tuple(map(tuple, edges)))

    return amend(problem, layers=tuple(map(moved, problem.layers)))


class Edges:
    """Those of one layer under one control, across the interval that the march enters with these `values`."""

    def __init__(
        self,
        layer: Layer,
        coefficients: CoefficientFunction,
        axes: tuple[Floats, ...],
        values: Floats,
        interval: tuple[float, float],
        life: float,
    ) -> None:
        self.layer = layer
        self.coefficients = coefficients
        self.axes = axes
        self.values = values
        self.latest, self.earliest = interval
        self.life = life
        self._slopes: dict[Side, Floats] = {}

    @property
    def have_steady_slopes(self) -> bool:
        """Whether the lines beyond the open edges keep their slopes, as far as `imposed` has needed them."""
        return all((abs(each - each[0]) <= 1e-9 * abs(each[0])).all() for each in self._slopes.values())

    def imposed(self, found: Coefficients, times: Floats) -> Coefficients:
        """The coefficients that were `found` at these times, each as a new array on [time, x, y]."""
        shape = (len(times), *map(len, self.axes))
        diffusion, convection = ([np.full(shape, each) for each in part] for part in found[:2])
        mixed, decay, source = (np.full(shape, each) for each in (found.mixed, found.decay, found.source))
        for side, edge in edges_of(self.layer):
            outer, inner = self.axes[side.axis][:: side.inwards][:2]
            end = End(
                side.name,
                inner - outer,
                side.facing(diffusion[side.axis]),
                side.facing(convection[side.axis]),
                side.facing(mixed),
                side.facing(decay),
                side.facing(source),
                read=partial(side.read, self.axes, times),
                along=partial(self._along, side),
                far_slope=partial(self._far_slope, side, times),
            )
            edge.fill(end)
        return Coefficients(tuple(diffusion), tuple(convection), mixed, decay, source)

    def _along(self, side: Side, values: Floats) -> Floats:
        if len(self.axes) == 1:
            return 0 * values
        return np.asarray(np.gradient(values, self.axes[1 - side.axis], axis=-1, edge_order=2))

    def _far_slope(self, side: Side, times: Floats, depth: int) -> Floats:
        if side not in self._slopes:
            self._slopes[side] = self._line_slopes(side, depth)
        slopes = self._slopes[side]
        if len(slopes) == 1:
            return slopes
        place = (self.latest - times) / (self.latest - self.earliest + 1e-300) * (SLOPE_TIMES - 1)
        before = np.clip(place.astype(int), 0, SLOPE_TIMES - 2)
        return np.asarray(slopes[before] + ((place - before) * (slopes[before + 1] - slopes[before]).T).T)

    def _line_slopes(self, side: Side, depth: int) -> Floats:
        """[time, node inwards, node along the edge]."""
        points = side.points(self.axes, depth + 2)
        cells = np.diff(points[side.axis], axis=0)
        slopes = np.diff(side.facing(self.values[None])[0, : depth + 2], axis=0) / cells
        times = np.linspace(self.latest, self.earliest, SLOPE_TIMES)
        found = self.coefficients(times, *points)
        nothing = np.zeros((1, depth + 2, *slopes.shape[1:]))
        convection = found.convection[side.axis] + nothing
        decay = (found.decay + nothing)[:, :depth]
        growth = (np.diff(convection, axis=1) / cells)[:, :depth] - decay
        gain = (np.diff(found.source + nothing, axis=1) / cells)[:, :depth]
        if not (slopes.any() or gain.any()):
            return np.zeros((1, *slopes[:depth].shape))
        if np.isinf(self.life):  # the slope has settled; if it never would, the line is flat
            settles = growth < -1e-9 * np.abs(decay)
            return np.where(settles, -gain / np.where(settles, growth, 1.0), 0.0)
        # A slope that fades towards the edge goes on fading beyond it, where the values come from.
        fading = np.maximum(np.diff(np.log(np.abs(slopes) + 1e-300), axis=0), 0.0) * (gain == 0)
        growth = growth - np.abs(convection[:, :depth] / cells[:depth]) * fading
        return line_slopes(slopes[:depth], growth, gain, self.latest - times, self.life)
