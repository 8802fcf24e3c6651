"""Derivatives of a formula by differences of high order, where writing them out would add only risk."""

from collections.abc import Callable
from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import polynomial

from grids.support.columns import Number, amend
from grids.support.errors import one_of, require
from pde.contracts import Contract, Ladder, Monitoring, ResetDates, StrikeOption
from pde.contracts.average import Average
from pde.pricing.batch import Batch
from validation.formulas.laws import law, with_more_vol
from validation.formulas.lookbacks import extreme_side, level_to_beat
from validation.formulas.refusal import NoClosedForm
from validation.formulas.values import value_of

PARAMETERS = ("vol", "tau", "lag", "velocity", "drift")


def derivative(
    function: Callable[[float], float],
    step: float,
    order: int = 1,
    below: float = np.inf,
    above: float = np.inf,
) -> float:
    """A derivative at 0 of a function that is smooth from −`below` to `above`.

    It comes from the polynomial through seven points, whose step shrinks until two answers agree. If
    rounding error takes over before that, the two that came closest give the answer.
    """
    function = cache(function)
    step = min(step, max(below, above) / 7)

    def estimate(step: float) -> float:
        offsets = np.arange(7) - (0 if below <= 3 * step else 6 if above <= 3 * step else 3)
        values = np.array([function(step * offset) for offset in offsets]) - function(0.0)
        return float(polynomial.polyfit(offsets, values, 6)[order] * factorial(order) / step**order)

    best = coarser = estimate(step)
    least_change = np.inf
    for _ in range(8):
        step /= 3
        finer = estimate(step)
        if (change := abs(finer - coarser)) < least_change:
            best, least_change = coarser if change <= 1e-7 * abs(finer) else finer, change
        if change <= 1e-7 * abs(finer):
            break
        coarser = finer
    return best


def in_spot(batch: Batch, order: int) -> float:
    """The value bends at a live level, so the points stay on the spot's side of it."""
    spot = float(batch.market.spot)
    floors, ceilings = _live_levels(batch.contract)
    under = [x for x in floors if x < spot] + [x for x in ceilings if x <= spot]
    over = [x for x in floors if x >= spot] + [x for x in ceilings if x > spot]
    deviation = np.sqrt(law(batch.model, batch.market, batch.contract.expiry).variance)  # type: ignore[arg-type]
    return derivative(
        lambda shift: value_of(amend(batch, market=amend(batch.market, spot=spot + shift))),
        spot * float(np.clip(deviation / 20, 1e-4, 0.02)),
        order,
        below=spot - max(under, default=0.0),
        above=min(over, default=np.inf) - spot,
    )


def in_time(batch: Batch) -> float:
    contract = batch.contract
    if contract.expiry == 0:
        return np.nan
    first = min(date for date in _dates(contract) if date > 0)
    return derivative(
        lambda time: value_of(amend(batch, contract=_aged(contract, time, batch.market.spot))),
        first / 200,
        below=0,
    )


def in_vol(batch: Batch) -> float:
    model = batch.model
    diffusion = getattr(model, "diffusion", model)
    vol = float(getattr(diffusion, "vol", min(getattr(diffusion, "vols", [0.1]))))
    step = max(vol / 100, 1e-5)
    below = vol if hasattr(diffusion, "vol") else 0.0  # lower quotes could make the total variance fall
    return derivative(lambda x: value_of(amend(batch, model=with_more_vol(model, x))), step, below=below)  # type: ignore[arg-type]


def in_rate(batch: Batch) -> float:
    market = batch.market
    try:
        return derivative(lambda x: value_of(amend(batch, market=amend(market, rate=market.rate + x))), 1e-3)
    except NoClosedForm:
        raise NoClosedForm("this rho, as the formula holds only while rate equals dividend_yield") from None


