"""Jumps in the spot, and the model that adds them to another. `pde.jump_law` has the equation.

    Y is normal                                  (Merton, Journal of Financial Economics 3, 1976)
    Y is exponential, upwards or downwards       (Kou, Management Science 48, 2002)

Around Heston's model they give that of Bates (Review of Financial Studies 9, 1996).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from grids.support.columns import Floats, Number, amend
from grids.support.errors import not_negative, number, positive, require, settle
from pde.equation import Dynamics
from pde.jump_law import JumpLaw
from pde.market import Rates
from pde.models.model import Model
from pde.models.ou_velocity import OUVelocity
from pde.models.volatility_table import VolatilityTable

LARGEST_JUMP = 5.0  # in the log spot, a factor of 148; more is most likely a percentage
# Past these, in standard deviations and in mean sizes, the chance of a jump is lost in rounding.
NORMAL_REACH = 7.5
EXPONENTIAL_REACH = 37.0


@dataclass(frozen=True, slots=True)
class MertonJumps(JumpLaw):
    """Jumps in the log spot whose size is normal.

    Args:
        intensity: The mean number of jumps a year.
        mean: Their mean size: −0.1 is a fall of about 10%.
        vol: Their standard deviation; 0 for jumps of one size.

    Example:
        >>> round(float(MertonJumps(intensity=0.4, mean=-0.1, vol=0.2).compensator()), 4)
        -0.0308
    """

    intensity: Number
    mean: Number
    vol: Number

    def __post_init__(self) -> None:
        settle(
            self,
            intensity=not_negative("jump_intensity", self.intensity),
            mean=number("jump_mean", self.mean),
            vol=not_negative("jump_vol", self.vol),
        )
        message = "{0} is {1:g}, in the log of the spot. For {1:g}%, write {2:g} or, in a book, {1:g}%."
        for name, size in (("jump_mean", self.mean), ("jump_vol", self.vol)):
            require(np.abs(size) < LARGEST_JUMP, message, name, size, size / 100)

    def moment(self, power: Any) -> Any:
        return np.exp(power * self.mean + (power * self.vol) ** 2 / 2)

    def log_moments(self) -> tuple[Number, Number]:
        return self.mean, self.mean**2 + self.vol**2

    def smooth_length(self) -> float:
        return abs(float(self.vol))

    def partial_moments(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        from scipy.special import ndtr  # slow to load

        vol = max(abs(float(self.vol)), 1e-100)
        scores = (logs - self.mean) / vol
        # Most of a matrix lies beyond the jumps' reach, where the slow function is not needed.
        beyond = scores >= NORMAL_REACH + 2 * vol
        near = (scores > -NORMAL_REACH) & ~beyond
        within_reach = scores[near]
        moments = []
        for power in range(3):
            whole = self.moment(power)
            moments.append(np.where(beyond, whole, 0.0))
            moments[power][near] = whole * ndtr(within_reach - power * vol)
        return moments[0], moments[1], moments[2]


@dataclass(frozen=True, slots=True)
class KouJumps(JumpLaw):
    """Jumps in the log spot whose size is exponential, upwards or downwards.

    Args:
        intensity: The mean number of jumps a year.
        up_probability: The share of them that go up.
        up_rate: One over the mean size of those. It must be above 1, or the spot has no mean.
        down_rate: One over the mean size of the rest.

    Example:
        >>> jumps = KouJumps(intensity=1.0, up_probability=0.4, up_rate=10.0, down_rate=5.0)
        >>> round(jumps.compensator(), 4)
        -0.0556
    """

    intensity: Number
    up_probability: Number
    up_rate: Number
    down_rate: Number

    is_memoryless = True

    def __post_init__(self) -> None:
        chance = not_negative("jump_up_probability", self.up_probability)
        require(chance <= 1, "jump_up_probability is {:g}. It must be from 0 to 1.", chance)
        up_rate = number("jump_up_rate", self.up_rate)
        message = (
            "jump_up_rate is {:g}. It must be above 1, or the spot has no mean. It is 1 / the mean size."
        )
        require(up_rate > 1, message, up_rate)
        down_rate = positive("jump_down_rate", self.down_rate)
        message = "jump_down_rate is {:g}, so the mean fall is {:g} in the log spot. It is 1 / the mean size."
        require(down_rate * LARGEST_JUMP > 1, message, down_rate, 1 / down_rate)
        intensity = not_negative("jump_intensity", self.intensity)
        settle(self, intensity=intensity, up_probability=chance, up_rate=up_rate, down_rate=down_rate)

    def moment(self, power: Any) -> Any:
        rises = self.up_probability * self.up_rate / (self.up_rate - power)
        return rises + (1 - self.up_probability) * self.down_rate / (self.down_rate + power)

    def finite_powers(self) -> tuple[Number, Number]:
        return -self.down_rate, self.up_rate

    def log_moments(self) -> tuple[Number, Number]:
        rises = self.up_probability / self.up_rate
        falls = (1 - self.up_probability) / self.down_rate
        return rises - falls, 2 * (rises / self.up_rate + falls / self.down_rate)

    def partial_moments(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        below = np.clip(logs, -EXPONENTIAL_REACH / self.down_rate, 0.0)
        above = np.clip(logs, 0.0, EXPONENTIAL_REACH / (self.up_rate - 1))
        moments = []
        for power in range(3):
            rate = self.down_rate + power
            falls = (1 - self.up_probability) * self.down_rate / rate * np.exp(rate * below)
            rate = (power - self.up_rate) or 1e-100  # the limit is finite where up_rate is 2
            moments.append(falls + self.up_probability * self.up_rate / rate * np.expm1(rate * above))
        return moments[0], moments[1], moments[2]


@dataclass(frozen=True, slots=True)
class JumpDiffusion(Model):
    """A model with jumps added. Vega is that of the `diffusion`.

    The parameters of the jumps are named as in a book: `result.sensitivity("jump_intensity")`.

    Args:
        diffusion: Any model but `OUVelocity`.
        jumps: `MertonJumps` or `KouJumps`.

    Example:
        >>> import nicolson as nc
        >>> model = nc.JumpDiffusion(nc.BlackScholes(0.2), nc.MertonJumps(1.0, mean=-0.1, vol=0.15))
        >>> model.parameters()
        {'vol': 0.2, 'jump_intensity': 1.0, 'jump_mean': -0.1, 'jump_vol': 0.15}
    """

    diffusion: Model
    jumps: JumpLaw

    prefixes: ClassVar[dict[str, str]] = {"diffusion": "", "jumps": "jump_"}

    def __post_init__(self) -> None:
        diffusion, jumps = self.diffusion, self.jumps
        require(
            isinstance(diffusion, Model),
            "diffusion is {!r}. Give a model such as BlackScholes(0.2).",
            diffusion,
        )
        require(isinstance(jumps, JumpLaw), "jumps is {!r}. Give MertonJumps or KouJumps.", jumps)
        require(
            not isinstance(diffusion, JumpDiffusion), "diffusion already has jumps. Give one kind of them."
        )
        message = "jumps cannot be added to the two-factor model (ou-velocity). Use OUNoise."
        require(not isinstance(diffusion, OUVelocity), message)

    @property
    def volatility(self) -> str:  # type: ignore[override]
        return self.diffusion.volatility

    @property
    def time_scales(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.diffusion.time_scales

    @property
    def factor(self) -> str | None:  # type: ignore[override]
        return self.diffusion.factor

    @property
    def takes_columns(self) -> bool:  # type: ignore[override]
        return self.diffusion.takes_columns

    @property
    def factors(self) -> int:
        return self.diffusion.factors

    @property
    def last_expiry(self) -> float:
        return self.diffusion.last_expiry

    @property
    def local_table(self) -> VolatilityTable | None:
        return self.diffusion.local_table

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        return amend(self.diffusion.dynamics(market, expiry), jumps=self.jumps)

    def bumped(self, name: str, step: Number) -> Model:
        if name == self.volatility:  # which need not be a field of the diffusion
            return amend(self, diffusion=self.diffusion.bumped(name, step))
        return Model.bumped(self, name, step)
