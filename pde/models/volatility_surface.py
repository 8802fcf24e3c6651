"""A surface of implied volatilities, free of static arbitrage, which prices through its local volatility.

Its option prices are a weighted mean of those of extended SSVI surfaces (`pde.models.essvi`) on the same
forwards. Butterflies and calendar spreads are linear in prices, so the mean is as free of arbitrage as its
components. One component's three numbers an expiry cannot give a smile that is both flat at the money and
steep far out, as short expiries are. A second, wide one with a small weight can.

Both sides of Dupire's formula are linear in prices too. With the weights p, and ν = ∂(price)/∂w,

    σ² = Σ p·ν·w_t / Σ p·ν·g,      ν ∝ e^(−k²/2w − w/8)/√w.

With flat components this is the lognormal mixture of Brigo and Mercurio (International Journal of
Theoretical and Applied Finance 5, 2002). Where the market has dividends on dates, all of this describes the
spot without them (`pde.models.pure_stock`).
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from grids.support.columns import Floats, Number, amend, first_column
from grids.support.errors import (
    InputError,
    broadcast,
    not_negative,
    numbers,
    one_of,
    positive,
    require,
    require_paired,
    require_same_labels,
    settle,
)
from pde.equation import Dynamics, Knots
from pde.market import MAX_POINTS, Market, Rates
from pde.models.essvi import Component, Slice, dupire_terms
from pde.models.local_volatility import local_dynamics
from pde.models.model import BEYOND_LAST_EXPIRY, Model
from pde.models.pure_stock import floor_and_scale
from pde.models.time_value import implied_deviations, log_time_value

POINTS_AT_ONCE = 2**14  # this keeps the arrays in the cache
SOONEST = 1e-9  # years; the formulas are 0/0 today
# Of the spot. It cannot fall below the dividends to come, but a mesh reaches there and needs some diffusion.
LEAST_PURE_SHARE = 1e-2


@dataclass(frozen=True, slots=True)
class VolatilitySurface(Model):
    """A smile for each expiry, free of static arbitrage. As a rule it comes from `calibrate`.

    Options are priced by its Dupire local volatility. That stays as it is when the spot or the rates move
    away from the surface's own market. Vega is for a shift of the local volatility.

    Args:
        market: The one in which the surface was quoted, which gives its forwards and dividends.
        times: The expiries, rising, in years. Past the last, the variance at the money grows in proportion.
        components: Extended SSVI surfaces, each as (weight, vols, left_slopes, right_slopes), with weights
            that add up to 1. For each expiry, `vols` has the implied volatility at the forward, and the
            slopes say how steeply the total variance rises with the log strike, far out. Unless the
            components agree at the first expiry, as fitted ones do, gamma is infinite at the market's spot.
        vol_shift: Added to the local volatility, as a decimal. Vega moves it.
        age: The years that have passed since the surface was quoted. `market` and `times` count from then.

    Example:
        >>> import nicolson as nc
        >>> market = nc.Market(100, 0.0)
        >>> surface = nc.VolatilitySurface(market, [1.0], [(1.0, [0.2], [0.12], [0.03])])
        >>> surface.implied_vol([80, 100, 120], 1.0).round(3)
        array([0.251, 0.2  , 0.167])
        >>> round(nc.price(nc.Call(100, 1.0), surface, market).value, 2)
        7.97
    """

    market: Market
    times: tuple[float, ...]
    components: tuple[Component, ...]
    vol_shift: float = field(default=0.0, kw_only=True, repr=False)  # for vega
    age: float = field(default=0.0, kw_only=True, repr=False)

    volatility = "vol_shift"
    settings = ("market", "times", "components", "age")

    def __post_init__(self) -> None:
        market = self.market
        is_single = isinstance(market, Market) and not first_column(market)
        require(is_single, "market is {!r}. Give one Market, with no arrays.", market)
        given_times = self.times
        settle(self, times=numbers("times", given_times, MAX_POINTS))
        require(len(self.times) > 0, "times is empty. Give at least one expiry.")
        for before, after in pairwise((0.0, *self.times)):
            require(after > before, "times has {:g} after {:g}. They must rise from above 0.", after, before)
        settle(self, components=_checked(self.components, self.times, given_times))
        settle(self, age=not_negative("age", self.age))
        _, scale = floor_and_scale(market, np.array(0.0), self.times[-1])
        require(scale > 0, "the dividends until the last expiry are worth more than the spot.")

    @property
    def last_expiry(self) -> float:
        return self.times[-1] - self.age

    def parameters(self) -> dict[str, Number]:
        """Each "vols[i]" is the components' mean volatility at the money, at the expiry `times[i]`."""
        means = np.sum([each.weight * np.array(each.vols) for each in self.components], axis=0)
        return {"vol_shift": self.vol_shift} | {f"vols[{i}]": vol for i, vol in enumerate(means.tolist())}

    def bumped(self, name: str, step: Number) -> Model:
        """An entry of `vols` moves in every component, and the slopes stay."""
        one_of("the parameter", name, self.parameters())
        if name == self.volatility:
            return Model.bumped(self, name, step)
        steps = step * np.array([name == f"vols[{i}]" for i in range(len(self.times))])
        moved = (each._replace(vols=tuple(np.add(each.vols, steps).tolist())) for each in self.components)
        return amend(self, components=tuple(moved))

    def implied_vol(self, strike: ArrayLike, expiry: ArrayLike) -> Number:
        """Black's volatility on the forward, for strikes and expiries in years that broadcast together."""
        require(self.age == 0, "the surface is of an earlier day. Price the option, and use implied_vol.")
        strikes, times = broadcast(strike=positive("strike", strike), expiry=not_negative("expiry", expiry))
        if np.any(self.is_beyond_last_expiry(times)):
            warn(BEYOND_LAST_EXPIRY.format(self.last_expiry) + ".", stacklevel=2)
        times = np.maximum(times, SOONEST)
        floor, scale = floor_and_scale(self.market, times, self.times[-1])
        has_time_value = strikes > floor  # the spot stays above the dividends to come
        strikes = np.where(has_time_value, strikes, floor + scale)
        k = np.log((strikes - floor) / scale)
        smiles = [component.slices(self.times, times)[0] for component in self.components]
        log_values = log_mean_time_value([component.weight for component in self.components], smiles, k)
        widest = np.sqrt(np.max([smile.total_variance(k) for smile in smiles], axis=0))
        forwards = floor + scale
        log_values += np.log(scale / forwards)
        deviations = implied_deviations(np.log(strikes / forwards), log_values, widest)
        return has_time_value * deviations / np.sqrt(times)

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        dividends = (*self.market.dividends, *self.market.proportional_dividends)
        dates = sorted({*self.times, *(date for date, _ in dividends)})
        breaks = tuple(date - self.age for date in dates if date > self.age + SOONEST)
        return local_dynamics(market, expiry, self.table, breaks, Knots())

    def table(self, spots: Floats, times: Floats) -> Floats:
        """The local volatilities on [time, spot]."""
        blocks = min(len(times), 1 + len(times) * len(spots) // POINTS_AT_ONCE)
        return np.vstack([self._block(spots, each) for each in np.array_split(times, max(blocks, 1))])

    def _block(self, spots: Floats, times: Floats) -> Floats:
        t = np.maximum(times + self.age, SOONEST)[:, None]
        floor, scale = floor_and_scale(self.market, t, self.times[-1])
        pure = np.maximum(spots - floor, LEAST_PURE_SHARE * spots)
        k = np.log(pure / scale)
        terms = [dupire_terms(*component.slices(self.times, t), k) for component in self.components]
        w, w_t, g = np.swapaxes(terms, 0, 1)
        exponents = -(k**2) / (2 * w) - w / 8
        weights = np.array([component.weight for component in self.components])[:, None, None]
        shares = weights * np.exp(exponents - exponents.max(axis=0)) / np.sqrt(w)
        pure_vols = np.sqrt((shares * w_t).sum(axis=0) / (shares * g).sum(axis=0))
        return np.asarray(pure_vols * pure / spots + self.vol_shift)


def log_mean_time_value(weights: list[Any], smiles: list[Slice], k: Floats) -> Floats:
    """The logarithm of a mixture's time value, in units of the discounted forward."""
    logs = [
        np.log(weight) + log_time_value(k, np.sqrt(smile.total_variance(k)))[0]
        for weight, smile in zip(weights, smiles, strict=True)
    ]
    return np.asarray(np.logaddexp.reduce(logs))


def _checked(given: Any, times: tuple[float, ...], given_times: Any) -> tuple[Component, ...]:
    try:
        unchecked = [Component(*entries) for entries in given]
    except TypeError:
        raise InputError("components must be a list of (weight, vols, left_slopes, right_slopes).") from None
    components = []
    for weight, *lists in unchecked:
        columns: list[Any] = []
        for name, entries in zip(Component._fields[1:], lists, strict=True):
            columns.append(numbers(name, entries, MAX_POINTS))
            message = "{} has {} entries and times {}. Give one for each expiry."
            require(len(columns[-1]) == len(times), message, name, len(columns[-1]), len(times))
            require_paired("times", given_times, name, entries)
        require_same_labels(zip(Component._fields[1:], lists, strict=True))
        component = Component(float(positive("a weight", weight)), *columns)
        positive("an entry of vols", min(component.vols))
        component.require_no_arbitrage(times)
        components.append(component)
    total = sum(component.weight for component in components)
    require(abs(total - 1) < 1e-9, "the components' weights add up to {:g}. They must add up to 1.", total)
    return tuple(components)
