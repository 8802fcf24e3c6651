"""`calibrate`: the model that best gives a chain's implied volatilities."""

from collections.abc import Collection
from typing import Any
from warnings import warn

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import one_of, require
from nicolson.calibration.corrections import corrections
from nicolson.calibration.europeans import european_vols
from nicolson.calibration.parametric import STARTS, fit_parameters, usual_starts
from nicolson.calibration.parity import borrow
from nicolson.calibration.quotes import KEPT, Smiles, smiles_of
from nicolson.calibration.result import Calibration
from nicolson.calibration.surface import fit_surface, surface_vols, within_reach
from nicolson.implied.chain import ImpliedChain
from pde.models import BlackScholes, Model, OUNoise
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.models.volatility_surface import VolatilitySurface

NAMES: dict[type, str] = {
    BlackScholes: "black-scholes",
    OUNoise: "ou",
    Heston: "heston",
    JumpDiffusion: "merton",
    MertonJumps: "merton",
    KouJumps: "kou",
    VolatilitySurface: "surface",
}
MAX_ROUNDS = 6
# The corrections have settled when they change by less than this share of the usual miss, or this volatility.
SETTLED_SHARE = 0.1
SETTLED_VOL = 3e-5


def calibrate(chain: ImpliedChain, model: type | Model | str, *, fixed: Collection[str] = ()) -> Calibration:
    """Fit a model to a chain's implied volatilities, on a forward for each expiry from put-call parity.

    Doubts, such as a parameter that ends on a bound or that the quotes cannot determine, are warnings.

    Args:
        chain: What `implied_chain` returns.
        model: `VolatilitySurface`, `Heston`, `OUNoise`, `MertonJumps` or `KouJumps`; or a name: "surface",
            "heston", "ou", "merton", "kou" or "bates"; or any model to start from.
        fixed: The names of parameters that keep the values which that model has.

    Example:
        >>> import nicolson as nc
        >>> chain = nc.implied_chain("examples/chain.csv", rate=0.05, exercise="american")
        >>> fit = nc.calibrate(chain, nc.VolatilitySurface)
        >>> round(float(fit.model.implied_vol(90, 0.5)), 2), fit.rms < 0.005
        (0.22, True)
    """
    message = "chain is a {}. Give what implied_chain returns, as in calibrate(implied_chain(file), Heston)."
    require(isinstance(chain, ImpliedChain), message, type(chain).__name__)
    fit = fit_chain(chain, model, fixed)
    for warning in fit.warnings:
        warn(warning, stacklevel=2)
    return fit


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
            "model is {}, which cannot be calibrated. Give VolatilitySurface, Heston, OUNoise, MertonJumps, "
            "KouJumps, or a model with parameters to start from."
        )
        kind = model if isinstance(model, type) else type(model)
        require(isinstance(model, Model) and bool(model.parameters()), message, kind.__name__)
        is_single = all(np.ndim(value) == 0 for value in model.parameters().values())
        require(is_single, "model holds arrays. Start from one with a single number for each parameter.")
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
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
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
    return Calibration(model, market, table, (*warnings, *doubts))
