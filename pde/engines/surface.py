"""A whole solution, and where in it the holder stops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from grids.cubics import cubic, stencils
from grids.support.answers import Answers
from grids.support.columns import Bools, Floats, Ints, Number
from grids.support.errors import InputError, broadcast, floats, not_negative, require, single

ON_MESH = 1e-11  # a point this near an end of the mesh or a date, relatively, is on it


class CriticalCurve(NamedTuple):
    """At each of the rising `spots`, the velocity at which stopping begins; NaN unless there is just one.

    `sides` is 1 where the holder stops above it and −1 below; 0 where they never stop, NaN where they
    always do, and infinite where they stop in a range with two edges, or in several.
    """

    spots: Floats
    velocities: Floats
    sides: Floats


class Later(NamedTuple):
    """Under two factors, how the same is found at a later time."""

    expiry: float
    solve: Callable[[float], Any]


@dataclass(frozen=True, slots=True)
class FreeBoundary:
    """Stopping is best for spots between `lower` and `upper`; both are NaN where it never is.

    The arrays run over `times` for one factor, and over `velocities`, at one time, for two. A region
    that is open below has `lower` 0, and one open above has `upper` infinity; an edge that lies past the
    mesh is NaN. Where there are several regions at once, as for a strangle, the arrays have a second axis.

    Example:
        >>> import nicolson as nc
        >>> result = nc.price(nc.Put(100, 1.0, nc.American()), nc.BlackScholes(0.2), nc.Market(100, 0.05))
        >>> round(float(result.exercise_boundary.spots[0]))
        81
    """

    times: Floats
    lower: Floats
    upper: Floats
    velocities: Floats | None = None
    critical_curve: CriticalCurve | None = field(default=None, repr=False)
    factor: str | None = None  # the model's name for what `velocities` holds
    _later: Later | None = field(default=None, repr=False, compare=False)
    _answers: Answers = field(default_factory=Answers, repr=False, compare=False)

    def __repr__(self) -> str:
        """Only the ends of each array, since a notebook would else show hundreds of lines."""
        arrays = {"times": self.times, "lower": self.lower, "upper": self.upper}
        if self.velocities is not None:
            arrays["velocities"] = self.velocities
        with np.printoptions(threshold=6, edgeitems=2, precision=4, suppress=True):
            shown = ", ".join(f"{name}={array}" for name, array in arrays.items())
        return f"FreeBoundary({shown})"

    @property
    def spots(self) -> Floats:
        """The critical spot of a region that has one edge: `upper` if it is open below, else `lower`."""
        edge = np.where((self.lower == 0) | (self.lower == -np.inf), self.upper, self.lower)
        return np.where(np.isfinite(edge), edge, np.nan)

    def at(self, time: float) -> FreeBoundary:
        """The boundary at one time, in years from today.

        Under two factors this is a new solve, and a Bermudan has a boundary on its dates only. Under one
        factor it is that of the nearest time step.

        Example:
            >>> import nicolson as nc
            >>> put = nc.Put(100, 1.0, nc.American())
            >>> boundary = nc.price(put, nc.OUVelocity(0.2, tau=0.1), nc.Market(100, 0.05)).exercise_boundary
            >>> [round(float(boundary.at(time).critical_velocity(90)), 1) for time in (0.0, 0.9)]
            [0.7, 0.3]
        """
        time = single("time", time, not_negative)
        last = self.times.max() if self._later is None else self._later.expiry
        require(time <= last * (1 + 1e-9), "time is {:g}, which is after the last, {:g}.", time, last)
        if self._later is not None:
            if time == self.times[0]:
                return self
            self._answers.require_unchanged()
            later: FreeBoundary = self._later.solve(min(time, last))
            return later.checking(self._answers)
        nearest = [int(np.abs(self.times - time).argmin())]
        return FreeBoundary(self.times[nearest], self.lower[nearest], self.upper[nearest])

    def checking(self, answers: Answers) -> FreeBoundary:
        """The same, but it solves at other times only while users' functions give these answers."""
        return replace(self, _answers=answers)

    def critical_velocity(self, spots: Number) -> Number:
        """For each spot, the V beyond which to stop: above it for a put, and below it for a call.

        It is NaN where the holder stops at no likely velocity, at all of them, or in several ranges.
        """
        if self.critical_curve is None:
            raise InputError("only a model with two factors has a critical value of the second.")
        curve = self.critical_curve
        return np.interp(floats("spots", spots), curve.spots, curve.velocities, left=np.nan, right=np.nan)


