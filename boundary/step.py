"""Step conditions: what a contract does to its value on a date, and in which order.

Between two dates the value obeys the pricing equation. Across a date t it obeys

    V(t⁻, ·) = condition(V(t⁺, ·)).

The name and the idea are QuantLib's (Ballabio, Implementing QuantLib). Every solver, and the settling of
today's date, takes its conditions through `apply_in_order`, so the order below is the only copy.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from boundary.piecewise import Line, Piecewise
from grids.support.columns import Floats, Number
from grids.support.errors import InputError


class Order(IntEnum):
    """The order of events on one date, forwards in time. At expiry the payoff comes after them all.

    Example:
        >>> Order.EXERCISE < Order.DIVIDEND < Order.BARRIER < Order.RESET < Order.EVENT
        True
    """

    EXERCISE = 10
    DIVIDEND = 20
    BARRIER = 30
    RESET = 40
    EVENT = 50
    RULE = 60


class Sampler(Protocol):
    """What a condition may ask of the solver's mesh. `Smoother` is the usual one."""

    @property
    def spots(self) -> Floats: ...

    @property
    def smooth(self) -> bool: ...

    def join(self, value: Piecewise) -> Floats:
        """The value on the nodes."""

    def maximum(self, first: Any, second: Any) -> Any:
        """The larger of two smooth functions, given on the nodes."""


class NoMesh:
    """For values that are read at single spots, where nothing needs smoothing."""

    smooth = False

    @property
    def spots(self) -> Floats:
        raise InputError("events need some volatility and some time to expiry.")

    def join(self, value: Piecewise) -> Floats:
        return value.at(self.spots)

    def maximum(self, first: Any, second: Any) -> Any:
        return np.maximum(first, second)


NO_MESH = NoMesh()


class DateContext(NamedTuple):
    """The values of all `layers` at one moment of a date, and the index of the condition's own `layer`."""

    mesh: Sampler
    layers: Sequence[Piecewise]
    layer: int = 0

    @property
    def below(self) -> Piecewise:
        return self.layers[max(self.layer - 1, 0)]


class StepCondition:
    """Something that happens on dates. A subclass gives `times`, `order` and `apply`.

    The rest only shapes the mesh. Its defaults assume nothing, and so cost time but no accuracy.

    Attributes:
        times: The dates, rising, in years from today.
        order: Its place among the things that happen on one date: an `Order`, or a number between two.
        before_knock_in: Whether it also acts while a knock-in is waiting. Beside a knock-in it is required.

    Example:
        >>> class Autocall(StepCondition):
        ...     times, order = (0.5,), Order.BARRIER
        ...     def apply(self, value, at):
        ...         return value.replaced(1, 105.0, Piecewise.line(104.0))
        ...     def breakpoints(self):
        ...         return (105.0,)
    """

    __slots__ = ()
    times: tuple[Number, ...]
    order: int = Order.EVENT
    changes_payoff: bool = True  # false if, alone on the expiry date, it leaves the payoff as it is
    may_split_exercise: bool = True  # false if an American's exercise region stays in one piece
    is_users: bool = False  # true if nothing is known of what it does
    needs_mesh: bool = False  # true if it works on the values at the nodes, and not on the pieces

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        """The value just before this happens, from the value just after."""
        raise NotImplementedError

    def apply_to_layers(self, at: DateContext) -> list[Piecewise]:
        """The same for all layers. A condition that changes several at once gives this, and no `apply`."""
        layers = list(at.layers)
        layers[at.layer] = self.apply(layers[at.layer], at)
        return layers

    def breakpoints(self) -> tuple[Number, ...]:
        """The fixed spots, besides the strike, at which it leaves a kink or a jump."""
        return ()

    def curved_range(self) -> tuple[Number, Number]:
        """The spots outside which it leaves a straight line straight."""
        return 0.0, np.inf

    def reads(self) -> tuple[Number, ...]:
        """The fixed spots whose value it reads, wherever the spot is."""
        return ()

    def spot_jump(self) -> Line | None:
        """The spot just after, as a function of the spot just before; None if it stays."""
        return None

    def explored(self, low: float, high: float, scale: float) -> "StepCondition":
        """The same, after a search for breakpoints between two spots. Values are about `scale` in size."""
        return self


def apply_in_order(
    conditions: Iterable[tuple[int, StepCondition]], values: list[Piecewise], mesh: Sampler
) -> list[Piecewise]:
    """Each layer's value before a date, from its value after it. `conditions` are (layer, condition).

    The march runs backwards, so it meets the last event first. Of two with the same `order`, the one
    that is listed first happens first.
    """
    earliest_first = sorted(conditions, key=lambda pair: (pair[1].order, -pair[0]))
    for layer, condition in reversed(earliest_first):
        values = condition.apply_to_layers(DateContext(mesh, values, layer))
    return values
