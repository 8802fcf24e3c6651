import numpy as np
import pytest
from scipy.stats import norm

from boundary import Order, Piecewise, Smoother, StepCondition
from boundary.barrier import MonitoredBarrier
from boundary.conditions import far_field
from boundary.dividend import Dividend
from boundary.exercise import Exercise
from boundary.payoff import StrikePayoff
from boundary.piecewise import Line, Sampled
from boundary.reset import StrikeReset
from boundary.step import NO_MESH, apply_in_order

SPOTS = np.geomspace(1, 400, 201)[:, None]
SHARP = Smoother(SPOTS, smooth=False)


def before(condition, values, mesh=SHARP):
    return mesh.join(apply_in_order([(0, condition)], [Piecewise((Sampled(SPOTS, values),))], mesh)[0])


def test_a_dividend_shifts_the_values_and_stops_at_zero():
    assert before(Dividend((0.5,), 7.0), 100 - SPOTS) == pytest.approx(100 - np.maximum(SPOTS - 7, 0))


def test_a_check_replaces_only_what_lies_past_the_level():
    after = before(MonitoredBarrier(1, 120.0, Line(3.0), (0.5,)), SPOTS.copy(), Smoother(SPOTS))
    away = np.abs(np.log(SPOTS / 120)) > 0.07
    assert after[away] == pytest.approx(np.where(SPOTS > 120, 3.0, SPOTS)[away])


def test_a_reset_call_is_worth_its_share_of_the_at_the_money_one():
    after = before(StrikeReset(1, 100.0, (0.5,)), SPOTS**2 / 1000)
    assert after == pytest.approx(np.where(SPOTS < 100, SPOTS / 10, SPOTS**2 / 1000))


@pytest.mark.parametrize("listed", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_exercise_comes_before_the_dividend_and_the_dividend_before_the_barrier(listed):
    conditions = [
        Exercise(StrikePayoff.vanilla(1, 100.0), (0.5,)),
        Dividend((0.5,), 10.0),
        MonitoredBarrier(-1, 95.0, Line(1.0), (0.5,)),
    ]
    (value,) = apply_in_order([(0, conditions[i]) for i in listed], [Piecewise.line(7.0)], NO_MESH)
    # 100.5 and 104 drop past the barrier, but 104 is exercised first. 106 is held, and 120 exercised.
    assert [value.at(spot) for spot in (100.5, 104.0, 106.0, 120.0)] == pytest.approx([1, 4, 7, 20])


def test_conditions_of_one_order_happen_as_listed():
    class Scale(StepCondition):
        order = Order.EVENT

        def __init__(self, factor, added):
            self.factor, self.added = factor, added

        def apply(self, value, at):
            return Piecewise.line(self.factor * value.at(1.0) + self.added)

    (value,) = apply_in_order([(0, Scale(2, 0)), (0, Scale(1, 3))], [Piecewise.line(1.0)], NO_MESH)
    assert value.at(1.0) == 2 * (1 + 3)


@pytest.mark.parametrize("width", [1e-4, 0.01, 0.05])
def test_a_band_narrower_than_a_cell_keeps_its_weight(width):
    band = Piecewise.line(0.0).replaced(1, 20.0, Piecewise.line(1.0))
    band = band.replaced(1, 20 * np.exp(width), Piecewise.line(0.0))
    logs = np.log(SPOTS)
    total = (logs[1] - logs[0]) * (Smoother(SPOTS).join(band) * norm.pdf(logs, 3.1, 0.4)).sum()
    exact = np.diff(norm.cdf(np.log(20) + np.array([0, width]), 3.1, 0.4))
    assert total == pytest.approx(exact, rel=1e-4)


def test_a_far_edge_grows_with_the_forward():
    drift, edges = np.linspace(0, 0.1, 101)[:, None], np.zeros((2, 101, 1))
    obstacle = np.stack([np.full((101, 1), -1e9), np.zeros((101, 1))])
    far_field(SPOTS, 2 * SPOTS - 50, SPOTS, obstacle, drift, np.full(101, 0.5), edges, 0, 100)
    assert edges[:, -1, 0] == pytest.approx(2 * SPOTS[[0, -1], 0] * np.exp(0.1) - 50)


def test_one_condition_may_replace_all_layers():
    class Swap(StepCondition):
        def apply_to_layers(self, at):
            return list(at.layers[::-1])

    values = apply_in_order([(0, Swap())], [Piecewise.line(1.0), Piecewise.line(2.0)], NO_MESH)
    assert [value.at(100.0) for value in values] == [2.0, 1.0]
