"""What the studies share: each is a table that prints, and renders in a notebook."""

import math
from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# By the last word of a column's name.
_FORMATS = {"error": ".2e", "change": ".2e", "order": ".2f", "seconds": ".4f"}


class Tabular(ABC):
    @abstractmethod
    def to_frame(self) -> "pd.DataFrame":
        """Every figure, in full precision."""

    def __repr__(self) -> str:
        return "\n".join([self._texts().to_string(index=False), *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        return self._texts().to_html(index=False, border=0) + remarks

    def _shown(self) -> "pd.DataFrame":
        """The columns that are worth the width of a screen."""
        return self.to_frame()

    def _remarks(self) -> list[str]:
        return []

    def _texts(self) -> "pd.DataFrame":
        return self._shown().apply(lambda column: [_text(str(column.name), cell) for cell in column.tolist()])


def _text(name: str, cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "" if math.isnan(cell) else format(cell, _FORMATS.get(name.rpartition("_")[2], ".10g"))
