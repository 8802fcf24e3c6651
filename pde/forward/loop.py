"""The forward loop, which is `pde.rollback.roll_back` read from its last line to its first.

    for each interval, earliest first:
        m ← the transpose of the steps across the interval, applied to m
        m ← the transpose of the date that ends it

The backward solve makes today's price the sum of m·V over the nodes, on any date. So m holds the price of 1
paid at each node (Arrow and Debreu), and once the discounting is left out, the probability of being there
alive.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

from boundary.piecewise import Piecewise
from boundary.step import Sampler, apply_in_order
from grids.support.columns import Floats
from pde.forward.dates import Crossing
from pde.problem import Problem
from pde.rollback import Stepper
from pde.timeline import Timeline, barriers_at


class Recorder:
    """A `Stepper` that keeps what another has arrived at on each date, from which the choices follow."""

    def __init__(self, stepper: Stepper) -> None:
        self.sampler = stepper.sampler
        self.allows_undershoot = stepper.allows_undershoot
        self.advance = stepper.advance
        self._stepper = stepper
        self.meshes: dict[int, Any] = {}
        self.after: dict[int, list[Any]] = {}  # each layer's value just after the date, as one piece

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        values = self._stepper.values(date, mesh)
        self.after[date] = [value.pieces[0] for value in values]
        return values

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.meshes[date] = mesh
        self._stepper.restart(date, mesh, values)


class Carried(NamedTuple):
    masses: list[Floats]  # of each layer, at the end of an interval
    times: Floats  # rising across it, from its start
    alive: Floats  # the whole mass at each


class Transposed(Protocol):
    """The transpose of a `Stepper` that has reached today."""

    problem: Problem
    timeline: Timeline
    record: Recorder

    def spots(self, time: float) -> Floats:
        """[node, column or 1]."""

    def factors(self, time: float) -> Floats:
        """The second factor's value on each column."""

    def start(self) -> list[Floats]:
        """The weights by which today's price is read off each layer's nodes."""

    def carry(self, interval: int, masses: list[Floats]) -> Carried:
        """The transpose of `advance`."""

    def cross(self, date: int, masses: list[Floats]) -> list[Floats]:
        """The transpose of the date's conditions, and of `restart`."""

    def surviving(self, date: int, spots: Floats) -> list[Floats]:
        """For each layer, as [spot, column or 1, state or 1]: 1 where a path outlives the date, else 0."""


def roll_forward(stepper: Transposed) -> Iterator[tuple[int, Carried]]:
    """Each date after today's, with the masses just before its conditions act."""
    masses = stepper.start()
    for date in reversed(range(len(stepper.timeline.live))):
        carried = stepper.carry(date, masses)
        yield date, carried
        masses = carried.masses
        if date in stepper.record.after:  # something happens on it
            masses = stepper.cross(date, masses)


def crossing(problem: Problem, timeline: Timeline, date: int, mesh: Sampler) -> Crossing:
    """All that `roll_back` does between a stepper's `values` and its `restart`."""
    were_live = partial(apply_in_order, barriers_at(problem, timeline.live[date - 1]), mesh=mesh)
    acting = timeline.dates[date].acting(problem)
    return lambda values: apply_in_order(acting, were_live(values), mesh)
