"""Where the coefficients of one factor take the log spot y: its path without noise, and how far it strays.

The path follows y′ = b, with b the drift of the spot. About the path, the variance w of y obeys

    w′ = v + 2·b_y·w,

so a spot that reverts spreads less than its variance rate v adds up to. `pde.meshing.reach` gives the tails.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Number
from grids.support.errors import InputError, require
from pde.equation import Dynamics
from pde.market import Rates
from pde.meshing.reach import Terms, Way, walk

WIDEST = 25.0  # in the log spot, for a volatility that never lets up. A spot that falls so far is at zero.
SURELY_OUT_OF_REACH = 4.0  # standard deviations. A spot that rises past WIDEST within fewer explodes.
BISECTIONS = 36
PIECES = 48  # of the life, in which the path is followed
SAMPLED_TIMES = (np.arange(6) + 0.5) / 6  # of the life, beyond the places that were surveyed


class Path(NamedTuple):
    """Changes of the log spot along its path without noise."""

    end: Number
    lowest: Number  # from today until any time
    highest: Number
    falls: Number  # the lowest between any two times
    rises: Number

    @classmethod
    def of_carry(cls, rates: Rates, expiry: Number) -> "Path":
        return cls(rates.carry(expiry), *rates.carry_extremes(expiry))

    @classmethod
    def through(cls, logs: Floats) -> "Path":
        falls = (logs - np.maximum.accumulate(logs)).min()
        rises = (logs - np.minimum.accumulate(logs)).max()
        return cls(*map(float, (logs[-1], logs.min(), logs.max(), falls, rises)))


class Bounds(NamedTuple):
    """What the variance rate and the model's own drift come to over the life. Each is [place]."""

    mean_variance: Floats
    peak_variance: Floats
    mean_push: Floats  # the mean of the drift towards one side, where it points that way
    peak_push: Floats

    @classmethod
    def of(cls, table: Floats, shares: Floats, side: int) -> "Bounds":
        """From `Dynamics.table`, whose times each stand for a share of the life."""
        variances = table[0]
        pushes = side * table[1] if len(table) > 1 else np.zeros((1, variances.shape[1]))
        if len(variances) == 1:
            return cls(variances[0], variances[0], np.maximum(pushes[0], 0.0), pushes[0])
        mean_push = shares @ np.maximum(pushes, 0.0) if len(table) > 1 else pushes[0]
        return cls(shares @ variances, variances.max(axis=0), mean_push, pushes.max(axis=0))


@dataclass(frozen=True, slots=True)
class Spread:
    """What a survey has seen at the log spots `places`, which count from today's `spot`."""

    spot: float
    places: Floats
    bounds: dict[int, Bounds]  # by side
    times: Floats  # the ends of the pieces of the life
    variances: Floats  # of each piece
    drifts: Floats | None  # [piece, place]: the integral of the model's own

    @classmethod
    def of(cls, spot: float, places: Floats, edges: Floats, table: Floats, variances: Floats) -> "Spread":
        """`table` holds between the times `edges`, and by each of those the path has met the `variances`."""
        years = np.diff(edges)
        bounds = {side: Bounds.of(table, years / edges[-1], side) for side in (-1, 1)}
        cuts = np.unique(
            np.searchsorted(edges, edges[-1] * np.arange(PIECES + 1) / PIECES).clip(max=len(years))
        )
        drifts = None
        if len(table) > 1:
            drifts = np.add.reduceat(table[1] * years[:, None], cuts[:-1])
        return cls(spot, places, bounds, edges[cuts], np.diff(variances[cuts]), drifts)

    def follow(self, rates: Rates) -> tuple[Path, float]:
        """The path, and the largest standard deviation about it.

        The steps are implicit, so that no speed of reversion makes them overshoot.
        """
        if self.drifts is None:
            return Path.of_carry(rates, float(self.times[-1])), float(np.sqrt(self.variances.sum()))
        ends = np.concatenate(([-WIDEST], self.places, [WIDEST]))
        moves = np.pad(self.drifts, ((0, 0), (1, 1)), mode="edge") + np.diff(rates.carry(self.times))[:, None]
        all_starts = np.maximum.accumulate(ends - moves, axis=1)
        logs, variance, largest = [0.0], 0.0, 0.0
        for starts, added in zip(all_starts, self.variances.tolist(), strict=True):
            deviation = (variance + added) ** 0.5 + 1e-12
            nearby = (logs[-1] - deviation, logs[-1], logs[-1] + deviation)
            below, middle, above = np.interp(nearby, starts, ends).tolist()
            kept = min((above - below) / (2 * deviation), 1.0)  # 1/(1 − b_y·Δt)
            variance = deviation**2 * kept / (2 - kept)
            largest = max(largest, variance)
            logs.append(middle)
        return Path.through(np.array(logs)), largest**0.5


