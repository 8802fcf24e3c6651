"""All the states of one row, on one mesh of spots. An engine's steppers march them; the dates are met here.

The engine's `own` stepper holds today's state. It marches the last period, and so can be read as usual.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from boundary.piecewise import Larger, Piecewise, Sampled, SampledFromZero
from boundary.projection import Projector, quadrature
from boundary.states import Tabulated
from boundary.step import DateContext, Sampler
from boundary.transition import Agenda, StateSampler
from grids.support.columns import Floats, Number
from grids.support.errors import require
from pde.grid import Grid
from pde.problem import Problem
from pde.rollback import Stepper, just_after, roll_back
from pde.timeline import Timeline, barriers_at

MAX_BYTES = 400e6
COPIES = 10  # of the values, that are held at once during a date
SCHEDULE_LINES = 10  # numbers that a state may keep for each step
TAYLOR_STEP = 1 / 32  # of a cell


class HostStepper(Stepper, Protocol):
    @property
    def stands_still(self) -> bool:
        """Whether its nodes are the same spots on every date."""

    def blur(self, date: int) -> Number:
        """How far the log spot spreads before the next date is met. With few dates that does not matter."""

    def for_states(self, problem: Problem) -> Sequence[Stepper]:
        """Steppers on the same grid, among which the problem's rows are shared out evenly and in order."""


def bytes_needed(grid: Grid, states: int, layers: int) -> float:
    return (
        8.0 * states * layers * (COPIES * grid.nodes * (grid.velocities or 1) + SCHEDULE_LINES * grid.steps)
    )


def agendas_by_date(problem: Problem, timeline: Timeline) -> dict[int, Agenda]:
    transition = problem.transition
    assert transition is not None
    place = len(problem.layers) - 1, problem.top.conditions.index(transition)
    due = [date for date, each in enumerate(timeline.dates) if place in each.conditions]
    return dict(zip(due, reversed(transition.agendas), strict=True))


def roll_back_states(
    problem: Problem, timeline: Timeline, own: HostStepper, grid: Grid, throughout: bool = False
) -> None:
    """Leave today's value in `own`. For a surface it marches `throughout`, but omits today's moves."""
    if problem.states is None:
        roll_back(problem, timeline, own)
        return
    stepper = StateStepper(problem, timeline, own, grid, throughout)
    roll_back(stepper.problem, timeline, stepper)
    if stepper.moves_today:
        stepper.make_todays_moves()


def _roughly(blur: Number) -> int:
    """The same number only for blurs that are within a fifth of each other."""
    return round(4 * math.log2(min(max(np.asarray(blur).max(), 1e-9), 1.0)))


