"""What `pde.kernels.jumps` needs for each layer and period of a solve of one row."""

import numpy as np

from grids.support.columns import Floats
from pde.engines.jumps.integral import JumpIntegral, Span
from pde.engines.jumps.product import product
from pde.jump_law import JumpLaw
from pde.kernels.jumps import JumpTerm, Sums
from pde.problem import Problem
from pde.timeline import Place, barriers_at


class JumpTerms:
    def __init__(self, law: JumpLaw, nodes: Floats) -> None:
        self.law = law
        self.integral = JumpIntegral(law, nodes)
        self.products: dict[Span, Sums] = {}
        self.histories: dict[int, Floats] = {}  # of each layer, in the period that is being marched

    def term(
        self, problem: Problem, layer: int, live: tuple[Place, ...], left: Floats, growth: Floats
    ) -> JumpTerm:
        """For a period with these `live` barriers, across which the layers below have been marched.

        At each of its points, `left` is the time left, and money is counted `growth`-fold.
        """
        nodes, stages = self.integral.nodes, len(left) - 1
        barriers = barriers_at(problem, live)
        landings = self.integral.landings(barriers, layer)
        may_cross = any(holder == layer for holder, _ in barriers)
        elsewhere = np.zeros((stages if may_cross else 0, len(nodes)))
        if landings.paid is not None:
            elsewhere += growth[:-1] * landings.paid
        if landings.below:
            read = np.hstack([self.histories[holder][:, columns] for holder, columns in landings.below])
            elsewhere += read @ self.integral.into_below(landings).T
        own = landings.own or (0, 0)
        if own not in self.products:
            self.products[own] = product(self.law, nodes, own)

        is_read = any(each.barriers for each in problem.layers[layer + 1 :])
        history = self.histories[layer] = np.empty((stages if is_read else 0, len(nodes)))
        counts = self.law.intensity * left[:, 0]
        room, latest = np.empty(3 * len(nodes)), np.zeros(len(nodes))
        return JumpTerm(self.products[own], room, counts, elsewhere, history, latest)
