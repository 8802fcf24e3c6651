"""Reading values between nodes, by the polynomial through the six nearest, in Newton's form:

    p(x) = Σ u[x₀, …, xₖ]·(x − x₀)…(x − xₖ₋₁).

Its error is of sixth order, so that even its second derivative adds nothing to a second-order scheme's.
"""

import numpy as np

from grids.support.columns import Floats, Ints, Number
from grids.support.compilation import compiled, inlined
from grids.support.errors import floats, number, require, require_same_labels, rising

STENCIL = 6


@inlined
def cell_of(nodes: Floats, row: int, point: float, first: int, last: int) -> int:
    """The cell among nodes `first` to `last` that holds `point`, or the nearest one."""
    while last - first > 1:
        middle = (first + last) // 2
        if nodes[middle, row] <= point:
            first = middle
        else:
            last = middle
    return first


@inlined
def polynomial(knots: Floats, heights: Floats, size: int, point: float) -> tuple[float, float, float]:
    """Value, slope and curvature of the polynomial through `size` points. Overwrites `heights`."""
    _divide_differences(knots, heights, size)
    return _newton_form(knots, heights, size, point)


@inlined
def _divide_differences(knots: Floats, heights: Floats, size: int) -> None:
    for order in range(1, size):
        for i in range(size - 1, order - 1, -1):
            heights[i] = (heights[i] - heights[i - 1]) / (knots[i] - knots[i - order])


@inlined
def _newton_form(knots: Floats, differences: Floats, size: int, point: float) -> tuple[float, float, float]:
    value = slope = curvature = 0.0
    for i in range(size - 1, -1, -1):
        offset = point - knots[i]
        curvature = curvature * offset + 2 * slope
        slope = slope * offset + value
        value = value * offset + differences[i]
    return value, slope, curvature


@compiled
def read_between(nodes: Floats, values: Floats, points: Floats, span: Ints) -> Floats:
    """[value, slope, curvature] at `points[point, row]`, from nodes `span[0, row]` to `span[1, row]`.

    Keeping to one side of a kink is what the span is for; points beyond it are extrapolated.
    """
    result = np.empty((3, points.shape[0], points.shape[1]))
    knots, heights = np.empty(STENCIL), np.empty(STENCIL)
    for row in range(points.shape[1]):
        first, last = span[0, row], span[1, row]
        size = min(STENCIL, last - first + 1)
        cell = -1
        for p in range(points.shape[0]):
            point = points[p, row]
            # Successive points often lie in one cell, and then share its polynomial.
            if cell < 0 or size == 1 or not nodes[cell, row] <= point < nodes[cell + 1, row]:
                cell = cell_of(nodes, row, point, first, last)
                start = max(first, min(cell + 1 - size // 2, last + 1 - size))
                for i in range(size):
                    knots[i], heights[i] = nodes[start + i, row], values[start + i, row]
                _divide_differences(knots, heights, size)
            result[0, p, row], result[1, p, row], result[2, p, row] = _newton_form(
                knots, heights, size, point
            )
    return result


def interpolate(nodes: Floats, values: Floats, points: Floats, span: Ints | None = None) -> Floats:
    """`read_between` for any arrays that broadcast to `values`' columns, by default on all nodes."""
    columns = values.shape[1]
    if span is None:
        span = whole_span(len(nodes), columns)
    return read_between(spread(nodes, columns), spread(values, columns), spread(points, columns), span)


def value_at(nodes: Floats, values: Floats, point: Number) -> Number:
    """The value at a point, or an array of points, from `values` at the rising `nodes` around it.

    Example:
        >>> nodes = np.linspace(0, 1, 11)
        >>> round(value_at(nodes, nodes**3, 0.25), 12)
        0.015625
    """
    require_same_labels([("nodes", nodes), ("values", values)])
    nodes, heights, point = (
        rising("nodes", nodes, 2),
        np.asarray(floats("values", values)),
        number("point", point),
    )
    message = "values has shape {}. Give one for each of the {} nodes."
    require(heights.size == len(nodes), message, heights.shape, len(nodes))
    slack = 1e-12 * np.abs(nodes).max()  # an end may have been through a logarithm and back
    inside = (nodes[0] - slack <= point) & (point <= nodes[-1] + slack)
    require(inside, "point is {:g}, outside the nodes' {:g} to {:g}.", point, nodes[0], nodes[-1])
    found = interpolate(*(np.reshape(each, (-1, 1)) for each in (nodes, heights, point)))[0]
    return found.reshape(np.shape(point)) if np.ndim(point) else found.item()


def whole_span(nodes: int, columns: int) -> Ints:
    span = np.zeros((2, columns), dtype=np.int64)
    span[1] = nodes - 1
    return span


def spread(lines: Floats, columns: int) -> Floats:
    """`lines[line, 1 or column]` in the one layout that the loops are compiled for."""
    if lines.shape[1] == columns and lines.flags.carray:
        return lines
    copy = np.empty((len(lines), columns), lines.dtype)
    copy[...] = lines
    return copy
