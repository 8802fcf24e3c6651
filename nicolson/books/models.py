"""The models that a book can name. Each is one entry in `MODELS`; its parameters are in `columns.py`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import nicolson as nc  # which imports a model only when a row has it
from grids.support.errors import require

if TYPE_CHECKING:
    from nicolson.books.batches import Group

# A bare vol was held to the usual limit when it was read. One with a percent sign is meant.
PERCENT_VOL_LIMIT = 100.0

TAU_COLUMNS = ("tau", "daily_correlation", "price_limit")  # any one of them gives τ
HESTON_COLUMNS = ("v0", "kappa", "theta_v", "vol_of_vol", "correlation")
SABR_COLUMNS = ("vol", "sabr_beta", "vol_of_vol", "correlation")
MERTON_COLUMNS = ("jump_intensity", "jump_mean", "jump_vol")
KOU_COLUMNS = ("jump_intensity", "jump_up_probability", "jump_up_rate", "jump_down_rate")


@dataclass(frozen=True, slots=True)
class BookModel:
    """A row must fill the columns that its model `needs`, may fill its `options`, and fills no others.

    A row with a blank `model` has the first of `MODELS` for which it fills a column of `implied_by`.
    """

    build: Callable[[Group], nc.Model]
    needs: tuple[str, ...]
    options: tuple[str, ...] = ()
    implied_by: tuple[str, ...] = ()
    spellings: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.needs, *self.options)


def _diffusion(rows: Group) -> nc.Model:
    """Black-Scholes, a volatility curve, or OU noise in rows that have a correlation time."""
    if isinstance(curve := rows.shared("vol"), nc.VolatilityCurve):
        return curve
    if rows.optional("tau") is None:
        return nc.BlackScholes(rows["vol"], vol_limit=PERCENT_VOL_LIMIT)
    return nc.OUNoise(rows["vol"], rows["tau"], rows.choice("anchor"), vol_limit=PERCENT_VOL_LIMIT)


def _moving_average(rows: Group) -> nc.Model:
    betas, anchor = rows.entries("betas"), rows.choice("anchor")
    return nc.MovingAverage(rows["vol"], betas, rows["lag"], anchor, vol_limit=PERCENT_VOL_LIMIT)


def _ou_velocity(rows: Group) -> nc.Model:
    velocity, drift = rows.optional("velocity"), rows.choice("drift")
    return nc.OUVelocity(rows["vol"], rows["tau"], velocity, drift, vol_limit=PERCENT_VOL_LIMIT)


def _heston(rows: Group) -> nc.Model:
    return nc.Heston(*rows.columns(HESTON_COLUMNS))


def _sabr(rows: Group) -> nc.Model:
    require(rows.shared("vol") is None, "vol is a curve, but SABR starts from one number. Give that.")
    return nc.SABR(*(float(column[0]) for column in rows.columns(SABR_COLUMNS)))


MODELS = {
    "black-scholes": BookModel(_diffusion, ("vol",), ("anchor",), spellings="bs bsm black_scholes_merton"),
    "ou-velocity": BookModel(
        _ou_velocity, ("vol", "tau"), (*TAU_COLUMNS, "velocity", "drift"), implied_by=("velocity", "drift")
    ),
    "ou": BookModel(
        _diffusion,
        ("vol", "tau"),
        (*TAU_COLUMNS, "anchor"),
        implied_by=TAU_COLUMNS,
        spellings="ou_noise ornstein_uhlenbeck",
    ),
    "ma": BookModel(
        _moving_average,
        ("vol", "betas", "lag"),
        ("anchor",),
        implied_by=("betas",),
        spellings="moving_average",
    ),
    "heston": BookModel(_heston, HESTON_COLUMNS),
    "merton": BookModel(
        lambda rows: nc.JumpDiffusion(_diffusion(rows), nc.MertonJumps(*rows.columns(MERTON_COLUMNS))),
        ("vol", *MERTON_COLUMNS),
        (*TAU_COLUMNS, "anchor"),
    ),
    "kou": BookModel(
        lambda rows: nc.JumpDiffusion(_diffusion(rows), nc.KouJumps(*rows.columns(KOU_COLUMNS))),
        ("vol", *KOU_COLUMNS),
        (*TAU_COLUMNS, "anchor"),
    ),
    "bates": BookModel(
        lambda rows: nc.JumpDiffusion(_heston(rows), nc.MertonJumps(*rows.columns(MERTON_COLUMNS))),
        (*HESTON_COLUMNS, *MERTON_COLUMNS),
    ),
    "sabr": BookModel(_sabr, SABR_COLUMNS),
}
PARAMETERS = tuple(dict.fromkeys(column for model in MODELS.values() for column in model.columns))
