"""Digests of the source files as they were when Nicolson was imported.

An upgrade may replace the files under a running process. What that process compiles, or tells a cluster, must
still go by the code that it runs, so the files are read once, before any of the solver is imported.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

HOME = Path(__file__).parents[2]
PACKAGES = ("grids", "boundary", "pde", "nicolson")


class Source(NamedTuple):
    path: Path
    digest: bytes
    uses_numba: bool

    @classmethod
    def read(cls, path: Path) -> "Source":
        text = path.read_bytes().replace(b"\r\n", b"\n")  # a checkout on Windows holds the same code
        uses_numba = b"grids.support.compilation" in text or b"numba" in text
        return cls(path, hashlib.sha256(text).digest(), uses_numba)


def read_all(paths: Iterable[Path]) -> list[Source]:
    """An editor's lock file may be a link to nothing."""
    return [Source.read(path) for path in paths if path.is_file()]


def digest_of(sources: Iterable[Source]) -> str:
    return hashlib.sha256(b"".join(sorted(source.digest for source in sources))).hexdigest()


def are_as_read(sources: list[Source]) -> bool:
    """If they are not, a module that is imported now may be of another version than those before it."""
    return read_all(source.path for source in sources) == sources


IMPORTED = {package: read_all((HOME / package).rglob("*.py")) for package in PACKAGES}
