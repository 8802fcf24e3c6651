"""Contracts that remember: a state, and the rules that pay, end the contract or move the state on dates."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, TypeAlias

import numpy as np

from boundary.payoff import FunctionPayoff
from boundary.states import States
from boundary.transition import HOLDER, ISSUER, Move, MoveFunction, Transition, transition_of
from grids.sampling import ignores, require_arguments, sample
from grids.support.columns import Floats, Number, Opaque, amend
from grids.support.errors import (
    InputError,
    compares_fields,
    numbers,
    one_of,
    positive,
    require,
    settle,
    single,
)
from pde.contracts.barriers import Barrier
from pde.contracts.dates import require_by_expiry, rising_dates
from pde.contracts.exercise import Exercise
from pde.contracts.options import AT_EXPIRY, check_features, exercisable, problem_of
from pde.market import Market
from pde.problem import SAME_DATE, Problem

MAX_STATES = 10_000
MAX_CHOICES = 8  # on one date; each doubles the work
CHOOSERS = {"holder": HOLDER, "issuer": ISSUER}
RULE_ARGUMENTS = ("spot", "state", "t")
NEARBY = np.exp(np.linspace(-1, 1, 41))  # multiples of the spot, at which the money at stake is judged

Term: TypeAlias = float | Callable[..., Any]


@dataclass(frozen=True, slots=True)
class Interval:
    """The states of a `PathOption` that can be any number from `low` to `high`.

    Example:
        >>> import nicolson as nc
        >>> nc.Interval(0, 20)
        Interval(low=0.0, high=20.0)
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        settle(self, low=single("low", self.low), high=single("high", self.high))
        message = (
            "the interval runs from {:g} to {:g}. Give the lower first; a single state is a list of one."
        )
        require(self.low < self.high, message, self.low, self.high)


@dataclass(frozen=True, slots=True)
class Rule:
    """On each of the `times`, wherever `when` holds: the holder gets `pays`, and it goes on or `ends`.

    `when`, `pays` and `becomes` are numbers, or functions of (spot, state, t). The spot and the state are
    arrays of one shape. `pays` and `becomes` are asked only where `when` holds.

    Args:
        times: Rising, in years from today.
        when: Where it acts; by default everywhere.
        pays: What the holder gets, which may be negative.
        becomes: The new state; by default it stays.
        ends: Whether the contract then ends, with no payoff.
        choice: "holder" or "issuer", if that side applies the rule only where it gains.
        breaks: Spots at which it has a kink or a jump. They are also searched for, so only the ends of a
            very narrow range need be given.

    Example:
        >>> import nicolson as nc
        >>> autocall = nc.Rule([0.5, 1.0], when=lambda spot, state, t: spot >= 100, pays=104, ends=True)
        >>> autocall.times
        (0.5, 1.0)
    """

    times: tuple[float, ...]
    when: Term | None = None
    pays: Term = 0.0
    becomes: Term | None = None
    ends: bool = False
    choice: str | None = None
    breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        times = tuple(single("a rule's time", time) for time in rising_dates("a rule's times", self.times))
        require(bool(times), "a rule's times are empty. Give at least one date.")
        breaks = tuple(single("breaks", spot, positive) for spot in numbers("breaks", self.breaks, 100))
        settle(self, times=times, breaks=breaks, pays=_term("a rule's pays", self.pays, RULE_ARGUMENTS))
        if self.when is not None:
            when = float(self.when) if isinstance(self.when, bool | np.bool_) else self.when
            settle(self, when=_term("a rule's when", when, RULE_ARGUMENTS))
        if self.becomes is not None:
            settle(self, becomes=_term("a rule's becomes", self.becomes, RULE_ARGUMENTS))
        message = "a rule's ends is {!r:.40}. Give True or False; `when` says where it ends."
        require(isinstance(self.ends, bool | np.bool_), message, self.ends)
        message = "a rule both ends the contract and has becomes. Drop one."
        require(not self.ends or self.becomes is None, message)
        if self.choice is not None:
            one_of("a rule's choice", self.choice, CHOOSERS)

    def move(self, name: str, spots: Floats, states: Floats) -> Move:
        """The `spots` and `states` are any at which its functions may be tried."""
        terms = {"when": self.when, "pays": self.pays or None, "becomes": self.becomes}
        when, pays, becomes = (_on_arrays(f"{name}.{key}", term) for key, term in terms.items())
        with np.errstate(all="ignore"):
            functions = [term for term in terms.values() if callable(term)]
            is_dated = not all(ignores(each, (spots, states, self.times[0]), 2) for each in functions)
        chooser = CHOOSERS[self.choice] if self.choice else 0
        return Move(when, pays, becomes, bool(self.ends), chooser, is_dated, None, self.breaks, name)


