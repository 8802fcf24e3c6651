"""The space mesh of each row, in the log spot: what lies on nodes, and where the nodes concentrate.

Barriers lie on nodes, since one that lay between two would be felt up to half a cell away, a first-order
error (Boyle and Lau, Journal of Derivatives 1, 1994). Nodes concentrate wherever the value is curved;
`grids.space` has the formula. Widths and weights shape the mesh only, so wrong ones cost time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.breaks import CROWD, FEW_BREAKS
from grids.regions import ExerciseRegion
from grids.space import SpaceMesh
from grids.support.columns import Floats, Number, clamp, either, maximum, minimum, stack
from pde.engines.one_factor.domain import Domain, domain_of
from pde.engines.one_factor.motion import Needs
from pde.engines.one_factor.scales import Method, Scales
from pde.engines.one_factor.time_steps import FEW_RESTARTS, TimeSteps
from pde.equation import Dynamics
from pde.problem import Problem
from pde.timeline import Timeline

# Of the main concentration, in standard deviations.
SMOOTH_WIDTH = 1.5
FREE_BOUNDARY_WIDTH = 0.85
BARRIER_WIDTH = 0.03
CLEAR_CELLS = 4  # between a barrier and a smoothed kink, whose smoothing must not reach across it
SLIVER = 1e-4  # in standard deviations: two points that are closer share a node


class Concentration(NamedTuple):
    centre: Number
    width: Number
    weight: Number


@dataclass(slots=True)
class MeshDesign:
    """What the mesh of a group of rows is drawn from."""

    problem: Problem
    dynamics: Dynamics
    needs: Needs
    timeline: Timeline
    method: Method
    scales: Scales
    steps: TimeSteps
    slow_start: Number | None

    def mesh(self) -> tuple[SpaceMesh, Floats]:
        """The mesh, and the log spots `[k, row]` that lie on its nodes: the absorbing barriers first."""
        size, domain = self.problem.size, self.domain()
        low, high = self._inside_barriers(domain)
        required = stack(size, low, *(clamp(spot, low, high) for spot in self._on_nodes()), high)
        on_nodes = required[1:-1]
        if len(on_nodes) > 1:
            required = np.sort(required, axis=0)
        terms = stack(size, *(number for point in self._concentrations(domain) for number in point))
        return SpaceMesh(required, terms.reshape(-1, 3, size)), on_nodes

    def domain(self) -> Domain:
        return domain_of(self.problem, self.dynamics, self.method, self.scales)

    def _inside_barriers(self, domain: Domain) -> tuple[Number, Number]:
        """The mesh ends at a barrier that is always live, when no other layer needs what lies past it."""
        low, high = domain.low, domain.high
        for index, barrier in enumerate(self.problem.top.barriers if len(self.problem.layers) == 1 else ()):
            if not all((0, index) in live for live in self.timeline.live):
                continue
            if barrier.side < 0:
                low = maximum(low, np.log(barrier.level))
            else:
                high = minimum(high, np.log(barrier.level))
        return low, high

    def _on_nodes(self) -> list[Number]:
        layers, scales = self.problem.layers, self.scales
        spots: list[Number] = []
        if not self.method.forward:
            spots += [np.log(barrier.level) for layer in layers for barrier in layer.barriers]
            spots += [np.log(level) for level in self.problem.dated_levels()]
        # What a user's function does at a break may be too sharp to smooth.
        joints: list[Number] = [math.log(spot) for spot in (*self.needs.joints, *self._payoff_breaks)]
        if self.problem.top.strike is not None and self.method.has_free_boundary and scales.is_strike_exact:
            joints.append(scales.log_strike)  # off its node, an obstacle would clip the smoothed kink
        for joint in joints:
            for spot in spots:
                joint = np.where(np.abs(joint - spot) < SLIVER * scales.deviation, spot, joint)
            spots.append(joint)
        return spots

    def _concentrations(self, domain: Domain) -> Iterator[Concentration]:
        problem, method, scales = self.problem, self.method, self.scales
        strike = clamp(scales.log_strike, domain.low, domain.high)
        width = SMOOTH_WIDTH if method.region == ExerciseRegion.NONE else FREE_BOUNDARY_WIDTH
        dates = self.timeline.eventful
        only_the_strike_matters = self.needs.is_uniform and not (
            dates
            or problem.top.levels()
            or problem.reads_strike
            or problem.spot_jumps()
            or scales.payoff_breaks
        )
        if only_the_strike_matters:
            yield Concentration(strike, width * method.layer_width(scales), 1.0)
        else:
            yield self._over_the_path(domain, strike, width * scales.deviation)
            if not method.forward:
                yield from self._at_barriers(domain)
                if method.has_free_boundary or problem.reads_strike:
                    yield Concentration(strike, method.layer_width(scales) / 2, 0.4)
            for spot in self._payoff_breaks:
                yield Concentration(np.log(spot), scales.deviation / 2, 0.5 / len(self._payoff_breaks) ** 0.5)
        if only_the_strike_matters and method.strong_drift:
            # The exercise boundary sweeps across the mesh, and may meet the path far from the strike.
            yield self._over_the_path(domain, self._start, width * scales.deviation)
        if dates:
            yield from self._for_brief_periods(strike)
        if self.slow_start is not None:
            yield self._at_the_spot(self.slow_start)
        if self.needs.smile is not None:
            share, weight = self.needs.smile
            yield Concentration(self._start, share * scales.deviation, weight)

    @property
    def _payoff_breaks(self) -> list[float]:
        """Those that get nodes. Many are only smoothed, unless the holder may stop right on them."""
        breaks = self.scales.payoff_breaks
        if len(breaks) <= FEW_BREAKS:
            return list(breaks)
        if not self.method.has_free_boundary:
            return []
        today = float(np.mean(self.scales.log_spot))
        return sorted(sorted(breaks, key=lambda spot: abs(math.log(spot) - today))[:CROWD])

    @property
    def _start(self) -> Number:
        return self.scales.log_spot + self.method.forward * self.scales.carry

    @property
    def _density(self) -> float:
        """Many dates leave less time to smooth what each has left, and so need more nodes."""
        return math.sqrt(max(1.0, (len(self.timeline.eventful) + 1) / FEW_RESTARTS))

    def _over_the_path(self, domain: Domain, strike: Number, width: Number) -> Concentration:
        """One that covers the whole path, with as many more nodes as that is longer than the spread."""
        middle = (domain.path_high + domain.path_low) / 2
        broad = np.hypot(width, (domain.path_high - domain.path_low) / 2)
        centre = clamp(strike, middle - self.scales.deviation, middle + self.scales.deviation)
        return Concentration(centre, broad, self._density * broad / width)

    def _at_barriers(self, domain: Domain) -> Iterator[Concentration]:
        layer_width = self.method.layer_width(self.scales)

        def at(level: Number, width: Number, weight: float) -> Concentration:
            centre = clamp(np.log(level), domain.low, domain.high)
            away = maximum(maximum(domain.path_low - centre, centre - domain.path_high), 0.0)
            return Concentration(centre, width, weight * np.exp(-((away / self.scales.deviation) ** 2) / 12))

        for layer in self.problem.layers:
            # These are narrow, for the corner where a payoff jumps just as OU's diffusion dies out.
            for barrier in layer.barriers:
                width = minimum(BARRIER_WIDTH * layer_width, self._clearance(barrier.level) / CLEAR_CELLS)
                yield at(barrier.level, width, 0.25)
        for level in self.problem.dated_levels():
            yield at(level, minimum(0.3 * layer_width, np.sqrt(self.steps.variances.mean(axis=0))), 0.5)

    def _clearance(self, level: Number) -> Number:
        """The distance from a barrier to the nearest other kink or jump, unless that is right on it."""
        others: list[Number] = [*self.scales.payoff_breaks]
        for layer in self.problem.layers:
            others += [
                spot for spot in (layer.strike, *layer.levels()) if spot is not None and spot is not level
            ]
        clearance: Number = np.inf
        for other in others:
            distance: Number = np.abs(np.log(other / level))
            clearance = minimum(clearance, either(distance > 1e-9, distance, np.inf))
        return maximum(clearance, SLIVER * self.scales.deviation)

    def _for_brief_periods(self, strike: Number) -> Iterator[Concentration]:
        """What happens soon after today, or just before expiry, has little time to spread."""
        dates, variances, deviation = self.timeline.eventful, self.steps.variances, self.scales.deviation
        brief = [
            (self._start, variances[dates[-1] :].sum(axis=0)),
            (strike, variances[: dates[0]].sum(axis=0)),
        ]
        if self.problem.reads_strike and len(dates) > 1:
            brief.append(self._between_resets(dates))
        for centre, variance in brief:
            spread = np.sqrt(maximum(variance, 1e-5 * deviation**2))
            weight = 0.7 * maximum(1 - 3 * self._density * spread / deviation, 0.0)
            yield Concentration(centre, 1.5 * spread, weight)

    def _between_resets(self, dates: list[int]) -> tuple[Number, Number]:
        """A reset reads the value right at the next one's kink. Of the closest two: where, and how soon."""
        gaps = np.diff(np.cumsum(self.steps.variances, axis=0)[np.array(dates) - 1], axis=0)
        left = np.take_along_axis(self.steps.dates[dates], gaps.argmin(axis=0)[None], axis=0)[0]
        _, carry = self.dynamics.rates.last_years(left, self.problem.expiry)
        return self.scales.log_strike + self.method.forward * carry, gaps.min(axis=0)

    def _at_the_spot(self, slow_start: Number) -> Concentration:
        deviation = self.scales.deviation
        width = (0.05 if self.problem.top.levels() else 0.1) * deviation
        for level in self.problem.top.levels():
            width = minimum(width, maximum(np.abs(np.log(level) - self._start), 1e-5 * deviation))
        return Concentration(self._start, width, 0.3 * slow_start)
