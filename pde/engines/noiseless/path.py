"""Without variance the equation is pure transport, and its solution follows the spot's one path.

    V_t + μ(t)·S·V_S − r·V = 0      gives      V(t, S(t)) = e^(−∫r)·V(t′, S(t′)),   S′ = μ·S

This is the method of characteristics. It runs through the same backward loop and the same step conditions
as a mesh does, so the two cannot disagree about a contract.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.memory import StatePayoff
from boundary.piecewise import TOUCHING, Piecewise
from boundary.step import NO_MESH, Sampler
from grids.support.columns import Floats, Number
from pde.equation import Dynamics
from pde.problem import Problem
from pde.rollback import just_after, roll_back
from pde.timeline import barriers_at, timelines

ZOOMS = 6  # each narrows the best time to exercise 32 times
EVENLY = np.linspace(0, 1, 65)
FIRST_LOOK = np.union1d(EVENLY, EVENLY**6)  # a second factor may be forgotten within the first moments


def _paid_at_once(problem: Problem) -> Piecewise:
    """The payoff on the day of expiry, when all the fixings that are left see the same spot."""
    payoff, memory = problem.top.payoff, problem.memory
    if memory is None or not isinstance(payoff, StatePayoff):
        return payoff.at_expiry()

    def paid(spot: float) -> float:
        state = memory.start
        for number in range(len(memory.times)):
            state = memory.moved(number, spot, state)
        return float(payoff.at(spot, state))

    return Piecewise((_Transported(paid),))


@dataclass(slots=True)
class Interval:
    """The path is monotone from `start` to `end`. `later` has each layer's value just before `end`."""

    start: float
    end: float
    later: list[Piecewise]
    solved: dict[float, list[float]] = field(default_factory=dict)  # the layers' values, by starting spot


@dataclass(frozen=True, slots=True)
class _Transported:
    value: Callable[[float], float]

    def at(self, spots: float) -> float:
        return self.value(float(spots))


