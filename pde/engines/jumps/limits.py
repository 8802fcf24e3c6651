"""What both engines with jumps refuse, and how short their steps must be for the jump term to be explicit."""

import math

from grids.support.errors import require
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem

MAX_JUMPS = 5000  # expected in the life
MAX_DRIFT = 30.0  # in the log spot
FEWEST_STEPS_A_JUMP = 2.5  # with fewer, the longest of the graded steps is unstable

# The noise's share of the standard deviation. With less than the first, nothing smooths what a barrier, an
# obstacle or a date leaves, and the error cannot be judged. The second only keeps a mesh's width above zero.
LEAST_NOISE = 0.02
LEAST_WIDTH = 1e-3


def require_moderate_jumps(dynamics: Dynamics) -> None:
    assert dynamics.jumps is not None
    count = dynamics.expected_jumps()
    message = "jump_intensity gives {:g} jumps in the life; the limit is {}. So many act as more vol."
    require(count <= MAX_JUMPS, message, count, MAX_JUMPS)
    drift = float(dynamics.jumps.compensator() * dynamics.expiry)
    message = "the jumps multiply the mean spot by e^{:.0f}. Check jump_intensity and their size."
    require(abs(drift) <= MAX_DRIFT, message, drift)


def require_noise(problem: Problem, share: float, source: str) -> None:
    """`share` is that of the diffusion in the standard deviation, and `source` names its inputs."""
    message = (
        "{} gives only {:.2g} of the standard deviation. Jumps with so little noise between them are "
        "supported only for a European with no barrier, reset, event or dividend."
    )
    require(share >= LEAST_NOISE or not problem.depends_on_path, message, source, share)


def require_stable_steps(dynamics: Dynamics, grid: Grid) -> None:
    needed = math.ceil(FEWEST_STEPS_A_JUMP * dynamics.expected_jumps())
    message = "steps is {}. At this jump_intensity, fewer than {} are unstable."
    require(grid.steps >= needed, message, grid.steps, needed)
