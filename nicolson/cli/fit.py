"""`nicolson fit`: the OU and MA models of a price history."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nicolson.cli.figures import check_plot, save_plot
from nicolson.cli.flags import with_reading_flags
from nicolson.cli.output import say

if TYPE_CHECKING:
    from nicolson.tables import Reading


@with_reading_flags
def command(
    *,
    prices: Annotated[Path, typer.Argument(help="A price history: a CSV, TSV, xlsx or Parquet file.")],
    order: Annotated[int, typer.Option(help="The order q of the MA model.")] = 1,
    periods_per_year: Annotated[
        float | None, typer.Option(help="How many prices make a year (252, for daily closes).")
    ] = None,
    column: Annotated[
        str | None,
        typer.Option(help="The name or position of the prices (the adjusted close, or the close)."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Plot variance against horizon to this file.")] = None,
    reading: "Reading",
) -> None:
    """Estimate the OU and MA models from a price history."""
    from nicolson.fitting.estimate import fit_history
    from nicolson.fitting.history import read_history

    check_plot(plot)
    found = fit_history(read_history(prices, column, reading), order, periods_per_year)
    for warning in found.warnings:
        say(f"warning: {warning}")
    if plot is not None:
        save_plot(found.plot, plot)
    if json:
        for note in found.notes:
            say(f"note: {note}")
    print(dumps(found.to_dict(), indent=2) if json else found)
