"""Every vega of a table or a surface, and every European, from one solve."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_diffusions import OwnHeston

import nicolson as nc
from pde.forward.europeans import Europeans

MARKET = nc.Market(97, 0.05, 0.01)
TIMES, SPOTS = np.linspace(0, 1, 5), np.linspace(60, 160, 11)
VOLS = 0.22 + 0.1 * np.tanh(np.log(100 / SPOTS) / 0.4) * (1 - 0.3 * TIMES[:, None])
AMERICAN = nc.Put(100, 1.0, nc.American())


def table(vols):
    return nc.LocalVolatility.from_table(TIMES, SPOTS, vols)


def test_a_flat_table_shares_out_the_vega_of_black_and_scholes():
    """The spot's law times gamma is the same at all times, so each row takes its share of the life."""
    vegas = nc.price(nc.Call(100, 1.0), table(0.2 + 0 * VOLS), MARKET).sensitivity("vols")
    exact = nc.closed_form(nc.Call(100, 1.0), nc.BlackScholes(0.2), MARKET).vega
    assert vegas.sum(axis=1) == pytest.approx(exact * np.array([1, 2, 2, 2, 1]) / 8, abs=2e-3)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (AMERICAN, MARKET),
        (nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 140)), replace(MARKET, dividends=[(0.4, 2.0)])),
        (nc.Put(100, 1.0, nc.Bermudan(count=3), barrier=nc.Barrier("down-in", 85)), MARKET),
        (
            nc.PathOption(1.0, 1.0, [0, 1], 0, [nc.Rule([0.5], lambda spot, state, t: spot > 100, 9, 1)]),
            MARKET,
        ),
    ],
)
def test_the_vegas_of_a_table_match_bumps_and_add_up(contract, market):
    result = nc.price(contract, table(VOLS), market)
    vegas, errors = result.sensitivity("vols"), result.errors.sensitivity("vols")
    assert vegas.sum() == pytest.approx(result.vega, abs=5e-3)
    assert errors.max() < 0.01 * np.abs(vegas).max()
    for entry in ((0, 4), (2, 3)):
        bump = np.zeros(VOLS.shape)
        bump[entry] = 2e-3
        up, down = (
            nc.price(contract, table(VOLS + each), market, grid=result.grid) for each in (bump, -bump)
        )
        assert vegas[entry] == pytest.approx((up.value - down.value) / 4e-3, abs=errors[entry] + 5e-3)


def test_a_put_that_is_exercised_today_has_no_vegas():
    assert not nc.price(AMERICAN, table(VOLS), nc.Market(40, 0.05)).sensitivity("vols").any()


def test_the_heat_map_has_a_cell_for_each_entry():
    result = nc.price(AMERICAN, table(VOLS), MARKET)
    (cells,) = result.plot("vegas").collections
    assert np.array_equal(np.ravel(cells.get_array()), result.sensitivity("vols").T.ravel())


def test_a_european_feels_only_its_own_expiry_of_a_surface():
    surface = nc.VolatilitySurface(MARKET, [0.5, 1.0], [(1.0, [0.22, 0.2], [0.06, 0.08], [0.02, 0.03])])
    call = nc.Call(97 * np.exp(0.04), 1.0)
    result = nc.price(call, surface, MARKET)
    exact = [0.0, nc.closed_form(call, nc.BlackScholes(0.2), MARKET).vega]
    assert np.all(np.abs(result.sensitivity("vols") - exact) <= result.errors.sensitivity("vols") + 1e-6)
    assert result.errors.sensitivity("vols").max() < 0.02


def test_a_fitted_surface_can_be_bumped_by_a_basis_point():
    strikes, years = np.meshgrid(np.linspace(70, 130, 13), np.array([35, 42, 182]) / 365)
    model = nc.JumpDiffusion(nc.BlackScholes(0.15), nc.MertonJumps(0.5, -0.15, 0.2))
    calls = nc.Call(strikes, years)
    vols = nc.implied_vol(nc.closed_form(calls, model, MARKET).value, calls, MARKET)
    quotes = pd.DataFrame(vols, index=["35D", "42D", "182D"], columns=strikes[0])
    surface = nc.calibrate(quotes, "surface", spot=97, rate=0.05, dividend_yield=0.01).model
    assert len(surface.components) == 2
    for entry in range(len(surface.times)):
        for step in (1e-4, -1e-4):
            moved = replace(surface.bumped(f"vols[{entry}]", step))  # which checks it anew
            assert moved.components[1].vols[entry] == pytest.approx(surface.components[1].vols[entry] + step)


HESTON = (0.04, 1.5, 0.05, 0.5, -0.7)
JUMPS = nc.JumpDiffusion(nc.BlackScholes(0.15), nc.KouJumps(1.0, 0.3, 10.0, 6.0))


@pytest.mark.parametrize(
    ("model", "with_formula"),
    [(OwnHeston(*HESTON), nc.Heston(*HESTON)), (JUMPS, JUMPS), (nc.OUVelocity(0.2, 0.01),) * 2],
)
def test_one_solve_prices_every_strike_and_expiry(model, with_formula):
    strikes, years = (each.ravel() for each in np.meshgrid(np.linspace(80, 120, 5), [0.25, 0.6, 1.0]))
    signs = np.where(strikes < 100, -1.0, 1.0)
    calls, puts = (
        nc.closed_form(kind(strikes, years), with_formula, MARKET).value for kind in (nc.Call, nc.Put)
    )
    found = Europeans(model.dynamics(MARKET, 1.0), 97.0, signs, strikes, years, 5e-3)
    assert found.errors.max() <= 5e-3
    assert found.prices == pytest.approx(np.where(signs > 0, calls, puts), abs=found.errors.max())
