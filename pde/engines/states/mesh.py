"""The nodes of a state that is not listed. They multiply with the spot's, so the levels show their error.

They concentrate where the state is likely to be, which for a user's `Interval` some trial paths tell.
The value may jump at a break in the state, and at an end, so each has three nodes: on it, and just beside it.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from boundary.states import StateMesh, States
from boundary.transition import outcome_of
from grids.space import SpaceMesh
from grids.support.columns import Floats, Ints
from pde.problem import Problem

# These shape the mesh only. A wrong one costs time.
CELLS_A_NODE = 0.4  # of the spot's, for each root of a unit of the mesh's stretched length
FINE_NODES = 56
LEAST_SHARE = 0.15  # of the cells, in one of a few segments
FEWEST_CELLS = 3
PRICE_REACH = 6.0  # standard deviations; the mesh reaches further if the spot's does
FOCUS_WEIGHT = 0.5
TRIAL_PATHS = 128

BESIDE = 2e-8  # of the whole range: how far from a break the nodes on each side of it lie


@dataclass(frozen=True, slots=True)
class StateAxis:
    """`low`, `high` and the (centre, width, weight) `concentrations` are in the log state for a price."""

    states: States
    low: float = 0.0
    high: float = 0.0
    concentrations: tuple[tuple[float, float, float], ...] = ()
    breaks: tuple[float, ...] = ()
    density: float = 0.0  # cells for each of the spot's
    travel: float = 0.0  # how far a mesh of spots that drifts may move

    @property
    def inner_ends(self) -> tuple[float, float]:
        gap = BESIDE * (self.high - self.low)
        return self.low + gap, self.high - gap

    def count(self, nodes: int) -> int:
        """About how many states a grid with so many spots has."""
        if self.states.listed:
            return len(self.states.listed)
        return sum(self._cells(nodes, *ends) + 2 for ends in pairwise((self.low, *self.breaks, self.high)))

    def segment_of(self, states: Floats) -> Ints:
        """A number that changes just at each break. For an `Interval` or a list."""
        if self.states.listed:
            listed = np.array(self.states.listed)
            return np.searchsorted((listed[1:] + listed[:-1]) / 2, states)
        ends = np.array((self.low, *self.breaks, self.high))
        rounding = 1e-12 * np.abs(ends).max()  # a state that is moved onto an end may miss it by this
        return np.searchsorted(ends - rounding, states) + np.searchsorted(ends + rounding, states)

    def with_breaks(self, found: list[float]) -> "StateAxis":
        breaks, length = list(self.breaks), self.high - self.low
        for state in found:
            if min(abs(state - other) for other in (self.low, self.high, *breaks)) > 10 * BESIDE * length:
                breaks.append(round(state, 11 - math.floor(math.log10(length))))
        return replace(self, breaks=tuple(sorted(breaks)))

    def covering(self, spots: Floats) -> "StateAxis":
        """A price can be wherever the spot has been."""
        if not self.states.is_price:
            return self
        lowest = max(float(spots.min()), 1e-9 * math.exp(self.low))
        low = min(self.low, math.log(lowest) - self.travel)
        high = max(self.high, math.log(spots.max()) + self.travel)
        low, high = _within(self.states, low, high)
        return replace(self, low=low, high=high)

    def mesh(self, nodes: int, start: float) -> StateMesh:
        if self.states.listed:
            listed = np.array(self.states.listed)
            return StateMesh.of(list(listed[:, None]), float(listed[np.abs(listed - start).argmin()]))
        ends = (self.low, *self.breaks, self.high)
        gap = BESIDE * (self.high - self.low)
        segments = []
        for low, high in pairwise(ends):
            cells = self._cells(nodes, low, high)
            segments += [np.array([low]), self._family(low + gap, high - gap).nodes(cells, cells)[0][:, 0]]
        if not self.states.is_price:
            return StateMesh.of([*segments, np.array([self.high])], start)
        # Nothing jumps at the ends of a price.
        segments[1][0] = self.low
        segments[-1][-1] = self.high
        return StateMesh.of([np.exp(each) for each in segments[1:]], start, is_logarithmic=True)

    def sized(self) -> "StateAxis":
        return replace(self, density=CELLS_A_NODE * math.sqrt(max(self._length(self.low, self.high), 1.0)))

    def _cells(self, nodes: int, low: float, high: float) -> int:
        least = min(LEAST_SHARE, 1 / (len(self.breaks) + 1))
        share = max(self._length(low, high) / self._length(self.low, self.high), least)
        # Their error is of sixth order, so they need not keep pace with a fine mesh of spots.
        pace = min(nodes - 1, FINE_NODES * ((nodes - 1) / FINE_NODES) ** (2 / 3))
        return max(round(share * self.density * pace), FEWEST_CELLS)

    def _family(self, low: float, high: float) -> SpaceMesh:
        return SpaceMesh(np.array([[low], [high]]), np.array(self.concentrations)[:, :, None])

    def _length(self, low: float, high: float) -> float:
        return float(self._family(low, high).length()[0])


def state_axis(problem: Problem, centre: float, width: float, deviation: float) -> StateAxis:
    """The log spot stays within a few `width`s of `centre`, and has the standard `deviation` at expiry."""
    states = problem.states
    assert states is not None
    if states.listed:
        return StateAxis(states)
    if not states.is_price:
        visited = _visited(problem, centre, deviation)
        spread = max(1.5 * float(visited.std()), 1e-3 * (states.high - states.low))
        return StateAxis(states, states.low, states.high, ((float(visited.mean()), spread, 1.0),)).sized()

    today = math.log(states.start) if states.start else centre
    concentrations = [((centre + today) / 2, width + abs(centre - today) / 2, 1.0)]
    if states.focus is not None:
        state, share = states.focus
        concentrations.append((math.log(state), share * max(deviation, 1e-3 * width), FOCUS_WEIGHT))
    ends = _within(states, min(centre, today) - PRICE_REACH * width, max(centre, today) + PRICE_REACH * width)
    travel = 2 * abs(centre - math.log(problem.spot))
    axis = StateAxis(states, *ends, tuple(concentrations), travel=travel).sized()
    return axis.with_breaks([place for place in map(math.log, states.breaks) if axis.low < place < axis.high])


def _within(states: States, low: float, high: float) -> tuple[float, float]:
    return max(low, math.log(states.low or 1e-300)), min(high, math.log(states.high))


def _visited(problem: Problem, centre: float, deviation: float) -> Floats:
    """The states of the living among some lognormal paths, on all dates. Choices are made by lot."""
    assert problem.states is not None and problem.transition is not None
    lots = np.random.default_rng(0)
    shares = np.array([0.0, *problem.transition.times]) / problem.expiry
    noise = lots.standard_normal((len(shares) - 1, TRIAL_PATHS)) * np.sqrt(np.diff(shares))[:, None]
    growth = 2 * (centre - math.log(problem.spot))
    paths = problem.spot * np.exp(growth * shares[1:, None] + deviation * noise.cumsum(axis=0))
    states, lives = np.full(TRIAL_PATHS, problem.states.start), np.ones(TRIAL_PATHS, bool)
    visited = [states]
    for agenda, spots in zip(problem.transition.agendas, paths, strict=True):
        outcome = outcome_of(agenda, spots, states, problem.states, lives)
        while outcome.choice is not None:
            is_taken = outcome.choice.is_open & (lots.random(TRIAL_PATHS) < 0.5)
            taken, outcome = outcome.choice.taken, outcome.choice.passed
            if taken.lives is not None and taken.lives.any():
                outcome = outcome._replace(states=np.where(is_taken, taken.states, outcome.states))
        states = outcome.states
        lives = lives if outcome.lives is None else outcome.lives
        visited.append(states[lives])
    return np.concatenate(visited)
