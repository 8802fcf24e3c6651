"""Where a kernel's machine code is kept between runs."""

import hashlib
import os
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import __version__ as numba_version
from numba import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator, NullCache
from numba.core.serialize import dumps

from grids.support import sources

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class NotCompiledError(Exception):
    """The kernel has no machine code for this signature yet."""


class MachineCode(NullCache):
    """A kernel's cache. Where numba would go on to compile, it raises, unless the signature is `wanted`."""

    is_in_use = False  # by any kernel

    def __init__(self, function: Callable[..., Any]) -> None:
        self.wanted: set[Any] = set()
        self._disk = None
        if fingerprint := _fingerprint(Path(function.__code__.co_filename)):
            with suppress(RuntimeError):  # the function has no file
                self._disk = _DiskCache(function, fingerprint)

    def load_overload(self, signature: Any, context: Any) -> Any:
        code = None
        # Loading begins by setting up the whole compiler, which takes longer than a first price.
        if self._disk is not None and self._disk.holds(signature, context):
            code = self._disk.load_overload(signature, context)
        if code is None and signature not in self.wanted:
            raise NotCompiledError(signature)
        MachineCode.is_in_use = True
        return code

    def save_overload(self, signature: Any, code: Any) -> None:
        if self._disk is not None:
            with suppress(OSError):  # a full or read-only cache only costs the next run its compile time
                self._disk.save_overload(signature, code)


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

    def __init__(self, stems: list[Path], fingerprint: str) -> None:
        """The files of all the `stems` are read, and those of the first are written."""
        self._stems = stems
        self._fingerprint = fingerprint

    def holds(self, key: Any) -> bool:
        return any(os.access(path, os.R_OK) for path in self._paths(key))

    def load(self, key: Any) -> Any:
        return next(filter(None, (self._load(path, key) for path in self._paths(key))), None)

    def _load(self, path: Path, key: Any) -> Any:
        try:
            content = path.read_bytes()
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
        path = self._paths(key)[0]
        draft = path.with_suffix(f".{secrets.token_hex(4)}.part")
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _paths(self, key: Any) -> list[Path]:
        identity = hashlib.sha256(f"{key}{numba_version}{self._fingerprint}".encode()).hexdigest()[:16]
        return [Path(f"{stem}-{identity}.nbc") for stem in self._stems]


class _ReadOnlyFolder(InTreeCacheLocator):
    """The last resort, when no folder is writable."""

    def ensure_cache_path(self) -> None:
        pass


class _Folders(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnlyFolder)


class _DiskCache(FunctionCache):
    _impl_class = _Folders

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        super().__init__(function)
        folders = [Path(self.cache_path)]
        if not config.CACHE_DIR:  # a read-only install may hold what its owner compiled
            folders.append(Path(function.__code__.co_filename).with_name("__pycache__"))
        stems = [folder / self._impl.filename_base for folder in folders]
        self._cache_file = _CheckedFiles(stems, fingerprint)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._cache_file.holds(self._index_key(signature, context.codegen()))
