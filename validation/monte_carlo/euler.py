"""Paths of any model, by Euler's steps on its coefficients, whose bias is of first order in the step.

    Δ ln S = (r − q + μ − ½σ²)·Δt + σ·ΔW₁,        Δy = α·Δt + ν·ΔW₂

Where the factor can reach an end of its range, the coefficients are read at that end while a path lies
beyond it. That is the full truncation of Lord, Koekkoek and van Dijk (Quantitative Finance 10, 2010). Where
its noise dies away too fast for that, the steps are taken in the logarithm of its distance from the end.
Where its drift is infinite there, as for the root of a variance, they are in the square of that distance.

A volatility that grows as S^(−p) towards zero takes the spot there, which its logarithm never does. The steps
are then in S^p, whose noise stays finite. A path that ends just above zero has probably touched it, so it is
absorbed too (Broadie, Glasserman and Kou, Mathematical Finance 7, 1997).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grids.support.columns import Floats, Number
from grids.support.errors import require
from pde.equation import Coefficients, Dynamics
from validation.monte_carlo.walks import Draw, Noise, State

ABSORBED = 30.0  # a spot that has fallen so far, in its logarithm, has reached zero
EXPLODED = 200.0
OVERSHOOT = 0.5826  # −ζ(½)/√(2π), in standard deviations of a step
LEAST_POWER = 0.05  # below it, the logarithm serves


@dataclass(frozen=True)
class EulerWalk:
    dynamics: Dynamics  # without any jumps
    spot: float

    is_exact = False

    def start(self, noise: Noise) -> State:
        zeros = np.zeros(2 * noise.pairs)
        factor = self.dynamics.factor
        return State(0.0, zeros + math.log(self.spot), zeros + (0.0 if factor is None else factor.today))

    def advance(self, state: State, time: float, noise: Draw) -> State:
        span, rates = time - state.time, self.dynamics.rates
        zero = math.log(self.spot) - ABSORBED
        found = self._at((state.time + time) / 2, np.exp(np.maximum(state.places, zero)), state.factors)
        is_alive = state.places > zero
        variance = is_alive * 2 * found.diffusion[0] * span
        kick = noise()
        carry = rates.carry(time) - rates.carry(state.time)
        places = state.places + is_alive * (carry + self._return(found.convection[0] * span, variance, kick))
        require(
            bool(places.max() < EXPLODED), "a path of the spot explodes by t = {:g}. Check the drift.", time
        )
        factors = state.factors
        if self.dynamics.factor is not None:
            correlation = np.clip(
                found.mixed / (2 * np.sqrt(found.diffusion[0] * found.diffusion[1]) + 1e-300), -1, 1
            )
            factors = self._moved(
                factors, found, span, correlation * kick + np.sqrt(1 - correlation**2) * noise()
            )
            message = "a path of {} explodes by t = {:g}. Check its drift, or give more steps."
            require(bool(np.abs(factors).max() < 1e30), message, self.dynamics.factor.name, time)
        interest = state.interest + found.decay * span
        return State(time, np.maximum(places, zero), factors, state.variance + variance, interest)

    def reversion(self) -> float:
        """How fast the drifts pull the spot and the factor back, a year. A step must be short beside that."""
        today = 0.0 if self.dynamics.factor is None else float(self.dynamics.factor.today)
        step = 1e-3 * (abs(today) or 1.0)
        spots, factors = self.spot * np.exp([0.0, 1e-3, 0.0]), today + np.array([0.0, 0.0, step])
        drifts = [
            each + 0 * spots for each in self._at(float(self.dynamics.expiry) / 2, spots, factors).convection
        ]
        of_factor = abs(drifts[-1][2] - drifts[-1][0]) / step
        return float(max(abs(drifts[0][1] - drifts[0][0]) / 1e-3, of_factor))

    def _return(self, drift: Number, variance: Floats, kick: Floats) -> Floats:
        """The change of the log spot in one step, besides r − q."""
        deviation = np.sqrt(variance)
        power, is_repelled = self._next_to_zero
        if power == 0:
            return np.asarray(drift - variance / 2 + deviation * kick)
        noise = power * (deviation * kick - (1 - power) * variance / 2)
        ratio = np.maximum(1 + drift, 0.0) ** power + noise  # of S^p
        if is_repelled:
            return np.asarray(np.log(np.abs(ratio) + 1e-300) / power)
        survives = ratio > OVERSHOOT * power * deviation
        return np.log(np.where(survives, ratio, 1.0)) / power - EXPLODED * ~survives

    @cached_property
    def _next_to_zero(self) -> tuple[float, bool]:
        """The volatility's p there, from 0 to 1, and whether the drift keeps paths away, by Feller's test."""
        factors = np.full(2, 0.0 if self.dynamics.factor is None else self.dynamics.factor.today)
        spots = self.spot * np.array([1e-6, 1e-4])
        try:
            with np.errstate(all="ignore"):
                found = self._at(float(self.dynamics.expiry) / 2, spots, factors)
        except Exception:  # the function was not made for such spots, and fails again if paths get there
            return 0.0, False
        near, far = found.diffusion[0] + np.full(2, 1e-300)
        power = min(math.log(near / far) / math.log(spots[1] / spots[0]) / 2, 1.0)
        if power < LEAST_POWER:
            return 0.0, False
        return power, bool(np.ravel(found.convection[0])[0] >= near)

    def _moved(self, factors: Floats, found: Coefficients, span: float, kick: Floats) -> Floats:
        drift, noise = found.convection[1] * span, np.sqrt(2 * found.diffusion[1] * span)
        if (end := self._singular_end) is not None:
            distance = factors - end
            return np.asarray(end + np.sqrt(np.abs((distance + noise * kick) ** 2 + 2 * distance * drift)))
        if (end := self._unreachable_end) is None:
            return np.asarray(factors + drift + noise * kick)
        distance = factors - end
        # Far out a step may still be too long for the drift, and is cut short lest it overshoot for ever.
        pull = np.clip(drift / distance - (noise / distance) ** 2 / 2, -2.0, 2.0)
        return np.asarray(end + distance * np.exp(pull + np.minimum(noise / distance, 2.0) * kick))

    @cached_property
    def _singular_end(self) -> float | None:
        """The low end of the factor's range, if its drift grows there as 1/distance."""
        factor = self.dynamics.factor
        assert factor is not None
        end = factor.range[0]
        if not -np.inf < end < factor.today:
            return None
        distances = (factor.today - end) * np.array([1e-4, 1e-2])
        near, far = self._at(0.0, np.full(2, self.spot), end + distances).convection[1] + np.zeros(2)
        return end if near > 50 * abs(far) else None

    @cached_property
    def _unreachable_end(self) -> float | None:
        """The low end of the factor's range, if its noise falls at least in proportion to the distance."""
        factor = self.dynamics.factor
        assert factor is not None
        end = factor.range[0]
        if not -np.inf < end < factor.today:
            return None
        distances = (factor.today - end) * np.array([1e-4, 1e-2])
        near, far = self._at(0.0, np.full(2, self.spot), end + distances).diffusion[1] / distances**2
        return end if 0 < near <= 2 * far else None

    def _at(self, time: float, spots: Floats, factors: Floats) -> Coefficients:
        """On each path."""
        factor = self.dynamics.factor
        point = (spots,) if factor is None else (spots, np.clip(factors, *factor.range))
        found = self.dynamics.at(np.array([time]), *point)
        diffusion, convection = (tuple(map(_on_paths, pair)) for pair in found[:2])
        return Coefficients(diffusion, convection, _on_paths(found.mixed), _on_paths(found.decay))


def _on_paths(coefficient: Number) -> Number:
    return coefficient.ravel() if isinstance(coefficient, np.ndarray) else coefficient
