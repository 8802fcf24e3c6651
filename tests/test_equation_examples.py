"""The examples of early-exercise extensions, each against a lattice that is written here."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = Path(__file__).parents[1] / "examples"
# Each outside answer moves by less than this when its own cells are halved.
LATTICE_ERROR = 1e-5


def run(name):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text().splitlines()) < 40
    return runpy.run_path(str(path))


def assert_covers(solution, right, uncertainty, tol=1e-4):
    assert np.all(np.abs(solution.value - right) <= np.minimum(solution.error + uncertainty, tol))
    assert np.all(solution.error <= tol)


def lattice(cell, anchor, reach, vols, rate, carry, expiry, terminal, settle, at):
    """Explicit steps in the log spot, with a row for each volatility, extrapolated from two meshes.

    `settle(spots, values, time, step)` acts after each step. The `anchor` is a node.
    """
    variance = np.array(vols)[:, None] ** 2

    def solve(cell, steps):
        spots = anchor * np.exp(cell * np.arange(-round(reach / cell), round(reach / cell) + 1))
        step = expiry / steps
        spread, drift = step * variance / (2 * cell**2), step * (carry - variance / 2) / (2 * cell)
        values = np.tile(terminal(spots), (len(vols), 1))
        for left in range(steps - 1, -1, -1):
            moved = (spread - drift) * values[:, :-2] + (spread + drift) * values[:, 2:]
            values[:, 1:-1] = (1 - 2 * spread) * values[:, 1:-1] + moved
            values *= np.exp(-rate * step)
            values = settle(spots, values, expiry * left / steps, step)
        nearest = [np.argsort(np.abs(spots - spot))[:4] for spot in at]
        return np.array(
            [np.polyfit(spots[n] - s, values[:, n].T, 3)[-1] for n, s in zip(nearest, at, strict=True)]
        )

    steps = 6 * int(variance.max() * expiry / (4 * cell**2) + 1)
    return ((4 * solve(cell / 2, 4 * steps) - solve(cell, steps)) / 3).squeeze()


def put(spots):
    return np.maximum(100 - spots, 0)


def game_put(cell=0.005):
    def settle(spots, values, time, step):
        return np.clip(values, put(spots), put(spots) + 5)

    return lattice(cell, 100, 1.2, [0.3], 0.05, 0.05, 1, put, settle, [90, 110])


def convertible_bond(cells=24):
    cell = np.log(120 / 102) / cells

    def settle(spots, values, time, step):
        if time > 0 and abs(2 * time - round(2 * time)) < 1e-9:
            values = values + 2
            if time > 0.9:  # the call leaves a kink, whose cell takes its mean
                rise = np.abs(np.gradient(values, axis=1)) + 1e-12
                mean = values - (values - 120 + rise / 2) ** 2 / (2 * rise)
                values = np.where(np.abs(values - 120) < rise / 2, mean, values)
        if time > 1 - 1e-9:
            values = np.minimum(values, 120)
        return np.maximum(values, spots)

    return lattice(cell, 120, 2.2, [0.25], 0.05, 0.02, 3, lambda s: np.maximum(s, 102), settle, [100])


def regime_switching(cell=0.01):
    def settle(spots, values, time, step):
        return np.maximum(values + step * np.array([[-0.5, 0.5], [2, -2]]) @ values, put(spots))

    return lattice(cell, 100, 1.2, [0.15, 0.35], 0.05, 0.05, 1, put, settle, [100])


def uncertain_volatility(pick, cells=38):
    """With so many cells from 100 to 110, 90 lies within a hundredth of one from a node too."""
    cell = np.log(110 / 100) / cells

    def settle(spots, values, time, step):
        values[:] = pick(values, axis=0)
        return values

    def butterfly(spots):
        return np.maximum(10 - np.abs(spots - 100), 0)

    return lattice(cell, 100, 0.6, [0.15, 0.25], 0.1, 0.1, 0.25, butterfly, settle, [100])[0]


def test_the_game_put():
    assert_covers(run("game_put")["put"], game_put(), LATTICE_ERROR)


def test_the_callable_convertible():
    assert_covers(run("convertible_bond")["bond"], convertible_bond(), LATTICE_ERROR)


def test_the_american_under_regime_switching():
    assert_covers(run("regime_switching")["put"], regime_switching(), LATTICE_ERROR)


def test_the_butterfly_under_uncertain_volatility():
    example = run("uncertain_volatility")
    assert_covers(example["least"], uncertain_volatility(np.min), LATTICE_ERROR, tol=1e-3)
    assert_covers(example["most"], uncertain_volatility(np.max), LATTICE_ERROR, tol=1e-3)


def test_the_tutorial_runs_and_shows_what_it_says():
    names = {}
    for cell in json.loads((EXAMPLES / "tutorial.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    pyplot.close("all")
    for solved in (names["solution"], names["built_in"]):
        assert_covers(solved, names["exact"].value, 0.0, tol=1e-5)
    assert names["study"].order == pytest.approx(2, abs=0.1)
    assert names["methods"]["projection"].order == pytest.approx(1, abs=0.15)
    assert np.all(np.diff(list(names["critical_spots"].values())) > 0)
    assert np.all(np.diff(names["velocities"]) > 0)
    lives = np.reshape([each.expected_life for each in names["stoppings"].values()], (2, 3))
    assert np.all(np.diff(lives[0]) < 0) and np.all(np.diff(lives[1]) > 0)
