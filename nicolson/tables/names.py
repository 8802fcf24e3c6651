"""Finding columns by their names, however these are typed."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from nicolson.vocabulary import spellings

Synonyms: TypeAlias = Mapping[str, Sequence[str]]
CARRIED = "_input"  # a name that ends so is never read
MAX_LISTED = 30

# The units that a name may state, as in `vol (%)` or `expiry_days`, and how many of each make one.
TIME_UNITS = {"days": 365.0, "weeks": 365 / 7, "months": 12.0, "years": 1.0, "d": 365.0, "yrs": 1.0, "y": 1.0}
RATIO_UNITS = {"%": 100.0, "%pa": 100.0, "pct": 100.0, "percent": 100.0, "bp": 1e4, "bps": 1e4}
_WITH_UNIT = re.compile(
    r"(.+?)(?:[(\[]([^()\[\]]*)[)\]]|[ _](?:in[ _])?(days|weeks|months|years|pct|percent|bps?)|(%))", re.I
)
_LETTER = re.compile(r"[^\W\d]")
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Letters, digits and % only, in lower case and without accents: `Último Preço` is `ultimopreco`."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKD", name).casefold())


def words_of(name: str) -> list[str]:
    """`[C_BID]` is C, BID and `putAskPrice` is put, Ask, Price."""
    return re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """`rate (bp)` is rate, in bp, and `DTE` is the time to expiry, in days."""
    for column, others in spellings("expiry_days", "expiry_years").items():
        if plain_name(name) in map(plain_name, others):
            return "time to expiry", column.removeprefix("expiry_")
    if match := _WITH_UNIT.fullmatch(name[:200]):
        return match[1], plain_name(match[2] or match[3] or match[4] or "")
    return name, ""


def listed(names: Sequence[str]) -> str:
    shown = list(dict.fromkeys(repr(name[:40]) for name in names if name))
    if len(shown) > MAX_LISTED:
        shown[MAX_LISTED:] = ["..."]
    return ", ".join(shown) or "no names"


@lru_cache(maxsize=4096)
def _in_any_order(name: str) -> str:
    return " ".join(sorted({plain_name(word) for word in words_of(name)} - {"of", "the"}))


def find_columns(names: Sequence[str], synonyms: Synonyms) -> dict[str, list[int]]:
    """For each key that is found, the positions of its columns.

    They come in the order of the key's synonyms, then from left to right. A key is its own first
    synonym unless it is listed later. A unit in brackets, as in `Close (USD)`, is passed over, but a
    name without one comes first. For a key that no name spells, the words may come in any order.
    """
    worded = {position: name for position, name in enumerate(names) if _LETTER.search(name)}
    spelt = _match(worded, synonyms, plain_name)
    taken = set[int]().union(*spelt.values())
    others = {position: name for position, name in worded.items() if position not in taken}
    return _match(others, synonyms, _in_any_order) | spelt


def _match(names: dict[int, str], synonyms: Synonyms, simplify: Callable[[str], str]) -> dict[str, list[int]]:
    meanings: dict[str, list[tuple[str, int]]] = {}
    for key, others in synonyms.items():
        ranks = {simplify(other): rank for rank, other in reversed(list(enumerate(others)))}
        ranks.setdefault(simplify(key), -1)
        for spelling, rank in ranks.items():
            meanings.setdefault(spelling, []).append((key, rank))
    found: dict[str, list[tuple[int, bool, int]]] = {}
    for position, name in names.items():
        exact = meanings.get(simplify(name))
        for key, rank in exact or meanings.get(simplify(_UNIT.sub("", name)), []):
            found.setdefault(key, []).append((rank, not exact, position))
    return {key: [position for *_, position in sorted(ranked)] for key, ranked in found.items()}
