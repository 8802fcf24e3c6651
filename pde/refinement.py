"""Refining a plan's grids until each row meets its tolerance, with an error for every figure.

Each level halves the cells and the steps, so a second-order scheme has u_h = u + c·h² + o(h²), and

    E_h = u_h + (u_h − u_2h)/3

removes the leading term (Richardson, Philosophical Transactions of the Royal Society A 210, 1911). The
error of E_h is estimated from its distance to E_2h.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from grids.support.columns import ALL, Floats, Ints, Rows, take, within
from grids.support.compilation import compiled, subroutine
from pde.grid import Grid

OUT_OF_REACH = "the error is {:.2g}: tol {:.2g} is out of reach in bounded work"
ROUNDING = 1e-12  # finer grids cannot take the error below this share of the value


class Figure(IntEnum):
    """What one solve gives. Numba compiles these in."""

    VALUE = 0
    DELTA = 1
    GAMMA = 2
    SENSITIVITY = 3  # the derivative in the factor, or in an input that is bumped; else 0


# Point values are an array [Figure, point, row]. The points are the spot, and four probes near it, lest two
# levels agree at one point by accident. One more line holds the noise: error that differences between the
# levels may miss, such as that of a cut-off domain.
PointValues: TypeAlias = Floats
FIGURES = len(Figure)
SPOT = 0
PROBES = slice(1, 5)
NOISE = 5
PROBE_OFFSETS = (0.0, 0.12, -0.12, 0.35, -0.35)  # of the points in one dimension, in standard deviations


def blank_point_values(rows: int) -> PointValues:
    return np.zeros((FIGURES, NOISE + 1, rows))


class Estimate(NamedTuple):
    """Each is [Figure, row], at the spot."""

    figures: Floats
    errors: Floats


# Multiples of the gap between extrapolants that cover the true error, and shares of the estimate one level
# down. Too small a value costs accuracy, and too large a one time; benchmarks/hunt.py measures both.
SAFETY = 0.5
SLOW_SAFETY = 1.5  # where the levels settle more slowly than second order
ROUGH_SAFETY = 1.0  # where they need not settle regularly at all
PLAIN_SAFETY = 0.35  # with no edge and no date, the gap is regularly fifteen times the error
GREEK_SAFETY = 2.0  # times the above: a derivative settles less regularly than the value
LEAST_SHARE = 1 / 16  # an estimate that falls faster than the fourth power does so by accident
EARLIER_SHARE = 1 / 12  # for an error that falls as the third or fourth power
WOBBLY_SHARE = 1 / 4  # where an edge falls between the nodes leaves an uneven error of second order
# Shares of the last changes from level to level, for an error of second order that has no steady sign.
UNSMOOTHED_SHARE = 1 / 4
BUMPED_SHARE = 1 / 5


class ErrorEstimator(NamedTuple):
    """How far a plan's levels are trusted."""

    smooth: bool = True  # the error falls regularly
    safety: float = SAFETY
    irregular: bool = False  # three levels may agree by accident, so a fourth is heeded
    wobbles: bool = False  # and the error falls unevenly, as it does with a free boundary
    kink_between_nodes: bool = False  # its error changes sign from level to level
    is_hasty: bool = False  # levels are dear, so three may do, with their whole change as the error

    @property
    def first_level(self) -> int:
        """The first at which it gives an estimate."""
        return 3 if self.irregular else 2

    @property
    def _earlier_share(self) -> float:
        if self.wobbles:
            return WOBBLY_SHARE
        return EARLIER_SHARE if self.irregular else LEAST_SHARE

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        if self.is_hasty and len(levels) == self.first_level == 3:
            earlier, later = np.abs(np.diff(levels, axis=0))[:, :, :NOISE].max(axis=2)
            errors = _errors(levels[0], levels[1], levels[2], False, self.safety)
            return Estimate(extrapolate(levels[1], levels[2]), np.max([errors, later, earlier / 4], axis=0))
        if len(levels) <= self.first_level:
            return None
        errors = _errors(levels[-3], levels[-2], levels[-1], self.smooth, self.safety)
        if len(levels) > 3:
            earlier = _errors(levels[-4], levels[-3], levels[-2], True, self.safety)[Figure.VALUE]
            errors[Figure.VALUE] = np.maximum(errors[Figure.VALUE], self._earlier_share * earlier)
        if self.wobbles:
            # A bump moves a kink through its cell, which makes a wobble of third order one of second.
            least = BUMPED_SHARE * _recent_changes(levels)[Figure.SENSITIVITY]
            errors[Figure.SENSITIVITY] = np.maximum(errors[Figure.SENSITIVITY], least)
        if self.kink_between_nodes:
            errors = np.maximum(errors, UNSMOOTHED_SHARE * _recent_changes(levels))
        return Estimate(extrapolate(levels[-2], levels[-1]), errors)


def _recent_changes(levels: list[PointValues]) -> Floats:
    """[Figure, row]: the last change at the spot, or what the one before foretold of it, if that is more."""
    earlier, later = np.abs(np.diff([level[:, SPOT] for level in levels[-3:]], axis=0))
    return np.asarray(np.maximum(later, earlier / 4))