class StateStepper:
    """A `Stepper` whose values are [node, column, state]."""

    def __init__(self, problem: Problem, timeline: Timeline, own: HostStepper, grid: Grid, throughout: bool):
        assert problem.states is not None and problem.transition is not None
        self.timeline, self.own, self.smooth, self.throughout = timeline, own, grid.smoothing, throughout
        self.states, self.survey = problem.states, problem.states.survey
        self.spot, self.transition = float(problem.spot), problem.transition
        self.today = len(timeline.dates) - 1

        count = self.survey.axis.count(grid.nodes)
        needed = bytes_needed(grid, count, len(problem.layers))
        message = "{} states on a grid of {} nodes need {:.0f} MB, and the limit is {:.0f}. Give fewer."
        require(needed <= MAX_BYTES, message, count, grid.nodes, needed / 1e6, MAX_BYTES / 1e6)
        self.host = own.sampler(0)  # of the date that is being met
        self.mesh = self.survey.mesh(grid.nodes, self.states.start, self.host.spots)
        self.problem = problem.in_states(self.mesh.states)
        self.steppers = own.for_states(self.problem)

        self.agendas = agendas_by_date(problem, timeline)
        self.moves_today = not throughout and bool(self.agendas.get(self.today, Agenda()).moves)
        self.last_restart = max(timeline.eventful, default=0)
        numbers: dict[tuple[Any, ...], int] = {}
        dates = (0, *timeline.eventful)
        self.kinds = {date: numbers.setdefault(self._kind(date), len(numbers)) for date in dates}
        self.repeats = Counter(self.kinds.values())
        self.projectors: dict[int, Projector] = {}

    def sampler(self, date: int) -> Projector:
        """On a mesh at rest, dates of one kind share theirs: it does not depend on the values."""
        kind = self.kinds[date]
        if kind in self.projectors:
            return self.projectors[kind]
        self.host = self.own.sampler(date)
        allowed = None if self.states.is_price else self.states
        agenda = self.agendas.get(date, Agenda())
        projector = Projector(
            np.ascontiguousarray(self.host.spots), self.mesh.states, agenda, allowed, self.smooth
        )
        if self.own.stands_still and self.repeats[kind] > 1:
            self.projectors[kind] = projector
        return projector

    def allows_undershoot(self, layer: int) -> bool:
        return True

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        by_layer = zip(*(stepper.values(date, self.host) for stepper in self.steppers), strict=True)
        return [Piecewise((self._gathered(mesh.spots, parts),)) for parts in by_layer]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        assert isinstance(mesh, Projector)
        if mesh.rule is None:
            edges = [
                (each.side, each.level) for _, each in barriers_at(self.problem, self.timeline.live[date])
            ]
            breaks = self._breaks(date, mesh.agenda, values)
            blur = self.own.blur(date)
            if self.problem.has_obstacle and not self.states.is_price:
                blur = 0.0  # the obstacle would clip the cubic's overshoot, an error of first order
            mesh.rule = quadrature(mesh.spots, breaks, edges, blur)
        tables = [mesh.join(value) for value in values]
        rows = len(self.mesh.states) // len(self.steppers)
        for number, stepper in enumerate(self.steppers):
            own_rows = slice(number * rows, (number + 1) * rows)
            stepper.restart(date, self.host, [self._sampled(table[:, :, own_rows]) for table in tables])
        if self.throughout or date == self.last_restart:
            todays = [self._sampled(table[:, :, self.mesh.today]) for table in tables]
            if self.throughout:
                todays[-1] = self._showing_exercise(mesh, values[-1], todays[-1])
            self.own.restart(date, self.host, todays)

    def advance(self, interval: int) -> None:
        is_last_period = interval >= self.last_restart
        if self.moves_today or not is_last_period:
            for stepper in self.steppers:
                stepper.advance(interval)
        if self.throughout or is_last_period:
            self.own.advance(interval)

    def make_todays_moves(self) -> None:
        self.host = self.own.sampler(self.today)
        nodes, agenda = np.ascontiguousarray(self.host.spots), self.agendas[self.today]
        allowed = None if self.states.is_price else self.states
        mesh = StateSampler(nodes, np.array([self.states.start]), agenda, allowed)
        after = just_after(self.problem, self.timeline, self.today, self, mesh)
        before = self.transition.apply(after[-1], DateContext(mesh, after))
        breaks = self.survey.breaks(agenda, False, self.mesh)[:, self.mesh.today]
        is_smooth = np.isnan(breaks).all() and not any(move.chooser for move in agenda.moves)
        values = before.at(nodes[:, :, None]) if is_smooth else self._parabola(before, nodes)
        self.own.restart(self.today, self.host, [self._sampled(values)] * len(after))

    def _parabola(self, value: Piecewise, nodes: Floats) -> Floats:
        """The one at the spot, for a value that may have a break right beside it."""
        line = nodes[:, nodes.shape[1] // 2]
        step = TAYLOR_STEP * float(np.interp(self.spot, line[1:], np.diff(line)))
        spots = (self.spot + step * np.arange(-3.0, 4.0))[:, None, None].repeat(nodes.shape[1], axis=1)
        samples = value.at(spots)[:, :, 0]
        # The smoothest four in a row lie on the spot's own side of any break.
        first = int(np.abs(np.diff(samples, 3, axis=0)).sum(axis=1).argmin())
        _, bend, slope, height = np.polyfit(
            np.arange(first - 3.0, first + 1.0), samples[first : first + 4], 3
        )
        steps = (nodes - self.spot) / step
        return np.asarray(height + steps * (slope + steps * bend))

    def _kind(self, date: int) -> tuple[Any, ...]:
        live, agenda = self.timeline.live, self.agendas.get(date, Agenda())
        blur = _roughly(self.own.blur(date))
        return self.timeline.dates[date], live[date], date and live[date - 1], agenda.kind, blur

    def _breaks(self, date: int, agenda: Agenda, values: list[Piecewise]) -> Floats:
        """[break, state], among the spots just before the date."""
        count = len(self.mesh.states)
        if not self.smooth:
            return np.empty((0, count))
        breaks = self.survey.breaks(agenda, date == 0, self.mesh)
        earliest_first = sorted(
            self.timeline.dates[date].acting(self.problem), key=lambda pair: pair[1].order
        )
        for layer, condition in reversed(earliest_first):
            if condition is self.problem.layers[0].exercise:
                breaks = np.vstack((breaks, self.survey.payoff_breaks(self.mesh)))
            elif layer == 0 and (jump := condition.spot_jump()) is not None:
                breaks = (breaks - jump.constant) / jump.slope
        fixed = {float(spot) for value in values for spot in value.breaks}
        return np.vstack([breaks, *(np.full(count, spot) for spot in fixed)])

    def _gathered(self, nodes: Floats, parts: tuple[Piecewise, ...]) -> Tabulated:
        sampled: list[Any] = [part.pieces[0] for part in parts]
        rows = len(self.mesh.states) // len(parts)
        values = np.concatenate([each.values.reshape(len(nodes), -1, rows) for each in sampled], axis=2)
        first, last = sampled[0].span[:, 0].tolist()
        return Tabulated(nodes, values, (first, last), self.mesh, isinstance(sampled[0], SampledFromZero))

    def _sampled(self, values: Floats) -> Piecewise:
        return Piecewise((Sampled(self.host.spots, values.reshape(len(values), -1)),))

    def _showing_exercise(self, mesh: Projector, value: Piecewise, best: Piecewise) -> Piecewise:
        """The same value, from which a surface can still tell what holding on was worth."""
        if not any(isinstance(piece, Larger) for piece in value.pieces):
            return best
        held = mesh.join(value.map(lambda piece: piece.held if isinstance(piece, Larger) else piece))
        (holding,) = self._sampled(held[:, :, self.mesh.today]).pieces
        return Piecewise((Larger(holding, best.pieces[0], lambda _, chosen: chosen),))
