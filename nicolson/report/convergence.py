"""The convergence studies behind the observed orders, as pictures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from nicolson.report.figures import Drawing
from validation.checks.orders import Study

CAPTIONS = {
    "One factor": "A European put under OU noise. Lines coincide where the error in space dominates.",
    "Contracts": "Each family of contracts under OU noise, by the default scheme.",
    "Two factors": "A European put under the two-factor model.",
}


def convergence_figures(studies: list[Study]) -> Iterator[Drawing]:
    for group, caption in CAPTIONS.items():
        members = [study for study in studies if study.group == group]
        name = "convergence-" + group.lower().replace(" ", "-")
        yield Drawing(name, caption + " Each line's slope is in brackets.", partial(_against_steps, members))
        if group == "One factor":
            yield Drawing(
                name + "-time", "The same errors against the time taken.", partial(_against_time, members)
            )


def _against_steps(studies: list[Study], ax: Axes) -> None:
    for study, marker in zip(studies, "os^vD<>", strict=False):
        steps = np.array([grid.steps for grid in study.convergence.grids])
        errors = study.convergence.value.own_errors
        order = study.convergence.value.order_of_own_errors(steps)
        ax.loglog(steps, errors, marker=marker, markersize=4, label=f"{study.label} ({order:.2f})")
    ends = np.array([steps[0], steps[-1]])
    ax.loglog(ends, np.nanmax(errors) / 4 * (ends[0] / ends) ** 2, "k:", label="second order")
    ax.tick_params(axis="x", which="minor", labelbottom=False)  # within one decade they would overlap
    ax.set(xlabel="time steps", ylabel="error in the value")


def _against_time(studies: list[Study], ax: Axes) -> None:
    for study, marker in zip(studies, "os^vD<>", strict=False):
        found = study.convergence
        ax.loglog(1000 * found.seconds, found.value.errors, marker=marker, markersize=4, label=study.label)
    ax.set(xlabel="time of one solve (ms)", ylabel="error in the value")
