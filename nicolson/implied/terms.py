"""Completing quotes with what the user gives and what the file says outside its table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from grids.support.errors import InputError, require
from nicolson.books.columns import COLUMNS, flag_of
from nicolson.books.parsing import parse_book
from nicolson.books.pricing import check_fill, one_row
from nicolson.books.times import ASK_FOR_TIME, CLOCKS, Stamps, has_one_zone, years_between
from nicolson.books.unread import terms_in_cells, terms_in_names
from nicolson.implied import margins, selection, underlyings
from nicolson.implied.parity import expiries_of
from nicolson.implied.quotes import Quotes, refuse
from nicolson.implied.units import settle_units
from nicolson.tables.names import listed, split_unit

DAYS_PER_YEAR = 365
NEEDED = {  # each field that has no default, with its name for people and as an argument
    "type": ("option type", "type"),
    "expiry": ("expiry", "expiry_date"),
    "valuation_date": ("date of its quotes", "valuation_date"),
    "spot": ("spot", "spot"),
    "rate": ("interest rate", "rate"),
}
_IMPOSED = ("type", "valuation_date", "expiry", "rate", "dividend_yield", "spot", "exercise")
# The terms that a chain may lack, and that a column or a flag can state.
_OPTIONAL = ("dividend_yield", "dividends", "exercise", "tau", "betas")


def complete(quotes: Quotes, given: Mapping[str, Any]) -> None:
    """Fill the rows. A given value comes first, then the table's, then that of a title or the file's name."""
    given = {key: value for key, value in given.items() if value is not None}
    if quotes.has_sections:  # a title is then the first section's heading
        _from_titles(quotes)
    underlyings.name_series(quotes.rows)
    quotes.rows["left_out"] = _other_tickers(quotes, given.get("ticker"))
    for key in _IMPOSED:
        if key in given:
            _impose(quotes, key, given[key])
    _from_titles(quotes)
    _from_margins(quotes)
    selection.drop_left_out(quotes)
    rows = quotes.rows
    if rows["exercise"].isna().any():
        quotes.warnings.append("Exercise is taken to be American. For most indices give --exercise european.")
    rows["exercise"] = rows["exercise"].where(rows["exercise"].notna(), "american")
    rows["dividend_yield"] = rows["dividend_yield"].fillna(0.0)
    rows["dividends_value"] = 0.0
    rows["spot"] = rows["spot"].fillna(rows["forward"])
    _count_years(quotes, given)
    _require_needed(quotes)
    settle_units(quotes)
    underlyings.require_spots_of_their_own(quotes)

    undated = rows["expiry"].isna() & (rows["expiry_text"] != "")
    refuse(rows, undated, "expiry is {!r}, which is not a date.", rows["expiry_text"].str[:40])
    for key in ("strike", *NEEDED):
        refuse(rows, rows[key].isna(), f"{key} is missing.")
    refuse(rows, rows["years"] < 0, "the option expired before the valuation date.")
    refuse(rows, (rows["years"] == 0) & (rows["doubt"] > 0), ASK_FOR_TIME)
    refuse(rows, rows["years"] == 0, "the option expires on the valuation date, so no whole day is left.")
    underlyings.require_consistent_prices(quotes)
    _refuse_unread_terms(quotes, set(given))


def _refuse_unread_terms(quotes: Quotes, given: set[str]) -> None:
    table, rows, side = quotes.table, quotes.rows, quotes.sides[0]
    unread = table.others(quotes.read_columns)
    stated = given | side.columns.keys()
    if stated & {"dividend_yield", "dividends", "forward"}:
        stated |= {"dividend_yield", "dividends"}
    for filled, reason in terms_in_names(table, unread, _OPTIONAL, stated):
        refuse(rows, filled[rows["row"]], "{}", [reason] * len(rows))
    in_columns = set(side.columns) | ({"type"} if len(quotes.sides) == 2 else set())
    for named, reason, name, denied in terms_in_cells(table, unread, in_columns):
        refuse(rows, named[rows["row"]] & (rows.get(name, denied) == denied), "{}", [reason] * len(rows))


def _other_tickers(quotes: Quotes, ticker: Any) -> Any:
    if ticker is None:
        return False
    rows, table = quotes.rows, quotes.table
    chosen = rows[["ticker", "underlying"]].eq(str(ticker)).any(axis=1)
    advice = "" if rows["ticker"].any() else table.renaming_advice("ticker", quotes.read_columns)
    message = "{} has no quotes for that --ticker. Its tickers have {}.{}"
    require(chosen.any(), message, table.source, listed(rows["ticker"].unique()), advice)
    return ~chosen


def _read_value(quotes: Quotes, key: str, value: Any) -> Any:
    """Read as the cell of a book is, so that 5% and Jan 6 2025 mean here what they mean there."""
    name = "valuation_date" if key == "expiry" else key
    try:
        book = parse_book(one_row({}, quotes.table.reading), check_fill({name: value}))
    except InputError as error:
        raise InputError(str(error).replace(name, "expiry_date") if key == "expiry" else str(error)) from None
    number = book[name][0]
    quotes.warnings.extend(book.notes.values())
    require(np.isfinite(number), "{} is {!r}. Give a value, or leave it out.", key, value)
    require(key != "spot" or number > 0, "spot is {:g}. It must be above zero.", number)
    if COLUMNS[name].kind == "choice":
        choice = list(COLUMNS[name].choices)[int(number)]
        require(choice != "bermudan", "exercise is bermudan. A chain takes american or european.")
        return choice
    return number


def _impose(quotes: Quotes, key: str, given: Any) -> None:
    value = _read_value(quotes, key, given)
    rows = quotes.rows
    if key in CLOCKS:
        value = pd.Timestamp(np.datetime64(int(value // 1), "D"))
        rows[f"{key}_clock_given"] = str(given)  # the file's own time of day comes first, on the given date
    if key in selection.SELECTING and selection.select(quotes, key, value):
        return
    own = rows[key][~rows["left_out"]]
    if differing := (own.notna() & (own != value)).sum():
        quotes.warnings.append(f"The given {key} replaces the file's in {differing} of {len(own)} quotes.")
    rows[key] = value


def _from_titles(quotes: Quotes) -> None:
    table, rows = quotes.table, quotes.rows
    untyped, undated = _under_the_title(quotes, "type"), _under_the_title(quotes, "expiry")
    if untyped.any() and (side := margins.stated_type(table)):
        rows.loc[untyped, "type"] = side
    one_expiry = rows["expiry_text"][undated].nunique() == 1 and rows["days"].isna().all()
    if one_expiry and (found := margins.stated_expiry(table)):
        rows.loc[undated, "expiry"] = found[0]
        quotes.warnings.append(f"The expiry is taken to be {found[0]:%Y-%m-%d}, from {found[1][:80]!r}.")


def _from_margins(quotes: Quotes) -> None:
    table, rows = quotes.table, quotes.rows
    if rows["valuation_date"].isna().all():
        selection.require_one_unreadable(quotes, "valuation_date")
        if stamp := margins.stamp(table):
            rows["valuation_date"] = pd.Timestamp(stamp.date()).as_unit("us")
            rows["valuation_date_clock_title"] = stamp.isoformat()
        elif found := margins.date_before(table, rows["expiry"]):
            rows["valuation_date"] = found[0]
            quotes.warnings.append(
                f"The quotes are taken to be of {found[0]:%Y-%m-%d}, from {found[1][:80]!r}."
            )
    if rows[["spot", "forward"]].isna().all(axis=None):
        rows["spot"] = margins.stated_spot(table, rows["strike"]) or np.nan


def _count_years(quotes: Quotes, given: Mapping[str, Any]) -> None:
    """From the dates and their times or, where there is no date of expiry, from a span."""
    rows = quotes.rows
    is_exact = rows["expiry"].isna() & (rows["days"] % 1 > 0)
    rows["expiry"] = rows["expiry"].fillna(selection.expiries_from_days(rows))
    start, end = (_stamps(quotes, key, given.get(flag)) for key, flag in CLOCKS.items())
    years, doubt = years_between(start, end)
    spans = rows["days"] / DAYS_PER_YEAR
    # A count of days with a fraction knows the time that is wanting, if it agrees with the dates.
    untimed = (start.days % 1 == 0) | (end.days % 1 == 0)
    span = quotes.sides[0].columns.get("span")
    if span is not None and split_unit(quotes.table.names[span])[1] == "days":
        is_exact |= untimed & (rows["days"] % 1 > 0) & ((rows["days"] - DAYS_PER_YEAR * years).abs() < 1)
    rows["years"] = spans.where(is_exact | np.isnan(years), years)
    # A vendor writes a file in one zone. But a stamp in UTC says nothing of the zone that the user types in.
    shares_zone = has_one_zone(start, end)
    if given.keys() & CLOCKS.values():
        shares_zone &= np.fmax(start.offsets, end.offsets) != 0
    rows["doubt"] = np.where(is_exact | shares_zone, 0.0, doubt)
    if shares_zone.any():
        quotes.warnings.append("Only one of the two times has a zone, and the other is taken to be in it.")


def _stamps(quotes: Quotes, key: str, clock: Any) -> Stamps:
    table, rows = quotes.table, quotes.rows
    dates = table.dates(None, rows[key])
    if clock is not None:
        parse_book(one_row({}), check_fill({CLOCKS[key]: clock}))  # which refuses what is no time of day
        dates = table.with_times(dates, pd.Series([clock] * len(rows)))
    else:
        for _, times in rows.filter(like=f"{key}_clock").items():
            dates = table.with_times(dates, times)
    rows[f"{key}_stamp"] = dates.days
    return Stamps(dates.days, dates.offsets)


def _under_the_title(quotes: Quotes, key: str) -> pd.Series:
    """The rows that a title may speak for: all, if none has a value, or else those of the first section."""
    known = quotes.rows[key].notna()
    return (known.cumsum() == 0) & (quotes.has_sections or not known.any())


def _require_needed(quotes: Quotes) -> None:
    rows = quotes.rows
    lacking = [key for key in NEEDED if rows[key].isna().all()]
    if "valuation_date" in lacking and "expiry" in lacking and rows["days"].notna().any():
        lacking.remove("expiry")
    if not lacking:
        return
    for key in lacking:
        if key in selection.SELECTING:
            selection.require_one_unreadable(quotes, key)
    names, arguments = zip(*(NEEDED[key] for key in lacking), strict=True)
    message = (
        f"{quotes.table.source} does not give the {' or the '.join(names)}. Add "
        f"{' and '.join(map(flag_of, arguments))} (in Python, {'=, '.join(arguments)}=)."
    )
    if "expiry" in lacking and (cell := rows["expiry_text"].iloc[0]):
        message += f" Its expiry {cell[:40]!r} is not a whole date, nor a span such as 30d."
    if "spot" in lacking:
        rough = rows.assign(rate=rows["rate"].fillna(0.0), years=rows["years"].fillna(0.0), spot=1.0)
        for excess in expiries_of(rough)["over_stated"].iloc[:1]:
            message += f" Put-call parity suggests a spot near {1 + excess:.6g}."
    read = quotes.read_columns
    column = lacking[0]
    if column == "expiry" and rows["expiry_text"].str.fullmatch(r"[\d.,]+").all():
        read -= {quotes.sides[0].columns["expiry"]}
        column = "expiry_days or NAME=expiry_years"
    raise InputError(message + quotes.table.renaming_advice(column, read))
