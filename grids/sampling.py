"""Calling a user's function on a mesh, and saying where its answer is unusable."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from grids.columns import Bools, Floats, Number
from grids.errors import InputError


def sample(name: str, function: Callable[..., Any], **points: Number) -> Floats:
    """`function(*points)` as finite numbers shaped like the first point; a constant is spread out.

    An exception in the function passes through untouched.
    """
    shape = np.shape(next(iter(points.values())))
    answer = np.asarray(function(*(p.copy() if isinstance(p, np.ndarray) else p for p in points.values())))
    if answer.dtype.kind not in "fiub":
        raise InputError(
            f"{name} returned {answer.ravel()[:1].tolist()} ({answer.dtype}). Return real numbers."
        )
    if answer.shape not in (shape, ()):
        where = ", ".join(f"{key} from {np.min(p):.6g} to {np.max(p):.6g}" for key, p in points.items())
        raise InputError(
            f"{name} returned shape {answer.shape} for shape {shape}, at {where}. Return one value a point."
        )
    values = answer.astype(np.float64) if answer.shape == shape else np.full(shape, float(answer))
    finite = np.isfinite(values)
    if not finite.all():
        refuse_points(name, values, ~finite, "It must be finite on the whole mesh.", **points)
    return values


def refuse_points(name: str, values: Floats, bad: Bools, mend: str, **points: Number) -> NoReturn:
    at = np.flatnonzero(bad)[0]
    where = ", ".join(f"{key} = {np.broadcast_to(p, bad.shape).flat[at]:.6g}" for key, p in points.items())
    raise InputError(f"{name} is {values.flat[at]:g} at {where}. {mend}")
