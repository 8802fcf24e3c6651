"""A price history, from a file, a pandas object or an array: closes, oldest first."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.support.columns import Bools, Floats
from grids.support.errors import InputError, require
from nicolson.fitting.calendar import SYNONYMS, block_of, columns_like_dates, find_dates
from nicolson.tables import Reading, Table, find_columns, plain_name, read_table, words_of
from nicolson.tables.cells import as_utf8

FEWEST_CLOSES = 50  # the longest horizon, 20, must fit in more than twice
# For names that a ticker or a remark lengthens, as in `XY.Adjusted` and `Close (split-adj)`.
_ADJUSTED, _CLOSE = r"^adj\w* clos|(?<!not )(?<!non )\badj(usted)?$", r"(?<!prev )(?<!previous )\bclose$"
UNDATED = (
    "No column of dates is found (--rename NAME=date names one), so the prices count as evenly spaced. "
    "Unless they are daily closes, --periods-per-year must say how often they come."
)


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """`dates` is None when there are none. The order then does no harm: no estimate depends on it."""

    column: str
    closes: Floats
    dates: NDArray[np.datetime64] | None
    warnings: tuple[str, ...] = ()

    @property
    def returns(self) -> Floats:
        return np.diff(np.log(self.closes))

    def place(self, index: int) -> str:
        """The date of a close, in ISO form, or else its number."""
        return f"close {index + 1}" if self.dates is None else iso(self.dates[index])


def iso(moment: np.datetime64) -> str:
    return str(moment.astype("datetime64[s]")).removesuffix("T00:00:00")


def read_history(prices: Any, column: str | int | None, reading: Reading) -> History:
    table = _as_table(prices, reading)
    require(len(table) > 0, "{} has no prices.", table.source)
    for row, fault in table.faults.items():
        # A row such as `Jun 1, 2015 | 0.52 Dividend` has no price, and is left out below.
        if not re.search("(?i)dividend|split", " ".join(map(str, table.cells.iloc[row]))):
            raise InputError(f"{table.source}, line {table.lines[row]}: {fault}")
    candidates = columns_like_dates(table)
    date_columns, dates = find_dates(table, candidates)
    warnings = list(table.notes)
    if column is None:
        position = _close_column(table, date_columns, warnings)
    else:
        position = _named_column(table, column)
    block = block_of(table, position, [at for at in {*candidates, *date_columns} if at != position])
    if date_columns and date_columns[0] not in block:
        date_columns, dates = find_dates(table, [at for at in candidates if at in block])
    name, closes = _label(table, position), table.numbers(position)
    if dates is not None:
        _require_one_instrument(table, pd.DataFrame({"date": dates.values, "close": closes.values}))

    def refuse(rows: Bools, place: int, mend: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            cell = f"{_label(table, place)} is {table.text(place).iloc[row]!r}"
            raise InputError(f"{table.source}, line {table.lines[row]}: {cell}. {mend}")

    dated = np.ones(len(table), dtype=bool) if dates is None else ~np.isnat(dates.values)
    is_data = ~_is_summary(table, date_columns[0], dated) if date_columns else dated.copy()
    is_data[list(table.faults)] = False
    priced = is_data & ~np.isnan(closes.values)
    refuse(closes.unreadable & dated & is_data, position, "It is not a number. Mend the cell, or empty it.")
    refuse(priced & closes.percent, position, "Give prices, not percentages.")
    refuse(priced & (closes.values <= 0), position, "A price must be above zero. Give prices, not returns.")
    refuse(np.isinf(closes.values), position, "A price must be finite.")
    left_out = ~priced
    if date_columns:  # a series may be shorter than the one beside it
        left_out &= table.text(date_columns[0]).ne("").to_numpy(bool)
    if left_out.any():
        first = table.lines[left_out.argmax()]
        warnings.append(f"Rows with no price are left out: {left_out.sum()}, the first on line {first}.")
    if dates is None and len(table.names) - len(table.origin.index) > 1:
        warnings.append(UNDATED)
    history = History(name, closes.values[priced], None, tuple(warnings))
    if dates is not None:
        refuse(priced & ~dated, date_columns[0], "It is not a date. Mend it, or remove the row.")
        history = _in_order(replace(history, dates=dates.values[priced]))
    message = "{} has {} prices, and a fit needs at least {}. Give a longer history."
    require(len(history.closes) >= FEWEST_CLOSES, message, table.source, len(history.closes), FEWEST_CLOSES)
    message = "{} never varies in its returns, so it has no volatility. Name the prices with --column."
    require(history.returns.std() > 1e-10, message, name)
    return history


def _require_one_instrument(table: Table, rows: pd.DataFrame) -> None:
    """A date has one close, but for a few corrections. A column of a few labels may name the instruments."""
    at_odds = rows.dropna().groupby("date")["close"].nunique() > 1
    if at_odds.sum() <= len(at_odds) / 10:
        return
    for position in range(len(table.names)):
        labels = table.text(position)
        names = labels.unique()
        left = rows.groupby(["date", labels])["close"].nunique() > 1
        may_be_hours = labels.str.fullmatch(r"\d\d?(:.*)?").all()
        if len(names) <= len(table) / 5 and left.sum() < at_odds.sum() / 10 and not may_be_hours:
            raise InputError(
                f"{table.source} holds {len(names)} instruments, such as {names[0][:40]} and {names[1][:40]} "
                f"in {_label(table, position)[:40]}, and so several prices for a date. Keep the rows of one."
            )
    first = iso(at_odds.index.to_numpy()[at_odds.argmax()])
    raise InputError(
        f"{table.source} has several prices for {at_odds.sum()} of its dates, such as {first}. "
        "Keep the rows of one instrument, or give intraday prices their times."
    )


def _is_summary(table: Table, date_column: int, dated: Bools) -> Bools:
    """The rows after the last date that have a word, such as `Average`, in its place."""
    after_last = np.cumsum(dated[::-1])[::-1] == 0
    if not after_last.any():  # which spares a long history the patterns
        return after_last
    labels = table.text(date_column)
    return after_last & (labels.ne("") & ~labels.str.match(r".*\d[-/. ]")).to_numpy(bool)


def _as_table(prices: Any, reading: Reading) -> Table:
    if isinstance(prices, str | os.PathLike):
        return read_table(prices, SYNONYMS, reading)
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("prices" if prices.name is None else as_utf8(prices.name))
    elif not isinstance(prices, pd.DataFrame):
        values = np.asarray(prices, dtype=object if isinstance(prices, list | tuple) else None)
        message = "prices is a {} of shape {}. Give a file's path, a Series, a DataFrame or a list of closes."
        require(values.ndim == 1, message, type(prices).__name__, values.shape)
        prices = pd.DataFrame({"prices": values}).infer_objects()
    if isinstance(prices.index, pd.PeriodIndex):
        prices = prices.to_timestamp()
    frame = prices.reset_index(drop=prices.index.dtype.kind in "iuf", allow_duplicates=True)
    # Columns in several levels, such as (Close, AAPL), are read as a header of several rows.
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    names, *under = (tuple(map(as_utf8, level)) for level in levels)
    return replace(read_table(frame.set_axis(list(names), axis=1), SYNONYMS, reading), under=tuple(under))


def _label(table: Table, position: int) -> str:
    """The column's name. One that repeats also gets the words under it, such as a ticker."""
    name = table.heading(position)
    if table.names.count(name) > 1:
        name = " ".join([name, *(row[position] for row in table.under if position < len(row))]).strip()
    return name


