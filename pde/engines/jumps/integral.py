"""The jump term of each layer and period, from the places where its jumps land."""

import numpy as np

from grids.support.columns import Floats
from pde.engines.jumps.product import product
from pde.engines.landings import columns_of, landings
from pde.engines.one_factor.stepper import OneFactorStepper
from pde.jump_law import JumpLaw
from pde.kernels.jumps import JumpTerm, Sums
from pde.timeline import barriers_at


class JumpIntegral:
    """A `FurtherTerm` for one solve of one row."""

    def __init__(self, law: JumpLaw) -> None:
        self.law = law
        # Both by the span in which the jumps land.
        self.products: dict[tuple[int, int], Sums] = {}
        self.matrices: dict[tuple[int, int], Floats] = {}
        self.histories: dict[int, Floats] = {}  # of each layer, in the period that is being marched

    def growth_of_lines(self, years: Floats) -> Floats:
        return np.asarray(self.law.compensator() * years)

    def term(self, stepper: OneFactorStepper, layer: int, interval: int) -> JumpTerm:
        """The layers below must have been marched across the period that this interval begins."""
        nodes, times = stepper.nodes[:, 0], stepper.times
        first, last = times.mesh.periods[interval]
        barriers = barriers_at(stepper.problem, stepper.family.timeline.live[interval])
        paid, spans = landings(self.law, nodes, barriers, layer)
        own = (0, 0)
        may_cross = any(holder == layer for holder, _ in barriers)
        elsewhere = np.zeros((last - first if may_cross else 0, len(nodes)))
        if paid is not None:
            elsewhere += times.growth[first:last] * paid
        below, matrices = [], []
        for holder, span in spans:
            if holder == layer:
                own = span
                continue
            columns = columns_of(span, len(nodes))
            if span not in self.matrices:
                self.matrices[span] = self.law.matrix(nodes, span)[:, columns].copy()
            below.append(self.histories[holder][:, columns])
            matrices.append(self.matrices[span])
        if below:
            elsewhere += np.hstack(below) @ np.hstack(matrices).T
        if own not in self.products:
            self.products[own] = product(self.law, nodes, own)

        is_read = any(each.barriers for each in stepper.problem.layers[layer + 1 :])
        history = self.histories[layer] = np.empty((last - first if is_read else 0, len(nodes)))
        counts = self.law.intensity * times.left[first : last + 1, 0]
        return JumpTerm(
            self.products[own], np.empty(3 * len(nodes)), counts, elsewhere, history, np.zeros(len(nodes))
        )
