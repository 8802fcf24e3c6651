"""From a user's equation to a `Problem` and its `Dynamics`, in one dimension or two."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from boundary.bounds import ABSENT, CEILING, OBSTACLE, Bound, Restart
from boundary.conditions import EDGE_NAMES, Dirichlet, Edge, number_or_function
from boundary.payoff import FunctionPayoff, Payoff
from boundary.plane import PlanePayoff
from boundary.step import StepCondition
from grids.breaks import FEW_BREAKS
from grids.fields import AXES, Domain, Field, shift_of, x_of
from grids.support.columns import Floats, field_names
from grids.support.errors import numbers, positive, require, settle
from pde.equation import Breaks, Coefficients, Dynamics, Terms
from pde.market import NO_RATES
from pde.meshing.dates import TICK, find_dates, single_dates
from pde.meshing.features import glance, lasting_breaks, merged, search_times, watched_places, watcher
from pde.problem import Layer, Problem

SIDES = {"obstacle": OBSTACLE, "ceiling": CEILING}
MAX_DATES = 1000
MAX_POINTS = 10_000
LOOKS = 64  # times at which a function is tried for a change, besides the dates


@dataclass(frozen=True, slots=True)
class CoefficientFields:
    """A `CoefficientFunction` that is made of a user's numbers and functions."""

    diffusion: tuple[Field, ...]
    convection: tuple[Field, ...]
    decay: Field
    source: Field
    mixed: Field

    def __call__(self, *times_and_points: Any) -> Coefficients:
        return Coefficients(
            diffusion=tuple(each(*times_and_points) for each in self.diffusion),
            convection=tuple(each(*times_and_points) for each in self.convection),
            mixed=self.mixed(*times_and_points),
            decay=self.decay(*times_and_points),
            source=self.source(*times_and_points),
        )

    def fields(self) -> list[Field]:
        return [*self.diffusion, *self.convection, self.decay, self.source, self.mixed]


class Statement(NamedTuple):
    """One equation, with all its numbers and functions as fields."""

    controls: tuple[CoefficientFields, ...]
    terminal: Field
    bounds: tuple[Bound, ...]
    edges: tuple[tuple[Edge, Edge], ...]
    events: tuple[StepCondition, ...]
    time_breaks: tuple[float, ...]
    breaks: Sequence[Sequence[float]] | None  # for each axis, if the user has listed them
    event_breaks: Sequence[Sequence[float]]  # for each axis
    goal: int = 0
    reaction: Callable[..., Any] | None = None

    def coefficients(self) -> list[Field]:
        """Under the first control and the last, which are enough to search."""
        return [field for control in {0, len(self.controls) - 1} for field in self.controls[control].fields()]


def lowered(
    statements: Sequence[Statement],
    domain: Domain,
    expiry: float,
    points: Floats,
) -> tuple[Problem, Dynamics]:
    places = watched_places(domain, points)
    statements = [_with_single_dates(each, places, expiry) for each in statements]
    restarts, kinks = _dates(statements, domain, expiry, places)
    times = [0.0] if np.isinf(expiry) else search_times([*restarts, 0.0])
    breaks = tuple(_breaks(statements, domain, expiry, points, axis, times) for axis in range(len(domain)))
    layers = tuple(_layer(each, domain, breaks, expiry, restarts) for each in statements)
    terms = tuple(
        Terms(each.controls, _has_steady_terms(each, domain), each.goal, each.reaction, each.terminal)
        for each in statements
    )
    dynamics = Dynamics(NO_RATES, expiry, breaks=kinks, terms=terms, domain=domain, places=breaks)
    return Problem(layers, points, expiry, scale=1.0, may_be_negative=True), dynamics


def _with_single_dates(stated: Statement, places: list[Floats], expiry: float) -> Statement:
    def exact(bound: Bound) -> Bound:
        if bound.height.is_steady or np.isinf(expiry):
            return bound
        dates = single_dates(watcher(bound.height, places, 1.0), expiry, stated.time_breaks)
        height = replace(bound.height, single_dates=dates)
        between = height((np.arange(LOOKS) + 0.43) * (expiry / LOOKS), *places)
        return Bound(bound.side, height, is_dated=bool(dates) and bool((np.abs(between) >= ABSENT).all()))

    return stated._replace(bounds=tuple(map(exact, stated.bounds)))


