"""The transpose of a date, from the very conditions that the backward loop applies.

Once its choices are made, a date gives each point a payment, plus multiples of what it reads of the values:

    V(t⁻, x) = paid(x) + Σₖ shareₖ(x)·V(t⁺, readₖ(x)).

The transpose moves shareₖ of the mass at x to readₖ(x), and the rest stops. To find a share, we add the
imaginary unit to that one reading and apply the conditions. The real part makes the choices and carries the
payments, and the imaginary part that comes out is the share: the complex step of Squire and Trapp (SIAM
Review 40, 1998). So no condition needs a transpose of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from boundary.piecewise import Piecewise, Sampled, SampledFromZero, Smoother, readings_from_zero
from boundary.spreading import spread_between
from boundary.step import NoMesh
from grids.interpolation import spread
from grids.smoothing import smoothed_step
from grids.support.columns import Floats

TIE = 1e-11  # of the value: a smaller gain is rounding, and changes no choice

Crossing: TypeAlias = Callable[[list[Piecewise]], list[Piecewise]]  # the layers before a date, from after it


class Reading(NamedTuple):
    """Where a condition has read a layer's value. With no `states`, each state stays as it is."""

    layer: int
    spots: Any
    states: Floats | None


@dataclass
class _Log:
    """The readings so far. The one whose number is `marked` gains the imaginary unit; with None, all do."""

    marked: int | None
    readings: list[Reading] = field(default_factory=list)

    def note(self, reading: Reading, value: Floats) -> Any:
        is_marked = self.marked in (None, len(self.readings))
        self.readings.append(reading)
        return value + 1j * is_marked


class _Watched(NamedTuple):
    """A `Piece` whose readings are logged."""

    piece: Any
    layer: int
    log: _Log

    def at(self, spots: Any) -> Any:
        return self.log.note(Reading(self.layer, spots, None), self.piece.at(spots))

    def in_states(self, spots: Floats, states: Floats) -> Any:
        return self.log.note(Reading(self.layer, spots, states), self.piece.in_states(spots, states))


def _crossed(cross: Crossing, after: list[Any], log: _Log) -> list[Piecewise]:
    return cross([Piecewise((_Watched(piece, layer, log),)) for layer, piece in enumerate(after)])


def transposed_date(
    cross: Crossing,
    after: list[Any],
    masses: list[Floats],
    sample: Callable[[Piecewise], Any],
    spread_over: Callable[[Any, Reading, Floats], Floats],
) -> list[Floats]:
    """Each layer's masses just after a date, from those just before it.

    Args:
        after: Each layer's value just after the date, as one piece.
        sample: Takes a value at the points that hold the `masses`.
        spread_over: The transpose of a reading of a piece.
    """
    moved: list[Any] = [0.0] * len(after)
    for layer, mass in enumerate(masses):
        log = _Log(0)
        while True:
            share = np.imag(sample(_crossed(cross, after, log)[layer]))
            assert log.marked is not None
            if log.readings:
                reading = log.readings[log.marked]
                moved[reading.layer] += spread_over(after[reading.layer], reading, share * mass)
            if log.marked + 1 >= len(log.readings):
                break
            log = _Log(log.marked + 1)
    return [each + np.zeros(piece.values.shape) for each, piece in zip(moved, after, strict=True)]


def surviving(cross: Crossing, after: list[Any], spots: Floats) -> list[Floats]:
    """For each layer: 1 where a path at these spots outlives the date, and 0 where it stops."""
    return [np.imag(value.at(spots)) for value in _crossed(cross, after, _Log(None))]


def spread_over_nodes(piece: Sampled, reading: Reading, mass: Floats) -> Floats:
    """The transpose of `Sampled.at`."""
    if reading.spots is piece.nodes:
        return mass
    assert piece.span is not None
    spots = np.broadcast_to(reading.spots, mass.shape).copy()
    nodes = spread(piece.nodes, mass.shape[1])
    if not isinstance(piece, SampledFromZero):
        return spread_between(nodes, spots, mass, piece.span)
    readings = readings_from_zero(spots, piece.span)
    return np.sum([spread_between(nodes, at, share * mass, span) for share, at, span in readings], axis=0)


def share_where(gain: Floats, axes: tuple[int, ...] = (0, 1)) -> Floats:
    """1 where `gain` is above zero, as a smoothed step. A sharp one would be an error of first order.

    The gain over its change across a cell says how many cells away the step is.
    """
    changes = [np.abs(np.gradient(gain, axis=axis)) for axis in axes if gain.shape[axis] > 1]
    change = np.max([0 * gain, *changes], axis=0)
    share = (gain > 0).astype(np.float64)
    near = np.abs(gain) < 2 * change
    share[near] = [smoothed_step(cells) for cells in (gain[near] / change[near]).tolist()]
    return share


def gain_of(first: Any, second: Any) -> Floats:
    """From taking the second value for the first."""
    return np.asarray(np.real(second - first) - TIE * np.abs(np.real(first)))


@dataclass(slots=True)
class ChoosingSmoother(Smoother):
    """Its `maximum` chooses by the real parts, and so is linear in the imaginary ones."""

    def maximum(self, first: Any, second: Any) -> Any:
        return first + share_where(gain_of(first, second)) * (second - first)


class ChoosingAtSpots(NoMesh):
    """The same at spots that are no mesh, so that a choice is smoothed only across a second factor."""

    def maximum(self, first: Any, second: Any) -> Any:
        return first + share_where(gain_of(first, second), axes=(1,)) * (second - first)
