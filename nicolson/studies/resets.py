"""Two questions about resets that take several prices: the best date, and the jumps at a ladder's levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from grids.support.columns import Floats, Number, amend
from grids.support.errors import positive, require
from pde.contracts import Ladder, ResetDates, StrikeOption
from pde.market import Market
from pde.models import Model
from pde.pricing.batch import Batch, single_batch
from pde.pricing.prices import Prices, price_batch
from pde.problem import SAME_DATE
from pde.refinement import Figure, extrapolate
from pde.schemes import TR_BDF2

# Shares of the life. The scan finds the highest hill, of which an MA model's kinks can make several.
# It stops short of expiry, when a reset is worth nothing.
SCANNED = np.array([1e-6, *np.arange(1, 16) / 16, 0.999])
SLOPES = [Figure.DELTA, Figure.GAMMA]
DATE_PRECISION = 1e-4
JUST_SHORT = 1e-10  # of a level; the solver reads such a spot from its own side of the barrier only
MAX_UNSETTLED = 0.02  # the share of a delta gap by which it may still move on a finer grid


@dataclass(frozen=True, slots=True)
class BestResetDate:
    """`time` is in years from today, and `error` bounds the error in `value`."""

    time: float
    value: float
    error: float


@dataclass(frozen=True, slots=True)
class LadderGaps:
    """Today's limit from below each level minus the limit from above it, with estimates of the errors."""

    levels: Floats
    delta_gaps: Floats
    gamma_jumps: Floats
    delta_errors: Floats
    gamma_errors: Floats


def best_reset_date(
    contract: StrikeOption, model: Model, market: Market, tol: float | None = None
) -> BestResetDate:
    """The one fixed reset date that makes a call or a put worth most.

    The contract has no reset, or one reset date, which is the date that is moved.

    Args:
        contract, model, market, tol: As for `price`.

    Example:
        >>> import nicolson as nc
        >>> put, market = nc.Put(40, 2.0), nc.Market(40, 0.05)
        >>> round(nc.best_reset_date(put, nc.BlackScholes(0.4), market).time, 2)  # years
        1.13
    """
    from scipy.optimize import minimize_scalar  # slow to import

    batch = _one_option(contract, model, market)
    reset, expiry = contract.reset, float(contract.expiry)
    require(
        reset is None or (isinstance(reset, ResetDates) and len(reset.times) == 1),
        "reset is {!r}, but one fixed date is sought. Give a contract with no reset, or one reset date.",
        reset,
    )
    require(expiry > 0, "expiry is 0, which leaves no date to choose.")
    # The top of a hill is flat, so its place needs sharper prices than its height does.
    sharp = (batch.default_tol() if tol is None else positive("tol", tol)) / 10

    def reset_at(time: Number, within: Number = sharp) -> Prices:
        moved = replace(contract, reset=ResetDates((time,)))
        return price_batch(Batch(moved, model, market, np.size(time)), within)

    times = expiry * SCANNED
    scan = reset_at(times, 10 * sharp)
    top = int(scan.value.argmax())
    search = minimize_scalar(
        lambda time: -reset_at(float(time)).value[0],
        bounds=(times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)]),
        method="bounded",
        options={"xatol": DATE_PRECISION * expiry},
    )
    # The search never tries the ends of its range, where the best date may be.
    found = {float(time): reset_at(float(time)) for time in (search.x, times[top])}
    time, best = max(found.items(), key=lambda item: item[1].value[0])
    return BestResetDate(time, float(best.value[0]), float(best.error[0]))


def ladder_gaps(contract: StrikeOption, model: Model, market: Market, tol: float | None = None) -> LadderGaps:
    """How far delta and gamma jump when the spot reaches each level of a ladder today.

    Args:
        contract: A `Call` or `Put` with a `Ladder`.
        model, market: As for `price`. The market's own spot plays no part.
        tol: The absolute error of the prices on either side of a level.

    Example:
        >>> import nicolson as nc
        >>> call = nc.Call(80, 1.0, reset=nc.Ladder([70], [70], window_end=1 / 12))
        >>> gaps = nc.ladder_gaps(call, nc.BlackScholes(0.3), nc.Market(80, 0.05))
        >>> gaps.delta_gaps.round(2)
        array([0.71])
    """
    batch, ladder = _one_option(contract, model, market), contract.reset
    require(isinstance(ladder, Ladder), "reset is {!r}. Give a contract whose reset is a Ladder.", ladder)
    assert isinstance(ladder, Ladder)
    today = SAME_DATE * contract.expiry
    require(contract.expiry > 0, "expiry is 0, so the ladder can no longer be climbed.")
    require(
        ladder.is_continuous and ladder.window_start <= today,
        "delta jumps only at levels monitored continuously from now. Drop window_start and monitoring.",
    )
    require(
        not any(time <= today and amount > 0 for time, amount in market.dividends),
        "a dividend is due today, which carries the spot across the levels. Leave it out.",
    )
    levels = np.array(ladder.levels)
    # On a level the contract has already stepped to its next rung, and is smooth there.
    reached, reached_errors = _slopes(batch, levels, tol)
    short, short_errors = _slopes(batch, levels * (1 + contract.sign * JUST_SHORT), tol)
    jumps, errors = contract.sign * (reached - short), reached_errors + short_errors
    require(
        errors[0] <= MAX_UNSETTLED * np.abs(jumps[0]) + 1e-4,
        "the delta gap at {:g} does not settle: {:.4g} moves by {:.2g} on a finer grid. Give a smaller tol. "
        "If the model has no variance today, as for OU noise anchored at inception, there is no limit.",
        levels,
        jumps[0],
        errors[0],
    )
    return LadderGaps(levels, jumps[0], jumps[1], errors[0], errors[1])


def _slopes(batch: Batch, spots: Floats, tol: float | None) -> tuple[Floats, Floats]:
    """[delta or gamma, spot], and how far each moves on the next finer grid."""
    slopes, moves = np.zeros((2, 2, len(spots)))
    for index, spot in enumerate(spots.tolist()):
        prices = price_batch(amend(batch, market=amend(batch.market, spot=spot)), tol)
        slopes[:, index] = prices.delta[0], prices.gamma[0]
        valuation = prices.sources[-1].valuation
        message = "the model has too little variance: at {:g} the value itself jumps. Give a larger vol."
        require(valuation.plan is not None, message, spot)
        if (plan := valuation.plan) is not None and not valuation.is_stopped()[0]:
            # TR-BDF2 needs no implicit Euler steps, whose error gathers in gamma right at the barrier.
            grids = (replace(plan.grid(valuation.level + n), scheme=TR_BDF2) for n in (-1, 0, 1))
            coarse, middle, fine = (plan.solve(grid) for grid in grids)
            best, earlier = extrapolate(middle, fine), extrapolate(coarse, middle)
            slopes[:, index], moves[:, index] = best[SLOPES, 0], np.abs(best - earlier)[SLOPES, 0]
    return slopes, moves


def _one_option(contract: StrikeOption, model: Model, market: Market) -> Batch:
    require(isinstance(contract, StrikeOption), "contract is {!r}. Give a Call or a Put.", contract)
    return single_batch(contract, model, market)
