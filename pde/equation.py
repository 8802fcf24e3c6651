"""The generalized Black-Scholes equation, and the `Dynamics` by which a model states its own.

    V_t + ½·v(t)·S²·V_SS + (r − q)·S·V_S − r·V = 0

Black and Scholes (1973) have v = σ². Under Ornstein-Uhlenbeck noise with the correlation time τ,

    v(t) = σ²·(1 − e^(−(T − t)/τ))

(Masoliver and Perelló, Option pricing and perfect hedging on correlated stocks), and under moving-average
returns v is a step function (Liao and Chen, 2006). Only its integral matters to a time step, so a model
gives w(u), the variance of the log return over a span u. A local volatility has v = σ(S, t)² (Dupire, 1994).

Any other model gives the `Coefficients` of its equation, in the spot and at most one more factor.
A user's own equation gives its `Terms`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from grids.fields import Domain, Field
from grids.stencils import three_point_weights
from grids.support.columns import Flag, Floats, Number, amend
from grids.support.errors import require, rising
from pde.linearised import spot_variance
from pde.market import Rates

if TYPE_CHECKING:
    from scipy.sparse import dia_array

    from pde.jump_law import JumpLaw


def black_scholes_operator(
    spots: Floats, variance_rate: float, rate: float, dividend_yield: float = 0.0
) -> "dia_array":
    """The matrix L of V_τ = L V = ½·v·S²·V_SS + (r − q)·S·V_S − r·V, with τ the time left.

    Its first and last rows are zero, so the edges keep the values that they are given.

    Args:
        spots: The rising nodes.
        variance_rate: v, a year. Over a time step, give the increment of variance over that of time.
        rate: r, continuously compounded.
        dividend_yield: q, likewise.

    Example:
        >>> black_scholes_operator(np.array([90.0, 100.0, 110.0]), 0.04, 0.0).toarray()[1]
        array([ 2., -4.,  2.])
    """
    from scipy.sparse import diags_array  # slow to import, and no price needs it

    spots = rising("spots", spots, 3)
    lower, upper = three_point_weights(spots, variance_rate * spots**2 / 2, (rate - dividend_yield) * spots)
    centre = np.pad(-lower - upper - rate, 1)
    return diags_array([np.append(lower, 0.0), centre, np.append(0.0, upper)], offsets=[-1, 0, 1])


class Coefficients(NamedTuple):
    """Those of u_t + Σ diffusion[i]·u_ii + mixed·u_xy + Σ convection[i]·u_i − decay·u + source = 0.

    Each is a number, or an array that broadcasts to [time, point]. Along a spot, u_x stands for S·V_S and
    u_xx for S²·V_SS, so that Black and Scholes have the diffusion ½σ². The market's r and r − q are left
    out, since the engines integrate them exactly.
    """

    diffusion: tuple[Number, ...]
    convection: tuple[Number, ...]
    mixed: Number = 0.0
    decay: Number = 0.0
    source: Number = 0.0


# From an array of times, and an array for each coordinate of the points.
CoefficientFunction: TypeAlias = Callable[..., Coefficients]


class Terms(NamedTuple):
    """Those of one layer of an equation that a user states. Layer i obeys

        u_t + best over the controls of (the equation of its `Coefficients`)
            + reaction(x, t, u) + Σₖ coupling[i][k]·uₖ = 0.

    There is no market and no spot here, so u_x is a plain derivative, and nothing is left out.
    """

    controls: tuple[CoefficientFunction, ...]  # just one, if there is no choice
    is_steady: bool = True  # whether they, and the conditions on the edges' slopes, never change
    goal: int = 0  # 1 if the choice of control maximizes u, and −1 if it minimizes
    reaction: Callable[..., Any] | None = None
    terminal: Field = Field("terminal", 0.0)  # as it was stated, and so beyond the domain too


class Breaks(NamedTuple):
    """Where an equation's functions have kinks or jumps, along one axis."""

    places: tuple[float, ...] = ()  # all that must be nodes
    jumps: tuple[float, ...] = ()  # those of them at which a coefficient may jump


class VarianceFunction(Protocol):
    """w(u), for a spot that is lognormal. `pde.models.VarianceModel` explains each name."""

    @property
    def anchor(self) -> str: ...
    @property
    def is_piecewise_linear(self) -> bool: ...
    @property
    def lists_all_kinks(self) -> bool: ...
    def variance(self, span: Number) -> Number: ...
    def variance_rate(self, span: Number) -> Number: ...
    def peak_rate(self) -> Number | None: ...
    def kinks(self) -> tuple[Number, ...]: ...
    def sudden_rises(self) -> tuple[float, ...]: ...


