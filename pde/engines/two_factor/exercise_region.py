"""Where the holder stops on one date: as spots for each factor, and as the critical factor for each spot."""

import numpy as np

from boundary.exercise import Exercise
from boundary.piecewise import Line
from boundary.step import apply_in_order
from grids.regions import as_arrays, stopping_regions
from grids.support.columns import Floats
from pde.engines.surface import CriticalCurve, FreeBoundary
from pde.engines.two_factor.option_stepper import OptionStepper
from pde.engines.two_factor.readout import ON_OBSTACLE, covering, exercise_payoff
from pde.rollback import just_after


def boundary_on(
    stepper: OptionStepper, date: int, spots: tuple[float, float], factors: tuple[float, float]
) -> FreeBoundary:
    """Within these ranges. The march must stand at the date, unless that is expiry."""
    outline, mesh = stepper.outline, stepper.mesh
    time = outline.times[date]
    columns = covering(mesh.u, *factors)
    across = mesh.u[columns] + mesh.frame.shift(time)
    payoff = exercise_payoff(stepper, date)
    if payoff is None:
        never = np.full(len(columns), np.nan)
        curve = CriticalCurve(np.array(spots), np.full(2, np.nan), np.zeros(2))
        return FreeBoundary(np.array([time]), never, never, across, curve, mesh.factor_name)

    nodes = np.broadcast_to(stepper.mesh.spots(time), stepper.shape)
    paid = payoff.at(nodes)
    excess = (_held(stepper, date) if date else 0.0) - paid
    stopped = (paid > 0) & (excess <= ON_OBSTACLE * (stepper.problem.scale + paid))
    rows = covering(nodes[:, len(mesh.u) // 2], *spots)
    if date:
        living = stepper.spans[-1].nodes
        rows = rows[(rows >= living.start) & (rows < living.stop)]
    nodes, excess, stopped = (array[np.ix_(rows, columns)] for array in (nodes, excess, stopped))
    tangent = outline.is_american and date > 0 and not outline.timeline.dates[date].eventful

    by_column = [stopping_regions(*line, tangent) for line in zip(nodes.T, excess.T, stopped.T, strict=True)]
    lower, upper = as_arrays(by_column)
    if isinstance(payoff, Line) and payoff.slope:  # an edge between two nodes must not pass the strike
        strike = -payoff.constant / payoff.slope
        in_the_money = (strike, np.inf) if payoff.slope > 0 else (-np.inf, strike)
        lower, upper = np.clip(lower, *in_the_money), np.clip(upper, *in_the_money)
    by_row = [stopping_regions(across, *line, tangent) for line in zip(excess, stopped, strict=True)]
    curve = _critical_curve(by_row, nodes, across)
    return FreeBoundary(np.array([time]), np.maximum(lower, 0.0), upper, across, curve, mesh.factor_name)


def _held(stepper: OptionStepper, date: int) -> Floats:
    """The value of not exercising, with all else that happens on the date."""
    timeline, mesh = stepper.outline.timeline, stepper.sampler(date)
    values = just_after(stepper.problem, timeline, date, stepper, mesh)
    acting = timeline.dates[date].acting(stepper.problem) if timeline.dates[date].eventful else []
    others = [(layer, condition) for layer, condition in acting if not isinstance(condition, Exercise)]
    return np.asarray(apply_in_order(others, values, mesh)[-1].at(mesh.spots))


def _critical_curve(
    regions: list[list[tuple[float, float]]], nodes: Floats, factors: Floats
) -> CriticalCurve:
    """From the regions on each row of nodes, along which a sheared mesh's spot changes a little."""
    spots = nodes[:, len(factors) // 2].copy()
    critical = np.full(len(spots), np.nan)
    sides = np.zeros(len(spots))
    for row, intervals in enumerate(regions):
        edges = [edge for interval in intervals for edge in interval if np.isfinite(edge)]
        if len(edges) == 1:
            critical[row] = edges[0]
            spots[row] = np.interp(edges[0], factors, nodes[row])
            sides[row] = 1 if intervals[0][1] == np.inf else -1
        elif intervals:
            sides[row] = np.inf if edges else np.nan
    # Where the curve runs nearly along the rows, its spots need not rise. Those points add nothing.
    rising = spots >= np.maximum.accumulate(spots)
    return CriticalCurve(spots[rising], critical[rising], sides[rising])
