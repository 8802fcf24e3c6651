"""Fitting a model of a few parameters, whose Europeans have a formula, by least squares in volatility."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.calibration.quotes import Smiles, deviations_of
from pde.contracts import Call
from pde.market import Market
from pde.models import BlackScholes, Model, OUNoise, VarianceModel
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.pricing.batch import Batch
from validation.formulas.fourier import fourier_prices
from validation.formulas.refusal import NoClosedForm


class Range(NamedTuple):
    """Where a parameter is sought. One that stays above zero is sought by its logarithm."""

    low: float
    high: float
    sign_is_free: bool = False

    def encode(self, value: float) -> float:
        return float(np.log(value)) if self.low > 0 else value

    def decode(self, number: float) -> float:
        return float(np.exp(number)) if self.low > 0 else float(number)


# These are wide for any market, and keep the Fourier integrals and the solver's meshes of bounded size.
RANGES = {
    "vol": Range(0.01, 5.0),
    "tau": Range(0.0, 10.0),
    "v0": Range(1e-4, 25.0),
    "kappa": Range(0.01, 100.0),
    "theta_v": Range(1e-4, 25.0),
    "vol_of_vol": Range(0.01, 10.0),
    "correlation": Range(-0.99, 0.99, sign_is_free=True),
    "jump_intensity": Range(1e-3, 50.0),
    "jump_mean": Range(-1.5, 1.5, sign_is_free=True),
    "jump_vol": Range(1e-3, 1.5),
    "jump_up_probability": Range(0.0, 1.0, sign_is_free=True),
    "jump_up_rate": Range(1.5, 200.0),
    "jump_down_rate": Range(0.5, 200.0),
}
MAX_EVALUATIONS = 100  # not counting those for the Jacobian
ON_A_BOUND = 1e-4  # of the range
QUOTE_NOISE = 1e-5  # in volatility: the least that a quote is taken to be off by
VAGUE = 0.5  # a standard error, as a share of the parameter or, where its sign is free, of 1


def _heston(vol: float) -> Heston:
    return Heston(vol**2, 2.0, vol**2, 2.5 * vol, -0.5)


# From a typical volatility. Jumps can be rare and large or frequent and small, and each is a local minimum.
STARTS: dict[str, Callable[[float], list[Model]]] = {
    "black-scholes": lambda vol: [BlackScholes(vol)],
    "ou": lambda vol: [OUNoise(vol, 0.02)],
    "heston": lambda vol: [_heston(vol)],
    "merton": lambda vol: [
        JumpDiffusion(BlackScholes(0.8 * vol), jumps)
        for jumps in (MertonJumps(0.3, -0.7 * vol, vol), MertonJumps(4.0, -0.1 * vol, 0.3 * vol))
    ],
    "kou": lambda vol: [
        JumpDiffusion(BlackScholes(0.8 * vol), jumps)
        for jumps in (KouJumps(0.5, 0.3, 8.0, 4.0), KouJumps(5.0, 0.4, 25.0, 15.0))
    ],
    "bates": lambda vol: [
        JumpDiffusion(_heston(0.9 * vol), jumps)
        for jumps in (MertonJumps(0.2, -0.6 * vol, 0.7 * vol), MertonJumps(2.0, -0.1 * vol, 0.25 * vol))
    ],
}


def can_fit(model: Any) -> bool:
    diffusion = model.diffusion if isinstance(model, JumpDiffusion) else model
    return isinstance(diffusion, BlackScholes | OUNoise | Heston) and set(model.parameters()) <= set(RANGES)


def model_vols(model: Model, smiles: Smiles) -> Floats:
    """The model's implied volatility at each quote."""
    years, moneyness = smiles.column("years"), smiles.moneyness
    if isinstance(model, VarianceModel):
        return np.sqrt(model.variance(years) / years)
    strikes = np.exp(moneyness)
    calls = fourier_prices(Batch(Call(strikes, years), model, Market(1.0, 0.0), len(years))).value
    guess = smiles.column("implied_vol") * np.sqrt(years)
    return deviations_of(moneyness, calls - np.maximum(1 - strikes, 0.0), guess) / np.sqrt(years)


