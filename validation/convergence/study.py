"""The grids of a study, and the solves on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grids.support.columns import Floats, field_names
from grids.support.errors import InputError, count, one_of, require, settle
from pde.grid import Grid
from pde.refinement import Figure
from pde.schemes import Scheme, scheme_named
from validation.convergence.quantities import NORMS, Quantity
from validation.convergence.series import Series, richardson, series_of
from validation.convergence.subject import Subject

FIGURES = ("value", "delta", "gamma")
# What each choice of `refine` holds fixed. The last two take the space of two factors apart.
HELD = {
    "both": "",
    "space": "steps",
    "time": "nodes",
    "spots": "velocities and steps",
    "velocities": "nodes and steps",
}
DIRECTIONS = tuple(HELD)
SWITCHES = ("smoothing", "damping", "grading", "extrapolation")
LEAST_LEVELS, MAX_LEVELS = 3, 20
TEXTBOOK_LEVELS = 4  # by default, under an exercise method: those march in plain NumPy
VALUE_AT_POINT = Quantity()


@dataclass(frozen=True, slots=True, kw_only=True)
class Recipe:
    """How to solve and what to refine. `nodes`, `steps` and `velocities` are those of the first level."""

    scheme: Scheme | str | None = None
    refine: str = "both"
    levels: int | None = None
    nodes: int | None = None
    steps: int | None = None
    velocities: int | None = None
    smoothing: bool = True
    damping: bool = True
    grading: bool = True
    extrapolation: bool = False
    mesh: Callable[[float, float, int], Floats] | None = None
    exercise_method: str | Callable[..., Any] | None = None
    domain: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        one_of("refine", self.refine, DIRECTIONS)
        if self.nodes is not None:  # it may be a pair
            counts = Grid(self.nodes, 1, velocities=self.velocities)
            settle(self, nodes=counts.nodes, velocities=counts.velocities)
        for name in SWITCHES:
            switch = getattr(self, name)
            require(isinstance(switch, bool), "{} is {!r}. Give True or False.", name, switch)
        if self.scheme is not None:
            settle(self, scheme=scheme_named(self.scheme))
        if self.levels is not None:
            settle(self, levels=count("levels", self.levels, MAX_LEVELS, LEAST_LEVELS))


@dataclass(frozen=True, slots=True)
class Convergence:
    """A finished study. Orders are in the time step, or in the spacing if only space is refined.

    Under controls the steps are quartered as the spacing halves, and the order of both is in the spacing.

    `limit_error` is None where the errors are against an exact answer, or the user's. Else they are against
    the limit of the solver's own method, extrapolated, and this estimates that limit's error.
    """

    recipe: Recipe
    grids: tuple[Grid, ...]
    seconds: Floats
    value: Series
    delta: Series
    gamma: Series
    limit_error: float | None
    iterations: Floats
    quantity: Quantity
    axes: tuple[str, ...]
    warning: str
    is_option: bool

    @property
    def order(self) -> float:
        """The observed order of the value; NaN if its errors are those of rounding."""
        return self.value.order


def run_study(
    subject: Subject, recipe: Recipe, finer_limit: bool = False, quantity: Quantity = VALUE_AT_POINT
) -> Convergence:
    """With `finer_limit`, or to judge extrapolated values, the limit is taken one level further on.

    The subject must be `measured` already, if the `quantity` is not its value at the point.
    """
    levels = recipe.levels or subject.levels
    if recipe.exercise_method is not None:
        require(subject.has_obstacle, "exercise methods need early exercise, or an obstacle. This has none.")
        levels = recipe.levels or min(levels, TEXTBOOK_LEVELS)
    first = _first_grid(subject, recipe)
    subject.solve(first)  # compiles what it must before anything is timed, and checks the recipe
    exact = np.full(len(FIGURES), np.nan) if subject.exact is None else subject.exact
    needs_limit = np.isnan(exact if quantity.norm else exact[: len(FIGURES)]).any()
    try:
        grids = _grids(subject, recipe, first, levels)
        further = finer_limit or recipe.extrapolation or recipe.refine == "velocities"
        for_limit = _limit_grids(subject, grids[-1], further) if needs_limit else []
        # The largest goes first, so that a study beyond the solver's limits is refused before any work.
        for grid in sorted([*grids, *for_limit], key=_work, reverse=True):
            subject.timed(grid)
    except InputError as error:
        raise InputError(f"a study of {levels} levels is refused: {error} Try fewer levels.") from None

    figures, seconds, iterations = map(np.array, zip(*map(subject.timed, grids), strict=True))
    exact = np.pad(exact, (0, figures.shape[1] - len(exact)), constant_values=np.nan)
    near_point = [Figure.VALUE, *range(len(FIGURES), figures.shape[1])]
    norm = None if quantity.norm is None else NORMS[quantity.norm]
    is_known = np.isfinite(exact[: len(FIGURES)])
    if norm is not None:
        is_known[Figure.VALUE] = np.isfinite(exact[near_point]).all()
    reference, limit_error = exact, None
    if needs_limit:
        _, earlier, limit = richardson(np.array([subject.timed(grid).figures for grid in for_limit]), 4)
        reference = np.where(np.isnan(exact), limit, exact)
        if not is_known[Figure.VALUE]:  # at one point the two may just happen to agree
            limit_error = float((norm or NORMS["max"])((limit - earlier)[near_point]))

    warning = _instability(subject, grids)
    ratio, expected = _pace(subject, recipe)
    if recipe.extrapolation:  # each level then needs the solve before it too
        figures, seconds = richardson(figures, ratio**expected)[1:], seconds[1:] + seconds[:-1]
        grids, iterations, expected = grids[1:], iterations[1:], 2 * expected
    rounding = np.array([subject.rounding(grid) for grid in grids])

    def series(figure: int, lines: list[int], norm: Callable[[Floats], Floats] | None = None) -> Series:
        refines_all = recipe.refine == "both"
        by_errors = is_known[figure] and refines_all
        solved, limit, noise = figures[:, lines], reference[lines], rounding[:, figure]
        return series_of(solved, limit, noise, ratio, expected, by_errors, norm, refines_all)

    value = series(Figure.VALUE, near_point, norm)
    delta, gamma = (series(figure, [figure]) for figure in (Figure.DELTA, Figure.GAMMA))
    return Convergence(
        recipe,
        tuple(grids),
        seconds,
        value,
        delta,
        gamma,
        limit_error,
        iterations,
        quantity,
        subject.axes,
        warning,
        subject.is_option,
    )


def _instability(subject: Subject, grids: list[Grid]) -> str:
    """Of the level that is least stable, so that the steps which mend it mend them all."""
    for grid in sorted(grids, key=lambda grid: grid.steps / grid.nodes**2):
        if subject.instability is not None and (note := subject.instability(grid)):
            if (multiple := grid.steps // grids[0].steps) > 1:
                note += f". That level takes {multiple} times the `steps` that you give"
            return f"with {grid.nodes} nodes and {grid.steps} steps, {note}"
    return ""


def _first_grid(subject: Subject, recipe: Recipe) -> Grid:
    own = subject.first
    names = field_names(Grid)
    first = replace(own, **{name: given for name in names if (given := getattr(recipe, name)) is not None})
    if own.velocities and recipe.velocities is None:
        return replace(first, velocities=max(9, round(own.velocities * first.nodes / own.nodes)))
    return first


def _grids(subject: Subject, recipe: Recipe, first: Grid, levels: int) -> list[Grid]:
    """A direction that is not refined is held fine, unless the recipe gives its count."""
    if recipe.refine == "space":
        held = 0 if recipe.steps else levels + (1 if subject.step_growth == 2 else -1)
        return [subject.finer(first, level, held) for level in range(levels)]
    if recipe.refine in ("spots", "velocities"):
        message = "refine is {!r}, which is for two factors. Give 'space'."
        require(first.velocities is not None, message, recipe.refine)
        steps = 0 if recipe.steps else subject.levels - 1
        if recipe.refine == "spots":
            held = 0 if recipe.velocities else subject.levels - 2
            return [subject.finer(first, level, steps, held) for level in range(levels)]
        held = 0 if recipe.nodes else subject.levels - 2
        return [subject.finer(first, held, steps, level) for level in range(levels)]
    if recipe.refine == "time":
        held = subject.levels - 1 + subject.spare_levels
        if recipe.exercise_method is not None:
            held = min(held, TEXTBOOK_LEVELS)
        if recipe.nodes:
            held = 0
        return [subject.finer(first, held, level) for level in range(levels)]
    return [subject.finer(first, level, level) for level in range(levels)]


def _limit_grids(subject: Subject, finest: Grid, further: bool) -> list[Grid]:
    """Three grids of the solver's own method, whose limit is known even if the recipe's is not."""
    last = LEAST_LEVELS - 1
    while (
        grid := subject.finer(subject.first, last, last)
    ).nodes < finest.nodes and grid.steps < finest.steps:
        last += 1
    last += further
    return [subject.finer(subject.first, level, level) for level in range(last - 2, last + 1)]


def _pace(subject: Subject, recipe: Recipe) -> tuple[float, float]:
    """How much finer each level is, and the order that theory expects."""
    if recipe.refine not in ("both", "time"):
        return subject.growth, subject.space_order
    doublings = math.log2(subject.step_growth)
    in_time = scheme_named(recipe.scheme).order if recipe.scheme else 2 / doublings
    if recipe.exercise_method == "projection":
        in_time = 1
    if recipe.refine == "time":
        return subject.step_growth, in_time
    return 2.0, min(in_time * doublings, 2)


def _work(grid: Grid) -> int:
    return grid.nodes * grid.steps * (grid.velocities or 1)
