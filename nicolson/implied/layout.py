"""Which columns describe which option: one option a row, or a call and a put side by side."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass

from grids.support.errors import require
from nicolson.books.header import name_foreign_rate
from nicolson.implied.names import EXERCISE_OF, SIDE_OF, SYNONYMS
from nicolson.implied.symbols import symbol_columns
from nicolson.tables import Table, distinct_texts, find_columns, plain_name, words_of
from nicolson.tables.names import RATIO_UNITS, TIME_UNITS, split_unit

SAMPLE = 200
PRICE_FIELDS = ("bid", "ask", "price")
_CHOICES: dict[str, Container[str]] = {"type": SIDE_OF, "exercise": {*EXERCISE_OF, "bermudan"}}
_NUMBER = re.compile(r"([A-Z]{0,3}\W{1,3})?\d[\d\W]*([eE][-+]?\d+|[A-Z]{3})?")
_NUMERIC = ("strike", "spot", "forward", "rate", "dividend_yield")
_UNITS = {"expiry": TIME_UNITS, "rate": RATIO_UNITS, "dividend_yield": RATIO_UNITS}
# `Bid (size)` is no price, though `Bid (USD)` is.
_NOT_A_PRICE = re.compile(r"[(\[](.*%|.*\b(size|qty|quantity|lots|iv|vol|volume|yield|time|exch\w*)\b)", re.I)
_COPY_MARK = re.compile(r"(?<=\D)(\.\d|_[xy12])$")  # how pandas and spreadsheets tell repeated names apart


@dataclass(frozen=True, slots=True)
class Side:
    """The position of each field of one option of a row. `type` is empty unless the header gives it.

    `times` has, for each date, all the columns that give it. `own` names all its columns.
    """

    columns: dict[str, int]
    type: str
    times: dict[str, list[int]]
    own: dict[int, str]

    @property
    def price_fields(self) -> list[str]:
        return [key for key in PRICE_FIELDS if key in self.columns]


def find_sides(table: Table) -> list[Side]:
    """A side is told by a word in its names (`Call Bid`, `P_ASK`), or by the names coming twice."""
    labels, names = zip(*map(_split_side, table.names), strict=True) if table.names else ((), ())
    found = _find(table, names)
    prices = sorted(at for key in PRICE_FIELDS for at in found.get(key, []))
    named_sides = list(dict.fromkeys(labels[at] for at in prices if labels[at]))

    def best(key: str, label: str) -> list[int]:
        """The columns that have the field's best name, from left to right."""
        places = [at for at in found[key] if labels[at] == label or not named_sides]
        if key == "symbol":
            return places
        return [at for at in places if plain_name(names[at]) == plain_name(names[places[0]])]

    def side(place: int, label: str, count: int) -> Side:
        """A name that comes once serves both sides, unless it is a price."""
        columns = {}
        for key in found:
            own, common = best(key, label) if label else [], best(key, "")
            if own or len(common) > 1:
                columns[key] = own[0] if own else common[place]
            elif common and not (key in PRICE_FIELDS and len(named_sides) == 2):
                columns[key] = common[0]
        has_mid = {"bid", "ask"} <= columns.keys() and columns.get("price") not in table.old_names
        for key in ("price",) if has_mid else ("bid", "ask"):
            columns.pop(key, None)
        times = {key: found.get(key, []) for key in ("expiry", "valuation_date")}
        return Side(columns, label, times, _own_columns(table, place, label, count))

    sides = [side(place, label, len(named_sides)) for place, label in enumerate(named_sides)]
    if not sides:
        copies = min((len(best(key, "")) for key in side(0, "", 1).price_fields), default=1)
        message = "{} has {} sets of prices on a row. Keep one for calls and one for puts."
        require(copies <= 2, message, table.source, copies)
        sides = [side(place, "", copies) for place in range(copies)]
    for each in sides:
        message = "{} is not an option chain as it stands: it has no column of {}.{}"
        read = each.columns.values()
        has_strike = bool(each.columns.keys() & {"strike", "symbol"})
        require(has_strike, message, table.source, "strikes", table.renaming_advice("strike", read))
        advice = table.renaming_advice("bid", read)
        require(bool(each.price_fields), message, table.source, "bids and of asks, or of prices", advice)
    return sides


