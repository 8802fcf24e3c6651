"""A model's European prices for a chain's quotes: all that a search for its parameters asks of it.

They are taken in a market with the same forwards and no cash dividends; `corrections` adds the rest.
"""

import numpy as np

from grids.support.columns import Floats
from nicolson.calibration.flat import deviations_of
from nicolson.calibration.quotes import Smiles
from pde.contracts import Call
from pde.forward.europeans import european_prices
from pde.market import Curve, Market
from pde.models import Model, VarianceModel
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion
from pde.pricing.batch import Batch
from validation.formulas.fourier import fourier_prices

VOL_TOL = 1e-3  # for the solver's estimate of its error, which is several times too large
LEAST_VEGA = 0.1  # of the largest: a quote further out does not make the grids finer


def has_formula(model: Model) -> bool:
    if isinstance(model, JumpDiffusion):
        return has_formula(model.diffusion)
    return isinstance(model, VarianceModel | Heston)


def european_vols(model: Model, smiles: Smiles) -> Floats:
    """Black's volatility of the model's European at each quote's strike and expiry."""
    black = smiles.black
    if isinstance(model, VarianceModel):
        return np.sqrt(model.variance(black.years) / black.years)
    if has_formula(model):
        strikes = np.exp(black.moneyness)
        calls = fourier_prices(Batch(Call(strikes, black.years), model, Market(1.0, 0.0), len(strikes))).value
        time_values = calls - np.maximum(1 - strikes, 0.0)
    else:
        prices = solved_europeans(model, smiles)
        time_values = (prices - black.intrinsic) / (black.discount * black.forward)
    root = np.sqrt(black.years)
    return deviations_of(black.moneyness, time_values, smiles.column("implied_vol") * root) / root


def solved_europeans(model: Model, smiles: Smiles) -> Floats:
    """The price of each quote's type, strike and expiry, all from one forward solve."""
    market, years = _without_dates(smiles), smiles.column("years")
    signs = np.where(smiles.quotes["type"] == "call", 1.0, -1.0)
    vegas = smiles.black.vegas(smiles.column("implied_vol"))
    tols = VOL_TOL * np.maximum(vegas, LEAST_VEGA * vegas.max())
    dynamics = model.dynamics(market, float(years.max()))
    return european_prices(dynamics, float(market.spot), signs, smiles.column("strike"), years, tols).best


def _without_dates(smiles: Smiles) -> Market:
    """The market with yields that give the same forwards, in place of its dividends on dates."""
    market, black = smiles.market, smiles.black
    if not (market.dividends or market.proportional_dividends):
        return market
    years, firsts = np.unique(black.years, return_index=True)
    yields = (market.interest(years) - np.log(black.forward[firsts] / market.spot)) / years
    return Market(market.spot, market.rate, Curve(tuple(years), tuple(yields)))
