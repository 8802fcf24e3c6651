"""The dates on which a contract that remembers pays, ends, or moves from one state X to another.

    V(t⁻, S, X) = paid(S, X) + lives(S, X)·V(t⁺, S, X′(S, X))

A date's moves are run forwards to give that `Outcome`, which does not depend on the values. Where one side
has a choice there are two outcomes, and it takes the better. Once the choices are made, a date is thus a
linear map of the values, plus a payment.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from boundary.payoff import BESIDE, SMALLEST_SPOT, Maximum, Terminal
from boundary.piecewise import Larger, Piece, Piecewise
from boundary.states import StateFunction, States
from boundary.step import DateContext, Order, StepCondition
from grids.sampling import refuse_points
from grids.support.columns import Bools, Floats, Number, Opaque

HOLDER, ISSUER = 1, -1

MoveFunction: TypeAlias = Callable[[Floats, Floats, float], Floats]  # of spots, states and the date's label


class Move(NamedTuple):
    """Wherever `when` holds, the holder gets `pays`, and then the contract `ends` or its state `becomes`.

    Attributes:
        chooser: `HOLDER` or `ISSUER`, if that side makes the move only where it gains.
        is_dated: Whether its functions read the date's label.
        kinks: From the states, the spots [kink, state] of all its kinks, and of the payoff's after it.
            Without it they are searched for.
        name: For messages. No other move has it.
        breaks: Spots at which it is known to have a kink or a jump.
    """

    when: MoveFunction | None = None
    pays: MoveFunction | None = None
    becomes: MoveFunction | None = None
    ends: bool = False
    chooser: int = 0
    is_dated: bool = False
    kinks: Callable[[Floats], Floats] | None = None
    breaks: tuple[float, ...] = ()
    name: str = ""


class Agenda(NamedTuple):
    """The moves of one date, in order. The `label` is what they take for its time, and stays as days pass."""

    moves: tuple[Move, ...] = ()
    label: float = 0.0

    @property
    def kind(self) -> tuple[Any, ...]:
        """Dates of one kind do the same."""
        is_dated = any(move.is_dated for move in self.moves)
        return (*(move.name for move in self.moves), self.label if is_dated else None)


class Outcome(NamedTuple):
    """What some moves make of each point. A `choice` among the later ones follows."""

    paid: Number
    lives: Bools | None  # None: everywhere
    states: Floats
    choice: "Choice | None" = None


class Choice(NamedTuple):
    chooser: int
    is_open: Bools
    taken: Outcome
    passed: Outcome


def outcome_of(
    agenda: Agenda, spots: Floats, states: Floats, allowed: States | None = None, lives: Bools | None = None
) -> Outcome:
    """For spots and states of one shape. A new state that is not `allowed` is refused."""
    paid: Number = 0.0
    for number, move in enumerate(agenda.moves):
        acts = lives
        if move.when is not None:
            acts = _where(acts, move.when, spots, states, agenda.label, 0.0) != 0
        if move.chooser:
            is_open = np.ones(spots.shape, bool) if acts is None else acts
            later = agenda.moves[number + 1 :]
            forced = Agenda((move._replace(when=None, chooser=0), *later), agenda.label)
            taken = outcome_of(forced, spots, states, allowed, acts)
            passed = outcome_of(Agenda(later, agenda.label), spots, states, allowed, lives)
            return Outcome(paid, lives, states, Choice(move.chooser, is_open, taken, passed))
        if move.pays is not None:
            paid = paid + _where(acts, move.pays, spots, states, agenda.label, 0.0)
        if move.ends:
            lives = np.zeros(spots.shape, bool) if acts is None else ~acts & (lives is None or lives)
        elif move.becomes is not None:
            before, states = states, _where(acts, move.becomes, spots, states, agenda.label, states)
            if allowed is not None and not (inside := allowed.holds(states)).all():
                point: dict[str, Number] = {"spot": spots, "state": before, "t": agenda.label}
                refuse_points(f"{move.name}.becomes", states, ~inside, _outside(allowed), **point)
    return Outcome(paid, lives, states)


def _where(
    acts: Bools | None, function: MoveFunction, spots: Floats, states: Floats, label: float, otherwise: Number
) -> Floats:
    """The function is asked only where it acts, since elsewhere it may have no meaning."""
    if acts is None:
        return function(spots, states, label)
    values = np.empty(spots.shape)
    values[...] = otherwise
    if acts.any():
        values[acts] = function(spots[acts], states[acts], label)
    return values


def _outside(states: States) -> str:
    if states.listed:
        return "That is not among the states. List it, or keep to them, as with np.minimum."
    return f"The states run from {states.low:g} to {states.high:g}. Keep within them, as with np.clip."


def worth(outcome: Outcome, after: Callable[[Floats], Floats], maximum: Maximum) -> Floats:
    """The value before the moves. `after` gives the value after them, from the new states."""
    paid, lives, states, choice = outcome
    if choice is not None:
        side = choice.chooser
        passed, taken = (worth(each, after, maximum) for each in (choice.passed, choice.taken))
        best = side * maximum(side * passed, side * np.where(choice.is_open, taken, passed))
        return np.asarray(paid + best)
    if lives is None:
        return paid + after(states)
    if not lives.any():
        return paid + np.zeros(states.shape)
    return paid + lives * after(states)


@dataclass
class StateSampler:
    """A `Sampler` for one kind of date, on which each of the `states` is read at spots of its own."""

    spots: Floats
    states: Floats
    agenda: Agenda
    allowed: States | None
    smooth: bool = False
    _latest: tuple[Any, Floats, Outcome] | None = field(default=None, repr=False)

    def join(self, value: Piecewise) -> Floats:
        return value.at(self.spots)

    def maximum(self, first: Any, second: Any) -> Any:
        return np.maximum(first, second)

    def outcome_at(self, spots: Floats) -> tuple[Floats, Outcome]:
        """The spots, once they are above zero, and the outcome. Dates of one kind ask at the same spots."""
        if self._latest is None or self._latest[0] is not spots:
            positive = np.maximum(spots, SMALLEST_SPOT)
            states = np.broadcast_to(self.states, positive.shape).copy()
            self._latest = spots, positive, outcome_of(self.agenda, positive, states, self.allowed)
        return self._latest[1:]


@dataclass(frozen=True, slots=True)
class _Moved:
    """A piece of the value before a date's moves, from the same piece after them."""

    after: Any
    mesh: StateSampler

    def at(self, spots: Floats) -> Floats:
        spots, outcome = self.mesh.outcome_at(spots)
        return worth(outcome, partial(_in_states, self.after, spots), self.mesh.maximum)


