"""`calibrate`: the model that best gives a chain's implied volatilities."""

import os
from collections.abc import Collection, Mapping
from inspect import signature
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from grids.support.columns import Floats, field_names
from grids.support.errors import one_of, require
from nicolson.calibration.corrections import corrections
from nicolson.calibration.europeans import european_vols
from nicolson.calibration.parametric import STARTS, fit_parameters, usual_starts
from nicolson.calibration.parity import borrow
from nicolson.calibration.quotes import KEPT, Smiles, smiles_of
from nicolson.calibration.result import Calibration
from nicolson.calibration.surface import fit_surface, surface_vols, within_reach
from nicolson.calibration.vol_quotes import quoted_vols
from nicolson.implied.chain import ImpliedChain, implied_chain
from nicolson.tables import Reading
from pde.models import BlackScholes, Model, OUNoise
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.models.sabr import SABR
from pde.models.volatility_surface import VolatilitySurface

NAMES: dict[type, str] = {
    BlackScholes: "black-scholes",
    OUNoise: "ou",
    Heston: "heston",
    JumpDiffusion: "merton",
    MertonJumps: "merton",
    KouJumps: "kou",
    SABR: "sabr",
    VolatilitySurface: "surface",
}
MAX_ROUNDS = 6
# The corrections have settled when they change by less than this share of the usual miss, or this volatility.
SETTLED_SHARE = 0.1
SETTLED_VOL = 3e-5


def calibrate(
    chain: Any, model: type | Model | str, *, fixed: Collection[str] = (), **terms: Any
) -> Calibration:
    """Fit a model to a chain's implied volatilities, with the borrow that put-call parity gives.

    Doubts, such as a parameter that ends on a bound or that the quotes cannot determine, are warnings.

    Args:
        chain: What `implied_chain` returns. Or a file or a DataFrame of prices, or of implied volatilities
            as a list or as a grid of tenors by strikes.
        model: `VolatilitySurface`, `Heston`, `SABR`, `OUNoise`, `MertonJumps` or `KouJumps`; or a name:
            "surface", "heston", "sabr", "ou", "merton", "kou" or "bates"; or any model to start from.
        fixed: The names of parameters that keep the values which that model has.
        **terms: For a file or a DataFrame, the arguments of `implied_chain`, such as `rate` and `spot`.

    Example:
        >>> import nicolson as nc
        >>> import pandas as pd
        >>> vols = pd.DataFrame({90: [0.23, 0.22], 100: [0.2, 0.2], 110: [0.18, 0.185]}, index=["6M", "1Y"])
        >>> fit = nc.calibrate(vols, nc.VolatilitySurface, spot=100, rate=0.03)
        >>> round(float(fit.model.implied_vol(90, 0.5)), 2), fit.rms < 0.005
        (0.23, True)
    """
    checked_model(model, fixed)
    doubts: tuple[str, ...] = ()
    if isinstance(chain, ImpliedChain):
        require(
            not terms, "{} is given, but the chain is solved. Give it to implied_chain.", ", ".join(terms)
        )
    else:
        chain, doubts = _read(chain, terms)
    fit = fit_chain(chain, model, fixed)
    for warning in filter(None, (*doubts, *fit.warnings, fit.fault)):
        warn(warning, stacklevel=2)
    return fit


def _read(source: Any, terms: dict[str, Any]) -> tuple[ImpliedChain, tuple[str, ...]]:
    """The chain, and the doubts about it that have not been warned of."""
    message = "chain is a {}. Give what implied_chain returns, a file's path or a DataFrame."
    require(isinstance(source, str | os.PathLike | pd.DataFrame), message, type(source).__name__)
    of_a_model = {"chain", "model", "tau", "betas", "lag", "anchor"}
    for name in terms:
        one_of(
            "an argument",
            name,
            [each for each in signature(implied_chain).parameters if each not in of_a_model],
        )
    on_reading = {name: terms[name] for name in field_names(Reading) if name in terms}
    others = {name: value for name, value in terms.items() if name not in on_reading}
    if vols := quoted_vols(source, others, Reading(**on_reading)):
        return vols, vols.warnings
    return implied_chain(source, **terms), ()


