"""The backward loop, from the payoff at expiry to the value just after today's date.

    for each interval, latest first:
        V ← the step conditions of the date that ends it, applied to V
        V ← the solution of the pricing equation across the interval

An engine supplies only the second line, as a `Stepper`.
"""

from typing import Protocol

from boundary.payoff import Terminal
from boundary.piecewise import Piecewise
from boundary.step import Sampler, apply_in_order
from grids.support.cancellation import stop_if_cancelled
from pde.problem import Problem
from pde.timeline import Timeline, barriers_at


class Stepper(Protocol):
    """The state of one solve. Lists have an entry for each layer; dates and intervals are a `Timeline`'s."""

    def sampler(self, date: int) -> Sampler:
        """The mesh, as it stands on that date."""

    def allows_undershoot(self, layer: int) -> bool:
        """Whether no obstacle would clip a smoothed payoff."""

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        """What the march has arrived at: the values just after the date, in that day's money."""

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        """Go on from these values, which are those just before the date."""

    def advance(self, interval: int) -> None:
        """Solve the equation across the interval, with its absorbing barriers and the obstacles."""


def roll_back(problem: Problem, timeline: Timeline, stepper: Stepper) -> None:
    for index, date in enumerate(timeline.dates[:-1]):
        stop_if_cancelled()
        if index == 0 or date.eventful:
            mesh = stepper.sampler(index)
            if index == 0:
                values = _payoffs(problem, stepper, date.eventful)
            else:
                values = just_after(problem, timeline, index, stepper, mesh)
            if date.eventful:
                values = apply_in_order(date.acting(problem), values, mesh)
            stepper.restart(index, mesh, values)
        stepper.advance(index)


def just_after(
    problem: Problem, timeline: Timeline, date: int, stepper: Stepper, mesh: Sampler
) -> list[Piecewise]:
    """The values at all spots. The stepper knows only those between the barriers that were live."""
    return apply_in_order(barriers_at(problem, timeline.live[date - 1]), stepper.values(date, mesh), mesh)


def _payoffs(problem: Problem, stepper: Stepper, conditions_follow: bool) -> list[Piecewise]:
    layers = enumerate(problem.layers)
    payoffs = [layer.payoff.at_expiry(stepper.allows_undershoot(index)) for index, layer in layers]
    return [payoff.map(Terminal) for payoff in payoffs] if conditions_follow else payoffs
