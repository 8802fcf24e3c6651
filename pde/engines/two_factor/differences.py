"""The differences along a spot and along a factor, with what holds at their far ends.

Far out in the spot the value is straight, or a power of the spot. Far out in the factor nothing diffuses and
the drift leads inwards, so the equation needs no data there (Fichera's rule).
"""

import numpy as np

from grids.five_point import CENTRE, central, one_sided, relative_to_growth, upwind, upwind_across_jumps
from grids.support.columns import Floats
from pde.engines.two_factor.operators import Differences
from pde.meshing.hints import Method

WIDE_CELL = 0.5  # in the log spot; across wider ones a polynomial through five spots swings wildly
# The least leaning beside a barrier, whose singular value sends out ripples. A wrong one costs time.
BARRIER_LEANING = 0.1
JUST_SHORT = 1e-3  # of a cell


def in_spot(y: Floats, method: Method, corners: list[int]) -> Differences:
    """S·d/dS and S²·d²/dS² at S = e^y. They are exact for a forward, so that put-call parity holds.

    They take five points, but only three across wide cells, and beside the `corners` of an obstacle.
    """
    spots = np.exp(y)[:, None]
    cells = np.zeros(spots.shape)
    cells[1:-1, 0] = (y[2:] - y[:-2]) / 2
    share = 1 / (1 + (cells / WIDE_CELL) ** 6)
    for node in corners:
        share[max(node - 1, 0) : node + 2] = 0.0
    narrow, wide = central(spots[:, 0], 2), central(spots[:, 0], 1)
    first, second = (wide[order] + share * (narrow[order] - wide[order]) for order in range(2))
    slope = spots * first
    leaning = None
    if method.leaning is not None:
        forward, backward = upwind(spots[:, 0], np.full(len(y), method.leaning))
        leaning = (spots * forward, spots * backward)
    return Differences(slope, spots**2 * second, _without_ends(slope), leaning)


def in_log_spot(y: Floats, method: Method, barriers: Floats, jumps: list[int]) -> Differences:
    """The same, by differences of V/S^growth in y. A value that grows is then exact however wide the mesh.

    Args:
        barriers: Their places in y.
        jumps: The first node after each jump of the obstacle.
    """
    assert method.growth is not None
    growth = method.growth
    first, second = central(y, 2)
    first[[0, -1]] = 0.0
    if growth:
        first = relative_to_growth(first, y, growth)
        second = relative_to_growth(second, y, growth) + 2 * growth * first
        first[:, CENTRE] += growth
        second[:, CENTRE] += growth**2
    if method.leaning is None:
        return Differences(first, second - first, first)

    leaning = np.full(len(y), method.leaning)
    for place in barriers:
        leaning += np.maximum(BARRIER_LEANING - leaning, 0.0) / (1 + ((y - place) / method.ripple_width) ** 2)
    forward, backward = upwind_across_jumps(y, leaning, jumps)
    forward[-1] = backward[0] = 0.0
    if growth:
        forward = relative_to_growth(forward, y, growth)
        backward = relative_to_growth(backward, y, growth)
    return Differences(first, second - first, first, (forward, backward), growth=growth)


def own_ends(u: Floats, factor_range: tuple[float, float]) -> tuple[bool, bool]:
    """Whether the first node and the last are the factor's own ends, and so cut nothing off.

    A mesh stops just short of an end at which a coefficient is infinite.
    """
    lowest, highest = factor_range
    return abs(u[0] - lowest) <= JUST_SHORT * (u[1] - u[0]), abs(u[-1] - highest) <= JUST_SHORT * (
        u[-1] - u[-2]
    )


def in_factor(u: Floats, method: Method, factor_range: tuple[float, float]) -> Differences:
    """On the factor's own ends, the equation itself holds to second order."""
    slope, curvature = central(u, method.factor_reach)
    for end, is_own in zip((0, -1), own_ends(u, factor_range), strict=True):
        if is_own:
            slope[end] = one_sided(u, end)
    cells = np.gradient(u) if method.leans_in_factor else None
    return Differences(slope, curvature, _without_ends(slope), cells=cells)


def reflected(along: Differences, y: Floats, side: int, diffuses: bool) -> Differences:
    """With S·V_S = V on the low (`side` −1) or the high end.

    The curvature there is that of the cubic with this slope through the three nearest nodes. Without
    diffusion the condition holds only for the paths that head out.
    """
    end = 0 if side < 0 else len(y) - 1
    inwards = -side * np.array([1, 2])
    near, far = np.expm1(y[end + inwards] - y[end])
    on_value = np.eye(2 * CENTRE + 1)[CENTRE]
    weights = 2 / (far - near) * np.array([far / near**2, -near / far**2])
    curvature = -(weights @ (1 + np.array([near, far]))) * on_value
    curvature[CENTRE + inwards] = weights

    def with_end(stencil: Floats, row: Floats) -> Floats:
        changed = stencil.copy()
        changed[end] = row
        return changed

    leaning = along.upwind
    if leaning is not None:
        given = (1 - along.growth) * on_value
        forward, backward = leaning
        leaning = (
            with_end(forward, given) if diffuses or side > 0 else forward,
            with_end(backward, given) if diffuses or side < 0 else backward,
        )
    return along._replace(
        slope=with_end(along.slope, on_value),
        curvature=with_end(along.curvature, curvature),
        cross=with_end(along.cross, on_value),
        upwind=leaning,
    )


def _without_ends(slope: Floats) -> Floats:
    """An end has no diffusion across it, and a mixed term alone would be unstable."""
    cross = slope.copy()
    cross[[0, -1]] = 0.0
    return cross
