"""The jump term of a stage, J = E[u(x·e^Y)] − u, which is a dense matrix and so is kept out of the solve.

    (I − θ·ΔL) uⁿ⁺¹ = (I + (1 − θ)·ΔL) uⁿ + λΔt·((1 − θ)·Jⁿ + θ·J*)

J* continues the line through Jⁿ⁻¹ and Jⁿ to the end of the stage. With θ = ½ this is Crank-Nicolson with
Adams-Bashforth (Ascher, Ruuth and Wetton, SIAM Journal on Numerical Analysis 32, 1995). It is of second
order, takes one product a stage, and is stable while λΔt is below about ½.
"""

from typing import Any, NamedTuple

from numba.extending import overload

from grids.support.columns import Floats, Ints
from grids.support.compilation import inlined, subroutine
from grids.support.interpreting import plain_form
from pde.kernels.lanes import fused, lane_sum, lanes_from
from pde.kernels.layout import FIRST_FREE, HIGH, LOW, LaneSystem, Schedule
from pde.kernels.march import add_source
from pde.kernels.packing import ALL_LANES, LANES, Fields, place_of

LONGEST_LEAP = 8.0  # times the last stage; a line that is continued further magnifies its errors


class Sums(NamedTuple):
    """A matrix, as weighted sums that are taken in turn. Each entry but `weights` is [sum].

    They read and write one array: the values at the nodes, then the product, then room for partial results.
    """

    weights: Floats  # of all the sums, one after another
    starts: Ints  # of the run of entries that each reads
    lengths: Ints
    carries: Floats  # the multiple of the sum before that each begins with
    targets: Ints  # the entry that each is added to


class JumpTerm(NamedTuple):
    """For one row and one period, whose points are counted from its first."""

    sums: Sums  # of the jumps that stay in this layer
    room: Floats  # [3·nodes], for those sums
    counts: Floats  # [point]: λ times the years before expiry
    elsewhere: Floats  # [point, node]: what the jumps across a barrier add to E[u]; or no points
    history: Floats  # [point, node]: u at the start of each stage is kept here; or no points
    latest: Floats  # [node]: Jⁿ


@overload(add_source, strict=False, jit_options={"_nrt": False, "error_model": "numpy"})
def _add_source(jumps: Any, system: Any, f: Any, first: Any, stage: Any) -> Any:
    return _add_jumps


@plain_form(add_source)
def _add_jumps(jumps: JumpTerm, system: LaneSystem, f: Fields, first: int, stage: int) -> float:
    size, flipped = f.size, f.flipped
    values = jumps.room
    for node in range(size):
        values[node] = f.value[place_of(node, size, flipped), 0]
        values[size + node] = jumps.elsewhere[stage - 1, node] if len(jumps.elsewhere) else 0.0
        values[2 * size + node] = 0.0
        if len(jumps.history):
            jumps.history[stage - 1, node] = values[node]
    _take_sums(jumps.sums, values)

    expected = jumps.counts[stage] - jumps.counts[stage - 1]
    before = jumps.counts[stage - 1] - jumps.counts[max(stage - 2, 0)]
    leap = expected / before if abs(expected) < LONGEST_LEAP * abs(before) else 0.0
    explicit = system.explicit[first + stage]
    constant = system.schedule[Schedule.CONSTANT.value, first + stage - 1, 0]
    slope = system.schedule[Schedule.SLOPE.value, first + stage - 1, 0]
    at_boundary = 0.0
    for place in range(int(f.places[LOW, 0]) + 1, int(f.places[HIGH, 0])):
        node = size - place if flipped else place - 1
        term = values[size + node] - values[node]
        gain = expected * (1 - explicit) * (term + leap * (term - jumps.latest[node]))
        jumps.latest[node] = term
        if place == f.places[FIRST_FREE, 0]:
            at_boundary = gain
        # A stopped node follows the obstacle through the explicit part, jumps and all.
        sloping = slope * f.shape[place, 0]
        if values[node] > constant + sloping + 1e-14 * abs(sloping):
            gain += expected * explicit * term
        f.start[place, 0] += gain
    return at_boundary


@subroutine
def _take_sums(sums: Sums, room: Floats) -> None:
    total, used = 0.0, 0
    for index in range(len(sums.starts)):
        start, length = sums.starts[index], sums.lengths[index]
        total = sums.carries[index] * total + _dot(
            sums.weights[used : used + length], room[start : start + length]
        )
        room[sums.targets[index]] += total
        used += length


@inlined
def _dot(weights: Floats, values: Floats) -> float:
    """Several terms at a time, in an order that is the same on every machine."""
    blocks = len(weights) // LANES
    total = 0.0
    if blocks > 0:
        weight, value = lanes_from(weights, 0, ALL_LANES), lanes_from(values, 0, ALL_LANES)
        totals = weight[0] * value[0]
        for block in range(1, blocks):
            totals = fused(weight[block], value[block], totals)
        total = lane_sum(totals)
    for index in range(blocks * LANES, len(weights)):
        total += weights[index] * values[index]
    return total
