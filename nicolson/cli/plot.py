"""`nicolson plot`: a picture of one option."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from grids.support.errors import one_of, require
from nicolson.cli.figures import check_plot, save_plot
from nicolson.cli.flags import Cells, Tol, batch_from, with_book_flags
from nicolson.cli.output import say

_EXAMPLE = "nicolson plot --type put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20% --out put.png"
_WHAT = (
    "value, delta, gamma, theta, vega or rho against the spot; surface, boundary, mesh, density or stopping."
)


@with_book_flags
def command(
    *,
    out: Annotated[Path, typer.Option(help="Write to this .png, .svg, .pdf or .jpg.")],
    what: Annotated[str, typer.Option(help=_WHAT)] = "value",
    spots: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="The range of spots to show.")
    ] = None,
    time: Annotated[
        float | None, typer.Option(help="Under two factors, the boundary this many years from today.")
    ] = None,
    tol: Tol = None,
    cells: Cells,
) -> None:
    """Draw one option's value, a Greek, its exercise boundary, its density and more."""
    from nicolson.plots import PLOTS
    from nicolson.pricing import price

    require(bool(cells), "give one option, as in: {}", _EXAMPLE)
    one_of("--what", what, PLOTS)
    require(time is None or what == "boundary", "--time needs --what boundary.")
    when = {} if time is None else {"time": time}
    check_plot(out, "--out")
    batch = batch_from(cells)
    # This swaps the whole process's warning filters, which is safe only because a command runs alone.
    with warnings.catch_warnings(record=True) as caught:
        result = price(batch.contract, batch.model, batch.market, tol)
        save_plot(lambda ax: result.plot(what, ax, spots=spots, **when), out)
    for warning in caught:
        say(f"warning: {warning.message}")
    if result.message and not caught:
        say(f"note: {result.message}")
