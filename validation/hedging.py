"""Hedging when the noise sits in the velocity, after Masoliver and Perelló.

Shares move smoothly, so they cannot offset a shock to V. A second option can.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.integrate import quad_vec

from grids.support.columns import Floats, Number, amend, columns_in
from grids.support.errors import common_shape, one_of, require
from pde.contracts import European, StrikeOption
from pde.market import Market
from pde.models import BlackScholes, OUNoise, OUVelocity
from pde.models.ou_noise import TINY
from pde.pricing.arrays import OptionArray
from pde.pricing.batch import Batch
from validation.formulas import closed_form
from validation.formulas.panels import gauss_rule

HedgedModel = OUVelocity | OUNoise | BlackScholes

DEVIATIONS = 8.0  # of the stationary V, over which the ratio is averaged
SHORTEST_TAU = 1e-14  # stands for τ = 0, which `OUVelocity` refuses


def psi_ratio(
    option: StrikeOption,
    second: StrikeOption,
    model: HedgedModel,
    market: Market,
    *,
    average: Literal["slopes", "ratio"] = "slopes",
) -> Number:
    """ψ = C_V / C′_V: how many of the `second` option offset the noise in `option`.

    With `OUVelocity(velocity=...)` it is pointwise, and the hedge is perfect. Without a velocity, or
    with `OUNoise`, it is averaged over the stationary V.

    Args:
        option: The European call, put or digital to hedge.
        second: The one to hedge with, usually of a later expiry.
        model: `OUVelocity`, `OUNoise`, or `BlackScholes` for τ = 0.
        market: The market, without cash dividends.
        average: "slopes" gives E[C_V] / E[C′_V]. "ratio" gives E[C_V / C′_V], as the paper does.

    Example:
        >>> import nicolson as nc
        >>> inputs = nc.Call(100, 0.02), nc.Call(100, 0.08), nc.OUNoise(0.3, 0.02), nc.Market(100, 0.05)
        >>> print(round(psi_ratio(*inputs), 3), round(psi_ratio(*inputs, average="ratio"), 3))
        0.625 0.555
    """
    one_of("average", average, ("slopes", "ratio"))
    common_shape(columns_in((option, second, model, market)))
    exposure, offset = _exposure(option, model, market), _exposure(second, model, market)
    message = "the second option (strike {:g}, expiry {:g}) does not respond to the noise. "
    require(
        np.abs(offset) > 0,
        message + "Choose one with time left, nearer the money.",
        second.strike,
        second.expiry,
    )
    if average == "slopes" or isinstance(model, BlackScholes) or getattr(model, "velocity", None) is not None:
        return exposure / offset
    return _mean_ratio(option, second, model, market)


def _mean_ratio(
    option: StrikeOption, second: StrikeOption, model: OUVelocity | OUNoise, market: Market
) -> Number:
    """The mean of the pointwise ψ over the stationary V. `OUNoise` stands for the martingale drift."""
    message = "the second option is {}, whose C_V can be zero, so the ratio has no mean. Use a call or put."
    require(second.payoff == "vanilla", message, second.payoff)
    tau = np.maximum(model.tau, SHORTEST_TAU)
    drift = model.drift if isinstance(model, OUVelocity) else "martingale"

    def weighted_ratio(score: float) -> Floats:
        seen = OUVelocity(model.vol, tau, score * model.vol / np.sqrt(2 * tau), drift)
        offset = _exposure(second, seen, market)
        message = "for some likely velocities the second option does not respond to the noise. "
        require(offset != 0, message + "Choose one with more time left, nearer the money.")
        density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(density * _exposure(option, seen, market) / offset)

    mean, _ = quad_vec(weighted_ratio, -DEVIATIONS, DEVIATIONS, epsabs=1e-10, norm="max")
    message = "the ratio grows too fast in the tails of V to have a mean. Give the second option more time."
    tails = np.abs(weighted_ratio(-DEVIATIONS)) + np.abs(weighted_ratio(DEVIATIONS))
    require(tails <= 1e-8 * (1 + np.abs(mean)), message)
    return mean if np.ndim(mean) else float(mean)


def instantaneous_risk(option: StrikeOption, model: HedgedModel, market: Market) -> Number:
    """η = (σ/τ)|C_V|, the deviation of the option's value per √year. For a call, σS(1 − e^(−s/τ))N(d₁).

    Args:
        option: A European call or put.
        model: `OUVelocity`, `OUNoise`, or `BlackScholes` for τ = 0.
        market: The market, without cash dividends.

    Example:
        >>> import nicolson as nc
        >>> risk = nc.instantaneous_risk(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05))
        >>> print(round(risk, 2))  # σ·S·Δ
        12.74
    """
    return np.abs(_exposure(option, model, market)) * model.vol


def cumulative_risk(option: StrikeOption, model: HedgedModel, market: Market) -> Number:
    """H = (∫ η² dt)^½ over the life of a call or put, with the spot (and any velocity) held fixed.

    Args:
        option: A European call or put.
        model: `OUVelocity`, `OUNoise`, or `BlackScholes` for τ = 0.
        market: The market, without cash dividends.

    Example:
        >>> import nicolson as nc
        >>> round(nc.cumulative_risk(nc.Call(100, 0.1), nc.OUNoise(0.3, 0.02), nc.Market(100, 0.05)), 3)
        4.229
    """
    _exposure(option, model, market)
    require(option.payoff == "vanilla", "payoff is {}. cumulative_risk takes calls and puts.", option.payoff)
    require(market.is_flat, "cumulative_risk needs flat rates. Give numbers in place of the Curve.")
    options = OptionArray.of(option, model, market)
    risks = risk_over_life(options.batch, formula_delta, panels=24)
    return risks.reshape(options.shape) if options.shape else float(risks[0])


def risk_over_life(batch: Batch, delta: Callable[[Batch], Number], panels: int) -> Floats:
    """H of each row, from any source of deltas. With s = T·u³ the points crowd towards expiry."""
    points, weights = gauss_rule(np.linspace(0, 1, panels + 1))
    copies = batch.part(np.repeat(np.arange(batch.size), len(points)))
    times_left = copies.contract.expiry * np.tile(points**3, batch.size)
    later = amend(copies, contract=amend(copies.contract, expiry=times_left))
    assert isinstance(later.model, HedgedModel)
    risks = later.model.vol * response(later.model, times_left) * later.market.spot * delta(later)
    return np.sqrt(
        batch.contract.expiry * (np.reshape(risks, (batch.size, -1)) ** 2 @ (3 * points**2 * weights))
    )


def formula_delta(batch: Batch) -> Number:
    return closed_form(batch.contract, batch.model, batch.market).delta


def response(model: HedgedModel, time_left: Number) -> Number:
    """1 − e^(−s/τ): the share of a shock that reaches the spot by expiry."""
    return -np.expm1(-time_left / (getattr(model, "tau", 0.0) + TINY))


def _exposure(option: StrikeOption, model: HedgedModel, market: Market) -> Number:
    """C_V/τ, which has a limit at τ = 0."""
    require(isinstance(model, HedgedModel), "model is {!r}. Give OUVelocity, OUNoise or BlackScholes.", model)
    plain = (
        isinstance(option, StrikeOption)
        and option.exercise == European()
        and not (option.barrier or option.reset)
    )
    require(
        plain, "hedging takes European calls, puts and digitals with no barrier or reset, not {!r}.", option
    )
    return closed_form(option, model, market).delta * market.spot * response(model, option.expiry)
