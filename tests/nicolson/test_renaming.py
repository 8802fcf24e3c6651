"""`rename=` and `--rename` mean the same for books, chains and histories."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nicolson as nc
from nicolson.cli import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = Path(__file__).parent / "awkward_files"
# Haug, The Complete Guide to Option Pricing Formulas: this call is worth 2.1334.
CALL = {"type": "call", "spot": 60, "strike": 65, "expiry": 0.25, "rate": 0.08, "vol": 0.3}
NAMES = {"PBid": "bid", "PAsk": "ask", "dtExpiry": "expiry", "dtTrade": "valuation_date"}


@pytest.mark.parametrize(
    ("column", "cells", "rename"),
    [
        ("type", {"Tipo": "C"}, {"tipo": "type"}),
        ("type", {"Type": "Equity option", "Art": "C"}, {"Art": "type"}),
        ("vol", {"Vola (%)": 30}, {"Vola (%)": "vol"}),
        ("vol", {"Vola": 30}, {"Vola": "vol_pct"}),
        ("expiry", {"expiry": 3}, {"expiry": "expiry_months"}),
        ("vol", {"sigma": 0.3, "vol": 1500}, {"vol": "ignore"}),
        ("strike", {"x": 65}, {"6": "strike"}),
    ],
)
def test_a_renamed_column_is_read_in_its_unit_and_comes_out_under_its_own_name(column, cells, rename):
    row = {name: cell for name, cell in CALL.items() if name != column} | cells
    priced = nc.price_book(pd.DataFrame([row]), rename=rename, greeks=False).iloc[0]
    assert priced["price"] == pytest.approx(2.1334, abs=1.2e-4)
    assert priced[list(row)].to_dict() == row


def test_a_chain_is_read_by_the_flag(capfd):
    flags = [word for pair in NAMES.items() for word in ("--rename", "=".join(pair))]
    with pytest.raises(SystemExit, match="0"):
        run(["implied", str(FILES / "names.csv"), "--rate", "3%", "--exercise", "european", *flags])
    header, *rows = (line.split(",") for line in capfd.readouterr().out.splitlines())
    assert [float(row[header.index("implied_vol")]) for row in rows] == pytest.approx([0.21] * 6, abs=0.001)


def test_a_renamed_column_is_never_passed_over_for_its_cells():
    chain = pd.read_csv(FILES / "names.csv").assign(Tipo="Asiatica")
    table = nc.implied_chain(chain, rate=0.03, rename=NAMES | {"Tipo": "exercise"}).table
    assert table["message"].str.contains("'Asiatica', which is not american or european").all()


def test_a_history_is_read_by_its_new_names(tmp_path):
    closes = 100 + 10 * np.sin(np.arange(60.0))
    days = pd.bdate_range("2024-01-01", periods=60)
    pd.DataFrame({"Tag": days, "Close": 2 * closes + 1, "Ende": closes}).to_csv(tmp_path / "a.csv")
    history = nc.fit(tmp_path / "a.csv", rename={"Tag": "date", "Ende": "close"}).history
    assert history.closes == pytest.approx(closes) and (history.dates == days).all()


@pytest.mark.parametrize(
    ("rename", "cause"),
    [
        ({"Tipo": "type"}, "no column 'Tipo'. It has 'type', 'spot'"),
        ({"spot": "strik"}, "strik is not known here. Give one of: strike"),
        ({"spot": "bid"}, "bid is not known"),
        ({"spot": "vol", "rate": "vol"}, "both mean vol"),
        ({"spot": None}, "Give a column's"),
        ("spot=strike", "as in {'Tipo'"),
    ],
)
def test_a_mistaken_rename_is_refused(rename, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.price_book(pd.DataFrame([CALL]), rename=rename)


@pytest.mark.parametrize(("pairs", "cause"), [(["PBid"], "NAME=COLUMN"), (["a=bid", "a=ask"], "twice")])
def test_so_is_a_mistaken_flag(capfd, pairs, cause):
    with pytest.raises(SystemExit, match="2"):
        run(["implied", str(FILES / "names.csv"), *(f"--rename={pair}" for pair in pairs)])
    assert cause in capfd.readouterr().err
