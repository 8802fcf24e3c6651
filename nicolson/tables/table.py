"""A table whose columns are read as text, numbers or dates on request."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from grids.support.columns import Floats, Ints
from grids.support.errors import InputError, one_of, require
from nicolson.tables.cells import (
    Texts,
    among,
    distinct_texts,
    exact_float,
    holds_numbers,
    matches,
    text_of,
    texts_of,
)
from nicolson.tables.clues import Clues, nearest_votes
from nicolson.tables.dates import DATE_ORDERS, Dates, Readings, counted_date, order_votes, readings
from nicolson.tables.names import CARRIED, listed
from nicolson.tables.numbers import (
    MISSING,
    TWO_WAYS,
    Numbers,
    Sizes,
    mark_votes,
    read_numbers,
    read_plain_numbers,
    tidy,
)
from nicolson.tables.zones import zone_in

DAY_ZERO = datetime(1899, 12, 30)  # from which a spreadsheet's day numbers count
_SPAN = r"(?i)^(.*\d\.?) ?(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)(?:,? 0?0:00:00)?$"
_PER_YEAR = {"d": 365.0, "w": 365 / 7, "m": 12.0, "y": 1.0}
_CLOCK_WITHOUT_COLONS = r"^([01]?\d|2[0-3])([0-5]\d)([0-5]\d)$"
_MIDNIGHT = r"[ T]00:00(:00)?$"
_CLOCK_WITHOUT_ZONE = r"(?i)((?:^|[ t])\d\d?:[\d:.]+(?: ?[ap]m)?)$"
TextRows = tuple[tuple[str, ...], ...]


@dataclass(frozen=True, slots=True)
class Reading:
    """What the user says about a file. Whatever is None is worked out from the file itself."""

    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    rename: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        message = "rename is {!r}. Give the file's names with their columns, as in {{'Tipo': 'exercise'}}."
        require(isinstance(self.rename, Mapping | None), message, self.rename)
        require(self.decimal in (None, ".", ","), "decimal is {!r}. Give '.' or ','.", self.decimal)
        if self.date_order is not None:
            one_of("date_order", self.date_order, DATE_ORDERS)


@dataclass(frozen=True, slots=True)
class Origin:
    """What a table's file was like, as far as that bears on reading its cells or on writing them again."""

    kind: str = "text"  # or workbook, parquet or frame, which tell text from numbers
    usual_mark: str | None = None  # the decimal mark that the format suggests when no cell does
    day_zero: datetime = DAY_ZERO
    byte_order_mark: bool = False
    guessed_encoding: str | None = None
    index: dict[int, str | None] = field(default_factory=dict)  # a pandas index's names, by position
    pandas_types: dict[int, str] = field(default_factory=dict)  # those that Parquet lacks, such as Int64

    @property
    def encoding_advice(self) -> str:
        """To end a refusal that garbled words may have caused."""
        advice = f" The text was read as {self.guessed_encoding}. If that guess is wrong, give --encoding."
        return advice if self.guessed_encoding else ""


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` holds the rows as found, in the order of `names`; `lines` says where each is in the file.

    `above`, `under` and `below` are the rows over the header, further header rows, and the footer.
    `faults` maps each row that does not fit the header, and so cannot be trusted, to a message.
    `notes` are choices that the user should hear of. `progress` is the share of the file read so far.
    `old_names` has the file's own name of each column that the user has renamed.
    """

    source: str
    names: tuple[str, ...]
    cells: pd.DataFrame
    lines: Ints
    reading: Reading
    clues: Clues
    origin: Origin
    above: TextRows = ()
    under: TextRows = ()
    below: TextRows = ()
    faults: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    progress: float = 1.0
    has_comments: bool = False
    old_names: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def heading(self, position: int) -> str:
        """What the file calls a column."""
        return self.old_names.get(position, self.names[position]) or f"column {position + 1}"

    def others(self, read: Collection[int]) -> list[int]:
        """The positions of the columns that are neither `read` nor marked as only carried."""
        return [at for at, name in enumerate(self.names) if at not in read and not name.endswith(CARRIED)]

    def renaming_advice(self, column: str, read: Collection[int]) -> str:
        """To end the refusal of a table that lacks this column."""
        unread = [self.heading(at) for at in range(len(self.names)) if at not in read]
        if not unread:
            return self.origin.encoding_advice
        return (
            f" These columns are not used: {listed(unread)}. To read one, give its NAME as in "
            f"--rename NAME={column} (in Python, rename=).{self.origin.encoding_advice}"
        )

    def column(self, position: int) -> pd.Series:
        return self._columns[position]

    @cached_property
    def _columns(self) -> list[pd.Series]:
        return [cells for _, cells in self.cells.items()]  # several times faster than `iloc`

    def text(self, position: int) -> pd.Series:
        """The column as stripped text, "" where it is empty, indexed from 0."""
        return text_of(self.column(position))

    def numbers(
        self, position: int | None, cells: pd.Series | None = None, missing: frozenset[str] = MISSING
    ) -> Numbers:
        """The column's numbers, or those of other `cells` (such as parts of its own) spelt like it."""
        if cells is None:
            assert position is not None
            cells = self.column(position)
        if holds_numbers(cells):
            values = cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
            return Numbers(values, np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=bool))
        texts = texts_of(cells, exact_float)
        tidied, percent = tidy(texts)
        mark = self.reading.decimal or self._decimal_mark(position, tidied)
        quick = read_plain_numbers(texts) if mark == "." else None
        return quick or read_numbers(tidied, percent, mark, missing)

    def sizes(self, position: int) -> Sizes:
        """The magnitudes in this column of the whole file, which takes a pass over it."""
        if position not in self.clues.sizes:
            sizes = Sizes()
            for chunk in self.clues.chunks():
                sizes.add(self.numbers(position, chunk.iloc[:, position]).bare)
            self.clues.sizes[position] = sizes
        return self.clues.sizes[position]

    def words(self, position: int) -> set[str]:
        """The cells with letters and no digits in this column of the whole file, which takes a pass too."""
        if position not in self.clues.words:
            chunks = (chunk.iloc[:, position] for chunk in self.clues.chunks())
            distinct = (pc.unique(texts_of(cells)) for cells in chunks if not holds_numbers(cells))
            found = (texts.filter(matches(texts, r"\pL\D*") & ~among(texts, MISSING)) for texts in distinct)
            self.clues.words[position] = {word for texts in found for word in texts.to_pylist()}
        return self.clues.words[position]

    def dates(self, position: int | None, cells: pd.Series | None = None, *, counts: bool = True) -> Dates:
        """The column's dates. With `counts`, a spreadsheet's day numbers and Unix times are dates too."""
        if cells is None:
            assert position is not None
            cells = self.column(position)
        cells = self.with_zone(position, cells)
        if cells.dtype.kind == "M":
            stamps = pd.DatetimeIndex(cells)
            values = stamps.tz_localize(None).to_numpy().astype("datetime64[us]")
            offsets = np.full(len(values), np.nan)
            if stamps.tz is not None:
                offsets = (values - stamps.tz_convert(None).to_numpy()) / np.timedelta64(1, "D")
            return Dates(values, np.zeros(len(values), dtype=bool), offsets)
        encoded = pc.dictionary_encode(texts_of(cells, lambda value: repr(value).removesuffix(".0")))
        texts, rows = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        found = [readings(text) for text in texts]
        for at, text in enumerate(texts if counts else ()):
            if not any(found[at]):
                found[at] = counted_date(text, self.origin.day_zero)
        order = self.reading.date_order or self._date_order(position, texts, found)
        moments = [cell.under(order) for cell in found]
        on_the_wall = [moment and moment.replace(tzinfo=None) for moment in moments]
        values = pa.array(on_the_wall, pa.timestamp("us")).to_numpy(zero_copy_only=False)
        ahead = pa.array([moment and moment.utcoffset() for moment in moments], pa.duration("us"))
        offsets = ahead.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D")
        unreadable = np.isnat(values) & ~among(encoded.dictionary, MISSING)
        return Dates(values[rows], unreadable[rows], offsets[rows])

    def clocks(self, position: int) -> pd.Series:
        """The text of a column of times of day, in which 930 and 093000 gain their colons."""
        times = self.text(position)
        times = times.mask(times.str.fullmatch(r"\d{1,4}"), times.str.zfill(4) + "00")
        return self.with_zone(position, times.str.replace(_CLOCK_WITHOUT_COLONS, r"\1:\2:\3", regex=True))

    def with_zone(self, position: int | None, cells: pd.Series) -> pd.Series:
        """Times of day that state no zone gain that of their heading. A date at midnight stays a date."""
        if position is None or holds_numbers(cells):
            return cells
        if not (zone := zone_in(self.names[position]) or zone_in(self.heading(position))):
            return cells
        stamps = text_of(cells).str.replace(_MIDNIGHT, "", regex=True)
        return stamps.str.replace(_CLOCK_WITHOUT_ZONE, rf"\1 {zone}", regex=True)

    def with_times(self, dates: Dates, times: pd.Series) -> Dates:
        """The dates with the times in these cells, which hold clocks such as 16:00, or stamps of that day.

        A date keeps a time of its own, unless only the other has a zone.
        """
        days = dates.values.astype("datetime64[D]")
        clocks = text_of(times)
        is_clock = clocks.str.match(r"\d\d?:\d\d")
        stamps = self.dates(
            None, clocks.mask(is_clock, np.datetime_as_string(days).astype(object) + " " + clocks)
        )
        gains_a_zone = np.isnan(dates.offsets) & ~np.isnan(stamps.offsets) & (stamps.values > days)
        taken = (stamps.values.astype(days.dtype) == days) & ((dates.values == days) | gains_a_zone)
        values = np.where(taken, stamps.values, dates.values)
        return Dates(values, dates.unreadable, np.where(taken, stamps.offsets, dates.offsets))

    def spans(self, position: int | None, cells: pd.Series) -> Floats:
        """The years in cells such as 30d and 6 months; NaN in any others."""
        rows, texts = distinct_texts(cells)
        parts = pd.Series(texts, dtype=object).str.extract(_SPAN)
        per_year = [_PER_YEAR.get(str(unit)[0].lower(), np.nan) for unit in parts[1]]
        return (self.numbers(position, parts[0]).values / per_year)[rows]

    def date_in(self, text: str) -> datetime | None:
        """The date in a title, a footer or a file name, if there is one."""
        found = readings(text, anywhere=True)
        if not found.is_ambiguous:
            return found.day_first or found.month_first
        return found.under(self.reading.date_order or self._date_order(None, [text], [found]))

    def number_in(self, text: str) -> float | None:
        """The first number in a title or a footer, if there is one."""
        match = re.search(r"(?<![\w.,])-?\d([\d.,]*\d)?%?", text)
        value = self.numbers(None, pd.Series([match[0]])).values[0] if match else np.nan
        return None if np.isnan(value) else float(value)

    def has_decimal_commas(self, apart_from: set[int]) -> bool:
        """Whether the user, or any column but these, says that the decimal mark is a comma."""
        if self.reading.decimal:
            return self.reading.decimal == ","
        return any(votes[","] for position, votes in self.clues.marks.items() if position not in apart_from)

    def _decimal_mark(self, position: int | None, tidied: Texts) -> str:
        votes, doubtful = mark_votes(tidied), matches(tidied, TWO_WAYS)
        if not doubtful.any():
            return max(".,", key=lambda mark: votes[mark])
        votes = votes or nearest_votes(self.clues.marks, position)
        if len(votes) == 1:
            return next(iter(votes))
        cell = tidied[int(doubtful.argmax())].as_py()
        if not votes and self.origin.usual_mark == "." and not matches(tidied, ".*,.*").any():
            return "."
        others = "other cells disagree" if votes else "no other cell settles it"
        raise InputError(
            f"{self._place(position)} has {cell}, which may mean {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}, and {others}. "
            "Name the decimal mark: --decimal . or --decimal , (in Python, decimal=)."
        )

    def _date_order(self, position: int | None, texts: list[str], found: list[Readings]) -> str:
        votes = order_votes(found)
        doubtful = next((text for text, cell in zip(texts, found, strict=True) if cell.is_ambiguous), None)
        if doubtful is None:
            return max(DATE_ORDERS, key=lambda order: votes[order])
        titles = (readings(cell, anywhere=True) for row in self.above for cell in row)
        votes = votes or nearest_votes(self.clues.orders, position) or order_votes(titles)
        if len(votes) == 1:
            return next(iter(votes))
        raise InputError(
            f"{self._place(position)} has the date {doubtful}, in which the day or the month may come first, "
            f"and {'other dates disagree' if votes else 'no other date settles it'}. "
            "Give --date-order day-first or --date-order month-first (in Python, date_order=)."
        )

    def _place(self, position: int | None) -> str:
        return self.source if position is None else f"{self.source}, column {self.heading(position)!r},"
