"""The frames in which the log spot and its speed are followed.

Let b(t) be the mean speed, and v the speed less b(t), an OU process about zero. With the time left as
the clock, the plain frame has y = ln S and u = v + b(0):

    C_τ = (u + b(t) − b(0))·C_y + (b(0) − u)/τ·C_u + σ²/(2τ²)·C_uu

The sheared frame has y = ln S + τ·v, where the spot will come to rest once v is forgotten. That is a
Brownian motion, and the fast transport in y gives way to a diffusion of rank one:

    C_τ = b(t)·C_y + ½σ²·C_yy + (σ²/τ)·C_yu + (b(0) − u)/τ·C_u + σ²/(2τ²)·C_uu

In the plain frame a step must be short beside √(τT), and in the sheared one only beside T. But there a
strike or a barrier runs oblique to the mesh. Either frame may also move with the mean path.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from grids.support.columns import Floats, Number
from pde.meshing.frame import Frame
from pde.models.ou_velocity.paths import VelocityPaths


@dataclass(frozen=True)
class VelocityFrame(Frame):
    """A frame that `follows_drift` takes b(t) out of the equation.

    One that also `follows_velocity` takes out the decay of today's v. Neither then costs any nodes.
    """

    follows_velocity: bool = False
    is_sheared: bool = False

    @cached_property
    def paths(self) -> VelocityPaths:
        return VelocityPaths.of(self.dynamics)

    @property
    def shear(self) -> float:
        return float(self.paths.tau) if self.is_sheared else 0.0

    @property
    def pivot(self) -> float:
        """The u to which the speed reverts."""
        return 0.0 if self.follows_drift else float(self.paths.mean_speed)

    @property
    def is_steady(self) -> bool:
        """The martingale drift changes with time, but the shift makes up for it."""
        return True

    def centre(self, time: Number) -> Number:
        if not self.follows_drift:
            return self.origin
        path = self.paths.noiseless_growth if self.follows_velocity else self.paths.drift_growth
        return self.origin * np.exp(path(time) - path(self.paths.life))

    def shift(self, time: float) -> float:
        return float(self.paths.expected_velocity(time) - self.expected_u(time))

    def rates_of_change(self, time: float) -> tuple[float, float]:
        growth_rate = self.follows_drift * self.paths.mean_speed_at(time)
        growth_rate += self.follows_velocity * self.paths.expected_excess(time)
        return float(growth_rate), -(self.shift(time) + self.pivot) / float(self.paths.tau)

    def at_rest(self) -> Self:
        return replace(self, follows_drift=False, follows_velocity=False)

    def expected_u(self, time: Number) -> Number:
        return self.pivot + (0.0 if self.follows_velocity else self.paths.expected_excess(time))

    def standstill(self) -> float:
        """The u at which the spot does not move today."""
        return float(self.expected_u(0.0) - self.paths.speed_today)

    def expected_place(self, spots: Floats, times: Floats) -> Floats:
        """The y of spots, at the velocity that is expected at those times."""
        return np.asarray(self.place(spots, times) + self.shear * (self.expected_u(times) - self.pivot))
