"""A model's European prices for a chain's quotes: all that a search for its parameters asks of it.

They are taken in a market with the same forwards and no cash dividends; `corrections` adds the rest.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from grids.support.columns import Floats
from nicolson.calibration.flat import deviations_of
from nicolson.calibration.quotes import Smiles
from pde.contracts import Call
from pde.forward.europeans import Europeans
from pde.market import Curve, Market
from pde.models import Model, VarianceModel
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion
from pde.pricing.batch import Batch
from validation.formulas.fourier import fourier_prices

VOL_TOL = 5e-4  # for the solver's estimate of its error, which is several times too large
LEAST_VEGA = 0.1  # of the largest: a quote further out does not make the grids finer


def has_formula(model: Model) -> bool:
    if isinstance(model, JumpDiffusion):
        return has_formula(model.diffusion)
    return isinstance(model, VarianceModel | Heston)


def european_vols(model: Model, smiles: Smiles) -> Floats:
    """Black's volatility of the model's European at each quote's strike and expiry."""
    return vols_near(model, smiles)(model)


def vols_near(model: Model, smiles: Smiles, tol: float = VOL_TOL) -> Callable[[Model], Floats]:
    """The same for any model near this one. With no formula, each is solved on this one's grids."""
    if has_formula(model):
        return partial(_by_formula, smiles)
    market, black = _without_dates(smiles), smiles.black
    last, signs = float(black.years.max()), np.where(smiles.quotes["type"] == "call", 1.0, -1.0)
    vegas = black.vegas(smiles.column("implied_vol"))
    tols = tol * np.maximum(vegas, LEAST_VEGA * vegas.max())
    options = signs, smiles.column("strike"), black.years
    europeans = Europeans(model.dynamics(market, last), float(market.spot), *options, tols)

    def by_solving(nearby: Model) -> Floats:
        prices = europeans.prices if nearby is model else europeans.under(nearby.dynamics(market, last))
        return _vols(smiles, (prices - black.intrinsic) / (black.discount * black.forward))

    return by_solving


def _by_formula(smiles: Smiles, model: Model) -> Floats:
    black = smiles.black
    if isinstance(model, VarianceModel):
        return np.sqrt(model.variance(black.years) / black.years)
    strikes = np.exp(black.moneyness)
    calls = fourier_prices(Batch(Call(strikes, black.years), model, Market(1.0, 0.0), len(strikes))).value
    return _vols(smiles, calls - np.maximum(1 - strikes, 0.0))


def _vols(smiles: Smiles, time_values: Floats) -> Floats:
    """The time values are in units of the discounted forward."""
    root = np.sqrt(smiles.black.years)
    return deviations_of(smiles.black.moneyness, time_values, smiles.column("implied_vol") * root) / root


def _without_dates(smiles: Smiles) -> Market:
    """The market with yields that give the same forwards, in place of its dividends on dates."""
    market, black = smiles.market, smiles.black
    if not (market.dividends or market.proportional_dividends):
        return market
    years, firsts = np.unique(black.years, return_index=True)
    yields = (market.interest(years) - np.log(black.forward[firsts] / market.spot)) / years
    return Market(market.spot, market.rate, Curve(tuple(years), tuple(yields)))
