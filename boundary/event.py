"""What users add to a contract: their own step conditions, and events that act on arrays.

    V(t⁻, ·) = apply(spots, V(t⁺, ·))

Sampling such a function f at the nodes alone would cost the scheme its order wherever f has a kink or a
jump. So its jumps are declared or found, and become breaks of a `Piecewise`. Between them each node takes

    fᵢ + ∫ (f − P f)·hatᵢ / ∫ hatᵢ,

with P the interpolant of the nodes' values. That is nothing where f is smooth, and at a kink it restores
what sampling loses, wherever the kink lies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from boundary.payoff import split_at
from boundary.piecewise import Line, Piece, Piecewise, Sampled
from boundary.step import DateContext, NoMesh, Sampler, StepCondition
from grids.breaks import CLOSE_SAMPLES, CROWD, FEW_BREAKS, find_breaks, search
from grids.interpolation import interpolate, spread
from grids.sampling import require_arguments, sample
from grids.support.answers import remember
from grids.support.columns import Floats, Number, Opaque, amend
from grids.support.errors import require

POINTS_A_CELL = 16  # a kink's sampling error falls by the square of this; more would cost only time
SHARES = ((np.arange(POINTS_A_CELL) + 0.5) / POINTS_A_CELL)[:, None]
HALF_HATS = np.hstack((SHARES, 1 - SHARES)).T / POINTS_A_CELL
ANY_SPOTS = np.geomspace(1e-3, 1e6, 200)[:, None]  # where there is no mesh


@dataclass(frozen=True, slots=True)
class ArrayEvent(StepCondition):
    """`breaks` are the fixed spots of its kinks and jumps; None until they have been searched for."""

    function: Callable[[Floats, Floats], Floats]
    times: tuple[Number]
    breaks: tuple[float, ...] | None = None

    is_users = True
    needs_mesh = True

    def breakpoints(self) -> tuple[Number, ...]:
        return self.breaks or ()

    def explored(self, low: float, high: float, scale: float) -> "ArrayEvent":
        """A break that stays put when the values change is a level of the event's own."""
        if self.breaks is not None:
            return self

        def breaks_with(size: float) -> Floats:
            def applied(spots: Floats) -> Floats:
                return self._call(spots, size * scale * (1 + spots / high))

            return find_breaks(applied, low, high, CLOSE_SAMPLES, CROWD).places

        first = breaks_with(0.0137)
        second = breaks_with(0.61) if len(first) else first
        fixed = (spot for spot in first.tolist() if np.isclose(spot, second, rtol=1e-8, atol=0).any())
        return amend(self, breaks=tuple(fixed))

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        nodes = at.mesh.spots
        if not at.mesh.smooth:
            return Piecewise((Sampled(nodes, self._before(value, nodes, nodes)),))
        inside = _inside_cells(nodes)
        everywhere = np.concatenate((nodes, inside))
        known = self._before(value, nodes, everywhere)

        def before(spots: Floats) -> Floats:
            """Each piece asks at the same spots."""
            return known if np.array_equal(spots, everywhere) else self._before(value, nodes, spots)

        breaks = [*(self.breaks or ()), *(float(np.max(spot)) for spot in value.breaks)]
        samples = known[len(nodes) :]
        if samples.shape[1] == 1:  # a jump may also lie where the value crosses a level
            breaks += _other_jumps(
                lambda spots: before(spots[:, None])[:, 0], inside[:, 0], samples[:, 0], breaks
            )
        pieces = split_at(before, tuple(spot for spot in breaks if spot > 0))
        return pieces.map(partial(_projected, nodes, inside))

    def _before(self, value: Piecewise, nodes: Floats, spots: Floats) -> Floats:
        """At any `spots[point, row]`. The event always sees the whole mesh too, as it may read across it."""
        spots = spots.reshape(len(spots), -1)
        columns = max(nodes.shape[1], spots.shape[1])
        points = np.concatenate((spread(spots, columns), spread(nodes, columns)))
        after = value.at(points)
        points = spread(points, after.shape[1])
        result = np.empty((len(spots), after.shape[1]))
        for column in range(after.shape[1]):
            rising, first, places = np.unique(points[:, column], return_index=True, return_inverse=True)
            result[:, column] = self._call(rising, after[first, column])[places[: len(spots)]]
        return result

    def _call(self, spots: Floats, values: Floats) -> Floats:
        return sample(f"the event at time {np.max(self.times[0]):g}", self.function, spot=spots, value=values)


def _inside_cells(nodes: Floats) -> Floats:
    inside = nodes[:-1, None] + SHARES * np.diff(nodes, axis=0)[:, None]
    return inside.reshape(-1, nodes.shape[1])


