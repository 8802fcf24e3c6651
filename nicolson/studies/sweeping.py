"""A price and its Greeks as one input moves."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from grids.support.errors import InputError, one_of, require
from nicolson.pricing import warn_of_percentages
from nicolson.result import InexactWarning, Result
from nicolson.studies.tabular import Tabular
from pde.contracts import Contract, European, ResetRights, Shouts
from pde.market import Curve, Market
from pde.models import Model
from pde.pricing.batch import single_batch
from pde.pricing.prices import price_batch

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_POINTS = 10_000
FIGURES = ("value", "error", "delta", "gamma", "theta", "vega", "rho")

Path = tuple[str | int, ...]  # the fields and places that lead from a batch to one of its numbers

# An input is named as a book names its column, where that differs from its field.
_BOOK_NAMES: dict[Path, str] = {
    ("barrier", "level"): "barrier",
    ("exercise", "count"): "exercise_count",
    ("exercise", "times"): "exercise_times",
    ("reset", "times"): "reset_times",
    ("reset", "levels"): "reset_levels",
    ("reset", "strikes"): "reset_strikes",
}
_BLANK_UNTIL_GIVEN = ("velocity", "window_end", "monitoring_count")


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
    paths = dict(_inputs(batch, ()))
    if isinstance(name, str) and f"{name}[0]" in paths and f"{name}[1]" not in paths:
        paths[name] = paths[f"{name}[0]"]  # a list of one needs no index
    one_of("name", name, paths)
    listed = _listed(values)
    figures = FIGURES if greeks else FIGURES[:4]
    has_premium = not isinstance(contract.exercise, European)
    rows = []
    for value in listed:
        try:
            moved = _with(batch, paths[name], value)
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


def _inputs(record: Any, path: Path) -> Iterator[tuple[str, Path]]:
    """The name and the path of each number inside the record."""
    for field in fields(record):
        part, place = getattr(record, field.name), (*path, field.name)
        name = _BOOK_NAMES.get(place[-2:], field.name)
        if isinstance(record, ResetRights | Shouts):
            name = "shouts" if isinstance(record, Shouts) else "reset_rights"
        if field.name in ("size", "events", "breaks", "vol_limit", "vol_shift"):
            continue
        if isinstance(part, Curve):
            yield from (
                (f"{name}[{index}]", (*place, "zero_rates", index)) for index in range(len(part.times))
            )
        elif is_dataclass(part):
            yield from _inputs(part, place)
        elif field.name == "dividends":
            yield from ((f"dividends[{index}]", (*place, index, 1)) for index in range(len(part)))
        elif isinstance(part, tuple):
            yield from ((f"{name}[{index}]", (*place, index)) for index in range(len(part)))
        elif isinstance(part, float | int) or name in _BLANK_UNTIL_GIVEN:
            yield name, place


def _with(record: Any, path: Path, value: float) -> Any:
    """A copy with one number changed, checked as any new record is."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        return (*record[:step], _with(record[step], rest, value), *record[step + 1 :])
    return replace(record, **{step: _with(getattr(record, step), rest, value)})
