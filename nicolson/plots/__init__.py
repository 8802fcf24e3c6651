"""Pictures of a result. Each takes and returns matplotlib axes, and needs no display.

axes          new axes, labels with units, files
window        the spots that are worth showing
curves        the value and the Greeks against the spot
surfaces      the value surface and the mesh
boundaries    exercise and reset boundaries
forward       the density, the time of stopping, and the vegas of a table
convergence   errors against grid size or time
"""

from typing import Any

from matplotlib.axes import Axes

from grids.support.errors import one_of
from nicolson.plots.boundaries import plot_boundary
from nicolson.plots.curves import CURVES, plot_curve
from nicolson.plots.forward import plot_density, plot_stopping, plot_vegas
from nicolson.plots.surfaces import plot_mesh, plot_surface
from nicolson.plots.window import checked_window
from nicolson.result import Result

_OTHERS = {
    "surface": plot_surface,
    "boundary": plot_boundary,
    "mesh": plot_mesh,
    "density": plot_density,
    "stopping": plot_stopping,
    "vegas": plot_vegas,
}
PLOTS = (*CURVES, *_OTHERS)


def plot_result(
    result: Result, what: str, ax: Axes | None = None, spots: tuple[float, float] | None = None, **style: Any
) -> Axes:
    """`spots` is the lowest and the highest spot to show, and `style` goes to matplotlib."""
    one_of("what", what, PLOTS)
    window = None if spots is None else checked_window(spots)
    if what in CURVES:
        return plot_curve(result, what, ax, window, style)
    return _OTHERS[what](result, ax, window, style)
