"""What a user states: an equation, or several that are coupled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from boundary.conditions import Edge, Linear, Robin, number_or_function
from boundary.step import StepCondition
from grids.sampling import refuse_points, sample, sample_in_time
from grids.support.columns import Floats, Number, field_names
from grids.support.errors import InputError, numbers, one_of, positive, require, settle
from pde.grid import interval

Coefficient: TypeAlias = float | Callable[..., Number]
COEFFICIENTS = ("diffusion", "convection", "decay", "source")
SIDES = {"obstacle": 1, "ceiling": -1}  # the direction in which each pushes u
STRAIGHT = Linear()
ABSENT = 1e100  # stands for an infinite obstacle or ceiling, which is none
MAX_CONTROLS = 200
MAX_EQUATIONS = 50
MAX_DATES = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class Equation:
    """u_t + diffusion·u_xx + convection·u_x − decay·u + source = 0, with u = terminal(x) at t = expiry.

    Args:
        diffusion, convection, decay, source: Numbers, or functions (x, t) of an array and one time.
        terminal: A number, or a function of an array of x.
        domain: (lowest x, highest x).
        expiry: The last time; the first is 0.
        left, right: `Dirichlet`, `Neumann`, `Robin`, `Linear` or `Degenerate`.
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
    terminal: float | Callable[[Floats], Number]
    domain: tuple[float, float]
    expiry: float
    left: Edge = STRAIGHT
    right: Edge = STRAIGHT
    obstacle: Coefficient | None = None
    ceiling: Coefficient | None = None
    events: Sequence[Any] = ()
    controls: Sequence[Any] | None = None
    goal: str | None = None
    breaks: tuple[float, ...] | None = None
    time_breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        settle(self, domain=interval("domain", self.domain), expiry=positive("expiry", self.expiry))
        self._check_controls()
        arguments = ("x", "t") if self.controls is None else ("x", "t", "control")
        for name in COEFFICIENTS:
            settle(self, **{name: number_or_function(name, getattr(self, name), *arguments)})
        settle(self, terminal=number_or_function("terminal", self.terminal, "x"))
        for name in SIDES:
            if getattr(self, name) is not None:
                settle(self, **{name: number_or_function(name, getattr(self, name), "x", "t")})
        for name, edge in (("left", self.left), ("right", self.right)):
            message = "{} is {!r}. Give Dirichlet, Neumann, Robin, Linear or Degenerate."
            require(isinstance(edge, Edge), message, name, edge)
            for part in field_names(edge):
                number_or_function(f"the {name} edge's {part}", getattr(edge, part), "t")
            if isinstance(edge, Robin):
                settle(self, **{name: edge.simplified()})
        settle(self, events=_checked_events(self.events, self.expiry))
        settle(self, time_breaks=numbers("time_breaks", self.time_breaks, MAX_DATES))
        for time in self.time_breaks:
            require(0 < time < self.expiry, "time_breaks has {:g}, outside 0 to {:g}.", time, self.expiry)
        if self.breaks is not None:
            settle(self, breaks=numbers("breaks", self.breaks, 100))
            low, high = self.domain
            for place in self.breaks:
                require(low < place < high, "breaks has {:g}, outside the domain {}.", place, self.domain)

    def _check_controls(self) -> None:
        if self.controls is None:
            require(self.goal is None, "goal is {!r}, but there are no controls to choose among.", self.goal)
            return
        settle(self, controls=_listed("controls", self.controls, MAX_CONTROLS))
        require(len(self.controls) > 0, "controls is empty. List the values, as in [0.15, 0.25].")
        one_of("goal", self.goal, ("min", "max"))

    def final_values(self, x: Floats) -> Floats:
        if not callable(self.terminal):
            return np.full(x.shape, self.terminal)
        return sample("terminal", self.terminal, x=np.clip(x, *self.domain).ravel()).reshape(x.shape)

    def table(self, name: str, x: Floats, times: Floats, control: int = 0) -> Floats:
        """A coefficient, the obstacle or the ceiling on [time, x]. `control` counts among `controls`."""
        given = getattr(self, name)
        if given is None:
            return np.full((len(times), len(x)), -SIDES[name] * ABSENT)
        if not callable(given):
            table = np.full((len(times), len(x)), given)
        elif name in SIDES:
            table = sample_in_time(name, lambda x, t: finite_bound(given(x, t), SIDES[name]), times, x=x)
        elif self.controls is None:
            table = sample_in_time(name, given, times, x=x)
        else:
            chosen = self.controls[control]
            name_with = f"{name} under the control {chosen!r}"
            table = sample_in_time(name_with, lambda x, t: given(x, t, chosen), times, x=x)
        if name == "diffusion" and (negative := table < -1e-14 * np.abs(table).max()).any():
            refuse_points(name, table, negative, "It must not be negative.", x=x, t=times[:, None])
        return table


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
        equations = _listed("equations", self.equations, MAX_EQUATIONS)
        are_equations = len(equations) > 0 and all(isinstance(each, Equation) for each in equations)
        require(are_equations, "equations is empty, or holds other things. Give a list of Equations.")
        for name in ("domain", "expiry"):
            differing = list(dict.fromkeys(getattr(each, name) for each in equations))
            require(len(differing) == 1, "the equations differ in {}: {}. Give all one.", name, differing)
        settle(self, equations=equations, events=_checked_events(self.events, equations[0].expiry))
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

    @property
    def has_controls(self) -> bool:
        return any(each.controls is not None for each in self.equations)

    def has(self, name: str) -> bool:
        """Whether any equation has an "obstacle", or a "ceiling"."""
        return any(getattr(each, name) is not None for each in self.equations)


def finite_bound(bound: Any, side: int) -> Any:
    """An obstacle of −∞ and a ceiling of ∞ are none. Any other infinity is refused later."""
    if np.asarray(bound).dtype.kind != "f":
        return bound
    return np.maximum(bound, -ABSENT) if side > 0 else np.minimum(bound, ABSENT)


def _listed(name: str, given: Any, most: int) -> tuple[Any, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    require(is_list, "{} is {!r:.60}. Give a list.", name, given)
    listed = tuple(given)
    require(len(listed) <= most, "{} has {} entries; the limit is {}.", name, len(listed), most)
    return listed


def _square(coupling: Any, size: int) -> tuple[tuple[float, ...], ...]:
    form = f"Give {size} rows of {size} finite numbers, one row for each equation."
    try:
        matrix = np.array(coupling, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"coupling is {coupling!r}. {form}") from None
    require(matrix.shape == (size, size), "coupling has shape {}. {}", matrix.shape, form)
    require(bool(np.isfinite(matrix).all()), "coupling is {}. {}", matrix.tolist(), form)
    return tuple(map(tuple, matrix.tolist()))


def _checked_events(given: Any, expiry: float) -> tuple[Any, ...]:
    events = _listed("events", given, MAX_DATES)
    for event in events:
        if isinstance(event, StepCondition):
            times = numbers("a step condition's times", getattr(event, "times", None), MAX_DATES)
        else:
            is_event = hasattr(event, "time") and callable(getattr(event, "apply", None))
            require(is_event, "events holds {!r}. An event needs time and apply(x, values).", event)
            number_or_function("an event's apply", event.apply, "x", "values")
            times = (event.time,)
        for time in times:
            within = positive("an event's time", time) <= expiry * (1 + 1e-11)
            require(within, "events has the time {:g}, which is after the expiry, {:g}.", time, expiry)
    return events
