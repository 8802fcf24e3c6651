"""Refusing bad input, for one option or for just the bad rows of many."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Real
from typing import Any

import numpy as np

from grids.support.columns import Flag, Floats, Number, Rows, columns_in
from grids.support.labels import axes_of, labelled


class InputError(ValueError):
    """An input that cannot be used. The message names it, its value and the fix.

    When arrays were checked, the message names the first bad index, and `rows` maps each bad row (or flat
    index) to its own message. It is empty when the fault is common to all of them.

    Example:
        >>> import nicolson as nc
        >>> try:
        ...     nc.Put(strike=-100, expiry=1.0)
        ... except nc.InputError as error:
        ...     print(error)
        strike is -100. It must be above zero.
    """

    def __init__(self, message: str, rows: Mapping[int, str] | None = None) -> None:
        super().__init__(message)
        self.rows = dict(rows or {})

    def among(self, chosen: Rows) -> "InputError":
        """The same fault, found in the `chosen` rows, as seen from all the rows."""
        if isinstance(chosen, slice):
            return self
        faults = self.rows or dict.fromkeys(range(len(chosen)), str(self))
        rows = {int(chosen[row]): message for row, message in faults.items()}
        return InputError(next(iter(rows.values()), str(self)), rows)


def index_of(row: int, shape: tuple[int, ...]) -> int | tuple[int, ...]:
    """Where the element with this flat index stands."""
    index = tuple(int(place) for place in np.unravel_index(row, shape))
    return index if len(index) > 1 else index[0]


def at_index(row: int, shape: tuple[int, ...]) -> str:
    """The words that begin a message about one element of an array. A lone element needs none."""
    return f"at index {index_of(row, shape)}: " if math.prod(shape) > 1 else ""


def require(holds: Flag, message: str, *values: Any) -> None:
    """Refuse the rows where `holds` is false, filling the message's `{}` with their own values."""
    if not isinstance(holds, np.ndarray) or holds.ndim == 0:
        if not holds:
            raise InputError(message.format(*values))
    elif not holds.all():
        flat = [np.broadcast_to(v, holds.shape).ravel() if isinstance(v, np.ndarray) else v for v in values]
        bad = np.flatnonzero(~holds).tolist()
        rows = {
            row: message.format(*(v[row] if isinstance(v, np.ndarray) else v for v in flat)) for row in bad
        }
        raise InputError(at_index(bad[0], holds.shape) + rows[bad[0]], rows)


def common_shape(arrays: Iterable[tuple[str, Floats]]) -> tuple[int, ...]:
    """The shape to which these named arrays broadcast. Any that came from pandas must agree in labels."""
    arrays = list(arrays)
    shapes = list(dict.fromkeys((name, array.shape) for name, array in arrays))
    try:
        shape = np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes)
        raise InputError(
            f"the arrays do not broadcast: {listed}. Give them equal lengths, or for every combination "
            "give each its own axis, as in strikes[:, None]."
        ) from None
    require_same_labels(arrays)
    return shape


def require_same_labels(named: Iterable[tuple[str, Any]]) -> tuple[Any, ...]:
    """Refuse pandas objects that position would pair otherwise than their labels do. Returns their axes."""
    seen: dict[int, tuple[str, Any]] = {}  # by axis, counted from the last as in broadcasting
    for name, value in named:
        axes = axes_of(value)
        for place, labels in enumerate(reversed(axes)):
            is_lone_column = len(axes) == 2 and place == 0 and len(labels) == 1  # its label only names it
            if labels is None or is_lone_column:
                continue
            first_name, first = seen.setdefault(place, (name, labels))
            if not labels.equals(first):
                raise InputError(
                    f"{first_name} and {name} have different indexes: {_difference(first, labels)}. Align "
                    "them, as with .reindex, or give .to_numpy() to pair them by position."
                )
    places = reversed(range(max(seen, default=-1) + 1))
    return tuple(seen.get(place, ("", None))[1] for place in places)


def _difference(first: Any, second: Any) -> str:
    for place, (one, other) in enumerate(zip(first.tolist(), second.tolist(), strict=False)):
        if repr(one) != repr(other):
            return f"at position {place} they have {one!r} and {other!r}"
    return f"they have {len(first)} and {len(second)} labels"


def require_paired(name: str, points: Any, values_name: str, values: Any, axis: int = 0) -> None:
    """Refuse `values` whose labels along `axis` pair them with the `points` otherwise than position does.

    The labels may be the points themselves, or the index of a Series of them.
    """
    if len(axes := axes_of(values)) <= axis:
        return
    labels, listed = axes[axis], np.ravel(points).tolist()
    if labels.tolist() == listed:
        return
    if set(labels) == set(listed):
        raise InputError(f"{values_name} is labelled by the {name} in another order. Sort it by them.")
    require_same_labels([(name, points), (values_name, labelled(np.empty(0), (labels,)))])


