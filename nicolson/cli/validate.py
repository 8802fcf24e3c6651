"""`nicolson validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grids.support.errors import one_of, require
from nicolson.cli.output import progress_bar, say

if TYPE_CHECKING:
    from validation.checks import Evidence


def command(
    report: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write a web page and its figures into this folder."),
    ] = None,
    suite: Annotated[
        str, typer.Option(metavar="NAME", help="standard, or benchop: the field's six problems, with times.")
    ] = "standard",
) -> None:
    """Check the solvers against the closed forms and the papers' tables. Exit status 1 on a miss."""
    from nicolson.studies.resets import best_reset_date, ladder_gaps
    from pde.pricing.prices import price_batch
    from validation.checks import gather_evidence
    from validation.papers.resets import ResetStudies

    one_of("--suite", suite, ("standard", "benchop"))
    if report is not None:  # before the work, so that a bad folder costs no time
        require(suite == "standard", "--report is of the standard suite. Drop it, or --suite.")
        require(not report.is_file(), "--report is {}, which is a file. Name a folder.", report)
        report.mkdir(parents=True, exist_ok=True)
    with progress_bar("Validating") as progress:
        if suite == "benchop":
            from validation.checks.benchop import run_benchop

            evidence = run_benchop(progress)
        else:
            evidence = gather_evidence(price_batch, ResetStudies(ladder_gaps, best_reset_date), progress)
    _print(evidence)
    if report is not None:
        from nicolson.report import write_report

        say(f"The report is {write_report(evidence, report)}")
    if evidence.misses:
        raise typer.Exit(1)


def _print(evidence: "Evidence") -> None:
    """Plain aligned lines, which read as well in a log as on a terminal."""
    from validation.checks import Check

    lines = [Check.HEADINGS, *(check.cells() for check in evidence.checks)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]

    def aligned(cells: tuple[str, ...]) -> str:
        return "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(cells, "<><>><", widths, strict=True)
        )

    for title, checks in evidence.sections.items():
        typer.secho(f"{title}\n{aligned(Check.HEADINGS)}".rstrip(), bold=True)
        for check in checks:
            typer.secho(aligned(check.cells()).rstrip(), fg=None if check.passed else "red")
        typer.echo()
    for check in evidence.misses:
        typer.echo(f"{check.name} misses on {check.worst_case}\n")
    typer.secho(evidence.verdict, fg="red" if evidence.misses else "green", bold=True)
