"""The default hints for two factors: the sizes that shape a mesh, found from the coefficients alone.

The factor's range comes first, by `reach.walk`. A few of its values then stand for all: they give the typical
variance of the spot, and scenarios in which that variance is high, for the spot's own walk. These sizes are
rough, so the engine measures what the cut-off costs. A poor constant here costs time, and not accuracy.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import InputError, require
from pde.equation import Coefficients, Dynamics, Factor
from pde.meshing.axes import Concentration
from pde.meshing.diffusion import LEAST_NOISE, NARROWEST, SURFACE_REACH, DiffusionHints
from pde.meshing.estimates import Estimator, SmoothEstimator
from pde.meshing.hints import MIN_REACH, Method, Range
from pde.meshing.reach import Way, walk
from pde.meshing.seams import Seams, find_seams

LOOKS = 9  # times at which coefficients that change are looked at
SPOT_SCENARIOS = np.array([0.0, -0.9, 0.9, -2.0, 2.0, -4.0, 4.0])  # in standard deviations, like the next
FACTOR_SCENARIOS = np.array([-4.5, -3.0, -1.5, 1.5, 3.0, 4.5])
EXCURSION = 0.6  # the share of the factor's memory for which it stays at an extreme
FARTHEST_SPOT = 40.0  # in the log spot
NEAR_END = 0.3  # of a typical value's distance from an end of the range: any nearer, the mesh ends there
PADDING = 0.3  # of the range, so that a factor without noise has nodes on both sides
END_WIDTH = 0.5
SINGULAR_END_WIDTH = 0.1  # where a barrier, a reset or an exercise boundary meets a vanishing volatility
SEAM_WIDTH = 0.1  # in standard deviations
NUDGE = 1e-3  # a share by which the lines of the search for seams are moved
SEAM_SAFETY = 3.0  # a seam lies elsewhere in its cell on each level, so the error falls less regularly
MAX_WILDNESS = 1e4
RARELY = 4.0  # standard deviations


class Sizes(NamedTuple):
    """What the factor does to the spot, near today's spot and a `typical` value of the factor."""

    typical: float
    memory: float  # the years for which a move of the factor lasts, within the life
    reversion: float  # a year
    variance: float  # of the spot's own noise, a year
    carried_variance: float  # what the factor adds to that through the spot's drift
    swing: float  # the volatility of the spot's volatility, which is absolute
    correlation: float