def farthest(dynamics: Dynamics, spot: float, side: int, deviations: float, seen: Spread | None) -> float:
    """How far the log spot can fall (`side` −1) or rise (1) within so many standard deviations.

    Coefficients that change with time are bounded in two ways, and the nearer bound holds. Either each stays
    at its worst, or each takes its mean and nothing pulls the spot back.
    """
    life, rates = float(dynamics.expiry), dynamics.rates
    times = SAMPLED_TIMES * life
    shares = np.full(len(times), 1 / len(times))
    kinks = np.array([0.0, *(kink for kink in rates.kinks() if kink < life)])
    peak_carry = np.max(side * rates.carry_rates(kinks + 1e-12 * life))
    carry = Path.of_carry(rates, life)
    mean_carry = max(side * float(carry.falls), side * float(carry.rises)) / life

    def bounds_at(distances: Floats) -> Bounds:
        """The few times can step over a bump, and the survey does not reach as far as the mesh."""
        sampled = Bounds.of(dynamics.table(times, spot * np.exp(side * distances)), shares, side)
        if seen is None or dynamics.is_constant:
            return sampled
        surveyed = [np.interp(side * distances, seen.places, line) for line in seen.bounds[side]]
        return Bounds(*np.maximum(sampled, surveyed))

    # Half the variance is Itô's drift downwards. Upwards it is that of a payoff which grows as the spot does.
    def at_worst(distances: Floats, ito: float = 0.5) -> tuple[Floats, Floats]:
        bounds = bounds_at(distances)
        return bounds.peak_variance, bounds.peak_push + peak_carry + ito * bounds.peak_variance

    def on_average(distances: Floats) -> tuple[Floats, Floats]:
        bounds = bounds_at(distances)
        return bounds.mean_variance, bounds.mean_push + mean_carry + bounds.mean_variance / 2

    distance = WIDEST
    all_terms: list[Terms] = [] if dynamics.is_martingale else [at_worst]
    if dynamics.is_martingale or not (dynamics.is_constant and rates.is_flat):
        all_terms.append(on_average)
    for terms in all_terms:
        way = _walk(terms, life, deviations, distance)
        # The first place past the mark, since a strong drift leaves all the counting to the last stride.
        distance = float(way.places[min(int(way.deviations.searchsorted(deviations)), len(way.places) - 1)])

    if side > 0 and distance >= WIDEST and not dynamics.is_martingale:
        way = walk(
            lambda distances: at_worst(distances, -0.5), 0.0, np.inf, life, SURELY_OUT_OF_REACH, WIDEST
        )
        message = "the spot explodes: its drift takes it past {:.0g} within the life. Check spot_drift."
        require(not way.stops_short(SURELY_OUT_OF_REACH), message, spot * np.exp(WIDEST))
    return distance


def _walk(terms: Terms, life: float, deviations: float, limit: float) -> Way:
    """The coefficients may end at a spot that paths only ever approach, which a stride can overshoot."""
    try:
        return walk(terms, 0.0, np.inf, life, deviations, limit)
    except InputError:
        usable, unusable = 0.0, limit
        for _ in range(BISECTIONS):
            middle = (usable + unusable) / 2
            try:
                terms(np.linspace(0.0, middle, 33))
                usable = middle
            except InputError:
                unusable = middle
        way = walk(terms, 0.0, usable, life, deviations)
        if way.stops_short(min(deviations, SURELY_OUT_OF_REACH)):
            raise
        return way
