"""The lanes of kernels that run as plain Python. One lane is a float, and several are an array."""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba.core.registry import cpu_target

from grids.support.columns import Floats
from grids.support.interpreting import count_turns

_MULTIPLY_ADD = """
declare double @llvm.fmuladd.f64(double, double, double)
define double @multiply_add(double %left, double %right, double %added) {
    %result = call double @llvm.fmuladd.f64(double %left, double %right, double %added)
    ret double %result
}
"""


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


def processor() -> Processor:
    """The one that numba compiles for."""
    return Processor(*cpu_target.target_context.codegen().magic_tuple())


@cache
def _multiply_add() -> Any:
    """The instruction that the compiled kernels get, which rounds once if the processor has it."""
    triple, name, features = processor()
    machine = binding.Target.from_triple(triple).create_target_machine(name, features)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(_MULTIPLY_ADD), machine)
    engine.finalize_object()
    signature = ctypes.PYFUNCTYPE(*[ctypes.c_double] * 4)
    function: Any = signature(engine.get_function_address("multiply_add"))
    function.engine = engine  # which owns the code
    return function


def fused(left: Any, right: Any, added: Any) -> Any:
    multiply_add = _multiply_add()
    if type(left) is np.ndarray or type(right) is np.ndarray or type(added) is np.ndarray:
        lanes = np.broadcast(left, right, added)
        count_turns(lanes.size)
        return np.array([multiply_add(*lane) for lane in lanes])
    count_turns(1)
    return np.float64(multiply_add(left, right, added))


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    if type(condition) is np.ndarray:
        return np.where(condition, then, otherwise).astype(float)
    return np.float64(then if condition else otherwise)


def view(array: Floats, start: int, count: int) -> "_OneLane | _SeveralLanes":
    """Of lanes from entry `start` on. Like a pointer, it reaches before that, into the array's own base."""
    whole = array
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    start += (array.ctypes.data - whole.ctypes.data) // array.itemsize
    floats = whole.ravel(order="K")
    if count == 1:
        return _OneLane(floats, start)
    return _SeveralLanes(floats, start, count)


class _OneLane:
    def __init__(self, floats: Floats, start: int) -> None:
        self._floats = floats
        self._start = start

    def __getitem__(self, index: Any) -> Any:
        return self._floats[self._start + (index[0] if type(index) is tuple else index)]

    def __setitem__(self, index: Any, value: Any) -> None:
        self._floats[self._start + (index[0] if type(index) is tuple else index)] = value


class _SeveralLanes:
    def __init__(self, floats: Floats, start: int, count: int) -> None:
        self._floats = floats
        self._start = start
        self._count = count

    def __getitem__(self, index: Any) -> Any:
        count_turns(1)
        return self._floats[self._place(index)].copy()

    def __setitem__(self, index: Any, value: Any) -> None:
        self._floats[self._place(index)] = value

    def _place(self, index: Any) -> int | slice:
        if type(index) is tuple:
            return self._start + index[0] * self._count + index[1]
        first = self._start + index * self._count
        return slice(first, first + self._count)