class ScoutedHints(DiffusionHints):
    is_exact = False

    @property
    def factor(self) -> Factor:
        assert self.dynamics.factor is not None
        return self.dynamics.factor

    @cached_property
    def looks(self) -> tuple[Floats, Floats]:
        """Times, and the share of the life that each stands for. A pulse between two breaks has its own."""
        life = self.outline.expiry
        edges = np.linspace(0, life, 2 if self.dynamics.is_steady else LOOKS + 1)
        if self.dynamics.breaks:
            edges = np.union1d(edges, np.clip(np.array(self.dynamics.breaks), 0, life))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / life

    def _at(self, spots: Floats, factors: Floats) -> Coefficients:
        """Each on [time, spot, factor]."""
        times = self.looks[0]
        found = self.dynamics.at(times, spots[:, None], factors[None])
        blank = np.zeros((len(times), len(spots), len(factors)))
        diffusion, convection = (tuple(each + blank for each in pair) for pair in found[:2])
        return Coefficients(diffusion, convection, found.mixed + blank, found.decay + blank)

    def _mean_in_time(self, table: Floats | float) -> Floats:
        return np.asarray(np.einsum("t,t...", self.looks[1], table))

    @cached_property
    def factor_ways(self) -> tuple[Way, Way]:
        """Down and up."""
        factor = self.factor
        factor.require_start_in_range()
        down, up = self._factor_way(-1), self._factor_way(1)
        for way, end in zip((down, up), factor.range, strict=True):
            message = (
                "the factor explodes: within the life, {} can pass {:.3g}. Check factor_drift and factor_vol."
            )
            require(
                math.isfinite(end) or not way.stops_short(MIN_REACH), message, factor.name, way.places[-1]
            )
        return down, up

    def _factor_way(self, side: int) -> Way:
        """If the spot stays where it is, and if it does not.

        A drift that changes with time is bounded in two ways, and the nearer bound holds. Either it stays at
        its worst, or it takes its mean and nothing pulls the factor back.
        """
        outline, factor = self.outline, self.factor
        moves, spots = SPOT_SCENARIOS[:1], np.array([outline.spot])
        if not self.dynamics.scales_with_spot:
            moves = self.widening[1] * SPOT_SCENARIOS
            spots = outline.spot * np.exp(moves * min(self.dynamics.typical_deviation(outline.spot), 1.0))

        def at_worst(factors: Floats) -> tuple[Floats, Floats]:
            found = self._at(spots, factors)
            return 2 * self._mean_in_time(found.diffusion[1]), side * np.max(side * found.convection[1], 0)

        def on_average(factors: Floats) -> tuple[Floats, Floats]:
            found = self._at(spots, factors)
            push = self._mean_in_time(np.maximum(side * found.convection[1], 0.0))
            return 2 * self._mean_in_time(found.diffusion[1]), side * push

        start, end, reach = float(factor.today), factor.range[side > 0], self.factor_reach
        way = walk(at_worst, start, end, outline.expiry, reach, head_starts=moves)
        if self.dynamics.is_constant or not (distance := abs(way.at(reach) - start)):
            return way
        other = walk(on_average, start, end, outline.expiry, reach, distance, moves)
        return way if other.stops_short(reach) else other

    def _factor_at(self, deviations: float) -> float:
        return self.factor_ways[bool(deviations > 0)].at(abs(deviations))

    @cached_property
    def sizes(self) -> Sizes:
        life, today = self.outline.expiry, float(self.factor.today)
        low, high = self._factor_at(-1.0), self._factor_at(1.0)
        typical = (low + high) / 2
        step = 1e-3 * (high - low)
        found = self._at(np.array([self.outline.spot]), np.array([low, high, typical, typical + step, today]))
        spot_variance, factor_variance = (2 * self._mean_in_time(each)[0] for each in found.diffusion)
        spot_drift, factor_drift = (self._mean_in_time(each)[0] for each in found.convection)

        def slope(values: Floats) -> float:
            return float(values[1] - values[0]) / (high - low + 1e-300)

        reversion = max(-slope(factor_drift), 1e-12)
        memory = -math.expm1(-reversion * life) / reversion
        early = min(memory / life, 0.5)  # the share of the life that is spent near today's value
        variance = float(early * spot_variance[4] + (1 - early) * spot_variance[:2].mean())
        carried = slope(spot_drift) ** 2 * factor_variance[2] * memory**2 * (1 - 2 * memory / (3 * life))
        swing = abs(np.diff(np.sqrt(spot_variance[2:4]))[0]) / (step + 1e-300) * math.sqrt(factor_variance[2])
        covariance = self._mean_in_time(np.abs(found.mixed))[0, 2]
        correlation = covariance / (math.sqrt(spot_variance[2] * factor_variance[2]) + 1e-300)
        return Sizes(
            typical, memory, reversion, variance, float(carried), float(swing), min(float(correlation), 1.0)
        )

    @cached_property
    def spot_ways(self) -> tuple[Way, Way]:
        """Down and up, in the logarithm of the spot over the forward."""
        outline, sizes = self.outline, self.sizes
        life = outline.expiry
        early = min(sizes.memory / life, 0.5)
        usual = [float(self.factor.today), self._factor_at(-1.0), self._factor_at(1.0)]
        weights = np.array([early, (1 - early) / 2, (1 - early) / 2])
        factors = np.array(usual + [self._factor_at(each) for each in FACTOR_SCENARIOS])
        lasting = EXCURSION * sizes.memory / life
        carried_vol = math.sqrt(
            max(sizes.carried_variance, LEAST_NOISE**2 * self.dynamics.jump_variance() / life)
        )

        def terms(logs: Floats) -> tuple[Floats, Floats]:
            found = self._at(outline.spot * np.exp(logs), factors)
            variances = 2 * self._mean_in_time(found.diffusion[0]).T
            typical = weights @ variances[:3]
            variances = np.vstack((typical, typical + lasting * (variances[3:] - typical)))
            variances += carried_vol * (carried_vol + 2 * sizes.correlation * np.sqrt(variances))
            drift = self._mean_in_time(found.convection[0])[:, :3] @ weights
            return variances, drift - variances / 2

        head_starts = np.append(0.0, FACTOR_SCENARIOS)
        down, up = (
            walk(terms, 0.0, end, life, self.spot_reach, FARTHEST_SPOT, head_starts)
            for end in (-np.inf, np.inf)
        )
        message = "the spot explodes: within the life it can pass {:.3g}. Check spot_drift and spot_vol."
        require(not up.stops_short(MIN_REACH), message, outline.spot * math.exp(FARTHEST_SPOT))
        self._require_no_escape_from_zero(outline.spot * math.exp(down.at(RARELY)))
        return down, up

    def _require_no_escape_from_zero(self, lowest: float) -> None:
        """The mesh has no node for a spot that stays at zero, and reads its value from those just above."""
        outline = self.outline
        if self.dynamics.is_martingale or all(jump.at(lowest) > 0 for _, jump in outline.spot_jumps):
            return
        found = self._at(outline.spot * np.array([1e-4, 1.0]), np.array([self.sizes.typical]))
        next_to_zero, today = self._mean_in_time(found.convection[0] - found.decay)[:, 0]
        message = (
            "a dividend can throw the spot to 0, from where spot_drift leads away. "
            "Under two factors that is not supported. Give it in proportional_dividends."
        )
        require((next_to_zero - today) * outline.expiry < 1, message)

    @cached_property
    def travel(self) -> Range:
        """Where the drift alone takes the log spot, besides r − q. Half the variance is no part of that."""
        if self.dynamics.is_martingale:
            return 0.0, 0.0
        down, up = self.spot_ways
        return min(down.at(0.0) + self.sizes.variance * self.outline.expiry / 2, 0.0), up.at(0.0)

    @cached_property
    def noise_deviation(self) -> float:
        """A spot that reverts spreads less than its variance says."""
        life, sizes = self.outline.expiry, self.sizes
        deviation = math.sqrt((sizes.variance + sizes.carried_variance) * life)
        if not self.dynamics.is_martingale:
            deviation = min(deviation, max(abs(way.at(1.0) - way.at(0.0)) for way in self.spot_ways))
        deviation = max(deviation, LEAST_NOISE * math.sqrt(self.dynamics.jump_variance()))
        require(deviation > 1e-7, "the model gives the spot no noise. For none, use BlackScholes(0).")
        message = "the model gives a standard deviation of {:.3g} in the log spot. Volatilities are decimals."
        require(deviation < 12, message, deviation)
        return deviation

    def noise_margins(self, reach: float) -> Range:
        """Once the spot has fallen by the rarity, as on its way to zero, the value is as good as straight."""
        down, up = self.spot_ways
        deepest = reach**2 / 2 - self.travel[0]
        return max(min(-down.at(reach), deepest), self.noise_deviation), max(
            up.at(reach), self.noise_deviation
        )

    def seams(self, dynamics: Dynamics) -> Seams:
        """A bumped parameter may have moved them."""
        if dynamics is self.dynamics or not any(self._own_seams):
            return self._own_seams
        return find_seams(dynamics, self.looks[0], *self._marks)

    @cached_property
    def _own_seams(self) -> Seams:
        return find_seams(self.dynamics, self.looks[0], *self._marks)

    def _has_slanted_seam(self) -> bool:
        """Such a one lies elsewhere on other lines, or at other times."""
        spots, factors = (marks + NUDGE * (marks.mean() - marks) for marks in self._marks)
        nearby = find_seams(self.dynamics, self.looks[0] * (1 - NUDGE), spots, factors)
        return not all(
            len(own) == len(other) and np.allclose(own, other, rtol=1e-8, atol=1e-10)
            for own, other in zip(self._own_seams, nearby, strict=True)
        )

    @cached_property
    def _marks(self) -> tuple[Floats, Floats]:
        """A few rising spots and factors. Each set runs across all that paths are likely to reach."""
        lowest, highest = self.still_range()
        logs = np.clip(self.deviation * np.array([-2.0, 0.0, 2.0]), lowest / 2, highest / 2)
        factors = np.array([self.factor_range(reach) for reach in (1.0, 2.0, RARELY)])
        return self.outline.spot * np.exp([lowest, *logs, highest]), np.sort(factors, axis=None)

    def _tail_variance(self, span: float) -> float:
        """The scale of the tail of the spot's variance, as it would be under Heston's model."""
        return 2 * self.sizes.swing**2 * min(span, self.sizes.memory)

    def blur(self, span: float) -> float:
        sizes, life = self.sizes, self.outline.expiry
        # Noise that comes through the drift takes the factor's memory to arrive.
        variance = sizes.variance + sizes.carried_variance * min(span / sizes.memory, 1.0) ** 2
        deviation = min(math.sqrt(variance * span), self.noise_deviation)
        deviation = max(deviation, NARROWEST * self.noise_deviation * math.sqrt(span / life))
        tail = math.sqrt(self._tail_variance(span) * span)
        return max(deviation**2 / math.hypot(deviation, tail), NARROWEST * deviation)

    @cached_property
    def near_ends(self) -> list[float]:
        """The ends of the factor's range that paths come close to."""
        ends = []
        for way, end in zip(self.factor_ways, self.factor.range, strict=True):
            gap = abs(way.at(self.factor_reach) - end)
            if math.isfinite(end) and gap <= NEAR_END * abs(self.sizes.typical - end):
                ends.append(end)
        return ends

    def factor_range(self, reach: float) -> Range:
        low, high = self._factor_at(-reach), self._factor_at(reach)
        today, (lowest, highest) = float(self.factor.today), self.factor.range
        padding = PADDING * (self._factor_at(1.0) - self._factor_at(-1.0)) + 1e-2 * abs(today) + 1e-6
        padding *= reach / MIN_REACH
        low = min(low, max(self._factor_at(-1.0) - padding, (low + lowest) / 2))
        high = max(high, min(self._factor_at(1.0) + padding, (high + highest) / 2))
        if reach > SURFACE_REACH:
            low = lowest if self._is_edge(lowest, self.factor_ways[0]) else low
            high = highest if self._is_edge(highest, self.factor_ways[1]) else high
        return low, high

    def _is_edge(self, end: float, way: Way) -> bool:
        """Whether the mesh can end right there. If paths get there, the equation must need no data."""
        if end not in self.near_ends:
            return False
        message = (
            "{} can leave its factor_range at {:g}, where factor_vol is not 0 or factor_drift leads out. "
            "Widen the range, or change them there."
        )
        inwards = math.copysign(1.0, self.sizes.typical - end)
        try:
            with np.errstate(all="ignore"):
                found = self._at(np.array([self.outline.spot]), np.array([end, self.sizes.typical]))
        except InputError:  # as with the logarithm of the factor; the mesh then ends just short
            found = self._at(np.array([self.outline.spot]), np.array([way.places[-1], self.sizes.typical]))
            drift = inwards * np.asarray(found.convection[1])[:, 0]
            stays = drift[:, 0].min() >= -1e-3 * np.abs(drift).max()
            require(stays or not way.stops_short(MIN_REACH), message, self.factor.name, end)
            return False
        diffusion, drift = (
            np.asarray(found.diffusion[1])[:, 0],
            inwards * np.asarray(found.convection[1])[:, 0],
        )
        is_closed = (
            diffusion[:, 0].max() <= 1e-9 * diffusion.max()
            and drift[:, 0].min() >= -1e-9 * np.abs(drift).max()
        )
        require(is_closed or not way.stops_short(MIN_REACH), message, self.factor.name, end)
        return bool(is_closed)

    def factor_concentrations(self) -> tuple[Concentration, ...]:
        sizes, life = self.sizes, self.outline.expiry
        low, high = self.factor_range(1.0)
        seams = self._own_seams.factors
        found = [Concentration(seam, SEAM_WIDTH * (high - low) / 2, 0.7 / len(seams)) for seam in seams]
        if not self.near_ends:
            return (Concentration((low + high) / 2, high - low), *found)
        found.append(Concentration(float(self.factor.today), (high - low) / 2, 0.5))
        share = SINGULAR_END_WIDTH if self.is_singular or self.outline.is_american else END_WIDTH
        for end in self.near_ends:
            distance = abs(sizes.typical - end)
            # The value changes on the scale of the variance that lies ahead of the paths that reach the end.
            ahead = distance * (self.blur(life) / self.noise_deviation) ** 2 * life / sizes.memory
            unlikely = abs(self._factor_at(math.copysign(2.0, end - sizes.typical)) - end)
            found.append(Concentration(end, max(share * min(ahead, 2 * distance), unlikely)))
        return tuple(found)

    def spot_concentrations(self) -> list[Concentration]:
        """With the seams, the way along which the model's drift leads, and the thin layer at a barrier."""
        found, sizes = super().spot_concentrations(), self.sizes
        seams, life = self._own_seams.spots, [0.0, self.outline.expiry]
        found += [self.around(seam, life, SEAM_WIDTH * self.deviation, 0.7 / len(seams)) for seam in seams]
        lowest, highest = self.travel
        if (distance := highest - lowest) > self.noise_deviation:
            spots = self.outline.spot * np.exp(self.travel)
            found.append(self.around(spots, life, self.noise_deviation, self._difficulty))
        speed = distance / self.outline.expiry + math.sqrt(sizes.carried_variance / sizes.memory)
        if (layer := sizes.variance / (speed + 1e-300)) < self.noise_deviation / 4:
            width = max(layer / 2, 1e-3 * self.noise_deviation)
            found += [self.around(level, [0.0], width, 0.6) for level in self.levels]
        return found

    @property
    def _difficulty(self) -> float:
        """Differences smear a front that travels many of its own widths."""
        lowest, highest = self.travel
        return min(math.sqrt(max((highest - lowest) / self.noise_deviation, 1.0)), 6.0)

    def stiffness(self) -> float:
        """The splitting error grows with the swing, the reversion and the correlation."""
        sizes, life = self.sizes, self.outline.expiry
        wildness = min(1 + self._tail_variance(life) * life / self.deviation**2, MAX_WILDNESS)
        memories = sizes.reversion * life
        usual = wildness**0.3 * ((1 + memories) / (1.1 - sizes.correlation**2)) ** 0.1
        carried_share = sizes.carried_variance / (sizes.variance + sizes.carried_variance + 1e-300)
        return float(usual * math.sqrt(1 + carried_share * (1 + memories / 4)) * self._difficulty)

    def _estimator(self, spots_last: bool) -> Estimator:
        if any(self._own_seams) and not self.outline.stops_often:
            if self._has_slanted_seam():  # no mean helps there, and three levels may agree by accident
                return SmoothEstimator(SEAM_SAFETY, greek_share=1 / 2, value_share=1 / 2, first_level=3)
            return SmoothEstimator(SEAM_SAFETY, greek_share=1 / 16)
        return super()._estimator(spots_last)

    def unstable_speed(self) -> float:
        sizes = self.sizes
        return min(1.25 * sizes.correlation * sizes.swing, 0.4 * math.sqrt(sizes.reversion * sizes.variance))

    @cached_property
    def method(self) -> Method:
        method = super().method
        if self.sizes.variance == 0:  # the paths that head for a barrier must be told from the rest
            growth = self.outline.growth_power(self.outline.spot * math.exp(self.margins(self.spot_reach)[1]))
            return method._replace(growth=growth, leaning=1.0, ripple_width=self.noise_deviation)
        return method if self.dynamics.is_martingale else method._replace(leaning=1.0)
