"""Fitting a model of a few parameters by least squares in implied volatility."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.calibration.europeans import VOL_TOL, has_formula, vols_near
from nicolson.calibration.quotes import Smiles
from nicolson.calibration.search import QUOTE_NOISE, Found, minimize
from pde.models import BlackScholes, Model, OUNoise
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.models.sabr import SABR
from pde.pricing.parameters import with_parameters
from validation.formulas.refusal import NoClosedForm


class Range(NamedTuple):
    """Where a parameter is sought: by its logarithm if it stays above zero, and otherwise in `unit`s."""

    low: float = -np.inf
    high: float = np.inf
    sign_is_free: bool = False
    unit: float = 1.0

    def encode(self, value: float) -> float:
        return float(np.log(value)) if self.low > 0 else value / self.unit

    def decode(self, number: float) -> float:
        return float(np.exp(number)) if self.low > 0 else float(number) * self.unit


# For the models of `STARTS`. These are wide for any market, and keep integrals and meshes of bounded size.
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
OWN_RANGES: dict[type, dict[str, Range]] = {
    # Its vol scales with a power of the spot.
    SABR: {"vol": Range(1e-9, 1e9), "beta": Range(0.0, 1.0, sign_is_free=True)},
}
ON_A_BOUND = 1e-4  # of the range
# Steps for the derivatives. A solved price has more rounding than a formula's.
FORMULA_NUDGE = 1e-7
SOLVER_NUDGE = 1e-5
# Grids suit only the models near the one that they were planned for. So a search goes on from its own end,
# with new grids, until no unknown moves further than this. The first grids are coarse.
MAX_PLANS = 5
NEARBY = 0.25
FIRST_TOL = 1e-2  # in volatility
VAGUE = 0.5  # a standard error, as a share of the parameter or, where its sign is free, of 1


def _heston(vol: float) -> Heston:
    return Heston(vol**2, 2.0, vol**2, 2.5 * vol, -0.5)


# From a typical volatility and the spot. Jumps can be rare and large or frequent and small, and each is a
# local minimum.
STARTS: dict[str, Callable[[float, float], list[Model]]] = {
    "black-scholes": lambda vol, spot: [BlackScholes(vol)],
    "ou": lambda vol, spot: [OUNoise(vol, 0.02)],
    "heston": lambda vol, spot: [_heston(vol)],
    "merton": lambda vol, spot: [
        JumpDiffusion(BlackScholes(0.8 * vol), jumps)
        for jumps in (MertonJumps(0.3, -0.7 * vol, vol), MertonJumps(4.0, -0.1 * vol, 0.3 * vol))
    ],
    "kou": lambda vol, spot: [
        JumpDiffusion(BlackScholes(0.8 * vol), jumps)
        for jumps in (KouJumps(0.5, 0.3, 8.0, 4.0), KouJumps(5.0, 0.4, 25.0, 15.0))
    ],
    "sabr": lambda vol, spot: [SABR(vol * spot**0.3, 0.7, 0.6, -0.3)],
    "bates": lambda vol, spot: [
        JumpDiffusion(_heston(0.9 * vol), jumps)
        for jumps in (MertonJumps(0.2, -0.6 * vol, 0.7 * vol), MertonJumps(2.0, -0.1 * vol, 0.25 * vol))
    ],
}


def usual_starts(name: str, smiles: Smiles) -> list[Model]:
    vol = float(np.clip(np.median(smiles.column("implied_vol")), 0.02, 1.0))
    return STARTS[name](vol, float(smiles.market.spot))


def fit_parameters(starts: list[Model], smiles: Smiles, fixed: Collection[str]) -> tuple[Model, list[str]]:
    """The best fit from these models of one kind, and what is doubtful about it."""
    search = _Search(starts[0], smiles, fixed)
    if not search.ranges:
        return starts[0], []
    _require_enough(list(search.ranges), smiles)
    found = [search.run(start) for start in starts]
    if not any(each and not search.doubts(each) for each in found):
        # A start on a plateau or beside a bound leads nowhere, so the usual ones get their turn.
        found += [search.run(start) for start in search.other_starts if start not in starts]
    message = "the model to start from gives no prices for these quotes. Start from other parameters."
    require(any(found), message)
    best = min(filter(None, found), key=lambda each: each.cost)
    return search.model_at(best.point), search.doubts(best)


class _Search:
    """The unknowns are the parameters that are not fixed, each encoded by its range."""

    def __init__(self, model: Model, smiles: Smiles, fixed: Collection[str]) -> None:
        self.model = model
        self.smiles = smiles
        self.targets = smiles.targets
        self.weights = smiles.weights
        usual = (start for name in STARTS for start in usual_starts(name, smiles))
        self.other_starts = [start for start in usual if _kind(start) == _kind(model)]
        free = {name: float(value) for name, value in model.parameters().items() if name not in fixed}
        if self.other_starts:
            known = RANGES | OWN_RANGES.get(type(model), {})
            self.ranges = {name: known[name] for name in free}
        else:  # only the model knows its limits, and only its start tells the size of each parameter
            self.ranges = {name: Range(unit=max(abs(value), 0.1)) for name, value in free.items()}
        self.bounds = np.array(
            [[span.encode(span.low), span.encode(span.high)] for span in self.ranges.values()]
        ).T

    def model_at(self, point: Floats) -> Model:
        spans = self.ranges.items()
        values = {name: span.decode(number) for (name, span), number in zip(spans, point, strict=True)}
        return with_parameters(self.model, values)

    def misses(self, vols: Callable[[Model], Floats], point: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return self.weights * (vols(self.model_at(point)) - self.targets)
        except (ValueError, ArithmeticError, NoClosedForm):  # the model or its formula refuses the point
            return np.full(len(self.targets), np.nan)

    def run(self, start: Model) -> Found | None:
        """None if the start itself is not valid."""
        given = start.parameters()
        within = {name: np.clip(given[name], span.low, span.high) for name, span in self.ranges.items()}
        first = np.array([span.encode(float(within[name])) for name, span in self.ranges.items()])
        if has_formula(start):
            return self._run_from(first, VOL_TOL, FORMULA_NUDGE)
        found = self._run_from(first, FIRST_TOL, SOLVER_NUDGE)
        for _ in range(MAX_PLANS - 1):
            if found is None or (further := self._run_from(found.point, VOL_TOL, SOLVER_NUDGE)) is None:
                break
            if np.abs(further.point - found.point).max() <= NEARBY:
                return further
            found = further
        return found and found._replace(converged=False)

    def _run_from(self, first: Floats, tol: float, nudge: float) -> Found | None:
        try:
            misses = partial(self.misses, vols_near(self.model_at(first), self.smiles, tol))
        except (ValueError, ArithmeticError):
            return None
        if not np.isfinite(misses(first)).all():
            return None
        return minimize(misses, first, self.bounds, nudge)

    def doubts(self, found: Found) -> list[str]:
        return [*found.doubts(), *_doubtful_parameters(found, self.ranges, self.bounds)]


def _kind(model: Model) -> tuple[type, ...]:
    if isinstance(model, JumpDiffusion):
        return type(model.diffusion), type(model.jumps)
    return (type(model),)


def _require_enough(names: list[str], smiles: Smiles) -> None:
    distinct = len(smiles.quotes.drop_duplicates(["years", "strike"]))
    message = (
        "{} quotes are too few for the {} parameters {}. A call and a put at one strike count as one. "
        "Give more, or fit a simpler model."
    )
    require(distinct >= len(names), message, distinct, len(names), ", ".join(names))
    message = "one expiry cannot determine tau, which shows only in how variance grows with time. Give more."
    require("tau" not in names or smiles.quotes["years"].nunique() > 1, message)


def _doubtful_parameters(found: Found, ranges: dict[str, Range], bounds: Floats) -> Iterator[str]:
    """The parameters that end on a bound, and those whose standard error is large."""
    widths = np.nan_to_num(np.ptp(bounds, axis=0), posinf=0.0)
    on_a_bound = np.abs(found.point - bounds).min(axis=0) < ON_A_BOUND * widths
    free = max(len(found.misses) - len(found.point), 1)
    noise = max(np.sqrt(found.cost / free), QUOTE_NOISE)
    _, strengths, directions = np.linalg.svd(found.jacobian * ~on_a_bound, full_matrices=False)
    errors = noise * np.linalg.norm(directions / np.maximum(strengths, 1e-9)[:, None], axis=0)
    for index, (name, span) in enumerate(ranges.items()):
        value = span.decode(found.point[index])
        size = 1.0 if span.low != 0 or span.sign_is_free else value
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
