"""The grids for a diffusion with jumps. Each row has a matrix of its own, and so is solved alone.

They are the diffusion's grids, but the mesh reaches further and has nodes where the jumps land, and the
steps are short enough for the jump term to be explicit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Number, Rows, amend, clamp, take
from grids.support.errors import InputError, require
from pde.engines.early_exercise import exercise_region
from pde.engines.jump_limits import (
    LEAST_NOISE,
    LEAST_WIDTH,
    require_moderate_jumps,
    require_noise,
    require_stable_steps,
)
from pde.engines.jumps.integral import JumpIntegral
from pde.engines.jumps.reach import Reach, with_jumps
from pde.engines.one_factor.domain import Domain, domain_of
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.plan import OneFactorPlan, plans_to_scale
from pde.engines.one_factor.scales import scales_of
from pde.engines.one_factor.space_mesh import Concentration, MeshDesign
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.search import explored
from pde.problem import Problem
from pde.refinement import SAFETY, Estimate, PointValues

STEPS_A_JUMP = 4.0  # for each expected jump
MAX_CELL_FACTOR = 5.0  # a factor; a wrong one costs time
MAX_NODES = 3200  # the matrix then takes 80 MB
MAX_KEPT = 1.5e7  # values that the layers keep, one for each node and step, where jumps can cross a barrier
FEWEST_CELLS = 24  # on level 0, where those two limits take some away, and two more for each layer
MAX_PRODUCTS = 4e10  # of the finest level, were its matrix applied in full: a few seconds at most
LANDING_WEIGHT = 0.5  # of the concentration where the jumps land; a wrong value costs time


@dataclass(frozen=True, slots=True)
class JumpPlan:
    dynamics: Dynamics
    diffusion: OneFactorPlan

    grid_options = ("mesh",)

    @property
    def problem(self) -> Problem:
        return self.diffusion.problem

    @property
    def smooth(self) -> bool:
        return self.diffusion.smooth

    @property
    def doubling(self) -> int:
        return self.diffusion.doubling

    @property
    def bump(self) -> float:
        return self.diffusion.bump

    @property
    def last_level(self) -> int:
        family, coarsest = self.diffusion.family, self.grid(0)
        products = coarsest.nodes**2 * coarsest.steps * len(self.problem.layers)
        room = _room(self.problem, coarsest.nodes, coarsest.steps)
        allowed = min(math.log(MAX_PRODUCTS / products, 8), math.log2(room[0]), math.log(room[1], 4))
        return max(family.estimator.first_level, min(int(allowed), self.diffusion.last_level))

    def grid(self, level: int) -> Grid:
        return self.diffusion.grid(level)

    def solve(self, grid: Grid) -> PointValues:
        return self.diffusion.solve(grid, self._integral(grid))

    def estimate(self, levels: list[PointValues]) -> Estimate | None:
        return self.diffusion.estimate(levels)

    def surface(self, grid: Grid) -> Surface:
        return self.diffusion.surface(grid, self._integral(grid))

    def operator(self, grid: Grid) -> None:
        """The jumps' integral is not sparse."""

    def part(self, rows: Rows) -> "JumpPlan":
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "JumpPlan":
        dynamics = take(dynamics, 0)
        return JumpPlan(dynamics, self.diffusion.rebind(problem.row(0), dynamics.between_jumps()))

    def _integral(self, grid: Grid) -> JumpIntegral:
        limit = max(MAX_NODES, self.grid(self.last_level).nodes)
        require(grid.nodes <= limit, "nodes is {}. With jumps the limit is {}.", grid.nodes, limit)
        require_stable_steps(self.dynamics, grid)
        assert self.dynamics.jumps is not None
        return JumpIntegral(self.dynamics.jumps)


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, JumpPlan]]:
    faults = {}
    for row in range(problem.size):
        try:
            yield np.array([row]), _plan(problem.row(row), take(dynamics, row), float(take(tol, row)))
        except InputError as error:
            faults[row] = str(error)
    if faults:
        raise InputError(next(iter(faults.values())), faults)