def broadcast(**given: Any) -> list[Floats]:
    """These numbers or arrays, as arrays of one shape. NaN is let through."""
    arrays = {name: np.asanyarray(floats(name, value)) for name, value in given.items()}
    shape = common_shape(arrays.items())
    return [np.broadcast_to(array, shape) for array in arrays.values()]


def compares_fields(check: Callable[[Any], None]) -> Callable[[Any], None]:
    """Marks a `__post_init__` that compares settled fields, so that arrays of unlike shapes are named."""

    @wraps(check)
    def checked(record: Any) -> None:
        try:
            check(record)
        except ValueError as error:
            if not isinstance(error, InputError):
                common_shape(columns_in(record))
            raise

    return checked


def number(name: str, value: Any, *, infinite: bool = False) -> Number:
    """`value` as a float or an array of floats, refusing anything else, NaN and infinity."""
    if type(value) is float and math.isfinite(value):
        return value
    checked = floats(name, value)
    usable = ~np.isnan(checked) if infinite else np.isfinite(checked)
    require(usable, name + " is {}. Give a finite number.", checked)
    return checked


def floats(name: str, value: Any) -> Number:
    """A number as a float, and a list, an array or a Series as a new array. NaN is let through."""
    if _is_real(value):
        return float(value)
    if not _is_array(value):
        raise InputError(f"{name} is {value!r}, which is not a number.")
    # A list is looked at entry by entry, since NumPy would take True for 1.
    array = np.asarray(value, dtype=None if hasattr(value, "__array__") else object)
    require(array.dtype.kind not in "mM", "{} holds {}, not numbers. Times are in years.", name, array.dtype)
    if array.dtype.kind not in "fiu":
        is_real = np.asarray(np.frompyfunc(_is_real, 1, 1)(array), dtype=bool)
        require(is_real, name + " is {!r}, which is not a number.", array.astype(object))
    array = array.astype(np.float64)
    if isinstance(value, np.ma.MaskedArray):
        array[np.ma.getmaskarray(value)] = np.nan
    if not array.ndim:
        return float(array)
    if array.ndim > 1 and isinstance(value, list | tuple):
        return labelled(array, require_same_labels((f"{name}[{at}]", row) for at, row in enumerate(value)))
    return labelled(array, axes_of(value))


def single(name: str, value: Any, check: Callable[[str, Any], Number] = number) -> float:
    """A checked number, where an array has no meaning."""
    checked = check(name, value)
    if isinstance(checked, np.ndarray):
        raise InputError(f"{name} is an array. Give one number.")
    return checked


def _is_real(value: Any) -> bool:
    # NumPy counts a span of time as a whole number, whatever its unit.
    return isinstance(value, float) or (
        isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    )


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or hasattr(value, "__array__")


def positive(name: str, value: Any) -> Number:
    checked = number(name, value)
    require(checked > 0, name + " is {:g}. It must be above zero.", checked)
    return checked


def not_negative(name: str, value: Any, *, infinite: bool = False) -> Number:
    checked = number(name, value, infinite=infinite)
    require(checked >= 0, name + " is {:g}. It must be zero or more.", checked)
    return checked


def numbers(name: str, values: Any, most: int) -> tuple[Number, ...]:
    """A list of numbers as a tuple; a lone number counts as a list of one."""
    if isinstance(values, Real):
        values = (values,)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}. Give a list of numbers.")
    if isinstance(values, Mapping) or hasattr(values, "columns"):  # a loop would take the labels for numbers
        raise InputError(f"{name} is a {type(values).__name__}. Give a list of numbers, or one column.")
    checked = tuple(number(name, value) for value in values)
    if not all(type(each) is float for each in checked):
        common_shape(
            (f"{name}[{at}]", each) for at, each in enumerate(checked) if isinstance(each, np.ndarray)
        )
    require(len(checked) <= most, "{} has {} entries; the limit is {}.", name, len(checked), most)
    return checked


def rising(name: str, values: Any, least: int) -> Floats:
    """The nodes of a mesh."""
    nodes = np.asarray(number(name, values))
    is_line = nodes.ndim == 1 and len(nodes) >= least
    require(is_line, "{} has shape {}. Give a list of at least {} numbers.", name, nodes.shape, least)
    require(bool((np.diff(nodes) > 0).all()), "{} must rise, with none repeated.", name)
    return nodes


def count(name: str, value: Any, most: int, least: int = 1) -> int:
    if not (_is_real(value) and least <= value <= most and value == int(value)):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most}.")
    return int(value)


def one_of(name: str, value: Any, known: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} is {value!r}. Choose one of: {', '.join(known)}.")


def settle(record: Any, **checked: Any) -> None:
    """Store checked values in a frozen dataclass, from its `__post_init__`."""
    for name, value in checked.items():
        object.__setattr__(record, name, value)
