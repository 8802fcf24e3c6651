"""How a two-dimensional grid is stored.

A field is a C-ordered array [node, line], with both sizes padded to a multiple of LANES. A solve runs
along the nodes, and each instruction serves a block of LANES neighbouring lines. To solve along the
other axis, the field is transposed.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from grids.support.columns import Floats
from grids.support.compilation import inlined, subroutine
from grids.support.interpreting import plain_form
from pde.kernels.lanes import LaneArray, Lanes

LANES = 8
WIDTH = (0.0,) * LANES
REACH = 2  # a stencil spans this many nodes on either side


class Band(NamedTuple):
    """An operator along the nodes: the sum over terms of a coefficient times a stencil."""

    stencils: Floats  # [node, term, offset]
    coefficients: Floats  # [(node, term, block), lane]
    node_stride: int  # 0 if the coefficients are the same all along a line
    blocks: int
    same_on_all_lines: bool  # then one factorisation serves them all


@intrinsic
def _interleave(_: Any, left: Any, right: Any) -> Any:
    """The lanes of the two in turn: first those of their lower halves, then those of the upper."""
    pair = types.UniTuple(left, 2)
    order = [lane + side for lane in range(LANES) for side in (0, LANES)]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = ir.VectorType(ir.IntType(32), LANES)
        halves = [builder.shuffle_vector(*values, mask(half)) for half in (order[:LANES], order[LANES:])]
        return context.make_tuple(builder, pair, halves)

    return pair(left, right), generate


@plain_form(_interleave)
def _plain_interleave(left: Floats, right: Floats) -> tuple[Floats, ...]:
    return tuple(np.column_stack((left, right)).reshape(2, LANES))


@inlined
def _shuffle(rows: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """A perfect shuffle of an 8 × 8 tile. Three of them transpose it."""
    return (
        _interleave(rows[0], rows[4])
        + _interleave(rows[1], rows[5])
        + _interleave(rows[2], rows[6])
        + _interleave(rows[3], rows[7])
    )


@subroutine
def transpose(source: LaneArray, target: LaneArray, source_blocks: int, target_blocks: int) -> None:
    for down in range(target_blocks):
        for across in range(source_blocks):
            at = down * LANES * source_blocks + across
            tile = (
                source[at],
                source[at + source_blocks],
                source[at + 2 * source_blocks],
                source[at + 3 * source_blocks],
                source[at + 4 * source_blocks],
                source[at + 5 * source_blocks],
                source[at + 6 * source_blocks],
                source[at + 7 * source_blocks],
            )
            turned = _shuffle(_shuffle(_shuffle(tile)))
            for row in range(LANES):
                target[(across * LANES + row) * target_blocks + down] = turned[row]