def _other_jumps(
    function: Callable[[Floats], Floats], points: Floats, values: Floats, known: list[float]
) -> list[float]:
    """Besides those `known`. An interpolant has a faint kink at every node, so only steps are searched."""
    changes = np.abs(np.diff(values))
    stands_out = changes[1:-1] > 8 * (changes[:-2] + changes[2:]) + 1e-10 * np.abs(values[1:-2]) + 1e-300
    cells = np.setdiff1d(1 + np.flatnonzero(stands_out), np.searchsorted(points, known) - 1)
    cells = cells[changes[cells] > 1e-9 * np.median(np.abs(values))][:FEW_BREAKS]
    if len(cells) == 0:
        return []
    closer = np.linspace(points[cells - 1], points[cells + 2], 65, axis=1)
    found = search(lambda spots, _: function(spots), closer, size=changes[cells].min(), noise=1e-3)
    jumps = found.places[found.jumps > 0].tolist()
    return [spot for spot in jumps if not np.isclose(spot, known, rtol=1e-7, atol=0).any()]


def _projected(nodes: Floats, inside: Floats, piece: Piece) -> Sampled:
    both = piece.at(np.concatenate((nodes, inside)))
    values, samples = both[: len(nodes)], both[len(nodes) :]
    lost = (samples - interpolate(nodes, values, inside)[0]).reshape(len(nodes) - 1, POINTS_A_CELL, -1)
    cells = np.diff(nodes, axis=0)
    under_hats = HALF_HATS @ lost  # [cell, its upper node or its lower, row]
    from_below = cells[:-1] * under_hats[:-1, 0]
    from_above = cells[1:] * under_hats[1:, 1]
    values = values.copy()
    # The two outer nodes at each end stay as they are: the far field takes its slope from them.
    values[2:-2] += ((from_below + from_above) / ((cells[:-1] + cells[1:]) / 2))[1:-1]
    return Sampled(nodes, values)


@dataclass(frozen=True, slots=True)
class UserCondition(StepCondition):
    """A user's condition with dates of ours, which theta can move without touching the user's object."""

    own: Opaque
    times: tuple[Number, ...]
    order: int
    changes_payoff: bool
    needs_mesh: bool

    is_users = True

    @classmethod
    def of(cls, own: StepCondition) -> "UserCondition":
        require_arguments("a step condition's apply", own.apply, ("value", "at"), "a function of (value, at)")
        times = tuple(map(float, [own.times] if isinstance(own.times, Real) else own.times))
        return cls(Opaque([own]), times, own.order, own.changes_payoff, own.needs_mesh)

    def apply(self, value: Piecewise, at: DateContext) -> Piecewise:
        before = self.own[0].apply(value, at)
        message = "a step condition's apply returned {!r:.60}. Return a Piecewise."
        require(isinstance(before, Piecewise), message, before)
        self._remember(value, at)
        return before

    def _remember(self, value: Piecewise, at: DateContext) -> None:
        name = f"the step condition {type(self.own[0]).__name__}"
        if isinstance(at.mesh, NoMesh):
            remember(name, partial(self._answer, at.mesh, len(at.layers), at.layer, ANY_SPOTS, None))
        else:
            nodes = at.mesh.spots
            ask = partial(self._answer, at.mesh, len(at.layers), at.layer)
            remember(name, ask, nodes=nodes, values=value.at(nodes))

    def _answer(self, mesh: Sampler, layers: int, layer: int, nodes: Floats, values: Floats | None) -> Floats:
        """What it makes of these values, or else of the spot itself: at the nodes, and its breaks."""
        value = Piecewise.line(0.0, 1.0)
        if values is not None:
            nodes = nodes.copy()
            value = Piecewise((Sampled(nodes, values.copy()),))
        before = self.own[0].apply(value, DateContext(mesh, [value] * layers, layer))
        return np.concatenate([np.ravel(each) for each in (before.at(nodes), *before.breaks)])

    def breakpoints(self) -> tuple[Number, ...]:
        return tuple(map(float, self.own[0].breakpoints()))

    def curved_range(self) -> tuple[Number, Number]:
        return self.own[0].curved_range()

    def reads(self) -> tuple[Number, ...]:
        return self.own[0].reads()

    def spot_jump(self) -> Line | None:
        return self.own[0].spot_jump()


@dataclass(frozen=True, slots=True)
class JointEvent(StepCondition):
    """An event of all layers at once: `function(spots, values[layer, spot])` gives the same shape."""

    function: Callable[[Floats, Floats], Floats]
    times: tuple[Number]
    breaks: tuple[float, ...]

    order = 1000  # after any event of a single layer
    needs_mesh = True

    def apply_to_layers(self, at: DateContext) -> list[Piecewise]:
        """Each layer takes its line of the answer as an event of its own, which smooths it."""
        answers: dict[bytes, Floats] = {}

        def line(layer: int, spots: Floats, _: Floats) -> Floats:
            if (key := spots.tobytes()) not in answers:
                after = np.hstack([each.at(spots[:, None]) for each in at.layers]).T
                remember("the system's event", self._answer, spots=spots, after=after)
                answers[key] = self.function(spots, after)
            return answers[key][layer]

        events = (
            ArrayEvent(partial(line, layer), self.times, self.breaks) for layer in range(len(at.layers))
        )
        return [event.apply(value, at) for event, value in zip(events, at.layers, strict=True)]

    def _answer(self, spots: Floats, after: Floats) -> Floats:
        return self.function(spots, after.copy())
