"""How far a diffusion in one dimension strays, from its coefficients alone.

For dx = b dt + σ dW, the chance of reaching x within the time T is about e^(−I), with I the least action

    I(x) = max over E ≥ 0 of  ∫ (√(β² + 2Eσ²) − β)/σ² dx − E·T,        β = b − ½σσ′

along the way there (Freidlin and Wentzell, Random Perturbations of Dynamical Systems, 1984; this is Jacobi's
form of it, in Lamperti's coordinate). A Brownian motion has I = x²/(2σ²T), so √(2I) counts standard
deviations. A process that reverts fast has I = x²/(2·its stationary variance), and a lognormal one fat tails.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from grids.support.columns import Floats, Number

# From places to σ² and b there. Each is [scenario, place], or broadcasts to that.
Terms: TypeAlias = Callable[[Floats], tuple[Number, Number]]

RUNGS = 1.2 ** np.arange(
    0.0, 72.0
)  # the distances that one call of the terms covers, as multiples of the first
NEAREST = 1e-3  # of the scale that the coefficients suggest at the start
NEXT_TO_END = 1e-6  # of the distance to it
ENERGIES = np.geomspace(1e-2, 1e4, 19)[:, None, None]  # the values of E·T that are tried


class Way(NamedTuple):
    """The `places` on one side of the start, from the start outwards, and their rising `deviations`."""

    places: Floats
    deviations: Floats

    def at(self, deviations: float) -> float:
        """The place so many standard deviations away, or else the last. At 0, where drift alone leads."""
        return float(np.interp(max(deviations, 1e-9), self.deviations, self.places))

    def stops_short(self, deviations: float) -> bool:
        """Whether paths pass the last place more easily than that."""
        return bool(self.deviations[-1] < deviations)


def walk(
    terms: Terms,
    start: float,
    end: float,
    life: float,
    reach: float,
    farthest: float = 1e12,
    head_starts: Number = 0.0,
) -> Way:
    """From `start` towards `end`, which may be infinite, until `reach` standard deviations are counted.

    A fault in the terms is raised only if paths reach it.

    Args:
        farthest: The distance at which to give up.
        head_starts: How many standard deviations each scenario of the terms has used up to come about. The
            first is the likeliest. A place counts as far as the easiest way to it.

    Example:
        >>> brownian = walk(lambda places: (0.04, 0.0), start=0.0, end=np.inf, life=4.0, reach=6.0)
        >>> round(brownian.at(5.0), 1)
        2.0
    """
    side, room = np.sign(end - start), abs(end - start)
    places = np.array([start])
    variances, drifts = _tables(terms, places)
    deviations = np.zeros(1)
    distance = NEAREST * min(_scale(variances[0, 0], drifts[0, 0], life) or abs(start) or 1.0, room, farthest)
    while room > 0 and deviations[-1] < reach and distance < min(farthest, room / NEXT_TO_END):
        distances = distance * RUNGS
        distances = np.append(distances[distances < farthest], farthest)[: len(RUNGS)]
        distance = distances[-1] * RUNGS[1]
        further = start + side * distances / (1 + distances / room)  # it nears a finite end geometrically
        further, more_variances, more_drifts, fault = _as_far_as_possible(terms, further)
        places = np.append(places, further)
        variances, drifts = np.hstack((variances, more_variances)), np.hstack((drifts, more_drifts))
        actions = (
            _actions(side * places, variances, side * drifts, life)
            + np.reshape(head_starts, (-1, 1)) ** 2 / 2
        )
        deviations = np.sqrt(2 * np.maximum.accumulate(actions.min(axis=0)))
        if fault is not None and deviations[-1] < reach:
            raise fault
    return Way(places, deviations)


def _scale(variance: float, drift: float, life: float) -> float:
    return float(max(np.sqrt(variance * life), abs(drift) * life))


def _tables(terms: Terms, places: Floats) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        variances, drifts, _ = np.broadcast_arrays(*terms(places), places[None])
    return variances, drifts


def _as_far_as_possible(terms: Terms, places: Floats) -> tuple[Floats, Floats, Floats, Exception | None]:
    """The leading places at which the terms can be had, the terms there, and the fault that comes next."""
    try:
        return places, *_tables(terms, places), None
    except Exception as error:  # a user's table may end, and raise whatever it likes
        fault = error
    good, bad = 0, len(places)
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            _tables(terms, places[:middle])
            good = middle
        except Exception as error:
            fault = error
            bad = middle
    if good == 0:
        raise fault
    return places[:good], *_tables(terms, places[:good]), fault


def _actions(places: Floats, variances: Floats, drifts: Floats, life: float) -> Floats:
    """I on [scenario, place], for rising places."""
    cells = np.maximum(np.diff(places), 1e-300)
    variance = np.clip((variances[:, 1:] + variances[:, :-1]) / 2, 1e-100, 1e100)
    drift = (drifts[:, 1:] + drifts[:, :-1]) / 2 - np.diff(variances) / (4 * cells)
    drift = np.clip(drift, -1e100, 1e100)
    energy = ENERGIES / life
    speed = np.sqrt(drift**2 + 2 * energy * variance) + np.abs(drift)
    # Each of the two forms is free of cancellation, one with the drift and one against it.
    momentum = np.where(drift > 0, 2 * energy / speed, speed / variance)
    actions = np.zeros(variances.shape)
    actions[:, 1:] = np.maximum((np.cumsum(momentum * cells, axis=-1) - ENERGIES).max(axis=0), 0.0)
    return actions
