"""The compiled theta scheme, from one date back to the next. Each stage solves

    (I − θ·ΔL) uⁿ⁺¹ = (I + (1 − θ)·ΔL) uⁿ,      uⁿ⁺¹ ≥ obstacle,

where ΔL = ΔW·½x²∂xx + ΔM·x∂x holds the stage's exact increments of variance and drift. θ = ½ is
Crank-Nicolson (Proceedings of the Cambridge Philosophical Society 43, 1947); `pde.schemes.theta_step` is
the plain form. The march knows weights, two edges and an obstacle, and no contract.
"""

from typing import Any

from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled, inlined
from pde.kernels import packing
from pde.kernels.free_boundary import place_boundary
from pde.kernels.lanes import LaneArray, Lanes, Width, any_nonzero, if_greater, lane_array, smallest
from pde.kernels.layout import (
    FIELDS,
    FIRST_FREE,
    HIGH,
    LOW,
    SCHEDULE_LINES,
    TABLE_LINES,
    LaneSystem,
    Schedule,
)
from pde.kernels.packing import RUN, SHORT_RUN, Fields
from pde.kernels.stage import (
    apply_explicit,
    brennan_schwartz_substitute,
    eliminate_by_policy,
    thomas_eliminate,
    thomas_substitute,
)

# Plain numbers are quicker than an enum's members, to compare and to compile.
NONE, ABOVE, ANYWHERE = map(int, (ExerciseRegion.NONE, ExerciseRegion.ABOVE, ExerciseRegion.ANYWHERE))
MARGIN = 4  # nodes below the free boundary that are still solved for; a wrong value costs only time


def march(
    system: LaneSystem,
    values: Floats,
    span: Ints,
    first: int,
    last: int,
    source: Any = None,
    width: Width | None = None,
) -> None:
    """Carry `values[node, row]` in place from point `first` of the schedule to point `last`.

    Nodes `span[0, row]` and `span[1, row]` take the schedule's edge values. Where one lies off the mesh, the
    end node obeys its row of the table. A march of one row may have a `source`, for `add_source`.
    """
    width = width or packing.width_for(values.shape[1], values.size * (last - first))
    work = packing.workspace(FIELDS, len(values), width)
    schedule = packing.workspace(SCHEDULE_LINES, last - first + 1, width)
    _march(system, values, span, first, work, schedule, width, source)


def add_source(source: Any, system: LaneSystem, f: Fields, first: int, stage: int) -> float:
    """Add a term that needs no solve to START, and return its implicit part at the first free node.

    Each kind of source overloads this, as `pde.kernels.jumps` does. Without one the call is not compiled.
    """
    raise NotImplementedError


@compiled
def _march(
    system: LaneSystem,
    values: Floats,
    span: Ints,
    first: int,
    work: Floats,
    schedule: Floats,
    width: Width,
    source: Any,
) -> None:
    """The workspace's schedule holds point `first` in entry 1, and ends with a blank."""
    region, explicit, table = system.region, system.explicit, system.coefficient_table
    last, flipped = schedule.shape[1] - 2, region == ABOVE
    run = SHORT_RUN if len(table) > 0 else RUN
    decays = table.shape[1] == TABLE_LINES
    f = packing.name_fields(work, run, system.drifts, decays, system.compact, flipped, width)
    variance = lane_array(schedule, Schedule.VARIANCE.value, width)
    drift = lane_array(schedule, Schedule.DRIFT.value, width)
    low_edge = lane_array(schedule, Schedule.HIGH_EDGE.value if flipped else Schedule.LOW_EDGE.value, width)
    high_edge = lane_array(schedule, Schedule.LOW_EDGE.value if flipped else Schedule.HIGH_EDGE.value, width)
    constant = lane_array(schedule, Schedule.CONSTANT.value, width)
    slope = lane_array(schedule, Schedule.SLOPE.value, width)

    for row in range(0, values.shape[1], len(width)):
        packing.load(f, system.nodes, values, span, row, width)
        packing.pack(system.shape, row, f.shape, flipped, width)
        for line in range(SCHEDULE_LINES):
            given = system.schedule[line, first : first + last]
            packing.pack(given, row, lane_array(schedule, line, width), False, width)
        if len(table) > 0:
            packing.load_coefficients(f, table, min(first - system.table_start, len(table) - 1))
        if first == 0:
            packing.record(f, system.recorded_nodes, system.trace, first, row, width)
        owed_k, owed_m = explicit[first + 1] * _change(variance, 2), explicit[first + 1] * _change(drift, 2)

        for n in range(2, last + 1):
            point = first + n - 1
            if any_nonzero(owed_k) or any_nonzero(owed_m):
                apply_explicit(f, owed_k, owed_m, (constant[n - 1], slope[n - 1]))
            if len(table) > 1:
                packing.load_coefficients(f, table, point - system.table_start)
            gain = 0.0 if source is None else add_source(source, system, f, first, n - 1)
            for lane in range(len(width)):
                f.start[int(f.places[LOW, lane]), lane] = low_edge[n, lane]
                f.start[int(f.places[HIGH, lane]), lane] = high_edge[n, lane]

            implicit, next_explicit = 1 - explicit[point], explicit[point + 1] if n < last else 0.0
            k, m = implicit * _change(variance, n), implicit * _change(drift, n)
            next_k, next_m = next_explicit * _change(variance, n + 1), next_explicit * _change(drift, n + 1)
            carry, owed_k, owed_m = _carry_over(k, m, next_k, next_m)

            obstacle = (constant[n], slope[n])
            growth = (implicit * _change(constant, n) - gain, implicit * _change(slope, n))
            bottom = max(smallest(f.places[FIRST_FREE]) - MARGIN, 1) if system.frees_in_order else 1
            if region == ANYWHERE:
                eliminate_by_policy(f, k, m, obstacle)
            else:
                thomas_eliminate(f, k, m, bottom)
                while region != NONE and not place_boundary(f, k, m, obstacle, growth, bottom):
                    bottom = 1
                    thomas_eliminate(f, k, m, bottom)
            if region == NONE:
                thomas_substitute(f, carry)
            else:
                ahead = (
                    constant[n] + next_explicit * _change(constant, n + 1),
                    slope[n] + next_explicit * _change(slope, n + 1),
                )
                brennan_schwartz_substitute(f, carry, obstacle, ahead, bottom)
            packing.record(f, system.recorded_nodes, system.trace, point, row, width)
        packing.unload(f, f.value, values, row, width)


@inlined
def _change(line: LaneArray, n: int) -> Lanes:
    return line[n] - line[n - 1]


@inlined
def _carry_over(k: Lanes, m: Lanes, next_k: Lanes, next_m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The multiple of this stage's implicit part that serves as the next one's explicit part.

    That saves applying the operator, and keeps the corrected free boundary. Whatever it leaves out,
    when variance and drift do not keep in step, is owed.
    """
    carry = if_greater(1e6 * k * k, next_k * next_k, next_k / k, 0.0)
    owed_m = next_m - carry * m
    return (
        carry,
        if_greater(carry, 0.0, 0.0, next_k),
        if_greater(owed_m * owed_m, 1e-16 * next_m * next_m, owed_m, 0.0),
    )
