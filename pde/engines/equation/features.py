"""Searching a system for what a mesh would step over: kinks and jumps in x, and sudden changes in time.

Every level would miss such a feature in the same way, so refinement alone would not reveal it. Those in x
are put on nodes, and those in time become `dates`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from boundary.conditions import Edge, in_time
from boundary.event import ArrayEvent, UserCondition
from boundary.step import StepCondition
from grids.kinks import MAX_BREAKS, find_breaks
from grids.support.columns import Floats, field_names
from grids.support.errors import numbers, require
from pde.equations.one_dimension import ABSENT, COEFFICIENTS, SIDES, Equation, System
from pde.meshing.dates import Watcher, depends_on_time, distinct, find_dates, subdued

SAME_PLACE = 1e-8  # of the domain
ON_EDGE = 1e-12  # likewise
PLACES = 128  # spread evenly, at which the functions are watched; their means over bands are kept
BAND = 32  # places. One more band lies around the points, which a wide domain would leave unwatched.
NEARBY = np.geomspace(1e-4, 1 / PLACES, BAND // 2)  # of the domain
SEARCH_SHARES = (0.011, 0.023, 0.491, 0.513, 0.977, 0.989)  # of the life, at which x is searched for breaks
MAX_PERIODS = 8  # between two jumps in time, which those shares miss and which are searched too


@dataclass(frozen=True, slots=True)
class Features:
    shift: float  # step conditions work on spots that are not negative: x + shift
    breaks: tuple[float, ...]  # all the x that must be nodes
    jumps: tuple[float, ...]  # those of them at which a coefficient may jump
    dates: Floats  # falling, from expiry to 0
    restarts: tuple[bool, ...]  # for each date, whether u may have a kink after it
    conditions: tuple[tuple[int, StepCondition], ...]  # the events, each with the number of its equation
    is_steady: bool  # whether nothing depends on time, and nothing happens on a date

    @classmethod
    def of(cls, system: System, points: Floats) -> "Features":
        low, high = system.domain
        shift = 0.0 if low >= 0 else high - 2 * low
        numbered = list(enumerate(system.equations))
        conditions = tuple(
            (n, _condition(event, shift, system.domain)) for n, each in numbered for event in each.events
        )
        declared = [time for each in system.equations for time in each.time_breaks]
        declared += [float(time) for _, condition in conditions for time in condition.times]
        declared += [event.time for event in system.events]
        watchers = [watcher for each in system.equations for watcher in _watchers(each, points)]
        dates, restarts = find_dates(watchers, system.expiry, declared)

        times = _search_times(dates[np.array(restarts)])
        jumps = [place for each in system.equations for place in _coefficient_breaks(each, times)]
        others = [place for each in system.equations for place in _value_breaks(each, times)]
        others += [float(spot) - shift for _, condition in conditions for spot in condition.breakpoints()]
        for event in (*system.events, *(event for each in system.equations for event in each.events)):
            others += declared_breaks(event)
        inside = [place for place in (*jumps, *others) if low < place < high]
        breaks = distinct([low, high, *inside], SAME_PLACE * (high - low))[1:-1]
        on_jumps = tuple(x for x in breaks if x in jumps)
        return cls(shift, tuple(breaks), on_jumps, dates, restarts, conditions, not (watchers or declared))


def edge_functions(edge: Edge) -> list[Any]:
    return [part for name in field_names(edge) if callable(part := getattr(edge, name))]


def declared_breaks(event: Any) -> list[float]:
    breaks = getattr(event, "breaks", None)
    return [] if breaks is None else [float(x) for x in numbers("an event's breaks", breaks, 100)]


def x_of(spots: Floats, shift: float, domain: tuple[float, float]) -> Floats:
    """Undo the shift. An edge comes back exactly, since a value may jump there, as on absorption."""
    x = spots - shift
    for edge in domain:
        x = np.where(np.abs(x - edge) <= ON_EDGE * (domain[1] - domain[0]), edge, x)
    return x


def _condition(event: Any, shift: float, domain: tuple[float, float]) -> StepCondition:
    if isinstance(event, StepCondition):
        require(
            shift == 0, "a StepCondition needs a domain without negative x. Give time and apply(x, values)."
        )
        return UserCondition.of(event)
    return ArrayEvent(
        lambda spots, values: event.apply(x_of(spots, shift, domain), values), (float(event.time),)
    )


def _breaks_of(function: Callable[[Floats], Floats], low: float, high: float) -> list[float]:
    shift = high - 2 * low  # the search wants positive numbers

    def shifted(points: Floats) -> Floats:
        return function(np.clip(points - shift, low, high))

    return [point - shift for point in find_breaks(shifted, low + shift, high + shift)]


def _breaks_at(equation: Equation, name: str, time: float, control: int = 0) -> list[float]:
    if not callable(getattr(equation, name)):
        return []

    def function(x: Floats) -> Floats:
        return np.asarray(equation.table(name, x, np.array([time]), control)[0])

    # asinh keeps the breaks and tames a vast ceiling. On too small a scale it would add a bend of its own.
    sizes = np.abs(function(np.linspace(*equation.domain, PLACES + 2)[1:-1]))
    sizes = sizes[(sizes > 0) & (sizes < ABSENT)]
    scale = np.quantile(sizes, 0.25) if len(sizes) else 1.0
    return _breaks_of(lambda x: np.arcsinh(function(x) / scale), *equation.domain)


def _search_times(dates: Floats) -> list[float]:
    """They come in pairs, since a break must show twice. `dates` fall from expiry to 0."""
    times = [share * float(dates[0]) for share in SEARCH_SHARES]
    missed = [
        (end - start, start)
        for end, start in pairwise(dates.tolist())
        if sum(start < t < end for t in times) < 2
    ]
    longest = sorted(missed, reverse=True)[:MAX_PERIODS]
    return times + [start + share * length for length, start in longest for share in (0.491, 0.513)]


def _lasting_breaks(equation: Equation, name: str, times: list[float], control: int = 0) -> list[float]:
    """Those that stay put for a while. One that moves cannot be kept on a node."""
    if not depends_on_time(getattr(equation, name)):
        return _breaks_at(equation, name, 0.0, control)
    low, high = equation.domain
    found = np.sort([x for time in times for x in _breaks_at(equation, name, time, control)])
    return list(found[1:][np.diff(found) < SAME_PLACE * (high - low)].tolist())


def _coefficient_breaks(equation: Equation, times: list[float]) -> list[float]:
    if equation.breaks is not None:
        return list(equation.breaks)
    controls = {0, len(equation.controls or [None]) - 1}
    return [x for name in COEFFICIENTS for n in controls for x in _lasting_breaks(equation, name, times, n)]


def _value_breaks(equation: Equation, times: list[float]) -> list[float]:
    found = [] if equation.breaks is not None else _breaks_of(equation.final_values, *equation.domain)
    for name in SIDES:
        found += _lasting_breaks(equation, name, times)
        if depends_on_time(getattr(equation, name)):
            dates = (equation.expiry, *equation.time_breaks[:MAX_BREAKS])
            found += [x for date in dates for x in _breaks_at(equation, name, date)][:MAX_BREAKS]
    return found


def _watchers(equation: Equation, points: Floats) -> list[Watcher]:
    """For each function that depends on time, one that gives a few of its means on [time, mean]."""
    low, high = equation.domain
    places = low + (high - low) * (np.arange(PLACES) + 0.5) / PLACES
    nearby = np.median(points) + (high - low) * np.append(-NEARBY, NEARBY)
    places = np.append(places, np.clip(nearby, low, high))
    typical = np.abs(equation.final_values(places)).max() or 1.0

    def means(name: str, control: int, times: Floats) -> Floats:
        table = equation.table(name, places, times, control)
        if name in SIDES:
            table = subdued(table, typical)
        return np.asarray(table.reshape(len(times), -1, BAND).mean(axis=2))

    def edge_values(function: Any, times: Floats) -> Floats:
        return in_time("an edge's function", function, times)[:, None]

    watchers: list[Watcher] = []
    for name in (*COEFFICIENTS, *SIDES):
        if depends_on_time(getattr(equation, name)):
            controls = {0, len(equation.controls or [None]) - 1} if name in COEFFICIENTS else {0}
            watchers += [partial(means, name, control) for control in controls]
    for edge in (equation.left, equation.right):
        watchers += [partial(edge_values, part) for part in edge_functions(edge) if depends_on_time(part, 0)]
    return watchers
