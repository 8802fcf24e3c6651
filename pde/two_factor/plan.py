"""A row's nested family of grids, and the solve on any one of them."""

import math
from dataclasses import dataclass

import numpy as np

from grids.columns import Floats, Rows
from grids.errors import require
from pde.job import Job
from pde.solver import Grid, Surface
from pde.two_factor.implicit import bytes_needed
from pde.two_factor.layout import Layout, lay_out
from pde.two_factor.march import March
from pde.two_factor.mesh import refuse_own_mesh
from pde.two_factor.motion import Motion
from pde.two_factor.terms import Terms
from pde.two_factor.today import Today

MOST_BYTES = 280e6
MOST_WORK = 3e11  # multiplications in one solve, which take about half a minute
SURFACE_REACH = 2.0  # in deviations


@dataclass(frozen=True, slots=True)
class TwoFactorPlan:
    """`nodes`, `velocities` and the `steps` between each two dates are those of level 0."""

    layout: Layout
    terms: Terms
    nodes: int
    velocities: int
    steps: tuple[int, ...]
    probes: Floats
    noise: float
    smooth: bool

    @property
    def last_level(self) -> int:
        level = 2
        while self._affordable(self.grid(level + 1)):
            level += 1
        return level

    def grid(self, level: int) -> Grid:
        """Space is of order four or more, so √2 times the nodes keeps pace with twice the steps."""
        nodes = round(self.nodes * 2 ** (level / 2))
        return Grid(nodes, sum(self.steps) * 2**level, velocities=self._velocities_for(nodes))

    def part(self, rows: Rows) -> "TwoFactorPlan":
        return self

    def solve(self, job: Job, grid: Grid) -> Floats:
        job = job.row(0)
        return self._today(job, grid).reading(float(job.market.spot), self.probes, self.noise)

    def surface(self, job: Job, grid: Grid) -> Surface:
        job = job.row(0)
        today = self._today(job, grid)
        frame = today.frame
        x, v = frame.place(float(job.market.spot), 0.0), frame.velocity_today
        across = SURFACE_REACH * self.layout.deviation
        up = SURFACE_REACH * frame.motion.speed_deviation(frame.expiry)
        return today.surface((x - across, x + across), (v - up, v + up))

    def _today(self, job: Job, grid: Grid) -> Today:
        refuse_own_mesh(grid)
        velocities = grid.velocities or self._velocities_for(grid.nodes)
        needed = self._bytes(grid.nodes, velocities)
        message = "a grid of {} nodes and {} velocities needs {:.0f} MB, and the limit is {:.0f}. Give fewer."
        require(needed <= MOST_BYTES, message, grid.nodes, velocities, needed / 1e6, MOST_BYTES / 1e6)

        terms = Terms.of(job)
        frame = self.layout.frame(Motion.of(job), terms.expiry)
        mesh = self.layout.domain.mesh(grid.nodes, velocities, grid.grading)
        steps = tuple(max(1, round(share * grid.steps / sum(self.steps))) for share in self.steps)
        values = March(frame, terms, mesh, self.layout.power, grid).run(steps)
        alive = mesh.living if terms.dates[0].walled else slice(None)
        return Today(frame, terms, mesh.x[alive], mesh.v, values[alive])

    def _velocities_for(self, nodes: int) -> int:
        return max(9, round(self.velocities * nodes / self.nodes))

    def _bytes(self, nodes: int, velocities: int) -> int:
        return bytes_needed(nodes, velocities) * (2 if self.terms.knocks_in else 1)

    def _affordable(self, grid: Grid) -> bool:
        velocities = self._velocities_for(grid.nodes)
        size = self._bytes(grid.nodes, velocities)
        spans = np.round(self.terms.spans / self.terms.expiry, 9)
        factorisations = 4 * grid.steps if self.terms.american else 1 + np.count_nonzero(np.diff(spans))
        return size <= MOST_BYTES and size / 8 * (velocities * factorisations + 6 * grid.steps) <= MOST_WORK


def plan_grids(job: Job, tol: float) -> TwoFactorPlan:
    motion, terms, spot = Motion.of(job), Terms.of(job), float(job.market.spot)
    stake = _stake(motion, terms, spot)
    reach = min(max(1 + math.sqrt(2 * math.log1p(stake / tol)), 5.5), 8.0)
    layout = lay_out(motion, terms, spot, reach)
    # The first term is for the cut-off tails, the second for rounding in a matrix of size 1/τ.
    noise = stake * (math.exp(-((reach - 0.25) ** 2) / 2) + 1e-15 * (1e3 + terms.expiry / motion.tau))
    return TwoFactorPlan(
        layout=layout,
        terms=terms,
        nodes=_first_nodes(layout, terms),
        velocities=_first_velocities(layout, motion, terms),
        steps=_first_steps(layout, terms),
        probes=_probes(layout, motion, terms, spot),
        noise=noise,
        smooth=layout.moving and not (terms.stops_early or terms.has_dates) and terms.expiry > motion.tau,
    )


def _stake(motion: Motion, terms: Terms, spot: float) -> float:
    """About how much the value differs from one path to another."""
    deviation = motion.deviation(terms.expiry)
    jumps = terms.is_digital or terms.floor > 0 or terms.ceiling < math.inf
    at_spot = abs(terms.constant + terms.slope * spot)
    return abs(terms.slope) * spot * deviation + terms.rebate + (at_spot if jumps else 0.0)


def _first_nodes(layout: Layout, terms: Terms) -> int:
    """More for each crowd. An American has several, and gains more from velocities."""
    length = layout.domain.across(40).pinned().length()[0]
    return round(max(32, 10 + (2.8 if terms.american else 4.5) * length) * _haste(layout))


def _first_velocities(layout: Layout, motion: Motion, terms: Terms) -> int:
    velocities = 16 if terms.stops_early else 14 if layout.domain.walls or terms.has_dates else 12
    # The longer V lasts, the more sharply the value turns on it.
    lasting = 1 + math.log1p(motion.tau / terms.expiry) / 4
    return round(velocities * min(lasting, 1.8 if motion.averaged else 1.2))


def _first_steps(layout: Layout, terms: Terms) -> tuple[int, ...]:
    shares = terms.spans / terms.expiry
    total = (8 if terms.american else 6) * _haste(layout)
    least = 3 if len(shares) <= 3 else 2 if len(shares) <= 30 else 1
    return tuple(max(least, round(total * share)) for share in shares)


def _haste(layout: Layout) -> float:
    return min(max(1.0, layout.travel / 2, layout.deviation) ** 0.5, 4.0)


def _probes(layout: Layout, motion: Motion, terms: Terms, spot: float) -> Floats:
    """Distances from the log spot: short of the barriers, and shorter if a date comes soon."""
    scale = math.sqrt(layout.deviation * motion.deviation(terms.dates[1].time))
    # A coarse mesh smears a front that travels far, and the probes must reach past the smear.
    probes = scale * max(1.0, layout.travel / 20) * np.array([-0.7, -0.3, 0.3, 0.7])
    if terms.is_beyond(spot):
        return probes
    return np.log(np.clip(np.exp(probes), math.sqrt(terms.floor / spot), math.sqrt(terms.ceiling / spot)))
