"""The labels of a pandas Series or DataFrame, kept beside its numbers.

Arrays are paired by position, where pandas pairs by label. The two agree only if the labels are equal, so the
labels travel with the numbers until those are combined, and `errors.require_same_labels` compares them.
"""

from typing import Any

import numpy as np

from grids.support.columns import Number


class Labelled(np.ndarray):
    """An array that remembers the `axes` of the pandas object it came from. Nothing made from it does."""

    axes: tuple[Any, ...] = ()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return labelled, (np.asarray(self), self.axes)

    def __deepcopy__(self, memo: Any) -> Any:
        return labelled(np.array(self), self.axes)


def labelled(values: Number, axes: tuple[Any, ...]) -> Number:
    if not axes or not isinstance(values, np.ndarray):
        return values
    view = values.view(Labelled)
    view.axes = axes
    return view


def axes_of(value: Any) -> tuple[Any, ...]:
    """A Series's index, or a DataFrame's index and columns. Anything else has none."""
    axes = getattr(value, "axes", None)
    if isinstance(axes, list | tuple):
        return tuple(axes)
    return ()
