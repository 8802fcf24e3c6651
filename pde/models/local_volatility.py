from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from grids.columns import Floats, Number
from grids.errors import numbers, require, settle
from grids.sampling import refuse_points, sample
from pde.models.total_variance import MOST_POINTS


@dataclass(frozen=True, slots=True)
class LocalVolatility:
    """A volatility `function(spot, t)`, called with an array of spots and one time from today.

    List in `breaks` the times at which it jumps, so that the time mesh can contain them.
    """

    function: Callable[[Floats, float], Number]
    breaks: tuple[Number, ...] = ()
    vol_shift: float = field(default=0.0, kw_only=True, repr=False)  # for vega

    def __post_init__(self) -> None:
        require(callable(self.function), "function is {!r}. Give a function of (spot, t).", self.function)
        settle(self, breaks=numbers("breaks", self.breaks, MOST_POINTS))

    def volatility(self, spots: Floats, time: float) -> Floats:
        vols = sample("the local volatility", self.function, spot=spots, t=time)
        if vols.min() < 0:
            refuse_points(
                "the local volatility", vols, vols < 0, "It must not be negative.", spot=spots, t=time
            )
        return np.add(vols, self.vol_shift)
