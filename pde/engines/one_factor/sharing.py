"""Many strikes under one table of coefficients, on one mesh.

A survey and a table cost far more than a march, so rows that differ only in their strikes share them, and go
through the sweep side by side. A row must not depend on its neighbours. So its mesh is drawn for the nearest
of some fixed strikes, whether or not the row is alone, and its own strike lies between two nodes.
"""

from collections.abc import Iterator

import numpy as np

from boundary.dividend import Dividend
from boundary.exercise import Exercise
from boundary.payoff import StrikePayoff
from grids.support.columns import Ints, Number, alike, amend, collapsed, columns_in, stack, take, with_columns
from pde.engines.one_factor.scales import Scales, scales_of
from pde.equation import Dynamics
from pde.meshing.search import explored
from pde.problem import Problem

# In standard deviations. Wider spacings make fewer meshes, each a little worse for its rows.
STRIKE_SPACING = 1.0
REACH_SPACING = 0.5


def can_share_mesh(problem: Problem) -> bool:
    """Whether nothing need lie on a node: a call or a put, with any exercise and dividends."""
    layer, payoff = problem.top, problem.top.payoff
    if len(problem.layers) > 1 or layer.barriers or problem.has_rights or problem.states is not None:
        return False
    is_vanilla = isinstance(payoff, StrikePayoff) and not payoff.is_digital
    return is_vanilla and all(isinstance(each, Exercise | Dividend) for each in layer.conditions)


def on_shared_meshes(
    problem: Problem, dynamics: Dynamics, tol: Number
) -> Iterator[tuple[Ints, Problem, Dynamics, Scales]]:
    """The rows of each mesh. In their problem and dynamics, what they have in common is a plain number."""
    everyone = np.arange(problem.size)
    dates = tuple(condition.times for condition in problem.conditions())
    shared = (problem.spot, problem.expiry, dynamics, dates, tuple(problem.spot_jumps()))
    for same_table in alike(stack(problem.size, 0.0, *(column for _, column in columns_in(shared)))):
        members = everyone[same_table]
        part = with_columns(problem.part(members), collapsed)
        its_dynamics = explored(take(dynamics, int(members[0])), part.spot)
        scales = scales_of(part, its_dynamics, take(tol, same_table), REACH_SPACING)
        spacing = STRIKE_SPACING * scales.deviation
        nearest = scales.log_spot + spacing * np.rint((scales.log_strike - scales.log_spot) / spacing)
        scales = amend(scales, log_strike=nearest, is_strike_exact=False)
        for same_mesh in alike(stack(part.size, nearest, scales.down, scales.up)):
            yield members[same_mesh], part.part(same_mesh), its_dynamics, take(scales, same_mesh)
