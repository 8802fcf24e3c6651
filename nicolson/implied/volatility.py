"""`implied_vol`: the inverse of `price` in the model's volatility."""

import math
from typing import Any
from warnings import warn

import numpy as np

from grids.support.columns import Floats, Ints, Number
from grids.support.errors import (
    InputError,
    floats,
    index_of,
    not_negative,
    numbers,
    one_of,
    positive,
    require,
    single,
)
from nicolson.implied.search import DEFAULT_TOL, Implied, solve_vols
from pde.contracts import Contract
from pde.market import Market
from pde.models import BlackScholes, Model, VarianceModel
from pde.models.variance import VOL_LIMIT
from pde.pricing.arrays import OptionArray, as_column
from pde.pricing.batch import Batch


def implied_vol(
    price: Any,
    contract: Contract,
    model: Model | Market | None = None,
    market: Market | None = None,
    *,
    tol: float = DEFAULT_TOL,
    between: tuple[float, float] = (0.0, VOL_LIMIT),
    errors: str = "raise",
) -> Number:
    """The `vol` at which `nc.price(contract, model, market)` is `price`: a year, as a decimal.

    `price`, and any number in the descriptions, may be an array. They broadcast, as for `nc.price`.

    Args:
        price: The quote, in the spot's currency.
        contract: Any that `nc.price` takes.
        model: `BlackScholes`, `OUNoise` or `MovingAverage`, whose own `vol` is not used. Leave it out for
            Black-Scholes, as in `implied_vol(price, contract, market)`.
        market: A `Market`.
        tol: The absolute error in the volatility.
        between: The lowest and highest volatility to try. Use it where two fit, as they may for a barrier.
        errors: What a price that fixes no single volatility gives: "raise" for an `InputError`, or "nan".

    Example:
        >>> import nicolson as nc
        >>> put, market = nc.Put(100, 1.0, nc.American()), nc.Market(100, 0.05)
        >>> round(nc.implied_vol(6.09, put, market), 4)
        0.2
        >>> nc.implied_vol([5.824, 9.0, 101.0], put, nc.OUNoise(0.5, tau=0.1), market, errors="nan").round(2)
        array([0.2 , 0.29,  nan])
    """
    if isinstance(model, Market) and market is None:
        model, market = None, model
    if not isinstance(contract, Contract) or not isinstance(market, Market):
        raise InputError(
            f"contract is {contract!r} and market is {market!r}. Call implied_vol(price, contract, market) "
            "or implied_vol(price, contract, model, market)."
        )
    one_of("errors", errors, ("raise", "nan"))
    tol, model = single("tol", tol, positive), model_with_vol(model)
    require(1e-9 <= tol <= 1e-2, "tol is {:g}. Give an error in volatility from 1e-9 to 0.01.", tol)
    prices, bounds = floats("price", price), _checked_range(between)
    options = OptionArray.of(contract, model, market, price=prices)
    quotes = as_column(prices, options.shape)

    def solve(batch: Batch, rows: Ints) -> Implied:
        return solve_vols(batch, quotes[rows], tol, bounds)

    refusals = _hopeless(options.batch, quotes)
    vols, vol_errors = np.full((2, len(quotes)), np.nan)
    for group in options.groups():
        if len(rows := np.setdiff1d(group, list(refusals))):
            found = options.apply(solve, rows)
            vols[rows] = found.vol
            vol_errors[rows] = found.error
            refusals |= {int(rows[at]): reason for at, reason in found.refusals.items()}
    if (vol_errors > tol).any():
        warn(f"The volatility is known to {np.nanmax(vol_errors):.1g}, not to {tol:g}.", stacklevel=2)
    if refusals and errors == "raise":
        raise InputError(_first_refusal(refusals, options.shape), refusals)
    return vols.reshape(options.shape) if options.shape else float(vols[0])


def _first_refusal(refusals: dict[int, str], shape: tuple[int, ...]) -> str:
    first = min(refusals)
    if not shape:
        return refusals[first]
    others = f'Refused: {len(refusals)} of {math.prod(shape)}; errors="nan" gives NaN for these.'
    return f"quote {index_of(first, shape)}: {refusals[first]} {others}"


def model_with_vol(model: Any) -> Model:
    if model is None:
        return BlackScholes(1.0)
    message = "model is {!r}. Give one with a single vol: BlackScholes, OUNoise or MovingAverage."
    require(isinstance(model, VarianceModel) and hasattr(model, "vol"), message, model)
    return model


def _checked_range(between: Any) -> tuple[float, float]:
    bounds = [single("between", bound, not_negative) for bound in numbers("between", between, 2)]
    require(len(bounds) == 2 and bounds[0] < bounds[1], "between is {!r}. Give (low, high).", between)
    return bounds[0], bounds[1]


def _hopeless(batch: Batch, quotes: Floats) -> dict[int, str]:
    expired = np.flatnonzero(np.broadcast_to(batch.contract.expiry == 0, batch.size)).tolist()
    return dict.fromkeys(expired, "expiry is 0, so the price does not depend on volatility.") | {
        row: f"price is {quotes[row]}. Give a finite number."
        for row in np.flatnonzero(~np.isfinite(quotes)).tolist()
    }
