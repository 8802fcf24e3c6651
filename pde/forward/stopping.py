"""When a contract ends. With τ that time, and m(t) the mass that is still alive,

P(τ ≤ t) = 1 − Σ m(t),        E[τ] = ∫ Σ m(t) dt  from today to expiry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from grids.support.columns import Floats
from grids.support.errors import number, require
from pde.forward.loop import roll_forward
from pde.forward.paths import LivingPaths
from pde.forward.solves import Figures, ForwardPlan
from pde.grid import Grid
from pde.problem import SAME_DATE

ROUNDING = 1e-12
CHECKED = np.linspace(0, 1, 9)[1:]  # shares of the life at which the law must have settled
LOOSER = 5.0  # than the aim, before expiry: steps that suit the whole life are long for its first part
SOON_AFTER = 0.05 * 0.2 ** np.arange(5, -1, -1)  # shares of the life, rising


class _Survival(NamedTuple):
    """On one grid. A date on which some mass stops stands twice among the rising `times`."""

    times: Floats
    alive: Floats
    dates: Floats  # today, those on which something happens, and the last

    def stopped_by(self, times: Floats) -> Floats:
        slack = SAME_DATE * self.times[-1]
        knots = self.times + slack * np.linspace(-1, 0, len(self.times))  # so that no two are equal
        curve = PchipInterpolator(knots, self.alive)
        return np.asarray(1 - curve(np.minimum(times + slack, knots[-1])))

    def life(self) -> float:
        return float(np.sum(np.diff(self.times) * (self.alive[1:] + self.alive[:-1]) / 2))


@dataclass(frozen=True, repr=False)
class StoppingFigures:
    probability: float
    expected_life: float
    _expiry: float
    _cdf: Callable[[Floats], Floats]

    def __repr__(self) -> str:
        figures = f"probability={self.probability:.6g}, expected_life={self.expected_life:.6g}"
        return f"{type(self).__name__}({figures})"

    def cdf(self, t: Any) -> Any:
        """The probability that it has ended by `t` years from today, with what happens on that date."""
        times = times_in_life(t, self._expiry)
        found = self._cdf(times.ravel()).reshape(times.shape)
        return found if found.ndim else float(found)


@dataclass(frozen=True, repr=False)
class Stopping(StoppingFigures):
    """When a contract ends before expiry, under the pricing measure: by exercise, a knock-out or a rule.

    Attributes:
        probability: That it does. What happens on the expiry date itself is part of the payoff.
        expected_life: In years, counting the paths that reach expiry.
        errors: An estimate of the absolute error of each figure, under the same names.

    Example:
        >>> import nicolson as nc
        >>> call = nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90))
        >>> stopping = nc.price(call, nc.BlackScholes(0.25), nc.Market(100, 0.04)).stopping
        >>> round(stopping.probability, 3), round(stopping.expected_life, 3), round(stopping.cdf(0.25), 3)
        (0.663, 0.522, 0.393)
    """

    errors: StoppingFigures


def times_in_life(t: Any, expiry: float) -> Floats:
    times = np.asarray(number("t", t))
    inside = (times >= 0) & (times <= expiry * (1 + SAME_DATE))
    require(inside, "t is {:g}, outside the life, which is from 0 to {:g} years.", times, expiry)
    return np.minimum(times, expiry)


def stopping_of(paths: LivingPaths) -> Stopping:
    expiry = paths.expiry
    if paths.stops_today or not paths.can_stop:
        chance = float(paths.stops_today)
        exact = StoppingFigures(0.0, 0.0, expiry, np.zeros_like)
        return Stopping(
            chance, expiry * (1 - chance), expiry, partial(np.full_like, fill_value=chance), exact
        )

    law = _Law(paths)
    (chance,), (chance_error,) = (each.tolist() for each in law.whole.stopped_by(np.array([expiry])))
    life, life_error = map(float, law.whole.life())
    errors = StoppingFigures(chance_error, life_error + ROUNDING * expiry, expiry, lambda t: law.at(t).errors)
    return Stopping(chance, min(max(life, 0.0), expiry), expiry, lambda t: law.at(t).best, errors)


class _Levels(NamedTuple):
    plan: ForwardPlan
    levels: list[_Survival]

    @classmethod
    def refined(cls, plan: ForwardPlan, is_enough: Callable[["_Levels"], bool]) -> "_Levels":
        return cls(plan, plan.refined(partial(_survival, plan), lambda levels: is_enough(cls(plan, levels))))

    def stopped_by(self, times: Floats) -> Figures:
        best, errors = self.plan.estimate([level.stopped_by(times) for level in self.levels])
        return Figures(np.clip(best, 0.0, 1.0), errors + ROUNDING)

    def life(self) -> Figures:
        return self.plan.estimate([level.life() for level in self.levels])


class _Law:
    """Just after today or a date, mass may stop as the root of the time, which the steps cannot follow.

    Such a time is read from a further solve, which looks one of the `SOON_AFTER` spans past each such date.
    """

    def __init__(self, paths: LivingPaths) -> None:
        self.paths = paths
        self.whole = _Levels.refined(paths.plan(paths.expiry), self._is_enough)
        self._closer: dict[float, _Levels] = {}

    def _is_enough(self, found: _Levels) -> bool:
        *earlier, at_expiry = found.stopped_by(CHECKED * self.paths.expiry).errors
        in_life = found.life().errors / self.paths.expiry
        return bool(max(max(earlier) / LOOSER, at_expiry, in_life) <= self.paths.aim)

    def at(self, times: Floats) -> Figures:
        best, errors = self.whole.stopped_by(times)
        expiry, dates = self.paths.expiry, self.whole.levels[-1].dates
        period = np.searchsorted(dates[:-1], times + SAME_DATE * expiry, side="right") - 1
        since = times - dates[period]
        is_open = since > SAME_DATE * expiry
        for span in (SOON_AFTER * expiry).tolist():
            ends = dates[:-1] + span
            rise = self.whole.stopped_by(ends).best - self.whole.stopped_by(dates[:-1]).best
            is_steep = (rise > self.paths.aim) & (np.diff(dates) > 1.5 * span)
            if (near := is_open & is_steep[period] & (since <= span)).any():
                best[near], errors[near] = self._looking(span, ends[is_steep]).stopped_by(times[near])
                is_open &= ~near
        return Figures(best, errors)

    def _looking(self, span: float, ends: Floats) -> _Levels:
        def is_enough(found: _Levels) -> bool:
            checked = np.concatenate([ends, ends - span / 2])
            return bool(found.stopped_by(checked).errors.max() <= LOOSER * self.paths.aim)

        if span not in self._closer:
            self._closer[span] = _Levels.refined(self.paths.plan(*ends.tolist()), is_enough)
        return self._closer[span]


def _survival(plan: ForwardPlan, grid: Grid) -> _Survival:
    stepper = plan.solve(grid)
    intervals = list(roll_forward(stepper))
    times = np.concatenate([carried.times for _, carried in intervals])
    alive = np.concatenate([carried.alive for _, carried in intervals])
    dates = [carried.times[-1] for date, carried in intervals if date in stepper.timeline.eventful]
    return _Survival(np.maximum.accumulate(times), alive, np.array([0.0, *dates, times[-1]]))
