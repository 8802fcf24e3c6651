"""The numbers inside a model, a market or a contract, by name: for Greeks, sweeps and calibration.

    vol                 a field of a dataclass
    betas[0]            an entry of a list
    rate[1]             a zero rate of a curve; `rate` is then the whole curve, which moves in parallel
    dividends[0]        the amount of a dividend
    skew.slope          a field of a dataclass that is itself a field

A class may list `settings`, the fields that are no parameters. Its `prefixes` may name the numbers of a
nested dataclass otherwise, as a `JumpDiffusion` has "jump_mean" for "jumps.mean".
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from grids.support.columns import Number, Opaque, amend
from grids.support.errors import InputError, one_of
from pde.market import Curve, Market

T = TypeVar("T")
Path: TypeAlias = tuple[str | int, ...]  # the fields and the places in lists that lead to a number


class Parameter(NamedTuple):
    path: Path
    value: Any  # a number, a column, a `Curve`, or None for a field that is left blank


def parameters_of(record: Any) -> dict[str, Number]:
    """The numbers, by name."""
    return {name: value for name, (_, value) in _walk(record) if _is_number(value)}


def find_parameters(record: Any) -> dict[str, Parameter]:
    """Those and where they stand, with whole curves and blank fields too."""
    return dict(_walk(record))


def with_parameters(record: T, values: Mapping[str, Any]) -> T:
    """A copy with these values, by name. It is checked as a new one is, once all of them are in place.

    Example:
        >>> import nicolson as nc
        >>> model = nc.JumpDiffusion(nc.BlackScholes(0.2), nc.MertonJumps(0.5, -0.1, 0.15))
        >>> parameters_of(with_parameters(model, {"vol": 0.3, "jump_vol": 0.1}))
        {'vol': 0.3, 'jump_intensity': 0.5, 'jump_mean': -0.1, 'jump_vol': 0.1}
    """
    known = find_parameters(record)
    for name in values:
        one_of("the parameter", name, known)
    return _rebuilt(record, {known[name].path: value for name, value in values.items()}, replace)


def bumped(record: T, name: str, step: Number) -> T:
    """A copy with `step` added to one parameter, even if that takes it just past its limit."""
    known = find_parameters(record)
    one_of("the parameter", name, known)
    path, value = known[name]
    return _rebuilt(record, {path: value + step}, _replace_unchecked)


def _walk(record: Any, prefix: str = "", outer: Path = ()) -> Iterator[tuple[str, Parameter]]:
    for field in _given_fields(record.__class__):
        value = getattr(record, field)
        name = prefix + field
        path = (*outer, field)
        if value is None or _is_number(value):
            yield name, Parameter(path, value)
        elif isinstance(value, Curve):
            yield name, Parameter(path, value)
            yield from _entries(name, (*path, "zero_rates"), value.zero_rates)
        elif isinstance(record, Market):  # its lists are of (time, amount)
            for index, (_, amount) in enumerate(value):
                yield f"{name}[{index}]", Parameter((*path, index, 1), amount)
        elif isinstance(value, tuple | list) and not isinstance(value, Opaque):
            yield from _entries(name, path, value)
        elif is_dataclass(value) and not callable(value):
            inner_prefix = getattr(record, "prefixes", {}).get(field, f"{field}.")
            yield from _walk(value, prefix + inner_prefix, path)


@cache
def _given_fields(kind: type) -> tuple[str, ...]:
    """Those that its constructor takes, less its settings."""
    if not is_dataclass(kind):
        return ()
    settings = getattr(kind, "settings", ())
    return tuple(field.name for field in fields(kind) if field.init and field.name not in settings)


def _entries(name: str, path: Path, values: Any) -> Iterator[tuple[str, Parameter]]:
    for index, value in enumerate(values):
        if _is_number(value):
            yield f"{name}[{index}]", Parameter((*path, index), value)


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int | np.number | np.ndarray) and not isinstance(value, bool)


def _rebuilt(record: Any, changes: Mapping[Path, Any], build: Callable[..., Any]) -> Any:
    if () in changes:
        return changes[()]
    parts: dict[Any, Any] = {}
    for step in dict.fromkeys(path[0] for path in changes):
        inner = {path[1:]: value for path, value in changes.items() if path[0] == step}
        if isinstance(step, int):
            parts[step] = _rebuilt(record[step], inner, build)
        else:
            parts[step] = _rebuilt(getattr(record, step), inner, build)
    if not isinstance(record, tuple | list):
        return build(record, **parts)
    make = getattr(record, "_make", type(record))  # a NamedTuple has its own
    return make(parts.get(index, item) for index, item in enumerate(record))


def _replace_unchecked(record: Any, **changes: Any) -> Any:
    """The constructor comes first, since a user's class may derive other numbers from its fields."""
    try:
        return replace(record, **changes)
    except InputError:
        return amend(record, **changes)