def in_parameter(batch: Batch, name: str) -> float:
    known = [x for x in PARAMETERS if isinstance(getattr(batch.model, x, None), float)]
    betas = [f"betas[{index}]" for index in range(len(getattr(batch.model, "betas", ())))]
    one_of("the parameter", name, known + betas)
    if name in betas:
        return _in_beta(batch, betas.index(name))
    now = getattr(batch.model, name)
    require(np.isfinite(now), "{} is {}, where the price has no derivative in it.", name, now)
    signed = name in ("velocity", "drift")
    return derivative(
        lambda shift: value_of(amend(batch, model=amend(batch.model, **{name: now + shift}))),
        1e-3 if signed else now / 100 or 1e-5,
        below=np.inf if signed else now,
    )


def in_any_parameter(batch: Batch, name: str) -> float:
    """The points stay on the parameter's own side of 0, and a correlation's within ±1."""
    parameters = batch.model.parameters()
    one_of("the parameter", name, parameters)
    now = float(parameters[name])
    below, above = (now, np.inf) if now >= 0 else (np.inf, -now)
    if name == "correlation":
        below, above = 1 + now, 1 - now
    return derivative(
        lambda shift: value_of(amend(batch, model=batch.model.bumped(name, shift))),
        max(abs(now) / 100, 1e-4),
        below=below,
        above=above,
    )


def _in_beta(batch: Batch, index: int) -> float:
    betas = np.array(getattr(batch.model, "betas", ()))
    unit = np.arange(len(betas)) == index
    return derivative(
        lambda x: value_of(amend(batch, model=amend(batch.model, betas=tuple(betas + x * unit)))), 1e-3
    )


def _live_levels(contract: Contract) -> tuple[list[float], list[float]]:
    """The levels that are hit today by a spot at or below them, and those hit at or above."""
    barrier, reset = contract.barrier, contract.reset
    if barrier is not None:
        live = barrier.window_start == 0
        floors, ceilings = ([float(x)] if live and x else [] for x in (barrier.floor, barrier.ceiling))
        return floors, ceilings
    assert isinstance(contract, StrikeOption)
    if contract.average is not None:
        return [], []
    if contract.lookback is not None:  # a spot on the extreme has not yet passed it
        side = extreme_side(contract)
        level = level_to_beat(contract) * (1 + side * 1e-12)
        return ([], [level]) if side > 0 else ([level], [])
    if reset is None:  # an American digital
        return ([], [float(contract.strike)]) if contract.sign > 0 else ([float(contract.strike)], [])
    levels = [float(x) for x in reset.levels] if isinstance(reset, Ladder) and reset.window_start == 0 else []
    return (levels, []) if contract.sign > 0 else ([], levels)


def _dates(contract: Contract) -> list[float]:
    if contract.average is not None:
        return [float(date) for date in contract.average.schedule(contract.expiry)[0]] + [
            float(contract.expiry)
        ]
    feature = contract.barrier or contract.reset
    dates = (
        feature.window(contract.expiry) if isinstance(feature, Monitoring) else getattr(feature, "times", ())
    )
    return [float(date) for date in (contract.expiry, *dates)]


def _aged(contract: Contract, time: float, spot: Number) -> Contract:
    """The contract with all its dates closer by `time`. An open window stays open."""
    if contract.average is not None:
        average = _aged_average(contract.average, float(contract.expiry), time, spot)
        return amend(contract, expiry=contract.expiry - time, average=average)
    name = "barrier" if contract.barrier else "reset"
    feature = getattr(contract, name)
    if isinstance(feature, Monitoring):
        start, end = feature.window(contract.expiry)
        feature = amend(feature, window_start=max(float(start) - time, 0.0), window_end=end - time)
    elif isinstance(feature, ResetDates):
        feature = amend(feature, times=tuple(date - time for date in feature.times))
    return amend(contract, expiry=contract.expiry - time, **{name: feature})


def _aged_average(average: Average, expiry: float, time: float, spot: Number) -> Average:
    """A continuous geometric mean has meanwhile taken in the spot. A fixing of today's stays today."""
    dates, period = average.schedule(expiry)
    if period is None:
        return amend(average, count=None, times=tuple(np.maximum(np.array(dates) - time, 0.0)))
    added = (1 - average.past_share) * time / expiry
    share = average.past_share + added
    earlier = average.past_mean or spot
    return amend(average, past_share=share, past_mean=earlier * (spot / earlier) ** (added / (share or 1.0)))
