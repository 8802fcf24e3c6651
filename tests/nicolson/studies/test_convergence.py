import math

import numpy as np
import pytest

import nicolson as nc
from validation.convergence import Recipe, Subject, run_study

MARKET, OU, PLAIN = nc.Market(100, 0.05), nc.OUNoise(0.2, 0.1), nc.BlackScholes(0.2)
CALL, AMERICAN_PUT = nc.Call(100, 1), nc.Put(100, 1, nc.American())
BLACK_SCHOLES_CALL = 10.450583572185565
AMERICAN_PUT_UNDER_OU = 5.824276

# u = e^(−π²(T − t)) sin πx
HEAT = nc.Equation(
    diffusion=1.0,
    terminal=lambda x: np.sin(np.pi * x),
    domain=(0, 1),
    expiry=0.1,
    left=nc.Dirichlet(0.0),
    right=nc.Dirichlet(0.0),
)


@pytest.mark.parametrize("anchor", ["expiry", "inception"])
@pytest.mark.parametrize(
    ("contract", "least"),
    [
        (CALL, 1.9),
        (nc.Put(105, 1, payoff="cash-or-nothing"), 1.9),
        (nc.Call(100, 1, barrier=nc.Barrier("down-out", 90)), 1.8),
        (nc.Call(100, 1, barrier=nc.Barrier("up-out", 130, monitoring_count=4)), 1.8),
        (nc.Call(100, 1, barrier=nc.Barrier("up-out", 130)), 1.6),
        (nc.Put(100, 1, reset=nc.ResetDates([0.5])), 1.8),
        (nc.Call(100, 1, reset=nc.Ladder([90, 80], [90, 80], window_end=0.25)), 1.8),
        (nc.Put(100, 1, reset=nc.ResetRights(2)), 1.8),
        (AMERICAN_PUT, 1.7),
    ],
)
def test_every_family_converges_at_about_second_order_under_ou(contract, least, anchor):
    assert least <= nc.convergence(contract, nc.OUNoise(0.2, 0.1, anchor), MARKET).order < 2.5


@pytest.mark.parametrize(("refine", "order"), [("both", 1), ("time", 1), ("space", 2)])
def test_implicit_euler_is_of_first_order_in_time_only(refine, order):
    study = nc.convergence(CALL, OU, MARKET, scheme="implicit-euler", refine=refine, levels=5)
    assert [study.order, study.delta.order, study.gamma.order] == pytest.approx([order] * 3, abs=0.1)
    assert len({grid.steps for grid in study.grids}) == (1 if refine == "space" else 5)
    assert len({grid.nodes for grid in study.grids}) == (1 if refine == "time" else 5)


@pytest.mark.parametrize(("scheme", "order"), [(None, 2), ("implicit-euler", 1)])
def test_the_two_factor_solver_has_the_order_of_its_scheme(scheme, order):
    study = nc.convergence(CALL, nc.OUVelocity(0.2, 0.1), MARKET, scheme=scheme, levels=4)
    assert study.order == pytest.approx(order, abs=0.2)
    assert study.to_frame()["velocities"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("refine", "moving", "order"),
    [("spots", "nodes", 3), ("velocities", "velocities", 4), ("time", "steps", 2)],
)
def test_the_spot_the_velocity_and_time_are_refined_apart(refine, moving, order):
    study = nc.convergence(nc.Put(100, 1.0), nc.OUVelocity(0.2, 0.1), MARKET, refine=refine)
    counts = study.to_frame()[["nodes", "velocities", "steps"]].nunique()
    assert counts[counts > 1].index.tolist() == [moving]
    assert study.order == pytest.approx(order, abs=0.3)


