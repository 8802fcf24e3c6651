"""The papers' figures, redrawn from the solver. Each function draws on one pair of axes."""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from grids.support.columns import Floats, Number
from pde.contracts import Call, Contract, Ladder, Put, ResetDates
from pde.market import Market
from pde.models import BlackScholes, Model, MovingAverage, OUNoise, OUVelocity
from pde.pricing.prices import Prices, price_batch
from validation.formulas.batches import checked_batch
from validation.hedging import psi_ratio
from validation.monte_carlo.walks import Noise, TwoFactorWalk

DAY = 1 / 250
MONEYNESS = np.linspace(0.9, 1.1, 81)


class Drawing(NamedTuple):
    name: str
    caption: str
    draw: Callable[[Axes], object]


def _solved(contract: Contract, model: Model, spot: Number, tol: float = 1e-4) -> Prices:
    return price_batch(checked_batch(contract, model, Market(spot, 0.05)), tol)


def _ou(tau_days: float) -> OUNoise:
    return OUNoise(0.3, tau_days * DAY)


def _variance(ax: Axes) -> None:
    days, noise = np.geomspace(0.1, 30, 14), Noise(np.random.default_rng(0), 2000)
    walk = TwoFactorWalk(OUVelocity(0.3, DAY), Market(1.0, 0.05))
    simulated = [walk.advance(walk.start(noise), span * DAY, noise).places.var() for span in days]
    ax.loglog(days, _ou(1).variance(days * DAY), label="κ(u), τ = 1 day")
    ax.loglog(days, _ou(0).variance(days * DAY), "--", label="σ²u")
    ax.loglog(days, simulated, "ko", markersize=4, label="simulated returns")
    ax.set(xlabel="horizon u (days)", ylabel="variance of the log return")


def _call(ax: Axes) -> None:
    for tau, style, label in ((0, "--", "Black-Scholes"), (1, "-", "τ = 1 day"), (np.inf, ":", "riskless")):
        calls = _solved(Call(100.0, 5 * DAY), _ou(tau), 100 * MONEYNESS).value
        ax.plot(MONEYNESS, calls / 100, style, label=label)
    ax.set(xlabel="spot / strike", ylabel="call / strike")


def _overpricing(tau: float, days: Number, moneyness: Number) -> Floats:
    correlated, plain = (
        _solved(Call(100.0, days * DAY), _ou(x), 100 * moneyness, 1e-5).value for x in (tau, 0)
    )
    return 100 * (1 - correlated / plain)


def _overpricing_by_moneyness(ax: Axes) -> None:
    for tau in (1, 2, 5):
        ax.plot(MONEYNESS, _overpricing(tau, 10, MONEYNESS), label=f"τ = {tau} day" + "s" * (tau > 1))
    ax.set(xlabel="spot / strike", ylabel="overpricing (% of Black-Scholes)")


def _overpricing_by_expiry(ax: Axes) -> None:
    days = np.geomspace(1, 250, 50)
    for moneyness in (0.95, 1.0, 1.05):
        ax.semilogx(days, _overpricing(1, days, moneyness), label=f"spot / strike = {moneyness:g}")
    ax.set(xlabel="expiry (days)", ylabel="overpricing (% of Black-Scholes)")


def _psi(second_days: Number, moneyness: Number) -> Number:
    """The paper's mean of the ratio. It needs each call's slope at every velocity, so it is by formula."""
    calls = Call(100.0, 20 * DAY), Call(100.0, second_days * DAY)
    return psi_ratio(*calls, _ou(1), Market(100 * moneyness, 0.05), average="ratio")


def _psi_by_moneyness(ax: Axes) -> None:
    moneyness = np.linspace(0.75, 1.35, 61)
    for days in (100, 50_000):
        ax.plot(moneyness, _psi(days, moneyness), label=f"ψ, second call at {days:,} days")
    delta = _solved(Call(100.0, 20 * DAY), _ou(0), 100 * moneyness).delta
    ax.plot(moneyness, delta, "k:", label="Black-Scholes delta")
    ax.set(xlabel="spot / strike", ylabel="hedge ratio")


def _psi_by_second_expiry(ax: Axes) -> None:
    days = np.geomspace(20, 50_000, 50)
    for moneyness in (0.95, 1.0, 1.05):
        ax.semilogx(days, _psi(days, moneyness), label=f"spot / strike = {moneyness:g}")
    ax.set(xlabel="expiry of the second call (days)", ylabel="ψ")


