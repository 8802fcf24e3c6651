"""An equation in one variable as the user states it, or several that are coupled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from boundary.conditions import Centre, Dirichlet, Edge, Neumann, Open, Robin, number_or_function
from boundary.event import ArrayEvent, JointEvent, UserCondition
from boundary.step import StepCondition
from grids.fields import Domain, Field, shift_of, x_of
from grids.sampling import refuse_points, require_arguments
from grids.support.columns import Floats, Number, field_names
from grids.support.errors import InputError, number, numbers, one_of, require, settle
from pde.equation import Dynamics
from pde.equations.lowering import (
    MAX_POINTS,
    CoefficientFields,
    Statement,
    bounds_of,
    check_times_and_bounds,
    checked_breaks,
    checked_events,
    listed,
    lowered,
    terminal_of,
)
from pde.equations.two_dimensions import Equation2D
from pde.grid import interval
from pde.problem import Problem

Coefficient: TypeAlias = float | Callable[..., Number]
COEFFICIENTS = ("diffusion", "convection", "decay", "source")
GOALS = {None: 0, "min": -1, "max": 1}
MAX_CONTROLS = 200
MAX_EQUATIONS = 50
INSIDE = 1e-9  # of the domain: how far inside an edge a coefficient is read, if it has no value on it


@dataclass(frozen=True, slots=True, kw_only=True)
class Equation:
    """u_t + diffusion·u_xx + convection·u_x − decay·u + source = 0, with u = terminal(x) at t = expiry.

    Args:
        diffusion, convection, decay, source: Numbers, or functions (x, t) of an array and one time.
        reaction: A function (x, t, u), which is added beside the source.
        terminal: A number, or a function of an array of x.
        domain: (lowest x, highest x).
        expiry: The last time; the first is 0. With `np.inf` the problem is stationary, and `terminal` is only
            where the search for its solution starts.
        left, right: `Dirichlet`, `Neumann`, `Robin`, `Linear` or `Degenerate`. An edge that is not given is
            a cut-off of a wider domain, and what that costs is in the solution's error.
        obstacle, ceiling: Numbers or functions (x, t), between which u is kept. They may be infinite.
        events: Objects with a `time` and an `apply(x, values)`, or `StepCondition`s, as for an option.
        controls: The values among which to choose at each x and t. The four coefficients' functions then
            take (x, t, control).
        goal: "min" or "max": what the choice of control makes of u.
        breaks: The x at which a coefficient or the terminal values have a kink or a jump. Without it, they
            are searched for.
        time_breaks: The times at which a function jumps, or has a value of its own. Others are searched for.

    Example:
        >>> import nicolson as nc
        >>> heat = nc.Equation(diffusion=1.0, terminal=lambda x: x**2, domain=(-10, 10), expiry=0.5)
        >>> round(nc.solve(heat, at=1.0).value, 5)  # x² + 2·expiry
        2.0
    """

    diffusion: Coefficient
    convection: Coefficient = 0.0
    decay: Coefficient = 0.0
    source: Coefficient = 0.0
    reaction: Callable[..., Number] | None = None
    terminal: float | Callable[[Floats], Number]
    domain: tuple[float, float]
    expiry: float
    left: Edge | None = None
    right: Edge | None = None
    obstacle: Coefficient | None = None
    ceiling: Coefficient | None = None
    events: Sequence[Any] = ()
    controls: Sequence[Any] | None = None
    goal: str | None = None
    breaks: tuple[float, ...] | None = None
    time_breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        settle(
            self, domain=interval("domain", self.domain), expiry=number("expiry", self.expiry, infinite=True)
        )
        require(self.expiry > 0, "expiry is {:g}. It must be above zero.", self.expiry)
        self._check_controls()
        arguments = ("x", "t") if self.controls is None else ("x", "t", "control")
        for name in COEFFICIENTS:
            settle(self, **{name: number_or_function(name, getattr(self, name), *arguments)})
        settle(self, terminal=number_or_function("terminal", self.terminal, "x"))
        if self.reaction is not None:
            require(
                callable(self.reaction), "reaction is {!r:.60}. Give a function of (x, t, u).", self.reaction
            )
            require_arguments("reaction", self.reaction, ("x", "t", "u"), "a function of (x, t, u)")
        for name, edge in (("left", self.left), ("right", self.right)):
            message = "{} is {!r}. Give Dirichlet, Neumann, Robin, Linear or Degenerate."
            require(isinstance(edge, Edge | None), message, name, edge)
            for part in field_names(edge):
                number_or_function(f"the {name} edge's {part}", getattr(edge, part), "t")
            if isinstance(edge, Robin):
                settle(self, **{name: edge.simplified()})
        check_times_and_bounds(self, dimensions=1)
        if self.breaks is not None:
            settle(self, breaks=checked_breaks("breaks", self.breaks, self.domain))

    def _check_controls(self) -> None:
        if self.controls is None:
            require(self.goal is None, "goal is {!r}, but there are no controls to choose among.", self.goal)
            return
        settle(self, controls=listed("controls", self.controls, MAX_CONTROLS))
        require(len(self.controls) > 0, "controls is empty. List the values, as in [0.15, 0.25].")
        one_of("goal", self.goal, ("min", "max"))

    def on_domain(self, domain: Domain) -> Equation:
        return replace(self, domain=domain[0])

    def lowered(self, at: Any) -> tuple[Problem, Dynamics]:
        return System([self]).lowered(at)

    def statement(self) -> Statement:
        edges: list[Edge] = [self.left or Open(), self.right or Open()]
        controls = []
        for control in [()] if self.controls is None else [(each,) for each in self.controls]:
            diffusion, convection, decay, source = (
                self._field(name, control, edges) for name in COEFFICIENTS
            )
            controls.append(
                CoefficientFields((diffusion,), (convection,), decay, source, Field("mixed", 0.0))
            )
        return Statement(
            controls=tuple(controls),
            terminal=terminal_of(self),
            bounds=bounds_of(self, (self.domain,)),
            edges=((edges[0], edges[1]),),
            events=tuple(map(self._condition, self.events)),
            time_breaks=self.time_breaks,
            breaks=None if self.breaks is None else (self.breaks,),
            event_breaks=([place for event in self.events for place in _breaks_of(event)],),
            goal=GOALS[self.goal],
            reaction=self.reaction,
        )

    def _field(self, name: str, control: tuple[Any, ...], edges: list[Edge]) -> Field:
        """A coefficient. If it has no value on an edge it is read just inside, and that edge may change."""
        given = getattr(self, name)
        if not callable(given):
            return Field(name, given)
        label = f"{name} under the control {control[0]!r}" if control else name
        function = (lambda x, t: given(x, t, *control)) if control else given
        ends = np.array(self.domain)
        time = min(self.expiry, 1.0) / 2
        if not (lacks_value := _lacks_value(function, ends, time)).any():
            return Field.of(label, function, (self.domain,))

        offsets = INSIDE * (ends[::-1] - ends) * lacks_value
        field = Field.of(label, lambda x, t: function(np.clip(x, *(ends + offsets)), t), (self.domain,))
        nearest, near = (np.abs(field(np.array([time]), ends + far * offsets)[0]) for far in (1, 100))
        for end in np.flatnonzero(nearest > 1.1 * near + 1e-6).tolist():  # it is infinite, and not just 0/0
            if name == "convection" and edges[end] in (Open(), Neumann(0.0)):
                edges[end] = Centre(float((ends + offsets - ends)[end]))
            message = (
                "{} is infinite at the edge x = {:g}, where the equation needs its value. Give that edge a "
                "Dirichlet value. Only convection may also be infinite where the slope is 0, as in a ball."
            )
            is_unneeded = isinstance(edges[end], Dirichlet) or (
                name == "convection" and isinstance(edges[end], Centre)
            )
            require(is_unneeded, message, label, ends[end])
        return field

    def _condition(self, event: Any) -> StepCondition:
        if isinstance(event, StepCondition):
            message = "a StepCondition needs a domain without negative x. Give time and apply(x, values)."
            require(shift_of(self.domain) == 0, message)
            return UserCondition.of(event)
        return ArrayEvent(
            lambda spots, values: event.apply(x_of(spots, self.domain), values), (float(event.time),)
        )


@dataclass(frozen=True, slots=True)
class System:
    """Equations on one domain and with one expiry. The i-th gains the term Σⱼ coupling[i][j]·uⱼ.

    Args:
        equations: A list of `Equation`s.
        coupling: A square matrix of numbers, such as the generator of a Markov chain of regimes.
        events: Objects with a `time` and an `apply(x, values)` whose values are [equation, x].

    Example:
        >>> import nicolson as nc
        >>> still = [nc.Equation(diffusion=1.0, terminal=u, domain=(0, 1), expiry=1.0) for u in (1.0, 0.0)]
        >>> nc.solve(nc.System(still, coupling=[[-1, 1], [1, -1]]), at=0.5).value.round(4)  # ½ ± ½e⁻²
        array([0.5677, 0.4323])
    """

    equations: Sequence[Equation]
    coupling: Any = None
    events: Sequence[Any] = ()

    def __post_init__(self) -> None:
        equations = listed("equations", self.equations, MAX_EQUATIONS)
        message = "equations holds an Equation2D, but a System is for one dimension only."
        require(not any(isinstance(each, Equation2D) for each in equations), message)
        are_equations = len(equations) > 0 and all(isinstance(each, Equation) for each in equations)
        require(are_equations, "equations is empty, or holds other things. Give a list of Equations.")
        for name in ("domain", "expiry"):
            differing = list(dict.fromkeys(getattr(each, name) for each in equations))
            require(len(differing) == 1, "the equations differ in {}: {}. Give all one.", name, differing)
        settle(self, equations=equations, events=checked_events(self.events, equations[0].expiry, ("x",)))
        message = "a System's events need time and apply(x, values). Give a StepCondition to one Equation."
        require(not any(isinstance(event, StepCondition) for event in self.events), message)
        if self.coupling is not None:
            settle(self, coupling=_square(self.coupling, len(equations)))

    @property
    def domain(self) -> tuple[float, float]:
        return self.equations[0].domain

    @property
    def expiry(self) -> float:
        return self.equations[0].expiry

    def on_domain(self, domain: Domain) -> System:
        return replace(self, equations=[each.on_domain(domain) for each in self.equations])

    def lowered(self, at: Any) -> tuple[Problem, Dynamics]:
        """Each equation is a layer. The first also holds the system's own events."""
        points = _checked_points(at, self.domain)
        first, *others = (each.statement() for each in self.equations)
        places = [place for event in self.events for place in _breaks_of(event)]
        first = first._replace(
            events=(*first.events, *map(self._condition, self.events)),
            event_breaks=([*first.event_breaks[0], *places],),
        )
        problem, dynamics = lowered([first, *others], (self.domain,), self.expiry, points[None])
        return problem, replace(dynamics, coupling=self.coupling)

    def _condition(self, event: Any) -> StepCondition:
        def before(spots: Floats, after: Floats) -> Floats:
            x = x_of(spots, self.domain)
            values = np.asarray(event.apply(x.copy(), after))
            name = f"the event at time {event.time:g}"
            is_usable = values.shape == after.shape and values.dtype.kind in "fiub"
            message = "{} returned {} of shape {}. Return numbers of shape {}, as [equation, x]."
            require(is_usable, message, name, values.dtype, values.shape, after.shape)
            if not (finite := np.isfinite(values)).all():
                refuse_points(name, values, ~finite, "It must be finite.", x=x)
            return values.astype(np.float64)

        spots = tuple(x + shift_of(self.domain) for x in _breaks_of(event))
        return JointEvent(before, (float(event.time),), spots)


