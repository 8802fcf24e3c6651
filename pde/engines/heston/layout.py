"""The frame that suits a contract, and how many nodes and steps its grids get.

Unless it says otherwise, a constant here was chosen on random contracts, and a poor one costs only time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from grids.support.columns import Floats, amend
from pde.engines.heston import domain
from pde.engines.heston.discretization import Frame, HestonDiscretization
from pde.engines.jump_limits import (
    LEAST_WIDTH,
    jump_rate,
    require_moderate_jumps,
    require_noise,
    require_stable_steps,
)
from pde.engines.two_factor.discretization import Layout, NestedGrids, View
from pde.engines.two_factor.solver import bytes_needed
from pde.engines.two_factor.steps import Grading, periods_of, steps_by_interval
from pde.equation import Dynamics
from pde.grid import Grid
from pde.heston_equation import HestonDynamics
from pde.jump_law import JumpDynamics, JumpLaw
from pde.meshing.axes import Axis, Resolution, short_of_barriers
from pde.meshing.estimates import Estimator, FreeBoundaryEstimator, SmoothEstimator
from pde.meshing.outline import Outline

# Standard deviations that the meshes reach. The tails beyond are counted in the error.
MIN_REACH = 5.0
MAX_REACH = 8.0
SURFACE_REACH = 2.5
STRONG_DRIFT = 3.0  # standard deviations of the mean path, beyond which even a mesh with kinks follows it
MIN_CELLS = 14
MAX_CELLS = 250
MAX_CELLS_OF_ALL_LAYERS = 5000  # so that the first level with an error fits in memory for a long ladder
MIN_COLUMNS = 8
MAX_WILDNESS = 1e4  # the tail of the variance over its mean, beyond which no steps are added
STEPS_PER_JUMP = 3  # the jumps are explicit, and longer steps would be unstable
NODES_OF_EQUAL_JUMP_WORK = 200  # at which the product with the jumps' matrix takes as long as an ADI step

# An American is most accurate if the solve along the spots comes last and meets the obstacle. In that order
# a mode at v = 0 grows once both |ρ|ξ·Δt/Δy and √(κθ)·Δt/Δy are large; it was first seen at 2.4 and 3.7.
# Steps are added to keep one of them below its limit. If that takes too many, v is solved last.
MIXED_COURANT = 1.6
INFLOW_COURANT = 2.5
MAX_ADDED_STEPS = 3.0  # as a multiple
ROUNDED_STEPS = 0.85  # of the steps for each cell, which a level may have after rounding

# Under a free boundary the order in time is nearer 1.5 than 2, and nearer 1 if v is solved last, so the
# extrapolants drift on. Smaller multiples of the error cost accuracy; benchmarks/hunt_heston.py measures it.
SPOTS_LAST_SAFETY = 1.6
VARIANCE_LAST_SAFETY = 2.5
RESET_SAFETY = 3.0  # the value at the strike, which a reset reads, is singular in v and in time


PLAIN = Resolution(4.0, 2.5, 6.0, 1.0)
BARRIER = Resolution(4.0, 3.5, 7.0, 1.5)
FREE_BOUNDARY = Resolution(3.3, 2.0, 7.0, 1.5)


@dataclass(frozen=True, slots=True)
class HestonLayout(NestedGrids):
    """A `Layout`. `barriers` are the levels of the continuous ones that paths can reach."""

    frame: Frame
    spot_axis: Axis
    variance_axis: Axis
    barriers: tuple[float, ...]
    grading: Grading
    cells: int
    columns: int
    steps: tuple[int, ...]
    stable_steps: float  # for each cell, if the solve along the spots is to come last
    damped: bool = field()  # without the default of `NestedGrids`
    has_jumps: bool
    estimator: Estimator
    probes: Floats
    noise: float
    visible: View  # ranges of y and v
    widened: Callable[[Outline, Dynamics], tuple[Layout, Dynamics]]

    def cost(self, grid: Grid) -> tuple[float, float]:
        columns = grid.velocities or 0
        needed, work = bytes_needed(grid.nodes, columns), 3.0 * grid.nodes * columns * grid.steps
        if self.has_jumps:  # their matrix is dense
            return needed + 16 * grid.nodes**2, work * (1 + grid.nodes / NODES_OF_EQUAL_JUMP_WORK)
        return needed, work

    def view(self, time: float) -> View:
        (low, high), variances = self.visible
        centre = float(self.frame.centre(time))
        return (centre * math.exp(low), centre * math.exp(high)), variances

    def at_rest(self) -> "HestonLayout":
        return replace(self, frame=self.frame._replace(follows_drift=False))

    def discretize(self, outline: Outline, dynamics: Dynamics, grid: Grid) -> HestonDiscretization:
        model, jumps = _parts(dynamics)
        if isinstance(dynamics, JumpDynamics):
            require_stable_steps(dynamics, grid)
        across, up = (
            axis if grid.grading else axis.evened() for axis in (self.spot_axis, self.variance_axis)
        )
        places = (float(self.frame.place(level, 0.0)) for level in self.barriers)
        y, indices = across.mesh(*places).nodes(grid.nodes - 1, self.cells)
        variances, _ = up.mesh().nodes((grid.velocities or 0) - 1, self.columns)
        gradings = [self.grading if grid.grading else Grading()] * len(outline.periods)
        return HestonDiscretization(
            outline,
            self.frame._replace(dynamics=model),
            jumps,
            grid,
            y[:, 0],
            variances[:, 0],
            dict(zip(self.barriers, indices[1:-1, 0].tolist(), strict=True)),
            periods_of(outline, gradings),
            self.steps_on(grid),
            spots_last=grid.steps >= ROUNDED_STEPS * self.stable_steps * (grid.nodes - 1),
        )


def lay_out(outline: Outline, dynamics: Dynamics, tol: float) -> HestonLayout:
    if isinstance(dynamics, JumpDynamics):
        require_moderate_jumps(dynamics)
        share = dynamics.diffusion.typical_deviation(outline.spot) / dynamics.typical_deviation(outline.spot)
        require_noise(outline.problem, share, "the variance (v0, theta_v)")
    reach = 0.7 + math.sqrt(2 * math.log1p(outline.problem.scale / tol))
    return _layout(outline, dynamics, min(max(reach, MIN_REACH), MAX_REACH), whole=False)


def _widened(outline: Outline, dynamics: Dynamics) -> tuple[HestonLayout, Dynamics]:
    return _layout(outline, dynamics, MAX_REACH, whole=True), dynamics


def _parts(dynamics: Dynamics) -> tuple[HestonDynamics, JumpLaw | None]:
    if isinstance(dynamics, JumpDynamics):
        return cast(HestonDynamics, dynamics.between_jumps()), dynamics.jumps
    return cast(HestonDynamics, dynamics), None


def _layout(outline: Outline, dynamics: Dynamics, reach: float, whole: bool) -> HestonLayout:
    model, jumps = _parts(dynamics)
    deviation = dynamics.typical_deviation(outline.spot)
    if model.deviation() < LEAST_WIDTH * deviation:  # the meshes are then made for a little more noise
        least = (LEAST_WIDTH * deviation) ** 2 / outline.expiry
        model = amend(model, v0=model.v0 + least, theta_v=model.theta_v + least)
    strays = domain.margins(model, jumps, reach)
    barriers = _barriers_in_reach(outline, model, strays)
    frame = _frame(outline, model, bool(barriers))
    ends = domain.spot_range(outline, frame, strays, with_strikes=whole)
    spots = domain.spot_axis(outline, frame, ends, barriers, deviation)
    has_resets = outline.problem.reads_strike
    is_singular = bool(barriers) or has_resets
    variances = domain.variance_axis(outline, model, reach, is_singular)

    resolution = FREE_BOUNDARY if outline.stops_often else BARRIER if is_singular else PLAIN
    grading = Grading(resolution.power)
    steps = resolution.steps * _stiffness(model, deviation)
    if isinstance(dynamics, JumpDynamics):
        steps = max(steps, STEPS_PER_JUMP * jump_rate(dynamics) * outline.expiry * resolution.power)
    most_cells = min(MAX_CELLS, MAX_CELLS_OF_ALL_LAYERS // len(outline.problem.layers))
    cells = min(max(round(resolution.cells * spots.length()), MIN_CELLS), most_cells)
    gradings = [grading] * len(outline.periods)
    counts = steps_by_interval(outline, steps, gradings)
    shortage = _shortage(outline, model, spots, cells, counts, grading) if outline.is_american else 0.0
    stable_steps = shortage * sum(counts) / cells
    if 1 < shortage <= MAX_ADDED_STEPS:
        counts = tuple(math.ceil(shortage * count) for count in counts)
    estimator: Estimator = SmoothEstimator(RESET_SAFETY if has_resets else 1.0, greek_share=1 / 16)
    if outline.stops_often:
        safety = VARIANCE_LAST_SAFETY if shortage > MAX_ADDED_STEPS else SPOTS_LAST_SAFETY
        estimator = FreeBoundaryEstimator(safety=safety)
    probes = np.zeros((2, 4))
    offsets = (-0.2, -0.1, 0.1, 0.2) if outline.stops_often else (-0.5, -0.2, 0.2, 0.5)
    probes[0] = deviation * (outline.periods[-1] / outline.expiry) ** 0.25 * np.array(offsets)
    return HestonLayout(
        frame,
        spots,
        variances,
        tuple(barriers),
        grading,
        cells=cells,
        columns=max(round(resolution.columns * variances.length()), MIN_COLUMNS),
        steps=counts,
        stable_steps=stable_steps,
        # With θ = 1/3 each step halves a kink's ringing, so one long period needs no damped start. Its
        # splitting error settles irregularly, and would cost two more levels.
        damped=outline.stops_often or len(outline.periods) > 1,
        has_jumps=jumps is not None,
        estimator=estimator,
        probes=short_of_barriers(outline, probes),
        noise=float(outline.problem.scale) * (math.exp(-(reach**2) / 2) + 1e-12),
        visible=_view(outline, frame, jumps, ends, whole),
        widened=_widened,
    )


def _barriers_in_reach(outline: Outline, model: HestonDynamics, strays: tuple[float, float]) -> list[float]:
    if not outline.barriers:
        return []
    low, high = outline.spot * np.exp(domain.spot_range(outline, Frame(model, outline.spot, False), strays))
    near = (each for each in outline.barriers if (each.level < high if each.side > 0 else each.level > low))
    return sorted({float(barrier.level) for barrier in near})


def _frame(outline: Outline, model: HestonDynamics, has_barriers: bool) -> Frame:
    """A barrier must stay on its node, and a user's obstacle is sampled only once, so neither may move."""
    growth = float(model.noiseless_growth(outline.expiry))
    if has_barriers or (outline.is_american and outline.problem.function_payoff is not None):
        moves = False
    elif outline.is_american or outline.renewed:
        moves = abs(growth) > STRONG_DRIFT * model.deviation()
    else:
        moves = True
    return Frame(model, outline.spot * math.exp(growth) if moves else outline.spot, moves)