@dataclass(frozen=True, slots=True)
class PathOption:
    """A contract that remembers one number, its state, which `Rule`s move on dates.

    The rules of one date act in the order listed: after exercise, dividends and the barrier, and before the
    payoff. A knock-out ends the rules too. A knock-in switches on only the payoff and its exercise, and the
    rules act before it as after it.

    Args:
        payoff: A number, or a function of (spot, state). It is paid at expiry, or on exercise.
        expiry: Years from today.
        states: A list of numbers, or an `Interval`.
        start: Today's state, before any rule that is dated today.
        rules: A list of `Rule`s.
        exercise, barrier: As for a `Call`.

    Example:
        >>> import nicolson as nc
        >>> use = nc.Rule([0.25, 0.5, 0.75, 1.0], when=lambda spot, left, t: left > 0, choice="holder",
        ...               pays=lambda spot, left, t: 100 - spot, becomes=lambda spot, left, t: left - 1)
        >>> two_puts = nc.PathOption(0.0, 1.0, states=[0, 1, 2], start=2, rules=[use])
        >>> round(nc.price(two_puts, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 2)
        11.14
    """

    payoff: Term
    expiry: Number
    states: Sequence[float] | Interval
    start: float
    rules: Sequence[Rule]
    exercise: Exercise = AT_EXPIRY
    barrier: Barrier | None = None

    events: ClassVar[Opaque] = Opaque()
    reset: ClassVar[None] = None
    average: ClassVar[None] = None
    lookback: ClassVar[None] = None

    @compares_fields
    def __post_init__(self) -> None:
        settle(self, payoff=_term("the payoff", self.payoff, ("spot", "state")))
        check_features(self)
        if not isinstance(self.states, Interval):
            settle(self, states=_listed(self.states))
        settle(self, start=single("start", self.start))
        message = "start is {:g}, which is not among the states, {!r:.80}."
        require(bool(self._states().holds(np.array(self.start))), message, self.start, self.states)
        require(isinstance(self.rules, list | tuple), "rules is {!r:.60}. Give a list of Rules.", self.rules)
        for number, rule in enumerate(self.rules):
            require(isinstance(rule, Rule), "rules holds {!r:.60}. Give a list of Rules.", rule)
            require_by_expiry(f"rules[{number}].times", rule.times[-1], self.expiry)
            if isinstance(rule.becomes, float):
                message = "rules[{}].becomes is {:g}, which is not among the states, {!r:.80}."
                is_state = bool(self._states().holds(np.array(rule.becomes)))
                require(is_state, message, number, rule.becomes, self.states)
        settle(self, rules=Opaque(self.rules))

    def pays(self, spots: Number, states: Number | None = None) -> Floats:
        """The payoff at these spots, by default in today's state."""
        spots, states = np.broadcast_arrays(spots, self.start if states is None else states)
        if not callable(self.payoff):
            return np.full(spots.shape, self.payoff)
        return sample("the payoff", self.payoff, spot=spots.ravel(), state=states.ravel()).reshape(
            spots.shape
        )

    def unit(self, spot: Number) -> Number:
        """The amount of which the default tolerance is a share."""
        return spot

    def problem(self, market: Market, size: int = 1) -> Problem:
        states = self._states()
        some_states = np.array(states.listed or np.linspace(states.low, states.high, 9))
        # Rows differ in their spots, and each must be judged by its own.
        stakes = [
            self._stake(*(each.ravel() for each in np.meshgrid(spot * NEARBY, some_states))) or spot
            for spot in np.maximum(np.atleast_1d(market.spot), 1e-12).tolist()
        ]
        scale = np.array(stakes) if np.ndim(market.spot) else stakes[0]
        layer = exercisable(self, FunctionPayoff(self.pays, ()), None)
        problem = problem_of(self, (layer,), market, scale, size)
        transition = self._transition(np.max(market.spot) * NEARBY)
        layers = tuple(each.adding(transition) for each in problem.layers)
        return amend(problem, layers=layers, states=states, may_be_negative=True)

    def _states(self) -> States:
        if isinstance(self.states, Interval):
            return States(self.start, self.pays, self.states.low, self.states.high)
        listed = Opaque(sorted(self.states))
        return States(self.start, self.pays, listed[0], listed[-1], listed)

    def _transition(self, spots: Floats) -> Transition:
        states = np.full(len(spots), self.start)
        dated = [(rule.times, rule.move(f"rules[{n}]", spots, states)) for n, rule in enumerate(self.rules)]
        transition = transition_of(dated, self.expiry, SAME_DATE * float(np.max(self.expiry)))
        for agenda in transition.agendas:
            choices = sum(bool(move.chooser) and not move.ends for move in agenda.moves)
            message = "{} rules have a choice at t = {:g}, and the limit is {}. Make a state of the choice."
            require(choices <= MAX_CHOICES, message, choices, agenda.label, MAX_CHOICES)
        return transition

    def _stake(self, spots: Floats, states: Floats) -> float:
        """The largest sum that changes hands, roughly."""
        sums = [self.pays(spots, states)]
        for number, rule in enumerate(self.rules):
            pays = _on_arrays(f"rules[{number}].pays", rule.pays)
            when = _on_arrays(f"rules[{number}].when", 1.0 if rule.when is None else rule.when)
            assert pays is not None and when is not None
            # An earlier rule may keep it from some of these points, and then it need have no meaning there.
            with np.errstate(all="ignore"), suppress(InputError):
                if (acts := when(spots, states, rule.times[-1]) != 0).any():
                    sums.append(pays(spots[acts], states[acts], rule.times[-1]))
        return float(np.abs(np.concatenate(sums)).max())


