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
from pde.two_factor.mesh import K, refuse_own_mesh
from pde.two_factor.motion import Motion
from pde.two_factor.terms import Terms
from pde.two_factor.today import Today

MOST_BYTES = 280e6
MOST_WORK = 6e10  # multiplications in one solve, which take some ten seconds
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
        return 2 * max(5, round(self.velocities * nodes / self.nodes / 2))

    def _bytes(self, nodes: int, velocities: int) -> int:
        return bytes_needed(nodes, velocities) * (2 if self.terms.knocks_in else 1)

    def _affordable(self, grid: Grid) -> bool:
        velocities = self._velocities_for(grid.nodes)
        size = self._bytes(grid.nodes, velocities)
        spans = np.round(np.diff([date.time for date in self.terms.dates]) / self.terms.expiry, 9)
        factorisations = 4 * grid.steps if self.terms.american else 1 + np.count_nonzero(np.diff(spans))
        return size <= MOST_BYTES and size / 8 * (velocities * factorisations + 6 * grid.steps) <= MOST_WORK


def plan_grids(job: Job, tol: float) -> TwoFactorPlan:
    motion, terms, spot = Motion.of(job), Terms.of(job), float(job.market.spot)
    layout = lay_out(motion, terms, spot, K.get("reach", 5.5))
    spans = np.diff([date.time for date in terms.dates]) / terms.expiry
    steps = tuple(max(2, round(6 * K["nt"] * s)) for s in spans)
    probes = layout.deviation * np.array([-0.3, -0.15, 0.15, 0.3])
    if terms.dates[0].walled:
        probes = np.clip(
            probes, math.log(max(terms.floor, 1e-300) / spot) / 2, math.log(terms.ceiling / spot) / 2
        )
    smooth = not terms.american and not terms.happens("exercise")
    return TwoFactorPlan(layout, terms, round(K["nx"] * 36), round(K["nv"] * 14), steps, probes, 1e-6, smooth)
