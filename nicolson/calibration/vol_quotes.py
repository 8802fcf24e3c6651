"""Quotes that are implied volatilities, turned into the prices that they stand for.

A European's is Black's volatility on the forward, as markets quote it. An American's is that of
`nc.implied_vol`. The other terms are read as the cells of a book are.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from grids.support.columns import Floats
from grids.support.errors import InputError, require
from nicolson.books.batches import plan_batches
from nicolson.books.book import Book
from nicolson.books.columns import flag_of
from nicolson.books.pricing import check_fill, read_book
from nicolson.books.unread import terms_in_cells, terms_in_names
from nicolson.calibration.flat import Black, flat_prices
from nicolson.calibration.quotes import QuotedVols, stated_market
from nicolson.calibration.vol_layouts import open_table, volatility_cells
from nicolson.implied.underlyings import name_series, underlyings_of
from nicolson.tables import Reading, Table, read_table, text_of
from nicolson.tables.names import RATIO_UNITS, TIME_UNITS
from pde.contracts import American, Call
from pde.market import Market, accrued

# Of the median of bare volatilities. Between the two, both 2.5% and 250% are seen in markets.
DECIMALS_UP_TO = 2.0
PERCENT_FROM = 4.0
HIGHEST_VOL = 10.0
STRIKES_REACH = 1.25  # the spot lies within this factor of some strike, unless they are in other units
_SELECTING = ("valuation_date", "expiry", "type", "ticker")
_STATED = ("dividend_yield", "dividends", "exercise")


def quoted_vols(source: Any, terms: Mapping[str, Any], reading: Reading) -> QuotedVols | None:
    """None if the table is not one of volatilities. `terms` are those of `implied_chain`, and act alike."""
    table = open_table(source, reading)
    if len(table) == 0 or (found := volatility_cells(table)) is None:
        return None
    cells, units, read = found
    given = {name.replace("expiry_date", "expiry"): each for name, each in terms.items() if each is not None}
    warnings = list(table.notes)
    _require_no_other_terms(table, read, {*given, *map(str, cells)})
    cells = _chosen(table, cells[text_of(cells["implied_vol"]).ne("").to_numpy()], given)
    vols = _vols(table, cells["implied_vol"], units.get("implied_vol", ""), warnings)
    book = _book(table, cells, units, given, vols)
    for row, fault in table.faults.items():
        book.refuse((cells["line"] == table.lines[row]).to_numpy(), "{}", fault)
    rows, market = _terms(book, table, cells)
    if book.refusals:
        first = min(book.refusals)
        reason = f"line {cells['line'].iloc[first]}: {book.refusals[first]}"
        require(len(rows) > 0, "no volatility of {} can be used; {}", table.source, reason)
        warnings.append(f"Volatilities that are left out: {len(book.refusals):,}, as on {reason}")
    warnings += dict.fromkeys(book.notes.values())
    has_types = "type" in cells or "type" in given
    _require_one_underlying(table, rows)
    tickers: tuple[str, ...] = ()
    if "ticker" in cells:
        named = pd.DataFrame({"ticker": text_of(cells["ticker"]), "strike": book["strike"]})
        name_series(named)
        tickers = underlyings_of(named)
    return QuotedVols(_priced(rows, stated_market(rows, market), has_types), tuple(warnings), market, tickers)


def _require_no_other_terms(table: Table, read: set[int], known: set[str]) -> None:
    for filled, reason in terms_in_names(table, table.others(read), _STATED, known):
        require(not filled.any(), "{}", reason)
    # A call and a put have one volatility, and it is a European's unless the user says otherwise.
    for _, reason, _, denied in terms_in_cells(table, table.others(read), {"type", *known}):
        require(denied == "american", "{}", reason)


def _chosen(table: Table, cells: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    """A given term replaces the file's or, where the file has several, selects rows."""
    for name in given.keys() & set(cells):
        if name in _SELECTING and cells[name].nunique() > 1:
            both = pd.Series([given[name], *cells[name]], dtype=object)
            keys: Any = text_of(both).to_numpy(str)
            if name == "type":
                keys = np.char.lower(keys.astype("U1"))
            elif name != "ticker":
                keys = table.dates(None, both).values.astype("datetime64[D]")
            cells = cells[keys[1:] == keys[0]]
            require(len(cells) > 0, "{} has no volatility of the {} {}.", table.source, name, given[name])
        else:
            cells = cells.drop(columns=name)
    given.pop("ticker", None)
    require(len(cells) > 0, "{} has no volatilities.", table.source)
    return cells.reset_index(drop=True)


def _vols(table: Table, cells: pd.Series, unit: str, warnings: list[str]) -> Floats:
    """As decimals; NaN where a cell has none. One unit serves all that have no percent sign."""
    read = table.numbers(None, cells)
    bare = read.values[~read.percent & (read.values > 0)]
    per = RATIO_UNITS.get(unit, 1.0)
    if unit not in RATIO_UNITS and len(bare) and (usual := float(np.median(bare))) > DECIMALS_UP_TO:
        message = (
            "{0} has volatilities near {1:g}, which may mean {1:g}% or {2:g}%. Write them with a % sign."
        )
        require(usual >= PERCENT_FROM, message, table.source, usual, 100 * usual)
        warnings.append(f"The volatilities, which are near {usual:.3g}, are taken to be in percent.")
        per = 100.0
    return np.where(read.percent, read.values, read.values / per)