def _reset_puts(ax: Axes, lag: float, *weights: tuple[float, ...]) -> None:
    spots, put = np.linspace(20, 70, 51), Put(40.0, 1.0, reset=ResetDates((0.5,)))
    for betas, style in zip(weights, cycle(("-", "--"))):
        values = _solved(put, MovingAverage(0.4, betas, lag), spots, 1e-3).value
        ax.plot(spots, values, style, label="β = " + ", ".join(f"{beta:g}" for beta in betas))
    ax.set(xlabel="spot", ylabel="reset put")


def _reset_date(ax: Axes) -> None:
    dates = np.linspace(0.02, 1.98, 99)
    for beta in (0.75, 0.5, 0.0, -0.04):
        put = Put(40.0, 2.0, reset=ResetDates((dates,)))
        values = _solved(put, MovingAverage(0.4, (beta,), 1 / 12), 40.0).value
        ax.plot(dates, values, "o-", markevery=[values.argmax()], label=f"β = {beta:g}")
    ax.set(xlabel="reset date (years)", ylabel="reset put")


def _ladder(ax: Axes, greek: str) -> None:
    levels = (70.0, 60.0, 50.0, 40.0, 30.0)
    call = Call(80.0, 1.0, reset=Ladder(levels, levels, window_end=1 / 12))
    # A row for each stretch between two levels, so that no line is drawn across a jump.
    spots = np.arange(20, 80, 10)[:, None] + np.linspace(0.01, 9.99, 20)
    for colour, beta in enumerate((-0.2, 0.0, 0.4)):
        found = getattr(_solved(call, MovingAverage(0.3, (beta,), 1 / 365), spots.ravel(), 1e-3), greek)
        ax.plot(spots.T, found.reshape(spots.shape).T, color=f"C{colour}")[0].set_label(f"β = {beta:g}")
    ax.set(xlabel="spot", ylabel=greek)


def _call_by_correlation(ax: Axes) -> None:
    correlations, call = np.linspace(0.05, 0.8, 31), Call(50.0, 10 * DAY)
    model = OUNoise.from_correlation(np.sqrt(0.5), correlations, day=DAY)
    ax.plot(correlations, _solved(call, model, 50.0).value, label="OU position process")
    ax.axhline(
        _solved(call, BlackScholes(np.sqrt(0.5)), 50.0).value[0], color="k", ls=":", label="Black-Scholes"
    )
    ax.set(xlabel="daily correlation", ylabel="call")


PAPER_FIGURES = {
    "Masoliver and Perelló (σ = 30%, r = 5%, 250 days a year)": (
        Drawing(
            "variance",
            "Variance against horizon. The points are simulated, not the paper's market data.",
            _variance,
        ),
        Drawing("call", "A five-day call lies between Black-Scholes and the riskless price.", _call),
        Drawing("overpricing-moneyness", "Overpricing of a ten-day call.", _overpricing_by_moneyness),
        Drawing(
            "overpricing-expiry", "Overpricing fades with the expiry (τ = 1 day).", _overpricing_by_expiry
        ),
        Drawing(
            "psi-moneyness",
            "ψ of a 20-day call (τ = 1 day), averaged as in the paper, beside delta.",
            _psi_by_moneyness,
        ),
        Drawing("psi-second-expiry", "The same ψ against the second call's expiry.", _psi_by_second_expiry),
    ),
    "Liu et al. (r = 5%)": (
        Drawing(
            "reset-put-ma1",
            "A one-year put (K = 40, σ = 40%) that resets at half a year, under MA(1) with a lag of a month.",
            lambda ax: _reset_puts(ax, 1 / 12, (0.75,), (0.5,), (0.25,), (0.0,), (-0.2,)),
        ),
        Drawing(
            "reset-put-ma2",
            "The same put under MA(2), with a lag of a day. Weights with equal sums all but coincide, "
            "because the variance keeps the cross terms that the paper drops.",
            lambda ax: _reset_puts(ax, 1 / 365, (0.1, 0.2), (-0.05, 0.1), (0.1, -0.2), (-0.05, -0.05)),
        ),
        Drawing("reset-date", "A two-year put against its reset date. Dots mark the best.", _reset_date),
        Drawing(
            "ladder-delta", "A ladder call's delta jumps at each level.", lambda ax: _ladder(ax, "delta")
        ),
        Drawing("ladder-gamma", "Its gamma between the levels.", lambda ax: _ladder(ax, "gamma")),
    ),
    "Chen et al. (S = K = 50, r = 5%, σ² = 0.5)": (
        Drawing(
            "call-correlation",
            "A ten-day call falls as daily returns grow more correlated.",
            _call_by_correlation,
        ),
    ),
}
