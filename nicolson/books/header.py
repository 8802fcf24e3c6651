"""Which column of a table is which column of a book, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from grids.support.errors import InputError, require
from nicolson.books.columns import (
    ADDED,
    AVERAGE_COLUMNS,
    COLUMNS,
    GREEK_ERRORS,
    NAMED_MODEL_COLUMNS,
    SYNONYMS,
)
from nicolson.books.models import MODELS
from nicolson.tables import Table, find_columns, plain_name
from nicolson.tables.names import RATIO_UNITS, TIME_UNITS, split_unit

PER_YEAR = {"d": 365.0, "w": 365 / 7, "m": 12.0, "y": 1.0}
_NO_UNIT = re.compile(r"|decimal|annual|annuali[sz]ed|pa|date|usd|eur|gbp|jpy|chf|cad|aud|cny|inr|hkd")

# These are a letter away from a known name, but are ordinary words.
_ORDINARY = {"date", "tag", "tax", "case", "hash", "col", "leg", "lot", "slot", "sort", "mode", "flag", "val"}
_ORDINARY |= {"ratio", "rates", "shorts", "value", "ticker", "volume", "tolerance", "tradedate", "valuation"}
_ORDINARY |= {"draft", "carrier", "exercised", "log", "lab", "tab", "top", "tool", "limitprice"}
_ORDINARY |= {"barrierid", "barriershift", "barrierunit", "barrierlimit", "barrierdist"}

# A name with one of these words describes a feature, which must not be priced as if it were absent.
_FEATURE_WORDS = {
    "dividend_yield dividends": "div divs dividend dividends yield",
    "barrier_type": "barrier knock knockout knockin ko ki",
    "rebate": "rebate",
    "exercise": "exercise american bermudan",
    "reset_times reset_levels reset_rights": "reset ladder",
    "monitoring_count monitoring_times": "monitoring",
    "window_start window_end": "window",
    "shouts": "shout",
    "payoff": "digital binary",
    "tau daily_correlation": "tau autocorrelation",
    "type": "call put",
}


@dataclass(frozen=True, slots=True)
class Place:
    """A bare number in the column at `position` is divided by `per`."""

    position: int
    per: float = 1.0


@dataclass(frozen=True, slots=True)
class Header:
    """`unread` has the positions of the other columns, apart from outputs and those marked as carried.

    `uncalled` are those among them that belong to a model or an average which the book does not name.
    """

    places: dict[str, Place]
    notes: tuple[str, ...] = ()
    unread: tuple[int, ...] = ()
    uncalled: dict[str, int] = field(default_factory=dict)


def read_header(table: Table, fill: Mapping[str, Any]) -> Header:
    """`fill` has the values given for blank cells, which may name a model or an average too."""
    names = full_names(table, table.names)
    left_out = {*NAMED_MODEL_COLUMNS, *AVERAGE_COLUMNS} - set(fill)
    header = _read_names(names, frozenset(left_out))
    if not header.uncalled:
        return header
    models = {str(fill.get("model"))}
    if "model" in header.places:
        models |= table.words(header.places["model"].position)
    for model in {choice_of("model", word) for word in models}:
        left_out -= set(MODELS[model].columns if model else ())
    if "average" in fill or ("average" in header.uncalled and table.words(header.uncalled["average"])):
        left_out -= set(AVERAGE_COLUMNS)
    return _read_names(names, frozenset(left_out))


@lru_cache(maxsize=1024)
def choice_of(name: str, text: str) -> str | None:
    """Which of a column's choices the text spells, if any."""
    for choice, spellings in COLUMNS[name].choices.items():
        if plain_name(text) in map(plain_name, (choice, *spellings.split())):
            return choice
    return None


def full_names(table: Table, names: Sequence[str]) -> tuple[str, ...]:
    """The names, each with its unit from the row under them, if there is one."""
    units = [unit.strip("-–— ()[]").removeprefix("in ") for row in table.under for unit in row]
    pairs = zip_longest(names, units[: len(table.names)], fillvalue="")
    return tuple(f"{name} ({unit})" if unit else name for name, unit in pairs)