def _find(table: Table, names: Sequence[str]) -> dict[str, list[int]]:
    """Each field's columns, best first. A `span` is a time to expiry whose name gives its unit."""
    stems = [_without_unit(name) for name in name_foreign_rate(names)]
    found = find_columns(stems, SYNONYMS)
    found["span"] = [at for at in found.get("expiry", []) if split_unit(names[at])[1] in TIME_UNITS]
    found["expiry"] = [at for at in found.get("expiry", []) if at not in found["span"]]
    found["type_text"] = found.get("type", [])  # even if its cells cannot be read
    in_use = table.others(())
    found["symbol"] = [at for at in symbol_columns(table) if at in in_use]
    # Beside symbols or a second side, a column of C and P more likely names exchanges.
    if not (found["type_text"] or found["symbol"] or len(found.get("bid", [])) > 1):
        found["type"] = [at for at in in_use if _holds_types(table, at)]
    found = {key: [at for at in places if _may_hold(table, key, at)] for key, places in found.items()}
    found["ticker"] = [
        at for at in found.get("ticker", []) if at not in found["symbol"] + found.get("spot", [])
    ]
    if not found.get("valuation_date"):  # beside no date, a bare `Time` is that of the last trade
        found.pop("time", None)
    return found


def _without_unit(name: str) -> str:
    stem, unit = split_unit(name)
    fits = any(unit in _UNITS.get(key, ()) for key in find_columns([stem], SYNONYMS))
    return stem if fits else name


def _own_columns(table: Table, place: int, label: str, count: int) -> dict[int, str]:
    """Each of a side's columns, with its name. Of two by one name, each side has one."""
    labels, names = zip(*map(_split_side, table.names), strict=True)
    own = {}
    for at, name in enumerate(names):
        if count == 1 or names.count(name) != 2 or not name:
            own[at] = table.heading(at)
        elif label and labels[at]:
            if labels[at] == label:
                own[at] = name
        elif names[:at].count(name) == place:
            own[at] = name
    return own


def _split_side(name: str) -> tuple[str, str]:
    name = _COPY_MARK.sub("", name)
    words = words_of(name)
    if not find_columns([name], SYNONYMS):
        for word, rest in [(words[0], words[1:]), (words[-1], words[:-1])] if words else []:
            if plain_name(word) in SIDE_OF:
                return SIDE_OF[plain_name(word)], " ".join(rest)
        if run_together := re.fullmatch(r"(call|put)s?(.+)", plain_name(name)):
            return run_together[1], run_together[2]
    return "", name


def _may_hold(table: Table, key: str, position: int) -> bool:
    """Some names have two uses: `Underlying` is a price or a ticker, and `Exercise` a style or a strike."""
    if position in table.old_names and key in SYNONYMS and table.names[position] in SYNONYMS:
        return key == table.names[position]
    if key in PRICE_FIELDS:
        return not _NOT_A_PRICE.search(table.names[position][:100])
    if key not in (*_NUMERIC, *_CHOICES, "expiry", "valuation_date"):
        return True
    cells = table.text(position)
    cells = cells[cells != ""].head(SAMPLE)
    if key in _CHOICES:
        return any(plain_name(cell) in _CHOICES[key] for cell in cells)
    if key not in _NUMERIC:
        return not cells.str.match(r"\d\d?:\d\d").all()  # `Quote Time` may have no date
    return any(_NUMBER.fullmatch(cell[:40]) for cell in cells)


def _holds_types(table: Table, position: int) -> bool:
    """Whether a column of any name has calls and puts, and nothing else."""
    texts = distinct_texts(table.column(position))[1]
    return len(texts) < 8 and {SIDE_OF.get(plain_name(text)) for text in texts if text} == {"call", "put"}
