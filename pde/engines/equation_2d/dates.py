"""What is watched of an equation in two variables, to find the dates on which it changes suddenly."""

from functools import partial
from typing import Any

import numpy as np

from grids.support.columns import Floats
from pde.engines.equation.features import edge_functions
from pde.equations.two_dimensions import EDGES, Equation2D, on_points
from pde.meshing.dates import Watcher, depends_on_time, find_dates, subdued

BANDS = 2  # each way. The functions' means over these blocks of the nodes are watched.


def dates_of(equation: Equation2D, x: Floats, y: Floats) -> tuple[Floats, tuple[bool, ...]]:
    """As `find_dates` gives them, from the functions on a coarse mesh."""
    nodes = np.broadcast_arrays(x[:, None], y)
    typical = np.abs(equation.final_values(*nodes)).max() or 1.0

    def means(name: str, given: Any, x: Floats, y: Floats, times: Floats) -> Floats:
        table = np.array([on_points(name, given, x, y, t=time) for time in times.tolist()])
        if name == "obstacle":
            table = subdued(table, typical)
        for axis in range(1, table.ndim):
            table = np.stack([band.mean(axis) for band in np.array_split(table, BANDS, axis)], axis)
        return table.reshape(len(times), -1)

    watched: list[Any] = [(name, given, *nodes) for name, given in equation.functions().items()]
    for axis, names in enumerate(EDGES):
        for name, end in zip(names, (0, -1), strict=True):
            along = [each.take(end, axis) for each in nodes]
            watched += [(f"the {name} edge", f, *along) for f in edge_functions(getattr(equation, name))]
    watchers: list[Watcher] = [partial(means, *each) for each in watched if depends_on_time(each[1], 2)]
    return find_dates(watchers, equation.expiry, list(equation.time_breaks))
