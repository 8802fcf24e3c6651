"""A model in its market on a date, which can be saved, and used on a later day."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from grids.support.errors import InputError, require
from nicolson.calibration.fit_file import read_fit, write_fit
from pde.market import Curve, Market, Rate
from pde.models import Model

ROUNDING = 1e-9  # years; it must not move a date of today into the past
FAR_OFF = 100.0  # years


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A fitted model, with the market to price it in.

    Attributes:
        market: The stated rates and dividends, with any borrow from put-call parity added to the yield.
        valuation_date: That of the quotes, from which times count. None if they gave only tenors.
        rms: The root mean square of the misses in implied volatility, unweighted: 0.01 is one point.
    """

    model: Model
    market: Market
    valuation_date: date | None
    rms: float

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, for `load_fit` and `price --fit`. A failure leaves an older file whole."""
        write_fit(self, path)

    def on(self, valuation_date: date | str) -> "Fit":
        """The fit on a later day. Dividends, the points of curves and a surface's expiries keep their dates.

        The spot and the model's parameters stay as they are. So does all of a fit that has no date.
        """
        day = _as_date(valuation_date)
        if self.valuation_date in (None, day):
            return Fit(self.model, self.market, day, self.rms)
        assert self.valuation_date is not None
        message = "the fit is of {}, which is after the valuation date, {}. Use an earlier fit."
        require(day > self.valuation_date, message, self.valuation_date, day)
        years = (day - self.valuation_date).days / 365
        market = replace(
            self.market,
            rate=_rate_after(self.market.rate, years),
            dividend_yield=_rate_after(self.market.dividend_yield, years),
            dividends=_dividends_after(self.market.dividends, years),
            proportional_dividends=_dividends_after(self.market.proportional_dividends, years),
        )
        model = self.model
        if hasattr(model, "age"):
            model = replace(model, age=model.age + years)  # type: ignore[type-var]
        return Fit(model, market, day, self.rms)


def load_fit(path: str | os.PathLike[str], *, models: Iterable[type] = ()) -> Fit:
    """Read what `fit.save` or `nicolson calibrate --save` wrote. No code in or named by the file is run.

    Args:
        path: The JSON file.
        models: The classes of your own that the file may name.

    Example:
        >>> import nicolson as nc
        >>> fit = nc.load_fit("tests/released/fit-1.json")
        >>> [round(time * 365) for time, _ in fit.on("2025-02-01").market.dividends]
        [116]
    """
    return Fit(**read_fit(path, models))


def _as_date(given: Any) -> date:
    if isinstance(given, datetime):
        return given.date()
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"valuation_date is {given!r}. Give a date, as in '2025-01-31'.") from None


def _rate_after(rate: Rate, years: float) -> Rate:
    """The same forward rates on the same dates."""
    if not isinstance(rate, Curve):
        return rate
    times = [time for time in rate.times if time > years + ROUNDING]
    if not times:
        return rate.zero_rates[-1]
    # Past its last point a curve's forward rate is its last zero rate, which is about to change.
    ends = np.array([*times, times[-1] + FAR_OFF])
    return Curve(tuple(ends - years), tuple((rate.accrued(ends) - rate.accrued(years)) / (ends - years)))


def _dividends_after(dividends: tuple[Any, ...], years: float) -> tuple[Any, ...]:
    """One that is dated on the new day is still to be paid."""
    left = ((time - years, amount) for time, amount in dividends)
    return tuple((time * (time > ROUNDING), amount) for time, amount in left if time > -ROUNDING)