@dataclass(frozen=True, slots=True)
class Surface:
    """The solution on its mesh. `spots` and `values` are [time, node], or today's [velocity, node].

    Example:
        >>> import nicolson as nc
        >>> surface = nc.price(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05)).surface
        >>> surface([90, 110]).round(1), round(surface(100, t=0.5), 1)
        (array([ 5.1, 17.7]), 6.9)
    """

    times: Floats
    spots: Floats
    values: Floats
    velocities: Floats | None = None
    exercise_boundary: FreeBoundary | None = None
    reset_boundary: FreeBoundary | None = None
    ceiling_boundary: FreeBoundary | None = None
    factor: str | None = None  # the model's name for what `velocities` holds
    _jumps: tuple[int, ...] = field(default=(), repr=False)  # the times, by index, at which values may jump
    _kinks: tuple[int, ...] = field(default=(), repr=False)  # and those at which only their slope in time may
    # Where the steps pass over a curve's kinks: from times to the [factor, time] by which the rates have
    # scaled the spots and the values. What is left of the solution without them is smooth in time.
    _scales: Callable[[Floats], Floats] | None = field(default=None, repr=False)
    _later: Later | None = field(default=None, repr=False, compare=False)
    _answers: Answers = field(default_factory=Answers, repr=False, compare=False)

    def __call__(self, spot: Any, t: Any = 0.0, y: Any = None, *, velocity: Any = None) -> Any:
        """The value between the nodes. Arrays broadcast.

        On a date it is the value just after the date. A spot outside the mesh is refused, and one on the mesh
        but past a live barrier gives NaN. Under two factors give the factor `y`, which the (S, V) model calls
        `velocity`. Each time but today then takes a solve of its own.
        """
        require(y is None or velocity is None, "y and velocity are the same. Give one.")
        y = velocity if y is None else y
        if self.velocities is None:
            require(y is None, "y, or velocity, is for a surface of two factors. Drop it.")
            return self._between("t", self.times, *broadcast(spot=spot, t=t))
        name = str(self.factor)
        require(y is not None, "a surface of two factors needs the {} too, as in surface(spot, t, y).", name)
        spots, times, factors = broadcast(spot=spot, t=t, y=y)
        values = np.empty(spots.shape)
        for time in np.unique(times).tolist():
            surface, now = self._at(time), times == time
            values[now] = surface._between(name, np.asarray(surface.velocities), spots[now], factors[now])
        return values if values.ndim else float(values)

    def checking(self, answers: Answers) -> Surface:
        """The same, but it solves at other times only while users' functions give these answers."""
        boundary = self.exercise_boundary and self.exercise_boundary.checking(answers)
        return replace(self, exercise_boundary=boundary, _answers=answers)

    def _at(self, time: float) -> Surface:
        if time == self.times[0] or self._later is None:
            _require_between("t", np.array([time]), self.times[0], self.times[0])
            return self
        _require_between("t", np.array([time]), 0.0, self._later.expiry)
        self._answers.require_unchanged()
        surface: Surface = self._later.solve(min(time, self._later.expiry))
        return surface

    def _between(self, name: str, knots: Floats, spots: Floats, places: Floats) -> Any:
        """`places` lie among the `knots`, which are the times or the factors of the rows."""
        shape = spots.shape
        spots, places = spots.ravel(), places.ravel()
        _require_between(name, places, knots[0], knots[-1])

        rows = self._rows_around(knots, places)
        stretches = discounts = np.ones(rows.shape)
        if self._scales is not None and len(places):
            stretches, discounts = self._scales(knots)[:, rows] / self._scales(places)[:, None]
        heights = np.empty(rows.shape)
        nearest = rows == np.take_along_axis(rows, np.abs(knots[rows] - places).argmin(axis=0)[None], axis=0)
        for row in np.unique(rows).tolist():
            entries, points = np.nonzero(rows == row)
            moved = spots[points] * stretches[entries, points]
            heights[entries, points] = self._along(row, moved, nearest[entries, points])
        values = cubic(knots[rows], heights / discounts, places).reshape(shape)
        return values if shape else float(values)

    def _rows_around(self, knots: Floats, places: Floats) -> Ints:
        """[entry, place]. No polynomial may straddle a date. The row of a jump serves only later times."""
        starts = np.unique([0, *self._jumps, *self._kinks])
        ends = np.append(starts[1:] - np.isin(starts[1:], self._jumps), len(knots) - 1)
        nudged = places + ON_MESH * np.ptp(knots)
        period = np.clip(np.searchsorted(knots[starts], nudged) - 1, 0, None)
        return stencils(knots, places, starts[period], ends[period])

    def _along(self, row: int, spots: Floats, must_cover: Bools) -> Floats:
        """One row's values. A mesh that drifts may fall just short of a spot, and goes on as a line."""
        nodes, values = self.spots[row], self.values[row]
        lowest, highest = nodes[0], nodes[-1]
        if self._is_exercised_beyond(row, 1):
            lowest = min(lowest, 0.0)
        if self._is_exercised_beyond(row, -1):
            highest = np.inf
        _require_between("spot", spots[must_cover], lowest, highest)
        (known,) = np.nonzero(np.isfinite(values))
        first, last = known[0], known[-1]
        inside = np.clip(spots, nodes[first], nodes[last])
        columns = stencils(nodes, inside, first, last)
        end = np.where(spots < inside, first, last - 1)
        slopes = (values[end + 1] - values[end]) / (nodes[end + 1] - nodes[end])
        beyond = spots - inside
        past_barrier = np.where(beyond < 0, first > 0, last < len(nodes) - 1)
        past_barrier &= np.abs(beyond) > ON_MESH * np.abs(spots)
        return np.where(
            past_barrier, np.nan, cubic(nodes[columns], values[columns], inside) + slopes * beyond
        )

    def _is_exercised_beyond(self, row: int, inwards: int) -> bool:
        """Whether an option is exercised at this end and all past it, where its payoff is a line."""
        boundary = self.exercise_boundary
        if boundary is None or self.velocities is not None:
            return False
        ends = boundary.lower if inwards > 0 else boundary.upper
        nodes, values = self.spots[row, ::inwards][:3], self.values[row, ::inwards][:3]
        slopes = np.diff(values) / np.diff(nodes)
        is_open = (ends == (0 if inwards > 0 else np.inf)).any()
        return bool(is_open and abs(abs(slopes) - 1).max() < 1e-6)


def _require_between(name: str, points: Floats, low: float, high: float) -> None:
    slack = ON_MESH * np.abs(points)
    inside = (points + slack >= low) & (points - slack <= high)
    if not inside.all():
        raise InputError(f"{name} is {points[inside.argmin()]:g}, outside the mesh's {low:g} to {high:g}.")
