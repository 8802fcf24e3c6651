"""Models with no formula, whose quotes all come from one forward solve."""

import shlex

import numpy as np
import pandas as pd
import pytest
from random_diffusions import OwnHeston

import nicolson as nc
from nicolson.cli import run

MARKET = nc.Market(100, 0.03)


def quotes_of(model, days, count, price):
    years = np.repeat(days, count) / 365
    calls = nc.Call(
        100 * np.exp(0.2 * np.sqrt(years) * np.tile(np.linspace(-2, 1.6, count), len(days))), years
    )
    vols = nc.implied_vol(price(calls, model, MARKET).value, calls, MARKET)
    tenors = [f"{day}D" for day in np.repeat(days, count)]
    return pd.DataFrame({"expiry": tenors, "strike": calls.strike, "implied_vol": vols}), calls


def test_heston_as_a_users_model_is_recovered_from_its_own_quotes():
    quotes, calls = quotes_of(
        nc.Heston(0.04, 1.5, 0.05, 0.5, -0.7), [36, 91, 182, 365, 730], 10, nc.closed_form
    )
    fit = nc.calibrate(quotes, OwnHeston(0.06, 2.5, 0.03, 0.3, -0.3), spot=100, rate=0.03)
    by_formula = nc.closed_form(calls, nc.Heston(*fit.model.parameters().values()), MARKET).value
    assert nc.implied_vol(by_formula, calls, MARKET) == pytest.approx(quotes["implied_vol"], abs=5e-4)
    assert list(fit.model.parameters().values()) == pytest.approx([0.04, 1.5, 0.05, 0.5, -0.7], rel=0.02)


def test_sabr_from_the_command_line_gives_flags_and_a_file_that_price_alike(tmp_path, capsys):
    def printed(*arguments):
        with pytest.raises(SystemExit) as stop:
            run(list(map(str, arguments)))
        assert not stop.value.code
        return capsys.readouterr().out

    model = nc.SABR(2.0, 0.5, 0.6, -0.4)
    quotes_of(model, [182, 365], 5, nc.price)[0].to_csv(tmp_path / "vols.csv", index=False)
    market, saved = ["--spot", 100, "--rate", "3%"], tmp_path / "fit.json"
    flags = shlex.split(
        printed("calibrate", tmp_path / "vols.csv", *market, "--model", "sabr", "--save", saved)
    )
    fit = nc.load_fit(saved)
    assert fit.rms < 2e-4 and float(flags[flags.index("--sabr-beta") + 1]) == pytest.approx(
        fit.model.beta, abs=1e-5
    )
    put = nc.Put(95, 0.75)
    right = nc.price(put, model, MARKET).value
    assert nc.price(put, fit.model, fit.market).value == pytest.approx(right, abs=5e-3)
    pd.DataFrame({"type": ["put"], "strike": 95, "expiry": 0.75}).to_csv(tmp_path / "book.csv", index=False)
    printed("price", tmp_path / "book.csv", *flags, "--out", tmp_path / "priced.csv")
    assert pd.read_csv(tmp_path / "priced.csv")["price"][0] == pytest.approx(right, abs=5e-3)