def variance_left(function: VarianceFunction, time_left: Number, expiry: Number) -> Number:
    """∫v over the last `time_left` years: v(t) is w′(T − t) or w′(t), by the anchor."""
    if function.anchor == "expiry":
        return function.variance(time_left)
    return function.variance(expiry) - function.variance(expiry - time_left)


class Factor(NamedTuple):
    """The second coordinate. If it has a `deviation`, today's value is unknown, and normal about `today`."""

    name: str
    today: Number
    deviation: Number | None = None
    range: tuple[float, float] = (-np.inf, np.inf)

    def require_start_in_range(self, what: str = "its factor_range") -> None:
        low, high = self.range
        message = "{} is {:g}, outside {}, {:g} to {:g}."
        require((low <= self.today) & (self.today <= high), message, self.name, self.today, what, low, high)


class Knots(NamedTuple):
    """Where coefficients of our own making have kinks. Between them and their breaks they are smooth."""

    times: tuple[float, ...] = ()
    spots: tuple[float, ...] = ()


class Paths(Protocol):
    """What a model's own formulas say of the log spot. They find the cases that need no mesh."""

    def deviation(self) -> Number:
        """Its standard deviation at expiry, without any jumps."""

    def has_fat_tails(self) -> Flag:
        """Whether it can stray far from its path, however small its `deviation`."""

    def noiseless_growth(self, time: Number) -> Number:
        """Its change by `time` if there were no noise, cash dividends aside."""

    def turning_times(self) -> tuple[float, ...]:
        """Where that path turns round, besides the kinks."""


