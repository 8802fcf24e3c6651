"""Terms that we recognise in a column which is not read. To pass over one would give a wrong price."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from grids.support.columns import Bools
from nicolson.books.columns import COLUMNS, FLOATING, flag_of
from nicolson.tables import MISSING, Table, plain_name, words_of
from nicolson.tables.cells import among, as_bools, matches, texts_of

NOT_PRICED = "No such term can be priced"
# The words in a column's name that speak of a term, under the columns that would state it or else the advice.
_IN_NAMES = {
    ("dividend_yield", "dividends"): "div divs dvd dividend dividends yield",
    ("dividends",): "proportional",
    ("exercise",): "exercise american bermudan",
    ("payoff",): "digital binary payoff",
    ("barrier_type",): "barrier knock knockout knockin ko ki",
    ("rebate",): "rebate",
    ("barrier_hit",): "knocked hit touched breached triggered",
    ("window_start", "window_end"): "window",
    ("monitoring_count", "monitoring_times"): "monitoring",
    ("reset_times", "reset_levels", "reset_rights", "shouts"): "reset ladder shout",
    ("average", "average_count", "average_times"): "averaging asian fixing fixings",
    ("tau", "daily_correlation"): "tau autocorrelation",
    ("model",): "heston jump",
    "Include it in dividend_yield": "borrow borrowing repo lending carry convenience storage foreign rf",
    "The forward follows from spot, rate and dividend_yield": "forward fwd discount df funding",
    NOT_PRICED: "quanto autocall coupon participation cap floor",
}
# These words make a name that of a label, as in `market cap`.
_LABELS = {"id", "code", "symbol", "ticker", "name", "market", "ccy", "currency", "convention"}
_ORDINARY = {"mode", "lot", "exercised"}  # these are a slip away from a column's name
_NOTHING = MISSING | {"no", "n", "false", "vanilla"}


def _pattern(terms: str) -> str:
    """A term as the whole text or before a word for an option: `American Express` is neither."""
    gap = "[-_&/ ]*"
    term = f"(?:{terms})".replace(" ", gap)
    return f"(?i)^{term}s?$|(?:^|[^a-z]){term}{gap}(?:call|put|option|barrier|style)s?(?:$|[^a-z])"


# The cells that describe an option, under the column that would say so and the value that they deny.
_IN_CELLS = {
    ("type", "call"): r"(?i)(?:^|[^a-z])puts?(?: options?)?$|\d{6}P\d+(?:\.\d+)?$",
    ("type", "put"): r"(?i)^calls?(?: options?)?$|\d{6}C\d+(?:\.\d+)?$",
    ("exercise", "european"): _pattern("american[ao]?|am[eé]ricaine?|amerikanisch|美式|bermudan"),
    ("exercise", "american"): _pattern("european|europe[ao]|europ[eé]en(?:ne)?|europäisch|欧式|歐式"),
    ("payoff", "vanilla"): _pattern("digital|binary|(?:cash|asset) or nothing"),
    ("barrier_type", ""): _pattern("(?:down|up|double) (?:and |knock )?(?:in|out)|knock (?:in|out)"),
    ("average", ""): _pattern("asian|arithmetic|geometric|average (?:price|rate)"),
    ("average", "arithmetic"): _pattern("geometric"),
    ("lookback", ""): _pattern("lookback"),
    (FLOATING, ""): _pattern("(?:average|floating) strike"),
    ("", ""): _pattern(
        "quanto|cliquet|chooser|compound|basket|rainbow|autocall(?:able)?"
        "|snowball|accumulator|parisian|swaption|forward start(?:ing)?|(?:one|no) touch|(?:best|worst) of"
        "|(?:variance|volatility) swap"
    ),
}


def names_a_term(text: str) -> bool:
    return any(re.search(pattern, text.strip()) for pattern in _IN_CELLS.values())


def terms_in_names(
    table: Table, unread: Iterable[int], known: Collection[str], stated: Collection[str]
) -> Iterator[tuple[Bools, str]]:
    """The rows that fill a column whose name speaks of a term, with the reason to refuse them.

    `known` are the columns that such a table may have, and `stated` those that it has, or a flag gives.
    """
    for position in unread:
        if advice := _advice(table.names[position], frozenset(known), frozenset(stated)):
            texts = texts_of(table.column(position))
            yield ~among(texts, _NOTHING) & ~matches(texts, r"[-0.,% ]*"), _reason(table, position, advice)


@lru_cache(maxsize=4096)
def _advice(name: str, known: frozenset[str], stated: frozenset[str]) -> str | None:
    words = {word.lower() for word in words_of(name)}
    typed = plain_name(name)[:40]
    if words & _LABELS or typed in _ORDINARY:
        return None
    absent = {plain_name(column): column for column in known - stated if not COLUMNS[column].is_common_word}
    shuffled = [spelling for spelling in absent if sorted(spelling) == sorted(typed)]
    meant = [(absent[spelling],) for spelling in shuffled or get_close_matches(typed, absent, cutoff=0.87)]
    for columns in [*meant, *(key for key, marks in _IN_NAMES.items() if words.intersection(marks.split()))]:
        if isinstance(columns, str):
            return columns
        if stated.isdisjoint(columns):
            flags = " or ".join(flag_of(column) for column in columns if column in known)
            return f"Give {flags}, or a column of that name" if flags else NOT_PRICED
    return None


def terms_in_cells(
    table: Table, unread: Iterable[int], read: Collection[str]
) -> Iterator[tuple[Bools, str, str, str]]:
    """The rows in which a cell names a term that no column `read` gives, with the reason to refuse them.

    That holds where the option has, in the column that follows, the value that comes last ("" for none).
    """
    wordy = [at for at in unread if table.column(at).dtype.kind not in "fiubM"]
    if not wordy:
        return
    # Each pattern runs once, on the distinct texts of all the columns, since a book may carry hundreds.
    encoded = pc.dictionary_encode(pa.concat_arrays([texts_of(table.column(at)) for at in wordy]))
    codes = encoded.indices.to_numpy().reshape(len(wordy), -1)
    for (name, denied), pattern in _IN_CELLS.items():
        if name not in read:
            hits = as_bools(pc.match_substring_regex(encoded.dictionary, pattern))[codes]
            advice = f"It seems to give the option's {name}. If so, add that column" if name else NOT_PRICED
            for column in np.flatnonzero(hits.any(axis=1)):
                yield hits[column], _reason(table, wordy[column], advice), name, denied


def _reason(table: Table, position: int, advice: str) -> str:
    name = table.heading(position)[:60]
    return f"the column {name!r} is not read. {advice}. To carry it along, give --rename '{name}=ignore'."
