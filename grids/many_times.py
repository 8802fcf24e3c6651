"""Asking a user's function about many times in one call, where that is sure to change no answer.

Such a function is promised one time a call, and a call costs far more than its arithmetic. So it is first
given a stand-in for many times, which allows only what acts on each time by itself: arithmetic, NumPy's
functions of one number, `np.where` and the like. Where the function branches, as in `if t < 0.5`, the times
are parted and each part is asked anew. Anything else, such as `math.exp(t)`, gives up the attempt.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from grids.support.columns import Bools, Floats

TIMES_A_CALL = 12  # a call with the stand-in costs as much as several plain ones
MAX_CALLS = 64


class Unsupported(BaseException):
    """No `Exception`, so that a user's own `except` does not swallow it."""


class _Branched(Unsupported):
    def __init__(self, taken: Bools) -> None:
        self.taken = taken


def refuse(*_: Any, **__: Any) -> NoReturn:
    raise Unsupported


class _ManyTimes(NDArrayOperatorsMixin):
    """A number, or an array of points, for each of many times: [time, 1 or point]."""

    __slots__ = ("table",)

    def __init__(self, table: NDArray[Any]) -> None:
        self.table = table

    __array__ = __float__ = __index__ = __hash__ = __repr__ = __getattr__ = refuse

    def __bool__(self) -> bool:
        if self.table.shape[1] > 1:
            raise Unsupported
        taken = self.table[:, 0].astype(bool)
        if taken.any() != taken.all():
            raise _Branched(taken)
        return bool(taken[0])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "_ManyTimes":
        if method != "__call__" or options or ufunc.signature or ufunc.nout > 1:
            raise Unsupported
        table = ufunc(*map(_table_of, inputs))
        if table.dtype == bool and ufunc in (np.add, np.invert):  # Python's True + True is 2, and NumPy's not
            raise Unsupported
        return _ManyTimes(table)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> "_ManyTimes":
        if function is np.interp and not any(isinstance(each, _ManyTimes) for each in arguments[1:]):
            return _ManyTimes(np.interp(self.table, *arguments[1:], **options))
        if options or function not in (np.where, np.clip) or len(arguments) != 3:
            raise Unsupported
        return _ManyTimes(function(*map(_table_of, arguments)))


def _table_of(operand: Any) -> Any:
    if isinstance(operand, _ManyTimes):
        return operand.table
    if operand is None or isinstance(operand, float | int | np.generic):
        return operand
    if type(operand) is not np.ndarray or operand.ndim > 1:
        raise Unsupported
    return operand


def at_once(function: Callable[..., Any], points: list[Floats], times: Floats) -> Floats | None:
    """`function(*points, time)` on [time, point]; None if it must be asked about each time alone.

    Example:
        >>> at_once(lambda x, t: x if t < 20 else x * t, [np.array([1.0, 2.0])], np.arange(50.0))[19:21]
        array([[ 1.,  2.],
               [20., 40.]])
    """
    table = np.empty((len(times), len(points[0]) if points else 1))
    parts = [np.arange(len(times))]
    for _ in range(min(len(times) // TIMES_A_CALL, MAX_CALLS)):
        part = parts.pop()
        stand_in = _ManyTimes(times[part, None])
        try:
            with np.errstate(all="ignore"):
                answer = function(*(each.copy() for each in points), stand_in)
            answer = np.asarray(_table_of(answer))
        except _Branched as branch:
            parts += [part[branch.taken], part[~branch.taken]]
            continue
        except (Unsupported, Exception):  # a fault of the function's own is raised when it is asked plainly
            return None
        finally:  # a function that keeps its last time, to save work, must find that out of date
            stand_in.table = np.full((1, 1), np.inf)
        shapes = ((), table.shape[1:], (len(part), 1), (len(part), table.shape[1]))
        if answer.dtype.kind not in "fiub" or answer.shape not in shapes:
            return None
        table[slice(None) if len(part) == len(times) else part] = answer
        if not parts:
            return table
    return None
