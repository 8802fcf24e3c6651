"""One implicit solve, (mass − k·(diffusion − decay) − m·convection) u = mass·START, by Thomas's two sweeps.

START is the old value plus the stage's explicit part. If the obstacle binds from the low end, projecting
on it while substituting upwards solves the constrained problem (Brennan and Schwartz, Journal of Finance
32, 1977). One that binds anywhere takes policy iteration (Reisinger and Witte, SIAM Journal on Financial
Mathematics 3, 2012).
"""

from grids.support.compilation import inlined, subroutine
from pde.kernels.lanes import Lanes, all_greater, any_nonzero, fused, if_greater
from pde.kernels.packing import Fields


@inlined
def height(obstacle: tuple[Lanes, Lanes], shape: Lanes) -> Lanes:
    return fused(obstacle[1], shape, obstacle[0])


@inlined
def off_diagonals(f: Fields, i: int, k: Lanes, m: Lanes) -> tuple[Lanes, Lanes]:
    """The weights of (u₋ − u) and (u₊ − u)."""
    lower, upper = k * f.lower[i], k * f.upper[i]
    if f.drifts:
        lower, upper = fused(m, f.lower_drift[i], lower), fused(m, f.upper_drift[i], upper)
    return lower, upper


@inlined
def _row(f: Fields, i: int, k: Lanes, m: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Node i's equation: centre·u − lower·u₋ − upper·u₊ = known."""
    lower, upper = off_diagonals(f, i, k, m)
    centre, known = 1.0 + lower + upper, f.start[i]
    if f.decays:
        centre = fused(k, f.decay[i], centre)
    if f.compact:
        known = fused(f.lower_mass[i], f.start[i - 1], fused(f.upper_mass[i], f.start[i + 1], known))
        lower, upper = lower - f.lower_mass[i], upper - f.upper_mass[i]
    return lower, centre, upper, known


@subroutine
def apply_explicit(f: Fields, k: Lanes, m: Lanes, obstacle: tuple[Lanes, Lanes]) -> None:
    """Add an explicit part to START, at the nodes that are above the obstacle."""
    for i in range(1, f.size + 1):
        lower, upper = off_diagonals(f, i, k, m)
        value = f.value[i]
        change = fused(lower, f.value[i - 1] - value, upper * (f.value[i + 1] - value))
        if f.decays:
            change = change - k * f.decay[i] * value
        if f.compact:
            change = change / (1.0 + f.lower_mass[i] + f.upper_mass[i])
        f.start[i] = f.start[i] + if_greater(value, height(obstacle, f.shape[i]), change, 0.0)


@subroutine
def thomas_eliminate(f: Fields, k: Lanes, m: Lanes, bottom: int) -> None:
    """Sweep down to node `bottom`, leaving u = VALUE + RATIO·u₋ at each.

    Each pivot is the ratio of two successive minors. Recurring on the minors, not on the pivots, means
    that no node waits for the last one's division.
    """
    lower_above = value = inverse = f.value[0]
    for top in range(f.size, bottom - 1, -f.run):
        minor, previous = f.value[0] + 1.0, inverse
        for i in range(top, max(top - f.run, bottom - 1), -1):
            lower, centre, upper, known = _row(f, i, k, m)
            minor, previous = fused(centre, minor, (0.0 - upper * lower_above) * previous), minor
            inverse = previous / minor
            value = fused(upper * inverse, value, known * inverse)
            f.ratio[i], f.value[i], lower_above = lower * inverse, value, lower


@subroutine
def thomas_substitute(f: Fields, carry: Lanes) -> None:
    """Sweep up. The next stage's explicit part is `carry` times this one's implicit part, u − START."""
    value = f.value[0]
    for i in range(1, f.size + 1):
        value = fused(f.ratio[i], value, f.value[i])
        f.value[i], f.start[i] = value, fused(carry, value - f.start[i], value)


@subroutine
def brennan_schwartz_substitute(
    f: Fields, carry: Lanes, obstacle: tuple[Lanes, Lanes], ahead: tuple[Lanes, Lanes], bottom: int
) -> None:
    """The same, kept above the obstacle. A stopped node follows it, to where it will be `ahead`."""
    for i in range(1, bottom):  # these are known to be stopped
        f.value[i], f.start[i] = height(obstacle, f.shape[i]), height(ahead, f.shape[i])
    value = f.value[bottom - 1]
    for i in range(bottom, f.size + 1):
        value = fused(f.ratio[i], value, f.value[i])
        floor, start = height(obstacle, f.shape[i]), fused(carry, value - f.start[i], value)
        if not all_greater(value, floor):  # most nodes are free, and the next then need not wait for this
            start = if_greater(value, floor, start, height(ahead, f.shape[i]))
            value = if_greater(floor, value, floor, value)  # this way round, a NaN is not taken for a stop
        f.value[i], f.start[i] = value, start
    inner = f.size - 1  # a NaN has reached the last value, and must live on into the next stage
    f.start[inner] = fused(0.0, value, f.start[inner])


@subroutine
def eliminate_by_policy(f: Fields, k: Lanes, m: Lanes, obstacle: tuple[Lanes, Lanes]) -> None:
    """For an obstacle that can bind anywhere: guess the STOPPED nodes, solve, and improve the guess.

    Leaves the solution in VALUE, with RATIO zero.
    """
    zero = f.value[0]
    for _ in range(f.size):  # policy iteration ends within as many rounds as there are nodes
        ratio = value = zero
        for i in range(f.size, 0, -1):
            lower, centre, upper, known = _row(f, i, k, m)
            inverse = 1.0 / (centre - upper * ratio)
            value = if_greater(
                f.stopped[i], 0.0, height(obstacle, f.shape[i]), (known + upper * value) * inverse
            )
            ratio = if_greater(f.stopped[i], 0.0, 0.0, lower * inverse)
            f.ratio[i], f.value[i] = ratio, value
        for i in range(1, f.size + 1):
            f.value[i], f.ratio[i] = f.value[i] + f.ratio[i] * f.value[i - 1], zero
        if not _improve_policy(f, k, m, obstacle):
            break


@subroutine
def _improve_policy(f: Fields, k: Lanes, m: Lanes, obstacle: tuple[Lanes, Lanes]) -> bool:
    changes = f.value[0]
    for i in range(1, f.size + 1):
        lower, centre, upper, known = _row(f, i, k, m)
        held = (known + lower * f.value[i - 1] + upper * f.value[i + 1]) / centre
        loss = held - height(obstacle, f.shape[i])
        # A tie within rounding keeps its choice, or it could flip for ever.
        stopped = if_greater(loss * loss, 1e-28 * held * held, if_greater(loss, 0.0, 0.0, 1.0), f.stopped[i])
        changes = changes + (stopped - f.stopped[i]) * (stopped - f.stopped[i])
        f.stopped[i] = stopped
    return any_nonzero(changes)
