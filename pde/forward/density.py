"""The density of the paths that are still alive: each node's mass, over the width that it stands for."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from grids.interpolation import interpolate
from grids.support.columns import Floats
from pde.forward.loop import Transposed, roll_forward
from pde.forward.paths import LivingPaths
from pde.forward.solves import Figures, ForwardPlan
from pde.grid import Grid

QUANTILES = np.array([0.02, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.98])  # at which the levels must agree
AIM = 3.0  # times that of a probability, as a share of the peak
LOOSEST_AIM = 0.008


class _Snapshot(NamedTuple):
    """The masses on one grid, just before a date."""

    stepper: Transposed
    date: int
    time: float
    masses: list[Floats]

    def density(self, spots: Floats, factors: Floats | None) -> Floats:
        """Just after the date. It is interpolated before the date's conditions cut it, while it is smooth."""
        spots, places = np.unique(spots, return_inverse=True)
        stretch = 1.0
        acting = self.stepper.timeline.dates[self.date].acting(self.stepper.problem) if self.date else []
        for layer, condition in reversed(acting):
            if layer == len(self.masses) - 1 and (jump := condition.spot_jump()) is not None:
                spots, stretch = (spots - jump.constant) / jump.slope, stretch / float(jump.slope)
        # The sum of the layers is smooth across a barrier that only moves mass from one to another.
        on_columns = self._along_spots(np.sum(self.masses, axis=0), spots)
        is_eventful = self.date in self.stepper.record.after
        for layer, survives in enumerate(self.stepper.surviving(self.date, spots) if is_eventful else ()):
            if np.any(survives != 1):
                on_columns -= (1 - survives) * self._along_spots(self.masses[layer], spots)
        on_columns = stretch * on_columns.sum(axis=2)[places]
        if factors is None:
            return np.asarray(on_columns.sum(axis=1))
        columns = self.stepper.factors(self.time)[:, None]
        across = interpolate(columns, on_columns.T / _widths(columns, True), factors[None])[0, 0]
        return np.asarray(across * ((columns[0] <= factors) & (factors <= columns[-1])))

    def _along_spots(self, mass: Floats, spots: Floats) -> Floats:
        """[spot, column, state], per unit of the spot. Mass on an end of the mesh has left it."""
        count, columns = mass.shape[:2]
        has_five_points = columns > 1
        lines = self.stepper.spots(self.time)
        densities = mass.reshape(count, columns, -1) / _widths(lines, has_five_points)[:, :, None]
        densities[[0, -1]] = 0.0
        nodes = np.broadcast_to(lines[:, :, None], densities.shape).reshape(count, -1)
        flat = densities.reshape(count, -1)

        # A barrier or a free boundary lies within a cell of the outermost node that holds any mass. Wide
        # differences are one-sided there, and their masses are too uneven to be continued.
        is_held = flat[1:-1] != 0
        ends = np.array([is_held.argmax(axis=0), count - 1 - is_held[::-1].argmax(axis=0)])
        span = ends if has_five_points else ends + np.array([[1], [-1]])
        low, high = np.take_along_axis(nodes, ends, axis=0)
        points = spots[:, None]
        found = (
            interpolate(nodes, flat, np.clip(points, low, high), span)[0] * (low < points) * (points < high)
        )

        # Across the wide cells of a tail, a polynomial would swing.
        above = np.array([np.searchsorted(line[1:-1], spots) + 1 for line in lines.T]).T[:, :, None]
        beside = [np.abs(np.take_along_axis(densities, node, axis=0)) for node in (above - 1, above)]
        most = 2 * np.maximum(*beside)
        return np.asarray(np.clip(found.reshape(most.shape), -most, most))

    def quantiles(self, is_joint: bool) -> tuple[Floats, Floats | None]:
        """Points that cover the bulk of the mass."""
        nodes = self.stepper.spots(self.time)
        mass = np.abs(sum(self.masses)).reshape(*self.masses[0].shape[:2], -1).sum(axis=2)

        def among(points: Floats, weights: Floats) -> Floats:
            totals = np.cumsum(weights) - weights / 2
            return np.interp(QUANTILES * weights.sum(), totals, points)

        spots = among(nodes[:, mass.sum(axis=0).argmax() % nodes.shape[1]], mass.sum(axis=1))
        if not is_joint:
            return spots, None
        factors = among(self.stepper.factors(self.time), mass.sum(axis=0))
        return spots.repeat(len(factors)), np.tile(factors, len(spots))


def _widths(nodes: Floats, has_five_points: bool) -> Floats:
    """The derivative of the nodes in their index, to the order of the engine's differences."""
    widths: Floats = np.gradient(nodes, axis=0)
    widths[[0, -1]] /= 2
    if has_five_points:
        finer = (8 * (nodes[3:-1] - nodes[1:-3]) - nodes[4:] + nodes[:-4]) / 12
        widths[2:-2] = np.where(finer > widths[2:-2] / 2, finer, widths[2:-2])
    return widths


@dataclass
class Density:
    """At one time after today. The grids do not depend on the points that are asked for."""

    paths: LivingPaths
    time: float
    is_joint: bool
    _plan: ForwardPlan = field(init=False)
    _levels: list[_Snapshot] = field(init=False)

    def __post_init__(self) -> None:
        self._plan = self.paths.plan(self.time)
        aim = min(AIM * self.paths.aim, LOOSEST_AIM)
        self._levels = self._plan.refined(self._snapshot, lambda levels: self._error(levels) <= aim)

    def at(self, spots: Floats, factors: Floats | None) -> Floats:
        best, _ = self._estimate(self._levels[-2 - self._plan.plan.doubling :], spots, factors)
        return np.maximum(best, 0.0)

    @property
    def error(self) -> float:
        """As a share of the peak."""
        return self._error(self._levels)

    def bulk(self) -> tuple[Floats, Floats | None]:
        return self._levels[-1].quantiles(self.is_joint)

    def _snapshot(self, grid: Grid) -> _Snapshot:
        stepper = self._plan.solve(grid)
        slack = 1e-9 * float(stepper.problem.expiry)
        for date, carried in roll_forward(stepper):
            if carried.times[-1] >= self.time - slack and (
                date == 0 or stepper.timeline.dates[date].eventful
            ):
                break
        return _Snapshot(stepper, date, self.time, carried.masses)

    def _estimate(self, levels: list[_Snapshot], spots: Floats, factors: Floats | None) -> Figures:
        return self._plan.estimate([level.density(spots, factors) for level in levels])

    def _error(self, levels: list[_Snapshot]) -> float:
        best, errors = self._estimate(levels, *levels[-1].quantiles(self.is_joint))
        return float(errors.max() / (best.max() + 1e-9 / float(self._plan.plan.problem.spot)))