class PathStepper:
    """A `Stepper` whose values are worked out only at the spots that are asked for. It has one row."""

    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        self.problem, self.dynamics = problem, dynamics
        self.intervals: list[Interval] = []
        self.current: list[Piecewise] = []
        if problem.expiry == 0:
            self.today = _paid_at_once(problem)
            return
        kinks = (*dynamics.rates.kinks(), *dynamics.turning_times())
        ((_, self.timeline),) = timelines(problem, kinks)
        self.times = (problem.expiry - self.timeline.time_left(problem, kinks)[:, 0]).tolist()
        roll_back(problem, self.timeline, self)
        self.today = just_after(problem, self.timeline, len(self.intervals), self, NO_MESH)[-1]

    def value(self, spot: float) -> float:
        """Just after today's date."""
        return float(self.today.at(spot))

    def breaks_near(self, spot: float, reach: float) -> Iterator[tuple[float, float]]:
        """The distance to each level that the path passes within `reach` of on a date, and the jump there."""
        for index in reversed(range(len(self.intervals))):
            interval = self.intervals[index]
            end = float(self._spots(index, spot, interval.end))
            for _, barrier in barriers_at(self.problem, self.timeline.live[index]):
                distance = min(abs(each / float(barrier.level) - 1) for each in (spot, end))
                if distance < reach:
                    yield distance, float(self.problem.scale)
            for value in interval.later:
                for level in (float(each) for each in value.breaks if each > 0):
                    if (distance := abs(end / level - 1)) < reach:
                        yield (
                            distance,
                            abs(float(value.at(level * (1 + 1e-12)) - value.at(level * (1 - 1e-12)))),
                        )
            after = self._after_date(index, end)
            reach *= max(end / after, 1.0) if after else 1.0  # a dividend magnifies the noise before it
            spot = after

    def sampler(self, date: int) -> Sampler:
        return NO_MESH

    def allows_undershoot(self, layer: int) -> bool:
        return True

    def values(self, date: int, mesh: Sampler) -> list[Piecewise]:
        return self.current

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.current = values

    def advance(self, interval: int) -> None:
        self.intervals.append(Interval(self.times[interval + 1], self.times[interval], self.current))
        layers = range(len(self.problem.layers))
        self.current = [Piecewise((_Transported(partial(self._value, interval, n)),)) for n in layers]

    def _value(self, interval: int, layer: int, spot: float) -> float:
        """At the interval's start. The later intervals of the path are solved first, to avoid recursion."""
        unsolved = []
        index, start = interval, spot
        while index >= 0 and start not in self.intervals[index].solved:
            unsolved.append((index, start))
            start = self._after_date(index, float(self._spots(index, start, self.intervals[index].end)))
            index -= 1
        for index, start in reversed(unsolved):
            layers, time = range(len(self.problem.layers)), self.intervals[index].start
            self.intervals[index].solved[start] = [self._along(index, n, start, time) for n in layers]
        return self.intervals[interval].solved[spot][layer]

    def _after_date(self, date: int, spot: float) -> float:
        top = len(self.problem.layers) - 1
        for layer, condition in self.timeline.dates[date].acting(self.problem):
            if layer == top and (jump := condition.spot_jump()) is not None:
                spot = max(float(jump.at(spot)), 0.0)
        return spot

    def _spots(self, interval: int, start: float, times: Number) -> Number:
        growth = self.dynamics.noiseless_growth
        return start * np.exp(growth(times) - growth(self.intervals[interval].start))

    def _discount(self, since: float, times: Number) -> Number:
        return np.exp(self.dynamics.rates.interest(since) - self.dynamics.rates.interest(times))

    def _along(self, interval: int, layer: int, start: float, since: float) -> float:
        """The layer's value at the time `since`, on the path that begins the interval at `start`."""
        stop, barrier = self._first_hit(interval, layer, start, since)
        spot = float(self._spots(interval, start, stop))
        if barrier is None:
            final = self.intervals[interval].later[layer].at(spot)
        elif barrier.pays is None:
            final = self._along(interval, layer - 1, start, stop)
        else:
            final = barrier.pays.at(spot)
        value = float(final * self._discount(since, stop))
        if self.problem.layers[layer].obstacle is None or (barrier is not None and stop == since):
            return value
        return max(value, self._best_stop(interval, layer, start, since, stop))

    def _first_hit(
        self, interval: int, layer: int, start: float, since: float
    ) -> tuple[float, AbsorbingBarrier | None]:
        """When the path meets one of the layer's live barriers, and which; else the interval's end."""
        stop, hit = self.intervals[interval].end, None
        for number, index in reversed(self.timeline.live[interval]):
            barrier = self.problem.layers[number].barriers[index]

            def past(time: float, barrier: AbsorbingBarrier = barrier) -> float:
                return float(
                    barrier.side * (self._spots(interval, start, time) / barrier.level - 1) + TOUCHING
                )

            if number == layer and past(since) >= 0:
                stop, hit = since, barrier
            elif number == layer and past(stop) >= 0:
                from scipy.optimize import brentq  # slow to import

                stop, hit = brentq(past, since, stop, xtol=1e-16), barrier
        return stop, hit

    def _best_stop(self, interval: int, layer: int, start: float, since: float, until: float) -> float:
        """The most that the obstacle pays between two times, as of the first."""
        obstacle, expiry = self.problem.layers[layer].obstacle, float(self.problem.expiry)
        assert obstacle is not None

        def gains(times: Number, below: Number = 0.0) -> Floats:
            floor = obstacle.floor(below, self._discount(0.0, expiry) / self._discount(0.0, times))
            return np.asarray(floor.at(self._spots(interval, start, times)) * self._discount(since, times))

        if obstacle.reads():  # the path is monotone, so a holder who knows it resets at an end
            strike = float(obstacle.reads()[0])
            at_once = gains(since, self._along(interval, layer - 1, strike, since))
            return float(max(at_once, gains(until, self.intervals[interval].later[layer - 1].at(strike))))
        times = since + (until - since) * FIRST_LOOK
        for _ in range(ZOOMS):
            paid = gains(times)
            best = int(paid.argmax())
            earliest, latest = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            times = earliest + (latest - earliest) * EVENLY
        return float(paid[best])
