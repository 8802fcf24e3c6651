"""Times of day and their zones, wherever two stamps meet."""

from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nicolson as nc
from nicolson.books.pricing import read_book
from nicolson.fitting.history import read_history
from nicolson.tables import Reading, read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILE = Path(__file__).parent / "awkward_files" / "time_of_day.csv"  # made at a volatility of 60%
CALL = {"type": "call", "spot": 100, "strike": 100, "rate": 0.05}
SIX_HOURS = 0.21052889  # that call at a volatility of 20%, by the Black-Scholes formula


@pytest.mark.parametrize(
    ("now", "expiry"),
    [
        ("2026-06-19T14:00:00+00:00", "2026-06-19T16:00:00-04:00"),
        ("2026-06-19T14:00Z", "2026-06-19 4:00 PM ET"),
        ("2026-01-19 16:00 CET", "2026-01-19 16:00 America/New_York"),
        ("2026-06-19 23:00 JST", "2026-06-19 16:00 EDT"),
        ("2026-06-20 01:30 GMT+5:30", "2026-06-19 22:00 -0400"),
        ("2026-06-20T00:00+10:00", "2026-06-19T20:00Z"),
        ("2026-03-08 00:30 ET", "2026-03-08 07:30 ET"),  # the clocks go forward
        ("2026-06-19 09:00 IST", "2026-06-19 15:00 IST"),
        (1781877600, "2026-06-19 16:00-04:00"),
        (pd.Timestamp("2026-06-19 15:00", tz="Europe/London"), pd.Timestamp("2026-06-19 16:00-04:00")),
    ],
)
def test_zones_are_converted_in_books_and_chains(now, expiry):
    row = pd.DataFrame([CALL | {"valuation_date": now, "expiry": expiry}])
    by_flags = nc.price_book(pd.DataFrame([CALL]), vol=0.2, valuation_date=now, expiry=expiry, greeks=False)
    for priced in (nc.price_book(row, vol=0.2, greeks=False), by_flags):
        assert priced["price"][0] == pytest.approx(SIX_HOURS, abs=1e-4)
    table = nc.implied_chain(row.assign(mid=SIX_HOURS), exercise="european").table
    assert table["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("cells", "rename"),
    [
        ({"as of (UTC)": "2026-06-19T14:00:00", "Expiry (ET)": "2026-06-19 4:00 PM"}, {}),
        (
            {"now_gmt+2": pd.Timestamp("2026-06-19 16:00"), "expiry": "2026-06-19T20:00Z"},
            {"now_gmt+2": "valuation_date"},
        ),
        ({"as of": "2026-06-19 14:00Z", "expiry": "2026-06-19", "Expiry Time (ET)": time(16)}, {}),
        (
            {"as of": "2026-06-19 14:00Z", "expiry": "2026-06-19", "x (Europe/Rome)": "22:00"},
            {"8": "expiry_time"},
        ),
        ({"as of": "2026-06-19 14:00Z", "expiry": "2026-06-19 16:00"}, {"expiry": "expiry (ET)"}),
        ({"as of": "2026-06-19 14:00Z", "Expiry (ET)": "2026-06-19 22:00+02:00"}, {}),
    ],
)
def test_a_heading_may_state_the_zone(cells, rename):
    book, chain = (pd.DataFrame([CALL | given | cells]) for given in ({"vol": 0.2}, {"mid": SIX_HOURS}))
    assert nc.price_book(book, rename=rename, greeks=False)["price"][0] == pytest.approx(SIX_HOURS, abs=1e-4)
    table = nc.implied_chain(chain, rename=rename, exercise="european").table
    assert table["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


def test_a_missing_zone_is_asked_for_where_it_matters():
    book = pd.DataFrame({"expiry": ["2026-06-19 16:00", "2027-06-19 14:00"]})
    book = book.assign(**CALL, valuation_date="2026-06-19T14:00Z")
    priced = nc.price_book(book, vol=0.2, greeks=False)
    assert "known zone" in priced["message"][0] and priced["price"][1] == pytest.approx(10.4506, abs=2e-4)
    priced = nc.price_book(book, vol=0.2, greeks=False, expiry_time="16:00 ET")
    assert priced["price"][0] == pytest.approx(SIX_HOURS, abs=1e-4)
    chain = book[:1].assign(expiry="2026-06-19", mid=SIX_HOURS)
    assert "known zone" in nc.implied_chain(chain, expiry_time="16:00").table["message"][0]


def test_a_zone_with_several_meanings_is_not_guessed():
    row = CALL | {"valuation_date": "2026-06-19 09:00 CST", "expiry": "2026-06-19 20:00 UTC", "vol": 0.2}
    assert "known zone" in nc.price_book(pd.DataFrame([row]))["message"][0]


def test_a_books_times_may_stand_in_columns_or_flags_of_their_own():
    days = CALL | {"vol": 0.2, "valuation_date": "2026-06-19"}
    times = [{"Expiry Time": "16:00 ET"}, {"Expiry Time": time(17)}, {}, {"Expiry Time": "soon"}]
    fill = {"valuation_time": "14:00 UTC", "expiry_time": "15:00Z", "expiry": "2026-06-19"}
    book = read_book(read_table(pd.DataFrame([days | row for row in times])), fill)
    assert book["expiry"][:3] * 365 * 24 == pytest.approx([6, 3, 1])
    assert sorted(book.refusals) == [1, 3]
    assert "known zone" in book.refusals[1] and "not a time of day" in book.refusals[3]


def stamps(chain, name):
    return pd.to_datetime(chain.pop(name), unit="ms")


def with_a_column_of_times(chain):
    expiry = stamps(chain, "expiration_timestamp")
    return chain.assign(expiry=expiry.dt.strftime("%d%b%y"), expiry_time=expiry.dt.strftime("%H:%M")), {}


def with_both_apart(chain):
    now = stamps(chain, "timestamp")
    return with_a_column_of_times(chain.assign(Date=now.dt.date, Time=now.dt.strftime("%H%M")))


def with_a_date_beside_the_stamp(chain):
    return chain.assign(quote_date="2025-04-10"), {}


def with_a_fraction_of_days(chain):
    return chain.assign(DTE=(chain.pop("expiration_timestamp") - chain["timestamp"]) / 86_400_000), {}


def with_that_fraction_alone(chain):
    return with_a_fraction_of_days(chain)[0].drop(columns="timestamp"), {"valuation_date": "2025-04-10"}


def with_a_renamed_time(chain):
    chain = with_a_column_of_times(chain)[0].rename(columns={"expiry_time": "cut"})
    return chain, {"rename": {"cut": "expiry_time"}}


def with_a_flag(chain):
    return chain.drop(columns="expiration_timestamp"), {"expiry_time": "10:00+02:00"}


@pytest.mark.parametrize(
    "layout",
    [
        lambda chain: (chain, {}),
        *(with_a_column_of_times, with_both_apart, with_a_date_beside_the_stamp),
        *(with_a_fraction_of_days, with_that_fraction_alone, with_a_renamed_time, with_a_flag),
    ],
)
def test_a_chains_times_count_wherever_it_gives_them(layout):
    chain, given = layout(pd.read_csv(FILE))
    table = nc.implied_chain(chain, rate=0, exercise="european", **given).table
    assert table["implied_vol"].to_numpy() == pytest.approx(0.6, abs=0.001)


def test_the_other_time_is_asked_for_only_where_it_matters():
    chain = pd.DataFrame({"expiry": ["2026-01-02", "2026-01-05", "2027-01-02"], "mid": [0.2, 0.75, 10.4506]})
    chain = chain.assign(**CALL, date="2026-01-02 10:00")
    table = nc.implied_chain(chain, exercise="european").table
    assert table["message"].str.contains("--expiry-time").tolist() == [True, True, False]
    assert table["implied_vol"].to_numpy() == pytest.approx([np.nan, np.nan, 0.2], abs=1e-4, nan_ok=True)


def test_a_spreadsheets_day_number_is_no_time_of_day():
    chain = pd.DataFrame([CALL | {"date": 45639, "expiry": 45641, "mid": 0.6}])
    assert nc.implied_chain(chain, exercise="european").table["years"][0] == 2 / 365


def test_a_titles_stamp_counts_once_the_expiry_has_a_time(tmp_path):
    text = f"Date: June 19, 2026 at 10:00 AM EDT\ntype,strike,expiry,mid\nC,100,2026-06-19,{SIX_HOURS}"
    (tmp_path / "chain.csv").write_text(text)
    solved = nc.implied_chain(tmp_path / "chain.csv", spot=100, rate=0.05, expiry_time="20:00 UTC")
    assert solved.table["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


def test_a_history_keeps_its_order_when_the_clocks_go_back():
    moments = pd.date_range("2025-11-02 03:00", periods=60, freq="10min", tz="UTC")
    closes = 100 + np.sin(np.arange(60.0))
    frame = pd.DataFrame({"date": moments.tz_convert("America/New_York").astype(str), "close": closes})
    history = read_history(frame, None, Reading())
    assert history.closes.tolist() == closes.tolist()
    assert (np.diff(history.dates) == np.timedelta64(10, "m")).all()
