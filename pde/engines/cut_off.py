"""What it costs to cut a domain off at an edge that the problem does not have.

No finer grid reveals that error, since every level shares it. So the edge is pulled in by one notch and by
two, on the very same nodes and steps, so that the grid's own error cancels. With Vₖ the value at k notches,

    ρ = |V₁ − V₀| / |V₂ − V₁|,      error ≈ |V₁ − V₀|·(ρ + ρ² + …),

which is what pushing the edge out for ever would add (Aitken's extrapolation). The influence of an edge
falls at least geometrically with its distance (Kangro and Nicolaides, SIAM Journal on Numerical Analysis 38,
2000), so the series errs on the safe side.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from grids.support.columns import Floats, Number

Edge = TypeVar("Edge", bound=Hashable)

SAFETY = 2.0
SLOWEST = 0.95  # the ρ of changes that fall more slowly, or not at all
ROUNDING = 1e-12  # of the largest value: a smaller change says nothing of ρ


def cut_off_errors(
    pulled_in: Callable[[Edge, int], Floats],
    edges: Iterable[Edge],
    whole: Floats,
    negligible: Number = 0.0,
    axis: int | None = None,
) -> dict[Edge, Floats]:
    """For each edge, the error that it leaves in the values `whole`, which may have any shape.

    `pulled_in(edge, notches)` gives the same values with that edge so far in. A notch should be a fixed
    number of cells, and about a tenth of the way to the point of interest. The changes may vanish at one
    point by accident, so include some points nearby, and heed the worst. An edge whose error is surely
    `negligible` takes one solve, and any other two. If the points lie along one `axis`, each row is judged
    by itself.

    Example:
        >>> def pulled_in(edge, notches):  # the truth is 1
        ...     return np.array([1 + 0.001 * 3.0**notches])
        >>> cut_off_errors(pulled_in, ["top"], whole=np.array([1.001]))
        {'top': array([0.002])}
    """
    rounding = ROUNDING * np.abs(whole).max(axis)
    errors = {}
    for edge in edges:
        twice = pulled_in(edge, 2)
        change = np.abs(twice - whole)
        is_negligible = np.all(change <= np.maximum((1 - SLOWEST) * negligible, rounding), axis)
        if is_negligible.all():
            errors[edge] = change
        else:
            once = pulled_in(edge, 1)
            errors[edge] = np.where(is_negligible, change, _beyond(once - whole, twice - once, rounding))
    return errors


def _beyond(outer: Floats, inner: Floats, rounding: Number) -> Floats:
    """The sum of all the changes further out, from those across the outer notch and the inner one."""
    ratio = np.minimum(np.abs(outer) / (np.abs(inner) + rounding + 1e-300), SLOWEST)
    series = ratio / (1 - ratio)
    # Changes of opposite signs are no geometric series, and the error may be as large as the last.
    series = np.where(np.sign(outer) * inner < 0, np.maximum(series, 1.0), series)
    return np.asarray(SAFETY * series * np.abs(outer))
