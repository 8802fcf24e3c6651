"""A linear parabolic equation in two variables, as the user states it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from boundary.conditions import EDGE_NAMES, Edge, Open, Robin, number_or_function
from boundary.plane import PlaneEvent
from grids.fields import Domain, Field
from grids.sampling import sample
from grids.support.columns import Floats, Number
from grids.support.errors import InputError, number, numbers, positive, require, settle
from pde.equation import Dynamics
from pde.equations.lowering import (
    MAX_POINTS,
    CoefficientFields,
    Statement,
    bounds_of,
    check_times_and_bounds,
    checked_breaks,
    lowered,
    terminal_of,
)
from pde.meshing.features import lasting_breaks
from pde.problem import Problem

Coefficient: TypeAlias = float | Callable[[Floats, Floats, float], Number]
SEARCHED_EVENTS = 24  # the last so many. A contract's dates mostly share their levels.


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
        obstacle, ceiling: Numbers or functions (x, y, t), between which u is kept. They may be infinite.
        events: Objects with a `time` and an `apply(x, y, values)`, whose three arrays are a mesh's [x, y].
        breaks: (some x, some y), along whose lines a coefficient or the terminal values have a kink or a
            jump. Without it, such lines are searched for.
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
    left: Edge | None = None
    right: Edge | None = None
    bottom: Edge | None = None
    top: Edge | None = None
    obstacle: Coefficient | None = None
    ceiling: Coefficient | None = None
    events: Sequence[Any] = ()
    breaks: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    time_breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("diffusion", "convection"):
            pair = _pair(name, getattr(self, name))
            settle(self, **{name: tuple(number_or_function(name, each, "x", "y", "t") for each in pair)})
        for name in ("mixed", "decay", "source"):
            settle(self, **{name: number_or_function(name, getattr(self, name), "x", "y", "t")})
        settle(self, terminal=number_or_function("terminal", self.terminal, "x", "y"))

        domain = tuple(numbers("domain", ends, 2) for ends in _pair("domain", self.domain))
        message = "domain is {!r}. Give ((lowest x, highest x), (lowest y, highest y))."
        require(all(len(ends) == 2 and ends[0] < ends[1] for ends in domain), message, self.domain)
        for name in (*EDGE_NAMES[0], *EDGE_NAMES[1]):
            edge = getattr(self, name)
            require(
                isinstance(edge, Edge | None),
                "{} is {!r}. Give a condition, such as Dirichlet(0).",
                name,
                edge,
            )
            require(not isinstance(edge, Robin), "{} is a Robin edge, which is for one dimension only.", name)

        is_stationary = number("expiry", self.expiry, infinite=True) == np.inf
        require(
            not np.any(is_stationary), "expiry is inf, but a stationary problem is for one dimension only."
        )
        settle(self, domain=domain, expiry=positive("expiry", self.expiry))
        check_times_and_bounds(self, dimensions=2)
        if self.breaks is not None:
            settle(
                self,
                breaks=tuple(
                    map(partial(checked_breaks, "breaks"), _pair("breaks", self.breaks), self.domain)
                ),
            )

    def on_domain(self, domain: Domain) -> Equation2D:
        return replace(self, domain=(domain[0], domain[1]))

    def lowered(self, at: Any) -> tuple[Problem, Dynamics]:
        points = np.asarray(number("at", at))
        are_pairs = points.shape[-1:] == (2,) and 0 < points.size <= 2 * MAX_POINTS
        require(
            are_pairs, "at is {!r:.60}. Give a point (x, y), or a list of 1 to {} of them.", at, MAX_POINTS
        )
        points = points.reshape(-1, 2).T
        self.require_inside("at", *points)

        diffusion, convection = (
            tuple(Field.of(f"{name}[{axis}]", getattr(self, name)[axis], self.domain) for axis in range(2))
            for name in ("diffusion", "convection")
        )
        others = (Field.of(name, getattr(self, name), self.domain) for name in ("decay", "source", "mixed"))
        low, high = (
            (getattr(self, name) or Open() for name in names) for names in zip(*EDGE_NAMES, strict=True)
        )
        statement = Statement(
            controls=(CoefficientFields(diffusion, convection, *others),),
            terminal=terminal_of(self),
            bounds=bounds_of(self, self.domain),
            edges=tuple(zip(low, high, strict=True)),
            events=tuple(PlaneEvent(partial(_before, event), (float(event.time),)) for event in self.events),
            time_breaks=self.time_breaks,
            breaks=self.breaks,
            event_breaks=[self._event_breaks(points, axis) for axis in range(2)],
        )
        return lowered([statement], self.domain, self.expiry, points)

    def require_inside(self, name: str, x: Any, y: Any) -> None:
        (left, right), (bottom, top) = self.domain
        inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        require(inside, name + " is ({:g}, {:g}), outside the domain {}.", x, y, self.domain)

    def _event_breaks(self, points: Floats, axis: int) -> list[float]:
        """Those that an event declares, or else those that stay put when the values change."""

        def applied(event: Any, x: Floats, y: Floats, size: float) -> Floats:
            lines = [x, y]
            lines[1 - axis] = lines[1 - axis][0] + 1e-6 * np.ptp(self.domain[1 - axis]) * np.arange(4)
            mesh = np.meshgrid(*lines, indexing="ij")
            return np.take(_before(event, mesh[0], mesh[1], np.full(mesh[0].shape, size)), 0, 1 - axis)

        places: list[Any] = []
        for index, event in enumerate(reversed(self.events)):
            if (declared := getattr(event, "breaks", None)) is not None:
                places += numbers("an event's breaks", _pair("an event's breaks", declared)[axis], 100)
            elif index < SEARCHED_EVENTS:  # the size of the values stands in for the time
                field = Field("an event", partial(applied, event), is_steady=False)
                places += lasting_breaks(field, self.domain, points, axis, [0.0137, 0.61])
        return places


def _before(event: Any, x: Floats, y: Floats, values: Floats) -> Floats:
    return sample(f"the event at time {event.time:g}", event.apply, x=x, y=y, value=values)


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    entries = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(entries, tuple | list) or len(entries) != 2:
        raise InputError(f"{name} is {given!r}. Give a pair: one for x, and one for y.")
    return entries[0], entries[1]
