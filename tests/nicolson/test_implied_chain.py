import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import nicolson as nc
from nicolson.cli import run

ROOT = Path(__file__).parents[2]
REAL = ROOT.parent / "shared" / "files" / "chains"
EXAMPLE = ROOT / "examples" / "chain.csv"
needs_downloads = pytest.mark.skipif(
    not REAL.exists(), reason="the real downloads are not part of the project"
)

TERMS = {"spot": 100, "rate": 0.05, "valuation_date": "2025-01-02", "exercise": "european"}


def european_chain(deviation, spot=100.0):
    """Exact one-year quotes, by Black's formula."""
    strikes = np.arange(80.0, 125, 5)
    d1 = (np.log(spot / strikes) + 0.05) / deviation + deviation / 2
    calls = spot * norm.cdf(d1) - strikes * np.exp(-0.05) * norm.cdf(d1 - deviation)
    puts = calls - spot + strikes * np.exp(-0.05)
    sides = {
        "call bid": calls - 0.01,
        "call ask": calls + 0.01,
        "put bid": puts - 0.01,
        "put ask": puts + 0.01,
    }
    return pd.DataFrame({"expiry": "2026-01-02", "strike": strikes, **sides})


def command(capfd, *arguments):
    with pytest.raises(SystemExit) as stop:
        run(["implied", *map(str, arguments)])
    out, err = capfd.readouterr()
    return stop.value.code, pd.read_csv(io.StringIO(out)) if out else None, err


def test_a_flat_smile_gives_its_volatility_and_greeks():
    solved = nc.implied_chain(european_chain(0.2), **TERMS)
    table = solved.table
    d1 = (np.log(100 / table["strike"].to_numpy()) + 0.05) / 0.2 + 0.1
    assert not solved.warnings
    assert set(table["status"]) == {"ok"}
    assert table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-5)
    assert (table["delta"] + (table["type"] == "put")).to_numpy() == pytest.approx(norm.cdf(d1), abs=1e-4)
    assert table["vega"].to_numpy() == pytest.approx(100 * norm.pdf(d1), rel=1e-3)
    assert table["vol_spread"].to_numpy() == pytest.approx(0.02 / (100 * norm.pdf(d1)), rel=1e-3)


def test_under_ou_noise_the_same_quotes_mean_a_higher_volatility():
    deviation = 0.2 * np.sqrt(1 - 0.1 * (1 - np.exp(-10)))
    table = nc.implied_chain(european_chain(deviation), tau=0.1, **TERMS).table
    assert table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-5)


def test_a_stale_spot_is_noticed_and_the_true_one_is_given():
    with pytest.warns(UserWarning, match=r"parity implies a spot of 99.3, not the stated 100.*--spot 99.3"):
        nc.implied_chain(european_chain(0.2, spot=99.3), **TERMS)


def test_a_dividend_paid_today_explains_a_lower_forward():
    solved = nc.implied_chain(european_chain(0.2, spot=98.0), dividends=[(0.0, 2.0)], **TERMS)
    assert not solved.warnings
    assert solved.table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-5)


