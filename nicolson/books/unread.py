"""Columns that are only carried along, and whose cells suggest that they were meant to be read.

Any text may be a label, so this gives remarks and never refuses a row.
"""

import re

from nicolson.books.book import Book
from nicolson.books.columns import flag_of
from nicolson.books.header import read_header
from nicolson.tables import Table, text_of, words_of

SAMPLE_ROWS = 200
_GAP = "[-_&/ ]*"


def _pattern(terms: str) -> str:
    """A term as the whole text or before a word for an option: `American Express` is neither."""
    term = f"(?:{terms})".replace(" ", _GAP)
    return f"(?i)^{term}s?$|(?:^|[^a-z]){term}{_GAP}(?:call|put|option|barrier|style)s?(?:$|[^a-z])"


# For each column, the words for what a row is not unless that column says so.
_TERMS = {
    "type": "(?i)(?:^|[^a-z])puts?(?: options?)?$",
    "exercise": _pattern("american|bermudan"),
    "payoff": _pattern("digital|binary|(?:cash|asset) or nothing"),
    "barrier_type": _pattern("(?:down|up|double) (?:and |knock )?(?:in|out)|knock (?:in|out)"),
}
_EXOTIC = _pattern("asian|lookback|quanto|cliquet|chooser")

# Numbers under a name with one of these words describe the trade, and not the option.
_BOOKKEEPING = {"id", "no", "number", "row", "line", "index", "unnamed", "ref", "reference", "code", "label"}
_BOOKKEEPING |= {"quantity", "qty", "position", "notional", "size", "lots", "contracts", "multiplier"}
_BOOKKEEPING |= {"price", "value", "premium", "bid", "ask", "mid", "expected", "volume", "account", "book"}


def names_a_term(text: str) -> bool:
    return any(re.search(pattern, text.strip()) for pattern in (*_TERMS.values(), _EXOTIC))


def note_unread_terms(book: Book, table: Table) -> None:
    """Remark on each row in which a carried cell names a kind of option that the row is not priced as."""
    mends = {
        pattern: f"If it describes the option, add a column {name}, or give {flag_of(name)}."
        for name, pattern in _TERMS.items()
        if name not in book.numbers
    }
    mends[_EXOTIC] = "No such option can be priced."
    for position in read_header(table).unread:
        if table.column(position).dtype.kind in "fiubM":
            continue
        cells, column = table.text(position), table.names[position] or position + 1
        for pattern, mend in mends.items():
            found = cells[cells.str.contains(pattern)]
            for row, cell in zip(found.index.tolist(), found, strict=True):
                book.note(row, f"the column {column!r} says {cell[:40]!r}, but it is not read. {mend}")


def unread_numbers(table: Table) -> list[str]:
    """The carried columns of numbers. No list of names knows every input, such as `carry` or `d`."""
    names = []
    for position in read_header(table).unread:
        words = {word.lower() for word in words_of(table.names[position])}
        if words and words.isdisjoint(_BOOKKEEPING):
            cells = text_of(table.column(position).head(SAMPLE_ROWS))
            if cells.str.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)? ?%?").any():
                names.append(table.names[position])
    return names
