"""Placing the free boundary inside its cell, between the two sweeps of a stage.

By smooth pasting, the value u leaves its obstacle g at the boundary b as a parabola,

    u − g ≈ ½Γ(x − b)²,      where ½σ²x²Γ = −(g_t + L g),

whose curvature the equation gives (Wilmott, Dewynne and Howison, Option Pricing, 1993). The first free
node should see that parabola's continuation below it, not the obstacle. Correcting this one entry makes
the error smooth enough to extrapolate.
"""

from grids.support.compilation import inlined, subroutine
from pde.kernels.lanes import Lanes, any_nonzero, if_equal, if_greater, smallest, square_root
from pde.kernels.layout import FIRST_FREE, HIGH, LOW
from pde.kernels.packing import Fields, is_inside
from pde.kernels.stage import height, off_diagonals

Pair = tuple[Lanes, Lanes]


@subroutine
def place_boundary(f: Fields, k: Lanes, m: Lanes, obstacle: Pair, growth: Pair, bottom: int) -> bool:
    """Find the first free node, starting from the last stage's, and correct its value.

    `growth` is how the obstacle changes over the stage's implicit part. Returns False if the search
    reaches below `bottom`, where the elimination stopped. With a `bottom` of 1 it never does: where the
    edge lies off the mesh, even the lowest node may be free.
    """
    guess, zero = f.places[FIRST_FREE], f.value[0]
    found = gap = coupling = rise = zero  # each lane's free node, while it has one, and its parabola
    i, searching_down = max(smallest(guess) - 1, 1), True
    while i < f.size:
        here = _parabola(f, i, k, m, obstacle, growth)
        free = if_greater(is_inside(f, i), 0.0, if_greater(here[0] + here[1] * here[2], 0.0, i, 0.0), 0.0)
        if searching_down and i > 1 and any_nonzero(free):
            if i == bottom:
                return False
            i -= 1
            continue
        searching_down = False
        gap = if_greater(found, 0.0, gap, here[0])
        coupling = if_greater(found, 0.0, coupling, here[1])
        rise = if_greater(found, 0.0, rise, here[2])
        # A run of free nodes that breaks off below the guess is not the one that is sought.
        kept = if_greater(i, guess, found, if_greater(free, 0.0, found, 0.0))
        found = if_greater(found, 0.0, kept, free)
        if not any_nonzero(if_greater(found, 0.0, if_greater(guess, i, 1.0, 0.0), 1.0)):
            break
        i += 1

    # The boundary lies θ cells below: rise·θ² = gap + coupling·rise·(1 − θ)².
    share = gap / rise + coupling
    theta = share / (coupling + square_root(coupling * coupling + (1.0 - coupling) * share))
    correction = if_greater(rise, gap, coupling * rise * ((1.0 - theta) * (1.0 - theta)), 0.0)
    corrected = if_greater(found, f.places[LOW] + 1.0, found, f.size)
    for place in range(smallest(corrected), i + 1 if i < f.size else f.size):
        f.value[place] = if_equal(corrected, place, f.value[place] + correction, f.value[place])
    f.places[FIRST_FREE] = if_greater(found, 0.0, found, f.places[HIGH] - 1.0)
    return True


@inlined
def _parabola(f: Fields, i: int, k: Lanes, m: Lanes, obstacle: Pair, growth: Pair) -> tuple[Lanes, ...]:
    """Were node i the first free one: its gap above the obstacle, how strongly it depends on the node
    below, and how far the parabola rises in a cell."""
    gap = f.value[i] + f.ratio[i] * height(obstacle, f.shape[i - 1]) - height(obstacle, f.shape[i])
    lower, upper = off_diagonals(f, i, k, m)
    below, above = f.nodes[i] - f.nodes[i - 1], f.nodes[i + 1] - f.nodes[i]
    pivot = 1.0 + lower + upper - (upper - f.upper_mass[i]) * f.ratio[i + 1]
    mass = 1.0 + f.lower_mass[i] + f.upper_mass[i]
    excess = mass * height(growth, f.shape[i]) - obstacle[1] * (upper * above - lower * below)
    below, above = below * below, above * above
    rise = if_greater(excess, 0.0, excess, 0.0) * below / (lower * below + upper * above)
    diffuses = if_greater(upper, 0.0, lower, 0.0)
    return gap, if_greater(diffuses, 0.0, lower / pivot, 0.0), if_greater(diffuses, 0.0, rise, 0.0)
