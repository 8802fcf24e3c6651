"""European options on a geometric mean G, where the spot is lognormal.

Y = E[G], given the path so far, is then a lognormal martingale. If c(t) is the share of the mean that is
still to come, its variance grows as c²·v, and the value obeys

    V_t + ½·c(t)²·v(t)·Y²·V_YY − r·V = 0

(Kemna and Vorst, Journal of Banking and Finance 14, 1990). With a floating strike, Y is the numeraire, and
the forward over Y obeys the same equation with 1 − c for c. Either is a European option without carry.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boundary.memory import Mean
from grids.support.columns import Floats, Number, amend, stack, take
from pde.engines.reductions.substitution import Jet, Substitution
from pde.engines.reductions.terms import log_growth, terms_of
from pde.equation import Dynamics
from pde.market import Rates
from pde.problem import Layer, Problem

UNREACHABLE = 20.0  # standard deviations, beyond which the strike is never met
NARROWEST = 1e-9  # a smaller standard deviation is lost in rounding


@dataclass(frozen=True, slots=True)
class _WithoutCarry(Rates):
    rate: Number
    dividend_yield: Number


@dataclass(frozen=True, slots=True)
class _SteadyVariance:
    """A `VarianceFunction`. A European sees only the total, and not when it arrives."""

    rate: Number

    anchor = "expiry"
    is_piecewise_linear = True
    lists_all_kinks = True

    def variance(self, span: Number) -> Number:
        return self.rate * span

    def variance_rate(self, span: Number) -> Number:
        return self.rate + 0 * span

    def peak_rate(self) -> Number:
        return self.rate

    def kinks(self) -> tuple[Number, ...]:
        return ()

    def sudden_rises(self) -> tuple[float, ...]:
        return ()


class _LogMean(NamedTuple):
    """The normal law of ln G − (1 − past share)·ln S, less the past's part."""

    mean: Floats
    variance: Floats
    covariance: Floats  # with the log spot at expiry


def substitute(problem: Problem, dynamics: Dynamics) -> Substitution:
    memory, payoff = terms_of(problem)
    assert isinstance(memory, Mean)
    spot, expiry, rates = problem.spot, problem.expiry, dynamics.rates
    law = _log_mean(problem, dynamics, memory, 1 / 16)
    doubt: Number = 0.0
    if memory.is_continuous:  # a user's variance may have kinks that the quadrature does not know of
        coarser = _log_mean(problem, dynamics, memory, 1 / 8)
        doubt = problem.scale * np.abs(np.subtract(law, coarser)).sum(axis=0) / (np.sqrt(law.variance) + 1e-3)

    to_come = 1 - memory.past_share
    expected = memory.mixed(to_come, spot, memory.start) * np.exp(law.mean + law.variance / 2)
    argument, factor = Jet.power(expected, to_come, spot), Jet(1.0)
    strike, variance = payoff.strike, law.variance
    if strike is None:
        strike = memory.start
        growth = np.exp(log_growth(problem, dynamics, expiry))
        factor = argument.times(1 / strike)
        argument = Jet(spot, 1.0).times(growth).over(factor)
        variance = np.maximum(variance - 2 * law.covariance + dynamics.variance_left(expiry), 0.0)

    # Noise that cannot reach the strike changes nothing, and spares the mesh from being absurdly narrow.
    harmless = np.clip(np.abs(np.log(argument.value / strike)) / UNREACHABLE, NARROWEST, 0.01)
    variance_rate = take(np.maximum(variance, harmless**2) / expiry, _rows(problem))
    rate = rates.interest(expiry) / expiry
    european = Layer(payoff.struck_at(strike), strike)
    return Substitution(
        amend(problem, layers=(european,), spot=take(argument.value, _rows(problem))),
        Dynamics(_WithoutCarry(rate, rate), expiry, _SteadyVariance(variance_rate)),
        argument,
        factor,
        doubt=doubt,
    )


def _rows(problem: Problem) -> slice | int:
    """One row is planned in plain floats."""
    return slice(None) if problem.size > 1 else 0


def _log_mean(problem: Problem, dynamics: Dynamics, memory: Mean, spacing: float) -> _LogMean:
    """Var(Σ aᵢ·B(tᵢ)) = 2·Σ aᵢ·cᵢ·w(tᵢ), where cᵢ is the weight after tᵢ and half of that on it."""
    expiry = problem.expiry
    if memory.period is not None:
        times, years = _quadrature(problem, dynamics, spacing)
        weights = years * (1 - memory.past_share) / memory.period
        later = 1 - memory.share_fixed_with(expiry - times)
    else:
        times = stack(problem.size, *memory.times)
        weights = np.ones_like(times) * (1 - memory.past_share) / len(times)
        later = 1 - memory.share_fixed(np.arange(0.5, len(times), dtype=np.float64)[:, None])
    variances = dynamics.variance_left(expiry) - dynamics.variance_left(np.maximum(expiry - times, 0.0))
    drifts = log_growth(problem, dynamics, times) - variances / 2
    return _LogMean(*((weights * each).sum(axis=0) for each in (drifts, 2 * later * variances, variances)))


def _quadrature(problem: Problem, dynamics: Dynamics, spacing: float) -> tuple[Floats, Floats]:
    """Times and weights as [point, row], by the tanh-sinh rule between the kinks and the dividends.

    It crowds its points at the ends, where the variance of OU noise changes within its correlation time.
    """
    dividends = (time for time, _ in problem.spot_jumps())
    ends = stack(problem.size, 0.0, problem.expiry, *dynamics.kinks(), *dividends)
    ends = np.sort(np.clip(ends, 0.0, problem.expiry), axis=0)
    steps = np.arange(-3.0, 3.0 + spacing / 2, spacing)[:, None, None]
    angles = np.pi / 2 * np.sinh(steps)
    lengths = np.diff(ends, axis=0)
    times = ends[:-1] + lengths * (1 + np.tanh(angles)) / 2
    weights = lengths * spacing * np.pi / 4 * np.cosh(steps) / np.cosh(angles) ** 2
    return times.reshape(-1, problem.size), weights.reshape(-1, problem.size)
