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
_UNIT = re.compile(
    r"\W{0,2}|[(\[].{1,20}[)\]]|(in )?(%.{0,6}|bps?|years|days|months|usd|eur|gbp)", re.IGNORECASE
)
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
        marked = isinstance(row[0], str) and row[0].startswith("#")
        return marked and (len(row) < len(self.names) / 2 or (row[0][:2] == "# " and count_filled(row) == 1))

    def may_be_footer(self, row: Row) -> bool:
        """Whether the row is a remark or a total, provided that no data follows it."""
        label = row[0]
        if not isinstance(label, str) or not label or _is_value(label):
            return False
        filled = count_filled(row)
        if _SUMMARY.fullmatch(label):
            return all(_is_value(cell) for cell in row[1:] if cell != "")
        is_short, is_prose = len(row) <= len(self.names) / 2, " " in label.strip() or label.endswith(":")
        if filled == 1:
            return self.filled > 1 and (is_short or is_prose)
        return is_prose and filled < self.filled / 2 and (is_short or label.endswith(":"))


def is_empty(row: Row) -> bool:
    for cell in row:  # noqa: SIM110 - this runs for every row, and `any` takes four times as long
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def count_filled(row: Row) -> int:
    return len(row) - row.count("")


def as_text(row: Row) -> tuple[str, ...]:
    return tuple(str(cell).strip() for cell in row)


def _is_value(cell: Any) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(_NUMBER.fullmatch(cell[:50].strip())) or any(readings(cell.strip()))


def find_layout(sample: Sequence[Row], synonyms: Synonyms, subheader: bool) -> Layout:
    """The header is the row with most known names; failing that, the first wide row of words."""
    wordy = [not any(map(_is_value, row)) for row in sample]
    known = [len(find_columns(as_text(row), synonyms)) if _has_words(row) else 0 for row in sample]
    header = max(range(len(sample)), key=lambda n: (known[n], wordy[n], known[n] and count_filled(sample[n])))
    usual = median(map(count_filled, sample[len(sample) // 2 :]))
    if known[header] < 2 and not (known[header] and wordy[header] and count_filled(sample[header]) >= usual):
        wide = [n for n, row in enumerate(sample) if count_filled(row) > usual / 2]
        start = next((n for n in wide if not wordy[n] and count_filled(sample[n]) >= usual), len(sample))
        candidates = [n for n in wide if n < start and wordy[n]]
        if not candidates:
            return _measure(sample, (), start, start, 0)
        header = max(candidates, key=lambda n: count_filled(sample[n]))
    names, first = as_text(sample[header]), header + 1
    if subheader and not all(wordy[first : first + 3]):
        first += wordy[first:].index(False)
        if first > header + 2 and count_filled(sample[first - 1]) == 1 and sample[first - 1][0]:
            names = (as_text(sample[first - 1])[0], *names[1:])  # pandas names its index on a row of its own
    elif first < len(sample) - 1 and all(map(_UNIT.fullmatch, as_text(sample[first]))):
        first += 1
    return _measure(sample, names, header, first, known[header])


def _has_words(row: Row) -> bool:
    return 2 * sum(isinstance(cell, str) and not cell[:1].isdigit() for cell in row) > len(row)


def _measure(sample: Sequence[Row], names: tuple[str, ...], header: int, first: int, known: int) -> Layout:
    rows = sample[first:] or [list(names)]
    usual_length, how_many = Counter(map(len, rows)).most_common(1)[0]
    names = names or ("",) * usual_length
    fitting = sum(len(row) == len(names) or is_empty(row[len(names) :] or ["short"]) for row in rows)
    # People who type a table leave off its last blank cells. Among full rows, a short one has lost a cell.
    shortest = min(len(names), usual_length) if how_many >= 0.8 * len(rows) else 0
    longest = max(len(names), usual_length)
    while len(names) > 1 and not names[-1] and all(is_empty(row[len(names) - 1 :]) for row in rows):
        names = names[:-1]
    lengths = range(min(shortest, len(names)), longest + 1)
    return Layout(names, header, first, lengths, median(map(count_filled, rows)), known, fitting)
