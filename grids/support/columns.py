"""Numbers that are one value or a column of values, one for each row of a book.

Every description (a model, a contract, a market) may hold columns in place of floats, so one
object stands for many options. Rows are always the last axis, where columns broadcast unaided.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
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


def field_names(record: Any) -> tuple[str, ...]:
    return _field_names(record if isinstance(record, type) else record.__class__)


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()


class Opaque(tuple[Any, ...]):
    """A tuple of the user's own objects. Like functions, they are never searched for columns."""


_PLAIN = {float, int, bool, str, type(None), Opaque}


def amend(record: T, **changes: Any) -> T:
    """A changed copy of a frozen dataclass, without the cost and the input checks of `replace`."""
    copy = object.__new__(type(record))
    for name in field_names(record):
        object.__setattr__(copy, name, changes[name] if name in changes else getattr(record, name))
    return copy


def take(record: T, rows: Rows | Bools | int) -> T:
    """The given rows of every column inside `record`; one row gives plain floats."""
    return record if rows is ALL else _take(record, rows)


def _take(record: Any, rows: Rows | Bools | int) -> Any:
    if isinstance(record, np.ndarray):
        if isinstance(rows, np.ndarray) and rows.dtype != bool and record.ndim:
            return record.take(rows, axis=-1)  # several times quicker than indexing
        part = record[..., rows]
        return np.ascontiguousarray(part) if part.ndim else part.item()
    if type(record) is tuple:
        return tuple([_take(item, rows) for item in record])
    if isinstance(record, tuple) and hasattr(record, "_make"):  # a NamedTuple
        return record._make([_take(item, rows) for item in record])
    if callable(record) and not getattr(record, "takes_columns", False):
        return record
    changes = {}
    for name in _field_names(record.__class__):
        whole = getattr(record, name)
        if type(whole) not in _PLAIN and (part := _take(whole, rows)) is not whole:
            changes[name] = part
    return amend(record, **changes) if changes else record


def size_of(rows: Rows, size: int) -> int:
    """How many rows are chosen, out of `size`."""
    return len(range(size)[rows] if isinstance(rows, slice) else rows)


def stack(size: int, *numbers: Number | Flag) -> Floats:
    """The numbers as the lines of one table with `size` rows."""
    table = np.empty((len(numbers), size))
    for line, number in enumerate(numbers):
        table[line] = number
    return table


def minimum(a: Number, b: Number) -> Any:
    """`np.minimum`, but ten times as quick on two floats, which is most of planning a single option."""
    return (a if a < b else b) if isinstance(a, float) and isinstance(b, float) else np.minimum(a, b)


def maximum(a: Number, b: Number) -> Any:
    return (a if a > b else b) if isinstance(a, float) and isinstance(b, float) else np.maximum(a, b)


def clamp(number: Number, low: Number, high: Number) -> Any:
    return minimum(maximum(number, low), high)


def either(flag: Flag, then: Number | Flag, otherwise: Number | Flag) -> Any:
    return np.where(flag, then, otherwise) if isinstance(flag, np.ndarray) else then if flag else otherwise


def round_up(number: Number, limits: tuple[float, ...], choices: tuple[int, ...]) -> Any:
    """The choice at the first of the rising `limits` that is no less than `number`, or else the last."""
    if isinstance(number, float):
        return choices[bisect_left(limits, number)]
    return np.take(choices, np.searchsorted(limits, number))


def collapsed(number: Number) -> Number:
    """A plain float in place of a column whose rows are all equal."""
    if isinstance(number, np.ndarray) and (number == number.item(0)).all():
        return float(number.item(0))
    return number


def anywhere(flag: Flag | Number) -> bool:
    """Whether it is true, or not zero, in any entry."""
    return bool(np.count_nonzero(flag) if isinstance(flag, np.ndarray) else flag)


def alike(keys: NDArray[Any], ranks: Floats | None = None) -> Iterator[Rows]:
    """The groups of rows whose keys, one line of `keys` for each part, are all equal; each by rising rank."""
    if ranks is None and (keys.shape[-1] == 1 or (keys == keys[..., :1]).all()):
        yield ALL
        return
    keys = np.atleast_2d(keys)
    order = np.lexsort(keys if ranks is None else np.vstack((ranks, keys)))
    ordered = keys[:, order]
    yield from np.split(order, 1 + np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)))


def grouped(size: int, *numbers: Number | Flag) -> Iterator[tuple[Rows, Sequence[Any]]]:
    """The groups of rows in which each of these numbers has one value, with those values."""
    if np.ndarray not in map(type, numbers):
        yield ALL, numbers
        return
    table = stack(size, *numbers)
    for rows in alike(table):
        yield rows, table[:, rows][:, 0].tolist()


def within(outer: Rows, inner: Rows) -> Rows:
    """Where the rows `inner` of the selection `outer` stand in the whole."""
    return inner if isinstance(outer, slice) else outer[inner]


def first_column(record: Any) -> str | None:
    """The name of the first field inside `record` that holds a column, if any does."""
    for name in _field_names(record.__class__):
        part = getattr(record, name)
        if type(part) in _PLAIN or (type(part) is tuple and not part):
            continue
        if isinstance(part, (tuple, np.ndarray)):
            if _holds_column(part):
                return name
        elif not callable(part) and (found := first_column(part)):
            return found
    return None


def _holds_column(part: Any) -> bool:
    return any(map(_holds_column, part)) if isinstance(part, tuple) else isinstance(part, np.ndarray)


def with_columns(record: T, change: Callable[[Floats], Number]) -> T:
    """`record`, with each array inside it replaced by `change(array)`."""
    changed: Any = record
    if isinstance(record, np.ndarray):
        changed = change(record)
    elif type(record) is tuple:
        changed = tuple([with_columns(item, change) for item in changed])
    elif not callable(record) and any(columns_in(record)):
        names = field_names(record)
        changed = amend(record, **{each: with_columns(getattr(record, each), change) for each in names})
    return changed


def columns_in(record: Any, name: str = "") -> Iterator[tuple[str, Floats]]:
    """The arrays inside `record`, each with its field's name."""
    if isinstance(record, np.ndarray):
        yield name, record
    elif type(record) is tuple:
        for item in record:
            yield from columns_in(item, name)
    elif not callable(record):
        for each in field_names(record):
            yield from columns_in(getattr(record, each), each)
