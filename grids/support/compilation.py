"""How every loop is compiled, and when.

Compiling the sweep takes seconds, and Python can price an option with it in a tenth of one. So a kernel
that has no machine code yet runs as plain Python, until its work has used up an allowance. Both ways give
the same bits, so nothing else need know which one ran.
"""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from numba import config, njit, types
from numba.extending import models, register_model, typeof_impl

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


class Subroutine:
    """A function that compiled code calls. If Python does, it runs as plain Python."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self._function = function
        self._options = options
        interpreting.plain_form(self)(function)

    def __call__(self, *arguments: Any) -> Any:
        return interpreting.run(self._function, arguments, math.inf).result

    @cached_property
    def for_compiled_callers(self) -> Any:
        return njit(no_cpython_wrapper=True, **self._options, **_OPTIONS)(self._function)


class _SubroutineType(types.Dispatcher):
    """Numba's own type would compile the function anew for each constant that a caller passes."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, arguments)), keywords)


register_model(_SubroutineType)(models.OpaqueModel)


@typeof_impl.register(Subroutine)
def _type_of_subroutine(function: Subroutine, _: Any) -> Any:
    return _SubroutineType(function.for_compiled_callers)


class Kernel(Subroutine):
    """A loop that Python calls too, with arguments by position."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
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
        with _collector_paused():
            self.dispatcher.compile(signature)
        return self.dispatcher(*arguments)

    def _allowance(self) -> int:
        turns = TURNS_PER_BYTE * interpreting.code_size(self._function)
        return min(turns, LATER_TURNS) if MachineCode.is_in_use else turns


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that searching them for garbage takes a twentieth of its time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def compiled(function: F) -> F:
    """Compile once that pays, release the GIL, and keep the machine code for later runs.

    Where calls are many and short, the caller allocates: returning an array costs a microsecond.
    """
    if config.DISABLE_JIT:
        return cast(F, Subroutine(function))
    return cast(F, Kernel(function))


def subroutine(function: F, inline: bool = False) -> F:
    """Compile for compiled callers only. It may not allocate, and so need not count references."""
    return cast(F, Subroutine(function, forceinline=inline, _nrt=False))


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
