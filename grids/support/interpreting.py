"""Running a kernel's own code as plain Python, to the same bits as its machine code, and counting its work.

The code is given other globals, in which everything that is compiled has its plain form. Numbers are NumPy's
scalars, which overflow and divide by zero as machine code does. Work is counted in turns of `range` loops.
"""

import builtins
import math
import threading
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

COPIES_PER_TURN = 1000  # entries of an array, which take about as long to copy

_plain_forms: dict[Any, Any] = {}
_allowance = threading.local()


class Run(NamedTuple):
    result: Any
    turns: float


class _TooMuchWorkError(Exception):
    pass


def plain_form(of: Any) -> Callable[[F], F]:
    """Decorates the function that Python runs in place of a subroutine, an intrinsic or an overload."""

    def register(function: F) -> F:
        _plain_forms[of] = function
        _twin.cache_clear()  # an overload may be imported after its caller has run
        return function

    return register


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...], allowance: float) -> Run | None:
    """None if it takes more turns than allowed, or cannot run in Python. The arrays are then as they were."""
    arrays = list(_writable_arrays(arguments))
    copying = sum(array.size for array in arrays) / COPIES_PER_TURN
    if copying >= allowance:
        return None
    copies = [array.copy() for array in arrays]
    try:
        result, turns = run(function, arguments, allowance - copying)
    except Exception:  # Python also raises where machine code carries on, as at `int(nan)`
        for array, copy in zip(arrays, copies, strict=True):
            array[...] = copy
        return None
    return Run(result, turns + copying)


def run(function: Callable[..., Any], arguments: tuple[Any, ...], allowance: float) -> Run:
    _allowance.left = allowance
    with np.errstate(all="ignore"):
        result = _twin(function)(*(np.float64(each) if type(each) is float else each for each in arguments))
    return Run(result.item() if isinstance(result, np.generic) else result, allowance - _allowance.left)


def count_turns(turns: int) -> None:
    """For a plain form that is much slower than the arithmetic of one turn."""
    _allowance.left -= turns


@cache
def code_size(function: Callable[..., Any]) -> int:
    return sum(len(each.__code__.co_code) for each in all_called(function))


def all_called(function: Callable[..., Any]) -> list[FunctionType]:
    """The plain forms of a kernel and of all that it may call."""
    found = [_twin(function)]
    for twin in found:
        found += set(_twins_in(twin.__globals__)) - set(found)
    return found


def _writable_arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for each in value:
            yield from _writable_arrays(each)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield value


@cache
def _twin(function: FunctionType) -> FunctionType:
    code = function.__code__
    scope = _plain_scope(function.__globals__, _names_in(code))
    scope |= {"__builtins__": builtins, "range": _counted_range}
    return FunctionType(code, scope, argdefs=function.__defaults__, closure=function.__closure__)


def _twins_in(scope: dict[str, Any]) -> Iterator[FunctionType]:
    for value in scope.values():
        if isinstance(value, SimpleNamespace):
            yield from _twins_in(vars(value))
        elif isinstance(value, FunctionType) and value.__globals__.get("range") is _counted_range:
            yield value


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _plain_scope(scope: dict[str, Any], names: set[str]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for name in names & scope.keys():
        value = scope[name]
        if isinstance(value, ModuleType):
            plain[name] = SimpleNamespace(**_plain_scope(vars(value), names - {name}))
        elif callable(value) and value in _plain_forms:
            plain[name] = _twin(_plain_forms[value])
        else:
            plain[name] = value
    return plain


def _counted_range(*limits: int) -> Iterator[int]:
    for index in range(*limits):
        _allowance.left -= 1
        if _allowance.left < 0:
            raise _TooMuchWorkError
        yield index


@plain_form(np.ndindex)
def _counted_indices(*shape: Any) -> Iterator[tuple[int, ...]]:
    sizes = np.ravel(shape).tolist()
    indices = product(*map(builtins.range, sizes))
    return (next(indices) for _ in range(math.prod(sizes)))  # in a plain form, `range` counts


def _as_in_c(from_c: Callable[[float], float], from_numpy: np.ufunc) -> None:
    """Machine code calls C's library. So does `math`, but it raises; and NumPy's own rounds differently."""

    def scalar(x: float) -> float:
        try:
            return np.float64(from_c(x))
        except (ValueError, OverflowError):
            return from_numpy(x)

    each = np.vectorize(scalar, otypes=[float])
    plain_form(from_c)(scalar)
    plain_form(from_numpy)(lambda x: each(x)[()])


_as_in_c(math.exp, np.exp)
_as_in_c(math.log, np.log)
_as_in_c(math.sqrt, np.sqrt)
