"""What is to be priced: one option, or rows of options that differ only in their numbers."""

from dataclasses import dataclass

import numpy as np

from grids.columns import ALL, Number, Rows, take
from pde.contracts import Cash, Contract, Struck
from pde.market import Market
from pde.models import Model, OUVelocity


@dataclass(frozen=True, slots=True)
class Job:
    """Each number in the three descriptions is a float, or a column of `size` rows."""

    contract: Contract
    model: Model
    market: Market
    size: int = 1

    def part(self, rows: Rows) -> "Job":
        if rows is ALL:
            return self
        size = len(np.arange(self.size)[rows] if isinstance(rows, slice) else rows)
        return Job(take(self.contract, rows), take(self.model, rows), take(self.market, rows), size)

    def row(self, index: int) -> "Job":
        """One row, in plain floats."""
        return Job(take(self.contract, index), take(self.model, index), take(self.market, index))

    def default_tol(self) -> Number:
        """A millionth of the strike (or of the cash, or the spot); ten times that for two factors."""
        share = 1e-5 if isinstance(self.model, OUVelocity) else 1e-6
        if isinstance(self.contract, Struck):
            return share * self.contract.strike
        if isinstance(self.contract, Cash):
            rebate = self.contract.barrier.rebate if self.contract.barrier else 0.0
            return share * np.maximum(np.maximum(self.contract.cash, rebate), 1.0)
        return share * self.market.spot
