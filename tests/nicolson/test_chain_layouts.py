"""One small chain, written as many vendors would write it, always gives the same quotes."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nicolson as nc
from nicolson.implied.quotes import read_quotes
from nicolson.implied.symbols import read_symbol
from nicolson.implied.terms import complete
from nicolson.tables import Reading

REAL = Path(__file__).parents[3] / "shared" / "files" / "chains"

# Strike, call bid and ask, put bid and ask; quoted on 2025-01-13 at a spot of 101.25, expiring 2025-02-21.
QUOTES = [(95, 7.1, 7.3, 0.5, 0.6), (100, 3.5, 3.6, 1.8, 1.9), (105, 1.3, 1.4, 4.6, 4.8)]
SPOT_AND_DATE = {"spot": 101.25, "valuation_date": "2025-01-13"}


def paired(row):
    return "\n".join(row.format(k=k, cb=cb, ca=ca, pb=pb, pa=pa) for k, cb, ca, pb, pa in QUOTES)


def single(row, sides=("Call", "Put")):
    return "\n".join(
        row.format(
            k=k, b=prices[2 * (side == "Put")], a=prices[2 * (side == "Put") + 1], side=side, s=side[0]
        )
        for side in sides
        for k, *prices in QUOTES
    )


def read(folder, text, name="chain.csv", **given):
    (folder / name).write_text(text, encoding="utf-8")
    return completed(folder / name, **given)


def completed(chain, **given):
    quotes = read_quotes(chain, Reading())
    complete(quotes, {"rate": 0.04} | given)
    return quotes.rows


def assert_is_the_chain(rows):
    expected = {("call", k, cb, ca) for k, cb, ca, _, _ in QUOTES} | {
        ("put", k, pb, pa) for k, _, _, pb, pa in QUOTES
    }
    assert sorted(rows[["type", "strike", "bid", "ask"]].itertuples(index=False, name=None)) == sorted(
        expected
    )
    assert set(rows["expiry"]) == {pd.Timestamp("2025-02-21")}
    assert set(rows["years"]) == {39 / 365}
    assert set(rows["spot"]) == {101.25}
    assert set(rows["message"]) == {""}


SELF_CONTAINED = {
    "stacked, with spot and date in columns": "UnderlyingPrice,Type,Expiration,DataDate,Strike,Last,Bid,Ask\n"
    + single("101.25,{side},02/21/2025,01/13/2025,{k},9,{b},{a}"),
    "exponents": "Spot,Type,Expiry,Date,Strike,Bid,Ask\n"
    + single("1.0125E+02,{side},2025-02-21,2025-01-13,{k},{b},{a}"),
    "spot as a bid and an ask": "quote_date,expiration,strike,option_type,bid_eod,ask_eod,underlying_bid_eod,"
    "underlying_ask_eod\n" + single("2025-01-13,2025-02-21,{k},{s},{b},{a},101,101.5"),
    "sides as prefixes": "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], "
    "[STRIKE], [P_BID], [P_ASK]\n" + paired("2025-01-13, 101.25, 2025-02-21, {cb}, {ca}, {k}, {pb}, {pa}"),
    "sides as suffixes, days for the expiry": "date,spot,DTE,strike,bidPut,askPut,bidCall,askCall\n"
    + paired("2025-01-13,101.25,39,{k},{pb},{pa},{cb},{ca}"),
    "everything in OPRA symbols": "XY (X AND Y),101.25,-0.27,\nJan 13 2025 @ 19:06 ET,Bid,101.2,Ask,101.3\n"
    "Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,\n"
    + paired("25 Feb {k}.00 (XY2521B{k}),0,{cb},{ca},25 Feb {k}.00 (XY2521N{k}-E),0,{pb},{pa},"),
    "everything in OCC symbols, the rest in a footer": "Contract,Bid,Ask\n"
    + single("XY    250221{s}{k:05d}000,{b},{a}")
    + "\nUnderlying price: 101.25\nDownloaded 2025-01-13 16:00",
    "mirrored, with the expiry in a title": "Expiry: 21-Feb-2025\nUnderlying Index: XY 101.25 "
    "As on 13-Jan-2025 15:30\n"
    "CALLS,,PUTS\nASK,BID,STRIKE,BID,ASK\n" + paired("{ca},{cb},{k},{pb},{pa}"),
    "puts on the left": "Spot,101.25\nAs of,2025-01-13\nExpiry,Bid,Ask,Strike,Bid,Ask\n"
    + paired("2025-02-21,{pb},{pa},{k},{cb},{ca}"),
    "the spot under its label": "Option quote for XY on 1/13/25 10:02:20\nUNDERLYING\n"
    "LAST,LX,Net Chng,BID,BX,ASK,AX\n"
    "101.25,Q,+.2,101.2,P,101.3,Q\n21 FEB 25  (39)  100\n"
    ",,Volume,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Volume,,\n"
    + paired(",,<empty>,{cb},A,{ca},A,21 FEB 25,{k},{pb},I,{pa},C,10,,"),
    "sides named in some columns only": "Last: 101.25\nDate: 2025-01-13\n"
    "Expiry,Put Last,Bid,Offer,Exercise,Call Last,Bid,Offer\n"
    + paired("2025-02-21,9,{pb},{pa},{k},9,{cb},{ca}"),
    "a footer in the last column": "Spot,Type,Expiry,Strike,Bid,Ask\n"
    + single("101.25,{s},2025-02-21,{k},{b},{a}")
    + "\n,,,,,Saved as of 01-13-2025",
    "one symbol for both sides": "Last: 101.25\nDate: 2025-01-13\nBid,Ask,Symbol,Bid,Ask\n"
    + paired("{cb},{ca},XY250221P{k:05d}000,{pb},{pa}"),
    "one symbol for both named sides": "Last: 101.25\nDate: 2025-01-13\n"
    "Symbol,CallBid,CallAsk,PutBid,PutAsk\n" + paired("XY250221C{k:05d}000,{cb},{ca},{pb},{pa}"),
    "German": "Basiswert: 101,25\nStand: 13.01.2025\nTyp;Verfall;Basispreis;Geld;Brief\n"
    + single("{side};21/02/2025;{k};{b};{a}").replace(".", ","),
    "sections for calls and puts": "Last: 101.25\nDate: 2025-01-13\nCalls\nExpiry,Strike,Bid,Ask\n"
    + single("2025-02-21,{k},{b},{a}", ["Call"])
    + "\nPuts\nExpiry,Strike,Bid,Ask\n"
    + single("2025-02-21,{k},{b},{a}", ["Put"]),
}


@pytest.mark.parametrize("layout", SELF_CONTAINED)
def test_every_layout_gives_the_same_quotes(layout, tmp_path):
    assert_is_the_chain(read(tmp_path, SELF_CONTAINED[layout]))


def test_the_expiry_may_be_in_the_name_of_the_file(tmp_path):
    text = "Bid,Ask,Strike,Bid.1,Ask.1\n" + paired("{cb},{ca},{k},{pb},{pa}")
    assert_is_the_chain(read(tmp_path, text, "XY-21-Feb-2025.csv", **SPOT_AND_DATE))


def test_each_section_has_the_expiry_of_its_heading(tmp_path):
    rows = paired("Feb,{cb},{ca},{k},{pb},{pa}")
    text = f'Exp,Bid,Ask,Strike,Bid,Ask\n"February 21, 2025",,,,,\n{rows}\n"March 21, 2025",,,,,\n{rows}'
    assert read(tmp_path, text, **SPOT_AND_DATE)["expiry"].dt.month.tolist() == [2] * 6 + [3] * 6


def test_a_bare_date_in_a_title_does_not_stand_for_expiries_that_differ(tmp_path):
    text = "Chain 2025-03-01\ntype,expiry,strike,bid,ask\nC,Feb 21,100,1,2\nC,Mar 21,100,2,3"
    with pytest.raises(nc.InputError, match="'Feb 21' is not a whole date"):
        read(tmp_path, text, **SPOT_AND_DATE)


def test_a_frame_may_have_its_sides_as_a_level_of_columns():
    columns = pd.MultiIndex.from_product([["Calls", "Puts"], ["Bid", "Ask"]])
    frame = pd.DataFrame([row[1:] for row in QUOTES], pd.Index([95, 100, 105], name="strike"), columns)
    assert_is_the_chain(completed(frame, expiry="2025-02-21", **SPOT_AND_DATE))


def test_the_type_may_be_in_the_name_of_the_file(tmp_path):
    text = "expiry,strike,bid,ask\n" + single("2025-02-21,{k},{b},{a}", ["Put"])
    assert set(read(tmp_path, text, "xy_puts.csv", **SPOT_AND_DATE)["type"]) == {"put"}
    with pytest.raises(nc.InputError, match="--type"):
        read(tmp_path, text, **SPOT_AND_DATE)


@pytest.mark.parametrize(
    "symbol",
    [
        "XY250221P00102500",
        "O:XY250221P00102500",
        ".XY250221P102.5",
        "$XY|20250221|102.50WP",
        "XY-21FEB25-102.5-P",
        "XY 02/21/2025 102.50 P",
        "XY Feb 21 2025 102.5 Put",
        "XY US 02/21/25 P102.5 Equity",
    ],
)
def test_symbols_of_many_kinds_give_type_strike_and_expiry(symbol):
    (row,) = completed(pd.DataFrame({"name": [symbol], "mid": [2.0]}), **SPOT_AND_DATE).itertuples()
    assert (row.type, row.strike, row.expiry) == ("put", 102.5, pd.Timestamp("2025-02-21"))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("XY250221C00100000,100,0,0.05", "no bid"),
        ("XY250221C00100000,100,-,0.05", "no bid"),
        ("XY250221C00100000,100,1,", "no ask"),
        ("XY250221C00100000,100,2,1", "bid, 2, is above the ask, 1"),
        ("XY250221C00100000,100,1x,2", "bid is '1x'"),
        ("XY250221C00100000,100000,1,2", "symbol XY250221C00100000 says 100"),
        ("XY250110C00100000,100,1,2", "expired"),
        ("XY250113C00100000,100,1,2", "expires on the valuation date"),
        ("XY250221C00100000,100,1,2,3", "5 cells"),
    ],
)
def test_a_bad_quote_gets_its_reason_and_spares_the_others(row, reason, tmp_path):
    text = "symbol,strike,bid,ask\n" + single("XY250221{s}{k:05d}000,{k},{b},{a}") + "\n" + row
    rows = read(tmp_path, text, **SPOT_AND_DATE)
    assert_is_the_chain(rows[:-1])
    assert reason in rows["message"].iloc[-1]


@pytest.mark.parametrize(
    ("text", "given", "cause"),
    [
        ("Date,Close\n2025-01-13,100", {}, "not an option chain"),
        ("type,strike,bid,ask,bid,ask\n" + single("{s},{k},{b},{a},101,102"), {}, "which is the call"),
        ("type,expiry,strike,bid,ask", {}, "no quotes"),
        (
            "type,expiry,strike,bid,ask\n" + single("{s},2025-02-21,{k},{b},{a}"),
            {"rate": None},
            "--valuation-date and --spot and --rate.*spot near 101.65",
        ),
        ("type,expiry,strike,bid,ask\nC,03/04/2025,100,1,2", SPOT_AND_DATE, "--date-order"),
        ("type,expiry,strike,bid,ask\nC,Feb 21,100,1,2", SPOT_AND_DATE, "--expiry-date.*'Feb 21'"),
        ("symbol,mid\nXY250221C00100000,2\nZZ250221C00100000,9", SPOT_AND_DATE, "XY and on ZZ, but one spot"),
        ("As of 2025-01-13\nAs of 2025-01-14\nsymbol,bid,ask\nXY250221C00100000,1,2", {}, "dated both"),
        ("symbol,mid\nXY250221C00100000,2", SPOT_AND_DATE | {"type": "put"}, "Leave out --type"),
        ("symbol,mid\nXY250221C00100000,2", SPOT_AND_DATE | {"rate": 5}, "write 5%"),
    ],
)
def test_a_chain_that_cannot_be_used_is_refused_with_the_mend(text, given, cause, tmp_path):
    with pytest.raises(nc.InputError, match=cause):
        read(tmp_path, text, **given)


@pytest.mark.skipif(not REAL.exists(), reason="the real downloads are not part of the project")
@pytest.mark.parametrize("row", range(5))
def test_real_downloads_give_their_known_quotes(row):
    expected = pd.read_csv(REAL / "expected.csv").iloc[row]
    stated = {"spot": expected["spot"], "valuation_date": expected["quote_date"]}
    lacking = {
        key: {"spot": 1.0, "valuation_date": "2020-01-01"}[key] for key in stated if pd.isna(stated[key])
    }
    rows = completed(REAL / expected["file"], **lacking)
    counts = len(rows), sum(rows["type"] == "call"), sum(rows["type"] == "put"), rows["expiry"].nunique()
    assert counts == tuple(expected[["quotes", "calls", "puts", "expiries"]])
    assert set(rows["spot"]) == {(stated | lacking)["spot"]}
    assert set(rows["valuation_date"]) == {pd.Timestamp((stated | lacking)["valuation_date"])}
    for key in lacking:
        with pytest.raises(nc.InputError, match="--" + key.replace("_", "-")):
            completed(REAL / expected["file"], **lacking | {key: None})


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("XYCPFEB0125 .-|()/$", max_size=30) | st.text(max_size=90))
def test_any_text_is_a_whole_symbol_or_none(text):
    symbol = read_symbol(text)
    assert bool(symbol.root) == bool(symbol.date) == bool(symbol.type) == (symbol.strike >= 0)


CELLS = st.sampled_from(
    [
        "",
        "Bid",
        "Strike",
        "Call",
        "Puts",
        "Spot",
        "Expiry",
        "0",
        "-1",
        "1e300",
        "5%",
        "9999-12-31",
        "1/2/25",
        "{0}",
    ]
)


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(list(SELF_CONTAINED.values())),
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 9), CELLS | st.text(max_size=5)), max_size=5),
)
def test_a_damaged_chain_is_read_soundly_or_refused(tmp_path, text, damage):
    lines = [line.split(",") for line in text.splitlines()]
    for line, place, cell in damage:
        cells = lines[line % len(lines)]
        cells[place % len(cells)] = cell
    try:
        rows = read(tmp_path, "\n".join(map(",".join, lines)))
    except nc.InputError as refusal:
        assert "chain.csv" in str(refusal)
    else:
        usable = rows[rows["message"] == ""]
        assert usable[["strike", "spot", "rate"]].notna().all(axis=None)
        assert (usable[["quote", "years"]] > 0).all(axis=None)
        assert usable["type"].isin(["call", "put"]).all()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("type,strike,expiry,Bid (size),Bid,Ask (size),Ask", "{s},{k},2025-02-21,10,{b},12,{a}"),
        ("type,strike,expiry,Bid (IV),Ask (IV),Bid (USD),Ask (USD)", "{s},{k},2025-02-21,0.2,0.3,{b},{a}"),
        ("type,strike,expiry,Bid (prior),Ask (prior),Bid,Ask", "{s},{k},2025-02-21,1,2,{b},{a}"),
        ("symbol,bid,ask", "XY_022125{s}{k},{b},{a}"),
        ("symbol,expiry,bid,ask", "XY250222{s}{k},2025-02-21,{b},{a}"),
        ("right,strike,lastTradeDateOrContractMonth,bid,ask", "{s},{k},20250221,{b},{a}"),
        (
            "details.contract_type,details.strike_price,details.expiration_date,last_quote.bid,last_quote.ask",
            "{side},{k},2025-02-21,{b},{a}",
        ),
    ],
)
def test_remarks_in_names_and_dates_in_symbols(tmp_path, header, row):
    assert_is_the_chain(read(tmp_path, f"{header}\n{single(row)}", **SPOT_AND_DATE))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("symbol,expiry,bid,ask", "XY250321{s}{k},2025-02-21,{b},{a}", "says 2025-03-21"),
        ("symbol,exercise,bid,ask", "XY250221{s}{k},bermudan,{b},{a}", "not american or european"),
    ],
)
def test_a_row_that_would_be_solved_as_another_option_is_refused(tmp_path, header, row, cause):
    assert read(tmp_path, f"{header}\n{single(row)}", **SPOT_AND_DATE)["message"].str.contains(cause).all()


def test_a_count_of_days_keeps_its_fraction(tmp_path):
    rows = read(tmp_path, "type,strike,DTE,bid,ask\n" + single("{s},{k},1.4,{b},{a}"), **SPOT_AND_DATE)
    assert set(rows["years"]) == {1.4 / 365}
