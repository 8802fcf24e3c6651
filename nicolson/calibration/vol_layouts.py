"""Finding implied volatilities in a table: one a row, or a grid of tenors by strikes, either way round."""

import re
from typing import Any

import numpy as np
import pandas as pd

from grids.support.columns import Bools
from grids.support.errors import InputError, require
from nicolson.implied.layout import find_sides
from nicolson.implied.names import HEADER_SYNONYMS, SYNONYMS
from nicolson.tables import Reading, Table, find_columns, read_table
from nicolson.tables.names import TIME_UNITS, split_unit
from nicolson.vocabulary import spellings

COLUMNS = (
    *("type", "strike", "expiry", "expiry_time", "valuation_date", "valuation_time", "exercise", "ticker"),
    *("spot", "forward", "rate", "dividend_yield", "implied_vol"),
)
# Beside no prices, a bare `Vol` is no volume.
_VOL = {"implied_vol": (*SYNONYMS["implied_vol"], "vol")}
_SYNONYMS = {name: SYNONYMS[name] for name in COLUMNS} | _VOL | spellings("dividends")
_RELATIVE_STRIKES = re.compile(r"(?i)moneyness|(%|percent|pct)\W*(of )?(spot|strike)|strikes?\W*(in )?%")
_OTHER_STRIKES = re.compile(r"(?i)(?<![a-z])(delta|forward|fwd|atmf)")


def open_table(source: Any, reading: Reading) -> Table:
    if isinstance(source, pd.DataFrame):
        is_grid_body = source.columns.astype(str).str.contains(r"\d").all()
        has_labels = any(source.index.names) or (is_grid_body and not isinstance(source.index, pd.RangeIndex))
        source = source.reset_index(drop=not has_labels, allow_duplicates=True).rename(columns=str)
    return read_table(source, HEADER_SYNONYMS | _VOL, reading)


def volatility_cells(table: Table) -> tuple[pd.DataFrame, dict[str, str], set[int]] | None:
    """A row for each volatility with its `line`, the unit that any heading states, and the columns read.

    None if the table has prices, or has no volatilities.
    """
    try:
        find_sides(table)
    except InputError:
        return _list_cells(table) or _grid_cells(table)
    return None


def _list_cells(table: Table) -> tuple[pd.DataFrame, dict[str, str], set[int]] | None:
    stems, units = zip(*map(split_unit, table.names), strict=True)
    positions = {name: found[0] for name, found in find_columns(stems, _SYNONYMS).items()}
    if "implied_vol" not in positions:
        return None
    # `Underlying` is a price or a ticker.
    if "spot" in positions and table.numbers(positions["spot"]).unreadable.all():
        positions.setdefault("ticker", positions.pop("spot"))
    message = "{} has volatilities, but no column of strikes.{}"
    require("strike" in positions, message, table.source, table.renaming_advice("strike", positions.values()))
    cells = {name: table.column(position).to_numpy() for name, position in positions.items()}
    stated = {name: units[position] for name, position in positions.items() if units[position]}
    return pd.DataFrame(cells).assign(line=table.lines), stated, set(positions.values())


def _grid_cells(table: Table) -> tuple[pd.DataFrame, dict[str, str], set[int]] | None:
    body, lines, width = table.cells.to_numpy(object), table.lines, len(table.names)
    # A row of numbers is not taken for a header, and one with a blank corner is taken for a title.
    if any(table.names):
        header = np.array(table.names, object)
    elif table.above and len(table.above[-1]) == width and all(table.above[-1][1:]):
        header = np.array(table.above[-1], object)
    else:
        header, body, lines = body[0], body[1:], lines[1:]
    across, down = pd.Series(header[1:]), pd.Series(body[:, 0])
    if min(len(across), len(down)) == 0 or not across.astype(str).str.contains(r"\d").mean() > 0.5:
        return None

    message = "{} may be a grid of volatilities, but its row of strikes is missing or has a blank."
    require(bool(np.isnan(table.spans(None, pd.Series(header[:1]))).all()), message, table.source)
    message = "{} has a grid by {!r}. Give strikes as prices, or as shares of the spot such as 90%."
    require(not _OTHER_STRIKES.search(str(header[0])), message, table.source, header[0])
    corner, unit = split_unit(str(header[0]))
    named = find_columns([corner], {name: _SYNONYMS[name] for name in ("expiry", "strike")})
    times_across, times_down = _are_times(table, across).any(), _are_times(table, down).any()
    message = "{} has times both across and down. Give strikes as prices, or as in 90%; deltas are not read."
    require(not (times_across and times_down), message, table.source)
    message = (
        "{} may be a grid of volatilities, but which way its tenors run is unclear. Write them as in 3M."
    )
    require(times_across or times_down or bool(named), message, table.source)
    rows, columns = ("expiry", "strike")
    if times_across or ("strike" in named and not times_down):
        rows, columns = columns, rows
    cells = {
        rows: np.repeat(down.to_numpy(), len(across)),
        columns: np.tile(across.to_numpy(), len(down)),
        "implied_vol": body[:, 1:].ravel(),
        "line": np.repeat(lines, len(across)),
    }
    units = {"expiry": unit} if unit in TIME_UNITS else {}
    headings = [str(header[0]), *map(" ".join, table.above)]
    if any(map(_RELATIVE_STRIKES.search, headings)):
        units["strike"] = "%"
    elif unit == "%":
        units["implied_vol"] = unit
    return pd.DataFrame(cells), units, set(range(width))


def _are_times(table: Table, cells: pd.Series) -> Bools:
    is_date = ~np.isnat(table.dates(None, cells, counts=False).values)
    return np.asarray(is_date | ~np.isnan(table.spans(None, cells)))
