"""The laws of jumps: their matrix against quadrature, and their Fourier prices against references."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, poisson

import nicolson as nc
from pde.engines.jumps.matrix import jump_matrix
from pde.engines.jumps.product import product

MERTON = nc.MertonJumps(1.0, -0.1, 0.15)
KOU = nc.KouJumps(1.0, 0.4, 2.0, 5.0)
NODES = 100 * np.exp(0.2 * np.sinh(np.linspace(-3, 3, 161)))
with (Path(__file__).parents[1] / "cases" / "jumps.csv").open(encoding="utf-8") as file:
    PLAIN = [row for row in csv.DictReader(file) if row["exercise"] == "european" and not row["barrier_type"]]


def density(law, y):
    if law is MERTON:
        return norm.pdf(y, -0.1, 0.15)
    return 0.4 * 2 * np.exp(-2 * y) if y > 0 else 0.6 * 5 * np.exp(5 * y)


@pytest.mark.parametrize("law", [MERTON, KOU, nc.MertonJumps(1, 0.3, 0), nc.MertonJumps(1, 0, 1e-4)])
def test_the_matrix_is_exact_for_a_forward(law):
    assert jump_matrix(law, NODES) @ (NODES - 90) == pytest.approx(NODES * law.moment(1.0) - 90, abs=1e-9)


@pytest.mark.parametrize("law", [MERTON, KOU])
def test_the_matrix_integrates_between_two_nodes(law):
    low, high = np.log(NODES[[50, 120]] / NODES[70])
    exact, _ = quad(lambda y: np.sin(NODES[70] * np.exp(y) / 30) * density(law, y), low, high, points=[0])
    assert (jump_matrix(law, NODES, (50, 120)) @ np.sin(NODES / 30))[70] == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize("row", PLAIN, ids=lambda row: row["id"])
def test_fourier_prices_of_recorded_references(row):
    def numbers(*names):
        return [float(row[name]) for name in names]

    if row["model"] == "kou":
        jumps = nc.KouJumps(
            *numbers("jump_intensity", "jump_up_probability", "jump_up_rate", "jump_down_rate")
        )
    else:
        jumps = nc.MertonJumps(*numbers("jump_intensity", "jump_mean", "jump_vol"))
    if row["model"] == "bates":
        diffusion = nc.Heston(*numbers("v0", "kappa", "theta_v", "vol_of_vol", "correlation"))
    else:
        diffusion = nc.BlackScholes(*numbers("vol"))
    terms = {"payoff": row["payoff"], "cash": float(row["cash"])} if row["payoff"] else {}
    option = (nc.Call if row["type"] == "call" else nc.Put)(*numbers("strike", "expiry"), **terms)
    market = nc.Market(*numbers("spot", "rate", "dividend_yield"))
    expected = pytest.approx(float(row["reference"]), abs=float(row["tolerance"]))
    assert nc.closed_form(option, nc.JumpDiffusion(diffusion, jumps), market).value == expected


def test_many_jumps_of_one_size_agree_with_mertons_series():
    counts, market = np.arange(120), nc.Market(100, 0.03)
    spots = 100 * np.exp(-0.2 * counts - 30 * np.expm1(-0.2))
    terms = nc.closed_form(nc.Put(100, 1.0), nc.BlackScholes(0.02), nc.Market(spots, 0.03))
    model = nc.JumpDiffusion(nc.BlackScholes(0.02), nc.MertonJumps(30, -0.2, 0))
    formula = nc.closed_form(nc.Put(100, 1.0), model, market)
    assert formula.value == pytest.approx(poisson.pmf(counts, 30) @ terms.value, abs=1e-9)
    assert formula.vega == pytest.approx(poisson.pmf(counts, 30) @ terms.vega, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nc.MertonJumps(-1, 0, 0.1), "jump_intensity is -1"),
        (lambda: nc.MertonJumps(1, -10, 0.1), "jump_mean is -10"),
        (lambda: nc.MertonJumps(1, 0, -0.1), "jump_vol is -0.1"),
        (lambda: nc.KouJumps(-1, 0.5, 3, 3), "jump_intensity is -1"),
        (lambda: nc.KouJumps(1, 1.5, 3, 3), "jump_up_probability is 1.5"),
        (lambda: nc.KouJumps(1, 0.5, 1, 3), "jump_up_rate is 1"),
        (lambda: nc.KouJumps(1, 0.5, 3, 0), "jump_down_rate is 0"),
        (lambda: nc.JumpDiffusion(0.2, MERTON), "diffusion is 0.2"),
        (lambda: nc.JumpDiffusion(nc.BlackScholes(0.2), None), "jumps is None"),
        (lambda: nc.JumpDiffusion(nc.OUVelocity(0.2, 0.1), MERTON), "two-factor"),
        (lambda: nc.JumpDiffusion(nc.JumpDiffusion(nc.BlackScholes(0.2), KOU), KOU), "already has jumps"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(nc.InputError, match=message):
        make()


@pytest.mark.parametrize("law", [MERTON, KOU, nc.MertonJumps(1, 0.3, 0)])
@pytest.mark.parametrize("span", [(-1, 161), (50, 161), (-1, 120), (70, 73), (70, 72), (70, 71)])
def test_the_quick_product_is_that_of_the_matrix(law, span):
    values = np.maximum(100 - NODES, 0) + NODES / 3
    room, total, used = np.append(values, np.zeros(2 * len(NODES))), 0.0, 0
    weights, *sums = product(law, NODES, span)
    for start, length, carry, target in zip(*sums, strict=True):
        total = carry * total + weights[used : used + length] @ room[start : start + length]
        room[target] += total
        used += length
    rows = slice(max(span[0], 0), min(span[1] + 1, len(NODES)))
    assert room[len(NODES) :][rows] == pytest.approx((jump_matrix(law, NODES, span) @ values)[rows], abs=1e-4)
