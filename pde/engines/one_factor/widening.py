"""Measuring what the domain's edges cost, and moving them out until that is negligible.

A formula bounds the cut-off of our own contracts under a lognormal spot. Nothing bounds that of a user's
payoff, event or coefficients, so it is measured by `pde.engines.cut_off`, and goes into the error.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from grids.support.columns import Bools, Floats, Number, Rows, alike, amend, take, within
from grids.support.errors import InputError, require
from pde.engines.cut_off import cut_off_errors
from pde.engines.one_factor.plan import OneFactorPlan
from pde.engines.one_factor.scales import Scales, with_events, within_reach
from pde.equation import Dynamics
from pde.meshing.search import TAME_GROWTH, growth
from pde.problem import Problem
from pde.refinement import NOISE, SPOT, Figure

Widening: TypeAlias = tuple[float, float]  # multiples of the usual reach, down and up
Edges: TypeAlias = tuple[int, ...]  # 0 is the low one, and 1 the high
Plans: TypeAlias = Iterator[tuple[Rows, OneFactorPlan]]
Planner: TypeAlias = Callable[[Problem, Dynamics, Scales, Widening], Plans]

NO_WIDENING = (1.0, 1.0)
NEGLIGIBLE = 0.03  # the share of the tolerance that an edge may cost
WIDER = 1.3
MAX_WIDENINGS = 7
CELLS_A_NOTCH = 20  # between the spot and an edge. The outermost of so many is a tenth of the way.
FEWEST_NODES = 30  # fewer would overstate the cut-off
TRIED_SPOTS = 201
HOPELESS = 0.1  # of the price


def wide_enough(planner: Planner, problem: Problem, dynamics: Dynamics, tol: Number, scales: Scales) -> Plans:
    has_events = problem.may_be_negative and any(condition.is_users for condition in problem.conditions())
    is_bounded = dynamics.variance is not None and not has_events and _is_tame(problem, scales)
    if is_bounded or problem.domain is not None:
        return planner(problem, dynamics, scales, NO_WIDENING)
    if has_events:
        scales = with_events(problem, scales)
    return _widened(planner, problem, dynamics, tol, scales, NO_WIDENING, MAX_WIDENINGS)


def _is_tame(problem: Problem, scales: Scales) -> bool:
    """Whether nothing that is paid grows faster than the spot."""
    if problem.states:
        return bool(problem.states.survey.is_tame())
    if problem.function_payoff is None:
        return True
    spots = np.geomspace(*within_reach(scales), TRIED_SPOTS)
    return growth(problem.function_payoff.function(spots), spots, problem) <= TAME_GROWTH


def _widened(
    planner: Planner,
    problem: Problem,
    dynamics: Dynamics,
    tol: Number,
    scales: Scales,
    widening: Widening,
    tries: int,
) -> Plans:
    for rows, plan in planner(problem, dynamics, scales, widening):
        negligible = NEGLIGIBLE * take(tol, rows)
        level = 0
        while plan.grid(level).nodes < FEWEST_NODES:
            level += 1
        # As a rule neither edge matters, and pulling both in at once shows that. Their errors fade in
        # opposite directions, so they cannot cancel at all the probes.
        edges = tuple(np.flatnonzero(~_ends_at_barrier(plan).all(axis=1)).tolist())
        errors, values = _cut_off(plan, level, [edges], negligible)
        if np.any(errors.sum(axis=0) > negligible):
            finer = min(level + 2, plan.last_level)  # wide cells and long steps fatten the tails
            errors, values = _cut_off(plan, finer, [(edge,) for edge in edges], negligible)
        is_narrow = errors > negligible
        for same in alike(is_narrow):
            chosen = within(rows, same)
            is_low_narrow, is_high_narrow = is_narrow[:, same][:, 0].tolist()
            if tries and (is_low_narrow or is_high_narrow):
                wider = widening[0] * WIDER**is_low_narrow, widening[1] * WIDER**is_high_narrow
                inputs = problem.part(chosen), *take((dynamics, tol, scales), chosen)
                # A user's function may fail further out. Then this domain stands, with its error.
                with suppress(InputError):
                    found = list(_widened(planner, *inputs, wider, tries - 1))
                    yield from ((within(chosen, among), each) for among, each in found)
                    continue
            error = errors[:, same].sum(axis=0)
            is_hopeless = error > HOPELESS * np.abs(values[same]) + take(tol, chosen)
            message = "the payoff grows so fast that its price cannot be found. Cap it."
            require(problem.function_payoff is None or not is_hopeless.any(), message)
            yield chosen, _with_least_error(plan.part(same), error)


def _cut_off(
    plan: OneFactorPlan, level: int, groups: list[Edges], negligible: Number
) -> tuple[Floats, Floats]:
    """[edge, row], and the rough values that they were measured on. A group's edges share its error."""
    is_cut_off = ~_ends_at_barrier(plan)
    errors = np.zeros(is_cut_off.shape)
    if not is_cut_off.any():
        return errors, errors[0]
    grid = plan.grid(level)
    nodes = plan.family.nodes(grid)[0]
    below = int(np.count_nonzero(nodes[:, 0] < np.ravel(plan.problem.spot)[0]))
    notch = max(min(below, grid.nodes - below) // CELLS_A_NOTCH, 1)

    def pulled_in(edges: Edges, notches: int) -> Floats:
        dropped = tuple(notch * notches * (edge in edges) for edge in (0, 1))
        narrower = amend(plan, family=amend(plan.family, dropped=dropped))
        return np.asarray(narrower.solve(grid)[Figure.VALUE, :NOISE])

    whole = pulled_in((), 0)
    for edges, error in cut_off_errors(pulled_in, groups, whole, negligible, axis=0).items():
        errors[list(edges)] = error.max(axis=0) / len(edges)
    return errors * is_cut_off, whole[SPOT]


def _ends_at_barrier(plan: OneFactorPlan) -> Bools:
    """[edge, row]: such an edge is the contract's own."""
    ends = plan.family.mesh.required_nodes[[0, -1]]
    is_barrier = np.zeros(ends.shape, bool)
    for barrier in plan.problem.top.barriers:
        is_barrier |= ends == np.log(barrier.level)
    return is_barrier


def _with_least_error(plan: OneFactorPlan, error: Floats) -> OneFactorPlan:
    gauges = plan.family.gauges.copy()
    gauges[2] = np.maximum(gauges[2], error)
    return amend(plan, family=amend(plan.family, gauges=gauges))
