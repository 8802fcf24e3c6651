"""`nicolson calibrate`: the model that fits an option chain, as a file or as flags for `nicolson price`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grids.support.errors import require
from nicolson.books.columns import flag_of
from nicolson.cli.figures import check_plot, save_plot
from nicolson.cli.flags import Cells, with_chain_flags, with_reading_flags
from nicolson.cli.implied import solved_chain
from nicolson.cli.output import is_same_file, results_to, say

if TYPE_CHECKING:
    from nicolson.calibration.result import Calibration
    from nicolson.tables import Reading
    from pde.market import Rate

MODEL_HELP = "heston, sabr, ou, merton, kou, bates or black-scholes; or surface, which has no flags."
CHAIN_HELP = "An option chain, or implied volatilities: a CSV, TSV, xlsx or Parquet file."


@with_reading_flags
@with_chain_flags
def command(
    *,
    chain: Annotated[Path, typer.Argument(help=CHAIN_HELP)],
    model: Annotated[str, typer.Option(help=MODEL_HELP, metavar="NAME")] = "heston",
    save: Annotated[Path | None, typer.Option(help="Save the fit as JSON, for price --fit.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write each quote's miss to this file.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Plot the fit over the bids and asks to this file.")
    ] = None,
    terms: Cells,
    reading: "Reading",
) -> None:
    """Fit a model to prices or implied volatilities, and print its flags for nicolson price."""
    from nicolson.calibration.fit import checked_model, fit_chain
    from nicolson.calibration.vol_quotes import quoted_vols

    model = model.lower()
    checked_model(model)
    _check_outputs(chain, {"--save": save, "--out": out, "--plot": plot})
    solved = quoted_vols(chain, terms, reading) or solved_chain(chain, out, plot, terms, {}, reading)
    say(solved.summary())
    for warning in solved.warnings:
        say(f"warning: {warning}")
    fit = fit_chain(solved, model)
    say(fit.summary())
    for warning in fit.warnings:
        say(f"warning: {warning}")
    require(not fit.fault, "{} Nothing is written.", fit.fault)
    if save is not None:
        fit.save(save)
    if plot is not None:
        save_plot(fit.plot, plot)
    if out is not None:
        with results_to(out) as write:
            write(fit.table)
    if model != "surface":
        print(shlex.join(_flags(model, fit)))
    elif save is None:
        say("note: a surface has no flags. To price on it, give --save FILE, and then price --fit FILE.")


def _check_outputs(chain: Path, outputs: dict[str, Path | None]) -> None:
    """Before the fit, so that a mistaken name wastes no work and overwrites nothing."""
    check_plot(outputs["--plot"])
    named = {"the chain itself": chain}
    for flag, path in outputs.items():
        if path is not None:
            for name, other in named.items():
                is_same = is_same_file(other, path) or other.resolve() == path.resolve()
                require(not is_same, "{} is {}, which would be lost. Give another name.", flag, name)
            require(path.parent.is_dir(), "the folder {} does not exist. Make it first.", path.parent)
            named[f"also {flag}"] = path


def _flags(name: str, fit: "Calibration") -> list[str]:
    cells = {"model": name} | {key: f"{value:.6g}" for key, value in fit.model.parameters().items()}
    if "beta" in cells:  # in a book, that name would be too near a moving average's betas
        cells["sabr_beta"] = cells.pop("beta")
    cells["spot"] = f"{fit.market.spot:.8g}"
    cells |= {"rate": _rate_cell(fit.market.rate), "dividend_yield": _rate_cell(fit.market.dividend_yield)}
    dividends = [f"{365 * time:.15g}d:{cash:.10g}" for time, cash in fit.market.dividends]
    dividends += [
        f"{365 * time:.15g}d:{100 * share:.10g}%" for time, share in fit.market.proportional_dividends
    ]
    if dividends:
        cells["dividends"] = ";".join(dividends)
    return [word for key, cell in cells.items() for word in (flag_of(key), cell)]


def _rate_cell(rate: "Rate") -> str:
    """In percent, since a bare number as large as a short expiry's yield can be would be doubted."""
    from pde.market import Curve

    if not isinstance(rate, Curve):
        return f"{round(100 * float(rate), 4) + 0.0:g}%"
    points = zip(rate.times, rate.zero_rates, strict=True)
    return ";".join(f"{365 * time:.8g}d:{_rate_cell(zero_rate)}" for time, zero_rate in points)
