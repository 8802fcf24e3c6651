"""Heston's equation on one grid. Without the discounting, and on a mesh of spots that may drift,

    V_τ = (½·v·S²·V_SS + μ·S·V_S) + ρξ·v·S·V_Sv + (½ξ²·v·V_vv + κ(θ − v)·V_v)

which are the three parts of the splitting (in 't Hout and Foulon, 2010). μ is r − q, or zero on a mesh that
follows the forward. Differences are central, but lean upwind in v where ξ is small, and mostly for the
drift in S. They are taken in S, not in its logarithm, so that a forward has no error and put-call parity
holds.

At both ends in v the drift leads inwards, so the equation needs no data there. At the far ends in S the
value is straight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.five_point import central, one_sided, upwind
from grids.regions import ExerciseRegion
from grids.support.columns import Bools, Floats, Number
from pde.engines.heston.jumps import JumpIntegral
from pde.engines.two_factor.discretization import Discretization, Span
from pde.engines.two_factor.operators import SplitOperator, Term
from pde.engines.two_factor.solver import Binds, ExplicitTerm, advance_transposed
from pde.engines.two_factor.steps import Period, Steps, stages_of
from pde.grid import Grid
from pde.heston_equation import HestonDynamics
from pde.jump_law import JumpLaw
from pde.meshing.outline import Outline
from pde.schemes import MODIFIED_CRAIG_SNEYD, scheme_named
from pde.timeline import barriers_at

WIDE_CELL = 0.5  # in the log spot; across wider ones a polynomial through five spots swings wildly
BINDS = {ExerciseRegion.BELOW: Binds.LOW_END, ExerciseRegion.ABOVE: Binds.HIGH_END}


class Frame(NamedTuple):
    """The mesh is in y = ln(S/centre). The centre ends at `origin`, and until then may follow the drift."""

    dynamics: HestonDynamics  # between any jumps
    origin: float
    follows_drift: bool

    def centre(self, time: Number) -> Number:
        if not self.follows_drift:
            return self.origin
        carry = self.dynamics.rates.carry
        return self.origin * np.exp(carry(time) - carry(self.dynamics.expiry))

    def place(self, spot: Number, time: Number) -> Number:
        return np.log(spot / self.centre(time))

    def drift(self, earlier: float, later: float) -> float:
        """μ between two times."""
        if self.follows_drift:
            return 0.0
        return float(self.dynamics.rates.carry_rates(np.array([(earlier + later) / 2]))[0])


@dataclass
class HestonDiscretization(Discretization):
    outline: Outline
    frame: Frame
    jumps: JumpLaw | None
    grid: Grid
    y: Floats
    states: Floats
    barrier_nodes: dict[float, int]
    periods: list[Period]
    counts: list[int]
    spots_last: bool  # whether an obstacle is met in the solve along the spots, or in that along v

    def __post_init__(self) -> None:
        self.relative_spots = np.exp(self.y)[:, None]
        exercise = self.outline.problem.continuous_exercise
        if exercise is not None and self.spots_last:
            self.solver = advance_transposed
            if self.outline.is_monotone:
                self.binds = BINDS.get(ExerciseRegion(int(exercise.region)), Binds.ANYWHERE)
        elif exercise is not None and self.outline.is_monotone:
            self.binds = Binds.LOW_END  # a convex payoff is worth more the higher v is
        self._integral = None
        if self.jumps is not None:
            spots = self.frame.origin * self.relative_spots[:, 0]
            self._integral = JumpIntegral(self.jumps, spots, len(self.outline.problem.layers))
        self._operators: dict[tuple[float, ...], tuple[SplitOperator, Bools | None]] = {}

    def centre(self, times: Number) -> Number:
        return self.frame.centre(times)

    def states_today(self, kinked: bool) -> tuple[Floats, Floats]:
        return np.array([self.frame.dynamics.v0]), np.ones(1)

    def steps(self, interval: int) -> Steps:
        later, earlier = self.outline.times[interval : interval + 2]
        scheme = scheme_named(self.grid.scheme or MODIFIED_CRAIG_SNEYD)
        period, count = self.periods[interval], self.counts[interval]
        return stages_of(scheme, period, later, earlier, count, self.grid.damping, corrections=0)

    def operator(self, interval: int, span: Span) -> tuple[SplitOperator, Bools | None]:
        later, earlier = self.outline.times[interval : interval + 2]
        drift = self.frame.drift(earlier, later)
        key = (drift, span.nodes.start, span.nodes.stop, span.low_barrier, span.high_barrier)
        if key not in self._operators:
            self._operators = {key: self._operator(drift, span)}
        return self._operators[key]

    def explicit_term(
        self, interval: int, layer: int, span: Span, times: Floats, growth: Floats
    ) -> ExplicitTerm | None:
        if self._integral is None:
            return None
        live = barriers_at(self.outline.problem, self.outline.timeline.live[interval])
        on_mesh = [(own, each) for own, each in live if each.breakpoints()[0] in self.barrier_nodes]
        return self._integral.term(layer, span.nodes, on_mesh, times, growth)

    def _operator(self, drift: float, span: Span) -> tuple[SplitOperator, Bools | None]:
        model, v = self.frame.dynamics, self.states
        slope, curvature = _spot_differences(self.y[span.nodes])
        absorbed = np.zeros((len(slope), len(v)), dtype=bool)
        absorbed[0] = span.low_barrier
        absorbed[-1] = span.high_barrier
        along_spots = [Term(curvature / 2, v)]
        if drift != 0 and self.outline.is_american and not absorbed.any():
            along_spots.append(Term(drift * slope))  # leaning makes a free boundary settle more slowly
        elif drift != 0:
            # At v = 0 nothing diffuses, and central differences have growing modes where the mesh is fine.
            spots = self.relative_spots[span.nodes]
            forward, backward = upwind(spots[:, 0], np.ones(len(spots)))
            carried = spots * (forward if drift > 0 else backward) * ~absorbed[:, :1]
            along_spots.append(Term(drift * carried))

        first, second = central(v, 2)
        first[0] = one_sided(v, 0)
        pull = model.kappa * (model.theta_v - v)
        diffusion = model.vol_of_vol**2 / 2 * v
        along_states = diffusion[:, None] * second + pull[:, None] * first + _upwinding(v, pull, diffusion)

        mixed = None
        if covariance := model.correlation * model.vol_of_vol:
            # An end has no diffusion across it, and a mixed term alone would be unstable.
            slope[[0, -1]] = 0.0
            first[-1] = 0.0
            mixed = (Term(covariance * slope), Term(v[:, None] * first))
        operator = SplitOperator(tuple(along_spots), (Term(along_states),), mixed)
        return operator, absorbed if span.low_barrier or span.high_barrier else None


def _upwinding(v: Floats, pull: Floats, diffusion: Floats) -> Floats:
    """What turns the central difference into the third-order upwind one, at a high Péclet number.

    Without it, ripples from v = 0 would travel against the drift, and reach v0.
    """
    cells = (v[3:-1] - v[1:-3]) / 2
    carried = np.abs(pull[2:-2]) * cells
    leaning = carried**2 / (carried**2 + 4 * diffusion[2:-2] ** 2 + 1e-300)
    weights = np.zeros((len(v), 5))
    weights[2:-2] = np.outer(leaning * carried / (12 * cells**2), (-1, 4, -6, 4, -1))
    return weights


def _spot_differences(y: Floats) -> tuple[Floats, Floats]:
    """S·d/dS and S²·d²/dS², from five points where the cells are narrow, and otherwise from three."""
    spots = np.exp(y)
    cells = np.zeros((len(y), 1))
    cells[1:-1, 0] = (y[2:] - y[:-2]) / 2
    share = 1 / (1 + (cells / WIDE_CELL) ** 6)
    narrow, wide = central(spots, 2), central(spots, 1)
    slope, curvature = (wide[order] + share * (narrow[order] - wide[order]) for order in range(2))
    return spots[:, None] * slope, spots[:, None] ** 2 * curvature
