"""A user's number, or function of place and time, as the solvers read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from grids.sampling import ignores, sample_in_time
from grids.support.columns import Floats

Domain: TypeAlias = tuple[tuple[float, float], ...]  # the lowest and the highest coordinate on each axis

AXES = ("x", "y")
ON_EDGE = 1e-12  # of the domain
ON_DATE = 1e-12  # of the date


@dataclass(frozen=True, slots=True)
class Field:
    """`given` is a number, or a function of the coordinates and one time. Messages call it `name`.

    Example:
        >>> Field.of("decay", lambda x, t: x * t, ((0, 1),))(np.array([1.0, 2.0]), np.array([0.5]))
        array([[0.5],
               [1. ]])
    """

    name: str
    given: float | Callable[..., Any]
    is_steady: bool = True
    single_dates: tuple[float, ...] = ()  # on which alone it takes another value

    @classmethod
    def of(cls, name: str, given: float | Callable[..., Any], domain: Domain) -> "Field":
        return cls(name, given, _ignores(given, domain, len(domain)))

    def never_reads(self, axis: int, domain: Domain) -> bool:
        return self.is_steady and _ignores(self.given, domain, axis)

    def __call__(self, times: Floats, *coordinates: Floats) -> Floats:
        """On [time, *the shape to which the coordinates broadcast]. If it is steady, one time serves all."""
        if len(coordinates) > 1:
            coordinates = tuple(np.broadcast_arrays(*coordinates))
        shape = coordinates[0].shape if coordinates else ()
        if not callable(self.given):
            return np.full((1, *shape), self.given)
        if self.is_steady:
            times = times[:1]
        elif self.single_dates:
            times = _on_or_clear_of(np.array(self.single_dates), times)
        points = zip(AXES, coordinates, strict=False)
        table = sample_in_time(self.name, self.given, times, **{axis: each.ravel() for axis, each in points})
        return table.reshape(len(times), *shape)


def clearance(dates: Floats) -> Floats:
    """From each date, so that `np.isclose` tells a time apart from it: five minutes in a year."""
    return 1.01 * (1e-8 + 1e-5 * dates)


def _on_or_clear_of(dates: Floats, times: Floats) -> Floats:
    """A time that is only close to a date is moved just clear of it."""
    nearest = dates[np.abs(times[:, None] - dates).argmin(axis=1)]
    offsets = times - nearest
    is_close = (np.abs(offsets) > ON_DATE * nearest) & (np.abs(offsets) < clearance(nearest))
    return np.where(is_close, nearest + np.sign(offsets) * clearance(nearest), times)


def _ignores(given: float | Callable[..., Any], domain: Domain, position: int) -> bool:
    inside = (np.linspace(low, high, 7)[1:-1] for low, high in domain)
    return not callable(given) or ignores(given, (*inside, 0.0), position)


def shift_of(ends: tuple[float, float]) -> float:
    """Step conditions work on spots, which are not negative. The spot of x is x + this."""
    low, high = ends
    return 0.0 if low >= 0 else high - 2 * low


def x_of(spots: Floats, ends: tuple[float, float]) -> Floats:
    """Undo the shift. An edge comes back exactly, since a value may jump there, as on absorption."""
    x = spots - shift_of(ends)
    for edge in ends:
        x = np.where(np.abs(x - edge) <= ON_EDGE * (ends[1] - ends[0]), edge, x)
    return x
