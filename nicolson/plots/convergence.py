"""Errors against the size of the grid, or against the time taken."""

import math
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from grids.support.columns import Floats
from grids.support.errors import one_of, require
from nicolson.plots.axes import as_text, axes_or_new, label_of, show_legend
from validation.convergence import FIGURES, Convergence

NEARLY_WHOLE = 0.2  # a line that is further from a whole order gets no guide, which would mislead

_ACROSS = {
    "nodes": "nodes in space",
    "steps": "time steps",
    "velocities": "nodes in the second factor",
    "time": "time to solve (seconds)",
}
_REFINED = {
    "both": "space and time",
    "space": "space alone",
    "time": "time alone",
    "spots": "the spot alone",
    "velocities": "the second factor alone",
}
_COUNTED = {"both": "steps", "time": "steps", "space": "nodes", "spots": "nodes", "velocities": "velocities"}
_NORMS = {"max": "maximum", "l2": "L²"}
_OF_EQUATION = {"value": "u", "delta": "the slope", "gamma": "the curvature", "boundary": "the free boundary"}


def plot_errors(studies: Mapping[str, Convergence], against: str, ax: Axes | None, of: str) -> Axes:
    one_of("against", against, _ACROSS)
    first = next(iter(studies.values()))
    quantity = first.quantity
    of = "value" if of == quantity.of else of
    one_of("of", of, FIGURES)
    refined = {study.recipe.refine for study in studies.values()}
    if against == "nodes" and refined == {"time"}:  # the nodes do not change
        against = "steps"
    elif against == "nodes" and refined == {"velocities"}:
        against = "velocities"
    elif against == "steps" and not refined & {"both", "time"}:  # nor do the steps
        against = "velocities" if refined == {"velocities"} else "nodes"
    has_velocities = all(study.grids[0].velocities for study in studies.values())
    require(against != "velocities" or has_velocities, "against is 'velocities', which is for two factors.")
    ax = axes_or_new(ax)
    xlabel = _ACROSS[against]
    if len(refined) == 1:
        xlabel += f", refining {_REFINED[first.recipe.refine]}"
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=_ylabel(first, of, refined))
    ax.xaxis.set_minor_formatter(NullFormatter())
    orders_drawn = set()
    for (label, study), marker in zip(studies.items(), cycle("os^Dv"), strict=False):
        series = getattr(study, of)
        order = series.order_of_own_errors(_cells(study, against))
        errors, remark = series.own_errors, f"order {order:.2f}"
        if math.isnan(series.order) or math.isnan(order):
            order, remark = 0, "rounding only"
            errors = np.where(series.errors > 0, series.errors, np.nan)
        legend = f"{as_text(label)}: {remark}"
        ax.plot(_across(study, against), errors, marker=marker, fillstyle="none", label=legend)
        whole = round(order)
        if whole > 0 and abs(order - whole) < NEARLY_WHOLE and whole not in orders_drawn:
            orders_drawn.add(whole)
            _reference_slope(ax, study, against, errors, whole)
    counts = {tuple(_across(study, against).tolist()) for study in studies.values()}
    if against != "time" and len(counts) == 1:  # a few levels may span less than a decade
        ticks = counts.pop()
        ax.set_xticks(ticks, labels=map(str, ticks))
        ax.set_xticks([], minor=True)
    ax.grid(color="0.92")
    show_legend(ax)
    return ax


def _across(study: Convergence, against: str) -> Floats:
    return study.seconds if against == "time" else np.array([getattr(grid, against) for grid in study.grids])


def _cells(study: Convergence, against: str) -> Floats:
    """The counts in which an order is stated: those on the axis or, against time, the refined ones."""
    if against == "time":
        against = _COUNTED[study.recipe.refine]
    if against == "steps":
        return _across(study, against)
    return _across(study, against) - 1


def _ylabel(study: Convergence, of: str, refined: set[str]) -> str:
    figure, words = of, "error in"
    if of == "value":
        figure = study.quantity.of
        if study.quantity.norm is not None:
            words = f"{_NORMS[study.quantity.norm]} error in"
    name = _OF_EQUATION[figure]
    if study.is_option:
        name = label_of(figure)
    if len(refined) == 1 and refined != {"both"}:
        name += f" from {_REFINED[study.recipe.refine]}"
    return f"{words} {name}"


def _reference_slope(ax: Axes, study: Convergence, against: str, errors: Floats, order: int) -> None:
    """How an error of this whole order would fall over the last levels, drawn just below the real one."""
    levels = np.flatnonzero(np.isfinite(errors))[-3:]
    first, last = levels[0], levels[-1]
    cells = _cells(study, against)
    drop = (cells[last] / cells[first]) ** order
    # Times are noisy, so against them the line goes by the work.
    works = np.array([grid.nodes * grid.steps * (grid.velocities or 1) for grid in study.grids])
    across = sizes = _across(study, against)
    if against == "time":
        sizes = works
    span = sizes[last] / sizes[first]
    end, error = across[last], errors[last] / 3
    ax.plot([end / span, end], [error * drop, error], "--", color="0.5", linewidth=1)
    middle = (end / span**0.5, error * drop**0.5)
    ax.annotate(f"order {order}", middle, ha="right", va="top", color="0.4", fontsize="small")
