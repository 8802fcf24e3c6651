"""The engine for every equation in which the spot is the only state.

Planning, once for a group of rows:

    motion           what a variance function needs of the grids, and what tabulated coefficients do
    scales           how far the spot spreads and drifts, and whether the mesh drifts with it
    domain           how far the mesh reaches
    time_steps       how the steps are graded and shared out
    space_mesh       where the nodes concentrate, and how many there are
    grid_family      all of that together
    plan             the nested grids that refinement asks for
    widening         whether their domain is wide enough
    planning         which rows share a plan
    jump_plan        the same, with room for jumps

Solving, once for each level:

    stepper          the Crank-Nicolson march between dates, through `pde.kernels`
    tables           its weights, where the coefficients vary
    jump_term        what jumps add to it
    readout          today's value, delta and gamma
    surface          the whole solution, on request
"""

from pde.engines.one_factor.planning import plans

__all__ = ["plans"]
