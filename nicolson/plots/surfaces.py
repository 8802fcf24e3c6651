"""The whole solution, and the mesh that it was found on."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.plots.axes import axes_or_new, label_of
from nicolson.plots.boundaries import draw_boundary, label_plane
from nicolson.plots.window import Window, window_of
from nicolson.result import Result
from pde.contracts import Option, PathOption
from pde.engines.surface import Surface

SAMPLES = 300  # in each direction: about what a picture can show
MAX_MESH_LINES = 70


def plot_surface(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    """Filled contours, or a relief on three-dimensional axes. Where the option is dead it is blank."""
    surface = result.surface
    window = window or _on_mesh(surface, window_of(result))
    across, spots = _across(surface), np.linspace(*window, SAMPLES)
    require(
        len(across) > 1, "later values depend on the contract's state, so only today's are known. Plot value."
    )
    rows = np.unique(np.searchsorted(across, np.linspace(across[0], across[-1], SAMPLES)))
    if result.contract.barrier is not None and surface.velocities is None and len(rows) > 3:
        rows = rows[:-1]  # the payoff precedes the last check of the barrier, and would stretch the colours
    values = np.array(
        [np.interp(spots, surface.spots[row], surface.values[row], left=np.nan, right=np.nan) for row in rows]
    )
    require(
        np.isfinite(values).any(), "the mesh has no live node from {:g} to {:g}. Give other spots.", *window
    )
    if not isinstance(result.contract, Option | PathOption):  # an undershoot would get a colour of its own
        values = np.maximum(values, 0.0)

    ax = axes_or_new(ax)
    if hasattr(ax, "plot_surface"):
        ax.plot_surface(*np.meshgrid(across[rows], spots), values.T, **({"cmap": "viridis"} | style))
        ax.set(zlabel=label_of("value"))
        ax.set_box_aspect(None, zoom=0.85)  # type: ignore[call-arg]  # else the value's label is cut off
    else:
        style.setdefault("levels", 20)
        contours = ax.contourf(across[rows], spots, values.T, **style)
        ax.figure.colorbar(contours, ax=ax, label=label_of("value"))
        if boundary := surface.exercise_boundary or surface.reset_boundary:
            draw_boundary(ax, result, boundary, window, shaded=False, style={"color": "white"})
    label_plane(ax, result, surface, window)
    ax.set_xlim(across[0], across[-1])
    return ax


def plot_mesh(result: Result, ax: Axes | None, window: Window | None, style: dict[str, Any]) -> Axes:
    """A fine mesh is thinned evenly, which keeps its crowding in view."""
    surface = result.surface
    window = window or _on_mesh(surface, window_of(result, margin=3.0))
    across, spots = _across(surface), surface.spots
    in_view = np.count_nonzero((spots[0] >= window[0]) & (spots[0] <= window[1]))
    node_stride, row_stride = (max(math.ceil(size / MAX_MESH_LINES), 1) for size in (in_view, len(across)))
    rows = np.union1d(np.arange(0, len(across), row_stride), [len(across) - 1])

    ax = axes_or_new(ax)
    style = {"color": "C0", "linewidth": 0.4, **style}
    ax.plot(across[rows], spots[rows, ::node_stride], **style)
    ax.vlines(across[rows], spots[rows, 0], spots[rows, -1], **style)
    label_plane(ax, result, surface, window)
    lines = "times" if surface.velocities is None else "lines across"
    ax.set_title(f"{_share(node_stride)} spots and {_share(row_stride)} {lines} shown", fontsize="medium")
    ax.set_xlim(across[0], across[-1])
    return ax


def _across(surface: Surface) -> Floats:
    return surface.times if surface.velocities is None else surface.velocities


def _on_mesh(surface: Surface, window: Window) -> Window:
    """The part of the window that the mesh always covers; or all of a mesh that drifts right through it."""
    low, high = max(window[0], surface.spots[:, 0].max()), min(window[1], surface.spots[:, -1].min())
    return (low, high) if low < high else (surface.spots.min(), surface.spots.max())


def _share(stride: int) -> str:
    return "all" if stride == 1 else f"1 in {stride}"
