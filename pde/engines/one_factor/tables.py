"""The weights of coefficients that vary, tabulated as the march reaches them.

The march uses a point's weights twice: in the implicit part of the stage that ends there, and in the
explicit part of the next. So a table holds the coefficients' means over just that span, and none is lost.
"""

import math
from functools import cached_property

import numpy as np

from grids.support.columns import Floats
from grids.time import TimeMesh
from pde.equation import Dynamics
from pde.kernels.coefficients import Quadrature, require_room, tabulate
from pde.kernels.layout import LaneSystem, Table
from pde.meshing.spread import WIDEST
from pde.meshing.survey import Survey

MIDPOINT = np.array([0.5])
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
BLOCK = 2**17  # node-steps that are tabulated at once, unless a period is longer; so many dates share a call


def is_one_line(dynamics: Dynamics) -> bool:
    """Whether the same weights serve every point in time."""
    return dynamics.is_constant and dynamics.rates.is_flat


class Tables:
    """On these `spots`, at the points of a `mesh` with so many years `left`. Only the latest block is kept.

    If the mesh `starts_from_zero`, its first node has no drift.
    """

    def __init__(
        self, dynamics: Dynamics, mesh: TimeMesh, left: Floats, spots: Floats, starts_from_zero: bool
    ) -> None:
        self._dynamics, self._spots, self._starts_from_zero = dynamics, spots.copy(), starts_from_zero
        self._survey: Survey = dynamics.survey
        steps = np.diff(left)
        self._longest_step = float(steps.max())
        self._span_ends = left[[0, -1]]
        if not is_one_line(dynamics):
            self._span_ends = np.concatenate((left[:1], left[:-1] + mesh.explicit[1:] * steps, left[-1:]))
        self._in_spot = _quadrature(self._spots, self._survey.knot_spots, GAUSS_POINTS)
        self._lines = len(self._span_ends) - 1
        self._block = max(BLOCK // len(spots), 1)
        self._start, self._table = 0, np.empty(0)

    def given_to(self, system: LaneSystem, first: int, last: int) -> LaneSystem:
        """The system, with the weights from point `first` to point `last`."""
        first, last = min(first, self._lines - 1), min(last, self._lines - 1)
        if not self._start <= first <= last < self._start + len(self._table):
            require_room(len(self._spots), last - first)
            # The transposed march goes the other way, so a block has room on both sides.
            self._start = max(first - self._block // 2, 0) if first < self._start else first
            self._table = self._tabulated(self._start, max(last + 1, first + self._block))
        return system._replace(coefficient_table=self._table, table_start=self._start)

    @cached_property
    def first_decays(self) -> Floats:
        """[point or 1, 1]: the decay at the first node."""
        blocks = (self._tabulated(start, start + self._block) for start in range(0, self._lines, self._block))
        return np.concatenate([block[:, Table.DECAY, 0].copy() for block in blocks])

    def _tabulated(self, start: int, stop: int) -> Floats:
        dynamics, survey, spots = self._dynamics, self._survey, self._spots
        span_ends = self._span_ends[start : stop + 1]
        knots = dynamics.expiry - np.append(survey.knot_times, dynamics.rates.kinks())
        in_time = _quadrature(span_ends, knots, GAUSS_POINTS if survey.is_bumpy else MIDPOINT)
        times = dynamics.expiry - in_time.places
        table = tabulate(
            spots,
            len(span_ends) - 1,
            dynamics.table(times, self._in_spot.places),
            dynamics.rates.carry_rates(times),
            in_time,
            self._in_spot,
            survey.corridor,
            bool(spots[0] < survey.spread.spot * math.exp(-WIDEST / 2)),
            self._longest_step,
        )
        if self._starts_from_zero:
            table[:, Table.UPPER.value, 0] = 0.0
        return table


def _quadrature(edges: Floats, knots: Floats, rule: Floats) -> Quadrature:
    """For the cells between the rising `edges`, each split at the `knots` in it."""
    finer = np.concatenate((edges, knots[(edges[0] < knots) & (knots < edges[-1])]))
    finer.sort()
    widths = finer[1:] - finer[:-1]
    starts, widths = finer[:-1][widths > 0], widths[widths > 0]
    cells = np.searchsorted(edges, starts, side="right") - 1
    places = starts[:, None] + widths[:, None] * rule
    return Quadrature(cells.repeat(len(rule)), widths.repeat(len(rule)), places.ravel())
