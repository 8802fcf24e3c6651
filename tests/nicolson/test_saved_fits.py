"""A saved fit opens whole, prices a book on a later day, and is refused when it cannot be trusted."""

import json
import shlex
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import nicolson as nc
from nicolson.cli import run

# Version 1. Its smiles are flat: 40% for 73 days, and 25% for a year. A dividend of 2 comes after 146 days.
SAMPLE = Path(__file__).parents[1] / "released" / "fit-1.json"
HESTON = nc.Heston(0.04, 1.5, 0.05, 0.5, -0.7)


@dataclass(frozen=True)
class Mine(nc.Diffusion):
    vol: float

    def spot_vol(self, spot, t):
        return self.vol


def sample_call(spot, days_later):
    """Struck at 100, and expiring a year after the sample's date. Black's formula is exact for it."""
    now = days_later / 365
    times = [0, 0.2, 1]
    interest, variance = (
        lambda start, end, totals=totals: np.diff(np.interp([start, end], times, totals))[0]
        for totals in ([0, 0.004, 0.04], [0, 0.032, 0.0625])
    )
    forward = spot * np.exp(interest(now, 1) - 0.01 * (1 - now))
    if days_later <= 146:
        forward -= 2 * np.exp(interest(0.4, 1) - 0.01 * 0.6)
    return ql.blackFormula(ql.Option.Call, 100, forward, variance(now, 1) ** 0.5, np.exp(-interest(now, 1)))


def priced(capfd, tmp_path, book, fit=SAMPLE, flags=""):
    (tmp_path / "book.csv").write_text(book.replace("|", "\n") + "\n")
    files = [tmp_path / "book.csv", "--fit", fit, "--out", tmp_path / "out.csv"]
    with pytest.raises(SystemExit) as stop:
        run(["price", *map(str, files), "--no-greeks", *shlex.split(flags)])
    table = pd.read_csv(tmp_path / "out.csv") if (tmp_path / "out.csv").exists() else None
    return stop.value.code, table, capfd.readouterr().err


@pytest.mark.parametrize(
    "model",
    [
        HESTON,
        nc.OUNoise(0.2, 0.1, "inception"),
        nc.MovingAverage(0.2, [0.3, 0.1], 0.01),
        nc.OUVelocity(0.2, 0.1),
        nc.VolatilityCurve([0.5, 1], [0.2, 0.25]),
        nc.SABR(2.0, 0.5, 0.4, -0.3),
        nc.JumpDiffusion(HESTON, nc.MertonJumps(1 / 3, -0.1, 0.15)),
        nc.JumpDiffusion(nc.BlackScholes(12.0, vol_limit=20), nc.KouJumps(1.0, 0.4, 10.0, 5.0)),
        nc.load_fit(SAMPLE).on("2025-02-01").model,
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_built_in_model_comes_back_exactly(tmp_path, model):
    fit = replace(nc.load_fit(SAMPLE), model=model)
    fit.save(tmp_path / "fit.json")
    loaded = nc.load_fit(tmp_path / "fit.json")
    assert (loaded.model, loaded.market) == (model, fit.market)
    assert (loaded.valuation_date, loaded.rms) == (date(2025, 1, 2), 0.002)


def test_a_class_of_ones_own_is_loaded_only_when_it_is_handed_in(tmp_path):
    replace(nc.load_fit(SAMPLE), model=Mine(0.3)).save(tmp_path / "fit.json")
    assert nc.load_fit(tmp_path / "fit.json", models=[Mine]).model == Mine(0.3)
    with pytest.raises(nc.InputError, match=r"models=\[Mine\]"):
        nc.load_fit(tmp_path / "fit.json")


def test_a_model_that_holds_a_function_is_refused_and_leaves_the_older_file(tmp_path):
    (tmp_path / "fit.json").write_text("older")
    with pytest.raises(nc.InputError, match="its function is a function"):
        replace(nc.load_fit(SAMPLE), model=nc.LocalVolatility(lambda s, t: 0.2)).save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]


def test_dividends_curves_and_expiries_stay_on_their_dates(capfd, tmp_path):
    cases = [(100, 0), (104, 30), (95, 100), (100, 146), (100, 147)]
    days = [(pd.Timestamp("2025-01-02") + pd.Timedelta(days=later)).date() for _, later in cases]
    rows = [f"call,100,2026-01-02,{spot},{day}" for (spot, _), day in zip(cases, days, strict=True)]
    rows[0] = "call,100,2026-01-02,,"
    status, table, _ = priced(capfd, tmp_path, "|".join(["type,strike,expiry,spot,valuation_date", *rows]))
    assert status == 0
    assert table["price"].tolist() == pytest.approx([sample_call(*case) for case in cases], abs=2e-4)


def test_a_curve_keeps_its_forward_rates_beyond_its_last_point():
    market = nc.load_fit(SAMPLE).on("2025-05-28").market  # 0.4 years on
    assert market.interest(2.6) == pytest.approx(0.045 * 0.6 + 0.04 * 2)


def test_price_book_takes_a_fit_and_a_rows_own_market_comes_first():
    fit = replace(nc.load_fit(SAMPLE), model=nc.BlackScholes(0.2))
    book = pd.DataFrame({"type": "call", "strike": 100, "expiry": [0.25], "rate": 0.0, "dividend_yield": 0.0})
    right = ql.blackFormula(ql.Option.Call, 100, 100, 0.1)
    assert nc.price_book(book, greeks=False, fit=fit)["price"][0] == pytest.approx(right, abs=1e-4)


def test_rows_before_the_fit_or_with_a_model_of_their_own_are_refused(capfd, tmp_path):
    book = "type,strike,expiry,vol,valuation_date|put,90,1,,2025-01-01|put,90,1,0.2,|put,90,2,,"
    status, table, _ = priced(capfd, tmp_path, book, flags="--tol 0.01")
    assert (status, table["status"].tolist()) == (1, ["refused", "refused", "ok"])
    for message, cause in zip(
        table["message"], ["after the valuation", "vol is given", "extrapolated"], strict=True
    ):
        assert cause in message


def changed(**entries):
    return json.dumps(json.loads(SAMPLE.read_text()) | entries)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SAMPLE.read_text()[:300], "not JSON"),
        ("", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[1]", "not a saved fit"),
        (changed(version=2), "version 2.*Upgrade"),
        (changed(version="1"), "damaged"),
        (changed(model={"kind": "os.system", "command": "true"}), "which this release lacks"),
        (changed(model={"kind": "load_fit", "path": "x"}), "which this release lacks"),
        (changed(model={"kind": "BlackScholes"}), "lacks vol"),
        (changed(model={"kind": "BlackScholes", "vol": 0.2, "skew": 1}), "unknown entry 'skew'"),
        (changed(model={"kind": "BlackScholes", "vol": "high"}), "damaged: vol"),
        (changed(model={"kind": "BlackScholes", "vol": float("nan")}), "damaged: vol"),
        (changed(model={"kind": "BlackScholes", "vol": [0.2, 0.3]}), "a list for vol"),
        (changed(model=None), "no Model"),
        (changed(market={"kind": "Market", "spot": 100, "rate": 0}), "lacks dividend_yield"),
        (changed(valuation_date="soon"), "damaged"),
        (SAMPLE.read_text().replace("[0.4, 0.25]", "[0.4, 0.1]"), "arbitrage"),
    ],
    ids=lambda each: each[:20],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, text, cause):
    (tmp_path / "fit.json").write_text(text)
    with pytest.raises(nc.InputError, match=cause):
        nc.load_fit(tmp_path / "fit.json")
