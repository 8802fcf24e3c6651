"""`calibrate` reads implied volatilities in their usual layouts, and the command refuses nonsense."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import nicolson as nc
from nicolson.calibration import surface
from nicolson.calibration.vol_quotes import quoted_vols
from nicolson.cli import run
from nicolson.tables import Reading

FILES = Path(__file__).parent / "awkward_files"
pytestmark = pytest.mark.filterwarnings("ignore:The volatilities, which are near")
VOLS = np.array([[0.23, 0.205, 0.185], [0.235, 0.215, 0.2]])  # at 3 and 12 months, by 180, 200 and 220


def command(capfd, words, *paths):
    with pytest.raises(SystemExit) as stop:
        run([*shlex.split(words), *map(str, paths)])
    return stop.value.code, *capfd.readouterr()


def written(tmp_path, text):
    (tmp_path / "vols.csv").write_text(text.replace("|", "\n") + "\n")
    return tmp_path / "vols.csv"


@pytest.mark.parametrize(
    ("name", "flags", "strike", "years", "vol"),
    [
        ("vol_table.csv", "--rate 3% --spot 200", 200, 1 / 12, 0.20),
        ("vol_list.csv", "--rate 3%", 48, 95 / 365, 0.31),
        ("forward_as_spot.csv", "--rate 4% --exercise european", 2000, 91 / 365, 0.50),
    ],
)
@pytest.mark.parametrize("model", ["heston", "surface"])
def test_the_command_fits_these_files(capfd, tmp_path, name, flags, strike, years, vol, model):
    status, _, said = command(
        capfd, f"calibrate {flags} --model {model} --save", tmp_path / "fit", FILES / name
    )
    assert status == 0
    assert "borrow" in said
    fit, call = nc.load_fit(tmp_path / "fit"), nc.Call(strike, years)
    value = nc.price(call, fit.model, fit.market, tol=1e-4 * strike).value
    assert nc.implied_vol(value, call, fit.market) == pytest.approx(vol, abs=0.005)


def test_forwards_in_place_of_a_spot_give_the_spot():
    with pytest.warns(UserWarning, match="holds forwards"):
        fit = nc.calibrate(FILES / "forward_as_spot.csv", "black-scholes", rate=0.04, exercise="european")
    assert fit.market.spot == pytest.approx(2000, abs=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,180,200,220|3M,23,20.5,18.5|1Y,23.5,21.5,20",
        ",180,200,220|3M,23,20.5,18.5|1Y,23.5,21.5,20",
        "Surface of XY|Tenor,90%,100%,110%|3M,23%,20.5%,18.5%|1Y,23.5%,21.5%,20%",
        "Tenor / Strike (%),90,100,110|3M,23,20.5,18.5|1Y,23.5,21.5,20",
        "Strikes in % of spot|Tenor,90,100,110|3M,23,20.5,18.5|1Y,23.5,21.5,20",
        "Moneyness,3M,1Y|90,23,23.5|100,20.5,21.5|110,18.5,20",
        "Vol (%),180,200,220|3M,23,20.5,18.5|1Y,23.5,21.5,20",
        "years,180,200,220|0.25,0.23,0.205,0.185|1,0.235,0.215,0.2",
        "Laufzeit;180;200;220|3M;23,0;20,5;18,5|12M;23,5;21,5;20,0",
        "Strike,3M,1Y,2Y|180,23,23.5,|200,20.5,21.5,|220,18.5,20,",
        "tenor,strike,IV (%)|3m,180,23|3m,200,20.5|3m,220,18.5|1y,180,23.5|1y,200,21.5|1y,220,20",
        "T,K,vol|0.25,180,.23|0.25,200,.205|0.25,220,.185|1,180,.235|1,200,.215|1,220,.2",
    ],
)
def test_each_layout_gives_the_same_quotes(tmp_path, text):
    table = nc.calibrate(written(tmp_path, text), "black-scholes", spot=200, rate="3%").table
    assert table["years"].tolist() == [0.25] * 3 + [1] * 3
    assert table["strike"].tolist() == pytest.approx([180, 200, 220] * 2)
    assert table["implied_vol"].tolist() == pytest.approx(VOLS.ravel())


def test_a_frame_and_a_workbook_may_have_dates_across(tmp_path):
    frame = pd.DataFrame(VOLS.T, [180.0, 200.0, 220.0], pd.to_datetime(["2025-04-03", "2026-01-02"]))
    frame.to_excel(tmp_path / "vols.xlsx", engine="xlsxwriter")
    for source in (frame, frame.set_axis([180, 200, 220]), tmp_path / "vols.xlsx"):
        table = nc.calibrate(source, "black-scholes", spot=200, rate=0.03, valuation_date="2025-01-02").table
        assert table["years"].tolist() == [91 / 365] * 3 + [1] * 3
        assert table["implied_vol"].tolist() == pytest.approx(VOLS.ravel())


def test_a_flag_selects_among_several_and_a_column_may_be_renamed(tmp_path):
    rows = [f"2025-01-0{day},1y,{strike},0.{day}" for day in (2, 3) for strike in (90, 100)]
    path = written(tmp_path, "|".join(["date,tenor,strike,mark vol", *rows]))
    terms = {"spot": 100, "rate": 0, "rename": {"mark vol": "implied_vol"}}
    assert nc.calibrate(
        path, "black-scholes", valuation_date="2025-01-03", **terms
    ).model.vol == pytest.approx(0.3)
    with pytest.raises(nc.InputError, match="2 dates"):
        nc.calibrate(path, "black-scholes", **terms)


def test_beside_a_cash_dividend_a_volatility_is_blacks_on_the_forward():
    frame = pd.DataFrame(VOLS, ["3M", "1Y"], [180, 200, 220])
    fit = nc.calibrate(frame, "surface", spot=200, rate=0.03, dividends=[(0.5, 8.0)])
    forward = 200 * np.exp(0.03) - 8 * np.exp(0.015)
    right = ql.blackFormula(ql.Option.Call, 200, forward, 0.215, np.exp(-0.03))
    assert nc.price(nc.Call(200, 1.0), fit.model, fit.market, tol=1e-3).value == pytest.approx(
        right, abs=0.02
    )


def test_a_bad_cell_is_left_out_and_named(tmp_path):
    path = written(tmp_path, "Tenor,180,200,220|3M,20,oops,20|1Y,20,20,-5")
    with pytest.warns(UserWarning, match="left out: 2, as on line 2: the volatility is 'oops'"):
        assert len(nc.calibrate(path, "black-scholes", spot=200, rate=0).table) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tenor,80,100,120|3M,23,20,18|1Y,23,21,20", "far from the spot"),
        ("Tenor,,200,220|1M,190,200,210|3M,23,20,18|1Y,23,21,20", "row of strikes is missing"),
        ("Tenor,10D,25D,50D|3M,23,20,18|1Y,23,21,20", "deltas are not read"),
        ("Tenor,180,200,220|3M,2.8,2.5,2.4|1Y,2.9,2.6,2.5", "2.55% or 255%"),
        (",180,200,220|0.25,23,20,18|1,23,21,20", "which way its tenors run"),
        ("Tenor,180,200|2025-06-20,23,20|2025-09-19,23,21", "valuation.date"),
        ("tenor,strike,iv|1y,200,0.2|1y,200,0.3", "several volatilities"),
        ("Tenor / Delta,190,200|3M,23,20|1Y,23,21", "grid by 'Tenor / Delta'"),
        ("ticker,tenor,strike,iv|AA,3m,200,0.2|BB,1y,200,0.23", "on AA and on BB"),
        ("tenor,strike,iv,note|3m,200,0.2,American|1y,200,0.23,American", "'note' is not read"),
        ("tenor,delta,iv|1y,0.25,0.2|1y,0.5,0.3", "no column of strikes.*'delta'"),
    ],
)
def test_what_has_two_readings_is_refused(tmp_path, text, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.calibrate(written(tmp_path, text), "black-scholes", spot=200, rate=0)


def test_the_summary_of_a_grid_has_one_rate_and_no_date():
    grid = pd.DataFrame([[0.237, 0.205, 0.176]] * 3, ["1M", "7M", "1Y"], [180, 200, 220])
    summary = quoted_vols(grid, {"spot": 200, "rate": "3%"}, Reading()).summary()
    assert "with spot 200.0, rate 0.03," in summary


def test_nonsense_is_an_error_and_leaves_an_older_fit(capfd, tmp_path):
    path = written(tmp_path, "Tenor,170,180,190,200,210,220|3M,80,15,90,12,70,10|1Y,12,85,14,95,11,75")
    (tmp_path / "fit").write_text("older")
    words = "calibrate --spot 200 --rate 0 --model surface --save"
    status, flags, said = command(capfd, words, tmp_path / "fit", path)
    assert (status, flags) == (2, "")
    assert "nonsense" in said
    assert (tmp_path / "fit").read_text() == "older"


def test_no_output_may_replace_the_quotes(capfd, tmp_path):
    path = written(tmp_path, "Tenor,180,200,220|3M,23,20,18")
    status, _, said = command(capfd, "calibrate --spot 200 --rate 0 --model black-scholes --save", path, path)
    assert status == 2
    assert "the chain itself" in said
    assert path.read_text().startswith("Tenor")


def test_a_surface_of_many_expiries_is_fitted_between_its_slices(monkeypatch):
    monkeypatch.setattr(surface, "MAX_SLICES", 20)
    years = np.linspace(0.1, 2, 30)
    vols = 0.2 + 0.02 * years[:, None] - 0.01 * np.arange(-2, 3) / (1 + years[:, None])
    frame = pd.DataFrame(vols, pd.Index(years, name="years"), [90, 95, 100, 105, 110])
    fit = nc.calibrate(frame, "surface", spot=100, rate=0)
    assert len(fit.model.times) < len(years)
    assert fit.model.implied_vol(frame.columns.to_numpy(), years[:, None]) == pytest.approx(vols, abs=1e-3)
