"""What `price` returns."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grids.support.columns import Floats, amend, maximum
from grids.support.errors import InputError, broadcast, not_negative, require
from nicolson.surface import Surface
from pde.contracts import Contract, European, ResetRights, Shouts
from pde.engines.surface import FreeBoundary
from pde.grid import Grid
from pde.market import Market
from pde.models import Model
from pde.pricing import greeks
from pde.pricing.batch import Batch
from pde.pricing.prices import Prices, Source
from pde.pricing.valuation import Valuation, valuations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pde.forward.density import Density
    from pde.forward.paths import LivingPaths
    from pde.forward.stopping import Stopping

MAX_BOUNDARY_WORK = 5e6  # node-steps, all of which are kept in memory
SOONEST_DENSITY = 1e-8  # of the life
ROUGH_LAW = 0.01  # of a probability, or of a density's peak: the user is warned of a larger error


class InexactWarning(UserWarning):
    """The tolerance was out of reach in bounded work; the result's `error` says what was reached.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", InexactWarning)  # raise it instead
    """


class Errors:
    """An estimate of each figure's absolute error. Reading one finds that figure, as reading it would."""

    def __init__(self, result: Result) -> None:
        self._result = result

    def __repr__(self) -> str:
        errors = ((name, np.asarray(getattr(self, name))) for name in ("value", *greeks.NAMES))
        shown = (
            f"{name}={np.array2string(each, formatter={'all': '{:.2g}'.format})}" for name, each in errors
        )
        return f"Errors({', '.join(shown)})"

    @property
    def value(self) -> float:
        return self._result.error

    @property
    def delta(self) -> float:
        return self._result._greek("delta")[1]

    @property
    def gamma(self) -> float:
        return self._result._greek("gamma")[1]

    @property
    def theta(self) -> float:
        return self._result._greek("theta")[1]

    @property
    def vega(self) -> float:
        return self._result._greek("vega")[1]

    @property
    def rho(self) -> float:
        return self._result._greek("rho")[1]

    @property
    def vanna(self) -> float:
        return self._result._beyond("vanna")[1]

    @property
    def volga(self) -> float:
        return self._result._beyond("volga")[1]

    @property
    def calendar_theta(self) -> float:
        return self._result._beyond("calendar_theta")[1]

    @property
    def early_exercise_premium(self) -> float:
        return self._result._premium[1]

    def sensitivity(self, name: str) -> float | Floats:
        return self._result._sensitivity(name)[1]


