import numpy as np
import pytest
from scipy.stats import norm

from pde.engines.cut_off import cut_off_errors

TAILS = {"normal": norm.sf, "exponential": lambda d: np.exp(-d), "power": lambda d: d**-3.0}


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("distance", [1.0, 3.0, 5.0])
def test_the_error_covers_what_lies_beyond_and_little_more(tail, distance):
    def value(edge, notches):
        return np.array([7 + TAILS[tail](distance * 0.9**notches)])

    (error,) = cut_off_errors(value, ["top"], value("top", 0))["top"]
    assert 1 <= error / TAILS[tail](distance) <= 10


def test_an_edge_that_does_not_matter_takes_one_solve():
    asked = []

    def value(edge, notches):
        asked.append(notches)
        return np.array([1 + 1e-9 * notches])

    assert cut_off_errors(value, ["left"], np.ones(1), negligible=1e-6)["left"] < 1e-8
    assert asked == [2]