def fit_parameters(starts: list[Model], smiles: Smiles) -> tuple[Model, list[str]]:
    """The best fit from these models of one kind, and what is doubtful about it."""
    ranges = {name: RANGES[name] for name in starts[0].parameters()}
    _require_enough(list(ranges), smiles)
    vols, weights = smiles.column("implied_vol"), smiles.weights
    bounds = np.array([[span.encode(span.low), span.encode(span.high)] for span in ranges.values()]).T

    def model_at(numbers: Floats) -> Model:
        values = {
            name: span.decode(number) for (name, span), number in zip(ranges.items(), numbers, strict=True)
        }
        return _with_parameters(starts[0], values)

    def misses(numbers: Floats) -> Floats:
        try:
            return weights * (model_vols(model_at(numbers), smiles) - vols)
        except NoClosedForm:  # far too little diffusion; the search then takes a shorter step
            return np.full(len(vols), 1e3)

    def search(start: Model) -> Any:
        given = start.parameters()
        first = [
            span.encode(np.clip(given[name], span.low, span.high).item()) for name, span in ranges.items()
        ]
        return least_squares(
            misses, first, bounds=tuple(bounds), ftol=1e-6, gtol=1e-14, max_nfev=MAX_EVALUATIONS
        )

    best = min(map(search, starts), key=lambda found: found.cost)
    return model_at(best.x), [*unconverged(best), *_doubts(best, ranges, bounds)]


def unconverged(found: Any) -> Iterator[str]:
    """An exact fit may go on gaining digits for ever, and is not in doubt."""
    if not found.success and np.sqrt(np.mean(found.fun**2)) > QUOTE_NOISE:
        yield f"The fit did not converge in {found.nfev} steps. To go on, calibrate again from its model."


def _with_parameters(model: Any, values: dict[str, float]) -> Any:
    if not isinstance(model, JumpDiffusion):
        return replace(model, **values)
    jumps = {name.removeprefix("jump_"): value for name, value in values.items() if name.startswith("jump_")}
    rest = {name: value for name, value in values.items() if not name.startswith("jump_")}
    return JumpDiffusion(_with_parameters(model.diffusion, rest), _with_parameters(model.jumps, jumps))


def _require_enough(names: list[str], smiles: Smiles) -> None:
    distinct = len(smiles.quotes.drop_duplicates(["years", "strike"]))
    message = (
        "{} quotes are too few for the {} parameters {}. A call and a put at one strike count as one. "
        "Give more, or fit a simpler model."
    )
    require(distinct >= len(names), message, distinct, len(names), ", ".join(names))
    message = "one expiry cannot determine tau, which shows only in how variance grows with time. Give more."
    require("tau" not in names or smiles.quotes["years"].nunique() > 1, message)


def _doubts(found: Any, ranges: dict[str, Range], bounds: Floats) -> Iterator[str]:
    """The parameters that end on a bound, and those whose standard error is large."""
    on_a_bound = np.abs(found.x - bounds).min(axis=0) < ON_A_BOUND * np.ptp(bounds, axis=0)
    free = max(len(found.fun) - len(found.x), 1)
    noise = max(np.sqrt(2 * found.cost / free), QUOTE_NOISE)
    _, strengths, directions = np.linalg.svd(found.jac * ~on_a_bound, full_matrices=False)
    errors = noise * np.linalg.norm(directions / np.maximum(strengths, 1e-9)[:, None], axis=0)
    for index, (name, span) in enumerate(ranges.items()):
        value = span.decode(found.x[index])
        size = 1.0 if span.low > 0 or span.sign_is_free else value
        if on_a_bound[index] and name == "tau" and value < span.high / 2 and errors[index] > value:
            yield (
                f"The quotes cannot determine tau: it ends at {value:.2g}, on or next to its bound of 0. "
                "OU noise needs volatilities that rise with the expiry."
            )
        elif on_a_bound[index]:
            yield (
                f"The fit ends on a bound: {name} is {value:.4g}, and is sought from {span.low:g} to "
                f"{span.high:g}. The model may not suit these quotes."
            )
        elif errors[index] > VAGUE * size:
            yield f"The quotes cannot determine {name}: values far from {value:.4g} fit about as well."
