"""Volatilities, payoffs and events as a user might write them, in classes so that a case can be printed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PowerVolatility:
    """A power of the spot that drifts in time."""

    vol: float
    power: float
    decay: float

    def __call__(self, spot, t):
        return self.vol * (spot / 100.0) ** self.power * (1 + self.decay * t)


@dataclass(frozen=True)
class BumpInTime:
    """A smile, plus some `extra` variance spread smoothly around a `time`, as for an earnings day."""

    vol: float
    skew: float
    extra: float
    time: float
    width: float

    def __call__(self, spot, t):
        bump = (
            self.extra / self.width / np.sqrt(2 * np.pi) * np.exp(-(((t - self.time) / self.width) ** 2) / 2)
        )
        return np.sqrt(self.vol**2 + bump) * (1 + self.skew * np.tanh(2 * np.log(spot / 100.0)))


@dataclass(frozen=True)
class BumpInSpot:
    """A volatility that is `height` times larger around a `level`; `width` is in the log spot."""

    vol: float
    height: float
    level: float
    width: float

    def __call__(self, spot, t):
        return self.vol * (
            1 + (self.height - 1) * np.exp(-((np.log(spot / self.level) / self.width) ** 2) / 2)
        )


@dataclass(frozen=True)
class RampedVariance:
    """A total variance that gains `extra` between two spans."""

    vol: float
    extra: float
    start: float
    end: float

    def __call__(self, span):
        return self.vol**2 * span + np.interp(span, [self.start, self.end], [0.0, self.extra])


@dataclass(frozen=True)
class Payoff:
    """A payoff with kinks or jumps at `low` and `high`."""

    shape: str
    low: float
    high: float

    def __call__(self, spot):
        if self.shape == "strangle":
            return np.maximum(self.low - spot, 0) + np.maximum(spot - self.high, 0)
        if self.shape == "spread":
            return np.clip(spot, self.low, self.high) - self.low
        if self.shape == "range":
            return np.where((self.low <= spot) & (spot <= self.high), 10.0, 0.0)
        return np.where(spot >= self.high, spot - self.low, 0.0)  # a gap call


@dataclass(frozen=True)
class Happening:
    """An event that leaves a jump or a kink at `level`, or a kink where the value crosses `amount`."""

    kind: str
    time: float
    level: float
    amount: float
    before_knock_in = False  # the reference applies it to the option that has knocked in

    def apply(self, spots, values):
        if self.kind == "autocall":
            return np.where(spots >= self.level, self.amount, values)
        if self.kind == "coupon":
            return values + np.where(spots <= self.level, self.amount, 0.0)
        if self.kind == "chooser":
            return np.maximum(values, self.level - spots)
        if self.kind == "cap":
            return np.minimum(values, self.amount)
        return np.maximum(values - self.amount, 0.0)  # an instalment, which the holder may decline


@dataclass(frozen=True)
class DeclaredHappening(Happening):
    """The same event, which tells the solver where its jump is."""

    @property
    def breaks(self):
        return (self.level,)