class Result:
    """A price with its error and its Greeks. Whatever costs a further solve is computed when first read.

    For arrays of options each figure is an array, and `result[i]` is the whole result of one element.

    Example:
        >>> import nicolson as nc
        >>> result = nc.price(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05))
        >>> round(result.value, 3), round(result.delta, 3), round(result.vega, 2)
        (10.451, 0.637, 37.52)
    """

    _latest_density: Density | None = None

    def __init__(self, batch: Batch, prices: Prices, tol: float | None = None) -> None:
        self._tol = tol
        self._batch, self._prices = batch, prices

    def __repr__(self) -> str:
        figures = f"value={self.value:.10g}, error={self.error:.2g}"
        with suppress(InputError):  # a user's function has changed since
            figures += f", delta={self.delta:.6g}, gamma={self.gamma:.6g}"
        return f"Result({figures}{f', message={self.message!r}' if self.message else ''})"

    @property
    def contract(self) -> Contract:
        return self._batch.contract

    @property
    def model(self) -> Model:
        return self._batch.model

    @property
    def market(self) -> Market:
        return self._batch.market

    @property
    def value(self) -> float:
        """The price today."""
        return float(self._prices.value[0])

    @property
    def error(self) -> float:
        """A bound on |value − truth|; NaN on a grid of your own."""
        return float(self._prices.error[0])

    @property
    def errors(self) -> Errors:
        """`errors.value`, `errors.delta` and so on: an estimate of each figure's error."""
        return Errors(self)

    @property
    def message(self) -> str:
        """What is worth knowing, such as that the barrier is already hit; usually empty.

        A Greek that has been read, and that stayed rough, is named here too.
        """
        return self._prices.notes.get(0, "")

    @property
    def delta(self) -> float:
        """The derivative of the value in the spot."""
        return self._greek("delta")[0]

    @property
    def gamma(self) -> float:
        """The derivative of delta in the spot."""
        return self._greek("gamma")[0]

    @property
    def theta(self) -> float:
        """Per year, as expiry, the contract's other dates and the dividends come closer."""
        return self._greek("theta")[0]

    @property
    def vega(self) -> float:
        """Per unit of volatility; for a volatility curve or function, of a parallel shift."""
        return self._greek("vega")[0]

    @property
    def rho(self) -> float:
        """Per unit of the rate; for a curve, of a parallel shift."""
        return self._greek("rho")[0]

    @property
    def vanna(self) -> float:
        """The derivative of delta in the volatility that vega moves."""
        return self._beyond("vanna")[0]

    @property
    def volga(self) -> float:
        """The derivative of vega in that volatility."""
        return self._beyond("volga")[0]

    @property
    def calendar_theta(self) -> float:
        """Per year, as time really passes: curves and functions of time stay on their dates."""
        return self._beyond("calendar_theta")[0]

    @property
    def early_exercise_premium(self) -> float:
        """The value less that of the same contract with European exercise, to the same `tol` or `grid`."""
        return self._premium[0]

    @cached_property
    def _premium(self) -> tuple[Any, Any]:
        """Its value and its error."""
        from nicolson.pricing import price

        if isinstance(self.contract.exercise, European):
            return 0 * abs(self.value), 0 * abs(self.value)
        self._require_unchanged()
        tol, grid = self._tol_and_grid()
        european = price(replace(self.contract, exercise=European()), self.model, self.market, tol, grid=grid)
        premium = self.value - european.value
        if grid is None:  # within their errors, the two may fall the wrong way round
            premium = maximum(premium, 0.0)
        return premium, self.error + european.error

    def _require_unchanged(self) -> None:
        self._prices.answers.require_unchanged()

    def _tol_and_grid(self) -> tuple[float | None, Grid | None]:
        return self._tol, self._valuation.own_grid

    def sensitivity(self, name: str) -> float | Floats:
        """The derivative in a number of the model or the market, per unit of it.

        Args:
            name: Such as "tau", "v0", "jump_intensity" or "dividend_yield". An entry of a list is named like
                "vols[2]", "rate[1]" (a curve's zero rate) or "dividends[0]" (its amount). "vols", "betas" and
                "dividends" give each entry, along a first axis; a curve's own name gives a parallel shift.
                The "vols" of a table of local volatilities are [time, spot], and those of a
                `VolatilitySurface` are its volatilities at the money, one for each expiry.

        Example:
            >>> import nicolson as nc
            >>> result = nc.price(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05))
            >>> round(result.sensitivity("dividend_yield"), 2)
            -63.68
        """
        return self._sensitivity(name)[0]

    def _sensitivity(self, name: str) -> tuple[Any, Any]:
        from pde.pricing import sensitivities

        if name == "vols" and self.model.local_table is not None:
            return self._table_vegas
        derivative = sensitivities.named(name, self.model, self.market)
        if isinstance(derivative, list):
            values, errors = zip(*map(self._sensitivity, derivative), strict=True)
            return np.array(values), np.array(errors)
        if derivative in greeks.GREEKS.values():
            return self._greek(derivative.name)
        return self._derivative(derivative)

    @cached_property
    def _table_vegas(self) -> tuple[Floats, Floats]:
        from pde.forward.vegas import table_vegas

        source = self._source
        self._require_unchanged()
        return table_vegas(source, self._prices.greek_tol)

    def _beyond(self, name: str) -> tuple[float, float]:
        from pde.pricing import sensitivities

        return self._derivative(sensitivities.BEYOND_GREEKS[name])

    @cached_property
    def _found(self) -> dict[str, tuple[Any, Any]]:
        return {}

    def _derivative(self, derivative: greeks.Derivative) -> tuple[float, float]:
        name = derivative.name
        if name not in self._found:
            found = self._prices.derivative(derivative)
            self._found[name] = float(found.value[0]), float(found.error[0])
            self._warn_if(not found.settled[0], stacklevel=5)
        return self._found[name]

    def _greek(self, name: str) -> tuple[float, float]:
        """Its value and its error."""
        message = self.message
        value = self._prices.find(name)[0]
        self._warn_if(self.message != message)
        return float(value), float(self._prices.greek_errors[name][0])

    def _warn_if(self, missed: bool, stacklevel: int = 4) -> None:
        if missed and self._prices.greek_tol:
            warnings.warn(self.message, InexactWarning, stacklevel=stacklevel)

    @property
    def _source(self) -> Source:
        return self._prices.sources[-1]

    @property
    def _valuation(self) -> Valuation:
        return self._source.valuation

    @property
    def grid(self) -> Grid | None:
        """The finest grid that was solved; None when the price needed no mesh."""
        return self._valuation.grid

    @cached_property
    def surface(self) -> Surface:
        """The solution on `grid`, without extrapolation: over (time, spot), or over (factor, spot)."""
        plan, grid = self._valuation.plan, self.grid
        if plan is None or grid is None:
            raise InputError(f"this price has no surface, since {self.message or 'no variance is left'}.")
        self._require_unchanged()
        return Surface.of(plan.surface(grid).checking(self._prices.answers))

    @cached_property
    def exercise_boundary(self) -> FreeBoundary | None:
        """Where early exercise is best; None for a contract that has no such choice."""
        if isinstance(self.contract.exercise, European) or self.grid is None:
            return None
        boundary = self._around_the_strike.exercise_boundary
        if boundary is not None and np.isnan(boundary.lower).all() and np.isnan(boundary.upper).all():
            return self.surface.exercise_boundary  # it may lie far from the strike, but near the spot
        return boundary

    @cached_property
    def reset_boundary(self) -> FreeBoundary | None:
        """Where it is best to use the first reset right or shout; None for other contracts."""
        if not isinstance(self.contract.reset, ResetRights | Shouts) or self.grid is None:
            return None
        return self._around_the_strike.reset_boundary

    @cached_property
    def stopping(self) -> Stopping:
        """When the contract ends before expiry: its `probability`, `expected_life`, `cdf(t)` and `errors`."""
        from pde.forward.stopping import stopping_of

        paths = self._living_paths
        self._require_unchanged()
        found = stopping_of(paths)
        if not (error := found.errors.probability) <= ROUGH_LAW:
            message = f"the probability of stopping is known only to within {error:.2g}"
            warnings.warn(message, InexactWarning, stacklevel=3)
        return found

    def density(self, spots: Any, t: Any, y: Any = None) -> Any:
        """That of the paths still alive `t` years from today, under the pricing measure. Arrays broadcast.

        It is per unit of the spot. Under two factors give `y` for the joint density, per unit of y too.
        Each time takes a forward solve of its own.

        Example:
            >>> import nicolson as nc
            >>> result = nc.price(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05))
            >>> result.density([90, 100, 110], t=0.5).round(4)
            array([0.0218, 0.0281, 0.0218])
        """
        from pde.forward.stopping import times_in_life

        paths = self._living_paths
        require(y is None or self.model.factors > 1, "y is for a model of two factors. Drop it.")
        spots, times, factors = broadcast(spots=spots, t=t, y=0.0 if y is None else y)
        not_negative("spots", spots)
        times = times_in_life(times, paths.expiry)
        found = np.zeros(spots.shape)
        for time in np.unique(times).tolist() if not paths.stops_today else ():
            now = times == time
            found[now] = self._density(time, y is not None).at(
                spots[now], None if y is None else factors[now]
            )
        return found if found.ndim else float(found)

    def _density(self, time: float, is_joint: bool) -> Density:
        """Only the latest is kept, since each holds its grids."""
        from pde.forward.density import Density

        latest = self._latest_density
        if latest is None or (latest.time, latest.is_joint) != (time, is_joint):
            message = "t is {:g}, and today's spot is known, so it has no density. Give a later time."
            require(time > SOONEST_DENSITY * self.contract.expiry, message, time)
            self._require_unchanged()
            latest = self._latest_density = Density(self._living_paths, time, is_joint)
            if not (error := latest.error) <= ROUGH_LAW:
                message = f"the density at t = {time:g} is known only to within {error:.2g} of its peak"
                warnings.warn(message, InexactWarning, stacklevel=3)
        return latest

    @cached_property
    def _living_paths(self) -> LivingPaths:
        from pde.forward.paths import LivingPaths

        source = self._source
        tol = self._tol or float(self._batch.default_tol())
        return LivingPaths(source, float(self.contract.expiry), tol)

    def plot(self, what: str = "value", ax: Axes | None = None, **options: Any) -> Axes:
        """Draw "value", a Greek, "surface", "boundary", "mesh", "density", "stopping" or "vegas".

        Returns the axes.
        """
        from nicolson.plots import plot_result

        self._require_unchanged()
        return plot_result(self, what, ax, **options)

    @cached_property
    def _around_the_strike(self) -> Surface:
        """A boundary does not depend on the spot, but a mesh around a distant spot would miss it."""
        problem, model = self._valuation.problem, self._valuation.model
        strike = problem.top.strike
        if self._valuation.own_grid or strike is None or problem.top.levels() or model.factors > 1:
            return self.surface
        self._require_unchanged()
        tol = np.full(1, self._tol or self._batch.default_tol())
        *_, (_, valuation) = valuations(amend(problem, spot=strike, scale=strike), model, self.market, tol)
        if valuation.plan is None:
            return self.surface
        grids = map(valuation.plan.grid, range(max(valuation.level + 1, 4), -1, -1))
        finest = next(grid for grid in grids if grid.work <= MAX_BOUNDARY_WORK)
        return Surface.of(valuation.plan.surface(finest))
