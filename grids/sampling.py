"""Calling a user's function on a mesh, and saying where its answer is unusable."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from grids.many_times import Unsupported, at_once, refuse
from grids.support.answers import remember
from grids.support.columns import Bools, Floats, Number
from grids.support.errors import InputError, require
from grids.thresholds import named_by

_FLOAT = np.dtype(np.float64)
_FINITE = "It must be finite on the whole mesh."
_ONE_AT_A_TIME = ("truth value of an array", "arrays can be converted to Python scalars")  # NumPy's words
_must_be_quick = ContextVar("must_be_quick", default=False)
_named: ContextVar[list[float] | None] = ContextVar("named", default=None)


def sample(name: str, function: Callable[..., Any], **points: Number) -> Floats:
    """`function(*points)` as finite numbers shaped like the first point; a constant is spread out.

    An exception in the function passes through untouched, unless the function is of the wrong form.
    """
    try:
        answer = np.asarray(
            function(*(p.copy() if isinstance(p, np.ndarray) else p for p in points.values()))
        )
    except (TypeError, ValueError) as error:
        _refuse_wrong_form(name, function, tuple(points), error)
        raise
    values = _checked(name, answer, points)
    remember(name, partial(sample, name, function), values, **points)
    return values


def _checked(name: str, answer: NDArray[Any], points: dict[str, Number]) -> Floats:
    shape = np.shape(next(iter(points.values())))
    if answer.dtype.kind not in "fiub":
        raise InputError(
            f"{name} returned {answer.ravel()[:1].tolist()} ({answer.dtype}). Return real numbers."
        )
    if answer.shape not in (shape, ()):
        where = ", ".join(f"{key} from {np.min(p):.6g} to {np.max(p):.6g}" for key, p in points.items())
        raise InputError(
            f"{name} returned shape {answer.shape} for shape {shape}, at {where}. Return one value a point."
        )
    values = answer.astype(np.float64) if answer.shape == shape else np.full(shape, float(answer))
    finite = np.isfinite(values)
    if not finite.all():
        refuse_points(name, values, ~finite, _FINITE, **points)
    return values


def sample_in_time(name: str, function: Callable[..., Any], times: Floats, **place: Floats) -> Floats:
    """`function(*place, time)` on [time, point]. The coordinates of the points are flat, if there are any."""
    if (named := _named.get()) is not None:
        named += named_by(function, list(place.values()), times)
    table = at_once(function, list(place.values()), times)
    if table is None or not _is_confirmed(table, name, function, times, place):
        if _must_be_quick.get() and len(times) > 1:
            raise Unsupported
        table = _time_by_time(name, function, times, place)
    remember(name, partial(sample_in_time, name, function), table, times=times, **place)
    return table


def if_quick(table: Callable[[Floats], Floats], times: Floats) -> Floats | None:
    """`table(times)`, unless a user's function behind it takes only one time a call."""
    token = _must_be_quick.set(True)
    try:
        return table(times)
    except Unsupported:
        return None
    finally:
        _must_be_quick.reset(token)


def named_in(table: Callable[[Floats], Floats], times: Floats) -> Floats:
    """The times that the users' functions behind `table` name, when it is asked about these."""
    named: list[float] = []
    token = _named.set(named)
    try:
        table(times)
    finally:
        _named.reset(token)
    return np.array(named)


def _is_confirmed(
    table: Floats, name: str, function: Callable[..., Any], times: Floats, place: dict[str, Floats]
) -> bool:
    """By a plain call, since a function may tell the stand-in from a number by its type."""
    if not np.isfinite(table.sum()):
        return False
    (plain,) = _time_by_time(name, function, times[-1:], place)
    return bool(np.abs(plain - table[-1]).max() <= 1e-13 * np.abs(plain).max())


def _time_by_time(name: str, function: Callable[..., Any], times: Floats, place: dict[str, Floats]) -> Floats:
    """Checking the table as a whole is four times as quick."""
    shape = np.shape(next(iter(place.values()), 0.0))
    table = np.empty((len(times), *(shape or (1,))))
    # Each call gets lines of its own, which it may spoil.
    lines = [points[None].repeat(len(times), axis=0) for points in place.values()]
    for index, arguments in enumerate(zip(*lines, times.tolist(), strict=True)):
        try:
            answer = function(*arguments)
        except (TypeError, ValueError) as error:
            _refuse_wrong_form(name, function, (*place, "t"), error)
            raise
        is_plain = type(answer) is np.ndarray and answer.shape == shape and answer.dtype is _FLOAT
        if not (is_plain or isinstance(answer, float)):
            answer = _checked(name, np.asarray(answer), {**place, "t": arguments[-1]})
        table[index] = answer
    if not (finite := np.isfinite(table)).all():
        refuse_points(name, table, ~finite, _FINITE, **place, t=times[:, None])
    return table


def require_arguments(name: str, function: Callable[..., Any], arguments: tuple[str, ...], form: str) -> None:
    """That the function can be called with so many arguments. `form` says what to give instead."""
    if isinstance(function, np.ufunc):
        fits = function.nin == len(arguments)
        require(fits, "{} is {}, of {} arguments. Give {}.", name, function, function.nin, form)
        return
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions do not say
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(f"{name} is a function of {signature}. Give {form}.") from None


def _refuse_wrong_form(
    name: str, function: Callable[..., Any], arguments: tuple[str, ...], error: Exception
) -> None:
    """The two usual slips: the wrong number of arguments, and code that takes only one number at a time."""
    if isinstance(error, InputError):
        return
    require_arguments(name, function, arguments, f"a function of ({', '.join(arguments)})")
    if any(words in str(error) for words in _ONE_AT_A_TIME):
        fix = "Use np.maximum, np.where and np.exp in place of max, if and math.exp."
        raise InputError(
            f"{name} is called with an array of {arguments[0]}, and failed on it. {fix}"
        ) from error


def refuse_points(name: str, values: Floats, bad: Bools, fix: str, **points: Number) -> NoReturn:
    at = np.flatnonzero(bad)[0]
    where = ", ".join(f"{key} = {np.broadcast_to(p, bad.shape).flat[at]:.6g}" for key, p in points.items())
    raise InputError(f"{name} is {values.flat[at]:g} at {where}. {fix}")


class _Unreadable:
    """Stands in for an argument. Whatever a function does with it fails."""

    __eq__ = __ne__ = __bool__ = __hash__ = __repr__ = __getattr__ = refuse


def ignores(function: Callable[..., Any], arguments: tuple[Any, ...], position: int) -> bool:
    """Whether the function gives the same answer without ever reading one of these arguments.

    Example:
        >>> ignores(lambda x, t: 2 * x, (1.0, 0.5), 1), ignores(lambda x, t: x * (t == 9), (1.0, 0.5), 1)
        (True, False)
    """

    def answer(stand_in: Any) -> Any:
        given = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
        given[position] = stand_in
        return function(*given)

    try:
        return bool(np.array_equal(answer(_Unreadable()), answer(arguments[position]), equal_nan=True))
    except (Unsupported, Exception):
        return False
