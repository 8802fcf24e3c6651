"""Arrays of options. Their numbers broadcast as NumPy's do, and each element becomes a row of a `Batch`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from grids.support.columns import Floats, Ints, Number, alike, amend, columns_in, take, with_columns
from grids.support.errors import InputError, at_index, common_shape
from pde.contracts import Contract
from pde.market import Curve, Market
from pde.models import Model
from pde.pricing.batch import Batch, require_descriptions

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class OptionArray:
    """`batch` has a row for each element of `shape`, in NumPy's order. One option has the shape ()."""

    batch: Batch
    shape: tuple[int, ...]

    @classmethod
    def of(cls, contract: Contract, model: Model, market: Market, **others: Number) -> "OptionArray":
        """The `others`, such as quoted prices, have their say in the shape."""
        require_descriptions(contract, model, market)
        batch = Batch(contract, model, market)
        more = [(name, other) for name, other in others.items() if isinstance(other, np.ndarray)]
        shape = common_shape([*more, *columns_in(batch)])
        flat = with_columns(batch, lambda array: as_column(array, shape))
        return cls(amend(flat, size=math.prod(shape)), shape)

    def groups(self) -> Iterator[Ints]:
        """The rows that can go side by side: those that agree in every number that cannot be a column."""
        rows = np.arange(self.batch.size)
        keys = [column for _, column in columns_in(tuple(_without_columns(self.batch)))]
        if len(rows):
            yield from (rows[same] for same in alike(np.array(keys or [np.zeros(len(rows))])))

    def part(self, rows: Ints) -> Batch:
        """Some rows of one group."""
        if len(rows) == 1:
            return self.batch.row(int(rows[0]))
        part = self.batch.part(rows)
        market = part.market
        rate, dividend_yield = (
            take(each, 0) if isinstance(each, Curve) else each
            for each in (market.rate, market.dividend_yield)
        )
        return amend(
            part,
            model=part.model if part.model.takes_columns else take(part.model, 0),
            market=amend(market, rate=rate, dividend_yield=dividend_yield),
        )

    def apply(self, action: Callable[[Batch, Ints], T], rows: Ints) -> T:
        """`action` on some rows of one group. A refusal names the first element that causes it."""
        try:
            return action(self.part(rows), rows)
        except InputError as error:
            if len(rows) == 1:
                error.rows = {int(rows[0]): str(error)} if self.shape else {}
                error.args = (at_index(int(rows[0]), self.shape) + str(error),)
                raise
            common = error
        # A solver may refuse many rows for the fault of one, which bisection finds.
        for half in np.array_split(rows, 2):
            self.apply(action, half)
        raise common

    def gather(self, groups: Sequence[Ints], figures: Iterable[Any]) -> Floats:
        """One array of the whole shape, from a column or a number for each group."""
        whole = np.empty(self.batch.size)
        for rows, figure in zip(groups, figures, strict=True):
            whole[rows] = figure
        return whole.reshape(self.shape)


def as_column(number: Number, shape: tuple[int, ...]) -> Floats:
    """A copy with an entry for each element, so that a figure that is read later sees no change."""
    return np.broadcast_to(number, shape).astype(np.float64, order="C").ravel()


def _without_columns(batch: Batch) -> Iterator[Model | Curve]:
    """The descriptions that work on plain floats only."""
    if not batch.model.takes_columns:
        yield batch.model
    yield from (each for each in (batch.market.rate, batch.market.dividend_yield) if isinstance(each, Curve))
