"""A survey of one factor's coefficients, made before any mesh is laid, for what a coarse one would step over.

In time it gives a clock c(t), on which the steps are laid. With v = σ(S, t)² and W its integral,

    c′(t) = √(max(1/T, v/W)² + α²·(|v_tt|/W)^⅔),

at whichever spot within reach makes that largest. So no step holds too much time or variance, and the
last term equidistributes the midpoint rule's error, Δt³·v_tt/24 (de Boor, Good approximation by splines with
variable knots II, 1974). A drift and a decay count likewise.
A bump then gets its steps however narrow it is, and so does the start of a Dupire
volatility, which changes as a power of t.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from grids.breaks import find_jumps
from grids.profiles import (
    BESIDE,
    UNSEEN_AREA,
    Profile,
    look_count,
    named_times,
    on_both_sides,
    profile,
    with_named,
    with_pulses,
)
from grids.support.columns import Floats
from grids.support.errors import InputError
from pde.equation import Dynamics, Knots
from pde.meshing.spread import Path, Spread, farthest

T = TypeVar("T")

# Where and how often a user's function is looked at. What falls between the looks can be missed.
FEW_LOOKS = 32  # at coefficients that are known to be smooth in time
PLACES = 0.5 * np.sinh(np.linspace(-2.8, 2.8, 81))  # in standard deviations from the spot
BESIDE_THE_SPOT = [np.abs(PLACES - place).argmin() for place in (-0.2, 0.0, 0.2)]
NEAR_THE_PATH = [np.abs(PLACES - place).argmin() for place in (-1.0, 0.0, 1.0)]
FINE_PLACES = np.linspace(-5, 5, 1001)
FARTHEST = 4.0  # in log spot
TIMES_FOR_SPOTS = (np.arange(4) + 0.5) / 4  # shares of the clock, at which the fine places are looked at
EARLY_LOOKS = 0.4 ** np.arange(15, 0, -1)  # shares of the first even look
LOOKS_AFTER_A_BREAK = 0.45 ** np.arange(1, 13)  # shares of the time to the next

# These shape the meshes only. A wrong one costs time, or makes the levels settle less regularly.
CURVATURE_WEIGHT = 0.9  # α
GROWTH = 12.0  # the most that the logarithm of a step may change in a unit of the clock
NARROW = 0.4  # in standard deviations: a feature in the spot that the coarsest mesh does not resolve
COARSE_STEP = 1 / 4  # on the clock
SOFTENING = 4.0  # a feature of a drift or a decay counts so much less than one of the volatility
FEW_KINKS = 12
EARLY = 1e-3  # of the life, like the next
SHARP_START = 0.1


class Survey:
    """What the coefficients do within reach of one spot, until one expiry.

    Attributes:
        deviation: The standard deviation of the log spot, roughly.
        spread: What the path and the reach are found from.
        breaks: The times at which a step must end: the jumps found, and the kinks if they are few.
        jumps_in_spot: The spots at which they were found to jump.
        knot_times, knot_spots: Where their integrals must be split.
        is_bumpy: Whether they have kinks or bumps in time, so that one sample a step is too few.
        sharpness: From 0 to 1, how narrow a smile they come to have at the spot.
        sharp_from: The share of the life that passes before that; 0 if the smile is narrow from the start.
    """

    def __init__(self, dynamics: Dynamics, spot: float) -> None:
        self._dynamics = dynamics
        self._spot = spot
        self._life = life = float(dynamics.expiry)
        knots = dynamics.knots or Knots()
        known = np.unique([time for time in (*dynamics.breaks, *knots.times) if 0 < time < life])
        times = _looks(life, known, FEW_LOOKS if dynamics.knots or dynamics.is_steady else look_count(life))
        if dynamics.knots and dynamics.breaks:  # a Dupire volatility starts steeply after each expiry too
            after = np.diff(known, append=life)[:, None] * LOOKS_AFTER_A_BREAK
            # Looks any closer together would take rounding for curvature.
            times = np.union1d(times, (known[:, None] + after)[after > 1e-6 * life])

        self.deviation = dynamics.typical_deviation(spot)
        self._path = Path.of_carry(dynamics.rates, life)
        self._limits = (-np.inf, np.inf)
        if not dynamics.is_martingale:  # a few looks find where the drift leads
            self._settle(
                _looks(life, known[:0], FEW_LOOKS)[len(EARLY_LOOKS) :], known, search=False, rounds=8
            )
        seen = self._settle(times, known, search=dynamics.knots is None, rounds=3)
        self.sharpness, self.sharp_from = self._sharpness(seen)
        self._clock = self._clock_of(seen)
        steep_start = times[len(EARLY_LOOKS) - 2]  # what comes before it is the clock's to follow
        kinks = np.concatenate((knots.times, seen.kinks))
        kinks = kinks[(steep_start < kinks) & (kinks < life)]
        self.breaks = (*seen.jumps.tolist(), *(kinks.tolist() if len(kinks) <= FEW_KINKS else ()))
        bends = np.append(kinks, [] if dynamics.knots else self._within_bumps(seen))
        bends = bends[bends > steep_start]
        self.is_bumpy = len(bends) > 0
        self.knot_times = np.concatenate((known, seen.jumps, bends))
        self.jumps_in_spot: tuple[float, ...] = ()
        self.knot_spots = np.array(knots.spots)
        if dynamics.knots is None:
            self._where_possible(self._look_in_spot)

    def clock(self, times: Floats) -> Floats:
        """c(t). Where the volatility does not change, it runs from 0 today to 1 at expiry."""
        return np.interp(times, self._times, self._clock)

    def time_at(self, clock: Floats) -> Floats:
        return np.interp(clock, self._clock, self._times)

    def variance(self, times: Floats) -> Floats:
        """From today to these times, near the path without noise."""
        return np.interp(times, self._times, self._variances)

    @property
    def corridor(self) -> tuple[float, float]:
        """The spots between which nearly all paths stay."""
        margin = PLACES[-1] * self.deviation
        return self._spot * math.exp(self._path.lowest - margin), self._spot * math.exp(
            self._path.highest + margin
        )

    @property
    def total_variance(self) -> float:
        return float(self._variances[-1])

    def _settle(self, times: Floats, known: Floats, search: bool, rounds: int) -> Profile:
        """Look until the places that are looked at fit what is seen. A guess may have missed a bump."""
        for _ in range(rounds):
            guess, guessed = self.deviation, self._path
            seen = self._where_possible(partial(self._look_in_time, times, known, search))
            self._path, self.deviation = self.spread.follow(self._dynamics.rates)
            moved = np.abs(self._path.lowest - guessed.lowest) + np.abs(self._path.highest - guessed.highest)
            travel = self._path.highest - self._path.lowest
            if guess / 2 <= self.deviation <= 2 * guess and moved <= self.deviation + travel / 10:
                break
        return seen

    def _where_possible(self, look: Callable[[], T]) -> T:
        """A function may fail where the spot cannot go. If it can go there, `farthest` raises the fault."""
        try:
            return look()
        except InputError:
            fall, rise = (
                farthest(self._dynamics, self._spot, side, FINE_PLACES[-1], None) for side in (-1, 1)
            )
            self._limits = (-fall, rise)
            return look()

    def _within_reach(self, places: Floats) -> tuple[Floats, Floats]:
        """Log spots on both sides of the path without noise, and how much each matters, from 0 to 1."""
        deviation = max(self.deviation, 1e-6)
        lowest, highest = self._path.lowest, self._path.highest
        margin = min(deviation * places[-1], FARTHEST)
        low, high = np.clip([lowest - margin, highest + margin], *self._limits)
        logs = places / places[-1] * np.where(places < 0, -low, high)
        away = np.maximum(np.maximum(lowest - logs, logs - highest), 0.0)
        return logs, np.exp(-((away / deviation) ** 2) / 4)

    def _table(self, times: Floats, spots: Floats) -> Floats:
        """[time, term, spot]."""
        table = self._dynamics.table(times, spots)
        return np.broadcast_to(table, (len(table), len(times), len(spots))).swapaxes(0, 1)

    def _look_in_time(self, times: Floats, known: Floats, search: bool) -> Profile:
        logs, matters = self._within_reach(PLACES)
        spots, places = self._spot * np.exp(logs), len(logs)

        def signals(moments: Floats) -> Floats:
            return self._table(moments, spots).reshape(len(moments), -1)

        def weights_for(totals: Floats, variance: float) -> Floats:
            """A drift or a decay is measured against the standard deviation, as v is against its square."""
            least = np.sqrt(np.full(len(totals), variance))
            least[:places] = variance
            return np.resize(matters, len(totals)) / np.maximum(totals, least)

        def near_the_path(moments: Floats) -> Floats:
            return self._table(moments, spots[NEAR_THE_PATH]).reshape(len(moments), -1)

        if search and not self._dynamics.is_steady:
            times = with_pulses(near_the_path, times, self._life)
            times = with_named(signals, times, named_times(signals, self._life), self._life)
        near = matters**8 / np.sum(matters**8)
        values = signals(times)
        totals = np.diff(_edges(times, self._life)) @ np.abs(values)
        at_spot = totals[places // 2]
        typical = float(max(np.exp(near @ np.log(totals[:places] + 1e-300)), at_spot / 10))
        seen = profile(signals, times, values, weights_for(totals, typical), known, search)

        self._times = _edges(seen.times, self._life)
        years = np.diff(self._times)
        totals = years @ np.abs(seen.values)
        # The spot lingers where the volatility is low, unless the drift carries it on.
        travel = self._path.highest - self._path.lowest
        slowness = near / np.sqrt(np.maximum(totals[:places], max(1e-2 * typical, float(travel) ** 2)))
        variances = years * (seen.values[:, :places] @ (slowness / slowness.sum()))
        self._variances = np.append(0.0, np.cumsum(variances))
        self._weights = weights_for(totals, self.total_variance + 1e-300)
        table = seen.values.reshape(len(years), -1, places).swapaxes(0, 1)
        self.spread = Spread.of(self._spot, logs, self._times, table, self._variances)
        return seen

    def _clock_of(self, seen: Profile) -> Floats:
        by_variance = (np.abs(seen.values) * self._weights).max(axis=1)
        by_curvature = CURVATURE_WEIGHT * np.cbrt(seen.curvatures)
        steps = 1 / np.hypot(np.maximum(by_variance, 1 / self._life), by_curvature)
        # Short steps lengthen gradually, or a long one would take in the tail of a bump.
        rise = GROWTH * seen.times
        after = np.minimum.accumulate(steps - rise) + rise
        before = np.minimum.accumulate((steps + rise)[::-1])[::-1] - rise
        steps = np.minimum(before, after)
        if self.sharpness and self.sharp_from == 0:
            # The smile narrows as √t, soon to less than the places can show, and v_tt grows as 1/t². Times
            # that grow as the fourth power of the clock keep the error of that start to the third order.
            first = np.searchsorted(seen.times, SHARP_START * self._life)
            continued = steps[first] * (seen.times[:first] / seen.times[first]) ** (3 / 4)
            steps[:first] = np.minimum(steps[:first], continued)
        return np.append(0.0, np.cumsum(np.diff(self._times) / steps))

    def _within_bumps(self, seen: Profile) -> Floats:
        """The looks within a coarse step of a peak in curvature that is narrower than that step."""
        clock = self.clock(seen.times)
        sides = (np.interp(clock + step, clock, seen.curvatures) for step in (-COARSE_STEP, COARSE_STEP))
        is_peak = seen.curvatures > 2 * np.maximum(*sides)
        peaks = clock[is_peak & (seen.curvatures * self._life * np.diff(self._times) ** 2 > UNSEEN_AREA)]
        is_near = np.searchsorted(peaks, clock + COARSE_STEP) > np.searchsorted(peaks, clock - COARSE_STEP)
        return seen.times[is_near]

    def _sharpness(self, seen: Profile) -> tuple[float, float]:
        """How far log v gets from a straight line, within a fifth of a standard deviation of the spot."""
        first = np.searchsorted(seen.times, EARLY * self._life)
        below, here, above = np.log(seen.values[first:, BESIDE_THE_SPOT].T + 1e-300)
        bends = np.minimum(np.abs(below - 2 * here + above), 1.0)
        if bends.max() <= 0.1:
            return 0.0, 0.0
        before = np.argmax(bends > bends.max() / 2)
        return float(bends.max()), float(seen.times[first + before - 1] / self._life) if before else 0.0

    def _look_in_spot(self) -> None:
        """Find the jumps, and split the integrals at every fine place within a narrow feature."""
        lowest, highest = self._within_reach(FINE_PLACES[[0, -1]])[0]
        spots = self._spot * np.exp(np.linspace(lowest, highest, len(FINE_PLACES)))
        times = self.time_at(TIMES_FOR_SPOTS * self._clock[-1])
        unit = np.sqrt(self.total_variance + 1e-300) / self._life

        def lines(at: Floats) -> Floats:
            """Positive, and changing by a small share where the coefficients change harmlessly."""
            table = self._dynamics.table(times, at)
            table[0] = np.sqrt(table[0])
            table[1:] = np.exp(np.arcsinh(table[1:] / unit) / SOFTENING)
            return table.reshape(-1, len(at))

        values = lines(spots)
        self.jumps_in_spot = tuple(find_jumps(lines, spots, values).tolist())
        bends = np.abs(np.diff(np.log(values + 1e-300), 2)).max(axis=0)
        is_narrow = bends > ((FINE_PLACES[1] - FINE_PLACES[0]) / NARROW) ** 2
        self.knot_spots = np.append(spots[1:-1][is_narrow], self.jumps_in_spot)


def _looks(life: float, known: Floats, count: int) -> Floats:
    """Even times, more towards today, and one on each side of every `known` time."""
    even = np.arange(1, count + 1) * (life / count)
    even[-1] -= BESIDE * life
    return on_both_sides(np.concatenate((even[0] * EARLY_LOOKS, even)), known, life)


def _edges(times: Floats, life: float) -> Floats:
    """Of the cells around the looks."""
    return np.concatenate(([0.0], (times[1:] + times[:-1]) / 2, [life]))
