"""Today's value or one of its Greeks against the spot."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grids.support.columns import Floats, Number, amend
from nicolson.plots.axes import axes_or_new, label_of, show_legend
from nicolson.plots.window import Window, levels_of, mark_levels, window_of
from nicolson.result import InexactWarning, Result
from pde.contracts import Bermudan, remembers, with_extreme_held
from pde.grid import Grid
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from pde.problem import SAME_DATE

CURVES = ("value", "delta", "gamma", "theta", "vega", "rho")
POINTS, TWO_FACTOR_POINTS = 121, 21
BESIDE = 1e-7  # how close to a level, as a share of it, the curve is drawn on each side


def plot_curve(
    result: Result, what: str, ax: Axes | None, window: Window | None, style: dict[str, Any]
) -> Axes:
    low, high = window or window_of(result)
    levels = [level for level in levels_of(result.contract) if low < level < high]
    if what in CURVES[:3] and _is_on_own_mesh(result):
        spots, curve = _on_mesh(result, what, low, high)
    else:
        spots, curve = _priced(result, what, low, high, levels)

    ax = axes_or_new(ax)
    if not ax.lines:  # a second curve on the same axes shares the first one's backdrop
        if what == "value" and not remembers(result.contract):  # else the payoff is not of the spot alone
            fine = np.linspace(low, high, 1001)
            ax.plot(fine, result.contract.pays(fine), "--", color="0.6", linewidth=1, label="payoff")
        mark_levels(ax.axvline, levels)
    (line,) = ax.plot(spots, curve, **style)
    if low <= result.market.spot <= high:
        ax.plot(result.market.spot, getattr(result, what), "o", color=line.get_color())
    ax.set(xlabel=label_of("spot"), ylabel=label_of(what), xlim=(low, high))
    show_legend(ax)
    return ax


def _own_grid(result: Result) -> Grid | None:
    return result.grid if np.isnan(result.error) else None


def _is_on_own_mesh(result: Result) -> bool:
    """Whether the user fixed a one-factor grid, and no event today stands between it and the price."""
    contract = result.contract
    today = [time for time, _ in (*result.market.dividends, *result.market.proportional_dividends)]
    if isinstance(contract.exercise, Bermudan):
        today += contract.exercise.times
    is_plain = not result.message and all(time > SAME_DATE * contract.expiry for time in today)
    return is_plain and _own_grid(result) is not None and result.model.factors == 1


def _on_mesh(result: Result, what: str, low: float, high: float) -> tuple[Floats, Floats]:
    """That very solve, node by node, so that any ringing in it shows."""
    spots, curve = result.surface.spots[0], result.surface.values[0]
    for _ in range(CURVES.index(what)):
        spots, curve = (spots[1:] + spots[:-1]) / 2, np.diff(curve) / np.diff(spots)
    shown = slice(max(int(np.searchsorted(spots, low)) - 1, 0), int(np.searchsorted(spots, high)) + 1)
    return spots[shown], curve[shown]


def _priced(result: Result, what: str, low: float, high: float, levels: list[float]) -> tuple[Floats, Floats]:
    """Each spot is priced in its own right. The line breaks at each level, where it may jump."""
    spots = np.linspace(low, high, TWO_FACTOR_POINTS if result.model.factors > 1 else POINTS)
    spots = np.union1d(np.setdiff1d(spots, levels), np.outer(levels, [1 - BESIDE, 1 + BESIDE]))
    contract = with_extreme_held(result.contract, result.market.spot)
    batch = Batch(contract, result.model, amend(result.market, spot=spots), len(spots))
    grid = _own_grid(result)
    prices = price_batch(batch, None if grid else _tolerance(batch, what), grid=grid)
    if not prices.reached.all():
        message = f"the plotted prices are in error by up to {prices.error.max():.2g}"
        warnings.warn(message, InexactWarning, stacklevel=5)
    curve = getattr(prices, what) if what in CURVES[:3] else prices.find(what)
    breaks = np.searchsorted(spots, levels)
    return np.insert(spots, breaks, np.nan), np.insert(curve, breaks, np.nan)


def _tolerance(batch: Batch, what: str) -> Number:
    """Even the loosest, a thousandth of the strike, is about the width of a line."""
    if batch.model.factors > 1:
        return 100 * batch.default_tol()
    # Near a barrier or a free boundary, the higher Greeks need finer grids than the value does.
    return (10 if what in ("value", "delta") else 1) * batch.default_tol()
