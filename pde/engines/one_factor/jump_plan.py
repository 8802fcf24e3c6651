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
from pde.engines.jumps.limits import (
    LEAST_NOISE,
    LEAST_WIDTH,
    require_moderate_jumps,
    require_noise,
    require_stable_steps,
)
from pde.engines.one_factor.domain import Domain, domain_of
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.motion import motion_of
from pde.engines.one_factor.plan import OneFactorPlan
from pde.engines.one_factor.planning import plans_to_scale
from pde.engines.one_factor.scales import Scales, breaks_within_reach, scales_of, widened
from pde.engines.one_factor.space_mesh import Concentration, MeshDesign
from pde.engines.one_factor.widening import Widening, wide_enough
from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.meshing.jump_reach import JumpReach, jump_reach, jumps_to_allow_for
from pde.meshing.search import explored
from pde.problem import Problem
from pde.refinement import SAFETY, PointValues

STEPS_A_JUMP = 4.0  # for each expected jump
DEEPEST_FALL = 30.0  # in the log spot: what is left of the spot there is lost in rounding
MAX_CELL_FACTOR = 5.0  # a factor; a wrong one costs time
MAX_NODES = 3200  # the matrix then takes 80 MB
MAX_KEPT = 1.5e7  # values that the layers keep, one for each node and step, where jumps can cross a barrier
FEWEST_CELLS = 24  # on level 0, where those two limits take some away, and two more for each layer
MAX_PRODUCTS = 4e10  # of the finest level, were its matrix applied in full: a few seconds at most
LANDING_WEIGHT = 0.5  # of the concentration where the jumps land; a wrong value costs time


@dataclass(slots=True)
class JumpPlan(OneFactorPlan):
    grid_options = ("mesh",)

    @property
    def last_level(self) -> int:
        coarsest = self.grid(0)
        products = coarsest.nodes**2 * coarsest.steps * len(self.problem.layers)
        room = _room(self.problem, coarsest.nodes, coarsest.steps)
        allowed = min(math.log(MAX_PRODUCTS / products, 8), math.log2(room[0]), math.log(room[1], 4))
        without_jumps = OneFactorPlan(self.problem, self.dynamics, self.family).last_level
        return max(self.family.estimator.first_level, min(int(allowed), without_jumps))

    def solve(self, grid: Grid) -> PointValues:
        self._require_fit(grid)
        return OneFactorPlan.solve(self, grid)

    def surface(self, grid: Grid) -> Surface:
        self._require_fit(grid)
        return OneFactorPlan.surface(self, grid)

    def operator(self, grid: Grid) -> None:
        """The jumps' integral is not sparse."""

    def part(self, rows: Rows) -> "JumpPlan":
        return self

    def rebind(self, problem: Problem, dynamics: Dynamics) -> "JumpPlan":
        plan = OneFactorPlan.rebind(self, problem.row(0), take(dynamics, 0))
        return JumpPlan(plan.problem, plan.dynamics, plan.family)

    def _require_fit(self, grid: Grid) -> None:
        limit = max(MAX_NODES, self.grid(self.last_level).nodes)
        require(grid.nodes <= limit, "nodes is {}. With jumps the limit is {}.", grid.nodes, limit)
        require_stable_steps(self.dynamics, grid)


def plans(problem: Problem, dynamics: Dynamics, tol: Number) -> Iterator[tuple[Rows, OneFactorPlan]]:
    faults = {}
    for row in range(problem.size):
        try:
            yield np.array([row]), _plan(problem.row(row), take(dynamics, row), float(take(tol, row)))
        except InputError as error:
            faults[row] = str(error)
    if faults:
        raise InputError(next(iter(faults.values())), faults)


