"""What is to be priced: one option, or rows of options that differ only in their numbers."""

from dataclasses import dataclass
from typing import Any

from grids.support.columns import ALL, Number, Rows, first_column, size_of, take
from grids.support.errors import InputError, require
from pde.contracts import Contract
from pde.market import Market
from pde.models import Model
from pde.problem import Problem


@dataclass(slots=True)
class Batch:
    """Each number in the three descriptions is a float, or a column of `size` rows."""

    contract: Contract
    model: Model
    market: Market
    size: int = 1

    def part(self, rows: Rows) -> "Batch":
        if rows is ALL:
            return self
        size = size_of(rows, self.size)
        return Batch(take(self.contract, rows), take(self.model, rows), take(self.market, rows), size)

    def row(self, index: int) -> "Batch":
        """One row, in plain floats."""
        return Batch(take(self.contract, index), take(self.model, index), take(self.market, index))

    def problem(self) -> Problem:
        return self.contract.problem(self.market, self.size)

    def default_tol(self) -> Number:
        """A millionth of the strike (or of the cash, or the spot); ten times that for two factors."""
        share = 1e-6 if self.model.factors == 1 else 1e-5
        return share * self.contract.unit(self.market.spot)


def require_descriptions(contract: Any, model: Any, market: Any) -> None:
    require(
        isinstance(contract, Contract),
        "contract is {!r}. Give a Call, Put, Cash, Option or PathOption.",
        contract,
    )
    require(isinstance(model, Model), "model is {!r}. Give one such as BlackScholes(vol=0.2).", model)
    require(isinstance(market, Market), "market is {!r}. Give one as in Market(spot=100, rate=0.05).", market)


def single_batch(contract: Any, model: Any, market: Any) -> Batch:
    """A checked batch of one row."""
    require_descriptions(contract, model, market)
    batch = Batch(contract, model, market)
    if name := first_column(batch):
        raise InputError(f"{name} is an array. Give one number: this takes one option at a time.")
    return batch
