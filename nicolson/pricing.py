"""Pricing one option, or an array of them."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from grids.support.columns import first_column
from grids.support.errors import at_index, positive, require, single
from nicolson.result import InexactWarning, Result
from pde.contracts import Contract
from pde.grid import Grid, require_own_grid
from pde.market import Curve, Market, Rate
from pde.models import Model
from pde.pricing.batch import Batch, require_descriptions
from pde.pricing.prices import price_batch

__all__ = ["InexactWarning", "price"]


def price(
    contract: Contract,
    model: Model,
    market: Market,
    tol: float | None = None,
    *,
    grid: Grid | None = None,
    greek_tol: float | None = None,
) -> Result:
    """Solve the pricing equation until the error is at most `tol`, or once on a `grid` of your own.

    Any number in the contract, the model or the market may be an array, a list or a Series. They broadcast
    as in NumPy, and each figure of the result then has their shape. Series must have equal indexes.

    Args:
        contract: A `Call`, `Put`, `Cash`, `Option` or `PathOption`.
        model: Such as `BlackScholes` or `OUNoise`.
        market: A `Market`.
        tol: The absolute error in the price. By default it is a millionth of the strike, and ten times that
            for two factors.
        grid: A `Grid`, in place of `tol`. It gives no error estimate: `error` is NaN.
        greek_tol: The relative error to which a Greek is refined when it is read. Without it a Greek is
            refined to 1% as far as that is cheap, and otherwise named in the result's `message`.

    Example:
        >>> import nicolson as nc
        >>> put = nc.Put(strike=100, expiry=1.0, exercise=nc.American())
        >>> result = nc.price(put, nc.OUNoise(vol=0.2, tau=0.1), nc.Market(spot=100, rate=0.05), tol=1e-4)
        >>> round(result.value, 3), result.error <= 1e-4
        (5.824, True)
        >>> nc.price(nc.Call([90, 100, 110], 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05)).value.round(2)
        array([16.7 , 10.45,  6.04])
    """
    require_descriptions(contract, model, market)
    if tol is not None and type(tol) is not float:
        tol = single("tol", tol, positive)
    if grid is not None:
        require_own_grid(grid, tol)
        require(
            greek_tol is None, "greek_tol is given, but a grid of your own is solved just once. Drop one."
        )
    warn_of_percentages(market.rate, market.dividend_yield)
    batch = Batch(contract, model, market)
    if first_column(batch):
        from nicolson.arrays import ArrayResult

        return ArrayResult(batch, {"tol": tol, "grid": grid, "greek_tol": greek_tol})
    prices = price_batch(batch, tol, grid=grid, greek_tol=greek_tol)
    if not prices.reached[0]:
        warnings.warn(prices.notes[0], InexactWarning, stacklevel=2)
    return Result(batch, prices, tol)


def warn_of_percentages(rate: Rate, dividend_yield: Rate) -> None:
    """A rate beyond 100% a year, flat or on a curve, is more often a percentage."""
    for name, given in (("rate", rate), ("dividend_yield", dividend_yield)):
        if isinstance(given, float) and abs(given) <= 1:
            continue
        points: dict[str, Any] = {name: given}
        if isinstance(given, Curve):
            points = {f"{name}[{index}]": point for index, point in enumerate(given.zero_rates)}
        for label, point in points.items():
            if len(large := np.flatnonzero(np.abs(point) > 1)):
                where, size = at_index(large[0], np.shape(point)), np.ravel(point)[large[0]]
                taken = f"{where}{label} is {size:g}, which is taken as {100 * size:g}% a year."
                warnings.warn(f"{taken} For {size:g}%, write {size / 100:g}.", stacklevel=3)
                break