def _term(name: str, given: Any, arguments: tuple[str, ...]) -> Term:
    form = f"a number, or a function of ({', '.join(arguments)})"
    if callable(given):
        require_arguments(name, given, arguments, form)
        return given
    try:
        return single(name, given)
    except InputError:
        raise InputError(f"{name} is {given!r:.40}. Give {form}.") from None


def _listed(states: Any) -> Opaque:
    if isinstance(states, Sized) and getattr(states, "ndim", 1) != 0 and len(states) > MAX_STATES:
        message = "states has {} entries, and at most {} fit in memory. Give fewer, or an Interval."
        raise InputError(message.format(len(states), MAX_STATES))
    listed = [single("a state", state) for state in numbers("states", states, MAX_STATES)]
    require(bool(listed), "states is empty. Give a list of numbers, or an Interval.")
    for lower, higher in pairwise(sorted(listed)):
        require(lower < higher, "states has {:g} twice. List each once.", lower)
    return Opaque(listed)


def _on_arrays(name: str, term: Term | None) -> MoveFunction | None:
    if term is None:
        return None
    if callable(term):
        return partial(_sampled, name, term)
    return partial(_constant, term)


def _sampled(name: str, function: Callable[..., Any], spots: Floats, states: Floats, time: float) -> Floats:
    return sample(name, function, spot=spots.ravel(), state=states.ravel(), t=time).reshape(spots.shape)


def _constant(value: float, spots: Floats, states: Floats, time: float) -> Floats:
    return np.full(spots.shape, value)
