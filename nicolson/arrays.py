"""Pricing an array of options: in lanes, a piece at a time, on every core."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from grids.support.columns import Bools, Floats, Ints
from grids.support.errors import InputError, at_index
from nicolson.result import InexactWarning, Result
from nicolson.scheduling import Threads, cores, cut, usual_seconds
from pde.contracts import Option, PathOption
from pde.pricing.arrays import OptionArray
from pde.pricing.batch import Batch
from pde.pricing.differences import Greek
from pde.pricing.greeks import Derivative
from pde.pricing.prices import Prices, price_batch

A = TypeVar("A")
B = TypeVar("B")


class ArrayResult(Result):
    """The `Result` of an array of options. Each figure, and `message`, is an array of their shape."""

    def __init__(self, given: Batch, settings: dict[str, Any]) -> None:
        """`given` holds the descriptions as the user shaped them, and `settings` go to `price_batch`."""
        self._batch, self._settings = given, settings
        self._options = options = OptionArray.of(given.contract, given.model, given.market)
        self._threads = cores() if _is_built_in(options) else 1
        groups = list(options.groups())
        seconds = [usual_seconds(given.model)] * len(groups)
        pieces = cut(list(map(len, groups)), seconds, self._threads, turns=1)
        self._rows = [groups[at][rows] for at, rows in pieces]
        self._pieces = self._map(self._price, self._rows)
        self._warn_of([prices.reached for prices in self._pieces], stacklevel=4)

    def __repr__(self) -> str:
        return f"Result(value={self.value!r}, error={self.error!r})"

    def __getitem__(self, index: Any) -> Result:
        """One element, priced on its own."""
        row = np.arange(self._options.batch.size).reshape(self._options.shape)[index]
        if np.ndim(row):
            raise InputError(f"index {index!r} picks several options. Index a figure instead: value[...].")
        for rows, prices in zip(self._rows, self._pieces, strict=True):
            if row in rows:
                prices.answers.require_unchanged()
        batch = self._options.batch.row(int(row))
        return Result(batch, price_batch(batch, **self._settings), self._settings["tol"])

    @cached_property
    def value(self) -> Any:
        return self._gather(prices.value for prices in self._pieces)

    @cached_property
    def error(self) -> Any:
        return self._gather(prices.error for prices in self._pieces)

    @property
    def message(self) -> Any:
        messages = np.full(self._options.batch.size, "", dtype=object)
        for rows, prices in zip(self._rows, self._pieces, strict=True):
            messages[rows[list(prices.notes)]] = list(prices.notes.values())
        return messages.reshape(self._options.shape)

    @property
    def _source(self) -> Any:
        raise InputError("each option of an array has its own grid. Pick one first, as in result[0].surface.")

    def plot(self, *_: Any, **__: Any) -> Any:
        raise InputError("a plot shows one option. Pick one first, as in result[0].plot().")

    def _require_unchanged(self) -> None:
        for prices in self._pieces:
            prices.answers.require_unchanged()

    def _tol_and_grid(self) -> tuple[Any, Any]:
        return self._settings["tol"], self._settings["grid"]

    def _greek(self, name: str) -> tuple[Any, Any]:
        def find(prices: Prices) -> Greek:
            reached = prices.reached.copy()
            return Greek(prices.find(name), prices.greek_errors[name], prices.reached | ~reached)

        return self._once(name, find)

    def _derivative(self, derivative: Derivative) -> tuple[Any, Any]:
        return self._once(derivative.name, lambda prices: prices.derivative(derivative))

    def _once(self, name: str, find: Callable[[Prices], Greek]) -> tuple[Floats, Floats]:
        if name not in self._found:
            found = self._map(find, self._pieces)
            values = self._gather(greek.value for greek in found)
            self._found[name] = values, self._gather(greek.error for greek in found)
            if self._settings["greek_tol"]:
                self._warn_of([greek.settled for greek in found], stacklevel=5)
        return self._found[name]

    def _price(self, rows: Ints) -> Prices:
        return self._options.apply(lambda batch, _: price_batch(batch, **self._settings), rows)

    def _map(self, action: Callable[[A], B], items: list[A]) -> list[B]:
        if self._threads == 1 or len(items) < 2:
            return [action(item) for item in items]
        with Threads(self._threads) as threads:
            return list(threads.executor.map(action, items))

    def _gather(self, columns: Iterable[Any]) -> Floats:
        return self._options.gather(self._rows, columns)

    def _warn_of(self, reached: list[Bools], stacklevel: int) -> None:
        """One warning for all the elements that missed a tolerance."""
        if len(missed := np.flatnonzero(self._gather(reached) == 0)):
            first = at_index(missed[0], self._options.shape) + self.message.flat[missed[0]]
            text = f"{first}. Inexact: {len(missed)} of {self._options.batch.size}; `message` has each."
            warnings.warn(text, InexactWarning, stacklevel=stacklevel)


def _is_built_in(options: OptionArray) -> bool:
    """A user's own functions are kept on the caller's thread, since they may not be safe on several."""
    contract = options.batch.contract
    return (
        options.batch.model.takes_columns
        and not isinstance(contract, Option | PathOption)
        and not contract.events
    )
