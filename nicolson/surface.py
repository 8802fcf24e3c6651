"""A solution on its mesh that can tabulate itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from grids.support.columns import field_names
from pde.engines import surface

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Surface(surface.Surface):
    __doc__ = surface.Surface.__doc__

    @classmethod
    def of(cls, solved: surface.Surface) -> Surface:
        return cls(**{name: getattr(solved, name) for name in field_names(solved)})

    def to_frame(self) -> pd.DataFrame:
        """A DataFrame with a row for each node: its `time` or its factor, its `spot` and its `value`."""
        import pandas as pd

        name, across = "time", self.times
        if self.velocities is not None:
            name, across = str(self.factor), self.velocities
        columns = {name: across.repeat(self.values.shape[1]), "spot": self.spots, "value": self.values}
        return pd.DataFrame({key: column.ravel() for key, column in columns.items()})
