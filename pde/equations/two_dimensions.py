"""A linear parabolic equation in two variables, as the user states it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from boundary.conditions import Edge, Linear, Robin
from grids.sampling import require_arguments, sample
from grids.support.columns import Floats, Number
from grids.support.errors import InputError, number, numbers, positive, require, settle
from pde.equations.one_dimension import finite_bound

Coefficient: TypeAlias = float | Callable[[Floats, Floats, float], Number]
STRAIGHT = Linear()
EDGES = (("left", "right"), ("bottom", "top"))  # by axis and side


@dataclass(frozen=True, slots=True, kw_only=True)
class Equation2D:
    """u_t + a·u_xx + b·u_yy + mixed·u_xy + c·u_x + d·u_y − decay·u + source = 0, up to t = expiry.

    Each coefficient is a number, or a function (x, y, t) of two arrays of one shape and one time.

    Args:
        diffusion: (a, b). Neither is negative, and mixed² ≤ 4·a·b.
        convection: (c, d).
        mixed, decay, source: As in the equation.
        terminal: u at expiry: a number, or a function (x, y). Its kinks may run in any direction.
        domain: ((lowest x, highest x), (lowest y, highest y)).
        expiry: The last time; the first is 0.
        left, right, bottom, top: The conditions at the ends of x and of y, as for `Equation`. A value or
            a slope on an edge is a number, or a function (x, y, t).
        obstacle: A number or a function (x, y, t), at or above which u is kept; −∞ is no bound.
        breaks: (some x, some y), along whose lines the terminal values have a kink or a jump. Without it,
            such lines are searched for.
        time_breaks: The times at which a function jumps. They are also searched for, as for `Equation`.

    Example:
        >>> import nicolson as nc
        >>> box = ((-10, 10), (-10, 10))
        >>> heat = nc.Equation2D(diffusion=(1, 1), mixed=1, terminal=lambda x, y: x * y, domain=box, expiry=1)
        >>> round(nc.solve(heat, at=(1, 2)).value, 3)  # x·y + mixed·expiry
        3.0
    """

    diffusion: tuple[Coefficient, Coefficient]
    mixed: Coefficient = 0.0
    convection: tuple[Coefficient, Coefficient] = (0.0, 0.0)
    decay: Coefficient = 0.0
    source: Coefficient = 0.0
    terminal: float | Callable[[Floats, Floats], Number]
    domain: tuple[tuple[float, float], tuple[float, float]]
    expiry: float
    left: Edge = STRAIGHT
    right: Edge = STRAIGHT
    bottom: Edge = STRAIGHT
    top: Edge = STRAIGHT
    obstacle: Coefficient | None = None
    breaks: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    time_breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("diffusion", "convection"):
            settle(
                self, **{name: tuple(_coefficient(name, each) for each in pair(name, getattr(self, name)))}
            )
        for name in ("mixed", "decay", "source", "terminal"):
            settle(self, **{name: _coefficient(name, getattr(self, name))})
        if self.obstacle is not None:
            settle(self, obstacle=_coefficient("obstacle", self.obstacle))
        if callable(self.obstacle):
            require_arguments("obstacle", self.obstacle, ("x", "y", "t"), "a function of (x, y, t)")

        domain = tuple(numbers("domain", ends, 2) for ends in pair("domain", self.domain))
        message = "domain is {!r}. Give ((lowest x, highest x), (lowest y, highest y))."
        require(all(len(ends) == 2 and ends[0] < ends[1] for ends in domain), message, self.domain)
        for name in (*EDGES[0], *EDGES[1]):
            edge = getattr(self, name)
            require(isinstance(edge, Edge), "{} is {!r}. Give a condition, such as Dirichlet(0).", name, edge)
            require(not isinstance(edge, Robin), "{} is a Robin edge, which is for one dimension only.", name)

        settle(self, domain=domain, expiry=positive("expiry", self.expiry))
        settle(self, time_breaks=numbers("time_breaks", self.time_breaks, 1000))
        for time in self.time_breaks:
            require(0 < time < self.expiry, "time_breaks has {:g}, outside 0 to {:g}.", time, self.expiry)
        if self.breaks is not None:
            breaks = tuple(numbers("breaks", places, 40) for places in pair("breaks", self.breaks))
            for places, (low, high) in zip(breaks, domain, strict=True):
                for place in places:
                    require(low < place < high, "breaks has {:g}, outside {:g} to {:g}.", place, low, high)
            settle(self, breaks=breaks)

    def functions(self) -> dict[str, Coefficient]:
        """The coefficients and any obstacle, by the names that messages give them."""
        named = {f"diffusion[{axis}]": given for axis, given in enumerate(self.diffusion)}
        named |= {f"convection[{axis}]": given for axis, given in enumerate(self.convection)}
        named |= {"mixed": self.mixed, "decay": self.decay, "source": self.source}
        return named if self.obstacle is None else named | {"obstacle": self.obstacle}

    def final_values(self, x: Number, y: Number) -> Floats:
        return on_points("terminal", self.terminal, np.clip(x, *self.domain[0]), np.clip(y, *self.domain[1]))


def on_points(name: str, given: Any, x: Number, y: Number, **time: float) -> Floats:
    """A number or a user's function, at the points to which x and y broadcast."""
    x, y = np.broadcast_arrays(x, y)
    if callable(given) and name == "obstacle":
        return sample(name, lambda x, y, t: finite_bound(given(x, y, t), 1), x=x, y=y, **time)
    if callable(given):
        return sample(name, given, x=x, y=y, **time)
    return np.full(x.shape, number(name, given))


def pair(name: str, given: Any) -> tuple[Any, Any]:
    entries = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(entries, tuple | list) or len(entries) != 2:
        raise InputError(f"{name} is {given!r}. Give a pair: one for x, and one for y.")
    return entries[0], entries[1]


def _coefficient(name: str, given: Any) -> Any:
    if callable(given):
        return given
    checked = number(name, given)
    require(np.ndim(checked) == 0, "{} is {!r}. Give a number or a function.", name, given)
    return checked
