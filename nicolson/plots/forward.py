"""What the forward equation gives: where the living paths are, when they stop, and a table's vegas."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grids.support.errors import require, single
from nicolson.plots.axes import axes_or_new, label_of, show_legend
from nicolson.plots.window import Window, levels_of, mark_levels, window_of
from nicolson.result import Result

POINTS = 401
SHARES_OF_LIFE = (0.25, 0.5, 1.0)  # at which the density is drawn, unless a time is given
TIME_LABEL = "time from today (years)"


def plot_density(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    """Of the spot, whatever a second factor is. The style may hold one time, `t`."""
    times = [share * float(result.contract.expiry) for share in SHARES_OF_LIFE]
    if "t" in style:
        times = [single("t", style.pop("t"))]
    low, high = window or window_of(result, margin=3.0)
    spots = np.linspace(low, high, POINTS)
    curves = [result.density(spots, time) for time in times]

    ax = axes_or_new(ax)
    if not ax.lines:
        mark_levels(ax.axvline, [level for level in levels_of(result.contract) if low < level < high])
    for time, curve in zip(times, curves, strict=True):
        named: dict[str, Any] = {"label": f"t = {time:.3g}"}
        ax.plot(spots, curve, **(named | style))
    ax.set(xlabel=label_of("spot"), ylabel="density of the paths still alive (per unit of spot)")
    ax.set_xlim(low, high)
    show_legend(ax)
    return ax


def plot_stopping(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    require(window is None, "spots is given, but this plot is against time. Drop it.")
    expiry = float(result.contract.expiry)
    times = np.linspace(0, expiry, 5 * POINTS)
    stopped = result.stopping.cdf(times)
    ax = axes_or_new(ax)
    ax.plot(times, stopped, **style)
    ax.set(xlabel=TIME_LABEL, ylabel="probability of having stopped")
    ax.margins(x=0)
    show_legend(ax)
    return ax


def plot_vegas(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    """A heat map, with a cell for each entry of the table. It is white where the price does not feel one."""
    table = result.model.local_table
    require(table is not None, "vegas are drawn for a table of local volatilities, which this model lacks.")
    assert table is not None
    vegas = np.asarray(result.sensitivity("vols"))
    largest = float(np.abs(vegas).max()) or 1.0
    ax = axes_or_new(ax)
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest, "shading": "nearest"}
    cells = ax.pcolormesh(table.times, table.spots, vegas.T, **(colours | style))
    ax.figure.colorbar(cells, ax=ax, label=label_of("vega"))
    low, high = window or np.clip(window_of(result, margin=3.0), *ax.get_ylim())
    mark_levels(ax.axhline, [level for level in levels_of(result.contract) if low < level < high])
    ax.set(xlabel=TIME_LABEL, ylabel=label_of("spot"))
    ax.set_xlim(left=max(ax.get_xlim()[0], 0.0))  # the first cell is centred on its time, which may be today
    if low < high:
        ax.set_ylim(low, high)
    return ax