def _plan(problem: Problem, dynamics: Dynamics, tol: float) -> OneFactorPlan:
    require_moderate_jumps(dynamics)
    dynamics = explored(dynamics, problem.spot)  # coefficients are explored one row at a time
    scales = scales_of(problem, dynamics.between_jumps(), tol)
    require_noise(problem, _share_of_noise(dynamics, scales), "vol")
    ((_, plan),) = wide_enough(partial(_jump_plans, tol), problem, dynamics, tol, scales)
    return plan


def _share_of_noise(dynamics: Dynamics, scales: Scales) -> float:
    """In the standard deviation."""
    return float(scales.deviation) / math.sqrt(scales.deviation**2 + dynamics.jump_variance())


def _jump_plans(
    tol: float, problem: Problem, dynamics: Dynamics, scales: Scales, widening: Widening
) -> Iterator[tuple[Rows, JumpPlan]]:
    """From the `scales` of the diffusion between the jumps."""
    has_noise = _share_of_noise(dynamics, scales) >= LEAST_NOISE
    noise = float(scales.deviation)
    least = LEAST_WIDTH * math.sqrt(noise**2 + dynamics.jump_variance())
    reach = _reach(problem, dynamics, scales, max(noise, least) ** 2, widening)
    # Frequent jumps smooth the value much as noise does.
    smoothing = math.expm1(-dynamics.expected_jumps() / 4) ** 2 * dynamics.jump_variance()
    deviation = max(math.sqrt(noise**2 + smoothing), least)
    # The search near the spot is the finer one.
    near = breaks_within_reach(problem, scales)
    further = breaks_within_reach(problem, amend(scales, down=reach.down, up=reach.up))
    breaks = sorted(
        (*near, *(spot for spot in further if not np.isclose(spot, near, rtol=1e-6, atol=0).any()))
    )
    scales = amend(
        scales,
        deviation=deviation,
        down=reach.round_trip,
        up=reach.round_trip,
        demand=problem.scale * deviation / tol,
        payoff_breaks=tuple(breaks),
    )

    design = partial(_JumpMeshDesign, jumps=dynamics, reach=reach)
    region = exercise_region(problem, dynamics)
    ((rows, plan),) = plans_to_scale(problem, dynamics.between_jumps(), scales, region, design)
    family = _with_short_steps(problem, plan.family, dynamics)
    estimator = family.estimator._replace(safety=SAFETY, smooth=plan.smooth and has_noise)
    yield rows, JumpPlan(plan.problem, dynamics, amend(family, estimator=estimator))


def _reach(
    problem: Problem, dynamics: Dynamics, scales: Scales, variance: float, widening: Widening
) -> JumpReach:
    rarity = float(np.log(problem.scale / scales.least_error)) + max(-float(scales.interest), 0.0)
    down, up, round_trip = (each + variance / 2 for each in jump_reach(dynamics, max(rarity, 10.0), variance))
    if not motion_of(dynamics).needs.is_uniform:  # the noise may be far stronger elsewhere
        down, up = down + float(scales.down), up + float(scales.up)
    down = float(widened(min(down, DEEPEST_FALL), widening[0]))
    up = float(widened(up, widening[1]))
    return JumpReach(down, up, max(min(round_trip, 2 * DEEPEST_FALL), down, up))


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
    reach: JumpReach

    def domain(self) -> Domain:
        """A round trip is no use to an edge that one way alone cannot reach."""
        # The perpetual option's boundary is that of the diffusion alone, and so must not end the mesh.
        method = amend(self.method, region=ExerciseRegion.NONE)
        domain = domain_of(self.problem, self.dynamics, method, self.scales)
        low = domain.low if self.problem.spot_jumps() else max(domain.low, domain.path_low - self.reach.down)
        return amend(domain, low=low, high=min(domain.high, domain.path_high + self.reach.up))

    def _concentrations(self, domain: Domain) -> Iterator[Concentration]:
        yield from MeshDesign._concentrations(self, domain)
        count, deviation = jumps_to_allow_for(self.jumps), self.scales.deviation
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
