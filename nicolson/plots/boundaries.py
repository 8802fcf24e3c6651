"""Where it is best to exercise, reset or shout."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grids.support.columns import Floats
from grids.support.errors import InputError, require
from nicolson.plots.axes import axes_or_new, label_of, show_legend
from nicolson.plots.window import Window, fixed_strike, levels_of, mark_levels, window_of
from nicolson.result import Result
from pde.contracts import Bermudan, Shouts
from pde.engines.surface import CriticalCurve, FreeBoundary, Surface
from pde.problem import SAME_DATE

FURTHEST = 6.0  # deviations from the spot and the strike, to which the view follows a boundary


def plot_boundary(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    """Under two factors, `style` may hold the `time` to show, in years from today."""
    boundary = result.exercise_boundary or result.reset_boundary
    if boundary is None:
        raise InputError(
            "this option has no boundary to draw. That takes early exercise, reset rights or shouts, and "
            "some variance. A touch has none, nor has a knock-in before its hit or a knock-out after it."
        )
    if "time" in style:
        require(
            boundary.velocities is not None, "time is for two factors. This plot shows all times at once."
        )
        boundary = boundary.at(style.pop("time"))
    low, high = window or _window_around(result, boundary)
    ax = axes_or_new(ax)
    is_first = not ax.lines
    if is_first:
        mark_levels(ax.axhline, levels_of(result.contract))
        if strike := fixed_strike(result.contract):
            ax.axhline(strike, color="0.6", linestyle="--", linewidth=1, label="strike")
    elif window is None:
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    # Several boundaries on one pair of axes are told apart by their labels, and shading would hide them.
    shaded = is_first and "label" not in style
    draw_boundary(ax, result, boundary, (low, high), shaded, {"label": f"{_choice(result)} boundary"} | style)
    if np.isnan(boundary.lower).all() and np.isnan(boundary.upper).all():
        ax.set_title(_why_empty(result, boundary), fontsize="medium")
    label_plane(ax, result, boundary, (low, high))
    if boundary.velocities is None:
        ax.set_xlim(0, float(result.contract.expiry) * 1.01)
    else:
        ax.set_xlim(*_velocities_to_show(boundary, None if is_first else ax.get_xlim()))
    show_legend(ax)
    return ax


def draw_boundary(
    ax: Axes, result: Result, boundary: FreeBoundary, window: Window, shaded: bool, style: dict[str, Any]
) -> None:
    """Lines where stopping is best for a while, and dots where it is so on one date only."""
    if (curve := _whole_curve(boundary)) is not None:
        _draw_curve(ax, boundary, curve, shaded, style)
        return
    along = boundary.times if boundary.velocities is None else boundary.velocities
    on_dates = isinstance(result.contract.exercise, Bermudan) and boundary.velocities is None
    for lower, upper in zip(np.atleast_2d(boundary.lower.T), np.atleast_2d(boundary.upper.T), strict=True):
        stops = np.pad(~(np.isnan(lower) & np.isnan(upper)), 1)
        alone = stops[1:-1] & (on_dates | ~(stops[:-2] | stops[2:]))
        dots: dict[str, Any] = {"linestyle": "none"} if on_dates else {}
        if alone.any():
            dots |= {"marker": "o", "markersize": 4, "markevery": alone.tolist()}
        for edge in (lower, upper):
            spots = np.where((edge > 0) & np.isfinite(edge), edge, np.nan)
            (line,) = ax.plot(along, spots, **(dots | style))
            style = style | {"color": line.get_color(), "label": None}
        if shaded:
            # A region with just one NaN edge runs on past the mesh.
            bottom, top = np.fmax(lower, window[0]).clip(*window), np.fmin(upper, window[1]).clip(*window)
            color = style["color"]
            ax.fill_between(
                along, bottom, top, where=stops[1:-1] & ~alone, color=color, alpha=0.15, linewidth=0
            )
            ax.vlines(along[alone], bottom[alone], top[alone], color=color, alpha=0.3, linewidth=3)


def _whole_curve(boundary: FreeBoundary) -> CriticalCurve | None:
    """The critical velocities, if they tell the whole boundary. Where it is steep they are the sharper."""
    curve = boundary.critical_curve
    if curve is None or len(set(curve.sides.tolist()) & {-1.0, 1.0}) != 1 or np.isinf(curve.sides).any():
        return None
    return curve


def _draw_curve(
    ax: Axes, boundary: FreeBoundary, curve: CriticalCurve, shaded: bool, style: dict[str, Any]
) -> None:
    assert boundary.velocities is not None
    side = 1 if (curve.sides == 1).any() else -1
    stopping_end, holding_end = boundary.velocities[[-1, 0]][::side]
    # Where the holder never stops, or always does, the curve has left the view by one side or the other.
    beyond = np.where(curve.sides == 0, stopping_end, holding_end)
    velocities = np.where(np.isnan(curve.velocities), beyond, curve.velocities)
    shown = np.convolve(np.isfinite(curve.velocities), np.ones(3), "same") > 0
    (line,) = ax.plot(np.where(shown, velocities, np.nan), curve.spots, **style)
    if shaded:
        ax.fill_betweenx(
            curve.spots, velocities, stopping_end, color=line.get_color(), alpha=0.15, linewidth=0
        )


def _velocities_to_show(boundary: FreeBoundary, shown: Window | None) -> Window:
    """All that were solved, and those that the axes already show."""
    assert boundary.velocities is not None
    low, high = boundary.velocities[[0, -1]].tolist()
    return (low, high) if shown is None else (min(low, shown[0]), max(high, shown[1]))


def _why_empty(result: Result, boundary: FreeBoundary) -> str:
    if boundary.velocities is None:
        return f"At these spots it is never best to {_choice(result)} early"
    exercise, time, expiry = result.contract.exercise, float(boundary.times[0]), result.contract.expiry
    if isinstance(exercise, Bermudan):
        dates = np.array([*exercise.dates(expiry), expiry])
        if np.abs(dates - time).min() > SAME_DATE * expiry:
            return f"Time {time:g} is no exercise date. Give one, as in time={dates[0]:.12g}"
    reason = f"At time {time:g} it is never best to exercise anywhere in this view"
    return f"{reason}.\nTry a time nearer expiry" if time < expiry else reason


def label_plane(ax: Axes, result: Result, plane: FreeBoundary | Surface, window: Window) -> None:
    """The spot runs up; across runs the time, or for two factors the second of them."""
    across = "time from today (years)" if plane.factor is None else label_of(plane.factor)
    ax.set(xlabel=across, ylabel=label_of("spot"), ylim=window)


def _choice(result: Result) -> str:
    if result.exercise_boundary is not None:
        return "exercise"
    return "shout" if isinstance(result.contract.reset, Shouts) else "reset"


def _window_around(result: Result, boundary: FreeBoundary) -> Window:
    edges = np.append(boundary.lower, boundary.upper)
    edges = edges[(edges > 0) & np.isfinite(edges)]
    if len(edges) == 0:
        return window_of(result)
    if boundary.critical_curve is not None:
        return _window_of_curve(result, edges, boundary.critical_curve)
    near, (lowest, highest) = window_of(result, 0.25, with_spot=False), window_of(result, FURTHEST)
    # The view widens to the nearest edge in any case, lest it be empty.
    low = min(near[0], max(edges.min(), min(lowest, edges.max())))
    high = max(near[1], min(edges.max(), max(highest, edges.min())))
    return max(low - (high - low) / 8, 0.0), high + (high - low) / 8


def _window_of_curve(result: Result, edges: Floats, curve: CriticalCurve) -> Window:
    """The usual view, widened to show the region's nearest corner, within the spots that were solved."""
    low, high = window_of(result)
    margin = (high / low) ** 0.25
    return (
        max(min(low, edges.max() / margin), curve.spots[0]),
        min(max(high, edges.min() * margin), curve.spots[-1]),
    )
