"""The user's word on what a column holds: `--rename NAME=COLUMN`."""

from dataclasses import replace
from difflib import get_close_matches

from grids.support.errors import InputError, require
from nicolson.tables.names import CARRIED, Synonyms, find_columns, listed, plain_name, split_unit
from nicolson.tables.table import Table
from nicolson.tables.zones import zone_in

IGNORE = "ignore"


def renamed(table: Table, synonyms: Synonyms) -> Table:
    """The table under its new names. Any other column that means the same as one of them is only carried."""
    if not table.reading.rename:
        return table
    new: dict[int, str] = {}
    for name, column in table.reading.rename.items():
        require(isinstance(column, str), "rename gives {!r} the name {!r}. Give a column's.", name, column)
        meaning = _meaning(column, synonyms)
        if column != IGNORE and not meaning:
            known = get_close_matches(column, synonyms) or [key for key in synonyms if " " not in key]
            choices = ", ".join([*known, IGNORE])
            raise InputError(f"--rename {name}={column}: {column} is not known here. Give one of: {choices}.")
        for position, other in enumerate(table.names):
            if meaning & _meaning(other, synonyms):
                new.setdefault(position, other + CARRIED)
        for position in _positions(table, str(name)):
            unit = split_unit(table.names[position])[1]
            if column == IGNORE:
                new[position] = table.names[position] + CARRIED
            elif unit and not (split_unit(column)[1] or zone_in(table.names[position])):
                new[position] = f"{column} ({unit})"
            else:
                new[position] = column
    names = tuple(new.get(position, name) for position, name in enumerate(table.names))
    return replace(table, names=names, old_names={position: table.names[position] for position in new})


def _meaning(name: str, synonyms: Synonyms) -> set[str]:
    """A column's own name means that column alone, though `exercise` also spells the strike."""
    stem = split_unit(name)[0]
    return set(find_columns([stem], dict.fromkeys(synonyms, ())) or find_columns([stem], synonyms))


def _positions(table: Table, name: str) -> list[int]:
    """Of the columns with this very name, or else with its letters, or else at this position from 1."""
    positions = range(len(table.names))
    found = [at for at in positions if table.names[at] == name.strip()]
    found = found or [at for at in positions if plain_name(table.names[at]) == plain_name(name) != ""]
    found = found or [at for at in positions if str(at + 1) == name]
    message = "--rename: {} has no column {!r}. It has {}.{}"
    require(bool(found), message, table.source, name, listed(table.names), table.origin.encoding_advice)
    return found
