"""The stored format of a fit: JSON with a version, which docs/calibration.md describes.

A model, a market or a curve is an object with its `kind` and its dataclass fields. A kind is only ever
looked up in `KINDS`, or among the classes that the caller hands in, so that reading a file runs no code.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import nicolson as nc
from grids.support.columns import first_column
from grids.support.errors import InputError, not_negative, require, single
from nicolson.tables.files import whole_file

FORMAT = "nicolson-fit"
VERSION = 1
# Each is `nc.<name>`. Stored files hold these names and those of their fields, so neither may change.
KINDS = (
    *("Market", "Curve", "BlackScholes", "OUNoise", "MovingAverage", "OUVelocity", "VolatilityCurve"),
    *("Heston", "SABR", "JumpDiffusion", "MertonJumps", "KouJumps", "VolatilitySurface"),
)
OWN = "own:"  # begins the kind of a user's class
MAX_BYTES = 10_000_000
_ENTRIES = ("model", "market", "valuation_date", "rms")


def write_fit(fit: Any, path: str | os.PathLike[str]) -> None:
    stored = {"format": FORMAT, "version": VERSION}
    stored |= {name: _encoded(name, getattr(fit, name)) for name in _ENTRIES}
    text = json.dumps(stored, indent=1) + "\n"
    with whole_file(Path(path)) as file:
        file.write(text.encode())


def read_fit(path: str | os.PathLike[str], own: Iterable[type]) -> dict[str, Any]:
    """The fields of the fit."""
    path = Path(path)
    require(path.is_file(), "{} is not a file.", path)
    require(path.stat().st_size <= MAX_BYTES, "{} is far too large to be a saved fit.", path)
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is no saved fit: it is not JSON ({error}).") from None
    is_fit = isinstance(stored, dict) and stored.pop("format", None) == FORMAT
    require(is_fit, "{} is not a saved fit. Make one with calibrate --save, or fit.save.", path)
    version = stored.pop("version", None)
    require(type(version) is int and version > 0, "{} is damaged: its version is {!r}.", path, version)
    message = "{} is a fit of version {}, and this release reads up to version {}. Upgrade Nicolson."
    require(version <= VERSION, message, path, version, VERSION)
    try:
        return _checked(stored, {_kind_of(each): each for each in own})
    except _OwnClassError as error:
        raise InputError(
            f"{path} holds a model of your own class {error}, and loading runs no code. "
            f"In Python, hand the class in: load_fit(path, models=[{error}])."
        ) from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


class _OwnClassError(Exception):
    """The file names a class that the caller did not hand in."""


def _kind_of(kind: type) -> str:
    is_built_in = kind.__name__ in KINDS and getattr(nc, kind.__name__) is kind
    return kind.__name__ if is_built_in else OWN + kind.__name__


def _encoded(name: str, value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        # A field that is hidden from `repr` is a setting, which matters only if it was changed.
        kept = [
            field.name
            for field in fields(value)
            if field.init and (field.repr or getattr(value, field.name) != field.default)
        ]
        return {"kind": _kind_of(type(value))} | {each: _encoded(each, getattr(value, each)) for each in kept}
    if isinstance(value, tuple | list):
        return [_encoded(name, item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    message = "the fit cannot be saved, since its {} is a {}. A file holds only numbers, text and lists."
    require(isinstance(value, float | int | str | None), message, name, type(value).__name__)
    return value


def _decoded(value: Any, own: dict[str, type]) -> Any:
    if isinstance(value, list):
        return tuple(_decoded(item, own) for item in value)
    if not isinstance(value, dict):
        return value
    name = str(value.pop("kind", None))
    if name.startswith(OWN) and name not in own:
        raise _OwnClassError(name.removeprefix(OWN)[:60])
    require(name in KINDS or name in own, "it has the kind {!r}, which this release lacks.", name[:60])
    kind = own.get(name) or getattr(nc, name)
    known = [field for field in fields(kind) if field.init]
    _require_entries(name, value, [each.name for each in known if each.repr], [each.name for each in known])
    return kind(**{key: _decoded(item, own) for key, item in value.items()})


def _require_entries(
    owner: str, entries: dict[str, Any], needed: Iterable[str], known: Iterable[str]
) -> None:
    for name in needed:
        require(name in entries, "{} lacks {}.", owner, name)
    for name in entries:
        require(name in known, "{} has the unknown entry {!r}.", owner, name[:60])


def _checked(stored: dict[str, Any], own: dict[str, type]) -> dict[str, Any]:
    _require_entries("it", stored, _ENTRIES, _ENTRIES)
    found = {name: _decoded(value, own) for name, value in stored.items()}
    for name, kind in (("model", nc.Model), ("market", nc.Market)):
        require(isinstance(found[name], kind), "its {} is no {}.", name, kind.__name__)
        column = first_column(found[name])
        require(column is None, "its {} has a list for {}, which is one number.", name, column)
    if found["valuation_date"] is not None:
        found["valuation_date"] = date.fromisoformat(str(found["valuation_date"]))
    return found | {"rms": single("rms", found["rms"], not_negative)}