class Plan(Protocol):
    """Rows of like shape, with a nested family of grids. It holds no contract, so an `Equation` fits too."""

    @property
    def last_level(self) -> int:
        """The finest level that fits in bounded work and memory."""

    def grid(self, level: int) -> Grid:
        """Level 0 is the coarsest, and each level halves the time step."""

    def solve(self, grid: Grid) -> PointValues:
        """A grid that is too large is refused before it is allocated."""

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        """From the levels so far; None while they are too few, which they are not at `last_level`."""

    def part(self, rows: Rows) -> Self: ...


class Refined(NamedTuple):
    """Rows that stopped at the same level, which is the last of `levels`."""

    rows: Rows
    levels: list[PointValues]
    estimate: Estimate


class Tolerance(NamedTuple):
    """A row is done once the error of `figure` is within either bound, or `last_level` is reached."""

    absolute: Floats
    relative: float = ROUNDING
    figure: Figure = Figure.VALUE
    last_level: int | None = None  # by default the plan's


def refine(plan: Plan, tolerance: Tolerance, solved: Sequence[PointValues] = ()) -> Iterator[Refined]:
    """Go on from the levels that are `solved`.

    Each row stops at its own first good level, so its numbers do not depend on its neighbours.
    """
    absolute, relative, figure, last_level = tolerance
    rows: Rows = ALL
    levels = list(solved)
    while True:
        if levels and (estimate := plan.estimate(levels)) is not None:
            (unfinished,) = (estimate.errors[figure] > absolute).nonzero()
            if len(unfinished):
                allowed = relative * np.abs(estimate.figures[figure, unfinished])
                unfinished = unfinished[estimate.errors[figure, unfinished] > allowed]
            if len(unfinished) == 0 or len(levels) > (last_level or plan.last_level):
                yield Refined(rows, levels, estimate)
                return
            if len(unfinished) < len(absolute):
                done = np.delete(np.arange(len(absolute)), unfinished)
                yield Refined(within(rows, done), _of_rows(levels, done), take(estimate, done))
                rows = within(rows, unfinished)
                plan = plan.part(unfinished)
                absolute = absolute[unfinished]
                levels = _of_rows(levels, unfinished)
        levels.append(plan.solve(plan.grid(len(levels))))


def _of_rows(arrays: list[Floats], rows: Ints) -> list[Floats]:
    return [array.take(rows, axis=-1) for array in arrays]


def extrapolate(coarse: PointValues, fine: PointValues) -> Floats:
    """[Figure, row]: Richardson's step for a second-order scheme, at the spot."""
    best = np.empty((fine.shape[0], fine.shape[2]))
    _extrapolate(coarse, fine, best)
    return best


@compiled
def _extrapolate(coarse: PointValues, fine: PointValues, best: Floats) -> None:
    for row in range(fine.shape[2]):
        for figure in range(fine.shape[0]):
            change = fine[figure, SPOT, row] - coarse[figure, SPOT, row]
            best[figure, row] = fine[figure, SPOT, row] + change / 3
        # Gamma jumps at a free boundary, and the two levels may see the spot on different sides of it.
        if fine[Figure.GAMMA.value, SPOT, row] == 0 or coarse[Figure.GAMMA.value, SPOT, row] == 0:
            best[Figure.GAMMA.value, row] = fine[Figure.GAMMA.value, SPOT, row]


def _errors(
    coarse: PointValues, middle: PointValues, fine: PointValues, smooth: bool, safety: float
) -> Floats:
    """[Figure, row], from the gap between the last two extrapolants, at the spot and at the probes.

    The value heeds the worst point. A Greek heeds the spot and the median, since gamma jumps at a free
    boundary, and a probe may lie on it.
    """
    errors = np.empty((fine.shape[0], fine.shape[2]))
    _fill_errors(coarse, middle, fine, smooth, safety, np.empty(NOISE), errors)
    return errors


@compiled
def _fill_errors(
    coarse: Floats, middle: Floats, fine: Floats, smooth: bool, safety: float, found: Floats, errors: Floats
) -> None:
    for figure in range(fine.shape[0]):
        for row in range(fine.shape[2]):
            for point in range(NOISE):
                earlier = middle[figure, point, row] - coarse[figure, point, row]
                later = fine[figure, point, row] - middle[figure, point, row]
                found[point] = _error_at(earlier, later, smooth, safety)
            noise = fine[figure, NOISE, row]
            if figure == Figure.VALUE:
                error = max(_largest_but(found, 0), noise, middle[figure, NOISE, row] / 8)
            else:
                error = max(GREEK_SAFETY * max(found[SPOT], _largest_but(found, 2)), noise)
            total = coarse[figure, SPOT, row] + middle[figure, SPOT, row] + fine[figure, SPOT, row]
            errors[figure, row] = error if np.isfinite(total) else np.inf


@subroutine
def _error_at(earlier: float, later: float, smooth: bool, safety: float) -> float:
    """From the last two changes from level to level."""
    gap = abs(4 * later - earlier) / 3
    # Where the values settle more slowly than the scheme's order says, extrapolation gains less.
    error = (SLOW_SAFETY if abs(earlier) < 3 * abs(later) else safety) * gap
    return error if smooth else max(error, ROUGH_SAFETY * gap, abs(later) / 12)


@subroutine
def _largest_but(numbers: Floats, skipped: int) -> float:
    """The largest number once the `skipped` largest are left out."""
    best = 0.0
    for candidate in numbers:
        above = 0
        for other in numbers:
            above += other >= candidate
        if above > skipped:
            best = max(best, candidate)
    return best
