"""What an engine offers to pricing and to the Greeks, beyond what refinement asks of it."""

from typing import TYPE_CHECKING, Protocol, Self

from pde.engines.surface import Surface
from pde.equation import Dynamics
from pde.grid import Grid
from pde.problem import Problem
from pde.refinement import Plan

if TYPE_CHECKING:
    from pde.matrices.discretized import Operator


class PricingPlan(Plan, Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def smooth(self) -> bool:
        """Whether the error falls regularly, so that extrapolation can be trusted."""

    @property
    def doubling(self) -> int:
        """How many levels it takes to double the steps. Extrapolation is between levels that far apart."""

    @property
    def bump(self) -> float:
        """By what share of an input to move it for a derivative, so as to rise above this solver's noise."""

    @property
    def grid_options(self) -> tuple[str, ...]:
        """Those of `pde.pricing.own_grid.OPTIONS` that it can follow."""

    def rebind(self, problem: Problem, dynamics: Dynamics) -> Self:
        """The very same meshes for slightly changed inputs, so that the difference is a clean derivative."""

    def surface(self, grid: Grid) -> Surface:
        """The whole solution of a plan of one row."""

    def operator(self, grid: Grid) -> "Operator | None":
        """The sparse matrix of a plan of one row; None if its equation has none."""


SMOOTH_BUMP = 1e-6
FREE_BOUNDARY_BUMP = 3e-4  # a free boundary moves node by node, which leaves tiny steps in the price
