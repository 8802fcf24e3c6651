"""The compiled ADI step, for arrays: it packs a problem into lanes, takes steps, and unpacks it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.cancellation import stop_if_cancelled
from grids.support.columns import Bools, Floats, Ints, Number
from pde.engines.two_factor.operators import SplitOperator, Term, Terms
from pde.kernels.adi.layout import LANES, REACH, Band
from pde.kernels.adi.step import Column, Field, System, take_steps
from pde.kernels.lanes import aligned_zeros

_NO_NODES = np.empty(0, np.int64)
LONGEST_CALL = 2_000_000  # node-steps: Ctrl-C is not heard during a compiled call

# From the number of a step and the values at its start, a term to add to u_τ during that step.
ExplicitTerm: TypeAlias = Callable[[int, Floats], Floats]


@dataclass(frozen=True, slots=True)
class LowerBound:
    """u ≥ constant + slope·shape. The shape is `[node, column]`; the other two may change at each step."""

    shape: Floats
    constant: Number = 0.0
    slope: Number = 1.0
    region: ExerciseRegion = (
        ExerciseRegion.ANYWHERE
    )  # along the second axis; this is always right, but slower

    def during(self, steps: slice) -> "LowerBound":
        constant, slope = (
            each[steps] if isinstance(each, np.ndarray) else each for each in (self.constant, self.slope)
        )
        return replace(self, constant=constant, slope=slope)


class FixedNodes(NamedTuple):
    """A Dirichlet condition. `values` broadcasts to `[step, marked node]`, at the ends of the steps.

    A marked node's row must be empty in each direction in which it has an unmarked neighbour.
    """

    marked: Bools
    values: Number

    def during(self, steps: slice) -> "FixedNodes":
        return self._replace(values=np.asarray(self.values)[steps]) if np.ndim(self.values) == 2 else self


class Run(NamedTuple):
    """Steps of u_τ = L u that share an operator. Coefficients that change with time take a run a step.

    Attributes:
        lengths: Of the steps, in years.
        splittings: A `Splitting` for all the steps, or an array with one in each row.
        traced: Marks the nodes whose values are wanted after every step.
        explicit: Takes the place of the operator's source. The compiled loop then returns after each step.
        ceiling: An upper bound beside the lower, for a run of one step. Only `advance_in_runs` heeds it.
    """

    operator: SplitOperator
    lengths: Floats
    splittings: Floats
    bound: LowerBound | None = None
    fixed: FixedNodes | None = None
    traced: Bools | None = None
    explicit: ExplicitTerm | None = None
    ceiling: Floats | None = None

    def during(self, steps: slice) -> "Run":
        explicit = self.explicit
        return self._replace(
            lengths=self.lengths[steps],
            splittings=self.splittings[steps],
            bound=self.bound and self.bound.during(steps),
            fixed=self.fixed and self.fixed.during(steps),
            explicit=explicit and (lambda step, latest: explicit(steps.start + step, latest)),
        )

    def transposed(self) -> "Run":
        """The same run, for values `[column, node]`."""
        fixed, explicit = self.fixed, self.explicit
        if fixed is not None:
            listed = np.broadcast_to(fixed.values, (len(self.lengths), int(fixed.marked.sum())))
            fixed = FixedNodes(fixed.marked.T, listed[:, _transposed_order(fixed.marked)])
        return self._replace(
            operator=self.operator.transposed(),
            bound=self.bound and replace(self.bound, shape=self.bound.shape.T),
            fixed=fixed,
            traced=None if self.traced is None else self.traced.T,
            explicit=explicit and (lambda step, latest: explicit(step, latest.T).T),
        )


class Advanced(NamedTuple):
    values: Floats
    multiplier: Floats  # λ, the force with which the obstacle holds the values up
    trace: Floats  # [step, traced node]


# It takes a run from some values, and from the multiplier of the run before, if there was one.
Solver: TypeAlias = Callable[[Run, Floats, Floats | None], Advanced]


def bytes_needed(nodes: int, columns: int) -> int:
    """The workspace, and about as much again for the arrays that go in and out."""
    return 2 * 8 * len(Field) * _padded(nodes) * _padded(columns)


def advance(run: Run, values: Floats, multiplier: Floats | None = None) -> Advanced:
    """The `Solver` of compiled calls, which release the GIL. The `values[node, column]` are not changed."""
    operator, lengths, splittings, bound, fixed, traced, explicit, _ = run
    # The kernel's obstacle binds from the high end, so for the low end the second axis is stored reversed.
    mirrored = bound is not None and bound.region is ExerciseRegion.BELOW
    work = _Workspace(*operator.shape, mirrored)
    work.field(Field.VALUES)[:] = values
    if multiplier is not None:
        work.field(Field.MULTIPLIER)[:] = multiplier
    if operator.source is not None:
        work.field(Field.SOURCE)[:] = operator.source

    steps = np.zeros((len(lengths), len(Column)))
    steps[:, Column.LENGTH] = lengths
    steps[:, Column.THETA : Column.FROM_LATEST + 1] = splittings
    region = ExerciseRegion.NONE
    if bound is not None:
        region = ExerciseRegion.ABOVE if mirrored else bound.region
        steps[:, Column.OBSTACLE_CONSTANT] = bound.constant
        steps[:, Column.OBSTACLE_SLOPE] = bound.slope
        work.turned_field(Field.TURNED_SHAPE)[:] = bound.shape
        if region is ExerciseRegion.ANYWHERE and multiplier is not None:
            work.turned_field(Field.TURNED_STOPPED)[:] = multiplier > 1e-9 * np.abs(multiplier).max()

    system = work.system(operator, region, None if fixed is None else fixed.marked, traced)
    fixed_values = np.empty((len(steps), len(system.fixed)))
    if fixed is not None:
        fixed_values[:] = fixed.values
    trace = np.empty((len(steps), len(system.traced)))
    if explicit is None:
        count = max(LONGEST_CALL // values.size, 1)
        for first in range(0, len(steps), count):
            stop_if_cancelled()
            some = slice(first, first + count)
            take_steps(system, work.array, steps[some], fixed_values[some], trace[some])
    else:
        system = system._replace(has_source=True)
        latest, source = work.field(Field.VALUES), work.field(Field.SOURCE)
        for step in range(len(steps)):
            stop_if_cancelled()
            source[:] = explicit(step, latest)
            one = slice(step, step + 1)
            take_steps(system, work.array, steps[one], fixed_values[one], trace[one])
    return Advanced(work.field(Field.VALUES).copy(), work.field(Field.MULTIPLIER).copy(), trace)


def advance_transposed(run: Run, values: Floats, multiplier: Floats | None = None) -> Advanced:
    """As `advance`, but with the last solve, and so the obstacle and its `region`, along the nodes."""
    solved = advance(run.transposed(), values.T, None if multiplier is None else multiplier.T)
    trace = solved.trace if run.traced is None else solved.trace[:, _transposed_order(run.traced.T)]
    return Advanced(solved.values.T, solved.multiplier.T, trace)


def advance_negated(solver: Solver, run: Run, values: Floats, multiplier: Floats | None = None) -> Advanced:
    """As the `solver`, but with the run's bound under −u. That makes an obstacle of a ceiling."""
    source, fixed = run.operator.source, run.fixed
    negated = run._replace(
        operator=run.operator if source is None else replace(run.operator, source=-source),
        fixed=fixed and fixed._replace(values=-fixed.values),
    )
    solved = solver(negated, -values, multiplier)
    return Advanced(-solved.values, solved.multiplier, -solved.trace)


