"""`nicolson implied`: a volatility and Greeks for every quote of an option chain."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grids.support.errors import InputError, require
from nicolson.books.columns import COLUMNS
from nicolson.cli.figures import check_plot, save_plot
from nicolson.cli.flags import Cells, with_chain_flags, with_reading_flags
from nicolson.cli.output import holds_older_output, is_same_file, progress_bar, results_to, say

if TYPE_CHECKING:
    import pandas as pd

    from nicolson.implied.chain import ImpliedChain
    from nicolson.tables import Reading

MAX_REASONS = 6


def _flag(text: str) -> Any:
    return typer.Option(help=text, metavar="X", show_default=False)


@with_reading_flags
@with_chain_flags
def command(
    *,
    chain: Annotated[Path, typer.Argument(help="An option chain: a CSV, TSV, xlsx or Parquet file.")],
    out: Annotated[Path | None, typer.Option(help="Write to this .csv, .tsv, .xlsx or .parquet.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Plot the smile to this file.")] = None,
    terms: Cells,
    tau: Annotated[str | None, _flag("Solve under OU noise with this correlation time.")] = None,
    betas: Annotated[str | None, _flag("Solve under MA with these weights, as a;b;c.")] = None,
    lag: Annotated[str | None, _flag(COLUMNS["lag"].help)] = None,
    anchor: Annotated[str | None, _flag(COLUMNS["anchor"].help)] = None,
    reading: "Reading",
) -> None:
    """Find the implied volatility and the Greeks of every quote in an option chain."""
    from nicolson.implied.smile import by_expiry

    model = {"tau": tau, "betas": betas, "lag": lag, "anchor": anchor}
    solved = solved_chain(chain, out, plot, terms, model, reading)
    refused = solved.table[solved.table["status"] == "refused"]
    if len(refused) == len(solved.table) and holds_older_output(out):
        _say_how_it_went(solved, refused)
        raise InputError(f"no quote has a volatility, so {out} is left as it was.")
    is_summarized = out is None and sys.stdout.isatty()
    # The plot is drawn before the table takes its name, so that a failure leaves an older table.
    with results_to(out) as write:
        write(by_expiry(solved.table) if is_summarized else solved.table)
        if plot is not None and len(refused) < len(solved.table):
            save_plot(solved.plot, plot)
    if is_summarized:
        say("For every quote and its Greeks, give --out FILE.")
    _say_how_it_went(solved, refused)
    raise typer.Exit(2 if len(refused) == len(solved.table) else 1 if len(refused) else 0)


def solved_chain(
    chain: Path, out: Path | None, plot: Path | None, flags: Cells, model: dict[str, Any], reading: "Reading"
) -> "ImpliedChain":
    """The names of the outputs are checked first, so that a mistaken one wastes no work."""
    from nicolson.implied.chain import solve_chain

    check_plot(plot)
    is_input = is_same_file(chain, out)
    require(not is_input, "--out is the chain itself, whose columns would be lost. Give another name.")
    terms = {
        name.replace("expiry_date", "expiry"): cell for name, cell in flags.items() if name != "dividends"
    }
    with progress_bar("Solving") as report:
        return solve_chain(chain, terms, {"dividends": flags.get("dividends"), **model}, reading, report)


def _say_how_it_went(solved: "ImpliedChain", refused: "pd.DataFrame") -> None:
    say(solved.summary())
    # The commonest reasons, each with its first case. Numbers do not tell reasons apart.
    kinds = refused["message"].astype(str).str.replace(r"-?\d[\d.e+-]*", "", regex=True)
    for kind, count in kinds.value_counts().head(MAX_REASONS).items():
        first = refused[kinds == kind].iloc[0]
        say(f"refused: {count:,} like line {first['line']}: {first['message']}")
    for warning in solved.warnings:
        say(f"warning: {warning}")
