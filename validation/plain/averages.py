"""Arithmetic Asians from the law of the sum, with no equation at all.

With Rₖ the spot's growth up to the fixing of weight wₖ, the average is S·R₁(w₁ + R₂(w₂ + … Rₙwₙ)), so its
law follows from the last date back (Carverhill and Clewlow, Risk 3, 1990). The density of each
logarithm is held as a cosine series (Zhang and Oosterlee, SIAM Journal on Financial Mathematics 4, 2013).
A continuous average is the limit of fixings at the middles of ever more periods, which is of second order.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from grids.support.columns import Floats
from pde.contracts import European
from validation.plain.diffusion import Diffusion

# Level 0 has so many terms, and periods of a continuous average. Too few show as a larger uncertainty.
TERMS = 64
PERIODS = 8
# The series covers so many standard deviations each way. The sum's upper tail is that of its longest term.
BELOW, ABOVE = 10.0, 14.0


def is_plain_asian(contract: Any) -> bool:
    """Whether it is a European call or put with a fixed strike, on an arithmetic mean that starts today."""
    is_new = contract.average.kind == "arithmetic" and contract.average.past_share == 0
    is_vanilla = contract.payoff == "vanilla" and not contract.is_floating and contract.barrier is None
    return bool(is_new and is_vanilla and isinstance(contract.exercise, European))


def average_level(contract: Any, diffusion: Diffusion, level: int) -> Floats:
    """The value, delta and gamma on one level of refinement."""
    times, weights = _fixings(contract.average, diffusion, level)
    growths = np.diff(diffusion.carry(times), prepend=0.0)
    variances = np.maximum(np.diff(diffusion.variance(times), prepend=0.0), 1e-16)

    terms = int(TERMS * (1 + level / 2) * (1 + variances.sum()))
    angles = np.pi * (np.arange(terms) + 0.5) / terms
    cosines = np.cos(np.outer(angles, np.arange(terms)))
    logs, chances = np.full(1, -np.inf), np.ones(1)  # of the later fixings' sum, over the spot at this one
    for growth, variance, weight in zip(growths[::-1], variances[::-1], weights[::-1], strict=True):
        logs = np.logaddexp(np.log(weight), logs)
        low, width, series = _series(logs + growth - variance / 2, chances, variance, terms)
        logs, chances = low + width * angles / np.pi, cosines @ series / terms

    spot, strike = float(diffusion.market.spot), contract.strike
    money = np.log(strike / spot)
    chance, mean, density = _below(min(max(money - low, 0.0), width), width, series)
    delta = -mean * np.exp(low)
    figures = np.array([strike * chance + spot * delta, delta, strike * density / spot**2])
    if contract.sign > 0:  # by parity
        growth = np.exp(np.cumsum(growths)) @ weights
        figures += (spot * growth - strike, growth, 0.0)
    return np.asarray(figures * np.exp(-diffusion.interest(diffusion.expiry)))


def _fixings(average: Any, diffusion: Diffusion, level: int) -> tuple[Floats, Floats]:
    """Their times and weights."""
    expiry = diffusion.expiry
    if average.times or average.count:
        times = np.array(average.times or np.linspace(0, expiry, average.count + 1)[1:], float)
        return times, np.full(len(times), 1 / len(times))
    # Periods end on each kink, and are shortest near one, where the variance may change quickly.
    ends = np.union1d([0.0, expiry], np.clip(diffusion.kinks(), 0.0, expiry))
    edges = [np.zeros(1)]
    for start, end in pairwise(ends):
        count = int(np.ceil(PERIODS * np.sqrt((end - start) / expiry))) << level
        edges.append(start + (end - start) * np.sin(np.linspace(0, np.pi / 2, count + 1)[1:]) ** 2)
    borders = np.concatenate(edges)
    return (borders[1:] + borders[:-1]) / 2, np.diff(borders) / expiry


def _series(places: Floats, chances: Floats, variance: float, terms: int) -> tuple[float, float, Floats]:
    """The law of these places plus normal noise: where its range starts, its width, and its series."""
    mean = float(chances @ places)
    deviation = np.sqrt(max(float(chances @ (places - mean) ** 2), 0.0) + variance)
    low = max(mean - BELOW * deviation, places[0] - BELOW * np.sqrt(variance))
    width = mean + ABOVE * deviation - low
    turns = np.vander(np.exp(1j * np.pi * (places - low) / width), terms, increasing=True)
    series = 2 * (chances @ turns.real) * np.exp(-variance * (np.pi * np.arange(terms) / width) ** 2 / 2)
    series[0] = 1.0
    return low, width, series


def _below(end: float, width: float, series: Floats) -> tuple[float, float, float]:
    """P(X < end), E[e^X; X < end] and the density at `end`, for X with this series from 0 to `width`."""
    rates = np.pi * np.arange(len(series)) / width
    sines, cosines = np.sin(rates * end), np.cos(rates * end)
    chance = end * np.sinc(rates * end / np.pi)
    mean = (np.exp(end) * (cosines + rates * sines) - 1) / (1 + rates**2)
    return float(series @ chance) / width, float(series @ mean) / width, float(series @ cosines) / width
