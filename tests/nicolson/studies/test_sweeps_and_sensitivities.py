import numpy as np
import pytest

import nicolson as nc

MARKET, OU, PLAIN = nc.Market(100, 0.05), nc.OUNoise(0.2, 0.1), nc.BlackScholes(0.2)
CALL, RESET_PUT = nc.Call(100, 1), nc.Put(100, 1, reset=nc.ResetDates([0.4]))


def formula_slope(contract, model_at, point, step=1e-5):
    up, down = (nc.closed_form(contract, model_at(point + way * step), MARKET).value for way in (1, -1))
    return (up - down) / (2 * step)


@pytest.mark.parametrize("contract", [CALL, RESET_PUT])
@pytest.mark.parametrize("anchor", ["expiry", "inception"])
@pytest.mark.parametrize("tau", [0.004, 0.1, 2.0])
def test_the_sensitivity_to_tau_is_the_slope_of_the_formula(contract, anchor, tau):
    found = nc.price(contract, nc.OUNoise(0.2, tau, anchor), MARKET).sensitivity("tau")
    assert found == pytest.approx(
        formula_slope(contract, lambda x: nc.OUNoise(0.2, x, anchor), tau), rel=1e-4
    )


def test_the_two_factor_sensitivity_to_tau_is_that_of_one_factor():
    found = nc.price(CALL, nc.OUVelocity(0.2, 0.1), MARKET).sensitivity("tau")
    assert found == pytest.approx(formula_slope(CALL, lambda tau: nc.OUNoise(0.2, tau), 0.1), rel=1e-3)


@pytest.mark.parametrize("contract", [CALL, RESET_PUT])
@pytest.mark.parametrize("anchor", ["expiry", "inception"])
def test_the_sensitivities_to_the_betas_are_the_slopes_of_the_formula(contract, anchor):
    def model(first, second):
        return nc.MovingAverage(0.2, [first, second], 1 / 12, anchor)

    expected = [
        formula_slope(contract, lambda beta: model(beta, -0.2), 0.3),
        formula_slope(contract, lambda beta: model(0.3, beta), -0.2),
    ]
    assert nc.price(contract, model(0.3, -0.2), MARKET).sensitivity("betas") == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "values", "case"),
    [
        ("tau", [0.0, 0.1, 1.0], lambda x: (CALL, nc.OUNoise(0.2, x), MARKET)),
        ("betas", [-0.2, 0.4], lambda x: (CALL, nc.MovingAverage(0.2, [x], 0.1), MARKET)),
        ("betas[1]", [-0.2, 0.4], lambda x: (CALL, nc.MovingAverage(0.2, [0.1, x], 0.1), MARKET)),
        ("spot", np.array([90, 110]), lambda x: (CALL, OU, nc.Market(x, 0.05))),
        ("rate[1]", [0.0, 0.1], lambda x: (CALL, OU, nc.Market(100, nc.Curve([0.5, 1], [0.03, x])))),
        ("barrier", [80, 95], lambda x: (nc.Call(100, 1, barrier=nc.Barrier("down-out", x)), PLAIN, MARKET)),
        ("reset_times", [0.2, 0.7], lambda x: (nc.Put(100, 1, reset=nc.ResetDates([x])), OU, MARKET)),
    ],
)
def test_a_sweep_moves_just_the_named_input(name, values, case):
    frame = nc.sweep(*case(values[0]), name, values).to_frame()
    formulas = [nc.closed_form(*case(value)) for value in values]
    assert frame[name].tolist() == list(values)
    for figure, within in (("value", 1e-4), ("delta", 1e-4), ("vega", 1e-2)):
        assert frame[figure].tolist() == pytest.approx([getattr(f, figure) for f in formulas], abs=within)


def test_more_rights_are_worth_more_and_the_plot_shows_it(ax):
    put = nc.Put(100, 1, reset=nc.ResetRights(1))
    found = nc.sweep(put, OU, MARKET, "reset_rights", [3, 1, 2], greeks=False)
    rights, values = found.plot(ax=ax).lines[0].get_data()
    assert list(rights) == [1, 2, 3]
    assert np.all(np.diff(values) > 0.1)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("beta", [0.1], "Choose one of: strike, expiry.*tau.*spot"),
        ("vol", [0.2, 30], "with vol = 30: vol is 30"),
        ("vol", [], "empty"),
        ("vol", 0.2, "list of numbers"),
        ("vol", ["0.2"], "numbers"),
    ],
)
def test_a_bad_sweep_is_refused_by_name(name, values, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.sweep(CALL, OU, MARKET, name, values)
