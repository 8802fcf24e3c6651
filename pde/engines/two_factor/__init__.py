"""The two-dimensional engine: alternating directions, with the obstacle solved inside a line sweep.

Any equation in two dimensions:

operators        L = A₀ + A₁ + A₂, as coefficients times stencils
stencils         differences on any mesh
schemes          Douglas, Craig-Sneyd, modified Craig-Sneyd and Hundsdorfer-Verwer
plain, solver    their step with sparse matrices, and compiled

An option on the spot and a second factor, which is called the state:

outline          what in a `Problem` shapes a mesh
axes             concentration points, and the mean path that they follow
discretization   what an equation must supply: its frame, meshes, operator and steps
steps            the times of the steps
stepper          the `Stepper` for `pde.rollback`
readout          today's values, at the spot and as a surface
exercise_region  where the holder stops, at any time
matrix           the whole of L as one sparse matrix, for study
estimates, plan  the levels, and the error that they imply

`pde.engines.velocity` and `pde.engines.heston` are such equations.
"""
