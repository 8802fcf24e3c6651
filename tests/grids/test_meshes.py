import numpy as np
import pytest

from grids.breaks import find_breaks
from grids.interpolation import interpolate
from grids.smoothing import larger, step_above
from grids.space import SpaceMesh
from grids.time import HEAVY_DAMPING, Interval, time_mesh

PINS = np.array([[-1.0], [-0.31], [0.02], [1.7]])
MESH = SpaceMesh(PINS, np.array([[0.0, 0.3, 1.0], [-0.31, 0.02, 0.3]])[:, :, None].copy())


def test_pins_lie_on_nodes_and_nodes_rise():
    nodes, indices = MESH.nodes(48, 24)
    assert np.array_equal(nodes[indices[:, 0]], PINS)
    assert (np.diff(nodes, axis=0) > 0).all()


def test_doubling_the_cells_keeps_every_node():
    assert MESH.nodes(96, 24)[0][::2] == pytest.approx(MESH.nodes(48, 24)[0], abs=1e-5)


def test_the_spacing_has_no_jump_at_a_pin():
    def worst_ratio(cells):
        return np.abs(np.diff(np.log(np.diff(MESH.nodes(cells, 24)[0][:, 0])))).max()

    assert worst_ratio(768) < 0.6 * worst_ratio(384)


def test_interpolation_is_exact_for_a_quintic():
    nodes, points = MESH.nodes(24, 24)[0], np.array([[-0.9], [0.013], [1.5]])
    value, slope, curvature = interpolate(nodes, nodes**5, points)
    assert np.stack([value, slope, curvature]) == pytest.approx(
        np.stack([points**5, 5 * points**4, 20 * points**3])
    )


@pytest.mark.parametrize("joint", [0.0, 0.013, 0.05, 0.081])
def test_a_smoothed_step_integrates_a_bell_wherever_it_falls(joint):
    from scipy.stats import norm

    logs = np.linspace(-8, 8, 161)[:, None]
    total = 0.1 * (step_above(np.exp(logs), np.exp(joint)) * norm.pdf(logs, 0.3)).sum()
    assert total == pytest.approx(norm.sf(joint, 0.3), abs=1e-6)


def test_a_smoothed_maximum_is_never_below_either_side():
    x = np.linspace(-1, 1, 41)[:, None]
    assert (larger(x**2, 0.3 - x) >= np.maximum(x**2, 0.3 - x)).all()


def test_kinks_and_jumps_are_found_and_a_smooth_function_has_none():
    def payoff(spot):
        return np.maximum(spot - 103.7, 0) + 5.0 * (spot < 91.2) + np.sqrt(spot)

    assert find_breaks(payoff, 30, 300).places == pytest.approx((91.2, 103.7), rel=1e-9)
    assert find_breaks(lambda spot: np.sin(spot / 9) + spot**3, 30, 300).places.size == 0


def test_every_date_is_a_point_of_the_time_mesh():
    mesh, dates = (
        time_mesh((Interval(3), Interval(5, final_damping=HEAVY_DAMPING)), 8, ((0.5, 0.5),), 2),
        np.array([[0.0], [0.3], [1.0]]),
    )
    times = mesh.times(dates, np.array([[2.0], [3.0], [2.5]]))
    assert np.array_equal(times[list(mesh.ends)], dates)
    assert (np.diff(times, axis=0) > 0).all()
