"""Norms, the boundary, a user's reference, exercise methods and LaTeX."""

import re
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm as normal

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("error")
MODEL, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05)
CALL, AMERICAN = nc.Call(100, 1), nc.Put(100, 1, nc.American())
AMERICAN_VALUE, CRITICAL_SPOT = 6.0903706, 80.875  # from the integral equation of the boundary
ENDS = {"left": nc.Dirichlet(), "right": nc.Dirichlet()}
HEAT = nc.Equation(diffusion=1.0, terminal=np.sin, domain=(0, np.pi), expiry=1, **ENDS)


def call(spot):
    d = np.log(spot / 100) / 0.2 + 0.35
    return spot * normal.cdf(d) - 100 * np.exp(-0.05) * normal.cdf(d - 0.2)


@pytest.mark.parametrize("reference", [None, call])
def test_the_norms_are_those_of_the_errors_at_the_nodes(reference):
    options = {"over": (50, 150), "domain": (0, 400), "nodes": 201, "levels": 3, "reference": reference}
    largest, l2 = (nc.convergence(CALL, MODEL, MARKET, norm=norm, **options) for norm in ("max", "l2"))
    surface = nc.price(CALL, MODEL, MARKET, grid=largest.grids[-1]).surface
    inside = np.abs(surface.spots[0] - 100) <= 50
    errors = surface.values[0, inside] - call(surface.spots[0, inside])
    assert largest.value.errors[-1] == pytest.approx(np.abs(errors).max(), rel=0.01)
    assert l2.value.errors[-1] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.01)
    assert [largest.order, l2.order] == pytest.approx([2, 2], abs=0.05)


@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (AMERICAN, MODEL),
        (nc.Call(100, 1, barrier=nc.Barrier("up-out", 120)), MODEL),
        (nc.Call(100, 1, barrier=nc.Barrier("down-in", 105)), MODEL),  # it is hit already
        (CALL, nc.OUVelocity(0.2, 0.1)),
    ],
)
def test_the_largest_error_falls_at_second_order(contract, model):
    study = nc.convergence(contract, model, MARKET, norm="max", levels=4)
    assert np.log2(study.value.errors[:-1] / study.value.errors[1:]) == pytest.approx(2, abs=0.2)


def test_a_norm_against_the_limit_is_that_against_the_solution():
    known, unknown = (
        nc.convergence(HEAT, at=1, norm="l2", levels=4, reference=reference)
        for reference in (lambda x: np.sin(x) / np.e, None)
    )
    assert unknown.value.errors == pytest.approx(known.value.errors, abs=unknown.to_dict()["reference_error"])
    assert unknown.to_dict()["reference_error"] < known.value.errors[-1]
    assert "your reference" in str(known) and "root mean square over x from 0 to 3.142" in str(known)


def test_a_norm_over_a_plane():
    edges = dict.fromkeys(("left", "right", "bottom", "top"), nc.Dirichlet())
    sines = lambda x, y: np.sin(x) * np.sin(y)  # noqa: E731
    plane = nc.Equation2D(diffusion=(0.5, 0.5), terminal=sines, domain=((0, np.pi),) * 2, expiry=1, **edges)
    study = nc.convergence(plane, at=(1, 1), norm="max", levels=4, reference=lambda x, y: sines(x, y) / np.e)
    assert study.value.orders[1:].min() > 1.9 and study.value.errors[-1] < 1e-4


def test_errors_and_orders_are_against_the_users_reference():
    study = nc.convergence(AMERICAN, MODEL, MARKET, reference=AMERICAN_VALUE, levels=3)
    assert study.value.errors == pytest.approx(np.abs(study.value.values - AMERICAN_VALUE), rel=1e-12)
    assert study.value.orders[1:] == pytest.approx(2, abs=0.05)
    assert study.delta.errors[-1] < 1e-5


