"""How every loop is compiled, and where its machine code is kept."""

import hashlib
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import __version__ as numba_version
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from grids.support import sources

F = TypeVar("F", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def _sources(folder: Path) -> list[sources.Source]:
    """Those whose functions or constants may be compiled into one in this folder, as they were imported."""
    if (folder.parent / "__init__.py").exists():
        return _sources(folder.parent)
    if folder.parent == sources.HOME and folder.name in sources.IMPORTED:
        in_package = sources.IMPORTED[folder.name]
    elif (folder / "__init__.py").exists():
        in_package = sources.read_all(folder.rglob("*.py"))
    else:
        in_package = sources.read_all(folder.glob("*.py"))
    return [source for source in {*in_package, *sources.IMPORTED["grids"]} if source.uses_numba]


@cache
def _fingerprint(module: Path) -> str | None:
    """Taken while the module is imported. None if an upgrade may have mixed two versions in this process."""
    compiled_in = _sources(module.parent)
    if not sources.are_as_read(compiled_in):
        return None
    return sources.digest_of(compiled_in)


class _CheckedFiles:
    """Stands in for numba's index, with one file for each signature and each version of the sources.

    Numba notices a change to a function's own file, but not to those it calls. Its one index for all
    signatures can pair one's entry with another's code when two first runs write at once. And it runs
    damaged machine code. Here a file whose checksum fails counts as missing, and so is written anew.
    """

    def __init__(self, stem: Path, fingerprint: str) -> None:
        self._stem = stem
        self._fingerprint = fingerprint

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        payload = content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != content[:_CHECKSUM_BYTES]:
            return None
        try:
            stored_key, code = pickle.loads(payload)
        except (ImportError, AttributeError):  # a class in the signature has moved
            return None
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        payload = dumps((key, code))
        path = self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(4)}.part")
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        identity = f"{key}{numba_version}{self._fingerprint}"
        return Path(f"{self._stem}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.nbc")


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        super().__init__(function)
        stem = Path(self._cache_path, self._impl.filename_base)
        self._cache_file = _CheckedFiles(stem, fingerprint)

    def save_overload(self, signature: Any, data: Any) -> None:
        # A full or read-only cache only costs the next run its compile time.
        with suppress(OSError):
            super().save_overload(signature, data)


def compiled(function: F) -> F:
    """Compile on first use, release the GIL, and keep the machine code for later runs.

    Where calls are many and short, the caller allocates: returning an array costs a microsecond.
    """
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    fingerprint = _fingerprint(Path(function.__code__.co_filename))
    if fingerprint and dispatcher is not function:  # they are the same under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = _Cache(function, fingerprint)
    return cast(F, dispatcher)


def subroutine(function: F, inline: bool = False) -> F:
    """Compile for compiled callers only. It may not allocate, and so need not count references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, njit(error_model="numpy", forceinline=inline, **options)(function))


def inlined(function: F) -> F:
    """A subroutine in an inner loop, where a call would cost more than the work."""
    return subroutine(function, inline=True)
