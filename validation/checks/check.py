"""One measured figure, and the limit it must keep."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from grids.support.columns import Floats
from pde.pricing.batch import Batch


@dataclass(frozen=True, slots=True)
class Check:
    """`measure` says what `found` is. `worst_case` is enough to reproduce it."""

    HEADINGS: ClassVar = ("check", "cases", "measure", "found", "limit", "")

    name: str
    cases: int
    measure: str
    found: float
    least: float = -np.inf
    most: float = np.inf
    worst_case: str = ""

    @property
    def passed(self) -> bool:
        return bool(self.least <= self.found <= self.most)  # never true of NaN

    def cells(self) -> tuple[str, ...]:
        found = f"{self.found:.2e}" if 0 < abs(self.found) < 0.01 else f"{self.found:.4f}"
        return (
            self.name,
            str(self.cases),
            self.measure,
            found,
            self._limit(),
            "pass" if self.passed else "MISS",
        )

    def _limit(self) -> str:
        if np.isfinite(self.least) and np.isfinite(self.most):
            return f"{self.least:g} to {self.most:g}"
        return f"≥ {self.least:g}" if np.isfinite(self.least) else f"≤ {self.most:g}"


def largest(name: str, measure: str, misses: Floats, most: float, batch: Batch | None = None) -> Check:
    """The check that none of the `misses` exceeds `most` in size."""
    row = int(np.argmax(np.abs(misses)))  # the first NaN, if there is one
    case = f"row {row + 1}" if batch is None else describe(batch.row(row))
    return Check(name, len(misses), measure, float(abs(misses[row])), most=most, worst_case=case)


def describe(batch: Batch) -> str:
    return f"{batch.contract}, {batch.model}, {batch.market}"
