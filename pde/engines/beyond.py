"""What lies beyond an edge that the user left to us.

There u is taken to go on as a straight line. Pulling the edge in measures that only if the inside foretells
the outside, and a call that is struck beyond the edge is 0 on the whole domain. So the user's functions are
read beyond the edge too, as far as they have values. If they bend within reach, the equation is solved on a
wider domain, and again on the same nodes with the user's edge put back. The change is the cut-off's error.

Reach is judged by Chernoff's bound on the time τ that it takes to get somewhere. With the coefficients
frozen along the way, and convection counted outwards, every λ > 0 gives

    chance(τ ≤ life) ≤ exp(λ·life − ∫k dx),      diffusion·k² + convection·k = decay + λ.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from boundary.bounds import ABSENT
from grids.fields import Domain
from grids.support.answers import Answers
from grids.support.columns import Floats, amend
from pde.engines.cut_off import SAFETY
from pde.engines.edges import Side, on_mesh, pulled_in
from pde.engines.equation_plan import CUT_OFF_DOUBLINGS, NOTCHES, EquationPlan, at_points
from pde.equation import Breaks, Coefficients, Dynamics
from pde.meshing.features import merged
from pde.problem import Problem
from pde.refinement import NOISE, Figure

Lowering: TypeAlias = Callable[[Domain], tuple[Problem, Dynamics]]  # of the user's equation

INSIDE = 40  # places between the points and the edge
OUTSIDE = 400  # and beyond it
FURTHEST = 30  # times the domain's width
ACROSS = np.linspace(-3, 3, 7)  # deviations from the points along the other axis
RATES = np.geomspace(0.1, 100, 16)  # λ·life
LONG = 1000  # times its settling time: the life of a stationary problem
FAR_TOO_NEAR = 1e-3  # of the size of u, in an edge's error
MARGIN = 100  # for what frozen coefficients miss. A larger one costs time.


class Strip(NamedTuple):
    """The equation from the points outwards through an edge. Arrays are [time, place, line]."""

    places: Floats
    coefficients: list[Coefficients]  # of each layer and control
    values: list[Floats]  # the terminal ones, and the bounds


def with_what_lies_beyond(
    errors: dict[Side, Floats],
    plan: EquationPlan,
    lowered_on: Lowering,
    negligible: float,
) -> dict[Side, Floats]:
    """The `errors` of `plan.cut_off`, raised to what a wider domain shows."""
    # Whatever a user's function does beyond the domain is no fault of theirs, and is not asked again.
    with Answers(), np.errstate(all="ignore"):
        ends = {
            side: _needed_end(plan, side, negligible / MARGIN, float(error[Figure.VALUE].max()))
            for side, error in errors.items()
        }
        sides = [side for side in errors if ends[side] != plan.dynamics.domain[side.axis][side.end]]
        if not sides:
            return errors
        try:
            wider = _widened(plan, lowered_on, ends)
            changes: dict[Side, Floats] = {}
            for doublings in CUT_OFF_DOUBLINGS:
                if sides:
                    changes |= _changes(wider, doublings, sides, plan.dynamics.domain)
                known = {side: np.maximum(errors[side][Figure.VALUE], negligible) for side in sides}
                sides = [side for side in sides if (changes[side][Figure.VALUE] > known[side]).any()]
        except Exception:  # an event, say, has no value there
            return errors
    return {side: np.maximum(error, changes.get(side, 0.0)) for side, error in errors.items()}


def _widened(plan: EquationPlan, lowered_on: Lowering, ends: dict[Side, float]) -> EquationPlan:
    """The plan for a domain with these ends. The user's edges are among its nodes."""
    stated = plan.dynamics.domain
    domain = tuple(
        (ends.get(Side(axis, 0), low), ends.get(Side(axis, 1), high))
        for axis, (low, high) in enumerate(stated)
    )
    problem, dynamics = lowered_on(domain)
    breaks = (
        merged(wide, list(along.jumps), (*along.places, *edges))
        for wide, along, edges in zip(domain, dynamics.places, stated, strict=True)
    )
    return plan.of(problem, amend(dynamics, places=tuple(breaks)))


def _changes(wider: EquationPlan, doublings: int, sides: list[Side], domain: Domain) -> dict[Side, Floats]:
    """[Figure, row]: the error of each side of the narrower `domain`."""
    grid = wider.grid(doublings * wider.doubling)
    whole = wider.solve(grid)[:, :NOISE]
    changes = {}
    for side in sides:
        outside = wider.nodes_outside(grid, side, domain[side.axis][side.end])
        narrow = amend(wider, problem=pulled_in(wider.problem, side, outside)).solve(grid)[:, :NOISE]
        changes[side] = SAFETY * at_points(np.abs(narrow - whole))
    return changes


