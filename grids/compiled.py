"""How every loop is compiled, and where its machine code is kept."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _fingerprint(folder: Path) -> str:
    """A digest of the compiled sources that a function in this folder may call."""
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    texts = (source.read_bytes() for source in sources)
    return hashlib.sha256(
        b"".join(text for text in texts if b"grids.compiled" in text or b"numba" in text)
    ).hexdigest()


class _Cache(FunctionCache):
    """Numba notices a change to a function's own file, but not to those it calls; this does."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        folder = Path(self._py_func.__code__.co_filename).parent
        return (*super()._index_key(signature, codegen), _fingerprint(folder))

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full or read-only disk only costs the next run its compile time
            super().save_overload(signature, data)


def compiled(function: F) -> F:
    """Compile on first use, release the GIL, and keep the machine code for later runs."""
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if dispatcher is not function:  # they are the same under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Compile into each caller: for the body of an inner loop, where a call would cost more than the work."""
    return cast(
        F,
        njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function),
    )


def subroutine(function: F) -> F:
    """Compile for compiled callers only, which is quicker as it needs no Python entry."""
    return cast(F, njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
