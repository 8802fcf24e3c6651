"""Densities against formulas, and against the backward price of which they are the transpose."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import lognorm

import nicolson as nc
from pde.engines.two_factor.operators import Mixed, SplitOperator, Term
from pde.engines.two_factor.plain import adi_step
from pde.engines.two_factor.schemes import SPLITTINGS, iterated
from pde.forward.step import Lines, MixedTerm, Operator, transposed_step
from validation.formulas.paths import velocity_density

MARKET = nc.Market(100, 0.04)
PAYING = nc.Market(100, 0.04, dividends=[(0.3, 2.0)], proportional_dividends=[(0.7, 0.02)])
SPOTS = np.linspace(0, 500, 10001)
MODEL, HESTON = nc.BlackScholes(0.25), nc.Heston(0.04, 1.5, 0.05, 0.5, -0.7)
JUMPS = nc.MertonJumps(1.0, -0.1, 0.15)


def lognormal(spots, forward, variance):
    return lognorm(np.sqrt(variance), scale=forward * np.exp(-variance / 2)).pdf(spots)


@pytest.mark.parametrize("splitting", [*SPLITTINGS.values(), iterated(0.5, 2)])
def test_a_step_is_the_transpose_of_the_backward_one(splitting):
    lots = np.random.default_rng(0)
    values, mass, coefficient = lots.normal(size=(3, 7, 6))
    stencils = [lots.normal(size=(count, 5)) for count in (7, 6, 7, 6)]
    split = SplitOperator((Term(stencils[0]),), (Term(stencils[1]),), Mixed(*stencils[2:], coefficient))
    lines = [
        Lines(stencil.T[:, :, None].repeat(13 - len(stencil), axis=2), np.arange(len(stencil)), number % 2)
        for number, stencil in enumerate(stencils)
    ]
    operator = Operator(tuple(lines[:2]), MixedTerm(coefficient, *lines[2:]))
    stepped, _ = adi_step(split, values, 0 * values, 0.1, splitting)
    carried, _ = transposed_step(operator, mass, 0.1, splitting)
    assert np.sum(carried * values) == pytest.approx(np.sum(mass * stepped), rel=1e-12)


@pytest.mark.parametrize("time", [0.001, 0.5, 1.0])
@pytest.mark.parametrize("anchor", ["inception", "expiry"])
def test_a_lognormal_spot_whatever_the_strike(anchor, time):
    model = nc.OUNoise(0.2, 0.1, anchor=anchor)
    variance = (
        model.variance(time) if anchor == "inception" else model.variance(1.0) - model.variance(1 - time)
    )
    spots = 100 * np.exp(np.sqrt(variance) * np.linspace(-4, 4, 17))
    exact = lognormal(spots, 100 * np.exp(0.04 * time), variance)
    found = nc.price(nc.Call(250, 1.0), model, MARKET).density(spots, time)
    assert found == pytest.approx(exact, abs=3e-4 * exact.max())


def test_on_a_date_it_is_that_after_the_dividend_and_the_check():
    option = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90, monitoring_times=[0.3]))
    spots = np.array([80, 89.9, 90.1, 100, 120])
    exact = lognormal(spots + 2, 100 * np.exp(0.04 * 0.3), 0.25**2 * 0.3) * (spots > 90)
    assert nc.price(option, MODEL, PAYING).density(spots, 0.3) == pytest.approx(exact, abs=1e-5)


def test_the_spot_and_its_velocity_are_jointly_normal():
    model = nc.OUVelocity(0.2, 0.1, 0.3)
    spots, velocities = np.linspace(80, 130, 6)[:, None], np.linspace(-0.8, 0.8, 5)
    exact = velocity_density(model, MARKET, spots, 0.5, velocities)
    found = nc.price(nc.Call(100, 1.0), model, MARKET).density(spots, 0.5, velocities)
    assert found == pytest.approx(exact, abs=1e-3 * exact.max())


@pytest.mark.parametrize(
    ("model", "market", "within"),
    [
        (MODEL, PAYING, 1e-4),
        (nc.LocalVolatility(lambda spot, t: (2.5 - t / 2) / spot**0.5), MARKET, 1e-4),
        (nc.JumpDiffusion(MODEL, JUMPS), PAYING, 1e-4),
        (nc.JumpDiffusion(HESTON, JUMPS), MARKET, 1e-3),
        (nc.SABR(2.0, 0.5, 0.4, -0.3), MARKET, 1e-3),
        (nc.OUVelocity(0.2, 0.1), MARKET, 1e-3),
    ],
)
def test_a_knock_out_is_priced_by_its_density_and_no_mass_is_lost(model, market, within):
    result = nc.price(nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90)), model, market)
    density = result.density(SPOTS, 1.0)
    assert trapezoid(density, SPOTS) + result.stopping.probability == pytest.approx(1, abs=within)
    worth = np.exp(-0.04) * trapezoid(density * np.maximum(SPOTS - 100, 0), SPOTS)
    assert worth == pytest.approx(result.value, abs=10 * within)


@pytest.mark.parametrize(
    "contract",
    [
        nc.Put(100, 1.0, nc.American()),
        nc.Put(100, 1.0, nc.Bermudan(count=4)),
        nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 90)),
        nc.PathOption(1.0, 1.0, [0], 0, [nc.Rule([0.25, 0.5], lambda spot, state, t: spot > 110, ends=True)]),
    ],
)
def test_the_living_and_the_stopped_add_up_to_one(contract):
    result = nc.price(contract, MODEL, PAYING)
    alive = trapezoid(result.density(SPOTS, 0.5), SPOTS)
    assert alive + result.stopping.cdf(0.5) == pytest.approx(1, abs=5e-4)


def test_bad_input_is_named():
    result = nc.price(nc.Call(100, 1.0), MODEL, MARKET)
    for arguments, cause in (
        ((100, 1.2), "outside the life"),
        ((100, -0.1), "outside the life"),
        ((100, 0), "today's spot is known"),
        ((100, 0.5, 0.1), "y is for a model of two factors"),
        ((np.nan, 0.5), "spots"),
    ):
        with pytest.raises(nc.InputError, match=cause):
            result.density(*arguments)


def test_the_plots_draw_the_figures():
    result = nc.price(nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90)), MODEL, MARKET)
    spots, density = result.plot("density", t=0.5).lines[-1].get_data()
    assert density == pytest.approx(result.density(spots, 0.5))
    assert result.plot("stopping").lines[-1].get_ydata()[-1] == pytest.approx(result.stopping.probability)
    with pytest.raises(nc.InputError, match="table of local volatilities"):
        result.plot("vegas")
