"""The one-factor engine with a jump term. `pde.jump_law` has the equation.

Between jumps the spot is an ordinary diffusion, whose plan and stepper do most of the work. This adds:

    reach      how far jumps carry the spot, and so how far the mesh must go
    plan       a mesh and time steps that allow for them
    integral   the term that they add to each layer
    product    the matrix, in the form that is quickest to apply
"""

from pde.engines.jumps.plan import plans

__all__ = ["plans"]
