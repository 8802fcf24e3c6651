"""The singular two-factor equation, in which the noise drives the log spot's velocity V.

    d ln S = (μ(t) + V) dt,      dV = −V/τ dt + (σ/τ) dW

    C_t + (μ + V)·S·C_S − (V/τ)·C_V + σ²/(2τ²)·C_VV = r·C

Nothing diffuses in S (Masoliver and Perelló, Option pricing and perfect hedging on correlated stocks, who
print σ²/(2τ) for the last coefficient).

The speed of the log spot is w = μ(t) + V. Under every drift it is a mean speed b(t) plus an OU process about
zero, the excess, because the martingale μ(t) decays exactly as V does. Only a rate curve makes b change.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from grids.support.columns import Flag, Floats, Number
from grids.support.errors import require
from pde.equation import Coefficients, Dynamics
from pde.market import Rates

MAX_LOG_RETURN = 100.0


@dataclass(frozen=True, slots=True)
class VelocityCoefficients:
    """Each number is a column for a book, and a float by the time that an engine plans its row.

    Without any r − q, the drift μ(t) starts at `drift`, and falls by `fall` as today's V is forgotten.
    """

    vol: Number
    tau: Number
    drift: Number
    fall: Number

    takes_columns = True

    def __call__(self, times: Floats, spots: Floats, velocities: Floats) -> Coefficients:
        drift = self.drift_at(times.reshape(-1, *[1] * velocities.ndim))
        return Coefficients(
            diffusion=(0.0, (self.vol / self.tau) ** 2 / 2),
            convection=(drift + velocities, -velocities / self.tau),
        )

    def drift_at(self, time: Number) -> Number:
        return self.drift + self.fall * np.expm1(-time / self.tau)


class VelocityPaths(NamedTuple):
    """The Gaussian law of the log spot and its speed, which are `Paths`.

    If `averaged`, the price is the mean over V's stationary law, and `speed_today` is the mean over it.
    `mean_speed` is today's. If the drift `follows_carry`, it changes as r − q does.
    """

    rates: Rates
    life: Any
    vol: Any
    tau: Any
    mean_speed: Any
    carry_today: Any
    velocity_today: Any
    speed_today: Any
    averaged: bool
    follows_carry: bool

    @classmethod
    def of(cls, dynamics: Dynamics) -> "VelocityPaths":
        given, factor, rates = dynamics.coefficients, dynamics.factor, dynamics.rates
        assert isinstance(given, VelocityCoefficients) and factor is not None
        carry: Number = 0.0
        if dynamics.earns_carry:
            carry = rates.carry(1.0) if rates.is_flat else rates.carry_rates(np.zeros(1))[0]
        return cls(
            rates,
            dynamics.expiry,
            given.vol,
            given.tau,
            mean_speed=carry + given.drift - given.fall,
            carry_today=carry,
            velocity_today=factor.today,
            speed_today=carry + given.drift_at(dynamics.elapsed) + factor.today,
            averaged=factor.deviation is not None,
            follows_carry=dynamics.earns_carry,
        )

    @property
    def stationary_deviation(self) -> Any:
        return self.vol / np.sqrt(2 * self.tau)

    def memory(self, span: Number) -> Any:
        """How far a unit of extra speed carries the log spot within `span`."""
        return -self.tau * np.expm1(-span / self.tau)

    def drift_growth(self, time: Number) -> Any:
        """∫b from today to `time`."""
        growth = self.mean_speed * time
        if self.rates.is_flat or not self.follows_carry:
            return growth
        return growth + self.rates.carry(time) - self.carry_today * time

    def mean_speed_at(self, time: float) -> Any:
        if self.rates.is_flat or not self.follows_carry:
            return self.mean_speed
        return self.mean_speed + self.rates.carry_rates(np.array(time)) - self.carry_today

    def expected_excess(self, time: Number) -> Any:
        return (self.speed_today - self.mean_speed) * np.exp(-time / self.tau)

    def expected_velocity(self, time: Number) -> Any:
        return self.velocity_today * np.exp(-time / self.tau)

    def noiseless_growth(self, time: Number) -> Any:
        return self.drift_growth(time) + self.memory(time) * (self.speed_today - self.mean_speed)

    def speed_change(self, span: Number) -> Any:
        """How much the expected excess changes within `span`."""
        return (self.speed_today - self.mean_speed) * np.expm1(-span / self.tau)

    def turning_times(self) -> tuple[float, ...]:
        excess = float(self.speed_today - self.mean_speed)
        turns = []
        for earlier, later in pairwise(sorted({0.0, *self.rates.kinks(), math.inf})):
            mean = float(self.mean_speed_at((earlier + later) / 2))
            if mean * excess < 0 and earlier < (turn := float(self.tau) * math.log(-excess / mean)) < later:
                turns.append(turn)
        return tuple(turns)

    def has_fat_tails(self) -> Flag:
        return False

    def variance_given_speed(self, span: Number) -> Any:
        """K₁₁ = σ²[s − 2τ(1 − e^(−s/τ)) + (τ/2)(1 − e^(−2s/τ))], that of the log return over the span s."""
        x = span / self.tau
        # The formula cancels for small x, where its series does not.
        small, large = np.minimum(x, 1e-2), np.maximum(x, 1e-2)
        series = small**2 * (1 / 3 - small * (1 / 4 - small * (7 / 60 - small / 24)))
        formula = 1 + (2 * np.expm1(-large) - np.expm1(-2 * large) / 2) / large
        return self.vol**2 * span * np.where(x < 1e-2, series, formula)[()]

    def deviation_over(self, span: Number) -> Any:
        """The standard deviation of the log return over the first `span` years."""
        unknown_speed = self.averaged * (self.stationary_deviation * self.memory(span)) ** 2
        return np.sqrt(self.variance_given_speed(span) + unknown_speed)

    def deviation(self) -> Any:
        return self.deviation_over(self.life)

    def speed_deviation(self, span: Number) -> Any:
        """The standard deviation of the speed, `span` years from today."""
        share = 1.0 if self.averaged else -np.expm1(-2 * span / self.tau)
        return self.stationary_deviation * np.sqrt(share)

    def turning_distance(self) -> Any:
        """Paths that head for a barrier turn back within about this distance of it."""
        return np.minimum(self.stationary_deviation * self.tau, self.deviation())

    def require_finite_path(self) -> None:
        farthest = abs(self.mean_speed) * self.life + abs(self.speed_today) * self.memory(self.life)
        message = "velocity, drift and vol move the spot by a factor of e^{:.0f}. They are decimals, a year."
        require(farthest <= MAX_LOG_RETURN, message, farthest)