def _stiffness(model: HestonDynamics, deviation: float) -> float:
    """How many times the usual steps it takes. The splitting error grows with ξ, κ and |ρ|."""
    life = model.expiry
    wildness = min(1 + model.tail_variance(life) * life / deviation**2, MAX_WILDNESS)
    return float(wildness**0.3 * ((1 + model.kappa * life) / (1.1 - model.correlation**2)) ** 0.1)


def _shortage(
    outline: Outline, model: HestonDynamics, axis: Axis, cells: int, counts: tuple[int, ...], grading: Grading
) -> float:
    """How many times these steps it takes to keep a Courant number within its limit."""
    narrowest = np.diff(axis.mesh().nodes(cells, cells)[0][:, 0]).min()
    longest = grading.power * np.max(-np.diff(outline.times) / counts)
    mixed = abs(model.correlation) * model.vol_of_vol / MIXED_COURANT
    inflow = math.sqrt(model.kappa * model.theta_v) / INFLOW_COURANT
    return float(min(mixed, inflow) * longest / narrowest)


def _view(
    outline: Outline, frame: Frame, jumps: JumpLaw | None, ends: tuple[float, float], whole: bool
) -> View:
    """Around today's spot, or else the `whole` mesh but for what its ends spoil."""
    model = frame.dynamics
    down, up = domain.margins(model, jumps, SURFACE_REACH)
    variances = (0.0, domain.highest_variance(model, SURFACE_REACH))
    if whole:
        return (ends[0] + down, ends[1] - up), variances
    today = float(frame.place(outline.spot, 0.0))
    return (today - down, today + up), variances