def _plan(problem: Problem, dynamics: Dynamics, tol: float) -> JumpPlan:
    require_moderate_jumps(dynamics)
    dynamics = explored(dynamics, problem.spot)  # coefficients are explored one row at a time
    diffusion = dynamics.between_jumps()
    scales = scales_of(problem, diffusion, tol)
    noise = float(scales.deviation)
    total = math.sqrt(noise**2 + dynamics.jump_variance())
    has_noise = noise >= LEAST_NOISE * total
    require_noise(problem, noise / total, "vol")

    # Frequent jumps smooth the value much as noise does.
    smoothing = math.expm1(-dynamics.expected_jumps() / 4) ** 2 * dynamics.jump_variance()
    deviation = max(math.sqrt(noise**2 + smoothing), LEAST_WIDTH * total)
    scales, reach = with_jumps(problem, dynamics, amend(scales, deviation=max(noise, LEAST_WIDTH * total)))
    scales = amend(scales, deviation=deviation, demand=problem.scale * deviation / tol)

    design = partial(_JumpMeshDesign, jumps=dynamics, reach=reach)
    ((_, plan),) = plans_to_scale(problem, diffusion, scales, exercise_region(problem, dynamics), design)
    family = _with_short_steps(problem, plan.family, dynamics)
    estimator = family.estimator._replace(safety=SAFETY, smooth=plan.smooth and has_noise)
    return JumpPlan(dynamics, amend(plan, family=amend(family, estimator=estimator)))


def _room(problem: Problem, nodes: int, steps: int) -> tuple[float, float]:
    """How many times a grid's nodes, and its node-steps, fit in memory."""
    keeping = len(problem.layers) if any(layer.barriers for layer in problem.layers) else 0
    return MAX_NODES / nodes, MAX_KEPT / (keeping * nodes * steps + 1)


def _with_short_steps(problem: Problem, family: GridFamily, dynamics: Dynamics) -> GridFamily:
    assert dynamics.jumps is not None
    jumps = dynamics.jumps.rate() * np.diff(family.steps.dates[:, 0])
    needed = np.ceil(STEPS_A_JUMP * jumps).astype(int).tolist()
    intervals = (
        each._replace(steps=max(each.steps, least))
        for each, least in zip(family.intervals, needed, strict=True)
    )
    shorter = tuple(intervals)
    # With steps to spare, more cells save whole levels.
    steps = sum(each.steps for each in shorter)
    spare = steps / sum(each.steps for each in family.intervals)
    cells = round(family.cells * min(math.sqrt(spare), MAX_CELL_FACTOR))
    # The first level that gives an error is always solved, so it must fit.
    first = family.estimator.first_level
    fitting = int(cells * min(_room(problem, (cells << first) + 1, steps << first)))
    return amend(
        family, intervals=shorter, cells=min(cells, max(fitting, FEWEST_CELLS + 2 * len(problem.layers)))
    )


@dataclass(slots=True)
class _JumpMeshDesign(MeshDesign):
    jumps: Dynamics
    reach: Reach

    def domain(self) -> Domain:
        """A round trip is no use to an edge that one way alone cannot reach."""
        # The perpetual option's boundary is that of the diffusion alone, and so must not end the mesh.
        method = amend(self.method, region=ExerciseRegion.NONE)
        domain = domain_of(self.problem, self.dynamics, method, self.scales)
        low = domain.low if self.problem.spot_jumps() else max(domain.low, domain.path_low - self.reach.down)
        return amend(domain, low=low, high=min(domain.high, domain.path_high + self.reach.up))

    def _concentrations(self, domain: Domain) -> Iterator[Concentration]:
        yield from MeshDesign._concentrations(self, domain)
        count, deviation = self.jumps.expected_jumps(), self.scales.deviation
        assert self.jumps.jumps is not None
        mean, square = self.jumps.jumps.log_moments()
        shift = count * mean
        width = math.hypot(math.sqrt(square * max(count, 1.0)), shift / 2)
        middle = (domain.path_low + domain.path_high + shift) / 2
        centre = clamp(self.scales.log_strike - shift / 2, middle - width / 2, middle + width / 2)
        # Jumps of nearly one size copy the strike's kink, and the copies need as many nodes as it does.
        sharpness = width / math.sqrt(deviation**2 + square - mean**2)
        weight = LANDING_WEIGHT * min(count, 1.0) ** 0.25 * min(sharpness, 8.0) * width / (width + deviation)
        yield Concentration(centre, width + deviation, weight)
