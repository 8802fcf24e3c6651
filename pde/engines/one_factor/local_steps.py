"""The time steps under a local volatility, and its weights in each.

The march uses a point's weights twice: in the implicit part of the stage that ends there, and in the
explicit part of the next. So they hold the mean of σ² over just that span, and no variance is lost.

In the spot, the three-point difference is exactly the mean of u_xx under a node's hat function, and
u_xx = u_τ/a with a = ½σ²S². So a node takes the harmonic mean of σ² under its hat (Tikhonov and Samarskii,
Homogeneous difference schemes, 1962), which keeps the error regular where σ has kinks or narrow bumps.
"""

import numpy as np

from grids.support.columns import Floats, Ints
from grids.time import TimeMesh
from pde.equation import Dynamics
from pde.kernels.coefficients import Quadrature, require_room, tabulate_means

MIDPOINT = np.array([0.5])
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def steps_by_clock(dynamics: Dynamics, dates: Floats, usual: float) -> Ints:
    """[interval, row]: the steps between `dates`, where a steady volatility would take the `usual` number."""
    lengths = -np.diff(dynamics.survey.clock(dynamics.expiry - dates), axis=0)
    return np.rint(usual * lengths).astype(np.int64)


def on_clock(dynamics: Dynamics, mesh: TimeMesh, left: Floats) -> Floats:
    """The years `left[point, row]`, moved between the dates so that their grading holds on the clock."""
    survey, ends = dynamics.survey, list(mesh.ends)
    dates = left[ends, 0]
    moved = dynamics.expiry - survey.time_at(np.interp(left, dates, survey.clock(dynamics.expiry - dates)))
    moved[ends] = left[ends]
    return np.maximum.accumulate(np.minimum(moved, dates[mesh.interval + 1, None]))  # against rounding


def local_table(dynamics: Dynamics, mesh: TimeMesh, left: Floats, nodes: Floats) -> Floats:
    """The coefficient table for one row."""
    require_room(len(nodes), len(left))
    survey, expiry = dynamics.survey, dynamics.expiry
    spans = np.concatenate((left[:1], left[:-1] + mesh.explicit[1:] * np.diff(left), left[-1:]))
    knots = expiry - np.append(survey.knot_times, dynamics.rates.kinks())
    in_time = _quadrature(spans, knots, GAUSS_POINTS if survey.is_bumpy else MIDPOINT)
    in_spot = _quadrature(nodes, survey.knot_spots, GAUSS_POINTS)
    times = expiry - in_time.places
    vols = dynamics.volatilities(in_spot.places, times)
    return tabulate_means(nodes.copy(), len(left), vols, dynamics.rates.carry_rates(times), in_time, in_spot)


def _quadrature(edges: Floats, knots: Floats, rule: Floats) -> Quadrature:
    """For the cells between the rising `edges`, each split at the `knots` in it."""
    finer = np.concatenate((edges, knots[(edges[0] < knots) & (knots < edges[-1])]))
    finer.sort()
    widths = finer[1:] - finer[:-1]
    starts, widths = finer[:-1][widths > 0], widths[widths > 0]
    cells = np.searchsorted(edges, starts, side="right") - 1
    places = starts[:, None] + widths[:, None] * rule
    return Quadrature(cells.repeat(len(rule)), widths.repeat(len(rule)), places.ravel())