def test_a_level_is_the_price_on_its_grid_and_errs_against_the_formula():
    study = nc.convergence(CALL, PLAIN, MARKET, nodes=51, steps=20, levels=3)
    assert [(grid.nodes, grid.steps) for grid in study.grids] == [(51, 20), (101, 40), (201, 80)]
    values = np.array([nc.price(CALL, PLAIN, MARKET, grid=grid).value for grid in study.grids])
    assert study.value.values == pytest.approx(values, rel=1e-14)
    assert study.value.errors == pytest.approx(np.abs(values - BLACK_SCHOLES_CALL), abs=1e-12)
    assert abs(study.value.extrapolated[-1] - BLACK_SCHOLES_CALL) < study.value.errors[-1] / 20


def test_without_a_formula_a_poor_scheme_is_judged_by_a_good_limit():
    study = nc.convergence(AMERICAN_PUT, OU, MARKET, scheme="implicit-euler", levels=5)
    assert study.value.errors == pytest.approx(abs(study.value.values - AMERICAN_PUT_UNDER_OU), abs=2e-6)
    assert "extrapolated limit" in str(study)


def test_an_order_that_theory_does_not_expect_is_found_and_used():
    subject = Subject(lambda grid: np.full(3, 7 + grid.steps**-1.5), nc.Grid(17, 8), levels=5)
    found = run_study(subject, Recipe())
    assert found.order == pytest.approx(1.5)
    assert found.value.extrapolated[1:] == pytest.approx(7, abs=1e-12)


def test_errors_of_rounding_give_no_order():
    study = nc.convergence(nc.Cash(1, 1), PLAIN, MARKET, levels=4)
    assert np.isnan([study.order, study.delta.order, study.gamma.order, *study.value.orders]).all()
    assert study.to_dict()["order"] is None
    assert "no more than rounding" in str(study)


def test_a_scheme_and_a_mesh_of_ones_own_are_studied():
    lopsided = nc.Scheme("theta 0.75", order=1, stages=((0.25, 0.75),))
    found = nc.compare(CALL, PLAIN, MARKET, [lopsided, "implicit-euler"], refine="time", levels=4)
    # The leading error of a theta scheme is in proportion to theta − ½.
    ratio = found["theta 0.75"].value.changes[-1] / found["implicit-euler"].value.changes[-1]
    assert ratio == pytest.approx(0.5, abs=0.02)
    even, own = (nc.convergence(CALL, PLAIN, MARKET, mesh=mesh, levels=4) for mesh in (np.linspace, None))
    assert even.order == pytest.approx(2, abs=0.2)
    assert even.value.errors[-1] != own.value.errors[-1]


def test_without_damping_gamma_does_not_converge():
    sizes = {"nodes": 201, "steps": 10, "grading": False, "levels": 4}
    found = nc.compare(nc.Call(100, 0.25), PLAIN, nc.Market(100, 0.0), **sizes)
    assert found["crank-nicolson-undamped"].gamma.order < 0
    assert found["tr-bdf2"].gamma.order > 1.8
    assert found["crank-nicolson"].gamma.errors[-1] < 1e-4


def test_smoothing_and_extrapolation_each_buy_digits_on_a_digital():
    found = nc.compare(nc.Call(105, 1, payoff="cash-or-nothing"), PLAIN, MARKET, "switches", levels=4)
    errors = {label: study.value.errors[-1] for label, study in found.items()}
    assert list(errors) == ["all on", "no smoothing", "no damping", "no grading", "no extrapolation"]
    assert min(errors["no smoothing"], errors["no extrapolation"]) > 30 * errors["all on"]
    assert found.to_frame()["variant"].unique().tolist() == list(errors)


def test_one_limit_judges_all_the_variants():
    found = nc.compare(AMERICAN_PUT, OU, MARKET, "switches", levels=3)
    assert len({study.value.reference for study in found.values()}) == 1


@pytest.mark.parametrize("known", [True, False])
def test_the_heat_equation_converges_to_its_solution(known):
    height, angle = math.exp(-0.1 * math.pi**2), 0.3 * math.pi
    exact = height * np.array([math.sin(angle), math.pi * math.cos(angle), -(math.pi**2) * math.sin(angle)])
    study = nc.convergence(HEAT, at=0.3, exact=exact if known else None)
    assert study.order == pytest.approx(2, abs=0.1)
    assert study.value.errors == pytest.approx(abs(study.value.values - exact[0]), rel=0.02)
    assert study.gamma.extrapolated[-1] == pytest.approx(exact[2], rel=1e-4)


