"""What every model offers. Nothing else in the solvers looks at a model's class or at its fields' names."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import ClassVar

import numpy as np

from grids.support.columns import Flag, Number
from grids.support.errors import number, settle
from grids.support.labels import axes_of
from pde.equation import Dynamics
from pde.market import Rates
from pde.models.volatility_table import VolatilityTable
from pde.pricing import parameters

BEYOND_LAST_EXPIRY = "the volatilities are quoted until {:.4g} years, and are extrapolated beyond that"


class Model(ABC):
    """A model of the underlying. To write one, subclass `Diffusion`, `Diffusion2D` or `VarianceModel`.

    The numbers among a dataclass's fields are its parameters.

    Attributes:
        volatility: The parameter that vega moves.
        time_scales: The parameters that are spans of time, and so are moved in proportion to themselves.
        factor: The parameter that is today's value of a second factor, if there is one.
        settings: Fields that are no parameters.
        takes_columns: True if its methods work with arrays for its numbers, which broadcast along the last
            axis. Otherwise `price` calls them for one set of numbers at a time, which is slower.

    Example:
        >>> import nicolson as nc
        >>> nc.MovingAverage(vol=0.2, betas=[0.3], lag=0.01).parameters()
        {'vol': 0.2, 'betas[0]': 0.3, 'lag': 0.01}
    """

    __slots__ = ()
    volatility: ClassVar[str] = "vol"
    time_scales: ClassVar[tuple[str, ...]] = ()
    factor: ClassVar[str | None] = None
    settings: ClassVar[tuple[str, ...]] = ("vol_limit", "breaks")
    takes_columns: ClassVar[bool] = False

    def __post_init__(self) -> None:
        """A list or a Series in a field that is declared a float stands for an array of models."""
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.type in (float, "float") and (isinstance(value, list) or axes_of(value)):
                settle(self, **{field.name: number(field.name, value)})

    @property
    def factors(self) -> int:
        """1 for the spot alone, and 2 with a second factor."""
        return 1 if self.factor is None else 2

    @property
    def runs_users_code(self) -> bool:
        return not type(self).__module__.startswith("pde.")

    @property
    def last_expiry(self) -> float:
        """Of the quotes that the model is made of, in years. A price beyond it carries a remark."""
        return np.inf

    @property
    def local_table(self) -> VolatilityTable | None:
        """The table of local volatilities that the model is made of, if any."""
        return None

    def is_beyond_last_expiry(self, expiry: Number) -> Flag:
        return expiry > self.last_expiry + 1e-9

    @abstractmethod
    def dynamics(self, market: Rates, expiry: Number) -> Dynamics:
        """The coefficients of the pricing equation, from today until `expiry` years from now."""

    def parameters(self) -> dict[str, Number]:
        """The numbers that `bumped` can move, by name. Those in a list are named like "betas[0]"."""
        return parameters.parameters_of(self)

    def bumped(self, name: str, step: Number) -> "Model":
        """The model with `step` added to a parameter."""
        return parameters.bumped(self, name, step)
