"""Flags that several commands share.

    @with_book_flags
    def command(cells: Cells, json: bool = False) -> None:    # --spot, --strike ... arrive in `cells`
        batch = batch_from(cells)                                 # .contract, .model, .market

    @with_reading_flags
    def command(file: Path, reading: "Reading") -> None:      # --decimal, --date-order, --sheet, --rename ...
        table = read_table(file, SYNONYMS, reading)

    @with_chain_flags
    def command(chain: Path, terms: Cells) -> None:           # --rate, --spot, --exercise ...

They may be stacked. `Tol` and `Jobs` annotate a command's own --tol and --jobs.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from grids.support.errors import require
from nicolson.books.columns import COLUMNS, flag_of
from nicolson.cli.output import say

if TYPE_CHECKING:
    from nicolson.tables import Reading
    from pde.pricing.batch import Batch

Cells: TypeAlias = dict[str, str]
Command: TypeAlias = Callable[..., None]

Tol = Annotated[float | None, typer.Option(help=COLUMNS["tol"].help, show_default=False)]
Jobs = Annotated[int | None, typer.Option(help="How many threads to use (one a core).", show_default=False)]

_READING_HELP = {
    "decimal": "The decimal mark, . or , where the file leaves it in doubt.",
    "date_order": "day-first or month-first, where the file leaves it in doubt.",
    "sheet": "The workbook's sheet to read.",
    "encoding": "The text's encoding, if the guess is wrong.",
    "rename": "NAME=COLUMN reads the file's NAME as COLUMN, and NAME=ignore only carries it. Repeatable.",
}
_CHAIN_HELP = {
    **{name: COLUMNS[name].help for name in ("rate", "dividend_yield", "dividends")},
    "spot": "The underlying's price (the file's).",
    "valuation_date": "The date of the quotes, or the one to keep.",
    "expiry_date": "The expiry, or of several the one to keep.",
    "type": "call or put, if the file does not say, or which to keep.",
    "exercise": "american (default) or european.",
    "ticker": "Of several underlyings, the one to keep.",
    "valuation_time": "The quotes' time of day, as in 09:30.",
    "expiry_time": "The expiry's time of day, as in 16:00 ET.",
}


def with_book_flags(command: Command) -> Command:
    """Give a command each book column as a flag. Those that are used arrive as its parameter `cells`."""
    helps = {name: column.help for name, column in COLUMNS.items() if name != "tol"}
    return _gather(command, "cells", helps, "The option (book columns)", dict)


def with_chain_flags(command: Command) -> Command:
    """Give a command the flags for what a chain may not state. They arrive as its parameter `terms`."""
    return _gather(command, "terms", _CHAIN_HELP, "The market and the quotes", dict)


def with_reading_flags(command: Command) -> Command:
    """Give a command the flags on how to read a file. They arrive as its parameter `reading`."""

    def reading(rename: Sequence[str] = (), **given: str) -> "Reading":
        from nicolson.tables import Reading

        columns: dict[str, str] = {}
        for pair in rename:
            name, _, column = map(str.strip, pair.rpartition("="))
            require(bool(name and column), "--rename is {!r}. Give NAME=COLUMN, as in PBid=bid.", pair)
            require(columns.setdefault(name, column) == column, "--rename has {!r} twice. Keep one.", name)
        return Reading(**given, rename=columns)

    return _gather(command, "reading", _READING_HELP, "Reading files", reading)


def batch_from(cells: Cells, reading: "Reading | None" = None) -> "Batch":
    """The one option that the flags describe, in plain floats. A bad one raises `InputError`."""
    from nicolson.books.pricing import one_batch

    return one_batch(cells, reading, lambda remark: say(f"note: {remark}"))


def _gather(
    command: Command, parameter: str, helps: Mapping[str, str], panel: str, collect: Callable[..., Any]
) -> Command:
    """Typer reads flags from a signature, so this swaps one parameter of it for many."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        given = {name: value for name in helps if (value := arguments.pop(name, None)) is not None}
        command(**arguments, **{parameter: collect(**given)})

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [
        p.replace(kind=keyword) for p in inspect.signature(command).parameters.values() if p.name != parameter
    ]
    for name, text in helps.items():
        option = typer.Option(
            flag_of(name), help=text, metavar="X", show_default=False, rich_help_panel=panel
        )
        kind: Any = list[str] if name == "rename" else str
        own.append(inspect.Parameter(name, keyword, default=None, annotation=Annotated[kind | None, option]))
    gathered.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    # Only real types may be listed here, and a gathered parameter's may be named in a string.
    gathered.__annotations__ = {p.name: p.annotation for p in own if not isinstance(p.annotation, str)}
    return gathered