def test_the_boundary_converges():
    study = nc.convergence(AMERICAN, MODEL, MARKET, of="boundary", levels=4)
    assert study.value.values[-1] == pytest.approx(CRITICAL_SPOT, abs=5e-4)
    assert study.order == pytest.approx(2, abs=0.4)
    # A textbook method leaves the boundary on a node, and the nodes there are 0.1 apart.
    study = nc.convergence(AMERICAN, MODEL, MARKET, of="boundary", exercise_method="policy-iteration")
    assert study.value.values[-1] == pytest.approx(CRITICAL_SPOT, abs=5e-4)


def test_the_exercise_methods_side_by_side():
    options = {"nodes": 257, "refine": "time", "levels": 3, "reference": AMERICAN_VALUE}
    found = nc.compare(AMERICAN, MODEL, MARKET, "exercise", **options)
    exact = [found[name] for name in ("brennan-schwartz", "policy-iteration", "psor", "penalty")]
    assert np.ptp([study.value.values for study in exact], axis=0).max() < 1e-8
    assert exact[0].order == pytest.approx(2, abs=0.3)
    assert found["projection"].order == pytest.approx(1, abs=0.05)
    finest = found.to_frame().groupby("variant")["iterations"].last()
    assert 1 == finest["brennan-schwartz"] < finest["policy-iteration"] < 2 < 10 < finest["psor"]
    assert {"error", "order", "iterations", "seconds"} < set(str(found).split())


def test_under_controls_the_steps_are_quartered_and_the_limit_is_right():
    uncertain = nc.Equation(
        diffusion=lambda x, t, a: a,
        controls=[1, 2],
        goal="max",
        terminal=np.sin,
        domain=(0, np.pi),
        expiry=1,
        **ENDS,
    )
    study = nc.convergence(uncertain, at=1, levels=4)
    assert study.order == pytest.approx(2, abs=0.1)
    assert study.value.reference == pytest.approx(np.sin(1) / np.e, abs=1e-5)


def test_an_unstable_study_warns_and_the_steps_that_it_names_do():
    study = partial(nc.convergence, HEAT, at=1, scheme="explicit-euler", levels=3, nodes=11)
    with pytest.warns(nc.InexactWarning) as caught:
        study()
    advice = re.search(r"(\d+) steps would do. That level takes (\d+) times", str(caught[0].message))
    stable = study(steps=int(advice[1]) // int(advice[2]) + 1)
    assert stable.value.values[-1] == pytest.approx(np.sin(1) / np.e, abs=1e-3)


def test_latex_has_the_printed_numbers_and_escapes_labels():
    found = nc.compare(CALL, MODEL, MARKET, {"50% a_b": {}}, levels=3)
    lines = [line for line in found.to_latex().splitlines() if not line.startswith("%")]
    assert (lines[0], lines[-1]) == (r"\begin{tabular}{lrrrrrrrr}", r"\end{tabular}")
    cells = lines[4].split(" & ")
    assert cells[0] == r"50\% a\_b" and "_" not in lines[2] and len(cells) == 9
    error = float(cells[4].strip("$}").replace(r" \times 10^{", "e"))
    assert error == pytest.approx(found["50% a_b"].value.errors[-1], rel=0.01)


def test_the_axes_say_what_was_refined_and_measured(ax):
    nc.convergence(CALL, MODEL, MARKET, refine="time", nodes=101, norm="max", levels=3).plot(ax=ax)
    assert ax.get_xlabel() == "time steps, refining time alone"
    assert ax.get_ylabel().startswith("maximum error in value")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"norm": "l1"}, "max, l2"),
        ({"over": (80, 120)}, "range of a norm"),
        ({"norm": "max", "over": (1, 120)}, "outside the mesh.*wider domain"),
        ({"norm": "max", "reference": 10.45}, "Give a function"),
        ({"reference": lambda s, t: s}, r"function of \(spot\)"),
        ({"reference": [1, 2]}, "is an array"),
        ({"of": "boundary"}, "needs early exercise"),
        ({"exercise_method": "psor"}, "need early exercise"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.convergence(CALL, MODEL, MARKET, **options)
