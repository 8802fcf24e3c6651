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
from grids.support.columns import Floats
from pde.engines.landings import columns_of, landings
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
    below: list[tuple[list[Floats], slice]] = field(
        default_factory=list
    )  # histories, and what is read of each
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


class JumpIntegral:
    """For one solve on these `spots`. Across each interval the layers must be marched from the bottom up."""

    def __init__(self, law: JumpLaw, spots: Floats, layers: int) -> None:
        self.law = law
        self.spots = spots
        self.layers = layers
        self.matrices: dict[tuple[int, int], Floats] = {}  # by the span in which the jumps land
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
        paid, spans = landings(self.law, self.spots, barriers, layer)
        kept = self._read_from_above(layer, nodes, barriers)
        term = _JumpTerm(float(self.law.intensity), nodes, times[:-1] - times[1:], growth, kept, paid)
        self.terms[layer] = term
        matrices = []
        for holder, span in spans:
            other, columns = self.terms[holder], columns_of(span, len(self.spots))
            if holder == layer:
                term.own = self._own(span, nodes)
                continue
            if span not in self.matrices:
                self.matrices[span] = self.law.matrix(self.spots, span)[:, columns].copy()
            first = other.nodes.start + other.kept.start
            term.below.append((other.history, slice(columns.start - first, columns.stop - first)))
            matrices.append(self.matrices[span][nodes])
        if matrices:
            term.into_below = np.hstack(matrices)
        return term

    def _own(self, span: tuple[int, int], nodes: slice) -> Floats:
        key = (*span, nodes.start, nodes.stop)
        if key not in self.own:
            self.own[key] = self.law.matrix(self.spots, span, self.spots[nodes])[:, nodes]
        return self.own[key]

    def _read_from_above(
        self, layer: int, nodes: slice, barriers: Sequence[tuple[int, StepCondition]]
    ) -> slice:
        """A jump from the top layer can land wherever one from any other can."""
        top = self.layers - 1
        spans = landings(self.law, self.spots, barriers, top).spans if layer < top else []
        read = [columns_of(span, len(self.spots)) for holder, span in spans if holder == layer]
        if not read:
            return slice(0, 0)
        return slice(read[0].start - nodes.start, read[-1].stop - nodes.start)
