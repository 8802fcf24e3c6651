"""Today's date, which needs no mesh: levels that are already hit, a dividend, exercise.

Today's step conditions are applied to a placeholder for each layer's value, and the piece that holds
the spot then says what is left to solve.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from boundary.barrier import MonitoredBarrier
from boundary.exercise import Exercise
from boundary.memory import Fixings, StatePayoff
from boundary.payoff import LinearPayoff
from boundary.piecewise import Composed, Larger, Line, Piece, Piecewise
from boundary.step import NO_MESH, apply_in_order
from grids.support.columns import ALL, Flag, Number, Rows, alike, amend, anywhere, either, stack, take, within
from pde.problem import SAME_DATE, Layer, Problem
from pde.timeline import Date, all_barriers, all_conditions, barriers_at

CLEAR = 1e-9  # a spot this far from a barrier, relatively, is not on it


@dataclass(slots=True)
class Settled:
    """Today's value is that of `problem`; or of `exercise` at `spot`, if there is one and it is more."""

    problem: Problem
    spot: Number
    exercise: Piece | None = None
    spot_slope: Number = 1.0  # of the problem's spot in today's, which a dividend can change
    note: str = ""


@dataclass(slots=True)
class _Unsolved:
    """Stands for a layer's value just after today's date."""

    layer: int

    def at(self, spots: Any) -> Any:
        raise NotImplementedError("a condition that is dated today cannot read the value")


@dataclass(frozen=True, slots=True)
class _ExerciseOnState:
    """What an Asian or a lookback pays on exercise today; nothing in a row that cannot be exercised."""

    payoff: StatePayoff
    memory: Fixings
    dividend: Line  # the spot after today's, from the spot before
    is_fixing_day: Flag
    may_precede: Flag  # whether the holder may exercise before the dividend and the fixing
    may_follow: Flag

    @classmethod
    def of(cls, problem: Problem, dividend: Line) -> "_ExerciseOnState | None":
        exercise, memory = problem.top.exercise, problem.memory
        if exercise is None or memory is None:
            return None
        assert isinstance(exercise.payoff, StatePayoff)
        now = SAME_DATE * problem.expiry
        is_american = problem.top.obstacle is not None
        is_allowed = is_american or exercise.times[0] <= now
        if not anywhere(is_allowed):
            return None
        is_fixing_day = memory.times[0] <= now
        may_precede = is_american & memory.has_begun
        may_follow = is_allowed & (memory.has_begun | is_fixing_day)
        return cls(exercise.payoff, memory, dividend, is_fixing_day, may_precede, may_follow)

    def at(self, spots: Any) -> Any:
        start, later = self.memory.start, self.dividend.at(spots)
        state = either(self.is_fixing_day, self.memory.moved(0, later, start), start)
        before, after = self.payoff.at(spots, start), self.payoff.at(later, state)
        return np.maximum(self.may_precede * before, self.may_follow * after)


def settle_today(problem: Problem) -> Iterator[tuple[Rows, Settled]]:
    if not problem.top.conditions and _is_inside_barriers(problem):  # as most are
        exercise = problem.top.exercise
        yield ALL, Settled(problem, problem.spot, exercise.payoff.obstacle() if exercise else None)
        return
    for rows, today in _todays(problem):
        part = problem.part(rows)
        values = [Piecewise((_Unsolved(layer),)) for layer in range(len(part.layers))]
        acting = today.acting(part)
        if part.memory is not None:  # exercise depends on the state too
            acting = [(layer, each) for layer, each in acting if not isinstance(each, Exercise)]
        values = apply_in_order(acting, values, NO_MESH)
        if len(today.conditions) or part.has_obstacle:
            # A barrier that is monitored from today was live before anything else could happen.
            values = apply_in_order(barriers_at(part, today.barriers), values, NO_MESH)
        indices = stack(part.size, values[-1].index_at(part.spot))
        for same in alike(indices):
            piece = values[-1].pieces[int(indices[0, same][0])]
            yield within(rows, same), _settled(part, piece, same)


def _is_inside_barriers(problem: Problem) -> bool:
    """Whether every row's spot is clear of the top layer's, so that they leave today's value as it is."""
    return not any(
        anywhere(each.side * (problem.spot / each.level - 1) > -CLEAR) for each in problem.top.barriers
    )


def _todays(problem: Problem) -> Iterator[tuple[Rows, Date]]:
    """The groups of rows in which the same conditions are due today, and the same barriers are live."""
    conditions, barriers = all_conditions(problem), all_barriers(problem)
    now = SAME_DATE * problem.expiry
    flags: list[Flag] = [condition.times[0] <= now for condition in problem.conditions()]
    flags += [not barrier.times or barrier.times[0] <= now for _, barrier in barriers_at(problem, barriers)]
    table = stack(problem.size, *flags)
    for rows in alike(table):
        due = table[:, rows][:, 0].tolist()
        yield rows, Date(tuple(compress(conditions, due)), tuple(compress(barriers, due[len(conditions) :])))


def _settled(problem: Problem, piece: Piece, rows: Rows) -> Settled:
    exercise: Piece | None = None
    if isinstance(piece, Larger):
        exercise, piece = piece.taken, piece.held
    spot: Number = problem.spot
    slope: Number = 1.0
    while isinstance(piece, Composed):
        spot, slope, piece = piece.move.at(spot), slope * piece.move.slope, piece.piece

    if isinstance(piece, _Unsolved):
        left = amend(problem, layers=problem.layers[: piece.layer + 1], spot=spot)
        note = left.top.note if left.top is not problem.top else ""
        if left.memory is not None:
            exercise = _ExerciseOnState.of(left, Line(spot - slope * problem.spot, slope))
    else:
        assert isinstance(piece, Line)
        left = amend(problem, layers=(Layer(LinearPayoff(piece)),), spot=spot, expiry=0.0, states=None)
        rules = (each for layer in problem.layers for each in (*layer.barriers, *layer.conditions))
        note = next(each.note for each in rules if isinstance(each, MonitoredBarrier) and each.pays is piece)
    return Settled(left.part(rows), *take((problem.spot, exercise, slope), rows), note)
