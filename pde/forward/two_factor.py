"""The stages of the two-factor march, for its transpose."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from boundary.barrier import AbsorbingBarrier
from boundary.spreading import spread_between
from grids.interpolation import interpolate, whole_span
from grids.support.columns import Bools, Floats
from pde.engines.two_factor.operators import SplitOperator, Term, Terms
from pde.engines.two_factor.option_stepper import OptionStepper
from pde.engines.two_factor.readout import exercise_payoff, exercised_today
from pde.engines.two_factor.schemes import Splitting, iterated
from pde.engines.two_factor.stepper import Span
from pde.equation import Dynamics
from pde.forward.dates import gain_of, share_where
from pde.forward.interval import Stage, TransposedStepper, is_exercised
from pde.forward.step import Lines, MixedTerm, Operator
from pde.refinement import Figure

DAMPED_STEPS = 2  # after today
DAMPED_PARTS = 3  # of each


class TwoFactorTransposed(TransposedStepper):
    """Make it before the backward march, which then keeps its values under an obstacle."""

    def __init__(self, dynamics: Dynamics, discounts: bool, stepper: OptionStepper) -> None:
        super().__init__(stepper.problem, stepper.outline.timeline, dynamics, discounts)
        self.stepper = stepper
        self.mesh = stepper.mesh
        self._latest: tuple[SplitOperator, Operator] | None = None
        stepper.histories = {}

    def spots(self, time: float) -> Floats:
        return self.mesh.spots(time)

    def factors(self, time: float) -> Floats:
        return self.mesh.u + self.mesh.frame.shift(time)

    def todays_columns(self) -> Floats:
        factors, chances = self.mesh.factors_today(kinked=False)
        columns, span = self.mesh.u[:, None].copy(), whole_span(len(self.mesh.u), 1)
        weights = spread_between(columns, factors[:, None].copy(), chances[:, None], span)[:, 0]
        payoff = exercise_payoff(self.stepper, len(self.timeline.live))
        if payoff is None or len(factors) == 1 or self.problem.has_obstacle:
            return weights
        # A holder who may exercise today sees the factor, which the price is averaged over.
        spot, nodes = np.array([self.problem.spot]), self.stepper.spans[-1].nodes
        held = interpolate(self.spots(0.0)[nodes], self.stepper.layers[-1][nodes], spot[:, None])[0]
        taken = exercised_today(self.stepper, payoff, spot)[Figure.VALUE]
        return np.asarray(weights * (1 - share_where(gain_of(held, taken))[0]))

    def values_at_expiry(self, layer: int) -> Floats:
        assert self.stepper.histories is not None
        values, span = (
            np.zeros(self.stepper.shape),
            self.stepper.span_between(self.stepper.nearest_barriers(0, layer)),
        )
        values[span.nodes] = self.stepper.histories[0, layer][0]
        return values

    def barriers(self, interval: int, layer: int) -> Iterator[tuple[AbsorbingBarrier, Bools]]:
        nearest = self.stepper.nearest_barriers(interval, layer)
        span = self.stepper.span_between(nearest)
        for side, (node, barrier) in nearest.items():
            absorbed = self.mesh.operator(interval, span)[1]
            assert absorbed is not None
            nodes = np.zeros(self.stepper.shape, bool)
            nodes[side * (np.arange(len(nodes)) - node) > 0] = True
            nodes[node] = absorbed[node - span.nodes.start]
            yield barrier, nodes

    def stages(self, interval: int, layer: int) -> Iterator[Stage]:
        span = self.stepper.span_between(self.stepper.nearest_barriers(interval, layer))
        is_free = np.ones(self.stepper.shape, bool)
        for _, nodes in self.barriers(interval, layer):
            is_free &= ~nodes
        times, splittings = self.mesh.steps(interval)
        steady = self.mesh.frame.is_steady and self._whole(
            self.mesh.operator(interval, span)[0], span, is_free
        )
        for step in reversed(range(len(splittings))):
            end, start = times[step : step + 2].tolist()
            operator = steady or self._whole(self.mesh.operator_at((start + end) / 2, span)[0], span, is_free)
            theta, corrections, of_rate, of_mixed, from_latest = splittings[step].tolist()
            splitting = Splitting(theta, round(corrections), of_rate, of_mixed, bool(from_latest))
            stage = Stage(start, end, operator, end - start, splitting, 1.0 if theta == 1 else 0.5)
            if self.problem.layers[layer].obstacle is not None:
                stage = self._with_exercise(stage, interval, layer, span, step, is_free)
            if interval == len(self.timeline.live) - 1 and step >= len(splittings) - DAMPED_STEPS:
                yield from self._damped(stage)
            else:
                yield stage

    def _damped(self, stage: Stage) -> Iterator[Stage]:
        """The mass starts from a point, which would ring as a payoff's kink does."""
        implicit = iterated(1.0, self.mesh.method.corrections)
        for start, end in pairwise(np.linspace(stage.start, stage.end, DAMPED_PARTS + 1).tolist()):
            yield stage._replace(start=start, end=end, length=end - start, splitting=implicit, implicit=1.0)

    def _with_exercise(
        self, stage: Stage, interval: int, layer: int, span: Span, step: int, is_free: Bools
    ) -> Stage:
        """Smooth pasting makes the excess a parabola, so the mean of two has the boundary midway."""
        assert self.stepper.histories is not None
        history, obstacle = self.stepper.histories[interval, layer], self.problem.layers[layer].obstacle
        assert obstacle is not None
        excess, exercised, values = (
            np.zeros(is_free.shape),
            np.zeros(is_free.shape, bool),
            np.zeros(is_free.shape),
        )
        sooner, later = (
            obstacle.floor(0.0, 1.0).at(self.spots(time)) + values for time in (stage.start, stage.end)
        )
        values[span.nodes] = history[step + 1]
        interest = np.diff(self.dynamics.rates.interest(np.array([stage.start, stage.end])))
        gains = stage.operator.times(later) + self.jump_gains(values, is_free)
        loss = sooner * np.exp(interest) - later - stage.length * gains
        # The value that an interval starts from may have a kink, and is not yet above the obstacle.
        for index, whole in {step + 1: sooner, max(step, 1): later if step else sooner}.items():
            floor = whole[span.nodes]
            excess[span.nodes] += history[index] - floor
            exercised[span.nodes] |= is_exercised(
                history[index] - floor, floor, loss[span.nodes], self.problem.scale
            )
        return stage._replace(excess=excess, exercised=exercised & is_free, loss=loss)

    def _whole(self, split: SplitOperator, span: Span, is_free: Bools) -> Operator:
        """The engine's operator on all the nodes, with each direction's terms added up."""
        if self._latest is not None and self._latest[0] is split:
            return self._latest[1]

        def along(axis: int, terms: Terms, rows: Bools | bool = True) -> Lines:
            bands = np.zeros((5, *is_free.shape))
            for stencil, coefficient in terms:
                bands[:, span.nodes] += np.expand_dims(stencil.T, 2 - axis) * coefficient
            bands *= rows
            turned = np.ascontiguousarray(bands.swapaxes(1, 1 + axis))
            return Lines(turned, (self.mesh.y, self.mesh.u)[axis], axis)

        mixed = None
        if split.mixed is not None:
            coefficient = np.zeros(is_free.shape)
            coefficient[span.nodes] = split.mixed.coefficient
            differences = along(0, (Term(split.mixed.first),)), along(1, (Term(split.mixed.second),))
            mixed = MixedTerm(coefficient * is_free, *differences)
        kind = _Unsplit if self.mesh.method.is_unsplit else Operator
        self._latest = (
            split,
            kind((along(0, split.first, is_free), along(1, split.second, is_free)), mixed, True),
        )
        return self._latest[1]


@dataclass
class _Unsplit(Operator):
    """P = (I − θ·ΔL)⁻¹, as in `pde.engines.two_factor.banded`. Equal steps share their factors."""

    _factored: dict[str, Any] = field(default_factory=dict, init=False)

    def factors(self, k: float) -> list[Any]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        if (key := f"{k:.9e}") not in self._factored:
            along_nodes, along_columns = self.directions
            columns = along_nodes.bands.shape[2]
            matrix = sparse.eye_array(along_nodes.bands[0].size)
            for bands, stride in ((along_nodes.bands, columns), (along_columns.bands.swapaxes(1, 2), 1)):
                # SciPy files a diagonal's entries under their column, so this is the transpose already.
                offsets = -stride * np.arange(-2, 3)
                matrix = matrix - k * sparse.dia_array((bands.reshape(5, -1), offsets), shape=matrix.shape)
            self._factored = {key: splu(sparse.csc_array(matrix))}
        return [self._factored[key]]

    def solve_transposed(self, factors: list[Any], mass: Floats) -> Floats:
        return np.asarray(factors[0].solve(mass.ravel()).reshape(mass.shape))
