"""One solve of a user's equation on one grid: the `Stepper` that `roll_back` drives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from boundary.bounds import ABSENT
from boundary.piecewise import Piecewise, Sampled, Smoother
from boundary.step import Sampler
from grids.fields import ON_EDGE, shift_of
from grids.support.columns import Floats
from grids.support.errors import InputError, require
from grids.time import TimeMesh
from pde.engines.maximum_principle import ImpliedSize
from pde.engines.plain.moments import MeshEquation
from pde.engines.plain.stage import March, Moment, ReactionError
from pde.engines.plain.sweep import can_sweep, multiplier_of, sweep
from pde.grid import Grid
from pde.meshing.dates import TICK

# How many times as large as its data imply a solution may be. An undamped step can mirror a spike.
OVERSHOOT = 3.0
STEP_GROWTH = 4.0  # towards the stationary state
MAX_STAGES = 200
AT_REST = 1e-9  # of the largest value: a smaller change in a long step ends the march to that state
NO_LIMIT = (
    "the stationary problem has no solution: u does not settle as the expiry grows. "
    "It needs a decay above zero, or an edge through which the source can leave."
)


class Snapshot(NamedTuple):
    """Arrays are [layer, node]. The multiplier is above zero on the obstacle, and below it on the ceiling."""

    time: float
    values: Floats
    obstacle: Floats
    ceiling: Floats
    multiplier: Floats


class PlainStepper:
    """`times` are those of the points of the `stages`, falling from expiry to 0.

    With `keep_history`, `history` has the values at every point in time: on a date, those just after it.
    """

    def __init__(
        self,
        equation: MeshEquation,
        grid: Grid,
        stages: TimeMesh,
        times: Floats,
        sharp: bool,
        keep_history: bool,
    ) -> None:
        self.equation = equation
        self.stages = stages
        self.times = times
        self.keep_history = keep_history
        self.history: list[Snapshot] = []
        self.has_strayed = False  # from the bounds that its data imply, as only an unstable solve does
        # The entries of `history` on dates, with the dates' own bounds.
        self.on_dates: dict[int, Snapshot] = {}
        # When each node last met a bound or left it; and the same as it stood just after each date.
        self.still_since = np.full(equation.is_free.size, times[0])
        self.rests: list[tuple[Snapshot, Floats]] = []

        dynamics, nodes = equation.dynamics, equation.nodes
        shift = shift_of(dynamics.domain[0])
        spots = nodes + shift
        spots[0] = max(spots[0], ON_EDGE * spots[1])  # smoothing takes logarithms
        levels = tuple(x + shift for x in dynamics.places[0].places if sharp)
        self.mesh = Smoother(spots[:, None], grid.smoothing, sharp_levels=levels)
        goals = None
        if dynamics.has_controls:
            goals = np.repeat([float(terms.goal or 1) for terms in dynamics.terms], len(nodes))
        self.march = March(grid, nodes, equation.fixed, *np.zeros((2, equation.is_free.size)), goals)  # type: ignore[call-arg]

    def sampler(self, date: int) -> Smoother:
        return self.mesh

    def allows_undershoot(self, layer: int) -> bool:
        return not self.mesh.sharp_levels

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        if self.keep_history:
            self.on_dates[len(self.history) - 1] = self._on_date(date, self.march.values)
        if self.march.multiplier.any():
            time = float(self.times[self.stages.ends[date]])
            self.rests.append((self._snapshot(time, self.march.values, None, None), self.still_since.copy()))
        lines = self.march.values.reshape(*self.equation.shape, 1)
        return [Piecewise((Sampled(mesh.spots, line),)) for line in lines]

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        if date == 0 and self.keep_history:
            layers = self.equation.problem.layers
            terminal = self._on_date(0, np.array([each.payoff.obstacle().at(mesh.spots) for each in layers]))
            self.history.append(terminal._replace(values=np.clip(*terminal[1:4])))
            if self.equation.problem.has_events:
                self.on_dates[0] = self.history[0]
        self.march.values = np.concatenate([mesh.join(value)[:, 0] for value in values])

    def advance(self, interval: int) -> None:
        march = self.march
        first, last = self.stages.ends[interval : interval + 2]
        times = self.times[first : last + 1]
        tick = TICK * self.times[0]
        # Every function shows its values from inside the interval.
        inside = np.clip(times, times[-1] + tick, times[0] - tick)
        moments = self.equation.moments(inside, march.values)
        start = next(moments)
        march.values = _within(march.values, start.obstacle, start.ceiling)
        march.values[march.fixed] = start.edges
        explicit = self.stages.explicit[first : last + 1]
        is_steady = start.weights.is_steady and self.equation.steady_bounds is not None
        is_textbook = march.grid.exercise_method or march.grid.may_be_unstable
        edges = self.equation.edge_values(inside)
        implied = ImpliedSize(march.values, edges)
        if is_steady and not is_textbook and self.equation.shape[0] == 1 and can_sweep(start):
            self._sweep(start, edges, times, explicit)
            implied.grow(float(times[0] - times[-1]), start.weights.growth, 0.0)
        else:
            self._take_stages(start, moments, times, explicit, implied)
        if not self.equation.dynamics.has_reaction:  # a reaction implies no bound
            self.has_strayed |= implied.is_exceeded(march.values, self.equation.problem, OVERSHOOT)

    def _sweep(self, moment: Moment, edges: Floats, times: Floats, explicit: Floats) -> None:
        march = self.march
        for reached, lines in sweep(moment, march.fixed, edges, march.values, times, explicit):
            if moment.obstacle is not None:
                rests = np.vstack((march.multiplier > 0, lines <= moment.obstacle))
                changes = rests[1:] != rests[:-1]
                latest = len(reached) - 1 - changes[::-1].argmax(axis=0)
                self.still_since = np.where(changes.any(axis=0), reached[latest], self.still_since)
            for point in range(len(reached)) if self.keep_history else [-1]:
                march.values = lines[point].copy()
                march.multiplier = multiplier_of(moment, march.values)
                if self.keep_history:
                    self.history.append(
                        self._snapshot(float(reached[point]), march.values, moment.obstacle, None)
                    )

    def _take_stages(
        self, old: Moment, moments: Iterator[Moment], times: Floats, shares: Floats, implied: ImpliedSize
    ) -> None:
        march = self.march
        is_bounded = old.obstacle is not None or old.ceiling is not None
        stages = zip(times.tolist(), times[1:].tolist(), shares[1:].tolist(), moments, strict=False)
        for later, time, explicit, new in stages:
            if later > time:
                was_free = march.multiplier == 0
                march.stage(old, new, later - time, explicit)
                if new.obstacle is not old.obstacle or new.ceiling is not old.ceiling:
                    implied.push(new.obstacle, new.ceiling)
                growth = max(old.weights.growth, new.weights.growth)
                implied.grow(
                    later - time, growth, max(old.weights.largest_source, new.weights.largest_source)
                )
                if is_bounded:
                    self.still_since[was_free != (march.multiplier == 0)] = time
            if self.keep_history:
                self.history.append(self._snapshot(time, march.values, new.obstacle, new.ceiling))
            old = new

    def today(self) -> Snapshot:
        """The values at 0, once today's own bounds have acted."""
        values = self.march.values
        require(np.isfinite(values).all(), "the solution overflowed. Check the coefficients and the edges.")
        before = self._on_date(-1, values)
        today = before._replace(values=np.clip(*before[1:4]))
        if self.keep_history:
            self.on_dates[len(self.history) - 1] = before
            self.history[-1] = today
        return today

    def _on_date(self, date: int, values: Floats) -> Snapshot:
        """With the bounds of the date itself, which may differ from those on either side of it."""
        time = float(self.times[self.stages.ends[date]])
        return self._snapshot(time, values, *next(self.equation.bounds(np.array([time]))))

    def _snapshot(
        self, time: float, values: Floats, obstacle: Floats | None, ceiling: Floats | None
    ) -> Snapshot:
        shape = self.equation.shape
        bounds = (
            np.broadcast_to(absent, shape) if bound is None else bound.reshape(shape)
            for bound, absent in ((obstacle, -ABSENT), (ceiling, ABSENT))
        )
        return Snapshot(time, values.reshape(shape).copy(), *bounds, self.march.multiplier.reshape(shape))  # type: ignore[call-arg]