def _lacks_value(function: Callable[..., Any], ends: Floats, time: float) -> Any:
    """For each end, whether the function is infinite or NaN there. Other faults are named later."""
    try:
        with np.errstate(all="ignore"):
            return ~np.isfinite(function(ends.copy(), time) + np.zeros(2))
    except (TypeError, ValueError):
        return np.zeros(2, bool)


def _breaks_of(event: Any) -> list[float]:
    """Those that an event declares."""
    if isinstance(event, StepCondition):
        return [float(x) for x in event.breakpoints()]
    breaks = getattr(event, "breaks", None)
    return [] if breaks is None else [float(x) for x in numbers("an event's breaks", breaks, 100)]


def _checked_points(at: Any, domain: tuple[float, float]) -> Floats:
    try:
        points = np.asarray(at)
    except ValueError:
        points = np.array([])
    if points.dtype.kind not in "fiu" or not 0 < points.size <= MAX_POINTS:
        raise InputError(f"at is {at!r:.60}. Give a number, or a list of 1 to {MAX_POINTS} numbers.")
    points = points.astype(np.float64).ravel()
    inside = (domain[0] <= points) & (points <= domain[1])
    require(bool(inside.all()), "at is {:g}, outside the domain {}.", points[inside.argmin()], domain)
    return points


def _square(coupling: Any, size: int) -> tuple[tuple[float, ...], ...]:
    form = f"Give {size} rows of {size} finite numbers, one row for each equation."
    try:
        matrix = np.array(coupling, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"coupling is {coupling!r}. {form}") from None
    require(matrix.shape == (size, size), "coupling has shape {}. {}", matrix.shape, form)
    require(bool(np.isfinite(matrix).all()), "coupling is {}. {}", matrix.tolist(), form)
    return tuple(map(tuple, matrix.tolist()))
