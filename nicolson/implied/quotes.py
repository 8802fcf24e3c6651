"""An option chain as one row a quote, whatever its layout. What the table lacks is left blank."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grids.support.columns import Floats
from grids.support.errors import InputError, require
from nicolson.books.columns import flag_of
from nicolson.books.units import RARE_RATE, RARE_YEARS
from nicolson.implied.layout import PRICE_FIELDS, Side, find_sides
from nicolson.implied.margins import headings, with_footer
from nicolson.implied.names import EXERCISE_OF, HEADER_SYNONYMS, SIDE_OF
from nicolson.implied.symbols import read_symbols
from nicolson.tables import MISSING, Numbers, Reading, Table, plain_name, read_table, words_of
from nicolson.tables.cells import whole_texts
from nicolson.tables.names import RATIO_UNITS, TIME_UNITS, split_unit

_AMOUNTS = ("strike", *PRICE_FIELDS, "spot", "spot_bid", "spot_ask", "forward")
_RATES = ("rate", "dividend_yield")
_SHOWN = ("symbol", "type", "strike", *PRICE_FIELDS, "spot", "forward", *_RATES, "exercise")
_CLOCKS = {"expiry": ("expiry_time",), "valuation_date": ("valuation_time", "time")}
_MAX_DAYS = 50_000
_WEEKEND = pd.Timedelta(days=4)  # a symbol may bear the Saturday after the last day, and holidays move that


@dataclass(slots=True, eq=False)
class Quotes:
    """`rows` has each field of `names.py`, the `line`, the `quote`, and a `message` if a row is unusable.

    `row` is its place in the table and `side` that in `sides`. A date is a whole day, each `_clock` column
    has cells that may give its time of day, and `_text` is a cell as written.
    """

    table: Table
    rows: pd.DataFrame
    warnings: list[str]
    has_sections: bool
    sides: list[Side]

    @property
    def read_columns(self) -> set[int]:
        fields = {position for side in self.sides for position in side.columns.values()}
        return fields.union(*self.sides[0].times.values())

    @property
    def shown(self) -> set[int]:
        """The columns that the output has under names of its own."""
        return {at for side in self.sides for key, at in side.columns.items() if key in _SHOWN}

    def carried(self) -> Iterator[tuple[str, pd.Series]]:
        """The file's other columns, with each quote's cell."""
        table, rows, shown = self.table, self.rows, self.shown
        for key in self.sides[0].times:  # the output has dates, but not their times
            if key in self.sides[0].columns and not (rows[f"{key}_stamp"] % 1 > 0).any():
                shown |= {side.columns[key] for side in self.sides}
        left, right = self.sides[0].own, self.sides[-1].own
        twins = {name: at for at, name in right.items() if at not in left}
        for at, name in left.items():
            pair = [at, at if at in right else twins.get(name, at)]
            if not shown.issuperset(pair) and (table.names[at] or table.text(at).ne("").any()):
                cells = pd.concat([table.column(each) for each in pair], ignore_index=True)
                yield name, cells.iloc[rows["row"] + len(table) * rows["side"]].set_axis(rows.index)


def refuse(rows: pd.DataFrame, bad: Any, message: str, *values: Any) -> None:
    """Give the bad rows a message, with their own `values` in its `{}`. A row keeps its first."""
    chosen = np.flatnonzero(np.asarray(bad, dtype=bool) & (rows["message"] == "").to_numpy(bool))
    if len(chosen):
        columns = [np.asarray(column)[chosen] for column in values]
        texts = [message.format(*(column[n] for column in columns)) for n in range(len(chosen))]
        rows.loc[rows.index[chosen], "message"] = texts


def read_quotes(chain: Any, reading: Reading, replaced: Collection[str] = ()) -> Quotes:
    """Faults in the `replaced` fields do not count, since the user gives those."""
    table = _as_table(chain, reading)
    require(len(table) > 0, "{} has no quotes.", table.source)
    sides = find_sides(table)
    readers = [_SideReader(table, side, replaced) for side in sides]
    frames = [reader.read().assign(side=place) for place, reader in enumerate(readers)]
    is_heading = np.all([frame[["strike", *PRICE_FIELDS]].isna().all(axis=1) for frame in frames], axis=0)
    require(not is_heading.all(), "{} has no quotes: no row has a strike or a price.", table.source)
    if len(frames) == 2:
        _pair_up(table, *frames)
    sections = headings(table, is_heading)
    for frame in frames:
        for key in sections:
            frame[key] = frame[key].where(frame[key].notna(), sections[key])
    kept = [frame[~is_heading] for frame in frames]
    rows = pd.concat(kept).sort_index(kind="stable").reset_index(names="row")

    warnings = [*table.notes, *dict.fromkeys(doubt for reader in readers for doubt in reader.doubts)]
    if "price" in sides[0].columns:
        name = table.heading(sides[0].columns["price"])
        warnings.append(f"There is no bid and ask, so the quote is the column {name!r}.")
    if is_heading.any():
        count, first = is_heading.sum(), table.lines[is_heading.argmax()]
        warnings.append(f"Rows with no strike or price are left out: {count}, the first on line {first}.")
    return Quotes(
        with_footer(table, is_heading), rows, warnings, bool(sections.notna().any(axis=None)), sides
    )


def _as_table(chain: Any, reading: Reading) -> Table:
    if not isinstance(chain, pd.DataFrame):
        return read_table(chain, HEADER_SYNONYMS, reading)
    frame = chain.reset_index(drop=not any(chain.index.names), allow_duplicates=True)
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns)
    return read_table(frame.set_axis(list(names), axis=1), HEADER_SYNONYMS, reading)


class _SideReader:
    """Reads one option from each row of the table."""

    def __init__(self, table: Table, side: Side, replaced: Collection[str]) -> None:
        self.table, self.side, self.replaced = table, side, replaced
        self.doubts: list[str] = []
        self.columns = side.columns
        faults = [table.faults.get(row, "") for row in range(len(table))]
        self.rows = pd.DataFrame({"line": table.lines, "message": pd.Series(faults, dtype=object)})

    def read(self) -> pd.DataFrame:
        at = self.columns.get("symbol")
        rows, symbols = self.rows, read_symbols(self.table, at)
        for key in (*_AMOUNTS, *_RATES):
            rows[key] = self._numbers(key)
        rows["spot"] = rows["spot"].fillna(rows["spot_bid"] / 2 + rows["spot_ask"] / 2)
        rows["type"] = self.side.type or self._choices("type", SIDE_OF)
        rows["exercise"] = self._choices("exercise", EXERCISE_OF)
        self._read_dates("valuation_date")
        try:
            self._read_dates("expiry")
        except InputError:  # day and month are in doubt, unless the symbols tell
            if symbols["expiry"].isna().all():
                raise
            rows["expiry"] = symbols["expiry"]
        rows["type_text"] = self._text("type_text")
        rows["symbol"] = symbols["symbol"]
        rows["symbol_text"] = whole_texts(self.table.column(at)).to_pylist() if at is not None else ""
        rows["vendor_vol"] = np.nan
        with suppress(InputError, KeyError):  # it only checks ours, so a fault in it refuses nothing
            rows["vendor_vol"] = self.table.numbers(self.columns["implied_vol"]).values
        rows["ticker"] = self._text("ticker")
        if self.columns.get("ticker") not in self.table.old_names:
            rows["ticker"] = symbols["root"].where(symbols["root"] != "", rows["ticker"])
        self._merge(symbols)
        days = self._days()
        rows["days"] = np.where(np.abs(days) < _MAX_DAYS, days.round(9), np.nan)
        self._quote()
        return rows

    def _merge(self, symbols: pd.DataFrame) -> None:
        rows = self.rows
        message = "{} is {}, but the symbol {} says {}."
        other_strike = (rows["strike"] - symbols["strike"]).abs() > 0.01
        other_type = rows["type"].notna() & (symbols["type"] != "") & (rows["type"] != symbols["type"])
        other_type &= not self.side.type  # a symbol may serve both sides that the header names
        for key, differs in (("strike", other_strike), ("type", other_type)):
            refuse(rows, differs, message.replace("{}", key, 1), rows[key], rows["symbol"], symbols[key])
        other_expiry = (rows["expiry"] - symbols["expiry"]).abs() > _WEEKEND
        if other_expiry.any():
            stated, coded = (side["expiry"].dt.date for side in (rows, symbols))
            refuse(rows, other_expiry, message.replace("{}", "expiry", 1), stated, rows["symbol"], coded)
        rows["type"] = rows["type"].where(rows["type"].notna() | (symbols["type"] == ""), symbols["type"])
        for key in ("strike", "expiry"):
            rows[key] = rows[key].fillna(symbols[key])

    def _quote(self) -> None:
        rows = self.rows
        if "price" in self.columns:
            rows["quote"] = rows["price"]
            refuse(rows, ~(rows["price"] > 0), "no price, so there is no quote.")
            return
        bid, ask = rows["bid"], rows["ask"]
        rows["quote"] = (bid / 2 + ask / 2).map(lambda mid: float(f"{mid:.15g}"))  # 0.15, not 0.150…02
        refuse(rows, ~(bid > 0), "no bid, so there is no mid price.")
        refuse(rows, ~(ask > 0), "no ask, so there is no mid price.")
        refuse(rows, bid > ask, "the bid, {:g}, is above the ask, {:g}.", bid, ask)

    def _text(self, key: str) -> pd.Series:
        if key not in self.columns:
            return pd.Series("", self.rows.index, object)
        return self.table.text(self.columns[key]).astype(object)

    def _refuse(self, key: str, bad: Any, wanted: str) -> None:
        if np.any(bad) and (key == "type" or key not in self.replaced):
            refuse(self.rows, bad, f"{key} is {{!r}}, which is not {wanted}.", self._text(key).str[:40])

    def _numbers(self, key: str) -> Any:
        if key not in self.columns:
            return np.nan
        read = self.table.numbers(self.columns[key])
        bad = read.unreadable | (np.abs(read.values) > 1e15) | (read.percent & (key in _AMOUNTS))
        self._refuse(key, bad, "a usable number")
        return np.where(bad, np.nan, self._rates(key, read) if key in _RATES else read.values)

    def _rates(self, key: str, read: Numbers) -> Floats:
        name = self.table.names[self.columns[key]]
        per = max([1.0, *(RATIO_UNITS.get(word.lower(), 1.0) for word in words_of(name))])
        most = np.nanmax(np.abs(read.values[~read.percent]), initial=0)
        is_doubtful = RARE_RATE < most <= 1 if per == 1 else 0 < most < RARE_RATE
        if is_doubtful and key not in self.replaced:
            self.doubts.append(
                f"The column {name!r} has {most:g}, which is taken as {100 * most / per:g}% a year. "
                f"If that is wrong, give {flag_of(key)}."
            )
        return np.where(read.percent, read.values, read.values / per)

    def _choices(self, key: str, meanings: Mapping[str, str]) -> pd.Series:
        cells = self._text(key)
        chosen = cells.map({cell: meanings.get(plain_name(cell)) for cell in set(cells)}).astype(object)
        wanted = " or ".join(dict.fromkeys(meanings.values()))
        self._refuse(key, chosen.isna() & ~cells.str.lower().isin(MISSING), wanted)
        return chosen

    def _read_dates(self, key: str) -> None:
        self.rows[f"{key}_text"] = self._text(key)
        for position in self.side.times[key]:
            if position in self.side.own:
                self.rows[f"{key}_clock_{position}"] = self.table.with_zone(
                    position, self.table.text(position)
                )
        for name in _CLOCKS[key]:
            if name in self.columns and self.columns[name] not in self.side.times[key]:
                self.rows[f"{key}_clock_{name}"] = self.table.clocks(self.columns[name])
        moments: Any = np.full(len(self.rows), np.datetime64("NaT", "us"))
        if key in self.columns:
            moments = self.table.dates(self.columns[key]).values
        self.rows[key] = moments.astype("datetime64[D]").astype("datetime64[us]")

    def _days(self) -> Floats:
        """The time to expiry, where it is a span. Whole numbers with no unit may be days or years."""
        table, position = self.table, self.columns.get("span", self.columns.get("expiry"))
        if position is None or ("span" not in self.columns and self.rows["expiry"].notna().all()):
            return np.full(len(table), np.nan)
        counts = table.numbers(position).values
        per_year = TIME_UNITS.get(split_unit(table.names[position])[1], np.nan)
        are_years = np.nanmax(counts, initial=0) <= RARE_YEARS and (counts % 1 > 0).any()
        if are_years and "span" not in self.columns:
            per_year = 1.0
        spans = table.spans(position, table.column(position))
        return 365 * np.where(np.isnan(counts), spans, counts / per_year)


def _pair_up(table: Table, left: pd.DataFrame, right: pd.DataFrame) -> None:
    """The options of a row share an expiry and a strike, and one is the call."""
    for key in ("expiry", "strike"):
        left[key], right[key] = left[key].fillna(right[key]), right[key].fillna(left[key])
    shared = left["symbol"] == right["symbol"]  # a lone symbol may be that of either option
    left.loc[shared, "symbol"] = right.loc[shared, "symbol"] = ""
    types = [set(side["type"].dropna()) for side in (left, right)]
    message = "{} has two prices on a row, but which is the call is unclear. Name them `call bid` and so on."
    require(max(map(len, types)) < 2, message, table.source)
    if all(types) and types[0] != types[1]:
        calls_first = types[0] == {"call"}
    else:
        # A call less a put falls as the strike rises. That is surer than the custom of calls first.
        gaps = pd.DataFrame({"strike": left["strike"], "gap": left["quote"] - right["quote"]})
        lean = np.sign(gaps.dropna().diff().prod(axis=1, skipna=False)).sum()
        require(lean != 0, message, table.source)
        calls_first = lean < 0
    left["type"], right["type"] = ("call", "put") if calls_first else ("put", "call")
