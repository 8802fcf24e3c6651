"""Moving rows between a batch's arrays and the lanes of the workspace.

Where the obstacle binds from above, the mesh is packed upside down, so one sweep serves both.
Lanes past the last row repeat it.
"""

from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats, Ints
from grids.support.compilation import inlined, subroutine
from pde.kernels import plain_lanes
from pde.kernels.lanes import LaneArray, Lanes, Width, aligned_zeros, if_greater, lane_array, lanes_from
from pde.kernels.layout import FIRST_FREE, HIGH, LOW, Field, Table

LANES = 8
ONE_LANE: Width = (0.0,)
ALL_LANES: Width = (0.0,) * LANES
# Fewer rows are quicker in turns. Without AVX-512, a sweep of all the lanes takes as long as four of one.
FEWEST_SIDE_BY_SIDE = 2 if "+avx512f" in plain_lanes.processor().features else 4
WORTH_ALL_LANES = 1_000_000  # node-steps, which take 4 ms in one lane
_node_steps_of_several_rows = 0

# Nodes between rescalings of the minors, which would otherwise overflow. A user's weights can be vast.
RUN, SHORT_RUN = 12, 3
# Of the product of a node's two cells, as shares of the node. Beyond it Numerov's stencil is unstable.
WIDEST_COMPACT = 2.0


class Fields(NamedTuple):
    """The workspace by name. Nodes count from 1, with a blank at each end."""

    size: int
    run: int
    drifts: bool
    decays: bool
    compact: bool
    flipped: bool
    lower: LaneArray
    upper: LaneArray
    lower_drift: LaneArray
    upper_drift: LaneArray
    lower_mass: LaneArray
    upper_mass: LaneArray
    nodes: LaneArray
    shape: LaneArray
    start: LaneArray
    ratio: LaneArray
    value: LaneArray
    stopped: LaneArray
    decay: LaneArray
    places: LaneArray


def width_for(rows: int, node_steps: int) -> Width:
    """Each width is compiled apart, so a few rows take turns in one lane until there is enough such work."""
    global _node_steps_of_several_rows
    if rows < FEWEST_SIDE_BY_SIDE:
        return ONE_LANE
    _node_steps_of_several_rows += node_steps
    if rows < LANES and _node_steps_of_several_rows < WORTH_ALL_LANES:
        return ONE_LANE
    return ALL_LANES


def workspace(lines: int, entries: int, width: Width) -> Floats:
    """Zeros [line, entry + 1, lane], with a blank at each end."""
    if len(width) == 1:
        return np.zeros((lines, entries + 2, 1))
    return aligned_zeros(lines, entries + 2, LANES)


@inlined
def name_fields(
    work: Floats, run: int, drifts: bool, decays: bool, compact: bool, flipped: bool, width: Width
) -> Fields:
    return Fields(
        work.shape[1] - 2,
        run,
        drifts,
        decays,
        compact,
        flipped,
        lane_array(work, Field.LOWER.value, width),
        lane_array(work, Field.UPPER.value, width),
        lane_array(work, Field.LOWER_DRIFT.value, width),
        lane_array(work, Field.UPPER_DRIFT.value, width),
        lane_array(work, Field.LOWER_MASS.value, width),
        lane_array(work, Field.UPPER_MASS.value, width),
        lane_array(work, Field.NODE.value, width),
        lane_array(work, Field.SHAPE.value, width),
        lane_array(work, Field.START.value, width),
        lane_array(work, Field.RATIO.value, width),
        lane_array(work, Field.VALUE.value, width),
        lane_array(work, Field.STOPPED.value, width),
        lane_array(work, Field.DECAY.value, width),
        lane_array(work, Field.PLACES.value, width),
    )


@inlined
def place_of(node: int, size: int, flipped: bool) -> int:
    return size - node if flipped else node + 1


@subroutine
def pack(source: Floats, row: int, target: LaneArray, flipped: bool, width: Width) -> None:
    """Copy `source[node, row + lane]` into a field."""
    size, rows = source.shape
    for node in range(size):
        place = place_of(node, size, flipped)
        if row + len(width) <= rows:
            target[place] = lanes_from(source, node * rows + row, width)[0]
        else:
            for lane in range(len(width)):
                target[place, lane] = source[node, row + lane if row + lane < rows else rows - 1]


