"""The generalized Black-Scholes equation, and the `Dynamics` by which a model states its own.

    V_t + ½·v(t)·S²·V_SS + (r − q)·S·V_S − r·V = 0

Black and Scholes (1973) have v = σ². Under Ornstein-Uhlenbeck noise with the correlation time τ,

    v(t) = σ²·(1 − e^(−(T − t)/τ))

(Masoliver and Perelló, Option pricing and perfect hedging on correlated stocks), and under moving-average
returns v is a step function (Liao and Chen, 2006). Only its integral matters to a time step, so a model
gives w(u), the variance of the log return over a span u. A local volatility has v = σ(S, t)² (Dupire, 1994).

The shapes of equation are a closed set, which `pde.engines.plans` matches once. The models are an open one.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from grids.kinks import MAX_FOUND, NARROWEST, even_pieces, kinks_besides
from grids.stencils import three_point_weights
from grids.support.columns import Flag, Floats, Number, amend
from grids.support.errors import require, rising
from pde.market import Rates
from pde.meshing.survey import Knots, Survey

if TYPE_CHECKING:
    from scipy.sparse import dia_array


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


@dataclass(frozen=True, slots=True)
class Dynamics:
    """How the spot moves until `expiry`. Times are years from today."""

    rates: Rates
    expiry: Number

    is_martingale: ClassVar[bool] = True  # the discounted spot with its yield, given all that is known
    scales_with_spot: ClassVar[bool] = True  # whether the law of the returns is the same at every spot

    @abstractmethod
    def deviation(self) -> Number | None:
        """The standard deviation of the log spot at expiry; None where it depends on the spot."""

    def typical_deviation(self, spot: float) -> float:
        """About how far the log spot spreads from there."""
        return float(self.deviation() or 0.0)

    def has_fat_tails(self) -> Flag:
        """Whether the spot can stray far from its path, as by a jump, however small its `deviation`."""
        return False

    def kinks(self) -> tuple[Number, ...]:
        """The times at which a coefficient changes abruptly, which must end a time step; the rates' first."""
        return self.rates.kinks()

    def noiseless_growth(self, time: Number) -> Number:
        """The change in the log spot by `time` if there were no noise, cash dividends aside."""
        return self.rates.carry(time)

    def turning_times(self) -> tuple[float, ...]:
        """Where that path turns round, besides the kinks."""
        return ()

    def with_state_moved(self, step: float) -> Self:
        """The same, from another value of the second factor, if there is one."""
        return self

    def explored(self, spot: Number) -> Self:
        """The same, after a search of the user's functions for what a time mesh would step over."""
        return self

    def explored_like(self, other: Self) -> Self:
        """The same, with what was found in nearly equal dynamics."""
        return self

    def variance_jumps(self) -> Floats:
        """[jump, row]: the times at which variance arrives at once, but for any that moves with the dates."""
        return np.empty((0, 1))

    def ageing_terms(self, path_matters: bool) -> tuple[Number, Number, Number] | None:
        """(r, r − q, v) today, if a shorter life is the same as the equation's own time passing."""
        return None


class VarianceFunction(Protocol):
    """What `LognormalDynamics` asks of a model. `pde.models.VarianceModel` explains each."""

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


def variance_left(
    variance: Callable[[Number], Number], anchor: str, time_left: Number, expiry: Number
) -> Number:
    """∫v over the last `time_left` years: v(t) is w′(T − t) or w′(t), by the anchor."""
    if anchor == "expiry":
        return variance(time_left)
    return variance(expiry) - variance(expiry - time_left)


