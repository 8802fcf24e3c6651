"""A time scheme that can draw itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pde import schemes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, slots=True)
class Scheme(schemes.Scheme):
    __doc__ = schemes.Scheme.__doc__

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw R(z) for real z below zero, beside e^z, and return the axes."""
        from nicolson.plots.schemes import plot_amplification

        return plot_amplification(self, ax)
