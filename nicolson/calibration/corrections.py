"""What `price` adds to a model's European formula, through early exercise and cash dividends.

A search needs hundreds of prices a quote, so it uses the formula. The solver then prices the quotes as they
are, and the gap in implied volatility corrects the next search (defect correction: Stetter, Numerische
Mathematik 29, 1978). The gap is small and smooth in the strike, so most strikes are interpolated.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from grids.support.columns import Bools, Floats, Ints
from nicolson.calibration.europeans import has_formula
from nicolson.calibration.flat import batches, flat_prices, flat_vols, needs_solver
from nicolson.calibration.quotes import Smiles
from pde.market import Market
from pde.models import Model
from pde.models.volatility_surface import VolatilitySurface
from pde.pricing.prices import price_batch

MAX_HALVINGS = 5  # so at most 33 strikes of one expiry and type are priced
CAUTION = 4  # about how many times too large the solver's estimate of its error is


def corrections(model: Model, smiles: Smiles, formula_vols: Floats, tol: float) -> Floats:
    """For each quote, the implied volatility of the model's price less `formula_vols`, to about `tol`."""
    strikes = smiles.column("strike")
    runs = _runs(smiles, _may_differ(model, smiles, tol))
    gaps = np.full(len(strikes), np.nan)

    def solve(places: list[int]) -> None:
        gaps[places] = _gaps(model, smiles, np.array(places, dtype=np.int64), formula_vols, tol)

    spans = [firsts for _, firsts in runs]
    solve(sorted({place for span in spans for place in span[[0, -1]]}))
    for _ in range(MAX_HALVINGS):
        spans = [span for span in spans if len(span) > 2]
        solve([span[len(span) // 2] for span in spans])
        halves = []
        for span in spans:
            half, ends = len(span) // 2, span[[0, -1]]
            off_the_chord = gaps[span[half]] - np.interp(strikes[span[half]], strikes[ends], gaps[ends])
            if abs(off_the_chord) > 4 * tol:  # halving a span quarters its error
                halves += [span[: half + 1], span[half:]]
        spans = halves

    found = np.zeros(len(strikes))
    for places, firsts in runs:
        known = firsts[~np.isnan(gaps[firsts])]
        found[places] = gaps[known[0]]
        if len(known) > 1:
            found[places] = PchipInterpolator(strikes[known], gaps[known])(strikes[places])
    return found


def _may_differ(model: Model, smiles: Smiles, tol: float) -> Bools:
    """The quotes whose gap may be worth a solve."""
    quotes, market = smiles.quotes, smiles.market
    if has_formula(model) or isinstance(model, VolatilitySurface):
        # Here the spot is a martingale, so what hardly moves a flat volatility hardly moves the model's.
        effects = np.abs(smiles.black.vols(smiles.column("quote")) - smiles.column("implied_vol"))
        return needs_solver(quotes, market) & ~(effects < tol / 2)
    return needs_solver(quotes, market) | bool(market.proportional_dividends)


def _runs(smiles: Smiles, matters: Bools) -> list[tuple[Ints, Ints]]:
    """The places of quotes that differ only in their strikes, and among them the first at each strike."""
    quotes = smiles.quotes
    runs = []
    for places in quotes.groupby(["years", "type", "exercise"]).indices.values():
        if matters[places].any():
            _, firsts = np.unique(smiles.column("strike")[places], return_index=True)
            runs.append((np.asarray(places), np.asarray(places)[firsts]))
    return runs


def _gaps(model: Model, smiles: Smiles, places: Ints, formula_vols: Floats, tol: float) -> Floats:
    if len(places) == 0:
        return np.empty(0)
    rows, market, vols = smiles.quotes.iloc[places], smiles.market, formula_vols[places]
    vegas = smiles.black.vegas(smiles.column("implied_vol"))[places]
    prices, errors = solved_prices(model, rows, market, CAUTION * tol * vegas)
    solved_vols = flat_vols(rows, market, prices)
    # A price at its intrinsic value has no volatility, so its miss is taken to first order.
    first_order = (rows["implied_vol"] + (prices - rows["quote"]) / vegas).to_numpy()
    gaps = np.where(np.isnan(solved_vols), np.maximum(first_order, 0.0), solved_vols) - vols
    # Far from the money, a gap within the solver's error would only add noise to the formula.
    return np.where(np.abs(prices - flat_prices(rows, market, vols)) > errors / CAUTION, gaps, 0.0)


def solved_prices(model: Model, rows: pd.DataFrame, market: Market, tols: Floats) -> Floats:
    """What `price` gives for these quotes, and its errors. It is never asked for more than its default."""
    figures = np.empty((2, len(rows)))
    for places, batch in batches(rows, np.ones(len(rows), bool), model, market):
        prices = price_batch(batch, np.maximum(tols[places], batch.default_tol()))
        figures[:, places] = prices.value, prices.error
    return figures
