"""What the cells of one column mean: amounts, rates, times, choices, curves, and lists."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from grids.support.columns import Bools, Floats, Ints, first_column
from grids.support.errors import InputError
from nicolson.books import units
from nicolson.books.book import Book, Lists, code_of
from nicolson.books.columns import COLUMNS, FLOATING, SCHEDULES, WINDOW, flag_of
from nicolson.books.header import Place, choice_of
from nicolson.books.times import CLOCKS, Stamps, years_between
from nicolson.books.units import MAX_BARE_YEARS, RARE_RATE, RARE_VOL, RARE_YEARS
from nicolson.scheduling import attempt
from nicolson.tables import BLANK, Numbers, Table, distinct_texts, text_of
from nicolson.tables.cells import as_series, holds_numbers
from nicolson.tables.dates import readings
from pde.market import Curve
from pde.models import Model, VolatilityCurve
from pde.models.variance import VOL_LIMIT, volatility

MAX_COUNT = 10**6
CURVES: dict[str, Any] = {"rate": Curve, "dividend_yield": Curve, "vol": VolatilityCurve}
PAIRS = (*CURVES, "dividends")  # written as time:number
OBJECTS = CURVES | {"model": Model}  # what a cell of a DataFrame may hold, besides text and numbers


def _span_in_days(cell: Any) -> Any:
    """A timedelta as a book would write it. NumPy's months and years already read so, and are no days."""
    if isinstance(cell, np.timedelta64) and np.datetime_data(cell.dtype)[0] not in ("Y", "M", "generic"):
        cell = pd.Timedelta(cell)
    return f"{cell / timedelta(days=1):.17e}d" if isinstance(cell, timedelta) else cell


