import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import nicolson as nc

MARKET, OU, PLAIN = nc.Market(100, 0.05), nc.OUNoise(0.2, 0.1), nc.BlackScholes(0.2)
CALL, AMERICAN_PUT = nc.Call(100, 1), nc.Put(100, 1, nc.American())


def drawn(ax, label="drawn"):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_data()


@pytest.mark.parametrize("what", ["value", "delta", "gamma", "theta", "vega", "rho"])
def test_a_curve_is_the_formula_at_every_spot(what, ax):
    assert nc.price(CALL, OU, MARKET).plot(what, ax, label="drawn") is ax
    spots, curve = drawn(ax)
    expected = getattr(nc.closed_form(CALL, OU, nc.Market(spots, 0.05)), what)
    assert curve == pytest.approx(expected, abs=5e-4 * np.abs(expected).max())
    assert 50 < spots[0] < 80 and 125 < spots[-1] < 200
    assert ax.get_xlabel() == "spot (currency)" and ax.get_ylabel().startswith(f"{what} (")


def test_the_two_factor_curve_is_averaged_over_the_velocity(ax):
    nc.price(CALL, nc.OUVelocity(0.2, 0.1), MARKET).plot("value", ax, label="drawn")
    spots, curve = drawn(ax)
    assert curve == pytest.approx(nc.closed_form(CALL, OU, nc.Market(spots, 0.05)).value, abs=0.01)


def test_no_line_is_drawn_across_a_ladders_delta_gap(ax):
    call = nc.Call(80, 1, reset=nc.Ladder([70, 60], [70, 60], window_end=1 / 12))
    nc.price(call, nc.BlackScholes(0.3), MARKET).plot("delta", ax, spots=(65, 75), label="drawn")
    spots, deltas = drawn(ax)
    (gap,) = np.flatnonzero(np.isnan(deltas))
    assert spots[[gap - 1, gap + 1]] == pytest.approx(70)
    assert deltas[gap - 1] - deltas[gap + 1] == pytest.approx(0.7057, abs=1e-3)


@pytest.mark.parametrize(("scheme", "rings"), [("crank-nicolson-undamped", True), ("crank-nicolson", False)])
def test_a_grid_of_ones_own_is_drawn_with_its_ringing(scheme, rings, ax):
    result = nc.price(CALL, PLAIN, MARKET, grid=nc.Grid(401, 10, scheme, grading=False))
    spots, gammas = drawn(result.plot("gamma", ax, label="drawn"))
    miss = np.abs(gammas - nc.closed_form(CALL, PLAIN, nc.Market(spots, 0.05)).gamma).max()
    assert miss > 0.1 if rings else miss < 1e-3


def test_a_puts_boundary_rises_from_above_the_perpetual_one_to_the_strike(ax):
    times, spots = nc.price(AMERICAN_PUT, PLAIN, MARKET).plot("boundary", ax).lines[-1].get_data()
    perpetual = 100 * 0.1 / (0.1 + 0.04)
    assert times[[0, -1]] == pytest.approx([0, 1], abs=1e-3)
    assert ax.get_ylim()[0] < spots[0] and perpetual < spots[0] < 85
    assert np.nanmax(spots) == pytest.approx(100, abs=1)


def test_negative_rates_give_two_boundaries(ax):
    nc.price(AMERICAN_PUT, nc.BlackScholes(0.05), nc.Market(100, -0.03, -0.04)).plot("boundary", ax)
    lower, upper = (line.get_ydata() for line in ax.lines[-2:])
    # Exercise gains r·K − q·S a year, which is positive only above K·r/q.
    assert 75 <= lower[0] < upper[0] < 100
    assert ax.get_ylim()[0] < lower[0]


def test_a_bermudan_boundary_is_a_dot_on_each_date(ax):
    line = nc.price(nc.Put(100, 1, nc.Bermudan(count=4)), OU, MARKET).plot("boundary", ax).lines[-1]
    assert line.get_xdata() == pytest.approx([0.25, 0.5, 0.75, 1])
    assert (line.get_linestyle(), line.get_marker()) == ("None", "o")


def test_a_call_without_dividends_says_that_it_is_never_exercised(ax):
    assert "never" in nc.price(nc.Call(100, 1, nc.American()), OU, MARKET).plot("boundary", ax).get_title()


@pytest.mark.parametrize("what", ["surface", "mesh"])
@pytest.mark.parametrize(
    ("contract", "model", "across"),
    [
        (AMERICAN_PUT, OU, "time"),
        (nc.Call(100, 1, barrier=nc.Barrier("down-in", 90, window_end=0.5)), OU, "time"),
        (nc.Call(100, 1, reset=nc.Shouts(2)), OU, "time"),
        (nc.Option(lambda spot: abs(spot - 100), 1, nc.American()), PLAIN, "time"),
        (CALL, nc.OUVelocity(0.2, 0.1), "velocity"),
    ],
)
def test_surfaces_and_meshes_are_cropped_to_the_spots_that_matter(what, contract, model, across, ax):
    low, high = nc.price(contract, model, MARKET, tol=1e-2).plot(what, ax).get_ylim()
    assert 50 < low < 90 and 120 < high < 200
    assert ax.get_xlabel().startswith(across) and ax.collections


def test_a_surface_on_three_dimensional_axes_rises_to_the_calls_value():
    ax = nc.price(CALL, PLAIN, MARKET).plot("surface", Figure().add_subplot(projection="3d"), spots=(80, 120))
    assert ax.zz_dataLim.x1 == pytest.approx(
        nc.closed_form(CALL, PLAIN, nc.Market(120, 0.05)).value, abs=0.05
    )


def test_a_plot_makes_its_own_axes(tmp_path):
    figure = nc.price(CALL, OU, MARKET).plot().figure
    figure.savefig(tmp_path / "call.png")
    pyplot.close(figure)
    assert (tmp_path / "call.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("what", "options", "cause"),
    [
        ("price", {}, "Choose one of: value, delta"),
        ("boundary", {}, "no boundary"),
        ("value", {"spots": (120, 80)}, "lowest, highest"),
        ("surface", {"spots": (1e5, 2e5)}, "no live node"),
        ("value", {"ax": "left"}, "matplotlib axes"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused_by_name(what, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.price(CALL, OU, MARKET).plot(what, **options)


def test_a_region_that_runs_past_the_mesh_is_shaded_and_not_denied(ax):
    put = nc.Put(100, 1, nc.American())
    nc.price(put, nc.BlackScholes(0.1), nc.Market(100, -0.005, -0.04)).plot("boundary", ax)
    assert "never" not in ax.get_title()
    assert any(path.contains_point((0.5, 91)) for path in ax.collections[0].get_paths())