def _layer(
    stated: Statement, domain: Domain, breaks: tuple[Breaks, ...], expiry: float, restarts: list[float]
) -> Layer:
    def terminal(*point: Floats) -> Floats:
        return np.asarray(stated.terminal(np.zeros(1), *point)[0])

    def restart(time: float) -> Restart:
        # A function may have a value of its own on the date, so it is also read just before.
        moments = np.array([time, time - TICK * expiry])
        heights = ((bound.side, partial(bound.tightest, moments)) for bound in stated.bounds)
        return Restart((time,), tuple((side, _payoff(height, domain, breaks)) for side, height in heights))

    conditions = (*stated.events, *(restart(time) for time in restarts if time < np.inf))
    payoff = _payoff(terminal, domain, breaks)
    return Layer(payoff, conditions=conditions, bounds=stated.bounds, edges=stated.edges)


def _payoff(function: Callable[..., Floats], domain: Domain, breaks: tuple[Breaks, ...]) -> Payoff:
    """A function of the coordinates as step conditions take it. Beyond an edge it keeps its value there."""
    if len(domain) == 2:
        return PlanePayoff(lambda x, y: function(np.clip(x, *domain[0]), np.clip(y, *domain[1])))
    (ends,) = domain

    def of_spots(spots: Floats) -> Floats:
        return function(x_of(spots, ends).clip(*ends).ravel()).reshape(spots.shape)

    return FunctionPayoff(of_spots, tuple(x + shift_of(ends) for x in breaks[0].places))


def terminal_of(equation: Any) -> Field:
    """A field takes the time last, and terminal values take none."""
    given = equation.terminal
    if callable(given):
        return Field("terminal", lambda *point_and_time: given(*point_and_time[:-1]))
    return Field("terminal", given)


def bounds_of(equation: Any, domain: Domain) -> tuple[Bound, ...]:
    """An obstacle of −∞ and a ceiling of ∞ are none. Any other infinity is refused when it is read."""

    def finite(given: Callable[..., Any], side: int, *point: Any) -> Any:
        height = given(*point)
        return (
            side * np.maximum(side * np.asarray(height), -ABSENT)
            if np.asarray(height).dtype.kind == "f"
            else height
        )

    stated = ((name, side, getattr(equation, name)) for name, side in SIDES.items())
    return tuple(
        Bound(side, Field.of(name, partial(finite, given, side) if callable(given) else given, domain))
        for name, side, given in stated
        if given is not None
    )


def _edge_fields(statement: Statement, domain: Domain) -> Iterator[tuple[Edge, int, float, Field]]:
    """The functions that the conditions hold, each with its edge, and that edge's axis and place."""
    for axis, ends in enumerate(domain):
        for edge, name, place in zip(statement.edges[axis], EDGE_NAMES[axis], ends, strict=True):
            on_edge = (*domain[:axis], (place, place), *domain[axis + 1 :]) if len(domain) > 1 else ()
            for part in field_names(edge):
                yield edge, axis, place, Field.of(f"the {name} edge", getattr(edge, part), on_edge)


def _has_steady_terms(statement: Statement, domain: Domain) -> bool:
    fields = [field for control in statement.controls for field in control.fields()]
    fields += [
        field for edge, _, _, field in _edge_fields(statement, domain) if not isinstance(edge, Dirichlet)
    ]
    return all(field.is_steady for field in fields)


def _dates(
    statements: Sequence[Statement], domain: Domain, expiry: float, places: list[Floats]
) -> tuple[list[float], tuple[float, ...]]:
    """The restarts, falling from expiry until just after today, and the other times that must end a step."""
    watchers, glances, declared = [], [], []
    for each in statements:
        terminal = each.terminal(np.zeros(1), *places)[0]
        watched: list[tuple[Field, Any, Any]] = [(field, places, None) for field in each.coefficients()]
        watched += [(bound.height, places, np.abs(terminal).max() or 1.0) for bound in each.bounds]
        for _, axis, place, field in _edge_fields(each, domain):
            on_edge = [*places[:axis], np.full_like(places[axis], place), *places[axis + 1 :]]
            watched.append((field, on_edge if len(domain) > 1 else [], None))
        if (reaction := each.reaction) is not None:
            on_terminal = partial(_reaction_on, reaction, each.terminal)
            watched.append((Field.of("reaction", on_terminal, domain), places, None))
        watchers += [(field.name, watcher(field, *rest)) for field, *rest in watched if not field.is_steady]
        glances += [glance(field, *rest) for field, *rest in watched if not field.is_steady]
        declared += [date for bound in each.bounds for date in bound.height.single_dates]
        declared += [*each.time_breaks, *(float(time) for event in each.events for time in event.times)]

    if np.isinf(expiry):
        for name, means in watchers:
            message = "{} changes with t, but a stationary problem has no time. Give a finite expiry."
            require(not np.ptp(means(np.geomspace(1e-3, 100, LOOKS)), axis=0).any(), message, name)
        return [expiry], ()
    dates, are_restarts = find_dates([means for _, means in watchers], glances, expiry, declared)
    for each in statements:
        _require_bounds_to_act(each, places, np.append(dates, np.linspace(0, expiry, LOOKS)))
    restarts = dates[np.array(are_restarts)].tolist()
    return restarts[:-1], tuple(dates[~np.array(are_restarts)].tolist())


