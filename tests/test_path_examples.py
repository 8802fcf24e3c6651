"""The examples of contracts that remember, against quadrature between dates."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = Path(__file__).parents[1] / "examples"
# From quadratures that share no code with the solver, and are good to 1e-5.
VALUES = {
    "snowball": 98.640912,
    "phoenix": 99.316946,
    "callable_note": 99.171464,
    "swing_option": 30.419702,
    "parisian": 10.510727,
    "target_forward": -6.496046,
}


@pytest.mark.parametrize("name", VALUES)
def test_an_example_meets_its_quadrature(name):
    result = runpy.run_path(str(EXAMPLES / f"{name}.py"))["result"]
    assert abs(result.value - VALUES[name]) <= result.error + 1e-5


def test_an_american_asian_is_worth_more_than_a_european_under_both_models():
    for european, american in runpy.run_path(str(EXAMPLES / "american_asian.py"))["prices"].values():
        assert european.value + european.error < american.value - american.error
