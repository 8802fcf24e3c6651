"""A contract as the engines see it: a stack of unknown functions, each with its conditions.

Each layer V(t, S) obeys the pricing equation between dates, and

    V(T, S) = payoff(S),     V ≥ obstacle,     V = what is paid on an absorbing barrier,

and crosses a date by its step conditions. Most contracts are one layer. A knock-in lies on the option that
it turns into, each rung of a ladder on the next, and each reset right on the contract with one fewer.
A contract that remembers has each layer in each of its `States`, and a `Transition` moves between them.
Every number is a float, or a column with a row for each option.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.bounds import Bound, Restart
from boundary.conditions import Edge
from boundary.exercise import ContinuousExercise, Exercise, Obstacle
from boundary.memory import Fixings
from boundary.payoff import FunctionPayoff, Payoff
from boundary.piecewise import Line
from boundary.states import States
from boundary.step import StepCondition
from boundary.transition import PayoffInStates, Transition
from grids.support.columns import ALL, Flag, Number, Rows, amend, either, size_of, take

PERPETUAL_HORIZON = 10.0  # years
SAME_DATE = 1e-11  # dates closer than this share of the life are one date, told apart by rounding only


@dataclass(slots=True)
class Layer:
    payoff: Payoff
    strike: Number | None = None  # where the value bends most, if that is known
    obstacle: Obstacle | None = None
    barriers: tuple[AbsorbingBarrier, ...] = ()
    conditions: tuple[StepCondition, ...] = ()
    note: str = ""  # for the user, if today's spot has already turned the contract into this layer
    bounds: tuple[Bound, ...] = ()  # an equation's obstacle and ceiling, which may change with time
    edges: tuple[
        tuple[Edge, Edge], ...
    ] = ()  # an equation's, by axis and side. An option's are the engine's.

    def adding(self, *conditions: StepCondition) -> "Layer":
        barriers = tuple(each for each in conditions if isinstance(each, AbsorbingBarrier))
        dated = tuple(each for each in conditions if not isinstance(each, AbsorbingBarrier))
        return amend(self, barriers=barriers + self.barriers, conditions=self.conditions + dated)

    @property
    def exercise(self) -> Exercise | None:
        """The holder's right to take the payoff early, at any time or on dates."""
        for each in (self.obstacle, *self.conditions):
            if isinstance(each, Exercise):
                return each
        return None

    def dated_levels(self) -> list[Number]:
        """The spots at which a date leaves a kink or a jump."""
        if not self.conditions:
            return []
        return [level for condition in self.conditions for level in condition.breakpoints()]

    def levels(self) -> list[Number]:
        if not (self.barriers or self.conditions):
            return []
        return [barrier.level for barrier in self.barriers] + self.dated_levels()


