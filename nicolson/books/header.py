"""Which column of a table is which column of a book, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from grids.support.errors import require
from nicolson.books.columns import ADDED, COLUMNS, GREEK_ERRORS, SYNONYMS
from nicolson.books.models import MODELS
from nicolson.tables import Table, find_columns, plain_name
from nicolson.tables.names import CARRIED, RATIO_UNITS, TIME_UNITS, split_unit
from nicolson.tables.zones import zone_in

_NO_UNIT = re.compile(r"|decimal|annual|annuali[sz]ed|pa|date|usd|eur|gbp|jpy|chf|cad|aud|cny|inr|hkd")
_UNITS = {"time": TIME_UNITS} | dict.fromkeys(("ratio", "rate", "vol", "variance"), RATIO_UNITS)


@dataclass(frozen=True, slots=True)
class Place:
    """A bare number in the column at `position` is divided by `per`."""

    position: int
    per: float = 1.0


@dataclass(frozen=True, slots=True)
class Header:
    """`unread` has the positions of the other columns, apart from outputs and those marked as carried."""

    places: dict[str, Place]
    notes: tuple[str, ...] = ()
    unread: tuple[int, ...] = ()


def read_header(table: Table, fill: Mapping[str, Any]) -> Header:
    """`fill` has the values given for blank cells, which may name a model or an average too."""
    names = full_names(table, table.names)
    found = _find(names)
    wanted = {name: positions for name, positions in found.items() if _is_meant(table, name, found, fill)}
    places = {}
    notes = []
    for name, (best, *others) in wanted.items():
        for other in others:
            stems = [plain_name(split_unit(names[at])[0]) for at in (best, other)]
            first, second = map(table.heading, (best, other))
            message = "the columns {!r} and {!r} both mean {}. Choose one with --rename NAME={}."
            require(stems[0] == plain_name(name) != stems[1], message, first, second, name, name)
            notes.append(f"{name} is read from the column {first!r}, and not from {second!r}.")
        places[name] = Place(best, _per(name, names[best]))
    known = {place.position for place in places.values()}
    unread = (at for at in table.others(known) if not _is_set_aside(table.names[at]))
    return Header(places, tuple(notes), tuple(unread))


def _is_meant(table: Table, name: str, found: dict[str, list[int]], fill: Mapping[str, Any]) -> bool:
    position = found[name][0]
    if not COLUMNS[name].is_common_word or name in fill or position in table.old_names:
        return True
    if name == "lookback":  # and not a span of history, such as 30 or 1y
        return _says_yes_or_no(table, position)
    if COLUMNS[name].kind == "choice":
        return bool(table.words(position))
    words = {str(fill.get("model"))}
    if "model" in found:
        words |= table.words(found["model"][0])
    models = filter(None, (choice_of("model", word) for word in words))
    return any(name in MODELS[model].columns for model in models)


def _says_yes_or_no(table: Table, position: int) -> bool:
    if table.column(position).dtype.kind == "b":
        return True
    if words := table.words(position):
        return any(choice_of("lookback", word) or re.search("(?i)fix|float|max|min", word) for word in words)
    sizes = table.sizes(position)
    return bool(sizes.total()) and not sizes.above(1)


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
    pairs = zip_longest(names, units[: len(names)], fillvalue="")
    return tuple(f"{name} ({unit})" if unit else name for name, unit in pairs)


@lru_cache(maxsize=64)
def _find(names: tuple[str, ...]) -> dict[str, list[int]]:
    stems = ["" if _is_set_aside(name) else split_unit(name)[0] for name in names]
    return find_columns(name_foreign_rate(stems), SYNONYMS)


def name_foreign_rate(names: Sequence[str]) -> list[str]:
    """Alone, `rf` is the risk-free rate. Beside a domestic rate it is the foreign one."""
    has_domestic = any(re.fullmatch("rd|r?dom(estic)?(rate)?", plain_name(name)) for name in names)
    return ["foreign_rate" if has_domestic and plain_name(name) == "rf" else name for name in names]


def _per(name: str, written: str) -> float:
    kind = COLUMNS[name].kind
    units = _UNITS.get(kind, {})
    unit = split_unit(written)[1]
    repeats_name = unit in map(plain_name, (name, *SYNONYMS[name]))  # as in `Strike (K)`
    usable = unit in units or kind in ("choice", "date") or repeats_name or bool(_NO_UNIT.fullmatch(unit))
    usable |= kind in ("time", "clock") and bool(zone_in(written))
    require(usable, "the column {!r} states a unit that is not known. Rename it to {}.", written, name)
    return units.get(unit, 1.0)


def _is_set_aside(name: str) -> bool:
    is_an_order = plain_name(name) == "limitprice"  # and so not the price limit
    return is_an_order or name.endswith(CARRIED) or name.lower() in (*ADDED, *GREEK_ERRORS)
