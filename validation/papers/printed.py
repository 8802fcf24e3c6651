"""The printed numbers, which ship with the package."""

import csv
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from grids.support.columns import Floats
from pde.pricing.batch import Batch
from pde.pricing.prices import Prices

CHEN = "W.-K. Chen, M.-H. Chiang and C.-F. Lin, report NSC 93-2416-H-004-045, 2006"
LIAO = (
    "S.-L. Liao and C.-C. Chen, The valuation of European options when asset returns are autocorrelated, 2006"
)
LIU = (
    "Y.-H. Liu, I-M. Jiang, S.-C. Lee and Y.-T. Chen, "
    "The valuation of reset options when underlying assets are autocorrelated"
)
MASOLIVER = "J. Masoliver and J. Perelló, Option pricing and perfect hedging on correlated stocks"

Columns = dict[str, NDArray[Any]]


class Solver(Protocol):
    """`pde.pricing.prices.price_batch`, or a stand-in to be judged."""

    def __call__(self, batch: Batch, tol: float, /, greeks: bool = False) -> Prices: ...


@dataclass(frozen=True, slots=True)
class Claim:
    """That our numbers lie within `limit` of the `expected` numbers."""

    name: str
    found: Floats
    expected: Floats
    limit: float


@dataclass(frozen=True, slots=True)
class Table:
    """A paper's table beside ours. `remarks` say what is not reproduced, by how much and why."""

    title: str
    source: str
    inputs: Columns
    printed: Floats
    ours: dict[str, Floats]
    claims: tuple[Claim, ...]
    remarks: str

    @property
    def decimals(self) -> int:
        """How many the paper prints."""
        return next(count for count in range(9) if worst(self.printed.round(count), self.printed) < 1e-9)


def read(name: str) -> tuple[Columns, Floats]:
    """A table's inputs and its printed results."""
    text = files(__package__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    headings, *rows = csv.reader(text.splitlines())
    columns: Columns = {
        heading: np.array(cells, dtype=str if heading in ("table", "reset_strikes") else float)
        for heading, cells in zip(headings, zip(*rows, strict=True), strict=True)
    }
    return columns, columns.pop("printed")


def worst(found: Floats, expected: Floats) -> float:
    return float(np.abs(found - expected).max())
