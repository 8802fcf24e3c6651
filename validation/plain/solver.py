"""Roll a contract back from date to date, on ever finer meshes, and extrapolate.

Time steps are the two-stage, L-stable, diagonally implicit Runge-Kutta method of Alexander (1977).
With γ = 1 − 1/√2, and L the operator integrated over the step,

    (I − γL) y = uⁿ,      (I − γL) uⁿ⁺¹ = uⁿ + (1 − γ)/γ · (y − uⁿ)

A jump term J is explicit, as in the (2, 2, 2) scheme of Ascher, Ruuth and Spiteri (1997). It adds γ·J(uⁿ)
to the first right-hand side, and (2 − γ)·(J(y) − J(uⁿ)) + γ·J(uⁿ) to the second.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grids.support.columns import Floats, columns_in
from grids.support.errors import require
from pde.contracts import Contract, Option, PathOption
from pde.market import Market
from pde.models import LocalVolatility, VarianceModel
from pde.models.jumps import JumpDiffusion
from validation.plain.averages import average_level, is_plain_asian
from validation.plain.diffusion import Diffusion, diffusion_of
from validation.plain.jumps import expectation
from validation.plain.meshes import Interval, intervals
from validation.plain.stepping import implicit_step, interpolate
from validation.plain.terms import Function, Terms

GAMMA = 1 - 0.5**0.5
NUDGE = 1e-12  # a function is read this far from a node, relatively, for its limit from one side
ROUNDING = 1e-10
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


class Reference(NamedTuple):
    """A number, or an array of them, from an independent method, and how far off it may be."""

    value: Any
    uncertainty: Any


def plain_value(
    contract: Contract, model: Any, market: Market, target: float = 1e-5, last_level: int = 5
) -> Reference:
    """The value of one option under any one-factor model.

    Args:
        contract: Any contract. A payoff or an event of the user's must list its jumps in `breaks`.
        model: A variance model without jumps in the variance itself, or a local volatility; either
            may have jumps in the spot.
        market: Any market.
        target: Refinement stops once the uncertainty is below this.
        last_level: It stops here in any case. Each level costs up to four times the one before.

    Example:
        >>> import nicolson as nc
        >>> put = nc.Put(100, 1.0, nc.American())
        >>> round(plain_value(put, nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 4)
        6.0904
    """
    solve = solve_level(contract, model, market)
    return extrapolate(lambda level: float(solve(level)[0]), target, last_level)


def extrapolate(solve: Callable[[int], Any], target: Any, last_level: int) -> Reference:
    """Richardson's extrapolation of a second-order method, with an uncertainty from its last changes.

    Two changes count, since one can be small by chance. Where the changes shrink too slowly for second
    order, the extrapolation is not trusted at all.
    """
    values = [solve(0), solve(1)]
    limits = [values[1] + (values[1] - values[0]) / 3]
    for level in range(2, max(last_level, 2) + 1):
        values.append(solve(level))
        newest = values[-1] + (values[-1] - values[-2]) / 3
        # The first time, there is no earlier change of the limit, so the extrapolation itself stands in.
        earlier_change = abs(limits[-1] - (limits[-2] if level > 2 else values[1]))
        uncertainty = np.maximum(1.5 * abs(newest - limits[-1]), earlier_change / 4)
        limits.append(newest)
        change = abs(values[-1] - values[-2])
        is_slow = change > abs(values[-2] - values[-3]) / 2.5
        uncertainty = np.maximum(uncertainty, 3 * change * is_slow) + ROUNDING * (1 + abs(newest))
        if np.all(uncertainty <= target):
            break
    return Reference(newest, uncertainty)


def solve_level(contract: Contract, model: Any, market: Market) -> Callable[[int], Floats]:
    """A function from the level of refinement to the value, delta and gamma on that level."""
    between_jumps = model.diffusion if isinstance(model, JumpDiffusion) else model
    is_asian = contract.average is not None
    lacks = {
        "arrays": any(columns_in((contract, model, market))),
        "this model": not isinstance(between_jumps, VarianceModel | LocalVolatility),
        "a payoff without its breaks": isinstance(contract, Option) and contract.breaks is None,
        "an option at its expiry": np.all(contract.expiry == 0),
        "a lookback": contract.lookback is not None,
        "rules": isinstance(contract, PathOption),
        "a reset together with a barrier": contract.reset is not None and contract.barrier is not None,
        "this kind of average": is_asian and not is_plain_asian(contract),
        "an average under this model": is_asian and not isinstance(model, VarianceModel),
        "an average with cash dividends": is_asian and bool(market.dividends),
        "proportional dividends": bool(getattr(market, "proportional_dividends", ())),
    }
    for subject, present in lacks.items():
        require(not present, "the plain solver does not cover {}. Use price.", subject)
    terms = Terms(contract, market)
    diffusion = diffusion_of(model, market, terms.expiry)
    if is_asian:
        return partial(average_level, contract, diffusion)
    return partial(_roll_back, terms, diffusion, intervals(terms, diffusion))


def _roll_back(terms: Terms, diffusion: Diffusion, spans: list[Interval], level: int) -> Floats:
    values = [state.payoff for state in terms.states]
    for interval in spans:
        values, _ = terms.before_date(interval.end, values)
        values = _march(terms, diffusion, interval, values, level)
    values, breaks = terms.before_date(0.0, values)
    if terms.in_window(0.0):  # a spot past a live level has hit it already, before any exercise
        values = terms.monitored(values)

    spot = float(diffusion.market.spot)
    step = spot * max(diffusion.variance(spans[-1].end) ** 0.5, 1e-6) / 8
    step = min([step, *(abs(other - spot) * 0.9 for other in breaks if other != spot)]) / 2**level
    down, value, up = values[-1](spot + step * np.array([-1.0, 0.0, 1.0]))
    return np.array([value, (up - down) / (2 * step), (up - 2 * value + down) / step**2])


def _march(
    terms: Terms, diffusion: Diffusion, interval: Interval, later: Sequence[Function], level: int
) -> list[Function]:
    """The values at an interval's start, from those at its end. In between, money is that of the end."""
    log_nodes, corners = interval.space.nodes(level + 2)
    nodes = np.exp(log_nodes)
    times = interval.time.nodes(level)[0][::-1]
    variances = np.maximum(-np.diff(diffusion.variance(times)), 0.0)
    carry = diffusion.carry(times) - diffusion.carry(interval.end)
    interest = diffusion.interest(interval.end) - diffusion.interest(times)
    frame = carry if interval.moves else np.zeros_like(carry)
    growths = np.diff(frame - carry)

    constraints = _Constraints(terms, diffusion, interval, nodes)
    values = np.array([_on_nodes(function, nodes) for function in later])
    for step in range(len(times) - 1):
        middle = nodes * np.exp((frame[step] + frame[step + 1]) / 2)
        variance = GAMMA * diffusion.step_variance(middle, times[step + 1], times[step], variances[step])
        solve = partial(implicit_step, nodes, variance, GAMMA * growths[step])
        shift, accrual = (x[step] + GAMMA * (x[step + 1] - x[step]) for x in (frame, interest))
        years = times[step] - times[step + 1]
        early = years * constraints.jump_term(values, interest[step])
        stages = constraints.solve(solve, values + GAMMA * early, shift, accrual)
        late = years * constraints.jump_term(stages, accrual)
        known = (
            values + (1 - GAMMA) / GAMMA * (stages - values) + (2 - GAMMA) * (late - early) + GAMMA * early
        )
        values = constraints.solve(solve, known, frame[step + 1], interest[step + 1])
    spots = nodes * np.exp(frame[-1])
    return [partial(interpolate, spots, value * np.exp(-interest[-1]), corners) for value in values]


class _Constraints:
    """What holds at every moment of an interval: live levels, American exercise and rights."""

    def __init__(self, terms: Terms, diffusion: Diffusion, interval: Interval, nodes: Floats) -> None:
        self.terms = terms
        self.nodes = nodes
        self.moves = interval.moves
        self.discount = np.exp(diffusion.interest(interval.end) - diffusion.interest(terms.expiry))
        self.no_floor = np.full_like(nodes, -np.inf)
        self.hit = [np.logical_and(state.is_hit(nodes), interval.is_monitored) for state in terms.states]
        self.held: list[Any] = [np.zeros(len(nodes), bool) for _ in terms.states]
        self.fixed = list(self.hit)
        self.jumps = diffusion.jumps
        if self.jumps is not None:
            self.after_jump = expectation(self.jumps, nodes)
        self.payoffs = []
        for index, state in enumerate(terms.states):
            # Where a payoff jumps, the holder takes the better side.
            self.payoffs.append(
                np.maximum(state.payoff(nodes * (1 - NUDGE)), state.payoff(nodes * (1 + NUDGE)))
            )
            if terms.is_touch and state.can_exercise:
                self.fixed[index] = self.hit[index] | terms.in_the_money(nodes)

    def jump_term(self, values: Floats, accrual: float) -> Any:
        """[state, node], a year. A jump past a live level hits it, with no chance to exercise first."""
        if self.jumps is None:
            return 0.0
        left = right = self.terms.rebate * np.exp(accrual)
        expected = []
        for value, hit in zip(values, self.hit, strict=True):
            past = hit[:-1] & hit[1:]
            left = np.where(past, left, value[:-1])
            right = np.where(past, right, value[1:])
            expected.append(self.after_jump(left, right))
        return self.jumps.intensity * (np.array(expected) - values)

    def solve(self, step: Callable[..., Floats], known: Floats, shift: float, accrual: float) -> Floats:
        """One implicit stage of each state. The nodes have moved by e^shift, and cash counts e^accrual."""
        terms = self.terms
        solved: list[Floats] = []
        for index, state in enumerate(terms.states):
            floor = self.no_floor
            if terms.is_american and state.can_exercise:
                payoff = state.payoff(self.nodes * np.exp(shift)) if self.moves else self.payoffs[index]
                floor = payoff * np.exp(accrual)
            elif terms.has_rights and solved:
                at_the_money = np.interp(terms.contract.strike, self.nodes, solved[-1])
                floor = terms.right_used(self.nodes, float(at_the_money), self.discount)
            if not self.moves:
                # An American may be exercised just before the hit.
                after_hit = solved[-1] if solved else terms.rebate * np.exp(accrual)
                floor = np.where(self.hit[index], np.maximum(floor, after_hit), floor)
            solved.append(step(known[index], floor, self.fixed[index], self.held[index]))
        return np.array(solved)


def _on_nodes(function: Function, nodes: Floats) -> Floats:
    """Values at the nodes that keep second order, though the function has jumps and kinks.

    A jump lies on a node, which takes the mean of both sides. A kink may lie inside a cell, so the area
    between the function and the cell's chord is shared between the cell's two nodes.
    """
    widths = np.diff(nodes)
    shares = (GAUSS_POINTS + 1) / 2
    inside = nodes[:-1, None] + widths[:, None] * shares
    spots = np.column_stack([nodes[:-1] * (1 + NUDGE), inside, nodes[1:] * (1 - NUDGE)])
    samples = function(spots.ravel()).reshape(spots.shape)
    left, right = samples[:, 0], samples[:, -1]
    excess = samples[:, 1:-1] - left[:, None] - (right - left)[:, None] * shares
    totals = np.zeros_like(nodes)
    totals[:-1] += widths * (left + excess @ (GAUSS_WEIGHTS * (1 - shares)))
    totals[1:] += widths * (right + excess @ (GAUSS_WEIGHTS * shares))
    return totals / (np.append(widths, 0.0) + np.append(0.0, widths))
