"""The compiled march against the same steps written plainly with NumPy and SciPy."""

import numpy as np
import pytest
from scipy.linalg import solve

from grids.regions import ExerciseRegion
from pde import black_scholes_operator, theta_step
from pde.kernels import layout
from pde.kernels.layout import Schedule
from pde.kernels.march import march
from pde.kernels.packing import ALL_LANES, ONE_LANE

NODES, POINTS, ROWS = 41, 13, 11


def random_system(region=ExerciseRegion.NONE, drifts=True, compact=False, explicit=0.5):
    rng = np.random.default_rng(7)
    nodes = 100 * np.exp(np.sinh(np.linspace(-1, 1, NODES))[:, None] * rng.uniform(0.5, 1, ROWS))
    schedule = np.zeros((layout.SCHEDULE_LINES, POINTS, ROWS))
    schedule[Schedule.VARIANCE] = rng.uniform(0.002, 0.004, (POINTS, ROWS)).cumsum(axis=0)
    schedule[Schedule.DRIFT] = drifts * rng.uniform(-0.002, 0.006, (POINTS, ROWS)).cumsum(axis=0)
    schedule[Schedule.LOW_EDGE] = 100 * np.linspace(1, 1.05, POINTS)[:, None] - nodes[0]
    schedule[Schedule.CONSTANT] = (
        100 * np.linspace(1, 1.05, POINTS)[:, None] if region else layout.NO_OBSTACLE
    )
    schedule[Schedule.SLOPE] = -1.0
    shares, recorded_nodes, trace = (
        np.full(POINTS, explicit),
        np.empty((0, ROWS), np.int64),
        np.empty((POINTS, 0, ROWS)),
    )
    equation = nodes, shares, schedule, layout.NO_COEFFICIENTS, nodes, region, drifts, compact
    return layout.LaneSystem(*equation, recorded_nodes, trace, frees_in_order=compact)


def marched(system, width=ALL_LANES):
    values, span = np.maximum(100 - system.nodes, 0), np.array([[0] * ROWS, [NODES - 1] * ROWS])
    march(system, values, span, 0, POINTS - 1, width=width)
    return values


def test_an_exercise_region_may_leave_the_mesh():
    """With no edge on the mesh to stop at, the search for the free boundary ends at the lowest node."""
    system = random_system(ExerciseRegion.BELOW, drifts=False)
    system.schedule[Schedule.CONSTANT, 6:] = -1.0
    values, span = np.maximum(100 - system.nodes, 0), np.array([[-1] * ROWS, [NODES - 1] * ROWS])
    march(system, values, span, 0, POINTS - 1)
    assert (values[1:] > -1 - system.nodes[1:]).all()


def plainly(system, row):
    x, schedule = system.nodes[:, row], system.schedule[:, :, row]
    diffusion, convection, identity = np.zeros((NODES, NODES)), np.zeros((NODES, NODES)), np.eye(NODES)
    for i in range(1, NODES - 1):
        derivatives = np.linalg.inv(np.vander(x[i - 1 : i + 2] - x[i], increasing=True))
        diffusion[i, i - 1 : i + 2], convection[i, i - 1 : i + 2] = (
            x[i] ** 2 * derivatives[2],
            x[i] * derivatives[1],
        )
    values = np.maximum(100 - x, 0)
    for n in range(1, POINTS):
        change = schedule[:, n] - schedule[:, n - 1]
        operator = change[Schedule.VARIANCE] * diffusion + change[Schedule.DRIFT] * convection
        known = values + system.explicit[n] * operator @ values
        known[[0, -1]] = schedule[[Schedule.LOW_EDGE, Schedule.HIGH_EDGE], n]
        matrix = identity - (1 - system.explicit[n]) * operator
        values = solve(matrix, known)
        for _ in range(400 if system.region else 0):  # projected Jacobi
            residual = (known - matrix @ values) / matrix.diagonal()
            values = np.maximum(values + residual, schedule[Schedule.CONSTANT, n] - x)
    return values


@pytest.mark.parametrize("explicit", [0.0, 0.3, 0.5])
@pytest.mark.parametrize("drifts", [False, True])
def test_the_march_is_the_theta_scheme(explicit, drifts):
    system = random_system(drifts=drifts, explicit=explicit)
    assert marched(system) == pytest.approx(
        np.transpose([plainly(system, row) for row in range(ROWS)]), abs=1e-9
    )


def test_policy_iteration_solves_the_obstacle_problem_inside_the_step():
    system = random_system(ExerciseRegion.ANYWHERE, explicit=0.0)
    assert marched(system)[:, 9] == pytest.approx(plainly(system, 9), abs=1e-8)


@pytest.mark.parametrize(
    ("region", "compact"),
    [
        (ExerciseRegion.NONE, False),
        (ExerciseRegion.BELOW, True),
        (ExerciseRegion.BELOW, False),
        (ExerciseRegion.ANYWHERE, False),
    ],
)
def test_one_lane_and_many_give_the_same_bits(region, compact):
    system = random_system(region, drifts=not compact, compact=compact)
    assert np.array_equal(marched(system, ONE_LANE), marched(system, ALL_LANES))


@pytest.mark.parametrize("region", [ExerciseRegion.BELOW, ExerciseRegion.ANYWHERE])
def test_an_obstacle_does_not_hide_a_nan(region):
    system = random_system(region)
    system.schedule[Schedule.HIGH_EDGE, 3, 5] = np.nan
    assert np.isnan(marched(system)[NODES // 2]).tolist() == [row == 5 for row in range(ROWS)]


@pytest.mark.parametrize("theta", [0.5, 1.0])
def test_the_compiled_sweep_is_the_plain_theta_step(theta):
    system = random_system(explicit=1 - theta)
    system.schedule[Schedule.LOW_EDGE] = 100 - system.nodes[0]
    spots, schedule = system.nodes[:, 4], system.schedule[:, :, 4]
    values = np.maximum(100 - spots, 0)
    for variance, drift in np.diff(schedule[[Schedule.VARIANCE, Schedule.DRIFT]]).T:
        operator = black_scholes_operator(spots, variance, rate=0.0, dividend_yield=-drift)
        values = theta_step(values, operator, dt=1.0, theta=theta)
    assert marched(system)[:, 4] == pytest.approx(values, abs=1e-10)
