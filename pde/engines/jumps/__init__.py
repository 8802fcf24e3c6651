"""The jump term of `pde.jump_law`, for one factor and for two. Each engine adds it to its own steps.

matrix     E[V(S·e^Y)] on a mesh
integral   its parts, where barriers send the jumps to a payment or to another layer
product    the matrix in the form that is quickest to apply to one line
limits     what is refused, and how short the steps must be

`pde.meshing.jump_reach` says how far the mesh must go.
"""