def _needed_end(plan: EquationPlan, side: Side, negligible: float, measured: float) -> float:
    """How far out something that is not straight could matter. If nowhere, it is the edge itself.

    `measured` is the error that pulling the edge in has shown.
    """
    edge = plan.dynamics.domain[side.axis][side.end]
    strip = _longest_strip(plan, side)
    if strip is None:
        return edge
    life = float(plan.dates[0])
    if plan.problem.is_perpetual:
        life *= LONG

    # A bend in a coefficient may change u by a like share of its size. So may an event, wherever it acts.
    data = strip.values + [life * np.asarray(each.source) for each in strip.coefficients]
    size = max(np.abs(table[:, : INSIDE + 1]).max() for table in data)
    at_stake = [_bend(strip.places, table) for table in data]
    for each in strip.coefficients:
        for table in map(np.asarray, (*each.convection, each.decay)):
            at_stake.append(size * _bend(strip.places, table) / (np.abs(table).max() + 1e-300))
    # So may an edge that matters this much, for its changes are then no geometric series.
    if plan.problem.has_events or plan.dynamics.has_reaction or measured > FAR_TOO_NEAR * size:
        at_stake.append(np.full(len(strip.places), max(size, 1.0)))

    matters = np.max(at_stake, axis=0) * _chance(strip, side, life) > negligible
    matters[:INSIDE] = False
    if not matters.any():
        return edge
    return float(strip.places[min(np.flatnonzero(matters)[-1] + 1, len(matters) - 1)])


def _longest_strip(plan: EquationPlan, side: Side) -> Strip | None:
    """As far as the equation is defined; None if it ends at the edge."""
    ends, spread = plan.dynamics.domain[side.axis], plan.axes[side.axis].spread
    edge = ends[side.end]
    distance = max(np.abs(plan.points[side.axis] - edge).min(), spread / NOTCHES)
    inside = np.linspace(-distance, 0, INSIDE, endpoint=False)
    outside = spread * np.sinh(np.linspace(0, np.arcsinh(FURTHEST * (ends[1] - ends[0]) / spread), OUTSIDE))
    places = edge - side.inwards * np.append(inside, outside)

    def up_to(count: int) -> Strip | None:
        try:
            return _strip(plan, side, places[:count])
        except Exception:  # a NaN, a negative diffusion, or whatever the user's function raises
            return None

    if (whole := up_to(len(places))) is not None:
        return whole
    counts = range(INSIDE + 2, len(places))
    defined = bisect_left(counts, True, key=lambda count: up_to(count) is None)
    if defined == 0:
        return None
    return up_to(counts[defined - 1])


def _strip(plan: EquationPlan, side: Side, places: Floats) -> Strip:
    axes = [
        np.clip(np.median(points) + axis.spread * ACROSS, *ends)
        for points, axis, ends in zip(plan.points, plan.axes, plan.dynamics.domain, strict=True)
    ]
    axes[side.axis] = places
    times, mesh = plan.sample_times(), np.ix_(*axes)

    def outwards(table: Any) -> Floats:
        return np.asarray(table).swapaxes(1, 1 + side.axis).reshape(len(table), len(places), -1)

    coefficients, values = [], []
    for layer, terms in zip(plan.problem.layers, plan.dynamics.terms, strict=True):
        for control in terms.controls:
            found = on_mesh(control, times, tuple(axes), (Breaks(),) * len(axes))
            diffusion, convection = (tuple(map(outwards, tables)) for tables in found[:2])
            coefficients.append(Coefficients(diffusion, convection, *map(outwards, found[2:])))
        values.append(outwards(terms.terminal(times, *mesh)))
        for bound in layer.bounds:
            height = outwards(bound.height(np.append(times, plan.dates), *mesh))
            values.append(np.where(np.abs(height) < ABSENT, height, 0.0))
    return Strip(places, coefficients, values)


def _bend(places: Floats, table: Floats) -> Floats:
    """For each place, how far the table is from its tangent two notches inside the edge.

    A kink within those notches deceives the edge that is pulled in, as one beyond the edge does.
    """
    start = INSIDE - 2 * INSIDE // NOTCHES
    cells = (places - places[start]) / (places[start] - places[start - 1])
    tangent = table[:, start, None] + cells[:, None] * (table[:, start, None] - table[:, start - 1, None])
    return np.asarray(np.abs(table - tangent).max(axis=(0, 2)))


def _chance(strip: Strip, side: Side, life: float) -> Floats:
    """For each place, at most the discounted chance of getting there from the first."""

    def most(tables: list[Any]) -> Floats:
        return np.asarray(np.max([table.max(axis=(0, 2)) for table in tables], axis=0))

    diffusion = most([each.diffusion[side.axis] for each in strip.coefficients])
    convection = most([-side.inwards * each.convection[side.axis] for each in strip.coefficients])
    decay = np.maximum(-most([-each.decay for each in strip.coefficients]), 0.0)
    rate = decay + RATES[:, None] / life
    k = 2 * rate / (convection + np.sqrt(convection**2 + 4 * diffusion * rate))
    integral = np.cumsum(np.minimum(k[:, 1:], k[:, :-1]) * np.abs(np.diff(strip.places)), axis=1)
    exponent = (RATES[:, None] - integral).min(axis=0)
    return np.exp(np.minimum(np.append(0.0, exponent), 0.0))
