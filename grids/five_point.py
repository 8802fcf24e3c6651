"""Differences of up to five points on any mesh. Each table is [point, 5], for offsets −2 … +2."""

import numpy as np

from grids.support.columns import Floats
from grids.support.compilation import compiled

CENTRE = 2


def identity(points: int) -> Floats:
    weights = np.zeros((points, 5))
    weights[:, CENTRE] = 1.0
    return weights


@compiled
def central(points: Floats, reach: int) -> tuple[Floats, Floats]:
    """The first and second derivatives, from `reach` (1 or 2) points on each side where there is room.

    An end has a two-point first derivative, and no second.
    """
    count = len(points)
    first = np.zeros((count, 5))
    second = np.zeros((count, 5))
    for i in range(count):
        room = max(1, min(reach, i, count - 1 - i))
        low = max(i - room, 0)
        high = min(i + room, count - 1)
        for j in range(low, high + 1):
            # Lagrange's polynomial for point j and its derivatives at point i, factor by factor.
            value = 1.0
            slope = curvature = 0.0
            for other in range(low, high + 1):
                if other != j:
                    inverse = 1 / (points[j] - points[other])
                    factor = (points[i] - points[other]) * inverse
                    curvature = curvature * factor + 2 * slope * inverse
                    slope = slope * factor + value * inverse
                    value *= factor
            first[i, CENTRE + j - i] = slope
            second[i, CENTRE + j - i] = curvature
    return first, second


@compiled
def upwind(points: Floats, leaning: Floats) -> tuple[Floats, Floats]:
    """First derivatives that lean forwards and backwards, for transport without diffusion.

    Where `leaning` is 0 they are central and of fourth order; at 1 they are the third-order upwind pair
    of Mattsson (2017). They are a skew-symmetric part, with end rows that sum by parts, plus or minus a
    symmetric damping, over the same cells. So no mode can grow, however uneven the mesh.
    """
    count = len(points)
    skew = np.zeros((count, 5))
    damping = np.zeros((count, 5))
    for i in range(count - 1):
        skew[i, CENTRE + 1] = 7 / 12 if i == 0 or i == count - 2 else 2 / 3
        skew[i + 1, CENTRE - 1] = -skew[i, CENTRE + 1]
    skew[0, CENTRE] = -0.5
    skew[-1, CENTRE] = 0.5
    bend = (1.0, -2.0, 1.0)
    for i in range(1, count - 1):
        skew[i - 1, CENTRE + 2] = -1 / 12
        skew[i + 1, CENTRE - 2] = 1 / 12
        for row in range(3):
            for column in range(3):
                damping[i - 1 + row, CENTRE + column - row] += leaning[i] * bend[row] * bend[column] / 12

    forward = np.empty((count, 5))
    backward = np.empty((count, 5))
    for i in range(count):
        # The same difference of the mesh itself turns d/d(index) into d/dx.
        cell = 0.0
        for j in range(max(i - 2, 0), min(i + 3, count)):
            cell += skew[i, CENTRE + j - i] * (points[j] - points[i])
        # On a coarse and strongly graded mesh that could come out negative.
        cell = max(cell, (points[min(i + 1, count - 1)] - points[max(i - 1, 0)]) / 8)
        for offset in range(5):
            forward[i, offset] = (skew[i, offset] - damping[i, offset]) / cell
            backward[i, offset] = (skew[i, offset] + damping[i, offset]) / cell
    return forward, backward


def upwind_across_jumps(points: Floats, leaning: Floats, starts: list[int]) -> tuple[Floats, Floats]:
    """`upwind`, for a value that may jump just before each of the rising `starts`.

    Each piece has its own differences. Its end is drawn to the next piece's value where the flow leads there,
    by the penalty of Carpenter, Gottlieb and Abarbanel (1994), which is the inverse of the end's cell.
    """
    pieces = map(upwind, np.split(points, starts), np.split(leaning, starts))
    forward, backward = (np.concatenate(tables) for tables in zip(*pieces, strict=True))
    for start in starts:
        before, after = np.abs((forward + backward)[[start - 1, start], CENTRE])
        forward[start - 1, CENTRE : CENTRE + 2] += (-before, before)
        backward[start, CENTRE - 1 : CENTRE + 1] += (-after, after)
    return forward, backward


@compiled
def relative_to_growth(weights: Floats, points: Floats, power: float) -> Floats:
    """The same difference, taken of u·e^(−power·x) and multiplied back by e^(power·x)."""
    growth = np.exp(power * (points - points[len(points) // 2]))
    result = np.zeros(weights.shape)
    for i in range(len(points)):
        for j in range(max(i - 2, 0), min(i + 3, len(points))):
            result[i, CENTRE + j - i] = weights[i, CENTRE + j - i] * growth[i] / growth[j]
    return result


def one_sided(points: Floats, end: int) -> Floats:
    """The row of the first derivative at an `end`, 0 or −1, from three points."""
    inwards = 1 if end == 0 else -1
    near = points[end + inwards] - points[end]
    far = points[end + 2 * inwards] - points[end]
    row = np.zeros(5)
    row[CENTRE + inwards] = far / (near * (far - near))
    row[CENTRE + 2 * inwards] = -near / (far * (far - near))
    row[CENTRE] = -row.sum()
    return row
