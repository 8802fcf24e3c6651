"""Reading today's solution: at the spot and its probes, and as a surface."""

import numpy as np

from boundary.barrier import MonitoredBarrier
from boundary.exercise import Exercise
from boundary.piecewise import Line, Piece
from grids.interpolation import interpolate
from grids.support.columns import Floats, Ints
from pde.engines.surface import Surface
from pde.engines.two_factor.option_stepper import OptionStepper
from pde.refinement import NOISE, Figure, PointValues, blank_point_values

ON_OBSTACLE = 1e-11  # of the money at stake; a value this near the payoff is the payoff


def point_values(stepper: OptionStepper, probes: Floats) -> PointValues:
    """`probes` are [2, probe], distances in the log spot and in the factor."""
    mesh, span = stepper.mesh, stepper.spans[-1].nodes
    offsets = np.zeros((2, NOISE))
    offsets[:, 1:] = probes
    spots = stepper.outline.spot * np.exp(offsets[0])
    # First along each column, for [value, delta, gamma] at each point; then across the columns.
    on_columns = interpolate(stepper.mesh.spots(0.0)[span], stepper.layers[-1][span], spots[:, None])
    payoff = exercise_payoff(stepper, len(stepper.outline.times) - 1)
    # An American's value leaves the payoff at a tangent, unless a dividend comes between the two.
    tangent = stepper.outline.is_american and not _jumps_today(stepper)
    factors, weights = mesh.factors_today(kinked=payoff is not None and not tangent)
    points = factors[:, None] + np.concatenate([offsets[1]] * 3)
    held, factor_slope, _ = interpolate(mesh.u[:, None], on_columns.reshape(3 * NOISE, -1).T, points)
    figures = np.concatenate([held, factor_slope[:, :NOISE]], axis=1).reshape(
        len(factors), len(Figure), NOISE
    )
    if payoff is not None:
        # The holder chooses knowing the factor, so this comes before the mean over it.
        taken = exercised_today(stepper, payoff, spots)
        gains = taken - figures
        margin = gains[:, Figure.VALUE] + ON_OBSTACLE * stepper.problem.scale
        if tangent or len(factors) == 1:
            np.copyto(figures, taken, where=margin[:, None] >= 0)
        else:
            figures += _gains_across_kink(gains, margin)
    result = blank_point_values(1)
    result[:, :NOISE, 0] = (weights @ figures.reshape(len(factors), -1)).reshape(len(Figure), NOISE)
    return result


def exercise_payoff(stepper: OptionStepper, date: int) -> Piece | None:
    """What the holder of the top layer may take on that date, if anything."""
    top = len(stepper.layers) - 1
    for layer, condition in stepper.outline.timeline.dates[date].acting(stepper.problem):
        if layer == top and isinstance(condition, Exercise):
            return condition.payoff.obstacle()
    return None


def _jumps_today(stepper: OptionStepper) -> list[Line]:
    problem = stepper.problem
    return [
        jump
        for time, jump in problem.spot_jumps()
        if time <= stepper.outline.expiry and not problem.is_ahead(time)
    ]


def exercised_today(stepper: OptionStepper, payoff: Piece, spots: Floats) -> Floats:
    """[Figure, point], for a holder who takes the payoff."""
    stretch = 1.0
    for jump in _jumps_today(stepper):
        # The problem's spot is already past today's dividend, and exercise comes before that.
        spots = (spots - jump.constant) / jump.slope
        stretch /= float(jump.slope)
    taken = np.zeros((len(Figure), len(spots)))
    taken[Figure.VALUE] = payoff.at(spots)
    if isinstance(payoff, Line):
        taken[Figure.DELTA] = stretch * payoff.slope
    else:
        above, below = payoff.at(spots * (1 + 1e-4)), payoff.at(spots * (1 - 1e-4))
        taken[Figure.DELTA] = stretch * (above - below) / (2e-4 * spots)
        taken[Figure.GAMMA] = (above + below - 2 * taken[Figure.VALUE]) * (stretch / (1e-4 * spots)) ** 2
    return taken


def _gains_across_kink(gains: Floats, margin: Floats) -> Floats:
    """The figures of max(g, 0) from those of g, as [factor, Figure, point], for a mean over close factors.

    With H the unit step and δ its derivative, delta is H(g)·g′ and gamma is H(g)·g″ + δ(g)·g′². The last
    term is the kink, which moves across the factors with the spot. H and δ are spread over the nearest
    factors, and taken of the `margin`, which is g with ties settled for exercise.
    """
    change = np.maximum(np.abs(np.gradient(margin, axis=0)), 1e-100)
    distance = margin / change  # from the kink, in factors
    part = gains * np.clip(0.5 + distance, 0.0, 1.0)[:, None]
    part[:, Figure.GAMMA] += np.maximum(1 - np.abs(distance), 0.0) / change * gains[:, Figure.DELTA] ** 2
    return part


def surface_on(
    stepper: OptionStepper, date: int, spots: tuple[float, float], factors: tuple[float, float]
) -> Surface:
    """The solution within these ranges. The march must stand at the date, unless that is expiry."""
    mesh, span, time = stepper.mesh, stepper.spans[-1].nodes, stepper.outline.times[date]
    columns = covering(mesh.u, *factors)
    nodes = np.broadcast_to(stepper.mesh.spots(time), stepper.shape)[span, columns]
    values = stepper.layers[-1][span, columns] if date else stepper.problem.top.payoff.at_expiry().at(nodes)
    if not stepper.problem.may_be_negative:  # differences of high order undershoot where the value is small
        values = np.maximum(values, 0.0)
    rows = np.arange(covering(nodes.max(axis=1), *spots)[0], covering(nodes.min(axis=1), *spots)[-1] + 1)
    if time == 0:
        if (payoff := exercise_payoff(stepper, date)) is not None:
            values = np.maximum(values, payoff.at(nodes))
        for layer, index in stepper.outline.timeline.dates[date].conditions:
            check = stepper.problem.layers[layer].conditions[index]
            if isinstance(check, MonitoredBarrier):  # the spots that fail today's check hold another contract
                rows = rows[(check.side * (nodes[rows] - check.level) < 0).all(axis=1)]
    across = mesh.u[columns] + mesh.frame.shift(time)
    return Surface(np.array([time]), nodes[rows].T, values[rows].T, across, factor=mesh.factor_name)


def covering(points: Floats, low: float, high: float) -> Ints:
    """The points between two bounds, and the next one outside each."""
    first, last = np.searchsorted(points, (low, high))
    return np.arange(max(first - 1, 0), min(last + 1, len(points)))
