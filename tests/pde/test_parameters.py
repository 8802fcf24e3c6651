"""Naming the numbers of a model, nested ones too."""

from dataclasses import dataclass

import pytest

import nicolson as nc
from pde.pricing.parameters import parameters_of, with_parameters

CALL, MARKET = nc.Call(100, 1.0), nc.Market(100, 0.05)


@dataclass(frozen=True)
class Level:
    vol: float
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Nested(nc.VarianceModel):
    level: Level
    label: str = "own"

    def variance(self, span):
        return (self.level.vol * sum(self.level.weights)) ** 2 * span


def test_a_nested_number_has_one_name_in_sensitivities_and_sweeps():
    model = Nested(Level(0.2, (0.25, 0.75)))
    assert model.parameters() == {"level.vol": 0.2, "level.weights[0]": 0.25, "level.weights[1]": 0.75}
    exact = nc.closed_form(CALL, nc.BlackScholes(0.2), MARKET)
    slopes = nc.price(CALL, model, MARKET).sensitivity("level.weights")
    assert slopes == pytest.approx([0.2 * exact.vega] * 2, rel=1e-4)
    swept = nc.sweep(CALL, Nested(Level(0.9, (1.0,))), MARKET, "level.vol", [0.2], greeks=False)
    assert swept.to_frame()["value"][0] == pytest.approx(exact.value, abs=1e-4)


@pytest.mark.parametrize(("name", "vol", "jump_vol"), [("vol", 0.3, 0.1), ("jump_vol", 0.2, 0.3)])
def test_a_sweep_tells_the_diffusions_vol_from_the_jumps(name, vol, jump_vol):
    def merton(vol, jump_vol):
        return nc.JumpDiffusion(nc.BlackScholes(vol), nc.MertonJumps(0.5, -0.1, jump_vol))

    swept = nc.sweep(CALL, merton(0.2, 0.1), MARKET, name, [0.3], greeks=False).to_frame()["value"][0]
    assert swept == pytest.approx(nc.closed_form(CALL, merton(vol, jump_vol), MARKET).value, abs=1e-4)


def test_new_values_are_checked_together():
    curve = nc.VolatilityCurve([0.5, 1], [0.2, 0.2])
    assert with_parameters(curve, {"vols[0]": 0.5, "vols[1]": 0.5}).vols == (0.5, 0.5)
    with pytest.raises(nc.InputError, match="total variance falls"):
        with_parameters(curve, {"vols[0]": 0.5})
    with pytest.raises(nc.InputError, match=r"Choose one of: vols\[0\]"):
        with_parameters(curve, {"sigma": 0.5})


def test_a_markets_numbers_are_its_rates_and_its_amounts():
    market = nc.Market(100, nc.Curve([1, 2], [0.01, 0.02]), dividends=[(0.5, 3.0)])
    numbers = {"spot": 100, "rate[0]": 0.01, "rate[1]": 0.02, "dividend_yield": 0, "dividends[0]": 3}
    assert parameters_of(market) == numbers
