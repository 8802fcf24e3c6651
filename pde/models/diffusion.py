"""Models that are given by their stochastic differential equation, in the spot S and at most one factor y.

    dS/S = (r + extra_rate − q + spot_drift) dt + spot_vol dW₁,      dy = factor_drift dt + factor_vol dW₂

Money is discounted at r + extra_rate. The theorem of Feynman and Kac turns these functions into the
`Coefficients` of the pricing equation. A spot that reaches zero stays there.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from grids.sampling import ignores, require_arguments, sample_in_time
from grids.support.columns import Floats, Number
from grids.support.errors import InputError, number, require
from pde.equation import Coefficients, Dynamics, Factor
from pde.market import Rates
from pde.models.local_volatility import spots_around
from pde.models.model import Model

TIMES_ASKED = 33
USUAL_NAMES = {"drift": "spot_drift", "rho": "correlation", "corr": "correlation"}


class _StochasticEquation(Model):
    """What one factor and two share."""

    __slots__ = ()
    arguments: ClassVar[tuple[str, ...]]
    functions: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        return self.shifted_dynamics(market, expiry, 0.0)

    def shifted_dynamics(self, market: Rates, expiry: Number, shift: Number) -> Dynamics:
        """With `shift` added to the spot's volatility."""
        given = self._given()
        factor = self._factor()
        point = np.broadcast_arrays(
            spots_around(market), *([] if factor is None else np.ravel(factor.today)[:1])
        )
        with np.errstate(all="ignore"):
            reads_time = not all(ignores(function, (*point, 0.0), -1) for function in given.values())
            # A function may read the spot at some times only.
            times = np.linspace(0, np.max(expiry), TIMES_ASKED if reads_time else 1).tolist()
            reads_spot = not all(
                ignores(each, (*point, time), 0) for time in times for each in given.values()
            )
            self._require_no_misnamed(given, tuple((*point, time) for time in times))
        return Dynamics(
            market,
            expiry,
            coefficients=partial(self._coefficients, given, shift),
            factor=factor,
            is_steady=not reads_time,
            is_martingale="spot_drift" not in given and "extra_rate" not in given,
            has_own_rate="extra_rate" in given,
            scales_with_spot=not reads_spot,
        )

    def bumped(self, name: str, step: Number) -> Model:
        if name == self.volatility and not hasattr(self, name):
            return _Shifted(self, step)
        return super().bumped(name, step)

    def _factor(self) -> Factor | None:
        return None

    def _given(self) -> dict[str, Callable[..., Any]]:
        """The functions that the subclass states. The rest are zero."""
        form = f"({', '.join(self.arguments)})"
        given = {}
        for name in self.functions:
            if (function := getattr(self, name, None)) is None:
                message = "{} has no {}. Give it a method {}(self, {}."
                require(name not in self.required, message, type(self).__name__, name, name, form[1:])
            elif callable(function):
                given[name] = function
            else:
                given[name] = partial(_constant, number(name, function))
        return given

    def _coefficients(
        self, given: dict[str, Callable[..., Any]], shift: Number, times: Floats, *point: Floats
    ) -> Coefficients:
        points = np.broadcast_arrays(*point)
        places = {name: each.ravel() for name, each in zip(self.arguments, points, strict=False)}

        def table(name: str) -> Number:
            if name not in given:
                return 0.0
            return sample_in_time(name, given[name], times, **places).reshape(len(times), *points[0].shape)

        spot_vol, extra_rate = table("spot_vol") + shift, table("extra_rate")
        spot_drift = table("spot_drift") + extra_rate
        if len(point) == 1:
            return Coefficients((spot_vol**2 / 2,), (spot_drift,), decay=extra_rate)
        factor_vol = table("factor_vol")
        return Coefficients(
            diffusion=(spot_vol**2 / 2, factor_vol**2 / 2),
            convection=(spot_drift, table("factor_drift")),
            mixed=table("correlation") * spot_vol * factor_vol,
            decay=extra_rate,
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, function in self._given().items():
            form = f"a method {name}(self, {', '.join(self.arguments)})"
            require_arguments(name, function, self.arguments, form)

    def _require_no_misnamed(self, given: Collection[str], points: tuple[Any, ...]) -> None:
        """A `drift` or a `rho` that no function reads was meant as a coefficient, and would be dropped."""
        missing = tuple(name for name in self.functions if name not in given)
        for name, meant in _lookalikes(type(self), missing).items():
            message = "{} has a {} that nothing reads, and no {}. Rename it, or set {} = 0."
            require(_is_read(self, name, given, points), message, type(self).__name__, name, meant, meant)


@cache
def _lookalikes(kind: type, missing: tuple[str, ...]) -> dict[str, str]:
    """The attributes whose names are near that of a missing coefficient, and which it is."""
    found = {}
    for name in {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} - {*dir(Diffusion2D)}:
        near = get_close_matches(USUAL_NAMES.get(name, name), Diffusion2D.functions, n=1, cutoff=0.85)
        if near and near[0] in missing and name != near[0]:
            found[name] = near[0]
    return found


def _is_read(model: Model, name: str, functions: Collection[str], points: tuple[Any, ...]) -> bool:
    """Whether any of the model's `functions` asks for that attribute, at any of the points."""
    read = {model.factor}

    def noting(twin: Model, asked: str) -> Any:
        read.add(asked)
        return object.__getattribute__(twin, asked)

    twin = copy(model)
    watched = type("Watched", (type(model),), {"__slots__": (), "__getattribute__": noting})
    object.__setattr__(twin, "__class__", watched)
    for function in (getattr(twin, each) for each in functions):
        for point in points if callable(function) else ():
            with suppress(Exception):  # it is raised again when the model is solved
                function(*point)
    return name in read


def _constant(value: Number, *_: Any) -> Number:
    return value


class Diffusion(_StochasticEquation):
    """dS/S = (r + extra_rate − q + spot_drift) dt + spot_vol dW, with money discounted at r + extra_rate.

    Subclass it as a frozen dataclass, whose fields are then the parameters. Give the method `spot_vol`, and
    any of `spot_drift` and `extra_rate`. Each takes `(spot, t)`, an array and one time in years from today,
    and returns a number or an array.

    Vega moves the field that `volatility` names; or else `vol`; or else `spot_vol` in parallel.

    Example:
        >>> import nicolson as nc
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Cev(Diffusion):
        ...     vol: float
        ...     beta: float
        ...     def spot_vol(self, spot, t):
        ...         return self.vol * (spot / 100) ** (self.beta - 1)
        >>> round(nc.price(nc.Call(100, 1.0), Cev(0.2, 0.5), nc.Market(100, 0.05)).value, 2)
        10.45
    """

    __slots__ = ()
    arguments = ("spot", "t")
    functions = ("spot_vol", "spot_drift", "extra_rate")
    required = ("spot_vol",)


class Diffusion2D(_StochasticEquation):
    """A `Diffusion` whose coefficients also depend on a factor, dy = factor_drift dt + factor_vol dW₂.

    Give the methods `spot_vol` and `factor_vol`, and any of `spot_drift`, `extra_rate` and `factor_drift`.
    Each takes `(spot, y, t)`: two arrays of one shape, and one time. A volatility may change sign.

    Attributes:
        factor: The name of the field that holds y today.
        factor_range: Where y lives. Its noise must vanish at a finite end, and its drift must not lead out.
            By default y stays above 0 if that holds at 0, and else may go anywhere.
        correlation: Of the two noises; by default 0.

    Example:
        >>> import nicolson as nc
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class RandomRate(nc.Diffusion2D):
        ...     vol: float
        ...     gap: float = 0.0
        ...     factor = "gap"
        ...     def spot_vol(self, spot, y, t):
        ...         return self.vol
        ...     def extra_rate(self, spot, y, t):
        ...         return y
        ...     def factor_vol(self, spot, y, t):
        ...         return 0.01
        >>> round(nc.price(nc.Call(100, 1.0), RandomRate(0.2), nc.Market(100, 0.05)).value, 2)
        10.45
    """

    __slots__ = ()
    factor_range: ClassVar[tuple[float, float]] = (-np.inf, np.inf)

    arguments = ("spot", "y", "t")
    functions = (*Diffusion.functions, "factor_vol", "factor_drift", "correlation")
    required = ("spot_vol", "factor_vol")

    @property
    def factors(self) -> int:
        return 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self._factor().require_start_in_range()
        if not callable(correlation := getattr(self, "correlation", 0.0)):
            require(np.abs(correlation) <= 1, "correlation is {:g}. It must be from -1 to 1.", correlation)

    def _factor(self) -> Factor:
        if not isinstance(self.factor, str) or not hasattr(self, self.factor):
            fix = 'Set it to the name of the field that holds y today, as in factor = "v0".'
            raise InputError(f"{type(self).__name__}.factor is {self.factor!r}. {fix}")
        ends = np.asarray(self.factor_range)
        is_range = ends.shape == (2,) and ends.dtype.kind in "fi" and ends[0] < ends[1]
        require(
            is_range, "factor_range is {!r}. Give (lowest, highest), as in (0, np.inf).", self.factor_range
        )
        today = number(self.factor, getattr(self, self.factor))
        return Factor(self.factor, today, range=(float(ends[0]), float(ends[1])))


@dataclass(frozen=True, slots=True)
class _Shifted(Model):
    model: _StochasticEquation
    shift: Number

    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        return self.model.shifted_dynamics(market, expiry, self.shift)
