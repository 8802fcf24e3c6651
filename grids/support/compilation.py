"""How every loop is compiled, and when.

Compiling the sweep takes seconds, and Python can price an option with it in a tenth of one. So a kernel
that has no machine code yet runs as plain Python, until its work has used up an allowance. Both ways give
the same bits, so nothing else need know which one ran.
"""

import math
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from numba import config, njit, typeof
from numba.extending import typeof_impl

from grids.support import interpreting
from grids.support.machine_code import MachineCode, NotCompiledError

F = TypeVar("F", bound=Callable[..., Any])

# Work is counted in turns of a loop, each of about 2 µs in Python. These choose only when to compile.
TURNS_PER_BYTE = 40  # of a kernel's code: about a fifth of the time to compile it
TURNS_OF_A_CALL = 100  # to find that there is no machine code
LATER_TURNS = 100_000  # the most, once some kernel has machine code: later runs will repeat what is allowed

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_expects_much_work = False


def expect_much_work() -> None:
    """From now on, compile each kernel on its first call."""
    global _expects_much_work
    _expects_much_work = True


class Kernel:
    """A loop that Python calls, with arguments by position."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._turns_taken: dict[Any, float] = {}  # for each signature
        self._machine_code = MachineCode(function)
        self.dispatcher = njit(nogil=True, **_OPTIONS)(function)
        self.dispatcher._cache = self._machine_code

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.dispatcher(*arguments)
        except NotCompiledError as error:
            (signature,) = error.args
        if not _expects_much_work:
            taken = self._turns_taken.get(signature, 0) + TURNS_OF_A_CALL
            if attempt := interpreting.attempt(self._function, arguments, self._allowance() - taken):
                self._turns_taken[signature] = taken + attempt.turns
                return attempt.result
        self._machine_code.wanted.add(signature)
        return self.dispatcher(*arguments)

    def _allowance(self) -> int:
        turns = TURNS_PER_BYTE * interpreting.code_size(self._function)
        return min(turns, LATER_TURNS) if MachineCode.is_in_use else turns

    @cached_property
    def for_compiled_callers(self) -> Any:
        return njit(no_cpython_wrapper=True, **_OPTIONS)(self._function)


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, _: Any) -> Any:
    return typeof(kernel.for_compiled_callers)


def compiled(function: F) -> F:
    """Compile once that pays, release the GIL, and keep the machine code for later runs.

    Where calls are many and short, the caller allocates: returning an array costs a microsecond.
    """

    def never_compiled(*arguments: Any) -> Any:
        return interpreting.run(function, arguments, math.inf).result

    kernel = update_wrapper(never_compiled, function) if config.DISABLE_JIT else Kernel(function)
    interpreting.plain_form(kernel)(function)
    return cast(F, kernel)


def subroutine(function: F, inline: bool = False) -> F:
    """Compile for compiled callers only. It may not allocate, and so need not count references."""
    dispatcher = njit(forceinline=inline, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
    interpreting.plain_form(dispatcher)(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """A subroutine in an inner loop, where a call would cost more than the work."""
    return subroutine(function, inline=True)


@inlined
def power(base: float, exponent: int) -> float:
    """For kernels, in place of `**` to a whole number, which Python and numba round differently."""
    result = base
    for _ in range(1, exponent):
        result *= base
    return result
