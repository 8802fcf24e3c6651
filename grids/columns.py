"""Numbers that are one value or a column of values, one for each row of a book.

Every description (a model, a contract, a market) may hold columns in place of floats, so one
object stands for many options. Rows are always the last axis, where columns broadcast unaided.
"""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Number: TypeAlias = float | Floats
Flag: TypeAlias = bool | np.bool_ | Bools
Rows: TypeAlias = Ints | slice

ALL = slice(None)
T = TypeVar("T")


def amend(record: T, **changes: Any) -> T:
    """A changed copy of a frozen dataclass, without the cost and the input checks of `replace`."""
    copy = object.__new__(type(record))
    for field in fields(record):  # type: ignore[arg-type]
        name = field.name
        object.__setattr__(copy, name, changes[name] if name in changes else getattr(record, name))
    return copy


def take(record: T, rows: Rows | Bools | int) -> T:
    """The given rows of every column inside `record`; one row gives plain floats."""
    if rows is ALL:
        return record
    part: Any = record
    if isinstance(record, np.ndarray):
        part = record[..., rows]
        part = np.ascontiguousarray(part) if part.ndim else part.item()
    elif isinstance(record, tuple):
        part = tuple(take(item, rows) for item in record)
    elif is_dataclass(record):
        part = amend(record, **{f.name: take(getattr(record, f.name), rows) for f in fields(record)})
    return part


def stack(size: int, *numbers: Number | Flag) -> Floats:
    """The numbers as the lines of one table with `size` rows."""
    table = np.empty((len(numbers), size))
    for line, number in enumerate(numbers):
        table[line] = number
    return table


def anywhere(flag: Flag) -> bool:
    return bool(flag.any() if isinstance(flag, np.ndarray) else flag)


def alike(keys: NDArray[Any]) -> Iterator[Rows]:
    """The groups of rows whose keys, one line of `keys` for each part, are all equal."""
    if keys.shape[-1] == 1 or (keys == keys[..., :1]).all():
        yield ALL
        return
    keys = np.atleast_2d(keys)
    order = np.lexsort(keys)
    ordered = keys[:, order]
    yield from np.split(order, 1 + np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)))


def within(outer: Rows, inner: Rows) -> Rows:
    """Where the rows `inner` of the selection `outer` stand in the whole."""
    return inner if isinstance(outer, slice) else outer[inner]