@inlined
def load(f: Fields, nodes: Floats, values: Floats, span: Ints, row: int, width: Width) -> None:
    """Fill the workspace for the rows from `row` on, with three-point weights for ½x²u_xx and x·u_x.

    They are exact for a straight line in x. On and beyond the edges they are zero, so that those nodes
    keep the value they are given.
    """
    pack(nodes, row, f.nodes, f.flipped, width)
    pack(values, row, f.value, f.flipped, width)
    for lane in range(len(width)):
        own = row + lane if row + lane < span.shape[1] else span.shape[1] - 1
        f.places[LOW, lane] = place_of(span[1 if f.flipped else 0, own], f.size, f.flipped)
        f.places[HIGH, lane] = place_of(span[0 if f.flipped else 1, own], f.size, f.flipped)
    f.places[FIRST_FREE] = f.places[LOW] + 1.0

    for i in range(1, f.size + 1):
        x, inside = f.nodes[i], is_inside(f, i)
        below, above = (x - f.nodes[i - 1]) / x, (f.nodes[i + 1] - x) / x
        down, up = 1.0 / (below * (below + above)), 1.0 / (above * (below + above))
        if f.drifts:
            f.lower_drift[i] = if_greater(inside, 0.0, (0.0 - above) * down, 0.0)
            f.upper_drift[i] = if_greater(inside, 0.0, below * up, 0.0)
        if f.compact:  # Numerov's weights, faded out where wide cells would make them unsound
            spread = below * above
            fade = if_greater(WIDEST_COMPACT, spread, 1.0 / (6.0 + 24.0 * spread), 0.0)
            fade = if_greater(spread, 0.0, fade, 0.0)
            share_below = (below * below + spread - above * above) * down * fade
            share_above = (above * above + spread - below * below) * up * fade
            scale = 1.0 / (1.0 - share_below - share_above)
            lower_mass = scale * share_below / ((1.0 - below) * (1.0 - below))
            upper_mass = scale * share_above / ((1.0 + above) * (1.0 + above))
            f.lower_mass[i] = if_greater(inside, 0.0, lower_mass, 0.0)
            f.upper_mass[i] = if_greater(inside, 0.0, upper_mass, 0.0)
            down, up = scale * down, scale * up
        f.lower[i], f.upper[i] = if_greater(inside, 0.0, down, 0.0), if_greater(inside, 0.0, up, 0.0)
        f.start[i], f.stopped[i] = f.value[i], f.value[0]


@inlined
def is_inside(f: Fields, i: int) -> Lanes:
    """Above zero in the lanes where place i lies between the edges."""
    return (i - f.places[LOW]) * (f.places[HIGH] - i)


@subroutine
def load_coefficients(f: Fields, table: Floats, point: int) -> None:
    """The weights of a table's one row."""
    lower, upper = (f.upper, f.lower) if f.flipped else (f.lower, f.upper)
    for node in range(f.size):
        place = place_of(node, f.size, f.flipped)
        inside = is_inside(f, place)
        lower[place] = if_greater(inside, 0.0, table[point, Table.LOWER.value, node, 0], 0.0)
        upper[place] = if_greater(inside, 0.0, table[point, Table.UPPER.value, node, 0], 0.0)
        if f.decays:
            f.decay[place] = if_greater(inside, 0.0, table[point, Table.DECAY.value, node, 0], 0.0)


@inlined
def record(f: Fields, nodes: Ints, trace: Floats, point: int, row: int, width: Width) -> None:
    for k in range(len(nodes)):
        for lane in range(len(width)):
            if row + lane < nodes.shape[1]:
                trace[point, k, row + lane] = f.value[place_of(nodes[k, row + lane], f.size, f.flipped), lane]


@inlined
def unload(f: Fields, field: LaneArray, values: Floats, row: int, width: Width) -> None:
    rows = values.shape[1]
    for node in range(f.size):
        place = place_of(node, f.size, f.flipped)
        if row + len(width) <= rows:
            lanes_from(values, node * rows + row, width)[0] = field[place]
        else:
            for lane in range(rows - row):
                values[node, row + lane] = field[place, lane]
