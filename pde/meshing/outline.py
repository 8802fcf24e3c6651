"""What in one row's `Problem` shapes a mesh: where and when the value has kinks, jumps and edges."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.exercise import Exercise
from boundary.payoff import StrikePayoff
from boundary.piecewise import Line
from grids.support.columns import Floats, Number
from pde.problem import Problem
from pde.timeline import FEW_DATES, Timeline, barriers_at, timelines


class Renewed(NamedTuple):
    """A spot at which a kink or a jump is left on each of the `times`."""

    level: float
    times: list[float]


@dataclass(frozen=True)
class Outline:
    """`times` are those of the timeline's dates, in years from today, and so fall from expiry to 0."""

    problem: Problem
    timeline: Timeline
    times: list[float]

    @classmethod
    def of(cls, problem: Problem, kinks: tuple[Number, ...]) -> Self:
        ((_, timeline),) = timelines(problem, kinks)
        return cls.on(timeline, problem, kinks)

    @classmethod
    def on(cls, timeline: Timeline, problem: Problem, kinks: tuple[Number, ...]) -> Self:
        times = (problem.expiry - timeline.time_left(problem, kinks)[:, 0]).tolist()
        return cls(problem, timeline, [*times[:-1], 0.0])

    @property
    def spot(self) -> float:
        return float(self.problem.spot)

    @property
    def expiry(self) -> float:
        return self.times[0]

    @property
    def restarts(self) -> list[int]:
        """Expiry, the eventful dates and today. A period runs from each to the next."""
        return [0, *self.timeline.eventful, len(self.times) - 1]

    @cached_property
    def periods(self) -> Floats:
        """Their lengths in years, latest first."""
        return -np.diff([self.times[date] for date in self.restarts])

    @cached_property
    def is_american(self) -> bool:
        """Whether the holder may stop at any time, be it to exercise or to use a right."""
        return self.problem.has_obstacle

    @cached_property
    def exercise_times(self) -> list[float]:
        return [
            float(time)
            for condition in self.problem.conditions()
            if isinstance(condition, Exercise)
            for time in condition.times
        ]

    @property
    def may_exercise(self) -> bool:
        """Whether the layer that is priced can be exercised early."""
        return self.problem.top.exercise is not None

    @cached_property
    def stops_often(self) -> bool:
        return self.is_american or len(self.exercise_times) > FEW_DATES

    @cached_property
    def sign(self) -> int:
        """1 for a call, −1 for a put, and 0 for any other payoff."""
        payoff = self.problem.layers[0].payoff
        return payoff.sign if isinstance(payoff, StrikePayoff) else 0

    @property
    def is_digital(self) -> bool:
        payoff = self.problem.layers[0].payoff
        return isinstance(payoff, StrikePayoff) and payoff.is_digital

    @property
    def is_monotone(self) -> bool:
        """Whether the layer that may be exercised is a plain call or put, and so moves with the spot."""
        layer = self.problem.layers[0]
        plain = all(condition.spot_jump() is not None for condition in layer.conditions)
        return (
            self.sign != 0
            and plain
            and not self.problem.has_rights
            and not any(each.barriers and each.obstacle for each in self.problem.layers)
        )

    @cached_property
    def strikes(self) -> list[float]:
        """The spots at which a payoff has a kink or a jump."""
        breaks = (layer.payoff.at_expiry().breaks for layer in self.problem.layers)
        return sorted({float(spot) for spots in breaks for spot in spots if spot > 0})

    @cached_property
    def corners(self) -> dict[float, int]:
        """The spots where an American's own payoff jumps up (1), jumps down (−1) or bends down (0).

        The holder stops right on them, so the value is as singular there as on a barrier.
        """
        payoff = self.problem.function_payoff
        if payoff is None or not self.is_american:
            return {}
        corners = {}
        for spot in self.strikes:
            spots = spot * (1 + np.array([-1e-6, -1e-10, 0.0, 1e-10, 1e-6]))
            below, just_below, on, just_above, above = payoff.at(spots) / self.problem.scale
            if abs(just_above - just_below) > 1e-7:
                corners[spot] = 1 if just_above > just_below else -1
            elif below - 2 * on + above < -1e-10:
                corners[spot] = 0
        return corners

    @cached_property
    def barriers(self) -> list[AbsorbingBarrier]:
        return [barrier for layer in self.problem.layers for barrier in layer.barriers]

    def edge(self, side: int) -> float | None:
        """The level of a barrier beyond which nothing ever matters, if that side has one."""
        if len(self.problem.layers) > 1:
            return None
        for index, barrier in enumerate(self.problem.top.barriers):
            if barrier.side == side and all((0, index) in live for live in self.timeline.live):
                return float(barrier.level)
        return None

    def live_barriers(self, interval: int, layer: int) -> list[AbsorbingBarrier]:
        live = barriers_at(self.problem, self.timeline.live[interval])
        return [each for number, each in live if number == layer and isinstance(each, AbsorbingBarrier)]

    @cached_property
    def renewed(self) -> list[Renewed]:
        """The levels of dated barriers, resets and events, with their dates after today."""
        times: dict[float, list[float]] = {}
        for condition in self.problem.conditions():
            ahead = [float(time) for time in condition.times if self.problem.is_ahead(time)]
            for level in (*condition.breakpoints(), *condition.reads()) if ahead else ():
                times.setdefault(float(level), []).extend(ahead)
        return [Renewed(*pair) for pair in times.items() if 0 < pair[0] < math.inf]

    @property
    def read_points(self) -> list[tuple[float, float]]:
        """The (spot, time) at which a condition reads the value, however far away the spot is."""
        points = [
            (float(spot), float(time))
            for condition in self.problem.conditions()
            for spot in condition.reads()
            for time in condition.times
        ]
        if (right := self.problem.top.obstacle) is not None:
            times = np.linspace(0.0, self.expiry, 5).tolist()
            points += [(float(spot), time) for spot in right.reads() for time in times]
        return points

    @cached_property
    def spot_jumps(self) -> list[tuple[float, Line]]:
        """Those that are still to come, earliest first."""
        jumps = [(float(time), jump) for time, jump in self.problem.spot_jumps()]
        return sorted((pair for pair in jumps if self.problem.is_ahead(pair[0])), key=lambda pair: pair[0])

    def growth_power(self, high: float) -> float:
        """The p, from 0 to 3, such that the value grows like S^p around and above the spot `high`."""
        if self.problem.reads_strike or (self.problem.states and self.problem.states.is_price):
            return 1.0
        payoff = self.problem.layers[0].payoff
        if isinstance(payoff, StrikePayoff):
            return float(payoff.sign > 0 and payoff.line.slope > 0)
        return float(np.clip(round(self.outward_power(high, 1)), 0, 3))

    def outward_power(self, spot: float, side: int) -> float:
        """The p such that the payoff grows like S^(side·p), from that spot downwards (−1) or upwards (1)."""
        paid = self.problem.layers[0].payoff.at_expiry().at(spot * np.array([1.0, 2.0**side]))
        near, far = np.abs(paid) + 1e-9 * self.problem.scale
        return math.log2(far / near)

    @cached_property
    def moved_barriers(self) -> list[Renewed]:
        """The spots from which a dividend drops right onto a continuous barrier, and so copies its edge."""
        times: dict[float, list[float]] = {}
        for time, jump in self.spot_jumps:
            for barrier in self.barriers:
                times.setdefault(float((barrier.level - jump.constant) / jump.slope), []).append(time)
        return [Renewed(*pair) for pair in times.items()]