@dataclass(slots=True)
class Problem:
    """The value of the last of the `layers` is wanted at `spot`. `scale` is the money at stake."""

    layers: tuple[Layer, ...]
    spot: Number
    expiry: Number
    scale: Number
    size: int = 1  # rows
    may_be_negative: bool = False  # as a user's payoff or event can make it
    domain: tuple[float, float] | None = None  # the lowest and the highest spot, if the user's grid says
    states: States | None = None  # the layers' payoff is then that of today's state

    @property
    def top(self) -> Layer:
        return self.layers[-1]

    @property
    def is_perpetual(self) -> Flag:
        return self.expiry == np.inf

    @property
    def horizon(self) -> Number:
        """The expiry, or for a perpetual a span that serves as the unit of time."""
        return either(self.is_perpetual, PERPETUAL_HORIZON, self.expiry)

    @property
    def continuous_exercise(self) -> ContinuousExercise | None:
        obstacle = self.layers[0].obstacle
        return obstacle if isinstance(obstacle, ContinuousExercise) else None

    @property
    def has_obstacle(self) -> bool:
        return self.layers[0].obstacle is not None or self.top.obstacle is not None

    @property
    def has_rights(self) -> bool:
        """Whether an obstacle comes from the layer below it."""
        obstacle = self.layers[-1].obstacle
        return obstacle is not None and bool(obstacle.reads())

    @property
    def reads_strike(self) -> bool:
        """Whether the value at the strike matters wherever the spot is, as it does for a reset."""
        conditions = self.layers[-1].conditions
        return self.has_rights or (bool(conditions) and any(each.reads() for each in conditions))

    @property
    def function_payoff(self) -> FunctionPayoff | None:
        payoff = self.layers[0].payoff
        return payoff if isinstance(payoff, FunctionPayoff) else None

    @property
    def depends_on_path(self) -> bool:
        """Whether anything but the spot at expiry matters."""
        top = self.layers[-1]
        return len(self.layers) > 1 or bool(top.obstacle or top.barriers or top.conditions)

    @property
    def memory(self) -> Fixings | None:
        """What an Asian or a lookback remembers of the spot."""
        for condition in self.layers[-1].conditions:
            if isinstance(condition, Fixings):
                return condition
        return None

    @property
    def transition(self) -> Transition | None:
        """What moves the `states` of the top layer."""
        return next((each for each in self.top.conditions if isinstance(each, Transition)), None)

    def dated_levels(self) -> list[Number]:
        """Those of all layers. One that many dates share stands once."""
        levels = (level for layer in self.layers for level in layer.dated_levels())
        by_place = {f"{each:.10g}" if isinstance(each, float) else id(each): each for each in levels}
        return list(by_place.values())

    @property
    def has_events(self) -> bool:
        """Whether any date does more than restart an equation's steps."""
        return not all(isinstance(condition, Restart) for condition in self.conditions())

    @property
    def needs_mesh(self) -> bool:
        for layer in self.layers:
            for condition in layer.conditions:
                if condition.needs_mesh:
                    return True
        return False

    def is_ahead(self, time: Number) -> Flag:
        """Whether a date comes after today's, and within the life."""
        return (time > SAME_DATE * self.expiry) & (time <= (1 + SAME_DATE) * self.expiry)

    def conditions(self) -> Iterator[StepCondition]:
        """The dated ones of all layers."""
        return (condition for layer in self.layers for condition in layer.conditions)

    def spot_jumps(self) -> list[tuple[Number, Line]]:
        """When the spot jumps, and to where. That is the same in every layer."""
        if not self.top.conditions:
            return []
        jumps = ((condition.times, condition.spot_jump()) for condition in self.top.conditions)
        return [(time, jump) for times, jump in jumps if jump is not None for time in times]

    def has_cash_dividend(self) -> Flag:
        """Whether one is still to come, which keeps the value from scaling with the spot."""
        found: Flag = False
        for time, jump in self.spot_jumps():
            found = found | ((jump.constant != 0) & self.is_ahead(time))
        return found

    def part(self, rows: Rows) -> "Problem":
        if rows is ALL:
            return self
        return amend(take(self, rows), size=size_of(rows, self.size))

    def row(self, index: int) -> "Problem":
        """One row, in plain floats."""
        return amend(take(self, index), size=1)

    def sooner(self, years: Number) -> "Problem":
        """The problem after `years` have passed: expiry and every date are closer, but none is passed."""

        def moved(condition: StepCondition) -> StepCondition:
            return amend(condition, times=tuple(map(closer, condition.times)))

        def closer(time: Number) -> Number:
            return np.where(time > SAME_DATE * self.expiry, np.maximum(time - years, time / 2), time)[()]

        layers = tuple(
            amend(
                layer,
                barriers=tuple(map(moved, layer.barriers)),
                conditions=tuple(map(moved, layer.conditions)),
            )
            for layer in self.layers
        )
        return amend(self, layers=layers, expiry=self.expiry - years)

    def explored(self, low: float, high: float) -> "Problem":
        """The problem once its conditions have been searched for breakpoints between two spots."""
        scale = float(np.max(self.scale))
        distinct = {id(each): each for each in self.conditions()}  # layers may share one
        found = {key: each.explored(low, high, scale) for key, each in distinct.items()}
        layers = tuple(
            amend(layer, conditions=tuple(found[id(each)] for each in layer.conditions))
            for layer in self.layers
        )
        return amend(self, layers=layers)

    def with_payoff_breaks(self, breaks: tuple[float, ...]) -> "Problem":
        """The problem once the kinks and jumps of its payoff function have been found."""
        if self.function_payoff is None:
            return self
        return self._paying(amend(self.function_payoff, breaks=breaks))

    def in_states(self, states: Number) -> "Problem":
        """A problem of one row, with a row for each of these states."""
        assert self.states is not None
        return amend(self._paying(PayoffInStates(self.states.payoff, states)), size=np.size(states))

    def starting_in(self, state: float) -> "Problem":
        assert self.states is not None
        payoff = FunctionPayoff(PayoffInStates(self.states.payoff, state).at, ())
        return amend(self._paying(payoff), states=amend(self.states, start=state))

    def _paying(self, payoff: Payoff) -> "Problem":
        bottom = self.layers[0]
        conditions = tuple(amend(condition, payoff=payoff) for condition in bottom.conditions)
        obstacle = bottom.obstacle and amend(bottom.obstacle, payoff=payoff)
        bottom = amend(bottom, payoff=payoff, obstacle=obstacle, conditions=conditions)
        return amend(self, layers=(bottom, *self.layers[1:]))
