"""The whole solution of one option, with its exercise and reset boundaries."""

from functools import partial

import numpy as np

from boundary.exercise import Exercise
from boundary.payoff import StrikePayoff
from boundary.piecewise import Larger, Piecewise
from boundary.step import Sampler
from grids.regions import ExerciseRegion, as_arrays, stopping_regions
from grids.support.columns import Floats, amend
from grids.support.errors import require
from pde.engines.one_factor.grid_family import GridFamily
from pde.engines.one_factor.readout import ROUNDING
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.engines.states.stepper import roll_back_states
from pde.engines.surface import FreeBoundary, Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.kernels.layout import Schedule
from pde.market import accrued
from pde.problem import Problem

MAX_ENTRIES = 3e7
Regions = list[tuple[float, float]]


class _Recorder(OneFactorStepper):
    """Keeps the top layer's value just before each date, from which that date's exercise can be read."""

    def __init__(self, problem: Problem, dynamics: Dynamics, family: GridFamily, grid: Grid) -> None:
        super().__init__(problem, dynamics, family, grid, keep_history=True)
        self.before: dict[int, tuple[Floats, Piecewise]] = {}

    def restart(self, date: int, mesh: Sampler, values: list[Piecewise]) -> None:
        self.before[date] = mesh.spots, values[-1]
        super().restart(date, mesh, values)


def surface_of(problem: Problem, dynamics: Dynamics, family: GridFamily, grid: Grid) -> Surface:
    """Values are those just after each date, and NaN past a live barrier."""
    entries = grid.nodes * grid.steps
    require(
        entries <= MAX_ENTRIES, "the surface has {:.2g} points; the limit is {:.0g}.", entries, MAX_ENTRIES
    )
    stepper = _Recorder(problem, dynamics, family, grid)
    roll_back_states(problem, family.timeline, stepper, grid, throughout=True)
    times = np.maximum(problem.expiry - stepper.times.left[:, 0], 0.0)
    spots = stepper.nodes[:, 0] * stepper.times.shift
    values = _history(stepper)

    exercise_boundary = reset_boundary = None
    if problem.has_rights:
        # A right's worth is unknown until the noise has spread over the cells at the strike.
        spread = np.asarray(stepper.times.variance)[:, 0] ** 0.5
        resolved = spread >= min(np.diff(np.log(spots[0])).min() / 2, spread[-1])
        regions = _on_obstacle(stepper, spots, values)
        reset_boundary = _boundary(times, {point: regions[point] for point in regions if resolved[point]})
    elif (exercise := problem.top.exercise) is not None:
        regions = _on_obstacle(stepper, spots, values) if problem.top.obstacle else {}
        regions |= _on_dates(stepper, exercise, values)
        exercise_boundary = _closed_where_due(dynamics, exercise, _boundary(times, regions))
    rows = [len(times) - 1 - point for point in stepper.times.mesh.ends]
    jumps = tuple(row for date, row in zip(family.timeline.dates[:-1], rows, strict=False) if date.eventful)
    kinks = tuple(rows[date] for date in family.timeline.kinks)
    skips_rates = family.method.skips_rates and not dynamics.rates.is_flat
    scales = partial(_scales, dynamics.between_jumps()) if skips_rates else None
    boundaries = exercise_boundary, reset_boundary
    return Surface(
        times[::-1], spots[::-1], values[::-1], None, *boundaries, _jumps=jumps, _kinks=kinks, _scales=scales
    )


def _scales(dynamics: Dynamics, times: Floats) -> Floats:
    """S/x and V/u on a mesh that drifts, as [factor, time]."""
    left = np.maximum(dynamics.expiry - times, 0.0)
    interest, carry = dynamics.rates.last_years(left[:, None], dynamics.expiry)
    return np.exp(-np.array([carry, interest]))[..., 0]


def _history(stepper: _Recorder) -> Floats:
    """[point, node], in each day's own money."""
    top, ends = stepper.states[-1], stepper.times.mesh.ends
    values = top.system.trace[:, :, 0] / stepper.times.growth
    values[0] = top.layer.payoff.at_expiry().at(stepper.nodes)[:, 0]
    for interval, live in enumerate(stepper.family.timeline.live):
        points = slice(ends[interval] + (interval > 0), ends[interval + 1] + 1)
        for index in (index for layer, index in live if layer == len(stepper.states) - 1):
            beyond = np.arange(len(stepper.nodes)) - top.barrier_nodes[index, 0]
            values[points, top.layer.barriers[index].side * beyond > 0] = np.nan
    return values