def advance_in_runs(solver: Solver, runs: Iterable[Run], values: Floats, traced: Bools | None) -> Advanced:
    """One run after another. A ceiling is met by the operator splitting that `splitting.py` describes.

    No multiplier is carried into the first. Where a rate falls, the old one would lift the values off the
    obstacle, which is an error of first order.
    """
    lifting = None
    pressing: Number = 0.0
    traces = []
    for run in runs:
        if run.ceiling is not None:
            run = run._replace(operator=run.operator.forced(-pressing))
        solved = solver(run._replace(traced=traced), values, lifting)
        values = solved.values
        lifting = None if run.bound is None else solved.multiplier
        if run.ceiling is not None:
            (length,) = run.lengths
            free = values + length * pressing
            values = np.minimum(free, run.ceiling)
            pressing = (free - values) / length
        traces.append(solved.trace)
    return Advanced(values, solved.multiplier, np.concatenate(traces))


def _transposed_order(marked: Bools) -> Ints:
    """What rearranges a list of the marked entries, row by row, into one column by column."""
    return np.argsort(np.nonzero(marked)[1], kind="stable")


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


class _Workspace:
    """The kernel's fields, each of which can be seen as `[node, column]`."""

    def __init__(self, nodes: int, columns: int, mirrored: bool) -> None:
        self.nodes = nodes
        self.columns = columns
        self.direction = -1 if mirrored else 1
        self.shape = (_padded(nodes), _padded(columns))
        self.margin = REACH * max(self.shape) // LANES
        self.blocks = self.shape[0] * self.shape[1] // LANES
        self.array = aligned_zeros(len(Field), self.blocks + 2 * self.margin, LANES)

    def field(self, name: Field) -> Floats:
        stored = self.array[name, self.margin : self.margin + self.blocks].reshape(self.shape)
        return stored[: self.nodes, : self.columns][:, :: self.direction]

    def turned_field(self, name: Field) -> Floats:
        stored = self.array[name, self.margin : self.margin + self.blocks].reshape(self.shape[::-1])
        return stored.T[: self.nodes, : self.columns][:, :: self.direction]

    def system(
        self, operator: SplitOperator, region: ExerciseRegion, fixed: Bools | None, traced: Bools | None
    ) -> System:
        first = self._band(operator.first, 0)
        second = self._band(operator.second, 1)
        mixed = (first, second)  # any two bands will do for a term that is never used
        if operator.mixed is not None:
            outer, inner = operator.mixed.as_product()
            mixed = (self._band((outer,), 0), self._band((inner,), 1))
        return System(
            first,
            second,
            *mixed,
            operator.mixed is not None,
            operator.source is not None,
            int(region),
            self.margin,
            *self._places(fixed),
            self._places(traced)[0],
        )

    def _places(self, marked: Bools | None) -> tuple[np.ndarray, np.ndarray]:
        """Where the marked nodes lie in a flattened field, and in a transposed one."""
        if marked is None:
            return _NO_NODES, _NO_NODES
        nodes, columns = np.nonzero(marked)
        if self.direction < 0:
            columns = self.columns - 1 - columns
        return nodes * self.shape[1] + columns, columns * self.shape[0] + nodes

    def _band(self, terms: Terms, axis: int) -> Band:
        lines = (self.columns, self.nodes)[axis]
        blocks = _padded(lines) // LANES
        oriented = [self._oriented(term, axis) for term in terms]

        # All the terms that are the same on every line merge into one.
        alike = [stencil * factor for stencil, factor in oriented if factor.shape[1] == 1]
        varying = [(stencil, factor) for stencil, factor in oriented if factor.shape[1] > 1]
        merged = [(sum(alike), np.ones((1, 1)))] if alike else []
        kept = varying + merged

        rows = max(len(factor) for _, factor in kept)
        stencils = np.empty((len(terms[0].stencil), len(kept), 2 * REACH + 1))
        coefficients = aligned_zeros(rows, len(kept), blocks * LANES)
        for index, (stencil, factor) in enumerate(kept):
            stencils[:, index] = stencil
            coefficients[:, index, :lines] = factor
        node_stride = len(kept) * blocks if rows > 1 else 0
        return Band(stencils, coefficients.reshape(-1, LANES), node_stride, blocks, not varying)

    def _oriented(self, term: Term, axis: int) -> tuple[Floats, Floats]:
        """The stencil and the coefficient as they are stored, the latter as [point on a line, line]."""
        coefficient = np.array(term.coefficient, ndmin=2, copy=None)[:, :: self.direction]
        if axis == 0:
            return term.stencil, coefficient
        return term.stencil[:: self.direction, :: self.direction], coefficient.T