@dataclass(frozen=True, slots=True)
class LognormalDynamics(Dynamics):
    """v depends on time alone, through the variance function `law`."""

    law: VarianceFunction
    found: tuple[float, ...] = ()  # spans at which a search found w to change suddenly
    jumps: tuple[float, ...] = ()  # where each jump of w starts and stops, in turn

    def variance(self, span: Number) -> Number:
        """w(u). It rises evenly across each jump, so that the march can take many steps there."""
        if not self.jumps:
            return self.law.variance(span)
        ends = np.array(self.jumps)
        ramp = np.interp(span, ends, np.asarray(self.law.variance(ends)))
        return np.where(np.searchsorted(ends, span) % 2 == 1, ramp, self.law.variance(span))[()]

    def variance_left(self, time_left: Number) -> Number:
        return variance_left(self.variance, self.law.anchor, time_left, self.expiry)

    def deviation(self) -> Number:
        return np.sqrt(self.law.variance(self.expiry))

    def kinks(self) -> tuple[Number, ...]:
        return (*self.rates.kinks(), *map(self._time_of, (*self.law.kinks(), *self.found)))

    def explored(self, spot: Number) -> Self:
        if self.law.lists_all_kinks or not (life := float(np.max(self.expiry))) > 0:
            return self
        first, last = np.asarray(self.law.variance(np.array([0.0, life]))).tolist()
        require(
            not abs(first) > 1e-9 * abs(last), "the variance over a span of 0 is {:g}. It must be 0.", first
        )
        known = np.unique([0.0, life, *(span for span in self.law.kinks() if 0 < span < life)])

        def variance(spans: Floats) -> Floats:
            return np.asarray(self.law.variance(spans))

        edges = even_pieces(variance, known)
        message = "the variance function is too uneven: it has over {} steps or ramps. Smooth it."
        require(len(edges) - len(known) <= MAX_FOUND, message, MAX_FOUND)
        (narrow,) = np.nonzero(np.diff(edges) <= NARROWEST * life)
        jumps = np.stack((edges[narrow], edges[narrow + 1]), axis=1).ravel()
        found = np.union1d(np.setdiff1d(edges, known), kinks_besides(variance, edges))
        return amend(self, found=tuple(found.tolist()), jumps=tuple(jumps.tolist()))

    def explored_like(self, other: Self) -> Self:
        return amend(self, found=other.found, jumps=other.jumps) if other.found else self

    def variance_jumps(self) -> Floats:
        spans = np.array([span for span in self.jumps[::2] if span > 0])
        return np.asarray(self._time_of(spans[:, None]))

    def ageing_terms(self, path_matters: bool) -> tuple[Number, Number, Number] | None:
        if not self.rates.is_flat or (path_matters and self.law.anchor != "expiry"):
            return None
        return self.rates.interest(1.0), self.rates.carry(1.0), self.law.variance_rate(self.expiry)

    def _time_of(self, span: Number) -> Number:
        return self.expiry - span if self.law.anchor == "expiry" else span


@dataclass(frozen=True, slots=True)
class LocalDynamics(Dynamics):
    """v = σ(S, t)², where `volatilities(spots, times)` gives σ on [time, spot]."""

    volatilities: Callable[[Floats, Floats], Floats]
    breaks: tuple[Number, ...] = ()  # times at which it changes suddenly
    knots: Knots | None = None  # None for a user's function, which must be searched
    survey: Survey | None = None

    scales_with_spot = False

    def deviation(self) -> None:
        return None

    @property
    def surveyed(self) -> Survey:
        assert self.survey is not None, "the dynamics were not explored"
        return self.survey

    def typical_deviation(self, spot: float) -> float:
        expiry = float(self.expiry)
        return float(self.volatilities(np.array([spot]), np.array([expiry / 2]))[0, 0] * expiry**0.5)

    def kinks(self) -> tuple[Number, ...]:
        return (*self.rates.kinks(), *self.breaks)

    def explored(self, spot: Number) -> Self:
        """A survey serves one spot and one life, so the engine explores a batch row by row."""
        life = self.expiry
        if self.survey or np.ndim(spot + self.rates.carry(life)) or not (life > 0 and spot > 0):
            return self
        survey = Survey(self, float(spot))
        return amend(self, breaks=(*self.breaks, *survey.breaks), survey=survey)

    def explored_like(self, other: Self) -> Self:
        return amend(self, breaks=other.breaks, survey=other.survey)
