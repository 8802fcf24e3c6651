"""A price and its Greeks as one input moves."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from grids.support.errors import InputError, one_of, require
from nicolson.pricing import warn_of_percentages
from nicolson.result import InexactWarning, Result
from nicolson.studies.tabular import Tabular
from pde.contracts import Contract, European, ResetRights, Shouts
from pde.market import Curve, Market
from pde.models import Model
from pde.pricing.batch import Batch, single_batch
from pde.pricing.parameters import find_parameters, with_parameters
from pde.pricing.prices import price_batch

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_POINTS = 10_000
FIGURES = ("value", "error", "delta", "gamma", "theta", "vega", "rho")

# An input is named as a book names its column, where that differs from its field.
_BOOK_NAMES = {
    "barrier.level": "barrier",
    "exercise.count": "exercise_count",
    "exercise.times": "exercise_times",
    "reset.times": "reset_times",
    "reset.levels": "reset_levels",
    "reset.strikes": "reset_strikes",
}
_BLANK_UNTIL_GIVEN = ("velocity", "window_end", "monitoring_count")


class Input(NamedTuple):
    description: str  # "contract", "model" or "market"
    parameter: str

    def set(self, batch: Batch, value: float) -> Batch:
        changed = with_parameters(getattr(batch, self.description), {self.parameter: value})
        return replace(batch, **{self.description: changed})


class Sweep(Tabular):
    """A table with a row for each value of the input."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self._name, self._frame = name, frame

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def plot(self, what: str = "value", ax: Axes | None = None, **style: Any) -> Axes:
        """One column against the input. `style` goes to matplotlib's `plot`."""
        from nicolson.plots.axes import axes_or_new, label_of, show_legend

        one_of("what", what, list(self._frame.columns[1:]))
        ax = axes_or_new(ax)
        rising = self._frame.sort_values(self._name)
        style.setdefault("marker", ".")
        ax.plot(rising[self._name], rising[what], **style)
        ax.set(xlabel=label_of(self._name), ylabel=label_of(what))
        show_legend(ax)
        return ax


def sweep(
    contract: Contract,
    model: Model,
    market: Market,
    name: str,
    values: Iterable[float],
    tol: float | None = None,
    *,
    greeks: bool = True,
) -> Sweep:
    """Price the option for each of several values of one input.

    A contract with early exercise also gets the column `early_exercise_premium`.

    Args:
        contract, model, market, tol: As for `price`.
        name: The input, such as "spot", "tau" or "betas[0]".
        values: In that input's own unit: years for a time, and a decimal for a rate or a volatility.
        greeks: False leaves out theta, vega and rho, which saves their extra solves.

    Example:
        >>> import nicolson as nc
        >>> table = nc.sweep(nc.Call(100, 1.0), nc.OUNoise(0.2, 0), nc.Market(100, 0.05), "tau", [0, 0.1])
        >>> table.to_frame()["value"].round(3).tolist()
        [10.451, 10.066]
    """
    import pandas as pd

    batch = single_batch(contract, model, market)
    warn_of_percentages(market.rate, market.dividend_yield)
    inputs = dict(_inputs(batch))
    if isinstance(name, str) and f"{name}[0]" in inputs and f"{name}[1]" not in inputs:
        inputs[name] = inputs[f"{name}[0]"]  # a list of one needs no index
    one_of("name", name, inputs)
    listed = _listed(values)
    figures = FIGURES if greeks else FIGURES[:4]
    has_premium = not isinstance(contract.exercise, European)
    rows = []
    for value in listed:
        try:
            moved = inputs[name].set(batch, value)
            prices = price_batch(moved, tol, greeks)
            premium = [Result(moved, prices, tol).early_exercise_premium] if has_premium else []
        except InputError as error:
            raise InputError(f"with {name} = {value!r}: {error}") from None
        if not prices.reached[0]:
            warnings.warn(f"with {name} = {value:g}: {prices.notes[0]}", InexactWarning, stacklevel=2)
        rows.append([value, *(getattr(prices, figure)[0] for figure in figures), *premium])
    columns = [name, *figures, *["early_exercise_premium"] * has_premium]
    return Sweep(name, pd.DataFrame(rows, columns=columns))


def _listed(values: Any) -> list[Any]:
    usable = (
        isinstance(values, Iterable)
        and not isinstance(values, str | Mapping)
        and not hasattr(values, "columns")
    )
    require(usable, "values is {!r}. Give a list of numbers.", values)
    listed = [
        value.item() if isinstance(value, np.generic) else value for value in islice(values, MAX_POINTS + 1)
    ]
    require(0 < len(listed) <= MAX_POINTS, "values is empty or too long. Give 1 to {} numbers.", MAX_POINTS)
    require(all(isinstance(value, Real) for value in listed), "values holds other things than numbers.")
    return listed


def _inputs(batch: Batch) -> Iterator[tuple[str, Input]]:
    """Each number that can be swept, under the name that a book gives it."""
    for description in ("contract", "model", "market"):
        for name, (_, value) in find_parameters(getattr(batch, description)).items():
            shown = name
            if description == "contract":
                shown = _book_name(batch.contract, name)
            is_unset = value is None and shown not in _BLANK_UNTIL_GIVEN
            if not (is_unset or isinstance(value, Curve) or name.startswith(("breaks[", "vol_shift"))):
                yield shown, Input(description, name)


def _book_name(contract: Contract, name: str) -> str:
    field, bracket, index = name.partition("[")
    if field.startswith("reset.") and isinstance(contract.reset, Shouts):
        return "shouts"
    if field.startswith("reset.") and isinstance(contract.reset, ResetRights):
        return "reset_rights"
    return _BOOK_NAMES.get(field, field.rpartition(".")[2]) + bracket + index
