"""Conditions at the edges of a domain, in one dimension or two. With x the coordinate across the edge,

    u = value (Dirichlet),    u_x = slope (Neumann),    a·u + b·u_x = value (Robin),    u_xx = 0 (linear)

or none at all, which is right where diffusion vanishes and the drift does not lead out (Fichera's condition).
Windcliff, Forsyth and Vetzal (Journal of Computational Finance 8, 2004) analyse the linear one.

Each condition rewrites the equation's coefficients on its edge, where every solver then takes u_x from
inside, and u_xx as 2·(u₁ − u₀)/h², by a mirror node outside. An option's mesh ends in the `far_field`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from grids.sampling import require_arguments
from grids.support.columns import Floats
from grids.support.compilation import compiled
from grids.support.errors import InputError, number, require, settle

InTime: TypeAlias = float | Callable[..., Any]  # a function takes t, or (x, y, t) on the edge of a plane

EDGE_NAMES = (("left", "right"), ("bottom", "top"))  # by axis and side
ROUNDING = 1e-12  # of a coefficient's largest value
MAX_GROWTH = 2.0  # in the logarithm of the slope beyond an open edge, over the whole life


class End(NamedTuple):
    """The coefficients across one edge, to be changed in place. Arrays are [time, node inwards, …]."""

    name: str
    cell: float  # the outermost, which is negative at the high end
    diffusion: Floats
    convection: Floats
    mixed: Floats
    decay: Floats
    source: Floats
    read: Callable[[InTime], Floats]  # a number or a function of the condition, on the edge
    along: Callable[[Floats], Floats]  # the derivative along the edge
    far_slope: Callable[[int], Floats]  # of the line beyond an open edge, at so many outer nodes

    def give_slope(self, slope: Floats) -> Floats:
        """Put a known u_x into the source. Returns the weight that it has there."""
        # Convection that carries values in from the mesh does not feel the edge, unless diffusion does.
        diffusion = np.maximum(self.diffusion[:, 0], self.convection[:, 0] * self.cell / 2)
        weight = self.convection[:, 0] - 2 * diffusion / self.cell
        self.source[:, 0] += weight * slope + self.mixed[:, 0] * self.along(slope)
        self.diffusion[:, 0] = diffusion
        self.convection[:, 0] = self.mixed[:, 0] = 0.0
        return np.asarray(weight)


def diffuses(diffusion: Floats) -> bool:
    """Whether anything does across the edge. The table is [time, node inwards, …]."""
    return bool(diffusion[:, 0].max() > ROUNDING * diffusion.max())


def leads_out(inwards: Floats) -> bool:
    """Whether convection does anywhere on the edge. Its table is likewise, and is counted inwards."""
    return bool(inwards[:, 0].min() < -ROUNDING * np.abs(inwards).max())


@dataclass(frozen=True, slots=True)
class Dirichlet:
    """u = `value`, a number or a function of t.

    Example:
        >>> Dirichlet(lambda t: 100 - t).value(1.0)
        99.0
    """

    value: InTime = 0.0

    def fill(self, end: End) -> None:
        """The march holds these nodes at their values, so their rows are empty."""
        for coefficient in (end.diffusion, end.convection, end.mixed, end.decay, end.source):
            coefficient[:, 0] = 0.0


@dataclass(frozen=True, slots=True)
class Neumann:
    """u_x = `slope`, a number or a function of t.

    Example:
        >>> Neumann(1.0).slope
        1.0
    """

    slope: InTime = 0.0

    def fill(self, end: End) -> None:
        end.give_slope(end.read(self.slope))


@dataclass(frozen=True, slots=True)
class Robin:
    """a·u + b·u_x = value. Each is a number or a function of t; u_x points to the right at both ends.

    Example:
        >>> Robin(2.0, 1.0, 0.0)  # at the right end, Newton's law of cooling
        Robin(a=2.0, b=1.0, value=0.0)
    """

    a: InTime
    b: InTime
    value: InTime = 0.0

    def __post_init__(self) -> None:
        for name in ("a", "b", "value"):
            settle(self, **{name: number_or_function(f"Robin's {name}", getattr(self, name), "t")})
        require(self.a != 0 or self.b != 0, "Robin's a and b are both 0, which is no condition.")

    def simplified(self) -> "Robin | Dirichlet":
        """Without its slope it is a Dirichlet condition."""

        def at(given: InTime, time: float) -> Any:
            return given(time) if callable(given) else given

        if self.b != 0:
            return self
        return Dirichlet(lambda t: np.divide(at(self.value, t), at(self.a, t)))

    def fill(self, end: End) -> None:
        a, b, value = map(end.read, (self.a, self.b, self.value))
        require(bool(b.all()), "Robin's b is 0 at some times. It must be 0 always or never.")
        end.decay[:, 0] += end.give_slope(value / b) * a / b


@dataclass(frozen=True, slots=True)
class Linear:
    """u_xx = 0. Where convection leads out of the domain, or there is a mixed term, it can be unstable.

    Example:
        >>> Linear()
        Linear()
    """

    def fill(self, end: End) -> None:
        end.diffusion[:, 0] = 0.0


@dataclass(frozen=True, slots=True)
class Degenerate:
    """No condition: diffusion vanishes here and the drift does not lead out, so the equation itself holds.

    Example:
        >>> Degenerate()  # as at r = 0 in the Cox-Ingersoll-Ross model
        Degenerate()
    """

    def fill(self, end: End) -> None:
        message = "diffusion is {:g} at the Degenerate edge {}, not 0. Give that edge a condition."
        require(not diffuses(end.diffusion), message, end.diffusion[:, 0].max(), end.name)
        message = "convection leads out of the domain at the Degenerate edge {}. Give it a condition."
        require(not leads_out(np.sign(end.cell) * end.convection), message, end.name)


@dataclass(frozen=True, slots=True)
class Centre:
    """The centre of a ball, where convection is infinite and u_x = 0. Convection was read `offset` inside.

    By l'Hôpital's rule their product is a multiple of u_xx.
    """

    offset: float

    def fill(self, end: End) -> None:
        end.diffusion[:, 0] += end.convection[:, 0] * self.offset
        end.convection[:, 0] = 0.0
        message = (
            "convection is infinite at the {} edge, and draws values out. Give that edge a Dirichlet value."
        )
        require(bool((end.diffusion[:, 0] > 0).all()), message, end.name)


@dataclass(frozen=True, slots=True)
class Open:
    """An edge that the user did not state: u goes on as a straight line, over so many outer `nodes` too.

    Where convection leads out, values arrive from beyond the edge. Their slope is then that of the line,
    and not the mesh's own, which would feed on itself. So no weight is negative, and nothing explodes.
    """

    nodes: int = 1

    def fill(self, end: End) -> None:
        outer = slice(self.nodes)
        convection = end.convection[:, outer]
        outwards = np.where(convection * end.cell < 0, convection, 0.0)
        if outwards.any():
            end.source[:, outer] += outwards * end.far_slope(self.nodes)
        convection -= outwards
        end.diffusion[:, outer] = end.mixed[:, outer] = 0.0


def line_slopes(first: Floats, growth: Floats, gain: Floats, years: Floats, life: float) -> Floats:
    """[time, …]: the slope β of a straight solution after the rising `years`, from the `first`.

        β_τ = growth·β + gain,      growth = convection_x − decay,      gain = source_x

    Rapid growth would only magnify what little slope a bounded solution has at the edge, so it is capped.
    """
    years = years.reshape(-1, *[1] * first.ndim)

    def integral(rates: Floats) -> Floats:
        rates = np.broadcast_to(rates, (len(years), *first.shape))
        areas = np.diff(years, axis=0) * (rates[1:] + rates[:-1]) / 2
        return np.concatenate((0 * areas[:1], np.cumsum(areas, axis=0)))

    factors = np.exp(np.maximum(integral(np.minimum(growth, MAX_GROWTH / life)), -50.0))
    return factors * (first + integral(gain / factors))


Edge: TypeAlias = Dirichlet | Neumann | Robin | Linear | Degenerate | Centre | Open


def number_or_function(name: str, given: Any, *arguments: str) -> Any:
    """`given`, once it is known to be one number, or a function that can be called with the `arguments`."""
    form = f"a number, or a function of ({', '.join(arguments)})"
    if not callable(given):
        if isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0:
            raise InputError(f"{name} is an array. Give {form}, since the solver chooses the nodes.")
        return number(name, given)
    require_arguments(name, given, arguments, form)
    return given


@compiled
def far_field(
    nodes: Floats,
    values: Floats,
    shape: Floats,
    obstacle: Floats,
    drift: Floats,
    explicit: Floats,
    edges: Floats,
    first: int,
    last: int,
) -> None:
    """Fill the low and the high edge, `edges[side, point, row]`, from point `first` to `last`.

    Diffusion leaves a line alone and drift scales its slope, here just as the scheme would. Once the
    obstacle `obstacle[0] + obstacle[1]·shape` is higher, the line goes on from there.
    """
    for row in range(nodes.shape[1]):
        for side in range(2):
            outer, inner = (len(nodes) - 1, len(nodes) - 2) if side else (0, 1)
            lever = nodes[outer, row] / (nodes[outer, row] - nodes[inner, row])
            value, sloping = values[outer, row], lever * (values[outer, row] - values[inner, row])
            for point in range(first + 1, last + 1):
                step = drift[point, row] - drift[point - 1, row]
                if step != 0:
                    gain = sloping * (step / max(1 - (1 - explicit[point]) * step, 0.5))
                    value, sloping = value + gain, sloping + gain
                floor = obstacle[0, point, row] + obstacle[1, point, row] * shape[outer, row]
                if floor > value:
                    value = floor
                    sloping = obstacle[1, point, row] * lever * (shape[outer, row] - shape[inner, row])
                edges[side, point, row] = value
