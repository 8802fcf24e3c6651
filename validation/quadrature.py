"""Reference prices for contracts that are looked at on dates only, with no time steps and no stencil."""

import numpy as np
from scipy.optimize import brentq

from grids.support.columns import Floats, columns_in
from grids.support.errors import require
from pde.contracts import American, Bermudan, Contract, Ladder, Option, PathOption, StrikeOption
from pde.market import Market
from pde.models import VarianceModel
from pde.problem import SAME_DATE
from validation.formulas.barriers import ladder_as_knock_outs
from validation.formulas.clock import Clock
from validation.formulas.profiles import Function, Profile, Region


def quadrature_value(contract: Contract, model: VarianceModel, market: Market) -> float:
    """The value of one option, from the exact normal law of each step between its dates.

    It takes any payoff (an `Option` must list its `breaks`), European or Bermudan exercise, a
    barrier of any kind with a rebate that is monitored on dates, and a European ladder that is,
    under any one-factor variance model and rate curves. Steps without variance are exact too. It
    refuses cash dividends, events and anything watched continuously.

    On a shared date, expiry included, a Bermudan's holder exercises before the barrier is checked. A
    European is paid after the last check. A Bermudan knock-in becomes the Bermudan option.

    With 250 dates the error is about 1e-11 of the strike. A monitoring date costs about 2 ms, and an
    exercise date 5 ms.
    """
    _refuse_unsupported(contract, model, market)
    if isinstance(contract, StrikeOption) and contract.reset is not None:
        return sum(w * quadrature_value(part, model, market) for w, part in ladder_as_knock_outs(contract))
    return _Rollback(contract, Clock(model, market, float(contract.expiry))).value()


class _Rollback:
    """Places are the log spot less its mean, so they move without drift. Values are in `unit`s."""

    def __init__(self, contract: Contract, clock: Clock) -> None:
        self.contract, self.barrier, expiry = contract, contract.barrier, clock.expiry
        exercise = (
            (*contract.exercise.dates(expiry), expiry) if isinstance(contract.exercise, Bermudan) else ()
        )
        monitoring = self.barrier.dates(expiry) if self.barrier else ()
        dates = np.unique(np.minimum(np.array([expiry, *exercise, *monitoring]), expiry))
        dates = dates[np.append(np.diff(dates) > SAME_DATE * expiry, True)]
        self.exercisable, self.watched = (
            set(np.searchsorted(dates, np.array(listed) - SAME_DATE * expiry).tolist())
            for listed in (exercise, monitoring)
        )
        self.interest, growth, self.variances = map(np.asarray, clock.between(0.0, dates))
        self.medians = clock.market.spot * np.exp(growth - self.variances / 2)
        self.rebate = float(self.barrier.rebate) if self.barrier else 0.0
        typical = contract.pays(self.medians[-1] * np.array([0.5, 1.0, 2.0]))
        self.unit = max(float(np.abs(typical).max()), self.rebate) or 1.0

    def value(self) -> float:
        last = len(self.variances) - 1
        held = Profile.fit(self._payoff(last), self._region(last), np.empty(0), self._breaks(last))
        knocks_in = self.barrier is not None and self.barrier.knocks_in
        # `held` is the option itself, and `other` what the holder has on the other side of the barrier.
        other = held.changed(self._rebate, ()) if knocks_in else None
        for date in range(last, -1, -1):
            if date < last:
                held, other = self._earlier(held, date), other and self._earlier(other, date)
            if date in self.watched and other is None:
                held = self._switch(held, self._rebate, date, held)
            elif date in self.watched and other is not None:
                other = self._switch(other, held, date, held)
            if date in self.exercisable:
                held = self._exercise(held, date)
        today = (other or held).mean(np.zeros(1), self.variances[0])[0]
        return float(self.unit * np.exp(-self.interest[0]) * today)

    def _region(self, date: int) -> Region:
        return Region(0.0, self.variances[date], np.sqrt(self.variances[date]))

    def _earlier(self, later: Profile, date: int) -> Profile:
        variance = max(self.variances[date + 1] - self.variances[date], 0.0)
        return later.earlier(
            variance, np.exp(self.interest[date] - self.interest[date + 1]), self._region(date)
        )

    def _payoff(self, date: int) -> Function:
        return lambda x: self.contract.pays(self.medians[date] * np.exp(x)) / self.unit

    def _rebate(self, places: Floats) -> Floats:
        return np.full_like(places, self.rebate / self.unit)

    def _breaks(self, date: int) -> list[float]:
        contract = self.contract
        spots = (contract.strike,) if isinstance(contract, StrikeOption) else getattr(contract, "breaks", ())
        return [float(np.log(spot / self.medians[date])) for spot in spots]

    def _switch(self, missed: Profile, hit: Function, date: int, held: Profile) -> Profile:
        assert self.barrier is not None
        floor, ceiling = (
            side * np.inf if level is None else float(np.log(level / self.medians[date]))
            for side, level in ((-1, self.barrier.floor), (1, self.barrier.ceiling))
        )
        breaks = [x for x in (floor, ceiling, *held.breaks) if np.isfinite(x)]
        return missed.changed(lambda x: np.where((floor < x) & (x < ceiling), missed(x), hit(x)), breaks)

    def _exercise(self, held: Profile, date: int) -> Profile:
        payoff = self._payoff(date)

        def gain(x: Floats) -> Floats:
            return payoff(x) - held(x) - 1e-12  # less than that is rounding, and would make false crossings

        places = np.sort(np.linspace(held.edges[:-1], held.edges[1:], 8, endpoint=False), axis=None)
        crossings = [
            brentq(lambda x: gain(np.array([x]))[0], places[at], places[at + 1], xtol=1e-13)
            for at in np.flatnonzero(np.diff(gain(places) > 0))
        ]
        return held.changed(lambda x: np.maximum(payoff(x), held(x)), crossings)


def _refuse_unsupported(contract: Contract, model: VarianceModel, market: Market) -> None:
    require(not any(columns_in((contract, model, market))), "quadrature takes one option, and no arrays.")
    watch, is_bermudan = contract.barrier or contract.reset, isinstance(contract.exercise, Bermudan)
    lacks = {
        "this model": not isinstance(model, VarianceModel),
        "American exercise": isinstance(contract.exercise, American),
        "proportional dividends": bool(market.proportional_dividends),
        "cash dividends": any(time <= contract.expiry and amount > 0 for time, amount in market.dividends),
        "events": bool(contract.events),
        "an average": contract.average is not None,
        "a lookback": contract.lookback is not None,
        "rules": isinstance(contract, PathOption),
        "a payoff without its breaks": isinstance(contract, Option) and contract.breaks is None,
        "this reset": contract.reset is not None and (is_bermudan or not isinstance(contract.reset, Ladder)),
        "continuous monitoring": getattr(watch, "is_continuous", False),
    }
    for subject, present in lacks.items():
        require(not present, "quadrature does not cover {}. Use price.", subject)
