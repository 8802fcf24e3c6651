"""Reset rights and shouts under two factors.

A holder who uses a right gets the layer below, struck at the spot. The value scales with the spot and the
strike at each value y of the factor, so the obstacle is

    V(t, S, y) ≥ (S/K)·U(t, K, y),      and for a shout also the gain so far, times a bond.

It differs from column to column and from step to step. So the layers take each step in turn.
"""

from collections.abc import Iterator

import numpy as np

from grids.interpolation import interpolate
from grids.support.columns import Floats
from pde.engines.two_factor.discretization import Discretization
from pde.engines.two_factor.operators import SplitOperator
from pde.engines.two_factor.solver import LowerBound, Run, advance
from pde.engines.two_factor.stepper import Span


class RightsMarch:
    """`bond` is the worth of 1 at expiry, without the market's discounting; None if that is all of it."""

    def __init__(self, mesh: Discretization) -> None:
        self.mesh, self.problem = mesh, mesh.outline.problem
        self.span = Span(slice(0, len(mesh.y)))
        self.rates = mesh.frame.dynamics.rates
        times = np.linspace(0.0, mesh.outline.expiry, 17).tolist()
        decays = any(np.any(mesh.frame.coefficients(mesh.y, mesh.u, time).decay) for time in times)
        self.bond = np.ones((len(mesh.y), len(mesh.u))) if decays else None

    def advanced(self, layers: list[Floats], interval: int) -> list[Floats]:
        """The layers at the start of the interval, from those at its end."""
        mesh, steps = self.mesh, self.mesh.steps(interval)
        interest = np.asarray(self.rates.interest(steps.times))
        growth = np.exp(interest[0] - interest)
        numbers = range(len(layers))
        jump_terms = [
            mesh.explicit_term(interval, layer, self.span, steps.times, growth) for layer in numbers
        ]
        layers = list(layers)
        multipliers: list[Floats | None] = [None] * len(layers)

        lengths = -np.diff(steps.times)
        for step, operator in self._operators(interval, steps.times):
            whole, one = Run(operator, lengths, steps.splittings), slice(step, step + 1)
            if self.bond is not None:
                self.bond = advance(whole.during(one), self.bond).values
            for layer, term in enumerate(jump_terms):
                run = whole._replace(explicit=term).during(one)
                if layer == 0:
                    layers[0] = mesh.solver(run, layers[0], None).values
                    continue
                bound = self._obstacle(layers[layer - 1], float(steps.times[step + 1]), growth[step + 1])
                solved = mesh.solver(run._replace(bound=bound), layers[layer], multipliers[layer])
                layers[layer], multipliers[layer], _ = solved
        return [values / growth[-1] for values in layers]

    def _operators(self, interval: int, times: Floats) -> Iterator[tuple[int, SplitOperator]]:
        for run, operator in self.mesh.operators(interval, self.span, times):
            for step in range(run.start, run.stop):
                yield step, operator

    def _obstacle(self, below: Floats, time: float, growth: float) -> LowerBound:
        """Money is counted `growth`-fold, in the layer `below` and in the obstacle."""
        right = self.problem.top.obstacle
        assert right is not None
        spots = self.mesh.centre(time) * self.mesh.relative_spots
        at_strike = interpolate(spots, below, np.array([right.reads()]))[0]
        discount = np.exp(self.rates.interest(time) - self.rates.interest(self.problem.expiry))
        if self.bond is not None:
            discount = discount * self.bond[len(self.bond) // 2]
        return LowerBound(right.floor(at_strike, growth * discount).at(spots))
