"""How far the mesh must reach, in the log spot as of expiry.

A far edge takes the value to be a straight line. That does harm only on paths that go from the spot to
the edge and then back to where the value is curved, such as the strike. So an edge is put where that
round trip is as long as `Scales.down` or `Scales.up`. Kangro and Nicolaides (SIAM Journal on Numerical
Analysis 38, 2000) bound the error of a cut-off in a like way.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Number, clamp, maximum, minimum
from pde.engines.one_factor.motion import Needs, motion_of
from pde.engines.one_factor.scales import Method, Scales
from pde.equation import Dynamics
from pde.market import Rates
from pde.problem import Problem

BELOW_ALL_KINKS = 6.0  # in the log spot; more would cost only time
NEXT_TO_ZERO = 1e-200  # stands for the spot 0, which has no logarithm
PAST_PERPETUAL = 0.1  # in standard deviations, so that the edge's own node is safely exercised


@dataclass(slots=True)
class Domain:
    low: Number
    high: Number
    path_low: Number  # the range of the path without noise
    path_high: Number


def domain_of(problem: Problem, dynamics: Dynamics, method: Method, scales: Scales) -> Domain:
    falls, rises = scales.falls, scales.rises
    if method.forward:
        start = path_low = path_high = scales.log_spot + scales.carry
    else:
        start = scales.log_spot
        path_low, path_high = start + scales.lowest_carry, start + scales.highest_carry
    if problem.reads_strike:  # so paths start from there too
        path_low = minimum(path_low, scales.log_strike + falls)
        path_high = maximum(path_high, scales.log_strike + rises)
    path_low, path_high = path_low - scales.thrown_down, path_high + scales.thrown_up
    lowest = path_low - scales.down
    highest = path_high + scales.up
    if problem.domain is not None:
        low, high = np.log(np.maximum(problem.domain, NEXT_TO_ZERO)).tolist()
        return Domain(low, high, path_low, path_high)
    if problem.spot_jumps():
        lowest, path_low = _less_dividends(problem, scales, lowest, path_low)

    curved_low, curved_high = _curved_range(problem, motion_of(dynamics).needs, scales)
    if problem.depends_on_path and method.forward:
        curved_low, curved_high = curved_low + falls, curved_high + rises
    elif problem.depends_on_path:
        curved_low, curved_high = curved_low - rises, curved_high - falls
    low = minimum((lowest + clamp(curved_low, lowest, highest)) / 2, path_low - scales.deviation)
    high = maximum((highest + clamp(curved_high, lowest, highest)) / 2, path_high + scales.deviation)

    if (edge := _perpetual_boundary(problem, dynamics, method, scales)) is not None:
        margin = PAST_PERPETUAL * scales.deviation
        if method.region == ExerciseRegion.BELOW:
            low = maximum(low, minimum(edge + method.forward * falls, start) - margin)
        else:
            high = minimum(high, maximum(edge + method.forward * rises, start) + margin)
    return Domain(low, high, path_low, path_high)


def _curved_range(problem: Problem, needs: Needs, scales: Scales) -> tuple[Number, Number]:
    """The log spots outside which the value is a straight line, but for diffusion and drift."""
    if problem.top.strike is None or problem.has_rights or not needs.is_uniform:
        return -np.inf, np.inf
    if not problem.depends_on_path:
        return scales.log_strike, scales.log_strike
    ranges = [(layer.strike, layer.strike) for layer in problem.layers if layer.strike is not None]
    for layer in problem.layers:
        ranges += [condition.curved_range() for condition in (*layer.barriers, *layer.conditions)]
    if (exercise := problem.continuous_exercise) is not None:
        ranges.append(exercise.curved_range())
    lows, highs = zip(*ranges, strict=True)
    return np.log(maximum(reduce(minimum, lows), 1e-300)), np.log(reduce(maximum, highs))


def _less_dividends(
    problem: Problem, scales: Scales, lowest: Number, path_low: Number
) -> tuple[Number, Number]:
    """The lowest log spot that matters, and the lowest on the path without noise, once dividends are paid."""
    jumps = [(jump, problem.is_ahead(time)) for time, jump in problem.spot_jumps()]
    shares = sum(np.log(jump.slope) * ahead for jump, ahead in jumps)
    paid = [-jump.constant * ahead for jump, ahead in jumps]
    total = sum(paid) * np.exp(scales.rises)
    # A dividend can throw the spot past the edge in one go, and even to zero. So the edge must lie where the
    # value is a straight line outright: the whole reach of the noise below every kink, and so far below
    # that an exercise boundary down there is worth nothing.
    smallest = reduce(minimum, (np.where(cash > 0, cash, np.inf) for cash in paid))
    kinks = (np.log(level) for layer in problem.layers for level in layer.levels())
    floor = reduce(minimum, kinks, minimum(np.log(maximum(smallest, 1e-3 * total)), scales.log_strike))
    floor = minimum(floor, path_low + shares) - scales.down - scales.travel - BELOW_ALL_KINKS

    def dropped(log_spot: Number, least: Number) -> Number:
        return np.log(maximum(np.exp(log_spot) - total, np.exp(minimum(least, log_spot))))

    lowest = dropped(lowest + shares, floor)
    return lowest, dropped(path_low + shares, maximum(path_low + shares - 3.0, lowest + scales.deviation))


def perpetual_put_exponent(rate: Number, dividend_yield: Number, variance_rate: Number) -> Number:
    """Return γ ≥ 0 such that the perpetual American put is proportional to S^(−γ).

    γ is the larger root of ½σ²γ(γ + 1) − (r − q)γ − r = 0 (Merton 1973). For a call, swap r and q.
    """
    tilt = (rate - dividend_yield) / variance_rate - 0.5
    return maximum(tilt + np.sqrt(tilt**2 + 2 * maximum(rate, 0.0) / variance_rate), 0.0)


def _perpetual_boundary(
    problem: Problem, dynamics: Dynamics, method: Method, scales: Scales
) -> Number | None:
    """Past the boundary of the perpetual option at the highest volatility, exercise is always right."""
    is_plain = len(problem.layers) == 1 and not (problem.top.barriers or problem.top.conditions)
    if not (is_plain and abs(method.region) == 1 and dynamics.variance is not None):
        return None
    rates: Rates = dynamics.rates
    if not rates.is_flat or (peak := dynamics.variance.peak_rate()) is None:
        return None
    rate = rates.interest(1.0)
    dividend_yield = rate - rates.carry(1.0)
    if method.region == ExerciseRegion.BELOW:
        return scales.log_strike - np.log1p(1 / (perpetual_put_exponent(rate, dividend_yield, peak) + 1e-300))
    return scales.log_strike + np.log1p(1 / (perpetual_put_exponent(dividend_yield, rate, peak) + 1e-300))
