"""What put-call parity tells of a chain: forwards, several underlyings, and wrong dividends."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import nicolson as nc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = Path(__file__).parent / "awkward_files"
TERMS = {"rate": 0.04, "exercise": "european"}


def black_chain(spot=100.0, carry=0.04, rate=0.04, days=(30, 91, 365)):
    """Quotes at a volatility of 30%, each with its forward."""
    index = pd.MultiIndex.from_product([days, spot * np.linspace(0.9, 1.1, 5), (1, -1)])
    day, strike, sign = (index.get_level_values(level).to_numpy() for level in range(3))
    forward, deviation = spot * np.exp(carry * day / 365), 0.3 * np.sqrt(day / 365)
    d = np.log(forward / strike) / deviation + deviation / 2
    mid = (
        np.exp(-rate * day / 365) * sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))
    )
    quotes = {"type": np.where(sign > 0, "C", "P"), "strike": strike, "bid": mid - 0.01, "ask": mid + 0.01}
    return pd.DataFrame(quotes | {"date": "2025-01-02", "dte": day, "forward": forward})


def assert_is_flat(solved, vol=0.3):
    assert solved.table["implied_vol"].to_numpy() == pytest.approx(vol, abs=5e-4)


def test_a_column_of_forwards_is_used_as_such_and_can_be_fitted():
    solved = nc.implied_chain(FILES / "forward_as_spot.csv", **TERMS)
    assert_is_flat(solved, 0.5)
    assert solved.table["forward"][0] == 2006.6 and "holds forwards" in solved.warnings[0]
    assert len(solved.plot().get_legend().texts) == 2 + solved.table["expiry_date"].nunique()
    fit = nc.calibrate(solved, "black-scholes")
    assert fit.model.vol == pytest.approx(0.5, abs=5e-4) and fit.rms < 5e-4


@pytest.mark.parametrize(
    ("market", "given"),
    [
        ({"carry": 0.12}, {}),
        ({"carry": -0.1}, {"dividend_yield": 0.01}),
        ({"carry": 0.08, "rate": 0}, {"rate": 0}),
        ({"days": (91,)}, {}),
        ({}, {"rate": "1m:4%;2y:4%", "dividends": "0.1:1"}),
    ],
)
def test_so_are_the_forwards_of_other_markets(market, given):
    chain = black_chain(**market).rename(columns={"forward": "underlying_price"})
    solved = nc.implied_chain(chain, **TERMS | given)
    assert_is_flat(solved)
    assert "forward" in solved.table and not any("Check" in warning for warning in solved.warnings)


def test_a_true_spot_stays_one_and_a_forward_beside_it_gives_the_yield():
    solved = nc.implied_chain(black_chain().drop(columns="forward").assign(spot=100), **TERMS)
    assert "forward" not in solved.table and not solved.warnings
    solved = nc.implied_chain(black_chain(carry=0.01).assign(spot=100), **TERMS)
    assert_is_flat(solved)
    assert solved.table["dividend_yield"].to_numpy() == pytest.approx(0.03)


def test_with_calls_alone_the_user_is_asked_whether_they_are_forwards():
    calls = black_chain().query("type == 'C'").rename(columns={"forward": "Underlying"})
    with pytest.raises(nc.InputError, match="--rename 'Underlying=forward'"):
        nc.implied_chain(calls, **TERMS)
    assert_is_flat(nc.implied_chain(calls, **TERMS, rename={"Underlying": "forward"}))


def test_a_yield_that_shows_only_in_later_expiries_is_pointed_out():
    chain = black_chain(carry=0.025, days=(7, 365)).drop(columns="forward")
    (warning,) = nc.implied_chain(chain, spot=100, **TERMS).warnings
    assert "2026-01-02" in warning and "+1.46% a year" in warning


def test_hidden_underlyings_are_refused_until_one_is_chosen():
    given = {"rate": "1.5%", "spot": 4, "exercise": "european"}
    with pytest.raises(nc.InputError, match=r"'us_code' tells them apart.*--ticker"):
        nc.implied_chain(FILES / "hidden_underlyings.csv", **given)
    given["rename"] = {"us_code": "ticker"}
    assert_is_flat(nc.implied_chain(FILES / "hidden_underlyings.csv", **given, ticker="900001.XX"), 0.22)
    with pytest.raises(nc.InputError, match=r"no quotes for that --ticker.*900002"):
        nc.implied_chain(FILES / "hidden_underlyings.csv", **given, ticker="XY")


@pytest.mark.parametrize(
    "other", [black_chain(160), black_chain(60, days=(30,))[2:6], black_chain(carry=0.5)]
)
def test_so_are_others_whether_or_not_their_strikes_meet(other):
    chain = pd.concat([black_chain().assign(secid=1), other.assign(secid=2)]).drop(columns="forward")
    with pytest.raises(nc.InputError, match="'secid' tells them apart"):
        nc.implied_chain(chain.assign(lot=np.arange(len(chain)) % 3), spot=100, **TERMS)


@pytest.mark.parametrize(
    ("spot", "days", "cause"),
    [(106, (58, 120), "'secid' tells"), (92, (120,), "'secid' tells"), (60, (120,), "by -40.0%")],
)
def test_so_are_others_with_no_expiry_in_common(spot, days, cause):
    parts = black_chain(days=(30, 91)).assign(secid=1), black_chain(spot, days=days).assign(secid=2)
    chain = pd.concat(parts).drop(columns="forward")
    with pytest.raises(nc.InputError, match=f"mixes several series.*{cause}"):
        nc.implied_chain(chain, spot=100, **TERMS)
    if spot != 92:
        with pytest.raises(nc.InputError, match="Add a column spot or forward"):
            nc.implied_chain(chain.drop(columns="secid"), spot=100, **TERMS)


def test_a_forward_that_falls_as_by_a_dividend_is_only_pointed_out():
    chain = pd.concat([black_chain(days=(30,)), black_chain(95, days=(37,))]).drop(columns="forward")
    assert "by -5.00%" in nc.implied_chain(chain, spot=100, **TERMS).warnings[0]


def test_parity_also_checks_prices_that_have_no_bid_and_ask():
    chain = black_chain(carry=-0.02).eval("settle = bid + 0.01").drop(columns=["forward", "bid", "ask"])
    assert any("moves the forward" in text for text in nc.implied_chain(chain, spot=100, **TERMS).warnings)


def test_two_underlyings_with_spots_close_together_are_not_fitted_as_one():
    chain = pd.concat([black_chain().assign(spot=100), black_chain().assign(spot=100.5)])
    with pytest.raises(nc.InputError, match="same options at several spots"):
        nc.calibrate(chain, "black-scholes", **TERMS)
    named = [black_chain(days=(30,)).assign(ticker="AA"), black_chain(days=(91,)).assign(ticker="BB")]
    with pytest.raises(nc.InputError, match="on AA and on BB"):
        nc.calibrate(
            pd.concat(named).drop(columns="forward").assign(spot=[100] * 10 + [100.5] * 10),
            "black-scholes",
            **TERMS,
        )
    # Futures, on the other hand, have a ticker for each expiry.
    assert nc.calibrate(pd.concat(named), "black-scholes", **TERMS).model.vol == pytest.approx(0.3, abs=5e-4)


def test_several_exchanges_may_quote_one_option():
    chain = black_chain().drop(columns="forward")
    both = pd.concat([chain.assign(venue="A"), chain.assign(venue="B", bid=chain["bid"] - 0.001)])
    assert_is_flat(nc.implied_chain(both, spot=100, **TERMS))
