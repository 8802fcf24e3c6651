"""ADI steps for u_τ = F(u) = A₀u + A₁u + A₂u + source + λ, with u ≥ obstacle and λ ≥ 0.

A₁ and A₂ act along the two axes, and A₀ is the mixed term. With k = θ·Δτ, one pass from a base b is

    (I − k·A₁) d = u − b + Δτ·rate
    (I − k·A₂) new = b + d − k·Q(b) + k·λ,      Q = A₂u + λ

The predictor (Douglas) has b = u and rate = F(u). A corrector mixes F(u) with F at the latest values;
`pde.engines.two_factor.schemes` gives the weights. The obstacle is solved inside the second solve, and Q is
read off that solve, so λ never has to be found apart. `pde.engines.two_factor.plain` is the plain form.
"""

from enum import IntEnum
from typing import NamedTuple

from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled, inlined, subroutine
from pde.kernels.adi.layout import LANES, WIDTH, Band, transpose
from pde.kernels.adi.lines import (
    Factors,
    Floor,
    brennan_schwartz_substitute,
    eliminate,
    multiply,
    solve_by_policy,
    substitute,
)
from pde.kernels.lanes import LaneArray, Lanes, fused, lanes_from

# Values that decay across the grid would otherwise reach subnormal numbers, which are very slow.
TINY = 1e-150


class Field(IntEnum):
    """The rows of the workspace. Those named TURNED are transposed, for the second axis."""

    VALUES = 0
    MULTIPLIER = 1  # λ outside the kernel, and Q inside it
    KNOWN = 2
    NEAR = 3
    FAR = 4
    TURNED_KNOWN = 5
    TURNED_VALUES = 6
    TURNED_SHAPE = 7
    TURNED_STOPPED = 8
    ZERO = 9
    SOURCE = 10
    RATE = 11
    MIXED = 12
    LATEST = 13
    LATEST_Q = 14
    LATEST_MIXED = 15


class Column(IntEnum):
    """The columns of the table of steps."""

    LENGTH = 0
    THETA = 1
    CORRECTIONS = 2
    RATE_WEIGHT = 3
    MIXED_WEIGHT = 4
    FROM_LATEST = 5
    OBSTACLE_CONSTANT = 6
    OBSTACLE_SLOPE = 7


class System(NamedTuple):
    """A₀ = mixed_first · mixed_second. Nodes are listed by their place in a flattened field."""

    first: Band
    second: Band
    mixed_first: Band
    mixed_second: Band
    has_mixed: bool
    has_source: bool
    region: int  # where on a line of the second axis the obstacle binds: any `ExerciseRegion` but BELOW
    margin: int  # blank blocks before each field
    fixed: Ints  # the nodes whose values are given
    turned_fixed: Ints
    traced: Ints  # the nodes whose values are reported after each step


class _State(NamedTuple):
    values: LaneArray
    q: LaneArray


class _Fields(NamedTuple):
    size: int
    known: LaneArray
    factors: Factors
    turned_known: LaneArray
    turned_values: LaneArray
    turned_stopped: LaneArray
    zero: LaneArray
    source: LaneArray


@inlined
def _field(system: System, work: Floats, row: int) -> LaneArray:
    return lanes_from(work[row, system.margin :], 0, WIDTH)


