"""Where a date leaves kinks and jumps, in the spot and in the state.

A date's moves may feed each other, as when one adds to the state and the next compares it with a target. So
their joint effect is searched, on a made-up value that is smooth within each segment of the states.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from boundary.states import StateFunction, StateMesh
from boundary.transition import Agenda, outcome_of, worth
from grids.breaks import CROWD, Functions, search
from grids.support.columns import Floats, Ints
from pde.engines.states.mesh import StateAxis, state_axis
from pde.equation import Dynamics
from pde.meshing.search import TAME_GROWTH, growth
from pde.problem import SAME_DATE, Problem

# A break beyond these is too rarely reached to matter.
REACH = 10.0  # standard deviations
FAT_REACH = 3.0  # in the log spot, where the tails are not normal
NARROWEST = 0.01  # in the log spot

SAMPLES = 32_001  # for all the states together
FEWEST_SAMPLES = 801  # for each
CHUNK = 64  # states that are searched at once
PLANNING_NODES = 17  # of the spot, on the grid whose states are searched to plan the mesh
MAX_LEVELS = 4  # that get nodes of their own; the others cost no accuracy, only finer grids
MAX_PAYOFF_BREAKS = 12
MAX_STATE_BREAKS = 64
TRIAL_SPOTS = np.linspace(-3, 3, 13) + 0.0137  # standard deviations, at which the states are searched
GOLDEN = 0.6180339887498949


class StateSurvey:
    """For one row. Each answer is found once, and stays as it is when an input is bumped."""

    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        assert problem.states is not None and problem.transition is not None
        self.states, self.scale = problem.states, float(problem.scale)
        self._problem = problem
        self.spot = float(problem.spot)
        self.deviation = dynamics.typical_deviation(self.spot)
        carry = float(dynamics.rates.carry(problem.expiry))
        self.centre = math.log(self.spot) + carry / 2
        self.width = max(self.deviation + abs(carry) / 2, NARROWEST)
        self.reach = self._reach(problem, dynamics)

        # Latest first, each with whether the payoff follows it.
        transition = problem.transition
        at_expiry = [time >= (1 - SAME_DATE) * problem.expiry for time in transition.times]
        self.dates = list(zip(transition.agendas, map(bool, at_expiry), strict=True))[::-1]
        self._growth = 0.0
        self._meshes: dict[tuple[int, float], StateMesh] = {}
        self._breaks: dict[tuple[Any, ...], Floats] = {}
        self.axis: StateAxis = state_axis(problem, self.centre, self.width, self.deviation)
        if not (self.states.listed or self.states.is_price):
            self._find_state_breaks()

    def mesh(self, nodes: int, start: float, spots: Floats | None = None) -> StateMesh:
        """That of a grid with so many nodes in the spot, which are the `spots` at expiry."""
        if spots is None:
            return self.axis.mesh(nodes, start)
        if (nodes, start) not in self._meshes:
            self._meshes[nodes, start] = self.axis.covering(spots).mesh(nodes, start)
        return self._meshes[nodes, start]

    def breaks(self, agenda: Agenda, is_expiry: bool, mesh: StateMesh) -> Floats:
        """[break, state]: the spots at which these moves leave a kink or a jump, filled up with NaN."""
        if is_expiry and not agenda.moves:
            return self.payoff_breaks(mesh)
        known = [move.kinks(mesh.states) for move in agenda.moves if move.kinks is not None]
        if len(known) == len(agenda.moves):
            return np.vstack([np.empty((0, len(mesh.states))), *known])
        key = (agenda.kind, is_expiry, mesh.states.tobytes())
        if key not in self._breaks:
            found = self._along_spots(partial(self._effect, agenda, is_expiry), mesh.states)
            declared = (np.full(len(mesh.states), spot) for move in agenda.moves for spot in move.breaks)
            self._breaks[key] = np.vstack([found, *declared])
        return self._breaks[key]

    def payoff_breaks(self, mesh: StateMesh) -> Floats:
        if self.states.kinks is not None:
            return self.states.kinks(mesh.states)
        key = (mesh.states.tobytes(),)
        if key not in self._breaks:
            self._breaks[key] = self._along_spots(self.states.payoff, mesh.states)
        return self._breaks[key]

    def fixed_payoff_breaks(self) -> tuple[float, ...]:
        """Those of today's state, and of the others if they are listed."""
        mesh = self.mesh(PLANNING_NODES, self.states.start)
        breaks = self.payoff_breaks(mesh)
        candidates = [*breaks[:, mesh.today], *(breaks.ravel() if self.states.listed else ())]
        return self._distinct(candidates, [], MAX_PAYOFF_BREAKS)

    def levels(self, barriers: list[float]) -> tuple[float, ...]:
        """The spots, besides the `barriers`, at which most dates and states have a kink or a jump."""
        if self.states.is_price:
            return ()
        mesh = self.mesh(PLANNING_NODES, self.states.start)
        kinds = {(agenda.kind, is_expiry): agenda for agenda, is_expiry in self.dates}
        counts: Counter[float] = Counter()
        for (kind, is_expiry), dates in Counter((each.kind, last) for each, last in self.dates).items():
            breaks = self.breaks(kinds[kind, is_expiry], is_expiry, mesh)
            rounded = Counter(float(f"{spot:.7g}") for spot in breaks[~np.isnan(breaks)].tolist())
            for spot, states in rounded.items():
                if self.states.listed or 2 * states > len(mesh.states):  # others move with the state
                    counts[spot] += dates
        return self._distinct([spot for spot, _ in counts.most_common()], barriers, MAX_LEVELS)

    def is_tame(self) -> bool:
        """Whether nothing that is paid grows faster than the spot, as far as that was searched."""
        return self._growth <= TAME_GROWTH

    def _distinct(self, candidates: list[float], taken: list[float], most: int) -> tuple[float, ...]:
        """The first few that are clear of each other, and of those `taken`."""
        kept: list[float] = []
        for spot in candidates:
            if len(kept) == most:
                break
            if spot > 0 and all(abs(spot / other - 1) > 1e-3 * self.deviation for other in kept + taken):
                kept.append(float(spot))
        return tuple(sorted(kept))

    def _reach(self, problem: Problem, dynamics: Dynamics) -> tuple[float, float]:
        """In the coordinate of `_spots_at`."""
        reach = REACH * min(self.width, 1.0) + self.width**2 / 2
        if dynamics.variance is None or dynamics.jumps is not None:
            reach = max(reach, FAT_REACH)
        lowest = unpaid = math.exp(self.centre - reach)
        for _, jump in problem.spot_jumps():
            lowest = max(float(jump.at(lowest)), 1e-3 * unpaid)
        return math.asinh((math.log(lowest) - self.centre) / self.width), math.asinh(reach / self.width)

    def _spots_at(self, places: Floats) -> Floats:
        """Even places are closest together where the spot is likeliest."""
        return np.exp(self.centre + self.width * np.sinh(places))

    def _along_spots(self, function: StateFunction, states: Floats) -> Floats:
        def at(chunk: Floats, places: Floats, numbers: Ints) -> Floats:
            spots = self._spots_at(places)
            values = function(spots, chunk[numbers])
            self._growth = max(self._growth, growth(values, spots, self._problem))
            return values

        samples = max(SAMPLES // len(states), FEWEST_SAMPLES)
        chunks = np.split(states, range(CHUNK, len(states), CHUNK))
        found = [self._search(partial(at, each), len(each), self.reach, samples) for each in chunks]
        most = max(map(len, found))
        filled = [np.vstack((each, np.full((most - len(each), each.shape[1]), np.nan))) for each in found]
        return self._spots_at(np.hstack(filled))

    def _search(self, functions: Functions, count: int, ends: tuple[float, float], samples: int) -> Floats:
        """[break, function], filled up with NaN."""
        points = np.tile(np.linspace(*ends, samples), (count, 1))
        return search(functions, points, size=self.scale, most=CROWD).by_owner(count)

    def _effect(self, agenda: Agenda, is_expiry: bool, spots: Floats, states: Floats) -> Floats:
        """The value before the moves, with a blend of both outcomes in place of each choice."""

        def after(new_states: Floats) -> Floats:
            slope = (new_states - self.states.low) / (self.states.high - self.states.low or 1.0)
            made_up = self.scale * (
                0.61 + 0.37 * slope + 0.29 * (GOLDEN * self.axis.segment_of(new_states) % 1)
            )
            if is_expiry:
                return made_up + self.states.payoff(spots, new_states)
            return made_up

        outcome = outcome_of(agenda, spots, states, self.states)
        return worth(outcome, after, lambda first, second: 0.41 * first + 0.59 * second)

    def _find_state_breaks(self) -> None:
        """A break that stays put when the spot moves is never smoothed, and earlier dates may copy it."""
        searched = set()
        for agenda, is_expiry in [(Agenda(), True), *self.dates]:
            key = (agenda.kind, is_expiry, self.axis.breaks)
            if key in searched or len(self.axis.breaks) >= MAX_STATE_BREAKS:
                continue
            searched.add(key)
            self.axis = self.axis.with_breaks(self._along_states(partial(self._effect, agenda, is_expiry)))

    def _along_states(self, function: Callable[[Floats, Floats], Floats]) -> list[float]:
        spots = np.exp(self.centre + self.width * np.concatenate((TRIAL_SPOTS, TRIAL_SPOTS + 0.003)))
        low, high = self.axis.inner_ends

        def at(states: Floats, numbers: Ints) -> Floats:
            return function(spots[numbers], states)

        found = self._search(at, len(spots), (low, high), FEWEST_SAMPLES)
        first, second = np.hsplit(found[: 4 * MAX_STATE_BREAKS], 2)
        stays = (np.abs(first[:, None] - second) < 1e-8 * (high - low)).any(axis=1)
        return first[stays].tolist()