class StationaryStepper(PlainStepper):
    """The limit as the expiry grows, by implicit steps that lengthen until nothing changes.

    Kelley and Keyes (SIAM Journal on Numerical Analysis 35, 1998) analyse that march. Of several stationary
    states, it finds the one to which the terminal values lead. `times` span the equation's own time scale.
    """

    def advance(self, interval: int) -> None:
        march, scale = self.march, float(self.times[0])
        obstacle, ceiling = next(self.equation.bounds(np.zeros(1)))
        march.values = _within(march.values, obstacle, ceiling)
        moment = next(self.equation.moments(np.zeros(1), march.values))
        march.values[march.fixed] = moment.edges
        step = scale / STEP_GROWTH**3
        size = np.abs(march.values).max()
        for _ in range(MAX_STAGES):
            before = march.values, march.multiplier
            if not self._takes_stable_step(moment, step):
                march.values, march.multiplier = before
                step /= STEP_GROWTH
                continue
            size = max(AT_REST * size, np.abs(march.values).max())
            if (
                step > STEP_GROWTH * scale
                and np.abs(march.values - before[0]).max() <= AT_REST * size + 1e-300
            ):
                self.history = [self._snapshot(0.0, march.values, obstacle, ceiling)] * 2
                return
            step = min(step * STEP_GROWTH, scale / AT_REST)
        raise InputError(NO_LIMIT)

    def _takes_stable_step(self, moment: Any, step: float) -> bool:
        """A step that is long beside a rate of growth would land on a state that no march ever reaches."""
        march = self.march
        try:
            march.stage(moment, moment, step, 0.0)
        except ReactionError:
            return False
        assert march.matrix is not None
        response = march.matrix.holding(march.multiplier != 0).solve(np.ones(len(march.values)))
        return bool(np.isfinite(march.values).all() and min(response.min(), march.matrix.centre.min()) > 0)


def _within(values: Floats, obstacle: Floats | None, ceiling: Floats | None) -> Floats:
    if obstacle is None and ceiling is None:
        return values.copy()
    return np.clip(values, obstacle, ceiling)