@inlined
def _read(system: System, work: Floats, row: int, place: int) -> float:
    return work[row, system.margin + place // LANES, place % LANES]


@inlined
def _write(system: System, work: Floats, row: int, place: int, value: float) -> None:
    work[row, system.margin + place // LANES, place % LANES] = value


@compiled
def take_steps(system: System, work: Floats, steps: Floats, fixed_values: Floats, trace: Floats) -> None:
    """Advance VALUES and MULTIPLIER in place. `fixed_values` and `trace` are [step, node]."""
    f = _Fields(
        system.first.blocks * system.second.blocks * LANES,
        _field(system, work, Field.KNOWN.value),
        Factors(_field(system, work, Field.NEAR.value), _field(system, work, Field.FAR.value)),
        _field(system, work, Field.TURNED_KNOWN.value),
        _field(system, work, Field.TURNED_VALUES.value),
        _field(system, work, Field.TURNED_STOPPED.value),
        _field(system, work, Field.ZERO.value),
        _field(system, work, Field.SOURCE.value),
    )
    now = _State(_field(system, work, Field.VALUES.value), _field(system, work, Field.MULTIPLIER.value))
    transpose(now.values, f.turned_values, system.first.blocks, system.second.blocks)
    _add_second(system, f, 1.0, now.q, now.q)
    for index in range(len(steps)):
        _step(system, work, f, now, steps[index], fixed_values[index])
        for node in range(len(system.traced)):
            trace[index, node] = _read(system, work, Field.VALUES.value, system.traced[node])
    _add_second(system, f, -1.0, now.q, now.q)


@subroutine
def _step(system: System, work: Floats, f: _Fields, now: _State, step: Floats, fixed_values: Floats) -> None:
    length = step[Column.LENGTH.value]
    k = step[Column.THETA.value] * length
    corrections = int(step[Column.CORRECTIONS.value])
    shape = _field(system, work, Field.TURNED_SHAPE.value)
    floor = Floor(step[Column.OBSTACLE_CONSTANT.value], step[Column.OBSTACLE_SLOPE.value], shape)
    latest = _State(_field(system, work, Field.LATEST.value), _field(system, work, Field.LATEST_Q.value))
    rate = _field(system, work, Field.RATE.value)
    mixed = _field(system, work, Field.MIXED.value)
    latest_mixed = _field(system, work, Field.LATEST_MIXED.value)
    unpadded = len(system.first.stencils) * system.first.blocks

    for done in range(corrections + 1):
        from_latest = done > 0 and step[Column.FROM_LATEST.value] > 0
        base = latest if from_latest else now
        if done == 0:
            _multiply(system, f, now, mixed)
            for at in range(unpadded):
                f.known[at] = _rate(system, f, now, mixed, at)
                if corrections > 0:
                    rate[at] = f.known[at]
        else:
            _multiply(system, f, latest, latest_mixed)
            rate_weight = step[Column.RATE_WEIGHT.value]
            mixed_weight = step[Column.MIXED_WEIGHT.value]
            for at in range(unpadded):
                blend = fused(rate_weight, _rate(system, f, latest, latest_mixed, at) - rate[at], rate[at])
                blend = fused(mixed_weight, latest_mixed[at] - mixed[at], blend)
                if from_latest:
                    blend = fused(1 / length, now.values[at] - base.values[at], blend)
                f.known[at] = blend
        for at in range(unpadded, f.size):  # the padding must rest, for an overflow there would spread
            f.known[at] = f.zero[at]

        base_row = Field.LATEST.value if from_latest else Field.VALUES.value
        for node in range(len(system.fixed)):
            change = fixed_values[node] - _read(system, work, base_row, system.fixed[node])
            _write(system, work, Field.KNOWN.value, system.fixed[node], change / length)
        _solve_first(system, f, base, length, k)

        for node in range(len(system.fixed)):
            _write(system, work, Field.KNOWN.value, system.fixed[node], fixed_values[node])
        _solve_second(system, f, k, floor)
        for node in range(len(system.fixed)):
            _write(system, work, Field.TURNED_VALUES.value, system.turned_fixed[node], fixed_values[node])
        _collect(system, f, k, now if done == corrections else latest)


@subroutine
def _add_second(system: System, f: _Fields, sign: float, added: LaneArray, result: LaneArray) -> None:
    """result = added ± A₂u, at the values of the last solve."""
    multiply(system.second, f.turned_values, f.turned_known)
    transpose(f.turned_known, f.known, system.second.blocks, system.first.blocks)
    for at in range(f.size):
        result[at] = fused(sign, f.known[at], added[at])


@subroutine
def _multiply(system: System, f: _Fields, state: _State, mixed: LaneArray) -> None:
    """A₀u into `mixed` and A₁u into KNOWN, at the values of the last solve."""
    if system.has_mixed:
        multiply(system.mixed_second, f.turned_values, f.turned_known)
        transpose(f.turned_known, f.known, system.second.blocks, system.first.blocks)
        multiply(system.mixed_first, f.known, mixed)
    multiply(system.first, state.values, f.known)


@inlined
def _rate(system: System, f: _Fields, state: _State, mixed: LaneArray, at: int) -> Lanes:
    """F(u), from what `_multiply` has left. A pass over the fields costs more than its arithmetic."""
    rate = f.known[at] + state.q[at]
    if system.has_mixed:
        rate = rate + mixed[at]
    if system.has_source:
        rate = rate + f.source[at]
    return rate


@subroutine
def _solve_first(system: System, f: _Fields, base: _State, length: float, k: float) -> None:
    """Turn KNOWN from the right side of the first solve, over Δτ, into that of the second."""
    eliminate(system.first, k, f.known, f.factors, f.known)
    substitute(system.first, f.factors, f.known)
    for at in range(f.size):
        f.known[at] = fused(length, f.known[at], fused(-k, base.q[at], base.values[at] + TINY))


@subroutine
def _solve_second(system: System, f: _Fields, k: float, floor: Floor) -> None:
    second = system.second
    if system.region == ExerciseRegion.ANYWHERE.value:
        transpose(f.known, f.turned_known, system.first.blocks, second.blocks)
        solve_by_policy(second, k, f.turned_known, f.factors, floor, f.turned_stopped, f.turned_values)
        return
    transpose(f.known, f.turned_values, system.first.blocks, second.blocks)
    eliminate(second, k, f.turned_values, f.factors, f.turned_values)
    if system.region == ExerciseRegion.ABOVE.value:
        brennan_schwartz_substitute(second, f.factors, floor, f.turned_values)
    else:
        substitute(second, f.factors, f.turned_values)


@subroutine
def _collect(system: System, f: _Fields, k: float, state: _State) -> None:
    """Take the values of the second solve, and the Q that they imply."""
    transpose(f.turned_values, state.values, system.second.blocks, system.first.blocks)
    if k == 0:  # an explicit step solves nothing
        _add_second(system, f, 1.0, f.zero, state.q)
        return
    for at in range(f.size):
        state.q[at] = (state.values[at] - f.known[at]) * (1 / k)
