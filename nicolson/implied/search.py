"""Solving for many volatilities at once, with prices that are known only to a tolerance.

Each round prices every open quote at two volatilities, one on each side of its guess, and draws a
line through the two prices: Newton's method, kept inside a bracket. A quote is done when it lies
between the two prices, and their errors are small beside the slope. SciPy's root finders take a
function to be exact, so they could neither save work in early rounds nor bound the answer's error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.support.columns import Bools, Floats, Ints, Number
from nicolson.implied.start import BELOW_INTRINSIC, Start, at_vols, find_start
from pde.models.variance import VOL_LIMIT
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

DEFAULT_TOL = 1e-5
FIRST_AIM, LOOSEST_AIM = 3e-4, 1e-3  # accuracy in volatility, while the guess is still far off
SPREAD = 10  # the two volatilities lie this many aims from the guess, so errors barely tilt the line
LEAST_VEGA = 10  # times the default price tolerance; below it a volatility means nothing
MAX_ROUNDS = 40

_FLAT = (
    "the price {quote:.10g} is too insensitive to fix a volatility: "
    "a point of volatility moves it by less than about {change:.1g}."
)
_OUT_OF_RANGE = (
    "the price {quote:.10g} is out of reach: the {limit} volatility, {vol:.3g}, gives {value:.6g}."
)
_UNSETTLED = "the price {quote:.10g} is too insensitive for the solver to fix a volatility, near {vol:.3g}."


@dataclass(frozen=True, slots=True)
class Implied:
    """`vol` and a bound on its `error` are NaN in the rows of `refusals`, which says why."""

    vol: Floats
    error: Floats
    refusals: dict[int, str]


class _Line(NamedTuple):
    """Two `vols` for each row. The `excess` of price over quote is signed to rise, and known to `noise`."""

    vols: Floats
    excess: Floats
    noise: Floats
    reached: Bools  # whether both prices met their tolerance

    @property
    def slope(self) -> Floats:
        return np.maximum((self.excess[1] - self.excess[0]) / (self.vols[1] - self.vols[0]), 1e-100)

    @property
    def steepest(self) -> Floats:
        return self.slope + self.noise.sum(axis=0) / (self.vols[1] - self.vols[0])

    @property
    def root(self) -> Floats:
        return self.vols[0] - self.excess[0] / self.slope

    @property
    def error(self) -> Floats:
        return self.noise.max(axis=0) / self.slope

    @property
    def holds_quote(self) -> Bools:
        return (self.excess[0] <= self.noise[0]) & (self.excess[1] >= -self.noise[1])


def solve_vols(
    batch: Batch,
    quotes: Floats,
    tol: float = DEFAULT_TOL,
    between: tuple[float, float] = (0.0, VOL_LIMIT),
    least_vega: Number = 0.0,
) -> Implied:
    """The volatility of each row, to `tol`. One whose vega is below `least_vega` is refused."""
    least_vegas = np.maximum(least_vega, LEAST_VEGA * batch.default_tol()) + np.zeros(batch.size)
    search = _Search(batch, quotes, tol, least_vegas, find_start(batch, quotes, *between))
    rows = np.setdiff1d(np.arange(batch.size), list(search.found.refusals)).astype(np.int64)
    for _ in range(MAX_ROUNDS):
        if len(rows):
            line = search.price_around_guess(rows)
            finished = search.conclude(rows, line)
            search.move_guess(rows, line)
            rows = rows[~finished]
    for row in rows.tolist():
        search.found.refusals[row] = _UNSETTLED.format(quote=quotes[row], vol=search.guess[row])
    return search.found


class _Search:
    def __init__(self, batch: Batch, quotes: Floats, tol: float, least_vega: Floats, start: Start) -> None:
        self.batch, self.quotes, self.least_vega, self.start = batch, quotes, least_vega, start
        self.low, self.high, self.guess = start.low.copy(), start.high.copy(), start.guess.copy()
        self.direction, self.slope = np.sign(start.slope), np.abs(start.slope)
        self.goal = np.full(batch.size, tol)  # loosened where the solver cannot reach it
        self.aim = np.maximum(self.goal, FIRST_AIM * np.minimum(10 * self.guess, 1.0))
        self.found = Implied(np.full(batch.size, np.nan), np.full(batch.size, np.nan), dict(start.refusals))

    def price_around_guess(self, rows: Ints) -> _Line:
        aim, lowest, highest = self.aim[rows], self.start.low[rows], self.start.high[rows]
        vols = np.clip(self.guess[rows] + np.outer([-SPREAD, SPREAD], aim), lowest, highest)
        # The slope is last round's, so leave it room to fall.
        tols = 0.8 * aim * np.maximum(self.slope[rows], self.least_vega[rows])
        prices = price_batch(at_vols(self.batch, np.tile(rows, 2), vols.ravel()), tol=np.tile(tols, 2))
        excess = self.direction[rows] * (prices.value.reshape(2, -1) - self.quotes[rows])
        noise = prices.error.reshape(2, -1) + 1e-14 * self.quotes[rows]
        return _Line(vols, excess, noise, np.logical_and(*prices.reached.reshape(2, -1)))

    def conclude(self, rows: Ints, line: _Line) -> Bools:
        """Record the rows that this line settles, one way or another, and say which they are."""
        under = (line.vols[0] <= self.start.low[rows]) & (line.excess[0] > line.noise[0])
        over = (line.vols[1] >= self.start.high[rows]) & (line.excess[1] < -line.noise[1])
        flat = line.holds_quote & (line.steepest < 1.2 * self.least_vega[rows])
        done = line.holds_quote & ~flat & (np.maximum(line.error, self.aim[rows]) <= self.goal[rows])
        self.found.vol[rows[done]] = np.clip(line.root, self.start.low[rows], self.start.high[rows])[done]
        self.found.error[rows[done]] = line.error[done]
        for at in np.flatnonzero(under | over | flat).tolist():
            row, end = int(rows[at]), int(over[at])
            quote, vol = self.quotes[row], line.vols[end, at]
            message = _FLAT if flat[at] else BELOW_INTRINSIC if vol == 0 else _OUT_OF_RANGE
            self.found.refusals[row] = message.format(
                quote=quote,
                vol=vol,
                value=quote + self.direction[row] * line.excess[end, at],
                limit=("lowest", "highest")[end],
                change=self.least_vega[row] / 100,
            )
        return done | under | over | flat

    def move_guess(self, rows: Ints, line: _Line) -> None:
        # Only a price that is clear of the quote by more than its error moves the bracket.
        low = np.maximum(self.low[rows], np.where(line.excess < -line.noise, line.vols, 0.0).max(axis=0))
        high = np.minimum(self.high[rows], np.where(line.excess > line.noise, line.vols, np.inf).min(axis=0))
        guess, root = self.guess[rows], line.root
        farthest = np.minimum(2 * guess + 0.1, high)  # high volatilities are dear to price
        moved = np.select(
            [
                line.holds_quote,
                (low < root) & (root < farthest),
                (root <= low) & (low == self.start.low[rows]),  # an end that has not been tried
                (root >= farthest) & (high == self.start.high[rows]),
            ],
            [np.clip(root, *line.vols), root, low, farthest],
            default=(low + high) / 2,
        )
        # Where the solver has done its best, settle for the accuracy that it allows.
        allowed = np.where(line.holds_quote & ~line.reached, np.minimum(1.5 * line.error, LOOSEST_AIM), 0.0)
        self.goal[rows] = np.maximum(self.goal[rows], allowed)
        # Newton's error is about the square of its step, which is all that the next round need resolve.
        aim = np.minimum((moved - guess) ** 2, np.minimum((high - low) / SPREAD**2, LOOSEST_AIM))
        self.aim[rows] = np.maximum(aim, self.goal[rows])
        self.low[rows], self.high[rows], self.guess[rows], self.slope[rows] = low, high, moved, line.slope
