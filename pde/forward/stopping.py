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


class _Survival(NamedTuple):
    """On one grid. A date on which some mass stops stands twice among the rising `times`."""

    times: Floats
    alive: Floats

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

    plan = paths.plan(expiry)

    def is_enough(levels: list[_Survival]) -> bool:
        figures = [np.append(level.stopped_by(CHECKED * expiry), level.life() / expiry) for level in levels]
        *earlier, at_expiry, in_life = plan.estimate(figures).errors
        return bool(max(max(earlier) / LOOSER, at_expiry, in_life) <= paths.aim)

    levels = plan.refined(partial(_survival, plan), is_enough)
    law = partial(_law, plan, levels)
    (chance,), (chance_error,) = (each.tolist() for each in law(np.array([expiry])))
    life, life_error = map(float, plan.estimate([level.life() for level in levels]))
    errors = StoppingFigures(chance_error, life_error + ROUNDING * expiry, expiry, lambda t: law(t).errors)
    return Stopping(chance, min(max(life, 0.0), expiry), expiry, lambda t: law(t).best, errors)


def _survival(plan: ForwardPlan, grid: Grid) -> _Survival:
    intervals = [carried for _, carried in roll_forward(plan.solve(grid))]
    times = np.concatenate([carried.times for carried in intervals])
    return _Survival(np.maximum.accumulate(times), np.concatenate([carried.alive for carried in intervals]))


def _law(plan: ForwardPlan, levels: list[_Survival], times: Floats) -> Figures:
    best, errors = plan.estimate([level.stopped_by(times) for level in levels])
    return Figures(np.clip(best, 0.0, 1.0), errors + ROUNDING)
