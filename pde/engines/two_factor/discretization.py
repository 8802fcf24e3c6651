"""The pricing equation of any model in the spot and a factor, on one grid and for one row.

Arrays are [node, column]: spots rise along the nodes, and the factor along the columns. The operator leaves
out the market's discounting, which the stepper applies exactly.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from boundary.barrier import ReflectingBarrier
from boundary.piecewise import Line, Piece, Sampled
from boundary.step import Sampler
from grids.regions import ExerciseRegion
from grids.support.columns import Bools, Floats, Number
from pde.engines.two_factor import differences, splitting
from pde.engines.two_factor.jumps import JumpTerms
from pde.engines.two_factor.operators import Differences, SplitOperator, split_operator
from pde.engines.two_factor.schemes import Steps, stages_of
from pde.engines.two_factor.smoother import PlaneSmoother
from pde.engines.two_factor.solver import (
    ExplicitTerm,
    FixedNodes,
    LowerBound,
    Run,
    Solver,
    advance,
    advance_transposed,
)
from pde.engines.two_factor.stepper import Crossing, Span
from pde.equation import Coefficients
from pde.grid import Grid
from pde.jump_law import JumpLaw
from pde.meshing.frame import Frame
from pde.meshing.grading import Period
from pde.meshing.hints import Method
from pde.meshing.outline import Outline
from pde.meshing.seams import Seams, averaged_across
from pde.schemes import scheme_named
from pde.timeline import FEW_DATES, barriers_at

# Where an unknown factor's law is sampled if the value has a kink in it, in standard deviations.
FINE_SAMPLES = np.linspace(-6, 6, 961)


@dataclass
class Discretization:
    """The `Mesh` of an option.

    Attributes:
        y, u: The rising nodes and columns, in the `frame`.
        level_nodes: The node of each continuous barrier, and of each corner of the obstacle, on the mesh.
        periods, counts: For each interval, its period and its number of steps.
        spots_last: Whether an obstacle is met in the solve along the spots, or in that along the factor.
        is_shared: Whether several states cross each interval, so that its operators are worth keeping.
    """

    outline: Outline
    frame: Frame
    method: Method
    jumps: JumpLaw | None
    grid: Grid
    y: Floats
    u: Floats
    level_nodes: dict[float, int]
    periods: list[Period]
    counts: list[int]
    spots_last: bool
    spot_region: ExerciseRegion
    seams: Seams
    is_shared: bool = False
    _shared: dict[int, dict[Any, list[Any]]] = field(default_factory=dict)  # of the latest interval, by span
    _differences: dict[tuple[int, ...], Differences] = field(default_factory=dict)
    _latest: dict[tuple[int, ...], tuple[SplitOperator, Bools | None]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.u)

    @cached_property
    def relative_spots(self) -> Floats:
        """[node, column or 1]. The spots are these times `centre(time)`."""
        return self.frame.relative_spots(self.y, self.u)

    @cached_property
    def reflecting_side(self) -> int:
        """The end of the mesh at which a `ReflectingBarrier` stands: −1 or 1, or 0 for neither."""
        for barrier in self.outline.barriers:
            if isinstance(barrier, ReflectingBarrier) and barrier.level in self.level_nodes:
                return barrier.side
        return 0

    @property
    def factor_name(self) -> str:
        assert self.frame.dynamics.factor is not None
        return self.frame.dynamics.factor.name

    def centre(self, times: Number) -> Number:
        return self.frame.centre(times)

    def spots(self, time: float) -> Floats:
        return self.centre(time) * self.relative_spots

    def sampler(self, date: int) -> Sampler:
        outline = self.outline
        edges = tuple((barrier.side, barrier.level) for barrier in outline.barriers)
        # An obstacle would clip the smoothed step's undershoot, however far that spreads.
        blur = 0.0 if outline.problem.has_obstacle else self.blur(date)
        spots = self.spots(outline.times[date])
        return PlaneSmoother(spots, self.grid.smoothing, not outline.stops_often, edges, blur=blur)

    def sampled(self, sampler: Sampler, values: Floats, span: Span) -> Piece:
        ends = np.empty((2, len(self.u)), np.int64)
        ends[0] = span.nodes.start
        ends[1] = span.nodes.stop - 1
        return Sampled(sampler.spots, values, ends)

    @property
    def solver(self) -> Solver:
        if (chosen := splitting.solver_for(self.grid.exercise_method)) is not None:
            return chosen
        if self.method.is_unsplit:
            from pde.engines.two_factor.banded import (
                advance_unsplit,
            )  # SciPy's linear algebra is slow to import

            return advance_unsplit
        return advance_transposed if self.outline.is_american and self.spots_last else advance

    @property
    def region(self) -> ExerciseRegion:
        """Where the obstacle can bind, along the axis that is solved last."""
        if self.grid.exercise_method is not None:
            return ExerciseRegion.ANYWHERE
        if not (self.outline.is_american and self.outline.is_monotone):
            return ExerciseRegion.ANYWHERE
        if not self.spots_last:
            return self.method.factor_region
        if self.frame.dynamics.scales_with_spot and self.spot_region != ExerciseRegion.NONE:
            return self.spot_region
        return ExerciseRegion.ANYWHERE

    def steps(self, interval: int) -> Steps:
        later, earlier = self.outline.times[interval : interval + 2]
        scheme = scheme_named(self.grid.scheme or self.method.scheme)
        period, count = self.periods[interval], self.counts[interval]
        return stages_of(scheme, period, later, earlier, count, self.grid.damping, self.method.corrections)

    def factors_today(self, kinked: bool) -> tuple[Floats, Floats]:
        """The u that today may have, and their probabilities. The value may be `kinked` in the factor."""
        factor, u = self.frame.dynamics.factor, self.u
        assert factor is not None
        mean = float(factor.today) - self.frame.shift(0.0)
        if factor.deviation is None:
            return np.array([mean]), np.ones(1)
        if kinked:
            weights = np.exp(-(FINE_SAMPLES**2) / 2)
            return np.clip(mean + factor.deviation * FINE_SAMPLES, u[0], u[-1]), weights / weights.sum()
        # The trapezoidal rule in the nodes' index converges faster than any power on a smooth mesh.
        cells = np.gradient(u)
        cells[2:-2] = (8 * (u[3:-1] - u[1:-3]) - u[4:] + u[:-4]) / 12
        weights = cells * np.exp(-(((u - mean) / factor.deviation) ** 2) / 2)
        return u, weights / weights.sum()

    def blur(self, date: int) -> Number:
        """For each column, how far the log spot moves from a dated level within the period up to a date."""
        if len(self.outline.periods) <= FEW_DATES:
            return np.inf
        years = self.periods[min(date, len(self.periods) - 1)].length
        variance_rate, speed = self._motion
        return np.asarray(np.sqrt(variance_rate * years + (speed * years) ** 2).min(axis=0))

    @cached_property
    def _motion(self) -> tuple[Floats, Floats]:
        levels, time = (
            [level for level, _ in self.outline.renewed] or [self.outline.spot],
            self.outline.expiry / 2,
        )
        places = np.clip(self.frame.place(np.array(levels), time), self.y[0], self.y[-1])
        found = self.frame.coefficients(places, self.u, time)
        return np.atleast_2d(2 * found.diffusion[0]), np.atleast_2d(found.convection[0])

    def enter(self, crossing: Crossing) -> Iterator[Run]:
        interval, layer, span, _, (times, splittings), growth, floor, _ = crossing
        fixed = self._held_on_barriers(crossing)
        bound = None if floor is None else self._lower_bound(floor, span, times[1:], growth[1:])
        explicit = self.explicit_term(interval, layer, span, times, growth)
        lengths = -np.diff(times)
        return (
            Run(operator, lengths, splittings, bound, fixed, explicit=explicit).during(steps)
            for steps, operator in self._shared_operators(interval, span, times)
        )

    def _held_on_barriers(self, crossing: Crossing) -> FixedNodes | None:
        """The crossing's values take the first of what is paid."""
        absorbed = self.operator(crossing.interval, crossing.span)[1] if crossing.on_barriers else None
        if absorbed is None:
            return None
        shape, first = (len(crossing.growth), len(self.u)), crossing.span.nodes.start
        rows = crossing.on_barriers.items()
        paid = np.hstack([np.broadcast_to(row, shape)[:, absorbed[node - first]] for node, row in rows])
        crossing.values[absorbed] = paid[0]
        return FixedNodes(absorbed, paid[1:])

    def _lower_bound(self, floor: Piece, span: Span, times: Floats, growth: Floats) -> LowerBound:
        relative = self.relative_spots[span.nodes]
        if isinstance(floor, Line):
            slope = floor.slope * self.centre(times) * growth
            return LowerBound(relative, floor.constant * growth, slope, self.region)
        return LowerBound(floor.at(self.centre(0.0) * relative), 0.0, growth, self.region)

    def _shared_operators(
        self, interval: int, span: Span, times: Floats
    ) -> Iterable[tuple[slice, SplitOperator]]:
        if not self.is_shared:
            return self.operators(interval, span, times)
        if interval not in self._shared:
            self._shared = {interval: {}}
        known = self._shared[interval]
        if span.key not in known:
            known[span.key] = list(self.operators(interval, span, times))
        return known[span.key]

    def operators(self, interval: int, span: Span, times: Floats) -> Iterator[tuple[slice, SplitOperator]]:
        """The steps between `times`, in runs that share an operator. A step takes that of its midpoint."""
        if self.frame.is_steady:
            yield slice(0, len(times) - 1), self.operator(interval, span)[0]
            return
        for step, time in enumerate(((times[1:] + times[:-1]) / 2).tolist()):
            yield slice(step, step + 1), self.operator_at(time, span)[0]

    def operator(self, interval: int, span: Span) -> tuple[SplitOperator, Bools | None]:
        """That of the interval's middle. It is built anew only after a kink of the coefficients."""
        time = sum(self.outline.times[interval : interval + 2]) / 2
        piece = sum(kink > time for kink in self.frame.dynamics.kinks()) if self.frame.is_steady else interval
        key = (int(piece), *span.key)
        if key not in self._latest:
            self._latest = {key: self.operator_at(time, span)}
        return self._latest[key]

    def operator_at(self, time: float, span: Span) -> tuple[SplitOperator, Bools | None]:
        """L of V_τ = L V on the span, and the nodes that a barrier absorbs, whose rows of L are empty."""
        coefficients = self._coefficients(self.y[span.nodes], time)
        spot_drift, factor_drift = coefficients.convection
        coefficients = coefficients._replace(convection=(spot_drift, self._only_inwards(factor_drift)))
        along_spots = self._along_spots(span)
        if self.reflecting_side:
            diffuses = bool(np.any(coefficients.diffusion[0]))
            along_spots = differences.reflected(along_spots, self.y, self.reflecting_side, diffuses)
        if self.reflecting_side or not (span.low_barrier or span.high_barrier):
            return split_operator(coefficients, along_spots, self._along_factor), None

        absorbed = np.zeros((len(along_spots.slope), len(self.u)), dtype=bool)
        absorbed[0] = span.low_barrier
        absorbed[-1] = span.high_barrier
        if np.any(coefficients.diffusion[0]):
            along_spots = _without_rows(along_spots, absorbed[:, :1])
            return split_operator(coefficients, along_spots, self._along_factor), absorbed
        # With no diffusion in the spot, a barrier absorbs only the paths that head out (Fichera's rule).
        speeds = np.broadcast_to(spot_drift, absorbed.shape)
        absorbed[0] &= speeds[0] < 0
        absorbed[-1] &= speeds[-1] > 0
        return split_operator(coefficients, along_spots, self._along_factor, absorbed), absorbed

    def explicit_term(
        self, interval: int, layer: int, span: Span, times: Floats, growth: Floats
    ) -> ExplicitTerm | None:
        """What jumps add to the equation. At the `times`, money is counted `growth`-fold."""
        if self.jumps is None:
            return None
        if self.reflecting_side:
            return self._jump_terms.reflected_term(self.reflecting_side, times, growth)
        live = barriers_at(self.outline.problem, self.outline.timeline.live[interval])
        on_mesh = [(own, each) for own, each in live if each.level in self.level_nodes]
        return self._jump_terms.term(layer, span.nodes, on_mesh, times, growth)

    @cached_property
    def _jump_terms(self) -> JumpTerms:
        assert self.jumps is not None
        spots = self.frame.origin * self.relative_spots[:, 0]
        return JumpTerms(self.jumps, spots, len(self.outline.problem.layers))

    def _coefficients(self, y: Floats, time: float) -> Coefficients:
        frame, seams = self.frame, self.seams

        def along_factor(spots: Floats) -> Coefficients:
            """On these lines of spots over the frame's centre."""
            logs = np.log(spots)
            on_lines = partial(frame.coefficients, logs, time=time)
            places = np.array(seams.factors) - frame.shift(time)
            return averaged_across(places, self.u, 1, on_lines(self.u), on_lines)

        if not any(seams):
            return frame.coefficients(y, self.u, time)
        spots = np.exp(y)
        return averaged_across(
            np.array(seams.spots) / frame.centre(time), spots, 0, along_factor(spots), along_factor
        )

    def _only_inwards(self, drift: Number) -> Floats:
        """Where the factor drifts out of the mesh, there is nothing to difference it with."""
        drift = drift + np.zeros((1, len(self.u)))
        drift[:, 0] = np.maximum(drift[:, 0], 0.0)
        drift[:, -1] = np.minimum(drift[:, -1], 0.0)
        return drift

    @cached_property
    def _along_factor(self) -> Differences:
        factor = self.frame.dynamics.factor
        assert factor is not None
        return differences.in_factor(self.u, self.method, factor.range)

    def _along_spots(self, span: Span) -> Differences:
        if span.key not in self._differences:
            y = self.y[span.nodes]
            corners = {
                self.level_nodes[spot] - span.nodes.start: side
                for spot, side in self.outline.corners.items()
                if span.nodes.start <= self.level_nodes.get(spot, -1) < span.nodes.stop
            }
            if self.method.growth is None:
                found = differences.in_spot(y, self.method, list(corners))
            else:
                barriers = self.y[list(self.level_nodes.values())]
                found = differences.in_log_spot(y, self.method, barriers, _after_jumps(corners, len(y)))
            self._differences[span.key] = found
        return self._differences[span.key]


def _after_jumps(corners: dict[int, int], nodes: int) -> list[int]:
    """The first node after each jump of the obstacle. The node on a jump is of its higher side."""
    starts = [0]
    for node, side in corners.items():
        start = node + (side < 0)
        if side and starts[-1] + 2 <= start <= nodes - 2:  # a piece needs a cell
            starts.append(start)
    return starts[1:]


def _without_rows(along: Differences, rows: Bools) -> Differences:
    upwind = along.upwind and (along.upwind[0] * ~rows, along.upwind[1] * ~rows)
    return along._replace(slope=along.slope * ~rows, curvature=along.curvature * ~rows, upwind=upwind)
