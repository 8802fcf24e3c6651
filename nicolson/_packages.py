"""The four lower packages have generic names, which a user's file or py-pde can take over."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

SHADOWED = (
    "nicolson's package {!r} is shadowed by {}. "
    "Rename that file, or install nicolson in an environment without that package."
)


def refuse_shadowed_solver() -> None:
    """Nothing works without these three."""
    for name in ("grids", "boundary", "pde"):
        if namesake := _namesake(name):
            raise ImportError(SHADOWED.format(name, namesake))


@contextmanager
def validation_or_refusal() -> Iterator[None]:
    """Only formulas and studies need `validation`. A namesake of it stops their imports, and is not run."""
    namesake = _namesake("validation")
    if namesake is None:
        yield
        return
    users_module = sys.modules.get("validation")
    sys.modules["validation"] = None  # type: ignore[assignment]  # Python's way to say that there is none
    try:
        yield
    except ModuleNotFoundError as error:
        if str(error.name).partition(".")[0] != "validation":
            raise
        raise ImportError(SHADOWED.format("validation", namesake)) from None
    finally:
        sys.modules.pop("validation", None)
        if users_module is not None:
            sys.modules["validation"] = users_module


@cache
def _namesake(name: str) -> str | None:
    """What an import of this name would find, if that is not ours."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        return "a folder or module of that name"
    found = Path(spec.origin)
    ours = Path(__file__).parent.parent / name / "__init__.py"
    # Reading the file also catches a namesake that was installed over ours, into the same folder.
    if found.resolve() == ours.resolve() and b"Part of Nicolson" in found.read_bytes():
        return None
    return str(found)
