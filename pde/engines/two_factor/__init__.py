"""The engine for the spot and a second factor: alternating directions, with the obstacle in a line sweep.

Any equation in two dimensions:

operators        L = A₀ + A₁ + A₂, from the equation's coefficients
schemes          Douglas, Craig-Sneyd, modified Craig-Sneyd and Hundsdorfer-Verwer
plain, solver    their step with sparse matrices, and compiled
banded           the same steps without splitting, where that is faster
splitting        an obstacle that is met after each step, for study
stepper          the `Stepper` for `pde.rollback`, on the mesh of an option or of `pde.engines.plane`

An option under any model:

plan             one row's levels, and the solve on any one of them
layout           the nested grids, from the model's hints in `pde.meshing`
differences      the stencils along the spot and the factor
discretization   the equation on one grid
jumps            the term that jumps add
smoother         its kinks on that grid
option_stepper   the stepper, with `rights` and states
readout          today's values, at the spot and as a surface
exercise_region  where the holder stops, at any time
matrix           the whole of L as one sparse matrix, for study
"""

from pde.engines.two_factor.plan import plans

__all__ = ["plans"]
