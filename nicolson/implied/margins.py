"""What a chain says outside its table: in titles, footers, section headings and the file's name."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import PurePath

import numpy as np
import pandas as pd

from grids.errors import require
from nicolson.implied.names import EXPIRY_WORD, SPOT_WORD, STAMP_WORD, side_named_in
from nicolson.tables import Table

LONGEST_LINE = 300
_ONLY_A_NUMBER = re.compile(r"[\s:=]*(\W|[A-Z]{3} )?\d[\d.,]*( ?[A-Z]{3}|\W)?\s*")


def line_of(cells: tuple[str, ...] | list[str]) -> str:
    """The cells as one line, since a comma inside a title splits it."""
    return ", ".join(cell for cell in cells if cell).replace(" 00:00:00", "")[:LONGEST_LINE]


def stated_type(table: Table) -> str:
    """`call` or `put`, from the header's first cell, the nearest title or the file's name."""
    texts = [*table.names[:1], *reversed(_titles(table)), _file_name(table)]
    return next(filter(None, map(side_named_in, texts)), "")


def stated_expiry(table: Table) -> tuple[datetime, str] | None:
    """A date that is called an expiry or, failing that, one that is no time stamp; and the text it is in."""
    texts = [*reversed(_titles(table)), *_footers(table), _file_name(table)]
    for text in texts:
        if (word := EXPIRY_WORD.search(text)) and (date := table.date_in(text[word.end() :][:35])):
            return _day(date), text
    for text in texts:
        if not STAMP_WORD.search(text) and (date := table.date_in(text)):
            return _day(date), text
    return None


def stamped_date(table: Table) -> datetime | None:
    """The date of the quotes, from a time stamp or from words such as `as of`."""
    stamps = (table.date_in(text) for text in _texts_without_expiries(table) if STAMP_WORD.search(text))
    dates = sorted({_day(date) for date in stamps if date})
    require(
        len(dates) < 2,
        "{} is dated both {}. Give --valuation-date (in Python, valuation_date=).",
        *(table.source, " and ".join(f"{date:%Y-%m-%d}" for date in dates[:2])),
    )
    return dates[0] if dates else None


def date_before(table: Table, expiries: pd.Series) -> tuple[datetime, str] | None:
    """A bare date that comes before every expiry, and so may be that of the quotes; and the text it is in."""
    for text in _texts_without_expiries(table):
        if (date := table.date_in(text)) and date < expiries.min():
            return _day(date), text
    return None


def stated_spot(table: Table, strikes: pd.Series) -> float | None:
    """A number that is labelled as the spot, or follows the underlying's name, and lies near the strikes."""
    for text in _spot_texts([*table.above, *table.under, *table.below]):
        spot = table.number_in(text)
        if spot is not None and strikes.min() / 2 < spot < 2 * strikes.max():
            return spot
    return None


def _spot_texts(rows: list[tuple[str, ...]]) -> Iterator[str]:
    for row, next_row in zip(rows, [*rows[1:], ()], strict=False):
        for at, cell in enumerate(row):
            for label in SPOT_WORD.finditer(cell[:LONGEST_LINE]):
                rest = cell[label.end() : LONGEST_LINE]
                if not rest.strip(" :="):  # the number is in the next cell, or the one below
                    beside = (*row[at + 1 : at + 2], *next_row[at : at + 1])
                    yield from filter(_ONLY_A_NUMBER.fullmatch, beside)
                elif same_cell := re.match(r"(?: ?[:=]|(?= \W?[\d,]+\.\d)) *\W?(\d[\d.,]*+)(?![/:-])", rest):
                    yield same_cell[1]
                elif after_name := re.match(r" ?: ?[A-Z][\w& ]{1,20} (\d[\d,]*\.\d\d)(?![\d.])", rest):
                    yield after_name[1]
    for row in rows:
        # A ticker line: the name, the last price and the day's change.
        cells = [cell for cell in row if cell]
        if len(cells) == 3 and [bool(_ONLY_A_NUMBER.fullmatch(cell)) for cell in cells] == [
            False,
            True,
            True,
        ]:
            yield cells[1]


def headings(table: Table, is_heading: np.ndarray) -> pd.DataFrame:
    """For each row, the `type` and `expiry` that the nearest section headings above it give."""
    found = pd.DataFrame({"type": None, "expiry": np.datetime64("NaT", "us")}, index=range(len(table)))
    for row in np.flatnonzero(is_heading).tolist():
        text = line_of([str(cell).strip() for cell in table.cells.iloc[row].dropna()])
        found.loc[row, "type"] = side_named_in(text) or None
        if not STAMP_WORD.search(text) or EXPIRY_WORD.search(text):
            found.loc[row, "expiry"] = pd.Timestamp(_day(date)) if (date := table.date_in(text)) else pd.NaT
    return found.ffill()


def _texts_without_expiries(table: Table) -> Iterator[str]:
    """Titles, footers and the file's name, cut from an expiry's label up to the next time stamp."""
    for text in [*_titles(table), *_footers(table), _file_name(table)]:
        before, *labelled = EXPIRY_WORD.split(text, maxsplit=1)
        yield before
        if labelled and (stamp := re.search(r"\d.*?((as o[fn]|quote|download|stand).*)", labelled[-1], re.I)):
            yield stamp[1]


def _titles(table: Table) -> list[str]:
    return [line_of(row) for row in (*table.above, *table.under)]


def _footers(table: Table) -> list[str]:
    return [line_of(row) for row in table.below]


def _file_name(table: Table) -> str:
    return PurePath(table.source).stem


def _day(moment: datetime) -> datetime:
    return datetime(moment.year, moment.month, moment.day)
