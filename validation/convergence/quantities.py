"""What a study measures, and against what.

By default it is the value at one point. With a norm it is the error eᵢ on evenly spaced points, which are the
same on every level: max |eᵢ|, or the L² norm over the range's length, √(mean eᵢ²).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from boundary.conditions import number_or_function
from grids.sampling import sample
from grids.support.columns import Floats
from grids.support.errors import InputError, one_of, require, settle
from pde.engines.surface import FreeBoundary
from pde.grid import Grid, interval
from pde.refinement import Figure
from validation.convergence.subject import Subject

NORMS: dict[str, Callable[[Floats], Floats]] = {
    "max": lambda errors: np.nanmax(np.abs(errors), axis=-1),
    "l2": lambda errors: np.sqrt(np.nanmean(errors**2, axis=-1)),
}
POINTS = {1: 1001, 2: 61}  # along each axis, by the number of axes
NEARBY_TIMES = 21  # at which a boundary is read, for its order alone
MAX_DEFAULT_LEVELS = 5  # a whole surface is kept in memory, and is slower than a price


@dataclass(frozen=True, slots=True, kw_only=True)
class Quantity:
    """`over` is the range of a `norm`. `reference` is a number, or a function on that range."""

    of: str = "value"
    norm: str | None = None
    over: Any = None
    reference: Any = None

    def __post_init__(self) -> None:
        one_of("of", self.of, ("value", "boundary"))
        if self.norm is None:
            require(self.over is None, "over is the range of a norm. Give norm='max' or norm='l2' too.")
        else:
            one_of("norm", self.norm, NORMS)
            message = "reference is {!r}, but a norm needs it on a whole range. Give a function."
            require(self.reference is None or callable(self.reference), message, self.reference)
        if self.reference is not None and not callable(self.reference):
            settle(self, reference=number_or_function("reference", self.reference, "x"))


def measured(subject: Subject, quantity: Quantity) -> tuple[Subject, Quantity]:
    """The subject, giving this quantity in place of its value; and the quantity, with its range filled in."""
    if quantity.of == "boundary":
        return _boundary(subject, quantity)
    exact = np.full(Figure.GAMMA + 1, np.nan) if subject.exact is None else subject.exact.copy()
    if quantity.reference is not None:
        exact[Figure.VALUE] = _given(quantity.reference, subject.axes, np.array(subject.point)[:, None])[0]
    if quantity.norm is None:
        return replace(subject, exact=exact), quantity

    values_at = subject.values_at
    assert values_at is not None
    ranges = subject.ranges if quantity.over is None else _ranges(quantity.over, len(subject.axes))
    lines = [np.linspace(low, high, POINTS[len(ranges)]) for low, high in ranges]
    points = np.array(np.meshgrid(*lines)).reshape(len(ranges), -1)
    try:
        points = points[:, np.isfinite(values_at(subject.first, *points))]
    except InputError as error:
        raise InputError(
            f"the norm cannot be taken: {error} Give a narrower over, or a wider domain."
        ) from None
    require(points.size > 0, "over is {!r}, which lies past a barrier.", quantity.over)
    if quantity.reference is not None:
        known = _given(quantity.reference, subject.axes, points)
    else:
        known = np.full(points.shape[1], np.nan) if subject.formula is None else subject.formula(*points)

    def reread(grid: Grid, figures: Floats) -> Floats:
        return np.append(figures[: Figure.GAMMA + 1], values_at(grid, *points))

    covered = tuple((float(line.min()), float(line.max())) for line in points)
    return _with_surfaces(subject, reread, np.append(exact, known)), replace(quantity, over=covered)


def _boundary(subject: Subject, quantity: Quantity) -> tuple[Subject, Quantity]:
    """The critical spot at its first time, which is today for an American, and then at later times."""
    boundary_on = subject.boundary
    if boundary_on is None or (found := boundary_on(subject.first)) is None:
        raise InputError("of is 'boundary', which needs early exercise or an obstacle, and one factor.")
    message = "of is 'boundary', but there is no single critical spot on the mesh at the first time."
    require(found.spots.ndim == 1 and np.isfinite(found.spots[0]), message)
    start, end = float(found.times[0]), float(found.times[-1])
    # Near expiry the boundary is too steep for any grid.
    low, high = (start, (start + end) / 2) if quantity.over is None else interval("over", quantity.over)
    require(
        start <= low and high <= end, "over is {}, outside the times {:g} to {:g}.", (low, high), start, end
    )
    times = np.append(start, np.linspace(low, high, POINTS[1] if quantity.norm else NEARBY_TIMES))

    def reread(grid: Grid, figures: Floats) -> Floats:
        boundary: FreeBoundary | None = boundary_on(grid)
        assert boundary is not None
        require(boundary.spots.ndim == 1, "on {} nodes there are several exercise regions.", grid.nodes)
        spots = np.interp(times, boundary.times, boundary.spots)
        return np.insert(spots, Figure.DELTA, figures[Figure.DELTA : Figure.GAMMA + 1])

    known = np.full(len(times), np.nan)
    if quantity.reference is not None:
        known = _given(quantity.reference, ("t",), times[None])
    exact = np.insert(known, Figure.DELTA, [np.nan, np.nan])
    subject = replace(subject, axes=("t",), size=subject.length)
    if quantity.norm is not None:
        quantity = replace(quantity, over=((low, high),))
    return _with_surfaces(subject, reread, exact), quantity


def _with_surfaces(subject: Subject, reread: Callable[[Grid, Floats], Floats], exact: Floats) -> Subject:
    levels, spare_levels = min(subject.levels, MAX_DEFAULT_LEVELS), min(subject.spare_levels, 1)
    return replace(subject, reread=reread, exact=exact, levels=levels, spare_levels=spare_levels)


def _ranges(over: Any, axes: int) -> tuple[tuple[float, float], ...]:
    if axes == 1:
        return (interval("over", over),)
    is_pair = isinstance(over, tuple | list) and len(over) == 2
    require(is_pair, "over is {!r}. Give ((lowest x, highest x), (lowest y, highest y)).", over)
    return tuple(interval("a range of over", each) for each in over)


def _given(reference: Any, axes: tuple[str, ...], points: Floats) -> Floats:
    if not callable(reference):
        return np.full(points.shape[1], reference)
    number_or_function("reference", reference, *axes)
    return sample("reference", reference, **dict(zip(axes, points, strict=True)))
