"""The jump term of Bates's equation, J = λ·(E[V(S·e^Y, v)] − V).

A jump leaves v as it is, so one dense matrix serves every line of spots. It is kept out of the solves: a step
takes J at its midpoint, on the line through the last two values. That is Adams-Bashforth's method, as in
in 't Hout and Toivanen (ADI schemes for valuing European options under the Bates model, 2018). It is of
second order, and stable while λΔt is below about ½.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from boundary.step import StepCondition
from grids.support.columns import ALL, Floats
from pde.engines.jumps.integral import JumpIntegral, reflected_matrix
from pde.engines.jumps.matrix import jump_matrix
from pde.engines.two_factor.solver import ExplicitTerm
from pde.jump_law import JumpLaw


@dataclass
class _JumpTerm:
    """An `ExplicitTerm`, for one layer across one interval. Matrices are [node, node that is landed on]."""

    intensity: float
    nodes: slice  # those that the layer is solved on
    lengths: Floats  # of the steps
    growth: Floats
    kept: slice  # of those nodes: the ones that jumps from a layer above can land on
    paid: Floats | None = None
    own: Floats | None = None
    below: list[tuple[list[Floats], slice]] = field(default_factory=list)  # histories, and what is read
    into_below: Floats | None = None  # the matrices of those, side by side
    history: list[Floats] = field(default_factory=list)  # the `kept` values at the start of each step
    latest: Floats | None = None  # J/λ at the start of the last step

    def __call__(self, step: int, values: Floats) -> Floats:
        if self.kept.stop > self.kept.start:
            self.history.append(values[self.kept].copy())
        now = -values if self.own is None else self.own @ values - values
        if self.paid is not None:
            now += self.growth[step] * self.paid[self.nodes, None]
        if self.into_below is not None:
            now += self.into_below @ np.concatenate([history[step][read] for history, read in self.below])
        midway = now
        if self.latest is not None:
            midway = now + (now - self.latest) * (self.lengths[step] / (2 * self.lengths[step - 1]))
        self.latest = now
        return self.intensity * midway


class JumpTerms:
    """For one solve on these `spots`. Across each interval the layers must be marched from the bottom up."""

    def __init__(self, law: JumpLaw, spots: Floats, layers: int) -> None:
        self.law = law
        self.integral = JumpIntegral(law, spots)
        self.layers = layers
        self.own: dict[tuple[int, ...], Floats] = {}  # by that span and the nodes
        self.terms: dict[int, _JumpTerm] = {}  # the latest of each layer

    def term(
        self,
        layer: int,
        nodes: slice,
        barriers: Sequence[tuple[int, StepCondition]],
        times: Floats,
        growth: Floats,
    ) -> ExplicitTerm:
        landings = self.integral.landings(barriers, layer)
        kept = self._read_from_above(layer, nodes, barriers)
        lengths = times[:-1] - times[1:]
        term = self.terms[layer] = _JumpTerm(
            float(self.law.intensity), nodes, lengths, growth, kept, landings.paid
        )
        if landings.own is not None:
            term.own = self._own(landings.own, nodes)
        for holder, columns in landings.below:
            other = self.terms[holder]
            first = other.nodes.start + other.kept.start
            term.below.append((other.history, slice(columns.start - first, columns.stop - first)))
        if landings.below:
            term.into_below = self.integral.into_below(landings, nodes)
        return term

    def reflected_term(self, side: int, times: Floats, growth: Floats) -> ExplicitTerm:
        """For a single layer, whose mesh ends in a `ReflectingBarrier`."""
        if (side,) not in self.own:
            self.own[side,] = reflected_matrix(self.law, self.integral.nodes, side)
        lengths, nothing = times[:-1] - times[1:], slice(0, 0)
        return _JumpTerm(float(self.law.intensity), ALL, lengths, growth, nothing, own=self.own[side,])

    def _own(self, span: tuple[int, int], nodes: slice) -> Floats:
        key = (*span, nodes.start, nodes.stop)
        if key not in self.own:
            spots = self.integral.nodes
            self.own[key] = jump_matrix(self.law, spots, span, spots[nodes])[:, nodes]
        return self.own[key]

    def _read_from_above(
        self, layer: int, nodes: slice, barriers: Sequence[tuple[int, StepCondition]]
    ) -> slice:
        """A jump from the top layer can land wherever one from any other can."""
        below = self.integral.landings(barriers, self.layers - 1).below
        read = [columns for holder, columns in below if holder == layer]
        if not read:
            return slice(0, 0)
        return slice(read[0].start - nodes.start, read[-1].stop - nodes.start)
