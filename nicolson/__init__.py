"""Finite-difference option pricing to a stated tolerance, also for autocorrelated returns."""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

from nicolson._packages import refuse_shadowed_solver, validation_or_refusal

refuse_shadowed_solver()

__version__ = "0.3.0"

# The public names stand once, in the stub that editors read. Each is imported on first use, because pandas
# and matplotlib load slowly. Scientific Python's SPEC 1 describes the pattern. Its lazy_loader would
# not do, since it takes only names from inside one package.
_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_HOME_OF = {
    alias.name: line.module for line in _STUB.body if isinstance(line, ast.ImportFrom) for alias in line.names
}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'nicolson' has no attribute {name!r}")
    with validation_or_refusal():
        globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
