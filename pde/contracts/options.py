"""The contracts themselves: a payoff, an expiry and their features. Each lowers itself to a `Problem`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias, runtime_checkable

import numpy as np

from boundary import exercise as early
from boundary.barrier import AbsorbingBarrier
from boundary.dividend import Dividend
from boundary.event import ArrayEvent, UserCondition
from boundary.memory import ExerciseAfterFixing, Fixings, StatePayoff
from boundary.payoff import FunctionPayoff, LinearPayoff, Payoff, StrikePayoff
from boundary.piecewise import ZERO, Line
from boundary.step import StepCondition
from grids.sampling import sample
from grids.support.answers import remember
from grids.support.columns import Flag, Floats, Number, Opaque, amend, anywhere, either, maximum
from grids.support.errors import (
    InputError,
    compares_fields,
    not_negative,
    numbers,
    one_of,
    positive,
    require,
    settle,
    single,
)
from pde.contracts.average import Average
from pde.contracts.barriers import Barrier, Monitoring
from pde.contracts.dates import require_by_expiry, rising_dates
from pde.contracts.exercise import American, Bermudan, European, Exercise
from pde.contracts.lookback import Lookback
from pde.contracts.resets import Ladder, Reset, ResetDates, ResetRights, Shouts
from pde.market import Market
from pde.problem import SAME_DATE, Layer, Problem

if TYPE_CHECKING:
    from pde.contracts import Contract

FLOATING = "floating"
Strike: TypeAlias = Any  # a Number, or FLOATING
PAYOFFS = ("vanilla", "cash-or-nothing", "asset-or-nothing")
AT_EXPIRY = European()
UNSTATED_KNOCK_IN = (
    "events holds {!r}, which does not say whether it acts while the knock-in is waiting. Give it "
    "before_knock_in = True if it does, as an autocall does, or False if it acts only after the knock-in."
)


@runtime_checkable
class Event(Protocol):
    """Something of the user's own that happens on a date between today and expiry.

    Any object with a `time`, in years from today, and an `apply` will do. It may also have

    - `breaks`, the fixed spots at which it leaves a kink or a jump. Without it they are searched for.
    - `before_knock_in`: whether it also acts while a knock-in is waiting. Beside a knock-in it is required.

    Example:
        >>> import nicolson as nc
        >>> class Fee:
        ...     time = 1.0
        ...     def apply(self, spots, values):
        ...         return 0.9 * values
        >>> call = nc.Call(100, 1.0, events=[Fee()])
        >>> round(nc.price(call, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        9.406
    """

    @property
    def time(self) -> float: ...

    def apply(self, spots: Floats, values: Floats) -> Floats:
        """The values just before the date, from the values just after it."""


@dataclass(frozen=True, slots=True)
class StrikeOption:
    """What calls and puts share. `payoff` is vanilla, cash-or-nothing (of `cash`) or asset-or-nothing."""

    strike: Strike
    expiry: Number
    exercise: Exercise = AT_EXPIRY
    _: KW_ONLY
    barrier: Barrier | None = None
    reset: Reset | None = None
    payoff: str = "vanilla"
    cash: Number = 1.0
    events: tuple[Event | StepCondition, ...] = ()
    average: Average | None = None
    lookback: Lookback | None = None

    sign: ClassVar[int]

    @compares_fields
    def __post_init__(self) -> None:
        if not self.is_floating:
            settle(self, strike=positive("strike", self.strike))
        settle(self, cash=not_negative("cash", self.cash))
        one_of("payoff", self.payoff, PAYOFFS)
        if self.payoff != "cash-or-nothing":
            message = "cash is {:g}, but a {} payoff pays none. Set payoff to cash-or-nothing, or drop cash."
            require(self.cash == 1, message, self.cash, self.payoff)
        check_features(self)
        if self.is_floating or remembers(self):
            self._check_memory()
        if self.reset is not None:
            self._check_reset(self.reset)

    @property
    def is_floating(self) -> bool:
        """Whether the strike is the average, or the extreme."""
        return isinstance(self.strike, str) and self.strike == FLOATING

    def line(self) -> tuple[Number, Number]:
        """(a, b) such that a + b·S is paid in the money."""
        if self.payoff == "vanilla":
            return -self.sign * self.strike, float(self.sign)
        return (self.cash, 0.0) if self.payoff == "cash-or-nothing" else (0.0, 1.0)

    def pays(self, spots: Number) -> Floats:
        """The payoff at these spots. A digital at its strike counts as in the money."""
        constant, slope = self.line()
        return np.where(self.sign * (spots - self.strike) >= 0, constant + slope * spots, 0.0)

    def unit(self, spot: Number) -> Number:
        """The amount of which the default tolerance is a share."""
        if self.payoff == "cash-or-nothing":
            return _cash_unit(self)
        return spot if self.is_floating else self.strike

    def problem(self, market: Market, size: int = 1) -> Problem:
        def struck_at(strike: Number) -> Layer:
            return exercisable(self, StrikePayoff.vanilla(self.sign, strike), strike)

        scale = (
            self.cash if self.payoff == "cash-or-nothing" else maximum(self.unit(market.spot), market.spot)
        )
        if remembers(self):
            return self._problem_with_memory(market, scale, size)
        if self.reset is not None:
            layers = self.reset.layers(struck_at, self.sign, self.strike, self.expiry)
        elif self.payoff == "vanilla":
            layers = (struck_at(self.strike),)
        elif is_touch(self):
            note = "the strike is already touched, so this pays now"
            touch = AbsorbingBarrier(self.sign, self.strike, Line(*self.line()), (), note)
            layers = (Layer(LinearPayoff(ZERO), self.strike, barriers=(touch,)),)
        else:
            payoff = StrikePayoff(self.sign, self.strike, Line(*self.line()), is_digital=True)
            layers = (exercisable(self, payoff, self.strike),)
        return problem_of(self, layers, market, scale, size)

    def _problem_with_memory(self, market: Market, scale: Number, size: int) -> Problem:
        fixings = self._fixings(market.spot)
        strike = None if self.is_floating else self.strike
        cash = self.cash if self.payoff == "cash-or-nothing" else None
        payoff = StatePayoff(self.sign, strike, fixings.start, self.payoff != "vanilla", cash)
        layer = Layer(payoff, fixings.start if strike is None else strike)
        if isinstance(self.exercise, American):
            layer = amend(layer, obstacle=early.ContinuousExercise(payoff, ()))
        elif isinstance(self.exercise, Bermudan):
            times = _once_begun(fixings, self.exercise.dates(self.expiry), self.expiry)
            layer = layer.adding(ExerciseAfterFixing(payoff, times))
        problem = problem_of(self, (layer,), market, scale, size)
        return amend(problem, layers=tuple(each.adding(fixings) for each in problem.layers))

    def _fixings(self, spot: Number) -> Fixings:
        if self.average is not None:
            return self.average.fixings(self.expiry, spot)
        assert self.lookback is not None
        side = -self.sign if self.is_floating else self.sign
        return self.lookback.fixings(self.expiry, spot, side)

    def _check_memory(self) -> None:
        average, lookback = self.average, self.lookback
        message = "average is {!r}. Give one as in Average(count=12)."
        require(isinstance(average, Average | None), message, average)
        message = "lookback is {!r}. Give one as in Lookback(so_far=110)."
        require(isinstance(lookback, Lookback | None), message, lookback)
        require(not (average and lookback), "an average together with a lookback is not supported. Drop one.")
        memory = average or lookback
        if memory is None:
            raise InputError(
                "strike is floating, but there is nothing to float. Give an average or a lookback."
            )
        memory.check_against(self.expiry)
        name = "an average" if average else "a lookback"
        require(self.reset is None, "{} together with a reset is not supported. Drop one.", name)
        require(not self.events, "{} together with events is not supported. Use a PathOption.", name)
        message = (
            "an American digital pays when the spot touches its strike, and so cannot have {}. Drop one."
        )
        require(not is_touch(self), message, name)
        message = "a floating lookback is always in the money, so a {} payoff has no meaning. Give a strike."
        require(not (lookback and self.is_floating) or self.payoff == "vanilla", message, self.payoff)

    def _check_reset(self, reset: Reset) -> None:
        require(
            isinstance(reset, Reset), "reset is {!r}. Give ResetDates, Ladder, ResetRights or Shouts.", reset
        )
        require(self.payoff == "vanilla", "a reset on a {} payoff is not supported. Drop one.", self.payoff)
        message = "a reset together with a barrier is supported only for reset_times. Drop one."
        require(self.barrier is None or isinstance(reset, ResetDates), message)
        require(not self.events, "a reset together with events is not supported. Drop one.")
        if isinstance(reset, ResetDates):
            require_by_expiry("reset_times", reset.times[-1], self.expiry)
        elif isinstance(reset, Ladder):
            reset.check_against(self.expiry)
            reset.check_order(self.sign, self.strike)
        elif isinstance(reset, ResetRights | Shouts):
            message = "reset_rights and shouts are supported with European exercise only."
            require(isinstance(self.exercise, European), message)


@dataclass(frozen=True, slots=True)
class Call(StrikeOption):
    """The right to buy at `strike`, up to `expiry` years from today.

    Args:
        strike: Above zero, in the spot's currency; or "floating", with an average or a lookback.
        expiry: Years from today.
        exercise: `European()`, `American()` or `Bermudan(...)`.
        barrier: A `Barrier`, if any.
        reset: `ResetDates`, `Ladder`, `ResetRights` or `Shouts`, if any.
        payoff: "vanilla", "cash-or-nothing" or "asset-or-nothing".
        cash: What a cash-or-nothing pays.
        events: Your own `Event`s or `StepCondition`s.
        average: An `Average`, for an Asian.
        lookback: A `Lookback`, to pay on the highest or the lowest spot.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Call(strike=100, expiry=1.0)
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        10.451
    """

    sign: ClassVar[int] = 1


@dataclass(frozen=True, slots=True)
class Put(StrikeOption):
    """The right to sell at `strike`, up to `expiry` years from today.

    Args:
        strike: Above zero, in the spot's currency; or "floating", with an average or a lookback.
        expiry: Years from today.
        exercise: `European()`, `American()` or `Bermudan(...)`.
        barrier: A `Barrier`, if any.
        reset: `ResetDates`, `Ladder`, `ResetRights` or `Shouts`, if any.
        payoff: "vanilla", "cash-or-nothing" or "asset-or-nothing".
        cash: What a cash-or-nothing pays.
        events: Your own `Event`s or `StepCondition`s.
        average: An `Average`, for an Asian.
        lookback: A `Lookback`, to pay on the highest or the lowest spot.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Put(strike=100, expiry=1.0, exercise=nc.American())
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        6.09
    """

    sign: ClassVar[int] = -1


@dataclass(frozen=True, slots=True)
class Cash:
    """`cash` paid wherever the spot ends: a no-touch with a knock-out, a one-touch with a knock-in.

    Args:
        cash: The amount.
        expiry: Years from today.
        exercise, barrier, events: As for a `Call`.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Cash(1.0, 0.5, barrier=nc.Barrier("down-out", 90))
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        0.565
    """

    cash: Number
    expiry: Number
    exercise: Exercise = AT_EXPIRY
    _: KW_ONLY
    barrier: Barrier | None = None
    events: tuple[Event | StepCondition, ...] = ()

    reset: ClassVar[None] = None
    average: ClassVar[None] = None
    lookback: ClassVar[None] = None

    @compares_fields
    def __post_init__(self) -> None:
        settle(self, cash=not_negative("cash", self.cash))
        check_features(self)

    def pays(self, spots: Number) -> Floats:
        return np.asarray(self.cash + 0 * spots)

    def unit(self, spot: Number) -> Number:
        """The amount of which the default tolerance is a share."""
        return _cash_unit(self)

    def problem(self, market: Market, size: int = 1) -> Problem:
        layer = exercisable(self, LinearPayoff(Line(self.cash)), None)
        return problem_of(self, (layer,), market, self.cash, size)


@dataclass(frozen=True, slots=True)
class Option:
    """Any payoff of the spot.

    Args:
        payoff: A function that is called with an array of spots.
        expiry: Years from today.
        breaks: The spots where the payoff has a kink or a jump. Without it they are searched for.
        exercise, barrier, events: As for a `Call`.

    Example:
        >>> import nicolson as nc
        >>> option = nc.Option(lambda spot: abs(spot - 100), expiry=1.0)
        >>> round(nc.price(option, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 3)
        16.024
    """

    payoff: Callable[[Floats], Number]
    expiry: Number
    exercise: Exercise = AT_EXPIRY
    _: KW_ONLY
    barrier: Barrier | None = None
    breaks: tuple[float, ...] | None = None
    events: tuple[Event | StepCondition, ...] = ()

    reset: ClassVar[None] = None
    average: ClassVar[None] = None
    lookback: ClassVar[None] = None

    @compares_fields
    def __post_init__(self) -> None:
        require(callable(self.payoff), "payoff is {!r}. Give a function of the spot.", self.payoff)
        settle(self, breaks=_declared_breaks(self))
        check_features(self)

    def pays(self, spots: Number) -> Floats:
        return sample("the payoff", self.payoff, spot=np.ravel(spots)).reshape(np.shape(spots))

    def unit(self, spot: Number) -> Number:
        """The amount of which the default tolerance is a share."""
        return spot

    def problem(self, market: Market, size: int = 1) -> Problem:
        layer = exercisable(self, FunctionPayoff(self.pays, self.breaks), None)
        nearby = np.multiply.outer(np.exp(np.linspace(-1, 1, 201)), market.spot)
        largest = np.abs(self.pays(nearby)).max(axis=0)
        return problem_of(self, (layer,), market, either(largest > 0, largest, market.spot), size)


def monitoring_of(contract: Contract) -> Monitoring | None:
    return contract.reset if isinstance(contract.reset, Ladder) else contract.barrier


def remembers(contract: Contract) -> bool:
    """Whether it is an Asian or a lookback."""
    return contract.average is not None or contract.lookback is not None


def with_extreme_held(contract: Contract, spot: Number) -> Contract:
    """A lookback whose `so_far` was left to be the spot, with that written in, so that the spot may move."""
    if contract.lookback is None or contract.lookback.so_far is not None:
        return contract
    return amend(contract, lookback=amend(contract.lookback, so_far=spot))


def is_touch(contract: Contract) -> bool:
    """An American digital, which pays at the first touch of its strike."""
    return (
        isinstance(contract, StrikeOption)
        and contract.payoff != "vanilla"
        and isinstance(contract.exercise, American)
    )


def _cash_unit(contract: StrikeOption | Cash) -> Number:
    rebate = contract.barrier.rebate if contract.barrier else 0.0
    return maximum(maximum(contract.cash, rebate), 1.0)


def exercisable(contract: Contract, payoff: Payoff, strike: Number | None) -> Layer:
    """The payoff, with the contract's right to take it early."""
    if isinstance(contract.exercise, American):
        obstacle = early.ContinuousExercise(payoff, ())
        return Layer(payoff, strike, obstacle)
    if isinstance(contract.exercise, Bermudan):
        times = (*contract.exercise.dates(contract.expiry), contract.expiry)
        return Layer(payoff, strike, conditions=(early.Exercise(payoff, times),))
    return Layer(payoff, strike)


def _once_begun(fixings: Fixings, dates: tuple[Number, ...], expiry: Number) -> tuple[Number, ...]:
    """The exercise dates, with expiry. One that comes before there is an average merges with the next."""
    first = either(fixings.has_begun, 0.0, fixings.times[0] - SAME_DATE * expiry)
    latest_first = [expiry]
    for date in reversed(dates):
        latest_first.append(either(date >= first, date, latest_first[-1]))
    return tuple(reversed(latest_first))


def problem_of(
    contract: Contract, layers: tuple[Layer, ...], market: Market, scale: Number, size: int
) -> Problem:
    """The layers, with the contract's events and barrier, and the market's dividends."""
    events = [_event_condition(event) for event in contract.events]
    if events:
        remember("an event's date", partial(_dates_of, contract.events))
        layers = (layers[0].adding(*events),)
    if contract.barrier is not None:
        layers = contract.barrier.layers(layers[0], contract.expiry)
        scale = scale + contract.barrier.rebate
    if events and len(layers) > 1:
        also_before = [getattr(event, "before_knock_in", None) for event in contract.events]
        layers = layers[0], layers[1].adding(*compress(events, also_before))
    if market.dividends or market.proportional_dividends:
        message = "expiry is inf, but a perpetual option can have no dividends on dates. Use dividend_yield."
        require(contract.expiry < np.inf, message)
        # On one date the share is taken from the spot before the cash is.
        dividends = [Dividend((time,), share=share) for time, share in market.proportional_dividends]
        dividends += [Dividend((time,), cash=cash) for time, cash in market.dividends]
        layers = tuple(layer.adding(*dividends) for layer in layers)
    may_be_negative = isinstance(contract, Option) or bool(events)
    return Problem(layers, market.spot, contract.expiry, scale + 1e-100, size, may_be_negative)


def _dates_of(events: tuple[Event | StepCondition, ...]) -> Floats:
    return np.hstack([time for event in events for time in _event_condition(event).times])


def _event_condition(event: Event | StepCondition) -> StepCondition:
    if isinstance(event, StepCondition):
        return UserCondition.of(event)
    return ArrayEvent(event.apply, (float(event.time),), _declared_breaks(event))


def _declared_breaks(owner: Any) -> tuple[float, ...] | None:
    if (breaks := getattr(owner, "breaks", None)) is None:
        return None
    return tuple(single("breaks", spot, positive) for spot in numbers("breaks", breaks, 100))


def _check_perpetual(contract: Any, expires: Flag) -> None:
    barrier = contract.barrier
    message = "expiry is inf, but a perpetual option can have no {}. Give a finite expiry."
    require(expires | (not isinstance(contract.exercise, Bermudan)), message, "exercise dates")
    is_american = isinstance(contract.exercise, American)
    require(expires | is_american, "expiry is inf. It must be finite, unless the exercise is American.")
    for name in ("events", "reset", "average", "lookback", "rules", "states"):
        require(expires | (not getattr(contract, name, None)), message, name)
    if isinstance(barrier, Barrier):
        require(expires | (not barrier.knocks_in), message, "knock-in")
        has_dates = (
            bool(barrier.monitoring_times or barrier.monitoring_count) or barrier.window_end is not None
        )
        require(expires | ((barrier.window_start == 0) & (not has_dates)), message, "barrier dates or window")


def check_features(contract: Any) -> None:
    expiry = not_negative("expiry", contract.expiry, infinite=True)
    settle(contract, expiry=expiry)
    exercise, barrier = contract.exercise, contract.barrier
    if anywhere(expiry == np.inf):
        _check_perpetual(contract, expiry < np.inf)
    require(
        isinstance(exercise, Exercise),
        "exercise is {!r}. Give European(), American() or Bermudan(...).",
        exercise,
    )
    if isinstance(exercise, Bermudan) and exercise.times:
        require_by_expiry("exercise_times", exercise.times[-1], expiry)
    if barrier is not None:
        require(
            isinstance(barrier, Barrier), "barrier is {!r}. Give one as in Barrier('up-out', 120).", barrier
        )
        barrier.check_against(expiry)
    require(
        isinstance(contract.events, tuple | list), "events is {!r}. Give a list of events.", contract.events
    )
    for event in contract.events:
        if isinstance(event, StepCondition):
            times = rising_dates("a step condition's times", getattr(event, "times", None))
            require(bool(times), "a step condition's times are empty. Give at least one date.")
        else:
            message = "events holds {!r}. An event needs time and apply(spots, values)."
            require(isinstance(event, Event), message, event)
            times = (event.time,)
            _declared_breaks(event)
        for time in (times[0], times[-1]):
            require_by_expiry("events", single("an event's time", time, positive), expiry)
        if barrier is not None and barrier.knocks_in:
            require(getattr(event, "before_knock_in", None) in (True, False), UNSTATED_KNOCK_IN, event)
    if type(contract.events) is not Opaque:
        settle(contract, events=Opaque(contract.events))