def _book(
    table: Table, cells: pd.DataFrame, units: dict[str, str], given: dict[str, Any], vols: Floats
) -> Book:
    terms = cells.drop(columns=["line", "implied_vol", "strike", "ticker", "forward"], errors="ignore")
    if "forward" in cells and "spot" not in {*cells, *given}:
        terms["spot"] = cells["forward"]
    for name in ("spot", "rate", "expiry"):
        message = "{} does not give the {}. Add {} (in Python, {}=)."
        argument = name.replace("expiry", "expiry_date")
        require(name in {*terms, *given}, message, table.source, name, flag_of(argument), argument)
    known = {name: unit for name, unit in units.items() if unit in RATIO_UNITS | TIME_UNITS}
    terms = terms.rename(columns={name: f"{name} ({unit})" for name, unit in known.items()})
    # The book only reads the terms. Strikes and volatilities have units of their own, and are put in after.
    fill = check_fill({"type": "call", "strike": 1.0, "vol": 0.2} | given)
    book = read_book(read_table(terms.assign(row=0), reading=table.reading), fill)

    strikes = table.numbers(None, cells["strike"])
    shares = strikes.values / RATIO_UNITS.get(units.get("strike", ""), np.nan)
    shares = np.where(strikes.percent, strikes.values, shares)
    book.numbers["strike"] = np.where(np.isnan(shares), strikes.values, shares * book["spot"])
    book.numbers["vol"] = vols
    message = "the strike is {!r}. Give a price, or a share of the spot as in 90%."
    book.refuse(~(book["strike"] > 0), message, text_of(cells["strike"]).tolist())
    message = "the volatility is {!r}, which is not a usable number."
    book.refuse(~((vols > 0) & (vols <= HIGHEST_VOL)), message, text_of(cells["implied_vol"]).tolist())
    book.refuse(book["expiry"] == 0, "the option expires on the valuation date.")
    book.refuse(book.chose("exercise", "bermudan"), "exercise is bermudan. Give american or european.")
    return book


def _terms(book: Book, table: Table, cells: pd.DataFrame) -> tuple[pd.DataFrame, Market | None]:
    """The sound rows in the columns of an `ImpliedChain`, and the market of one of them."""
    parts, market = [], None
    for places, batch in plan_batches(book):
        market, years = batch.row(0).market, book["expiry"][places]
        terms = {
            "type": "call" if isinstance(batch.contract, Call) else "put",
            "exercise": "american" if isinstance(batch.contract.exercise, American) else "european",
            "rate": accrued(batch.market.rate, years) / years,
            "dividend_yield": accrued(batch.market.dividend_yield, years) / years,
        }
        parts.append(pd.DataFrame(terms, places))
    if market is None:
        return pd.DataFrame(), None
    rows = pd.concat(parts).sort_index()
    for name, column in {"strike": "strike", "years": "expiry", "spot": "spot", "implied_vol": "vol"}.items():
        rows[name] = book[column][rows.index]
    rows["line"] = cells["line"]
    today = pd.Series(book["valuation_date"][rows.index], rows.index)
    rows["valuation_date"] = pd.to_datetime(today, unit="D").dt.date
    rows["expiry_date"] = pd.to_datetime((today + 365 * rows["years"]).round(6), unit="D").dt.date
    if today.isna().all():
        rows["expiry_date"] = rows["years"].map("{:.4g}y".format)
    if "forward" in cells:
        rows["forward"] = table.numbers(None, cells["forward"]).values[rows.index]
        carry = np.log(rows["forward"].where(rows["forward"] > 0) / rows["spot"]) / rows["years"]
        rows["dividend_yield"] = (rows["rate"] - carry).fillna(rows["dividend_yield"])
        market = Market(1.0, market.rate)  # the forwards allow for any dividends
    return rows, market


def _require_one_underlying(table: Table, rows: pd.DataFrame) -> None:
    vols = rows.groupby(["valuation_date", "years", "strike", "type"], dropna=False)["implied_vol"]
    for quote in rows[vols.transform("nunique") > 1].itertuples():
        raise InputError(
            f"{table.source} has several volatilities for the strike {quote.strike:g} at "
            f"{quote.years:.3g} years. Give a column of types, or keep one underlying with --ticker."
        )
    spot, low, high = rows["spot"].median(), rows["strike"].min(), rows["strike"].max()
    message = (
        "{} has strikes from {:g} to {:g}, far from the spot, {:g}. Check the spot. "
        "Write shares of it as in 90%."
    )
    require(low / STRIKES_REACH <= spot <= high * STRIKES_REACH, message, table.source, low, high, spot)


def _priced(rows: pd.DataFrame, market: Market, has_types: bool) -> pd.DataFrame:
    if not has_types:  # a smile is quoted on the options that are out of the money
        rows["type"] = np.where(Black.of(rows, market).moneyness < 0, "put", "call")
    black, vols = Black.of(rows, market), rows["implied_vol"].to_numpy()
    quotes = black.prices(vols)
    is_american = (rows["exercise"] == "american").to_numpy()
    quotes[is_american] = flat_prices(rows[is_american], market, vols[is_american])
    return rows.assign(quote=quotes, bid=np.nan, ask=np.nan, vega=black.vegas(vols), status="ok", message="")
