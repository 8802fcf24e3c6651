"""Every example runs, and those of the framework meet an answer from outside it."""

import re
import runpy
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc

ROOT = Path(__file__).parents[1]
CHECKED = (
    "cev_local_volatility",
    "cir_bond_option",
    "chooser_event",
    "american_strangle",
    "theta_scheme",
    "building_blocks",
    "spread_option",
    "american_max_call",
    "risk_report",
    # These are checked in test_equation_examples.py.
    "game_put",
    "convertible_bond",
    "uncertain_volatility",
    "regime_switching",
    # And these in test_path_examples.py.
    "snowball",
    "phoenix",
    "callable_note",
    "swing_option",
    "parisian",
    "target_forward",
    "american_asian",
)


@pytest.fixture
def run(tmp_path):
    with chdir(tmp_path):
        yield lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


@pytest.mark.parametrize("name", sorted({path.stem for path in ROOT.glob("examples/*.py")} - set(CHECKED)))
def test_an_example_runs_and_shows_something(name, run, capsys, tmp_path):
    run(name)
    assert capsys.readouterr().out or any(tmp_path.iterdir())


def test_the_readmes_program_prints_its_price(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(5.824276, abs=1e-4)


def test_the_greeks_explain_the_days_profit_and_the_ladder_is_flat_at_its_centre(run):
    example = run("risk_report")
    assert abs(example["explained"]["unexplained"]) < 0.005 * abs(example["actual"])
    assert example["ladder"].loc[0, 0.0] == pytest.approx(0, abs=0.05)


def test_the_cev_call_meets_schroders_formula(run):
    example = run("cev_local_volatility")
    assert abs(example["call"].value - example["exact"]) <= example["call"].error <= 1e-4


def test_the_cir_bond_and_its_put_meet_the_formula_and_a_lattice(run):
    example = run("cir_bond_option")
    assert example["bond"].value == pytest.approx(example["bond_price"](0.04, 0.0), abs=1e-5)

    def lattice(cells):
        """Explicit steps in the root of the rate, where the diffusion is constant."""
        step, steps = 0.2 / cells, int(cells**2 / 5)
        root = step * np.arange(cells // 5, 2 * cells + 1)
        rate, values = root**2, example["exercised"](root**2)
        drift = ((0.5 * (0.05 - rate) - 0.1**2 / 4) / (2 * root))[1:-1]
        for time in np.linspace(1, 0, steps + 1)[1:]:
            change = 0.1**2 / 8 * np.diff(values, 2) / step**2 + drift * (values[2:] - values[:-2]) / (
                2 * step
            )
            values[1:-1] += (change - (rate * values)[1:-1]) / steps
            values = np.maximum(values, example["exercised"](rate, time))
        return values[cells - cells // 5]

    assert example["put"].value == pytest.approx(lattice(400), abs=1e-4)


def test_the_chooser_is_the_mean_of_the_better_option(run):
    example = run("chooser_event")
    model = example["model"]
    early = float(model.variance(1.0) - model.variance(0.75))

    def better(z):
        market = nc.Market(100 * np.exp(0.0125 - early / 2 + early**0.5 * z), 0.05)
        return norm.pdf(z) * max(
            nc.closed_form(kind(100, 0.75), model, market).value for kind in (nc.Call, nc.Put)
        )

    tie = (early / 2 - 0.05) / early**0.5
    assert example["chooser"].value == pytest.approx(
        np.exp(-0.0125) * quad(better, -9, 9, points=[tie])[0], abs=1e-4
    )


def test_the_strangle_meets_extrapolated_lattices_and_has_two_boundaries(run):
    example = run("american_strangle")

    def lattice(cells):
        """Explicit steps on a mesh with both strikes on nodes."""
        step = np.log(110 / 95) / cells
        spots, steps = 95 * np.exp(step * np.arange(-5 * cells, 5 * cells + 1)), int(0.25**2 * 3 / step**2)
        payoff = example["contract"].pays(spots)
        values = payoff.copy()
        for _ in range(steps):
            change = 0.25**2 / 2 * np.diff(values, 2) / step**2 - (0.01 + 0.25**2 / 2) * (
                values[2:] - values[:-2]
            ) / (2 * step)
            values[1:-1] += (change - 0.05 * values[1:-1]) / steps
            values = np.maximum(values, payoff)
        near = np.argsort(np.abs(spots - 100))[:4]
        return np.polyval(np.polyfit(spots[near] - 100, values[near], 3), 0)

    assert example["strangle"].value == pytest.approx((4 * lattice(40) - lattice(20)) / 3, abs=1e-4)
    assert 0 < example["boundary"].upper[0, 0] < 95 < 110 < example["boundary"].lower[0, 1] < np.inf


def test_the_building_blocks_price_the_knock_out_at_second_order(run):
    example = run("building_blocks")
    changes, call = example["changes"], nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 130))
    simulated = nc.monte_carlo(call, nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05), paths=100_000)
    assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(2, abs=0.1)
    assert example["prices"][-1] == pytest.approx(simulated.value, abs=3 * simulated.standard_error)
    assert example["prices"][-1] == pytest.approx(
        nc.price(call, nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05)).value, abs=1e-4
    )


def test_the_theta_scheme_is_second_order_only_at_one_half(run):
    assert run("theta_scheme")["orders"] == pytest.approx({0.5: 2, 0.75: 1}, abs=0.05)


def test_the_spread_option_is_the_mean_of_black_prices_given_the_second_asset(run):
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    strikes = 5 + 90 * np.exp(0.03 - 0.15**2 / 2 + 0.15 * z)
    market = nc.Market(100 * np.exp(0.125 * z - 0.125**2 / 2), 0.03)
    calls = nc.closed_form(nc.Call(strikes, 1.0), nc.BlackScholes(0.25 * 0.75**0.5), market).value
    call = run("spread_option")["call"]
    assert abs(call.value - weights @ calls / weights.sum()) <= call.error <= 1e-3


def test_the_call_on_the_maximum_meets_a_lattice_and_is_held_on_the_diagonal(run):
    example = run("american_max_call")

    def lattice(steps):
        """Boyle, Evnine and Gibbs's, with four branches."""
        move = 0.2 / steps**0.5
        tilt = (-0.05 - 0.2**2 / 2) / 0.2 / steps**0.5
        values = np.zeros((steps + 2, steps + 2))
        for step in range(steps, -1, -1):
            held = (1.3 + 2 * tilt) * values[1:, 1:] + (1.3 - 2 * tilt) * values[:-1, :-1]
            held += 0.7 * (values[1:, :-1] + values[:-1, 1:])
            spots = 100 * np.exp(move * np.arange(-step, step + 1, 2))
            values = np.maximum(np.exp(-0.05 / steps) * held / 4, example["payoff"](spots[:, None], spots))
        return values[0, 0]

    call = example["call"]
    assert abs(call.value - (2 * lattice(200) - lattice(100))) <= call.error <= 5e-3
    middle = np.searchsorted(call.surface.x, [80, 160])
    assert call.surface.on_obstacle[np.ix_(middle, middle)].tolist() == [[False, True], [True, False]]