def _on_obstacle(stepper: _Recorder, spots: Floats, values: Floats) -> dict[int, Regions]:
    system, growth = stepper.states[-1].system, stepper.times.growth
    if system.region == ExerciseRegion.NONE:
        return {point: [] for point in range(1, len(values))}
    sloping = system.schedule[Schedule.SLOPE] * system.shape[:, 0] / growth
    obstacle = system.schedule[Schedule.CONSTANT] / growth + sloping
    excess = values - obstacle
    stopped = (excess <= ROUNDING * np.abs(sloping)) & (obstacle > 0)
    if (
        system.region != ExerciseRegion.ANYWHERE
    ):  # there is one region; ripples in the first steps are no other
        inwards = slice(None, None, -system.region)
        outside = np.isnan(values)
        stopped = np.logical_and.accumulate((stopped | outside)[:, inwards], axis=1)[:, inwards] & ~outside
    # An edge node that stops alone shows the far field's guess, not the equation's answer.
    stopped[:, 0] &= stopped[:, 1]
    stopped[:, -1] &= stopped[:, -2]
    snapped = stepper.grid.exercise_method is not None or stepper.grid.may_be_unstable
    return {
        n: stopping_regions(spots[n], excess[n], stopped[n], tangent=True, snapped=snapped)
        for n in range(1, len(values))
    }


def _on_dates(stepper: _Recorder, exercise: Exercise, values: Floats) -> dict[int, Regions]:
    """A Bermudan's exercise on its dates, and an American's just before the spot jumps."""
    problem, timeline, regions = stepper.problem, stepper.family.timeline, {}
    today, top = len(timeline.dates) - 1, len(problem.layers) - 1
    for date, point in enumerate(stepper.times.mesh.ends):
        due = [problem.top.conditions[n] for layer, n in timeline.dates[date].conditions if layer == top]
        jumps = [jump for condition in due if (jump := condition.spot_jump()) and date < today]
        if not (
            any(jump.at(1.0) != 1 for jump in jumps)
            if problem.top.obstacle
            else any(c is exercise for c in due)
        ):
            continue
        nodes = stepper.nodes * stepper.times.shift[point]
        if date in (0, today):
            held = values[point] * (date > 0)
        else:
            nodes, value = stepper.before[date]
            held = value.map(lambda piece: piece.held if isinstance(piece, Larger) else piece).at(nodes)[:, 0]
        known = np.isfinite(values[point])
        spots, held = nodes[known, 0], held[known]
        payoff = exercise.payoff.at_expiry().at(spots)
        is_vanilla = isinstance(exercise.payoff, StrikePayoff) and not exercise.payoff.is_digital
        excess = held - (exercise.payoff.obstacle().at(spots) if is_vanilla else payoff)  # with no kink
        regions[point] = stopping_regions(spots, excess, (excess < 0) & (payoff > 0), tangent=False)
    return regions


def _closed_where_due(dynamics: Dynamics, exercise: Exercise, boundary: FreeBoundary) -> FreeBoundary:
    """Where the strike or the share earns less than nothing, the region ends somewhere past the mesh."""
    payoff, rates = exercise.payoff, dynamics.rates
    if not isinstance(payoff, StrikePayoff) or payoff.is_digital or not dynamics.is_martingale:
        return boundary
    if payoff.sign < 0 and accrued(rates.rate, dynamics.expiry) < 0:
        return amend(boundary, lower=np.where(boundary.lower == 0, np.nan, boundary.lower))
    if payoff.sign > 0 and accrued(rates.dividend_yield, dynamics.expiry) < 0:
        return amend(boundary, upper=np.where(boundary.upper == np.inf, np.nan, boundary.upper))
    return boundary


def _boundary(times: Floats, regions: dict[int, Regions]) -> FreeBoundary:
    points = sorted(regions, reverse=True)
    lower, upper = as_arrays([regions[point] for point in points])
    return FreeBoundary(times[points], np.maximum(lower, 0.0), upper)