def _reaction_on(reaction: Callable[..., Any], terminal: Field, x: Floats, time: float) -> Any:
    return reaction(x, time, terminal(np.zeros(1), x)[0])


def _require_bounds_to_act(statement: Statement, places: list[Floats], times: Floats) -> None:
    """One that reads the time, yet is one number wherever we look, must act on a date that we miss."""
    message = (
        "{} reads t, but is {:g} wherever and whenever it was tried. If it acts on single dates, "
        "list them in time_breaks. If it is constant, give a number."
    )
    for side, height, _ in statement.bounds:
        if not height.is_steady and np.ptp(table := height(times, *places)) == 0:
            require(
                False, message, height.name, table.flat[0] if abs(table.flat[0]) < ABSENT else -side * np.inf
            )


def _breaks(
    statements: Sequence[Statement],
    domain: Domain,
    expiry: float,
    points: Floats,
    axis: int,
    times: list[float],
) -> Breaks:
    def found_in(field: Field, times: list[float] = times) -> list[float]:
        return lasting_breaks(field, domain, points, axis, times)

    jumps: list[float] = []
    others: list[float] = []
    for each in statements:
        if each.breaks is None:
            jumps += [place for field in each.coefficients() for place in found_in(field)]
            others += found_in(each.terminal)
        else:
            jumps += each.breaks[axis]
        for _, height, _ in each.bounds:
            others += found_in(height)
            if not height.is_steady and expiry < np.inf:
                dates = (expiry, *each.time_breaks[:FEW_BREAKS])
                others += [place for date in dates for place in found_in(height, [date])][:FEW_BREAKS]
        others += each.event_breaks[axis]
    return merged(domain[axis], jumps, others)


def check_times_and_bounds(equation: Any, dimensions: int) -> None:
    """What an equation states alike in one dimension and in two."""
    point = AXES[:dimensions]
    for name in SIDES:
        if getattr(equation, name) is not None:
            settle(equation, **{name: number_or_function(name, getattr(equation, name), *point, "t")})
    settle(equation, events=checked_events(equation.events, equation.expiry, point))
    settle(equation, time_breaks=numbers("time_breaks", equation.time_breaks, MAX_DATES))
    for time in equation.time_breaks:
        require(equation.expiry < np.inf, "a stationary problem has no time_breaks. Give a finite expiry.")
        require(0 < time < equation.expiry, "time_breaks has {:g}, outside 0 to {:g}.", time, equation.expiry)


def checked_events(given: Any, expiry: float, point: tuple[str, ...]) -> tuple[Any, ...]:
    events = listed("events", given, MAX_DATES)
    for event in events:
        require(expiry < np.inf, "a stationary problem has no events. Give a finite expiry.")
        if isinstance(event, StepCondition) and len(point) == 1:
            times = numbers("a step condition's times", getattr(event, "times", None), MAX_DATES)
        else:
            is_event = hasattr(event, "time") and callable(getattr(event, "apply", None))
            require(
                is_event,
                "events holds {!r}. An event needs time and apply({}, values).",
                event,
                ", ".join(point),
            )
            number_or_function("an event's apply", event.apply, *point, "values")
            times = (event.time,)
        for time in times:
            within = positive("an event's time", time) <= expiry * (1 + 1e-11)
            require(within, "events has the time {:g}, which is after the expiry, {:g}.", time, expiry)
    return events


def checked_breaks(name: str, given: Any, ends: tuple[float, float]) -> tuple[Any, ...]:
    breaks = numbers(name, given, 100)
    for place in breaks:
        require(ends[0] < place < ends[1], "{} has {:g}, outside the domain {}.", name, place, ends)
    return breaks


def listed(name: str, given: Any, most: int) -> tuple[Any, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    require(is_list, "{} is {!r:.60}. Give a list.", name, given)
    entries = tuple(given)
    require(len(entries) <= most, "{} has {} entries; the limit is {}.", name, len(entries), most)
    return entries