@lru_cache(maxsize=64)
def _read_names(names: tuple[str, ...], left_out: frozenset[str]) -> Header:
    stems, units = zip(*map(split_unit, names), strict=True) if names else ((), ())
    found = find_columns(["" if _is_carried(stem) else stem for stem in name_foreign_rate(stems)], SYNONYMS)
    uncalled = {name: found.pop(name)[0] for name in left_out & set(found)}
    places, notes = {}, []
    for name, (best, *others) in found.items():
        for other in others:
            settled = plain_name(stems[best]) == plain_name(name) != plain_name(stems[other])
            message = "the columns {!r} and {!r} both mean {}. Keep one, or rename the other."
            require(settled, message, names[best], names[other], name)
            notes.append(f"{name} is read from the column {names[best]!r}, and not from {names[other]!r}.")
        places[name] = Place(best, _per(name, names[best], units[best]))
    known = {position for positions in found.values() for position in positions}
    for position, name in enumerate(names):
        if position in known:
            continue
        if meant := _misspelt(stems[position], left_out) or _feature(name, set(found)):
            raise InputError(
                f"the column {name!r} is not known, but looks like {meant}. Rename it to that or, "
                f"if it is only to be carried along, to {name + '_input'!r}."
            )
    read = {place.position for place in places.values()}
    unread = (at for at, name in enumerate(names) if at not in read and not _is_set_aside(name))
    return Header(places, tuple(notes), tuple(unread), uncalled)


def name_foreign_rate(names: Sequence[str]) -> list[str]:
    """Alone, `rf` is the risk-free rate. Beside a domestic rate it is the foreign one."""
    has_domestic = any(re.fullmatch("rd|r?dom(estic)?(rate)?", plain_name(name)) for name in names)
    return ["foreign_rate" if has_domestic and plain_name(name) == "rf" else name for name in names]


def _per(name: str, written: str, unit: str) -> float:
    kind = COLUMNS[name].kind
    units = (
        TIME_UNITS if kind == "time" else RATIO_UNITS if kind in ("ratio", "rate", "vol", "variance") else {}
    )
    repeats_name = unit in map(plain_name, (name, *SYNONYMS[name]))  # as in `Strike (K)`
    usable = unit in units or kind in ("choice", "date") or repeats_name or bool(_NO_UNIT.fullmatch(unit))
    require(usable, "the column {!r} states a unit that is not known. Rename it to {}.", written, name)
    return units.get(unit, 1.0)


def _is_set_aside(name: str) -> bool:
    return name.endswith("_input") or name.lower() in (*ADDED, *GREEK_ERRORS)


def _is_carried(name: str) -> bool:
    return _is_set_aside(name) or plain_name(name) in _ORDINARY


def _misspelt(name: str, left_out: frozenset[str]) -> str | None:
    """The column whose name, or a long synonym of it, is a slip or two away."""
    typed = plain_name(name)
    if _is_carried(name) or not 3 <= len(typed) <= 40:
        return None
    for column, synonyms in SYNONYMS.items():
        if column in left_out:
            continue
        for known in map(plain_name, (column, *(word for word in synonyms if len(word) >= 8))):
            allowed = 1 if len(known) < 8 or known != plain_name(column) else 2
            is_near = abs(len(known) - len(typed)) <= allowed and len(set(typed) - set(known)) <= allowed
            if is_near and _slips(typed, known) <= allowed:
                return column
    return None


def _slips(typed: str, known: str) -> int:
    """Letters added, dropped or changed; two that swapped places count once."""
    if sorted(typed) == sorted(known) and sum(a != b for a, b in zip(typed, known, strict=True)) == 2:
        return 1
    edits = SequenceMatcher(None, typed, known).get_opcodes()
    return sum(max(i2 - i1, j2 - j1) for kind, i1, i2, j1, j2 in edits if kind != "equal")


def _feature(name: str, present: set[str]) -> str | None:
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    for columns, marks in _FEATURE_WORDS.items():
        if words & set(marks.split()) and not present & set(columns.split()) and not _is_carried(name):
            return " or ".join(columns.split())
    return None
