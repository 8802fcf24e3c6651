"""When an American put on a lognormal spot is exercised, by two integral equations and no mesh of spots.

The first gives the boundary b, on which the put is worth its payoff (Kim, Review of Financial Studies 3,
1990). The second gives the law F of the first passage to it (Fortet, 1943):

    P(S_t < b_t) = ∫ P(S_t < b_t | S_s = b_s) dF(s),        over s from today to t.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from grids.support.columns import Floats, Ints, Number


class ExerciseTime(NamedTuple):
    probability: float
    expected_life: float


def put_exercise_time(
    variance: Callable[[Floats], Floats], rate: float, expiry: float, moneyness: float, steps: int = 800
) -> ExerciseTime:
    """With no dividends. `variance` is that of the last so many years, and `moneyness` is spot over strike.

    The `steps` are an even number. The error falls as their power 1.5, and is about 2e-6 at 800.
    """
    left = expiry * np.linspace(0, 1, steps + 1) ** 2.5
    variances = variance(left)
    boundary = np.zeros(steps + 1)  # ln(b/K)

    def d2(start: Number, now: int | Ints, then: int | Ints) -> Floats:
        """From the log spot `start` at the point `now`, for the boundary at the later point `then`."""
        spread = variances[now] - variances[then]
        growth = rate * (left[now] - left[then]) - spread / 2
        return np.asarray((start - boundary[then] + growth) / np.sqrt(spread))

    def gain_from_waiting(level: float, now: int) -> float:
        above = d2(level, now, np.arange(now))
        held = np.append(np.exp(-rate * (left[now] - left[:now])) * ndtr(above), 0.5)
        interest = rate * np.diff(left[: now + 1]) @ (held[1:] + held[:-1]) / 2
        return float(np.exp(level) * ndtr(above[0] + np.sqrt(variances[now])) - held[0] - interest)

    for now in range(1, steps + 1):
        stride = np.sqrt(variances[now] - variances[now - 1]) / 3
        low = high = boundary[now - 1]
        while gain_from_waiting(high, now) < 0:
            high += stride
        while gain_from_waiting(low, now) > 0:
            low -= stride
        boundary[now] = brentq(gain_from_waiting, low, high, args=(now,), xtol=1e-15)
    if np.log(moneyness) <= boundary[-1]:
        return ExerciseTime(1.0, 0.0)

    # The even points end the steps, and the odd ones hold what stops in each.
    stops = np.zeros(steps + 1)
    for end in range(steps - 2, -1, -2):
        earlier = np.arange(steps - 1, end, -2)
        still_below = ndtr(-d2(boundary[earlier], earlier, end))
        below = ndtr(-d2(np.log(moneyness), steps, end))
        stops[end + 1] = (below - still_below[:-1] @ stops[earlier[:-1]]) / still_below[-1]
    return ExerciseTime(float(stops.sum()), float(expiry - stops @ left))
