"""Jumps that multiply the spot by e^Y, λ times a year on average, and what they add to a pricing equation:

    V_t + L V + λ·(E[V(S·e^Y)] − V − k·S·V_S) = 0,      k = E[e^Y] − 1

(Merton, Journal of Financial Economics 3, 1976). L is the operator of the diffusion between the jumps, and
the last term keeps the discounted spot a martingale. It acts like a dividend yield of λk.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from grids.support.columns import Floats, Number


class JumpLaw(ABC):
    """How often the spot jumps, and the law of Y, the jump in its logarithm."""

    __slots__ = ()
    intensity: Number  # λ
    is_memoryless = False  # true if rises and falls are each exponential, at the rates `finite_powers`

    @abstractmethod
    def moment(self, power: Any) -> Any:
        """E[e^(power·Y)], for real or complex powers within `finite_powers`."""

    @abstractmethod
    def log_moments(self) -> tuple[Number, Number]:
        """E[Y] and E[Y²]."""

    @abstractmethod
    def partial_moments(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """E[e^(pY); Y ≤ y] for p = 0, 1 and 2, at each y of `logs`. The law must be that of one row."""

    def finite_powers(self) -> tuple[Number, Number]:
        """The real powers between which `moment` is finite."""
        return -np.inf, np.inf

    def smooth_length(self) -> float:
        """Over how much of Y the density is smooth; 0 if it has a kink."""
        return 0.0

    def compensator(self) -> Number:
        """λk: what the jumps add to the spot's growth a year."""
        return self.intensity * (self.moment(1.0) - 1)

    def rate(self) -> float:
        """How fast the jump term of one row acts, a year. Large rises make it faster than the jumps come."""
        return float(self.intensity) + max(float(self.compensator()), 0.0)

    def exponent(self, u: Any) -> Any:
        """The characteristic exponent a year: ln E[e^(iuX)] for the compensated sum X of a year's jumps."""
        return self.intensity * (self.moment(1j * u) - 1) - 1j * u * self.compensator()