def test_a_study_prints_renders_and_plots_the_same_numbers(ax):
    study = nc.convergence(CALL, OU, MARKET, levels=4)
    error = f"{study.value.errors[-1]:.2e}"
    assert error in str(study)
    assert f"<td>{error}</td>" in study._repr_html_()
    assert study.plot("nodes", ax) is ax
    errors, slope = ax.lines
    assert errors.get_xydata() == pytest.approx(study.to_frame()[["nodes", "error"]].to_numpy())
    run, rise = np.diff(np.log(slope.get_xydata()), axis=0)[0]
    assert rise / run == pytest.approx(-2, abs=0.05)
    assert "seconds" in study.plot("time", ax).get_xlabel()


def test_a_study_that_is_too_large_is_refused_before_it_starts():
    solved = []

    def solve(grid):
        if grid.nodes > 1000:
            raise nc.InputError("too many nodes.")
        solved.append(grid.nodes)
        return np.zeros(3)

    with pytest.raises(nc.InputError, match="fewer levels"):
        run_study(Subject(solve, nc.Grid(17, 8), levels=8), Recipe())
    assert solved == [17]


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        ((CALL, OU, MARKET), {"scheme": "leapfrog"}, "crank-nicolson, crank-nicolson-undamped, tr-bdf2"),
        ((CALL, OU, MARKET), {"levels": 15}, "fewer levels"),
        ((CALL, nc.OUVelocity(0.2, 0.1), MARKET), {"levels": 12}, "fewer levels"),
        ((CALL, OU, MARKET), {"levels": 2}, "levels is 2"),
        ((CALL, OU, MARKET), {"refine": "spot"}, "both, space, time"),
        ((CALL, OU, MARKET), {"smothing": False}, "smoothing"),
        ((CALL, OU, MARKET), {"damping": "no"}, "True or False"),
        ((CALL, OU, MARKET), {"velocities": 20}, "one factor"),
        ((CALL, OU, MARKET), {"refine": "velocities"}, "for two factors"),
        ((CALL, OU, MARKET), {"at": 100}, "for an Equation"),
        ((CALL, nc.BlackScholes(0), MARKET), {}, "needs no grid"),
        ((CALL, nc.OUVelocity(0, 0.1), MARKET), {}, "needs no grid"),
        ((nc.Call(100, 1, barrier=nc.Barrier("up-out", 95)), OU, MARKET), {}, "already hit"),
        ((HEAT,), {}, "at is missing"),
        ((HEAT,), {"at": 0.5, "exact": 0.37}, "u_xx"),
    ],
)
def test_a_study_that_cannot_be_made_is_refused_by_name(problem, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.convergence(*problem, **options)


def test_a_comparison_never_overrides_an_option_in_silence():
    with pytest.raises(nc.InputError, match="scheme is set by the variants"):
        nc.compare(CALL, OU, MARKET, "schemes", scheme="tr-bdf2")


def test_exercise_methods_are_compared_under_two_factors_from_a_pair_of_nodes():
    heston = nc.Heston(v0=0.0625, kappa=5, theta_v=0.16, vol_of_vol=0.9, correlation=0.1)
    put, market = nc.Put(10, 0.25, nc.American()), nc.Market(10, 0.1)
    studies = nc.compare(put, heston, market, "exercise", nodes=(21, 11), levels=3, reference=0.52003)
    assert list(studies) == ["policy-iteration", "splitting", "projection"]
    for study in studies.values():
        assert (study.grids[0].nodes, study.grids[0].velocities) == (21, 11)
        assert study.value.values[-1] == pytest.approx(0.52003, abs=1e-3)  # Ikonen and Toivanen's
