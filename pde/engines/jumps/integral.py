"""Where a jump lands. One that crosses a live barrier hits it, so E[V(S·e^Y)] is a sum over ranges of spots:

    between the barriers     the layer's own value
    past one                 what it pays, or the value of a layer below

The barriers' own `apply` says which holds where, as it does on a date.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from boundary.piecewise import Line, Piecewise
from boundary.step import NO_MESH, StepCondition, apply_in_order
from grids.support.columns import ALL, Floats
from pde.engines.jumps.matrix import jump_matrix
from pde.jump_law import JumpLaw

Span: TypeAlias = tuple[int, int]  # as `jump_matrix` takes it


class Landings(NamedTuple):
    """Of the jumps that start in one layer."""

    paid: Floats | None  # [node]: the mean of what a barrier pays for a jump across it; None if none pays
    own: Span | None  # where they stay in the layer
    below: list[tuple[int, slice]]  # each other layer that they land in, with the nodes that are read
    spans: list[Span]  # of those layers


@dataclass(frozen=True, slots=True)
class _Marched:
    """Stands for a layer's value between its barriers."""

    layer: int

    def at(self, spots: Any) -> Any:
        raise NotImplementedError("an absorbing barrier does not read the value")


class JumpIntegral:
    """For one solve on these `nodes`."""

    def __init__(self, law: JumpLaw, nodes: Floats) -> None:
        self.law = law
        self.nodes = nodes
        self._matrices: dict[Span, Floats] = {}

    def landings(self, barriers: Sequence[tuple[int, StepCondition]], layer: int) -> Landings:
        """`barriers` are the live ones, each with its own layer."""
        law, nodes = self.law, self.nodes
        values = [Piecewise((_Marched(each),)) for each in range(layer + 1)]
        value = apply_in_order([pair for pair in barriers if pair[0] <= layer], values, NO_MESH)[layer]
        levels = (0.0, *(np.asarray(level).item() for level in value.breaks), np.inf)
        own = None
        payments, below, spans = [], [], []
        for piece, (low, high) in zip(value.pieces, pairwise(levels), strict=True):
            if high <= low:
                continue
            if isinstance(piece, Line):
                chance, mean = _up_to(law, high, nodes) - _up_to(law, low, nodes)
                payments.append(piece.constant * chance + piece.slope * mean)
                continue
            assert isinstance(piece, _Marched)
            span = _node_at(nodes, low), _node_at(nodes, high)
            if piece.layer == layer:
                own = span
            else:
                below.append((piece.layer, self._columns(span)))
                spans.append(span)
        return Landings(np.sum(payments, axis=0) if payments else None, own, below, spans)

    def into_below(self, landings: Landings, rows: slice = ALL) -> Floats:
        """The matrix that takes the values which are read `below`, side by side, to their part of E[V]."""
        for span in landings.spans:
            if span not in self._matrices:
                self._matrices[span] = jump_matrix(self.law, self.nodes, span)[:, self._columns(span)].copy()
        return np.hstack([self._matrices[span][rows] for span in landings.spans])

    def _columns(self, span: Span) -> slice:
        """The only ones of a span's matrix that are not zero. A ladder has many narrow spans."""
        return slice(max(span[0], 0), min(span[1] + 1, len(self.nodes)))


def reflected_matrix(law: JumpLaw, nodes: Floats, side: int) -> Floats:
    """`jump_matrix` where V is in proportion to the spot beyond the low (`side` −1) or the high end."""
    size = len(nodes)
    if side < 0:
        matrix = jump_matrix(law, nodes, (0, size))
        matrix[:, 0] += _up_to(law, nodes[0], nodes)[1] / nodes[0]
    else:
        matrix = jump_matrix(law, nodes, (-1, size - 1))
        matrix[:, -1] += (_up_to(law, np.inf, nodes) - _up_to(law, nodes[-1], nodes))[1] / nodes[-1]
    return matrix


def _up_to(law: JumpLaw, level: float, spots: Floats) -> Floats:
    """[2, spot]: the chance that a jump ends below `level`, and the mean spot after it times that."""
    if level == 0:
        return np.zeros((2, len(spots)))
    if level == np.inf:
        return np.stack((np.ones(len(spots)), spots * law.moment(1.0)))
    chance, mean, _ = law.partial_moments(np.log(level / spots))
    return np.stack((chance, spots * mean))


def _node_at(nodes: Floats, level: float) -> int:
    """A barrier lies on a node, or beyond the mesh, which then ends in it."""
    if level == 0:
        return -1
    return len(nodes) if level == np.inf else int(np.abs(np.log(nodes / level)).argmin())