def _in_states(piece: Any, spots: Floats, states: Floats) -> Floats:
    """A piece of the value, read in other states than its own."""
    if isinstance(piece, Terminal):
        return _in_states(piece.piece, spots, states)
    if isinstance(piece, Larger):
        return piece.maximum(_in_states(piece.held, spots, states), _in_states(piece.taken, spots, states))
    if hasattr(piece, "in_states"):
        return piece.in_states(spots, states)
    return piece.at(spots)  # such as a rebate, which is the same in every state


@dataclass(frozen=True, slots=True)
class Transition(StepCondition):
    """An `Agenda` for each of the `times`. It acts in every layer alike.

    `levels` are the fixed spots of its commonest kinks and jumps, once they have been searched for.
    """

    times: tuple[Number, ...]
    agendas: Opaque
    levels: tuple[float, ...] = ()
    order: int = Order.RULE

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        """Today's date is settled without states, and so leaves today's moves to the engine."""
        if not isinstance(at.mesh, StateSampler):
            return value
        return value.map(partial(_Moved, mesh=at.mesh))

    def breakpoints(self) -> tuple[Number, ...]:
        return self.levels


def transition_of(dated: list[tuple[tuple[float, ...], Move]], expiry: Number, rounding: float) -> Transition:
    """From each move with its times, in the order in which they act. With none, its date is expiry."""
    times: list[Number] = []
    due: list[set[int]] = []
    for time, number in sorted((time, number) for number, (own, _) in enumerate(dated) for time in own):
        if not times or time - times[-1] > rounding:
            times.append(time)
            due.append(set())
        due[-1].add(number)
    moves = (tuple(dated[number][1] for number in sorted(numbers)) for numbers in due)
    agendas = Opaque(Agenda(each, float(time)) for each, time in zip(moves, times, strict=True))
    return Transition(tuple(times), agendas) if times else Transition((expiry,), Opaque([Agenda()]))


@dataclass(frozen=True, slots=True)
class PayoffInStates:
    """A `Payoff` with a row for each of the `states`. Its kinks and jumps are the mesh's to know."""

    function: StateFunction
    states: Number

    def at_expiry(self, allow_undershoot: bool = True) -> Piecewise:
        return Piecewise((self,))

    def exercised(self, held: Piecewise, maximum: Maximum) -> Piecewise:
        return held.map(lambda piece: piece if isinstance(piece, Terminal) else Larger(piece, self, maximum))

    def obstacle(self) -> Piece:
        return _HigherSide(self)

    def at(self, spots: Any) -> Floats:
        return self.in_states(spots, self.states)

    def in_states(self, spots: Any, states: Any) -> Floats:
        return self.function(np.maximum(spots, SMALLEST_SPOT), states)


@dataclass(frozen=True, slots=True)
class _HigherSide:
    """At a jump of the payoff, a holder who may exercise at any moment takes the higher side."""

    payoff: PayoffInStates

    def at(self, spots: Any) -> Floats:
        return np.maximum(self.payoff.at(spots * (1 - BESIDE)), self.payoff.at(spots * (1 + BESIDE)))