@dataclass(slots=True)
class Dynamics:
    """How the spot moves until `expiry`: all that an engine knows of a model, or of a user's equation.

    Times are years from today.

    Attributes:
        variance: The function w, if the spot is lognormal. Such rows go through the sweep side by side.
        coefficients: Otherwise, the equation. Call it through `at`.
        terms: Or else, for each layer, those of an equation without a spot, whose `rates` are zero.
        coupling, domain, places: Its layers' coupling; and for each axis, its ends and its `Breaks`.
        factor: The second coordinate, if there is one.
        jumps: They are independent of the noise.
        paths: Makes the `Paths` of some dynamics, if the model has formulas for them.
        hints: Makes a `pde.meshing.hints.MeshHints`. Without it, all is found from the coefficients.
        breaks: The times at which the coefficients change suddenly.
        knots: None if the coefficients are a user's, and so must be searched.
        survey: What `pde.meshing.search` has found in them.
        elapsed: Years by which the coefficients' clock is ahead, once a day is taken to have passed.
        is_steady: Whether the coefficients are constant in time, but for the `breaks`.
        is_martingale: Whether the discounted spot with its yield is one, given all that is known.
        has_own_rate: Whether money is discounted at more or less than the market's rate.
        earns_carry: Whether r − q is added to the coefficients' drift of the spot.
        scales_with_spot: Whether the law of the returns is the same at every spot.
    """

    rates: Rates
    expiry: Number
    variance: VarianceFunction | None = None
    coefficients: CoefficientFunction | None = None
    factor: Factor | None = None
    jumps: "JumpLaw | None" = None
    paths: Callable[["Dynamics"], Paths] | None = None
    hints: Callable[..., Any] | None = None
    breaks: tuple[Number, ...] = ()
    knots: Knots | None = None
    survey: Any = None
    elapsed: Number = 0.0
    is_steady: bool = False
    is_martingale: bool = True
    has_own_rate: bool = False
    earns_carry: bool = True
    scales_with_spot: bool = True
    terms: tuple[Terms, ...] = ()
    coupling: tuple[tuple[float, ...], ...] | None = None
    domain: Domain = ()
    places: tuple[Breaks, ...] = ()

    @property
    def has_controls(self) -> bool:
        return any(each.goal for each in self.terms)

    @property
    def has_reaction(self) -> bool:
        return any(each.reaction for each in self.terms)

    def at(self, times: Floats, *point: Floats) -> Coefficients:
        """The coefficients at these spots and, under two factors, these values of the factor."""
        assert self.coefficients is not None
        return self.coefficients(times + self.elapsed, *point)

    def table(self, times: Floats, spots: Floats) -> Floats:
        """[term, time, spot] of one factor: the variance rate, then drift and decay unless `is_martingale`.

        Constant coefficients give one time only.
        """
        times = times[:1] if self.is_constant else times
        with np.errstate(all="ignore"):  # what is not finite is refused, if it matters
            coefficients = self.at(times, spots)
        table = np.empty((1 if self.is_martingale else 3, len(times), len(spots)))
        np.multiply(2.0, coefficients.diffusion[0], out=table[0])
        if not self.is_martingale:
            table[1] = coefficients.convection[0]
            table[2] = coefficients.decay
        return table

    @property
    def is_constant(self) -> bool:
        return self.is_steady and not self.breaks

    def variance_left(self, time_left: Number) -> Number:
        assert self.variance is not None
        return variance_left(self.variance, time_left, self.expiry)

    def kinks(self) -> tuple[Number, ...]:
        """The times at which a coefficient changes abruptly, which must end a time step; the rates' first."""
        if self.variance is None:
            return (*self.rates.kinks(), *self.breaks)
        spans = self.variance.kinks()
        return (*self.rates.kinks(), *map(self._time_of, spans)) if spans else self.rates.kinks()

    def variance_jumps(self) -> Floats:
        """[jump, row]: the times at which variance arrives at once, but for any that moves with the dates."""
        if self.variance is None:
            return np.empty((0, 1))
        spans = np.array([span for span in self.variance.sudden_rises() if span > 0])
        return np.asarray(self._time_of(spans[:, None]))

    def _time_of(self, span: Number) -> Number:
        assert self.variance is not None
        return self.expiry - span if self.variance.anchor == "expiry" else span

    def deviation(self) -> Number | None:
        """The standard deviation of the log spot at expiry; None if no formula gives it."""
        noise: Number
        if self.variance is not None:
            noise = np.sqrt(self.variance.variance(self.expiry))
        elif self.paths is not None:
            noise = self.paths(self).deviation()
        else:
            return None
        return noise if self.jumps is None else np.sqrt(noise**2 + self.jump_variance())

    def typical_deviation(self, spot: float) -> float:
        """About how far the log spot spreads from there."""
        if (deviation := self.deviation()) is not None:
            return float(deviation)
        if self.factor is None:
            diffusion = self.at(np.array([self.expiry / 2]), np.array([spot])).diffusion[0]
            variance = 2 * np.max(diffusion) * self.expiry
        else:
            variance = spot_variance(self.at, spot, float(self.factor.today), self.factor.range, self.expiry)
        return float(np.sqrt(variance + self.jump_variance()))

    def has_fat_tails(self) -> Flag:
        of_noise = self.paths is not None and self.paths(self).has_fat_tails()
        return (self.jump_variance() > 0) | of_noise

    def noiseless_growth(self, time: Number) -> Number:
        return self.rates.carry(time) if self.paths is None else self.paths(self).noiseless_growth(time)

    def turning_times(self) -> tuple[float, ...]:
        return () if self.paths is None else self.paths(self).turning_times()

    def with_factor_moved(self, step: float) -> "Dynamics":
        assert self.factor is not None
        return amend(self, factor=self.factor._replace(today=self.factor.today + step))

    def between_jumps(self) -> "Dynamics":
        """The diffusion alone, with the drift that makes up for the jumps. This must be one row."""
        if self.jumps is None:
            return self
        dividend_yield = self.rates.dividend_yield + float(self.jumps.compensator())
        return amend(self, rates=amend(self.rates, dividend_yield=dividend_yield), jumps=None)

    def expected_jumps(self) -> float:
        """In the life of one row."""
        return 0.0 if self.jumps is None else float(self.jumps.intensity * self.expiry)

    def jump_variance(self) -> Number:
        """What the jumps add to the variance of the log spot at expiry."""
        if self.jumps is None:
            return 0.0
        return self.jumps.intensity * self.expiry * self.jumps.log_moments()[1]

    def ageing_terms(self, path_matters: bool) -> tuple[Number, Number, Number] | None:
        """(r, r − q, v) today, if a shorter life is the same as the equation's own time passing."""
        if self.variance is None or self.jumps is not None or not self.rates.is_flat:
            return None
        if path_matters and self.variance.anchor != "expiry":
            return None
        return self.rates.interest(1.0), self.rates.carry(1.0), self.variance.variance_rate(self.expiry)
