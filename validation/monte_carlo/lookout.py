"""Watching paths for a barrier."""

import numpy as np

from grids.support.columns import Bools, Floats, Number
from pde.contracts import Barrier
from pde.market import Market
from pde.problem import SAME_DATE
from validation.formulas.clock import NO_VARIANCE
from validation.formulas.images import SURELY_HIT, Corridor
from validation.monte_carlo.walks import State, TwoFactorWalk, Walk


class Lookout:
    """Keeps each path's chance to be `untouched`, and the value today of 1 paid `at_touch`."""

    def __init__(self, barrier: Barrier, expiry: float, walk: Walk, market: Market, start: State) -> None:
        self._walk, self._market, self._last = walk, market, start
        floor = -np.inf if barrier.floor is None else np.log(barrier.floor)
        self._corridor = Corridor(float(floor), float(np.log(barrier.ceiling or np.inf)))
        self._dates, self._slack = np.array(barrier.dates(expiry)), SAME_DATE * expiry
        self._window = barrier.window(expiry) if barrier.is_continuous else (np.inf, np.inf)
        self.untouched, self.at_touch = np.ones_like(start.places), np.zeros_like(start.places)

    def follow(self, state: State, is_running: Bools) -> None:
        """Watch the paths on their way from the last state to this one. Some may have ended otherwise."""
        last, inside = self._last, self._corridor.holds(state.places)
        if self._is_live(last.time) and self._is_live(state.time) and state.time > last.time:
            midway = np.sqrt(last.discount(self._market) * state.discount(self._market))
            self._record(inside * self._survival(last, state), np.where(is_running, midway, 0.0))
        self._last = state

    def inspect(self, state: State, is_running: Bools, *, on_dates: bool) -> None:
        """Look at the paths where they stand: as a window opens, after a jump or a dividend, or on a date."""
        due = on_dates and (np.abs(self._dates - state.time) <= self._slack).any()
        if due or self._is_live(state.time):
            inside = self._corridor.holds(state.places).astype(np.float64)
            self._record(inside, np.where(is_running, state.discount(self._market), 0.0))
        self._last = state

    def _survival(self, before: State, after: State) -> Floats:
        """The chance of no touch between two states inside the corridor, by the Brownian bridge."""
        corridor = self._corridor
        if isinstance(self._walk, TwoFactorWalk):
            return self._walk.survival(before, after, corridor)
        start, end = (state.places.clip(corridor.floor, corridor.ceiling) for state in (before, after))
        variance = np.clip(after.variance - before.variance, NO_VARIANCE, (SURELY_HIT * corridor.width) ** 2)
        return corridor.bridge_survival(start, end, variance)

    def _is_live(self, time: float) -> bool:
        return bool(self._window[0] - self._slack <= time <= self._window[1] + self._slack)

    def _record(self, survival: Floats, discount: Number) -> None:
        self.at_touch += self.untouched * (1 - survival) * discount
        self.untouched *= survival
