"""What an option adds to the march in two dimensions: its rights, and a twin for each of its states."""

from collections.abc import Callable
from copy import copy
from typing import Self

from grids.support.columns import Number
from pde.engines.two_factor.discretization import Discretization
from pde.engines.two_factor.rights import RightsMarch
from pde.engines.two_factor.stepper import AdiStepper
from pde.market import Rates
from pde.problem import Problem


class OptionStepper(AdiStepper[Discretization]):
    """A `HostStepper`."""

    def __init__(
        self, mesh: Discretization, rates: Rates, on_arrival: Callable[[Self, int], None] | None
    ) -> None:
        super().__init__(mesh, rates, on_arrival)
        self.rights = RightsMarch(mesh) if self.problem.has_rights else None

    @property
    def stands_still(self) -> bool:
        return not self.mesh.frame.follows_drift

    def blur(self, date: int) -> Number:
        return self.mesh.blur(date)

    def for_states(self, problem: Problem) -> list[Self]:
        """One for each state. They share the mesh, and so its operators."""
        self.mesh.is_shared = True
        twins = [copy(self) for _ in range(problem.size)]
        for row, twin in enumerate(twins):
            twin.problem, twin.spans, twin.on_arrival = problem.row(row), list(self.spans), None
        return twins

    def advance(self, interval: int) -> None:
        if self.rights is None:
            super().advance(interval)
        else:
            self.layers = self.rights.advanced(self.layers, interval)