def _close_column(table: Table, date_columns: list[int], warnings: list[str]) -> int:
    found = find_columns(table.names, SYNONYMS)
    filled = [at for at in found.get("close", []) if at not in date_columns and table.text(at).ne("").any()]
    if filled:
        filled = _named_like(table, filled, _ADJUSTED) or filled
        best = plain_name(table.names[filled[0]])
        candidates = [at for at in filled if plain_name(table.names[at]) == best]
    else:
        known = set(date_columns).union(*found.values(), table.origin.index)
        candidates = [at for at in table.others(known) if _is_numeric(table, at)]
        closes = _named_like(table, candidates, _ADJUSTED) or _named_like(table, candidates, _CLOSE)
        candidates = closes or candidates
    if len(candidates) == 1:
        return candidates[0]
    for first in () if any(table.names) else candidates:
        if set(range(first, first + 4)) <= set(candidates) and _are_bars(table, first):
            warnings.append(f"Columns {first + 1} to {first + 4} are taken as open, high, low and close.")
            return first + 3
    trouble = "several columns that may be the closes" if candidates else "no column of closing prices"
    raise InputError(f"{table.source} has {trouble}. {_choices(table)}")


def _are_bars(table: Table, first: int) -> bool:
    """Whether, of four columns, the second is the highest and the third the lowest on nearly every row."""
    bars = np.array([table.numbers(first + n).values for n in range(4)])
    return bool(np.mean((bars[1] == bars.max(axis=0)) & (bars[2] == bars.min(axis=0))) > 0.95)


def _named_like(table: Table, positions: list[int], pattern: str) -> list[int]:
    return [at for at in positions if re.search(pattern, " ".join(words_of(table.names[at])).lower())]


def _is_numeric(table: Table, position: int) -> bool:
    return bool(2 * table.text(position).str.fullmatch(r"\W{0,3}\d[\d\W]*([eE][-+]?\d+)?").sum() > len(table))


def _named_column(table: Table, column: str | int) -> int:
    positions, wanted = range(len(table.names)), plain_name(str(column))
    matching = [at for at in positions if plain_name(_label(table, at)) == wanted]
    matching = matching or [at for at in positions if str(at + 1) == wanted]
    require(len(matching) == 1, "column is {!r}, which names no single column. {}", column, _choices(table))
    return matching[0]


def _choices(table: Table) -> str:
    labels = ", ".join(_label(table, at)[:40] for at in range(min(len(table.names), 20)))
    mend = f"Give --column (in Python, column=) with a name, or a position from 1, among: {labels}."
    return mend + table.origin.encoding_advice


def _in_order(history: History) -> History:
    """Oldest first, with one close for each date: the last that the file gives."""
    assert history.dates is not None
    closes = pd.Series(history.closes, history.dates)
    if not closes.index.is_monotonic_increasing and closes.index.is_monotonic_decreasing:
        closes = closes.iloc[::-1]
    closes = closes.sort_index(kind="stable")
    repeated, warnings = closes.index.duplicated(keep="last"), history.warnings
    if repeated.any():
        first = iso(closes.index.to_numpy()[repeated][0])
        warning = f"Duplicate dates: {repeated.sum()}, the first on {first}. The last row of each is used."
        closes, warnings = closes[~repeated], (*warnings, warning)
    return History(history.column, np.asarray(closes, np.float64), closes.index.to_numpy(), warnings)
