"""`nicolson converge`: one option on finer and finer grids."""

from json import dumps
from pathlib import Path
from typing import Annotated, Any

import typer

from grids.support.errors import one_of, require
from nicolson.cli.figures import check_plot, save_plot
from nicolson.cli.flags import Cells, batch_from, with_book_flags
from pde.schemes import SCHEMES

_EXAMPLE = "nicolson converge --type put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%"


@with_book_flags
def command(
    *,
    scheme: Annotated[str | None, typer.Option(help=f"One of {', '.join(SCHEMES)}.")] = None,
    refine: Annotated[str, typer.Option(help="both, space, time, spots or velocities.")] = "both",
    levels: Annotated[int | None, typer.Option(help="How many grids.")] = None,
    nodes: Annotated[int | None, typer.Option(help="The first grid's nodes in the spot.")] = None,
    steps: Annotated[int | None, typer.Option(help="The first grid's time steps.")] = None,
    no_smoothing: Annotated[bool, typer.Option("--no-smoothing", help="Leave the payoff's kink.")] = False,
    no_damping: Annotated[bool, typer.Option("--no-damping", help="Take no implicit first steps.")] = False,
    no_grading: Annotated[bool, typer.Option("--no-grading", help="Take equal time steps.")] = False,
    norm: Annotated[str | None, typer.Option(help="max or l2: the error over a range of spots.")] = None,
    of: Annotated[str | None, typer.Option(help="value (default) or boundary.")] = None,
    reference: Annotated[float | None, typer.Option(help="Measure the errors from this.")] = None,
    compare: Annotated[
        str | None, typer.Option(help="Set schemes, exercise or switches side by side.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Plot the errors to this file.")] = None,
    against: Annotated[str | None, typer.Option(help="Plot against nodes (default), steps or time.")] = None,
    cells: Cells,
) -> None:
    """Refine the grid, and print the value, error, observed order and time at each level."""
    from nicolson.studies import refining

    require(bool(cells), "give one option, as in: {}", _EXAMPLE)
    require(against is None or plot is not None, "--against needs --plot FILE.")
    one_of("--against", against or "nodes", ("nodes", "steps", "time"))
    check_plot(plot)
    batch = batch_from(cells)
    given: dict[str, Any] = {
        "scheme": scheme,
        "refine": refine,
        "levels": levels,
        "nodes": nodes,
        "steps": steps,
    }
    given |= {"norm": norm, "of": of, "reference": reference}
    switched_off = {"smoothing": no_smoothing, "damping": no_damping, "grading": no_grading}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    options |= {name: False for name, off in switched_off.items() if off}

    found: Any
    if compare is None:
        found = refining.convergence(batch.contract, batch.model, batch.market, **options)
    else:
        one_of("--compare", compare, ("schemes", "exercise", "switches"))
        found = refining.compare(batch.contract, batch.model, batch.market, compare, **options)
    if plot is not None:
        save_plot(lambda ax: found.plot(against or "nodes", ax), plot)
    print(dumps(found.to_dict(), indent=2) if json else found)
