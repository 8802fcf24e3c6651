"""States without noise. The spot's one path reaches few of them, and each is solved exactly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from boundary.payoff import Terminal
from boundary.piecewise import Piecewise
from boundary.step import apply_in_order
from boundary.transition import Agenda, Outcome, StateSampler, outcome_of
from grids.support.columns import Floats
from grids.support.errors import require
from pde.engines.noiseless.path import Interval, PathStepper
from pde.engines.states.built_in import with_states
from pde.engines.states.stepper import agendas_by_date
from pde.equation import Dynamics
from pde.problem import Problem
from pde.timeline import barriers_at

MAX_STATES = 20_000  # of all dates together; each choice can double them


@dataclass(frozen=True, slots=True)
class _Solved:
    """A layer's value on the path just after a date, in each state that it can be in."""

    values: dict[float, float]
    state: float

    def at(self, spots: Floats) -> float:
        return self.values.get(self.state, 0.0)

    def in_states(self, spots: Floats, states: Floats) -> Floats:
        """A state that is missing is that of a contract that has ended."""
        return np.array([self.values.get(state, 0.0) for state in states.tolist()])


@dataclass(frozen=True, slots=True)
class _OnArrays:
    """The moves work on arrays, and the path on single spots."""

    value: Piecewise

    def at(self, spot: float) -> float:
        return np.asarray(self.value.pieces[self.value.index_at(spot)].at(np.array([spot]))).item()


class StatePath(PathStepper):
    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        problem = with_states(problem)
        assert problem.states is not None and problem.transition is not None
        self.whole = problem
        self.states = problem.states
        self.transition = problem.transition
        self.allowed = None if self.states.is_price else self.states
        self.agendas = {0: self.transition.agendas[0]}
        super().__init__(problem, dynamics)
        if problem.expiry > 0:
            self.agendas = agendas_by_date(problem, self.timeline)

    def value(self, spot: float) -> float:
        today, start = len(self.intervals), self.states.start
        starts, reached = self._forwards(spot)
        solved: list[dict[float, float]] = []
        for interval in range(today):
            earlier: list[dict[float, float]] = [{} for _ in self.whole.layers]
            for state in reached[interval]:
                self.problem = self.whole.in_states(state)
                self._meet_date(interval, state, solved)
                for layer, values in enumerate(earlier):
                    values[state] = self._along(interval, layer, starts[interval], self.times[interval + 1])
            solved = earlier
        self.problem = self.whole.in_states(start)
        mesh = self._sampler(today, start)
        moves = [(len(self.whole.layers) - 1, self.transition)]
        return _OnArrays(apply_in_order(moves, self._after(today, start, solved), mesh)[-1]).at(spot)

    def breaks_near(self, spot: float, reach: float) -> Iterator[tuple[float, float]]:
        """This route is taken only where the noise is lost in rounding."""
        return iter(())

    def _forwards(self, spot: float) -> tuple[dict[int, float], dict[int, list[float]]]:
        """For each interval, the spot at its start and the states that are possible in it."""
        starts, reached, states = {}, {}, [self.states.start]
        for date in range(len(self.intervals), 0, -1):
            if agenda := self.agendas.get(date):
                spots = np.full(len(states), max(spot, 1e-12))
                states = sorted(set(_living(outcome_of(agenda, spots, np.array(states), self.allowed))))
            starts[date - 1], reached[date - 1] = spot, states
            message = (
                "with no noise, the choices lead to more than {} states. Give the model some volatility."
            )
            require(sum(map(len, reached.values())) <= MAX_STATES, message, MAX_STATES)
            spot = self._after_date(date - 1, float(self._spots(date - 1, spot, self.times[date - 1])))
        return starts, reached

    def _meet_date(self, date: int, state: float, solved: list[dict[float, float]]) -> None:
        acting = self.timeline.dates[date].acting(self.problem)
        before = apply_in_order(acting, self._after(date, state, solved), self._sampler(date, state))
        later = [Piecewise((_OnArrays(value),)) for value in before]
        self.intervals[date] = Interval(self.times[date + 1], self.times[date], later)

    def _after(self, date: int, state: float, solved: list[dict[float, float]]) -> list[Piecewise]:
        if date == 0:
            return [layer.payoff.at_expiry().map(Terminal) for layer in self.problem.layers]
        values = [Piecewise((_Solved(each, state),)) for each in solved]
        barriers = barriers_at(self.problem, self.timeline.live[date - 1])
        return apply_in_order(barriers, values, self._sampler(date, state))

    def _sampler(self, date: int, state: float) -> StateSampler:
        return StateSampler(np.empty(0), np.array([state]), self.agendas.get(date, Agenda()), self.allowed)


def _living(outcome: Outcome) -> list[float]:
    if outcome.choice is not None:
        return _living(outcome.choice.taken) + _living(outcome.choice.passed)
    return (outcome.states if outcome.lives is None else outcome.states[outcome.lives]).tolist()
