"""A plot's words must be true of what it draws, and a user's words must stay as they were written."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import nicolson as nc

CALL, FLAT, MARKET = nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05)
HEAT = nc.Equation(diffusion=1.0, terminal=np.cos, domain=(-8, 8), expiry=0.5)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend_of(ax):
    ax.figure.draw_without_rendering()  # bad mathematics fails only now
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("label", ["_mine", "$5 or $6", r"$\nothing{$", "a_$_$"])
def test_a_users_label_is_shown_as_text(label, ax):
    nc.compare(CALL, FLAT, MARKET, {label: {}}, levels=3).plot(ax=ax)
    of_scheme = nc.Scheme(label, 1, [(0.4, 0.6)]).plot(Figure().add_subplot())
    for text in (legend_of(ax)[-1], legend_of(of_scheme)[-1]):
        assert text.replace(r"\$", "$").lstrip("\N{ZERO WIDTH SPACE}").startswith(label)
        assert "$" not in text.replace(r"\$", "")


@pytest.mark.parametrize("of", ["value", "delta", "gamma"])
def test_an_equation_has_no_currency_and_no_spot(of, ax):
    label = nc.convergence(HEAT, at=0.3, levels=3).plot(ax=ax, of=of).get_ylabel()
    assert label in ("error in u", "error in the slope", "error in the curvature")
    assert "(" in nc.convergence(CALL, FLAT, MARKET, levels=3).plot(ax=ax, of=of).get_ylabel()


@pytest.mark.parametrize("refine", ["both", "space", "time"])
@pytest.mark.parametrize("contract", [CALL, nc.Put(100, 1.0, nc.American())])
def test_the_legend_states_the_slope_of_its_line(contract, refine, ax):
    nc.convergence(contract, FLAT, MARKET, refine=refine, levels=5).plot(ax=ax)
    slope = np.polyfit(*np.log(ax.lines[0].get_xydata()[-4:].T), 1)[0]
    assert float(legend_of(ax)[0].split()[-1]) == pytest.approx(-slope, rel=0.02)


def test_refining_time_draws_the_error_in_time_alone(ax):
    """Implicit Euler multiplies cos x by 1/(1 + Δt) a step, however coarse the mesh's own error is."""
    options = {"scheme": "implicit-euler", "grading": False, "nodes": 41, "steps": 64, "levels": 4}
    study = nc.convergence(HEAT, at=0.0, refine="time", **options)
    steps, drawn = study.plot(ax=ax).lines[0].get_xydata()[1:].T
    assert drawn == pytest.approx((1 + 0.5 / steps) ** -steps - np.exp(-0.5), rel=0.05)
    assert study.value.errors[-1] > 2 * drawn[-1]


def test_refining_time_draws_the_error_at_the_point_and_not_beside_it(ax):
    options = {"scheme": "implicit-euler", "grading": False, "steps": 64, "levels": 4}
    study = nc.convergence(HEAT, at=1.2, refine="time", **options)
    steps, drawn = study.plot(ax=ax).lines[0].get_xydata().T
    assert drawn == pytest.approx(np.cos(1.2) * ((1 + 0.5 / steps) ** -steps - np.exp(-0.5)), rel=0.05)


def test_the_front_door_hands_out_surfaces_that_tabulate():
    for surface in (nc.price(CALL, FLAT, MARKET).surface, nc.solve(HEAT, 0.0, 1e-3).surface):
        assert isinstance(surface, nc.Surface)
        assert surface.to_frame()["value"].tolist() == surface.values.ravel().tolist()