@dataclass
class ColumnReader:
    """One column. `owners` gives the book's row of each cell, or of each entry once lists are split."""

    book: Book
    table: Table
    name: str
    place: Place
    owners: Ints

    def store(self) -> None:
        cells = self.table.column(self.place.position)
        if self.name in OBJECTS and cells.dtype == object:
            cells = self._without_objects(cells)
        if self.name in CURVES and not holds_numbers(cells):
            cells = self._without_curves(cells)
        if self.name == "strike" and not holds_numbers(cells):
            cells = self._without_floating(cells)
        if COLUMNS[self.name].is_list:
            self.book.lists[self.name] = self._lists(cells)
        else:
            self.book.numbers[self.name] = self._values(cells)
        if self.name == "strike":  # such a cell is not blank
            self.book.default("strike", 0.0, self.book.has(FLOATING))

    def _without_floating(self, cells: pd.Series) -> pd.Series:
        rows, texts = distinct_texts(cells)
        floats = np.array([text.lower() in ("floating", "float") for text in texts], dtype=bool)[rows]
        if not floats.any():
            return cells
        self.book.assign(FLOATING, self.owners[floats], 1.0)
        return cells.mask(floats)

    def _without_objects(self, cells: pd.Series) -> pd.Series:
        """Store the cells that are curves or models, and blank them."""
        held = np.array([isinstance(cell, OBJECTS[self.name]) for cell in cells], dtype=bool)
        found = cells[held].tolist()
        _, first, which = np.unique([id(each) for each in found], return_index=True, return_inverse=True)
        objects = [found[at] for at in first]
        self.book.add_objects(self.name, self.owners[held], objects, which)
        for at, each in enumerate(objects):
            if name := first_column(each):
                message = f"{self.name} has an array for {name}. Give one number, or use the book's columns."
                self.book.refusals |= dict.fromkeys(self.owners[held][which == at].tolist(), message)
        return cells.mask(held)

    def _without_curves(self, cells: pd.Series) -> pd.Series:
        """Store the cells such as `6m:2%;1y:3%`, and blank them. Rows with equal points share one curve."""
        texts = text_of(cells, exact=True)
        curved = texts.str.contains(":", regex=False).to_numpy(bool)
        if not curved.any():
            return cells
        lists = self._lists(texts.where(curved))
        rows_with: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(curved).tolist():
            entries = slice(lists.starts[row], lists.starts[row] + lists.lengths[row])
            rows_with.setdefault(lists.items[entries, :2].tobytes(), []).append(row)
        for points, rows in rows_with.items():
            try:
                curve = CURVES[self.name](*np.frombuffer(points).reshape(-1, 2).T.tolist())
                self.book.add_objects(self.name, np.array(rows), [curve], np.zeros(len(rows), np.int64))
            except InputError as error:
                for row in rows:
                    self.book.refusals.setdefault(row, f"in the curve of {self.name}, {error}")
        return cells.mask(curved)

    def _values(self, cells: pd.Series) -> Floats:
        match COLUMNS[self.name].kind:
            case "choice":
                return self._choices(cells)
            case "date":
                stamps = self._stamps(cells, "which is not a date. Write it as in 2025-01-31.")
                self.book.assign("valuation_offset", self.owners, stamps.offsets)
                return stamps.days
            case "clock":
                return self._clocks(cells)
            case "time":
                return self._times(cells)
            case "count":
                return self._counts(cells)
            case "amount":
                return self._amounts(cells)
            case _:
                return self._ratios(cells)

    def _refuse(self, bad: Bools, cells: pd.Series, reason: str) -> None:
        """In `reason`, `{}` stands for the cell."""
        if bad.any():
            verb = "has" if COLUMNS[self.name].is_list else "is"
            for row, text in zip(self.owners[bad].tolist(), text_of(cells[bad]).str[:60], strict=True):
                shown = text.removesuffix("e0").removesuffix(".0")
                self.book.refusals.setdefault(row, f"{self.name} {verb} {shown}, {reason.format(shown)}")

    def _note(self, rare: Bools, values: Floats, remark: str) -> None:
        """In `remark`, `{0}` stands for the value and `{1}` for the same in percent."""
        for row, value in zip(self.owners[rare].tolist(), values[rare].tolist(), strict=True):
            self.book.note(row, f"{self.name} is {remark.format(value, 100 * value)}")

    def _read(self, cells: pd.Series) -> Numbers:
        return self.table.numbers(self.place.position, cells, BLANK)

    def _numbers(self, cells: pd.Series) -> Numbers:
        numbers = self._read(cells)
        mend = (
            "Part a list's numbers with semicolons."
            if COLUMNS[self.name].is_list
            else "Write one as the rest of the column does."
        )
        self._refuse(numbers.unreadable, cells, f"which cannot be read as a number here. {mend}")
        return numbers

    def _amounts(self, cells: pd.Series) -> Floats:
        numbers = self._numbers(cells)
        self._refuse(numbers.percent, cells, "but it is not a percentage. Give the number itself.")
        return numbers.values

    def _counts(self, cells: pd.Series) -> Floats:
        counts = self._amounts(cells)
        bad = (np.floor(counts) < counts) | (counts < 0) | (counts > MAX_COUNT)
        self._refuse(bad, cells, "which is not a count. Give a small whole number.")
        return np.where(bad, np.nan, counts)

    def _ratios(self, cells: pd.Series) -> Floats:
        numbers, kind = self._numbers(cells), COLUMNS[self.name].kind
        bare = numbers.bare
        if self.name == "vol":  # SABR's has the units of a power of the spot, and may be of any size
            bare = np.where(self.book.chose("model", "sabr")[self.owners], 0.0, bare)
        if self.place.per != 1:
            if self.place.per == 100:
                self._doubt_percents(cells, bare)
            return np.where(numbers.percent, numbers.values, numbers.values / self.place.per)
        if kind == "rate":
            self._refuse(np.abs(bare) > 1, cells, "which is beyond 100%. For {0} percent, write {0}%.")
            rare = (np.abs(bare) > RARE_RATE) & (np.abs(bare) <= 1) & (self.name != "price_limit")
            self._note(rare, bare, "{0:g}, which is taken as {1:g}% a year. For {0:g} percent, write {0:g}%.")
        elif kind == "vol":
            faults: dict[int, str] = {}
            attempt(lambda cells: volatility(bare[cells], VOL_LIMIT), np.arange(len(bare)), faults)
            for at, fault in faults.items():
                self.book.refusals.setdefault(int(self.owners[at]), fault.replace("vol", self.name, 1))
            self._note((bare > RARE_VOL) & (bare <= VOL_LIMIT), bare, "{:g}, which is taken as {:g}% a year.")
        elif kind == "variance":
            remark = "{0:g}, which is taken as a variance: the square of a volatility of over 100%."
            self._note(bare > 1, bare, remark)
        reason = "in a column whose other numbers are percentages. Write {}%, or add (%) to its name."
        self._refuse(units.among_percentages(self.table, kind, self.place, bare), cells, reason)
        return numbers.values

    def _doubt_percents(self, cells: pd.Series, bare: Floats) -> None:
        if units.may_hold_fractions(self.table, self.book.header, self.name, bare):
            reason = "in a column headed as percent that may hold fractions. Write {}%, or head it "
            self._refuse(bare != 0, cells, f"{reason}{self.name}.")
        elif COLUMNS[self.name].kind == "rate" and units.are_all_small(self.table, self.place, bare):
            self._note(bare != 0, bare, "{0:g}, which its heading makes {0:g}%, and not {1:g}%.")

    def _choices(self, cells: pd.Series) -> Floats:
        rows, texts = distinct_texts(cells)
        chosen = (choice_of(self.name, text) for text in texts)
        found = np.array([code_of(self.name, choice) if choice else np.nan for choice in chosen], dtype=float)
        unknown = np.isnan(found) & np.array([text.lower() not in BLANK for text in texts], dtype=bool)
        reason = f"which is not known. Choose one of: {', '.join(COLUMNS[self.name].choices)}."
        self._refuse(unknown[rows], cells, reason + self.table.origin.encoding_advice)
        return found[rows]

    def _clocks(self, cells: pd.Series) -> Floats:
        rows, texts = distinct_texts(self.table.with_zone(self.place.position, cells))
        places = np.arange(len(texts), dtype=float) + len(self.book.objects)
        places[[text.lower() in BLANK for text in texts]] = np.nan
        is_clock = np.array([any(readings(f"2000-01-01 {text}")) for text in texts], dtype=bool)
        self._refuse(
            (~is_clock & (places >= 0))[rows], cells, "which is not a time of day. Write it as in 16:00."
        )
        self.book.objects += texts
        return places[rows]

    def _stamps(self, cells: pd.Series, reason: str) -> Stamps:
        dates = self.table.dates(self.place.position, cells)
        undated = np.isnat(dates.values)
        if undated.any():
            self._refuse(undated & ~text_of(cells).str.lower().isin(BLANK).to_numpy(bool), cells, reason)
        if (clock := CLOCKS.get(self.name)) in self.book.numbers:
            places = np.nan_to_num(self.book[str(clock)][self.owners], nan=-1).astype(int)
            dates = self.table.with_times(dates, pd.Series([*self.book.objects, ""]).take(places))
        return Stamps(dates.days, dates.offsets)

    def _times(self, cells: pd.Series) -> Floats:
        if cells.dtype.kind == "m":
            return cells.dt.total_seconds().to_numpy(float, na_value=np.nan) / (365 * 86_400)
        if cells.dtype == object:
            cells = pd.Series([_span_in_days(cell) for cell in cells], dtype=object)
        numbers = self._read(cells)
        self._refuse(numbers.percent, cells, "but it is a time. Give years, or 30d, or 6m.")
        years, rest = numbers.values / self.place.per, numbers.unreadable.copy()
        if self.name == "expiry" and self.place.per == 1:
            self._doubt_years(cells, numbers.bare)
        if self.name in PAIRS:
            rare = (years > np.fmax(RARE_YEARS, self.book["expiry"][self.owners])) & (years <= MAX_BARE_YEARS)
            self._note(rare, years, "a list with a time of {0:g} years. For days write {0:g}d.")
        if self.name != "tau":
            counted = np.isfinite(years) & (numbers.values > units.FIRST_DAY_NUMBER)
            counted &= self.book.has("valuation_date")[self.owners]
            mend = (
                "which means {0} years. For days write {0}d, and for years {0}y; a date needs valuation_date."
            )
            self._refuse((years > MAX_BARE_YEARS) & np.isfinite(years) & ~counted, cells, mend)
            rest |= counted
        if rest.any():
            years[rest] = replace(self, owners=self.owners[rest])._worded_times(cells[rest])
        return years

    def _doubt_years(self, cells: pd.Series, bare: Floats) -> None:
        spans = (bare > 0) & (bare < units.FIRST_DAY_NUMBER)
        rare = (bare > RARE_YEARS) & (bare <= MAX_BARE_YEARS) & (bare == np.floor(bare))
        match units.unit_of_expiries(self.table, self.place, bare):
            case "days":
                mend = "If so, give --rename NAME=expiry_days. For years write {}y."
                self._refuse(spans, cells, f"in a column that seems to count days. {mend}")
            case "doubtful":
                rare = spans
        self._note(rare, bare, "{0:g}, which is taken as years. For days write {0:g}d.")

    def _worded_times(self, cells: pd.Series) -> Floats:
        years = self.table.spans(self.place.position, cells)
        if (dated := np.isnan(years)).any():
            years[dated] = replace(self, owners=self.owners[dated])._years_to(cells[dated])
        return years

    def _years_to(self, cells: pd.Series) -> Floats:
        stamps = self._stamps(
            cells, "which is not a time. Give years, 30d, 6m, or a date such as 2025-01-31."
        )
        days = stamps.days
        today, dated = self.book["valuation_date"][self.owners], ~np.isnan(days)
        self._refuse(dated & (self.name in ("tau", "lag")), cells, "but it is a span. Give years, or 30d.")
        mend = f"a date, which needs today's. Add the column valuation_date, or {flag_of('valuation_date')}."
        self._refuse(dated & np.isnan(today), cells, mend)
        years, doubt = years_between(Stamps(today, self.book["valuation_offset"][self.owners]), stamps)
        if self.name == "expiry":
            self.book.assign("expiry_doubt", self.owners, doubt)
        if self.name not in (*SCHEDULES, *WINDOW):
            self._refuse(years < 0, cells, "which is before the valuation date.")
        if self.name in CURVES:
            return years
        # On the day of expiry, a date with no time of day means the expiry, unless something starts on it.
        expiry = self.book["expiry"][self.owners]
        is_last_day = (today % 1 > 0) & (np.floor(days) == np.floor(today + 365 * expiry))
        is_expiry = (days % 1 == 0) & (self.name not in ("dividends", "window_start"))
        return np.where(is_last_day & (is_expiry | (years > expiry)), expiry, years)

    def _pairs(self, cells: pd.Series) -> Floats:
        """The entries of dividends or of a curve: a time, a number, and whether that is a percentage."""
        parts = cells.str.extract(r"^([^%]*):([^:]*)$")
        if self.name in CURVES:
            reason = "which is not time:value. Write a curve as in 6m:2%;1y:3%."
        else:
            reason = "which is not time:amount. Write 0.25:1.0;0.75:3%, or use dividend_yield for a yield."
        self._refuse(parts[0].isna().to_numpy(), cells, reason)
        times = replace(self, place=Place(self.place.position))._times(parts[0])  # a unit is the number's
        numbers = self._numbers(parts[1])
        values = self._ratios(parts[1]) if self.name in CURVES else numbers.values
        self._refuse(np.isnan(times) | np.isnan(values), cells, reason)
        if self.name == "dividends":
            reason = "but a share of the spot must be below 100%."
            self._refuse(numbers.percent & (values >= 1), cells, reason)
        return np.stack([times, values, numbers.percent], axis=1)

    def _lists(self, cells: pd.Series) -> Lists:
        texts = text_of(cells, exact=True).str.rstrip("; ")
        blank = texts.str.lower().isin(BLANK | {"0", "0.0e0"} if self.name == "dividends" else BLANK)
        lone_comma = (texts.str.contains(",") & ~texts.str.contains("[;:a-zA-Z]")).to_numpy(bool)
        if lone_comma.any() and not self.table.has_decimal_commas(apart_from=self._list_positions()):
            reason = "which may be one number or several. Part a list with semicolons, or give --decimal."
            self._refuse(lone_comma, cells, reason)
        lists = pc.split_pattern(pa.array(texts[~blank]), ";")
        owners = np.repeat(np.flatnonzero(~blank), pc.list_value_length(lists).to_numpy())
        entries, reader = as_series(pc.list_flatten(lists)), replace(self, owners=owners)
        items = reader._pairs(entries) if self.name in PAIRS else reader._values(entries)
        lengths = np.bincount(owners, minlength=len(cells))
        found = Lists(items, np.cumsum(lengths) - lengths, lengths)
        self._refuse(found.only(np.isnan(found.times)).lengths > 0, cells, "in which an entry is missing.")
        return found

    def _list_positions(self) -> set[int]:
        places = self.book.header.places
        return {place.position for name, place in places.items() if COLUMNS[name].is_list}
