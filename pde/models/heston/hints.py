"""The sizes that shape a mesh, from Heston's formulas. His tails are exponential, and so take extra room.

The constants were chosen on random contracts. A poor one costs time, and not accuracy.
"""

import math
from functools import cached_property

from grids.regions import ExerciseRegion
from pde.meshing.axes import Concentration
from pde.meshing.diffusion import LEAST_NOISE, NARROWEST, DiffusionHints
from pde.meshing.hints import Method, Range
from pde.models.heston.paths import HestonPaths

VARIANCE_WIDTH = 0.5
SINGULAR_VARIANCE_WIDTH = 0.1  # where a barrier, a reset or an exercise boundary meets v = 0
TODAYS_VARIANCE_WEIGHT = 0.5
MAX_WILDNESS = 1e4  # the tail of the variance over its mean, beyond which no steps are added

# With the spots solved last, a mode at v = 0 grows once both |ρ|ξ·Δt/Δy and √(κθ)·Δt/Δy are large. It was
# first seen at 2.4 and 3.7.
MIXED_COURANT = 1.6
INFLOW_COURANT = 2.5


class HestonHints(DiffusionHints):
    @cached_property
    def paths(self) -> HestonPaths:
        paths = HestonPaths.of(self.dynamics)
        least = LEAST_NOISE * self.dynamics.typical_deviation(self.outline.spot)
        if paths.deviation() >= least:
            return paths
        more = least**2 / paths.life
        return paths._replace(v0=paths.v0 + more, theta_v=paths.theta_v + more)

    @cached_property
    def noise_deviation(self) -> float:
        return float(self.paths.deviation())

    @cached_property
    def highest_mean(self) -> float:
        return max(float(self.paths.v0), float(self.paths.mean_variance(self.paths.life)))

    def noise_margins(self, reach: float) -> Range:
        life, rarity = self.paths.life, reach**2 / 2
        variance = self.noise_deviation**2 + self.paths.tail_variance(life) * life * rarity / 4
        spread = reach * math.sqrt(variance)
        # The forward is a martingale, so neither a rise nor a fall by more than the rarity can matter.
        return min(spread + variance / 2, rarity), min(spread, rarity)

    def blur(self, span: float) -> float:
        deviation = self.noise_deviation * math.sqrt(span / self.paths.life)
        tail = math.sqrt(self.paths.tail_variance(span) * span)
        return max(deviation**2 / math.hypot(deviation, tail), NARROWEST * deviation)

    def factor_range(self, reach: float) -> Range:
        """The root of the variance is nearly normal, about a mean between √v0 and √θ."""
        tail = self.paths.tail_variance(self.paths.life)
        return 0.0, (1.3 * math.sqrt(self.highest_mean) + 0.65 * reach * math.sqrt(tail)) ** 2

    def factor_concentrations(self) -> tuple[Concentration, ...]:
        life = self.paths.life
        # The value changes with v on the scale of the variance that lies ahead of the paths that reach zero.
        ahead = max(self.blur(life) ** 2 / float(self.paths.memory(life)), 1e-3 * self.highest_mean)
        share = SINGULAR_VARIANCE_WIDTH if self.is_singular or self.outline.is_american else VARIANCE_WIDTH
        today = Concentration(float(self.paths.v0), self.noise_deviation**2 / life, TODAYS_VARIANCE_WEIGHT)
        return Concentration(0.0, share * ahead), today

    def stiffness(self) -> float:
        """The splitting error grows with ξ, κ and |ρ|."""
        paths, life = self.paths, self.paths.life
        wildness = min(1 + paths.tail_variance(life) * life / self.deviation**2, MAX_WILDNESS)
        return float(wildness**0.3 * ((1 + paths.kappa * life) / (1.1 - paths.correlation**2)) ** 0.1)

    def unstable_speed(self) -> float:
        paths = self.paths
        mixed = abs(paths.correlation) * paths.vol_of_vol / MIXED_COURANT
        inflow = math.sqrt(paths.kappa * paths.theta_v) / INFLOW_COURANT
        return float(min(mixed, inflow))

    @cached_property
    def method(self) -> Method:
        """A convex payoff is worth more the higher v is, so the holder stops where it is low."""
        return super().method._replace(factor_region=ExerciseRegion.BELOW)
