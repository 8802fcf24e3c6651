"""Telling a sheet's header, titles and footer from its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, TypeAlias

from nicolson.tables.dates import readings
from nicolson.tables.names import Synonyms, find_columns

Row: TypeAlias = list[Any]  # an empty cell is ""
SAMPLE_ROWS = 200
_NUMBER = re.compile(r"\W{0,3}\d[\d\W]*(e[-+]?\d+)?", re.IGNORECASE)
_UNIT_WORDS = "pct|percent|bps?|years|yrs|months|weeks|days|usd|eur|gbp"
_UNIT = re.compile(r"\W{0,2}|[(\[].{1,20}[)\]]|(in )?(%.{0,6}|" + _UNIT_WORDS + ")", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|mean|count)\W*", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Layout:
    """Rows before `header` are titles and data begins at `first`. With no header, the two are equal.

    `lengths` are the numbers of cells that a sound row may have, and `filled` how many a typical one fills.
    """

    names: tuple[str, ...]
    header: int
    first: int
    lengths: range
    filled: float
    known_names: int
    fitting_rows: int

    @property
    def merit(self) -> tuple[int, bool, int, int]:
        """For choosing between separators, or between sheets."""
        if len(self.names) < 2:
            return self.known_names, False, 0, 1
        return self.known_names, any(self.names) and self.fitting_rows > 0, self.fitting_rows, len(self.names)

    def is_comment(self, row: Row) -> bool:
        marked = isinstance(row[0], str) and (label := row[0].lstrip()).startswith("#")
        return marked and (len(row) < len(self.names) / 2 or (label[:2] == "# " and count_filled(row) == 1))

    def may_be_footer(self, row: Row) -> bool:
        """Whether the row is a remark or a total, provided that no data follows it."""
        row = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        label = row[0]
        if not isinstance(label, str) or not label or _is_value(label):
            return False
        filled = count_filled(row)
        if _SUMMARY.fullmatch(label):
            return all(_is_value(cell) for cell in row[1:] if cell != "")
        is_short, is_prose = len(row) <= len(self.names) / 2, " " in label or label.endswith(":")
        if filled == 1:
            return self.filled > 1 and (is_short or is_prose)
        return is_prose and filled < self.filled / 2 and (is_short or label.endswith(":"))


def is_empty(row: Row) -> bool:
    for cell in row:  # noqa: SIM110 - this runs for every row, and is faster than `any`
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def count_filled(row: Row) -> int:
    return sum(not is_empty([cell]) for cell in row)


def as_text(row: Row) -> tuple[str, ...]:
    return tuple(str(cell).strip() for cell in row)


def _is_value(cell: Any) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(_NUMBER.fullmatch(cell[:50].strip())) or any(readings(cell.strip()))


def _is_wordy(row: Row) -> bool:
    return not any(map(_is_value, row))


def find_layout(sample: Sequence[Row], synonyms: Synonyms, subheader: bool) -> Layout:
    """The layout of a sheet, from its first rows that are not empty."""
    usual = median(map(count_filled, sample[len(sample) // 2 :]))
    known = [len(find_columns(as_text(row), synonyms)) for row in sample]
    header = _header_by_names(sample, known, usual)
    if header is None:
        is_data = (count_filled(row) >= usual and not _is_wordy(row) for row in sample)
        first = next((n for n, found in enumerate(is_data) if found), len(sample))
        header = _header_by_shape(sample[:first], usual)
        if header is None:
            return _measure(sample, (), first, first, 0)
    names, under = as_text(sample[header]), _further_header_rows(sample[header + 1 :], subheader)
    if len(under) == 2 and under[1][0] and count_filled(under[1]) == 1:
        names = (as_text(under[1])[0], *names[1:])  # pandas names its index on a row of its own
    return _measure(sample, names, header, header + 1 + len(under), known[header])


def _header_by_names(sample: Sequence[Row], known: list[int], usual: float) -> int | None:
    """The row with most known names. One name is enough only in a row that looks like a header."""
    most = max(known)
    best = [n for n, count in enumerate(known) if count == most] if most else []
    if most == 1:
        best = [n for n in best if _is_wordy(sample[n]) and count_filled(sample[n]) >= usual]
    return max(best, key=lambda n: (_is_wordy(sample[n]), count_filled(sample[n])), default=None)


def _header_by_shape(above_data: Sequence[Row], usual: float) -> int | None:
    """The widest row of words, unless it is as narrow as a title."""
    wide = [n for n, row in enumerate(above_data) if count_filled(row) > usual / 2 and _is_wordy(row)]
    return max(wide, key=lambda n: count_filled(above_data[n]), default=None)


def _further_header_rows(rows: Sequence[Row], subheader: bool) -> Sequence[Row]:
    """A row of units or, with `subheader`, up to two rows of any words before the numbers begin."""
    wordy = [_is_wordy(row) for row in rows[:3]]
    if subheader and not all(wordy):
        return rows[: wordy.index(False)]
    return rows[:1] if len(rows) > 1 and all(map(_UNIT.fullmatch, as_text(rows[0]))) else []


def _measure(sample: Sequence[Row], names: tuple[str, ...], header: int, first: int, known: int) -> Layout:
    rows = sample[first:] or [list(names)]
    usual_length, how_many = Counter(map(len, rows)).most_common(1)[0]
    names = names or ("",) * usual_length
    fitting = sum(len(row) >= len(names) and is_empty(row[len(names) :]) for row in rows)
    longest = max(len(names), usual_length)
    # Where the header's last cell is no mere trailing separator, the rows' is not either.
    if not names[-1] and not all(is_empty(row[len(names) - 1 :]) for row in rows):
        longest = len(names)
    while len(names) > 1 and not names[-1] and all(is_empty(row[len(names) - 1 :]) for row in rows):
        names = names[:-1]
    # People who type a table leave off its last blank cells. Among full rows, a short one has lost a cell.
    are_full = usual_length >= len(names) and how_many >= 0.8 * len(rows)
    lengths = range(len(names) if are_full else 0, longest + 1)
    return Layout(names, header, first, lengths, median(map(count_filled, rows)), known, fitting)
