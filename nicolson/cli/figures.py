"""Saving what a command draws."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from grids.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def save_plot(draw: Callable[["Axes"], object], path: Path) -> None:
    """Draw on a figure that belongs to no window, so that no display is needed."""
    from matplotlib.figure import Figure

    from nicolson.tables.writer import whole_file

    figure = Figure(figsize=(8, 5), layout="constrained")
    known = path.suffix[1:].lower() in ("png", "svg", "pdf", "jpg", "jpeg")
    require(known, "--plot is {}. End its name with .png, .svg, .pdf or .jpg.", path)
    draw(figure.add_subplot())
    with whole_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
