"""The times that a user's function names, as in `start <= t < end`, `abs(t - date)` or `int(365 * t)`.

No sampling can find a pulse of any length, but the function itself must say where the pulse is. So it is
called with a float that notes when each straight line in t, which the function forms or compares, is zero.
The answers are thrown away. The times are only places to look, so a needless one changes nothing.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from grids.support.columns import Floats

NUDGE = 1e-9
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_SEARCHES = (np.interp, np.searchsorted, np.digitize)
_ARITHMETIC: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.remainder: operator.mod,
    np.floor_divide: operator.floordiv,
}


def _comparing(compare: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: "_Line", other: Any) -> Any:
        self.meet(other)
        return compare(float(self), other)

    return method


class _Line(float):
    """offset + slope·t, at one time."""

    __slots__ = ("named", "offset", "slope")
    named: list[float]
    offset: float
    slope: float

    @classmethod
    def of(cls, value: float, offset: float, slope: float, named: list[float]) -> "_Line":
        line = cls(value)
        line.offset, line.slope, line.named = offset, slope, named
        line.meet(0.0)
        return line

    def meet(self, levels: Any) -> None:
        if self.slope == 0:
            return
        if isinstance(levels, float | int):
            self.named.append((float(levels) - self.offset) / self.slope)
        elif isinstance(levels, np.ndarray | np.number | list | tuple):
            self.named += ((np.ravel(levels) - self.offset) / self.slope).tolist()

    def __add__(self, other: Any) -> Any:
        if not _is_number(other):
            return float(self) + other
        return self.of(float(self) + other, self.offset + other, self.slope, self.named)

    def __mul__(self, other: Any) -> Any:
        if not _is_number(other):
            return float(self) * other
        return self.of(float(self) * other, self.offset * other, self.slope * other, self.named)

    def __truediv__(self, other: Any) -> Any:
        if not _is_number(other):
            return float(self) / other
        return self.of(float(self) / other, self.offset / other, self.slope / other, self.named)

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        self.meet(other)
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -(self - other)

    def __floor__(self) -> int:
        whole = math.floor(float(self))
        self.meet((whole, whole + 1))
        return whole

    def __ceil__(self) -> int:
        return -math.floor(-self)

    def __int__(self) -> int:
        return math.floor(self) if float(self) >= 0 else math.ceil(self)

    def __round__(self, digits: Any = None) -> Any:
        if not digits:
            math.floor(self + 0.5)
        return round(float(self), digits)

    def __floordiv__(self, other: Any) -> Any:
        return float(math.floor(self / other))

    def __mod__(self, other: Any) -> Any:
        return self - other * (self // other)

    __radd__, __rmul__, __hash__ = __add__, __mul__, float.__hash__
    __lt__, __le__, __eq__ = map(_comparing, (operator.lt, operator.le, operator.eq))
    __gt__, __ge__, __ne__ = map(_comparing, (operator.gt, operator.ge, operator.ne))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's numbers come here too, when they stand on the left."""
        others = [each for each in inputs if each is not self]
        if ufunc in _ARITHMETIC and len(others) == 1 and _is_number(others[0]):
            return _ARITHMETIC[ufunc](*(each if each is self else float(each) for each in inputs))
        if ufunc in (*_COMPARISONS, np.subtract, np.minimum, np.maximum):
            for other in others:
                self.meet(other)
        if ufunc in (np.floor, np.ceil):
            math.floor(self)
        plain = (float(each) if isinstance(each, _Line) else each for each in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in _SEARCHES:
            self.meet(arguments[arguments[0] is self])
        return np.empty(0).__array_function__(function, (np.ndarray,), arguments, options)


def _is_number(operand: Any) -> bool:
    return isinstance(operand, float | int | np.floating | np.integer) and not isinstance(operand, _Line)


def named_by(function: Callable[..., Any], points: list[Floats], times: Floats) -> list[float]:
    """Those that `function(*points, time)` names at any of these times, with repeats.

    Example:
        >>> sorted(set(named_by(lambda t: 1.0 if 73 <= 365 * t < 146 else 0.0, [], np.array([0.9]))))
        [0.0, 0.2, 0.4]
    """

    def at(time: float) -> list[float]:
        named: list[float] = []
        # A fault of the function's own is raised when it is asked plainly.
        with suppress(Exception), np.errstate(all="ignore"):
            function(*(each.copy() for each in points), _Line.of(time, 0.0, 1.0, named))
        return named

    # In `t - exp(-t)` the second term passes for a constant. Its zero gives itself away by moving with t.
    return [each for time in times.tolist() for each in set(at(time)).intersection(at(time * (1 + NUDGE)))]
