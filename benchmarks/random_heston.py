"""Seeded random options under Heston's and Bates's models, each with the best truth that there is.

The contracts and markets are those of `random_contracts`: vols from 3% to 100%, and a day to ten years.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import random_contracts as plain
from heston_cosine import knock_out_value
from random_contracts import log_uniform

import nicolson as nc
from validation.formulas.symmetries import mirror_image, reflection_value

FORMULA_ERROR = 1e-8
GREEK_FORMULA_ERROR = 1e-6  # relative


def heston_like(rng, model, expiry):
    """About as volatile as the model. Feller's condition is broken in about half the draws."""
    vol = plain.deviation(model, expiry) / expiry**0.5
    v0, theta_v = (vol**2 * log_uniform(rng, 0.4, 2.5) for _ in range(2))
    vol_of_vol = min(vol * rng.uniform(0, 4), 1.5)
    return nc.Heston(v0, log_uniform(rng, 0.3, 8), theta_v, vol_of_vol, rng.uniform(-0.95, 0.5))


def with_jumps(rng, model):
    intensity = log_uniform(rng, 0.05, 5)
    size = log_uniform(rng, 0.02, 0.3) / max(intensity, 1) ** 0.5
    if rng.random() < 0.6:
        return nc.JumpDiffusion(model, nc.MertonJumps(intensity, size * rng.uniform(-1.5, 0.5), size))
    return nc.JumpDiffusion(model, nc.KouJumps(intensity, rng.uniform(0.1, 0.6), 1.5 / size, 1 / size))


def draw(contracts, rng, jumps=False, **fixed):
    """One of these kinds of contract, under a model with some `fixed` parameters."""
    contract, model, market = contracts[rng.integers(len(contracts))](rng)
    model = replace(heston_like(rng, model, contract.expiry), **fixed)
    return contract, with_jumps(rng, model) if jumps else model, market


def with_a_mirror_image(contracts, rng, jumps=False):
    while True:
        contract, model, market = draw(contracts, rng, jumps)
        heston = getattr(model, "diffusion", model)
        if contract.payoff == "vanilla" and heston.kappa > heston.correlation * heston.vol_of_vol:
            barrier = contract.barrier and replace(contract.barrier, rebate=0.0)
            return replace(contract, barrier=barrier), model, market


def symmetric_barrier(rng):
    contract, model, market = plain.vanilla(rng)
    market = replace(market, dividend_yield=market.rate)
    contract, model, market = plain.add_barrier(rng, contract, model, market, ("down", "up"))
    return replace(contract, barrier=replace(contract.barrier, rebate=0.0)), model, market


def often_watched(rng):
    """A daily or weekly knock-out in the money, under a model as it is fitted to an index."""
    v0, kappa, theta_v, xi, rho = rng.uniform((0.02, 0.8, 0.03, 0.45, -0.85), (0.08, 3, 0.08, 0.8, -0.1))
    expiry = rng.uniform(0.35, 1.3)
    dates = int(rng.choice([52, 252, 252]) * expiry)
    kind, side, level = (nc.Call, "up", rng.uniform(110, 135))
    if rng.random() < 0.3:
        kind, side, level = (nc.Put, "down", rng.uniform(70, 92))
    contract = kind(100, expiry, barrier=nc.Barrier(f"{side}-out", level, monitoring_count=dates))
    return contract, nc.Heston(v0, kappa, theta_v, xi, rho), nc.Market(100, rng.uniform(0, 0.06))


def by_cosine_series(option, name, target):
    rough, fine = (knock_out_value(*option, *sizes) for sizes in ((700, 110), (1000, 130)))
    return fine, abs(fine - rough) + 1e-5


def by_fourier(option, name, target):
    figure = getattr(nc.closed_form(*option), name)
    return figure, FORMULA_ERROR + GREEK_FORMULA_ERROR * abs(figure) * (name != "value")


def by_reflection(option, name, target):
    return reflection_value(*option), FORMULA_ERROR


def by_finer_grids(option, name, target):
    result = nc.price(*option, tol=target if name == "value" else 1e-4)
    return getattr(result, name), getattr(result.errors, name)


def by_mirror_image(option, name, target):
    """The same engine, but another equation, contract and mesh."""
    return by_finer_grids(mirror_image(*option), name, target)


def by_one_factor(option, name, target):
    """With no vol_of_vol the variance follows one path, which the one-factor engine can take."""
    contract, model, market = option
    heston = getattr(model, "diffusion", model)

    def variance(span):
        memory = -np.expm1(-heston.kappa * span) / heston.kappa
        return heston.theta_v * span + (heston.v0 - heston.theta_v) * memory

    same = nc.TotalVariance(variance, "inception")
    same = same if heston is model else nc.JumpDiffusion(same, model.jumps)
    return by_finer_grids((contract, same, market), name, target / 5)


class Family(NamedTuple):
    draw: Callable  # from a random generator to (contract, model, market)
    truth: Callable  # from those, a figure's name and the uncertainty aimed at, to the figure and its own
    greeks: tuple[str, ...] = ()  # that the truth gives


EUROPEANS = (plain.vanilla, plain.vanilla, plain.digital)
EXERCISE = (plain.american, plain.american, plain.bermudan)
BARRIERS = (plain.barrier, plain.window_barrier, plain.dated_barrier, plain.american_barrier)
OTHERS = (plain.with_dividends, plain.touch, plain.reset, plain.ladder, plain.under_curves)
ALL = EXERCISE + BARRIERS + OTHERS
GREEKS = ("delta", "gamma", "theta", "vega", "rho")

FAMILIES = {
    "european": Family(partial(draw, EUROPEANS), by_fourier, GREEKS),
    "symmetric-barrier": Family(partial(draw, [symmetric_barrier], correlation=0.0), by_reflection),
    "steady": Family(partial(draw, ALL, vol_of_vol=0.0), by_one_factor, ("delta", "gamma", "rho")),
    "exercise": Family(partial(with_a_mirror_image, EXERCISE), by_mirror_image),
    "barrier": Family(partial(with_a_mirror_image, BARRIERS), by_mirror_image),
    "often-watched": Family(often_watched, by_cosine_series),
    "others": Family(partial(draw, OTHERS), by_finer_grids),
    "reset": Family(partial(draw, [plain.reset]), by_finer_grids),
    "bates-european": Family(partial(draw, EUROPEANS, jumps=True), by_fourier, GREEKS),
    "bates-steady": Family(partial(draw, ALL, jumps=True, vol_of_vol=0.0), by_one_factor),
    "bates": Family(partial(with_a_mirror_image, EXERCISE + BARRIERS, jumps=True), by_mirror_image),
}


def draw_case(family, seed, index):
    return FAMILIES[family].draw(np.random.default_rng([seed, index, *family.encode()]))