def checked_model(model: Any, fixed: Collection[str] = ()) -> Model | str:
    """A model to start from, or else the name of its kind."""
    if isinstance(model, type):
        model = NAMES.get(model, model)
    if isinstance(model, MertonJumps | KouJumps):
        model = JumpDiffusion(BlackScholes(0.2), model)
    if isinstance(model, str):
        one_of("model", model, [*STARTS, "surface"])
    elif not isinstance(model, VolatilitySurface):
        message = (
            "model is {}, which cannot be calibrated. Give VolatilitySurface, Heston, SABR, OUNoise, "
            "MertonJumps, KouJumps, or a model with parameters to start from."
        )
        kind = model if isinstance(model, type) else type(model)
        require(isinstance(model, Model) and bool(model.parameters()), message, kind.__name__)
        is_single = all(np.ndim(value) == 0 for value in model.parameters().values())
        require(is_single, "model holds arrays. Start from one with a single number for each parameter.")
    is_list = isinstance(fixed, Collection) and not isinstance(fixed, str | Mapping)
    require(is_list, "fixed is {!r}. Give a list of names, as in ['kappa'].", fixed)
    if len(fixed):
        require(not _is_surface(model), "fixed is given, but a surface has no parameters to hold.")
        message = "fixed holds parameters at the values of a model. Give one, in place of its name or class."
        require(isinstance(model, Model), message)
    for name in fixed:
        one_of("a name in fixed", name, model.parameters())
    assert isinstance(model, Model | str)
    return model


def fit_chain(chain: ImpliedChain, model: Any, fixed: Collection[str] = ()) -> Calibration:
    """Fit by the model's European formula, and correct that by the solver until the two agree."""
    model = checked_model(model, fixed)
    smiles = smiles_of(chain)
    if _is_surface(model):
        smiles = within_reach(smiles)
    for rounds_left in reversed(range(MAX_ROUNDS)):
        model, doubts, formula_vols = _fit_by_formula(model, smiles, fixed)
        misses = (formula_vols - smiles.targets)[smiles.quotes["is_fitted"]]
        tol = max(SETTLED_SHARE * float(np.median(np.abs(misses))), SETTLED_VOL)
        found = corrections(model, smiles, formula_vols, tol)
        change = np.sqrt(np.mean((found - smiles.column("correction")) ** 2))
        if change <= tol or rounds_left == 0:
            break
        smiles = smiles.corrected(found)
    return _result(model, smiles, formula_vols + found, doubts, chain)


def _is_surface(model: Model | str) -> bool:
    return isinstance(model, VolatilitySurface) or model == "surface"


def _fit_by_formula(
    start: Model | str, smiles: Smiles, fixed: Collection[str]
) -> tuple[Model, list[str], Floats]:
    """The model, what is doubtful about it, and the implied volatility of its European at each quote."""
    if _is_surface(start):
        surface, doubts = fit_surface(smiles.fitted, start if isinstance(start, VolatilitySurface) else None)
        return surface, doubts, surface_vols(surface, smiles)
    starts = usual_starts(start, smiles) if isinstance(start, str) else [start]
    model, doubts = fit_parameters(starts, smiles.fitted, fixed)
    return model, doubts, european_vols(model, smiles)


def _result(
    model: Model, smiles: Smiles, vols: Floats, doubts: list[str], chain: ImpliedChain
) -> Calibration:
    market, stated, quotes = smiles.market, smiles.stated, smiles.quotes
    table = quotes[KEPT].assign(
        forward=smiles.black.forward,
        borrow=borrow(market, stated, smiles.column("years")),
        bid_vol=quotes["bid_vol"],
        implied_vol=quotes["implied_vol"],
        ask_vol=quotes["ask_vol"],
        model_vol=vols,
        miss=vols - quotes["implied_vol"],
    )
    warnings = list(smiles.warnings)
    if market.spot != stated.spot:
        warnings.append(
            f"The spot is taken to be {market.spot:.6g}, from put-call parity, not {stated.spot:.10g}."
        )
    table = table[quotes["is_fitted"]].reset_index(drop=True)
    rms = float(np.sqrt(np.mean(table["miss"] ** 2)))
    day = next(iter(chain.table["valuation_date"][chain.table["implied_vol"].notna()].dropna()), None)
    return Calibration(model, market, day, rms, table, (*warnings, *doubts))
