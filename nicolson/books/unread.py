"""Columns that are only carried along, and whose cells say that they should have been read."""

import re

from nicolson.books.book import Book
from nicolson.books.columns import flag_of
from nicolson.books.header import read_header
from nicolson.tables import Table

# Words for what a row is not, unless the column they belong to says so. The gap is any punctuation.
_TERMS = {
    "type": "put",
    "exercise": "american|bermudan",
    "payoff": "digital|binary|(?:cash|asset) or nothing",
    "barrier_type": "(?:down|up|double) (?:and |knock )?(?:in|out)|knock (?:in|out)",
}
_PATTERNS = {name: "(?:{})".format(words.replace(" ", "[-_& ]*")) for name, words in _TERMS.items()}


def _within(pattern: str) -> str:
    return f"(?i)(?:^|[^a-z]){pattern}s?(?:$|[^a-z])"


def names_a_term(text: str) -> bool:
    return any(re.search(_within(pattern), text) for pattern in _PATTERNS.values())


def check_unread(book: Book, table: Table) -> None:
    """A cell that is just such a term refuses its row. One that mentions it, as a label may, gets a note."""
    lacking = {name: pattern for name, pattern in _PATTERNS.items() if name not in book.numbers}
    for position in read_header(table).unread if lacking else ():
        if table.column(position).dtype.kind in "fiubM":
            continue
        cells = table.text(position)
        cells = cells[cells.str.contains(_within(f"(?:{'|'.join(lacking.values())})"))]
        for name, pattern in lacking.items():
            mentions = cells[cells.str.contains(_within(pattern))]
            whole = mentions.str.fullmatch(f"(?i){pattern}")
            for row, cell, is_term in zip(mentions.index.tolist(), mentions, whole, strict=True):
                message = (
                    f"the column {table.names[position]!r} says {cell[:40]!r}, but it is not read. "
                    f"Add a column {name}, or give {flag_of(name)}."
                )
                if is_term:
                    book.refusals.setdefault(row, message)
                else:
                    book.note(row, message)
