"""The singular equation on one grid, in the frames of `frame`.

Along u the differences are central. Along y they are central in the sheared frame, and in the plain one lean
towards where each path is going. Nothing diffuses in y there, so an end needs data only for the velocities
that leave the mesh (Fichera's rule): a value on a barrier, and far away that C/S^power is flat.
"""

from dataclasses import dataclass

import numpy as np

from grids.five_point import CENTRE, central, relative_to_growth, upwind_across_jumps
from grids.support.columns import Bools, Floats, Number
from pde.engines.two_factor.discretization import Discretization, Span
from pde.engines.two_factor.operators import SplitOperator, Term
from pde.engines.two_factor.solver import Binds, advance_transposed
from pde.engines.two_factor.steps import Period, Steps, stages_of
from pde.engines.velocity.frame import Frame
from pde.grid import Grid
from pde.meshing.outline import Outline
from pde.schemes import CRANK_NICOLSON, scheme_named

# Where the stationary law is sampled if the value has a kink in the velocity, in standard deviations.
FINE_SAMPLES = np.linspace(-6, 6, 961)
# The least upwinding beside a barrier, whose singular value sends out ripples. Either too much or too little
# costs time.
BARRIER_LEANING = 0.1


@dataclass
class VelocityDiscretization(Discretization):
    """The value grows like S to the `power`. `leaning` is 0 for central differences, and 1 for upwind."""

    outline: Outline
    frame: Frame
    grid: Grid
    y: Floats
    states: Floats
    barrier_nodes: dict[float, int]
    periods: list[Period]
    counts: list[int]
    power: float
    leaning: float
    unsplit: bool

    def __post_init__(self) -> None:
        self.relative_spots = self.frame.relative_spots(self.y, self.states)
        if self.outline.is_american and self.outline.is_monotone:
            # A put gains from a falling spot, so its holder stops when the spot is rising fast enough.
            self.binds = Binds.LOW_END if self.outline.sign > 0 else Binds.HIGH_END
        if any(self.outline.corners.values()):
            # At a jump the obstacle resists the transport with a force that grows as the cells shrink. Split
            # from the transport, that force would overshoot, so the obstacle is solved along the spots.
            self.solver = advance_transposed
        if self.unsplit:
            from pde.engines.two_factor.banded import (
                advance_unsplit,  # SciPy's linear algebra is slow to import
            )

            self.solver = advance_unsplit
        self._operators: dict[tuple[float, ...], tuple[SplitOperator, Bools | None]] = {}

    def centre(self, times: Number) -> Number:
        return self.frame.centre(times)

    def state_shift(self, time: float) -> float:
        return self.frame.velocity_shift(time)

    def steps(self, interval: int) -> Steps:
        later, earlier = self.outline.times[interval : interval + 2]
        scheme = scheme_named(self.grid.scheme or CRANK_NICOLSON)
        corrections = int(self.frame.sheared)  # the mixed term is explicit in the first pass
        period, count = self.periods[interval], self.counts[interval]
        return stages_of(scheme, period, later, earlier, count, self.grid.damping, corrections)

    def states_today(self, kinked: bool) -> tuple[Floats, Floats]:
        centre, u = float(self.frame.expected_state(0.0)), self.states
        if not self.frame.dynamics.averaged:
            return np.array([centre]), np.ones(1)
        deviation = self.frame.dynamics.stationary_deviation
        if kinked:
            weights = np.exp(-(FINE_SAMPLES**2) / 2)
            return np.clip(centre + deviation * FINE_SAMPLES, u[0], u[-1]), weights / weights.sum()
        # The trapezoidal rule in the nodes' index converges faster than any power on a smooth mesh.
        cells = np.gradient(u)
        cells[2:-2] = (8 * (u[3:-1] - u[1:-3]) - u[4:] + u[:-4]) / 12
        weights = cells * np.exp(-(((u - centre) / deviation) ** 2) / 2)
        return u, weights / weights.sum()

    def operator(self, interval: int, span: Span) -> tuple[SplitOperator, Bools | None]:
        later, earlier = self.outline.times[interval : interval + 2]
        drift = self.frame.drift(earlier, later)
        key = (drift, span.nodes.start, span.nodes.stop, span.low_barrier, span.high_barrier)
        if key not in self._operators:
            self._operators = {key: self._sheared(drift) if self.frame.sheared else self._plain(drift, span)}
        return self._operators[key]

    def _reversion_and_noise(self) -> tuple[Floats, Floats]:
        """The terms in u alone, and d/du. The ends need no data, since the velocity is pulled back."""
        dynamics = self.frame.dynamics
        # Across a free boundary five points gain no order, and make the error less regular.
        first, second = central(self.states, 1 if self.outline.is_american else 2)
        pull = (self.frame.mean_state - self.states) / dynamics.tau
        # A mesh that lies to one side of the mean has an end from which nothing pulls back.
        pull[0] = max(pull[0], 0.0)
        pull[-1] = min(pull[-1], 0.0)
        return pull[:, None] * first + (dynamics.vol / dynamics.tau) ** 2 / 2 * second, first

    def _plain(self, drift: float, span: Span) -> tuple[SplitOperator, Bools | None]:
        y = self.y[span.nodes]
        speeds = self.states + (drift - self.frame.mean_state)
        leaning = np.full(len(y), self.leaning)
        for node in self.barrier_nodes.values():
            distance = (y - self.y[node]) / (3 * self.frame.dynamics.turning_distance())
            leaning += np.maximum(BARRIER_LEANING - leaning, 0.0) / (1 + distance**2)
        forward, backward = upwind_across_jumps(y, leaning, self._after_jumps(span))
        forward[-1] = backward[0] = 0.0
        along_states, _ = self._reversion_and_noise()
        if self.power:
            # C/S^power is differenced, so that a value that grows is exact however wide the mesh. The
            # growth itself goes with the terms in u: split from them, it would let stiff modes grow.
            forward = relative_to_growth(forward, y, self.power)
            backward = relative_to_growth(backward, y, self.power)
            along_states[:, CENTRE] += self.power * speeds
        transport = (Term(forward, np.maximum(speeds, 0.0)), Term(backward, np.minimum(speeds, 0.0)))
        if not (span.low_barrier or span.high_barrier):
            return SplitOperator(transport, (Term(along_states),)), None
        absorbed = np.zeros((len(y), len(speeds)), dtype=bool)
        absorbed[0] = span.low_barrier & (speeds < 0)
        absorbed[-1] = span.high_barrier & (speeds > 0)
        return SplitOperator(transport, (Term(along_states, 1.0 * ~absorbed),)), absorbed

    def _after_jumps(self, span: Span) -> list[int]:
        """The span's first node after each jump of the obstacle. The node on a jump is of its higher side."""
        starts = [0]
        for spot, side in self.outline.corners.items():
            if side and (node := self.node_at(spot)) is not None:
                start = node + (side < 0) - span.nodes.start
                if starts[-1] + 2 <= start <= span.nodes.stop - span.nodes.start - 2:  # a piece needs a cell
                    starts.append(start)
        return starts[1:]

    def _sheared(self, drift: float) -> tuple[SplitOperator, None]:
        dynamics, power = self.frame.dynamics, self.power
        first, second = central(self.y, 2)
        first[[0, -1]] = 0.0
        if power:
            first = relative_to_growth(first, self.y, power)
            second = relative_to_growth(second, self.y, power) + 2 * power * first
            first[:, CENTRE] += power
            second[:, CENTRE] += power**2
        along_states, state_slope = self._reversion_and_noise()
        along_spots = drift * first + dynamics.vol**2 / 2 * second
        mixed = (Term(first, dynamics.vol**2 / dynamics.tau), Term(state_slope))
        return SplitOperator((Term(along_spots),), (Term(along_states),), mixed), None
