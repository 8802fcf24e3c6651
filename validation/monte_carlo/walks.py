"""Paths of the log spot, drawn from the exact law of each step however long it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from grids.support.columns import Floats, Number
from pde.market import Market
from pde.models import OUVelocity
from validation.formulas import laws
from validation.formulas.clock import Clock, log_drift
from validation.formulas.images import Corridor

Draw: TypeAlias = Callable[[], Floats]  # a standard normal number for each path


class State(NamedTuple):
    """All paths at one time. `places` are log spots. Under one factor the `factors` are zero."""

    time: float
    places: Floats
    factors: Floats
    variance: Number = 0.0  # of the spot's own noise, since today
    interest: Number = 0.0  # that the model adds to the market's, since today

    def discount(self, market: Market) -> Number:
        return np.exp(-market.interest(self.time) - self.interest)


@dataclass(frozen=True, slots=True)
class Noise:
    """Standard normal draws. The second half of the paths mirrors the first."""

    generator: np.random.Generator
    pairs: int

    def __call__(self) -> Floats:
        draws = self.generator.standard_normal(self.pairs)
        return np.concatenate([draws, -draws])


class Walk(Protocol):
    @property
    def is_exact(self) -> bool:
        """Whether a step of any length has the right law."""

    def start(self, noise: Noise) -> State: ...

    def advance(self, state: State, time: float, noise: Draw) -> State: ...


@dataclass(frozen=True, slots=True)
class OneFactorWalk:
    clock: Clock

    is_exact = True

    def start(self, noise: Noise) -> State:
        zeros = np.zeros(2 * noise.pairs)
        return State(0.0, zeros + np.log(self.clock.market.spot), zeros)

    def advance(self, state: State, time: float, noise: Draw) -> State:
        step = self.clock.between(state.time, time)
        places = state.places + log_drift(step) + np.sqrt(step.variance) * noise()
        return State(time, places, state.factors, state.variance + step.variance)


@dataclass(frozen=True, slots=True)
class TwoFactorWalk:
    model: OUVelocity
    market: Market

    is_exact = True

    def start(self, noise: Noise) -> State:
        zeros, model = np.zeros(2 * noise.pairs), self.model
        stationary = model.vol / np.sqrt(2 * model.tau)
        velocities = stationary * noise() if model.velocity is None else zeros + model.velocity
        return State(0.0, zeros + np.log(self.market.spot), velocities)

    def advance(self, state: State, time: float, noise: Draw) -> State:
        model, span = self.model, time - state.time
        memory = laws.memory(model, span)
        forgotten = memory / model.tau
        velocity_noise = model.vol * np.sqrt(forgotten * (2 - forgotten) / (2 * model.tau))
        # Part of the spot's noise is the velocity's own (their covariance is σ²·forgotten²/2).
        shared = model.vol * np.sqrt(model.tau * forgotten**3 / (2 * (2 - forgotten)))
        own = np.sqrt(max(float(laws.variance_given_velocity(model, span) - shared**2), 0.0))
        kick = noise()
        move = self._drift(state.time, time) + memory * state.factors + shared * kick + own * noise()
        return State(time, state.places + move, (1 - forgotten) * state.factors + velocity_noise * kick)

    def survival(self, before: State, after: State, corridor: Corridor) -> Floats:
        """1 where there was no touch. Over a step far shorter than τ a path is close to a cubic."""
        span, drift = after.time - before.time, self._drift(before.time, after.time)
        rise = after.places - before.places
        bends = [drift + span * state.factors - rise for state in (before, after)]
        stray = np.abs(rise) + np.maximum(np.abs(bends[0]), np.abs(bends[1])) / 4
        near = ~(corridor.holds(before.places - stray) & corridor.holds(before.places + stray))
        s = np.linspace(0, 1, 9)[1:-1, None]
        cubic = before.places[near] + s * (
            rise[near] + (1 - s) * ((1 - s) * bends[0][near] - s * bends[1][near])
        )
        survived = np.ones_like(rise)
        survived[near] = corridor.holds(cubic).all(axis=0)
        return survived

    def _drift(self, start: float, end: float) -> float:
        return float(laws.drift(self.model, self.market, end) - laws.drift(self.model, self.market, start))
