"""Marching an equation in two variables back from expiry.

Each step takes the coefficients of its midpoint. Where none of them changes, all the steps of an interval
are one compiled call.
"""

import numpy as np

from grids.support.columns import Floats
from pde.engines.equation_2d.operator import PlaneMesh
from pde.engines.two_factor.solver import FixedNodes, LowerBound, advance
from pde.equations.two_dimensions import on_points
from pde.meshing.dates import TICK

# A function is steady if it never changes on about so many nodes each way, nor on the whole mesh at these
# shares of the interval. A change that is both smaller and briefer would be missed.
WATCHED_NODES = 24
WATCHED_SHARES = (0.3, 0.6, 1.0)


def march(mesh: PlaneMesh, values: Floats, times: Floats, splittings: Floats) -> Floats:
    """Across one interval. `times` fall, and each step between two of them has a row of `splittings`."""
    lengths = -np.diff(times)
    middles = times[1:] + lengths / 2
    tick = TICK * mesh.equation.expiry
    times = np.clip(times, times[-1] + tick, times[0] - tick)  # each function shows its values from inside
    tables = {name: mesh.table(name, float(middles[0])) for name in mesh.equation.functions()}
    changing = [name for name in tables if not _is_steady(mesh, name, tables[name], middles)]
    slopes = mesh.slopes(middles[0])
    operator_changes = set(changing) - {"obstacle"} or any((mesh.slopes(t) != slopes).any() for t in middles)
    run = 1 if changing or operator_changes else len(lengths)

    on_edges = mesh.fixed_values(times)
    values[mesh.fixed] = on_edges[0]
    multiplier = None
    for start in range(0, len(lengths), run):
        steps = slice(start, start + run)
        for name in changing:
            tables[name] = mesh.table(name, float(times[start + 1] if name == "obstacle" else middles[start]))
        if start == 0 or operator_changes:
            operator = mesh.operator(tables, float(middles[start]))
        bound, paid = None, on_edges[1:][steps]
        if "obstacle" in tables:
            bound = LowerBound(tables["obstacle"])
            paid = np.maximum(paid, tables["obstacle"][mesh.fixed])
        fixed = FixedNodes(mesh.fixed, paid)
        solved = advance(operator, values, lengths[steps], splittings[steps], bound, fixed, multiplier)
        values = solved.values
        multiplier = None if bound is None else solved.multiplier
    return values


def _is_steady(mesh: PlaneMesh, name: str, first: Floats, times: Floats) -> bool:
    given = mesh.equation.functions()[name]
    if not callable(given):
        return True
    few = tuple(slice(None, None, max(size // WATCHED_NODES, 1)) for size in first.shape)
    x, y = mesh.x[few], mesh.y[few]
    # A function may round differently on a smaller array, so like is compared with like.
    watched = on_points(name, given, x, y, t=float(times[0]))
    if any((on_points(name, given, x, y, t=time) != watched).any() for time in times.tolist()):
        return False
    later = (float(times[round(share * (len(times) - 1))]) for share in WATCHED_SHARES)
    return all((mesh.table(name, time) == first).all() for time in later)