def test_quotes_that_fix_no_volatility_get_a_reason_and_no_number():
    quotes = [
        (100, 10.4, 10.5),
        (200, 0, 0.05),
        (50, 52.0, 52.2),
        (50, 52.43, 52.45),
        (100, 150, 151),
        (-5, 1, 2),
    ]
    frame = pd.DataFrame(quotes, columns=["strike", "bid", "ask"])
    with pytest.warns(UserWarning, match="contradict"):
        table = nc.implied_chain(frame, type="call", expiry_date="2026-01-02", **TERMS).table
    assert table["status"].tolist() == ["ok"] + ["refused"] * 5
    reasons = ["no bid", "below intrinsic", "too insensitive", "out of reach", "strike is -5"]
    assert all(reason in message for reason, message in zip(reasons, table["message"][1:], strict=True))
    assert table.loc[1:, ["implied_vol", "delta", "gamma", "theta", "vega", "rho"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"tau": -1}, "tau is -1"), ({"betas": [0.2]}, "lag"), ({"exercise": "asian"}, "asian")],
)
def test_a_bad_argument_is_one_error(given, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.implied_chain(european_chain(0.2), **TERMS | given)


def test_the_shipped_chain_gives_back_the_smile_that_made_it(capfd, tmp_path):
    status, table, err = command(capfd, EXAMPLE, "--rate", "5%", "--plot", tmp_path / "smile.png")
    solved = table[table["status"] == "ok"]
    moneyness = np.log(solved["strike"] / 100) / solved["years"] ** 0.25
    miss = solved["implied_vol"] - (0.2 - 0.1 * moneyness + 0.3 * moneyness**2)
    assert (status, len(table)) == (1, 66)
    assert len(solved) > 50
    assert (miss.abs() < 0.006 / solved["vega"]).all()  # the quotes are rounded to cents
    assert "taken to be American" in err
    assert "parity" not in err
    assert (tmp_path / "smile.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_rate_stops_the_command_and_names_the_flag(capfd):
    status, table, err = command(capfd, EXAMPLE)
    assert (status, table) == (2, None)
    assert "--rate" in err


def test_the_smile_plot_joins_the_quotes_that_are_out_of_the_money():
    ax = Figure().add_subplot()
    assert nc.implied_chain(european_chain(0.2), **TERMS).plot(ax) is ax
    strikes, vols = ax.lines[0].get_data()
    assert list(strikes) == list(range(80, 125, 5))
    assert list(vols) == pytest.approx([0.2] * 9, abs=1e-5)


@needs_downloads
@pytest.mark.parametrize(
    ("name", "stale_spot"), [("cboe_aapl_2019_quotedata.dat", False), ("cboe_nvda_quotedata.csv", True)]
)
def test_real_american_quotes_give_their_known_volatilities(name, stale_spot, capfd):
    expected = pd.read_csv(REAL / "implied.csv", dtype={"strike": float}).query("file == @name")
    rate, dividend_yield = expected[["rate", "dividend_yield"]].iloc[0]
    _, table, err = command(capfd, REAL / name, "--rate", rate, "--dividend-yield", dividend_yield)
    both = expected.merge(table, on=["type", "strike", "expiry_date"], suffixes=("_known", ""))
    assert len(both) == 20
    assert both["quote"].to_numpy() == pytest.approx(both["mid"].to_numpy())
    assert both["implied_vol"].to_numpy() == pytest.approx(both["implied_vol_known"].to_numpy(), abs=2e-5)
    assert ("parity implies a spot of 149.5" in err) == ("parity" in err) == stale_spot


def test_strikes_in_thousandths_are_scaled():
    chain = european_chain(0.2)
    with pytest.warns(UserWarning, match="thousandths"):
        table = nc.implied_chain(chain.assign(strike=1000 * chain["strike"]), **TERMS).table
    assert table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-5)


def test_strikes_in_other_units_than_the_spot_get_a_warning():
    calls = european_chain(0.2).drop(columns=["put bid", "put ask"])
    with pytest.warns(UserWarning, match="same units"):
        nc.implied_chain(calls.assign(strike=100 * calls["strike"]), **TERMS)


@pytest.mark.parametrize(
    ("column", "given", "warning"),
    [
        ({"Rate (%)": 5}, {"rate": None}, None),
        ({"Rate (bp)": 500}, {"rate": None}, None),
        ({"Rate (3M)": 0.05}, {"rate": None}, None),
        ({"Rate (%)": 0.05}, {"rate": None}, "taken as 0.05% a year"),
        ({"r": 0.5}, {"rate": None}, "taken as 50% a year"),
        ({}, {"rate": "0.5"}, "taken as 50% a year"),
        ({"spot": [100, *["#REF!"] * 8]}, {}, None),
        ({"Dividend": 0.2}, {"dividend_yield": 0}, None),
        ({"Dividend": 0.0}, {}, None),
    ],
)
def test_a_market_column_is_read_in_its_unit_or_warned_of(recwarn, column, given, warning):
    solved = nc.implied_chain(european_chain(0.2).assign(**column), **TERMS | given)
    if warning:
        assert any(warning in text for text in solved.warnings)
    else:
        assert not solved.warnings
        assert solved.table["implied_vol"].to_numpy() == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "cell", "advice"),
    [
        ("dividendRate", 0.2, "--dividend-yield"),
        ("tau", 0.1, "--tau"),
        ("Barrier Level", 70, "No such term"),
        ("Borrow", "2%", "dividend_yield"),
        ("note", "American style", "exercise"),
    ],
)
def test_a_term_that_is_not_read_refuses_its_quotes(name, cell, advice):
    chain = european_chain(0.2).assign(**{name: [cell, *[None] * 8]})
    table = nc.implied_chain(chain, **TERMS).table
    assert table["status"].tolist() == ["refused"] * 2 + ["ok"] * 16
    assert advice in table["message"][0] and f"{name}=ignore" in table["message"][0]
    assert set(nc.implied_chain(chain, **TERMS, rename={name: "ignore"}).table["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "chain.csv"], "the chain itself"),
        (["--out", "old.csv", "--plot", "smile.bmp"], ".png"),
        (["--out", "old.csv", "--plot", "missing/smile.png"], "missing"),
    ],
)
def test_a_mistaken_file_name_changes_no_file(capfd, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    files = {"chain.csv": EXAMPLE.read_text(), "old.csv": "old"}
    for name, text in files.items():
        Path(name).write_text(text)
    status, _, err = command(capfd, "chain.csv", "--rate", "5%", *flags)
    assert status == 2 and cause in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_terminal_gets_a_line_for_each_expiry(capfd, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        run(["implied", str(EXAMPLE), "--rate", "5%"])
    out, err = capfd.readouterr()
    lines = [line.split() for line in out.splitlines() if "2025-" in line]
    assert [(line[1], line[6]) for line in lines] == [("22", "20.0%")] * 3
    assert "--out" in err and "do not fit" not in err
