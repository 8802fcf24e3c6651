"""What a chain says outside its table: in titles, footers, section headings and the file's name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath

import numpy as np
import pandas as pd

from grids.support.columns import Bools
from grids.support.errors import require
from nicolson.implied.names import side_named_in
from nicolson.tables import Table

LONGEST_LINE = 300
EXPIRY_WORD = re.compile(
    r"(?<![a-z])(exp(?![a-z])|expir|maturity|verfall|fällig|[eé]ch[eé]ance|vencim|scadenza|到期)",
    re.IGNORECASE,
)
STAMP_WORD = re.compile(
    r"\d:\d\d|(?<![a-z])(as o[fn]|date|quote[ds]?|downloaded|stand|datum|fecha|data)(?![a-z])", re.IGNORECASE
)
SPOT_WORD = re.compile(
    r"(?<![a-z])(spot|underlying|last|(stock|share|current|index) (price|level|value)|^price|^close|^kurs"
    r"|basiswert|sous-jacent|subyacente|dernier|[uú]ltimo)( (price|last|value|index|stock))?(?![a-z])",
    re.IGNORECASE,
)
_ONLY_A_NUMBER = re.compile(r"[\s:=]*(\W|[A-Z]{3} )?\d[\d.,]*( ?[A-Z]{3}|\W)?\s*")
# "Last: 150" and "Last 150.25" give a spot, and "Last 30 days" and "Last: 01/06/25" do not.
_AFTER_LABEL = re.compile(r"(?: ?[:=]|(?= \W?[\d,]+\.\d)) *\W?(\d[\d.,]*+)(?![/:-])")
_AFTER_LABEL_AND_NAME = re.compile(r" ?: ?[A-Z][\w& ]{1,20} (\d[\d,]*\.\d\d)(?![\d.])")


def _line(cells: tuple[str, ...]) -> str:
    """The cells as one line, since a comma inside a title splits it."""
    return ", ".join(cell for cell in cells if cell).replace(" 00:00:00", "")[:LONGEST_LINE]


def stated_type(table: Table) -> str:
    """`call` or `put`, from the header's first cell, the nearest title or the file's name."""
    texts = [*table.names[:1], *reversed(_titles(table)), PurePath(table.source).stem]
    return next(filter(None, map(side_named_in, texts)), "")


def stated_expiry(table: Table) -> tuple[datetime, str] | None:
    """A date that is called an expiry or else the latest that is no time stamp; and the text it is in."""
    texts = [*reversed(_titles(table)), *_after_titles(table)]
    for text in texts:
        if (word := EXPIRY_WORD.search(text)) and (date := _day_in(table, text[word.end() :][:35])):
            return date, text
    bare = ((_day_in(table, text), text) for text in texts if not STAMP_WORD.search(text))
    return max(((date, text) for date, text in bare if date), default=None)


def stamp(table: Table) -> datetime | None:
    """When the quotes were saved, from a time stamp or from words such as `as of`."""
    texts = filter(STAMP_WORD.search, _texts_without_expiries(table))
    stamps = sorted(filter(None, map(table.date_in, texts)), key=str)
    days = sorted({moment.date() for moment in stamps})
    message = "{} is dated both {} and {}. Give --valuation-date (in Python, valuation_date=)."
    require(len(days) < 2, message, table.source, *days)
    return stamps[-1] if stamps else None


def date_before(table: Table, expiries: pd.Series) -> tuple[datetime, str] | None:
    """A bare date that comes before every expiry, and so may be that of the quotes; and the text it is in."""
    for text in _texts_without_expiries(table):
        if (date := _day_in(table, text)) and date < expiries.min():
            return date, text
    return None


def stated_spot(table: Table, strikes: pd.Series) -> float | None:
    """A number that is labelled as the spot or, if it is of the strikes' size, that follows a ticker."""
    rows = [*table.above, *table.under, *table.below]
    for spot in map(table.number_in, _labelled_spots(rows)):
        if spot is not None and spot > 0:
            return spot
    for cells in ([cell for cell in row if cell] for row in rows):
        # A ticker line: the name, the last price and the day's change.
        if [bool(_ONLY_A_NUMBER.fullmatch(cell[:40])) for cell in cells] == [False, True, True]:
            spot = table.number_in(cells[1])
            if spot is not None and strikes.min() / 5 < spot < 5 * strikes.max():
                return spot
    return None


def _labelled_spots(rows: list[tuple[str, ...]]) -> Iterator[str]:
    for row, next_row in zip(rows, [*rows[1:], ()], strict=False):
        for at, cell in enumerate(row):
            for label in SPOT_WORD.finditer(cell[:LONGEST_LINE]):
                rest = cell[label.end() : LONGEST_LINE]
                if not rest.strip(" :="):  # the number is in the next cell, or the one below
                    beside = (*row[at + 1 : at + 2], *next_row[at : at + 1])
                    yield from (text for text in beside if _ONLY_A_NUMBER.fullmatch(text[:40]))
                elif number := _AFTER_LABEL.match(rest) or _AFTER_LABEL_AND_NAME.match(rest):
                    yield number[1]


def with_footer(table: Table, is_heading: Bools) -> Table:
    """The table with the rows after its last quote counted as footer, wherever on them the text stands."""
    after_last = range(np.flatnonzero(~is_heading)[-1] + 1, len(table))
    return replace(table, below=(*(_cells(table, row) for row in after_last), *table.below))


def headings(table: Table, is_heading: Bools) -> pd.DataFrame:
    """For each row, the `type` and `expiry` that the nearest section headings above it give."""
    found = pd.DataFrame({"type": None, "expiry": np.full(len(table), np.datetime64("NaT", "us"))})
    for row in np.flatnonzero(is_heading).tolist():
        text = _line(_cells(table, row))
        found.loc[row, "type"] = side_named_in(text) or None
        if not STAMP_WORD.search(text) or EXPIRY_WORD.search(text):
            found.loc[row, "expiry"] = pd.Timestamp(_day_in(table, text) or pd.NaT)
    return found.ffill()


def _texts_without_expiries(table: Table) -> Iterator[str]:
    """Titles, footers and the file's name, cut from an expiry's label up to the next time stamp."""
    for text in [*_titles(table), *_after_titles(table)]:
        before, *labelled = EXPIRY_WORD.split(text, maxsplit=1)
        yield before
        if labelled and (stamp := re.search(r"\d.*?((as o[fn]|quote|download|stand).*)", labelled[-1], re.I)):
            yield stamp[1]


def _titles(table: Table) -> list[str]:
    return [_line(row) for row in (*table.above, *table.under)]


def _after_titles(table: Table) -> list[str]:
    """The footers, and last the file's name."""
    return [*map(_line, table.below), PurePath(table.source).stem]


def _day_in(table: Table, text: str) -> datetime | None:
    moment = table.date_in(text)
    return moment and datetime(moment.year, moment.month, moment.day)


def _cells(table: Table, row: int) -> tuple[str, ...]:
    return tuple(str(cell).strip() for cell in table.cells.iloc[row].dropna())
